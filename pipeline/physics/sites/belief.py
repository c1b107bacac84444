"""What the base station believes about a scene, where that differs from the truth."""

import math
from dataclasses import replace

import numpy as np

from airysweep.scenes.model.motion import raised, shifted
from airysweep.scenes.model.objects import Partition, SceneObject
from airysweep.scenes.model.options import Uncertainty
from airysweep.scenes.model.room import Room
from airysweep.scenes.model.scene import Scene, User, is_3d, is_traced, plan_objects
from airysweep.scenes.model.seeds import with_seeds_set


def _limits(room: Room | None, low: str, high: str) -> tuple[float, float]:
    """The positions of two of its walls; infinite for one that is absent."""
    first, last = (getattr(room, name, None) for name in (low, high))
    return first.at if first else -math.inf, last.at if last else math.inf


def _inside(user: User, room: Room) -> User:
    """The walls are known exactly, so a believed user stays between them."""
    x = float(np.clip(user.x, *_limits(room, "left", "right")))
    y = None if user.y is None else float(np.clip(user.y, *_limits(room, "floor", "ceiling")))
    return replace(user, x=x, y=y, z=min(user.z, room.back.at) if room.back else user.z)


def kept_inside(moved: Scene, before: Scene) -> Scene:
    """With what was moved still in the room, and in front of the array where the channel needs that."""
    if not is_traced(moved):
        users = [replace(new, z=max(new.z, old.z / 100)) for new, old in zip(moved.users, before.users, strict=True)]
        pairs = zip(moved.blockers, before.blockers, strict=True)
        moved = replace(
            moved, users=users, blockers=[new if new.z > 0 else replace(new, z=old.z / 100) for new, old in pairs]
        )
    return replace(moved, users=[_inside(user, moved.room) for user in moved.users]) if moved.room else moved


def _with_height_errors(scene: Scene, errors: Uncertainty) -> Scene:
    moves = np.random.default_rng([errors.seed, 2]).normal(0, errors.user, len(scene.users)).tolist()
    shifts = np.random.default_rng([errors.seed, 3]).normal(0, errors.edge, len(scene.blockers)).tolist()
    users = [replace(user, y=user.y + dy) for user, dy in zip(scene.users, moves, strict=True)]
    limits = _limits(scene.room, "floor", "ceiling")
    blockers = [raised(blocker, dy, *limits) for blocker, dy in zip(scene.blockers, shifts, strict=True)]
    return replace(scene, users=users, blockers=blockers)


def _believed_objects(scene: Scene, errors: Uncertainty) -> list[SceneObject]:
    """All walls have one error, so they stay joined, however they are cut. Each box or person has its own."""
    rng = np.random.default_rng([errors.seed, 4])
    limits = _limits(scene.room, "floor", "ceiling")
    objects = []
    common = rng.normal(0, errors.edge, 3).tolist()
    for thing in (*scene.objects, *plan_objects(scene)):
        dx, dy, dz = common if isinstance(thing, Partition) else rng.normal(0, errors.edge, 3).tolist()
        if isinstance(thing, Partition):
            thing = replace(thing, openings=[raised(opening, dy, *limits) for opening in thing.openings])
        objects.append(raised(shifted(thing, dx, dz), dy, *limits))
    return objects


def position_errors(scene: Scene) -> Uncertainty | None:
    """None if the positions are known exactly."""
    errors = scene.uncertainty
    return errors if errors and (errors.user or errors.edge) else None


def believed_scene(scene: Scene) -> Scene:
    """The scene on which analog beams are designed: the true one itself, unless something is unknown."""
    scene = with_seeds_set(scene)
    if scene.scatter and not scene.scatter.known:
        scene = replace(scene, scatter=None)
    errors = position_errors(scene)
    if errors is None:
        return scene
    if is_3d(scene):
        scene = _with_height_errors(scene, errors)
    # One stream each, so that the same seed gives the same draws at any error size or user count.
    moves = np.random.default_rng([errors.seed, 0]).normal(0, errors.user, (len(scene.users), 2)).tolist()
    shifts = np.random.default_rng([errors.seed, 1]).normal(0, errors.edge, len(scene.blockers)).tolist()
    users = [shifted(user, *move) for user, move in zip(scene.users, moves, strict=True)]
    blockers = [shifted(blocker, dx) for blocker, dx in zip(scene.blockers, shifts, strict=True)]
    objects = _believed_objects(scene, errors) if scene.objects or scene.floor_plan else ()
    return kept_inside(replace(scene, users=users, blockers=blockers, objects=objects, floor_plan=None), scene)
