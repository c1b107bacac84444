"""The edge round which a beam made from geometry bends, as a problem in two dimensions."""

import math
from typing import NamedTuple

import numpy as np

from ..aperture import Line
from ..beams import PanelCubic
from ..geometry import Geometry
from ..propagation.bodies import Body, corners_of
from ..propagation.legs import legs_between
from ..propagation.space.edges import passed_share
from ..trajectories import Point
from .design import NotApplicableError

_NO_EDGE = "no edge stands between the array and the user"


class Guide(NamedTuple):
    """Points are a distance along the line, and a distance from it [m]."""

    edge: Point
    user: Point
    side: int  # of the edge that is open: +1 toward larger values
    line: Line  # along which the beam bends
    axis: int = 0  # of that line
    straight: PanelCubic | None = None  # in three dimensions, a beam toward the edge that the other axis keeps


def _hides(body: Body, x: float, z: float) -> bool:
    """Whether the point is inside an opaque body, so that an edge there does not diffract."""
    return not body.transmittance and body.low < x < body.high and body.front <= z <= body.back


def _in_plane(geometry: Geometry, user: int) -> Guide:
    size = geometry.wavelength
    user_x, _, user_z = geometry.users[user] / size
    bodies = [body._replace(permittivity=0j) for body in geometry.surroundings.bodies]  # a material counts as opaque
    weights = np.abs(legs_between(np.zeros(1), np.array([[user_x, user_z]]), bodies, True).weights)
    paths = [
        (-weights[0, e] * weights[e, 0], math.hypot(x, z) + math.hypot(user_x - x, user_z - z), x, z, side)
        for e, (z, x, body, side) in enumerate(corners_of(bodies, user_z), 1)
        if not any(_hides(other, x, z) for index, other in enumerate(bodies) if index != body)
    ]
    if not paths:
        raise NotApplicableError(_NO_EDGE)
    *_, x, z, side = min(paths)
    return Guide((x * size, z * size), (user_x * size, user_z * size), side, geometry.array.lines[0])


def _in_space(geometry: Geometry, user: int) -> Guide:
    """The path is unfolded about the axis along which it bends. It must meet the edge between its ends."""
    array, size, place = geometry.array, geometry.wavelength, geometry.users[user]
    centre, paths = np.array([0, array.height, 0]), [path for path in geometry.edge_paths(user) if not path.at_corner]
    if not paths:
        raise NotApplicableError(_NO_EDGE)
    if not (paths := [path for path in paths if path.axis in array.axes]):
        raise NotApplicableError("each edge runs along the array's line, and a line cannot bend a beam across itself")
    ends = (centre / size).tolist(), (place / size).tolist()
    best = max(paths, key=lambda path: passed_share(geometry.surroundings.bodies, ends[0], path, ends[1]))
    edge = np.array(best.point) * size
    (edge_x, *to_edge), (user_x, *to_user) = (array.seen_along(best.axis, point.tolist()) for point in (edge, place))
    near, far = math.hypot(*to_edge), math.hypot(*to_edge) + math.dist(to_edge, to_user)
    straight = array.panel_focus((centre + (edge - centre) * far / near).tolist())
    return Guide((edge_x, near), (user_x, far), best.open_side, array.lines[best.axis], best.axis, straight)


def guide_of(geometry: Geometry, user: int) -> Guide:
    """Of the paths from the array's centre over one edge, the least obstructed wins, then the shortest."""
    if not geometry.array.axes:
        raise NotApplicableError("one element cannot shape a beam")
    return (_in_space if geometry.spatial else _in_plane)(geometry, user)
