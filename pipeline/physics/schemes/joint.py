"""Schemes that descend on many phases at once: `cm64`, `airy_joint` and `phase_only`."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Complexes, Reals
from ..beams import Cubic, phase_beam
from ..search.basis import PhaseBasis
from ..search.descent import ALL_USERS, descend
from ..search.objective import span_guard
from ..zero_forcing import zero_forcing
from .design import Design, Designer, airy_design
from .searched import best_airy

CM64_STARTS = 12
_TRIAL, _FULL = 40, 400  # evaluations for each start, and then for the best of them


def _best_descent(
    designer: Designer, starts: Sequence[Reals], shapes: Reals, user: int, trial: int
) -> tuple[Reals, int]:
    """The best phases (K, N) reached, and the evaluations that took."""
    channel = designer.link.channel
    guard = span_guard(designer.scene.phase_bits, 1e-7)  # a descent stalls in anything sharper
    ends = [descend(channel, guard, np.ascontiguousarray(start), shapes, user, trial) for start in starts]
    best = descend(channel, guard, min(ends, key=lambda end: end.log_cost).phases, shapes, user, _FULL)
    return best.phases, sum(end.evaluations for end in (*ends, best))


def _free_design(designer: Designer, starts: Sequence[Reals], user: int, trial: int) -> Design:
    phases, count = _best_descent(designer, starts, np.empty((0, starts[0].shape[1])), user, trial)
    return Design(np.ascontiguousarray(phase_beam(phases.T)), {}, count)


def _digital_phases(channel: Complexes) -> list[Reals]:
    """Those of the matched filters and of the ZF precoder, each (K, N)."""
    matched = np.ascontiguousarray(channel.conj().T)
    return [np.angle(matched.T), np.angle(zero_forcing(channel, matched).precoder.T)]


def cm64(designer: Designer) -> Design:
    link = designer.link
    rows = [np.angle(designer.best(name).beams.T) for name in ("airy", "focusing")] + _digital_phases(link.channel)
    if link.geometry.surroundings.walls:
        rows.append(np.angle(designer.best("best_path").beams.T))
    drawn = np.random.default_rng(0).uniform(0, math.tau, (CM64_STARTS - len(rows), link.channel.shape[1]))
    starts = np.repeat(np.angle(link.geometry.focused.T)[None], CM64_STARTS, axis=0)
    starts[:, link.user] = [*(row[link.user] for row in rows), *drawn]
    return _free_design(designer, list(starts), link.user, _FULL)


@functools.lru_cache(maxsize=32)
def _cubic_shapes(basis: PhaseBasis) -> tuple[Reals, Reals]:
    """Orthonormal rows (S, N) that span the cubic phases, and the map (N, 3) from a phase to (a1, a2, a3)."""
    rows = np.linalg.svd(basis.cubic, full_matrices=False).Vh[: np.linalg.matrix_rank(basis.cubic)]
    return np.ascontiguousarray(rows), np.linalg.pinv(basis.cubic).astype(float)


@functools.lru_cache(maxsize=32)
def _centred_fit(basis: PhaseBasis) -> Reals:
    """The map (N, 3) from a phase of mean 0 to the (a1, a2, a3) that fit it best, apart from a constant."""
    return np.linalg.pinv(basis.cubic - basis.cubic.mean(axis=1, keepdims=True)).astype(float)


def airy_joint(designer: Designer) -> Design:
    """From `airy`, search each other user's beam in turn; then descend on all 3K parameters.

    In a room, or where `best_path` is still better, the descent also starts from its beams.
    """
    link, design = designer.link, designer.best("airy")
    geometry, array = link.geometry, link.geometry.array
    if len(array.x) < 4 or math.isinf(zero_forcing(link.channel, design.beams).cost):
        return design._replace(evaluations=0)
    users, evaluations = range(len(link.channel)), 0
    stages = [design]
    for user in [*(u for u in users if u != link.user), link.user] if len(users) > 1 else []:
        if found := best_airy(designer, design.beams, user):
            design = airy_design(link, {**design.cubics, user: found.cubic})
            evaluations += found.evaluations
            stages.append(design)
    scale, (shapes, fit) = np.array(array.phase_scale(geometry.k)), _cubic_shapes(array.basis)
    foci = [array.cubic_focus(point) for point in geometry.users.tolist()]
    starts = [np.array([stage.cubics.get(u, foci[u]) for u in users]) * scale for stage in stages]
    phases, count = _best_descent(designer, [a @ array.basis.cubic for a in starts], shapes, ALL_USERS, _TRIAL)
    reached = zero_forcing(link.channel, np.ascontiguousarray(phase_beam(phases.T))).cost
    if geometry.surroundings.walls or designer.cost("best_path") < reached:
        straight = np.unwrap(np.angle(designer.best("best_path").beams.T))
        nearest = (straight - straight.mean(axis=1, keepdims=True)) @ _centred_fit(array.basis) @ array.basis.cubic
        phases, more = _best_descent(designer, [phases, nearest], shapes, ALL_USERS, _TRIAL)
        count += more
    # Through (B, F, theta) and back, so that the stored parameters give exactly this beam.
    cubics = [Cubic.from_airy(*Cubic(*c).to_airy()) for c in (phases @ fit / scale).tolist()]
    return airy_design(link, dict(enumerate(cubics)), evaluations + count)


def phase_only(designer: Designer) -> Design:
    starts = [np.angle(designer.best("airy_joint").beams.T), *_digital_phases(designer.link.channel)]
    if designer.link.geometry.surroundings.walls:
        starts.append(np.angle(designer.best("best_path").beams.T))
    return _free_design(designer, starts, ALL_USERS, _TRIAL)
