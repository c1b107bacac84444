"""Tables of the reflection R and the transmission T of each material, by the angle of incidence.

`slabs.py` computes the coefficients by eq. (21) of docs/theory.md, and states their conventions. That is too slow to
repeat for each ray. So they are tabulated once for each tone (subcarrier), and rays interpolate. The search for paths
needs only upper bounds of the power, and gets coarser tables of those.

Lengths are in wavelengths of the carrier, and `k` is the wavenumber of the tone in that unit. A `cosine` is that of the
angle from the face's normal. TE and TM are the transverse electric and transverse magnetic polarisations.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled_helper
from airysweep.pipeline.physics.compiled.fast_math import cos_sin
from airysweep.scenes.model.materials import Fit

from ...slabs import stack_coefficients

BINS = 32  # The tables for the search cut the range of the cosine into so many equal bins.

# The phase of T turns faster with the angle in a thicker wall, so the tables grow with the thickest wall that
# transmits. More samples give a smaller error of interpolation, and cost time and memory.
_SAMPLES_PER_WAVELENGTH = 1024
_FEWEST_SAMPLES = 2048
_MOST_SAMPLES = 32768
_LEAST_COSINE = 1e-9  # At exactly 0, a face between air and air would have the coefficient 0 / 0.


class FaceMaterial(NamedTuple):
    """This record says what a wave meets on one side of a wall or a solid."""

    # Each layer is a material and a thickness, in the order in which the wave meets them. The last may be infinite.
    layers: tuple[tuple[Fit, float], ...] = ()
    reflects: bool = True  # if not, R is 0
    transmits: bool = False  # if not, T is 0
    transmittance: float = 1.0  # a factor on T, besides that of the layers
    roughness: float = 0.0  # the standard deviation of the surface's height
    is_clear: bool = False  # if so, T is 1, whatever the other fields say
    is_level: bool = False  # if so, it is of a level sheet, also where a solid lies against the sheet's other side

    @property
    def thickness(self) -> float:
        """Return the thickness of all layers together."""
        return sum(depth for _, depth in self.layers)

    def from_behind(self) -> "FaceMaterial":
        """Return what a wave meets on the other side of the same wall. A clear face does not reflect there."""
        return self._replace(layers=self.layers[::-1], reflects=self.reflects and not self.is_clear)


def coefficient_tables(materials: Sequence[FaceMaterial], frequency: float, k: float) -> Complexes:
    """Return the tables (materials, samples, 4) at a frequency [Hz]. The last axis has R_TE, R_TM, T_TE and T_TM.

    The samples lie at even steps of the root of the cosine, from 0 to 1. So they are densest near grazing incidence,
    where the coefficients change fastest.
    """
    thickest = max((material.thickness for material in materials if material.transmits), default=0.0)
    samples = int(np.clip(_SAMPLES_PER_WAVELENGTH * thickest, _FEWEST_SAMPLES, _MOST_SAMPLES))
    cosines = np.maximum(np.linspace(0, 1, samples) ** 2, _LEAST_COSINE)
    tables = np.zeros((len(materials), samples, 4), complex)
    for table, material in zip(tables, materials, strict=True):
        values = stack_coefficients(material.layers, frequency, k, cosines, material.roughness).T
        if material.reflects:
            table[:, :2] = values[:, :2]
        if material.is_clear:
            table[:, 2:] = 1
        elif material.transmits:
            table[:, 2:] = values[:, 2:] * material.transmittance
    return tables


@compiled_helper
def coefficients(tables: Complexes, material: int, cosine: float, transmitted: bool) -> tuple[complex, complex]:
    """Return a material's coefficients for TE and for TM: T if `transmitted`, and else R.

    They are interpolated linearly in the row `material` of the `coefficient_tables`.
    """
    samples = tables.shape[1]
    position = math.sqrt(min(cosine, 1.0)) * (samples - 1)
    below = min(int(position), samples - 2)
    fraction = position - below
    column = 2 if transmitted else 0
    te = tables[material, below, column]
    tm = tables[material, below, column + 1]
    te += fraction * (tables[material, below + 1, column] - te)
    tm += fraction * (tables[material, below + 1, column + 1] - tm)
    return te, tm


@compiled_helper
def face_phase(k: float, thickness: float, cosine: float, total: float) -> complex:
    """Return the phase factor that moves a reflection from a wall's centre line to its front face.

    A thin wall is traced as a sheet on its centre line. Its face is nearer by half of its thickness, so the mirror
    image of the source is nearer by the whole thickness. The law of cosines gives the true length of a path whose
    traced length is `total`.
    """
    if thickness == 0:
        return 1 + 0j
    true_length = math.sqrt(abs(total * total - 2 * total * thickness * cosine + thickness**2))
    cos, sin = cos_sin(k * (total - true_length))
    return complex(cos, sin)


def largest_powers(tables: Complexes) -> Reals:
    """Return the largest |coefficient|² of the `coefficient_tables` in each bin of the cosine: (materials, BINS, 4)."""
    lowest_cosines = np.arange(BINS) / BINS
    first_samples = (np.sqrt(lowest_cosines) * (tables.shape[1] - 1)).astype(int)
    return np.maximum.reduceat(np.abs(tables) ** 2, first_samples, axis=1)


def over_ranges(powers: Reals) -> Reals:
    """Return the largest of the `powers` (..., BINS) over each range of bins, as (..., BINS, BINS).

    The entry (i, j) is the largest value from the bin i to the bin j. Both are included, and either may be the lower.
    """
    from_own_bin = np.triu(np.ones((BINS, BINS))) * powers[..., None, :]  # The row i is 0 before the bin i.
    upward = np.maximum.accumulate(from_own_bin, axis=-1)
    return np.maximum(upward, np.swapaxes(upward, -1, -2))


@compiled_helper
def largest_gain(gains: Reals, row: int, cosine: float, other_cosine: float) -> float:
    """Return the largest power gain between two cosines, from one row of a table that `over_ranges` has made."""
    one_bin = min(int(cosine * BINS), BINS - 1)
    other_bin = min(int(other_cosine * BINS), BINS - 1)
    return gains[row, one_bin, other_bin]
