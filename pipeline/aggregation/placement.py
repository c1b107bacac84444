"""Choosing the best sites for a floor, as `airysweep place` does. places.py defines sites, places, desks and cells.

Each scene gives the rate of one place from one site. A set of sites serves a place if the best of its sites reaches
the *rate floor* there, which is the least rate that a user needs. A *margin* is a rate minus that floor. Sites do not
interfere in this model, so every set can be judged from the stored scenes. site_search.py tries them all.
"""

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
from .summary import Table, out_of
from .where import matching

NO_INTERFERENCE = "Each rate assumes that the desk has all the time of its site. Sites do not interfere in this model."
_HOW_TO_SHARE = 'For desks that are all in use at once, give their demand, as in place STORE --demand "100 Mbit/s".'
_SURFACES = "A steered surface is set for each desk in turn. Each site is scored without the surfaces of the others."
_HIGHEST_RATE = 30  # [bit/s/Hz]; a higher rate floor was probably meant in Mbit/s
# A site may lack this share of the places, because a grid skips the cells in an object that moves with the site.
_MOST_LACKING = 0.02


class Placement(NamedTuple):
    """This record holds the best sets of sites. All but the first table are about the largest set."""

    best_sets: Table  # a row for each number of sites; or with a demand, for each chosen site
    desks: Table | None  # None if the floor has no desk with a result
    is_chosen: NDArray[np.bool_]  # (rows,): the scenes of the chosen sites, among `Places.rows`


class Candidates(NamedTuple):
    """This record holds the sites that can be chosen, and the places at which they are judged."""

    rates: Reals  # (site, place), with NaN where there is no result
    usable: Indices  # the sites that have a result
    desks: NDArray[np.bool_]  # (place,): the desks that have a result
    cells: NDArray[np.bool_]  # (place,): the cells of the map that have a result

    @property
    def deciding(self) -> NDArray[np.bool_]:
        """These are the places by which sites are chosen: the desks if there are any, and else the cells."""
        return self.desks if self.desks.any() else self.cells

    @property
    def deciding_noun(self) -> str:
        """This is the word for one of the `deciding` places."""
        return "desk" if self.desks.any() else "cell"


def matrix_of(places: Places, sites: Sites, values: Reals) -> Reals:
    """Arrange `values`, which has one for each scene of the dataset, as (site, place). NaN stands for no scene."""
    matrix = np.full((len(sites.names), len(places.names)), np.nan)
    matrix[sites.site, places.place] = values[places.rows]
    return matrix


def refuse_unlike_sites(columns: Columns, places: Places, sites: Sites, by: Sequence[str] = ()) -> None:
    """Raise an `InputError` unless the sites can be compared: each has the same places, and nothing else varies."""
    if np.isfinite(columns.of("users.1.x")[places.rows]).any():
        raise InputError("to choose sites, each scene must have one user, because a rate depends on who else is served")
    for name in (*sites.others, *by):
        if name.startswith("users."):
            raise InputError(f"{name} varies too, and is not part of a site; choose one value with --where")
    if sites.others:
        name = sites.others[0]
        raise InputError(f"{field_title(name)} varies too; choose one value with --where, or add {name} to --by")
    has_no_scene = np.isnan(matrix_of(places, sites, columns.of("scene")))  # (site, place)
    lacks_places = has_no_scene[:, places.is_desk].any(axis=1) | (has_no_scene.mean(axis=1) > _MOST_LACKING)
    if lacks_places.any():
        name = sites.names[lacks_places.argmax()]
        raise InputError(f"the site {name} lacks some places; sweep the sites and the places on two axes")


def finished_floor(columns: Columns, by: Sequence[str], where: str | None) -> tuple[Places, Sites]:
    """Return the places and the sites of the scenes that pass the filter `where`. `by` is as in `sites_of`.

    Raise an `InputError` unless these scenes are all finished, and their sites can be compared.
    """
    scheme = columns.comparison.scheme
    rows = np.flatnonzero(matching(columns, where)[:, columns.schemes.index(scheme)])
    for name in by:
        columns.require(name)
    if not len(rows):
        raise InputError(f"no scene matches {where!r}")
    if columns.has_stations[rows].any():
        raise InputError(
            "these scenes have stations, so their sites are already chosen. airysweep summary says what each desk "
            "gets from them, and airysweep place SWEEP.yaml --demand finds other sites"
        )
    places = places_of(columns, rows)
    if places is None and np.isfinite(columns.of("users.1.x")[rows]).any():
        raise InputError(
            "to choose among a store's sites, each scene must have one user. "
            "For desks that are all in one scene, run airysweep place SWEEP.yaml --demand"
        )
    if places is None:
        raise InputError(
            "to choose sites, the scenes must have one user at several places: a table of desks, or a grid"
        )
    if not columns.finished_for(scheme)[rows].all():
        raise InputError(f"some scenes have no result ({unfinished(columns.of('status')[rows])}); run the sweep again")
    sites = sites_of(columns, places, by)
    refuse_unlike_sites(columns, places, sites, by)
    return places, sites


def sites_with_results(columns: Columns, places: Places, sites: Sites) -> Indices:
    """Return the sites at which the compared scheme has a rate for at least one place."""
    rate, _ = rate_column(columns, places)
    has_rate = np.isfinite(columns.of(rate)[places.rows])
    return np.unique(sites.site[has_rate])


def candidates_of(columns: Columns, places: Places, sites: Sites) -> Candidates:
    """Collect the compared scheme's rates, and find the sites and the places that have any."""
    rate, _ = rate_column(columns, places)
    rates = matrix_of(places, sites, columns.of(rate))
    has_result = np.isfinite(rates).any(axis=0)
    usable = sites_with_results(columns, places, sites)
    return Candidates(rates, usable, has_result & places.is_desk, has_result & ~places.is_desk)


def _best_sets(margins: Mapping[str, Reals], candidates: Candidates, count: int) -> list[dict[str, Indices]]:
    """Return each scheme's best sites, for each size from 1 to `count`. The `margins` are (site, place)."""
    has_result = candidates.desks | candidates.cells
    site_count = len(candidates.usable)
    place_count = int(has_result.sum())
    refuse_too_many_sets(site_count, place_count, count)
    deciding = np.flatnonzero(candidates.deciding[has_result])
    searched = {scheme: matrix[candidates.usable][:, has_result] for scheme, matrix in margins.items()}
    sets_by_size = []
    with search_progress(site_count, place_count, count, len(margins)) as bar:
        for size in range(1, count + 1):
            best = {scheme: best_set(matrix, deciding, size, bar.update) for scheme, matrix in searched.items()}
            sets_by_size.append({scheme: candidates.usable[positions] for scheme, positions in best.items()})
    return sets_by_size


def _set_name(sites: Sites, chosen: Indices) -> str:
    """Return the name of a set of sites, such as "west + east"."""
    return " + ".join(sites.names[index] or "the only site" for index in chosen)


def _worst_place(places: Places, candidates: Candidates, chosen: Indices, unit: str) -> dict[str, Any]:
    """Return the name and the rate of the deciding place that gets the least from the `chosen` sites."""
    reached = np.nan_to_num(candidates.rates[chosen]).max(axis=0)
    worst = np.flatnonzero(candidates.deciding)[reached[candidates.deciding].argmin()]
    return {
        f"worst_{candidates.deciding_noun}": places.names[worst] or f"({places.x[worst]:.9g}, {places.z[worst]:.9g})",
        "worst_rate": shown_rates(reached[[worst]], unit)[0],
    }


def left_out(columns: Columns, places: Places, sites: Sites, candidates: Candidates) -> list[str]:
    """Return notes on the sites and the desks that have no result at all."""
    notes = []
    is_unfinished = ~columns.finished_for(columns.comparison.scheme)[places.rows]
    unusable = np.setdiff1d(np.arange(len(sites.names)), candidates.usable)
    unfinished_sites = np.intersect1d(unusable, sites.site[is_unfinished])
    inapplicable_sites = np.setdiff1d(unusable, unfinished_sites)
    if len(inapplicable_sites):
        first_row = places.rows[sites.site == inapplicable_sites[0]][0]
        names = "; ".join(sites.names[site] for site in inapplicable_sites)
        notes.append(f"These sites are not applicable, and are left out: {names} ({columns.of('note')[first_row]}).")
    if len(unfinished_sites):
        names = "; ".join(sites.names[site] for site in unfinished_sites)
        notes.append(f"These sites have no result, and are left out: {names}.")

    uncounted = places.is_desk & ~candidates.desks
    lacks_result = np.isin(np.arange(len(places.names)), places.place[is_unfinished])
    for cause, desks in (("Not applicable", uncounted & ~lacks_result), ("No result", uncounted & lacks_result)):
        if desks.any():
            notes.append(f"{cause}, so not counted: the desks {', '.join(places.names[desks])}.")
    return notes


def surface_notes(columns: Columns, places: Places) -> list[str]:
    """Return the note on how surfaces are scored, if any of these scenes has one."""
    return [_SURFACES] if np.isfinite(columns.of("surfaces.0.x")[places.rows]).any() else []


def _notes(columns: Columns, places: Places, candidates: Candidates, rivals: Sequence[str]) -> list[str]:
    """Return the notes that say how to read the table of sites."""
    counts = counted(int(candidates.deciding.sum()), candidates.deciding_noun)
    if candidates.desks.any() and candidates.cells.any():
        counts += f", and area_served counts the {candidates.cells.sum():,} cells of the map"
    notes = [f"The sites are chosen for {counts}."]
    for rival in rivals:
        notes.append(
            f"served_by_{rival} counts the {candidates.deciding_noun}s with that scheme, at its own best sites."
        )
    notes += surface_notes(columns, places)
    floor = columns.comparison.floor
    if not floor.is_throughput and floor.value > _HIGHEST_RATE:
        notes.append(f"The floor is in bit/s/Hz. For a throughput, write --floor '{floor.value:g} Mbit/s'.")
    return notes


def placement(columns: Columns, places: Places, sites: Sites, count: int) -> Placement:
    """Find the best set of one site, of two sites, and so on up to `count`, and return the tables that show them.

    A scene that has no result serves nobody.
    """
    comparison = columns.comparison
    if comparison.floor.on:
        raise InputError(f"sites are chosen by a rate or a throughput, and not by {comparison.floor.on.name}")
    _, unit = rate_column(columns, places)
    candidates = candidates_of(columns, places, sites)
    if not 1 <= count <= len(candidates.usable):
        raise InputError(
            f"--count is from 1 to the number of sites that have results, {len(candidates.usable)}; not {count}"
        )

    # The baseline is shown beside the compared scheme, with its own best sites.
    rivals = [comparison.baseline] if columns.compared and comparison.baseline != comparison.scheme else []
    below_any_result = -comparison.floor.value - 1  # A rate of 0 has the margin -floor.
    margins = {
        scheme: np.nan_to_num(matrix_of(places, sites, columns.margin_of(scheme)), nan=below_any_result)
        for scheme in (comparison.scheme, *rivals)
    }

    records = []
    texts: dict[str, list[str]] = {}

    def share_served(heading: str, is_served: NDArray[np.bool_]) -> dict[str, float]:
        """Return the share of some places that is served, and keep their count as the text that people read."""
        texts.setdefault(heading, []).append(out_of(int(is_served.sum()), len(is_served)))
        return {heading: is_served.mean().round(3)}

    for sets in _best_sets(margins, candidates, count):
        served = {scheme: matrix[sets[scheme]].max(axis=0) >= 0 for scheme, matrix in margins.items()}  # (place,)
        chosen = sets[comparison.scheme]
        record: dict[str, Any] = {"count": len(chosen), "sites": _set_name(sites, chosen)}
        for kind, members in (("desks", candidates.desks), ("area", candidates.cells)):
            if members.any():
                record |= share_served(f"{kind}_served", served[comparison.scheme][members])
        record |= _worst_place(places, candidates, chosen, unit)
        for rival in rivals:
            record |= share_served(f"served_by_{rival}", served[rival][candidates.deciding])
        records.append(record)

    title = f"{columns.record.name}: the best sites for {comparison.floor}, with {comparison.scheme}"
    notes = [
        *_notes(columns, places, candidates, rivals),
        *left_out(columns, places, sites, candidates),
        *missing_at_sites(columns, places, sites),
    ]
    is_chosen = np.isin(sites.site, chosen)  # The loop ended with the largest set.
    desks = None
    if candidates.desks.any():
        desks = desk_table(columns, places, sites, is_chosen)._replace(title=f"Desks, from {_set_name(sites, chosen)}")
    opening = [NO_INTERFERENCE, _HOW_TO_SHARE]
    table = Table(title, pd.DataFrame(records), notes, units={"worst_rate": unit}, texts=texts, opening=opening)
    return Placement(table, desks, is_chosen)
