"""The antennas at both ends of a link: their gains, and how a user's several antennas become one stream."""

import math
from collections.abc import Sequence

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals
from airysweep.scenes.model.options import LinkBudget
from airysweep.scenes.model.scene import User

from ..compiled.compiling import compiled
from ..propagation import Problem
from ..sites.geometry import distances


def antenna_gain(budget: LinkBudget | None, problem: Problem) -> Reals | float:
    """Return the factor that turns a propagated matrix into amplitude gains between antennas; eq. (12).

    It is 1 with no link budget. In two dimensions it is (receivers, elements), because it also holds the spreading in
    height, which such an engine leaves out.
    """
    if budget is None:
        return 1.0
    gain: float = 10 ** ((budget.element_gain_dbi + budget.user_gain_dbi) / 20)
    if not problem.world.spreads_in_height:
        return gain
    wavelength = problem.wavelength
    array = problem.transmitter
    in_wavelengths = distances(problem.receivers.positions / wavelength, array.positions / wavelength)
    return gain * wavelength / (4 * math.pi * array.spacing * np.sqrt(in_wavelengths))


def with_gain(matrix: Complexes, gain: Reals | float) -> Complexes:
    """Return the matrix times the gain. A gain of 1 makes no copy."""
    return matrix if isinstance(gain, float) and gain == 1 else matrix * gain


@compiled
def _weighted_squares(gain: Reals, matrix: Complexes) -> Reals:
    """Return the mean (M,) of each row of gain², weighted by the powers of a matrix (M, N) unless its row is empty."""
    means = np.empty(len(matrix))
    for row in range(len(matrix)):
        plain = 0.0
        weighted = 0.0
        total = 0.0
        for n in range(matrix.shape[1]):
            power = matrix[row, n].real ** 2 + matrix[row, n].imag ** 2
            plain += gain[row, n] ** 2
            weighted += power * gain[row, n] ** 2
            total += power
        means[row] = weighted / total if total else plain / matrix.shape[1]
    return means


def mean_power_gain(gain: Reals | float, matrix: Complexes) -> Reals | float:
    """Return the factor by which an `antenna_gain` raises the power of each row of a propagated matrix."""
    return gain**2 if isinstance(gain, float) else _weighted_squares(gain, matrix)


def antenna_positions(users: Sequence[User], centres: Reals, wavelength: float) -> tuple[Reals, Indices]:
    """Return the receivers (M, 3) of some users [m], and the user (M,) to which each receiver belongs.

    The users' `centres` (K, 3) come first. The antennas of each user that has several follow. They lie half a
    wavelength apart, on a level line across the user's bearing.
    """
    points = [centres]
    owners = list(range(len(centres)))
    for index, user in enumerate(users):
        count = user.antennas or 1
        if count > 1:
            offsets = (np.arange(count) - (count - 1) / 2) * wavelength / 2
            bearing = user.bearing or 0.0
            points.append(centres[index] + offsets[:, None] * [math.cos(bearing), 0.0, -math.sin(bearing)])
            owners += [index] * count
    return np.concatenate(points), np.array(owners)


def antennas_of(user: int, owners: Indices) -> Indices:
    """Return which receivers of `antenna_positions` are one user's antennas. A single antenna is at the centre."""
    receivers = np.flatnonzero(owners == user)
    return receivers[1:] if len(receivers) > 1 else receivers


def antenna_rows(owners: Indices, dual: Sequence[int]) -> list[Indices]:
    """Return for each user the rows of a propagated matrix that its antennas have.

    That matrix has a row for each receiver of `antenna_positions`, and then one for the twin of each `dual` receiver.
    """
    rows = []
    for user in range(owners.max() + 1):
        own = antennas_of(user, owners)
        twins = len(owners) + np.flatnonzero(np.isin(dual, own))
        rows.append(np.concatenate([own, twins]))
    return rows


def with_matched_polarisations(matrix: Complexes, dual: Sequence[int]) -> Complexes:
    """Return a propagated matrix with one row for each receiver. Each `dual` one is combined with its twin."""
    if not dual:
        return matrix
    first_twin = len(matrix) - len(dual)
    matched = matrix[:first_twin].copy()
    for twin, receiver in enumerate(dual, first_twin):
        _, sizes, directions = np.linalg.svd(matrix[[receiver, twin]], full_matrices=False)
        matched[receiver] = sizes[0] * directions[0]
    return matched


def dominant_combiners(matrix: Complexes, rows: Sequence[Indices]) -> Complexes:
    """Return the weights (K, M) with which each user adds the signals of its antennas. Each row has unit norm.

    `matrix` (M, N) is a propagated one, and `rows` are its `antenna_rows`. A user's weights are the dominant left
    singular vector of its antennas' rows. The phase of that vector is free. We choose it so that the combined row is
    in phase with the row of the user's centre.
    """
    combiners = np.zeros((len(rows), len(matrix)), complex)
    for user, (combiner, antennas) in enumerate(zip(combiners, rows, strict=True)):
        weights = np.linalg.svd(matrix[antennas], full_matrices=False).U[:, 0].conj()
        phase = np.angle(np.vdot(matrix[user], weights @ matrix[antennas]))
        combiner[antennas] = weights * np.exp(-1j * phase)
    return combiners
