"""What the schemes work on."""

from dataclasses import dataclass

from ..arrays import Complexes
from .geometry import Geometry


@dataclass(frozen=True)
class Link:
    """The channel may be computed, given or estimated: no scheme depends on which."""

    channel: Complexes  # (K, N)
    noise: float
    power: float  # radiated in all, on the scale of `noise`; in watts under a link budget
    geometry: Geometry
    user: int  # who gets the shaped beam
    free_gain: float  # of a matched beam to user 0 in free space, if the scene gives its noise as an SNR
