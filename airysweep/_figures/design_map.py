"""The map of a design: its stations, and its desks by their station and by whether they get their demand.

The report and `airysweep plot` both draw it. With a metric, the desks have the colour of that result instead.
"""

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.designs import Design, design_verdict, scored_rows, stored_network
from ..pipeline.aggregation.network import Network
from ..pipeline.arrays import Reals
from ..scenes.errors import InputError
from ..scenes.model.scene import Scene
from ..store.description import table_of
from .appearance import Appearance
from .coverage import GOOD_COLOURS
from .floor_map import Background, FloorMap, Mark, antenna_spots, cut_height, positions_of, user_marks
from .power_map import PowerMap, add_power_map, power_map_of
from .style import axis_label, in_shown_unit, length_unit, literal, round_ticks, scheme_title

SHORT_COLOUR = "#C1121F"  # Only a desk that misses its demand is red.
# Each is dark enough for a station's name. A floor with more stations repeats them, and the lines tell those apart.
_STATION_COLOURS = (
    "#0B5FA5",
    "#00805E",
    "#7B3FA0",
    "#A66A00",
    "#00838F",
    "#B0478A",
    "#5B6B00",
    "#2B2D7C",
    "#6D4C41",
    "#455A64",
)
# The coverage is pale, so that the desks and their names stand out.
_COVERAGE_COLOURS = LinearSegmentedColormap.from_list("coverage", ["#FFFFFF", "#FBF3C4", "#C5E6B8", "#7CC8BC"])
_COVERAGE_LABEL = "received power, before beamforming [dBm]"
_COVERAGE_RANGE_DB = 40  # Over a wider range, the pale colours could not be told apart.
_COSTS = "user_airtime", "user_station_load", "user_interference_db", "gain_error_db"  # Less of these is better.
_FEW_DESKS = 8  # A small map has room for the names of so many.
_MANY_DESKS = 80  # A map with more has smaller dots and names.
_DIAMETERS = 6.0, 4.2  # [pt], with few and with many desks
_SMALL_FONT = 6  # [pt]


class DesignPicture(NamedTuple):
    """This record holds what the map of a design shows."""

    scene: Scene
    network: Network | None  # None if there is no result
    coverage: PowerMap | None = None
    names_all_desks: bool = True  # A small map names only those that miss their demand, if they are few.


def station_colours(scene: Scene) -> list[str]:
    """Return the colour of each station of a scene."""
    return [_STATION_COLOURS[number % len(_STATION_COLOURS)] for number in range(len(scene.stations) or 1)]


def _desk_marks(network: Network) -> list[Mark]:
    """Return a mark for each desk of a network."""
    marks = user_marks(network.scene, left_out=None)
    return [marks[user] for user in network.users]


def _add_links(floor: FloorMap, network: Network) -> None:
    """Draw a thin line from each desk that gets anything to its station."""
    is_linked = (network.throughput > 0).any(axis=0)
    stations = network.usual_station[is_linked]
    ends = np.stack([positions_of(_desk_marks(network))[is_linked], antenna_spots([network.scene])[stations]], axis=1)
    colours = [station_colours(network.scene)[number] for number in stations]
    floor.axes.add_collection(LineCollection(list(ends / floor.unit_length), colors=colours, lw=0.5, alpha=0.45))
    floor.legend_entries.append(Line2D([], [], color="0.4", lw=0.5, ls="-", label="from a desk to its station"))


def _add_desks(floor: FloorMap, network: Network, names_all: bool) -> None:
    """Draw each desk in the colour of its station, or as a red cross if it misses its demand."""
    marks = _desk_marks(network)
    x, z = positions_of(marks).T / floor.unit_length
    colours = np.array(station_colours(network.scene))[network.usual_station]
    diameter = _DIAMETERS[len(marks) > _MANY_DESKS or not names_all]
    at_times = " in any trial" if network.trials > 1 else ""
    kinds = (
        (network.has_demand & ~network.is_short, "desk that gets its demand", "o", 1.0),
        (~network.has_demand, "desk with no demand" if network.has_demand.any() else "desk", "D", 0.8),
        (network.is_short, f"desk that misses its demand{at_times}", "X", 1.5),
    )
    for members, label, marker, factor in kinds:
        if not members.any():
            continue
        is_short = members is kinds[-1][0]
        size = factor * diameter
        faces = SHORT_COLOUR if is_short else list(colours[members])
        floor.axes.scatter(x[members], z[members], size**2, faces, marker=marker, ec="white", lw=0.6, zorder=6)
        colour = SHORT_COLOUR if is_short else "0.3"
        floor.legend_entries.append(Line2D([], [], marker=marker, ms=6, ls="", mec="white", color=colour, label=label))
        style = {"color": SHORT_COLOUR, "weight": "bold"} if is_short else {}
        is_named = names_all or (is_short and members.sum() <= _FEW_DESKS)
        for desk in np.flatnonzero(members):
            mark = marks[desk] if is_named else marks[desk]._replace(name="")
            floor.add_name(mark, size / 2, style, is_needed=is_short)


def _floor_with_stations(figure: Figure, scene: Scene, unit: str, look: Appearance) -> FloorMap:
    """Start a map with the walls and the stations of a design."""
    users = user_marks(scene, left_out=None)
    floor = FloorMap(figure, scene, np.r_[antenna_spots([scene]), positions_of(users)], unit, look)
    if len(users) > _MANY_DESKS:
        floor.font_size = _SMALL_FONT
    floor.add_walls(cut_height(scene, 0))
    floor.add_sites([""], [scene], station_colours(scene))
    return floor


def _add_colour_bar(floor: FloorMap, scale: ScalarMappable, label: str, extend: str) -> None:
    """Draw a colour bar to the right of the plan."""
    bar = floor.axes.inset_axes((1.02, 0.1, 0.022, 0.8))
    floor.figure.colorbar(scale, bar, label=label, ticks=round_ticks(6), extend=extend)


def draw_design(
    figure: Figure,
    shown: DesignPicture,
    title: str,
    unit: str,
    look: Appearance,
    background: Background | None = None,
) -> None:
    """Draw the map of a design into an empty figure."""
    floor = _floor_with_stations(figure, shown.scene, unit, look)
    if background:
        floor.add_background(background)
    if shown.coverage:
        highest = float(np.nanpercentile(shown.coverage.values[np.isfinite(shown.coverage.values)], 99))
        scale = ScalarMappable(Normalize(*(look.clim or (highest - _COVERAGE_RANGE_DB, highest))), _COVERAGE_COLOURS)
        add_power_map(floor, shown.coverage, scale, has_background=bool(background))
        _add_colour_bar(floor, scale, _COVERAGE_LABEL, "both")
    if shown.network:
        _add_links(floor, shown.network)
        _add_desks(floor, shown.network, shown.names_all_desks)
    else:
        floor.add_desks(user_marks(shown.scene, left_out=None), "desk, with no result")
    floor.finish(title, has_colour_bar=bool(shown.coverage))


def design_picture(columns: Columns, design: Design, network: Network | None, with_coverage: bool) -> DesignPicture:
    """Return what the map of a stored design shows. Each trial has its own crowd, so several trials show none."""
    table = table_of(columns.dataset.isel(scene=design.rows[:1]))
    scene = design.scene
    if len(design.rows) > 1 and scene.crowd:
        table = replace(
            table, columns={path: own for path, own in table.columns.items() if not path.startswith("crowd.")}
        )
        scene = replace(scene, crowd=None)
    coverage = None
    if with_coverage:
        with contextlib.suppress(InputError):  # Some scenes have no radio map, such as those with surfaces.
            coverage = power_map_of(table)
    return DesignPicture(scene, network, coverage)


def _desk_values(columns: Columns, design: Design, network: Network, name: str, scheme: str, stat: str) -> Reals:
    """Return each desk's median or mean over the trials, for a result by user whose name may end in a unit."""
    result, slash, unit = name.partition("/")
    rows = scored_rows(columns, design, scheme)
    values = np.array([columns.of(f"{result}.{user}{slash}{unit}", scheme)[rows] for user in network.users], float)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.median(values, axis=1) if stat == "median" else values.mean(axis=1))


def _draw_desk_values(floor: FloorMap, network: Network, values: Reals, label: str, is_a_cost: bool) -> None:
    """Colour each desk by its value. An infinite value gets the colour of the scale's end."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        raise InputError(f"no desk of this design has a finite {label}")
    colours = "Oranges" if is_a_cost else GOOD_COLOURS  # Green is kept for what is good.
    scale = ScalarMappable(Normalize(*(floor.look.clim or (finite.min(), finite.max() + 1e-6))), colours)
    _add_links(floor, network)
    floor.add_desks(_desk_marks(network), "desk", scale.to_rgba(np.clip(values, *scale.get_clim())))
    _add_colour_bar(floor, scale, label, "min" if np.isneginf(values).any() else "neither")


def draw_stored_design(
    figure: Figure,
    columns: Columns,
    design: Design,
    metric: str | None,
    scheme: str,
    stat: str,
    look: Appearance,
    background: Background | None,
) -> None:
    """Draw the map of a store's design, with one scheme. A `metric` is a result that has a value for each user."""
    if look.legend or (look.clim and not metric):
        raise InputError(f"this map takes no {'legend' if look.legend else 'clim'}")
    network = stored_network(columns, design, scheme)
    shown = design_picture(columns, design, network, with_coverage=False)
    title = f"{literal(columns.record.name, 30)}: {scheme_title(scheme)}"
    outcome = literal(design_verdict(columns, design, network, scheme), 300)
    if not metric or network is None:
        draw_design(figure, shown, f"{title}\n{outcome}", length_unit(columns), look, background)
        return

    result, slash, unit = metric.partition("/")
    first = in_shown_unit(columns, f"{result}.0{slash}{unit}")
    values = _desk_values(columns, design, network, first.replace(".0", "", 1), scheme, stat)
    floor = _floor_with_stations(figure, shown.scene, length_unit(columns), look)
    if background:
        floor.add_background(background)
    _draw_desk_values(floor, network, values, axis_label(columns, first).replace(", user 0", ""), result in _COSTS)
    if network.trials > 1:
        title += f", the {stat} of {network.trials:,} trials"
    floor.finish(f"{title}\n{outcome}", has_colour_bar=True)
