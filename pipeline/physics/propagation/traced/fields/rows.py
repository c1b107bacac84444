"""Adding paths into a row of the channel.

Each element has its own length. The rest of a path's field changes slowly across the array, except at a shadow's edge.
So it is computed at a few elements, and the array is cut into smaller cells wherever those do not fit a plane.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals, Records, record_type
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper
from airysweep.pipeline.physics.compiled.fast_math import cos_sin
from airysweep.pipeline.physics.sites.world import Point

from ..geometry.edge_geometry import INSIDE, about_line
from ..geometry.layout import Space
from ..geometry.vectors import moved, vector
from .diffraction import Terms
from .elements import Elements
from .path_field import Bends, bends_of, lay_out, path_field
from .rays import Route

# What a path brought. `power` is its mean over the elements, `unsure` that of the error of the cells, and `doubt` that
# of the error of the model. The focus is where a beam must be focused to use it. `element` is one at which it exists.
# `crossed` is the most power that it would bring from one element to an antenna of the other polarisation.
FOUND = record_type("reflections element events", "power crossed unsure model_error length x y z")

# Powers, in units of that of the weakest path of the search.
_PLAIN = 0.5  # a weaker path is the same at all elements, but for its phase
_HIDDEN = 200.0  # a weaker path that misses the middle and two corners of the array is left out
_MISS = 0.25  # the error that a cell may have
_LARGEST_CELL = 400.0  # a stronger cell is cut, since a thin shadow may lie in it

Cell = tuple[int, int, int, int]  # its first and last column, and its first and last row
Wavefront = tuple[Point, Point, float, float, float]


@compiled_helper
def _wavefront(path: np.record, route: Route, bends: Bends, source: Point) -> Wavefront:
    """A line, a distance from it and a place along it at which the path seems to end, and the rest of its length."""
    rest = bends.lengths[1] + bends.lengths[2]
    if path.edges == 0 or path.end0 != INSIDE:
        return moved(source, bends.rays[0], bends.lengths[0]), (0.0, 1.0, 0.0), 0.0, 0.0, rest
    origin = vector(route.frames, 0)
    direction = vector(route.frames, 1)
    radius, along = about_line(origin, direction, source)
    ratio = rest / bends.lengths[0]
    return origin, direction, radius * ratio, bends.places[0] + (bends.places[0] - along) * ratio, 0.0


@compiled_helper
def _length_to(front: Wavefront, x: float, y: float, z: float) -> float:
    origin, direction, beyond, place, rest = front
    x = x - origin[0]
    y = y - origin[1]
    z = z - origin[2]
    along = x * direction[0] + y * direction[1] + z * direction[2]
    x = x - along * direction[0]
    y = y - along * direction[1]
    z = z - along * direction[2]
    return math.sqrt((math.sqrt(x * x + y * y + z * z) + beyond) ** 2 + (along - place) ** 2) + rest


@compiled_helper
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@compiled_helper
def _fill(values: Reals, samples: Complexes, columns: int, cell: Cell) -> None:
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


@compiled_helper
def _element_of(cell: Cell, columns: int, sample: int) -> int:
    """The cell's middle, two opposite corners, and then the other two."""
    left, right, low, high = cell
    if sample == 0:
        return (low + high) // 2 * columns + (left + right) // 2
    return (low if sample % 2 else high) * columns + (left if sample in (1, 4) else right)


@compiled_helper
def _cut(cells: Indices, top: int, cell: Cell) -> int:
    """Put its halves on the stack, and return the new height."""
    left, right, low, high = cell
    column = (left + right) // 2
    row = (low + high) // 2
    is_wide = right - left >= high - low
    cells[top, 0], cells[top, 1], cells[top, 2], cells[top, 3] = (
        (left, column, low, high) if is_wide else (left, right, low, row)
    )
    top += 1
    cells[top, 0], cells[top, 1], cells[top, 2], cells[top, 3] = (
        (column, right, low, high) if is_wide else (left, right, row, high)
    )
    return top + 1


@compiled_helper
def _add_row(at: Reals, k: float, front: Wavefront, values: Reals, real: Reals, imaginary: Reals) -> float:
    """Give each element's value the phase of its length, and add it. Returns the mean power."""
    x = at[0]
    y = at[1]
    z = at[2]
    power = 0.0
    for n in range(len(x)):
        cos, sin = cos_sin(k * _length_to(front, x[n], y[n], z[n]))
        real[n] += values[0, n] * cos + values[1, n] * sin
        imaginary[n] += values[1, n] * cos - values[0, n] * sin
        power += values[0, n] ** 2 + values[1, n] ** 2
    return power / len(x)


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
    """(2, N): the sums of the paths with no reflection and with some. `scale` turns an estimate into a power."""
    at = elements.positions
    columns = elements.columns
    count = elements.positions.shape[1]
    sums = np.zeros((4, count))
    values = np.zeros((2, count))
    front = ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0, 0.0, 0.0)
    samples = np.zeros(count, np.complex128)
    sampled = np.full(count, -1)
    cells = np.zeros((128, 4), np.int64)
    whole = 0, columns - 1, 0, count // columns - 1
    for index in range(len(paths)):
        path = paths[index]
        result = found[index]
        estimate = paths[index].power * scale
        result.reflections = lay_out(space, path, array_chains, own_chains, receiver, route)
        strongest = 0.0
        top = 1
        is_direct = path.edges + result.reflections == 0
        cells[0, 0], cells[0, 1], cells[0, 2], cells[0, 3] = whole
        while top:
            top -= 1
            cell = (cells[top, 0], cells[top, 1], cells[top, 2], cells[top, 3])
            is_plain = False
            for sample in range(5):
                n = _element_of(cell, columns, sample)
                if sampled[n] != index:
                    source = at[0, n], at[1, n], at[2, n]
                    bends = bends_of(space, path, route, source)
                    front = _wavefront(path, route, bends, source) if cell == whole and sample == 0 else front
                    field, crossed, doubt, events = path_field(space, elements, path, route, terms, source, bends)
                    result.crossed = max(result.crossed, crossed)
                    total = bends.lengths[0] + bends.lengths[1] + bends.lengths[2]
                    cos, sin = cos_sin(space.k * (_length_to(front, source[0], source[1], source[2]) - total))
                    samples[n] = field * complex(cos, sin)
                    sampled[n] = index
                    if _power(field) > strongest:
                        strongest = _power(field)
                        result.model_error = doubt
                        result.length = total
                        result.element = n
                        result.events = events
                        result.x, result.y, result.z = moved(source, bends.rays[0], bends.lengths[0])
                if cell == whole and not is_direct:
                    is_weak = sample == 0 and max(strongest, estimate / (32 if strongest else 8)) < _PLAIN * least
                    is_hidden = sample == 2 and not strongest and estimate < _HIDDEN * least and path.window > 1e9
                    is_plain = is_weak or is_hidden
                    if is_plain:
                        break
            middle = _element_of(cell, columns, 0)
            if is_plain:
                result.unsure = strongest / 16 if count > 1 else 0.0
                for n in range(count if strongest else 0):
                    values[0, n] = samples[middle].real
                    values[1, n] = samples[middle].imag
                break
            _fill(values, samples, columns, cell)
            width = cell[1] - cell[0]
            height = cell[3] - cell[2]
            if max(width, height) > 1:
                share = (width + 1) * (height + 1) / count
                miss = share * _power(samples[middle] - complex(values[0, middle], values[1, middle]))
                is_large = share * max(_power(samples[middle]), estimate / 16) > _LARGEST_CELL * least
                may_hide = width * elements.spacing > path.window and estimate * share > least
                if is_direct or is_large or may_hide or miss > least * _MISS:
                    top = _cut(cells, top, cell)
                else:
                    result.unsure += miss
        if strongest:
            part = 2 if result.reflections else 0
            result.power = _add_row(at, space.k, front, values, sums[part], sums[part + 1])
            result.model_error *= result.power
    parts = np.empty((2, count), np.complex128)
    for n in range(count):
        parts[0, n] = complex(sums[0, n], sums[1, n])
        parts[1, n] = complex(sums[2, n], sums[3, n])
    return parts
