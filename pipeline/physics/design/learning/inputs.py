"""What the network sees. Each user has three aims, and the network sees the scene from each aim in turn.

A phase is given by its *terms*: the radians at the array's end of x, x², x³, y, y², y³ and x y.
"""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.sites.aperture import Aperture
from airysweep.pipeline.physics.sites.geometry import Geometry
from airysweep.pipeline.physics.sites.world import Terminal, seen_by
from airysweep.scenes.model.blockers import spans
from airysweep.scenes.model.objects import Box, Partition, Person, corners_of
from airysweep.scenes.model.scene import Scene, is_traced

AIMS = 3
_FAR = 1e6  # [m]; where a blocker with no end ends
_SCALES = np.array([0.7, 0.18, 0.045], np.float32)  # each number is seen at these three scales
# probes on each side of an aim that are seen, and between two peaks
_WINDOW = 7
_APART = 3


class Inputs(NamedTuple):
    """Of one scene, or with a first axis of many."""

    features: Reals  # (K, AIMS, F)
    aims: Reals  # (K, AIMS, 7): their terms


@functools.lru_cache(maxsize=8)
def term_shapes(array: Aperture) -> tuple[Reals, Reals]:
    """The phase (7, N) of each term, and its size at the array's end (7,) [m to its power]."""
    x, y = array.offsets.T
    powers = np.array([x, x**2, x**3, y, y**2, y**3, x * y])
    ends = np.abs(powers).max(axis=1)
    return powers / np.where(ends > 0, ends, 1)[:, None], ends


def _upright_edges(scene: Scene, geometry: Geometry) -> list[tuple[float, float, int]]:
    """Each one's x and z as the array sees them, and its open side."""
    ranges = [(low, high, each.z) for each in scene.blockers for low, high in spans(each)]
    if not is_traced(scene):
        return [(x, z, side) for *ends, z in ranges for x, side in zip(ends, (-1, 1), strict=True) if math.isfinite(x)]
    outlines = [[(max(low, -_FAR), z), (min(high, _FAR), z)] for low, high, z in ranges]
    outlines += [[each.start, each.end] for each in scene.objects if isinstance(each, Partition)]
    outlines += [list(corners_of(each)) for each in scene.objects if isinstance(each, Box | Person)]
    own = scene.array
    edges = []
    centre = own.x or 0.0, geometry.array.height, own.z or 0.0
    array = Terminal(np.array([centre]), centre, bearing=own.bearing or 0.0, downtilt=own.downtilt or 0.0)
    for outline in outlines:
        seen = seen_by(array, np.insert(outline, 1, scene.users[0].y or 0.0, axis=1))[:, ::2].tolist()
        left, *_, right = sorted(seen, key=lambda point: point[0] / point[1])
        edges += [(left[0], left[1], -1), (right[0], right[1], 1)]
    return edges


def _seen_by_user(
    user: Sequence[float], edges: Sequence[Sequence[float]], geometry: Geometry
) -> tuple[list[Any], list[float]]:
    """The terms of its aims: itself, and the two edges nearest to its line of sight. Then their sides and shadows."""
    array = geometry.array
    line = geometry.array.lines[0]
    x, y, z = user
    # a single row has no terms in y
    shadows = []
    rest = (0.0,) * 4
    if array.lines[1].half_width:
        _, up, twist = array.panel_focus(user)
        rest = *up, twist
    before = sorted((edge for edge in edges if 0 < edge[1] < z), key=lambda edge: abs(edge[0] / edge[1] - x / z))
    aims = [(*line.cubic_focus((x, y - array.height, z), True), *rest)] * AIMS
    for index, (edge_x, edge_z, side) in enumerate(sorted(before[: AIMS - 1], key=lambda edge: edge[0] / edge[1]), 1):
        aims[index] = *line.cubic_focus((edge_x, (y - array.height) * edge_z / z, edge_z), True), *rest
        shadows += [side, 3 * (edge_x - (x - edge_x) * edge_z / (z - edge_z)) / (line.half_width or 1.0)]
    return aims, shadows + [0.0] * (2 * AIMS - 2 - len(shadows))


def geometry_inputs(scene: Scene, geometry: Geometry, extras: Sequence[float]) -> Inputs:
    """Each user also sees the user who is nearest in direction."""
    edges = _upright_edges(scene, geometry)
    users = geometry.users.tolist()
    terms, shadows = zip(*(_seen_by_user(user, edges, geometry) for user in users), strict=True)
    aims = np.array(terms) * (geometry.k * term_shapes(geometry.array)[1])
    own = aims[:, :, [0, 1, 3]].tolist()
    rows = []
    for user, mine in enumerate(own):
        others = (other for other in range(len(own)) if other != user)
        other = min(others, key=lambda other: math.dist(own[other][0][::2], mine[0][::2]), default=user)
        common = [*shadows[user], *shadows[other], mine[0][1], own[other][0][2] - mine[0][2], *extras]
        for index, (turn, curve, _) in enumerate(mine):
            apart = [each for a, b, _ in (*mine, *own[other]) for each in (a - turn, b - curve)]
            rows.append([*apart, *common, curve, turn / 8, 2.0 * (index == 1), 2.0 * (index == 2)])
    features = np.tanh(np.fromiter(itertools.chain(*rows), np.float32)[:, None] * _SCALES)
    return Inputs(features.reshape(len(users), AIMS, -1), aims)


def extra_inputs(fields: Mapping[str, Any], paths: Sequence[str], ranges: Mapping[str, Sequence[float]]) -> list[float]:
    """Each from -2 to 2 over its trained range; 0 where it is not set."""
    return [
        4 * (fields[path] - ranges[path][0]) / (ranges[path][1] - ranges[path][0]) - 2 if path in fields else 0.0
        for path in paths
    ]


def probe_inputs(powers: Reals, probes: Reals) -> Inputs:
    """For S scenes, from the `powers` (S, K, P) over the noise, of `probes` (P, 7) that go from one side to the other.

    The aims are a user's two strongest probes, and its strongest one apart from those.
    """
    scenes, users, count = powers.shape
    places = np.arange(powers.shape[2])
    order = np.argsort(-powers, axis=2, kind="stable")
    tops = powers.max(axis=2, keepdims=True) + 1
    first = order[..., :1]
    third = np.where(np.abs(places - first) >= _APART, powers, -1).argmax(axis=2)[..., None]
    chosen = np.concatenate([first, order[..., [min(1, count - 1)]], third], axis=2)
    other = (np.abs(first - first.swapaxes(1, 2)) + count * np.eye(users)).argmin(axis=2)
    shares = np.zeros((scenes, users, count + 2 * _WINDOW), np.float32)
    shares[..., _WINDOW:-_WINDOW] = powers / tops
    scene = np.arange(scenes)[:, None]
    windows = chosen[..., None] + np.arange(2 * _WINDOW + 1)
    both = np.concatenate(
        [shares[scene[..., None, None], who[..., None, None], windows] for who in (np.arange(users), other)], axis=3
    )
    more = np.empty((*chosen.shape, 7), np.float32)
    more[..., 0] = np.log10(tops) / 2 - 1
    more[..., 1] = np.log10(tops[scene, other]) / 2 - 1
    more[..., 2] = chosen % 2
    more[..., 3] = 2 * chosen / count - 1
    more[..., 4] = np.tanh((first[scene, other] - chosen) / _WINDOW)
    more[..., 5:] = np.eye(AIMS)[:, 1:]
    return Inputs(np.concatenate([2 * np.sqrt(both), np.log10(both + 1e-3) / 1.5 + 1, more], axis=3), probes[chosen])
