"""What the base station believes about a scene, where that differs from the truth.

A scene's `uncertainty` gives the standard deviations of the errors in the positions of users (`user`), and of blockers
and objects (`edge`). The analog beams are designed on a believed scene that has such errors, and are then scored on the
true one. The room's own walls, floor and ceiling are known exactly.
"""

import math
from dataclasses import replace

import numpy as np

from airysweep.scenes.model.crowd import people_of
from airysweep.scenes.model.motion import raised, shifted
from airysweep.scenes.model.objects import Partition, SceneObject, is_level_slab
from airysweep.scenes.model.options import Uncertainty
from airysweep.scenes.model.room import Room
from airysweep.scenes.model.scene import Scene, User, is_3d, is_traced, plan_objects
from airysweep.scenes.model.seeds import with_seeds_set

# Each kind of error has its own stream of random numbers. So a seed gives the same draws of one kind at any size of the
# errors, and for any count of the other things. Stored results depend on these numbers.
_USER_PLACES, _BLOCKER_PLACES, _USER_HEIGHTS, _BLOCKER_HEIGHTS, _OBJECT_PLACES, CHANNEL_ERRORS = range(6)

_NEARER = 100  # What would move behind the array stops in front of it, at its former z divided by this.


def _stream(errors: Uncertainty, kind: int) -> np.random.Generator:
    """Return the generator of random numbers for one kind of error."""
    return np.random.default_rng([errors.seed, kind])


def _limits(room: Room | None, low_side: str, high_side: str) -> tuple[float, float]:
    """Return the positions of two opposite sides of a room, given by their names. An absent side is infinitely far."""
    low = getattr(room, low_side, None)
    high = getattr(room, high_side, None)
    return (low.at if low else -math.inf), (high.at if high else math.inf)


def _inside(user: User, room: Room) -> User:
    """Return the user at the nearest point that is not beyond any side of the room."""
    x = float(np.clip(user.x, *_limits(room, "left", "right")))
    y = None if user.y is None else float(np.clip(user.y, *_limits(room, "floor", "ceiling")))
    z = min(user.z, room.back.at) if room.back else user.z
    return replace(user, x=x, y=y, z=z)


def _kept_in_front(moved: Scene, before: Scene) -> Scene:
    """Return the `moved` scene with all its users and blockers at z > 0, as they were `before`."""
    user_pairs = zip(moved.users, before.users, strict=True)
    users = [replace(new, z=max(new.z, old.z / _NEARER)) for new, old in user_pairs]
    blocker_pairs = zip(moved.blockers, before.blockers, strict=True)
    blockers = [new if new.z > 0 else replace(new, z=old.z / _NEARER) for new, old in blocker_pairs]
    return replace(moved, users=users, blockers=blockers)


def kept_inside(moved: Scene, before: Scene) -> Scene:
    """Return the `moved` scene with its users still in the room. `before` is the scene before they were moved.

    Users and blockers are also kept in front of the array, which every channel but the traced one needs.
    """
    if not is_traced(moved):
        moved = _kept_in_front(moved, before)
    if moved.room:
        moved = replace(moved, users=[_inside(user, moved.room) for user in moved.users])
    return moved


def _with_height_errors(scene: Scene, errors: Uncertainty) -> Scene:
    """Return a three-dimensional scene with a random error in the height of each user and each blocker."""
    user_rises = _stream(errors, _USER_HEIGHTS).normal(0, errors.user, len(scene.users)).tolist()
    blocker_rises = _stream(errors, _BLOCKER_HEIGHTS).normal(0, errors.edge, len(scene.blockers)).tolist()
    limits = _limits(scene.room, "floor", "ceiling")
    users = [replace(user, y=user.y + dy) for user, dy in zip(scene.users, user_rises, strict=True)]
    blockers = [raised(blocker, dy, *limits) for blocker, dy in zip(scene.blockers, blocker_rises, strict=True)]
    return replace(scene, users=users, blockers=blockers)


def _believed_objects(scene: Scene, errors: Uncertainty) -> list[SceneObject]:
    """Return the scene's objects with its plan's and its crowd, each moved by a random error along x, y and z.

    All walls and level slabs share one error, so that they stay joined, however they are cut. Each other box or person
    has its own.
    """
    rng = _stream(errors, _OBJECT_PLACES)
    limits = _limits(scene.room, "floor", "ceiling")
    wall_error = rng.normal(0, errors.edge, 3).tolist()
    objects: list[SceneObject] = []
    for thing in (*scene.objects, *plan_objects(scene), *people_of(scene.crowd)):
        if isinstance(thing, Partition):
            dx, dy, dz = wall_error
            thing = replace(thing, openings=[raised(opening, dy, *limits) for opening in thing.openings])
        elif is_level_slab(thing):
            dx, dy, dz = wall_error
            # Its height is its thickness, so both its faces move, even if one lies on the floor or the ceiling.
            objects.append(raised(shifted(thing, dx, dz), dy, -math.inf, math.inf))
            continue
        else:
            dx, dy, dz = rng.normal(0, errors.edge, 3).tolist()
        objects.append(raised(shifted(thing, dx, dz), dy, *limits))
    return objects


def position_errors(scene: Scene) -> Uncertainty | None:
    """Return the scene's `uncertainty`, or None if all positions are known exactly."""
    errors = scene.uncertainty
    return errors if errors and (errors.user or errors.edge) else None


def believed_scene(scene: Scene) -> Scene:
    """Return the scene on which the analog beams are designed. It equals the true one unless something is unknown.

    Scatter that is not `known` is left out. With position errors, users move along x and z, and blockers along x. In
    three dimensions both also move along y. Objects move along all three axes.
    """
    scene = with_seeds_set(scene)
    if scene.scatter and not scene.scatter.known:
        scene = replace(scene, scatter=None)
    errors = position_errors(scene)
    if errors is None:
        return scene
    if is_3d(scene):
        scene = _with_height_errors(scene, errors)
    user_moves = _stream(errors, _USER_PLACES).normal(0, errors.user, (len(scene.users), 2)).tolist()
    blocker_moves = _stream(errors, _BLOCKER_PLACES).normal(0, errors.edge, len(scene.blockers)).tolist()
    users = [shifted(user, dx, dz) for user, (dx, dz) in zip(scene.users, user_moves, strict=True)]
    blockers = [shifted(blocker, dx) for blocker, dx in zip(scene.blockers, blocker_moves, strict=True)]
    objects = _believed_objects(scene, errors)
    believed = replace(scene, users=users, blockers=blockers, objects=objects, floor_plan=None, crowd=None)
    return kept_inside(believed, scene)
