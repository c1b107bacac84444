"""Collect what one scheme sends from one station, in the form that the load coupling needs; see sharing.py.

A *sample* is one tone at one place of a local mean. A scene with no local mean has one place, and a narrowband one has
the carrier as its one tone. K is the number of the station's own users, and N that of its elements.
"""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals
from airysweep.scenes.model.options import Training

from ..channels.link import Link
from ..channels.places import PLACES
from .allocation import own_powers
from .metrics import Scored, data_share


class Streams(NamedTuple):
    """This record holds one scheme's streams at one station. All its powers are over the noise."""

    signals: Reals  # (places, tones, K): what each user gets from its own stream
    leaks: Reals  # (places, tones, K): what it gets from the other streams of its group
    groups: Indices  # (places, K): the number of each user's group
    data_shares: Reals  # (places,): the share of the time that the probes leave for data
    precoders: Complexes  # (places, tones, N, K), over the root of the noise, at as many places as a reach has


def _leaks(channel: Complexes, precoder: Complexes, turns: Sequence[Sequence[int]]) -> Reals:
    """Return the power (K,) that each user gets from the other streams of its own turn."""
    leaks = np.zeros(len(channel))
    for turn in turns:
        if len(turn) > 1:
            users = list(turn)
            powers = np.abs(channel[users] @ precoder[:, users]) ** 2
            np.fill_diagonal(powers, 0.0)
            leaks[users] = powers.sum(axis=1)
    return leaks


def streams_of(by_place: Sequence[tuple[Sequence[Link], Scored]], training: Training | None) -> Streams:
    """Return a scheme's streams. Each place gives its true link at each tone, and the scheme's results there."""
    signals = []
    leaks = []
    groups = []
    data_shares = []
    precoders = []
    for links, scored in by_place:
        assert scored.precoder is not None
        n_users = len(links[0].channel)
        turns = scored.turns or [range(n_users)]
        numbers = np.zeros(n_users, int)
        for number, turn in enumerate(turns):
            numbers[list(turn)] = number
        by_tone = np.array([precoder for precoder, _ in scored.tones] or [scored.precoder]) / np.sqrt(links[0].noise)
        pairs = list(zip(links, by_tone, strict=True))
        signals.append([own_powers(link.channel, precoder) for link, precoder in pairs])
        leaks.append([_leaks(link.channel, precoder, turns) for link, precoder in pairs])
        groups.append(numbers)
        data_shares.append(data_share(cast(float | None, scored.metrics.get("probes")), training))
        precoders.append(by_tone)
    return Streams(
        np.array(signals), np.array(leaks), np.array(groups), np.array(data_shares), np.array(precoders[:PLACES])
    )
