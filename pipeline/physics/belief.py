"""What the base station believes about a scene, where that differs from the truth."""

from dataclasses import replace

import numpy as np

from ...scenes.model.blockers import shifted
from ...scenes.model.room import Room
from ...scenes.model.scene import Scene, User


def _inside(user: User, room: Room) -> User:
    """The walls are known exactly, so a believed user stays between them."""
    x = np.clip(user.x, room.left.at if room.left else -np.inf, room.right.at if room.right else np.inf)
    return replace(user, x=float(x), z=min(user.z, room.back.at) if room.back else user.z)


def believed_scene(scene: Scene) -> Scene:
    """The scene on which analog beams are designed: the true one itself, unless something is unknown."""
    if scene.scatter and not scene.scatter.known:
        scene = replace(scene, scatter=None)
    errors = scene.uncertainty
    if not errors or not (errors.user or errors.edge):
        return scene
    # One stream each, so that the same seed gives the same draws at any error size or user count.
    moves = np.random.default_rng([errors.seed, 0]).normal(0, errors.user, (len(scene.users), 2)).tolist()
    shifts = np.random.default_rng([errors.seed, 1]).normal(0, errors.edge, len(scene.blockers)).tolist()
    users = [
        replace(user, x=user.x + dx, z=max(user.z + dz, user.z / 100))
        for user, (dx, dz) in zip(scene.users, moves, strict=True)
    ]
    users = [_inside(user, scene.room) for user in users] if scene.room else users
    blockers = [shifted(blocker, dx) for blocker, dx in zip(scene.blockers, shifts, strict=True)]
    return replace(scene, users=users, blockers=blockers)
