"""A link is all that a scheme knows of a scene's radio channel."""

from collections.abc import Sequence
from typing import NamedTuple

from airysweep.pipeline.arrays import Complexes

from ..hardware.subarrays import Subarrays
from ..sites.geometry import Geometry
from .channel import Paths, PathsView


class Link(NamedTuple):
    """This record holds a channel with its power and noise. The channel may be computed, given or estimated."""

    channel: Complexes  # (K, N), from each of N elements to each of K users
    paths: Paths  # the paths on which beams can be focused
    geometry: Geometry
    noise: float
    power: float  # the whole radiated power, on the scale of `noise`; both are in watts under a link budget
    user: int  # the shaped user, who gets the Airy beam while the others keep focused ones
    free_gain: float  # the power gain of a matched beam to user 0 in free space; NaN unless the scene gives an SNR
    # The rest is set only for scenes that describe their hardware.
    subarrays: Subarrays | None = None  # Only these parts of the users' beams are sent.
    estimate: Complexes | None = None  # (K, N): the channel that the digital stage takes for the truth
    detuning: float = 0.0  # how far the link's tone lies above the carrier [Hz]
    # If the link is that of one subarray, column k of this (K, K) is the field at each user of the beam of user k.
    # Those beams lie on other elements, and stay fixed.
    outside: Complexes | None = None

    @property
    def known_channel(self) -> Complexes:
        """This is the channel (K, N) that the digital stage knows."""
        return self.channel if self.estimate is None else self.estimate


def link_of(link: Link, users: Sequence[int], shaped: int = 0) -> Link:
    """Return the link with only these users, numbered anew from 0. `shaped` is the new number of the shaped user."""
    rows = list(users)
    geometry = link.geometry._replace(users=link.geometry.users[rows], focused=link.geometry.focused[:, rows].copy())
    return link._replace(
        channel=link.channel[rows],
        paths=PathsView(link.paths, rows),
        geometry=geometry,
        user=shaped,
        estimate=None if link.estimate is None else link.estimate[rows],
    )
