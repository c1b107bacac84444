"""This module reads the meshes and the radio materials of a Sionna RT scene, which is an XML file for Mitsuba.

There, each <shape> is a mesh with a transform, and its material is a <bsdf>. Sionna's x, y and z are our z, x and y.
"""

import contextlib
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import trimesh
from trimesh import transformations

from .. import limits
from ..errors import InputError
from ..files.origin import note_read
from ..model.fields import as_word
from ..model.materials import METAL

_DEFAULT_THICKNESS = 0.1  # [m], as in Sionna
THICKEST_SLAB = 1.0  # [m]; people give a material a larger thickness only so that nothing passes it
_METALLIC = 1e6  # [S/m]; a material that conducts so well is metal
_EXPORTED_OBJECT = r"(box|slab)-\d+"  # Our own export gives such ids to the materials of boxes and level slabs.
_OUR_AXES = [1, 2, 0]  # Sionna's axes that become our x, y and z
_FURTHEST = 1e12  # [m]; no coordinate is larger, in whatever unit it was meant
_LONGEST_NAME = 33  # With the prefix "sionna_", this makes the 40 characters that a material's name may have.
# Mitsuba's shapes "rectangle" and "cube" reach from -1 to 1.
_RECTANGLE_VERTICES = [(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)]
_RECTANGLE_TRIANGLES = [(0, 1, 2), (0, 2, 3)]
_CUBE_SIDES = (2, 2, 2)


class RadioMaterial(NamedTuple):
    """This record holds one material of a Sionna scene."""

    layer: str  # its id in the file, by which `floor_plan.layers` can name it
    name: str  # the name that it gets in our scene
    thickness: float  # [m]
    constants: dict[str, float]  # its permittivity and conductivity [S/m], if it is not one from ITU-R P.2040
    scatters: bool  # It is true if the material has diffuse scattering, which we do not model.
    has_ends: bool = False  # It is true if its bodies are objects, and so are never a room, a floor or a ceiling.
    # The user's rules decide the next two.
    needs_thickness: bool = True  # It is false for metal, and for a material with layers.
    is_opaque: bool = False  # It is true if its cuboids are opaque boxes.

    @property
    def slab(self) -> float:
        """This is the thickness [m] of the slab that one face becomes, or 0 if the material needs none."""
        if not self.needs_thickness:
            return 0.0
        return min(self.thickness, THICKEST_SLAB) if self.is_opaque else self.thickness


class SceneMesh(NamedTuple):
    """This record holds one shape of a Sionna scene."""

    name: str
    mesh: trimesh.Trimesh  # in metres and in our axes
    material: RadioMaterial


def _parameter(element: Element, name: str) -> str | None:
    """Return the value of the child such as <float name="thickness" value="0.1"/> that has this name, or None."""
    return next((child.get("value") for child in element if child.get("name") == name), None)


def _number(element: Element, name: str, default: float) -> float:
    """Return a material's parameter that cannot be negative, or raise a `ValueError`."""
    text = _parameter(element, name)
    with contextlib.suppress(ValueError):
        value = default if text is None else float(text)
        if 0 <= value < math.inf:
            return value
    raise ValueError(f"the {name} of its material is {text!r}, which is not a valid number")


def _distinct_name(wanted: str, bsdf: Element, owners: dict[str, Element]) -> str:
    """Return a name for a material that is short enough and that no other one has, and record it in `owners`."""
    name = wanted[:_LONGEST_NAME]
    number = 1
    while owners.setdefault(name, bsdf) is not bsdf:
        number += 1
        suffix = f"_{number}"
        name = wanted[: _LONGEST_NAME - len(suffix)] + suffix
    return name


def _material(bsdf: Element, owners: dict[str, Element]) -> RadioMaterial:
    """Read a material: one from ITU-R P.2040, one with its own constants, or one of which only the name is known.

    Files from Blender mark an ITU material only by a name such as mat-itu_concrete. `owners` has the materials that
    were read before, by their names.
    """
    layer = bsdf.get("id") or bsdf.get("name") or "material"
    name = layer.removeprefix("mat-")
    material = RadioMaterial(
        layer=layer,
        name=name,
        thickness=_number(bsdf, "thickness", _DEFAULT_THICKNESS),
        constants={},
        scatters=_number(bsdf, "scattering_coefficient", 0.0) > 0,
        has_ends=bool(re.fullmatch(_EXPORTED_OBJECT, layer)),
    )
    if bsdf.get("type") == "itu-radio-material" or name.startswith(("itu_", "itu-")):
        # Blender numbers the copies of a material, as in itu_concrete.001.
        itu_name = _parameter(bsdf, "type") or name[len("itu_") :].partition(".")[0]
        return material._replace(name=as_word(itu_name))
    plain_name = _distinct_name(re.sub(r"\W", "_", as_word(name)), bsdf, owners)
    if bsdf.get("type") != "radio-material":
        return material._replace(name=plain_name)
    constants = {
        "permittivity": _number(bsdf, "relative_permittivity", 1.0),
        "conductivity": _number(bsdf, "conductivity", 0.0),
    }
    if constants["conductivity"] >= _METALLIC:
        return material._replace(name=METAL)
    return material._replace(name=f"sionna_{plain_name}", constants=constants)


def _numbers(step: Element) -> list[float]:
    """Return the numbers in an element's attribute `value`, which are separated by commas or spaces."""
    return [float(text) for text in step.get("value", "").replace(",", " ").split()]


def _vector(step: Element, default: float) -> np.ndarray:
    """Return the three numbers of a step of a transform: from its `value`, or else from its x, y and z or `default`."""
    given = _numbers(step) or [float(step.get(axis, default)) for axis in "xyz"]
    return np.broadcast_to(given, 3)


def _step_matrix(step: Element) -> np.ndarray:
    """Return the (4, 4) matrix of one step of a transform, or raise a `ValueError` for a step that we do not read."""
    if step.tag == "translate":
        return transformations.translation_matrix(_vector(step, 0))
    if step.tag == "scale":
        return np.diag([*_vector(step, 1), 1])
    if step.tag == "rotate":
        angle = math.radians(float(step.get("angle", 0)))
        return transformations.rotation_matrix(angle, _vector(step, 0))
    if step.tag == "matrix" and len(_numbers(step)) == 16:
        return np.reshape(_numbers(step), (4, 4))
    raise ValueError(f"its transform has a <{step.tag}> that we do not read; give a matrix of 16 numbers")


def _to_world(shape: Element) -> np.ndarray:
    """Return the (4, 4) matrix that puts a shape into the scene. The steps of its transform act in their order."""
    matrix = np.eye(4)
    for step in shape.iterfind("transform/*"):
        matrix = _step_matrix(step) @ matrix
    return matrix


def _untransformed_mesh(shape: Element, folder: Path) -> trimesh.Trimesh | None:
    """Return a shape's triangles, or None for a kind of shape that has none, such as a sphere.

    This raises a `ValueError` if the shape's file, which is relative to `folder`, is missing or damaged.
    """
    kind = shape.get("type")
    if kind == "rectangle":
        return trimesh.Trimesh(_RECTANGLE_VERTICES, _RECTANGLE_TRIANGLES)
    if kind == "cube":
        return trimesh.creation.box(_CUBE_SIDES)
    if kind not in ("ply", "obj"):
        return None
    file = folder / (_parameter(shape, "filename") or "").replace("\\", "/")
    if not file.is_file():
        raise ValueError(f"there is no file {file}; keep the meshes beside the scene")
    with contextlib.suppress(Exception):  # A damaged file raises errors of many classes.
        mesh = trimesh.load_mesh(file, file_type=kind, process=False, skip_materials=True)
        if len(mesh.faces) and np.isfinite(mesh.triangles).all():
            note_read(file, file.read_bytes())
            return mesh
    raise ValueError(f"{file} is damaged or has no faces; export it again")


def _placed_mesh(shape: Element, folder: Path, scale: float) -> trimesh.Trimesh | None:
    """Return a shape's triangles in metres and in our axes, or None if it has none. This may raise a `ValueError`."""
    mesh = _untransformed_mesh(shape, folder)
    if mesh is None:
        return None
    vertices = scale * trimesh.transform_points(mesh.vertices, _to_world(shape))[:, _OUR_AXES]
    if not np.abs(vertices[mesh.faces]).max() < _FURTHEST:
        raise ValueError("its transform or one of its vertices is not a valid number")
    return trimesh.Trimesh(vertices, mesh.faces, process=False)


def _bsdf_of(shape: Element, by_id: Mapping[str | None, Element]) -> Element:
    """Return the material that stands inside a shape or to which it refers, or raise a `ValueError`."""
    referred = (by_id[reference.get("id")] for reference in shape.iterfind("ref") if reference.get("id") in by_id)
    for bsdf in (*shape.iterfind("bsdf"), *referred):
        return bsdf
    raise ValueError("it has no material")


def _root(file: Path) -> Element:
    """Parse the file and return its <scene>, with each $parameter replaced by the value of its <default>."""
    try:
        root = ElementTree.parse(file).getroot()
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{file}: this is not valid XML ({error}); export it again") from None
    if root.tag != "scene":
        raise InputError(f"{file}: this is not a Sionna or Mitsuba scene, which starts with <scene>")
    defaults = {default.get("name", ""): default.get("value", "") for default in root.iterfind("default[@name]")}
    if defaults:
        # A name may be followed by letters, as in $side_wall.ply. Mitsuba tries the longest names first.
        names = "|".join(map(re.escape, sorted(defaults, key=len, reverse=True)))
        for element in root.iter():
            for key, text in element.items():
                element.set(key, re.sub(rf"\$({names})", lambda match: defaults[match[1]], text))
    return root


def _materials_by_id(root: Element) -> dict[str | None, Element]:
    """Return each <bsdf> by its id, and by each further id that an <alias> gives it."""
    by_id = {bsdf.get("id"): bsdf for bsdf in root.iterfind(".//bsdf[@id]")}
    for alias in root.iter("alias"):
        if alias.get("id") in by_id:
            by_id[alias.get("as")] = by_id[alias.get("id")]
    return by_id


def read_meshes(file: Path, scale: float) -> tuple[list[SceneMesh], list[str]]:
    """Return the meshes of a Sionna scene, and a description of each thing in it that we cannot read.

    `scale` is the unit of its coordinates [m]. The thickness of a material is always in metres.
    """
    root = _root(file)
    by_id = _materials_by_id(root)
    owners: dict[str, Element] = {}
    unread = [f"the included file {include.get('filename')!r}" for include in root.iterfind("include")]
    shapes = [shape for shape in root.iterfind("shape") if shape.get("type") != "merge"]
    shapes += root.iterfind("shape[@type='merge']/shape")  # Such a shape only groups others.
    meshes = []
    triangle_count = 0
    for index, shape in enumerate(shapes):
        name = shape.get("id") or shape.get("name") or f"shape {index}"
        try:
            mesh = _placed_mesh(shape, file.parent, scale)
            if mesh is None:
                unread.append(f"{name!r} (a {shape.get('type')})")
                continue
            meshes.append(SceneMesh(name, mesh, _material(_bsdf_of(shape, by_id), owners)))
        except ValueError as error:
            raise InputError(f"{file}, {name!r}: {error}") from None
        triangle_count += len(mesh.faces)
        if triangle_count > limits.PLAN_LINES:
            raise InputError(f"{file}: over the limit of {limits.PLAN_LINES:,} triangles")
    return meshes, unread
