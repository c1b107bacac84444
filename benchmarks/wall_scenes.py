"""Seeded plans of thin, thick and stud walls, each as a scene and as bodies for the full-wave solver.

A plan is a wall with a door, a corner, or a T with a door. Its walls are as long as one solution of a few seconds
allows. They have real thicknesses, at 28 GHz or at a lower frequency. In a near plan, the array and the users are
close to the walls. In a far plan, they are some hundred wavelengths away, as in a real room at 28 GHz.

Lengths are in wavelengths.
"""

import itertools
from typing import NamedTuple

import boundary_elements
import numpy as np
import shapely
from shapely import affinity

KINDS = "thin", "thick", "stud"
SHAPES = "door", "corner", "T"
ELEMENTS = 32
SPACING = 0.5
USERS = 60

_GIGAHERTZ = 28.0, 28.0, 10.0, 5.0
# These are the real permittivity, and c and d of the conductivity, from ITU-R P.2040.
_CONSTANTS = {
    "plasterboard": (2.73, 0.0085, 0.9395),
    "wood": (1.99, 0.0047, 1.0718),
    "glass": (6.31, 0.0036, 1.3394),
    "brick": (3.91, 0.0238, 0.16),
    "concrete": (5.24, 0.0462, 0.7822),
}
# Each wall is a material with its least and its largest thickness [mm].
_WALLS = {
    "thin": [("plasterboard", 9, 25), ("glass", 4, 12), ("wood", 10, 25)],
    "thick": [("wood", 40, 90), ("brick", 70, 150), ("concrete", 70, 150), ("plasterboard", 50, 100)],
    "stud": [("plasterboard", 70, 125)],
}
_BOARD_MM = 12.5  # A stud wall has one such board on each side, and one across each free end.
_BOUNDARY = 500  # The faces of a plan have about this length together, in wavelengths of their material.
_NEAR_REACH = 0.6  # In a near plan, the array and the users stand within this share of the walls' length from them.
_FAR_REACH = 400.0  # In a far plan, they stand within this distance.
_CLEAR = 3.5  # The users and the array keep this distance from the walls.


class Plan(NamedTuple):
    """A plan holds one scene for both solvers. The scene has no array, since each part of the array is tried."""

    kind: str
    shape: str
    scene: dict
    bodies: list[boundary_elements.Body]
    clearances: np.ndarray  # from each user to the nearest wall

    @property
    def users(self) -> np.ndarray:
        """These are the users' places (x, z)."""
        return np.array([(user["x"], user["z"]) for user in self.scene["users"]])


def permittivity(material: str, gigahertz: float) -> complex:
    """Return the complex relative permittivity of a material."""
    real, c, d = _CONSTANTS[material]
    return real - 17.975j * c * gigahertz ** (d - 1)


def bodies_of(area: shapely.Geometry, relative_permittivity: complex) -> list[boundary_elements.Body]:
    """Return a body for each polygon of an area."""
    bodies = []
    for polygon in shapely.get_parts(area.simplify(1e-6)):
        oriented = shapely.geometry.polygon.orient(polygon)
        rings = [np.array(ring.coords) for ring in (oriented.exterior, *oriented.interiors)]
        bodies.append(boundary_elements.Body(rings, relative_permittivity))
    return bodies


def _centre_lines(shape: str, length: float, rng: np.random.Generator) -> shapely.MultiLineString:
    """Return the centre lines of a plan's walls, which have this length together, around the origin."""
    door = rng.uniform(0.1, 0.25) * length
    share = rng.uniform(0.35, 0.65)
    if shape == "door":
        lines = [[(-share * length, 0), (0, 0)], [(door, 0), (door + (1 - share) * length, 0)]]
    elif shape == "corner":
        lines = [[(-share * length, 0), (0, 0), (0, rng.choice([-1, 1]) * (1 - share) * length)]]
    else:
        joint = -0.45 * share * length
        stem = [(joint, 0), (joint, rng.choice([-0.3, 0.3]) * length)]
        lines = [[(-0.45 * length, 0), (0, 0)], [(door, 0), (door + 0.25 * length, 0)], stem]
    return shapely.MultiLineString(lines)


def plan_of(seed: int, is_far: bool = False) -> Plan:
    """Return the plan of a seed. Any nine seeds in a row have each kind of wall in each shape."""
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    shape = SHAPES[seed // len(KINDS) % len(SHAPES)]
    gigahertz = float(rng.choice(_GIGAHERTZ))
    per_millimetre = gigahertz / 299.792458
    material, least, largest = _WALLS[kind][rng.integers(len(_WALLS[kind]))]
    thickness = round(rng.uniform(least, largest) * per_millimetre, 3)
    board = round(_BOARD_MM * per_millimetre, 3)
    epsilon = permittivity(material, gigahertz)

    # Turn the walls, and put them before the array.
    faces = 4 if kind == "stud" else 2
    length = _BOUNDARY / faces / np.sqrt(epsilon).real
    lines = affinity.rotate(_centre_lines(shape, length, rng), rng.uniform(-50, 50), origin=(0, 0))
    reach = _FAR_REACH if is_far else _NEAR_REACH * length
    gap = thickness + _CLEAR + rng.uniform(reach / 6, reach)
    lines = affinity.translate(lines, rng.uniform(-0.2, 0.2) * length, gap - lines.bounds[1])
    area = lines.buffer(thickness / 2, cap_style="flat", join_style="mitre")

    scene = {"frequency": gigahertz * 1e9, "polarization": str(rng.choice(["vertical", "horizontal"]))}
    wall = {"kind": "wall", "material": material, "thickness": thickness}
    solid = area
    if kind == "stud":
        solid = area - area.buffer(-board, join_style="mitre")
        outer = {"material": material, "thickness": board}
        cavity = {"material": "air", "thickness": thickness - 2 * board}
        scene["materials"] = {"stud": {"layers": [outer, cavity, outer]}}
        wall = {"kind": "wall", "material": "stud"}
    scene["objects"] = [
        wall | {"start": list(start), "end": list(end)}
        for line in lines.geoms
        for start, end in itertools.pairwise(line.coords)
    ]

    # The users stand beside and behind the walls.
    left, front, right, back = area.bounds
    places = rng.uniform([left, front], [right, back + reach], (10 * USERS, 2)).round(2)
    clearances = shapely.distance(area, shapely.points(places))
    chosen = np.flatnonzero(clearances > _CLEAR)[:USERS]
    scene["users"] = [{"x": x, "z": z} for x, z in places[chosen].tolist()]
    return Plan(kind, shape, scene, bodies_of(solid, epsilon), clearances[chosen])


def full_wave_channel(plan: Plan, points: np.ndarray, longest: float = boundary_elements.PANEL) -> np.ndarray:
    """Return the channel (points, ELEMENTS) of a plan, from boundary elements with panels of this length."""
    elements = SPACING * (np.arange(ELEMENTS) - (ELEMENTS - 1) / 2)
    is_vertical = plan.scene["polarization"] == "vertical"
    return SPACING * boundary_elements.fields(plan.bodies, elements, points, is_vertical, longest)
