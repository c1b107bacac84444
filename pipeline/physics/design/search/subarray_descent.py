"""This module lowers the zero-forcing (ZF) cost by moving the phases of beams that lie on separate subarrays.

It does for subarrays what descent.py does for a fully connected array, with SciPy's L-BFGS. Chains that share no
element are orthonormal, so they need no whitening and no guard. With the channel H (K, N) and the chains' weights
W (N, R), the cost is the trace of (A Aᴴ)⁻¹ for A = H W. Phases are (K, N), with a row for each user's whole beam.
"""

import math
from collections.abc import Iterable

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.hardware.subarrays import Subarrays

from .descent import ALL_USERS, Descent

_TOLERANCE = 1e-8  # A descent ends when a step gains less than this share of log(cost), or of 1 if that is smaller.
_RIDGE = 1e-14  # This share of the trace is added to the diagonal of A Aᴴ, so that a singular start has a gradient.
_LEAST_SHAPE = 1e-8  # A combination of shapes is left out if it is this much smaller on a subarray than the largest.


def log_cost(channel: Complexes, subarrays: Subarrays, phases: Reals) -> tuple[float, Reals]:
    """Return the logarithm of the ZF cost, and its gradient (N,), if each element has one of these `phases` (N,)."""
    masks = subarrays.masks
    chains = masks * np.exp(1j * phases)[:, None] / np.sqrt(masks.sum(axis=0))
    effective = channel @ chains
    gram = effective @ effective.conj().T
    inverse = np.linalg.inv(gram + _RIDGE * (gram.trace().real or 1.0) * np.eye(len(gram)))
    cost = inverse.trace().real
    # A change dW of the weights changes the cost by -2 Re trace(Aᴴ (A Aᴴ)⁻² H dW), and a phase turns a weight by j.
    pull = effective.conj().T @ inverse @ inverse @ channel  # (R, N)
    gradient = 2 * (pull.T * chains).sum(axis=1).imag
    return math.log(cost), gradient / cost


def _own_shapes(shapes: Reals, mask: Reals) -> Reals:
    """Return combinations (S', N) of the `shapes` (S, N) that are orthonormal on the elements of this `mask` (N,)."""
    combinations, sizes, _ = np.linalg.svd(shapes * mask, full_matrices=False)
    is_kept = sizes > _LEAST_SHAPE * sizes[0]
    return (combinations[:, is_kept] / sizes[is_kept]).T @ shapes


class _Moves:
    """This class turns the variables of a descent into changes (K, N) of the users' phases."""

    def __init__(self, subarrays: Subarrays, shapes: Reals, user: int) -> None:
        """`shapes` and `user` are as for `descent.descend`."""
        self.masks = subarrays.user_masks.T.astype(float)  # (K, N)
        self._shapes = [_own_shapes(shapes, mask) for mask in self.masks] if len(shapes) else []
        self._is_free = self.masks.sum(axis=0) if user == ALL_USERS else self.masks[user]
        self.size = sum(map(len, self._shapes)) if self._shapes else self.masks.shape[1]

    def changes(self, variables: Reals) -> Reals:
        """Return the changes (K, N) of the phases."""
        if not self._shapes:
            return self.masks * (variables * self._is_free)
        parts = np.split(variables, np.cumsum([len(own) for own in self._shapes])[:-1])
        return np.array([part @ own for part, own in zip(parts, self._shapes, strict=True)])

    def gradient(self, by_element: Reals) -> Reals:
        """Return the gradient by the variables, from that (N,) by each element's phase."""
        if not self._shapes:
            return by_element * self._is_free
        return np.concatenate([own @ (by_element * mask) for own, mask in zip(self._shapes, self.masks, strict=True)])


def _descend(channel: Complexes, subarrays: Subarrays, moves: _Moves, start: Reals, limit: int) -> Descent:
    """Descend from the phases `start` (K, N) to a local minimum, or until about `limit` evaluations are used."""
    from scipy.optimize import minimize  # It is slow to import, and few scenes need it.

    def cost_and_gradient(variables: Reals) -> tuple[float, Reals]:
        sent = ((start + moves.changes(variables)) * moves.masks).sum(axis=0)
        value, by_element = log_cost(channel, subarrays, sent)
        return value, moves.gradient(by_element)

    options = {"maxfun": limit, "ftol": _TOLERANCE}
    end = minimize(cost_and_gradient, np.zeros(moves.size), jac=True, method="L-BFGS-B", options=options)
    return Descent(phases=start + moves.changes(end.x), log_cost=end.fun, evaluations=end.nfev)


def best_subarray_descent(
    channel: Complexes, subarrays: Subarrays, starts: Iterable[Reals], shapes: Reals, user: int, limit: int
) -> Descent:
    """Descend from each start, and return the lowest end with the evaluations of all; as `descent.best_descent`."""
    moves = _Moves(subarrays, shapes, user)
    scaled = channel / (np.linalg.norm(channel) or 1.0)  # Then the stopping rule does not depend on the path loss.
    ends = [_descend(scaled, subarrays, moves, start, limit) for start in starts]
    lowest = min(ends, key=lambda end: end.log_cost)
    return lowest._replace(evaluations=sum(end.evaluations for end in ends))
