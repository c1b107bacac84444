"""Designing the states Γ of the cells of reconfigurable surfaces (RIS), for the highest rate of a digital precoder.

A cell's *state* is its complex reflection coefficient. With it, the channel is H = H₀ + H₂ diag(Γ) H₁; see eq. (26) of
docs/theory.md. The precoder is digital zero forcing (ZF), or a matched beam under time sharing.

The method is projected gradient ascent with momentum, from a few starts. Each step moves every cell along the gradient,
and then to the nearest state that the cell can take. The step is kept only if the rate rises. So rounded phases and
phase-dependent amplitudes are judged as they really are.

There are K users, N elements in the array, and C cells in all surfaces together.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

from ..scoring.allocation import EQUAL_SINR, TIME_SHARING, WATER_FILLING
from ..scoring.selection import water_filled

# These two belong to the amplitude model of Abeywickrama, Zhang, Wu and Yuen; eq. (27).
_STEEPNESS = 1.6
_SHIFT = 0.43 * math.pi

# Both are added to the diagonal of H Hᴴ, so that ZF stays finite for a user who hears nothing.
_LEAST_SNR = 1e-6
_ROUNDING = 1e-13  # of the trace

# The constants below trade the time of a search against the rate that it finds.
_SAMPLED_PHASES = 256  # They stand for all phases, where the amplitude depends on the phase.
_MOST_SINGLE_USER_STARTS = 4
_TRIAL_STEPS = 6  # from each start
_FULL_STEPS = 60  # from the best of those trials
_COMMON_TURNS = np.arange(8) * 0.35  # [rad]; each is added to all ideal phases, to find those that round best
_MOMENTUM = 0.7  # This share of the last move is repeated in the next.
# The stiffness is the inverse of the step size. It is multiplied by one of the three factors after each step.
_FIRST_STIFFNESS = 0.5
_SOFTER = 0.7  # after a step that raised the merit, or that changed no state
_STIFFER = 1.3  # after a step with momentum that failed; the momentum may have been the cause
_MUCH_STIFFER = 2.5  # after a step without momentum that failed
_SMALL_RISE = 2e-4  # [nat] of the merit
_PATIENCE = 4  # A search ends after so many small rises with no large one between. A step with no rise counts half.


class CellModel(NamedTuple):
    """This record says which states the cells of one surface can take."""

    size: int  # the count of cells
    bits: int | None = None  # of the phase; None if any phase is possible
    min_amplitude: float = 1.0  # the m of eq. (27); at 1, the amplitude does not depend on the phase
    scale: float = 1.0  # the largest amplitude, which is under 1 for a lossy surface

    def at(self, phases: Reals) -> Complexes:
        """Return the states with these phases [rad], or with the nearest phases that the cells have; eq. (27)."""
        if self.bits:
            phases = np.rint(phases * (2**self.bits / math.tau)) * (math.tau / 2**self.bits)
        rise = ((np.sin(phases - _SHIFT) + 1) / 2) ** _STEEPNESS
        amplitudes = self.scale * (self.min_amplitude + (1 - self.min_amplitude) * rise)
        return amplitudes * np.exp(1j * phases)

    def best_for(self, targets: Complexes, stiffness: float) -> Complexes:
        """Return for each cell the state s with the largest Re(conj(target) s) - stiffness |s|² / (2 scale).

        That is the state nearest to scale × target / stiffness. With no stiffness, it is the state that reaches
        furthest in the target's direction. The targets and the states are (cells,). If the amplitude depends on a
        continuous phase, the state is the best among `_SAMPLED_PHASES` of them.
        """
        if self.min_amplitude == 1:  # All states have one amplitude, so only the target's phase matters.
            if self.bits:
                return self.at(np.angle(targets))
            nonzero = targets + 1e-300  # A target of 0 gets the phase 0.
            return self.scale * nonzero / np.abs(nonzero)
        count = 2**self.bits if self.bits else _SAMPLED_PHASES
        states = self.at(np.arange(0, math.tau, math.tau / count))
        # One matrix product scores every state for every cell.
        of_states = np.array([states.real, states.imag, -stiffness * np.abs(states) ** 2 / (2 * self.scale)])
        of_cells = np.column_stack([targets.real, targets.imag, np.ones(len(targets))])
        return states[(of_cells @ of_states).argmax(axis=1)]


class Cascade(NamedTuple):
    """A cascade is the channel H = direct + onward diag(Γ) lit, scaled so that the power and the noise are both 1."""

    direct: Complexes  # (K, N): from the array to the users, without these cells
    onward: Complexes  # (K, C): from the cells to the users
    lit: Complexes  # (C, N): from the array to the cells
    allocation: str  # how the users share the power; see scoring/allocation.py

    def merit(self, states: Complexes) -> tuple[float, Complexes]:
        """Return a merit of these states (C,) that rises with the sum rate, and its gradient (K, N) by conj(H).

        The gradient lacks a positive factor, so only its direction has a meaning.
        """
        channel = self.direct + (self.onward * states) @ self.lit
        if self.allocation == TIME_SHARING:
            snrs = (np.abs(channel) ** 2).sum(axis=1) + _LEAST_SNR
            return _log_rate(snrs), channel / (1 + snrs[:, None])

        # A user's cost is the power that ZF needs to give them the SNR 1. It is a diagonal entry of (H Hᴴ)⁻¹.
        gram = channel @ channel.conj().T
        loading = _LEAST_SNR + _ROUNDING * gram.trace().real
        inverse = np.linalg.inv(gram + loading * np.eye(len(channel)))
        costs = inverse.diagonal().real
        if self.allocation == EQUAL_SINR:
            return -math.log(costs.sum()), inverse @ (inverse @ channel)
        powers = water_filled(costs, 1.0) if self.allocation == WATER_FILLING else 1 / len(costs)
        snrs = powers / costs
        slopes = snrs / (1 + snrs) / costs  # how fast each user's rate falls with their cost
        return _log_rate(snrs), (inverse * slopes) @ (inverse @ channel)

    def state_gradient(self, channel_gradient: Complexes) -> Complexes:
        """Return a gradient (C,) by conj(Γ), from the gradient (K, N) by conj(H) that `merit` gives."""
        return (self.onward * (channel_gradient.conj() @ self.lit.T)).sum(axis=0).conj()


def _log_rate(snrs: Reals) -> float:
    """Return log(exp(R) - 1) for the sum rate R [nat]. That is about R where R is high, and log R where it is low.

    So a given rise of it is worth about as much on a weak channel as on a strong one.
    """
    rate = float(np.log1p(snrs).sum())
    return rate + math.log(-math.expm1(-rate))


class _Trial(NamedTuple):
    """This record holds one choice of states, with the two results of `Cascade.merit` for it."""

    merit: float
    states: Complexes  # (C,)
    channel_gradient: Complexes  # (K, N)


class _Ascent:
    """This class climbs the merit of a cascade, within the states that the cells of its surfaces can take."""

    def __init__(self, cascade: Cascade, surfaces: Sequence[CellModel]) -> None:
        self._cascade = cascade
        self._surfaces = surfaces
        self._surface_starts = np.cumsum([surface.size for surface in surfaces])[:-1]  # of all but the first
        self._scales = np.concatenate([np.full(surface.size, surface.scale) for surface in surfaces])
        # Each cell's gradient is divided by the strength of its paths, so that weak cells move as far as strong ones.
        strengths = np.linalg.norm(cascade.onward, axis=0) * np.linalg.norm(cascade.lit, axis=1)
        self._weights = 1 / np.where(strengths > 0, strengths, np.inf)

    def projected(self, targets: Complexes, stiffness: float = 0.0) -> _Trial:
        """Return the trial in which each cell takes its best state for its target; see `CellModel.best_for`."""
        by_surface = zip(self._surfaces, np.split(targets, self._surface_starts), strict=True)
        states = np.concatenate([surface.best_for(own, stiffness) for surface, own in by_surface])
        merit, channel_gradient = self._cascade.merit(states)
        return _Trial(merit, states, channel_gradient)

    def _direction(self, trial: _Trial) -> Complexes:
        """Return the direction (C,) in which the states should move from a trial, with a mean size of 1."""
        direction = self._cascade.state_gradient(trial.channel_gradient) * self._weights
        return direction / (np.abs(direction).mean() or 1.0)

    def improved(self, best: _Trial, steps: int) -> _Trial:
        """Return the best trial that at most so many steps of the ascent reach from the trial `best`."""
        stiffness = _FIRST_STIFFNESS
        last_move = np.zeros_like(best.states)
        direction = None  # It is computed only when a step needs it.
        stalls = 0.0
        for _ in range(steps):
            if direction is None:
                direction = self._direction(best)
            coasting = best.states + _MOMENTUM * last_move
            new = self.projected(direction + stiffness * coasting / self._scales, stiffness)
            if new.merit > best.merit:
                stalls = stalls + 1 if new.merit - best.merit < _SMALL_RISE else 0
                stiffness *= _SOFTER
                last_move = new.states - best.states
                best = new
                direction = None
            elif np.array_equal(new.states, best.states):  # The step was too short to reach another state.
                stalls += 0.5
                stiffness *= _SOFTER
            else:  # The step was too long.
                stalls += 0.5
                stiffness *= _STIFFER if last_move.any() else _MUCH_STIFFER
                last_move = np.zeros_like(last_move)
            if stalls >= _PATIENCE:
                break
        return best


def _lighting_beam(lit: Complexes) -> Complexes:
    """Return about the array's beam (N,) that brings the cells most power, by three steps of power iteration."""
    strongest_cell = np.linalg.norm(lit, axis=1).argmax()
    beam = lit[strongest_cell].conj()
    for _ in range(3):
        beam = ((lit @ beam).conj() @ lit).conj()
        beam /= np.linalg.norm(beam) or 1.0
    return beam


def _starts(cascade: Cascade) -> Iterator[Complexes]:
    """Yield the targets (C,) from which the ascent starts.

    In the first ones, all cells focus on one user, for each of the users with the weakest direct channels. With several
    users, two more follow: the sum of the focusing patterns of all, and one block of cells for each user.
    """
    beam = _lighting_beam(cascade.lit)
    # A user's row of `focusing` brings the wave of each cell into phase with that user's direct wave.
    through_cells = cascade.onward * (cascade.lit @ beam)
    direct_phases = np.angle(cascade.direct @ beam)
    focusing = through_cells.conj() * np.exp(1j * direct_phases)[:, None]
    weakest_first = np.argsort(np.linalg.norm(cascade.direct, axis=1), kind="stable")
    yield from focusing[weakest_first[:_MOST_SINGLE_USER_STARTS]]

    user_count, cell_count = focusing.shape
    if user_count > 1:
        strengths = np.abs(cascade.onward).sum(axis=1) + 1e-300
        yield (focusing / strengths[:, None]).sum(axis=0)
        cells = np.arange(cell_count)
        yield focusing[cells * user_count // cell_count, cells]


def designed_states(cascade: Cascade, surfaces: Sequence[CellModel]) -> Complexes:
    """Return the best states (C,) that the search finds, for the cells of all these surfaces in their order.

    It first designs ideal cells, which have any phase and one amplitude. If the real cells cannot take such states, a
    second ascent starts from the ideal ones.
    """
    ideal_surfaces = [CellModel(surface.size, scale=surface.scale) for surface in surfaces]
    ascent = _Ascent(cascade, ideal_surfaces)
    trials = [ascent.improved(ascent.projected(start), _TRIAL_STEPS) for start in _starts(cascade)]
    ideal = ascent.improved(max(trials, key=lambda trial: trial.merit), _FULL_STEPS)
    if list(surfaces) == ideal_surfaces:
        return ideal.states

    ascent = _Ascent(cascade, surfaces)
    trials = [ascent.projected(ideal.states * np.exp(1j * turn)) for turn in _COMMON_TURNS]
    return ascent.improved(max(trials, key=lambda trial: trial.merit), _FULL_STEPS).states
