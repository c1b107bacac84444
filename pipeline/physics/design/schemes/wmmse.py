"""The fully digital sum-rate precoder, by weighted-MMSE iterations; eq. (15)."""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

STARTS = 12
_ITERATIONS = 1000
_TOLERANCE = 1e-9  # [bit/s/Hz]


def _unit_power(precoders: Complexes) -> Complexes:
    return precoders / np.maximum(np.linalg.norm(precoders, axis=(1, 2), keepdims=True), 1e-300)


def wmmse_step(channel: Complexes, precoders: Complexes) -> tuple[Reals, Complexes]:
    """The sum rates (S,) of unit-power precoders (S, M, K) at unit noise, and their successors."""
    gains = channel @ precoders
    wanted = np.diagonal(gains, axis1=1, axis2=2)
    disturbance = 1 + (np.abs(gains) ** 2 * (1 - np.eye(len(channel)))).sum(axis=2)
    total = disturbance + np.abs(wanted) ** 2
    weight = total / disturbance
    receiver = wanted / total
    load = weight * np.abs(receiver) ** 2
    back = channel.conj().T
    shift = np.maximum(load.sum(axis=1), 1e-300)[:, None, None] * np.eye(len(back))
    better = np.linalg.solve((back * load[:, None]) @ channel + shift, back * (weight * receiver)[:, None])
    return np.log2(weight).sum(axis=1), _unit_power(better)


def wmmse(channel: Complexes, power: float, noise: float, start: Complexes | None = None) -> Complexes:
    """The best precoder (N, K) from 12 starts: ZF, matched, MMSE, the strongest user alone, `start`, and random."""
    basis = np.linalg.qr(channel.conj().T)[0]  # nothing is gained outside the channel's row space
    reduced = channel @ basis * math.sqrt(power / noise)
    back = reduced.conj().T
    strength = np.linalg.norm(reduced, axis=1)
    mmse = back @ np.linalg.pinv(reduced @ back + len(channel) * np.eye(len(channel)))
    chosen = [np.linalg.pinv(reduced), back, mmse, back * (strength == strength.max())]
    chosen += [] if start is None else [basis.conj().T @ start]
    drawn = np.random.default_rng(0).standard_normal((STARTS - len(chosen), *back.shape, 2)) @ np.array([1, 1j])
    precoders = _unit_power(np.concatenate([chosen, drawn]))
    best = precoders[0]
    highest = -math.inf
    before = np.full(STARTS, -math.inf)
    for _ in range(_ITERATIONS):
        rates, successors = wmmse_step(reduced, precoders)
        if rates.max() > highest:
            best = precoders[rates.argmax()]
            highest = rates.max()
        if not (rates - before > _TOLERANCE).any():
            break
        precoders = successors
        before = rates
    return np.ascontiguousarray(basis @ best) * math.sqrt(power)
