"""The phases that the searches combine: a1 u + a2 u^2 + a3 u^3 [rad], with u from -1 to 1 across the aperture.

In these coordinates the width of a peak does not depend on the array, the frequency or the range.
"""

import functools
from dataclasses import dataclass

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper
from airysweep.pipeline.physics.compiled.fast_math import cos_sin

Phase = tuple[float, float, float]  # a1, a2 and a3


@dataclass(frozen=True, eq=False)  # compared by identity, so that it can be the key of a cache
class PhaseBasis:
    """All that a search knows of the array."""

    powers: Reals  # (7, N): u^0 to u^6 at each element

    @classmethod
    def of(cls, u: Reals) -> "PhaseBasis":
        return cls(u ** np.arange(7)[:, None])

    @functools.cached_property
    def u(self) -> Reals:
        return self.powers[1]

    @functools.cached_property
    def cubic(self) -> Reals:
        """(3, N): u, u^2 and u^3."""
        return self.powers[1:4]


@functools.lru_cache(maxsize=32)
def line_basis(n_elements: int) -> PhaseBasis:
    return PhaseBasis.of(np.linspace(-1, 1, n_elements))


@compiled_helper
def fill_wave(powers: Reals, a: Phase, wave: Reals) -> None:
    """wave (2, N): the cosines and the sines of the phase `a`, for the `powers` of a `PhaseBasis`."""
    for n in range(powers.shape[1]):
        wave[0, n], wave[1, n] = cos_sin(a[0] * powers[1, n] + a[1] * powers[2, n] + a[2] * powers[3, n])


@compiled
def centred_rows(rows: Complexes, powers: Reals, centre: Phase) -> Reals:
    """(R, 2, N), re and im: the rows (R, N) times the phase of `centre`. Candidates are then offsets from it."""
    out = np.empty((len(rows), 2, rows.shape[1]))
    wave = np.empty((2, rows.shape[1]))
    fill_wave(powers, centre, wave)
    for i in range(len(rows)):
        for n in range(rows.shape[1]):
            term = rows[i, n] * complex(wave[0, n], wave[1, n])
            out[i, 0, n] = term.real
            out[i, 1, n] = term.imag
    return out
