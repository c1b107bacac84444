"""The section on a floor: the recommended sites, their maps, and what each desk gets from them.

A place is a position of the one user who moves: a named desk, or a cell of the map. A site is one candidate position of
the array and the surfaces. `_figures/coverage.py` draws the maps.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .._figures.appearance import PLAIN
from .._figures.coverage import SERVED, THROUGHPUT_GAIN, DrawnMap, draw_coverage
from .._figures.style import drawn
from .._figures.sweep import Request, floor_places
from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.desks import desk_table
from ..pipeline.aggregation.missing_results import missing_at_sites
from ..pipeline.aggregation.placement import NO_INTERFERENCE, placement, refuse_unlike_sites, sites_with_results
from ..pipeline.aggregation.places import Places, Sites, field_title, rate_column, sites_of
from ..pipeline.aggregation.summary import Table, out_of
from ..scenes.errors import InputError, counted
from .page import Picture, Section, picture
from .pop_up import map_geometry, place_numbers

_RECOMMENDED_SITES = 2
# With these limits the page stays small.
_MOST_PLACES = 50_000
_MOST_DESKS = 2_000
_WITH_OTHER_USERS = (
    "Each rate assumes that only this place is served, together with any users at fixed positions. "
    "The places do not share a site's time."
)


class _SiteChoice(NamedTuple):
    """This record holds the sites that the section shows, and the words that explain their choice."""

    is_used: NDArray[np.bool_]  # (rows,): their scenes, among `Places.rows`
    source: str  # words for a caption, such as ", from west + east"
    remarks: list[str]
    best_sets: Table | None = None  # None if the sites were not chosen


def _all_sites(columns: Columns, places: Places, sites: Sites, reason: InputError) -> _SiteChoice:
    """Take every site that has a result, as the sites cannot be chosen for this `reason`."""
    usable = sites_with_results(columns, places, sites)
    if len(usable) == len(sites.names):
        which = f"all {len(usable):,} sites"
    else:
        which = f"the {counted(len(usable), 'site')} with results, out of {len(sites.names):,}"
    remarks = [
        f"No sites are recommended, so each place has the best of {which}.",
        f"The command airysweep place says why: {reason}.",
    ]
    is_used = np.isin(sites.site, usable) if len(usable) else np.ones(len(places.rows), bool)
    return _SiteChoice(is_used, f", from the best of {which}", remarks)


def _choice(columns: Columns, places: Places, sites: Sites) -> _SiteChoice:
    """Choose the sites as `airysweep place --count 2` does."""
    if len(sites.names) == 1:
        return _SiteChoice(np.ones(len(places.rows), bool), "", [])
    usable = len(sites_with_results(columns, places, sites))
    count = min(_RECOMMENDED_SITES, usable)
    try:
        refuse_unlike_sites(columns, places, sites)
        best = placement(columns, places, sites, count)
    except InputError as reason:
        return _all_sites(columns, places, sites, reason)
    names = best.best_sets.frame["sites"].iloc[-1]
    remarks = [f"The maps and the desks are those of {names}."]
    if usable < len(sites.names):
        remarks.append(f"Of the {len(sites.names):,} sites, {usable:,} {'has' if usable == 1 else 'have'} results.")
    if usable > count:
        remarks.append(f"That is the best pair among {usable:,} sites; for more sites, use airysweep place --count.")
    return _SiteChoice(best.is_chosen, f", from {names}", remarks, best.best_sets)


def _map_captions(columns: Columns, places: Places, source: str, is_compared: bool) -> dict[str | None, str]:
    """Return the caption of each map, by its metric."""
    comparison = columns.comparison
    captions = {
        None: f"The rate with {comparison.scheme}{source}.",
        SERVED: f"Where {comparison.scheme} reaches {comparison.floor}{source}.",
    }
    if is_compared:
        _, unit = rate_column(columns, places)
        gain = THROUGHPUT_GAIN if unit == "Mbit/s" else "gain"
        captions[gain] = f"The gain of {comparison.scheme} over {comparison.baseline}{source}."
    return captions


def _map(caption: str, columns: Columns, places: Places, metric: str | None, grids: list[dict[str, Any]]) -> Picture:
    """Draw one map, and add its grid to `grids`."""
    maps: list[DrawnMap] = []

    def draw(figure: Figure) -> None:
        maps.append(draw_coverage(figure, columns, places, metric, columns.comparison.scheme, PLAIN))

    rendered = picture(caption, drawn(draw))
    return rendered._replace(map=map_geometry(maps[0], int(places.is_desk.sum()), grids))


def _desks(columns: Columns, places: Places, sites: Sites, choice: _SiteChoice) -> Table:
    """Return the table of what each desk gets from the chosen sites, cut short if it is very long."""
    table = desk_table(columns, places, sites, choice.is_used)
    notes = list(table.notes)
    if len(table.frame) > _MOST_DESKS:
        notes.insert(0, f"The first {_MOST_DESKS:,} desks; airysweep place prints them all.")
    return table._replace(title=f"Desks{choice.source}", frame=table.frame.head(_MOST_DESKS), notes=notes)


def _finding(columns: Columns, places: Places, choice: _SiteChoice, desks: Table | None) -> str:
    """Return the first sentences of the page: that the desks do not share a site, and how many of them are served."""
    has_other_users = np.isfinite(columns.of("users.1.x")[places.rows]).any()
    sentences = [_WITH_OTHER_USERS if has_other_users else NO_INTERFERENCE]
    if desks is not None and len(desks.frame) == places.is_desk.sum():
        served = out_of(int((desks.frame["served"] == "yes").sum()), len(desks.frame))
        sentences.append(f"In this way, {served} desks reach {columns.comparison.floor}{choice.source}.")
        if unknown := int((desks.frame["served"] == "unknown").sum()):
            sentences.append(f"That is not yet known of {unknown:,} more.")
    return " ".join(sentences)


def floor_sections(columns: Columns, is_compared: bool) -> tuple[str, list[Section]]:
    """Return the page's first sentences and the section, if one user moves over a floor, and else nothing."""
    places = floor_places(columns, Request()) if columns.finished.any() else None
    if not places:
        return "", []
    sites = sites_of(columns, places)
    choice = _choice(columns, places, sites)
    missing = missing_at_sites(columns, places, sites)
    remarks = list(choice.remarks)
    if len(sites.names) > 1:
        remarks.append("In the other sections, a scene is one place with one site, and all sites count.")

    pictures = []
    grids: list[dict[str, Any]] = []
    for metric, caption in _map_captions(columns, places, choice.source, is_compared).items():
        try:
            pictures.append(_map(caption, columns, places.of(choice.is_used), metric, grids))
        except InputError as reason:
            remarks.append(f"Not drawn: {reason}.")

    tables = []
    desks = None
    if choice.best_sets:
        # The section begins with what is missing, so the table need not repeat it.
        tables.append(choice.best_sets._replace(notes=[note for note in choice.best_sets.notes if note not in missing]))
    if sites.others:
        remarks.append(f"There is no table of desks, as {field_title(sites.others[0])} varies too.")
    elif places.is_desk.any():
        desks = _desks(columns, places, sites, choice)
        tables.append(desks)

    numbers = None
    if not sites.others and len(places.names) <= _MOST_PLACES:
        numbers = place_numbers(columns, places, sites, choice.is_used) | {"grids": grids}
        remarks.append("Point at a cell or a desk, or tap it, to see its numbers.")
    paragraphs = [" ".join(sentences) for sentences in (missing, remarks) if sentences]
    section = Section("Coverage", paragraphs, tables, pictures, places=numbers)
    return _finding(columns, places, choice, desks), [section]
