"""An exhaustive search for user 0's best Airy beam. It shares no code with the product, and knows no geometry.

Phases are a1 u + a2 u^2 + a3 u^3 [rad], with u from -1 to 1 across the aperture. The grid holds every
such phase whose slope stays within what a wave can have, and a margin. Its best peaks, and points
beside each other user's beam, are then refined.
"""

import itertools
from typing import Any

import numpy as np
from scipy import fft, ndimage, optimize

Array = Any
_STEPS = np.array([1.0, 1.5, 3.0])  # the most, for a1; the FFT's own step is finer
_PEAKS, _POLISHED = 60, 4
_STENCIL = np.array(list(itertools.product((0, -1, 1), repeat=3))) * _STEPS @ [[1, 0, 0], [0, 1, 0], [-0.6, 0, 1]]


class _Cost:
    """The squared norm of the ZF precoder W (H W)^-1, as a function of the first column of W."""

    def __init__(self, channel: Array, focused: Array, eta: float) -> None:
        others = focused[:, 1:]
        reached = channel @ others
        unreached, back = np.linalg.svd(reached)[0][:, -1].conj(), np.linalg.pinv(reached)
        service = channel[0] / max(eta**0.5 * abs(channel[0] @ focused[:, 0]), 1e-9 * np.linalg.norm(channel[0]))
        basis, triangle = np.linalg.qr(others)
        self.fixed, self.count = np.linalg.norm(others @ back) ** 2, others.shape[1]
        leak = triangle @ back @ channel - basis.conj().T
        self.rows = np.vstack([unreached @ channel, service, basis.conj().T, leak]) / len(focused) ** 0.5
        self.powers = np.linspace(-1, 1, len(focused)) ** np.arange(1, 4)[:, None]

    def added(self, products: Array, guard: float = 1e-11) -> tuple[Array, Array]:
        """What the beam adds to `fixed`, and its power over the least allowed, from `rows` times the beam."""
        power = products.real**2 + products.imag**2
        outside = np.maximum(1 - power[2 : 2 + self.count].sum(axis=0), 0) + guard
        return (outside + power[2 + self.count :].sum(axis=0)) / (power[0] + 1e-35), power[1]

    def at(self, points: Array) -> tuple[Array, Array]:
        return self.added(self.rows @ np.exp(1j * points @ self.powers).T)


def _grid_peaks(cost: _Cost, steepest: float, flattest: float) -> Array:
    u = cost.powers[0]
    size = fft.next_fast_len(4 * len(u))
    a1 = np.fft.fftfreq(size) * np.pi * (len(u) - 1)
    a2 = np.arange(flattest, 0.6 * steepest + 15, _STEPS[1])
    a3 = np.arange(-0.7 * steepest - 30, 0.7 * steepest + 30, _STEPS[2])
    cubics = np.exp(1j * a3[:, None] * u**3).astype(np.complex64)
    least, slope = np.empty((2, len(a2), len(a3)))
    for index, curvature in enumerate(a2):
        rows = (cost.rows * np.exp(1j * curvature * u**2)).astype(np.complex64)
        added, service = cost.added(fft.ifft(rows[:, None] * cubics, size, norm="forward"), 1e-3)
        added = np.where(abs(a1) <= steepest, added / np.clip(service, 1e-3, 1), np.inf)
        least[index], slope[index] = added.min(axis=1), a1[added.argmin(axis=1)]
    i, j = np.nonzero(least == ndimage.minimum_filter(least, footprint=ndimage.generate_binary_structure(2, 1)))
    return np.column_stack([slope[i, j], a2[i], a3[j]])[np.argsort(least[i, j])[:_PEAKS]]


def _pattern_search(cost: _Cost, points: Array, steps: Array, bounds: Array) -> tuple[Array, Array]:
    """Every point moves to the best of its 27 neighbours, and halves its step when it stays."""
    for _ in range(24):
        trials = np.clip(points[:, None] + steps[:, None, None] * _STENCIL, *bounds)
        added, service = cost.at(trials.reshape(-1, 3))
        merit = (added / np.clip(service, 1e-3, 1) ** 4).reshape(len(points), -1)
        best = merit.argmin(axis=1)
        points, steps = trials[np.arange(len(points)), best], np.where(best == 0, steps / 2, steps)
    return points, merit.min(axis=1)


def least_cost(channel: Array, focused: Array, eta: float, steepest: float, flattest: float) -> tuple[float, Array]:
    """The least ZF cost and its (a1, a2, a3), for |a1| <= `steepest` and a2 >= `flattest`.

    `channel` is (K, N). `focused` (N, K) holds the focused beams, of which all but the first stay.
    """
    cost, bounds = _Cost(channel, focused, eta), np.array([[-steepest, flattest, -np.inf], [steepest, np.inf, np.inf]])
    points = list(_grid_peaks(cost, steepest, flattest))
    steps = [0.5] * len(points)
    for phase in np.unwrap(np.angle(focused.T[1:])):
        copy = np.polynomial.polynomial.polyfit(cost.powers[0], phase, 3)[1:]
        points, steps = [*points, copy, copy, copy], [*steps, 1e-3, 0.02, 0.3]
    ends, merits = _pattern_search(cost, np.array(points), np.array(steps), bounds)
    polished = [
        optimize.minimize(
            lambda a: np.log(cost.at(a[None])[0][0]),
            start,
            method="SLSQP",
            bounds=bounds.T,
            constraints={"type": "ineq", "fun": lambda a: np.log(cost.at(a[None])[1][0]) - 1e-5},
        ).x
        for start in ends[np.argsort(merits)[:_POLISHED]]
    ]
    ends = np.vstack([ends, polished])
    added, service = cost.at(ends)
    added = np.where(service >= 1, added, np.inf)
    return float(cost.fixed + added.min()), ends[added.argmin()]
