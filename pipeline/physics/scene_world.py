"""A resolved scene in the terms of the propagation: its world, its array and its engine."""

import math
from collections.abc import Iterator

from ...scenes.model import objects
from ...scenes.model.blockers import Blocker, outline
from ...scenes.model.materials import Fit, layers_of, skin_at
from ...scenes.model.patterns import COSINE, pattern_named
from ...scenes.model.room import WALLS
from ...scenes.model.scene import Scene, is_3d, is_traced
from .aperture import Aperture, aperture_of
from .propagation import Engine, Green, PeriodicFft, Traced
from .world import Boundary, Box, Slab, Solid, Terminal, Tracing, World, axes_of


def _fit(scene: Scene, material: str) -> Fit:
    return layers_of(material, math.inf, scene.materials, scene.frequency)[0][0]


def _box(scene: Scene, blocker: Blocker) -> Box:
    (low, high, bottom, top, is_hole), back = outline(blocker), blocker.z + (blocker.thickness or 0.0)
    material = _fit(scene, blocker.material) if blocker.material else None
    return Box(low, high, bottom, top, blocker.z, back, material, float(blocker.transmittance), is_hole)


def _slabs(scene: Scene, name: str, wall: objects.Partition) -> Iterator[Slab]:
    own = layers_of(wall.material, wall.thickness or 0.0, scene.materials, scene.frequency)
    for start, end, bottom, top, index in objects.pieces_of(wall):
        if index is None:
            yield Slab(name, start, end, bottom, top, own)
            continue
        material, thickness = str(wall.openings[index].material), wall.openings[index].thickness
        layers = layers_of(material, thickness or sum(depth for _, depth in own), scene.materials, scene.frequency)
        yield Slab(f"{name}.openings.{index}", start, end, bottom, top, layers)


def _with_objects(world: World, scene: Scene) -> World:
    slabs, solids = list[Slab](), []
    for index, thing in enumerate(scene.objects):
        if isinstance(thing, objects.Partition):
            slabs += _slabs(scene, f"objects.{index}", thing)
        elif isinstance(thing, objects.Box | objects.Person):
            material = _fit(scene, thing.material) if thing.material else skin_at(scene.frequency)
            solids.append(Solid(f"objects.{index}", objects.corners_of(thing), *objects.heights_of(thing), material))
    return world._replace(slabs=tuple(slabs), solids=tuple(solids), carrier=scene.frequency)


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
    array, is_vertical = scene.array, scene.polarization != "horizontal"
    centre = array.x or 0.0, aperture.height, array.z or 0.0
    if not is_traced(scene):
        return Terminal(aperture.positions, centre, scene.spacing, is_vertical)
    turn, pattern = (array.bearing or 0.0, array.downtilt or 0.0), pattern_named(array.pattern or COSINE)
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
