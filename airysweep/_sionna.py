"""Writing a scene for Sionna RT: a Mitsuba XML file, and a file of meshes for each material.

Sionna treats every face as a slab of one material, whose thickness is a property of that material. It has no layered
material, so each layer of a wall becomes a face of its own. Its z axis points up, so its x, y and z are our z, x and y.
"""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from ._output import output_file
from .pipeline.arrays import Reals
from .pipeline.physics.channels.scene_channel import Setup
from .pipeline.physics.sites.scene_world import traced_engine, transmitters_of
from .pipeline.physics.sites.world import Boundary, Slab, Solid, World
from .scenes.errors import InputError
from .scenes.model.materials import AIR_FIT, BUILT_IN_MATERIALS, CONDUCTOR, Fit, known_bands, plain_layers
from .scenes.model.room import WALLS
from .scenes.model.scene import Scene, is_3d
from .scenes.model.stations import station_names, station_scene
from .scenes.paths import local_path
from .scenes.units import SPEED_OF_LIGHT

_log = logging.getLogger("airysweep")

# To Sionna every face is a slab. A box and a half-space get one of these thicknesses [m], so that nothing passes them.
_HALF_SPACE = 10.0
_LIGHT_HALF_SPACE = 100.0  # for a material that absorbs little
_OPAQUE_NEPERS = 10.0  # A slab that weakens a field by this much, 87 dB, is opaque.
_FREE_SPACE_IMPEDANCE = 376.73  # [Ω]
_MARGIN = 10.0  # [m]. What has no end is cut off so far beyond the rest.
_FAR = 1e3  # [m]. Sionna has single precision, so a scene that lies further out is moved to the origin.
_DEFAULT_GHZ = 3.5  # Sionna opens a scene at this frequency, and refuses a named material that has no constants there.
# ITU-R P.2040 gives metal this conductivity [S/m] in this band [GHz]. The thickness [m] of a sheet does not matter.
_METAL_CONDUCTIVITY = 1e7
_METAL_BAND = (1.0, 100.0)
_METAL_THICKNESS = 0.01
# The faces of a mesh, as indices of its corners. A prism has its four lower corners first, and then the upper ones.
_FACES_OF_A_PRISM = (3, 2, 1, 0), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)
_FACES_OF_A_RECTANGLE = ((0, 1, 2, 3),)

_Sheet = tuple[Fit, float]  # a material's constants and its thickness [m], which may be infinite


class _Mesh(NamedTuple):
    """A mesh is a rectangle or a prism of one material."""

    sheet: _Sheet
    corners: Reals  # (4, 3) or (8, 3) [m], in our axes
    # The id of its material starts with this word. By "box" and "slab", our reader tells an object from a room's side.
    role: str = "material"


def _upright(outline: Sequence[Sequence[float]] | Reals, bottom: float, top: float) -> Reals:
    """Return the N points (x, z) of an outline at the height `bottom`, and then at `top`, as (2 N, 3)."""
    return np.array([(x, y, z) for y in (bottom, top) for x, z in outline])


def _solid_layers(layers: Sequence[_Sheet]) -> Iterator[tuple[_Sheet, float]]:
    """Yield each layer of a wall that is not air, with the depth [m] of its middle behind the wall's first face."""
    depth = 0.0
    for material, thickness in layers:
        if material != AIR_FIT:
            yield (material, thickness), depth + thickness / 2
        depth += thickness


def _body_meshes(body: Slab | Solid, lowest: float, highest: float) -> Iterator[_Mesh]:
    """Yield a prism for a solid, or a rectangle for each layer of a wall or a level slab.

    A prism and a wall are cut off at the heights `lowest` and `highest` [m].
    """
    bottom = max(body.bottom, lowest)
    top = min(body.top, highest)
    if isinstance(body, Solid) and body.layers:
        for sheet, depth in _solid_layers(body.layers):
            yield _Mesh(sheet, np.array([(x, body.top - depth, z) for x, z in body.corners]), "slab")
        return
    if isinstance(body, Solid):
        yield _Mesh((body.material, math.inf), _upright(body.corners, bottom, top), "box")
        return
    ends = np.array([body.start, body.end])
    along_x, along_z = (ends[1] - ends[0]) / math.dist(*ends)
    left = np.array([-along_z, along_x])
    total = sum(thickness for _, thickness in body.layers)
    for sheet, depth in _solid_layers(body.layers):
        corners = _upright(ends + (total / 2 - depth) * left, bottom, top)
        yield _Mesh(sheet, corners[[0, 1, 3, 2]])  # This order goes round the rectangle.


def _side_meshes(side: str, wall: Boundary, low: Reals, high: Reals) -> Iterator[_Mesh]:
    """Yield a rectangle for each layer of one side of the room. It spans the box from `low` to `high` (3,) [m]."""
    axis_name, outward = WALLS[side]
    normal = "xyz".index(axis_name)
    first, second = (axis for axis in range(3) if axis != normal)
    layers = list(_solid_layers([(wall.material, wall.thickness), *wall.behind]))
    for index, (sheet, depth) in enumerate(layers):
        # The first layer lies on the room's face, and the others keep their distances from it.
        _, first_depth = layers[0]
        behind = depth - first_depth if index else 0.0
        corners = np.empty((4, 3))
        corners[:, normal] = wall.at + outward * behind
        corners[:, first] = low[first], high[first], high[first], low[first]
        corners[:, second] = low[second], low[second], high[second], high[second]
        yield _Mesh(sheet, corners)


def _bounding_box(world: World, antennas: Reals) -> tuple[Reals, Reals]:
    """Return the lowest and the highest corner (3,) [m] of the box at which endless things are cut off.

    It holds the `antennas` (N, 3) and all bodies with a margin. Where the room has a side, it ends there.
    """
    spots = [spot for slab in world.slabs for spot in (slab.start, slab.end)]
    spots += [spot for solid in world.solids for spot in solid.corners]
    heights = [y for bodies in (world.slabs, world.solids) for body in bodies for y in (body.bottom, body.top)]
    coordinates = (
        [*antennas[:, 0], *(x for x, _ in spots)],
        [*antennas[:, 1], *filter(math.isfinite, heights)],
        [*antennas[:, 2], *(z for _, z in spots)],
    )
    low = np.array([min(along) for along in coordinates]) - _MARGIN
    high = np.array([max(along) for along in coordinates]) + _MARGIN
    for side, wall in world.boundaries.items():
        axis_name, outward = WALLS[side]
        corner = high if outward > 0 else low
        corner["xyz".index(axis_name)] = wall.at
    return low, high


def _meshes(world: World, antennas: Reals) -> Iterator[_Mesh]:
    """Yield the meshes of the room's sides, and then those of the walls and the solids."""
    low, high = _bounding_box(world, antennas)
    for side, wall in world.boundaries.items():
        yield from _side_meshes(side, wall, low, high)
    bodies: list[Slab | Solid] = [*world.slabs, *world.solids]
    for body in bodies:
        yield from _body_meshes(body, low[1], high[1])


def _itu_name(material: Fit, carrier: float) -> str | None:
    """Return the name under which Sionna knows a material at the `carrier` [Hz], or None if it does not."""
    name = next((name for name, fits in BUILT_IN_MATERIALS.items() if material in fits), None)
    if name is None:
        return None
    lowest, highest = _METAL_BAND if material == CONDUCTOR else (material.lowest_ghz, material.highest_ghz)
    opens = any(low <= _DEFAULT_GHZ <= high for low, high in known_bands(name))
    return name if opens and lowest <= carrier / 1e9 <= highest else None


def _opaque_slab(permittivity: float, conductivity: float) -> tuple[float, float]:
    """Return a thickness [m] and a conductivity [S/m] with which a slab is opaque.

    The conductivity is raised only if it is below about 0.001 S/m, which hardly changes a reflection.
    """
    per_conductivity = _FREE_SPACE_IMPEDANCE / (2 * math.sqrt(permittivity))  # [Np/m per S/m], for a small loss
    if per_conductivity * conductivity * _HALF_SPACE >= _OPAQUE_NEPERS:
        return _HALF_SPACE, conductivity
    return _LIGHT_HALF_SPACE, max(conductivity, _OPAQUE_NEPERS / (per_conductivity * _LIGHT_HALF_SPACE))


def _add_material(root: Element, identifier: str, sheet: _Sheet, carrier: float) -> None:
    """Add a radio material to the scene's XML. One with no ITU name gets its constants at the `carrier` [Hz]."""
    # A wall that is given by its loss is written as its core. Its face already lies where the core's middle is.
    (material, thickness), _ = next(_solid_layers(plain_layers(*sheet, carrier, SPEED_OF_LIGHT / carrier)), (sheet, 0))
    is_metal = material == CONDUCTOR
    name = _itu_name(material, carrier)
    permittivity = max(material.at(carrier).real, 1.0)
    own_conductivity = _METAL_CONDUCTIVITY if is_metal else material.c * (carrier / 1e9) ** material.d
    conductivity = own_conductivity
    if thickness > _HALF_SPACE:
        thickness, conductivity = _opaque_slab(permittivity, own_conductivity)
    elif is_metal:
        thickness = _METAL_THICKNESS
    is_named = name is not None and conductivity == own_conductivity
    element = SubElement(root, "bsdf", type="itu-radio-material" if is_named else "radio-material", id=identifier)
    SubElement(element, "float", name="thickness", value=str(round(thickness, 9)))
    if is_named:
        SubElement(element, "string", name="type", value=str(name))
        return
    SubElement(element, "float", name="relative_permittivity", value=str(permittivity))
    SubElement(element, "float", name="conductivity", value=str(conductivity))


def _obj_text(meshes: Sequence[Reals]) -> str:
    """Return a Wavefront OBJ file in Sionna's axes, from the corners of each mesh. Each face becomes two triangles."""
    lines = []
    first_vertex = 1  # The format counts from 1.
    for corners in meshes:
        lines += [f"v {z:.6f} {x:.6f} {y:.6f}" for x, y, z in corners.tolist()]
        faces = _FACES_OF_A_PRISM if len(corners) == 8 else _FACES_OF_A_RECTANGLE
        for a, b, c, d in np.add(first_vertex, faces).tolist():
            lines += [f"f {a} {b} {c}", f"f {a} {c} {d}"]
        first_vertex += len(corners)
    return "\n".join([*lines, ""])


def _write_files(target: Path, meshes: Mapping[tuple[str, _Sheet], Sequence[Reals]], carrier: float) -> None:
    """Write the XML file `target`, and in a folder beside it one OBJ file with the `meshes` of each role and sheet."""
    root = Element("scene", version="2.1.0")
    identifiers = [f"{role}-{index}" for index, (role, _) in enumerate(meshes)]
    for identifier, (_, sheet) in zip(identifiers, meshes, strict=True):
        _add_material(root, identifier, sheet, carrier)
    for index, of_one_material in enumerate(meshes.values()):
        name = Path(f"{target.stem}_meshes", f"{index}.obj")
        with output_file(target.parent / name) as file:
            file.write_text(_obj_text(of_one_material), encoding="ascii")
        shape = SubElement(root, "shape", type="obj", id=f"mesh-{index}")
        SubElement(shape, "string", name="filename", value=name.as_posix())
        SubElement(shape, "boolean", name="face_normals", value="true")
        SubElement(shape, "ref", id=identifiers[index], name="bsdf")
    indent(root)
    with output_file(target) as file:
        file.write_text(tostring(root, encoding="unicode") + "\n", encoding="utf-8")


def write_sionna_scene(scene: Scene, out: str) -> None:
    """Write the walls and objects of a scene for Sionna RT, and log where its array or stations must be placed.

    The bodies are those that the traced channel solves: a thick, opaque wall is a solid, and another is a thin face.
    """
    if scene.blockers:
        raise InputError("Sionna RT has nothing that absorbs as blockers do; describe them under objects")
    if scene.surfaces:
        raise InputError("Sionna RT has no reconfigurable surfaces; leave them out with --set surfaces=[]")
    problem = Setup.of(replace(station_scene(scene, 0), channel="traced")).problem
    if any(wall.roughness for wall in problem.world.boundaries.values()):
        raise InputError("Sionna RT has no roughness; leave it out of the room")
    if not is_3d(scene):
        _log.warning("the scene has no heights, so its walls reach %g m up and down from y = 0", _MARGIN)

    arrays = transmitters_of(scene)
    centres = np.array([array.centre for array in arrays])
    origin = np.zeros(3)
    if np.abs(centres[0]).max() > _FAR:
        origin = np.round([centres[0, 0], 0, centres[0, 2]])
    world = traced_engine(scene).joined(problem)
    meshes = defaultdict(list)
    for sheet, corners, role in _meshes(world, np.r_[centres, problem.receivers.positions]):
        meshes[role, sheet].append(corners - origin)
    _write_files(local_path(out), meshes, scene.frequency)

    if origin.any():
        _log.warning("Sionna RT has single precision, so the scene is moved by x = %d m, z = %d m", *-origin[::2])
    subjects = [f"the station {name}" for name in station_names(scene)] or ["the array"]
    poses = []
    for subject, array, centre in zip(subjects, arrays, centres, strict=True):
        x, y, z = (centre - origin).round(6).tolist()
        orientation = [round(array.bearing, 6), round(array.downtilt, 6), 0]
        poses.append(f"{subject} at {[z, x, y]} with the orientation {orientation}")
    _log.info(
        "the file has no antennas or frequency. In Sionna RT, set scene.frequency = %g, and place %s. "
        "Its x, y and z are our z, x and y",
        scene.frequency,
        "; ".join(poses),
    )
