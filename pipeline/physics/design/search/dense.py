"""Dense grids of Airy beams, with no derivatives: the reference beside the coarse-to-fine search."""

import itertools
import math

import numpy as np

from airysweep.pipeline.arrays import Reals

from ..beams import Cubic, phase_beam
from .airy import LONGEST_FOCUS, AiryOptimum
from .basis import PhaseBasis
from .coarse import SHEAR, STEPS
from .objective import SINGLE_PRECISION_GUARD, BeamObjective, gains
from .wide import region

COUNTS = (41, 31, 61)  # B, F, theta
# In the paper's scene the grid spans |B| <= 60 m and 6 degrees either way. Elsewhere both are
# scaled to keep the same phase across the aperture. Lengths here are in wavelengths.
_PAPER_HALF_APERTURE = 15.435
_PAPER_RANGE = 250.0
_PAPER_B = 5604.0
_PAPER_ANGLE = math.radians(6)
_F_OVER_Z = (0.4, 3.0)
_SLOPES_AN_ELEMENT = 4  # of the wide grid; a step in a1 is then 0.8 rad
# peaks of the wide grid, and finer grids about each
_ZOOMED = 32
_ZOOMS = 8


def search_grid(objective: BeamObjective, k: float, x: Reals, user_x: float, user_z: float) -> AiryOptimum | None:
    """The best point of the paper's grid over (B, F, theta) that meets the service constraint, if any does."""
    wavelength = math.tau / k
    half = float(x.max())
    slenderness = (user_z / half) / (_PAPER_RANGE / _PAPER_HALF_APERTURE)
    spread = min(_PAPER_ANGLE * max(_PAPER_HALF_APERTURE * wavelength / half, 1 / slenderness), 1.0)
    b = _PAPER_B * wavelength * slenderness**3 * np.linspace(-1, 1, COUNTS[0])
    f = user_z / np.linspace(1 / _F_OVER_Z[0], 1 / _F_OVER_Z[1], COUNTS[1])
    theta = math.atan2(user_x, user_z) + spread * np.linspace(-1, 1, COUNTS[2])
    depth = x[:, None, None] / f
    shapes = phase_beam(k * (depth**2 * f / 2 + b[:, None] / 3 * depth**3).reshape(len(x), -1))
    excess = np.array(
        [objective._replace(rows=objective.rows * np.exp(-1j * k * x * s)).excess(shapes) for s in np.sin(theta)]
    ).reshape(COUNTS[2], *COUNTS[:2])
    t, i, j = np.unravel_index(excess.argmin(), excess.shape)
    if math.isinf(excess[t, i, j]):
        return None
    on_limit = any(index in (0, count - 1) for index, count in zip((i, j, t), COUNTS, strict=True))
    return AiryOptimum(Cubic.from_airy(b[i], f[j], theta[t]), on_limit, excess.size)


def _wide_axes(steepest: float) -> tuple[Reals, Reals]:
    _, curved, bent = region(steepest)
    return np.arange(0, curved, STEPS[1]), np.arange(-bent, bent, STEPS[2])


def wide_grid_size(n_elements: int, steepest: float) -> int:
    return _SLOPES_AN_ELEMENT * n_elements * math.prod(map(len, _wide_axes(steepest)))


def _wide_grid_peaks(objective: BeamObjective, u: Reals, steepest: float) -> Reals:
    """The best points (P, 3), at most one for each a2 and a3. An FFT gives every a1, as `u` is evenly spaced."""
    size = _SLOPES_AN_ELEMENT * len(u)
    curvatures, bends = _wide_axes(steepest)
    slopes = -math.tau * np.fft.fftfreq(size, u[1] - u[0])
    shapes = phase_beam(u[:, None] ** 3 * bends).T.astype(np.complex64)
    found = []
    for a2 in curvatures:
        rows = (objective.rows * np.exp(1j * a2 * u**2)).astype(np.complex64)
        products = np.fft.fft(rows[:, None] * shapes, size).reshape(len(rows), -1)
        powers = np.square(np.abs(products), dtype=float)
        gain = gains(powers, objective.signs, SINGLE_PRECISION_GUARD).reshape(len(bends), size)
        gain[:, np.abs(slopes) > steepest] = 0
        found.append(np.column_stack([slopes[gain.argmax(axis=1)], np.full(len(bends), a2), bends, gain.max(axis=1)]))
    points = np.concatenate(found)
    return points[np.argsort(-points[:, 3])[:_ZOOMED], :3]


def search_wide_grid(
    objective: BeamObjective, basis: PhaseBasis, scale: tuple[float, float, float], focus: Cubic
) -> AiryOptimum | None:
    """The best point of a grid over the whole `region`, and of finer grids about its peaks. See `search_airy`."""
    low = (-scale[0], focus.c2 * scale[1] / LONGEST_FOCUS, -math.inf)
    high = (scale[0], math.inf, math.inf)
    offsets = np.array(list(itertools.product((-1, -0.5, 0, 0.5, 1), repeat=3))) * STEPS
    offsets[:, 0] -= SHEAR * offsets[:, 2]
    best = None
    least = math.inf
    for point in _wide_grid_peaks(objective, basis.u, scale[0]):
        for zoom in range(_ZOOMS):
            points = np.clip(point + offsets / 2**zoom, low, high)
            excess = objective.excess(phase_beam((points @ basis.cubic).T))
            point = points[excess.argmin()] if excess.min() < math.inf else point
        if excess.min() < least:
            best = point
            least = excess.min()
    if best is None:
        return None
    evaluations = wide_grid_size(len(basis.u), scale[0]) + _ZOOMED * _ZOOMS * len(offsets)
    return AiryOptimum(Cubic(*(best / scale).tolist()), bool(best[1] <= low[1] or abs(best[0]) >= high[0]), evaluations)
