"""Candidates very close to one beam, in every direction from it."""

import functools
import itertools
import math

import numpy as np

from ...arrays import Complexes, Reals
from ..compiling import compiled
from .basis import Phase, PhaseBasis
from .coarse import SHEAR, STEPS
from .objective import BeamObjective, gains
from .phasors import centred_rows

_RADII = (1e-4, 0.003, 0.05, 0.35)  # in steps


@functools.lru_cache(maxsize=32)
def _star(basis: PhaseBasis, cubic: bool) -> tuple[Reals, Reals]:
    """Small offsets (C, 3) at each radius in turn, and the re and im (C / 2, 2, N) of every second one's weights.

    Each offset is followed by its negative, whose weights are the complex conjugates.
    """
    directions = np.array([d for d in itertools.product((-1, 0, 1), repeat=3) if d < (0, 0, 0) and (cubic or not d[2])])
    offsets = np.concatenate([radius * STEPS * directions for radius in _RADII])
    offsets[:, 0] -= SHEAR * offsets[:, 2]
    phases = offsets @ basis.cubic
    weights = np.stack([np.cos(phases), np.sin(phases)], axis=1) / math.sqrt(len(basis.u))
    return np.stack([offsets, -offsets], axis=1).reshape(-1, 3), weights


@compiled
def _field_powers(centred: Reals, weights: Reals) -> Reals:
    """(R, C). With so few rows, a BLAS call would spend most of its time in copying the weights."""
    out = np.empty((len(centred), 2 * len(weights)))
    for c in range(len(weights)):
        for i in range(len(centred)):
            re_cos = im_cos = re_sin = im_sin = 0.0
            for n in range(centred.shape[2]):
                re, im, cos, sin = centred[i, 0, n], centred[i, 1, n], weights[c, 0, n], weights[c, 1, n]
                re_cos += re * cos
                im_cos += im * cos
                re_sin += re * sin
                im_sin += im * sin
            out[i, 2 * c] = (re_cos - im_sin) ** 2 + (im_cos + re_sin) ** 2
            out[i, 2 * c + 1] = (re_cos + im_sin) ** 2 + (im_cos - re_sin) ** 2
    return out


@compiled
def _ring_peaks(rows: Complexes, signs: Reals, powers: Reals, centre: Phase, offsets: Reals, weights: Reals) -> Reals:
    found = np.full((len(_RADII), 4), -1.0)
    for c, gain in enumerate(gains(_field_powers(centred_rows(rows, powers, centre), weights), signs, 0.0)):
        ring = c * len(found) // len(offsets)
        if gain > found[ring, 3]:
            found[ring, 3] = gain
            for p in range(3):
                found[ring, p] = centre[p] + offsets[c, p]
    return found


def star_peaks(objective: BeamObjective, basis: PhaseBasis, centre: Phase, cubic: bool) -> tuple[Reals, int]:
    """The best point at each small radius about `centre`, as rows (a1, a2, a3, gain), and the count scored."""
    offsets, weights = _star(basis, cubic)
    return _ring_peaks(objective.rows, objective.signs, basis.powers, centre, offsets, weights), len(offsets)
