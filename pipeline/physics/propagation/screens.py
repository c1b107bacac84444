"""Blockers as masks: which x each plane covers, and how much it lets through."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....scenes.model.blockers import Blocker
from ....scenes.model.materials import MATERIALS, Material
from ....scenes.units import SPEED_OF_LIGHT
from .legs import Edges

_VACUUM_PERMITTIVITY = 8.8541878128e-12  # [F/m]
_NO_EDGES = Edges(np.zeros(0), np.zeros(0), np.zeros(0, complex), np.zeros(0, complex))


class Screen(NamedTuple):
    """A thin mask at depth z that multiplies the field on low <= x <= high. Lengths in wavelengths."""

    z: float
    low: float
    high: float
    transmittance: complex


def slab_transmittance(material: Material, thickness: float, frequency: float) -> complex:
    """Of a slab [m] at normal incidence and one frequency [Hz], relative to the same depth of air; eq. (4)."""
    conductivity = material.c * (frequency / 1e9) ** material.d
    index = cmath.sqrt(material.permittivity - 1j * conductivity / (math.tau * frequency * _VACUUM_PERMITTIVITY))
    reflection = (1 - index) / (1 + index)
    air = math.tau * thickness * frequency / SPEED_OF_LIGHT
    crossing = cmath.exp(-1j * air * index)
    return (1 - reflection**2) * crossing / (1 - (reflection * crossing) ** 2) * cmath.exp(1j * air)


def screens_of(blockers: Sequence[Blocker], frequency: float) -> list[Screen]:
    """The masks at one frequency [Hz]. A thick opaque blocker is its front and its back face."""
    wavelength = SPEED_OF_LIGHT / frequency
    screens = []
    for blocker in blockers:
        low, high = blocker.extent
        depths, passed = [blocker.z], complex(blocker.transmittance)
        if blocker.material:
            passed = slab_transmittance(MATERIALS[blocker.material], blocker.thickness or 0.0, frequency)
        elif blocker.thickness:
            depths.append(blocker.z + blocker.thickness)
        if passed != 1 and low < high:
            # Rounded, so that planes or edges written in different units still coincide.
            low, high, *depths = (round(length / wavelength, 9) for length in (low, high, *depths))
            screens += [Screen(z, low, high, passed) for z in depths]
    return screens


def edges_of(screens: Sequence[Screen]) -> Edges:
    """The steps of the masks, with the screens of each plane multiplied together."""
    if not screens:
        return _NO_EDGES
    steps: list[tuple[float, float, complex, complex]] = []
    for z in sorted({screen.z for screen in screens}):
        plane = [screen for screen in screens if screen.z == z]
        cuts = sorted({x for screen in plane for x in (screen.low, screen.high) if math.isfinite(x)})
        masks = [
            math.prod((s.transmittance for s in plane if s.low <= start < s.high), start=1 + 0j)
            for start in (-math.inf, *cuts)
        ]
        found = [(x, z, a, b) for x, a, b in zip(cuts, masks, masks[1:], strict=False) if a != b]
        steps += found or [(0.0, z, masks[0], masks[0])]
    return Edges(
        np.array([step[0] for step in steps], float),
        np.array([step[1] for step in steps], float),
        np.array([step[2] for step in steps], complex),
        np.array([step[3] for step in steps], complex),
    )
