"""This module cuts a plan to a rectangle: to `floor_plan.crop`, or to the region of a layer's part.

Lengths are in metres, and points are complex numbers x + jz; see geometry.py.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ..model.floor_plan import BOX, LayerPart, PlanRegion
from .geometry import GAP, PlanLine, Span, coordinates, points_of, shape_of
from .imported import Imported, Usage
from .pieces import Piece, lines_of
from .storeys import ends_of, group_labels

_ENDLESS = (-math.inf, math.inf)
_SQUARE = 1e-9  # A line whose direction has less than this along an axis is square to that axis.
_NEAR_CROP = 1.0  # [m]; a line so near the crop may be a face of a wall in it


class Region(NamedTuple):
    """A region is a rectangle whose sides are parallel to the axes. It may be endless along either."""

    x: Span
    z: Span

    def contains(self, point: complex) -> bool:
        """Return whether a point lies in the region or on its border."""
        return self.x[0] <= point.real <= self.x[1] and self.z[0] <= point.imag <= self.z[1]

    def span_of(self, line: PlanLine, reach: float = 0.0) -> Span | None:
        """Return the range of distances along a line in which it lies in the region, or None if there is none.

        A line also counts as inside where it runs at most `reach` beside the region.
        """
        low = 0.0
        high = line.length
        along = line.direction
        axes = (self.x, line.start.real, along.real, along.imag), (self.z, line.start.imag, along.imag, along.real)
        for (first, last), start, slope, other_slope in axes:
            margin = reach * abs(other_slope)
            if abs(slope) > _SQUARE:
                entry, leaving = sorted([(first - margin - start) / slope, (last + margin - start) / slope])
                low = max(low, entry)
                high = min(high, leaving)
            elif not first - margin <= start <= last + margin:
                return None
        return (low, high) if high - low > min(GAP, line.length / 2) else None

    def text(self) -> str:
        """Describe the region, as in "x from 0.00 to 80.00 m and z from 0.00 to 55.00 m"."""
        ranges = {"x": self.x, "z": self.z}
        return " and ".join(
            f"{axis} from {low:.2f} to {high:.2f} m" for axis, (low, high) in ranges.items() if math.isfinite(low)
        )


def region_of(keys: PlanRegion | LayerPart) -> Region:
    """Return the region that a crop or a layer's part names."""
    return Region(keys.x or _ENDLESS, keys.z or _ENDLESS)


def region_around(lines: Sequence[PlanLine]) -> Region:
    """Return the smallest region that holds these lines."""
    ends = ends_of(lines)
    return Region((ends.real.min(), ends.real.max()), (ends.imag.min(), ends.imag.max()))


def empty_crop_error(lines: Sequence[PlanLine]) -> ValueError:
    """Return the error for a crop that holds none of these lines."""
    return ValueError(f"floor_plan.crop holds no wall; the plan covers {region_around(lines).text()}")


def lines_near(lines: Sequence[PlanLine], scale: float, region: Region) -> list[PlanLine]:
    """Return the groups of lines that reach into a region. `scale` is the unit of the lines in metres.

    Each group stays whole, because an outline that is cut would no longer enclose its wall.
    """
    if not lines:
        return []
    ends = ends_of(lines) * scale
    points = coordinates(ends)
    lows, highs = np.transpose([region.x, region.z])
    is_near = ((points.max(axis=1) >= lows - _NEAR_CROP) & (points.min(axis=1) <= highs + _NEAR_CROP)).all(axis=1)
    labels = group_labels(ends)
    return [lines[index] for index in np.flatnonzero(np.isin(labels, labels[is_near])).tolist()]


def _cropped_box(line: PlanLine, region: Region) -> PlanLine | None:
    """Return the smallest box at the same bearing that holds the part of a box in the region, or None."""
    corners = line.corners()
    if all(map(region.contains, corners)):
        return line
    shape = shape_of(line)
    left, bottom, right, top = shape.bounds
    x = np.clip(region.x, left, right)
    z = np.clip(region.z, bottom, top)
    inside = shape.intersection(shapely.box(x[0], z[0], x[1], z[1]))
    if inside.area < GAP**2:
        return None
    local = (points_of(inside) - line.start) / line.direction
    offset = 0.5j * (local.imag.min() + local.imag.max())
    start = complex(line.at(local.real.min() + offset))
    end = complex(line.at(local.real.max() + offset))
    return PlanLine(start, end, float(np.ptp(local.imag)))


def _cropped_line(line: PlanLine, region: Region, thickness: float = 0.0) -> PlanLine | None:
    """Return the part of a wall in the region, or None. A wall that only touches the border keeps its thickness."""
    if region.contains(line.start) and region.contains(line.end):
        return line
    span = region.span_of(line, thickness / 2 + GAP) if line.length else None
    return line.part(*span) if span else None


def _cropped_lines(lines: Iterable[PlanLine], region: Region) -> list[PlanLine]:
    """Return the parts of these lines that lie in the region."""
    return [part for line in lines if (part := _cropped_line(line, region, line.width))]


def _cropped_pieces(pieces: Iterable[Piece], region: Region) -> Iterator[Piece]:
    """Yield the parts of these walls and boxes that lie in the region."""
    for piece in pieces:
        if piece.kind == BOX:
            line = _cropped_box(piece.line, region)
        else:
            line = _cropped_line(piece.line, region, max(piece.line.width, piece.wall_thickness))
        if line:
            yield piece._replace(line=line)


def cropped(pieces: Sequence[Piece], crop: PlanRegion | None, plan: Imported) -> list[Piece]:
    """Return the parts of the pieces in the crop, and cut the lines and the usage of `plan` to it too."""
    if crop is None or not pieces:
        return list(pieces)
    region = region_of(crop)
    kept = list(_cropped_pieces(pieces, region))
    if not kept:
        raise empty_crop_error(lines_of(pieces))
    plan.drawn = _cropped_lines(plan.drawn, region)
    plan.left_out = _cropped_lines(plan.left_out, region)
    plan.doorways = _cropped_lines(plan.doorways, region)

    # The used wall has no positions, so it is taken to be spread evenly over the pieces.
    kept_share = sum(piece.line.length for piece in kept) / sum(piece.line.length for piece in pieces)
    omissions = [omission for omission in plan.usage.omissions if region.contains(omission.position)]
    drawn = kept_share * plan.usage.used + sum(omission.size for omission in omissions)
    plan.usage = Usage(drawn, plan.usage.unit, omissions)
    plan.report.append(f"cropped to {region.text()}")
    return kept
