"""A link is all that a scheme knows of a scene's radio channel."""

from typing import NamedTuple

from airysweep.pipeline.arrays import Complexes

from ..sites.geometry import Geometry
from .channel import Paths


class Link(NamedTuple):
    """This record holds a channel with its power and noise. The channel may be computed, given or estimated."""

    channel: Complexes  # (K, N), from each of N elements to each of K users
    paths: Paths  # the paths on which beams can be focused
    geometry: Geometry
    noise: float
    power: float  # the whole radiated power, on the scale of `noise`; both are in watts under a link budget
    user: int  # the shaped user, who gets the Airy beam while the others keep focused ones
    free_gain: float  # the power gain of a matched beam to user 0 in free space; NaN unless the scene gives an SNR
