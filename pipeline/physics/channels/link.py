"""What the schemes work on."""

from typing import NamedTuple

from airysweep.pipeline.arrays import Complexes

from ..sites.geometry import Geometry
from .channel import Paths


class Link(NamedTuple):
    """The channel may be computed, given or estimated: no scheme depends on which."""

    channel: Complexes  # (K, N)
    paths: Paths  # at which beams are aimed
    geometry: Geometry
    noise: float
    power: float  # radiated in all, on the scale of `noise`; in watts under a link budget
    user: int  # who gets the shaped beam
    free_gain: float  # of a matched beam to user 0 in free space, if the scene gives its noise as an SNR
