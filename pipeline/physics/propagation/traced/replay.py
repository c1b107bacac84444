"""Replay the paths of one search at the places of a local mean. channels/places.py chooses those places.

A path brings the field a exp(-jkL). If the receiver moves by a few wavelengths, the amplitude a hardly changes, and the
length L grows by the part of that move along the arriving ray. So a place needs only new phases. The amplitudes are
evaluated again for each part of a wide band, and for each thickness of the layered walls.

A few places give only a rough mean of a row's power. But that mean is known: it is the sum of the paths' powers. So all
replays of a row are scaled by one factor, which gives them that mean. This also makes up for the weakest paths, which
are not replayed. Lengths are in wavelengths of the carrier.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals
from airysweep.pipeline.physics.channels.channel import Place, Replayed
from airysweep.pipeline.physics.compiled.compiling import compiled
from airysweep.pipeline.physics.compiled.fast_math import cos_sin
from airysweep.pipeline.physics.sites.world import axes_of
from airysweep.scenes.units import SPEED_OF_LIGHT

from ..engine import WAVENUMBER
from ..path_powers import ARRIVAL
from .fields.coefficients import FaceMaterial
from .fields.rows import amplitudes_and_lengths
from .geometry.bodies import Frame
from .geometry.tables import Space
from .summed_powers import courses_of, some_paths
from .tracer import Row, Tracer

# A layered wall's thickest layer may be built so much thicker or thinner, but at most by this share of itself.
WALL_TOLERANCE = 5e-3  # [m]
_MOST_WALL_SHARE = 0.1
_PART_OF_BAND = 0.04  # Tones share their amplitudes within this share of the carrier frequency.
_LEFT_OUT = 0.01  # The weakest paths are not replayed, as long as they hold under this share of the power.
_MOST_VALUES = 500_000  # At most so many pairs of a path and an element are replayed, to limit the memory,
_FEWEST_PATHS = 100  # but a large array may still have so many paths.

# This function returns the world's tables at a frequency [Hz], with the walls at a `Place.wall_share`.
SpaceAt = Callable[[float, float], Space]


def is_layered(material: FaceMaterial) -> bool:
    """Return whether a material has several layers, so that the building tolerance applies to it."""
    return len(material.layers) > 1


def as_built(material: FaceMaterial, wall_share: float, wavelength: float) -> FaceMaterial:
    """Return a material whose thickest layer is off by this share of the tolerance. `wavelength` is in metres."""
    if not is_layered(material):
        return material
    thickest = max(depth for _, depth in material.layers if math.isfinite(depth))
    change = wall_share * min(WALL_TOLERANCE / wavelength, _MOST_WALL_SHARE * thickest)
    layers = tuple((fit, depth + change if depth == thickest else depth) for fit, depth in material.layers)
    return material._replace(layers=layers)


@compiled
def _sum_with_phases(each_path: Reals, detours: Reals, k: float, sums: Reals) -> None:
    """Add the fields of some paths at the wavenumber k to `sums` (2, N), which has real and imaginary parts.

    `each_path` is as `amplitudes_and_lengths` returns it, and each path is longer by its entry of `detours`.
    """
    sum_real = sums[0]
    sum_imaginary = sums[1]
    for path in range(len(each_path)):
        real = each_path[path, 0]
        imaginary = each_path[path, 1]
        lengths = each_path[path, 2]
        for n in range(len(lengths)):
            cos, sin = cos_sin(k * (lengths[n] + detours[path]))
            sum_real[n] += real[n] * cos + imaginary[n] * sin
            sum_imaginary[n] += imaginary[n] * cos - real[n] * sin


def _replayed_paths(row: Row) -> Indices:
    """Return the numbers of the strongest paths of a row, which hold nearly all of its power."""
    powers = row.found["power"]
    weakest_first = np.argsort(powers, kind="stable")
    dropped = np.searchsorted(np.cumsum(powers[weakest_first]), _LEFT_OUT * powers.sum())
    most = max(_MOST_VALUES // row.parts.shape[1], _FEWEST_PATHS)
    return weakest_first[dropped:][-most:]


class TracedRow(NamedTuple):
    """This record holds a row with what is needed to replay it."""

    row: Row
    tracer: Tracer  # the one that has evaluated it, with the receiver's polarisation
    summed_power: float  # of its paths


class PathReplay:
    """A replay gives some traced rows at any places. `has_layers` says whether the walls differ between places."""

    def __init__(self, rows: Sequence[TracedRow], frame: Frame, space_at: SpaceAt, has_layers: bool) -> None:
        self._rows = rows
        self._frame = frame
        self._space_at = space_at
        self._has_layers = has_layers
        self._carrier = SPEED_OF_LIGHT / frame.wavelength

    def _part_of_band(self, frequency: float) -> int:
        """Return the number of the part of the band that holds a frequency [Hz]. That of the carrier is 0."""
        return round((frequency / self._carrier - 1) / _PART_OF_BAND)

    def _row_at(self, traced: TracedRow, places: Sequence[Place], offsets: Reals) -> tuple[Complexes, float]:
        """Return one row (places, 1 + tones, N) at the carrier and the tones of each place, and its mean power.

        `offsets` (places, 3) lead from the row's receiver to the places.
        """
        row, tracer, summed_power = traced
        sums = np.zeros((len(places), 1 + len(places[0].tones), 2, row.parts.shape[1]))
        if not summed_power:
            return sums[:, :, 0].astype(complex), 0.0
        chosen = _replayed_paths(row)
        path_set = some_paths(row.path_set, chosen)
        arrivals = courses_of(tracer.space, path_set, np.array([tracer.centre]), row.receiver)[:, 0, ARRIVAL:]
        detours = offsets @ arrivals.T

        # Gather the samples that have the same amplitudes.
        alike: dict[tuple[int, float], list[tuple[int, int, float]]] = {}
        for number, place in enumerate(places):
            for tone, frequency in enumerate((self._carrier, *place.tones)):
                key = self._part_of_band(frequency), place.wall_share if self._has_layers else 0.0
                alike.setdefault(key, []).append((number, tone, frequency))

        path_powers = np.zeros(sums.shape[:2])
        for (part, wall_share), samples in alike.items():
            is_as_traced = not part and not wall_share
            frequency = self._carrier * (1 + part * _PART_OF_BAND)
            space = tracer.space if is_as_traced else self._space_at(frequency, wall_share)
            each_path = amplitudes_and_lengths(space, tracer.elements, path_set, row.receiver, row.accuracy)
            power = np.square(each_path[:, :2]).sum() / each_path.shape[2]
            for number, tone, frequency in samples:
                _sum_with_phases(each_path, detours[number], WAVENUMBER * frequency / self._carrier, sums[number, tone])
                path_powers[number, tone] = power

        # Scale them to the known mean. With tones, the carrier serves only to design the beams.
        scored = slice(1 if places[0].tones else 0, None)
        mean_power = summed_power * path_powers[:, scored].mean() / row.found["power"][chosen].sum()
        sampled_power = np.square(sums[:, scored]).sum(axis=2).mean()
        scale = math.sqrt(mean_power / sampled_power) if sampled_power else 0.0
        return np.asarray(scale * (sums[:, :, 0] + 1j * sums[:, :, 1]), complex), mean_power

    def __call__(self, places: Sequence[Place], owners: Sequence[int]) -> Replayed:
        """Return all rows at these places. `owners` gives the user of each row."""
        to_frame = axes_of(self._frame.bearing, 0.0).T / self._frame.wavelength
        offsets = np.array([place.offsets for place in places]) @ to_frame
        pairs = zip(self._rows, owners, strict=True)
        fields, powers = zip(*(self._row_at(traced, places, offsets[:, user]) for traced, user in pairs), strict=True)
        reflected = []
        for (row, _, _), power in zip(self._rows, powers, strict=True):
            own = row.found["power"]
            reflected.append(power and power * own[row.found["reflections"] > 0].sum() / own.sum())
        return Replayed(np.stack(fields, axis=2), np.array(powers), np.array(reflected))
