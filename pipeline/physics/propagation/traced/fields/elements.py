"""The array in the frame of the bodies, and the patterns of its elements."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper
from airysweep.pipeline.physics.sites.world import CELL, Point
from airysweep.scenes.model.patterns import PATTERNS, PatternTable

from ..geometry.vectors import dot
from ..search.beams import SECTORS, sector_angle

_COSINE, _ISOTROPIC, _TR38901, _CELL, _TABLE = range(5)


class Elements(NamedTuple):
    positions: Reals  # (3, N)
    columns: int
    spacing: float
    up: Point  # across is +x
    forward: Point
    vertical: bool
    spreads_in_height: bool
    pattern: int
    gains: Reals  # of a table [dBi], at even steps over all elevations and azimuths
    # The antenna at the other end: its polarisation about its own `up`; and for a cell of a surface, where it faces.
    far_vertical: bool
    far_up: Point = (0.0, 1.0, 0.0)
    far_forward: Point = (0.0, 0.0, 0.0)


@functools.lru_cache(maxsize=8)
def pattern_of(pattern: str | PatternTable) -> tuple[int, Reals]:
    """The `pattern` and the `gains` of `Elements`."""
    if isinstance(pattern, str):
        return (*PATTERNS, CELL).index(pattern), np.zeros((2, 2))
    given = RegularGridInterpolator((pattern.elevations, pattern.azimuths), pattern.gains)
    return _TABLE, given(tuple(np.meshgrid(np.linspace(-90, 90, 361), np.linspace(-180, 180, 721), indexing="ij")))


@compiled_helper
def element_gain(elements: Elements, ray: Point) -> float:
    """Of the field, over that of an isotropic element."""
    ahead = dot(ray, elements.forward)
    if elements.pattern <= _ISOTROPIC:
        return max(ahead, 0.0) if elements.pattern == _COSINE else 1.0
    if elements.pattern == _CELL:
        return math.sqrt(max(ahead, 0.0))
    azimuth = math.atan2(ray[0], ahead)
    elevation = math.asin(min(max(dot(ray, elements.up), -1.0), 1.0))
    if elements.pattern == _TR38901:
        decibels = 8 - min(12 * (azimuth**2 + elevation**2) / math.radians(65) ** 2, 30)
    else:
        table = elements.gains
        rows, columns = elements.gains.shape
        up = (elevation / math.pi + 0.5) * (rows - 1)
        across = (azimuth / math.tau + 0.5) * (columns - 1)
        row = min(int(up), rows - 2)
        column = min(int(across), columns - 2)
        low = table[row, column] + (across - column) * (table[row, column + 1] - table[row, column])
        high = table[row + 1, column] + (across - column) * (table[row + 1, column + 1] - table[row + 1, column])
        decibels = low + (up - row) * (high - low)
    return math.exp(decibels * (math.log(10) / 20))


@compiled
def sector_powers(elements: Elements, is_3d: bool) -> Reals:
    """The most power that an element sends into each of the first beams of `trace_beams`, at any slope."""
    powers = np.zeros(SECTORS)
    for sector in range(SECTORS):
        for step in range(17):
            angle = sector_angle(sector + step / 16, SECTORS)
            for climb in range(-22 if is_3d else 0, 23 if is_3d else 1):
                level = math.cos(climb / 15)
                ray = level * math.cos(angle), math.sin(climb / 15), level * math.sin(angle)
                powers[sector] = max(powers[sector], element_gain(elements, ray) ** 2)
    return powers
