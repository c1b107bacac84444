"""Which chains of stops add to a field by more than a tolerance."""

from typing import NamedTuple

import numpy as np

from ....arrays import Indices, Reals
from ...compiling import compiled, compiled_helper
from .layout import Layout
from .masks import angle_weight, mask_weight, most_passed
from .paths import EXACT, Path, chain_size, lay_path, new_path, tighten

_ROUGH = 0.05  # the precision of a path whose size only is needed


class Chains(NamedTuple):
    rows: Indices  # (C, 2 + most stops): the target, the number of stops, and the stops
    dropped: Reals  # (T,): for each target, the sum of the squared sizes of the chains that are left out
    visits: int  # how many chains were looked at


@compiled_helper
def _rough_size(path: Path, layout: Layout, source: Reals, chain: Indices, n: int, target: Reals) -> float:
    lay_path(path, layout, source, chain, n, target)
    tighten(path, n, _ROUGH)
    return chain_size(path, n)


@compiled
def _large_stops(
    path: Path, layout: Layout, source: Reals, target: Reals, passed: float, tolerance: float
) -> tuple[Indices, float, int]:
    """For each stop, the first from there on whose chain of one stop is large, or the number of stops.

    Also the sum of the squared sizes of the small ones, and how many were looked at.
    """
    count = len(layout.stops)
    next_large, chain, dropped, visits = np.empty(count + 1, np.int64), np.zeros(1, np.int64), 0.0, 0
    next_large[count], size = count, 0.0
    for stop in range(count - 1, -1, -1):
        next_large[stop] = next_large[stop + 1]
        if passed > 0 and layout.stops[stop, 2] < target[2]:
            chain[0], visits = stop, visits + 1
            if stop == count - 1 or layout.twins[stop] != layout.twins[stop + 1]:
                size = passed * _rough_size(path, layout, source, chain, 3, target)
            if size >= tolerance:
                next_large[stop] = stop
            else:
                dropped += size * size
    return next_large, dropped, visits


@compiled
def _search(
    layout: Layout, source: Reals, targets: Reals, tolerances: Reals, most_stops: int, most_visits: int, most_kept: int
) -> tuple[Indices, Reals, int]:
    """Depth first. One more stop makes a path longer, so a chain that contains a small one is small too.

    Chains through twin stops have one size. So a size is kept, by the number of stops and the last of them, with the
    visit at which it was computed, and that visit for the chain without its last stop.
    """
    path, chain = new_path(most_stops), np.zeros(most_stops + 1, np.int64)
    materials = np.empty((len(layout.boxes), 2), np.int64)
    rows, dropped = np.empty((64, 2 + most_stops), np.int64), np.zeros(len(targets))
    shape = most_stops + 1, len(layout.stops) + 1
    sizes, made_at, made_after = np.zeros(shape), np.zeros(shape, np.int64), np.zeros(shape, np.int64)
    # `made_at` of each beginning of the present chain. The first entry stands for its target.
    origins = np.zeros(most_stops + 2, np.int64)
    kept = visits = 0
    for t in range(len(targets)):
        target, stops, passed = targets[t], 0, most_passed(layout.boxes, targets[t, 2])
        next_large, dropped[t], looked_at = _large_stops(path, layout, source, target, passed, tolerances[t])
        visits, origins[0] = visits + looked_at, -1 - t
        while visits <= most_visits and kept <= most_kept:
            n, visits = stops + 2, visits + 1
            last = layout.twins[chain[stops - 1]] if stops else 0
            is_new = made_after[stops, last] != origins[stops]
            if is_new:
                sizes[stops, last] = _rough_size(path, layout, source, chain, n, target)
                made_at[stops, last], made_after[stops, last] = visits, origins[stops]
            size, origins[stops + 1] = sizes[stops, last], made_at[stops, last]
            extended = stops == 0 or passed * size >= tolerances[t]
            if extended:
                if not is_new:
                    lay_path(path, layout, source, chain, n, target)
                tighten(path, n, EXACT)
                weight, count = mask_weight(path, n, layout.boxes, materials)
                size *= abs(weight * angle_weight(path, n, layout, materials, count)) if weight else 0.0
            else:
                size *= passed
            if size >= tolerances[t] or (stops == 0 and size > 0):
                if kept == len(rows):
                    rows = np.concatenate((rows, rows))
                rows[kept, 0], rows[kept, 1] = t, stops
                for i in range(stops):
                    rows[kept, 2 + i] = chain[i]
                kept += 1
            else:
                dropped[t] += size * size
            if extended:
                chain[stops] = next_large[layout.deeper[chain[stops - 1]] if stops else 0]
                stops += 1
            else:
                chain[stops - 1] = next_large[chain[stops - 1] + 1]
            while stops and chain[stops - 1] == len(layout.stops):
                stops -= 1
                if stops:
                    chain[stops - 1] = next_large[chain[stops - 1] + 1]
            if stops == 0:
                break
    return rows[:kept], dropped, visits


def chains_to(
    layout: Layout, source: Reals, targets: Reals, tolerances: Reals, most_visits: int, most_kept: int
) -> Chains:
    """From one source (3,) to targets (T, 3), each with its tolerance. It stops early when it is over a limit."""
    most_stops = len(set(layout.deeper.tolist()))
    return Chains(*_search(layout, source, targets, tolerances, most_stops, most_visits, most_kept))
