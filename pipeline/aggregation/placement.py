"""The best sites for a floor, and what they serve."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airysweep.scenes.errors import InputError, counted

from ..arrays import Indices, Reals
from .columns import Columns
from .desks import desk_table, shown_rates
from .missing_results import missing_at_sites
from .places import Places, Sites, field_title, places_of, rate_column, sites_of
from .site_search import best_set, refuse_too_many_sets, search_progress
from .state import unfinished
from .summary import Table
from .where import matching

NO_INTERFERENCE = (
    "Sites do not interfere in this model, and each desk has the whole band of its site, as if it were alone."
)
_SURFACES = "A steered surface is set for each desk in turn. Each site is scored without the surfaces of the others."
_HIGHEST_RATE = 30  # [bit/s/Hz]; a higher floor was probably meant in Mbit/s
_MOST_LACKING = 0.02  # of the cells of one site; a grid skips those in an object that moves with the site


class Placement(NamedTuple):
    """The best sets of sites. All but the first table are about the largest set."""

    best_sets: Table
    desks: Table | None  # None if the floor has no desk with a result
    is_chosen: NDArray[np.bool_]  # (rows,): the scenes of the chosen sites, among `Places.rows`


class _Candidates(NamedTuple):
    """The sites that can be chosen, and the places at which they are judged."""

    rates: Reals  # (site, place), with NaN where there is no result
    usable: Indices  # the sites that have a result
    desks: NDArray[np.bool_]  # (place,): the desks that have a result
    cells: NDArray[np.bool_]  # (place,): the cells of the map that have a result

    @property
    def deciding(self) -> NDArray[np.bool_]:
        """The desks decide if there are any, and else the cells do."""
        return self.desks if self.desks.any() else self.cells

    @property
    def deciding_noun(self) -> str:
        return "desk" if self.desks.any() else "cell"


def _matrix(places: Places, sites: Sites, values: Reals) -> Reals:
    """Arrange the scenes' values as (site, place), with NaN where there is no scene."""
    matrix = np.full((len(sites.names), len(places.names)), np.nan)
    matrix[sites.site, places.place] = values[places.rows]
    return matrix


def refuse_unlike_sites(columns: Columns, places: Places, sites: Sites, by: Sequence[str] = ()) -> None:
    """Raise an `InputError` unless the sites can be compared: each has the same places, and nothing else varies."""
    if np.isfinite(columns.of("users.1.x")[places.rows]).any():
        raise InputError("to choose sites, each scene must have one user, as a rate depends on who else is served")
    for name in (*sites.others, *by):
        if name.startswith("users."):
            raise InputError(f"{name} varies too, and is no part of a site; choose one value with --where")
    for name in sites.others:
        raise InputError(f"{field_title(name)} varies too; choose one value with --where, or add {name} to --by")
    lacking = np.isnan(_matrix(places, sites, columns.of("scene")))
    for index in np.flatnonzero(lacking[:, places.is_desk].any(axis=1) | (lacking.mean(axis=1) > _MOST_LACKING)):
        raise InputError(f"the site {sites.names[index]} lacks some places; sweep the sites and the places on two axes")


def finished_floor(columns: Columns, by: Sequence[str], where: str | None) -> tuple[Places, Sites]:
    """Return the places and the sites of the scenes that pass the filter. They must all have a result."""
    rows = np.flatnonzero(matching(columns, where)[:, columns.schemes.index(columns.comparison.scheme)])
    for name in by:
        columns[name]  # refuses an unknown name
    if not len(rows) or (places := places_of(columns, rows)) is None:
        raise InputError(
            "to choose sites, the scenes must have one user at several places: a table of desks, or a grid"
        )
    if not columns.finished_for(columns.comparison.scheme)[rows].all():
        raise InputError(f"some scenes have no result ({unfinished(columns.of('status')[rows])}); run the sweep again")
    sites = sites_of(columns, places, by)
    refuse_unlike_sites(columns, places, sites, by)
    return places, sites


def sites_with_results(columns: Columns, places: Places, sites: Sites) -> Indices:
    """Return the sites at which the compared scheme has a rate for at least one place."""
    rates = columns.of(rate_column(columns, places)[0])[places.rows]
    return np.unique(sites.site[np.isfinite(rates)])


def _candidates(columns: Columns, places: Places, sites: Sites) -> _Candidates:
    rates = _matrix(places, sites, columns.of(rate_column(columns, places)[0]))
    has_result = np.isfinite(rates).any(axis=0)
    usable = sites_with_results(columns, places, sites)
    return _Candidates(rates, usable, has_result & places.is_desk, has_result & ~places.is_desk)


def _best_sets(margins: Mapping[str, Reals], candidates: _Candidates, count: int) -> list[dict[str, Indices]]:
    """Return each scheme's best sites, for each size from 1 to `count`. The `margins` are (site, place)."""
    has_result = candidates.desks | candidates.cells
    shape = len(candidates.usable), int(has_result.sum())
    refuse_too_many_sets(*shape, count)
    deciding = np.flatnonzero(candidates.deciding[has_result])
    searched = {scheme: own[candidates.usable][:, has_result] for scheme, own in margins.items()}
    with search_progress(*shape, count, len(margins)) as bar:
        return [
            {scheme: candidates.usable[best_set(own, deciding, size, bar.update)] for scheme, own in searched.items()}
            for size in range(1, count + 1)
        ]


def _set_name(sites: Sites, chosen: Indices) -> str:
    return " + ".join(sites.names[index] or "the only site" for index in chosen)


def _worst_place(places: Places, candidates: _Candidates, chosen: Indices, unit: str) -> dict[str, Any]:
    """Return the name and the rate of the deciding place that gets the least from the `chosen` sites."""
    reached = np.nan_to_num(candidates.rates[chosen]).max(axis=0)
    worst = np.flatnonzero(candidates.deciding)[reached[candidates.deciding].argmin()]
    return {
        f"worst_{candidates.deciding_noun}": places.names[worst] or f"({places.x[worst]:.9g}, {places.z[worst]:.9g})",
        "worst_rate": shown_rates(reached[[worst]], unit)[0],
    }


def _left_out(columns: Columns, places: Places, sites: Sites, candidates: _Candidates) -> list[str]:
    """Return notes on the sites and the desks that have no result at all."""
    notes = []
    is_unfinished = ~columns.finished_for(columns.comparison.scheme)[places.rows]
    unusable = np.setdiff1d(np.arange(len(sites.names)), candidates.usable)
    unfinished_sites = np.intersect1d(unusable, sites.site[is_unfinished])
    if len(absent := np.setdiff1d(unusable, unfinished_sites)):
        reason = columns.of("note")[places.rows[sites.site == absent[0]][0]]
        notes.append(f"Not applicable, so left out: the sites {'; '.join(sites.names[i] for i in absent)} ({reason}).")
    if len(unfinished_sites):
        notes.append(f"No result, so left out: the sites {'; '.join(sites.names[i] for i in unfinished_sites)}.")
    uncounted = places.is_desk & ~candidates.desks
    lacks_result = np.isin(np.arange(len(places.names)), places.place[is_unfinished])
    for cause, desks in (("Not applicable", uncounted & ~lacks_result), ("No result", uncounted & lacks_result)):
        if desks.any():
            notes.append(f"{cause}, so not counted: the desks {', '.join(places.names[desks])}.")
    return notes


def _notes(columns: Columns, places: Places, candidates: _Candidates, rivals: Sequence[str]) -> list[str]:
    """Return the notes that say how to read the table of sites."""
    noun = candidates.deciding_noun
    counts = counted(int(candidates.deciding.sum()), noun)
    if candidates.desks.any() and candidates.cells.any():
        counts += f" and {candidates.cells.sum():,} cells"
    notes = [f"Shares are of {counts}."]
    for rival in rivals:
        notes.append(f"served_by_{rival} is the share of the {noun}s with that scheme, at its own best sites.")
    notes.append(NO_INTERFERENCE)
    if np.isfinite(columns.of("surfaces.0.x")[places.rows]).any():
        notes.append(_SURFACES)
    floor = columns.comparison.floor
    if not floor.is_throughput and floor.value > _HIGHEST_RATE:
        notes.append(f"The floor is in bit/s/Hz. For a throughput, write --floor '{floor.value:g} Mbit/s'.")
    return notes


def placement(columns: Columns, places: Places, sites: Sites, count: int) -> Placement:
    """Try every set of up to `count` sites. A scene that has no result serves nobody."""
    comparison = columns.comparison
    unit = rate_column(columns, places)[1]
    candidates = _candidates(columns, places, sites)
    if not 1 <= count <= len(candidates.usable):
        raise InputError(
            f"--count is from 1 to the number of sites that have results, {len(candidates.usable)}; not {count}"
        )
    rivals = [comparison.baseline] if columns.compared and comparison.baseline != comparison.scheme else []
    below_any_result = -comparison.floor.value - 1
    margins = {
        scheme: np.nan_to_num(_matrix(places, sites, columns.margin_of(scheme)), nan=below_any_result)
        for scheme in (comparison.scheme, *rivals)
    }

    records = []
    for sets in _best_sets(margins, candidates, count):
        served = {scheme: own[sets[scheme]].max(axis=0) >= 0 for scheme, own in margins.items()}
        chosen = sets[comparison.scheme]
        record: dict[str, Any] = {"count": len(chosen), "sites": _set_name(sites, chosen)}
        for kind, members in (("desks", candidates.desks), ("area", candidates.cells)):
            if members.any():
                record[f"{kind}_served"] = served[comparison.scheme][members].mean().round(3)
        record |= _worst_place(places, candidates, chosen, unit)
        record |= {f"served_by_{rival}": served[rival][candidates.deciding].mean().round(3) for rival in rivals}
        records.append(record)

    title = f"{columns.record.name}: the best sites for {comparison.floor}, with {comparison.scheme}"
    notes = [
        *_notes(columns, places, candidates, rivals),
        *_left_out(columns, places, sites, candidates),
        *missing_at_sites(columns, places, sites),
    ]
    is_chosen = np.isin(sites.site, chosen)
    desks = None
    if candidates.desks.any():
        desks = desk_table(columns, places, sites, is_chosen)._replace(title=f"Desks, from {_set_name(sites, chosen)}")
    return Placement(Table(title, pd.DataFrame(records), notes, units={"worst_rate": unit}), desks, is_chosen)
