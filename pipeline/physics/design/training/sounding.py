"""What a training protocol is given, and the probes that it sends; eq. (19).

The noise depends only on the seed, and on the number of probes that were sent before.
"""

import contextvars
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.channels.link import Link
from airysweep.scenes.model.options import Training

from ..beams import quantised

_PROBES_AN_ELEMENT = 3  # the default budget
_BLOCK_WEIGHTS = 2**19


@dataclass(frozen=True)
class TrainingArray:
    """All that a training protocol knows before its first probe.

    Parameters
    ----------
    x : numpy.ndarray
        The x of each element [m]. It varies fastest, from the lowest row.
    y : numpy.ndarray
        The height of each element above the array's centre [m].
    rows : int
        The number of rows; 1 for a line.
    wavelength : float
        At the carrier [m].
    users : int
        The number of users.
    power : float
        The transmit power of a probe, on the scale of `noise`.
    noise : float
        The variance of the noise in what a user hears of one probe.
    phase_bits : int or None
        The phases of every probe and beam are rounded to this many bits.

    Examples
    --------
    >>> import airysweep
    >>> @airysweep.register_training("broadside")
    ... def broadside(array: airysweep.TrainingArray, budget, probe):
    ...     print(len(array.x), array.rows, array.users, budget)
    ...     return [[1.0] * array.users] * len(array.x)
    >>> _ = airysweep.evaluate({"users": [{"x": 0, "z": "3 m"}]}, ["broadside"])
    64 1 1 192
    """

    x: Reals
    y: Reals
    rows: int
    wavelength: float
    users: int
    power: float
    noise: float
    phase_bits: int | None


Probe = Callable[[ArrayLike], Complexes]
Protocol = Callable[[TrainingArray, int, Probe], ArrayLike]


class _Sounder:
    """One training. The noise of a probe depends only on the seed and on how many were sent before it."""

    def __init__(self, channel: Complexes, array: TrainingArray, budget: int, seed: int) -> None:
        self._channel = math.sqrt(array.power) * channel
        self._bits = array.phase_bits
        self._deviation = math.sqrt(array.noise / 2)
        self._random = np.random.default_rng(seed)
        self.budget = budget
        self.sent = 0

    def check_budget(self) -> None:
        if self.sent > self.budget:
            raise ValueError(f"the protocol sent {self.sent:,} probes, over its budget of {self.budget:,}")

    def heard(self, beams: Complexes) -> Complexes:
        users, elements = self._channel.shape
        if beams.ndim != 2 or len(beams) != elements:
            raise ValueError(f"probes have the shape ({elements},) or ({elements}, probes), not {beams.shape}")
        norms = np.linalg.norm(beams, axis=0)
        if not (np.isfinite(norms) & (norms > 0)).all():
            raise ValueError("a probe's weights must be finite, and not all zero")
        self.sent += beams.shape[1]
        self.check_budget()
        noise = self._random.normal(0, self._deviation, (beams.shape[1], users, 2)) @ np.array([1, 1j])
        return self._channel @ (quantised(beams, self._bits) if self._bits else beams) / norms + noise.T


# The channel is kept here and not in the function that a protocol gets, so that the function holds no data.
_CURRENT: contextvars.ContextVar[_Sounder] = contextvars.ContextVar("sounder")


def probe(weights: ArrayLike) -> Complexes:
    """Send the probes (N, P), each scaled to unit norm, and return what the users hear (K, P). Or (N,), for (K,)."""
    sounder = _CURRENT.get(None)
    beams = np.asarray(weights, complex)
    if sounder is None:
        raise RuntimeError("probes can be sent only while the protocol runs, and from its own thread")
    return sounder.heard(beams[:, None])[:, 0] if beams.ndim == 1 else sounder.heard(beams)


def probe_budget(settings: Training, elements: int) -> int:
    return settings.probes or _PROBES_AN_ELEMENT * elements


def train(protocol: Protocol, link: Link, settings: Training, bits: int | None) -> tuple[ArrayLike, int]:
    """What the protocol returns for the channel of this link, and how many probes it sent."""
    users, elements = link.channel.shape
    geometry = link.geometry
    x, y = geometry.array.offsets.T.copy()
    rows = len(geometry.array.lines[1].x)
    budget = probe_budget(settings, elements)
    array = TrainingArray(x, y, rows, geometry.wavelength, users, link.power, link.noise / settings.symbols, bits)
    sounder = _Sounder(link.channel, array, budget, settings.seed)
    token = _CURRENT.set(sounder)
    try:
        returned = protocol(array, budget, probe)
    finally:
        _CURRENT.reset(token)
    sounder.check_budget()  # the protocol may have caught the error
    return returned, sounder.sent


def blocks(probes: int, elements: int) -> list[slice]:
    """Parts of so many probes, each with few enough weights to hold in memory several times."""
    size = max(_BLOCK_WEIGHTS // elements, 1)
    return [slice(start, min(start + size, probes)) for start in range(0, probes, size)]
