"""The meshes and radio materials of a Sionna RT scene (Mitsuba XML). Its x, y and z are our z, x and y."""

import contextlib
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import trimesh
from trimesh import transformations

from .. import limits
from ..errors import InputError
from ..model.fields import as_word

_THICKNESS = 0.1  # [m], Sionna's default
_SQUARE = [(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)], [(0, 1, 2), (0, 2, 3)]


class Surface(NamedTuple):
    layer: str  # the material's id in the file
    material: str
    thickness: float
    constants: dict[str, float]  # of a material that is not from ITU-R P.2040
    scatters: bool


class Shape(NamedTuple):
    name: str
    mesh: trimesh.Trimesh  # in our axes
    surface: Surface


def _value(element: Element, name: str) -> str | None:
    return next((each.get("value") for each in element if each.get("name") == name), None)


def _surface(bsdf: Element) -> Surface:
    """Files from Blender mark a material only by a name such as mat-itu_concrete."""
    layer = bsdf.get("id") or bsdf.get("name") or "material"
    name = layer.removeprefix("mat-")
    thickness = float(_value(bsdf, "thickness") or _THICKNESS)
    scatters = float(_value(bsdf, "scattering_coefficient") or 0) > 0
    if bsdf.get("type") == "itu-radio-material" or name.startswith(("itu_", "itu-")):
        return Surface(layer, as_word(_value(bsdf, "type") or name[4:].partition(".")[0]), thickness, {}, scatters)
    constants = {
        "permittivity": float(_value(bsdf, "relative_permittivity") or 1),
        "conductivity": float(_value(bsdf, "conductivity") or 0),
    }
    own = re.sub(r"\W", "_", name.lower())[:33]
    if bsdf.get("type") == "radio-material":
        return Surface(layer, f"sionna_{own}", thickness, constants, scatters)
    return Surface(layer, own, thickness, {}, scatters)


def _numbers(text: str) -> list[float]:
    return list(map(float, text.replace(",", " ").split()))


def _vector(step: Element, default: float) -> np.ndarray:
    given = _numbers(step.get("value", "")) or [float(step.get(axis, default)) for axis in "xyz"]
    return np.broadcast_to(given, 3)


def _to_world(shape: Element) -> np.ndarray:
    """(4, 4). Raises ValueError."""
    matrix = np.eye(4)
    for step in shape.iterfind("transform/*"):
        if step.tag == "translate":
            matrix = transformations.translation_matrix(_vector(step, 0)) @ matrix
        elif step.tag == "scale":
            matrix = np.diag([*_vector(step, 1), 1]) @ matrix
        elif step.tag == "rotate":
            angle = math.radians(float(step.get("angle", 0)))
            matrix = transformations.rotation_matrix(angle, _vector(step, 0)) @ matrix
        elif step.tag == "matrix" and len(values := _numbers(step.get("value", ""))) == 16:
            matrix = np.reshape(values, (4, 4)) @ matrix
        else:
            raise ValueError(f"its transform has a <{step.tag}> that we do not read; give a matrix of 16 numbers")
    return matrix


def _mesh(shape: Element, folder: Path) -> trimesh.Trimesh | None:
    """None for a kind of shape that is not made of triangles. Raises ValueError."""
    kind = shape.get("type")
    if kind in ("rectangle", "cube"):
        return trimesh.Trimesh(*_SQUARE) if kind == "rectangle" else trimesh.creation.box((2, 2, 2))
    if kind not in ("ply", "obj"):
        return None
    if not (file := folder / (_value(shape, "filename") or "").replace("\\", "/")).is_file():
        raise ValueError(f"there is no file {file}; keep the meshes beside the scene")
    with contextlib.suppress(Exception):  # a damaged file raises errors of many classes
        mesh = trimesh.load_mesh(file, file_type=kind, process=False, skip_materials=True)
        if len(mesh.faces) and np.isfinite(mesh.triangles).all():
            return mesh
    raise ValueError(f"{file} is damaged or has no faces; export it again")


def _root(file: Path) -> Element:
    """With its $parameters filled in."""
    try:
        root = ElementTree.parse(file).getroot()
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{file}: this is not valid XML ({error}); export it again") from None
    if root.tag != "scene":
        raise InputError(f"{file}: this is not a Sionna or Mitsuba scene, which starts with <scene>")
    defaults = {each.get("name"): each.get("value", "") for each in root.iterfind("default")}
    for element in root.iter():
        for key, text in element.items():
            element.set(key, re.sub(r"\$(\w+)", lambda match: defaults.get(match[1], match[0]), text))
    return root


def read_shapes(file: Path, unused: list[str]) -> Iterator[Shape]:
    """What cannot be read is added to `unused`."""
    root = _root(file)
    count = 0
    unused += [f"the included file {each.get('filename')!r}" for each in root.iterfind("include")]
    materials = {each.get("id"): each for each in root.iter("bsdf")}
    for index, shape in enumerate(root.iterfind("shape")):
        name = shape.get("id") or shape.get("name") or f"shape {index}"
        named = (materials.get(ref.get("id")) for ref in shape.iterfind("ref"))
        bsdf = next(iter([*shape.iterfind("bsdf"), *named]), None)
        try:
            if (mesh := _mesh(shape, file.parent)) is None:
                unused.append(f"{name!r} (a {shape.get('type')})")
                continue
            if bsdf is None:
                raise ValueError("it has no material")
            matrix = _to_world(shape)
            surface = _surface(bsdf)
            if not (np.isfinite(matrix).all() and 0 <= surface.thickness < math.inf):
                raise ValueError("its transform or its thickness is not a valid number")
        except ValueError as error:
            raise InputError(f"{file}, {name!r}: {error}") from None
        if (count := count + len(mesh.faces)) > limits.PLAN_LINES:
            raise InputError(f"{file}: over the limit of {limits.PLAN_LINES:,} triangles")
        vertices = trimesh.transform_points(mesh.vertices, matrix)[:, [1, 2, 0]]
        yield Shape(name, trimesh.Trimesh(vertices, mesh.faces, process=False), surface)
