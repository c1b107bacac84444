"""Adding paths into a row of the channel.

Each element has its own length. The rest of a path's field changes slowly across the array, except at a shadow's edge.
So it is computed at a few elements, and the array is cut into smaller cells wherever those do not fit a plane.
"""

import math

import numpy as np

from ....arrays import Complexes, Reals, Records, record_type
from ...beams import cos_sin
from ...compiling import compiled, compiled_helper
from ...world import Point
from .diffraction import Terms
from .edge_geometry import INSIDE, about_line
from .elements import Elements
from .fields import Bends, bends_of, lay_out, path_field
from .layout import Space
from .rays import Route
from .vectors import moved, vector

# What a path brought. `power` is its mean over the elements, `unsure` that of the error of the cells, and `doubt` that of
# the error of the model. The focus is where a beam must be focused to use it. `element` is one at which it exists.
FOUND = record_type("reflections element events", "power unsure doubt length x y z")

_PLAIN = 0.5  # a path with less than so many times the least power is the same at all elements, but for its phase
_LARGEST_CELL = 400.0  # a cell with more than so many times the least power is cut, since a thin shadow may lie in it

Wavefront = tuple[Point, Point, float, float, float]


@compiled_helper
def _wavefront(path: np.record, route: Route, bends: Bends, source: Point) -> Wavefront:
    """A line, a distance from it and a place along it at which the path seems to end, and the rest of its length."""
    rest = bends.lengths[1] + bends.lengths[2]
    if path.edges == 0 or path.end0 != INSIDE:
        return moved(source, bends.rays[0], bends.lengths[0]), (0.0, 1.0, 0.0), 0.0, 0.0, rest
    origin, direction = vector(route.frames, 0), vector(route.frames, 1)
    (radius, along), ratio = about_line(origin, direction, source), rest / bends.lengths[0]
    return origin, direction, radius * ratio, bends.places[0] + (bends.places[0] - along) * ratio, 0.0


@compiled_helper
def _length_to(front: Wavefront, x: float, y: float, z: float) -> float:
    origin, direction, beyond, place, rest = front
    x, y, z = x - origin[0], y - origin[1], z - origin[2]
    along = x * direction[0] + y * direction[1] + z * direction[2]
    x, y, z = x - along * direction[0], y - along * direction[1], z - along * direction[2]
    return math.sqrt((math.sqrt(x * x + y * y + z * z) + beyond) ** 2 + (along - place) ** 2) + rest


@compiled_helper
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@compiled_helper
def _fill(values: Reals, samples: Complexes, columns: int, cell: tuple[int, int, int, int]) -> None:
    """Between the cell's four corners."""
    left, right, low, high = cell
    for row in range(low, high + 1):
        share = (row - low) / max(high - low, 1)
        start = samples[low * columns + left] * (1 - share) + samples[high * columns + left] * share
        end = samples[low * columns + right] * (1 - share) + samples[high * columns + right] * share
        step = (end - start) * (1 / max(right - left, 1))
        for column in range(right - left + 1):
            values[0, row * columns + left + column] = start.real + column * step.real
            values[1, row * columns + left + column] = start.imag + column * step.imag


@compiled
def add_paths(
    space: Space,
    elements: Elements,
    paths: Records,
    array_chains: Records,
    own_chains: Records,
    receiver: Point,
    scale: float,
    least: float,
    route: Route,
    terms: Terms,
    found: Records,
) -> Complexes:
    """(2, N): the sums of the paths with no reflection and with some. `scale` turns an estimate of power into a power."""
    at, columns = elements.positions, elements.columns
    count = at.shape[1]
    rows, sums, values = count // columns, np.zeros((4, count)), np.zeros((2, count))
    samples, sampled, cells = np.zeros(count, np.complex128), np.full(count, -1), np.zeros((128, 4), np.int64)
    front = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0, 0.0, 0.0
    for index in range(len(paths)):
        path, result = paths[index], found[index]
        result.reflections = lay_out(space, path, array_chains, own_chains, receiver, route)
        result.power = result.unsure = result.doubt = 0.0
        strongest, top, is_whole, is_direct = 0.0, 1, True, path.edges + result.reflections == 0
        cells[0, 0], cells[0, 1], cells[0, 2], cells[0, 3] = 0, columns - 1, 0, rows - 1
        while top:
            top -= 1
            left, right, low, high = cells[top, 0], cells[top, 1], cells[top, 2], cells[top, 3]
            column, row, is_plain = (left + right) // 2, (low + high) // 2, False
            for corner in range(5):
                n = (
                    (high if corner > 2 else low) * columns + (left if corner % 2 else right)
                    if corner
                    else row * columns + column
                )
                if sampled[n] != index:
                    source = at[0, n], at[1, n], at[2, n]
                    bends = bends_of(space, path, route, source)
                    if is_whole and corner == 0:
                        front = _wavefront(path, route, bends, source)
                    field, doubt, events = path_field(space, elements, path, route, terms, source, bends)
                    total = bends.lengths[0] + bends.lengths[1] + bends.lengths[2]
                    cos, sin = cos_sin(space.k * (_length_to(front, source[0], source[1], source[2]) - total))
                    samples[n], sampled[n] = field * complex(cos, sin), index
                    if _power(field) > strongest:
                        focus = moved(source, bends.rays[0], bends.lengths[0])
                        strongest, result.doubt, result.length, result.element, result.events = (
                            _power(field),
                            doubt,
                            total,
                            n,
                            events,
                        )
                        result.x, result.y, result.z = focus
                if is_whole and corner == 0 and not is_direct:
                    is_plain = (strongest or path.power * scale / 4) < _PLAIN * least
                    if is_plain:
                        break
            middle, is_whole = samples[row * columns + column], False
            if is_plain:
                result.unsure = strongest / 16 if count > 1 else 0.0
                for n in range(count if strongest else 0):
                    values[0, n], values[1, n] = middle.real, middle.imag
                break
            _fill(values, samples, columns, (left, right, low, high))
            share = (right - left + 1) * (high - low + 1) / count
            miss = share * _power(
                middle - complex(values[0, row * columns + column], values[1, row * columns + column])
            )
            if max(right - left, high - low) <= 1:
                continue
            power = share * (_power(middle) or path.power * scale / 16)
            may_hide = (right - left) * elements.spacing > path.window and path.power * scale * share > least
            if not (is_direct or may_hide) and miss < least / 16 and power < _LARGEST_CELL * least:
                result.unsure += miss
            elif right - left >= high - low:
                cells[top + 1, 0], cells[top + 1, 1], cells[top + 1, 2], cells[top + 1, 3] = column, right, low, high
                cells[top, 1], top = column, top + 2
            else:
                cells[top + 1, 0], cells[top + 1, 1], cells[top + 1, 2], cells[top + 1, 3] = left, right, row, high
                cells[top, 3], top = row, top + 2
        if strongest:
            part, power = 2 if result.reflections else 0, 0.0
            real, imaginary, x, y, z = sums[part], sums[part + 1], at[0], at[1], at[2]
            for n in range(count):
                cos, sin = cos_sin(space.k * _length_to(front, x[n], y[n], z[n]))
                real[n] += values[0, n] * cos + values[1, n] * sin
                imaginary[n] += values[1, n] * cos - values[0, n] * sin
                power += values[0, n] ** 2 + values[1, n] ** 2
            result.power = power / count
            result.doubt *= result.power
    parts = np.empty((2, count), np.complex128)
    for n in range(count):
        parts[0, n], parts[1, n] = complex(sums[0, n], sums[1, n]), complex(sums[2, n], sums[3, n])
    return parts
