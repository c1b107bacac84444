"""This module judges which unit makes a drawing a building of a usual size. A file's header often names the wrong one.

The evidence is the drawing's extent, the distance between the parallel lines that form its walls, and the radius of
the arcs that show how its doors swing.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..model.floor_plan import UNITS
from .geometry import PlanLine, coordinates

if TYPE_CHECKING:
    from .dxf import DrawingLayer

# These describe the longer side of a building [m].
_SMALLEST_BUILDING = 2.5
_USUAL_BUILDING = 25.0
_LARGEST_BUILDING = 600.0
_LARGEST_SHEET = 3000.0  # Several storeys may lie side by side. Its doors or a crop must then confirm the unit.
# These describe the distance between the two faces of a wall [m].
_THINNEST_WALL = 0.04
_USUAL_WALL = 0.16
_THICKEST_WALL = 0.7
_WALL_WEIGHT = 2  # An odd thickness of the walls counts so many times as much against a unit as an odd extent does.
# These describe the leaf of a door [m]. The range is narrow enough to tell any two units apart.
_NARROWEST_LEAF = 0.55
_WIDEST_LEAF = 1.3
_FEWEST_DOORS = 2  # A single arc may be anything.
_LEAF_TOLERANCE = 0.1  # A drawn leaf may lie off its arc's radius by this share of it.
# This pattern matches the name of a layer of doors, in the AIA standard and in some languages.
DOOR_WORDS = r"(?<!in)(?<!out)door|t(ü|ue)r(en?)?\b|\btur(en)?\b|\bport[ae]s?\b|puerta|двер|门"

# The unit is still unknown when the walls are measured. So distances from a line are shares of that line's length.
_SAME_LINE = 3e-4  # A nearer line is a copy.
_NEAREST_FACE = 1 / 6  # The nearest parallel line counts only if it is within this distance.
_FURTHEST_FACE = 1 / 12  # Further lines within this distance may belong to the same wall.
_PARALLEL = 0.01  # the sine of the largest angle between parallel lines
_MEASURED_LINES = 300  # Only so many of the longest lines are measured, as each is compared with all others.
_PAIRED_SHARE = 0.6  # The walls count as evidence if this share of the measured length has a parallel line.


def _three_digits(value: float) -> str:
    """Write a number rounded to three significant digits, such as "20,200" or "0.102"."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.12g}"


class PlanSize(NamedTuple):
    """This record holds the measures of a drawing, in its own unit. A method's `unit` is a key of `UNITS` to try."""

    width: float  # along x
    depth: float  # along z
    # The next two are 0 unless most walls are drawn with several lines.
    nearest_face: float = 0.0  # the median distance from a long line to the nearest parallel one
    furthest_face: float = 0.0  # the median distance to the furthest one that may belong to the same wall
    door_width: float = 0.0  # the median radius of the doors' arcs, or 0 if it has none

    def longer_side(self, unit: str) -> float:
        """Return the length of the drawing's longer side [m]."""
        return max(self.width, self.depth) * UNITS[unit]

    def is_usual_size(self, unit: str, is_cropped: bool = False) -> bool:
        """Return whether the drawing has the extent of a building. One that `is_cropped` may hold several."""
        largest = _LARGEST_SHEET if is_cropped or self._has_usual_doors(unit) else _LARGEST_BUILDING
        return _SMALLEST_BUILDING <= self.longer_side(unit) <= largest

    def _has_usual_doors(self, unit: str) -> bool:
        """Return whether the drawing has doors, and they have a usual width."""
        return _NARROWEST_LEAF <= self.door_width * UNITS[unit] <= _WIDEST_LEAF

    def is_usual(self, unit: str) -> bool:
        """Return whether the drawing is a usual building, and no other unit gives it one with more usual doors."""
        if not self._is_usual_building(unit):
            return False
        is_confirmed = {each: self._has_usual_doors(each) and self._is_usual_building(each) for each in UNITS}
        return is_confirmed[unit] or not any(is_confirmed.values())

    def _is_usual_building(self, unit: str) -> bool:
        """Return whether the drawing has the extent of a building and, if they were measured, usual walls."""
        scale = UNITS[unit]
        has_usual_walls = self.furthest_face * scale >= _THINNEST_WALL and self.nearest_face * scale <= _THICKEST_WALL
        return self.is_usual_size(unit) and (has_usual_walls or not self.nearest_face)

    def _oddness(self, unit: str) -> float:
        """Return how far the drawing is from a typical building, on a logarithmic scale."""
        oddness = abs(math.log(self.longer_side(unit) / _USUAL_BUILDING))
        if self.nearest_face:
            oddness += _WALL_WEIGHT * abs(math.log(self.nearest_face * UNITS[unit] / _USUAL_WALL))
        return oddness

    def likely_units(self) -> list[str]:
        """Return the units that give a usual building, starting with the most likely one."""
        # The US survey foot cannot be told from the foot.
        return sorted((unit for unit in UNITS if unit != "us_ft" and self.is_usual(unit)), key=self._oddness)

    def text(self, unit: str) -> str:
        """Describe the drawing, as in "20.2 x 14.3 m and has walls of 102 mm and doors of 900 mm"."""
        scale = UNITS[unit]
        # The first rounding turns the rounding error of a flat drawing into 0.
        text = f"{_three_digits(round(self.width * scale, 9))} x {_three_digits(round(self.depth * scale, 9))} m"
        measures = {"walls": self.nearest_face, "doors": self.door_width}
        found = [f"{name} of {_three_digits(size * scale * 1e3)} mm" for name, size in measures.items() if size]
        return f"{text} and has {' and '.join(found)}" if found else text

    def advice(self) -> str:
        """Describe the drawing in the two most likely units, for a message."""
        likely = [f"with the unit {unit!r} it is {self.text(unit)}" for unit in self.likely_units()[:2]]
        return "; ".join(likely) or "no unit gives it the size of a building"


def _face_distances(starts: np.ndarray, ends: np.ndarray) -> tuple[float, float]:
    """Return `nearest_face` and `furthest_face` of `PlanSize`, for the lines with these complex end points.

    They come from the parallel lines that pass the middle of each of the longest lines.
    """
    lengths = np.abs(ends - starts)
    measured = np.argsort(-lengths, kind="stable")[:_MEASURED_LINES]
    paired_length = 0.0
    nearest = []
    furthest = []
    for index in measured:
        # In this line's frame, its middle is the origin, and the imaginary part is the distance from it.
        length = lengths[index]
        middle = (starts[index] + ends[index]) / 2
        direction = (ends[index] - starts[index]) / length
        local_starts = (starts - middle) / direction
        local_ends = (ends - middle) / direction
        passes_middle = local_starts.real * local_ends.real <= 0
        is_parallel = np.abs(local_starts.imag - local_ends.imag) < _PARALLEL * lengths
        shares = np.abs(local_starts.imag)[passes_middle & is_parallel] / length
        shares = shares[(shares > _SAME_LINE) & (shares < _NEAREST_FACE)]
        if len(shares):
            paired_length += length
            nearest.append(length * shares.min())
            furthest.append(length * shares[shares < _FURTHEST_FACE].max(initial=shares.min()))
    if paired_length > _PAIRED_SHARE * lengths[measured].sum():
        return float(np.median(nearest)), float(np.median(furthest))
    return 0.0, 0.0


def is_door_layer(name: str) -> bool:
    """Return whether the name of a layer says that it holds doors."""
    return bool(re.search(DOOR_WORDS, name.lower().replace("_", " ")))


def _door_radii(name: str, layer: "DrawingLayer") -> list[float]:
    """Return the radii of a layer's arcs that are doors, unlike the round corners of furniture.

    Those are the arcs with a leaf, which is a line along the radius to one end. On a layer of doors, all arcs count.
    """
    arcs = layer.quarter_arcs
    if not arcs or not layer.lines or is_door_layer(name):
        return [arc.radius for arc in arcs]
    middles = KDTree(coordinates([line.middle for line in layer.lines]))
    radii = []
    for arc in arcs:
        tolerance = _LEAF_TOLERANCE * arc.radius
        halfway = coordinates([(arc.centre + arc.start) / 2, (arc.centre + arc.end) / 2])
        near = [layer.lines[index] for found in middles.query_ball_point(halfway, tolerance) for index in found]
        if any(abs(line.length - arc.radius) < tolerance for line in near):
            radii.append(arc.radius)
    return radii


def door_width_in(layers: Mapping[str, "DrawingLayer"]) -> float:
    """Return the median width of a drawing's doors in its own unit, or 0 if it has too few. All layers count."""
    radii = [radius for name, layer in layers.items() for radius in _door_radii(name, layer)]
    return float(np.median(radii)) if len(radii) >= _FEWEST_DOORS else 0.0


def size_of(lines: Sequence[PlanLine], measures_walls: bool = True, door_width: float = 0.0) -> PlanSize:
    """Measure the extent of these lines. With `measures_walls`, also measure the walls that pairs of them form.

    `door_width` comes from `door_width_in`.
    """
    starts, ends, _ = np.array(lines, complex).T
    points = np.concatenate([starts, ends])
    width = float(np.ptp(points.real))
    depth = float(np.ptp(points.imag))
    if not measures_walls:
        return PlanSize(width, depth, door_width=door_width)
    return PlanSize(width, depth, *_face_distances(starts, ends), door_width)
