"""A dense grid over (B, F, theta): the reference that the coarse-to-fine search is measured against."""

import math

import numpy as np

from ...arrays import Reals
from ..beams import Cubic, phase_beam
from .airy import AiryOptimum
from .objective import BeamObjective

COUNTS = (41, 31, 61)  # B, F, theta
# In the paper's scene the grid spans |B| <= 60 m and 6 degrees either way. Elsewhere both are
# scaled to keep the same phase across the aperture. Lengths here are in wavelengths.
_PAPER_HALF_APERTURE, _PAPER_RANGE, _PAPER_B, _PAPER_ANGLE = 15.435, 250.0, 5604.0, math.radians(6)
_F_OVER_Z = (0.4, 3.0)


def search_grid(objective: BeamObjective, k: float, x: Reals, user_x: float, user_z: float) -> AiryOptimum | None:
    """The best point that meets the service constraint, if any does."""
    wavelength, half = math.tau / k, float(x.max())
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
