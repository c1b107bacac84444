"""Cautions about a channel matrix that the user gives, if it seems not to fit its scene.

Other programs order, conjugate and scale a matrix in other ways. So each other way to read the matrix is tried against
the direct paths to the users. The *fit* of a row is the share of its power that the beam aimed at its user collects.

A matrix gets a caution only if another reading of it fits well, and far better than the given one. So a measured
channel with no clear direct path passes. Each threshold below trades a missed mistake against a false caution.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.scenes.flags import percent
from airysweep.scenes.model.patterns import COSINE

from ..design.beams import phase_beam
from ..sites.geometry import Geometry, focused_beams
from .link import Link
from .scene_channel import Setup

_GOOD_FIT = 0.7  # Another reading must have a higher mean fit than this.
_CLEAN_FIT = 0.9  # A row with a higher fit is taken for a single path.
_CHANCE = 1e-5  # A matrix of noise must be less likely than this to fit as well.
_FAR_WORSE = 0.6  # A change is advised only if the given matrix has at most this share of the changed one's fit.
_ORDER_BONUS = 0.1  # It is added to the fit of a row that keeps its place, so that rows are not swapped for little.
_STEP_PENALTY = 1e-3  # It is taken off the fit for each step of a change, so that the simplest one wins a tie.
# The *curvature loss* is the share of the power that plane waves would lose on the true, spherical ones.
_LEAST_CURVATURE_LOSS = 0.02  # Below this, plane waves do no harm.
_LARGE_CURVATURE_LOSS = 0.2  # Above this, plane waves are reported even if their fit is not clean.
_SEEN_CURVATURE_LOSS = 0.7  # The given matrix must show this share of the loss.
_FAR_DB = 15  # A row that differs from free space by more may have a wrong scale.

_STEPS = "conjugate it", "let x vary fastest in place of y", "reverse the elements along x", "reverse them along y"


class _Interpretation(NamedTuple):
    """This record holds one way to read the given matrix, and how well that fits the direct paths."""

    fit: float  # the mean over the users, less the penalty for the steps
    steps: list[str]  # what the user must do to the matrix, in words
    has_plane_waves: bool  # whether it fits plane waves from the users' directions, and not spherical ones


def _fits(channel: Complexes, beams: Complexes) -> Reals:
    """Return the share (K, B) of the power of each row of a channel that each beam (N, B) of unit norm collects."""
    row_powers = np.linalg.norm(channel, axis=1, keepdims=True) ** 2
    return np.abs(channel @ beams) ** 2 / np.maximum(row_powers, 1e-300)


def _user_offsets(geometry: Geometry) -> Reals:
    """Return the vectors (K, 3) from the array's centre to the users."""
    return geometry.users - [0, geometry.array.height, 0]


def _plane_wave_beams(geometry: Geometry) -> Complexes:
    """Return the beams (N, K) that are steered toward the users, with no focus."""
    offsets = _user_offsets(geometry)
    sines = offsets[:, :2] / np.linalg.norm(offsets, axis=1, keepdims=True)
    return phase_beam(-geometry.k * geometry.array.offsets @ sines.T)


def _fit_as_given(link: Link) -> float:
    """Return the mean fit of the unchanged matrix. Each row takes the best beam, at its user or along another path."""
    geometry = link.geometry
    best_fits = []
    for user, place in enumerate(geometry.users.tolist()):
        focal_points = np.array([place, *link.paths.aiming_points(user)])
        beams = focused_beams(geometry.k, geometry.array, focal_points)
        best_fits.append(_fits(link.channel[[user]], beams).max())
    return float(np.mean(best_fits))


def _versions(channel: Complexes, rows: int) -> Iterator[tuple[list[str], Complexes]]:
    """Yield each combination of the `_STEPS`, with the matrix (K, N) that it gives. `rows` is the array's count.

    Those with fewer steps come first, so the very first is the unchanged matrix.
    """
    users = len(channel)
    for chosen in sorted(itertools.product((False, True), repeat=len(_STEPS)), key=sum):
        conjugates, transposes, reverses_x, reverses_y = chosen
        if (transposes or reverses_y) and rows == 1:
            continue
        panels = channel.reshape(users, -1, rows).swapaxes(1, 2) if transposes else channel.reshape(users, rows, -1)
        if reverses_x:
            panels = panels[:, :, ::-1]
        if reverses_y:
            panels = panels[:, ::-1, :]
        if conjugates:
            panels = panels.conj()
        yield list(itertools.compress(_STEPS, chosen)), panels.reshape(channel.shape)


def _fit_in_best_order(channel: Complexes, beams: Complexes) -> tuple[float, list[int]] | None:
    """Return the mean fit of a channel to one beam for each user, and the order of its rows that gives that fit.

    The result is None if the fit is not good, or if it could be chance.
    """
    from scipy.optimize import linear_sum_assignment  # It is slow to import, and only a given channel needs it.

    users, elements = channel.shape
    fits = _fits(channel, beams)
    _, order = linear_sum_assignment(fits.T + _ORDER_BONUS * np.eye(users), maximize=True)
    own_fits = fits[order, range(users)].clip(0, 1 - 1e-12)
    # A row of Gaussian noise has a fit above f with the probability (1 - f)^(N - 1).
    log_chance = (elements - 1) * np.log1p(-own_fits).sum()
    if own_fits.mean() > _GOOD_FIT and log_chance < math.log(_CHANCE):
        return own_fits.mean(), order.tolist()
    return None


def _interpretations(link: Link, plane_beams: Complexes | None, given_fit: float) -> Iterator[_Interpretation]:
    """Yield the readings of the matrix that fit well. One that needs a change must fit far better than `given_fit`.

    Each version of the matrix is tried on the focused beams, and on the `plane_beams` if there are any.
    """
    beam_sets = [(link.geometry.focused, False)]
    if plane_beams is not None:
        beam_sets.append((plane_beams, True))
    _, column = link.geometry.array.lines
    for version_steps, version in _versions(link.channel, len(column.x)):
        for beams, has_plane_waves in beam_sets:
            found = _fit_in_best_order(version, beams)
            if found is None:
                continue
            fit, order = found
            steps = list(version_steps)
            if order != sorted(order):
                steps.append(f"take its rows in the order {order}")
            if not steps or given_fit <= _FAR_WORSE * fit:
                yield _Interpretation(round(fit - _STEP_PENALTY * len(steps), 6), steps, has_plane_waves)


def _phase_cautions(link: Link) -> Iterator[str]:
    """Yield cautions if the matrix seems to be conjugated, to be in another order, or to hold plane waves."""
    given_fit = _fit_as_given(link)
    plane_beams = _plane_wave_beams(link.geometry)
    curvature_loss = 1 - np.diagonal(_fits(plane_beams.conj().T, link.geometry.focused)).mean()
    candidates = _interpretations(link, plane_beams if curvature_loss > _LEAST_CURVATURE_LOSS else None, given_fit)
    best = max(candidates, key=lambda each: each.fit, default=None)
    if best is None:
        return
    if best.steps:
        yield (
            f"the given channel does not fit the users' positions: beams aimed at them collect {percent(given_fit)} of "
            f"its power, but {percent(best.fit)} if you {' and '.join(best.steps)}"
        )
    shows_the_loss = given_fit < best.fit * (1 - _SEEN_CURVATURE_LOSS * curvature_loss)
    is_clear = best.fit > _CLEAN_FIT or curvature_loss > _LARGE_CURVATURE_LOSS
    if best.has_plane_waves and (best.steps or (shows_the_loss and is_clear)):
        yield (
            "the given channel has plane waves across the array, but the users are near enough for curved ones; "
            "trace each element (in Sionna RT, with synthetic_array=False)"
        )


def _scale_cautions(setup: Setup, link: Link) -> Iterator[str]:
    """Yield a caution if any row is far stronger than in free space, or if all rows are far weaker with no cause.

    A weak channel may be real. So it gets a caution only if it is 0, or is all direct paths with nothing in their way.
    """
    scene = setup.scene
    if scene.noise_power is not None:  # The user has chosen the scales of both the channel and the noise.
        return
    norms = np.maximum(np.linalg.norm(link.channel, axis=1), 1e-300)
    free_norms = np.linalg.norm(setup.free_matrix(setup.given(link.channel)), axis=1)

    # The given rows may have the gain of a user's several antennas, and may come from isotropic elements.
    largest_norms = free_norms * np.sqrt([user.antennas or 1 for user in scene.users])
    if setup.problem.transmitter.pattern == COSINE:
        offsets = _user_offsets(link.geometry)
        largest_norms /= offsets[:, 2] / np.linalg.norm(offsets, axis=1)

    excess_db = 20 * np.log10(norms / largest_norms).max()
    shortfall_db = 20 * np.log10(free_norms / norms).min()
    least_fit = np.diagonal(_fits(link.channel, link.geometry.focused)).min()
    if excess_db > _FAR_DB:
        how = f"{excess_db:.0f} dB stronger"
    elif shortfall_db > _FAR_DB and not link.channel.any():
        how = "weaker"
    elif shortfall_db > _FAR_DB and least_fit > _CLEAN_FIT and not link.paths.has_obstacles:
        how = f"{shortfall_db:.0f} dB weaker"
    else:
        return
    scale = "amplitude gains between antennas" if scene.link_budget else "on the scale of the scene's own channel"
    yield f"the given channel is {how} than free space; its entries must be {scale}, with no normalisation"


def given_channel_cautions(setup: Setup, link: Link) -> list[str]:
    """Return a sentence for each way in which the link's given channel seems wrong for its scene, with the remedy."""
    return [*_phase_cautions(link), *_scale_cautions(setup, link)]
