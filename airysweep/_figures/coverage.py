"""A coverage map: the results of one user who moves over a floor, with each place served by its best site.

A place is a position of that user: a named desk, or a cell of a grid. A site is one position and direction of the
array and the surfaces. Any other field that varies is a condition, such as a seed. The best site is chosen for each
place and condition, and the map shows the median or the mean over the conditions.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.judges import SUM_RATE
from ..pipeline.aggregation.places import Places, Sites, best_rows, codes_of, field_title, rate_column, sites_of
from ..pipeline.aggregation.state import unfinished, warning_flags
from ..pipeline.arrays import Indices, Reals
from ..scenes.errors import InputError
from .appearance import Appearance
from .coverage_cells import CellGrid, cell_size, draw_cells
from .floor_map import Background, FloorMap, antenna_spots, cut_height, desk_marks, scenes_at, user_marks
from .style import LEAST_LOSS, axis_label, in_shown_unit, length_unit, literal, round_ticks, scheme_title

# These two metrics are not columns of a store. Only a coverage map has them.
SERVED = "served"
THROUGHPUT_GAIN = "throughput_gain"

_SERVED_COLOUR = "#A9D8B8"
_NOT_SERVED_COLOUR = "#F4B183"
GOOD_COLOURS = ListedColormap(colormaps["YlGn"](np.linspace(0.03, 0.72, 256)))  # the light part of that scale
OPACITY_OVER_A_BACKGROUND = 0.65
_MOST_NAMED_SITES = 3  # in the title


class _MapValues(NamedTuple):
    """This record holds the numbers that a map shows."""

    values: Reals  # (places,)
    best: Indices  # the scenes that they come from, as positions in `Places.rows`
    label: str  # of the colour bar; SERVED if the values are 1 for a served place and 0 for another


class DrawnMap(NamedTuple):
    """This record tells the report where a finished map has drawn each place."""

    floor: FloorMap
    cells: CellGrid | None  # None if the floor has only desks


def _pool(places: Places, values: Reals, best: Indices, stat: str) -> Reals:
    """Return for each place the `stat` of `values` (scenes,) over its scenes among `best`, or NaN if it has none."""
    pooled = pd.Series(values[places.rows[best]]).groupby(places.place[best]).agg(stat)
    return pooled.reindex(range(len(places.names))).to_numpy()


def _highest(places: Places, values: Reals, conditions: Indices, stat: str) -> tuple[Reals, Indices]:
    """Pool `values` (scenes,) from the sites at which they are highest. Return the result and the scenes used."""
    best = best_rows(places, values[places.rows], conditions)
    return _pool(places, values, best, stat), best


def _map_values(
    columns: Columns, places: Places, sites: Sites, metric: str | None, scheme: str, stat: str
) -> _MapValues:
    """Return a metric's value at each place. The default is the user's rate, or the gain if scenes are paired."""
    conditions = codes_of(columns, sites.others, places.rows)
    rate, rate_unit = rate_column(columns, places)
    metric = metric or ("gain" if columns.comparison.against else rate)
    if metric == THROUGHPUT_GAIN and rate_unit != "Mbit/s":
        raise InputError(f"{THROUGHPUT_GAIN} needs a link_budget; plot the gain")

    if metric in ("gain", THROUGHPUT_GAIN):
        # The scheme and its baseline each choose their own best site, among the scenes in which both have a result.
        judge = columns.comparison.judge
        merits, unit = (judge.gain(columns.judged, 0.0), judge.unit) if metric == "gain" else (columns[rate], rate_unit)
        is_missing = np.isnan(columns.of("gain", scheme))
        baseline_rates = np.where(is_missing, np.nan, columns.of_scheme(columns.at_baseline(merits), scheme))
        scheme_rates = np.where(is_missing, np.nan, columns.of_scheme(merits, scheme))
        of_baseline, _ = _highest(places, baseline_rates, conditions, stat)
        of_scheme, best = _highest(places, scheme_rates, conditions, stat)
        subject = f" in {literal(judge.long_name)}" if metric == "gain" and judge != SUM_RATE else ""
        return _MapValues(of_scheme - of_baseline, best, f"gain{subject}" + (f" [{literal(unit)}]" if unit else ""))

    if metric == SERVED and metric not in columns:
        margins, best = _highest(places, columns.margin_of(scheme), conditions, stat)
        return _MapValues(np.where(np.isnan(margins), np.nan, margins >= 0), best, SERVED)

    # Any other metric is read at the site with the highest rate. A name such as user_sinr_db means the moving user's.
    base, slash, unit = metric.partition("/")
    is_per_user = metric not in columns and f"{base}.0" in columns
    name = f"{base}.{places.user}{slash}{unit}" if is_per_user else metric
    if columns[name].dtype == object:
        raise InputError(f"{metric} is a text; plot a number, {SERVED}, or the outcome")
    name = in_shown_unit(columns, name)
    best = best_rows(places, columns.of(rate, scheme)[places.rows], conditions)
    values = _pool(places, columns.of(name, scheme).astype(float), best, stat)
    label = axis_label(columns, name).replace(f", user {places.user}", "").removeprefix("user ")
    return _MapValues(values, best, label)


def _colour_scale(shown: _MapValues, look: Appearance) -> ScalarMappable:
    """Return the colours of a map. A gain that is negative somewhere gets a scale that is centred on zero."""
    finite = shown.values[np.isfinite(shown.values)]
    if not len(finite):
        raise InputError(f"none of these scenes has a finite {shown.label.partition(' [')[0]}")
    if shown.label == SERVED:
        return ScalarMappable(Normalize(0, 1), ListedColormap([_NOT_SERVED_COLOUR, _SERVED_COLOUR]))
    if shown.label.startswith("gain") and (finite < -LEAST_LOSS).any() and not look.clim:
        return ScalarMappable(CenteredNorm(0, float(np.abs(finite).max())), "PiYG")
    # The scale of a rate starts at zero. Any other ignores the lowest 1 % of the places.
    lowest = 0 if finite.min() >= 0 and "bit/s" in shown.label else np.percentile(finite, 1)
    highest = max(finite.max(), lowest + 1e-6)
    limits = look.clim or (lowest, highest)
    colours = "Oranges" if "error" in shown.label else GOOD_COLOURS  # Green is kept for what is good.
    return ScalarMappable(Normalize(*limits), colours)


def _mark_warnings(floor: FloorMap, columns: Columns, places: Places, best: Indices) -> None:
    """Draw a cross at each place whose value comes from a scene with a warning."""
    has_warning = warning_flags(columns)[places.rows[best]] != 0
    warned = np.unique(places.place[best][has_warning])
    # The size [pt] of a cross follows that of a cell. A floor with only desks gets the largest.
    cell_share = min(cell_size(places)) / np.ptp(floor.view["x"])
    size = float(np.clip(100 * cell_share, 1, 2.4)) if cell_share else 2.4
    style = {"marker": "x", "color": "0.15", "ms": size, "mew": size / 7}
    floor.add_points(places.x[warned], places.z[warned], f"warning ({len(warned):,})", **style)


def _served_shares(places: Places, is_served: Reals) -> str:
    """Return words such as "11 of 12 desks and 75 % of the area". The percentage is rounded down."""
    shares = []
    at_desks = is_served[places.is_desk & np.isfinite(is_served)]
    if len(at_desks):
        shares.append(f"{int(at_desks.sum()):,} of {len(at_desks):,} desks")
    at_cells = is_served[~places.is_desk & np.isfinite(is_served)]
    if len(at_cells):
        shares.append(f"{np.floor(100 * at_cells.mean() + 1e-9):.0f} % of the area")
    return " and ".join(shares)


def _title(columns: Columns, places: Places, sites: Sites, shown: _MapValues, scheme: str, stat: str) -> str:
    """Return a line that names the scheme and the sites, and a line of remarks on how to read the map."""
    comparison = columns.comparison
    results = columns.of("gain" if comparison.against else "sum_rate", scheme)[places.rows]
    used_sites = np.unique(sites.site[np.isfinite(results)])

    subject = scheme_title(scheme)
    if shown.label.startswith("gain"):
        subject += f" against {literal(comparison.against) or scheme_title(comparison.baseline)}"
    if len(used_sites) > _MOST_NAMED_SITES:
        subject += f", from the best of {len(used_sites)} sites"
    elif len(sites.names) > 1:
        subject += ", from " + literal(" + ".join(sites.names[site] for site in used_sites))

    remarks = []
    if shown.label == SERVED:
        floor = literal(comparison.floor) if comparison.floor.on else f"at least {comparison.floor}"
        remarks.append(f"{floor}: {_served_shares(places, shown.values)}")
    if sites.others:
        remarks.append(f"the {stat} over {literal(', '.join(map(field_title, sites.others)))}")
    if len(used_sites) > 1:
        remarks.append("sites do not interfere")
    if missing := unfinished(columns.of("status")[places.rows]):
        remarks.append(missing)
    return f"{literal(columns.record.name, 30)}: {subject}\n{'; '.join(remarks)}".strip()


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
    """Draw one scheme's `metric` at these places, on the plan of the first site's scene.

    `stat` is "median" or "mean". `where` is the filter that chose the places, and only goes into the title.
    """
    sites = sites_of(columns, places)
    shown = _map_values(columns, places, sites, metric, scheme, stat)
    has_colour_bar = shown.label != SERVED
    if look.legend or (look.clim and not has_colour_bar):
        raise InputError(f"this map takes no {'legend' if look.legend else 'clim'}")
    scale = _colour_scale(shown, look)
    values = np.where(np.isinf(shown.values), np.clip(shown.values, *scale.get_clim()), shown.values)

    _, first_of_each_site = np.unique(sites.site, return_index=True)
    site_scenes = scenes_at(columns, places.rows[first_of_each_site])
    scene = site_scenes[0]
    points = np.r_[np.c_[places.x, places.z], antenna_spots(site_scenes)]
    floor = FloorMap(figure, scene, points, length_unit(columns), look)

    if background:
        floor.add_background(background)
    cells = None
    if any(cell_size(places)):
        unfinished_places = places.place[~columns.finished[places.rows].all(axis=1)]
        opacity = OPACITY_OVER_A_BACKGROUND if background else 1.0
        cells = draw_cells(floor, places, values, scale, unfinished_places, opacity)
    floor.add_walls(cut_height(scene, places.user))
    floor.add_sites(sites.names, site_scenes)
    if places.is_desk.any():
        floor.add_desks(desk_marks(places), "desk", scale.to_rgba(values[places.is_desk]))
    floor.add_desks(user_marks(scene, left_out=places.user), "other user")
    _mark_warnings(floor, columns, places, shown.best)

    if has_colour_bar:
        bar = floor.axes.inset_axes((1.02, 0.15, 0.025, 0.7))
        figure.colorbar(scale, bar, label=shown.label, ticks=round_ticks(6), extend="both" if look.clim else "neither")
    else:
        served_key = [Patch(fc=_SERVED_COLOUR, label="served"), Patch(fc=_NOT_SERVED_COLOUR, label="not served")]
        floor.legend_entries = served_key + floor.legend_entries
    title = _title(columns, places, sites, shown, scheme, stat)
    if where:
        title += "\n" + literal(f"where {where}", 100)
    floor.finish(title, has_colour_bar)
    return DrawnMap(floor, cells)
