"""Schemes that descend on many phases at once: `cm64`, `airy_joint` and `phase_only`.

They minimise the ZF cost with the gradient of eq. (10). `cm64` starts from `airy`, focusing, the matched and the ZF
phases, and seeded draws. `airy_joint` starts from `airy`, and searches each user's beam in turn. `phase_only` starts
from `airy_joint` and from the matched and the ZF phases. In a room, each also starts from `best_path`.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.channels.link import Link
from airysweep.pipeline.physics.scoring.zero_forcing import zero_forcing
from airysweep.pipeline.physics.sites.aperture import Aperture

from ..beams import Cubic, panel_phase, phase_beam
from ..search.basis import PhaseBasis
from ..search.descent import ALL_USERS, descend, digital_phases, spanning_shapes
from ..search.objective import span_guard
from .design import Design, Designer, airy_design, panel_design
from .searched import best_airy, best_panel_airy
from .straight import best_aims

CM64_STARTS = 12
# evaluations for each start, and then for the best of them
_TRIAL = 40
_FULL = 400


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
    return Design(phase_beam(phases.T), {}, count)


def cm64(designer: Designer) -> Design:
    link = designer.link
    rows = [np.angle(designer.best(name).beams.T) for name in ("airy", "focusing")] + digital_phases(link.channel)
    if link.paths.has_reflectors:
        rows.append(np.angle(designer.best("best_path").beams.T))
    drawn = np.random.default_rng(0).uniform(0, math.tau, (CM64_STARTS - len(rows), link.channel.shape[1]))
    starts = np.repeat(np.angle(link.geometry.focused.T)[None], CM64_STARTS, axis=0)
    starts[:, link.user] = [*(row[link.user] for row in rows), *drawn]
    return _free_design(designer, list(starts), link.user, _FULL)


@functools.lru_cache(maxsize=32)
def _cubic_shapes(basis: PhaseBasis) -> tuple[Reals, Reals]:
    """Orthonormal rows (S, N) that span the cubic phases, and the map (N, 3) from a phase to (a1, a2, a3)."""
    return spanning_shapes(basis.cubic), np.linalg.pinv(basis.cubic).astype(float)


@functools.lru_cache(maxsize=32)
def _centred_fit(basis: PhaseBasis) -> Reals:
    """The map (N, 3) from a phase of mean 0 to the (a1, a2, a3) that fit it best, apart from a constant."""
    return np.linalg.pinv(basis.cubic - basis.cubic.mean(axis=1, keepdims=True)).astype(float)


def _turns(link: Link) -> list[int]:
    """The users whose beams are searched in turn after `airy`: the others, and then the shaped user again."""
    others = [user for user in range(len(link.channel)) if user != link.user]
    return [*others, link.user] if others else []


@functools.lru_cache(maxsize=32)
def _panel_shapes(array: Aperture) -> tuple[Reals, Reals]:
    """As `_cubic_shapes`, for the seven coefficients of a `PanelCubic` at k = 1."""
    x, y = array.offsets.T
    terms = np.array([x, x**2, x**3, y, y**2, y**3, x * y])
    sizes = np.abs(terms).max(axis=1, keepdims=True) + 1e-300
    return spanning_shapes(terms / sizes), np.linalg.pinv(terms / sizes) * np.where(sizes > 1e-300, 1 / sizes, 0).T


def _joint_on_panel(designer: Designer, design: Design) -> Design:
    """The descent also starts from the cubics that focus where the beams of `best_path` do."""
    link = designer.link
    array = designer.link.geometry.array
    k = designer.link.geometry.k
    stages = [design.panel_cubics]
    evaluations = 0
    for user in _turns(link):
        if found := best_panel_airy(designer, panel_design(link, stages[-1]).beams, user):
            stages.append({**stages[-1], user: found.beam})
            evaluations += found.evaluations
    foci = dict(enumerate(map(array.panel_focus, link.geometry.users.tolist())))
    stages.append(dict(enumerate(map(array.panel_focus, best_aims(designer)[0].tolist()))))
    starts = [
        np.array([panel_phase(k, array.offsets, beam) for beam in {**foci, **stage}.values()]) for stage in stages
    ]
    shapes, fit = _panel_shapes(array)
    phases, count = _best_descent(designer, starts, shapes, ALL_USERS, _TRIAL)
    cubics = {}
    for user, c in enumerate((phases @ fit / k).tolist()):
        cubics[user] = foci[user]._replace(twist=c[6])
        for axis in array.axes:  # through (B, F, theta) and back, as on a line
            stored = Cubic(*c[3 * axis : 3 * axis + 3]).to_airy()
            cubics[user] = cubics[user].with_cubic(axis, Cubic.from_airy(*stored))
    return panel_design(link, cubics, evaluations + count)


def airy_joint(designer: Designer) -> Design:
    """From `airy`, search each other user's beam in turn; then descend on all the parameters.

    In a room, or where `best_path` is still better, the descent also starts from its beams.
    """
    link = designer.link
    design = designer.best("airy")
    geometry = link.geometry
    array = link.geometry.array.lines[0]
    if link.channel.shape[1] < 4 or math.isinf(designer.best("airy").cost):
        return design._replace(evaluations=0)
    if geometry.is_3d:
        return _joint_on_panel(designer, design)
    users = range(len(link.channel))
    evaluations = 0
    stages = [design]
    for user in _turns(link):
        if found := best_airy(designer, design.beams, user):
            design = airy_design(link, {**design.cubics, user: found.cubic})
            evaluations += found.evaluations
            stages.append(design)
    scale = np.array(array.phase_scale(geometry.k))
    shapes, fit = _cubic_shapes(array.basis)
    foci = [array.cubic_focus(point) for point in geometry.users.tolist()]
    starts = [np.array([stage.cubics.get(u, foci[u]) for u in users]) * scale for stage in stages]
    phases, count = _best_descent(designer, [a @ array.basis.cubic for a in starts], shapes, ALL_USERS, _TRIAL)
    reached = zero_forcing(link.channel, phase_beam(phases.T)).cost
    if link.paths.has_reflectors or designer.best("best_path").cost < reached:
        straight = np.unwrap(np.angle(designer.best("best_path").beams.T))
        nearest = (straight - straight.mean(axis=1, keepdims=True)) @ _centred_fit(array.basis) @ array.basis.cubic
        phases, more = _best_descent(designer, [phases, nearest], shapes, ALL_USERS, _TRIAL)
        count += more
    # Through (B, F, theta) and back, so that the stored parameters give exactly this beam.
    cubics = [Cubic.from_airy(*Cubic(*c).to_airy()) for c in (phases @ fit / scale).tolist()]
    return airy_design(link, dict(enumerate(cubics)), evaluations + count)


def phase_only(designer: Designer) -> Design:
    starts = [np.angle(designer.best("airy_joint").beams.T), *digital_phases(designer.link.channel)]
    if designer.link.paths.has_reflectors:
        starts.append(np.angle(designer.best("best_path").beams.T))
    return _free_design(designer, starts, ALL_USERS, _TRIAL)
