"""Write the names of a map's marks so that no two overlap.

The names are placed one after the other, the most needed first. Each tries the eight sides of its mark, and then the
same sides further away, where a thin line leads back to the mark. It takes the first place that is inside the axes and
covers no other name, mark or line. A needed name may cover marks if it has no other place. Any other name is left out
then, and the caller says how many were.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from matplotlib.textpath import text_to_path
from numpy.typing import NDArray

from ..pipeline.arrays import Reals
from .floor_plan import Arrow
from .fonts import add_fonts_to
from .style import literal

# All lengths here are in points, from the lower left corner of the figure.
_POINTS_PER_INCH = 72
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_STEPS_AWAY = 0, 6, 12, 20, 30  # A name may stand so much further from its mark than it must.
_GAP = 0.8  # This is kept free around each name, because a text's size differs a little between the file formats.
_SAMPLES_OF_A_LINE = 12
_LONGEST_NAME = 22  # characters
_HALO = [withStroke(linewidth=2, foreground="white")]
NAME_ID = "name-"  # In an SVG file, the id of each name starts with this.


class Name(NamedTuple):
    """This record holds a name that is to be written beside its mark."""

    text: str  # If it is empty, the mark is only kept clear of other names.
    at: tuple[float, float]  # in the unit of the axes
    radius: float  # of the mark
    style: Mapping[str, Any] = {}  # matplotlib's properties of the text
    is_needed: bool = False


def _size_of(text: Annotation, pixels_per_point: float) -> Reals:
    """Return the width and the height of a text. Pictures and vector files differ, so this is the larger of both."""
    width, _, _ = text_to_path.get_text_width_height_descent(text.get_text(), text.get_fontproperties(), ismath=False)
    return np.asarray(np.maximum(np.array(text.get_window_extent().size) / pixels_per_point, (width, 0)))


def _overlaps(centres: Reals, half_size: Reals | float, boxes: Reals) -> NDArray[np.bool_]:
    """Return whether a box at each of these centres (N, 2) overlaps each of the `boxes`, as (N, M).

    Each of the `boxes` (M, 4) is its centre, and then half its width and half its height.
    """
    return np.asarray((np.abs(centres[:, None] - boxes[:, :2]) < boxes[:, 2:] + half_size).all(axis=2))


def _boxes_around(points: Reals, radii: Reals | float) -> Reals:
    """Return a square for each point (N, 2), in the form that `_overlaps` takes."""
    return np.c_[points, np.broadcast_to(np.reshape(radii, (-1, 1)), points.shape)]


class _Sheet:
    """A sheet knows which parts of the axes are taken."""

    def __init__(self, corners: Reals, marks: Reals) -> None:
        """Take the lower left and the upper right corner of the axes, and the boxes of the marks."""
        self._corners = corners
        self._marks = marks
        self._names = np.zeros((0, 4))

    def take(self, at: Reals, radius: float, size: Reals, is_needed: bool) -> tuple[Reals, Reals | None] | None:
        """Find a place for a name of this size, beside the mark `at` a point, or return None if there is no room.

        Return the centre of the name, and the end of the line that leads to it if it needs one.
        """
        half_size = size / 2 + _GAP
        directions = _SIDES / np.hypot(*_SIDES.T)[:, None]
        ends = np.concatenate([at + directions * (radius + _GAP + step) for step in _STEPS_AWAY])
        centres = ends + np.tile(_SIDES, (len(_STEPS_AWAY), 1)) * half_size
        lines = at + np.linspace(0, 1, _SAMPLES_OF_A_LINE)[:, None, None] * (ends - at)  # (samples, places, 2)

        is_inside = ((centres - half_size >= self._corners[0]) & (centres + half_size <= self._corners[1])).all(axis=1)
        crosses_a_name = _overlaps(lines.reshape(-1, 2), 0.0, self._names).any(axis=1).reshape(lines.shape[:2])
        is_free = is_inside & ~_overlaps(centres, half_size, self._names).any(axis=1)
        covered = _overlaps(centres, size / 2, self._marks).sum(axis=1) + crosses_a_name.any(axis=0)
        costs = np.where(is_free, covered, np.inf)
        best = int(costs.argmin())
        if not is_free.any() or (costs[best] and not is_needed):
            return None

        self._names = np.r_[self._names, [[*centres[best], *half_size]]]
        if best < len(_SIDES):
            return centres[best], None
        self._marks = np.r_[self._marks, _boxes_around(lines[:, best], _GAP)]
        return centres[best], ends[best]


def write_names(axes: Axes, names: Sequence[Name], arrows: Sequence[Arrow], size: float) -> int:
    """Write the names in a font of this size, and return how many had no room. The figure must have its final layout.

    The `arrows` are kept clear of names, as the marks are.
    """
    pixels_per_point = axes.figure.dpi / _POINTS_PER_INCH
    points = axes.transData.transform(np.reshape([name.at for name in names], (-1, 2))) / pixels_per_point
    marks = [_boxes_around(points, np.array([name.radius for name in names]))]
    for start, step in arrows:
        along = np.linspace(0, 1, _SAMPLES_OF_A_LINE)[:, None] * step
        marks.append(_boxes_around(axes.transData.transform(start) / pixels_per_point + along, 2 * _GAP))
    corners = axes.bbox.get_points() / pixels_per_point
    sheet = _Sheet(corners, np.concatenate(marks))
    is_in_view = ((points >= corners[0]) & (points <= corners[1])).all(axis=1)

    left_out = 0
    for index in sorted(np.flatnonzero(is_in_view).tolist(), key=lambda index: not names[index].is_needed):
        name = names[index]
        if not name.text:
            continue
        text = axes.annotate(literal(name.text, _LONGEST_NAME), name.at, (0, 0), textcoords="offset points")
        text.set(size=size, ha="center", va="center", path_effects=_HALO, zorder=8, in_layout=False)
        text.set(gid=f"{NAME_ID}{index}", **name.style)
        add_fonts_to(text)
        place = sheet.take(points[index], name.radius, _size_of(text, pixels_per_point), name.is_needed)
        if place is None:
            text.remove()
            left_out += 1
            continue
        centre, line_end = place
        text.set_position(tuple(centre - points[index]))
        if line_end is not None:
            style = {"arrowstyle": "-", "lw": 0.4, "color": "0.15", "shrinkA": 0, "shrinkB": name.radius}
            end = tuple(line_end - points[index])
            axes.annotate("", name.at, end, textcoords="offset points", arrowprops=style, zorder=7, in_layout=False)
    return left_out
