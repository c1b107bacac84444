"""This module finds the weak paths with no edge, from the array's beams and not from the receiver's.

A path over an edge loses much power there, so the receiver's beams need not be followed far for such paths. Only the
paths that just reflect and cross walls would need much weaker beams, and these are many. So we trace the weak beams
once, from the array, and keep their spans (`SPAN` in beams.py). A span that covers a receiver is a way to it in the
plan. We reverse that way, and add it to what the receiver's own beams have found.

Lengths are in wavelengths. A power is relative to that of a free path of one wavelength.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Records
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper
from airysweep.pipeline.physics.sites.world import Spot

from ..geometry.plane_geometry import ON_EDGE
from ..geometry.vectors import undone
from .beams import ARRAY, extended_key, mirroring_in_plan, set_mirroring
from .visibility import depth_in


@compiled_helper
def _covers(span: np.record, spot: Spot, margin: float) -> bool:
    """Return whether a point lies in the region of a span, or at most `margin` beside one of its two rays."""
    x, z = spot
    if depth_in((span.first_a, span.first_b, span.first_c), x, z) < -margin:
        return False
    if depth_in((span.last_a, span.last_b, span.last_c), x, z) < -margin:
        return False
    is_beyond = depth_in((span.beyond_a, span.beyond_b, span.beyond_c), x, z) > -ON_EDGE
    return is_beyond and depth_in((span.before_a, span.before_b, span.before_c), x, z) > -ON_EDGE


@compiled_helper
def add_reversed_chain(array_chains: Records, row: int, chains: Records, n_chains: int) -> int:
    """Write the chain in this `row` of the array's table backward, after the first `n_chains` rows of `chains`.

    It takes one row for each reflection. Return the last of them, which stands for the whole chain.
    """
    parent = 0
    while row:
        chain = chains[n_chains]
        chain.parent = parent
        chain.plane = array_chains[row].plane
        chain.reflections = chains[parent].reflections + 1
        chain.key = extended_key(chains[parent].key, chain.plane)
        parent = n_chains
        n_chains += 1
        row = array_chains[row].parent
    return parent


@compiled
def add_covering_spans(
    spans: Records,
    array_chains: Records,
    array_radius: float,
    receiver: Spot,
    chains: Records,
    n_chains: int,
    intervals: Records,
    n_intervals: int,
) -> tuple[int, int]:
    """Add a visibility interval of the array to a receiver's tables, for each of the array's `spans` that covers it.

    The tables `chains` and `intervals` have `n_chains` and `n_intervals` used rows. Return their new numbers. The first
    is -1 if a table is full. A span may miss the receiver by `array_radius`, as another element may then have the path.
    """
    # If the receiver's own beams have found a way, they also know which part of the array it reaches. So those count.
    known = [chains[interval.chain].key for interval in intervals[:n_intervals] if interval.edge == ARRAY]
    for span in spans:
        if not _covers(span, receiver, array_radius + ON_EDGE):
            continue
        reflections = array_chains[span.chain].reflections
        if n_chains + reflections > len(chains) or n_intervals == len(intervals):
            return -1, n_intervals
        chain = add_reversed_chain(array_chains, span.chain, chains, n_chains)
        if chains[chain].key in known:
            continue
        n_chains += reflections
        interval = intervals[n_intervals]
        n_intervals += 1
        interval.edge = ARRAY
        interval.low = -math.inf
        interval.high = math.inf
        interval.chain = chain
        interval.plane_bits = span.plane_bits
        interval.start_power = span.start_power
        interval.gain = span.gain
        set_mirroring(interval, undone(mirroring_in_plan(span)))
    return n_chains, n_intervals
