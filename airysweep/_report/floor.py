"""The section on a floor: its maps, with the numbers of each cell, and its desks."""

import contextlib
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._figures.appearance import PLAIN
from .._figures.coverage import SERVED, THROUGHPUT_GAIN, cell_size, draw_coverage
from .._figures.style import drawn
from .._figures.sweep import Request, floor_places
from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.placement import NO_INTERFERENCE, desk_table, placement
from ..pipeline.aggregation.places import Places, Sites, best_rows, rate_column, sites_of
from ..pipeline.aggregation.state import warning_flags
from ..scenes.errors import InputError
from ..scenes.flags import MEANINGS, Flag
from .page import Picture, Section, picture

_MOST_PLACES, _MOST_DESKS = 50_000, 2_000  # with these the page stays small


def _numbers(columns: Columns, places: Places, sites: Sites) -> dict[str, Any]:
    """What the page shows for the place under the pointer. Each scheme has its own best site."""
    (rate, unit), rows, size = rate_column(columns, places), places.rows, cell_size(places)

    def texts(values: Any, digits: int, suffix: str) -> list[str]:
        return ["" if np.isnan(value) else f"{value:,.{digits}f} {suffix}" for value in values.tolist()]

    best = {name: best_rows(places, columns.of(rate, name)[rows]) for name in columns.schemes}
    own, fields = best[columns.comparison.scheme], {}
    if len(sites.names) > 1:
        fields["site"] = [sites.names[index] for index in sites.site[own]]
    for name, chosen in best.items():
        values = columns.of(rate, name)[rows[chosen]]
        fields[name] = texts(np.floor(values + 1e-9), 0, unit) if unit == "Mbit/s" else texts(values, 2, unit)
    if (sinr := f"user_sinr_db.{places.user}") in columns:
        fields["SINR"] = texts(columns.of(sinr)[rows[own]], 1, "dB")
    flags = warning_flags(columns)[rows[own]].tolist()
    return {
        "x": places.x.round(3).tolist(),
        "z": places.z.round(3).tolist(),
        "names": places.names.tolist(),
        "cell": size,
        "fields": list((fields | {"note": columns.of("note")[rows[own]].tolist()}).items()),
        "flags": flags,
        "warnings": {flag: ". ".join(MEANINGS[each].sentence for each in Flag(flag)) for flag in set(flags)},
    }


def _map(caption: str, columns: Columns, places: Places, metric: str | None) -> Picture:
    layouts = []

    def draw(figure: Figure) -> None:
        layouts.append(draw_coverage(figure, columns, places, metric, columns.comparison.scheme, PLAIN))

    found, [layout] = picture(caption, drawn(draw)), layouts
    to_metres = layout.figure.transFigure + layout.axes.transData.inverted()
    return found._replace(extent=(to_metres.transform([(0, 0), (1, 1)]) * layout.size).ravel().tolist())


def floor_sections(columns: Columns, is_compared: bool) -> list[Section]:
    """None unless one user moves over a floor."""
    if not columns.finished.any() or not (places := floor_places(columns, Request())):
        return []
    sites, comparison, has_budget = (
        sites_of(columns, places),
        columns.comparison,
        rate_column(columns, places)[1] == "Mbit/s",
    )
    maps = {f"The rate with {comparison.scheme}.": None, f"Where it reaches {comparison.floor}.": SERVED}
    if is_compared:
        maps[f"What it gains over {comparison.baseline}."] = THROUGHPUT_GAIN if has_budget else "gain"
    has_numbers = not sites.others and len(places.names) <= _MOST_PLACES
    remarks = ["Point at a cell or a desk to see its numbers."] * has_numbers
    if len(sites.names) > 1:
        remarks.append(f"On the maps, each place has the best of all {len(sites.names):,} sites. {NO_INTERFERENCE}")
        remarks.append("Elsewhere on this page, a scene is one place with one site.")
    pictures, tables = [], []
    for caption, metric in maps.items():
        try:
            pictures.append(_map(caption, columns, places, metric))
        except InputError as reason:
            remarks.append(f"Not drawn: {reason}.")
    if len(sites.names) > 1:
        with contextlib.suppress(InputError):  # sites cannot be chosen in every sweep
            tables.append(placement(columns, (), 2, None).tables[0])
    if sites.others:
        remarks.append(f"There is no table of desks, as {sites.others[0]} varies too.")
    elif places.is_desk.any():
        table = desk_table(columns, places, sites)
        rest = [f"The first {_MOST_DESKS:,} desks; airysweep place prints them all."] * (len(table.frame) > _MOST_DESKS)
        tables.append(table._replace(frame=table.frame.head(_MOST_DESKS), notes=[*rest, *table.notes]))
    numbers = _numbers(columns, places, sites) if has_numbers else None
    return [Section("Coverage", [" ".join(remarks)], tables, pictures, places=numbers)]
