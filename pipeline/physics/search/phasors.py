"""The cosine and sine of a cubic phase at each element, and the objective's rows times them."""

import numpy as np

from ...arrays import Complexes, Reals
from ..beams import cos_sin
from ..compiling import compiled, compiled_helper
from .basis import Phase


@compiled_helper
def fill_wave(powers: Reals, a: Phase, wave: Reals) -> None:
    """wave (2, N): the cosines and the sines of the phase `a`, for the `powers` of a `PhaseBasis`."""
    for n in range(powers.shape[1]):
        wave[0, n], wave[1, n] = cos_sin(a[0] * powers[1, n] + a[1] * powers[2, n] + a[2] * powers[3, n])


@compiled
def centred_rows(rows: Complexes, powers: Reals, centre: Phase) -> Reals:
    """(R, 2, N), re and im: the rows (R, N) times the phase of `centre`. Candidates are then offsets from it."""
    out, wave = np.empty((len(rows), 2, rows.shape[1])), np.empty((2, rows.shape[1]))
    fill_wave(powers, centre, wave)
    for i in range(len(rows)):
        for n in range(rows.shape[1]):
            term = rows[i, n] * complex(wave[0, n], wave[1, n])
            out[i, 0, n], out[i, 1, n] = term.real, term.imag
    return out
