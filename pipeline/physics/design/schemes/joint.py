"""This module holds the schemes that optimise many phases at once: `cm64`, `airy_joint` and `phase_only`.

They lower the zero-forcing (ZF) cost with the L-BFGS descent of search/descent.py, which has no service constraint. A
descent ends in a local minimum, so each scheme tries several *starts*: phases (K, N) with a row for each user's beam.
*Shapes* (S, N) are the phases along which a descent may move each beam.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.channels.link import Link
from airysweep.pipeline.physics.scoring.allocation import sent_beams
from airysweep.pipeline.physics.scoring.zero_forcing import zero_forcing
from airysweep.pipeline.physics.sites.aperture import Aperture

from ..beams import Cubic, PanelCubic, panel_monomials, panel_phase, phase_beam
from ..search.basis import PhaseBasis
from ..search.descent import ALL_USERS, best_descent, descend, digital_phases, free_phases, spanning_shapes
from ..search.objective import span_guard
from ..search.subarray_descent import best_subarray_descent
from .design import Design, Designer, airy_design, panel_design
from .own_subarray import with_least_slope
from .searched import best_airy, best_panel_airy
from .straight import best_focal_points

CM64_STARTS = 12
_TRIAL_EVALUATIONS = 40  # Each start may use so many,
_FULL_EVALUATIONS = 400  # and the best of them then goes on for so many.
_LEAST_GUARD = 1e-7  # See `span_guard`. With a smaller one, a descent stalls in the sharp valleys of the cost.
_FEWEST_ELEMENTS = 4  # Fewer elements cannot tell the three coefficients of a cubic from a constant phase.


def _phases_of(designer: Designer, name: str) -> Reals:
    """Return the phases (K, N) of another scheme's beams, as a start."""
    return np.angle(designer.best(name).beams.T)


def _optimised(
    designer: Designer, starts: Sequence[Reals], shapes: Reals, user: int, trial_evaluations: int = _TRIAL_EVALUATIONS
) -> tuple[Reals, int]:
    """Descend a little from each start, and then fully from the best. Return the phases (K, N) and the evaluations.

    With no shapes, `user` says whose phases are free. It may be ALL_USERS.
    """
    channel = designer.link.channel
    if subarrays := designer.link.subarrays:
        trial = best_subarray_descent(channel, subarrays, starts, shapes, user, trial_evaluations)
        final = best_subarray_descent(channel, subarrays, [trial.phases], shapes, user, _FULL_EVALUATIONS)
        return final.phases, trial.evaluations + final.evaluations
    guard = span_guard(designer.settings.phase_bits, _LEAST_GUARD)
    trial = best_descent(channel, guard, starts, shapes, user, trial_evaluations)
    final = descend(channel, guard, trial.phases, shapes, user, _FULL_EVALUATIONS)
    return final.phases, trial.evaluations + final.evaluations


def cm64(designer: Designer) -> Design:
    """Return a constant-modulus beam for the shaped user with every phase free. The other beams stay focused.

    It starts from `airy`, focusing, the matched and the ZF phases, `best_path` among reflectors, and seeded draws.
    """
    link = designer.link
    n_elements = link.channel.shape[1]
    known = [_phases_of(designer, "airy"), _phases_of(designer, "focusing"), *digital_phases(link.channel)]
    if link.paths.has_reflectors:
        known.append(_phases_of(designer, "best_path"))
    drawn = np.random.default_rng(0).uniform(0, math.tau, (CM64_STARTS - len(known), n_elements))

    focused = np.angle(link.geometry.focused.T)
    starts = np.repeat(focused[None], CM64_STARTS, axis=0)
    starts[:, link.user] = [*(phases[link.user] for phases in known), *drawn]
    phases, evaluations = _optimised(designer, list(starts), free_phases(n_elements), link.user, _FULL_EVALUATIONS)
    return Design(phase_beam(phases.T), evaluations=evaluations)


def phase_only(designer: Designer) -> Design:
    """Return constant-modulus beams for all users, with every phase free.

    It starts from `airy_joint`, the matched and the ZF phases, and `best_path` among reflectors.
    """
    link = designer.link
    starts = [_phases_of(designer, "airy_joint"), *digital_phases(link.channel)]
    if link.paths.has_reflectors:
        starts.append(_phases_of(designer, "best_path"))
    phases, evaluations = _optimised(designer, starts, free_phases(link.channel.shape[1]), ALL_USERS)
    return Design(phase_beam(phases.T), evaluations=evaluations)


@functools.lru_cache(maxsize=32)
def _line_shapes(basis: PhaseBasis) -> tuple[Reals, Reals]:
    """Return shapes (S, N) that span a line's cubic phases, and the map (N, 3) from such a phase to (a1, a2, a3)."""
    return spanning_shapes(basis.cubic), np.linalg.pinv(basis.cubic).astype(float)


@functools.lru_cache(maxsize=32)
def _centred_fit(basis: PhaseBasis) -> Reals:
    """Return the map (N, 3) from any phase of mean 0 to the (a1, a2, a3) that fit it best, apart from a constant."""
    return np.linalg.pinv(basis.cubic - basis.cubic.mean(axis=1, keepdims=True)).astype(float)


@functools.lru_cache(maxsize=32)
def _panel_shapes(array: Aperture) -> tuple[Reals, Reals]:
    """Return shapes (S, N) that span a panel's cubic phases, and the map (N, 7) from such a phase to its coefficients.

    The seven terms are x, x², x³, y, y², y³ and x y, for an element at (x, y) [m] from the centre. The shapes are
    orthonormal. The coefficients are those of a `PanelCubic` times the wavenumber, and 0 for a term that is 0 at every
    element.
    """
    monomials = panel_monomials(array.offsets)
    sizes = np.abs(monomials).max(axis=1, keepdims=True)
    divisors = np.where(sizes > 0, sizes, math.inf)
    scaled = monomials / divisors  # Rows of one size keep the decompositions accurate.
    return spanning_shapes(scaled), np.linalg.pinv(scaled) * (1 / divisors).T


def _search_order(link: Link) -> list[int]:
    """Return the users whose beams are searched in turn after `airy`: the others, and then the shaped user again."""
    others = [user for user in range(len(link.channel)) if user != link.user]
    return [*others, link.user] if others else []


def _as_stored(cubic: Cubic, link: Link) -> Cubic:
    """Return the cubic after a round trip through (B, F, theta), so that the stored parameters give just this beam."""
    if link.subarrays:
        cubic = with_least_slope(cubic, link.geometry)
    return Cubic.from_airy(*cubic.to_airy())


def _nearest_cubic_phases(phases: Reals, basis: PhaseBasis) -> Reals:
    """Return the cubic phases (K, N) on a line that fit these wrapped phases (K, N) best, apart from a constant."""
    unwrapped = np.unwrap(phases)
    centred = unwrapped - unwrapped.mean(axis=1, keepdims=True)
    return centred @ _centred_fit(basis) @ basis.cubic


def _joint_on_line(designer: Designer, design: Design) -> Design:
    """Return the beams of `airy_joint` on a line, from the `design` of `airy`."""
    link = designer.link
    line = link.geometry.array.lines[0]

    # Search each user's beam in turn. The beams after each of these steps are a start.
    steps = [design.cubics]
    evaluations = 0
    for user in _search_order(link):
        found = best_airy(designer, design.beams, user)
        if found:
            design = airy_design(link, {**design.cubics, user: found.cubic})
            steps.append(design.cubics)
            evaluations += found.evaluations

    # Descend on all the coefficients. A user with no Airy beam yet starts from the cubic that focuses on it.
    scale = np.array(line.phase_scale(link.geometry.k))
    foci = [line.cubic_focus(point) for point in link.geometry.users.tolist()]
    starts = []
    for step in steps:
        coefficients = np.array([step.get(user, focus) for user, focus in enumerate(foci)])
        starts.append((coefficients * scale) @ line.basis.cubic)
    shapes, fit = _line_shapes(line.basis)
    phases, count = _optimised(designer, starts, shapes, ALL_USERS)
    evaluations += count

    # Among reflectors, or where `best_path` is still better, descend again with its beams as a second start.
    cost = zero_forcing(link.channel, sent_beams(link, phase_beam(phases.T))).cost
    if link.paths.has_reflectors or designer.best("best_path").cost < cost:
        straight = _nearest_cubic_phases(_phases_of(designer, "best_path"), line.basis)
        phases, count = _optimised(designer, [phases, straight], shapes, ALL_USERS)
        evaluations += count

    cubics = [_as_stored(Cubic(*coefficients), link) for coefficients in (phases @ fit / scale).tolist()]
    return airy_design(link, dict(enumerate(cubics)), evaluations)


def _joint_on_panel(designer: Designer, design: Design) -> Design:
    """Return the beams of `airy_joint` in three dimensions, from the `design` of `airy`."""
    link = designer.link
    array = link.geometry.array
    k = link.geometry.k

    # Search each user's beam in turn. The beams after each of these steps are a start, and so are those of `best_path`.
    steps = [design.panel_cubics]
    evaluations = 0
    for user in _search_order(link):
        found = best_panel_airy(designer, panel_design(link, steps[-1]).beams, user)
        if found:
            steps.append({**steps[-1], user: found.beam})
            evaluations += found.evaluations
    focal_points, _ = best_focal_points(designer)
    steps.append({user: array.panel_focus(point) for user, point in enumerate(focal_points.tolist())})

    # Descend on all the coefficients. A user with no Airy beam yet starts from the cubic that focuses on it.
    foci = [array.panel_focus(point) for point in link.geometry.users.tolist()]
    starts = []
    for step in steps:
        beams = [step.get(user, focus) for user, focus in enumerate(foci)]
        starts.append(np.array([panel_phase(k, array.offsets, beam) for beam in beams]))
    shapes, fit = _panel_shapes(array)
    phases, count = _optimised(designer, starts, shapes, ALL_USERS)

    # An axis that has only one element keeps the focused cubic.
    cubics = {}
    for user, coefficients in enumerate((phases @ fit / k).tolist()):
        fitted = PanelCubic.from_coefficients(coefficients)
        cubics[user] = foci[user]._replace(twist=fitted.twist)
        for axis in array.axes:
            cubics[user] = cubics[user].with_cubic(axis, _as_stored(fitted.along(axis), link))
    return panel_design(link, cubics, evaluations + count)


def airy_joint(designer: Designer) -> Design:
    """Return an Airy beam for every user. From `airy`, it searches each beam in turn, and then optimises all at once.

    It returns the beams of `airy` if the array is too small, or if those make ZF singular.
    """
    link = designer.link
    design = designer.best("airy")
    if link.channel.shape[1] < _FEWEST_ELEMENTS or math.isinf(design.cost):
        return design._replace(evaluations=0)  # `Designer.best` adds those of `airy`.
    if link.geometry.is_3d:
        return _joint_on_panel(designer, design)
    return _joint_on_line(designer, design)
