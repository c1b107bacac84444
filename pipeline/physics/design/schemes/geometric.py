"""This module holds the schemes that need no channel, because their beams follow from the positions alone.

Equation numbers are those of docs/theory.md, and lengths are in metres. The *shaped user*, `link.user`, is the one who
gets the special beam. The last three schemes bend that beam round one edge, which guides.py finds, and leave the other
users focused.
"""

import numpy as np

from airysweep.scenes.model.options import FixedBeam

from ..beams import Cubic, panel_phase, phase_beam, unit_columns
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

    The parabola starts at the aperture's end on the blocked side, so that every element feeds it. The scheme does not
    apply if the edge hides nothing, or if the beam would miss the user by more than the width of its main lobe.
    """
    link = designer.link
    geometry = link.geometry
    offsets = geometry.array.offsets
    guide = guide_of(link)
    half_width = guide.line.half_width
    _, edge_z = guide.edge
    _, user_z = guide.user
    path = parabola(-guide.side * half_width, guide.edge, guide.user)

    # The bulge is how far the edge reaches past the straight line from the parabola's start to the user. For a
    # parabola, that distance from its chord is the quadratic coefficient times the distances in z to the chord's ends.
    # `guide.side` is +1 if the edge's open side is toward larger positions, and else -1.
    bulge = -guide.side * path.coef[2] * edge_z * (user_z - edge_z)
    if bulge < _LEAST_BULGE * geometry.wavelength:
        raise NotApplicableError("the edge hides no element from the user, so there is nothing to bend round")
    if lobes_missed(geometry.k, 2 * half_width, path, user_z) > 1:
        raise NotApplicableError("the parabola over the edge needs rays from outside the array to reach the user")

    # Rounding could put the outermost elements just past the line's ends, where no ray touches the parabola.
    along_line = np.clip(offsets[:, guide.axis], -half_width, half_width)
    phase = caustic_phase(geometry.k, along_line, path)
    if guide.panel_focus:
        other_axis = guide.panel_focus.with_cubic(guide.axis, Cubic(0, 0, 0))
        phase = phase + panel_phase(geometry.k, offsets, other_axis)
    return Design(with_beam(link, phase_beam(phase)))


def airy_closed_form(designer: Designer) -> Design:
    """Return the Airy beam whose caustic grazes the edge and whose main lobe meets the shaped user; eq. (14)."""
    link = designer.link
    guide = guide_of(link)
    cubic = cubic_through(link.geometry.k, 2 * guide.line.half_width, guide.edge, guide.user, guide.side)
    if cubic.c2 <= 0 or abs(cubic.c1) > 1:
        raise NotApplicableError("no converging cubic beam grazes the edge and meets the user")
    if guide.panel_focus:
        return panel_design(link, {link.user: guide.panel_focus.with_cubic(guide.axis, cubic)})
    return airy_design(link, {link.user: cubic})


def airy_gaussian(designer: Designer) -> Design:
    """Return `airy_closed_form` with a Gaussian taper along the axis of the bend, to 1/e at the aperture's ends."""
    link = designer.link
    design = designer.best("airy_closed_form")
    guide = guide_of(link)
    u = link.geometry.array.offsets[:, guide.axis] / guide.line.half_width
    tapered = design.beams[:, link.user] * np.exp(-(u**2))
    return design._replace(beams=unit_columns(with_beam(link, tapered)))
