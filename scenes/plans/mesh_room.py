"""This module finds the floor and the ceiling among the bodies of a Sionna scene.

They are the lowest and the highest level plane that cover most of the plan. Both become sides of the scene's room,
which have no ends. Lengths are in metres; see faces.py for the arrays.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .faces import HEIGHT_DECIMALS, SAME_HEIGHT, Y, are_level, area_vectors, clusters, middle_heights
from .geometry import GAP, Span
from .mesh_bodies import Body, footprint_of
from .mesh_slabs import THICKEST_CORE, is_filled

_OVERSHOOT = 0.3  # [m]; walls may pass through the floor or the ceiling by this much
_SMALLEST_FLOOR = 4.0  # [m²]; a smaller plane is a reflector or a table


class RoomSide(NamedTuple):
    """This record describes the floor or the ceiling."""

    body: Body  # the one with the largest share of it
    height: float  # of the face toward the room
    thickness: float
    others: list[Body]  # the flat bodies in its plane that are of another material


class Room(NamedTuple):
    """This record holds the sides that a scene has, by the names "floor" and "ceiling"."""

    sides: dict[str, RoomSide]

    @property
    def heights(self) -> Span:
        """These are the heights of the floor and the ceiling. They are infinite where there is none."""
        floor = self.sides.get("floor")
        ceiling = self.sides.get("ceiling")
        return floor.height if floor else -math.inf, ceiling.height if ceiling else math.inf


def _side(bodies: Sequence[Body], areas: np.ndarray, height: float, inward: int) -> RoomSide:
    """Describe the side in whose plane each body has this area. `inward` is 1 for the floor, and -1 for the ceiling."""
    body = bodies[int(areas.argmax())]
    material = body.material
    thickness = material.thickness
    depth = float(body.high[Y] - body.low[Y])
    inner_face = float(body.high[Y] if inward > 0 else body.low[Y])
    at_inner_face = np.abs(body.triangles[..., Y] - inner_face).max(axis=1) < GAP
    inner_area = np.abs(area_vectors(body.triangles[at_inner_face])[:, Y]).sum()
    if GAP < depth <= THICKEST_CORE and inner_area > areas.max() / 2:  # The body is a closed slab.
        height = inner_face
        thickness = (
            round(depth, HEIGHT_DECIMALS) if is_filled(depth, material) and not material.is_opaque else thickness
        )
    others = [
        other
        for other, area in zip(bodies, areas, strict=True)
        if area and other.material.name != material.name and other.high[Y] - other.low[Y] < SAME_HEIGHT
    ]
    return RoomSide(body, round(height, HEIGHT_DECIMALS), thickness, others)


def room_of(bodies: Sequence[Body]) -> Room:
    """Find the floor and the ceiling."""
    if not bodies:
        return Room({})
    triangles = np.concatenate([body.triangles for body in bodies])
    owners = np.repeat(np.arange(len(bodies)), [len(body.triangles) for body in bodies])
    may_be_side = np.array([not body.material.has_ends for body in bodies])[owners]
    normals = area_vectors(triangles)
    level = np.flatnonzero(are_level(normals) & may_be_side)
    heights = middle_heights(triangles[level])
    areas = np.abs(normals[level, Y])
    smallest = max(footprint_of(triangles).area / 2, _SMALLEST_FLOOR)
    planes = [plane for plane in clusters(heights, GAP / 2) if areas[plane].sum() > smallest]

    sides: dict[str, RoomSide] = {}
    ends = ("floor", 0, 1, triangles[..., Y].min()), ("ceiling", -1, -1, triangles[..., Y].max())
    for name, position, inward, furthest in ends if planes else ():
        plane = planes[position]
        height = float(heights[plane[areas[plane].argmax()]])
        side = _side(bodies, np.bincount(owners[level[plane]], areas[plane], len(bodies)), height, inward)
        leaves_room = side.height > Room(sides).heights[0] + _OVERSHOOT
        if abs(height - furthest) <= _OVERSHOOT and leaves_room:
            sides[name] = side
    return Room(sides)
