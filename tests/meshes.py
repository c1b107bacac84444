"""Tools that write Sionna scenes. Coordinates are in Sionna's axes, whose x, y and z are our z, x and y."""

from pathlib import Path

import numpy as np
import shapely
import trimesh


def write_scene(shapes, more="", folder=Path()):
    """Write a scene and return its file. `shapes` has a mesh and the id of its material by the id of each shape.

    An id such as mat-itu_wood is declared as Blender does it. `more` is further XML.
    """
    text = "".join(f'<bsdf type="diffuse" id="{each}"/>' for each in {m for _, m in shapes.values() if "itu_" in m})
    text += more
    for name, (mesh, material) in shapes.items():
        mesh.export(folder / f"{name}.ply")
        text += (
            f'<shape type="ply" id="{name}"><string name="filename" value="{name}.ply"/><ref id="{material}"/></shape>'
        )
    (folder / "scene.xml").write_text(f'<scene version="2.1.0">{text}</scene>')
    return str(folder / "scene.xml")


def itu(name, thickness):
    """Return a material of ITU-R P.2040 whose id is its name."""
    return (
        f'<bsdf type="itu-radio-material" id="{name}"><string name="type" value="{name}"/>'
        f'<float name="thickness" value="{thickness}"/></bsdf>'
    )


def cuboid(low, high):
    return trimesh.creation.box(bounds=[low, high])


def quad(*points):
    return trimesh.Trimesh(points, [(0, 1, 2), (0, 2, 3)])


def level(height, width=6, depth=4):
    return quad((0, 0, height), (width, 0, height), (width, depth, height), (0, depth, height))


def upright(x, low=-5, high=5, top=3):
    return quad((x, low, 0), (x, high, 0), (x, high, top), (x, low, top))


def extruded(outline, height):
    """Return walls with a top face and no bottom, in which each triangle has its own vertices."""
    tops = shapely.constrained_delaunay_triangles(outline).geoms
    triangles = [[(x, y, height) for x, y in top.exterior.coords[:3]] for top in tops]
    for ring in shapely.get_rings(outline):
        for a, b in zip(ring.coords, ring.coords[1:], strict=False):
            triangles += [[(*a, 0), (*b, 0), (*b, height)], [(*a, 0), (*b, height), (*a, height)]]
    vertices = np.reshape(triangles, (-1, 3))
    return trimesh.Trimesh(vertices, np.arange(len(vertices)).reshape(-1, 3), process=False)


def copies(mesh, places):
    """Return one mesh with a copy of this one at each place."""
    vertices = mesh.vertices + np.asarray(places)[:, None]
    faces = mesh.faces + len(mesh.vertices) * np.arange(len(vertices))[:, None, None]
    return trimesh.Trimesh(vertices.reshape(-1, 3), faces.reshape(-1, 3), process=False)
