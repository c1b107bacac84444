"""This module finds the edge round which a beam made from geometry bends, and states that as a plane problem."""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.physics.channels.channel import EdgePath
from airysweep.pipeline.physics.channels.link import Link
from airysweep.pipeline.physics.sites.aperture import ArrayLine

from ..beams import PanelCubic
from ..trajectories import PlanePoint
from .design import NotApplicableError


class Guide(NamedTuple):
    """A guide holds the edge and the user in the plane of the bend, and the line of elements that makes the bend.

    Each point is a distance along that line, and a distance from it [m].
    """

    edge: PlanePoint
    user: PlanePoint
    side: int  # +1 if the edge's open side is toward larger values along the line, and else -1
    line: ArrayLine
    axis: int  # of the line: 0 for x, and 1 for y
    # In three dimensions, this is a beam toward the edge that is focused at the user's distance. The other axis keeps
    # its phase. In two dimensions it is None.
    panel_focus: PanelCubic | None


def _best_edge_path(link: Link) -> EdgePath:
    """Return the shaped user's best path over one edge that the array can bend round, or raise `NotApplicableError`."""
    axes = link.geometry.array.axes
    if not axes:
        raise NotApplicableError("one element cannot shape a beam")
    paths = link.paths.over_one_edge(link.user)
    if not paths:
        raise NotApplicableError("no edge stands between the array and the user")
    for path in paths:
        if path.axis in axes:
            return path
    raise NotApplicableError("each edge runs along the array's line, and a line cannot bend a beam across itself")


def guide_of(link: Link) -> Guide:
    """Return the guide for the shaped user's best path over one edge, or raise `NotApplicableError` if it has none."""
    array = link.geometry.array
    path = _best_edge_path(link)
    edge_along, *edge_across = array.seen_along(path.axis, path.point)
    user_along, *user_across = array.seen_along(path.axis, link.geometry.users[link.user].tolist())
    # The path is unfolded into a plane: its two legs' distances across the line are added up.
    edge_distance = math.hypot(*edge_across)
    user_distance = edge_distance + math.dist(edge_across, user_across)

    panel_focus = None
    if link.geometry.is_3d:
        centre = np.array([0, array.height, 0])
        beyond_edge = centre + (path.point - centre) * user_distance / edge_distance
        panel_focus = array.panel_focus(beyond_edge.tolist())
    edge = edge_along, edge_distance
    user = user_along, user_distance
    return Guide(edge, user, path.open_side, array.lines[path.axis], path.axis, panel_focus)
