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

_DEFAULT_THICKNESS = 0.1  # [m], as in Sionna
_OUR_AXES = [1, 2, 0]  # Sionna's axes that become our x, y and z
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


class SceneMesh(NamedTuple):
    """This record holds one shape of a Sionna scene."""

    name: str
    mesh: trimesh.Trimesh  # in metres and in our axes
    material: RadioMaterial


def _parameter(element: Element, name: str) -> str | None:
    """Return the value of the child such as <float name="thickness" value="0.1"/> that has this name, or None."""
    return next((child.get("value") for child in element if child.get("name") == name), None)


def _material(bsdf: Element) -> RadioMaterial:
    """Read a material: one from ITU-R P.2040, one with its own constants, or one of which only the name is known.

    Files from Blender mark an ITU material only by a name such as mat-itu_concrete.
    """
    layer = bsdf.get("id") or bsdf.get("name") or "material"
    name = layer.removeprefix("mat-")
    thickness = float(_parameter(bsdf, "thickness") or _DEFAULT_THICKNESS)
    scatters = float(_parameter(bsdf, "scattering_coefficient") or 0) > 0
    if bsdf.get("type") == "itu-radio-material" or name.startswith(("itu_", "itu-")):
        # Blender numbers the copies of a material, as in itu_concrete.001.
        itu_name = _parameter(bsdf, "type") or name[len("itu_") :].partition(".")[0]
        return RadioMaterial(layer, as_word(itu_name), thickness, {}, scatters)
    constants = {
        "permittivity": float(_parameter(bsdf, "relative_permittivity") or 1),
        "conductivity": float(_parameter(bsdf, "conductivity") or 0),
    }
    plain_name = re.sub(r"\W", "_", name.lower())[:_LONGEST_NAME]
    if bsdf.get("type") == "radio-material":
        return RadioMaterial(layer, f"sionna_{plain_name}", thickness, constants, scatters)
    return RadioMaterial(layer, plain_name, thickness, {}, scatters)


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


def _scene_mesh(shape: Element, name: str, materials: Mapping[str | None, Element], folder: Path) -> SceneMesh | None:
    """Return a shape as a placed mesh with its material, or None if it has no triangles. This may raise a `ValueError`.

    The material stands inside the shape, or the shape refers to one of `materials` by its id.
    """
    mesh = _untransformed_mesh(shape, folder)
    if mesh is None:
        return None
    bsdf = shape.find("bsdf")
    reference = shape.find("ref")
    if bsdf is None and reference is not None:
        bsdf = materials.get(reference.get("id"))
    if bsdf is None:
        raise ValueError("it has no material")
    matrix = _to_world(shape)
    material = _material(bsdf)
    if not (np.isfinite(matrix).all() and 0 <= material.thickness < math.inf):
        raise ValueError("its transform or its thickness is not a valid number")
    vertices = trimesh.transform_points(mesh.vertices, matrix)[:, _OUR_AXES]
    return SceneMesh(name, trimesh.Trimesh(vertices, mesh.faces, process=False), material)


def _root(file: Path) -> Element:
    """Parse the file and return its <scene>, with each $parameter replaced by the value of its <default>."""
    try:
        root = ElementTree.parse(file).getroot()
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{file}: this is not valid XML ({error}); export it again") from None
    if root.tag != "scene":
        raise InputError(f"{file}: this is not a Sionna or Mitsuba scene, which starts with <scene>")
    defaults = {default.get("name"): default.get("value", "") for default in root.iterfind("default")}
    for element in root.iter():
        for key, text in element.items():
            element.set(key, re.sub(r"\$(\w+)", lambda match: defaults.get(match[1], match[0]), text))
    return root


def read_meshes(file: Path) -> tuple[list[SceneMesh], list[str]]:
    """Return the meshes of a Sionna scene, and a description of each thing in it that we cannot read."""
    root = _root(file)
    materials = {bsdf.get("id"): bsdf for bsdf in root.iter("bsdf")}
    unread = [f"the included file {include.get('filename')!r}" for include in root.iterfind("include")]
    meshes = []
    triangle_count = 0
    for index, shape in enumerate(root.iterfind("shape")):
        name = shape.get("id") or shape.get("name") or f"shape {index}"
        try:
            placed = _scene_mesh(shape, name, materials, file.parent)
        except ValueError as error:
            raise InputError(f"{file}, {name!r}: {error}") from None
        if placed is None:
            unread.append(f"{name!r} (a {shape.get('type')})")
            continue
        triangle_count += len(placed.mesh.faces)
        if triangle_count > limits.PLAN_LINES:
            raise InputError(f"{file}: over the limit of {limits.PLAN_LINES:,} triangles")
        meshes.append(placed)
    return meshes, unread
