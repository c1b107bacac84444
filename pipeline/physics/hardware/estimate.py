"""The channel that the digital stage knows, if `uncertainty.channel_db` says that it has an error.

Each entry of a user's row gets complex Gaussian noise. Its mean power over the row is a fixed share of the row's own
power. Each tone has its own noise. The digital stage takes the estimate for the truth, and rates use the true channel.
"""

import math
from collections.abc import Sequence

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

from ..channels.link import Link
from ..sites.belief import CHANNEL_ERRORS


def _variances(channel: Complexes, error_db: float) -> Reals:
    """Return the variance (K,) of the error of one entry in each row of the channel (K, N)."""
    return 10 ** (error_db / 10) * np.mean(np.abs(channel) ** 2, axis=1)


def with_estimates(links: Sequence[Link], error_db: float, seed: int) -> list[Link]:
    """Return the links at the carrier and at the tones, each with an `estimate` of its channel.

    A seed gives the same directions of the errors at any `error_db`, and for any count of later users.
    """
    estimated = []
    for number, link in enumerate(links):
        rng = np.random.default_rng([seed, CHANNEL_ERRORS, number])
        unit_noise = rng.standard_normal((*link.channel.shape, 2)) @ np.array([1, 1j]) / math.sqrt(2)
        errors = unit_noise * np.sqrt(_variances(link.channel, error_db))[:, None]
        estimated.append(link._replace(estimate=link.channel + errors))
    return estimated


def with_leakage_as_noise(link: Link, error_db: float) -> Link:
    """Return a link on which each user has the SNR that the leakage from such an error leaves it on average.

    Whatever the beams are, a user hears about the whole power times the variance of its error. That adds to its noise,
    and we scale its row down instead. A design for the sum rate then spends less on a user whom the leakage limits.
    """
    leakage = link.power * _variances(link.channel, error_db)
    return link._replace(channel=link.channel * np.sqrt(link.noise / (link.noise + leakage))[:, None])
