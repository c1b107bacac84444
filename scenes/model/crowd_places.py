"""Finding the places of a crowd's people.

The floor is covered with square cells, which are counted from its corner at the least x and the greatest z. The seed
gives each cell one random spot inside it, a direction to face, and a rank. The spots are tried in the order of their
ranks, and a person is put on each that is free, until the crowd is complete. This is random sequential adsorption.

A cell's draws depend only on the seed and on its row and column. So the places do not depend on the order of the users
or the objects, and they move with the whole geometry. A larger crowd begins with the same people. If a station or a
user moves onto a person, only that person goes to the next free spot. Lengths are in metres.
"""

import dataclasses
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..errors import require
from .assets import asset_in
from .blockers import Blocker, outline
from .crowd import PlacedCrowd, people_of
from .cuboids import Antennas, Cuboids, contact, points_inside
from .floor_plan import plan_named
from .materials import Material, layers_of
from .objects import PERSON_HEIGHT, Box, Partition, Person, SceneObject, corners_of, heights_of
from .scene import Scene, User, is_3d
from .seeds import with_seeds_set
from .spec import Named
from .stations import station_array

if TYPE_CHECKING:
    import shapely

    from ..plans.geometry import FloorArea

_Reals = NDArray[np.float64]

_CELL = 0.5  # This is about a person's width. Stored results depend on it, and on the other sizes here.
_PERSON = Person(x=0, z=0)
_RADIUS = math.hypot(_PERSON.width, _PERSON.depth) / 2  # A person fits into this circle, whichever way they face.
_CLEARANCE = _RADIUS + 0.05  # A person's centre keeps this far from every obstacle and antenna.
_SKIN = 0.01  # A body that reaches less far than this into a person's height, as a floor slab does, is not in the way.
_ENDLESS = 1e6  # This length stands for that of a blocker with no end, and of the way of a user with a velocity.
_SPOTS_AT_ONCE = 128  # More would waste work on a small crowd, and fewer would need more calls of NumPy.
_DRAWS = 4  # Each cell draws a rank, two coordinates and a bearing.
_UNKNOWN_FLOOR = (
    "the crowd has no floor to stand on; give a floor_plan, walls that enclose an area, or a room with its left, right "
    "and back"
)


class _Floor(NamedTuple):
    """This record says where people may stand: inside a rectangle, and inside the outer walls if there are any."""

    left: float
    right: float
    front: float  # the least z
    back: float
    area: "shapely.Geometry | None"


def _block(start: Sequence[float], end: Sequence[float], half_depth: float, heights: Sequence[float]) -> list[float]:
    """Return the fields of the `Cuboids` that lies along a line in the plan. The line may be a single point."""
    step_x = end[0] - start[0]
    step_z = end[1] - start[1]
    angle = math.atan2(step_z, step_x)
    centre = start[0] + step_x / 2, start[1] + step_z / 2
    return [*centre, math.cos(angle), math.sin(angle), math.hypot(step_x, step_z) / 2, half_depth, *heights]


def _square(x: float, z: float, half_side: float, heights: Sequence[float]) -> list[float]:
    """Return the fields of a `Cuboids` with a square footprint."""
    return [x, z, 1.0, 0.0, half_side, half_side, *heights]


def _object_block(thing: SceneObject, materials: Mapping[str, Material], carrier: float) -> list[float]:
    """Return the block that an object fills. The openings of a wall count as filled, so nobody stands in a door."""
    if isinstance(thing, Partition):
        layers = layers_of(thing.material, thing.thickness or 0.0, materials, carrier)
        return _block(thing.start, thing.end, sum(depth for _, depth in layers) / 2, heights_of(thing))
    assert isinstance(thing, Box | Person)
    bearing = thing.bearing or 0.0
    along = math.cos(bearing), -math.sin(bearing)
    return [thing.x, thing.z, *along, thing.width / 2, thing.depth / 2, *heights_of(thing)]


def _blocker_block(blocker: Blocker) -> list[float]:
    """Return the block that a blocker fills. The gap of an `Opening` counts as filled."""
    low, high, bottom, top, is_hole = outline(blocker)
    if is_hole:
        low = bottom = -math.inf
        high = top = math.inf
    half_depth = (blocker.thickness or 0.0) / 2
    z = blocker.z + half_depth
    return _block((max(low, -_ENDLESS), z), (min(high, _ENDLESS), z), half_depth, (bottom, top))


def _user_blocks(user: User, wavelength: float) -> Iterator[list[float]]:
    """Yield the blocks, of any height, that a user's antennas fill at any time. So nobody walks into the crowd."""
    reach = ((user.antennas or 1) - 1) * wavelength / 4
    heights = -math.inf, math.inf
    here = user.x, user.z
    yield _square(*here, reach, heights)
    if speed := math.hypot(user.vx or 0.0, user.vz or 0.0):
        far = np.array([user.vx or 0.0, user.vz or 0.0]) * _ENDLESS / speed
        yield _block((here - far).tolist(), (here + far).tolist(), reach, heights)
    for waypoint in user.waypoints:
        goal = here[0] if waypoint.x is None else waypoint.x, here[1] if waypoint.z is None else waypoint.z
        yield _block(here, goal, reach, heights)
        yield _square(*goal, reach, heights)
        here = goal


def _panel_blocks(scene: Scene) -> Iterator[list[float]]:
    """Yield a block around the array or each station, and around each surface."""
    arrays = [station_array(scene, station) for station in scene.stations] or [scene.array]
    panels = [(each.x, each.y, each.z, each.elements, each.rows, each.spacing) for each in arrays]
    panels += [(each.x, each.y, each.z, each.columns, each.rows, each.spacing) for each in scene.surfaces]
    for x, y, z, columns, rows, spacing in panels:
        reach = math.hypot(columns, rows or 1) * (spacing or 0.0) / 2
        heights = (-math.inf, math.inf) if y is None else (y - reach - _SKIN, y + reach + _SKIN)
        yield _square(x or 0.0, z or 0.0, reach, heights)


@functools.lru_cache(maxsize=4)  # A plan may have thousands of walls, and most scenes of a sweep have the same one.
def _plan_blocks(file: str, materials: Mapping[str, Material], carrier: float) -> _Reals:
    """Return the blocks (objects, fields) of a floor plan. `file` is the asset that holds the plan."""
    blocks = [_object_block(thing, materials, carrier) for thing in plan_named(file).objects]
    return np.array(blocks).reshape(-1, len(Cuboids._fields))


def _taken_space(scene: Scene, bottom: float, top: float) -> Cuboids:
    """Return all that is in the way of a person between these heights. Each field has the shape (blocks, 1)."""
    materials = Named(scene.materials)
    rows = [_object_block(thing, materials, scene.frequency) for thing in scene.objects]
    rows += map(_blocker_block, scene.blockers)
    rows += _panel_blocks(scene)
    for user in scene.users:
        rows += _user_blocks(user, scene.wavelength)
    blocks = np.array(rows)
    if scene.floor_plan:
        blocks = np.concatenate([blocks, _plan_blocks(asset_in(scene.floor_plan.file), materials, scene.frequency)])
    every = Cuboids(*blocks.T)
    is_in_the_way = (every.top > bottom + _SKIN) & (every.bottom < top - _SKIN)
    return Cuboids(*blocks[is_in_the_way].T[:, :, None])


@functools.lru_cache(maxsize=4)  # Finding the outline takes far longer than placing a crowd.
def _building(file: str | None, walls: tuple[tuple[tuple[float, float], ...], ...]) -> "FloorArea | None":
    """Return the area inside the outer walls, or else the rectangle around all walls. It is None without walls.

    `file` is the asset of a floor plan, and `walls` has the two ends of each listed wall.
    """
    sides = list(walls)
    for thing in plan_named(file).objects if file else ():
        if isinstance(thing, Partition):
            sides.append((thing.start, thing.end))
        else:
            corners = corners_of(thing)
            sides += zip(corners, (*corners[1:], corners[0]), strict=True)
    sides = sorted(tuple(sorted(side)) for side in sides if side[0] != side[1])
    if not sides:
        return None
    require("plans", "a crowd among walls", "shapely")
    from ..plans.geometry import floor_of  # It imports Shapely, which is optional.

    found = floor_of(np.array(sides))
    return found if found.area.area > 0 else None


def _floor(scene: Scene) -> _Floor | None:
    """Return the floor of a scene, or None if nothing says where it ends.

    The floor is the first of these that the scene has: the inside of a floor plan's closed outer walls, a room with
    three upright sides, an area that listed walls enclose, or the rectangle around a floor plan.
    """
    room = scene.room
    left = room.left.at if room and room.left else -math.inf
    right = room.right.at if room and room.right else math.inf
    back = room.back.at if room and room.back else math.inf
    has_room = math.isfinite(right - left + back)

    walls = tuple((thing.start, thing.end) for thing in scene.objects if isinstance(thing, Partition))
    if scene.floor_plan or not has_room:  # Walls that are listed in a room only divide it.
        found = _building(asset_in(scene.floor_plan.file) if scene.floor_plan else None, walls)
        # A plan with no closed outer walls and no room gives the rectangle around it, as it does for a grid of users.
        if found and (found.has_outer_walls or (scene.floor_plan and not has_room)):
            x_low, z_low, x_high, z_high = found.area.bounds
            return _Floor(max(left, x_low), min(right, x_high), z_low, min(back, z_high), found.area)
    if not has_room:
        return None

    # A room has no front wall. Its floor starts at the array, station or user that is furthest from its back.
    arrays = [station_array(scene, station) for station in scene.stations] or [scene.array]
    front = min([array.z or 0.0 for array in arrays] + [user.z for user in scene.users])
    return _Floor(left, right, front, back, None)


def _ranked_spots(floor: _Floor, seed: int) -> _Reals:
    """Return the x, z and bearing [rad] of each cell's spot on the floor's rectangle as (spots, 3), best rank first."""
    columns = max(math.ceil((floor.right - floor.left) / _CELL), 1)
    rows = max(math.ceil((floor.back - floor.front) / _CELL), 1)
    # Each row has its own stream. NumPy keeps the raw bits of a generator the same in all its versions.
    bits = np.array([np.random.Philox(key=[seed, row]).random_raw(columns * _DRAWS) for row in range(rows)])
    rank, across, down, turn = (bits.reshape(rows, columns, _DRAWS) * 2.0**-64).transpose(2, 0, 1)
    x = floor.left + (np.arange(columns) + across) * _CELL
    z = floor.back - (np.arange(rows)[:, None] + down) * _CELL
    is_inside = (x > floor.left + _CLEARANCE) & (x < floor.right - _CLEARANCE)
    is_inside &= (z > floor.front + _CLEARANCE) & (z < floor.back - _CLEARANCE)
    spots = np.stack([x, z, math.tau * turn], axis=-1)[is_inside]
    return np.asarray(spots[rank[is_inside].argsort()])


def _free_spots(spots: _Reals, floor: _Floor, taken: Cuboids) -> Iterator[list[float]]:
    """Yield in their order those `spots` that lie on the floor and keep clear of all that is `taken`."""
    no_reach = np.zeros(1)
    any_height = np.array([np.nan])
    for start in range(0, len(spots), _SPOTS_AT_ONCE):
        some = spots[start : start + _SPOTS_AT_ONCE]
        if floor.area is not None:
            import shapely

            some = some[shapely.contains_xy(floor.area, some[:, 0], some[:, 1])]
        points = Antennas(some[:, 0], some[:, 1], no_reach, no_reach, any_height, any_height)
        yield from some[~contact(taken, points, _CLEARANCE).touches.any(axis=0)].tolist()


def _people(scene: Scene, floor: _Floor, count: int, seed: int) -> list[Person]:
    """Return up to `count` people on the floor. They are fewer only if no spot is left."""
    heights: dict[str, float] = {}
    if is_3d(scene):
        bottom = scene.room.floor.at if scene.room and scene.room.floor else 0.0
        heights = {"bottom": bottom, "top": bottom + PERSON_HEIGHT}
    taken = _taken_space(scene, heights.get("bottom", -math.inf), heights.get("top", math.inf))
    people: list[Person] = []
    centres = np.zeros(count, complex)
    for x, z, bearing in _free_spots(_ranked_spots(floor, seed), floor, taken):
        if (np.abs(centres[: len(people)] - complex(x, z)) > _RADIUS + _CLEARANCE).all():
            centres[len(people)] = complex(x, z)
            people.append(Person(x=x, z=z, bearing=bearing, bottom=heights.get("bottom"), top=heights.get("top")))
            if len(people) == count:
                break
    return people


def _placed(scene: Scene, count: int, seed: int) -> tuple[list[Person], str]:
    """Return the people of a crowd, and the reason why they are too few, or ""."""
    if not count:
        return [], ""
    floor = _floor(scene)
    if floor is None:
        return [], _UNKNOWN_FLOOR
    if max(floor.right - floor.left, floor.back - floor.front) > limits.CROWD_FLOOR:
        return [], f"the crowd's floor is over the limit of {limits.CROWD_FLOOR:,} m along x or z; check its unit"
    people = _people(scene, floor, count, seed)
    if len(people) < count:
        return people, f"the floor is too full for a crowd of {count:,} people, as only {len(people):,} found a place"
    return people, ""


def with_crowd_placed(scene: Scene) -> Scene:
    """Return a resolved scene whose crowd is a `PlacedCrowd`. A scene with no crowd is returned as it is."""
    if scene.crowd is None:
        return scene
    seeded = with_seeds_set(scene).crowd
    assert seeded is not None
    people, fault = _placed(scene, seeded.people, seeded.seed)
    crowd = PlacedCrowd(people=scene.crowd.people, seed=scene.crowd.seed, persons=tuple(people), fault=fault)
    return dataclasses.replace(scene, crowd=crowd)


def inside_people(scene: Scene, spots: _Reals, height: float | None) -> NDArray[np.bool_]:
    """Return which `spots` (M, 2), at this height, lie inside a person of a resolved scene's crowd."""
    is_inside = np.zeros(len(spots), bool)
    y = np.array([np.nan if height is None else height])
    for person in people_of(scene.crowd):
        body = Cuboids(*np.array(_object_block(person, {}, scene.frequency))[:, None])
        is_inside |= points_inside(body, spots[:, 0], y, spots[:, 1])
    return is_inside
