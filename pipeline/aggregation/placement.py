"""The best sites for a floor, and what each desk gets from them."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...scenes.errors import InputError, counted
from ...scenes.flags import flag_names
from ..arrays import Indices, Reals
from .columns import Columns
from .places import Places, Sites, best_rows, field_title, places_of, rate_column, sites_of
from .state import unfinished, warning_flags
from .summary import Table
from .where import matching

NO_INTERFERENCE = (
    "Sites do not interfere in this model, and each desk has the whole band of its site, as if it were alone."
)
_SURFACES = "A steered surface is set for each desk in turn. Each site is scored without the surfaces of the others."
_HIGHEST_RATE = 30  # [bit/s/Hz]; a higher floor was probably meant in Mbit/s
_MOST_LACKING = 0.02  # of the cells of one site; a grid skips those in an object that moves with the site
_MOST_WORK = 2e9  # sets of sites times places


class Placement(NamedTuple):
    tables: list[Table]
    places: Places  # with only the scenes of the chosen sites


def desk_table(columns: Columns, places: Places, sites: Sites) -> Table:
    """Each desk at its best site for the compared scheme. Every scheme has its own best site for its rate."""
    (name, unit), scheme, rows = rate_column(columns, places), columns.comparison.scheme, places.rows
    best = {each: best_rows(places, columns.of(name, each)[rows]) for each in columns.schemes}
    best = {each: own[places.is_desk[places.place[own]]] for each, own in best.items()}
    own, place = rows[best[scheme]], places.place[best[scheme]]
    rates = {each: columns.of(name, each)[rows[chosen]] for each, chosen in best.items()}
    frame: dict[str, Any] = {"desk": places.names[place], "x": places.x[place], "z": places.z[place]}
    if len(sites.names) > 1:
        frame["site"] = np.where(rates[scheme] > 0, np.array(sites.names, object)[sites.site[best[scheme]]], "")
    frame |= {each: _shown(values, unit) for each, values in rates.items()}
    if (sinr := f"user_sinr_db.{places.user}") in columns:
        frame["sinr_db"] = columns.of(sinr)[own]
    frame["served"] = np.where(columns.margin_of()[own] >= 0, "yes", "no").astype(object)
    flags = warning_flags(columns)[own]
    warned = np.array([f"warning: {flag_names(each)}" for each in flags.tolist()], object)
    notes = np.where(flags != 0, warned, columns.of("note")[own])
    notes = np.where(columns.finished_for(scheme)[own], notes, columns.of("status")[own])
    frame |= {"note": notes} if notes.any() else {}
    legend = (
        f"Rates are in {unit}. The site, the SINR and 'served' (at least {columns.comparison.floor}) are for {scheme}."
    )
    return Table("Desks", pd.DataFrame(frame), [legend], units=dict.fromkeys(rates, unit) | {"x": "m", "z": "m"})


def _shown(rates: Reals, unit: str) -> Reals:
    """Whole Mbit/s, rounded down so that a desk under the floor is not shown on it."""
    return np.floor(rates + 1e-9) if unit == "Mbit/s" else rates


def _matrix(places: Places, sites: Sites, values: Reals) -> Reals:
    """(site, place), with NaN where there is no result."""
    matrix = np.full((len(sites.names), len(places.names)), np.nan)
    matrix[sites.site, places.place] = values[places.rows]
    return matrix


def _best_set(margins: Reals, counts: Indices, size: int) -> list[int]:
    """`margins` (site, place) are over the floor, and `counts` are the places that decide.

    The set serves the most of those. Then come its worst one, all the places that it serves, and its mean.
    """
    if math.comb(len(margins), size) * margins.shape[1] > _MOST_WORK:
        raise InputError(f"there are too many sets of {size} among {len(margins):,} sites; leave some out with --where")
    best: tuple[tuple[float, ...], list[int]] = (), []
    for start in itertools.combinations(range(len(margins) - 1), size - 1):
        first = max(start, default=-1) + 1
        reached = np.maximum(margins[list(start)].max(axis=0, initial=-np.inf), margins[first:])
        own = reached[:, counts]
        scores = (own >= 0).sum(axis=1), own.min(axis=1), (reached >= 0).sum(axis=1), own.mean(axis=1)
        last = int(np.lexsort([-score for score in scores[::-1]])[0])
        if (score := tuple(float(each[last]) for each in scores)) > best[0]:
            best = score, [*start, first + last]
    return best[1]


def _checked(columns: Columns, by: Sequence[str], where: str | None) -> tuple[Places, Sites]:
    rows = np.flatnonzero(matching(columns, where)[:, columns.schemes.index(columns.comparison.scheme)])
    for name in by:
        columns[name]  # refuses an unknown name
    if not len(rows) or (places := places_of(columns, rows)) is None:
        raise InputError(
            "to choose sites, the scenes must have one user at several places: a table of desks, or a grid"
        )
    if np.isfinite(columns.of("users.1.x")[rows]).any():
        raise InputError("to choose sites, each scene must have one user, as a rate depends on who else is served")
    if not columns.finished_for(columns.comparison.scheme)[rows].all():
        raise InputError(f"some scenes have no result ({unfinished(columns.of('status')[rows])}); run the sweep again")
    sites = sites_of(columns, places, by)
    for name in (*sites.others, *by):
        if name.startswith("users."):
            raise InputError(f"{name} varies too, and is no part of a site; choose one value with --where")
    for name in sites.others:
        raise InputError(f"{field_title(name)} varies too; choose one value with --where, or add {name} to --by")
    lacking = np.isnan(_matrix(places, sites, columns.of("scene")))
    for index in np.flatnonzero(lacking[:, places.is_desk].any(axis=1) | (lacking.mean(axis=1) > _MOST_LACKING)):
        raise InputError(f"the site {sites.names[index]} lacks some places; sweep the sites and the places on two axes")
    return places, sites


def placement(columns: Columns, by: Sequence[str], count: int, where: str | None) -> Placement:
    """Every set of up to `count` sites is tried. Desks decide if there are any, and else the cells of the map."""
    places, sites = _checked(columns, by, where)
    (name, unit), comparison = rate_column(columns, places), columns.comparison
    rates = _matrix(places, sites, columns.of(name))
    usable, valid = np.flatnonzero(np.isfinite(rates).any(axis=1)), np.isfinite(rates).any(axis=0)
    if not 1 <= count <= len(usable):
        raise InputError(f"--count is from 1 to the number of sites that have results, {len(usable)}; not {count}")
    desks, cells = valid & places.is_desk, valid & ~places.is_desk
    judged, word = (desks, "desk") if desks.any() else (cells, "cell")
    rivals = [comparison.baseline] * (columns.compared and comparison.baseline != comparison.scheme)
    margins = {each: _matrix(places, sites, columns.margin_of(each)) for each in (comparison.scheme, *rivals)}
    margins = {each: np.nan_to_num(own, nan=-comparison.floor.value - 1)[usable] for each, own in margins.items()}
    records = []
    for size in range(1, count + 1):
        sets = {each: _best_set(own[:, valid], np.flatnonzero(judged[valid]), size) for each, own in margins.items()}
        served = {each: own[sets[each]].max(axis=0) >= 0 for each, own in margins.items()}
        chosen = usable[sets[comparison.scheme]]
        reached = np.nan_to_num(rates[chosen]).max(axis=0)
        worst = np.flatnonzero(judged)[reached[judged].argmin()]
        record: dict[str, Any] = {
            "count": size,
            "sites": " + ".join(sites.names[index] or "the only site" for index in chosen),
        }
        for kind, own in (("desks", desks), ("area", cells)):
            record |= {f"{kind}_served": served[comparison.scheme][own].mean().round(3)} if own.any() else {}
        record[f"worst_{word}"] = places.names[worst] or f"({places.x[worst]:.9g}, {places.z[worst]:.9g})"
        record["worst_rate"] = _shown(reached[[worst]], unit)[0]
        records.append(record | {f"served_by_{each}": served[each][judged].mean().round(3) for each in rivals})
    notes = [
        f"Shares are of {counted(int(judged.sum()), word)}"
        + f" and {cells.sum():,} cells" * bool(desks.any() and cells.any())
        + ".",
        *(f"served_by_{each} is the share of the {word}s with that scheme, at its own best sites." for each in rivals),
        NO_INTERFERENCE,
    ]
    if np.isfinite(columns.of("surfaces.0.x")[places.rows]).any():
        notes.append(_SURFACES)
    if not comparison.floor.is_throughput and comparison.floor.value > _HIGHEST_RATE:
        notes.append(f"The floor is in bit/s/Hz. For a throughput, write --floor '{comparison.floor.value:g} Mbit/s'.")
    if absent := [sites.names[index] for index in np.setdiff1d(np.arange(len(sites.names)), usable)]:
        reason = columns.of("note")[places.rows[sites.site == sites.names.index(absent[0])][0]]
        notes.append(f"Not applicable, so left out: the sites {'; '.join(absent)} ({reason}).")
    if absent := places.names[places.is_desk & ~valid].tolist():
        notes.append(f"Not applicable, so not counted: the desks {', '.join(absent)}.")
    title = f"{columns.record.name}: the best sites for {comparison.floor}, with {comparison.scheme}"
    tables = [Table(title, pd.DataFrame(records), notes, units={"worst_rate": unit})]
    kept = np.isin(sites.site, chosen)
    if desks.any():
        table = desk_table(columns, places.of(kept), sites._replace(site=sites.site[kept]))
        tables.append(table._replace(title=f"Desks, from {records[-1]['sites']}"))
    return Placement(tables, places.of(kept))
