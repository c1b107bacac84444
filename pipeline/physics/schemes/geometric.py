"""Schemes that need no channel: the beam follows from the positions alone."""

import math

import numpy as np

from ....scenes.model.scene import FixedBeam
from ..beams import Cubic, phase_beam
from ..link import Link
from ..propagation.bodies import Body, corners_of
from ..propagation.legs import legs_between
from ..trajectories import Point, caustic_phase, cubic_through, parabola
from .design import Design, Designer, NotApplicableError, airy_design, unit_columns, with_beam


def focusing(designer: Designer) -> Design:
    return Design(designer.link.geometry.focused)


def airy_geo(designer: Designer) -> Design:
    link = designer.link
    beam = designer.scene.fixed_beam or FixedBeam()
    users = range(len(link.channel)) if beam.applies_to == "all" else [link.user]
    return airy_design(link, {u: Cubic.from_airy(beam.b, beam.f, link.geometry.angle(u) + beam.dtheta) for u in users})


def _hides(body: Body, x: float, z: float) -> bool:
    """Whether the point is inside an opaque body, so that an edge there does not diffract."""
    return not body.transmittance and body.low < x < body.high and body.front <= z <= body.back


def guiding_edge(link: Link) -> tuple[Point, Point, int]:
    """The edge to bend round, the shaped user, and the edge's open side (+1 for the right).

    Of the paths from the array's centre over one edge, the least obstructed wins, then the shortest.
    """
    wavelength = link.geometry.wavelength
    user_x, _, user_z = link.geometry.users[link.user] / wavelength
    bodies = [
        body._replace(permittivity=0j) for body in link.geometry.surroundings.bodies
    ]  # a material counts as opaque
    weights = np.abs(legs_between(np.zeros(1), np.array([[user_x, user_z]]), bodies, True).weights)
    paths = [
        (-weights[0, e] * weights[e, 0], math.hypot(x, z) + math.hypot(user_x - x, user_z - z), x, z, side)
        for e, (z, x, body, side) in enumerate(corners_of(bodies, user_z), 1)
        if not any(_hides(other, x, z) for index, other in enumerate(bodies) if index != body)
    ]
    if not link.geometry.array.half_width:
        raise NotApplicableError("one element cannot shape a beam")
    if not paths:
        raise NotApplicableError("no edge stands between the array and the user")
    *_, x, z, side = min(paths)
    return (x * wavelength, z * wavelength), (user_x * wavelength, user_z * wavelength), side


def caustic(designer: Designer) -> Design:
    """The parabola starts at the aperture's end on the blocked side, so that every element feeds it."""
    link, array = designer.link, designer.link.geometry.array
    edge, user, side = guiding_edge(link)
    path = parabola(-side * array.half_width, edge, user)
    if side * path.coef[2] * edge[1] * (user[1] - edge[1]) > -1e-6 * link.geometry.wavelength:
        raise NotApplicableError("the edge hides no element from the user, so there is nothing to bend round")
    return Design(with_beam(link, phase_beam(caustic_phase(link.geometry.k, array.x, path))))


def airy_closed_form(designer: Designer) -> Design:
    link = designer.link
    cubic = cubic_through(link.geometry.k, 2 * link.geometry.array.half_width, *guiding_edge(link))
    if cubic.c2 <= 0 or abs(cubic.c1) > 1:
        raise NotApplicableError("no converging cubic beam grazes the edge and meets the user")
    return airy_design(link, {link.user: cubic})


def airy_gaussian(designer: Designer) -> Design:
    """The amplitude falls to 1/e at the aperture's ends."""
    link, design = designer.link, designer.best("airy_closed_form")
    beam = design.beams[:, link.user] * np.exp(-((link.geometry.array.x / link.geometry.array.half_width) ** 2))
    return design._replace(beams=unit_columns(with_beam(link, beam)))
