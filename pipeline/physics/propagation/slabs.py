"""A plane wave on a flat slab; eq. (4). Lengths are in wavelengths, and angles are from the slab's normal."""

import cmath
import math

from ..compiling import compiled, compiled_helper
from .engine import K


@compiled_helper
def _surface(permittivity: complex, cosine: float, transverse_electric: bool) -> tuple[complex, complex]:
    """The reflection r of one surface, and s, the normal part of the wavenumber inside over k."""
    inside = cmath.sqrt(permittivity - 1 + cosine * cosine)
    outside = cosine if transverse_electric else permittivity * cosine
    return (outside - inside) / (outside + inside), inside


@compiled
def slab_transmission(permittivity: complex, thickness: float, cosine: float, transverse_electric: bool) -> complex:
    """The field behind the slab, relative to the field behind the same depth of air."""
    reflection, inside = _surface(permittivity, cosine, transverse_electric)
    crossing = cmath.exp(-1j * K * thickness * inside)
    echo = reflection * crossing
    return (1 - reflection * reflection) * crossing / (1 - echo * echo) * cmath.exp(1j * K * thickness * cosine)


@compiled_helper
def wall_reflection(
    permittivity: complex, thickness: float, roughness: float, cosine: float, transverse_electric: bool
) -> complex:
    """A permittivity of 0 means metal, and the thickness is infinite for a half space; eq. (16)."""
    smoothness = math.exp(-2 * (K * roughness * cosine) ** 2)
    if permittivity == 0:
        return complex(-smoothness if transverse_electric else smoothness)
    reflection, inside = _surface(permittivity, cosine, transverse_electric)
    round_trip = cmath.exp(-2j * K * thickness * inside) if thickness < math.inf else 0j
    return smoothness * reflection * (1 - round_trip) / (1 - reflection * reflection * round_trip)
