"""Writing a scene for Sionna RT: a Mitsuba XML file, and a mesh for each material."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from ._output import output_file
from .pipeline.arrays import Reals
from .pipeline.physics.channels.scene_channel import Setup
from .pipeline.physics.sites.scene_world import traced_engine
from .pipeline.physics.sites.world import Boundary, Slab, Solid, World
from .scenes.errors import InputError
from .scenes.model.materials import AIR_FIT, CONDUCTOR, MATERIALS, Fit, known_bands
from .scenes.model.room import WALLS
from .scenes.model.scene import Scene, is_3d
from .scenes.paths import local_path

_log = logging.getLogger("airysweep")

_HALF_SPACE = 10.0  # [m]; to Sionna every face is a slab, and one so thick lets nothing through
_MARGIN = 10.0  # [m]; what has no end is cut off so far beyond the rest
_DEFAULT_GHZ = 3.5  # at which Sionna opens a scene; it refuses a named material that has no constants there
_FAR = 1e3  # [m]; Sionna has single precision, so a scene that lies further out is moved to the origin
_PRISM = (3, 2, 1, 0), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)

_Stuff = tuple[Fit, float]  # a material and its thickness


class _Mesh(NamedTuple):
    stuff: _Stuff
    points: Reals  # (4, 3) of one face, or (8, 3) of a prism; in our axes


def _upright(corners: Sequence[Sequence[float]], bottom: float, top: float) -> Reals:
    return np.array([(x, y, z) for y in (bottom, top) for x, z in corners])


def _layers(layers: Sequence[_Stuff]) -> Iterator[tuple[_Stuff, float]]:
    """Each one but air, with the depth of its middle."""
    depth = 0.0
    for fit, thickness in layers:
        if fit != AIR_FIT:
            yield (fit, min(thickness, _HALF_SPACE)), depth + thickness / 2
        depth += thickness


def _of_body(body: Slab | Solid, lowest: float, highest: float) -> Iterator[_Mesh]:
    """Sionna has no layered material, so each layer is a face of its own."""
    heights = max(body.bottom, lowest), min(body.top, highest)
    if isinstance(body, Solid):
        yield _Mesh((body.material, _HALF_SPACE), _upright(body.corners, *heights))
        return
    ends = np.array([body.start, body.end])
    total = sum(thickness for _, thickness in body.layers)
    left = (ends[1] - ends[0])[::-1] * [-1, 1] / math.dist(*ends)
    for stuff, depth in _layers(body.layers):
        yield _Mesh(stuff, _upright(ends + (total / 2 - depth) * left, *heights)[[0, 1, 3, 2]])


def _of_side(side: str, wall: Boundary, low: Reals, high: Reals) -> Iterator[_Mesh]:
    name, outward = WALLS[side]
    layers = list(_layers([(wall.material, wall.thickness), *wall.behind]))
    axis = "xyz".index(name)
    for stuff, depth in layers:
        points = np.empty((4, 3))
        points[:, axis] = wall.at + outward * (depth - layers[0][1] if len(layers) > 1 else 0)
        for other, at_high in zip(np.delete(range(3), axis), ([0, 1, 1, 0], [0, 0, 1, 1]), strict=True):
            points[:, other] = np.where(at_high, high[other], low[other])
        yield _Mesh(stuff, points)


def _meshes(world: World, antennas: Reals) -> Iterator[_Mesh]:
    bodies: list[Slab | Solid] = [*world.slabs, *world.solids]
    spots = [spot for body in bodies for spot in (body.corners if isinstance(body, Solid) else body[1:3])]
    heights = [y for body in bodies for y in (body.bottom, body.top) if math.isfinite(y)]
    points = np.array(
        [
            *antennas,
            *((x, antennas[0, 1], z) for x, z in spots),
            *((antennas[0, 0], y, antennas[0, 2]) for y in heights),
        ]
    )
    low = points.min(axis=0) - _MARGIN
    high = points.max(axis=0) + _MARGIN
    for side, wall in world.boundaries.items():
        (high if WALLS[side][1] > 0 else low)["xyz".index(WALLS[side][0])] = wall.at
    for side, wall in world.boundaries.items():
        yield from _of_side(side, wall, low, high)
    for body in bodies:
        yield from _of_body(body, low[1], high[1])


def _bsdf(root: Element, name: str, stuff: _Stuff, carrier: float) -> None:
    fit, thickness = stuff
    known = next((each for each, fits in MATERIALS.items() if fit in fits), None)
    values: dict[str, float | str] = {"thickness": round(thickness, 9) if fit != CONDUCTOR else 0.01}
    if (
        known
        and any(a <= _DEFAULT_GHZ <= b for a, b in known_bands(known))
        and not (fit == CONDUCTOR and carrier > 1e11)
    ):
        values["type"] = known
    else:
        conductivity = 1e7 if fit == CONDUCTOR else fit.c * (carrier / 1e9) ** fit.d
        values |= {"relative_permittivity": max(fit.permittivity, 1.0), "conductivity": conductivity}
    bsdf = SubElement(root, "bsdf", type="itu-radio-material" if "type" in values else "radio-material", id=name)
    for key, value in values.items():
        SubElement(bsdf, "string" if key == "type" else "float", name=key, value=str(value))


def _obj_text(meshes: Sequence[Reals]) -> str:
    lines = []
    first = 1
    for points in meshes:
        lines += [f"v {z:.6f} {x:.6f} {y:.6f}" for x, y, z in points.tolist()]
        for a, b, c, d in np.add(first, _PRISM if len(points) == 8 else [range(4)]).tolist():
            lines += [f"f {a} {b} {c}", f"f {a} {c} {d}"]
        first += len(points)
    return "\n".join([*lines, ""])


def write_sionna_scene(scene: Scene, out: str) -> None:
    """The bodies are those that the traced channel solves: thick, opaque walls are solids, and others are one face."""
    if scene.blockers:
        raise InputError("Sionna RT has nothing that absorbs as blockers do; describe them under objects")
    if scene.surfaces:
        raise InputError("Sionna RT has no reconfigurable surfaces; leave them out with --set surfaces=[]")
    problem = Setup.of(replace(scene, channel="traced")).problem
    if any(wall.roughness for wall in problem.world.boundaries.values()):
        raise InputError("Sionna RT has no roughness; leave it out of the room")
    if not is_3d(scene):
        _log.warning("the scene has no heights, so its walls reach %g m up and down from y = 0", _MARGIN)
    centre = np.array(problem.transmitter.centre)
    origin = np.round(centre * [1, 0, 1]) * (np.abs(centre).max() > _FAR)
    groups = defaultdict(list)
    for stuff, points in _meshes(traced_engine(scene).joined(problem), np.r_[[centre], problem.receivers.positions]):
        groups[stuff].append(points - origin)
    root = Element("scene", version="2.1.0")
    target = local_path(out)
    for index, stuff in enumerate(groups):
        _bsdf(root, f"material-{index}", stuff, scene.frequency)
    for index, meshes in enumerate(groups.values()):
        name = Path(f"{target.stem}_meshes", f"{index}.obj")
        with output_file(target.parent / name) as file:
            file.write_text(_obj_text(meshes), encoding="ascii")
        shape = SubElement(root, "shape", type="obj", id=f"mesh-{index}")
        SubElement(shape, "string", name="filename", value=name.as_posix())
        SubElement(shape, "boolean", name="face_normals", value="true")
        SubElement(shape, "ref", id=f"material-{index}", name="bsdf")
    indent(root)
    with output_file(target) as file:
        file.write_text(tostring(root, encoding="unicode") + "\n", encoding="utf-8")
    if origin.any():
        _log.warning("Sionna RT has single precision, so the scene is moved by x = %d m, z = %d m", *-origin[::2])
    position = (centre - origin)[[2, 0, 1]].round(6).tolist()
    turn = [round(a, 6) for a in problem.transmitter[4:6]]
    _log.info(
        "the file has no antennas or frequency. In Sionna RT, set scene.frequency = %g, and place the array at %s "
        "with the orientation %s. Its x, y and z are our z, x and y",
        scene.frequency,
        position,
        [*turn, 0],
    )
