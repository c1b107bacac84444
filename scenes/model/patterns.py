"""The radiation patterns of an array's elements: three built-in ones, and tables of gains that come from a file."""

import functools
import json
from typing import NamedTuple

from .assets import Asset, asset_in

COSINE = "cosine"
PATTERNS = COSINE, "isotropic", "tr38901"


class PatternTable(NamedTuple):
    """This record holds an element's gain on a grid of directions, measured from the direction that the array faces."""

    # The azimuth [deg] grows toward the direction of the array's rows. The values ascend, and reach at least from -180
    # to 180: the first and the last repeat a direction from the other end, so that interpolation wraps round.
    azimuths: tuple[float, ...]
    elevations: tuple[float, ...]  # [deg], from -90 to 90
    gains: tuple[tuple[float, ...], ...]  # [dBi], (elevations, azimuths)

    def to_text(self) -> str:
        """Return the table as JSON, which is the content of its asset."""
        return json.dumps(self._asdict(), separators=(",", ":"))


@functools.lru_cache(maxsize=16)  # Parsing is slow, and many scenes share a pattern.
def _parsed_pattern(asset: Asset) -> PatternTable:
    """Return the table that the JSON of a pattern's asset holds."""
    table = json.loads(asset.content)
    return PatternTable(tuple(table["azimuths"]), tuple(table["elevations"]), tuple(map(tuple, table["gains"])))


def pattern_named(pattern: str) -> str | PatternTable:
    """Return the table of gains for the asset in a resolved array's `pattern`. A built-in name is returned as it is."""
    return pattern if pattern in PATTERNS else _parsed_pattern(asset_in(pattern))
