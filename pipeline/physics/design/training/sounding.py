"""This module runs a training protocol, and sends its probes through the true channel; eq. (19) of docs/theory.md.

A *probe* is a pilot: one analog beam, sent at full power. A *protocol* is a function that gets a `TrainingArray`, a
budget of probes, and the function `probe`. It returns its beams, and never sees the scene or the channel. There are N
elements, K users and P probes.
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

_PROBES_PER_ELEMENT = 3  # in the default budget
_BLOCK_WEIGHTS = 2**19  # Probes are worked on in blocks of at most so many weights, which take 8 MB.


@dataclass(frozen=True)
class TrainingArray:
    """This record holds all that a training protocol knows before its first probe.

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
    """A sounder passes the probes of one training through the channel (K, N), and counts them against the budget.

    The noise of a probe depends only on the seed and on how many probes were sent before it.
    """

    def __init__(self, channel: Complexes, array: TrainingArray, budget: int, seed: int) -> None:
        self._channel = math.sqrt(array.power) * channel
        self._bits = array.phase_bits
        self._deviation = math.sqrt(array.noise / 2)  # of the noise's real part, and of its imaginary part
        self._random = np.random.default_rng(seed)
        self.budget = budget
        self.sent = 0

    def check_budget(self) -> None:
        """Raise ValueError if the protocol has sent more probes than it may."""
        if self.sent > self.budget:
            raise ValueError(
                f"the protocol sent {self.sent:,} probes, which is more than its budget of {self.budget:,}"
            )

    def send(self, beams: Complexes) -> Complexes:
        """Send the probes (N, P) at unit norm and with rounded phases, and return what the users hear (K, P)."""
        n_users, n_elements = self._channel.shape
        if beams.ndim != 2 or len(beams) != n_elements:
            raise ValueError(f"probes have the shape ({n_elements},) or ({n_elements}, probes), not {beams.shape}")
        norms = np.linalg.norm(beams, axis=0)
        if not (np.isfinite(norms) & (norms > 0)).all():
            raise ValueError("a probe's weights must be finite, and not all zero")
        n_probes = beams.shape[1]
        self.sent += n_probes
        self.check_budget()
        # The noise is drawn probe by probe, so it is the same however the probes are split among calls.
        noise = self._random.normal(0, self._deviation, (n_probes, n_users, 2)) @ np.array([1, 1j])
        return self._channel @ quantised(beams, self._bits) / norms + noise.T


# The sounder is kept here, so that the function `probe` holds no data from which a protocol could read the channel.
_CURRENT: contextvars.ContextVar[_Sounder] = contextvars.ContextVar("sounder")


def probe(weights: ArrayLike) -> Complexes:
    """Send the probes (N, P), each scaled to unit norm, and return what the users hear (K, P).

    For a single probe (N,), it returns (K,).
    """
    sounder = _CURRENT.get(None)
    beams = np.asarray(weights, complex)
    if sounder is None:
        raise RuntimeError("probes can be sent only while the protocol runs, and from its own thread")
    if beams.ndim == 1:
        return sounder.send(beams[:, None])[:, 0]
    return sounder.send(beams)


def probe_budget(settings: Training, n_elements: int) -> int:
    """Return the most probes that a protocol may send: the number that is set, or else three for each element."""
    return settings.probes or _PROBES_PER_ELEMENT * n_elements


def train(protocol: Protocol, link: Link, settings: Training, bits: int | None) -> tuple[ArrayLike, int]:
    """Run a protocol on the link's channel. Return what it returns, and the number of probes that it sent.

    The probes' phases are rounded to so many `bits`.
    """
    n_users, n_elements = link.channel.shape
    aperture = link.geometry.array
    x, y = aperture.offsets.T.copy()
    array = TrainingArray(
        x=x,
        y=y,
        rows=len(aperture.lines[1].x),
        wavelength=link.geometry.wavelength,
        users=n_users,
        power=link.power,
        noise=link.noise / settings.symbols,
        phase_bits=bits,
    )
    budget = probe_budget(settings, n_elements)
    sounder = _Sounder(link.channel, array, budget, settings.seed)
    token = _CURRENT.set(sounder)
    try:
        returned = protocol(array, budget, probe)
    finally:
        _CURRENT.reset(token)
    sounder.check_budget()  # The protocol may have caught the error.
    return returned, sounder.sent


def blocks(n_probes: int, n_weights: int) -> list[slice]:
    """Split the numbers of the probes into slices that are small in memory, where each probe has `n_weights`."""
    size = max(_BLOCK_WEIGHTS // n_weights, 1)
    return [slice(start, min(start + size, n_probes)) for start in range(0, n_probes, size)]
