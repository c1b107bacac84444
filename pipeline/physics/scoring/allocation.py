"""How the K users share the transmit power; see the table under "Evaluation" in docs/theory.md.

Zero forcing (ZF) fixes the direction of each user's column of the precoder (N, K), and an allocation sets its power:

- Equal SINR gives all users the same rate. `zero_forcing` returns that precoder itself.
- Equal power gives each user 1 / K of the power.
- Water-filling gives the highest sum rate. It chooses which users get power, and nulls only those; see selection.py.
- Time sharing needs no ZF: each user gets their own analog beam and all of the power, for 1 / K of the time.

A user who hears nothing needs no null, so the others keep their rates, except under equal SINR. The power of each tone
(subcarrier) is allocated by itself.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

from ..channels.link import Link
from ..design.beams import unit_columns
from .selection import chosen_users, water_filled
from .zero_forcing import ZeroForcing, one_beam_for_each_user, whitened, zero_forcing

EQUAL_SINR = "equal_sinr"
WATER_FILLING = "water_filling"
TIME_SHARING = "time_sharing"
_UNHEARD = 1e-10  # A user hears nothing if their row of the channel has under this share of the largest row's norm.
_LEAST_WEIGHT = 1e-4  # Each user's cost keeps this share of the largest weight, so that a search keeps ZF possible.


def own_powers(channel: Complexes, precoder: Complexes) -> Reals:
    """Return the power (K,) that each user receives from their own column of the precoder (N, K)."""
    return np.abs((channel * precoder.T).sum(axis=1)) ** 2


def _without_unheard_users(channel: Complexes, beams: Complexes) -> Complexes:
    """Return ZF directions (N, K) for a singular channel, by leaving out the users who hear nothing.

    The columns of those users are 0. All columns are 0 if the channel is singular for another reason.
    """
    basis = whitened(beams)
    norms = np.linalg.norm(channel, axis=1)
    hears = norms > _UNHEARD * norms.max()
    directions = np.zeros_like(beams)
    if hears.any() and not hears.all():
        reduced = channel[hears] @ basis
        if np.linalg.cond(reduced) < 1 / _UNHEARD:
            directions[:, hears] = basis @ np.linalg.pinv(reduced)
    return directions


def _water_filled_precoder(link: Link, beams: Complexes) -> Complexes:
    """Return the precoder (N, K) with the highest sum rate under ZF. The column of a user who is left out is 0."""
    basis = whitened(beams)
    effective = link.channel @ basis
    chosen = chosen_users(effective, link.power / link.noise)
    precoder = np.zeros((len(beams), len(link.channel)), complex)
    if chosen.any():
        # Rows of one size keep a weak user's column accurate beside a strong user's.
        rows = unit_columns(effective[chosen].T).T
        directions = unit_columns(basis @ np.linalg.pinv(rows))
        gains = own_powers(link.channel[chosen], directions)
        precoder[:, chosen] = directions * np.sqrt(water_filled(link.noise / gains, link.power))
    return precoder


def sent_beams(link: Link, beams: Complexes) -> Complexes:
    """Return the beams (N, K) that the digital stage can mix, if a scheme designs these. Only subarrays change them."""
    if link.subarrays is None:
        return beams
    return one_beam_for_each_user(link.channel, link.subarrays.chains(beams))


def allocated_precoder(link: Link, beams: Complexes, stage: ZeroForcing, allocation: str) -> Complexes:
    """Return the precoder (N, K) under any allocation but equal SINR. `stage` is the ZF stage behind the `beams`.

    Under time sharing each column has the whole power, because only one is sent at a time.
    """
    if allocation == TIME_SHARING:
        return unit_columns(beams) * math.sqrt(link.power)
    if allocation == WATER_FILLING:
        return _water_filled_precoder(link, beams)
    # All users get equal power.
    directions = _without_unheard_users(link.channel, beams) if math.isinf(stage.cost) else stage.precoder
    return unit_columns(directions) * math.sqrt(link.power / len(link.channel))


def _snrs(link: Link, beams: Complexes, allocation: str) -> Reals:
    """Return each user's SNR (K,) with these analog beams, under any allocation but equal SINR."""
    sent = sent_beams(link, beams)
    stage = zero_forcing(link.channel, sent, link.power)
    precoder = allocated_precoder(link, sent, stage, allocation)
    return own_powers(link.channel, precoder) / link.noise


def merit(link: Link, beams: Complexes, allocation: str) -> float:
    """Return the sum of log(1 + SNR) with these analog beams, under any allocation but equal SINR.

    It is the sum rate times a factor that does not depend on the beams, so it serves to compare sets of beams.
    """
    return float(np.log1p(_snrs(link, beams, allocation)).sum())


def weighted_link(link: Link, beams: Complexes, allocation: str) -> Link | None:
    """Return a link on which a lower ZF cost than that of these beams means a higher sum rate on the true link.

    With it, a search that only lowers the ZF cost can serve equal power or water-filling. The result is None if the
    beams allow no ZF, or give no user any signal.

    The ZF cost is a sum of one cost c for each user. The sum rate is convex in c, and falls with it at the slope
    SNR / (1 + SNR) / c. So each c is weighted by that slope: the user's row of the channel is divided by its root.
    """
    snrs = _snrs(link, beams, allocation)
    stage = zero_forcing(link.channel, sent_beams(link, beams))
    if math.isinf(stage.cost) or not snrs.any():
        return None
    user_costs = np.linalg.norm(stage.precoder, axis=0) ** 2  # up to a common factor
    slopes = snrs / (1 + snrs) / user_costs
    weights = np.maximum(slopes / slopes.max(), _LEAST_WEIGHT)
    return link._replace(channel=link.channel / np.sqrt(weights)[:, None])
