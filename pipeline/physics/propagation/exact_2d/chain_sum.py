"""Rayleigh-Sommerfeld diffraction past any number of edges, as a sum over chains; eq. (3).

A *chain* is a source, some edges in order of depth, and a point. Each of its legs is the free-space kernel times that
leg's factor (see `legs`). At each edge, the integral over x runs along a ray in the complex plane, on the side where
the chain's path gets longer (see `contours`). The sum is an identity, and not an asymptotic series. Only the quadrature
along the rays is approximate. Lengths are in wavelengths.

The number of chains doubles with each edge, so they are never listed. The sum is built backward from the deepest edge,
in one table:

    onward[edge, next_edge, side, m, q]

is the field at point m from a unit source at node q of one ray of `edge`, summed over all chains that go next to
`next_edge`. Where `next_edge` equals `edge`, it is the field of the straight leg to the point. The next stop is kept
apart because, with the previous stop, it decides which side of the edge a chain takes. Each entry includes the weight
of its node, and the factor exp(k tilt Im x) that `contours` explains. An entry of 0 at q = 0 means that there is no
chain.

A *sender* is where a leg starts: a source, or a node of an earlier edge. `WIDTH` senders are computed together, in
vector registers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper
from airysweep.pipeline.physics.compiled.packs import WIDTH, load, store, zero_pack

from ..engine import WAVENUMBER
from ..screens.crossings import side_of
from .contours import Contours, Quadrature, contours_of, gap_behind
from .kernel import kernel_row
from .legs import ChainLegs, X, Z, edge_as_end, edge_as_start
from .short_legs import is_short, short_leg_row


class _Senders(NamedTuple):
    """This work space holds `WIDTH` senders in one plane. If fewer are left, the last one is repeated."""

    x: Complexes  # (WIDTH,): where each sender lies.
    starts: Indices  # (WIDTH,): the row of `ChainLegs.starts` with each sender's source or edge.
    kernel: Complexes  # (Q, WIDTH): the kernel from each sender to the nodes of one ray.
    kernel_parts: Reals  # (Q, 2 WIDTH): the same memory, as real and imaginary parts in turn.
    sums: Reals  # (2, 2 WIDTH): the result of `_sum_over_nodes`.
    fields: Complexes  # (M, WIDTH): the field at each point from each sender.


def chain_sum(legs: ChainLegs, free: Complexes, quadrature: Quadrature) -> Complexes:
    """Return the field (M, N) at the points from the sources, by one quadrature. `free` is their `free_field`."""
    has_edges_in_line = len(set(legs.edge_x.tolist())) < len(legs.edge_x)
    return _chain_sum(tuple(legs), free, tuple(quadrature), True if has_edges_in_line else None)


@compiled
def _chain_sum(leg_fields: Any, free: Complexes, quadrature_fields: Any, may_be_short: bool | None) -> Complexes:
    """Return the result of `chain_sum`.

    The `ChainLegs` and the `Quadrature` come as plain tuples, which Numba accepts several microseconds sooner. If
    `may_be_short` is None, no leg is short. The code for such legs is then not compiled, which saves a first run much
    time.
    """
    legs = ChainLegs(*leg_fields)
    quadrature = Quadrature(*quadrature_fields)
    contours = contours_of(legs, quadrature)
    n_points, n_sources = free.shape
    n_edges, _, n_nodes = contours.nodes.shape

    # Start with the chains that have no edge.
    field = np.empty((n_points, n_sources), np.complex128)
    for m in range(n_points):
        for n in range(n_sources):
            field[m, n] = free[m, n] * legs.factors[n, m]

    kernel_parts = np.empty((n_nodes, 2 * WIDTH))
    senders = _Senders(
        x=np.empty(WIDTH, np.complex128),
        starts=np.empty(WIDTH, np.int64),
        kernel=kernel_parts.view(np.complex128),
        kernel_parts=kernel_parts,
        sums=np.empty((2, 2 * WIDTH)),
        fields=np.empty((n_points, WIDTH), np.complex128),
    )
    onward = np.zeros((n_edges, n_edges, 2, n_points, n_nodes), np.complex128)
    for edge in range(n_edges - 1, -1, -1):
        # The deeper edges have already filled in the rest of onward[edge].
        _fill_legs_to_points(edge, legs, contours, onward)
        _add_chains_from_sources(senders, edge, legs, contours, onward, field)
        for earlier in range(edge):
            _fill_legs_between_edges(senders, earlier, edge, legs, contours, quadrature, may_be_short, onward)
    return field


@compiled_helper
def _fill_legs_to_points(edge: int, legs: ChainLegs, contours: Contours, onward: Complexes) -> None:
    """Write onward[edge, edge]: the fields of the straight legs from the nodes of an edge to the points."""
    start = edge_as_start(legs, edge)
    x = legs.starts[start, X]
    z = legs.starts[start, Z]
    n_points = len(legs.ends) - len(legs.edge_x)
    for side in range(2):
        nodes = contours.nodes[edge, side]
        weights = contours.weights[edge, side]
        for m in range(n_points):
            factor = legs.factors[start, m]
            if factor == 0 or weights[0] == 0:
                continue
            row = onward[edge, edge, side, m]
            kernel_row(nodes, complex(legs.ends[m, X]), legs.ends[m, Z] - z, contours.tilts[edge, side, m], 0.0, row)
            for q in range(len(nodes)):
                row[q] *= factor * weights[q]
            if len(legs.gradients):  # The leg's run along x shrinks as its start moves toward +x.
                for q in range(len(nodes)):
                    row[q] *= 1 - legs.gradients[start, m] * (nodes[q] - x)


@compiled_helper
def _add_chains_from_sources(
    senders: _Senders, edge: int, legs: ChainLegs, contours: Contours, onward: Complexes, field: Complexes
) -> None:
    """Add to `field` (M, N) all the chains whose first edge is this one. onward[edge] must be complete."""
    n_points, n_sources = field.shape
    end = edge_as_end(legs, edge)
    for first in range(0, n_sources, WIDTH):
        for s in range(WIDTH):
            source = min(first + s, n_sources - 1)
            senders.starts[s] = source
            senders.x[s] = legs.starts[source, X]
        _send_via_edge(senders, 0.0, edge, legs, contours, onward)
        for m in range(n_points):
            for s in range(min(WIDTH, n_sources - first)):
                field[m, first + s] += legs.factors[first + s, end] * senders.fields[m, s]


@compiled_helper
def _fill_legs_between_edges(
    senders: _Senders,
    earlier: int,
    edge: int,
    legs: ChainLegs,
    contours: Contours,
    quadrature: Quadrature,
    may_be_short: bool | None,
    onward: Complexes,
) -> None:
    """Write onward[earlier, edge]: the fields from the nodes of an earlier edge, by the chains that go next to `edge`.

    onward[edge] must be complete. If `may_be_short` is None, the leg is known not to be short.
    """
    start = edge_as_start(legs, earlier)
    end = edge_as_end(legs, edge)
    factor = legs.factors[start, end]
    if factor == 0:
        return
    gap = gap_behind(legs, earlier, edge)
    n_points = len(senders.fields)
    for side in range(2):
        if not _side_is_taken(legs, earlier, side, end):
            continue
        nodes = contours.nodes[earlier, side]
        weights = contours.weights[earlier, side]
        for first in range(0, len(nodes), WIDTH):
            for s in range(WIDTH):
                senders.starts[s] = start
                senders.x[s] = nodes[min(first + s, len(nodes) - 1)]
            if may_be_short is not None and is_short(gap, contours, edge):
                _send_via_short_leg(senders, gap, edge, legs, contours, quadrature, onward)
            else:
                _send_via_edge(senders, contours.tilts[earlier, side, end], edge, legs, contours, onward)
            for m in range(n_points):
                for q in range(first, min(first + WIDTH, len(nodes))):
                    onward[earlier, edge, side, m, q] = factor * weights[q] * senders.fields[m, q - first]


@compiled_helper
def _side_is_taken(legs: ChainLegs, edge: int, side: int, end: int) -> bool:
    """Return whether any chain takes this side of an edge on its way to the row `end` of `legs.ends`."""
    here = edge_as_end(legs, edge)
    x = legs.ends[here, X]
    z = legs.ends[here, Z]
    bx = legs.ends[end, X]
    bz = legs.ends[end, Z]
    for start in range(len(legs.starts)):
        is_open = legs.factors[start, here] != 0
        if is_open and side_of(legs.starts[start, X], legs.starts[start, Z], x, z, bx, bz) == side:
            return True
    return False


@compiled_helper
def _senders_on_side(senders: _Senders, legs: ChainLegs, edge: int, side: int, end: int) -> int:
    """Return a bit mask of the senders whose chains take this side of an edge toward the row `end` of `legs.ends`."""
    here = edge_as_end(legs, edge)
    x = legs.ends[here, X]
    z = legs.ends[here, Z]
    bx = legs.ends[end, X]
    bz = legs.ends[end, Z]
    mask = 0
    for s in range(WIDTH):
        start = np.uint64(senders.starts[s])  # With an unsigned index, Numba does not test for a negative one.
        if side_of(legs.starts[start, X], legs.starts[start, Z], x, z, bx, bz) == side:
            mask |= 1 << s
    return mask


@compiled_helper
def _fill_kernel(
    senders: _Senders, sender_tilt: float, edge: int, nodes: Complexes, node_tilt: float, legs: ChainLegs
) -> None:
    """Write `senders.kernel`: the kernel from each sender to the `nodes` (Q,) of one ray of an edge.

    The kernel is multiplied by exp(k sender_tilt Im x) at the sender, and divided by exp(k node_tilt Im x) at the node.
    """
    end = edge_as_end(legs, edge)
    edge_x = legs.ends[end, X]
    dz = legs.ends[end, Z] - legs.starts[senders.starts[0], Z]
    for q in range(len(nodes)):
        kernel_row(senders.x, nodes[q], dz, sender_tilt, -node_tilt * nodes[q].imag, senders.kernel[q])
        if len(legs.gradients):
            for s in range(WIDTH):
                start = senders.starts[s]
                extra_run = (nodes[q] - edge_x) - (senders.x[s] - legs.starts[start, X])
                senders.kernel[q, s] *= 1 + legs.gradients[start, end] * extra_run


@compiled_helper
def _sum_over_nodes(kernel_parts: Reals, values: Complexes, sums: Reals) -> None:
    """Multiply the kernel (Q, 2 WIDTH) by one complex value for each node (Q,), and sum over the nodes.

    Row 0 of `sums` (2, 2 WIDTH) gets the sum with the real parts of the values, and row 1 that with their imaginary
    parts. Each row takes two packs. `_sum_for_sender` puts the parts together.
    """
    first_by_real = zero_pack()
    second_by_real = zero_pack()
    first_by_imag = zero_pack()
    second_by_imag = zero_pack()
    for q in range(len(values)):
        first = load(kernel_parts[q])
        second = load(kernel_parts[q, WIDTH:])
        first_by_real = first_by_real + first * values[q].real
        second_by_real = second_by_real + second * values[q].real
        first_by_imag = first_by_imag + first * values[q].imag
        second_by_imag = second_by_imag + second * values[q].imag
    store(first_by_real, sums[0])
    store(second_by_real, sums[0, WIDTH:])
    store(first_by_imag, sums[1])
    store(second_by_imag, sums[1, WIDTH:])


@compiled_helper
def _sum_for_sender(sums: Reals, sender: int) -> complex:
    """Return one sender's complex sum over the nodes, from the `sums` that `_sum_over_nodes` wrote."""
    real = 2 * sender  # These are the columns with the two parts of this sender's kernel.
    imag = 2 * sender + 1
    return complex(sums[0, real] - sums[1, imag], sums[0, imag] + sums[1, real])


@compiled_helper
def _send_via_edge(
    senders: _Senders, sender_tilt: float, edge: int, legs: ChainLegs, contours: Contours, onward: Complexes
) -> None:
    """Write `senders.fields`: the field at each point from each sender, by all chains that go first to this edge.

    This is one integral of eq. (3). The factor of the leg to the edge is left for the caller to apply, but a sender
    whose leg is blocked gets 0. `sender_tilt` is the tilt of that leg on the senders' own ray, or 0 for sources.
    """
    fields = senders.fields
    n_points = len(fields)
    here = edge_as_end(legs, edge)
    unblocked = 0  # This is a bit mask of the senders.
    for s in range(WIDTH):
        if legs.factors[senders.starts[s], here] != 0:
            unblocked |= 1 << s
        for m in range(n_points):
            fields[m, s] = 0
    if not unblocked:
        return

    for side in range(2):
        kernel_tilt = math.nan  # `senders.kernel` was last filled for this tilt. Ends with one tilt share it.
        for end in contours.by_tilt[edge, side]:
            if end < n_points:  # The chain goes straight to that one point.
                next_edge = edge
                points = range(end, end + 1)
            elif end > here:  # It goes to a later edge, and from there to every point.
                next_edge = end - n_points
                points = range(n_points)
            else:
                continue
            sending = unblocked & _senders_on_side(senders, legs, edge, side, end)
            if not sending:
                continue
            for m in points:
                if onward[edge, next_edge, side, m, 0] == 0:
                    continue
                if contours.tilts[edge, side, end] != kernel_tilt:
                    kernel_tilt = contours.tilts[edge, side, end]
                    _fill_kernel(senders, sender_tilt, edge, contours.nodes[edge, side], kernel_tilt, legs)
                _sum_over_nodes(senders.kernel_parts, onward[edge, next_edge, side, m], senders.sums)
                for s in range(WIDTH):
                    if sending & (1 << s):
                        fields[m, s] += _sum_for_sender(senders.sums, s)


@compiled
def _send_via_short_leg(
    senders: _Senders,
    gap: float,
    edge: int,
    legs: ChainLegs,
    contours: Contours,
    quadrature: Quadrature,
    onward: Complexes,
) -> None:
    """Write `senders.fields` as `_send_via_edge` does, for senders on an edge that lies only `gap` before this one.

    The leg runs along z, so it has no tilt. `short_leg_row` takes the place of its kernel.
    """
    fields = senders.fields
    n_points = len(fields)
    ends = legs.ends
    sender_edge_x = legs.starts[senders.starts[0], X]
    x = ends[edge_as_end(legs, edge), X]
    z = ends[edge_as_end(legs, edge), Z]
    for s in range(WIDTH):
        for m in range(n_points):
            fields[m, s] = 0
        offset = senders.x[s] - legs.edge_x[edge]
        for side in range(2):
            row = np.empty(0, np.complex128)  # It is computed only when a chain first needs it.
            for next_edge in range(edge, len(legs.edge_x)):
                for m in range(n_points):
                    end = m if next_edge == edge else edge_as_end(legs, next_edge)
                    if onward[edge, next_edge, side, m, 0] == 0:
                        continue
                    if side_of(sender_edge_x, z - gap, x, z, ends[end, X], ends[end, Z]) != side:
                        continue
                    if not len(row):
                        row = short_leg_row(offset, gap, contours, edge, side, quadrature)
                    for q in range(len(row)):
                        depth = contours.nodes[edge, side, q].imag
                        undo_tilt = math.exp(-WAVENUMBER * contours.tilts[edge, side, end] * depth)
                        fields[m, s] += row[q] * undo_tilt * onward[edge, next_edge, side, m, q]
