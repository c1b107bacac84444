"""The radiation patterns of an array's elements: three built-in ones, and tables of gains that come from a file."""

import functools
import json
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .assets import Asset, asset_in

COSINE = "cosine"
PATTERNS = COSINE, "isotropic", "tr38901"

# These rules hold for a pattern's file in any format.
WIDEST_STEP = 45.0  # [deg]; a wider gap between two azimuths means that a part of the circle is missing
HIGHEST_GAIN = 60.0  # [dBi]
SAME_GAIN = 0.1  # [dB]; two rows for one direction, such as 0° and 360°, may differ by this much

_Reals = NDArray[np.float64]
_GAIN_DECIMALS = 2  # A sampled gain [dBi] keeps so many, which keeps its asset small.


class PatternTable(NamedTuple):
    """This record holds an element's gain on a grid of directions, measured from the direction that the array faces."""

    # The azimuth [deg] grows from the array's +z toward its +x, as a bearing does. The values ascend, and reach at
    # least from -180 to 180. A direction may be repeated at the other end, so that interpolation wraps round.
    azimuths: tuple[float, ...]
    elevations: tuple[float, ...]  # [deg], from -90 to 90
    gains: tuple[tuple[float, ...], ...]  # [dBi], (elevations, azimuths)

    def to_text(self) -> str:
        """Return the table as JSON, which is the content of its asset."""
        return json.dumps(self._asdict(), separators=(",", ":"))


def sampled_pattern(gains_at: Callable[[_Reals, _Reals], _Reals]) -> PatternTable:
    """Return a table in steps of one degree, from a function of elevations and azimuths [deg] that gives dBi."""
    elevations = np.linspace(-90, 90, 181)
    azimuths = np.linspace(-180, 180, 361)
    gains = gains_at(*np.meshgrid(elevations, azimuths, indexing="ij")).round(_GAIN_DECIMALS) + 0.0
    return PatternTable(tuple(azimuths.tolist()), tuple(elevations.tolist()), tuple(map(tuple, gains.tolist())))


@functools.lru_cache(maxsize=16)  # Parsing is slow, and many scenes share a pattern.
def _parsed_pattern(asset: Asset) -> PatternTable:
    """Return the table that the JSON of a pattern's asset holds."""
    table = json.loads(asset.content)
    return PatternTable(tuple(table["azimuths"]), tuple(table["elevations"]), tuple(map(tuple, table["gains"])))


def pattern_named(pattern: str) -> str | PatternTable:
    """Return the table of gains for the asset in a resolved array's `pattern`. A built-in name is returned as it is."""
    return pattern if pattern in PATTERNS else _parsed_pattern(asset_in(pattern))
