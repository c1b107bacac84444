"""The patterns of an array's elements: three by name, and tables of gains."""

import functools
import json
from typing import NamedTuple

from .assets import content_of

COSINE = "cosine"
PATTERNS = COSINE, "isotropic", "tr38901"


class PatternTable(NamedTuple):
    """About the array's `forward`: azimuths toward `across` from -180° to 180°, and elevations from -90° to 90°."""

    azimuths: tuple[float, ...]
    elevations: tuple[float, ...]
    gains: tuple[tuple[float, ...], ...]  # [dBi], by elevation and then by azimuth

    def to_text(self) -> str:
        return json.dumps(self._asdict(), separators=(",", ":"))


@functools.lru_cache(maxsize=16)
def pattern_named(word: str) -> str | PatternTable:
    """From the `pattern` of a resolved array."""
    if word in PATTERNS:
        return word
    table = json.loads(content_of(word))
    return PatternTable(tuple(table["azimuths"]), tuple(table["elevations"]), tuple(map(tuple, table["gains"])))
