"""How the users share the transmit power, and the rates that follow.

A user who hears nothing needs no null, so the others keep their rates, except under equal SINR. One to whom
water-filling gives no power is still nulled. Each tone is allocated by itself.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

from ..channels.link import Link
from .zero_forcing import ZeroForcing, whiten, zero_forcing

EQUAL_SINR = "equal_sinr"
WATER_FILLING = "water_filling"
TIME_SHARING = "time_sharing"
_UNHEARD = 1e-10  # of the strongest user's channel
_LEAST_WEIGHT = 1e-4  # of a user's cost, so that a search still keeps zero forcing possible


def water_filled(floors: Reals, power: float) -> Reals:
    """The powers (K,) that add up to `power` and give the largest sum of log(1 + p / floor)."""
    above = floors - floors.min()  # so that a power far below the floors is not lost in rounding
    levels = (power + np.cumsum(np.sort(above))) / np.arange(1, len(floors) + 1)
    return np.maximum(levels.min() - above, 0.0)


def unit_columns(weights: Complexes) -> Complexes:
    """Zero columns stay zero."""
    norms = np.linalg.norm(weights, axis=0)
    return np.ascontiguousarray(weights / np.where(norms > 0, norms, 1))


def _without_unheard_users(channel: Complexes, beams: Complexes) -> Complexes:
    """The ZF directions (N, K) where a user who hears nothing made the channel singular. That user needs no null."""
    whiten(rows := beams.T.copy())
    sizes = np.linalg.norm(channel, axis=1)
    basis = rows.T
    heard = sizes > _UNHEARD * sizes.max()
    directions = np.zeros_like(beams)
    if heard.any() and not heard.all() and np.linalg.cond(channel[heard] @ basis) < 1 / _UNHEARD:
        directions[:, heard] = basis @ np.linalg.pinv(channel[heard] @ basis)
    return directions


def allocated_precoder(link: Link, beams: Complexes, stage: ZeroForcing, allocation: str) -> Complexes:
    """(N, K), for any allocation but equal SINR. Under time sharing, each column has the whole power, in its turn."""
    if allocation == TIME_SHARING:
        return unit_columns(beams) * math.sqrt(link.power)
    directions = unit_columns(_without_unheard_users(link.channel, beams) if math.isinf(stage.cost) else stage.precoder)
    if allocation != WATER_FILLING:
        return directions * math.sqrt(link.power / len(link.channel))
    gains = own_powers(link.channel, directions)
    if (served := gains > 0).any():
        directions[:, served] *= np.sqrt(water_filled(link.noise / gains[served], link.power))
    return directions


def own_powers(channel: Complexes, precoder: Complexes) -> Reals:
    """(K,): what each user receives from their own column."""
    return np.abs((channel * precoder.T).sum(axis=1)) ** 2


def _snrs(link: Link, beams: Complexes, allocation: str) -> Reals:
    precoder = allocated_precoder(link, beams, zero_forcing(link.channel, beams, link.power), allocation)
    return own_powers(link.channel, precoder) / link.noise


def merit(link: Link, beams: Complexes, allocation: str) -> float:
    """The sum rate of these beams, times a factor that depends on the allocation alone."""
    return float(np.log1p(_snrs(link, beams, allocation)).sum())


def weighted_link(link: Link, beams: Complexes, allocation: str) -> Link | None:
    """A link on which a lower ZF cost than that of these beams means a higher sum rate. None if ZF is singular.

    The ZF cost is the sum of one cost c for each user. Under equal powers or water-filling, the sum rate falls with
    that user's c at the slope SNR / (1 + SNR) / c, and it is convex in c. Scaling the user's row weights c by that.
    """
    snrs = _snrs(link, beams, allocation)
    stage = zero_forcing(link.channel, beams)
    if math.isinf(stage.cost) or not snrs.any():
        return None
    slopes = snrs / (1 + snrs) / np.linalg.norm(stage.precoder, axis=0) ** 2
    return link._replace(channel=link.channel / np.sqrt(np.maximum(slopes / slopes.max(), _LEAST_WEIGHT))[:, None])
