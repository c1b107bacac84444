"""This module turns a world's walls, boxes and blockers into the sheets and prisms that rays meet.

A *sheet* is a wall with no depth for a ray, and a *prism* is an opaque, upright solid.
An opaque wall of 2 wavelengths or more is a prism, and a thinner box is a sheet. Any other box that is under a
wavelength high is extended downward. A sheet lies on the wall's centre line, but a reflection at it has the length of a
path by way of the wall's face. With no diffraction, rays reflect at a wall's faces themselves.

A box that transmits is a *level sheet* at half its height, and a reflection at it has the length of a path by way of
its top or its bottom. If it is opaque, of one material and at least 2 wavelengths high, it is a prism.

A `World` has a scene's walls as `slabs`, its boxes and people as `solids`, and its blockers as `boxes`.
A `World` is in metres. The bodies are in wavelengths, in the `Frame` of the array.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from airysweep.pipeline.physics.propagation.engine import WAVENUMBER
from airysweep.pipeline.physics.propagation.slabs import stack_coefficients
from airysweep.pipeline.physics.sites.world import AlignedBox, Slab, Solid, Spot, World, axes_of
from airysweep.scenes.model.materials import Fit
from airysweep.scenes.model.room import WALLS

from ..fields.coefficients import FaceMaterial
from .bodies import LOWEST, THICK, Bodies, Frame, Horizontal, LevelSheet, Prism, Sheet, prism_of
from .joints import WELD, aligned_boxes, joined_walls, links_to_boxes, merged
from .level_joints import extended_to_slabs, level_sheets_of, merged_slabs, refuse_overlaps, welded_to_walls
from .plane_geometry import SNAP, beside, direction_of, sides_of

OPAQUE = 1e-3  # a wall that passes less of the field, -60 dB, is opaque
_ABSORBER = FaceMaterial(reflects=False)  # it neither reflects nor transmits
_DEPTH_DIGITS = 10  # blockers lie at one depth if their z in metres agrees to so many decimals

_NamedBox = tuple[str, AlignedBox]


def _is_opaque(material: FaceMaterial, carrier: float) -> bool:
    """Return whether a material passes less than `OPAQUE` of the field, at normal incidence and `carrier` Hz."""
    _, _, transmission, _ = stack_coefficients(material.layers, carrier, WAVENUMBER, np.ones(1))[:, 0]
    return bool(material.transmittance * abs(transmission) < OPAQUE)


def _covering(boxes: Sequence[_NamedBox], low: float, high: float, bottom: float, top: float) -> list[_NamedBox]:
    """Return the blockers that cover a cell, which runs from `low` to `high` in x and from `bottom` to `top` in y.

    All holes are openings in one wall. That wall covers the cell unless a hole is there, and the first hole stands for
    it.
    """
    here = [
        (name, box)
        for name, box in boxes
        if box.low <= low and high <= box.high and box.bottom <= bottom and top <= box.top
    ]
    covering = [(name, box) for name, box in here if not box.is_hole]
    if not any(box.is_hole for _, box in here):
        holes = [(name, box) for name, box in boxes if box.is_hole]
        covering += holes[:1]
    return covering


def _without_overlaps(boxes: Sequence[_NamedBox], far: float) -> Iterator[_NamedBox]:
    """Yield boxes that do not overlap, in place of some blockers of one depth and material. Lengths are in metres.

    The blockers' sides cut their plane into a grid of cells, which ends at x = ±`far`. A cell's transmittance is the
    product of those of the blockers that cover it. Equal cells above each other become one box.
    """
    xs = sorted({-far, far, *(np.clip(x, -far, far).item() for _, box in boxes for x in (box.low, box.high))})
    ys = sorted({-math.inf, math.inf, *(y for _, box in boxes for y in (box.bottom, box.top))})
    for low, high in itertools.pairwise(xs):
        column: list[_NamedBox] = []
        for bottom, top in itertools.pairwise(ys):
            covering = _covering(boxes, low, high, bottom, top)
            if not covering:
                continue
            name, first = covering[0]
            transmittance = math.prod(box.transmittance for _, box in covering)
            if column:
                _, below = column[-1]
                if below.top == bottom and below.transmittance == transmittance:
                    column.pop()
                    bottom = below.bottom
            part = AlignedBox(low, high, bottom, top, first.front, first.back, first.material, transmittance)
            column.append((name, part))
        yield from ((name, box) for name, box in column if box.transmittance < 1)


def _blocker_body(name: str, box: AlignedBox, frame: Frame, carrier: float) -> Sheet | Prism:
    """Return a blocker as a prism if it is opaque and thick, and else as a sheet along its longer side."""
    width = (box.high - box.low) / frame.wavelength
    depth = (box.back - box.front) / frame.wavelength
    thickness = min(width, depth)
    if box.material:
        material = FaceMaterial(((box.material, thickness),), reflects=False, transmits=True)
    else:
        material = FaceMaterial(reflects=False, transmits=True, transmittance=box.transmittance)
    if _is_opaque(material, carrier):
        material = _ABSORBER

    bottom = frame.height(box.bottom)
    top = frame.height(box.top)
    if material == _ABSORBER and thickness >= THICK:
        corners = (box.low, box.front), (box.high, box.front), (box.high, box.back), (box.low, box.back)
        return prism_of(name, [frame.spot(*corner) for corner in corners], bottom, top, material)
    if depth <= width:
        z = (box.front + box.back) / 2
        return Sheet(name, frame.spot(box.low, z), frame.spot(box.high, z), bottom, top, material)
    x = (box.low + box.high) / 2
    return Sheet(name, frame.spot(x, box.front), frame.spot(x, box.back), bottom, top, material)


def _blockers(world: World, frame: Frame, far: float) -> Iterator[Sheet | Prism]:
    """Yield the bodies of the blockers, cut off at `far` wavelengths. They absorb all that they do not transmit."""
    alike = defaultdict(list)
    for index, box in enumerate(world.boxes):
        key = round(box.front, _DEPTH_DIGITS), round(box.back, _DEPTH_DIGITS), box.material
        alike[key].append((f"blockers.{index}", box))
    for boxes in alike.values():
        for name, box in _without_overlaps(boxes, far * frame.wavelength):
            yield _blocker_body(name, box, frame, world.carrier)


def _plates(world: World, frame: Frame) -> Iterator[Sheet | Prism]:
    """Yield an absorbing body for each plate, such as the panel of a reconfigurable surface.

    A body cannot be tilted. So a plate that is tilted by up to 45 degrees becomes the upright sheet that covers the
    same heights, and a flatter one becomes the flat prism that covers the same part of the plan.
    """
    for name, centre, width, height, bearing, downtilt in world.plates:
        across, up, _ = axes_of(bearing, downtilt)
        half_across = across * (width / 2)
        half_up = up * (height / 2)
        left = centre - half_across
        right = centre + half_across
        y = frame.height(centre[1])
        if abs(downtilt) > math.pi / 4:
            corners = np.array([left - half_up, right - half_up, right + half_up, left + half_up])
            spots = [frame.spot(x, z) for x, _, z in corners.tolist()]
            back = y + math.copysign(LOWEST, downtilt)  # the prism lies behind the plate's face
            yield prism_of(name, spots, min(y, back), max(y, back), _ABSORBER)
        else:
            start, end = (frame.spot(x, z) for x, _, z in (left.tolist(), right.tolist()))
            rise = half_up[1] / frame.wavelength
            yield Sheet(name, start, end, y - rise, y + rise, _ABSORBER)


def _room(world: World, frame: Frame, far: float) -> Iterator[Prism | Horizontal]:
    """Yield the floor and the ceiling of the room, and for each endless wall a prism that reaches beyond `far`."""
    wavelength = frame.wavelength
    reach = 2 * far * wavelength
    for side, wall in world.boundaries.items():
        axis, outward = WALLS[side]
        layers = tuple((fit, depth / wavelength) for fit, depth in ((wall.material, wall.thickness), *wall.behind))
        material = FaceMaterial(layers, roughness=wall.roughness / wavelength)
        if axis == "y":
            yield Horizontal(f"room.{side}", frame.height(wall.at), material)
            continue
        middle = frame.z if axis == "x" else frame.x
        low = middle - reach
        high = middle + reach
        beyond = wall.at + outward * reach
        corners = [(wall.at, low), (wall.at, high), (beyond, high), (beyond, low)]
        if axis == "z":
            corners = [(along, across) for across, along in corners]
        yield prism_of(f"room.{side}", [frame.spot(x, z) for x, z in corners], -math.inf, math.inf, material)


def _material_of(layers: Sequence[tuple[Fit, float]], frame: Frame, carrier: float) -> FaceMaterial:
    """Return the material of a wall or a level slab, whose layers are in metres. It transmits unless it is opaque."""
    material = FaceMaterial(tuple((fit, depth / frame.wavelength) for fit, depth in layers))
    return material._replace(transmits=not _is_opaque(material, carrier))


def _walls(slabs: Sequence[Slab], frame: Frame, carrier: float) -> list[Sheet | Prism]:
    """Return the bodies of these walls, with their joints closed. A wall that is shorter than `WELD` is left out."""
    materials = {layers: _material_of(layers, frame, carrier) for layers in {slab.layers for slab in slabs}}
    walls = [
        Sheet(name, frame.spot(*start), frame.spot(*end), frame.height(bottom), frame.height(top), materials[layers])
        for name, start, end, bottom, top, layers in slabs
        if math.dist(start, end) > WELD * frame.wavelength
    ]
    return joined_walls(walls)


def _within_room(solid: Solid, world: World) -> Solid:
    """Return a box with layers, cut off at the floor and the ceiling. One that lies beyond them loses all layers."""
    floor = world.boundaries.get("floor")
    ceiling = world.boundaries.get("ceiling")
    bottom = max(solid.bottom, floor.at) if floor else solid.bottom
    top = min(solid.top, ceiling.at) if ceiling else solid.top
    if (bottom, top) == (solid.bottom, solid.top):
        return solid
    layers = []
    layer_top = solid.top
    for fit, depth in solid.layers:
        kept = min(layer_top, top) - max(layer_top - depth, bottom)
        if kept > 0:
            layers.append((fit, kept))
        layer_top -= depth
    return solid._replace(bottom=bottom, top=top, layers=tuple(layers))


def _level_slabs(world: World, frame: Frame) -> list[Prism]:
    """Return the boxes that have layers, with their real bottoms and tops. One narrower than `WELD` is left out."""
    in_room = [_within_room(solid, world) for solid in world.solids if solid.layers]
    solids = [solid for solid in in_room if solid.layers]
    materials = {layers: _material_of(layers, frame, world.carrier) for layers in {solid.layers for solid in solids}}
    slabs = []
    for name, corners, bottom, top, _, layers in solids:
        spots = [frame.spot(*corner) for corner in corners]
        if min(itertools.starmap(math.dist, sides_of(spots))) > WELD:
            slabs.append(prism_of(name, spots, frame.height(bottom), frame.height(top), materials[layers]))
    return slabs


def _stays_prism(slab: Prism) -> bool:
    """Return whether a level slab is opaque and thick. It must have one layer, as a prism has one on all its faces."""
    return not slab.material.transmits and slab.material.thickness >= THICK and len(slab.material.layers) == 1


def _joined_with_slabs(
    slabs: Sequence[Prism], sides_of_room: Sequence[Prism], walls: Sequence[Sheet | Prism], boxes: Sequence[Prism]
) -> tuple[list[LevelSheet], list[Sheet | Prism]]:
    """Return the level sheets and the upright bodies of a world, with the joints between them closed."""
    thin_slabs = []
    if slabs:
        refuse_overlaps(slabs)
        slabs = welded_to_walls(merged_slabs(slabs), walls)
        boxes = [*boxes, *filter(_stays_prism, slabs)]
        for slab in itertools.filterfalse(_stays_prism, slabs):
            thin_slabs.append(slab._replace(material=slab.material._replace(is_level=True)))
        walls, boxes = extended_to_slabs(walls, boxes, thin_slabs)
    boxes = aligned_boxes(boxes, walls)
    # Where two faces overlap, a prism's counts before a sheet's. Among each kind, the first one here counts.
    upright = [*sides_of_room, *walls, *boxes, *links_to_boxes(walls, boxes)]
    level_sheets, risers = level_sheets_of(thin_slabs, upright)
    return level_sheets, [*upright, *risers]


def _thin_and_thick(solids: Sequence[Solid], frame: Frame) -> tuple[list[Slab], list[Prism]]:
    """Return the boxes that are thinner than `THICK` as walls, still in metres, and the others as prisms."""
    slabs = []
    prisms = []
    for name, corners, bottom, top, fit, _ in solids:
        a, b, c, d = corners
        if math.dist(b, c) < math.dist(a, b):
            a, b, c, d = b, c, d, a  # now the side from a to b is a short one
        thickness = math.dist(a, b)
        if thickness < THICK * frame.wavelength:
            start = (a[0] + b[0]) / 2, (a[1] + b[1]) / 2
            end = (c[0] + d[0]) / 2, (c[1] + d[1]) / 2
            slabs.append(Slab(name, start, end, bottom, top, ((fit, thickness),)))
        elif top > bottom:
            spots = [frame.spot(*corner) for corner in corners]
            lowered = min(frame.height(bottom), frame.height(top) - LOWEST)
            prisms.append(prism_of(name, spots, lowered, frame.height(top), FaceMaterial(((fit, math.inf),))))
    return slabs, prisms


def bodies_of(world: World, frame: Frame, far: float) -> Bodies:
    """Return all the bodies of a world in a frame, with their joints closed, and cut off at the floor and the ceiling.

    `far` is a distance in wavelengths that is well beyond everything that has an end. Raise `InvalidSceneError` if two
    unlike walls or level slabs are in one place.
    """
    room = list(_room(world, frame, far))
    horizontals = {body.name: body for body in room if isinstance(body, Horizontal)}
    blockers = list(_blockers(world, frame, far))
    thin_boxes, boxes = _thin_and_thick([solid for solid in world.solids if not solid.layers], frame)
    walls = _walls([*world.slabs, *thin_boxes], frame, world.carrier)
    sides_of_room = [body for body in room if isinstance(body, Prism)]
    level_sheets, upright = _joined_with_slabs(_level_slabs(world, frame), sides_of_room, walls, boxes)
    upright += [
        *merged([body for body in blockers if isinstance(body, Sheet)]),
        *_plates(world, frame),
        *(body for body in blockers if isinstance(body, Prism)),
    ]

    bodies = Bodies(
        prisms=[], sheets=[], floor=horizontals.get("room.floor"), ceiling=horizontals.get("room.ceiling"), far=far
    )
    lowest, highest = bodies.height_range  # With no floor or no ceiling, that end lies far away.
    for body in upright:
        bottom = max(body.bottom, lowest)
        top = min(body.top, highest)
        if top - bottom <= SNAP:
            continue
        if isinstance(body, Prism):
            bodies.prisms.append(body._replace(bottom=bottom, top=top))
        elif math.dist(body.start, body.end) > SNAP:
            bodies.sheets.append(body._replace(bottom=bottom, top=top))
    return bodies._replace(level_sheets=[each for each in level_sheets if lowest + SNAP < each.height < highest - SNAP])


def world_with(bodies: Bodies, world: World, frame: Frame) -> World:
    """Return the world with its walls and boxes replaced by these bodies, which shows how they were joined.

    This is the inverse of `bodies_of` for a world with no blockers.
    """
    wavelength = frame.wavelength

    def in_metres(*spots: Spot) -> tuple[Spot, ...]:
        points = frame.in_world(np.array([(x, 0, z) for x, z in spots]))
        return tuple((x, z) for x, _, z in points.tolist())

    def height(y: float) -> float:
        """Return a height in metres. It is infinite again if the body was cut off there."""
        return y * wavelength if abs(y) < bodies.far else math.copysign(math.inf, y)

    slabs = []
    for sheet in bodies.sheets:
        start, end = in_metres(sheet.start, sheet.end)
        layers = tuple((fit, depth * wavelength) for fit, depth in sheet.material.layers)
        slabs.append(Slab(sheet.name, start, end, height(sheet.bottom), height(sheet.top), layers))
    solids = []
    for prism in bodies.prisms:
        if not prism.name.startswith("room."):
            fit, _ = prism.material.layers[0]
            solids.append(Solid(prism.name, in_metres(*prism.corners), height(prism.bottom), height(prism.top), fit))
    for name, corners, middle, material in bodies.level_sheets:
        layers = tuple((fit, depth * wavelength) for fit, depth in material.layers)
        bottom = height(middle - material.thickness / 2)
        top = height(middle + material.thickness / 2)
        solids.append(Solid(name, in_metres(*corners), bottom, top, layers[0][0], layers))
    return world._replace(slabs=tuple(slabs), solids=tuple(solids))


def _mirror_on_left(sheet: Sheet) -> Sheet:
    """Return a sheet at the left face of the real wall. It reflects like that face, and lets waves pass unchanged."""
    along = direction_of(sheet.start, sheet.end)
    offset = max(sheet.material.thickness / 2, 2 * SNAP)
    return sheet._replace(
        start=beside(sheet.start, along, offset),
        end=beside(sheet.end, along, offset),
        material=sheet.material._replace(is_clear=True),
    )


def with_faces(bodies: Bodies) -> Bodies:
    """Return the bodies for rays with no diffraction, in which a sheet reflects at two mirrors where its faces are.

    With diffraction it must reflect on its centre line, since only there does an edge make up for a ray that ends.
    """
    sheets = []
    for sheet in bodies.sheets:
        sheets.append(sheet._replace(material=sheet.material._replace(reflects=False)))
        if sheet.material.reflects:
            turned = sheet._replace(start=sheet.end, end=sheet.start, material=sheet.material.from_behind())
            sheets += _mirror_on_left(sheet), _mirror_on_left(turned)
    return bodies._replace(sheets=sheets)
