"""This module matches the rows of a survey with the sites of a sweep, and checks that they lie on its floor.

A *site* is one array at its place: a station, or else the `array` of some scenes. The scenes of a site may differ in
their users, but not in anything that changes the power at a point.
A *reading* is one row of the survey that can be used.
"""

import logging
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from airysweep.scenes import limits
from airysweep.scenes.errors import InputError, counted, require, unknown
from airysweep.scenes.files.definition import Definition
from airysweep.scenes.files.survey_file import Survey, lines_text
from airysweep.scenes.model.inside_objects import plan_lines
from airysweep.scenes.model.motion import still_scene
from airysweep.scenes.model.scene import Scene, is_3d, is_traced
from airysweep.scenes.model.stations import has_station, station_columns, station_count, station_names
from airysweep.scenes.model.table import SceneTable, compact, label_text
from airysweep.scenes.model.validity import misplaced_users
from airysweep.scenes.units import normalise

from ..arrays import Indices, Reals
from ..physics.sites.scene_world import transmitters_of

_log = logging.getLogger("airysweep")

# The fields with these paths change the power at a point.
_CHANGES_POWER = re.compile(
    r"(frequency|polarization|users\.0\.polarization|channel|time|room|objects|blockers|floor_plan|materials|surfaces|scatter)\b"
    r"|array\.(?!rf_chains|connection|delays)|link_budget\.(power_dbm|element_gain_dbi|user_gain_dbi)"
)
_ONE_BAND = 1.2  # The sites' carriers may differ by this factor, since a fitted loss holds for all of them.
_LEAST_EXTENT = 1.0  # [m]; a smaller survey cannot test a fit, and is probably in a wrong unit
_OUTDOORS = 0.5  # [m]; a point may lie this far beyond the outer walls
# A floor counts as closed if this share of its outline runs along walls. Otherwise points may lie beyond it.
_CLOSED_SHARE = 0.8
_LEAST_SURROUNDINGS = 10.0  # [m]; around an open plan, points may lie this far away, or as far as the plan is large


class SweepSites(NamedTuple):
    """This record holds the sites of a sweep."""

    label: str | None  # the label that names them, or None if they are stations, or if the only site has no name
    names: list[str]
    rows: list[Indices]  # the scenes of each site
    are_stations: bool = False  # Then each site is in all scenes, and has the same number as its station.

    def scenes_of(self, table: SceneTable, number: int) -> SceneTable:
        """Return the scenes of one site among those of its sweep, with that site as their array."""
        scenes = table.take(self.rows[number])
        if not self.are_stations:
            return scenes
        columns = scenes.columns | station_columns(scenes.columns, number)
        is_of_stations = re.compile(r"stations\.|users\.\d+\.station$").match
        return replace(scenes, columns={path: column for path, column in columns.items() if not is_of_stations(path)})


class Readings(NamedTuple):
    """This record holds the M readings of a survey, and the S sites that they have heard."""

    survey: Survey  # Each point has a height. In a scene with no heights, that is 0.
    site: Indices  # (M,): the number of each reading's site
    names: list[str]  # (S,)
    scenes: list[Scene]  # (S,): a scene of each site

    def given_powers(self) -> Reals:
        """Return the transmit power (S,) [dBm] that the sweep gives each site."""
        return np.array([scene.link_budget.power_dbm for scene in self.scenes if scene.link_budget])


def _stations_of(table: SceneTable) -> SweepSites:
    """Return the stations of a sweep as its sites. Refuse a sweep whose scenes do not all have the same ones."""
    for number in range(station_count(table.columns)):
        if len(compact(table.columns[f"stations.{number}.name"])) > 1:
            raise InputError("the scenes of this sweep have different stations; a survey needs the same ones in all")
    names = station_names(next(iter(table.take(np.array([0])))))
    return SweepSites(None, names, [np.arange(table.size)] * len(names), are_stations=True)


def sites_of(sweep: Definition) -> SweepSites:
    """Return the sites of a sweep.

    They are its stations. Otherwise the label `site` names them, or else the only label that comes with their poses.
    """
    table = sweep.table
    if has_station(table.columns).any():
        return _stations_of(table)
    named = [label for label in table.labels if normalise(label) == "site"]
    others = [label for label in sweep.roles.site_labels if len(set(table.labels[label].tolist())) > 1]
    if not named and len(others := sorted(set(others) - sweep.roles.desk_labels)) != 1:
        return SweepSites(None, [""], [np.arange(table.size)])
    label = (named or others)[0]
    texts = np.array([label_text(value) for value in table.labels[label].tolist()], object)
    names = list(dict.fromkeys(texts.tolist()))
    return SweepSites(label, names, [np.flatnonzero(texts == name) for name in names])


def _site_numbers(survey: Survey, sites: SweepSites) -> Indices:
    """Return the number of each reading's site among those of the sweep. Capitals count only if they must."""
    typed = dict.fromkeys(survey.sites.tolist())
    if sites.label is None and not sites.are_stations:
        names = [name for name in typed if name]
        if len(names) > 1:
            row = survey.sites.tolist().index(names[1])
            cause = f"the survey has the sites {names[0]!r} and {names[1]!r}, but the sweep names none"
            raise survey.place(row).error(f"{cause}; give it a case for each, with labels.site and the array's place")
        return np.zeros(len(survey.sites), int)

    numbers = {normalise(name): number for number, name in enumerate(sites.names)}
    numbers |= {name: number for number, name in enumerate(sites.names)}
    if len(sites.names) == 1:
        numbers[""] = 0
    for name in typed:
        typed[name] = numbers.get(name, numbers.get(normalise(name)))
        if typed[name] is None:
            no_site = f"the row names no site, and the sweep has {len(sites.names)}; name it in a column Site"
            cause = unknown("site", name, sites.names) if name else no_site
            raise survey.place(survey.sites.tolist().index(name)).error(cause)
    return np.array([typed[name] for name in survey.sites], int)


def _one_scene(table: SceneTable, name: str, is_station: bool) -> SceneTable:
    """Return the first of a site's scenes with only its first user. Refuse scenes whose powers would differ.

    A crowd is left out, as its people are not those who stood there during the survey.
    """
    for path, column in table.columns.items():
        if _CHANGES_POWER.match(path) and len(compact(column)) > 1:
            if is_station and path.startswith(("array.", "link_budget.")):
                key = path.partition(".")[2]
                raise InputError(f"{key} of the station {name!r} varies in this sweep; a survey needs one value of it")
            if name:
                raise InputError(f"{path} varies among the scenes of the site {name!r}; a survey needs one value of it")
            raise InputError(
                f"{path} varies in this sweep, and a survey needs one value of it; "
                "if it tells the sites apart, name each with labels.site"
            )
    first = table.take(np.array([0]))
    is_dropped = re.compile(r"users\.(?!0\.(x|y|z|polarization)$)|drop\.|crowd\.|airy_user|tracking\.|beam_age").match
    return replace(first, columns={path: column for path, column in first.columns.items() if not is_dropped(path)})


def _check_scenes(scenes: list[Scene]) -> None:
    """Refuse sites that cannot be fitted, or that cannot share their materials."""
    for scene in scenes:
        if not scene.link_budget:
            raise InputError(
                "a survey is in dBm, so the sweep needs a link_budget, as in {power_dbm: 0, bandwidth: 20 MHz}"
            )
        if not is_traced(scene):
            raise InputError("only the traced channel can be calibrated; set channel: traced")
        for name in ("surfaces", "scatter"):
            if getattr(scene, name):
                raise InputError(f"a sweep with {name} cannot be calibrated; add {name} to the fitted file afterwards")
    if any(scene.materials != scenes[0].materials for scene in scenes):
        raise InputError("the sites have different materials, but one survey fits one set of them")
    frequencies = [scene.frequency for scene in scenes]
    if max(frequencies) > _ONE_BAND * min(frequencies):
        raise InputError("the sites' values of frequency lie in different bands; calibrate each band by itself")


def _is_outside_plan(table: SceneTable, spots: Reals, arrays: Reals) -> NDArray[np.bool_]:
    """Return which `spots` (M, 2) lie outside the outer walls. Without such walls, return those that lie far away."""
    sides = plan_lines(table)
    if not len(sides):
        return np.zeros(len(spots), bool)
    require("plans", "checking a survey against its plan", "shapely")
    import shapely

    from airysweep.scenes.plans.geometry import floor_of

    floor = floor_of(sides)
    has_rooms = not floor.area.buffer(-_OUTDOORS).is_empty  # A single wall encloses only its own thickness.
    if floor.has_outer_walls and has_rooms:
        outline = shapely.points(shapely.get_coordinates(floor.area.boundary.segmentize(_OUTDOORS)))
        walls = shapely.STRtree(shapely.linestrings(sides))
        along_walls = np.unique(walls.query(outline, "dwithin", distance=_OUTDOORS / 2)[0])
        if len(along_walls) > _CLOSED_SHARE * len(outline):
            return np.asarray(~shapely.dwithin(floor.area, shapely.points(spots), _OUTDOORS))
    known = np.r_[sides.reshape(-1, 2), arrays]
    margin = max(np.ptp(known, axis=0).max(), _LEAST_SURROUNDINGS)
    return np.asarray(((spots < known.min(axis=0) - margin) | (spots > known.max(axis=0) + margin)).any(axis=1))


def _is_usable(survey: Survey, table: SceneTable, scene: Scene) -> NDArray[np.bool_]:
    """Return which readings of one site are not inside a body or at the array. Refuse one that is off the plan."""
    centre = np.array(transmitters_of(scene)[0].centre)
    spots = survey.points[:, ::2]
    if (is_outside := _is_outside_plan(table, spots, centre[None, ::2])).any():
        row = int(is_outside.argmax())
        x, y = spots[row]
        raise survey.place(row).error(
            f"the point at X = {x:g} m, Y = {y:g} m is outside the plan ({lines_text(survey.lines[is_outside])} in "
            "all); check the survey's unit, origin and axes, or delete those rows"
        )

    is_usable = np.linalg.norm(survey.points - centre, axis=1) > scene.wavelength
    paths = {f"users.0.{axis}": values for axis, values in zip("xyz", survey.points.T, strict=True)}
    columns = table.columns | {path: values for path, values in paths.items() if path in table.columns}
    for found in misplaced_users(SceneTable(len(spots), columns, texts=table.texts)):
        is_misplaced = np.broadcast_to(found.scenes, len(spots))
        if found.user != "users.0":
            raise survey.place(0).error(f"at the site of this row, {found.user} is {found.where}")
        if not found.where.startswith("inside"):
            raise survey.place(int(is_misplaced.argmax())).error(f"the point is {found.where}; check its unit")
        is_usable &= ~is_misplaced
    return np.asarray(is_usable)


def _with_heights(survey: Survey, scenes: list[Scene], site: Indices) -> Survey:
    """Return the survey with a height for each point: its own, or else that of the first user of its site."""
    points = survey.points.copy()
    has_heights = np.array([is_3d(scene) for scene in scenes])[site]
    is_given = ~np.isnan(points[:, 1])
    if (is_given & ~has_heights).any():
        _log.warning("%s: the sweep has no heights, so those of the survey are not used", survey.source)
    users_heights = np.array([scene.users[0].y or 0.0 for scene in scenes])[site]
    points[:, 1] = np.where(is_given & has_heights, points[:, 1], users_heights)
    return survey._replace(points=points)


def _require_enough(survey: Survey) -> None:
    """Refuse a survey that has too few readings, or whose points all lie together."""
    if len(survey.lines) < limits.FEWEST_SURVEY_ROWS:
        rows = counted(len(survey.lines), "usable row")
        raise InputError(f"{survey.source} has {rows}, and a fit needs at least {limits.FEWEST_SURVEY_ROWS}")
    extent = np.ptp(survey.points[:, ::2], axis=0).max()
    if extent < _LEAST_EXTENT:
        cause = f"from this row on, all points lie within {extent:.2g} m of each other; check their unit"
        raise survey.place(0).error(cause)


def readings_of(survey: Survey, sweep: Definition, sites: SweepSites) -> Readings:
    """Return the rows of a survey that can be used, with their sites. Refuse a survey that does not suit the sweep."""
    heard, site = np.unique(_site_numbers(survey, sites), return_inverse=True)
    if len(heard) > limits.SURVEY_SITES:
        raise InputError(f"{survey.source}: {len(heard)} sites are over the limit of {limits.SURVEY_SITES}")
    names = [sites.names[number] for number in heard]
    tables = [_one_scene(sites.scenes_of(sweep.table, each), sites.names[each], sites.are_stations) for each in heard]
    scenes = [still_scene(next(iter(table))) for table in tables]
    if not scenes:
        raise InputError(f"{survey.source} has no row with a power")
    _check_scenes(scenes)
    survey = _with_heights(survey, scenes, site)

    is_usable = np.ones(len(site), bool)
    for number, (table, scene) in enumerate(zip(tables, scenes, strict=True)):
        is_usable[site == number] = _is_usable(survey.take(site == number), table, scene)
    _require_enough(survey)
    if not is_usable.all():
        lines = survey.lines[~is_usable]
        rows = counted(len(lines), "row")
        _log.warning(
            "%s: left out %s inside a wall or a box, or at an array (%s)", survey.source, rows, lines_text(lines)
        )
        _require_enough(survey.take(is_usable))
    left, site = np.unique(site[is_usable], return_inverse=True)
    return Readings(survey.take(is_usable), site, [names[each] for each in left], [scenes[each] for each in left])
