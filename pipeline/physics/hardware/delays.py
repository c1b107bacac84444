"""True-time delays, which keep a beam from squinting across a wide band; eq. (28) of docs/theory.md.

A phase shifter turns every tone by the same angle, but a path's phase grows with the frequency. So a beam that fits
at the carrier misses at the other tones. Each RF chain's elements are therefore cut into tiles with one delay each.
The phase shifters make up for the delay's phase at the carrier, so the beam there stays as it was designed.

There are N elements, B chains and T tones. Delays are in seconds, and are given for each element and chain (N, B).
"""

import math
from collections.abc import Sequence

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals

from .subarrays import tiles_of


def delayed(chains: Complexes, delays: Reals, detuning: float) -> Complexes:
    """Return the weights (N, B) of the chains at a tone that lies `detuning` [Hz] above the carrier."""
    return chains * np.exp(-1j * math.tau * detuning * delays)


def _unwrapped(weights: Complexes) -> Reals:
    """Return the phases of a rectangle of weights, with no jump of over π along a row or along the first column."""
    along_rows = np.unwrap(np.angle(weights), axis=1)
    first_column = along_rows[:, :1]
    return along_rows - first_column + np.unwrap(first_column, axis=0)


def wavefront_delays(chains: Complexes, fed: Sequence[Indices], count: int, carrier: float) -> Reals:
    """Return the delays that give each beam the same wavefront at every tone, with `count` delays behind each chain.

    `fed` has the rectangle of elements of each chain. A tile's delay is the one that would make its mean phase at the
    `carrier` [Hz]. This needs no knowledge of the channel.
    """
    delays = np.zeros(chains.shape)
    for chain, elements in enumerate(fed):
        phases = np.zeros(len(chains))
        phases[elements] = _unwrapped(chains[elements, chain])
        for tile in tiles_of(elements, count):
            delays[tile, chain] = -phases[tile].mean() / (math.tau * carrier)
    return delays


def fitted_delays(chains: Complexes, fed: Sequence[Indices], count: int, rows: Complexes, step: float) -> Reals:
    """Return the delays with which all tiles of a chain reach its user at the same time.

    `rows` (T, B, N) is the channel to the user of each chain, at tones that are `step` [Hz] apart. A tile's time of
    arrival follows from how fast the phase of its field turns from tone to tone, against that of the strongest tile.
    This also serves a beam with no smooth wavefront, and one that arrives by several paths.
    """
    delays = np.zeros(chains.shape)
    for chain, elements in enumerate(fed):
        tiles = [tile.ravel() for tile in tiles_of(elements, count)]
        fields = np.array([rows[:, chain, tile] @ chains[tile, chain] for tile in tiles])  # (count, T)
        strongest = fields[np.linalg.norm(fields, axis=1).argmax()]
        relative = fields * strongest.conj()
        turn_per_step = np.angle((relative[:, 1:] * relative[:, :-1].conj()).sum(axis=1))
        for tile, turn in zip(tiles, turn_per_step, strict=True):
            delays[tile, chain] = turn / (math.tau * step)
    return delays
