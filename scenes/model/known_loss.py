"""Find a real slab for a wall of which we know only the loss at normal incidence.

The wall becomes a lossy *core* with air on both sides. So it is passive, and the equations of any slab give its
reflection and its dependence on the angle and the polarisation. The core's conductivity is solved for, so that the wall
has the given loss. Its depth is set in wavelengths. The wall therefore has no resonances of its own thickness, which
nobody knows well enough, and it has the same loss and reflection at every frequency. A wall that is thinner than the
core is filled by it. Such a wall must reflect more in order to lose as much.

Depths are in wavelengths in air. A permittivity is relative, and a lossy one has a negative imaginary part.
"""

import cmath
import functools
import math
from typing import NamedTuple

TYPICAL_PERMITTIVITY = 4.0  # It lies between those of plasterboard (2.7) and concrete (5.2), and reflects -9.5 dB.
# This is the core's depth in its own wavelengths. At an odd number of eighths, the echoes of its two faces add in
# power, as they do on average over many thicknesses. At seven eighths, no oblique ray meets a resonance in a typical
# core.
_CORE_WAVELENGTHS = 7 / 8
# Above this loss [dB], the echo of the back face is gone, and the core grows with the loss. A core of a fixed depth
# would need so high a conductivity that it would reflect like metal.
_HEAVY_LOSS = 15.0
_DB_PER_NEPER = 20 / math.log(10)


class Core(NamedTuple):
    """A core is the lossy slab in the middle of a wall."""

    permittivity: complex
    depth: float


def core_wavelengths(loss_db: float) -> float:
    """Return the depth of the core for this loss, in the core's own wavelengths, if the wall has room for it."""
    return _CORE_WAVELENGTHS * max(loss_db / _HEAVY_LOSS, 1.0)


def _normal_loss(core: Core) -> float:
    """Return the loss [dB] of a core at normal incidence; eq. (4) of docs/theory.md."""
    index = cmath.sqrt(core.permittivity)
    face = (1 - index) / (1 + index)
    phase = math.tau * core.depth * index
    through_faces = (1 - face**2) / (1 - face**2 * cmath.exp(-2j * phase))
    return -_DB_PER_NEPER * (math.log(abs(through_faces)) + phase.imag)


def absorbing_part(loss_db: float, permittivity: float) -> float:
    """Return about the imaginary part of the permittivity, as a positive number, at which a core absorbs `loss_db`."""
    return loss_db / _DB_PER_NEPER * permittivity / (math.pi * core_wavelengths(loss_db))


@functools.lru_cache(maxsize=1024)  # Each table of a scene asks again for the same few walls.
def core_of(loss_db: float, permittivity: float, thickness: float) -> Core:
    """Return the core of a wall that has this loss, this real permittivity and this thickness.

    A wall cannot reflect more than it loses. So if the permittivity is too high for the loss, a lower one is used.
    """
    from scipy.optimize import brentq  # It is slow to import, and most scenes do not need it.

    def core(real: float, absorbing: float) -> Core:
        return Core(complex(real, -absorbing), min(thickness, core_wavelengths(loss_db) / math.sqrt(real)))

    def excess(real: float, absorbing: float) -> float:
        return _normal_loss(core(real, absorbing)) - loss_db

    if loss_db == 0 or thickness == 0:
        return core(1.0, 0.0)
    if excess(permittivity, 0.0) >= 0:
        return core(brentq(excess, 1.0, permittivity, args=(0.0,)), 0.0)
    most = absorbing_part(loss_db, permittivity)
    while excess(permittivity, most) < 0:
        most *= 2
    return core(permittivity, brentq(functools.partial(excess, permittivity), 0.0, most))
