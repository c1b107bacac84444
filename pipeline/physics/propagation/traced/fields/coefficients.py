"""What a flat surface does to a plane wave: tables of its reflection and transmission; eq. (21).

Lengths are in wavelengths of the carrier, and `k` is the wavenumber of a tone in that unit.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled_helper
from airysweep.pipeline.physics.compiled.fast_math import cos_sin
from airysweep.scenes.model.materials import CONDUCTOR, Fit

BINS = 32  # of the cosine, in the tables that guide the search


class FaceMaterial(NamedTuple):
    """One side of a wall or a solid."""

    layers: tuple[tuple[Fit, float], ...] = ()  # in the order in which a wave meets them; the last may be infinite
    reflects: bool = True
    transmits: bool = False
    transmittance: float = 1.0  # a factor besides that of the layers
    roughness: float = 0.0
    is_clear: bool = False  # whether a wave passes it unchanged, whatever its layers

    @property
    def thickness(self) -> float:
        return sum(depth for _, depth in self.layers)

    def from_behind(self) -> "FaceMaterial":
        return self._replace(layers=self.layers[::-1], reflects=self.reflects and not self.is_clear)


def stack_coefficients(layers: Sequence[tuple[Fit, float]], frequency: float, k: float, cosine: Reals) -> Complexes:
    """(4, angles): R for TE and TM at the first face, and T for both, relative to the same depth of air."""
    ends_in_metal = [fit == CONDUCTOR for fit, _ in layers]
    layers = layers[: ends_in_metal.index(True)] if any(ends_in_metal) else layers
    air = np.array([cosine, cosine], complex)
    reflection = np.zeros_like(air)
    transmission = np.ones_like(air)
    if any(ends_in_metal):
        reflection = reflection + np.array([[-1], [1]])
        transmission = 0 * transmission
    behind = None if any(ends_in_metal) else air
    for fit, depth in [*reversed(layers), (None, 0.0)]:  # from the back, and last into the air in front
        permittivity = fit.at(frequency) if fit else 1.0
        inside = np.sqrt(permittivity - 1 + cosine**2 + 0j) if permittivity != 1 else air[0]
        admittance = np.array([inside, inside / permittivity])
        if behind is not None:
            step = (admittance - behind) / (admittance + behind)
            echo = 1 + step * reflection
            reflection = (step + reflection) / echo
            transmission = transmission * (1 + step) / echo
        if depth < math.inf:
            reflection = reflection * np.exp(-2j * k * depth * inside)
            transmission = transmission * np.exp(-1j * k * depth * (inside - cosine))
        else:
            reflection = 0 * reflection
            transmission = 0 * transmission
        behind = admittance
    return np.concatenate([reflection, transmission])


def coefficient_tables(surfaces: Sequence[FaceMaterial], frequency: float, k: float) -> Complexes:
    """(surfaces, samples, 4), at even steps of the root of the cosine, which is fine near grazing."""
    deepest = max([0.0, *(each.thickness for each in surfaces if each.transmits)])
    cosine = np.maximum(np.linspace(0, 1, int(np.clip(1024 * deepest, 2048, 32768))) ** 2, 1e-9)
    tables = np.zeros((len(surfaces), len(cosine), 4), complex)
    for table, surface in zip(tables, surfaces, strict=True):
        values = stack_coefficients(surface.layers, frequency, k, cosine)
        values[:2] *= surface.reflects * np.exp(-2 * (k * surface.roughness * cosine) ** 2)
        values[2:] *= surface.transmits * surface.transmittance
        values[2:] = 1 if surface.is_clear else values[2:]
        table[:] = values.T
    return tables


def largest_powers(tables: Complexes) -> Reals:
    """(surfaces, BINS, 4): the largest power of each coefficient within each range of the cosine."""
    starts = (np.sqrt(np.arange(BINS) / BINS) * (tables.shape[1] - 1)).astype(int)
    return np.maximum.reduceat(np.abs(tables) ** 2, starts, axis=1)


def over_ranges(powers: Reals) -> Reals:
    """From (..., BINS) to (..., BINS, BINS): the largest value from the first bin to the second, in either order."""
    rising = np.maximum.accumulate(np.triu(np.ones((BINS, BINS))) * powers[..., None, :], axis=-1)
    return np.maximum(rising, np.swapaxes(rising, -1, -2))


@compiled_helper
def largest_gain(gains: Reals, row: int, cosine: float, other_cosine: float) -> float:
    """From a table made by `over_ranges`."""
    return gains[row, min(int(cosine * BINS), BINS - 1), min(int(other_cosine * BINS), BINS - 1)]


@compiled_helper
def coefficients(tables: Complexes, surface: int, cosine: float, transmitted: bool) -> tuple[complex, complex]:
    """For TE and TM."""
    place = math.sqrt(min(cosine, 1.0)) * (tables.shape[1] - 1)
    low = min(int(place), tables.shape[1] - 2)
    column = 2 if transmitted else 0
    te = tables[surface, low, column]
    tm = tables[surface, low, column + 1]
    share = place - low
    return te + share * (tables[surface, low + 1, column] - te), tm + share * (
        tables[surface, low + 1, column + 1] - tm
    )


@compiled_helper
def face_phase(k: float, thickness: float, cosine: float, total: float) -> complex:
    """A sheet is traced on its centre line, but reflects at its face. So a path of the length `total` is shorter."""
    if thickness == 0:
        return 1 + 0j
    cos, sin = cos_sin(k * (total - math.sqrt(abs(total * total - 2 * total * thickness * cosine + thickness**2))))
    return complex(cos, sin)
