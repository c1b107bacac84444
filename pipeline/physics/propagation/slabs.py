"""A plane wave on a flat slab; eq. (4). Lengths are in wavelengths, and angles are from the slab's normal."""

import cmath
import math

from airysweep.pipeline.physics.compiled.fast_math import cos_sin

from ..compiled.compiling import compiled, compiled_helper
from .engine import K


@compiled_helper
def _normal_parts(permittivity: complex, cosine: float, transverse_electric: bool) -> tuple[complex, complex]:
    """s, the normal part of the wavenumber inside over k, and what stands beside it in a surface's reflection."""
    re = permittivity.real - 1 + cosine * cosine
    im = permittivity.imag
    larger = math.sqrt(0.5 * (math.sqrt(re * re + im * im) + abs(re)))  # the square root, without the library's call
    smaller = 0.5 * abs(im) / larger if larger else 0.0
    inside = complex(larger, math.copysign(smaller, im)) if re >= 0 else complex(smaller, math.copysign(larger, im))
    return inside, complex(cosine) if transverse_electric else permittivity * cosine


@compiled
def slab_transmission(permittivity: complex, thickness: float, cosine: float, transverse_electric: bool) -> complex:
    """The field behind the slab, relative to the field behind the same depth of air."""
    inside, outside = _normal_parts(permittivity, cosine, transverse_electric)
    reflection = (outside - inside) / (outside + inside)
    crossing = cmath.exp(-1j * K * thickness * inside)
    echo = reflection * crossing
    return (1 - reflection * reflection) * crossing / (1 - echo * echo) * cmath.exp(1j * K * thickness * cosine)


@compiled_helper
def wall_reflection(
    permittivity: complex, thickness: float, roughness: float, cosine: float, transverse_electric: bool
) -> complex:
    """A permittivity of 0 means metal, and the thickness is infinite for a half space; eq. (16)."""
    smoothness = math.exp(-2 * (K * roughness * cosine) ** 2) if roughness else 1.0
    if permittivity == 0:
        return complex(-smoothness if transverse_electric else smoothness)
    inside, outside = _normal_parts(permittivity, cosine, transverse_electric)
    # one surface reflects r = less / more
    less = outside - inside
    more = outside + inside
    round_trip = 0j
    if thickness < math.inf:
        cos, sin = cos_sin(-2 * K * thickness * inside.real)
        round_trip = complex(cos, sin) * math.exp(2 * K * thickness * inside.imag)
    below = more * more - less * less * round_trip
    return less * more * (1 - round_trip) * below.conjugate() * (smoothness / (below.real**2 + below.imag**2))
