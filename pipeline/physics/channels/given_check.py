"""Whether a given channel fits its scene. Other programs order, conjugate and scale a matrix in other ways.

A matrix is doubted only if a changed one fits the direct paths well, and far better. So a measured channel with no
clear direct path passes.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import optimize

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.scenes.flags import percent
from airysweep.scenes.model.patterns import COSINE

from ..design.beams import phase_beam
from ..sites.geometry import focused_beams
from .link import Link
from .scene_channel import Setup

_GOOD_FIT = 0.7  # the mean share of a row's power that the beam focused on its user collects
_CHANCE = 1e-5  # with which a matrix of noise may fit as well
_LEAST_CURVATURE = 0.02  # the share of the power that a plane wave must cost, to matter
_FAR_DB = 15


def _shares(channel: Complexes, beams: Complexes) -> Reals:
    """(K, B): of each row's power, what each unit-norm beam (N, B) collects."""
    return np.abs(channel @ beams) ** 2 / np.maximum(np.linalg.norm(channel, axis=1, keepdims=True) ** 2, 1e-300)


def _versions(channel: Complexes, rows: int) -> Iterator[tuple[list[str], Complexes]]:
    """Each other way to read the matrix, after the steps that lead to it. Those with fewer steps come first."""
    steps = "conjugate it", "let x vary fastest in place of y", "reverse the elements along x", "reverse them along y"
    for chosen in sorted(itertools.product((False, True), repeat=len(steps)), key=sum):
        conjugate, transpose, along_x, along_y = chosen
        if (transpose or along_y) and rows == 1:
            continue
        panel = (
            channel.reshape(len(channel), -1, rows).swapaxes(1, 2)
            if transpose
            else channel.reshape(len(channel), rows, -1)
        )
        version = panel[:, :: -1 if along_y else 1, :: -1 if along_x else 1].reshape(channel.shape)
        yield list(itertools.compress(steps, chosen)), version.conj() if conjugate else version


def _shape_doubts(link: Link) -> Iterator[str]:
    users, elements = link.channel.shape
    geometry = link.geometry
    aimed = [np.array([place, *link.paths.aiming_points(user)]) for user, place in enumerate(geometry.users.tolist())]
    as_given = np.mean(
        [
            _shares(row[None], focused_beams(geometry.k, geometry.array, points)).max()
            for row, points in zip(link.channel, aimed, strict=True)
        ]
    )
    directions = geometry.users - [0, geometry.array.height, 0]
    sines = directions[:, :2] / np.linalg.norm(directions, axis=1, keepdims=True)
    plane = phase_beam(-geometry.k * geometry.array.offsets @ sines.T)
    curvature = 1 - np.diagonal(_shares(plane.conj().T, geometry.focused)).mean()
    fits = []
    for (steps, version), is_plane in itertools.product(
        _versions(link.channel, len(geometry.array.lines[1].x)), (False, True)
    ):
        shares = _shares(version, plane if is_plane else geometry.focused)
        order = optimize.linear_sum_assignment(shares.T + 0.1 * np.eye(users), maximize=True)[1]
        own = shares[order, range(users)].clip(0, 1 - 1e-12)
        if own.mean() > _GOOD_FIT and (elements - 1) * np.log1p(-own).sum() < math.log(_CHANCE):
            steps = steps + [f"take its rows in the order {order.tolist()}"] * bool((order != range(users)).any())
            if (curvature > _LEAST_CURVATURE or not is_plane) and not (steps and as_given > 0.6 * own.mean()):
                fits.append((round(own.mean() - 1e-3 * len(steps), 6), steps, is_plane))
    fit, steps, is_plane = max(fits, key=lambda each: each[0], default=(0.0, [], False))
    if steps:
        yield (
            f"the given channel does not fit the users' positions: beams aimed at them collect {percent(as_given)} of "
            f"its power, but {percent(fit)} if you {' and '.join(steps)}"
        )
    if is_plane and (steps or (as_given < fit * (1 - 0.7 * curvature) and (fit > 0.9 or curvature > 0.2))):
        yield (
            "the given channel has plane waves across the array, but the users are near enough for curved ones; "
            "trace each element (in Sionna RT, with synthetic_array=False)"
        )


def _size_doubts(setup: Setup, link: Link) -> Iterator[str]:
    """A weak channel may be real. It is doubted only if all of it is a direct path with nothing in its way."""
    if setup.scene.noise_power is not None:  # the user has chosen both scales
        return
    place = link.geometry.users - [0, link.geometry.array.height, 0]
    free = np.linalg.norm(setup.free_matrix(setup.given(link.channel)), axis=1)
    antennas = np.array([user.antennas or 1 for user in setup.scene.users])
    cosine = place[:, 2] / np.linalg.norm(place, axis=1) if setup.problem.transmitter.pattern == COSINE else 1.0
    isotropic = free * np.sqrt(antennas) / cosine
    size = np.maximum(np.linalg.norm(link.channel, axis=1), 1e-300)
    over = 20 * np.log10(size / isotropic).max()
    under = 20 * np.log10(free / size).min()
    is_direct = np.diagonal(_shares(link.channel, link.geometry.focused)).min() > 0.9 and not link.paths.has_obstacles
    scale = "amplitude gains between antennas" if setup.scene.link_budget else "on the scale of the scene's own channel"
    if over > _FAR_DB or (under > _FAR_DB and (is_direct or not link.channel.any())):
        how = (
            f"{over:.0f} dB stronger"
            if over > _FAR_DB
            else f"{under:.0f} dB weaker"
            if link.channel.any()
            else "weaker"
        )
        yield f"the given channel is {how} than free space; its entries must be {scale}, with no normalisation"


def doubts(setup: Setup, link: Link) -> list[str]:
    """Sentences for the user, each with its remedy."""
    return [*_shape_doubts(link), *_size_doubts(setup, link)]
