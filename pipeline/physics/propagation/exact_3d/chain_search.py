"""Which chains of vertices add to a field by more than a tolerance."""

from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper

from .layout import Layout
from .masks import angle_factor, mask_factor, most_passed
from .stationary import EXACT, Path, chain_size, lay_path, new_path, tighten

_ROUGH = 0.05  # the precision of a path whose size only is needed


class Chains(NamedTuple):
    rows: Indices  # (C, 2 + most vertices): the target, the number of vertices, and the vertices
    dropped: Reals  # (T,): for each target, the sum of the squared sizes of the chains that are left out
    visits: int  # how many chains were looked at


@compiled_helper
def _rough_size(path: Path, layout: Layout, source: Reals, chain: Indices, n: int, target: Reals) -> float:
    lay_path(path, layout, source, chain, n, target)
    tighten(path, n, _ROUGH)
    return chain_size(path, n)


@compiled
def _large_vertices(
    path: Path, layout: Layout, source: Reals, target: Reals, passed: float, tolerance: float
) -> tuple[Indices, float, int]:
    """For each vertex, the first from there on whose chain of one vertex is large, or the number of vertices.

    Also the sum of the squared sizes of the small ones, and how many were looked at.
    """
    count = len(layout.vertices)
    next_large = np.empty(count + 1, np.int64)
    chain = np.zeros(1, np.int64)
    dropped = 0.0
    visits = 0
    next_large[count] = count
    size = 0.0
    for vertex in range(count - 1, -1, -1):
        next_large[vertex] = next_large[vertex + 1]
        if passed > 0 and layout.vertices[vertex, 2] < target[2]:
            chain[0] = vertex
            visits = visits + 1
            if vertex == count - 1 or layout.place[vertex] != layout.place[vertex + 1]:
                size = passed * _rough_size(path, layout, source, chain, 3, target)
            if size >= tolerance:
                next_large[vertex] = vertex
            else:
                dropped += size * size
    return next_large, dropped, visits


@compiled
def _search(
    layout: Layout,
    source: Reals,
    targets: Reals,
    tolerances: Reals,
    most_vertices: int,
    most_visits: int,
    most_kept: int,
) -> tuple[Indices, Reals, int]:
    """A depth-first search. One more vertex makes a path longer, so a chain that contains a small one is small too.

    Several vertices can lie at one place, and chains through the same places have the same size. So sizes are
    memoised, under the chain's length and its last place. Each entry gets the number of the visit that computed it
    (`made_at`), and remembers that number of the entry of its shorter chain (`made_after`). It is valid as long as
    the search is still under that shorter chain.
    """
    path = new_path(layout, most_vertices)
    chain = np.zeros(most_vertices + 1, np.int64)
    rows = np.empty((64, 2 + most_vertices), np.int64)
    dropped = np.zeros(len(targets))
    shape = most_vertices + 1, len(layout.vertices) + 1
    sizes = np.zeros(shape)
    made_at = np.zeros(shape, np.int64)
    made_after = np.zeros(shape, np.int64)
    # `made_at` of each beginning of the present chain. The first entry stands for its target.
    origins = np.zeros(most_vertices + 2, np.int64)
    kept = visits = 0
    for t in range(len(targets)):
        target = targets[t]
        vertices = 0
        passed = most_passed(layout.boxes, targets[t, 2])
        next_large, dropped[t], looked_at = _large_vertices(path, layout, source, target, passed, tolerances[t])
        visits = visits + looked_at
        origins[0] = -1 - t
        while visits <= most_visits and kept <= most_kept:
            n = vertices + 2
            visits = visits + 1
            last = layout.place[chain[vertices - 1]] if vertices else 0
            is_new = made_after[vertices, last] != origins[vertices]
            if is_new:
                sizes[vertices, last] = _rough_size(path, layout, source, chain, n, target)
                made_at[vertices, last] = visits
                made_after[vertices, last] = origins[vertices]
            size = sizes[vertices, last]
            origins[vertices + 1] = made_at[vertices, last]
            extended = vertices == 0 or passed * size >= tolerances[t]
            if extended:
                if not is_new:
                    lay_path(path, layout, source, chain, n, target)
                tighten(path, n, EXACT)
                factor, count = mask_factor(path, n, layout.boxes)
                size *= abs(factor * angle_factor(path, n, layout, count)) if factor else 0.0
            else:
                size *= passed
            if size >= tolerances[t] or (vertices == 0 and size > 0):
                if kept == len(rows):
                    rows = np.concatenate((rows, rows))
                rows[kept, 0] = t
                rows[kept, 1] = vertices
                for i in range(vertices):
                    rows[kept, 2 + i] = chain[i]
                kept += 1
            else:
                dropped[t] += size * size
            if extended:
                chain[vertices] = next_large[layout.deeper[chain[vertices - 1]] if vertices else 0]
                vertices += 1
            else:
                chain[vertices - 1] = next_large[chain[vertices - 1] + 1]
            while vertices and chain[vertices - 1] == len(layout.vertices):
                vertices -= 1
                if vertices:
                    chain[vertices - 1] = next_large[chain[vertices - 1] + 1]
            if vertices == 0:
                break
    return rows[:kept], dropped, visits


def chains_to(
    layout: Layout, source: Reals, targets: Reals, tolerances: Reals, most_visits: int, most_kept: int
) -> Chains:
    """From one source (3,) to targets (T, 3), each with its tolerance. It stops early when it is over a limit."""
    most_vertices = len(set(layout.deeper.tolist()))
    return Chains(*_search(layout, source, targets, tolerances, most_vertices, most_visits, most_kept))
