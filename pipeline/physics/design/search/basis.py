"""This module defines the coordinates in which Airy beams are searched.

A beam's phase is a1 u + a2 u^2 + a3 u^3 [rad], where u goes from -1 to 1 across the N elements. So a1 steers the beam,
a2 focuses it, and a3 bends it. In these coordinates the width of a peak does not depend on the array, the frequency or
the range.
"""

import functools
from dataclasses import dataclass

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper
from airysweep.pipeline.physics.compiled.fast_math import cos_sin

Phase = tuple[float, float, float]  # a1, a2 and a3 [rad]

# The straight line that fits u^3 best is 0.6 u. So u^3 - SHEAR u bends a beam, and keeps its mean direction.
SHEAR = 0.6
# The stages of a search pass on their points as rows (a1, a2, a3, gain). This is the last column.
GAIN = 3
N_POWERS = 7  # The second derivative by a3 needs the powers of u up to u^6.


@dataclass(frozen=True, eq=False)  # It is compared by identity, so that it can be the key of a cache.
class PhaseBasis:
    """A phase basis holds the powers of u at each element, which is all that a search knows of the array."""

    powers: Reals  # (7, N): u^0 to u^6

    @classmethod
    def of(cls, u: Reals) -> "PhaseBasis":
        """Return the basis for elements at the coordinates u (N,)."""
        return cls(u ** np.arange(N_POWERS)[:, None])

    @functools.cached_property
    def u(self) -> Reals:
        """Return the elements' coordinates (N,)."""
        return self.powers[1]

    @functools.cached_property
    def cubic(self) -> Reals:
        """Return u, u^2 and u^3 as rows (3, N), so that `a @ cubic` is the phase with the coefficients `a`."""
        return self.powers[1:4]


@functools.lru_cache(maxsize=32)
def line_basis(n_elements: int) -> PhaseBasis:
    """Return the basis of an evenly spaced line. Lines of one size share the object, and so the tables made for it."""
    return PhaseBasis.of(np.linspace(-1, 1, n_elements))


@compiled_helper
def fill_wave(powers: Reals, a: Phase, wave: Reals) -> None:
    """Write the cosine and the sine of the phase `a` at each element to `wave` (2, N). `powers` are a basis's."""
    a1, a2, a3 = a
    for n in range(powers.shape[1]):
        wave[0, n], wave[1, n] = cos_sin(a1 * powers[1, n] + a2 * powers[2, n] + a3 * powers[3, n])


@compiled
def centred_rows(rows: Complexes, powers: Reals, centre: Phase) -> Reals:
    """Return the rows (R, N) times exp(j phase) of `centre`, as real and imaginary parts (R, 2, N).

    A row is a vector whose product with a beam is needed, such as a user's channel. `powers` are those of u, as in
    `PhaseBasis`. A candidate beam can then be given by its offset from `centre`, so one table of offsets serves every
    centre.
    """
    n_rows, n_elements = rows.shape
    centred = np.empty((n_rows, 2, n_elements))
    wave = np.empty((2, n_elements))
    fill_wave(powers, centre, wave)
    for i in range(n_rows):
        for n in range(n_elements):
            term = rows[i, n] * complex(wave[0, n], wave[1, n])
            centred[i, 0, n] = term.real
            centred[i, 1, n] = term.imag
    return centred
