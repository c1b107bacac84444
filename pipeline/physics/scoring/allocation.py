"""How the K users share the transmit power; see the table under "Evaluation" in docs/theory.md.

Zero forcing (ZF) fixes the direction of each user's column of the precoder (N, K), and an allocation sets its power:

- Equal SINR gives all users the same rate. `zero_forcing` returns that precoder itself.
- Equal power gives each user 1 / K of the power.
- Water-filling gives the highest sum rate. A user to whom it gives no power is still nulled.
- Time sharing needs no ZF: each user gets their own analog beam and all of the power, for 1 / K of the time.

A user who hears nothing needs no null, so the others keep their rates, except under equal SINR. The power of each tone
(subcarrier) is allocated by itself.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

from ..channels.link import Link
from ..compiled.linear_algebra import whiten
from .zero_forcing import ZeroForcing, zero_forcing

EQUAL_SINR = "equal_sinr"
WATER_FILLING = "water_filling"
TIME_SHARING = "time_sharing"
_UNHEARD = 1e-10  # A user hears nothing if their row of the channel has under this share of the largest row's norm.
_LEAST_WEIGHT = 1e-4  # Each user's cost keeps this share of the largest weight, so that a search keeps ZF possible.


def water_filled(floors: Reals, power: float) -> Reals:
    """Return the powers p (K,) that add up to `power` and give the largest sum of log(1 + p / floor).

    A user's floor is the noise over their gain. Each user gets the height of a common water level above that floor.
    """
    raised = floors - floors.min()  # Otherwise a power far below the floors would be lost in rounding.
    # These are the levels if only the best 1, 2, ..., K users are served. One more user lowers the level just if
    # their floor is under the water, so the true level is the lowest of them.
    levels = (power + np.cumsum(np.sort(raised))) / np.arange(1, len(floors) + 1)
    return np.maximum(levels.min() - raised, 0.0)


def unit_columns(weights: Complexes) -> Complexes:
    """Return a contiguous copy of a matrix with each column scaled to the norm 1. A column of zeros stays so."""
    norms = np.linalg.norm(weights, axis=0)
    return np.ascontiguousarray(weights / np.where(norms > 0, norms, 1))


def own_powers(channel: Complexes, precoder: Complexes) -> Reals:
    """Return the power (K,) that each user receives from their own column of the precoder (N, K)."""
    return np.abs((channel * precoder.T).sum(axis=1)) ** 2


def _without_unheard_users(channel: Complexes, beams: Complexes) -> Complexes:
    """Return ZF directions (N, K) for a singular channel, by leaving out the users who hear nothing.

    The columns of those users are 0. All columns are 0 if the channel is singular for another reason.
    """
    beam_rows = beams.T.copy()
    whiten(beam_rows)
    basis = beam_rows.T
    norms = np.linalg.norm(channel, axis=1)
    hears = norms > _UNHEARD * norms.max()
    directions = np.zeros_like(beams)
    if hears.any() and not hears.all():
        reduced = channel[hears] @ basis
        if np.linalg.cond(reduced) < 1 / _UNHEARD:
            directions[:, hears] = basis @ np.linalg.pinv(reduced)
    return directions


def allocated_precoder(link: Link, beams: Complexes, stage: ZeroForcing, allocation: str) -> Complexes:
    """Return the precoder (N, K) under any allocation but equal SINR. `stage` is the ZF stage behind the `beams`.

    Under time sharing each column has the whole power, because only one is sent at a time.
    """
    if allocation == TIME_SHARING:
        return unit_columns(beams) * math.sqrt(link.power)
    if math.isinf(stage.cost):
        directions = unit_columns(_without_unheard_users(link.channel, beams))
    else:
        directions = unit_columns(stage.precoder)
    if allocation != WATER_FILLING:  # All users get equal power.
        return directions * math.sqrt(link.power / len(link.channel))
    gains = own_powers(link.channel, directions)
    is_reached = gains > 0
    if is_reached.any():
        powers = water_filled(link.noise / gains[is_reached], link.power)
        directions[:, is_reached] *= np.sqrt(powers)
    return directions


def _snrs(link: Link, beams: Complexes, allocation: str) -> Reals:
    """Return each user's SNR (K,) with these analog beams, under any allocation but equal SINR."""
    stage = zero_forcing(link.channel, beams, link.power)
    precoder = allocated_precoder(link, beams, stage, allocation)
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
    stage = zero_forcing(link.channel, beams)
    if math.isinf(stage.cost) or not snrs.any():
        return None
    user_costs = np.linalg.norm(stage.precoder, axis=0) ** 2  # up to a common factor
    slopes = snrs / (1 + snrs) / user_costs
    weights = np.maximum(slopes / slopes.max(), _LEAST_WEIGHT)
    return link._replace(channel=link.channel / np.sqrt(weights)[:, None])
