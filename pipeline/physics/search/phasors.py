"""The cosine and sine of a cubic phase at each element, and the objective's rows times them."""

import math

import numpy as np

from ...arrays import Complexes, Reals
from ..compiling import compiled


@compiled
def fill_wave(powers: Reals, a: Reals, wave: Reals) -> None:
    """wave (2, N): the cosines and the sines of the phase `a` (3,), for the `powers` of a `PhaseBasis`."""
    for n in range(powers.shape[1]):  # a Taylor series and four doublings, which vectorise
        turns = (a[0] * powers[1, n] + a[1] * powers[2, n] + a[2] * powers[3, n]) / math.tau
        t = (turns - np.rint(turns)) * (math.tau / 16)
        s = t * t
        cos = 1 - s * (1 / 2 - s * (1 / 24 - s * (1 / 720 - s * (1 / 40320 - s * (1 / 3628800)))))
        sin = t * (1 - s * (1 / 6 - s * (1 / 120 - s * (1 / 5040 - s * (1 / 362880)))))
        for _ in range(4):
            cos, sin = cos * cos - sin * sin, 2 * cos * sin
        wave[0, n], wave[1, n] = cos, sin


@compiled
def centred_rows(rows: Complexes, powers: Reals, centre: Reals) -> Reals:
    """(R, 2, N), re and im: the rows (R, N) times the phase of `centre` (3,). Candidates are then offsets from it."""
    out, wave = np.empty((len(rows), 2, rows.shape[1])), np.empty((2, rows.shape[1]))
    fill_wave(powers, centre, wave)
    for i in range(len(rows)):
        for n in range(rows.shape[1]):
            term = rows[i, n] * complex(wave[0, n], wave[1, n])
            out[i, 0, n], out[i, 1, n] = term.real, term.imag
    return out
