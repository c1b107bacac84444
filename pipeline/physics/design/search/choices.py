"""This module chooses one beam for each user from short lists, for the lowest zero-forcing (ZF) cost.

All candidates are the B columns of one matrix, and each of the K users has a range of those columns as its list. A
*combination* (K,) holds one column's number for each user. If there are few combinations, all are scored. Otherwise a
block coordinate descent changes a *group* of one or two users at a time, until no group can lower the cost.
"""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals

_MOST_COMBINATIONS = 30_000  # Up to this many, all are scored.
_MOST_PAIRED_USERS = 8  # With more users there are too many pairs, so a group is one user.
_LEAST_IMPROVEMENT = 1e-9  # of the cost. A smaller one may be rounding.


def consecutive_lists(lengths: Iterable[int]) -> list[range]:
    """Return each user's range of columns, where the users have so many candidates each and follow one another."""
    ends = [0, *itertools.accumulate(lengths)]
    return [range(start, stop) for start, stop in itertools.pairwise(ends)]


def _costs(received: Complexes, gram: Complexes, combinations: Indices) -> Reals:
    """Return the ZF cost (C,) of each of the combinations (C, K), which is infinite for a singular one.

    For all the candidates W, `received` is H W (K, B) and `gram` is W^H W (B, B). With V = (H W)^-1 for the columns of
    one combination, its cost is the trace of V^H W^H W V.
    """
    effective = received.T[combinations].transpose(0, 2, 1)  # (C, K, K)
    is_regular = np.linalg.slogdet(effective).sign != 0
    regular = combinations[is_regular]
    own_gram = gram[regular[:, :, None], regular[:, None]]
    costs = np.full(len(combinations), np.inf)
    with np.errstate(all="ignore"):
        inverse = np.linalg.inv(effective[is_regular])
        costs[is_regular] = (inverse.conj() * (own_gram @ inverse)).sum(axis=(1, 2)).real
    return np.where(costs > 0, costs, np.inf)


def _varied(choice: Indices, group: Sequence[int], lists: Sequence[range]) -> Indices:
    """Return all combinations (C, K) that differ from `choice` only in the group. Its last user varies fastest."""
    count = math.prod(len(lists[user]) for user in group)
    combinations = np.tile(choice, (count, 1))
    # A combination's number has one digit for each user of the group, whose base is the length of that user's list.
    remaining = np.arange(count)
    for user in reversed(group):
        remaining, digit = np.divmod(remaining, len(lists[user]))
        combinations[:, user] = lists[user].start + digit
    return combinations


def _improved(
    received: Complexes, gram: Complexes, choice: Indices, groups: Sequence[Sequence[int]], lists: Sequence[range]
) -> tuple[Indices, float, int]:
    """Give each group its best beams in turn, from `choice` on, until no group changes. See `_costs` for the matrices.

    Return the last combination, its cost, and the number of combinations that were scored.
    """
    least = math.inf
    evaluations = 0
    n_settled = 0  # the groups that are known to have their best beams
    for group in itertools.cycle(groups):
        combinations = _varied(choice, group, lists)
        costs = _costs(received, gram, combinations)
        evaluations += len(combinations)
        if costs.min() < least * (1 - _LEAST_IMPROVEMENT):
            choice = combinations[costs.argmin()]
            least = costs.min()
            n_settled = 0
        n_settled += 1
        if n_settled >= len(groups):
            break
    return choice, least, evaluations


def best_choices(channel: Complexes, beams: Complexes, lists: Sequence[range], guard: float) -> tuple[Indices, int]:
    """Return the best column of `beams` (N, B) for each user from that user's list, and the number of costs scored.

    The channel is (K, N), and `guard` comes from `span_guard` in objective.py.
    """
    received = channel @ beams / max(np.abs(channel).max(), 1e-300)
    gram = beams.conj().T @ beams + guard * np.eye(beams.shape[1])
    users = range(len(lists))
    starts = [np.array([columns[0] for columns in lists])]
    if math.prod(map(len, lists)) <= _MOST_COMBINATIONS:
        groups = [tuple(users)]
    else:
        group_size = 2 if len(users) <= _MOST_PAIRED_USERS else 1
        groups = list(itertools.combinations(users, group_size))
        # A descent can end in a local minimum, so a second one starts from each user's strongest beam.
        strongest = [lists[user][np.abs(received[user, lists[user]]).argmax()] for user in users]
        starts.append(np.array(strongest))
    ends = [_improved(received, gram, start, groups, lists) for start in starts]
    choices, costs, counts = zip(*ends, strict=True)
    return choices[costs.index(min(costs))], sum(counts)
