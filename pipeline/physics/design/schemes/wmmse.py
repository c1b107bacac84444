"""This module finds the fully digital precoder with the highest sum rate, by weighted-MMSE iterations.

The method is that of Shi, Razaviyayn, Luo and He, "An Iteratively Weighted MMSE Approach to Distributed Sum-Utility
Maximization for a MIMO Interfering Broadcast Channel". Its step is eq. (15) of docs/theory.md. It reaches only a local
maximum, so S starts are iterated side by side. They work in the M dimensions of the channel's row space.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

STARTS = 12
_MOST_ITERATIONS = 1000
_TOLERANCE = 1e-9  # [bit/s/Hz]. The iterations end when no start gains more than this.
_TINY = 1e-300  # It keeps a channel of zeros from dividing by 0.


def _unit_power(precoders: Complexes) -> Complexes:
    """Return the precoders (S, M, K), each scaled to a total power of 1."""
    return precoders / np.maximum(np.linalg.norm(precoders, axis=(1, 2), keepdims=True), _TINY)


def wmmse_step(channel: Complexes, precoders: Complexes) -> tuple[Reals, Complexes]:
    """Return the sum rates (S,) [bit/s/Hz] of the precoders (S, M, K), and the next precoders; eq. (15).

    The channel is (K, M). The noise and each precoder's power are 1.
    """
    n_users, n_dimensions = channel.shape
    gains = channel @ precoders
    wanted = np.diagonal(gains, axis1=1, axis2=2)
    interference = (np.abs(gains) ** 2 * (1 - np.eye(n_users))).sum(axis=2)
    disturbance = 1 + interference
    received = disturbance + np.abs(wanted) ** 2

    # Each user has an MMSE receiver u, and the weight omega = 1 + SINR.
    receivers = wanted / received
    weights = received / disturbance
    loads = weights * np.abs(receivers) ** 2

    adjoint = channel.conj().T
    noise_term = np.maximum(loads.sum(axis=1), _TINY)[:, None, None] * np.eye(n_dimensions)
    matrix = (adjoint * loads[:, None]) @ channel + noise_term
    successors = np.linalg.solve(matrix, adjoint * (weights * receivers)[:, None])
    return np.log2(weights).sum(axis=1), _unit_power(successors)


def _starts(channel: Complexes, given: Complexes | None) -> Complexes:
    """Return the unit-power precoders (STARTS, M, K) to start from, for a channel (K, M) at unit power and noise.

    They are zero forcing, the matched filters, MMSE, the strongest user alone, the `given` one, and seeded draws.
    """
    n_users = len(channel)
    matched = channel.conj().T
    zero_forcing = np.linalg.pinv(channel)
    mmse = matched @ np.linalg.pinv(channel @ matched + n_users * np.eye(n_users))
    strengths = np.linalg.norm(channel, axis=1)
    strongest_alone = np.where(strengths == strengths.max(), matched, 0)
    chosen = [zero_forcing, matched, mmse, strongest_alone]
    if given is not None:
        chosen.append(given)
    drawn = np.random.default_rng(0).standard_normal((STARTS - len(chosen), *matched.shape, 2)) @ np.array([1, 1j])
    return _unit_power(np.concatenate([chosen, drawn]))


def wmmse(channel: Complexes, power: float, noise: float, start: Complexes | None = None) -> Complexes:
    """Return the best precoder (N, K) found for the channel (K, N). It radiates `power`, on the scale of `noise`.

    A precoder `start` (N, K) is tried besides the usual starts.
    """
    # Power outside the channel's row space reaches nobody, so the iterations work in a basis of that space.
    basis = np.linalg.qr(channel.conj().T)[0]
    reduced = channel @ basis * math.sqrt(power / noise)
    precoders = _starts(reduced, None if start is None else basis.conj().T @ start)

    best = precoders[0]
    highest_rate = -math.inf
    earlier_rates = np.full(STARTS, -math.inf)
    for _ in range(_MOST_ITERATIONS):
        rates, successors = wmmse_step(reduced, precoders)
        if rates.max() > highest_rate:
            best = precoders[rates.argmax()]
            highest_rate = rates.max()
        if not (rates - earlier_rates > _TOLERANCE).any():
            break
        precoders = successors
        earlier_rates = rates
    return np.ascontiguousarray(basis @ best) * math.sqrt(power)
