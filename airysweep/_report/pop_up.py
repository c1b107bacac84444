"""What the pop-up on a floor's maps needs: the numbers of each place, and where each map has drawn it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._figures.coverage import DrawnMap
from .._figures.floor_map import desk_diameter
from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.desks import shown_rates
from ..pipeline.aggregation.missing_results import missing_at_places
from ..pipeline.aggregation.places import Places, Sites, best_rows, rate_column
from ..pipeline.aggregation.state import warning_flags
from ..pipeline.arrays import Indices, Reals
from ..scenes.flags import Flag, sentence_of

_POINTS_PER_INCH = 72


def _texts(values: Reals, digits: int, unit: str) -> list[str]:
    """Return each number with so many decimals and its unit, or "" for NaN."""
    return ["" if np.isnan(value) else f"{value:,.{digits}f} {unit}" for value in values.tolist()]


def _coded(texts: Any) -> dict[str, list[Any]]:
    """Keep each different text once, as many places share a long sentence."""
    different, codes = np.unique(np.asarray(texts, object), return_inverse=True)
    return {"texts": different.tolist(), "codes": codes.tolist()}


def place_numbers(columns: Columns, places: Places, sites: Sites, is_used: NDArray[np.bool_]) -> dict[str, Any]:
    """Return the lines that the pop-up shows at each place. Each scheme's rate is that of its best used site.

    `is_used` (rows,) marks the scenes of the sites that the maps show.
    """
    rate, unit = rate_column(columns, places)
    used = places.of(is_used)
    best = {scheme: best_rows(used, columns.of(rate, scheme)[used.rows]) for scheme in columns.schemes}
    own = best[columns.comparison.scheme]  # The other lines describe the best scene of the compared scheme.
    rows = used.rows[own]
    shown: Indices = used.place[own]  # A grid skips the cells inside an object, so the used sites may lack some.

    lines: list[tuple[str, Any]] = []
    if len(sites.names) > 1:
        site_names = np.array(sites.names, object)[sites.site[is_used][own]]
        lines.append(("site", np.where(columns.of(rate)[rows] > 0, site_names, "")))
    for scheme, chosen in best.items():
        rates = shown_rates(columns.of(rate, scheme)[used.rows[chosen]], unit)
        lines.append((scheme, _texts(rates, 0 if unit == "Mbit/s" else 2, unit)))
    sinr = f"user_sinr_db.{places.user}"
    if sinr in columns:
        lines.append(("SINR", _texts(columns.of(sinr)[rows], 1, "dB")))
    error = f"gain_error_db.{places.user}"
    if error in columns:
        lines.append(("possible error", _texts(columns.of(error)[rows], 1, "dB")))
    lines.append(("note", columns.of("note")[rows]))
    lines.append(("note", missing_at_places(columns, places, sites)[shown]))
    flags = warning_flags(columns)[rows].tolist()
    sentences = {each: ". ".join(sentence_of(flag) for flag in Flag(each)) for each in set(flags)}
    lines.append(("warning", [sentences[each] for each in flags]))

    coded_lines = []
    for label, texts in lines:
        at_every_place = np.full(len(places.names), "", object)
        at_every_place[shown] = texts
        coded_lines.append({"label": label, **_coded(at_every_place)})
    return {
        "x": places.x.round(3).tolist(),
        "z": places.z.round(3).tolist(),
        "names": places.names.tolist(),
        "lines": coded_lines,
    }


def map_geometry(drawn: DrawnMap, desks: int, grids: list[dict[str, Any]]) -> dict[str, Any]:
    """Return what the page needs to find the place at a point of a map. The map must have been rendered.

    The map's grid is added to `grids`, unless an earlier map has the same one. Lengths are in metres.
    """
    figure = drawn.floor.figure
    to_axes = figure.transFigure + drawn.floor.axes.transData.inverted()
    left, bottom, right, top = (to_axes.transform([(0, 0), (1, 1)]) * drawn.floor.unit_length).ravel().tolist()
    metres_per_point = (right - left) / (figure.get_figwidth() * _POINTS_PER_INCH)
    geometry = {"extent": [left, bottom, right, top], "deskRadius": desk_diameter(desks) / 2 * metres_per_point}
    if drawn.cells is None:
        return geometry
    # Neighbouring pixels mostly share a place, so the page gets only the pixels at which the place changes.
    place = drawn.cells.place.ravel()
    run_starts = np.r_[0, np.flatnonzero(np.diff(place)) + 1]
    grid = {
        "xEdges": drawn.cells.x_edges.round(6).tolist(),
        "zEdges": drawn.cells.z_edges.round(6).tolist(),
        "runStarts": run_starts.tolist(),
        "runPlaces": place[run_starts].tolist(),
    }
    if grid not in grids:
        grids.append(grid)
    return geometry | {"grid": grids.index(grid)}
