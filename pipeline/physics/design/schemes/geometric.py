"""This module holds the schemes that need no channel, because their beams follow from the positions alone.

Equation numbers are those of docs/theory.md. The last three schemes bend the shaped user's beam round one edge, which
guides.py finds, and leave the other users focused.
"""

import numpy as np

from airysweep.pipeline.physics.scoring.allocation import unit_columns
from airysweep.scenes.model.options import FixedBeam

from ..beams import Cubic, panel_phase, phase_beam
from ..trajectories import caustic_phase, cubic_through, lobes_missed, parabola
from .design import Design, Designer, NotApplicableError, airy_design, panel_design, with_beam
from .guides import guide_of

_LEAST_BULGE = 1e-6  # [wavelengths]. A parabola that bulges less than this at the edge counts as straight.


def focusing(designer: Designer) -> Design:
    """Return the beams that are focused on the users; eq. (5)."""
    return Design(designer.link.geometry.focused)


def airy_geo(designer: Designer) -> Design:
    """Return the scene's `fixed_beam`, steered toward each user to whom it applies; eq. (6).

    On a panel it bends along x, and is focused along y. On a single column it bends along y.
    """
    link = designer.link
    geometry = link.geometry
    beam = designer.settings.fixed_beam or FixedBeam()
    users = range(len(link.channel)) if beam.applies_to == "all" else [link.user]
    axis = min(geometry.array.axes, default=0)
    cubics = {user: Cubic.from_airy(beam.b, beam.f, geometry.angle(user, axis) + beam.dtheta) for user in users}
    if not geometry.is_3d:
        return airy_design(link, cubics)
    foci = {user: geometry.array.panel_focus(geometry.users[user].tolist()) for user in users}
    return panel_design(link, {user: foci[user].with_cubic(axis, cubics[user]) for user in users})


def caustic(designer: Designer) -> Design:
    """Return a beam whose rays are tangent to a parabola through the edge and the shaped user; eq. (13).

    The parabola starts at the aperture's end on the blocked side, so that every element feeds it.
    """
    link = designer.link
    geometry = link.geometry
    offsets = geometry.array.offsets
    guide = guide_of(link)
    half_width = guide.line.half_width
    _, edge_z = guide.edge
    _, user_z = guide.user
    path = parabola(-guide.side * half_width, guide.edge, guide.user)

    # The bulge is how far the edge reaches past the straight line from the parabola's start to the user.
    bulge = -guide.side * path.coef[2] * edge_z * (user_z - edge_z)
    if bulge < _LEAST_BULGE * geometry.wavelength:
        raise NotApplicableError("the edge hides no element from the user, so there is nothing to bend round")
    if lobes_missed(geometry.k, 2 * half_width, path, user_z) > 1:
        raise NotApplicableError("the parabola over the edge needs rays from outside the array to reach the user")

    along_line = np.clip(offsets[:, guide.axis], -half_width, half_width)
    phase = caustic_phase(geometry.k, along_line, path)
    if guide.straight:
        other_axis = guide.straight.with_cubic(guide.axis, Cubic(0, 0, 0))
        phase = phase + panel_phase(geometry.k, offsets, other_axis)
    return Design(with_beam(link, phase_beam(phase)))


def airy_closed_form(designer: Designer) -> Design:
    """Return the Airy beam whose caustic grazes the edge and whose main lobe meets the shaped user; eq. (14)."""
    link = designer.link
    guide = guide_of(link)
    cubic = cubic_through(link.geometry.k, 2 * guide.line.half_width, guide.edge, guide.user, guide.side)
    if cubic.c2 <= 0 or abs(cubic.c1) > 1:
        raise NotApplicableError("no converging cubic beam grazes the edge and meets the user")
    if guide.straight:
        return panel_design(link, {link.user: guide.straight.with_cubic(guide.axis, cubic)})
    return airy_design(link, {link.user: cubic})


def airy_gaussian(designer: Designer) -> Design:
    """Return `airy_closed_form` with a Gaussian taper along the axis of the bend, to 1/e at the aperture's ends."""
    link = designer.link
    design = designer.best("airy_closed_form")
    guide = guide_of(link)
    u = link.geometry.array.offsets[:, guide.axis] / guide.line.half_width
    tapered = design.beams[:, link.user] * np.exp(-(u**2))
    return design._replace(beams=unit_columns(with_beam(link, tapered)))
