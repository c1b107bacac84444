"""This module holds and combines the paths that are proposed for one receiver, before their fields are known.

`PATH` in candidates.py describes a path. Its edges cut it into stretches, and the reflections of each stretch at
upright planes are a row of a table of chains (`CHAIN` in beams.py). Lengths are in wavelengths.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Records
from airysweep.pipeline.physics.sites.world import Point

from ..geometry.tables import Space
from .beams import ARRAY, CHAIN, extended_key
from .candidates import PATH
from .estimates import spreading


class PathSet(NamedTuple):
    """A path set holds some paths, with the two tables in which they look up their reflections."""

    paths: Records
    array_chains: Records  # of the array, for the stretches that end at an edge
    own_chains: Records  # of the receiver, for the last stretch of each path


def each_once(paths: Records) -> Records:
    """Return one path for each key: the copy with the highest estimate of its power."""
    order = np.argsort(-paths["power"], kind="stable")
    _, first_of_each_key = np.unique(paths["key"][order], return_index=True)
    return paths.take(order[first_of_each_key])


def _appended(chains: Records, more: Records) -> Records:
    """Return one table with the rows of two tables of chains. The rows of the second still point to their parents."""
    both = np.concatenate([chains, more]).view(CHAIN)
    both["parent"][len(chains) :] += len(chains)
    return both


def with_known_paths(found: PathSet, known: PathSet) -> PathSet:
    """Return the paths that a search has `found`, and those of the `known` ones that it lacks."""
    more = known.paths[~np.isin(known.paths["key"], found.paths["key"])]
    if not len(more):
        return found
    more["margin"] = math.inf  # no threshold of this search applies to them
    for stretch in range(3):  # their chains move to the ends of the joined tables
        is_last = more["edges"] == stretch
        more[f"chain{stretch}"] += np.where(is_last, len(found.own_chains), len(found.array_chains))
    return PathSet(
        np.concatenate([found.paths, more]).view(PATH),
        _appended(found.array_chains, known.array_chains),
        _appended(found.own_chains, known.own_chains),
    )


def _mirroring_planes(space: Space, centre: Point, radius: float, receiver: Point) -> Indices:
    """Return the planes with a face that may reflect a ray from a part of the array straight to the receiver.

    The array lies within `radius` of its `centre`. A height here is the signed distance from a face's plane.
    """
    planes = space.planes[space.faces["plane"]]
    normals = np.column_stack([planes["nx"], planes["ny"], planes["nz"]])
    array_height = normals @ centre - planes["offset"]
    receiver_height = normals @ receiver - planes["offset"]
    facing = np.where(receiver_height > 0, space.faces["front"], space.faces["back"])
    is_on_same_side = np.sign(receiver_height) * array_height > -radius
    may_reflect = (facing >= 0) & is_on_same_side

    # The point of reflection divides the way between the two feet on the plane in the ratio of the two heights.
    heights = np.abs(array_height) + np.abs(receiver_height) + 1e-300
    share = np.abs(array_height) / heights
    array_feet = centre - array_height[:, None] * normals
    receiver_feet = receiver - receiver_height[:, None] * normals
    points = array_feet + share[:, None] * (receiver_feet - array_feet)

    # From another element, that point lies further off the flatter the ray is. It must come near to the face.
    margin = radius * (1 + math.dist(centre, receiver) / heights)
    depths = np.einsum("fsa,fa->fs", space.borders[..., :3], points) + space.borders[..., 3]
    is_near = (depths >= -margin[:, None] * np.linalg.norm(space.borders[..., :3], axis=2)).all(axis=1)
    return np.unique(space.faces["plane"][may_reflect & is_near])


def first_order_paths(space: Space, centre: Point, radius: float, receiver: Point, most_reflections: int) -> PathSet:
    """Return the direct ray and the paths with one reflection, by the method of images.

    This needs no search, so no limit of a search can lose these paths. `centre` and `radius` are those of the array.
    """
    planes = _mirroring_planes(space, centre, radius, receiver) if most_reflections else np.zeros(0, np.int64)
    upright = planes[space.planes["ny"][planes] == 0]
    bounces = np.flatnonzero((space.bounces["reflections"] == 1) & np.isin(space.bounce_planes[:, 0], planes))

    # Row 0 is the empty chain, and each upright plane gets one more.
    chains = np.zeros(1 + len(upright), CHAIN)
    chains["plane"][1:] = upright
    chains["reflections"][1:] = 1
    chains["key"][1:] = [extended_key(chains["key"][0], plane) for plane in upright]

    # Each chain and each bounce gives a path, with the key that a search would give it.
    paths = np.zeros(len(chains) + len(bounces), PATH)
    paths["chain0"][: len(chains)] = np.arange(len(chains))
    paths["bounce0"][len(chains) :] = bounces
    paths["key"] = [extended_key(extended_key(chains["key"][path["chain0"]], path["bounce0"]), ARRAY) for path in paths]
    paths["power"] = spreading(math.dist(centre, receiver), space.is_3d)
    paths["window"] = math.inf
    return PathSet(paths, chains[:1], chains)
