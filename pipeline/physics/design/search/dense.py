"""This module searches dense grids of Airy beams, with no derivatives. It is the reference for airy.py.

`search_grid` is the paper's grid over the parameters (B, F, theta) of eq. (6). `search_wide_grid` covers every cubic
phase that the array can radiate, in the coordinates (a1, a2, a3) of basis.py. Both minimise the excess of a
`BeamObjective` under its service constraint; see objective.py.
"""

import itertools
import math

import numpy as np

from airysweep.pipeline.arrays import Reals

from ..beams import Cubic, phase_beam
from .airy import LONGEST_FOCUS, AiryOptimum
from .basis import GAIN, SHEAR, PhaseBasis
from .coarse import STEPS
from .objective import SINGLE_PRECISION_GUARD, BeamObjective, gains
from .wide import region

# The paper's grid has so many values of each parameter.
_N_CURVATURES = 41
_N_FOCAL_LENGTHS = 31
_N_ANGLES = 61
# In the paper's scene the grid spans |B| <= 60 m and 6 degrees either way. These lengths are in wavelengths.
_PAPER_HALF_APERTURE = 15.435
_PAPER_RANGE = 250.0
_PAPER_B = 5604.0
_PAPER_ANGLE = math.radians(6)
_LARGEST_ANGLE_OFFSET = 1.0  # [rad]
# F lies between these multiples of the user's z.
_SHORTEST_F = 0.4
_LONGEST_F = 3.0

_SLOPES_PER_ELEMENT = 4  # The wide grid has so many values of a1 for each element. A step is then 0.8 rad.
_N_ZOOMED_PEAKS = 32  # So many peaks of the wide grid are searched more finely,
_N_ZOOMS = 8  # each with so many grids of half the step before.


def _paper_axes(k: float, half_width: float, user_x: float, user_z: float) -> tuple[Reals, Reals, Reals]:
    """Return the grid's values of B [m], F [m] and theta [rad]. F is evenly spaced in 1 / F.

    Outside the paper's scene, the ranges of B and theta are scaled to keep the same phase across the aperture.
    """
    wavelength = math.tau / k
    relative_range = (user_z / half_width) / (_PAPER_RANGE / _PAPER_HALF_APERTURE)
    relative_beam_width = _PAPER_HALF_APERTURE * wavelength / half_width
    angle_offset = min(_PAPER_ANGLE * max(relative_beam_width, 1 / relative_range), _LARGEST_ANGLE_OFFSET)
    b = _PAPER_B * wavelength * relative_range**3 * np.linspace(-1, 1, _N_CURVATURES)
    f = user_z / np.linspace(1 / _SHORTEST_F, 1 / _LONGEST_F, _N_FOCAL_LENGTHS)
    theta = math.atan2(user_x, user_z) + angle_offset * np.linspace(-1, 1, _N_ANGLES)
    return b, f, theta


def search_grid(objective: BeamObjective, k: float, x: Reals, user_x: float, user_z: float) -> AiryOptimum | None:
    """Return the best point of the paper's grid, or None if no point meets the service constraint.

    The elements are at x (N,), and the grid is laid about the point (user_x, user_z). Lengths are in metres.
    """
    b, f, theta = _paper_axes(k, float(x.max()), user_x, user_z)
    # The beams are made once for each B and F. Each angle's steering then goes into the objective's rows.
    x_over_f = x[:, None, None] / f
    phases = k * (x_over_f**2 * f / 2 + b[:, None] / 3 * x_over_f**3)
    unsteered = phase_beam(phases.reshape(len(x), -1))
    excess = np.empty((len(theta), len(b), len(f)))
    for index, sine in enumerate(np.sin(theta)):
        steered = objective._replace(rows=objective.rows * np.exp(-1j * k * x * sine))
        excess[index] = steered.excess(unsteered).reshape(len(b), len(f))

    best = np.unravel_index(excess.argmin(), excess.shape)
    if math.isinf(excess[best]):
        return None
    on_limit = any(index in (0, count - 1) for index, count in zip(best, excess.shape, strict=True))
    i_theta, i_b, i_f = best
    return AiryOptimum(Cubic.from_airy(b[i_b], f[i_f], theta[i_theta]), on_limit, excess.size)


def _wide_axes(steepest: float) -> tuple[Reals, Reals]:
    """Return the wide grid's values of a2 and of a3 [rad], for an array whose largest |a1| is `steepest`."""
    _, largest_a2, largest_a3 = region(steepest)
    return np.arange(0, largest_a2, STEPS[1]), np.arange(-largest_a3, largest_a3, STEPS[2])


def wide_grid_size(n_elements: int, steepest: float) -> int:
    """Return the number of beams in the wide grid, for an array whose largest |a1| is `steepest`."""
    a2, a3 = _wide_axes(steepest)
    return _SLOPES_PER_ELEMENT * n_elements * len(a2) * len(a3)


def _wide_grid_peaks(objective: BeamObjective, u: Reals, steepest: float) -> Reals:
    """Return the best points (P, 3) of the wide grid, with at most one for each pair of a2 and a3.

    The elements' coordinates u (N,) are evenly spaced, so one FFT gives the fields for every a1.
    """
    n_slopes = _SLOPES_PER_ELEMENT * len(u)
    all_a1 = -math.tau * np.fft.fftfreq(n_slopes, u[1] - u[0])
    all_a2, all_a3 = _wide_axes(steepest)
    bent_beams = phase_beam(u[:, None] ** 3 * all_a3).T.astype(np.complex64)
    found = []
    for a2 in all_a2:
        rows = (objective.rows * np.exp(1j * a2 * u**2)).astype(np.complex64)
        fields = np.fft.fft(rows[:, None] * bent_beams, n_slopes).reshape(len(rows), -1)
        powers = np.square(np.abs(fields), dtype=float)
        gain = gains(powers, objective.signs, SINGLE_PRECISION_GUARD).reshape(len(all_a3), n_slopes)
        gain[:, np.abs(all_a1) > steepest] = 0
        best_a1 = all_a1[gain.argmax(axis=1)]
        found.append(np.column_stack([best_a1, np.full(len(all_a3), a2), all_a3, gain.max(axis=1)]))
    points = np.concatenate(found)
    highest = np.argsort(-points[:, GAIN])[:_N_ZOOMED_PEAKS]
    return points[highest, :GAIN]


def search_wide_grid(
    objective: BeamObjective, basis: PhaseBasis, scale: tuple[float, float, float], focus: Cubic
) -> AiryOptimum | None:
    """Return the best point of the wide grid and of finer grids about its peaks, or None if none meets the constraint.

    `scale` turns the coefficients of a `Cubic` into (a1, a2, a3). `focus` is the beam focused on the user, which sets
    the longest F.
    """
    steepest = scale[0]
    least_a2 = focus.c2 * scale[1] / LONGEST_FOCUS
    low = (-steepest, least_a2, -math.inf)
    high = (steepest, math.inf, math.inf)
    offsets = np.array(list(itertools.product((-1, -0.5, 0, 0.5, 1), repeat=3))) * STEPS
    offsets[:, 0] -= SHEAR * offsets[:, 2]

    best = None
    least_excess = math.inf
    for point in _wide_grid_peaks(objective, basis.u, steepest):
        for zoom in range(_N_ZOOMS):
            points = np.clip(point + offsets / 2**zoom, low, high)
            excess = objective.excess(phase_beam((points @ basis.cubic).T))
            if excess.min() < math.inf:
                point = points[excess.argmin()]
        if excess.min() < least_excess:
            best = point
            least_excess = excess.min()
    if best is None:
        return None
    a1, a2, _ = best
    on_limit = bool(a2 <= least_a2 or abs(a1) >= steepest)
    evaluations = wide_grid_size(len(basis.u), steepest) + _N_ZOOMED_PEAKS * _N_ZOOMS * len(offsets)
    return AiryOptimum(Cubic(*(best / scale).tolist()), on_limit, evaluations)
