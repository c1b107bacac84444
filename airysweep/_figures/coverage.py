"""A map of one user's results over a floor, from the best of its sites."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.places import Places, Sites, best_rows, codes_of, field_title, rate_column, sites_of
from ..pipeline.aggregation.state import unfinished, warning_flags
from ..pipeline.arrays import Indices, Reals
from ..scenes.errors import InputError
from ..scenes.model.motion import still_scene
from ..scenes.model.scene import Scene
from ..store.description import table_of
from .appearance import Appearance
from .layout import Background, Layout, Mark, height_of, spots_of
from .style import axis_label, in_shown_unit, length_unit, literal, scheme_title

# only a map has these
SERVED = "served"
THROUGHPUT_GAIN = "throughput_gain"
NO_PLACE = -1
_MOST_PIXELS = 100_000  # unless there are so many cells that each has only four
_MOST_PARTS = 32  # along a cell's side; a pixel that a wall cuts is then hidden under the line of that wall
# a pixel needs a cell within so many steps, and tries so many
_REACH = 1.125
_TRIED = 8
_SERVED_COLOURS = "#F4B183", "#A9D8B8"
_RATES = ListedColormap(colormaps["YlGn"](np.linspace(0.03, 0.72, 256)))


class Shown(NamedTuple):
    values: Reals  # (places,)
    rows: Indices  # the scenes that they come from
    label: str


class CellGrid(NamedTuple):
    """The rectangles that a map colours, and the place whose value each one shows."""

    x_edges: Reals  # (columns + 1,) [m]
    z_edges: Reals  # (rows + 1,) [m]
    place: Indices  # (rows, columns), with NO_PLACE where the map has no colour


class DrawnMap(NamedTuple):
    layout: Layout
    cells: CellGrid | None  # None if the floor has only desks


def _pooled(places: Places, values: Reals, conditions: Indices, stat: str) -> tuple[Reals, Indices]:
    """(places,): from the best site, and then the `stat` over all else that varies."""
    best = best_rows(places, values[places.rows], conditions)
    pooled = pd.Series(values[places.rows[best]]).groupby(places.place[best]).agg(stat)
    return pooled.reindex(range(len(places.names))).to_numpy(), best


def _shown(columns: Columns, places: Places, sites: Sites, metric: str | None, scheme: str, stat: str) -> Shown:
    conditions = codes_of(columns, sites.others, places.rows)
    rate, unit = rate_column(columns, places)
    metric = metric or ("gain" if columns.comparison.against else rate)
    if metric == THROUGHPUT_GAIN and unit != "Mbit/s":
        raise InputError(f"{THROUGHPUT_GAIN} needs a link_budget; plot the gain")
    if metric in ("gain", THROUGHPUT_GAIN):
        name, unit = ("sum_rate", "bit/s/Hz") if metric == "gain" else (rate, unit)
        index = columns.schemes.index(scheme)
        compared = np.where(np.isnan(columns.of("gain", scheme)), np.nan, 1)
        base = np.broadcast_to(columns.at_baseline(columns[name]), columns.shape)[:, index] * compared
        own, best = _pooled(places, columns.of(name, scheme) * compared, conditions, stat)
        return Shown(own - _pooled(places, base, conditions, stat)[0], best, f"gain [{unit}]")
    if metric == SERVED and metric not in columns:
        margins, best = _pooled(places, columns.margin_of(scheme), conditions, stat)
        return Shown(np.where(np.isnan(margins), np.nan, margins >= 0), best, SERVED)
    base, slash, own_unit = metric.partition("/")
    name = f"{base}.{places.user}{slash}{own_unit}" if metric not in columns and f"{base}.0" in columns else metric
    if columns[name].dtype == object:
        raise InputError(f"{metric} is a text; plot a number, {SERVED}, or the outcome")
    name = in_shown_unit(columns, name)
    best = best_rows(places, columns.of(rate, scheme)[places.rows], conditions)
    chosen = places._replace(rows=places.rows[best], place=places.place[best])
    values = _pooled(chosen, columns.of(name, scheme).astype(float), conditions[best], stat)[0]
    return Shown(values, best, axis_label(columns, name).replace(f", user {places.user}", "").removeprefix("user "))


def _colours(shown: Shown, look: Appearance) -> ScalarMappable:
    finite = shown.values[np.isfinite(shown.values)]
    if not len(finite):
        raise InputError(f"none of these scenes has a finite {shown.label.partition(' [')[0]}")
    if shown.label == SERVED:
        return ScalarMappable(Normalize(0, 1), ListedColormap(list(_SERVED_COLOURS)))
    if shown.label.startswith("gain") and (finite < -1e-6).any() and not look.clim:
        return ScalarMappable(CenteredNorm(0, float(np.abs(finite).max())), "PiYG")
    lowest = 0 if finite.min() >= 0 and "bit/s" in shown.label else np.percentile(finite, 1)
    colours = "Oranges" if "error" in shown.label else _RATES  # green is for what is good
    return ScalarMappable(Normalize(*look.clim or (lowest, max(finite.max(), lowest + 1e-6))), colours)


def cell_size(places: Places) -> tuple[float, float]:
    """Along x and z [m]; 0 with no cells."""
    steps = [np.diff(np.unique(values[~places.is_desk].round(6))) for values in (places.x, places.z)]
    return (float(np.median(steps[0])), float(np.median(steps[1]))) if all(map(len, steps)) else (0.0, 0.0)


def _edges(values: Reals, step: float) -> tuple[Reals, Indices]:
    """The edges of the cells along one axis, and each value's cell. A gap becomes one empty cell."""
    centres = np.unique(values.round(6))
    edges = list[float]()
    cells = []
    for before, centre in zip(np.r_[-np.inf, centres], centres, strict=False):
        is_apart = centre - before > 1.5 * step
        edges += [before + step / 2, centre - step / 2] if is_apart else [(before + centre) / 2]
        cells.append(len(edges) - 2)
    return np.r_[edges[1:], centres[-1] + step / 2], np.array(cells)[np.searchsorted(centres, values.round(6))]


def _pixels(
    layout: Layout, places: Places, is_drawn: NDArray[np.bool_], steps: tuple[float, float]
) -> tuple[Reals, Reals, Indices, tuple[float, float]]:
    """Return a finer grid: each pixel's x, z and place, and the steps between the pixels.

    A pixel's place is the nearest cell on its own side of the walls, among those that `is_drawn` (places,) marks.
    """
    is_cell = ~places.is_desk
    parts = 2 * int(np.clip(math.sqrt(_MOST_PIXELS / is_cell.sum()) / 2, 1, _MOST_PARTS / 2))
    lines = (
        np.arange(at.min() - step + step / parts / 2, at.max() + step, step / parts)
        for at, step in zip((places.x[is_cell], places.z[is_cell]), steps, strict=True)
    )
    pixels = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
    sources = np.flatnonzero(is_cell & is_drawn)
    cells = np.c_[places.x, places.z][sources]
    tree = KDTree(cells / steps)
    height = height_of(layout.scene, places.user)
    place = np.full(len(pixels), NO_PLACE)
    left = np.flatnonzero(tree.query(pixels / steps)[0] < _REACH)
    for rank in range(1, _TRIED + 1):
        nearest = tree.query(pixels[left] / steps, [rank], distance_upper_bound=2 * _REACH)[1][:, 0]
        left = left[nearest < len(cells)]
        nearest = nearest[nearest < len(cells)]
        if not len(left):
            break
        is_apart = layout.are_apart(pixels[left], cells[nearest], height)
        place[left[~is_apart]] = sources[nearest[~is_apart]]
        left = left[is_apart]
    return pixels[:, 0], pixels[:, 1], place, (steps[0] / parts, steps[1] / parts)


def _draw_cells(
    layout: Layout, places: Places, values: Reals, scale: ScalarMappable, unfinished_places: Indices, alpha: float
) -> CellGrid:
    """If all cells lie within the outer walls, the map ends there, and each cell reaches up to a wall beside it.

    A cell that is not applicable gets its neighbour's colour, but one whose result is still missing stays empty.
    """
    steps = cell_size(places)
    place = np.flatnonzero(~places.is_desk)
    x = places.x[place]
    z = places.z[place]
    outline = layout.outline_around(x, z)
    if outline is not None:
        is_drawn = np.isfinite(values)
        is_drawn[unfinished_places] = True
        x, z, place, steps = _pixels(layout, places, is_drawn, steps)
    x_edges, across = _edges(x, steps[0])
    z_edges, up = _edges(z, steps[1])
    grid = np.full((len(z_edges) - 1, len(x_edges) - 1), NO_PLACE)
    grid[up, across] = place
    shown = np.where(grid == NO_PLACE, np.nan, values[grid])
    style: dict[str, Any] = {"cmap": scale.cmap, "norm": scale.norm, "alpha": alpha, "rasterized": True, "zorder": 1}
    mesh = layout.axes.pcolormesh(x_edges / layout.size, z_edges / layout.size, shown, **style)
    if outline is not None:
        mesh.set_clip_path(outline, layout.axes.transData)
        is_outside = ~outline.contains_points(np.c_[x, z] / layout.size)
        grid[up[is_outside], across[is_outside]] = NO_PLACE
    return CellGrid(x_edges, z_edges, grid)


def _mark_warnings(layout: Layout, places: Places, warned: Indices) -> None:
    size = float(np.clip(100 * min(cell_size(places)) / np.ptp(layout.view["x"]) or 3, 1, 2.4))
    style = {"marker": "x", "color": "0.15", "ms": size, "mew": size / 7}
    layout.add_points(places.x[warned], places.z[warned], f"warning ({len(warned):,})", **style)


def _title(columns: Columns, places: Places, sites: Sites, shown: Shown, scheme: str, stat: str) -> str:
    comparison = columns.comparison
    subject = scheme_title(scheme)
    remarks = []
    used = np.unique(
        sites.site[np.isfinite(columns.of("gain" if comparison.against else "sum_rate", scheme)[places.rows])]
    )
    if shown.label.startswith("gain"):
        subject += f" against {literal(comparison.against) or scheme_title(comparison.baseline)}"
    if len(used) > 1 or len(sites.names) > 1:
        names = " + ".join(sites.names[index] for index in used)
        subject += f", from {literal(names)}" if len(used) <= 3 else f", from the best of {len(used)} sites"
    if shown.label == SERVED:
        for word, own in (("desks", places.is_desk), ("area", ~places.is_desk)):
            if np.isfinite(shown.values[own]).any():
                remarks.append(f"{np.floor(100 * np.nanmean(shown.values[own]) + 1e-9):.0f} % of the {word}")
        remarks = [f"at least {comparison.floor}: {' and '.join(remarks)}"]
    remarks += [f"the {stat} over {literal(', '.join(map(field_title, sites.others)))}"] * bool(sites.others)
    remarks += ["sites do not interfere"] * (len(used) > 1) + [unfinished(columns.of("status")[places.rows])]
    return f"{literal(columns.record.name, 30)}: {subject}\n{'; '.join(filter(None, remarks))}".strip()


def desk_marks(places: Places) -> list[Mark]:
    """A desk whose name is only its position gets none."""
    desks = zip(*(values[places.is_desk] for values in (places.x, places.z, places.names)), strict=True)
    return [Mark(x, z, "" if name.startswith("(") else name) for x, z, name in desks]


def scenes_at(columns: Columns, rows: Indices) -> list[Scene]:
    return list(map(still_scene, table_of(columns.dataset.isel(scene=rows))))


def draw_coverage(
    figure: Figure,
    columns: Columns,
    places: Places,
    metric: str | None,
    scheme: str,
    look: Appearance,
    stat: str = "median",
    background: Background | None = None,
    where: str | None = None,
) -> DrawnMap:
    sites = sites_of(columns, places)
    shown = _shown(columns, places, sites, metric, scheme, stat)
    if look.legend or (look.clim and shown.label == SERVED):
        raise InputError(f"this map takes no {'legend' if look.legend else 'clim'}")
    scale = _colours(shown, look)
    scenes = scenes_at(columns, places.rows[np.unique(sites.site, return_index=True)[1]])
    arrays = [Mark(each.array.x or 0, each.array.z or 0, name) for each, name in zip(scenes, sites.names, strict=True)]
    points = np.r_[np.c_[places.x, places.z], spots_of(scenes)]
    layout = Layout(figure, scenes[0], points, length_unit(columns), look)
    values = np.where(np.isinf(shown.values), np.clip(shown.values, *scale.get_clim()), shown.values)
    if background:
        layout.add_background(background)
    cells = None
    if any(cell_size(places)):
        unfinished_places = places.place[~columns.finished[places.rows].all(axis=1)]
        cells = _draw_cells(layout, places, values, scale, unfinished_places, 0.65 if background else 1.0)
    layout.add_walls(height_of(scenes[0], places.user))
    layout.add_sites(list(zip(arrays, scenes, strict=True)))
    desks = np.flatnonzero(places.is_desk)
    layout.add_desks(desk_marks(places), "desk", scale.to_rgba(values[desks]) if len(desks) else None)
    others = [Mark(u.x, u.z, f"user {i}") for i, u in enumerate(scenes[0].users) if i != places.user]
    layout.add_desks(others, "other user")
    _mark_warnings(
        layout, places, np.unique(places.place[shown.rows][warning_flags(columns)[places.rows[shown.rows]] != 0])
    )
    if shown.label == SERVED:
        layout.key[:0] = [
            Patch(fc=c, label=t) for c, t in zip(_SERVED_COLOURS[::-1], ("served", "not served"), strict=True)
        ]
    else:
        bar = layout.axes.inset_axes((1.02, 0.15, 0.025, 0.7))
        ticks = MaxNLocator(6, steps=[1, 2, 5, 10])
        figure.colorbar(scale, bar, label=shown.label, ticks=ticks, extend="both" if look.clim else "neither")
    title = _title(columns, places, sites, shown, scheme, stat) + (
        f"\n{literal(f'where {where}', 100)}" if where else ""
    )
    layout.finish(title, shown.label != SERVED)
    return DrawnMap(layout, cells)
