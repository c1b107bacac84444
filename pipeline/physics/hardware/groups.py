"""Put users into groups that can be told apart, if there are more users than RF chains. The groups share the time.

Zero forcing separates users well if their rows of the channel point in different directions. We measure that by the
*volume* of a group: the determinant of the Gram matrix of its rows, each scaled to the norm 1. It is 1 for orthogonal
rows, and 0 if zero forcing is impossible. The groups are chosen for a large product of their volumes. A greedy pass
makes the first choice, and users then change places while that gains.
"""

import itertools
import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals

_RIDGE = 1e-9  # It is added to the Gram matrix's diagonal, so that groups with no volume can still be compared.
_DIGITS = 7  # Choices whose logarithms agree to so many decimals are equally good, and the first of them is taken.


def _log_volumes(gram: Complexes, groups: Indices) -> Reals:
    """Return the logarithm of the volume of each of several `groups` (..., size), which list rows of `gram`."""
    return np.linalg.slogdet(gram[groups[..., :, None], groups[..., None, :]]).logabsdet


def _greedy_groups(gram: Complexes, n_users: int, n_groups: int) -> Indices:
    """Return groups (G, size) that list the rows of `gram`. Each user in turn joins the group that loses least by it.

    The rows from `n_users` on stand for empty places. Each group begins with empty places only.
    """
    size = math.ceil(n_users / n_groups)
    groups = n_users + np.arange(n_groups * size).reshape(n_groups, size)
    counts = np.zeros(n_groups, int)
    for user in range(n_users):
        # Only the smallest groups may take the user, so that the sizes differ by one at most.
        smallest = np.flatnonzero(counts == counts.min())
        joined = groups[smallest]
        joined[:, counts.min()] = user
        gains = _log_volumes(gram, joined) - _log_volumes(gram, groups[smallest])
        best = gains.round(_DIGITS).argmax()
        groups[smallest[best]] = joined[best]
        counts[smallest[best]] += 1
    return groups


def _exchange_best(gram: Complexes, n_users: int, first: Indices, second: Indices) -> bool:
    """Make the best exchange of one place between two groups (size,), in place. Return whether any exchange gains."""
    size = len(first)
    i, j = np.divmod(np.arange(size * size), size)  # Exchange number n swaps first[i[n]] and second[j[n]].
    exchanges = np.arange(size * size)
    new_first = np.tile(first, (size * size, 1))
    new_second = np.tile(second, (size * size, 1))
    new_first[exchanges, i] = second[j]
    new_second[exchanges, j] = first[i]
    before = _log_volumes(gram, first) + _log_volumes(gram, second)
    gains = (_log_volumes(gram, new_first) + _log_volumes(gram, new_second) - before).round(_DIGITS)
    keeps_sizes = ((new_first >= n_users).sum(axis=1) <= 1) & ((new_second >= n_users).sum(axis=1) <= 1)
    best = np.where(keeps_sizes, gains, 0).argmax()
    if not keeps_sizes[best] or gains[best] <= 0:
        return False
    first[:] = new_first[best]
    second[:] = new_second[best]
    return True


def separable_groups(channel: Complexes, most: int) -> list[list[int]]:
    """Return the fewest groups of at `most` so many users, for the channel (K, N). Their sizes differ by one at most.

    The users are taken from the strongest, so the groups do not depend on the order in which a scene lists them.
    """
    n_users = len(channel)
    n_groups = math.ceil(n_users / most)
    if n_groups == 1:
        return [list(range(n_users))]
    if most == 1:
        return [[user] for user in range(n_users)]
    norms = np.linalg.norm(channel, axis=1)
    order = np.argsort(-norms, kind="stable")
    rows = channel[order] / np.where(norms > 0, norms, 1)[order, None]

    # An empty place, and a user who hears nothing, count as orthogonal to all others.
    gram = np.zeros((2 * n_users + n_groups,) * 2, complex)
    gram[:n_users, :n_users] = rows @ rows.conj().T
    np.fill_diagonal(gram, 1 + _RIDGE)

    groups = _greedy_groups(gram, n_users, n_groups)
    has_gained = True
    while has_gained:
        gained = [_exchange_best(gram, n_users, first, second) for first, second in itertools.combinations(groups, 2)]
        has_gained = any(gained)
    return sorted(sorted(order[group[group < n_users]].tolist()) for group in groups)
