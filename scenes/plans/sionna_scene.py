"""This module reads a Sionna scene into the pieces of a plan, with its floor, its ceiling and its materials."""

from collections.abc import Collection

from ..model.floor_plan import IGNORE, FloorPlan, PlanLayer
from ..model.materials import METAL
from .faces import HorizontalFace, faces_of
from .imported import Imported, short_list
from .layer_rules import rules_by_layer, with_rule
from .mitsuba import read_meshes
from .pieces import Piece

_THICKEST_SLAB = 1.0  # [m]; a thicker floor or ceiling becomes a half-space, with no back face
_NO_RULE = PlanLayer()


def _add_room_side(side: str, face: HorizontalFace, rule: PlanLayer, plan: Imported) -> None:
    """Make this face the "floor" or the "ceiling" of the scene's room, by adding to `plan.fields`."""
    material = rule.material or face.material.name
    thickness = rule.thickness or face.material.thickness
    plan.fields[f"room.{side}.at"] = face.height
    plan.fields[f"room.{side}.material"] = material
    if 0 < thickness <= _THICKEST_SLAB and material != METAL:
        plan.fields[f"room.{side}.thickness"] = thickness
    plan.report.append(f"{face.material.layer}: {face.name!r} is the {side}, at {face.height:g} m and with no ends")


def pieces_of_sionna_scene(keys: FloorPlan, need_no_thickness: Collection[str], plan: Imported) -> list[Piece]:
    """Read the Sionna scene `plan.file`. Its floor, its ceiling and its own materials go into `plan.fields`."""
    if keys.unit not in (None, "m"):
        raise ValueError("a Sionna scene is always in metres; leave out floor_plan.unit")
    meshes, unread = read_meshes(plan.file)
    rules = rules_by_layer(dict.fromkeys(mesh.material.layer for mesh in meshes), keys.layers)
    meshes = [mesh for mesh in meshes if rules.get(mesh.material.layer, _NO_RULE).kind != IGNORE]
    faces = faces_of(meshes)
    for side, face in faces.room.items():
        _add_room_side(side, face, rules.get(face.material.layer, _NO_RULE), plan)

    unused = unread + faces.unused
    for mesh in meshes:
        material = mesh.material
        plan.fields |= {f"materials.{material.name}.{key}": value for key, value in material.constants.items()}
        if material.scatters:
            unused.append(f"the diffuse scattering of {material.layer!r}")
    if unused:
        plan.warnings.append(f"cannot use {short_list(unused)}")
    return [with_rule(piece, rules.get(piece.layer, _NO_RULE)) for piece in faces.pieces]
