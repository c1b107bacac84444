"""The states Γ of the cells that give the digital ZF precoder its highest rate.

Each step moves every cell toward the gradient, and then to its nearest state. It is kept only if the rate rises. So
rounded phases and phase-dependent amplitudes are judged as they are.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

from ..scoring.allocation import EQUAL_SINR, TIME_SHARING, WATER_FILLING, water_filled

# Of the model of Abeywickrama, Zhang, Wu and Yuen; eq. (27).
_STEEPNESS = 1.6
_SHIFT = 0.43 * math.pi
_TABLE = 256  # phases that stand for all, where the amplitude depends on them
# steps for each start, and then for the best of them
_TRIAL = 6
_FULL = 60
_GAIN = 2e-4  # [nat]; a smaller rise of the merit ends a search
_MOST_STARTS = 4  # for one user each
_FLOOR = 1e-6  # of the noise over the power: it keeps zero forcing finite for a user who hears nothing


class Cells(NamedTuple):
    """What the cells of one surface can do."""

    size: int  # how many there are
    bits: int | None = None
    min_amplitude: float = 1.0
    scale: float = 1.0

    def at(self, phases: Reals) -> Complexes:
        """The states with these phases, or with the nearest that it has."""
        if self.bits:
            phases = np.rint(phases * (2**self.bits / math.tau)) * (math.tau / 2**self.bits)
        rise = ((np.sin(phases - _SHIFT) + 1) / 2) ** _STEEPNESS
        return self.scale * (self.min_amplitude + (1 - self.min_amplitude) * rise) * np.exp(1j * phases)

    def best_for(self, pulls: Complexes, stiffness: float) -> Complexes:
        """For each cell, the state s with the largest Re(conj(pull) s) - stiffness |s|² / (2 scale)."""
        if self.min_amplitude == 1:
            return self.at(np.angle(pulls)) if self.bits else self.scale * (pulls + 1e-300) / np.abs(pulls + 1e-300)
        states = self.at(np.arange(0, math.tau, math.tau / (2**self.bits if self.bits else _TABLE)))
        table = np.array([states.real, states.imag, -stiffness * np.abs(states) ** 2 / (2 * self.scale)])
        return states[(np.column_stack([pulls.real, pulls.imag, np.ones(len(pulls))]) @ table).argmax(axis=1)]


class Cascade(NamedTuple):
    """H = direct + onward diag(Γ) lit, in units in which the power equals the noise."""

    direct: Complexes  # (K, N)
    onward: Complexes  # (K, cells)
    lit: Complexes  # (cells, N)
    allocation: str

    def merit(self, states: Complexes) -> tuple[float, Complexes]:
        """It rises with the sum rate. Also its gradient with respect to conj(H)."""
        channel = self.direct + (self.onward * states) @ self.lit
        if self.allocation == TIME_SHARING:
            snrs = (np.abs(channel) ** 2).sum(axis=1) + _FLOOR
            return _log_rate(snrs), channel / (1 + snrs[:, None])
        products = channel @ channel.conj().T
        inverse = np.linalg.inv(products + (_FLOOR + 1e-13 * products.trace().real) * np.eye(len(channel)))
        costs = inverse.diagonal().real
        if self.allocation == EQUAL_SINR:
            return -math.log(costs.sum()), inverse @ (inverse @ channel)
        snrs = (water_filled(costs, 1.0) if self.allocation == WATER_FILLING else 1 / len(costs)) / costs
        return _log_rate(snrs), (inverse * (snrs / (1 + snrs) / costs)) @ (inverse @ channel)

    def pulls(self, slope: Complexes) -> Complexes:
        """From a gradient with respect to conj(H) to that with respect to conj(Γ)."""
        return (self.onward * (slope.conj() @ self.lit.T)).sum(axis=0).conj()


def _log_rate(snrs: Reals) -> float:
    """The sum rate in nat where that is high, and its logarithm where it is low."""
    total = float(np.log1p(snrs).sum())
    return total + math.log(-math.expm1(-total))


class _Point(NamedTuple):
    merit: float
    states: Complexes
    slope: Complexes


class _Search:
    def __init__(self, cascade: Cascade, surfaces: Sequence[Cells]) -> None:
        self.cascade = cascade
        self._surfaces = surfaces
        self._ends = np.cumsum([each.size for each in surfaces])[:-1]
        self._scales = np.concatenate([np.full(each.size, each.scale) for each in surfaces])
        sizes = np.linalg.norm(cascade.onward, axis=0) * np.linalg.norm(cascade.lit, axis=1)
        self._weights = 1 / np.where(sizes > 0, sizes, np.inf)  # so that weak cells move as far as strong ones

    def _states(self, pulls: Complexes, stiffness: float) -> Complexes:
        parts = zip(self._surfaces, np.split(pulls, self._ends), strict=True)
        return np.concatenate([cells.best_for(own, stiffness) for cells, own in parts])

    def point(self, pulls: Complexes, stiffness: float = 0.0) -> _Point:
        merit, slope = self.cascade.merit(states := self._states(pulls, stiffness))
        return _Point(merit, states, slope)

    def improved(self, best: _Point, steps: int) -> _Point:
        """A stiff step stays near the present states. The last move is repeated in part, which shortens the way."""
        stiffness = 0.5
        move = 0 * best.states
        pulls = None
        failures = 0.0
        for _ in range(steps):
            if pulls is None:
                pulls = self.cascade.pulls(best.slope) * self._weights
                pulls /= np.abs(pulls).mean() or 1.0
            new = self.point(pulls + stiffness * (best.states + 0.7 * move) / self._scales, stiffness)
            if new.merit > best.merit:
                rise = new.merit - best.merit
                move = new.states - best.states
                best = new
                pulls = None
                stiffness = 0.7 * stiffness
                failures = failures + 1 if rise < _GAIN else 0
            elif np.array_equal(new.states, best.states):
                stiffness = 0.7 * stiffness
                failures = failures + 0.5
            else:
                stiffness = stiffness * (1.3 if move.any() else 2.5)
                failures = failures + 0.5
                move = 0 * move
            if failures >= 4:
                break
        return best


def _starts(cascade: Cascade) -> Iterator[Complexes]:
    """All cells for one user, for each of the weakest; and the cells shared among all users."""
    direct, onward, lit, _ = cascade
    beam = lit[np.linalg.norm(lit, axis=1).argmax()].conj()
    for _ in range(3):  # toward the beam that lights the cells most
        beam = ((lit @ beam).conj() @ lit).conj()
        beam /= np.linalg.norm(beam) or 1.0
    focused = (onward * (lit @ beam)).conj() * np.exp(1j * np.angle(direct @ beam))[:, None]
    weakest = np.argsort(np.linalg.norm(direct, axis=1), kind="stable")
    yield from focused[weakest[:_MOST_STARTS]]
    if len(focused) > 1:
        shares = np.abs(onward).sum(axis=1) + 1e-300
        yield (focused / shares[:, None]).sum(axis=0)
        yield focused[np.arange(len(lit)) * len(focused) // len(lit), np.arange(len(lit))]


def designed_states(cascade: Cascade, surfaces: Sequence[Cells]) -> Complexes:
    """(cells,), for all these surfaces in turn. Free phases come first; the real states then start from those."""
    ideal = [Cells(each.size, scale=each.scale) for each in surfaces]
    search = _Search(cascade, ideal)
    trials = [search.improved(search.point(start), _TRIAL) for start in _starts(cascade)]
    best = search.improved(max(trials, key=lambda point: point.merit), _FULL)
    if list(surfaces) == ideal:
        return best.states
    search = _Search(cascade, surfaces)
    trials = [search.point(best.states * np.exp(1j * turn)) for turn in np.arange(8) * 0.35]
    return search.improved(max(trials, key=lambda point: point.merit), _FULL).states
