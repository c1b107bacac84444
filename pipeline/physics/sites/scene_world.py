"""Translate a resolved scene into the terms of the physics: its world, its transmitters and its engine.

After this module, the propagation needs no `Scene`. Lengths are in metres.
"""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.scenes.model import objects
from airysweep.scenes.model.assets import asset_in
from airysweep.scenes.model.blockers import Blocker, outline
from airysweep.scenes.model.crowd import people_of
from airysweep.scenes.model.floor_plan import plan_named
from airysweep.scenes.model.materials import Fit, Material, layers_of, skin_at
from airysweep.scenes.model.patterns import COSINE, pattern_named
from airysweep.scenes.model.room import WALLS, Room
from airysweep.scenes.model.scene import Scene, is_3d, is_traced
from airysweep.scenes.model.stations import station_scene
from airysweep.scenes.model.surfaces import Surface

from ..propagation import Engine, Green, PeriodicFft, Traced
from .aperture import Aperture, aperture_of
from .geometry import Geometry, focused_beams
from .world import CELL, AlignedBox, Boundary, PathLimits, Plate, Point, Slab, Solid, Terminal, World, axes_of, seen_by

_IN_FRONT = 2e-3  # A surface stands so many wavelengths in front of its given place.
_THICKNESS_DIGITS = 9  # A slab's thickness [m] is rounded, so that tiles are alike however their heights were computed.
_Materials = Mapping[str, Material]  # the scene's own materials, by name
_Bodies = tuple[tuple[Slab, ...], tuple[Solid, ...]]


def _bulk_material(name: str, materials: _Materials, carrier: float) -> Fit:
    """Return the permittivity model of a solid body that is made of this material."""
    fit, _ = layers_of(name, math.inf, materials, carrier)[0]
    return fit


def _box(scene: Scene, blocker: Blocker) -> AlignedBox:
    """Return a blocker as a box whose faces are normal to the axes."""
    low, high, bottom, top, is_hole = outline(blocker)
    back = blocker.z + (blocker.thickness or 0.0)
    material = _bulk_material(blocker.material, scene.materials, scene.frequency) if blocker.material else None
    return AlignedBox(low, high, bottom, top, blocker.z, back, material, float(blocker.transmittance), is_hole)


def _slabs(name: str, wall: objects.Partition, materials: _Materials, carrier: float) -> Iterator[Slab]:
    """Yield the pieces of a wall round its openings, and one piece for each opening that is filled, as by a door."""
    wall_layers = layers_of(wall.material, wall.thickness or 0.0, materials, carrier)
    wall_thickness = sum(depth for _, depth in wall_layers)
    for start, end, bottom, top, index in objects.pieces_of(wall):
        if index is None:
            yield Slab(name, start, end, bottom, top, wall_layers)
            continue
        opening = wall.openings[index]
        layers = layers_of(str(opening.material), opening.thickness or wall_thickness, materials, carrier)
        yield Slab(f"{name}.openings.{index}", start, end, bottom, top, layers)


def _level_layers(box: objects.Box, materials: _Materials, carrier: float) -> tuple[tuple[Fit, float], ...]:
    """Return the layers of a box that transmits, from the top down."""
    bottom, top = objects.heights_of(box)
    return layers_of(box.material, round(top - bottom, _THICKNESS_DIGITS), materials, carrier)


def _bodies(owner: str, things: Iterable[objects.SceneObject], materials: _Materials, carrier: float) -> _Bodies:
    """Return the slabs and the solids of some objects. Their names start with `owner`, as in "objects.3"."""
    slabs: list[Slab] = []
    solids = []
    for index, thing in enumerate(things):
        name = f"{owner}.{index}"
        if isinstance(thing, objects.Partition):
            slabs += _slabs(name, thing, materials, carrier)
        elif isinstance(thing, objects.Box | objects.Person):
            material = _bulk_material(thing.material, materials, carrier) if thing.material else skin_at(carrier)
            layers = _level_layers(thing, materials, carrier) if objects.is_level_slab(thing) else ()
            solids.append(Solid(name, objects.corners_of(thing), *objects.heights_of(thing), material, layers))
    return tuple(slabs), tuple(solids)


@functools.lru_cache(maxsize=4)  # A plan may have thousands of walls, and most scenes of a sweep have the same one.
def _plan_bodies(file: str, materials: _Materials, carrier: float) -> _Bodies:
    """Return the slabs and the solids of a floor plan. `file` is the asset that holds the plan."""
    return _bodies("floor_plan", plan_named(file).objects, materials, carrier)


def _surface_centre(scene: Scene, surface: Surface) -> Point:
    """Return the centre of a surface. It lies just in front of the given one, so a surface can lie on a wall's face."""
    forward = axes_of(surface.bearing or 0.0, surface.downtilt or 0.0)[2]
    x, y, z = ((surface.x, surface.y or 0.0, surface.z) + _IN_FRONT * scene.wavelength * forward).tolist()
    return x, y, z


def _plate(scene: Scene, index: int) -> Plate:
    """Return the plate with which the surface of this index blocks other paths."""
    surface = scene.surfaces[index]
    spacing = surface.spacing or 0.0
    return Plate(
        name=f"surfaces.{index}",
        centre=_surface_centre(scene, surface),
        width=surface.columns * spacing,
        height=surface.rows * spacing,
        bearing=surface.bearing or 0.0,
        downtilt=surface.downtilt or 0.0,
    )


def cells_of(scene: Scene, surface: Surface) -> Terminal:
    """Return the cells of a surface as an array of antennas, row by row from the bottom."""
    centre = _surface_centre(scene, surface)
    spacing = surface.spacing or 0.0
    bearing = surface.bearing or 0.0
    downtilt = surface.downtilt or 0.0
    across = (np.arange(surface.columns) - (surface.columns - 1) / 2) * spacing
    up = (np.arange(surface.rows) - (surface.rows - 1) / 2) * spacing
    offsets = np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2)
    positions = centre + offsets @ axes_of(bearing, downtilt)[:2]
    return Terminal(positions, centre, spacing, True, bearing, downtilt, surface.rows, CELL)


def _with_objects(world: World, scene: Scene) -> World:
    """Return a world with what only the tracer takes: the scene's objects, floor plan, crowd and surfaces."""
    slabs, solids = _bodies("objects", scene.objects, scene.materials, scene.frequency)
    if scene.floor_plan:
        plan_slabs, plan_solids = _plan_bodies(asset_in(scene.floor_plan.file), scene.materials, scene.frequency)
        slabs += plan_slabs
        solids += plan_solids
    _, people = _bodies("crowd", people_of(scene.crowd), scene.materials, scene.frequency)
    solids += people
    plates = tuple(_plate(scene, index) for index in range(len(scene.surfaces)))
    return world._replace(slabs=slabs, solids=solids, carrier=scene.frequency, plates=plates)


def _boundaries(room: Room, materials: _Materials, carrier: float) -> dict[str, Boundary]:
    """Return the sides that a room has, by their names."""
    boundaries = {}
    for side in WALLS:
        if wall := getattr(room, side):
            (material, thickness), *behind = layers_of(wall.material, wall.thickness or math.inf, materials, carrier)
            boundaries[side] = Boundary(wall.at, material, thickness, wall.roughness or 0.0, tuple(behind))
    return boundaries


def world_of(scene: Scene) -> World:
    """Return all that the waves of a scene meet."""
    boxes = [_box(scene, blocker) for blocker in scene.blockers]
    world = World(3, boxes) if is_3d(scene) else World(2, boxes, spreads_in_height=scene.link_budget is not None)
    if is_traced(scene):
        world = _with_objects(world, scene)
    if scene.room is None:
        return world
    boundaries = _boundaries(scene.room, scene.materials, scene.frequency)
    return world._replace(boundaries=boundaries, reflections=scene.room.reflections)


def array_of(scene: Scene) -> Aperture:
    """Return a scene's array as the schemes see it: upright at its height, on x = 0 and z = 0, and facing +z."""
    return aperture_of(scene.array.elements, scene.array.rows or 1, scene.spacing, scene.array.y or 0.0)


def _transmitter_of(scene: Scene) -> Terminal:
    """Return a scene's array at its true place and in its true pose."""
    array = scene.array
    aperture = array_of(scene)
    is_vertical = scene.polarization != "horizontal"
    centre = array.x or 0.0, aperture.height, array.z or 0.0
    if not is_traced(scene):
        return Terminal(aperture.positions, centre, scene.spacing, is_vertical)
    bearing = array.bearing or 0.0
    downtilt = array.downtilt or 0.0
    positions = centre + aperture.offsets @ axes_of(bearing, downtilt)[:2]
    pattern = pattern_named(array.pattern or COSINE)
    return Terminal(positions, centre, scene.spacing, is_vertical, bearing, downtilt, array.rows or 1, pattern)


def transmitters_of(scene: Scene) -> list[Terminal]:
    """Return the arrays that transmit in a scene: each of its stations, or else its one array."""
    return [_transmitter_of(station_scene(scene, number)) for number in range(len(scene.stations) or 1)]


def user_positions(scene: Scene) -> Reals:
    """Return the centres (K, 3) of a scene's users. In two dimensions, their y is 0."""
    return np.array([(user.x, user.y or 0.0, user.z) for user in scene.users])


def geometry_of(scene: Scene, posed_array: Terminal | None, users: Reals, dimensions: int) -> Geometry:
    """Return the array and the `users` (K, 3) as the schemes see them, with the beams that are focused on the users.

    `posed_array` is the transmitter if it may stand anywhere, or None if the world is already in the schemes' frame.
    """
    array = array_of(scene)
    wavelength = scene.wavelength
    seen = users if posed_array is None else seen_by(posed_array, users)
    return Geometry(wavelength, array, seen, focused_beams(math.tau / wavelength, array, seen), dimensions == 3)


def traced_engine(scene: Scene) -> Traced:
    """Return the tracer with a scene's settings. If the scene gives both orders and no tolerance, it has none."""
    settings = {name: getattr(scene.tracing, name, None) for name in PathLimits._fields}
    given = {name: value for name, value in settings.items() if value is not None}
    if given.keys() == {"reflections", "diffractions"}:
        return Traced(PathLimits(None, **given))
    return Traced(PathLimits(**given))


def named_engine(scene: Scene) -> Engine | None:
    """Return the engine that a scene's `channel` names, or None for `exact`, whose engine follows from the world."""
    if scene.channel == "periodic_fft":
        assert scene.fft is not None and scene.fft.step is not None, "a resolved periodic_fft scene has its grid"
        return PeriodicFft(scene.fft.points, scene.fft.step, scene.fft.feed == "points")
    if scene.channel == "green":
        return Green()
    return traced_engine(scene) if is_traced(scene) else None
