"""The reflection R and the transmission T of a plane wave at flat layers; eqs. (4), (16) and (21) of docs/theory.md.

The method is the recursion of eq. (21). It starts behind the last layer, where only the transmitted wave exists, and
works toward the source across each face and each layer. For a single slab in air it gives eqs. (4) and (16).

- Lengths are in wavelengths of the carrier, and `cosine` is that of the angle of incidence from the normal, in air.
- Permittivities are relative, and a lossy one has a negative imaginary part. A permittivity of 0 stands for metal.
- A transverse electric (TE) wave has its electric field parallel to the faces, and R and T are ratios of that field.
  For a transverse magnetic (TM) wave they are ratios of the magnetic field. So metal has R = -1 for TE and +1 for TM.
- R refers to the front face. T is relative to the field behind the same depth of air.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.scenes.model.materials import CONDUCTOR, Fit, plain_layers

from ..compiled.compiling import compiled, compiled_helper
from ..compiled.fast_math import complex_root, cos_sin
from .engine import WAVENUMBER


class _Medium(NamedTuple):
    """This record describes a material, as a wave with one angle of incidence meets it."""

    permittivity: complex
    normal_wavenumber: complex  # over the wavenumber in air: s = √(ε - sin²θ)


class _Waves(NamedTuple):
    """This record holds amplitudes at one depth, up to a common factor. So the steps of eq. (21) need no division."""

    incident: complex  # going deeper
    reflected: complex  # coming back
    transmitted: complex  # behind the last layer


@compiled_helper
def _medium(permittivity: complex, cosine: float) -> _Medium:
    """Return the medium with this permittivity, for a wave whose angle in air has this cosine."""
    return _Medium(permittivity, complex_root(permittivity.real - 1 + cosine * cosine, permittivity.imag))


@compiled_helper
def _before_face(waves: _Waves, front: _Medium, behind: _Medium, transverse_electric: bool) -> _Waves:
    """Return the waves just in front of the face between two media, from those just behind it."""
    if behind.permittivity == 0:
        return _Waves(1 + 0j, complex(-1.0 if transverse_electric else 1.0), 0j)
    front_weight = front.normal_wavenumber
    behind_weight = behind.normal_wavenumber
    if not transverse_electric:
        front_weight *= behind.permittivity
        behind_weight *= front.permittivity
    # Fresnel's coefficient r of this face is `difference / total`.
    difference = front_weight - behind_weight
    total = front_weight + behind_weight
    incident = total * waves.incident + difference * waves.reflected
    reflected = difference * waves.incident + total * waves.reflected
    return _Waves(incident, reflected, 2 * front_weight * waves.transmitted)


@compiled_helper
def _before_layer(waves: _Waves, layer: _Medium, phase_depth: float) -> _Waves:
    """Return the waves at the front of a layer, from those at its back. `phase_depth` is k times its thickness."""
    if phase_depth == math.inf:  # Nothing comes back from a half space, and nothing passes it.
        return _Waves(1 + 0j, 0j, 0j)
    cos, sin = cos_sin(-phase_depth * layer.normal_wavenumber.real)
    decay = math.exp(phase_depth * layer.normal_wavenumber.imag)
    crossing = complex(decay * cos, decay * sin)
    return _Waves(waves.incident, waves.reflected * crossing * crossing, waves.transmitted * crossing)


@compiled_helper
def _normalised(waves: _Waves) -> _Waves:
    """Return the same waves for an incident amplitude of 1."""
    scale = 1 / (waves.incident.real**2 + waves.incident.imag**2)
    inverse = complex(scale * waves.incident.real, -scale * waves.incident.imag)
    return _Waves(1 + 0j, waves.reflected * inverse, waves.transmitted * inverse)


@compiled_helper
def _specular_factor(phase_roughness: float, cosine: float) -> float:
    """Return the factor by which roughness weakens R in eq. (16). `phase_roughness` is k times the rms height."""
    return math.exp(-2 * (phase_roughness * cosine) ** 2) if phase_roughness else 1.0


@compiled_helper
def _before_slab(permittivity: complex, thickness: float, cosine: float, transverse_electric: bool) -> _Waves:
    """Return the waves in front of one slab that stands in air, for an incident amplitude of 1."""
    air = _Medium(1 + 0j, complex(cosine))
    waves = _Waves(1 + 0j, 0j, 1 + 0j)
    if permittivity == 0:
        return _before_face(waves, air, _Medium(0j, 0j), transverse_electric)
    slab = _medium(permittivity, cosine)
    if thickness < math.inf:
        waves = _before_face(waves, slab, air, transverse_electric)
    waves = _before_layer(waves, slab, WAVENUMBER * thickness)
    return _normalised(_before_face(waves, air, slab, transverse_electric))


@compiled
def slab_transmission(permittivity: complex, thickness: float, cosine: float, transverse_electric: bool) -> complex:
    """Return T of one slab: the field behind it, over the field behind the same depth of air; eq. (4)."""
    cos, sin = cos_sin(WAVENUMBER * thickness * cosine)
    return _before_slab(permittivity, thickness, cosine, transverse_electric).transmitted * complex(cos, sin)


@compiled_helper
def wall_reflection(
    permittivity: complex, thickness: float, roughness: float, cosine: float, transverse_electric: bool
) -> complex:
    """Return R of one slab; eq. (16).

    The thickness is infinite for a half space. `roughness` is the standard deviation of the surface's height.
    """
    reflection = _before_slab(permittivity, thickness, cosine, transverse_electric).reflected
    return reflection * _specular_factor(WAVENUMBER * roughness, cosine)


@compiled
def _stack_coefficients(
    permittivities: Complexes, thicknesses: Reals, is_on_metal: bool, k: float, roughness: float, cosines: Reals
) -> Complexes:
    """Return `stack_coefficients` for layers that are not of metal. Behind the last lies metal or air."""
    depth = 0.0
    for thickness in thicknesses:
        if thickness < math.inf:
            depth += thickness
    out = np.empty((4, len(cosines)), np.complex128)
    for angle, cosine in enumerate(cosines):
        air = _Medium(1 + 0j, complex(cosine))
        specular = _specular_factor(k * roughness, cosine)
        cos, sin = cos_sin(k * depth * cosine)
        for polarisation in range(2):
            transverse_electric = polarisation == 0
            behind = _Medium(0j, 0j) if is_on_metal else air
            waves = _Waves(1 + 0j, 0j, 1 + 0j)
            for index in range(len(thicknesses) - 1, -1, -1):
                # For a gap of air near grazing, `_medium` could round the cosine away.
                layer = air if permittivities[index] == 1 else _medium(permittivities[index], cosine)
                waves = _normalised(_before_face(waves, layer, behind, transverse_electric))
                waves = _before_layer(waves, layer, k * thicknesses[index])
                behind = layer
            waves = _normalised(_before_face(waves, air, behind, transverse_electric))
            out[polarisation, angle] = waves.reflected * specular
            out[2 + polarisation, angle] = waves.transmitted * complex(cos, sin)
    return out


def stack_coefficients(
    layers: Sequence[tuple[Fit, float]], frequency: float, k: float, cosines: Reals, roughness: float = 0.0
) -> Complexes:
    """Return the coefficients (4, angles) of a stack of layers in air: R for TE and TM, and then T for TE and TM.

    `layers` has each one's material and thickness, in the order in which the wave meets them. The last thickness may be
    infinite. `frequency` [Hz] is that of the wave, and `k` is its wavenumber in radians per wavelength of the carrier.
    """
    wavelength = WAVENUMBER / k
    layers = [plain for fit, depth in layers for plain in plain_layers(fit, depth, frequency, wavelength)]
    materials = [material for material, _ in layers]
    is_on_metal = CONDUCTOR in materials
    if is_on_metal:
        layers = layers[: materials.index(CONDUCTOR)]
    permittivities = np.array([material.at(frequency) for material, _ in layers], complex)
    thicknesses = np.array([thickness for _, thickness in layers], float)
    return _stack_coefficients(permittivities, thicknesses, is_on_metal, float(k), float(roughness), cosines)
