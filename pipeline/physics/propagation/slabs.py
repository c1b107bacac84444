"""A plane wave on a flat slab; eq. (4). Lengths are in wavelengths, and angles are from the slab's normal."""

import cmath

from ..compiling import compiled
from .kernel import K


@compiled
def slab_transmission(permittivity: complex, thickness: float, cosine: float, transverse_electric: bool) -> complex:
    """The field behind the slab, relative to the field behind the same depth of air."""
    inside = cmath.sqrt(permittivity - 1 + cosine * cosine)
    outside = cosine if transverse_electric else permittivity * cosine
    reflection = (outside - inside) / (outside + inside)
    crossing = cmath.exp(-1j * K * thickness * inside)
    echo = reflection * crossing
    return (1 - reflection * reflection) * crossing / (1 - echo * echo) * cmath.exp(1j * K * thickness * cosine)
