"""Schemes that descend on many phases at once: `cm64`, `airy_joint` and `phase_only`."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Reals
from ..beams import Cubic, phase_beam
from ..link import Link
from ..search.airy import phase_scale
from ..search.descent import descend
from ..search.newton import aperture_powers
from ..search.objective import span_guard
from ..zero_forcing import zero_forcing, zf_power_cost
from .design import Design, Designer, airy_design
from .searched import best_airy

CM64_STARTS = 12
_TRIAL, _FULL = 40, 400  # evaluations for each start, and then for the best of them


def _best_descent(link: Link, starts: Sequence[Reals], shapes: Reals, user: int, trial: int) -> tuple[Reals, int]:
    """The best phases (K, N) reached, and the evaluations that took."""
    guard = span_guard(link.scene.phase_bits, 1e-7)  # a descent stalls in anything sharper
    ends = [descend(link.channel, guard, np.ascontiguousarray(start), shapes, user, trial) for start in starts]
    phases, _, count = descend(link.channel, guard, min(ends, key=lambda end: end[1])[0], shapes, user, _FULL)
    return phases, count + sum(end[2] for end in ends)


def _free_design(link: Link, starts: Sequence[Reals], user: int, trial: int) -> Design:
    phases, count = _best_descent(link, starts, np.empty((0, len(link.x))), user, trial)
    return Design(np.ascontiguousarray(phase_beam(phases.T)), {}, count)


def _digital_phases(link: Link) -> list[Reals]:
    """Those of the matched filters and of the ZF precoder, each (K, N)."""
    matched = np.ascontiguousarray(link.channel.conj().T)
    return [np.angle(matched.T), np.angle(zero_forcing(link.channel, matched, 1.0)[3].T)]


def cm64(designer: Designer) -> Design:
    link = designer.link
    rows = [np.angle(designer.best(name).beams.T) for name in ("airy", "focusing")] + _digital_phases(link)
    drawn = np.random.default_rng(0).uniform(0, math.tau, (CM64_STARTS - len(rows), len(link.x)))
    starts = np.repeat(np.angle(link.focused.T)[None], CM64_STARTS, axis=0)
    starts[:, link.user] = [*(row[link.user] for row in rows), *drawn]
    return _free_design(link, list(starts), link.user, _FULL)


@functools.lru_cache(maxsize=32)
def _cubic_shapes(n_elements: int) -> tuple[Reals, Reals]:
    """An orthonormal basis (S, N) of the cubic phases, and the map (N, 3) from a phase to (a1, a2, a3)."""
    powers = aperture_powers(n_elements)[1:4]
    basis = np.linalg.svd(powers, full_matrices=False)[2][: np.linalg.matrix_rank(powers)]
    return np.ascontiguousarray(basis), np.linalg.pinv(powers).astype(float)


def airy_joint(designer: Designer) -> Design:
    """From `airy`, search each other user's beam in turn; then descend on all 3K parameters."""
    link, design = designer.link, designer.best("airy")
    if len(link.x) < 4 or math.isinf(zf_power_cost(link.channel, design.beams)):
        return design._replace(evaluations=0)
    users, evaluations = range(len(link.points)), 0
    stages = [design]
    for user in [*(u for u in users if u != link.user), link.user] if len(users) > 1 else []:
        if found := best_airy(link, design.beams, user):
            design = airy_design(link, {**design.cubics, user: found.cubic})
            evaluations += found.evaluations
            stages.append(design)
    scale, (shapes, fit) = np.array(phase_scale(link.k, link.x)), _cubic_shapes(len(link.x))
    foci = [Cubic.focused_on(*point) for point in link.points.tolist()]
    starts = [np.array([stage.cubics.get(u, foci[u]) for u in users]) * scale for stage in stages]
    phases, count = _best_descent(link, [a @ aperture_powers(len(link.x))[1:4] for a in starts], shapes, -1, _TRIAL)
    # Through (B, F, theta) and back, so that the stored parameters give exactly this beam.
    cubics = [Cubic.from_airy(*Cubic(*c).to_airy()) for c in (phases @ fit / scale).tolist()]
    return airy_design(link, dict(enumerate(cubics)), evaluations + count)


def phase_only(designer: Designer) -> Design:
    link = designer.link
    return _free_design(link, [np.angle(designer.best("airy_joint").beams.T), *_digital_phases(link)], -1, _TRIAL)
