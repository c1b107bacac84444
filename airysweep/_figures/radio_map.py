"""The radio map of a sweep, which is computed and drawn with no store.

Each site of the sweep gets a map of `mean_gain_db`, and each cell shows the best of them, as a coverage map does.
"""

import logging

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from .._radio_map import gains_over, warning_for
from ..pipeline.arrays import Reals
from ..scenes.errors import InputError, counted
from ..scenes.files.definition import Definition
from .appearance import Appearance
from .coverage import GOOD_COLOURS
from .floor_map import Background, FloorMap, antenna_spots, cut_height, desk_marks, positions_of, user_marks, user_noun
from .power_map import PowerMap, add_power_map, map_cells, refuse_empty_map
from .preview import SweepSites, sweep_sites
from .style import length_unit, literal, round_ticks

_log = logging.getLogger("airysweep")

_MOST_SITES = 16  # Each takes a few seconds.
_MOST_NAMED_SITES = 3  # in the title
_FEWEST_CELLS = 3_000
_WIDEST_SCALE = 60  # [dB]; weaker cells get the scale's lowest colour


def _colour_scale(gains_db: Reals, look: Appearance) -> ScalarMappable:
    """Return the colours of the map. The scale ignores the lowest 1 % of the cells."""
    refuse_empty_map(gains_db)
    finite = gains_db[np.isfinite(gains_db)]
    lowest = min(max(np.percentile(finite, 1), finite.max() - _WIDEST_SCALE), finite.max() - 1)
    return ScalarMappable(Normalize(*(look.clim or (lowest, finite.max()))), GOOD_COLOURS)


def _title(sweep: Definition, found: SweepSites, height: float | None, left_out: str, where: str | None) -> str:
    """Return a line that names the height and the sites, and a line of remarks on how to read the map."""
    names = found.sites.names
    subject = "mean gain" if height is None else f"mean gain at a height of {height:.3g} m"
    if len(names) > _MOST_NAMED_SITES:
        subject += f", from the best of {len(names)} sites"
    elif len(names) > 1:
        subject += ", from " + literal(" + ".join(names))
    remarks = []
    if stations := max(len(scene.stations) for scene in found.site_scenes):
        remarks.append(f"each cell has the strongest of {counted(stations, 'station')}")
    if left_out:
        remarks.append(f"it lacks {left_out}")
    if found.sites.others:  # Other fields vary too, so other scenes may have other maps.
        remarks.append(f"as in scene {', '.join(map(str, found.site_rows))}")
    if where:
        remarks.append(literal(f"where {where}", 100))
    return f"{literal(sweep.name, 30)}: {subject}\n{'; '.join(remarks)}".strip()


def draw_radio_map(
    figure: Figure,
    sweep: Definition,
    scene: str | None,
    where: str | None,
    look: Appearance,
    background: Background | None,
) -> None:
    """Compute and draw the mean gain over the floor, from the best of a sweep's sites.

    The user is the one whom the sweep moves, or else user 0. `scene` or the filter `where` narrows the sweep first.
    """
    found = sweep_sites(sweep, scene, where)
    names = found.sites.names
    if len(names) > _MOST_SITES:
        raise InputError(
            f"the sweep has {len(names):,} sites, and a map takes at most {_MOST_SITES}; use --where or --scene"
        )
    places = found.places
    user = places.user if places else 0
    first_scene = found.site_scenes[0]
    users = user_marks(first_scene, left_out=user if places else None)
    needed = np.r_[positions_of(users), np.c_[places.x, places.z] if places else np.zeros((0, 2))]
    in_view = np.r_[needed, antenna_spots(found.site_scenes)]
    floor = FloorMap(figure, first_scene, in_view, length_unit(found.columns), look)

    tables = [sweep.table.take(np.array([row])) for row in found.site_rows]
    cells = map_cells(tables[0], floor.view, needed, _FEWEST_CELLS)
    _log.info("computing the radio map of %s", counted(len(tables), "site"))
    maps = [gains_over(table, cells, user) for table in tables]
    gains_db = np.fmax.reduce([each.gains_db for each in maps])
    is_cut_short = np.any([each.is_cut_short for each in maps], axis=0)
    if warning := warning_for(is_cut_short):
        _log.warning("%s", warning)

    if background:
        floor.add_background(background)
    scale = _colour_scale(gains_db, look)
    add_power_map(floor, PowerMap(cells, gains_db, user), scale, has_background=bool(background))
    x, z = cells[np.isneginf(gains_db)].T
    floor.add_points(x, z, "no path", marker=".", ms=1.2, mew=0, color="0.45")
    height = cut_height(first_scene, user)
    floor.add_walls(height)
    floor.add_sites(names, found.site_scenes)
    floor.add_desks(desk_marks(places) if places else [], "desk")
    floor.add_desks(users, user_noun(first_scene))

    bar = floor.axes.inset_axes((1.02, 0.15, 0.025, 0.7))
    figure.colorbar(scale, bar, label="mean gain [dB]", ticks=round_ticks(6), extend="both" if look.clim else "min")
    title = _title(
        sweep, found, height, max(maps, key=lambda each: (each.lacks_second_edges, each.floor_db)).left_out, where
    )
    if warning:
        title += f"\nthe search reached its size limit, so {is_cut_short.sum():,} cells may be too low"
    floor.finish(title, has_colour_bar=True)
