"""The search for the chains of vertices that add more than a tolerance to the field at a target.

A *vertex* is an edge or a corner of an obstacle, at which a path can bend. A *chain* is a list of vertices, each in a
deeper plane than the one before. The empty chain is the straight path. A chain's *size* estimates the amplitude of its
field; see `stationary.chain_size`. Its *weighted size* is that times its factor from masks, materials and walls. There
are S vertices.

The search is depth first. One more vertex makes a path longer, so a chain that contains a small one is small too, and
is not visited. The chains that are visited and left out count as an error.

Lengths are in wavelengths. A *visit* is one look at one chain, and is the measure of the work.
"""

from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper

from .angle_factors import angle_factor
from .masks import mask_factor, most_passed
from .obstacles import Obstacles3d
from .stationary import EXACT, ChainPath, Z, chain_size, lay_path, new_path, tighten

# These are the columns of `Chains.rows`. The other vertices follow the first.
TARGET, N_VERTICES, FIRST_VERTEX = range(3)

_ROUGH = 0.05  # This precision is enough for a path of which only the size is needed.
_FIRST_ROWS = 64  # The table of chains starts with so many rows, and doubles when it is full.


class Chains(NamedTuple):
    """This record holds the C chains that the search kept, for T targets."""

    rows: Indices  # (C, 2 + most vertices): the index of the target, the number of vertices, and the vertices.
    # The columns after a chain's last vertex are not set.
    dropped: Reals  # (T,): for each target, the sum of the squared weighted sizes of the chains that are left out.
    visits: int


class _SizeMemo(NamedTuple):
    """This memo holds the sizes of chains, because chains whose vertices lie at the same places have the same size.

    An entry is found under the chain's number of vertices and the place of its last vertex. Each entry has a stamp,
    which is the number of the visit that computed it. It also keeps the stamp of its *parent*: the chain without its
    last vertex. It is valid for any chain whose parent has that stamp.
    """

    sizes: Reals  # (most vertices + 1, S + 1)
    stamps: Indices  # This has the same shape.
    parent_stamps: Indices  # This has the same shape.
    # (most vertices + 2,): entry i is the stamp of the parent of the present chain's first i vertices. The empty chain
    # has no parent, so entry 0 is a negative number that stands for the target.
    present: Indices


@compiled_helper
def _rough_size(
    path: ChainPath, obstacles: Obstacles3d, source: Reals, chain: Indices, n_vertices: int, target: Reals
) -> float:
    """Lay the path through the first `n_vertices` of `chain` roughly, and return its size."""
    n_points = n_vertices + 2
    lay_path(path, obstacles, source, chain, n_points, target)
    tighten(path, n_points, _ROUGH)
    return chain_size(path, n_points)


@compiled
def _large_vertices(
    path: ChainPath, obstacles: Obstacles3d, source: Reals, target: Reals, passed: float, tolerance: float
) -> tuple[Indices, float, int]:
    """Find the *large* vertices: those before the target whose chain of that one vertex reaches the tolerance.

    Each size is first multiplied by `passed`. Return three things. The first (S + 1,) gives, for each index, the first
    large vertex from that index on, or S if there is none. The second is the sum of the squared sizes of the small
    vertices. The third is the number of visits.
    """
    count = len(obstacles.vertices)
    next_large = np.empty(count + 1, np.int64)
    next_large[count] = count
    chain = np.zeros(1, np.int64)
    dropped = 0.0
    visits = 0
    size = 0.0
    for vertex in range(count - 1, -1, -1):
        next_large[vertex] = next_large[vertex + 1]
        if passed > 0 and obstacles.vertices[vertex, Z] < target[Z]:
            visits += 1
            is_new_place = vertex == count - 1 or obstacles.place[vertex] != obstacles.place[vertex + 1]
            if is_new_place:
                chain[0] = vertex
                size = passed * _rough_size(path, obstacles, source, chain, len(chain), target)
            if size >= tolerance:
                next_large[vertex] = vertex
            else:
                dropped += size * size
    return next_large, dropped, visits


@compiled_helper
def _weight(path: ChainPath, n_points: int, obstacles: Obstacles3d) -> float:
    """Tighten a path that has been laid, and return the size of its factor from masks, materials and walls."""
    tighten(path, n_points, EXACT)
    factor, n_materials = mask_factor(path, n_points, obstacles.boxes)
    if factor == 0:
        return 0.0
    return abs(factor * angle_factor(path, n_points, obstacles, n_materials))


@compiled_helper
def _advance(chain: Indices, n_vertices: int, extend: bool, next_large: Indices, deeper: Indices) -> int:
    """Change `chain` into the next chain of the search, and return its number of vertices, or 0 if the search is over.

    With `extend`, add the first large vertex in a deeper plane. Otherwise replace the last vertex by the next large
    one. If there is no such vertex, go back to a shorter chain and replace its last vertex. `next_large` is from
    `_large_vertices`, and `deeper` from `Obstacles3d`.
    """
    none_left = len(deeper)
    if extend:
        first_allowed = deeper[chain[n_vertices - 1]] if n_vertices else 0
        chain[n_vertices] = next_large[first_allowed]
        if chain[n_vertices] != none_left:
            return n_vertices + 1
    while n_vertices:
        last = n_vertices - 1
        chain[last] = next_large[chain[last] + 1]
        if chain[last] != none_left:
            break
        n_vertices -= 1
    return n_vertices


@compiled
def _with_chain(rows: Indices, n_rows: int, target_index: int, chain: Indices, n_vertices: int) -> Indices:
    """Write a chain after the first `n_rows` of `Chains.rows`, and return that table or a larger copy."""
    if n_rows == len(rows):
        rows = np.concatenate((rows, rows))
    rows[n_rows, TARGET] = target_index
    rows[n_rows, N_VERTICES] = n_vertices
    for i in range(n_vertices):
        rows[n_rows, FIRST_VERTEX + i] = chain[i]
    return rows


@compiled
def _new_memo(most_vertices: int, n_places: int) -> _SizeMemo:
    """Return a memo in which no entry is valid, because no chain has the stamp 0."""
    shape = most_vertices + 1, n_places + 1
    present = np.zeros(most_vertices + 2, np.int64)
    return _SizeMemo(np.zeros(shape), np.zeros(shape, np.int64), np.zeros(shape, np.int64), present)


@compiled
def _search(
    obstacles: Obstacles3d,
    source: Reals,
    targets: Reals,
    tolerances: Reals,
    most_vertices: int,
    most_visits: int,
    most_kept: int,
) -> tuple[Indices, Reals, int]:
    """Return the fields of `Chains` for `chains_to`. No chain can have more than `most_vertices` vertices."""
    path = new_path(obstacles, most_vertices)
    chain = np.zeros(most_vertices + 1, np.int64)
    memo = _new_memo(most_vertices, len(obstacles.vertices))
    rows = np.empty((_FIRST_ROWS, FIRST_VERTEX + most_vertices), np.int64)
    dropped = np.zeros(len(targets))
    n_kept = 0
    visits = 0
    for t in range(len(targets)):
        target = targets[t]
        tolerance = tolerances[t]
        passed = most_passed(obstacles.boxes, target[Z])
        next_large, dropped[t], first_visits = _large_vertices(path, obstacles, source, target, passed, tolerance)
        visits += first_visits
        memo.present[0] = -1 - t
        n_vertices = 0
        while visits <= most_visits and n_kept <= most_kept:
            visits += 1
            is_straight = n_vertices == 0

            # Get the size of the chain, from the memo if it is there.
            entry = n_vertices, 0 if is_straight else obstacles.place[chain[n_vertices - 1]]
            is_known = memo.parent_stamps[entry] == memo.present[n_vertices]
            if not is_known:
                memo.sizes[entry] = _rough_size(path, obstacles, source, chain, n_vertices, target)
                memo.stamps[entry] = visits
                memo.parent_stamps[entry] = memo.present[n_vertices]
            memo.present[n_vertices + 1] = memo.stamps[entry]
            size = memo.sizes[entry]

            # A large chain is extended even if its factor is 0, since a further vertex may lead round what blocks it.
            is_large = is_straight or passed * size >= tolerance
            if is_large and is_known:
                lay_path(path, obstacles, source, chain, n_vertices + 2, target)
            size *= _weight(path, n_vertices + 2, obstacles) if is_large else passed

            if size >= tolerance or (is_straight and size > 0):
                rows = _with_chain(rows, n_kept, t, chain, n_vertices)
                n_kept += 1
            else:
                dropped[t] += size * size
            n_vertices = _advance(chain, n_vertices, is_large, next_large, obstacles.deeper)
            if n_vertices == 0:
                break
    return rows[:n_kept], dropped, visits


def chains_to(
    obstacles: Obstacles3d, source: Reals, targets: Reals, tolerances: Reals, most_visits: int, most_kept: int
) -> Chains:
    """Return the chains from a source (3,) to the targets (T, 3) whose weighted size reaches the tolerance (T,).

    A straight path is always kept, unless it is blocked. The search stops early once it has made more than
    `most_visits` visits, or kept more than `most_kept` chains. The caller can tell that from the counts, and must then
    discard the result, because the later targets have no chains.
    """
    # The vertices of one plane share their entry of `deeper`, which is the first vertex of the next plane.
    n_planes = len(set(obstacles.deeper.tolist()))
    return Chains(*_search(obstacles, source, targets, tolerances, n_planes, most_visits, most_kept))
