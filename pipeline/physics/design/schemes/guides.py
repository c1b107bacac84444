"""The edge round which a beam made from geometry bends, as a problem in two dimensions."""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.physics.channels.link import Link
from airysweep.pipeline.physics.sites.aperture import Line

from ..beams import PanelCubic
from ..trajectories import PlanePoint
from .design import NotApplicableError


class Guide(NamedTuple):
    """Points are a distance along the line, and a distance from it [m]."""

    edge: PlanePoint
    user: PlanePoint
    side: int  # of the edge that is open: +1 toward larger values
    line: Line  # along which the beam bends
    axis: int  # of that line
    straight: PanelCubic | None  # in three dimensions, a beam toward the edge that the other axis keeps


def guide_of(link: Link) -> Guide:
    """From the shaped user's best path over one edge, unfolded about the axis along which it bends."""
    array = link.geometry.array
    paths = link.paths.over_one_edge(link.user)
    if not array.axes:
        raise NotApplicableError("one element cannot shape a beam")
    if not paths:
        raise NotApplicableError("no edge stands between the array and the user")
    if (best := next((path for path in paths if path.axis in array.axes), None)) is None:
        raise NotApplicableError("each edge runs along the array's line, and a line cannot bend a beam across itself")
    ends = best.point, link.geometry.users[link.user].tolist()
    (edge_x, *to_edge), (user_x, *to_user) = (array.seen_along(best.axis, point) for point in ends)
    near = math.hypot(*to_edge)
    far = math.hypot(*to_edge) + math.dist(to_edge, to_user)
    centre = np.array([0, array.height, 0])
    straight = (
        array.panel_focus((centre + (best.point - centre) * far / near).tolist()) if link.geometry.is_3d else None
    )
    return Guide((edge_x, near), (user_x, far), best.open_side, array.lines[best.axis], best.axis, straight)
