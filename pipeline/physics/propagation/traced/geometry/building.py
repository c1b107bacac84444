"""This module turns a world's walls, boxes and blockers into the sheets and prisms that rays meet.

An opaque wall of 2 wavelengths or more is a prism, and a thinner box is a sheet. A box under a wavelength high is
extended downward. A reflection at a sheet still has the length of a path by way of its face; with no diffraction, rays
reflect at the faces themselves.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from airysweep.pipeline.physics.propagation.engine import K
from airysweep.pipeline.physics.sites.world import Box, Slab, Solid, Spot, World, axes_of
from airysweep.scenes.model.room import WALLS

from ..fields.coefficients import FaceMaterial, stack_coefficients
from .bodies import LOWEST, THICK, Bodies, Frame, Horizontal, Prism, Sheet, prism_of
from .joints import WELD, aligned_boxes, joined_walls, links_to_boxes, merged
from .plane_geometry import SNAP, beside, direction_of

OPAQUE = 1e-3  # a wall that passes less of the field is opaque


def _is_opaque(surface: FaceMaterial, carrier: float) -> bool:
    passed = stack_coefficients(surface.layers, carrier, K, np.ones(1))[2, 0]
    return bool(surface.transmittance * abs(passed) < OPAQUE)


def _screens(boxes: Sequence[tuple[str, Box]], far: float) -> Iterator[tuple[str, Box]]:
    """Blockers with one depth and material as boxes that do not overlap. Holes share a wall, and the rest multiply."""
    xs = sorted({-far, far, *(np.clip(x, -far, far).item() for _, box in boxes for x in (box.low, box.high))})
    ys = sorted({-math.inf, math.inf, *(y for _, box in boxes for y in (box.bottom, box.top))})
    holes = [(name, box) for name, box in boxes if box.is_hole]
    for low, high in itertools.pairwise(xs):
        column: list[tuple[str, Box]] = []
        for bottom, top in itertools.pairwise(ys):
            here = [(n, b) for n, b in boxes if b.low <= low and high <= b.high and b.bottom <= bottom and top <= b.top]
            covers = [each for each in here if not each[1].is_hole]
            covers += [] if any(box.is_hole for _, box in here) else holes[:1]
            if not covers:
                continue
            (name, box), passed = covers[0], math.prod(box.transmittance for _, box in covers)
            if column and column[-1][1].top == bottom and column[-1][1].transmittance == passed:
                bottom = column.pop()[1].bottom
            column.append((name, Box(low, high, bottom, top, box.front, box.back, box.material, passed)))
        yield from (each for each in column if each[1].transmittance < 1)


def _blockers(world: World, frame: Frame, far: float) -> Iterator[Sheet | Prism]:
    """They absorb what they do not transmit."""
    alike = defaultdict(list)
    for index, box in enumerate(world.boxes):
        alike[round(box.front, 10), round(box.back, 10), box.material].append((f"blockers.{index}", box))
    for name, box in (each for boxes in alike.values() for each in _screens(boxes, far * frame.wavelength)):
        width = (box.high - box.low) / frame.wavelength
        depth = (box.back - box.front) / frame.wavelength
        thickness = min(width, depth)
        heights = (frame.height(box.bottom), frame.height(box.top))
        layers, passed = (((box.material, thickness),), 1.0) if box.material else ((), box.transmittance)
        surface = FaceMaterial(layers, False, True, passed)
        opaque = FaceMaterial(reflects=False)
        surface = opaque if _is_opaque(surface, world.carrier) else surface
        x = (box.low + box.high) / 2
        z = (box.front + box.back) / 2
        if surface == opaque and thickness >= THICK:
            corners = (box.low, box.front), (box.high, box.front), (box.high, box.back), (box.low, box.back)
            yield prism_of(name, [frame.spot(*corner) for corner in corners], *heights, surface)
        elif depth <= width:
            yield Sheet(name, frame.spot(box.low, z), frame.spot(box.high, z), *heights, surface)
        else:
            yield Sheet(name, frame.spot(x, box.front), frame.spot(x, box.back), *heights, surface)


def _plates(world: World, frame: Frame) -> Iterator[Sheet | Prism]:
    """A tilted one stands as the upright or the level plate that has its outline, whichever is nearer."""
    for name, centre, width, height, bearing, downtilt in world.plates:
        across, up, _ = axes_of(bearing, downtilt) * [[width / 2], [height / 2], [0]]
        is_level = abs(downtilt) > math.pi / 4
        y = frame.height(centre[1])
        signs = ((-1, -1), (1, -1), (1, 1), (-1, 1)) if is_level else ((-1, 0), (1, 0))
        spots = [frame.spot(*(centre + a * across + b * up)[::2].tolist()) for a, b in signs]
        if is_level:
            back = y + math.copysign(LOWEST, downtilt)
            yield prism_of(name, spots, min(y, back), max(y, back), FaceMaterial(reflects=False))
        else:
            half = up[1] / frame.wavelength
            yield Sheet(name, spots[0], spots[1], y - half, y + half, FaceMaterial(reflects=False))


def _room(world: World, frame: Frame, far: float) -> Iterator[Prism | Horizontal]:
    for side, wall in world.boundaries.items():
        axis, outward = WALLS[side]
        size = frame.wavelength
        layers = tuple((fit, depth / size) for fit, depth in ((wall.material, wall.thickness), *wall.behind))
        surface = FaceMaterial(layers, roughness=wall.roughness / size)
        if axis == "y":
            yield Horizontal(f"room.{side}", frame.height(wall.at), surface)
            continue
        middle = frame.z if axis == "x" else frame.x
        reach = 2 * far * size
        low = middle - reach
        high = middle + reach
        beyond = wall.at + outward * reach
        corners = (wall.at, low), (wall.at, high), (beyond, high), (beyond, low)
        spots = [frame.spot(*(corner if axis == "x" else corner[::-1])) for corner in corners]
        yield prism_of(f"room.{side}", spots, -math.inf, math.inf, surface)


def _walls(world: World, slabs: Sequence[Slab], frame: Frame) -> list[Sheet | Prism]:
    surfaces = {}
    for layers in {slab.layers for slab in slabs}:
        surface = FaceMaterial(tuple((fit, depth / frame.wavelength) for fit, depth in layers))
        surfaces[layers] = surface._replace(transmits=not _is_opaque(surface, world.carrier))
    walls = [
        Sheet(name, frame.spot(*start), frame.spot(*end), frame.height(bottom), frame.height(top), surfaces[layers])
        for name, start, end, bottom, top, layers in slabs
        if math.dist(start, end) > WELD * frame.wavelength
    ]
    return joined_walls(walls)


def bodies_of(world: World, frame: Frame, far: float) -> Bodies:
    """`far` is well beyond everything that has an end. Bodies end at the floor and ceiling. A thin box is a wall."""
    room = list(_room(world, frame, far))
    blockers = list(_blockers(world, frame, far))
    levels = {each.name: each for each in room if isinstance(each, Horizontal)}
    floor = levels.get("room.floor")
    ceiling = levels.get("room.ceiling")
    slabs = list(world.slabs)
    boxes = []
    for name, corners, bottom, top, fit in world.solids:
        sides = sorted((corners, (*corners[1:], corners[0])), key=lambda each: math.dist(*each[:2]))[0]
        if (thickness := math.dist(*sides[:2])) < THICK * frame.wavelength:
            start, end = (((a[0] + b[0]) / 2, (a[1] + b[1]) / 2) for a, b in (sides[:2], sides[2:]))
            slabs.append(Slab(name, start, end, bottom, top, ((fit, thickness),)))
        elif top > bottom:
            heights = min(frame.height(bottom), frame.height(top) - LOWEST), frame.height(top)
            boxes.append(
                prism_of(name, [frame.spot(*at) for at in corners], *heights, FaceMaterial(((fit, math.inf),)))
            )
    walls = _walls(world, slabs, frame)
    boxes = aligned_boxes(boxes, walls)
    screens = merged([each for each in blockers if isinstance(each, Sheet)])
    sheets = []
    prisms = []
    for body in (
        *room,
        *walls,
        *boxes,
        *links_to_boxes(walls, boxes),
        *screens,
        *_plates(world, frame),
        *(each for each in blockers if isinstance(each, Prism)),
    ):
        if not isinstance(body, Horizontal):
            bottom = max(body.bottom, floor.height if floor else -far)
            top = min(body.top, ceiling.height if ceiling else far)
            if top - bottom > SNAP and isinstance(body, Prism):
                prisms.append(body._replace(bottom=bottom, top=top))
            elif top - bottom > SNAP and isinstance(body, Sheet) and math.dist(body.start, body.end) > SNAP:
                sheets.append(body._replace(bottom=bottom, top=top))
    return Bodies(sheets, prisms, floor, ceiling, far)


def world_with(bodies: Bodies, world: World, frame: Frame) -> World:
    """The inverse of `bodies_of` for a world with no blockers: with its walls as they are joined."""

    def spots(*own: Spot) -> tuple[Spot, ...]:
        return tuple((x, z) for x, _, z in frame.in_world(np.array([(x, 0, z) for x, z in own])).tolist())

    def heights(body: Sheet | Prism) -> tuple[float, float]:
        low, high = (y * frame.wavelength if abs(y) < bodies.far else y * math.inf for y in (body.bottom, body.top))
        return low, high

    slabs = []
    size = frame.wavelength
    for sheet in bodies.sheets:
        start, end = spots(sheet.start, sheet.end)
        layers = sheet.surface.layers
        slabs.append(Slab(sheet.name, start, end, *heights(sheet), tuple((fit, t * size) for fit, t in layers)))
    prisms = (prism for prism in bodies.prisms if not prism.name.startswith("room."))
    solids = (Solid(each.name, spots(*each.corners), *heights(each), each.surface.layers[0][0]) for each in prisms)
    return world._replace(slabs=tuple(slabs), solids=tuple(solids))


def with_faces(bodies: Bodies) -> Bodies:
    """Return the bodies for rays with no diffraction, in which a sheet reflects at two mirrors where its faces are.

    With diffraction it must reflect on its centre line, since only there does an edge make up for a ray that ends.
    """
    sheets = []
    for sheet in bodies.sheets:
        sheets.append(sheet._replace(surface=sheet.surface._replace(reflects=False)))
        behind = sheet._replace(start=sheet.end, end=sheet.start, surface=sheet.surface.from_behind())
        for name, start, end, bottom, top, surface in (sheet, behind) if sheet.surface.reflects else ():
            ends = (
                beside(spot, direction_of(start, end), max(surface.thickness / 2, 2 * SNAP)) for spot in (start, end)
            )
            sheets.append(Sheet(name, next(ends), next(ends), bottom, top, surface._replace(is_clear=True)))
    return bodies._replace(sheets=sheets)
