"""This module lets a scheme that shapes one user's beam work on that user's own subarray.

The subarray is taken as a small array of its own, with the scene moved so that its centre is at x = 0. The beams of
the other users lie on other elements, so only their fields at the users matter. The result is then put back on the
whole array. Its cubic is written about the centre of the whole array, so B, F and θ have one meaning everywhere.
"""

import math
from collections.abc import Callable

import numpy as np

from airysweep.pipeline.arrays import Complexes
from airysweep.pipeline.physics.channels.channel import PathsView
from airysweep.pipeline.physics.sites.aperture import aperture_of
from airysweep.pipeline.physics.sites.geometry import Geometry, focused_beams

from ..beams import Cubic, PanelCubic
from .design import Design, Designer


def with_least_slope(cubic: Cubic, geometry: Geometry) -> Cubic:
    """Return a cubic that gives the elements the same phases, and whose slope is the sine of an angle if any can be.

    A cubic that suits a subarray can be very steep at the array's centre. Slopes that differ by the wavelength over
    the spacing give the same beam.
    """
    if abs(cubic.c1) <= 1:
        return cubic
    return cubic._replace(c1=math.remainder(cubic.c1, geometry.wavelength / geometry.array.spacing))


class OwnSubarray:
    """This class holds the link of the smallest rectangle of elements that covers one user's subarrays."""

    def __init__(self, whole: Designer, beams: Complexes, user: int) -> None:
        """Prepare to design the beam of `user`, while the other columns of `beams` (N, K) stay as they are."""
        link = whole.link
        assert link.subarrays
        array = link.geometry.array
        is_own = link.subarrays.user_masks[:, user]
        rows, columns = np.nonzero(is_own[array.grid])
        rectangle = array.grid[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
        self._whole = link.geometry
        self._user = user
        self._elements = rectangle.ravel()
        self._x, self._y = array.offsets[self._elements].mean(axis=0).tolist()

        aperture = aperture_of(rectangle.shape[1], rectangle.shape[0], array.spacing, array.height + self._y)
        users = link.geometry.users - [self._x, 0, 0]
        focused = focused_beams(link.geometry.k, aperture, users)
        # A beam of unit norm on the rectangle must act like one on the user's own elements, which may be fewer.
        weights = is_own[self._elements] * math.sqrt(rectangle.size / is_own.sum())
        own_link = link._replace(
            channel=np.ascontiguousarray(link.channel[:, self._elements] * weights),
            paths=PathsView(link.paths, range(len(users)), shift=-self._x),
            geometry=link.geometry._replace(array=aperture, users=users, focused=focused),
            user=user,
            subarrays=None,
            outside=link.channel @ link.subarrays.own_beams(beams),
        )
        self.designer = whole.on_link(own_link)
        self.focused = focused

    def whole_cubic(self, cubic: Cubic) -> Cubic:
        """Return a cubic on the subarray's line as one about the centre of the whole line."""
        return with_least_slope(cubic.about(-self._x), self._whole)

    def whole_panel_cubic(self, beam: PanelCubic) -> PanelCubic:
        """Return a beam on the subarray's panel as one about the centre of the whole panel."""
        across = beam.across.about(-self._x)
        up = beam.up.about(-self._y)
        # The twist times (x - x₀) (y - y₀) also has a term in x alone, and one in y alone.
        across = across._replace(c1=across.c1 - beam.twist * self._y)
        up = up._replace(c1=up.c1 - beam.twist * self._x)
        return PanelCubic(with_least_slope(across, self._whole), with_least_slope(up, self._whole), beam.twist)

    def whole_design(self, design: Design) -> Design:
        """Return the user's beam of a design on the subarray as a design on the whole array. The others are focused."""
        user = self._user
        beams = self._whole.focused.copy()
        beams[:, user] = 0
        beams[self._elements, user] = design.beams[:, user]
        whole = Design(beams, evaluations=design.evaluations, on_limit=design.on_limit)
        # A slope over 1 has no angle, so such a beam gets no parameters.
        if user in design.cubics:
            cubic = self.whole_cubic(design.cubics[user])
            return whole._replace(cubics={user: cubic}) if abs(cubic.c1) <= 1 else whole
        if user in design.panel_cubics:
            beam = self.whole_panel_cubic(design.panel_cubics[user])
            has_angles = abs(beam.across.c1) <= 1 and abs(beam.up.c1) <= 1
            return whole._replace(panel_cubics={user: beam}) if has_angles else whole
        return whole


def on_own_subarray(scheme: Callable[[Designer], Design]) -> Callable[[Designer], Design]:
    """Return a scheme for the shaped user's beam that also works on a link with subarrays."""

    def design(designer: Designer) -> Design:
        link = designer.link
        if link.subarrays is None:
            return scheme(designer)
        own = OwnSubarray(designer, link.geometry.focused, link.user)
        return own.whole_design(scheme(own.designer))

    return design
