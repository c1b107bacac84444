"""This module makes the features that the learned model's network sees, from the geometry or from probes (pilots).

Each of the K users has three *aims*, which are beams that the network may start from. From the geometry, they are
focused on the user and on two edges. From probes, they are three strong probes. The network runs once for each aim, on
F features that describe the scene relative to that aim.

A beam is given by its seven *terms*: the phases [rad] at the array's end of x, x², x³, y, y², y³ and x y. Saved models
were trained on exactly these features, so their order and the scales that bring them near 1 cannot change.
"""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals, Singles
from airysweep.pipeline.physics.sites.aperture import Aperture
from airysweep.pipeline.physics.sites.geometry import Geometry
from airysweep.pipeline.physics.sites.world import Terminal, seen_by
from airysweep.scenes.model.blockers import spans
from airysweep.scenes.model.crowd import people_of
from airysweep.scenes.model.objects import Box, Partition, Person, corners_of
from airysweep.scenes.model.scene import Scene, is_traced

from ..beams import panel_monomials

AIMS = 3
N_TERMS = 7
_N_EDGES = AIMS - 1
_FAR = 1e6  # [m]. Seen from an array that may be turned, a blocker with no end ends here.

_SCALES = np.array([0.7, 0.18, 0.045], np.float32)  # Each number from the geometry passes tanh at these three scales.
_SHADOW_SCALE = 3  # for each half width of the array
_TURN_SCALE = 1 / 8  # for each radian
_FLAG_SCALE = 2.0
_WINDOW = 7  # The network sees so many probes on each side of an aim.
_LEAST_PEAK_DISTANCE = 3  # The third aim is at least so many probes away from the strongest.


class Inputs(NamedTuple):
    """This record holds the network's inputs for one scene. For many scenes, both arrays have one more axis first."""

    features: Reals  # (K, AIMS, F)
    aims: Reals  # (K, AIMS, 7): the terms of each aim


class _UprightEdge(NamedTuple):
    """An upright edge is a side of an obstacle, in the frame of the array."""

    x: float  # [m]
    z: float  # [m]
    open_side: int  # +1 if the free side is toward larger x, and else -1

    @property
    def tangent(self) -> float:
        """Return the tangent of its angle from the array's normal."""
        return self.x / self.z


class _AimTerms(NamedTuple):
    """This record holds the three terms [rad] of an aim that the features use."""

    turn: float  # of x
    curvature: float  # of x²
    tilt: float  # of y


@functools.lru_cache(maxsize=8)
def term_shapes(array: Aperture) -> tuple[Reals, Reals]:
    """Return each term's monomial (7, N) scaled to 1 at the array's end, and its unscaled size there (7,).

    So `terms @ shapes` is a beam's phase. A term that the array lacks has a row of zeros, and the size 0.
    """
    monomials = panel_monomials(array.offsets)
    sizes = np.abs(monomials).max(axis=1)
    return monomials / np.where(sizes > 0, sizes, 1)[:, None], sizes


def _blocker_ends(scene: Scene) -> list[_UprightEdge]:
    """Return the finite ends of the blockers, for an array that stands at the origin and faces +z."""
    edges = []
    for blocker in scene.blockers:
        for low, high in spans(blocker):
            edges += [_UprightEdge(low, blocker.z, -1), _UprightEdge(high, blocker.z, 1)]
    return [edge for edge in edges if math.isfinite(edge.x)]


def _silhouette_edges(scene: Scene, array_height: float) -> list[_UprightEdge]:
    """Return the leftmost and the rightmost corner of each blocker and object, as an array in any pose sees them."""
    outlines = []  # the corners (x, z) of each obstacle in the plan
    for blocker in scene.blockers:
        for low, high in spans(blocker):
            outlines.append([(max(low, -_FAR), blocker.z), (min(high, _FAR), blocker.z)])
    outlines += [[each.start, each.end] for each in scene.objects if isinstance(each, Partition)]
    outlines += [list(corners_of(each)) for each in scene.objects if isinstance(each, Box | Person)]
    outlines += [list(corners_of(each)) for each in people_of(scene.crowd)]

    pose = scene.array
    centre = pose.x or 0.0, array_height, pose.z or 0.0
    array = Terminal(np.array([centre]), centre, bearing=pose.bearing or 0.0, downtilt=pose.downtilt or 0.0)
    user_height = scene.users[0].y or 0.0
    edges = []
    for outline in outlines:
        corners = np.array([(x, user_height, z) for x, z in outline])
        seen = [_UprightEdge(x, z, 0) for x, _, z in seen_by(array, corners).tolist()]
        left, *_, right = sorted(seen, key=lambda edge: edge.tangent)
        edges += [left._replace(open_side=-1), right._replace(open_side=1)]
    return edges


def _nearest_edges(user_x: float, user_z: float, edges: Sequence[_UprightEdge]) -> list[_UprightEdge]:
    """Return up to two edges before the user that are nearest in angle to its line of sight, from left to right."""
    before = [edge for edge in edges if 0 < edge.z < user_z]
    before.sort(key=lambda edge: abs(edge.tangent - user_x / user_z))
    return sorted(before[:_N_EDGES], key=lambda edge: edge.tangent)


def _aims_and_shadows(
    user: Sequence[float], edges: Sequence[_UprightEdge], array: Aperture
) -> tuple[list[tuple[float, ...]], list[float]]:
    """Return the seven `PanelCubic` coefficients of each of one user's aims, and two numbers for each of its edges.

    The aims are the user and its nearest edges, and the user again for each edge that is missing. An edge's numbers
    are its open side, and where on the array its shadow from the user falls. A missing edge has zeros.
    """
    line, column = array.lines
    x, y, z = user
    height = y - array.height
    y_terms = (0.0, 0.0, 0.0, 0.0)  # All aims have the user's terms in y and its twist. A single row has none.
    if column.half_width:
        _, up, twist = array.panel_focus(user)
        y_terms = *up, twist

    at_user = *line.cubic_focus((x, height, z), fitted=True), *y_terms
    aims: list[tuple[float, ...]] = [at_user]
    shadows: list[float] = []
    for edge in _nearest_edges(x, z, edges):
        on_edge = edge.x, height * edge.z / z, edge.z
        aims.append((*line.cubic_focus(on_edge, fitted=True), *y_terms))
        shadow_x = edge.x - (x - edge.x) * edge.z / (z - edge.z)  # The line from the user over the edge ends here.
        shadows += edge.open_side, _SHADOW_SCALE * shadow_x / (line.half_width or 1.0)
    n_missing = AIMS - len(aims)
    return aims + [at_user] * n_missing, shadows + [0.0, 0.0] * n_missing


def _nearest_in_direction(user: int, directions: Sequence[tuple[float, float]]) -> int:
    """Return the other user whose (turn, tilt) is nearest to this user's, or the user itself if it is alone."""
    others = [other for other in range(len(directions)) if other != user]
    return min(others, key=lambda other: math.dist(directions[other], directions[user]), default=user)


def geometry_inputs(scene: Scene, geometry: Geometry, extras: Sequence[float]) -> Inputs:
    """Return the inputs for one scene, from the positions of its users and of its obstacles' sides.

    Each user's features also describe its *neighbour*, the user who is nearest in direction. `extras` come from
    `extra_inputs`.
    """
    array = geometry.array
    # Only a traced scene can have objects, or an array that is moved or turned.
    edges = _silhouette_edges(scene, array.height) if is_traced(scene) else _blocker_ends(scene)
    by_user = [_aims_and_shadows(user, edges, array) for user in geometry.users.tolist()]
    coefficients, shadows = zip(*by_user, strict=True)
    _, sizes = term_shapes(array)
    terms = np.array(coefficients) * (geometry.k * sizes)
    aims = [[_AimTerms(*aim) for aim in own] for own in terms[:, :, [0, 1, 3]].tolist()]
    at_users = [own[0] for own in aims]
    directions = [(aim.turn, aim.tilt) for aim in at_users]

    rows = []
    for user, own_aims in enumerate(aims):
        neighbour = _nearest_in_direction(user, directions)
        tilt_to_neighbour = at_users[neighbour].tilt - at_users[user].tilt
        common = [*shadows[user], *shadows[neighbour], at_users[user].curvature, tilt_to_neighbour, *extras]
        for index, aim in enumerate(own_aims):
            row: list[float] = []
            for other in (*own_aims, *aims[neighbour]):
                row += other.turn - aim.turn, other.curvature - aim.curvature
            row += *common, aim.curvature, _TURN_SCALE * aim.turn
            row += [_FLAG_SCALE if index == edge else 0.0 for edge in range(1, AIMS)]  # which edge this aim is
            rows.append(row)
    numbers = np.fromiter(itertools.chain(*rows), np.float32)
    features = np.tanh(numbers[:, None] * _SCALES)
    return Inputs(features.reshape(len(aims), AIMS, -1), terms)


def extra_inputs(fields: Mapping[str, Any], paths: Sequence[str], ranges: Mapping[str, Sequence[float]]) -> list[float]:
    """Return the scene's `fields` at these dotted `paths`, each scaled so that its trained range becomes -2 to 2.

    A field that the scene does not set gives 0.
    """
    inputs = []
    for path in paths:
        if path in fields:
            low, high = ranges[path]
            inputs.append(4 * (fields[path] - low) / (high - low) - 2)
        else:
            inputs.append(0.0)
    return inputs


def _aimed_probes(powers: Reals) -> Indices:
    """Return each user's aims (S, K, AIMS): its two strongest probes, and the strongest one far from the first."""
    n_probes = powers.shape[2]
    order = np.argsort(-powers, axis=2, kind="stable")
    first = order[..., :1]
    second = order[..., 1:2] if n_probes > 1 else first
    is_far = np.abs(np.arange(n_probes) - first) >= _LEAST_PEAK_DISTANCE
    third = np.where(is_far, powers, -1).argmax(axis=2)[..., None]
    return np.concatenate([first, second, third], axis=2)


def _windows(shares: Reals, users: Indices, aimed: Indices) -> Singles:
    """Return the `shares` (S, K, P) of the probes about each of the `aimed` ones, as (S, K, AIMS, 2 _WINDOW + 1).

    `users` (S, K) or (K,) says whose shares are read for each user. Beyond the first and the last probe they are 0.
    """
    padded = np.pad(shares.astype(np.float32), ((0, 0), (0, 0), (_WINDOW, _WINDOW)))
    scenes = np.arange(len(shares))[:, None, None, None]
    return padded[scenes, users[..., None, None], aimed[..., None] + np.arange(2 * _WINDOW + 1)]


def probe_inputs(powers: Reals, probes: Reals) -> Inputs:
    """Return the inputs for S scenes, from the `powers` (S, K, P) over the noise that the users heard of the probes.

    `probes` (P, 7) holds their terms. They go from one side to the other, and are focused near and far in turn. Each
    user's features also describe its *neighbour*, the user whose strongest probe is nearest to its own.
    """
    n_scenes, n_users, n_probes = powers.shape
    scenes = np.arange(n_scenes)[:, None]
    aimed = _aimed_probes(powers)
    strongest = aimed[..., :1]
    distances = np.abs(strongest - strongest.swapaxes(1, 2)) + n_probes * np.eye(n_users)  # The diagonal never wins.
    neighbours = distances.argmin(axis=2)

    # About each aim, the network sees the user's and the neighbour's powers as shares of their peaks, on two scales.
    peaks = powers.max(axis=2, keepdims=True) + 1
    shares = powers / peaks
    windows = np.concatenate([_windows(shares, np.arange(n_users), aimed), _windows(shares, neighbours, aimed)], axis=3)
    amplitudes = 2 * np.sqrt(windows)
    levels = np.log10(windows + 1e-3) / 1.5 + 1

    summary = np.empty((*aimed.shape, 7), np.float32)
    summary[..., 0] = np.log10(peaks) / 2 - 1  # the user's peak
    summary[..., 1] = np.log10(peaks[scenes, neighbours]) / 2 - 1  # the neighbour's peak
    summary[..., 2] = aimed % 2  # whether the aim is focused near or far
    summary[..., 3] = 2 * aimed / n_probes - 1  # its direction
    summary[..., 4] = np.tanh((strongest[scenes, neighbours] - aimed) / _WINDOW)  # the neighbour's direction from it
    summary[..., 5:] = np.eye(AIMS)[:, 1:]  # whether it is the second or the third aim
    return Inputs(np.concatenate([amplitudes, levels, summary], axis=3), probes[aimed])
