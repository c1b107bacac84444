"""This module reads a Sionna scene into the pieces of a plan, with its floor, its ceiling and its materials.

The steps are: read the meshes (mitsuba.py), split them into bodies (mesh_bodies.py), find the floor and the ceiling
(mesh_room.py), turn each body into pieces (mesh_pieces.py), and separate those that overlap (mesh_overlaps.py).
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import trimesh

from .. import limits
from ..errors import InputError, counted
from ..model.fields import layer_key
from ..model.floor_plan import BOX, IGNORE, UNITS, FloorPlan, PlanLayer, PlanRegion
from .faces import X_AND_Z, Y, are_upright, area_vectors
from .geometry import GAP, PlanLine
from .imported import Imported, short_list
from .layer_rules import rules_by_layer, with_rule
from .mesh_bodies import Body, bodies_of
from .mesh_overlaps import separated
from .mesh_pieces import MeshPieces, TooManyPiecesError, pieces_of_bodies
from .mesh_room import Room, room_of
from .mesh_slabs import shifted
from .mitsuba import THICKEST_SLAB, RadioMaterial, SceneMesh, read_meshes
from .pieces import Piece
from .regions import empty_crop_error, region_of

_NO_RULE = PlanLayer()
_NEAR_CROP = 2.0  # [m]; triangles so near the crop are read too, as they may be the far side of a wall in it
_NOTABLE_AREA = 0.05  # [m²]; a mesh that loses less is not named in a warning
# A scene beyond these sizes [m] is probably in another unit. A town is a few kilometres long.
_SMALLEST_SCENE = 0.1
_LARGEST_SCENE = 10_000.0
_HIGHEST_WALLS = 100.0
_USUAL_WALL_HEIGHT = 4.0
_USUAL_LENGTH = 20.0


def _with_rules(
    meshes: Sequence[SceneMesh], keys: FloorPlan, need_no_thickness: Collection[str]
) -> tuple[list[SceneMesh], dict[str, PlanLayer]]:
    """Return the meshes that are not ignored, with the materials that the rules give, and the rule of each layer.

    A mesh's layer is the id of its material, unless a rule names the mesh itself.
    """
    named = [mesh.name for mesh in meshes if layer_key(mesh.name) in keys.layers]
    rules = rules_by_layer(dict.fromkeys([*(mesh.material.layer for mesh in meshes), *named]), keys.layers)
    kept = []
    for mesh in meshes:
        material = mesh.material._replace(layer=mesh.name) if mesh.name in named else mesh.material
        rule = rules.get(material.layer, _NO_RULE)
        if rule.material and rule.material != material.name:
            material = material._replace(name=rule.material, constants={})
        thickness = rule.thickness or material.thickness
        material = material._replace(
            thickness=thickness,
            needs_thickness=material.name not in need_no_thickness,
            is_opaque=rule.kind == BOX or (not rule.thickness and thickness > THICKEST_SLAB),
            has_ends=rule.kind == BOX or material.has_ends,
        )
        if rule.kind != IGNORE:
            kept.append(mesh._replace(material=material))
    return kept, rules


def _size_cautions(meshes: Sequence[SceneMesh], unit: str) -> Iterator[str]:
    """Yield a warning if the meshes are far larger or smaller than a building or a town."""
    triangles = np.concatenate([mesh.mesh.triangles for mesh in meshes])
    width, height, depth = np.ptp(triangles, axis=(0, 1)).tolist()
    length = max(width, depth, height)
    normals = area_vectors(triangles)
    is_upright = are_upright(normals)
    areas = np.linalg.norm(normals[is_upright], axis=1)
    wall_height = np.average(np.ptp(triangles[is_upright, :, Y], axis=1), weights=areas) if len(areas) else 0.0
    if not length or (_SMALLEST_SCENE <= length <= _LARGEST_SCENE and wall_height <= _HIGHEST_WALLS):
        return
    excess = wall_height / _USUAL_WALL_HEIGHT or length / _USUAL_LENGTH
    likely = min(("mm", "cm", "m", "in"), key=lambda each: abs(math.log(excess * UNITS[each] / UNITS[unit])))
    advice = (
        "check its transforms" if likely == unit else f"if its meshes are in {likely}, set floor_plan.unit: {likely}"
    )
    yield f"the scene is {width:,.6g} x {depth:,.6g} m and {height:,.6g} m high, which no building is; {advice}"


def _near_crop(meshes: Sequence[SceneMesh], crop: PlanRegion) -> list[SceneMesh]:
    """Return the meshes with only the triangles that come near the crop, so that a part of a town can be read."""
    lows, highs = np.transpose(region_of(crop))
    kept = []
    for mesh in meshes:
        points = mesh.mesh.triangles[..., X_AND_Z]
        is_near = ((points.max(axis=1) >= lows - _NEAR_CROP) & (points.min(axis=1) <= highs + _NEAR_CROP)).all(axis=1)
        if is_near.any():
            near = trimesh.Trimesh(mesh.mesh.vertices, mesh.mesh.faces[is_near], process=False)
            kept.append(mesh._replace(mesh=near))
    if not kept:
        corners = [mesh.mesh.bounds[:, X_AND_Z] for mesh in meshes]
        raise empty_crop_error([PlanLine(complex(*low), complex(*high)) for low, high in corners])
    return kept


def _add_room(room: Room, plan: Imported) -> None:
    """Give the scene's room its floor and its ceiling, by adding to `plan.fields`."""
    for name, side in room.sides.items():
        material = side.body.material
        plan.fields[f"room.{name}.at"] = side.height
        plan.fields[f"room.{name}.material"] = material.name
        if side.thickness and material.needs_thickness and not material.is_opaque:
            plan.fields[f"room.{name}.thickness"] = side.thickness
        plan.room_materials[material.layer] = material.name
        plan.report.append(f"{material.layer}: {side.body.name!r} is the {name}, at {side.height:g} m and with no ends")


def _add_other_floorings(room: Room, found: MeshPieces) -> None:
    """Record as lost the parts of the floor and the ceiling that are not of the material which that side gets."""
    for name, side in room.sides.items():
        for body in side.others:
            found.usage.drawn += body.area
            found.leave_out(body.name, f"another material in the {name}", body.middle, body.area)


def _with_outer_walls_outside(pieces: Sequence[Piece], materials: Mapping[str, RadioMaterial]) -> Iterator[Piece]:
    """Yield the pieces, with each very thick wall moved behind its face if all other walls stand in front of that."""
    ends = np.array([piece.line.ends for piece in pieces if piece.kind != BOX]).ravel()
    for piece in pieces:
        line = piece.line
        if materials[piece.layer].is_opaque and piece.thickness and piece.kind != BOX:
            offsets = ((ends - line.start) / line.direction).imag
            has_walls_on_left = bool(offsets.max() > GAP)
            has_walls_on_right = bool(offsets.min() < -GAP)
            line = shifted(line, (has_walls_on_right - has_walls_on_left) * piece.thickness / 2)
        yield piece._replace(line=line)


def _ruled(piece: Piece, rule: PlanLayer) -> Piece:
    """Return a piece with the values of its rule. A level slab keeps its heights, which are its thickness."""
    if piece.transmits:
        rule = replace(rule, thickness=None, bottom=None, top=None, kind=None)
    return with_rule(piece, rule)


def _thickness_cautions(pieces: Sequence[Piece], materials: Mapping[str, RadioMaterial]) -> Iterator[str]:
    """Yield a warning for the bodies that are thinner than their material, as they lose less than in Sionna RT."""
    thin = [
        piece.layer
        for piece in pieces
        if not materials[piece.layer].is_opaque
        and (piece.top - piece.bottom if piece.transmits else piece.wall_thickness) < materials[piece.layer].slab - GAP
    ]
    if thin:
        names = short_list(f"{layer!r} ({materials[layer].slab * 1e3:g} mm)" for layer in thin)
        yield (
            f"some bodies are thinner than their material: {names}. Each is one solid as drawn, so it lets more "
            "through than in Sionna RT, which counts that thickness at each face; if they are hollow, give the "
            "layer the thickness of their boards"
        )


def _loss_cautions(found: MeshPieces, unread: Sequence[str], bodies: Sequence[Body]) -> Iterator[str]:
    """Yield the warnings about what could not be read, what was left out and what was simplified."""
    by_loss = sorted(found.lost.items(), key=lambda item: -item[1])
    lost = [f"{area:,.1f} m² of {name!r}" for name, area in by_loss if area >= _NOTABLE_AREA]
    scattering = [f"the diffuse scattering of {body.material.layer!r}" for body in bodies if body.material.scatters]
    if unread or scattering:
        yield f"cannot use {short_list([*unread, *scattering])}"
    if lost:
        yield f"left out slanted faces, fine detail or a second flooring: {short_list(lost)}"
    if found.simplified:
        names = short_list(repr(name) for name, _ in found.simplified.most_common())
        yield f"simplified {counted(found.simplified.total(), 'rounded shape')} to cuboids and rectangles, in {names}"


def pieces_of_sionna_scene(keys: FloorPlan, need_no_thickness: Collection[str], plan: Imported) -> list[Piece]:
    """Read the Sionna scene `plan.file`. Its floor, its ceiling and its own materials go into `plan.fields`."""
    unit = keys.unit or "m"
    meshes, unread = read_meshes(plan.file, UNITS[unit])
    meshes, rules = _with_rules(meshes, keys, need_no_thickness)
    if keys.unit:
        plan.unit_note = f"unit: {unit}"
    if meshes:
        plan.warnings += _size_cautions(meshes, unit)
    if meshes and keys.crop:
        meshes = _near_crop(meshes, keys.crop)
    for mesh in meshes:
        material = mesh.material
        plan.fields |= {f"materials.{material.name}.{key}": value for key, value in material.constants.items()}

    bodies = [body for mesh in meshes for body in bodies_of(mesh)]
    room = room_of(bodies)
    _add_room(room, plan)
    materials = {mesh.material.layer: mesh.material for mesh in meshes}
    try:
        found = pieces_of_bodies(bodies, room.heights)
        pieces = _with_outer_walls_outside(found.pieces, materials)
        kept = separated([_ruled(piece, rules.get(piece.layer, _NO_RULE)) for piece in pieces], room.heights)
        if len(kept) > limits.OBJECTS and not keys.crop:
            raise TooManyPiecesError(found.counts)
    except TooManyPiecesError as error:
        raise InputError(f"{plan.file}: {error}") from None
    _add_other_floorings(room, found)
    plan.usage = found.usage
    plan.warnings += [*_loss_cautions(found, unread, bodies), *_thickness_cautions(kept, materials)]
    return kept
