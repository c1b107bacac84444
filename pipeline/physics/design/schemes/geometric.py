"""Schemes that need no channel: the beam follows from the positions alone."""

import numpy as np

from airysweep.pipeline.physics.scoring.allocation import unit_columns
from airysweep.scenes.model.options import FixedBeam

from ..beams import Cubic, panel_phase, phase_beam
from ..trajectories import caustic_phase, cubic_through, lobes_missed, parabola
from .design import Design, Designer, NotApplicableError, airy_design, panel_design, with_beam
from .guides import guide_of


def focusing(designer: Designer) -> Design:
    return Design(designer.link.geometry.focused)


def airy_geo(designer: Designer) -> Design:
    """On a panel it bends along x, and is focused along y. A single column bends along y."""
    link = designer.link
    geometry = designer.link.geometry
    beam = designer.scene.fixed_beam or FixedBeam()
    users = range(len(link.channel)) if beam.applies_to == "all" else [link.user]
    axis = min(geometry.array.axes or [0])
    cubics = {user: Cubic.from_airy(beam.b, beam.f, geometry.angle(user, axis) + beam.dtheta) for user in users}
    if not geometry.is_3d:
        return airy_design(link, cubics)
    foci = {user: geometry.array.panel_focus(geometry.users[user].tolist()) for user in users}
    return panel_design(link, {user: foci[user].with_cubic(axis, cubics[user]) for user in users})


def caustic(designer: Designer) -> Design:
    """The parabola starts at the aperture's end on the blocked side, so that every element feeds it."""
    link = designer.link
    geometry = designer.link.geometry
    edge, user, side, line, axis, straight = guide_of(link)
    path = parabola(-side * line.half_width, edge, user)
    if side * path.coef[2] * edge[1] * (user[1] - edge[1]) > -1e-6 * geometry.wavelength:
        raise NotApplicableError("the edge hides no element from the user, so there is nothing to bend round")
    if lobes_missed(geometry.k, 2 * line.half_width, path, user[1]) > 1:
        raise NotApplicableError("the parabola over the edge needs rays from outside the array to reach the user")
    along = np.clip(geometry.array.offsets[:, axis], -line.half_width, line.half_width)
    phase = caustic_phase(geometry.k, along, path)
    if straight:
        phase = phase + panel_phase(geometry.k, geometry.array.offsets, straight.with_cubic(axis, Cubic(0, 0, 0)))
    return Design(with_beam(link, phase_beam(phase)))


def airy_closed_form(designer: Designer) -> Design:
    link = designer.link
    edge, user, side, line, axis, straight = guide_of(link)
    cubic = cubic_through(link.geometry.k, 2 * line.half_width, edge, user, side)
    if cubic.c2 <= 0 or abs(cubic.c1) > 1:
        raise NotApplicableError("no converging cubic beam grazes the edge and meets the user")
    if straight:
        return panel_design(link, {link.user: straight.with_cubic(axis, cubic)})
    return airy_design(link, {link.user: cubic})


def airy_gaussian(designer: Designer) -> Design:
    """The amplitude falls to 1/e at the aperture's ends, along the axis of the bend."""
    link = designer.link
    design = designer.best("airy_closed_form")
    guide = guide_of(link)
    taper = np.exp(-((link.geometry.array.offsets[:, guide.axis] / guide.line.half_width) ** 2))
    return design._replace(beams=unit_columns(with_beam(link, design.beams[:, link.user] * taper)))
