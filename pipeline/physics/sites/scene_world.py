"""A resolved scene in the terms of the propagation: its world, its array and its engine."""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from airysweep.scenes.model import objects
from airysweep.scenes.model.blockers import Blocker, outline
from airysweep.scenes.model.floor_plan import plan_named
from airysweep.scenes.model.materials import Fit, Material, layers_of, skin_at
from airysweep.scenes.model.patterns import COSINE, pattern_named
from airysweep.scenes.model.room import WALLS
from airysweep.scenes.model.scene import Scene, is_3d, is_traced
from airysweep.scenes.model.surfaces import Surface

from ..propagation import Engine, Green, PeriodicFft, Traced
from .aperture import Aperture, aperture_of
from .world import CELL, Boundary, Box, Plate, Point, Slab, Solid, Terminal, Tracing, World, axes_of

_IN_FRONT = 2e-3  # [wavelengths]
_Materials = Mapping[str, Material]
_Bodies = tuple[tuple[Slab, ...], tuple[Solid, ...]]


def _fit(material: str, materials: _Materials, carrier: float) -> Fit:
    return layers_of(material, math.inf, materials, carrier)[0][0]


def _box(scene: Scene, blocker: Blocker) -> Box:
    low, high, bottom, top, is_hole = outline(blocker)
    back = blocker.z + (blocker.thickness or 0.0)
    material = _fit(blocker.material, scene.materials, scene.frequency) if blocker.material else None
    return Box(low, high, bottom, top, blocker.z, back, material, float(blocker.transmittance), is_hole)


def _slabs(name: str, wall: objects.Partition, materials: _Materials, carrier: float) -> Iterator[Slab]:
    own = layers_of(wall.material, wall.thickness or 0.0, materials, carrier)
    for start, end, bottom, top, index in objects.pieces_of(wall):
        if index is None:
            yield Slab(name, start, end, bottom, top, own)
            continue
        material = str(wall.openings[index].material)
        thickness = wall.openings[index].thickness
        layers = layers_of(material, thickness or sum(depth for _, depth in own), materials, carrier)
        yield Slab(f"{name}.openings.{index}", start, end, bottom, top, layers)


def _bodies(owner: str, things: Iterable[objects.SceneObject], materials: _Materials, carrier: float) -> _Bodies:
    slabs = list[Slab]()
    solids = []
    for index, thing in enumerate(things):
        if isinstance(thing, objects.Partition):
            slabs += _slabs(f"{owner}.{index}", thing, materials, carrier)
        elif isinstance(thing, objects.Box | objects.Person):
            material = _fit(thing.material, materials, carrier) if thing.material else skin_at(carrier)
            solids.append(Solid(f"{owner}.{index}", objects.corners_of(thing), *objects.heights_of(thing), material))
    return tuple(slabs), tuple(solids)


@functools.lru_cache(maxsize=4)
def _plan_bodies(word: str, materials: _Materials, carrier: float) -> _Bodies:
    return _bodies("floor_plan", plan_named(word).objects, materials, carrier)


def _centre(scene: Scene, surface: Surface) -> Point:
    """A little in front of the given one, so that a surface can lie on the face of a wall."""
    forward = axes_of(surface.bearing or 0.0, surface.downtilt or 0.0)[2]
    x, y, z = ((surface.x, surface.y or 0.0, surface.z) + _IN_FRONT * scene.wavelength * forward).tolist()
    return x, y, z


def _plate(scene: Scene, index: int) -> Plate:
    surface = scene.surfaces[index]
    width, height = (count * (surface.spacing or 0.0) for count in (surface.columns, surface.rows))
    turn = surface.bearing or 0.0, surface.downtilt or 0.0
    return Plate(f"surfaces.{index}", _centre(scene, surface), width, height, *turn)


def cells_of(scene: Scene, surface: Surface) -> Terminal:
    centre = _centre(scene, surface)
    spacing = surface.spacing or 0.0
    across, up = ((np.arange(count) - (count - 1) / 2) * spacing for count in (surface.columns, surface.rows))
    turn = (surface.bearing or 0.0, surface.downtilt or 0.0)
    offsets = np.stack(np.meshgrid(across, up), axis=-1)
    return Terminal(
        centre + offsets.reshape(-1, 2) @ axes_of(*turn)[:2], centre, spacing, True, *turn, surface.rows, CELL
    )


def _with_objects(world: World, scene: Scene) -> World:
    slabs, solids = _bodies("objects", scene.objects, scene.materials, scene.frequency)
    if scene.floor_plan:
        walls, boxes = _plan_bodies(str(scene.floor_plan.file), scene.materials, scene.frequency)
        slabs = slabs + walls
        solids = solids + boxes
    plates = tuple(_plate(scene, index) for index in range(len(scene.surfaces)))
    return world._replace(slabs=slabs, solids=solids, carrier=scene.frequency, plates=plates)


def world_of(scene: Scene) -> World:
    boxes = [_box(scene, blocker) for blocker in scene.blockers]
    world = World(3, boxes) if is_3d(scene) else World(2, boxes, spreads_in_height=scene.link_budget is not None)
    world = _with_objects(world, scene) if is_traced(scene) else world
    if scene.room is None:
        return world
    boundaries = {}
    for side in WALLS:
        if wall := getattr(scene.room, side):
            first, *behind = layers_of(wall.material, wall.thickness or math.inf, scene.materials, scene.frequency)
            boundaries[side] = Boundary(wall.at, *first, wall.roughness or 0.0, tuple(behind))
    return world._replace(boundaries=boundaries, reflections=scene.room.reflections)


def array_of(scene: Scene) -> Aperture:
    """As the schemes see it."""
    return aperture_of(scene.array.elements, scene.array.rows or 1, scene.spacing, scene.array.y or 0.0)


def transmitter_of(scene: Scene, aperture: Aperture) -> Terminal:
    """The array where it stands."""
    array = scene.array
    is_vertical = scene.polarization != "horizontal"
    centre = array.x or 0.0, aperture.height, array.z or 0.0
    if not is_traced(scene):
        return Terminal(aperture.positions, centre, scene.spacing, is_vertical)
    turn = (array.bearing or 0.0, array.downtilt or 0.0)
    pattern = pattern_named(array.pattern or COSINE)
    positions = centre + aperture.offsets @ axes_of(*turn)[:2]
    return Terminal(positions, centre, scene.spacing, is_vertical, *turn, array.rows or 1, pattern)


def traced_engine(scene: Scene) -> Traced:
    """If both orders are given and no tolerance, it adds all their paths."""
    given = {name: value for name in Tracing._fields if (value := getattr(scene.tracing, name, None)) is not None}
    return Traced(Tracing(None, **given) if given.keys() == {"reflections", "diffractions"} else Tracing(**given))


def named_engine(scene: Scene) -> Engine | None:
    """None for `exact`, whose engine follows from the world."""
    if scene.channel == "periodic_fft":
        assert scene.fft is not None and scene.fft.step is not None, "a resolved periodic_fft scene has its grid"
        return PeriodicFft(scene.fft.points, scene.fft.step, scene.fft.feed == "points")
    return Green() if scene.channel == "green" else traced_engine(scene) if is_traced(scene) else None
