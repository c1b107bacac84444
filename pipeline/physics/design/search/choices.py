"""Choosing one beam for each user from short lists, for the lowest ZF cost."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals

_MOST_COMBINATIONS = 30_000  # that are all scored; with more, users are changed two at a time
_MOST_PAIRED = 8  # users; with more, one at a time


def _costs(reached: Complexes, gram: Complexes, combinations: Indices) -> Reals:
    """Of combinations (C, K) of the beams W, from H W (K, B) and their Gram matrix (B, B)."""
    effective = reached.T[combinations].transpose(0, 2, 1)
    costs = np.full(len(combinations), np.inf)
    regular = np.linalg.slogdet(effective).sign != 0
    with np.errstate(all="ignore"):
        inverse = np.linalg.inv(effective[regular])
        chosen = combinations[regular]
        costs[regular] = (inverse.conj() * (gram[chosen[:, :, None], chosen[:, None]] @ inverse)).sum(axis=(1, 2)).real
    return np.where(costs > 0, costs, np.inf)


def _varied(choice: Indices, group: Sequence[int], lists: Sequence[range]) -> Indices:
    """(C, K): this choice, with every combination for the users of the group. The last of them varies fastest."""
    combinations = np.tile(choice, (math.prod(len(lists[user]) for user in group), 1))
    rest = np.arange(len(combinations))
    for user in reversed(group):
        rest, index = np.divmod(rest, len(lists[user]))
        combinations[:, user] = lists[user].start + index
    return combinations


def best_choices(channel: Complexes, beams: Complexes, lists: Sequence[range], guard: float) -> tuple[Indices, int]:
    """The column of `beams` (N, B) for each user, from that user's list, and the count scored. See `span_guard`."""
    reached = channel @ beams / max(np.abs(channel).max(), 1e-300)
    gram = beams.conj().T @ beams + guard * np.eye(beams.shape[1])
    evaluations = 0
    costs = functools.partial(_costs, reached, gram)
    groups: list[tuple[int, ...]] = [tuple(range(len(lists)))]
    starts = [np.array([columns[0] for columns in lists])]
    if math.prod(map(len, lists)) > _MOST_COMBINATIONS:
        groups = list(itertools.combinations(range(len(lists)), 2 if len(lists) <= _MOST_PAIRED else 1))
        starts.append(
            np.array([max(columns, key=np.abs(row).__getitem__) for row, columns in zip(reached, lists, strict=True)])
        )
    ends = []
    for choice in starts:
        least = math.inf
        unchanged = 0
        for group in itertools.cycle(groups):
            combinations = _varied(choice, group, lists)
            found = costs(combinations)
            evaluations = evaluations + len(combinations)
            unchanged = unchanged + 1
            if found.min() < least * (1 - 1e-9):
                choice = combinations[found.argmin()]
                least = found.min()
                unchanged = 1
            if unchanged >= len(groups):
                break
        ends.append((least, choice))
    return min(ends, key=lambda end: end[0])[1], evaluations
