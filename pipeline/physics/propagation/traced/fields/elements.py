"""The array as the tracer sees it, and the radiation patterns of its elements.

Lengths are in wavelengths of the carrier. The plan is turned so that the array's rows run along +x, and so that it
faces +z but for its downtilt. y is up.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper
from airysweep.pipeline.physics.sites.world import CELL, Point
from airysweep.scenes.model.patterns import PATTERNS, PatternTable

from ..geometry.vectors import dot
from ..search.beams import SECTORS, sector_angle

# The first four are in the order of the names (*PATTERNS, CELL). A cell is one of a reconfigurable surface (RIS).
_COSINE, _ISOTROPIC, _TR38901, _CELL, _TABLE = range(5)

# These describe the element of 3GPP TR 38.901.
_TR38901_PEAK_DBI = 8
_TR38901_BEAMWIDTH = math.radians(65)  # between the directions of half the power
_TR38901_DEEPEST_DB = 30  # under the peak

# `sector_powers` samples each sector on this grid. A finer one finds narrower lobes, and takes longer.
_AZIMUTH_STEPS = 16
_ELEVATION_STEP = 1 / 15  # [rad]
_ELEVATION_STEPS = 22  # to each side of the horizon, which reaches 84°


class Elements(NamedTuple):
    """This record describes the transmitting array, and the antenna at the far end of its paths."""

    positions: Reals  # (3, N); the position along a row varies fastest
    columns: int  # the count of elements in one row
    spacing: float
    up: Point  # the unit vector along a column
    forward: Point  # the unit normal of the array
    vertical: bool  # whether the elements are polarised along `up`, and not along the rows
    spreads_in_height: bool  # in two dimensions: whether a longer path also loses more along y; eq. (12)
    pattern: int  # a code from `pattern_of`
    gains: Reals  # (elevations, azimuths) [dBi], at even steps from -90° to 90° and -180° to 180°; only for a table
    far_vertical: bool  # whether the far antenna is polarised along `far_up`
    far_up: Point = (0.0, 1.0, 0.0)
    far_forward: Point = (0.0, 0.0, 0.0)  # the unit normal if the far antenna is a cell of a surface; else 0


@functools.lru_cache(maxsize=8)
def pattern_of(pattern: str | PatternTable) -> tuple[int, Reals]:
    """Return the fields `pattern` and `gains` of `Elements`, for a pattern's name or for a user's table.

    A table is sampled again at steps of half a degree. For a name, the gains are a placeholder.
    """
    if isinstance(pattern, str):
        return (*PATTERNS, CELL).index(pattern), np.zeros((2, 2))
    from scipy.interpolate import RegularGridInterpolator  # It is slow to import, and few scenes need it.

    interpolate = RegularGridInterpolator((pattern.elevations, pattern.azimuths), pattern.gains)
    elevations, azimuths = np.meshgrid(np.linspace(-90, 90, 361), np.linspace(-180, 180, 721), indexing="ij")
    return _TABLE, interpolate((elevations, azimuths))


@compiled_helper
def _table_gain(table: Reals, elevation: float, azimuth: float) -> float:
    """Return the gain [dBi] at these angles [rad], by bilinear interpolation in the `gains` of `Elements`."""
    rows, columns = table.shape
    row_position = (elevation / math.pi + 0.5) * (rows - 1)
    column_position = (azimuth / math.tau + 0.5) * (columns - 1)
    row = min(int(row_position), rows - 2)
    column = min(int(column_position), columns - 2)
    across = column_position - column
    below = table[row, column] + across * (table[row, column + 1] - table[row, column])
    above = table[row + 1, column] + across * (table[row + 1, column + 1] - table[row + 1, column])
    return below + (row_position - row) * (above - below)


@compiled_helper
def element_gain(elements: Elements, ray: Point) -> float:
    """Return the field that an element sends along the unit vector `ray`, over that of an isotropic element."""
    ahead = dot(ray, elements.forward)
    if elements.pattern == _COSINE:
        return max(ahead, 0.0)
    if elements.pattern == _ISOTROPIC:
        return 1.0
    if elements.pattern == _CELL:
        return math.sqrt(max(ahead, 0.0))
    azimuth = math.atan2(ray[0], ahead)
    elevation = math.asin(min(max(dot(ray, elements.up), -1.0), 1.0))
    if elements.pattern == _TR38901:
        attenuation = 12 * (azimuth**2 + elevation**2) / _TR38901_BEAMWIDTH**2  # 3 dB at half the beamwidth
        decibels = _TR38901_PEAK_DBI - min(attenuation, _TR38901_DEEPEST_DB)
    else:
        decibels = _table_gain(elements.gains, elevation, azimuth)
    return math.exp(decibels * (math.log(10) / 20))


@compiled
def sector_powers(elements: Elements, is_3d: bool) -> Reals:
    """Return an element's largest power gain in each sector of the plan (SECTORS,), at any elevation.

    The search for paths starts with one beam for each of these equal ranges of azimuth.
    """
    powers = np.zeros(SECTORS)
    elevation_steps = _ELEVATION_STEPS if is_3d else 0
    for sector in range(SECTORS):
        for azimuth_step in range(_AZIMUTH_STEPS + 1):
            azimuth = sector_angle(sector + azimuth_step / _AZIMUTH_STEPS, SECTORS)  # from +x toward +z
            for elevation_step in range(-elevation_steps, elevation_steps + 1):
                elevation = elevation_step * _ELEVATION_STEP
                level = math.cos(elevation)
                ray = level * math.cos(azimuth), math.sin(elevation), level * math.sin(azimuth)
                powers[sector] = max(powers[sector], element_gain(elements, ray) ** 2)
    return powers
