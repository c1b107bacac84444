"""Search for the layout with the fewest stations, on the links as they are known.

The solver finds the fewest poses if there were no interference. That set is the start, and its size is a lower bound.
Swaps of one pose for another then remove the overload that interference causes, and raise the margin. Where they
cannot, a station is added. Where that does not help either, desks are given up.
Among a few candidates, every set is tried.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Indices
from .estimates import Links
from .layouts import Judge, Layout, Needs
from .solver import FULL_LOAD, UNSERVED, Cover, fewest_sites

FEW_POSES = 8  # Up to this many candidates are all traced, and all their sets are tried.
_TRIED_SWAPS = 6  # for each station, in one pass
_TRIED_ADDITIONS = 12
_TRIED_REMOVALS = 2
_THOROUGH_SETS = 10  # Of all the sets of one size, so many of the best get a thorough balancing.
_MOST_PASSES = 4
_NEARLY_FITS = 0.5  # While stations are added or removed, swaps are tried only if the overload is under this.
_SLOW_PROGRESS = 0.6  # A pass that leaves this share of a large overload is the last one.
_LEAST_RELIEF = 0.02  # A station that takes less overload away than this does not help.
_FRUITLESS_ADDITIONS = 2  # After so many such stations in a row, none is added any more.


class Found(NamedTuple):
    """This record holds the result of a search."""

    layout: Layout  # It fits, though some desks may have been given up or have lost their margin.
    cover: Cover  # the solver's answer to the same needs


def _best(layouts: Iterable[Layout]) -> Layout:
    """Return the first layout with the highest merit."""
    return max(layouts, key=lambda layout: layout.merit)


def _movable(layout: Layout) -> list[int]:
    """Return the poses of a layout that are not fixed."""
    return [pose for pose in layout.poses.tolist() if pose >= len(layout.needs.fixed_channels)]


def _improved(judge: Judge, layout: Layout, passes: int = _MOST_PASSES) -> Layout:
    """Swap single poses for others, as long as that raises the merit. Each pass tries to swap every pose."""
    for _ in range(passes):
        before = layout
        for pose in _movable(before):
            swaps = judge.most_promising(layout.poses[layout.poses != pose], _TRIED_SWAPS)
            layout = _best([layout, *map(judge.layout, swaps)])
        if layout is before or layout.overload > max(_NEARLY_FITS, _SLOW_PROGRESS * before.overload):
            break
    if layout.fits or layout.overload > _NEARLY_FITS:
        return layout
    return _best([layout, judge.layout(layout.poses, is_thorough=True)])


def _grown(judge: Judge, layout: Layout) -> Layout:
    """Add stations until the layout fits. If it never does, return the last layout that a station helped."""
    latest = layout
    while not layout.fits and len(latest.poses) < min(
        judge.needs.most_stations, len(layout.poses) + _FRUITLESS_ADDITIONS
    ):
        larger = judge.most_promising(latest.poses, _TRIED_ADDITIONS)
        if not larger:
            break
        latest = _best(map(judge.layout, larger))
        if latest.overload < _NEARLY_FITS:
            latest = _improved(judge, latest, _MOST_PASSES if latest.fits else 1)
        if latest.fits or latest.overload < layout.overload - _LEAST_RELIEF:
            layout = latest
    return layout


def _shrunk(judge: Judge, layout: Layout, fewest: int) -> Layout:
    """Take stations from a layout that fits, as long as swaps make it fit again and it has more than the `fewest`."""
    while len(layout.poses) > max(fewest, 1):
        smaller = [judge.layout(layout.poses[layout.poses != pose]) for pose in _movable(layout)]
        smaller.sort(key=lambda each: each.merit, reverse=True)
        improved = (_improved(judge, each) for each in smaller[:_TRIED_REMOVALS] if each.overload < _NEARLY_FITS)
        fitting = next((each for each in improved if each.fits), None)
        if fitting is None:
            break
        layout = fitting
    return layout


def trimmed(judge: Judge, layout: Layout) -> Layout:
    """Give up the most costly desks of the fullest stations, until the layout fits."""
    while not layout.fits:
        demands = layout.needs.demands.copy()
        demands[np.where(layout.stations == layout.loads.argmax(), layout.airtimes, 0).argmax()] = 0
        layout = replace(judge, needs=layout.needs._replace(demands=demands)).layout(layout.poses)
    return layout


def _best_of_all_sets(judge: Judge, fewest: int) -> Layout | None:
    """Try every set of poses, from the size `fewest` on. Return the best of the smallest that fit, if any does."""
    fixed = len(judge.needs.fixed_channels)
    poses = len(judge.links.snrs)
    for size in range(max(fewest, fixed, 1), min(poses, judge.needs.most_stations) + 1):
        sets = itertools.combinations(range(fixed, poses), size - fixed)
        layouts = [judge.layout(np.array([*range(fixed), *added], int)) for added in sets]
        layouts.sort(key=lambda layout: layout.merit, reverse=True)
        if layouts[0].fits:
            return layouts[0]
        best = _best(judge.layout(layout.poses, is_thorough=True) for layout in layouts[:_THOROUGH_SETS])
        if best.fits:
            return best
    return None


def cover_of(judge: Judge, time_limit: float) -> Cover:
    """Return the solver's answer, which knows of no interference."""
    airtimes = judge.airtimes_alone()
    with np.errstate(divide="ignore"):
        rates = np.where(judge.needs.demands > 0, 1 / airtimes, 0)  # in units of each desk's demand
    fixed = range(len(judge.needs.fixed_channels))
    return fewest_sites(
        rates, np.ones(rates.shape[1]), fixed=fixed, most=judge.needs.most_stations, time_limit=time_limit
    )


def _search(judge: Judge, earlier: Indices | None, time_limit: float) -> Found:
    """Return the best layout that is found for the judge's own margins. `earlier` is a set of poses to try first."""
    cover = cover_of(judge, time_limit)
    demands = np.where(cover.site_of == UNSERVED, 0, judge.needs.demands)
    judge = replace(judge, needs=judge.needs._replace(demands=demands))
    if not cover.sites.size:  # No desk can be served, but a design needs a station.
        return Found(judge.layout(judge.links.snrs.sum(axis=1).argmax()[None]), cover)
    has_few_poses = len(judge.links.snrs) - len(judge.needs.fixed_channels) <= FEW_POSES
    start = judge.layout(cover.sites, is_thorough=True, assignment=cover.site_of)
    if has_few_poses and (layout := _best_of_all_sets(judge, cover.lower_bound)):
        is_start_smaller = start.fits and len(start.poses) < len(layout.poses)
        return Found(start if is_start_smaller else layout, cover)

    layout = _improved(judge, start)
    if earlier is not None:
        again = judge.layout(earlier, is_thorough=True)
        if not layout.fits or len(earlier) <= len(layout.poses):  # Its poses are traced, so it is the safer choice.
            layout = again if again.fits else _best([layout, _improved(judge, again)])
    layout = trimmed(judge, _grown(judge, layout))
    return Found(_shrunk(replace(judge, needs=layout.needs), layout, cover.lower_bound), cover)


def best_layout(links: Links, needs: Needs, earlier: Indices | None, time_limit: float) -> Found:
    """Return the best layout that is found. A desk loses its margin before it is given up.

    `earlier` is a set of poses to try first, and `time_limit` [s] is that of each call of the solver.
    """
    no_margins = np.zeros_like(needs.margins_db)
    is_in_reach = Judge(links, needs._replace(margins_db=no_margins)).airtimes_alone().min(axis=0) <= FULL_LOAD
    has_margin = Judge(links, needs).airtimes_alone().min(axis=0) <= FULL_LOAD
    needs = needs._replace(demands=needs.demands * is_in_reach, margins_db=needs.margins_db * has_margin)
    best = _search(Judge(links, needs), earlier, time_limit)

    is_given_up = (needs.demands > 0) & (best.layout.needs.demands == 0)
    for margins_db in (needs.margins_db * ~is_given_up, no_margins):
        serves_all = math.isclose(best.layout.needs.demands.sum(), needs.demands.sum())
        if serves_all or not needs.margins_db.any():
            break
        found = _search(Judge(links, needs._replace(margins_db=margins_db)), best.layout.poses, time_limit)
        best = max(best, found, key=lambda each: each.layout.rank)
    return best
