"""Evaluate the fields of paths at all elements of the array, and add them into one row of the channel matrix.

At element n, a path brings the field a[n] exp(-jk L[n]). The length L[n] is cheap, so each element gets its own. The
complex amplitude a[n] is costly, but it changes slowly across the array, except at the boundary of a shadow. So we
compute it only at the middle and the corners of a patch of elements, and interpolate between the corners. The first
patch is the whole array. A patch is cut in two if the interpolation misses its middle, or if a thin shadow may hide
in it. Weak paths get fewer samples than strong ones.

The elements are numbered row by row. Lengths are in wavelengths of the carrier.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals, Records, record_type
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper
from airysweep.pipeline.physics.compiled.fast_math import cos_sin
from airysweep.pipeline.physics.sites.world import Point

from ..geometry.edge_geometry import INSIDE, about_line
from ..geometry.tables import Space
from ..geometry.vectors import moved, vector
from ..search.path_sets import PathSet
from .diffraction import Terms, new_terms
from .elements import Elements
from .path_field import Bends, bends_of, lay_out, path_field
from .rays import Route, new_route

# One record of FOUND says what one path has brought:
#   reflections    the number of its reflections
#   element        the element at which its strongest sample was taken
#   power          its power, as a mean over the elements
#   crossed        the most power that it would bring from one element to an antenna of the other polarisation
#   unsure         the mean power of the error of its interpolation
#   model_error    the mean power of the error of its physical model
#   x, y, z        its focal point, on which the array must focus a beam to use this path
FOUND = record_type("reflections element", "power crossed unsure model_error x y z")

# These four powers are in units of `weakest`, the power of the weakest path that the search has looked for.
_UNIFORM_BELOW = 0.5  # a weaker path gets the amplitude of the middle element at all elements
_SKIPPED_BELOW = 200.0  # a weaker path is left out if it reaches neither the middle nor two opposite corners
_ALLOWED_MISS = 0.25  # the interpolation may miss the middle of a patch by this much
_STRONGEST_PATCH = 400.0  # a stronger patch is always cut, since a thin shadow may lie between its samples

# The search estimates the power of a path from above. To decide how carefully a path is sampled, we divide that
# estimate by one of these factors. A larger factor saves time, but misses more paths that reach only some elements.
_EXCESS_IF_SEEN = 32  # the middle element has the path, so its true power there says more than the estimate
_EXCESS_IF_UNSEEN = 8  # the middle element lacks the path
_EXCESS_IN_PATCH = 16

_UNIFORM_ERROR = 1 / 16  # we count this share of its power as the error of a path with one amplitude for all elements
_NO_WINDOW = 1e9  # a path with a wider `window` does not pass through a gap that is narrower than the array
_MOST_PATCHES = 128  # the stack of patches grows by one with each cut, so it stays far below this size

# A patch is its first and last column, and then its first and last row. Neighbouring patches share a border.
Patch = tuple[int, int, int, int]
_MIDDLE, _SECOND_CORNER, _SAMPLES_OF_A_PATCH = 0, 2, 5


class Accuracy(NamedTuple):
    """These two powers say how carefully the paths of one search are sampled."""

    scale: float  # this factor turns the search's estimate of a path's power into a power of the channel
    weakest: float  # the power of the weakest path that the search has looked for


class _Wavefront(NamedTuple):
    """This record gives the length of a path from any element, by the formula in `_length_from`.

    A path that bends between the ends of an edge is straight once it is unfolded about that edge. It then ends at
    some distance behind the edge and at some place along it. Any other path first runs straight to one fixed point,
    which is the same case with no distance behind it.
    """

    origin: Point  # a point on the line of the edge, or the fixed point
    direction: Point  # the unit vector along that line
    behind: float  # the distance from the line to the unfolded end
    along: float  # the place of the unfolded end along the line
    rest: float  # the length after the fixed point


class _Workspace(NamedTuple):
    """These arrays are written anew for each path."""

    route: Route
    terms: Terms
    samples: Complexes  # (N,): the amplitudes that have been computed
    sampled_path: Indices  # (N,): the number of the path to which each of these samples belongs
    patches: Indices  # (_MOST_PATCHES, 4): a stack of the patches that are still to be filled
    amplitudes: Reals  # (2, N): the real and the imaginary part of the path's amplitude at each element


def _new_workspace(elements: Elements) -> _Workspace:
    """Return a workspace for one call of a kernel."""
    count = elements.positions.shape[1]
    return _Workspace(
        route=new_route(),
        terms=new_terms(),
        samples=np.zeros(count, complex),
        sampled_path=np.full(count, -1),
        patches=np.zeros((_MOST_PATCHES, 4), np.int64),
        amplitudes=np.zeros((2, count)),
    )


@compiled_helper
def _wavefront(path: np.record, route: Route, bends: Bends, source: Point) -> _Wavefront:
    """Return the wavefront of a path, from the `bends` that it has when it starts at the point `source`."""
    rest = bends.lengths[1] + bends.lengths[2]
    if path.edges == 0 or path.end0 != INSIDE:
        fixed_point = moved(source, bends.rays[0], bends.lengths[0])
        return _Wavefront(fixed_point, (0.0, 1.0, 0.0), 0.0, 0.0, rest)
    # The unfolded path continues the first leg, which is `ratio` times shorter than the rest.
    origin = vector(route.frames, 0)
    direction = vector(route.frames, 1)
    radius, along = about_line(origin, direction, source)
    ratio = rest / bends.lengths[0]
    end_along = bends.places[0] + (bends.places[0] - along) * ratio
    return _Wavefront(origin, direction, radius * ratio, end_along, 0.0)


@compiled_helper
def _length_from(front: _Wavefront, x: float, y: float, z: float) -> float:
    """Return the length of the path with this wavefront, if it starts at the point (x, y, z)."""
    direction = front.direction
    x -= front.origin[0]
    y -= front.origin[1]
    z -= front.origin[2]
    along = x * direction[0] + y * direction[1] + z * direction[2]
    x -= along * direction[0]
    y -= along * direction[1]
    z -= along * direction[2]
    from_line = math.sqrt(x * x + y * y + z * z)
    return math.sqrt((from_line + front.behind) ** 2 + (along - front.along) ** 2) + front.rest


@compiled_helper
def _power(value: complex) -> float:
    """Return the squared magnitude of a complex number."""
    return value.real * value.real + value.imag * value.imag


@compiled_helper
def _sample_element(patch: Patch, columns: int, sample: int) -> int:
    """Return the element of one sample of a patch. Sample 0 is its middle, and 1 and 2 are opposite corners."""
    left, right, low, high = patch
    if sample == _MIDDLE:
        return (low + high) // 2 * columns + (left + right) // 2
    row = low if sample in (1, 3) else high
    column = left if sample in (1, 4) else right
    return row * columns + column


@compiled_helper
def _interpolate(amplitudes: Reals, samples: Complexes, columns: int, patch: Patch) -> None:
    """Fill the `amplitudes` (2, N) of a patch by bilinear interpolation between the `samples` at its four corners."""
    left, right, low, high = patch
    for row in range(low, high + 1):
        share = (row - low) / max(high - low, 1)
        start = samples[low * columns + left] * (1 - share) + samples[high * columns + left] * share
        end = samples[low * columns + right] * (1 - share) + samples[high * columns + right] * share
        step = (end - start) * (1 / max(right - left, 1))
        for column in range(right - left + 1):
            amplitudes[0, row * columns + left + column] = start.real + column * step.real
            amplitudes[1, row * columns + left + column] = start.imag + column * step.imag


@compiled_helper
def _push(patches: Indices, height: int, patch: Patch) -> int:
    """Put a patch on a stack of this height, and return the new height."""
    patches[height, 0], patches[height, 1], patches[height, 2], patches[height, 3] = patch
    return height + 1


@compiled_helper
def _push_halves(patches: Indices, height: int, patch: Patch) -> int:
    """Cut a patch across its longer side, put both halves on the stack, and return the new height of the stack."""
    left, right, low, high = patch
    if right - left >= high - low:
        column = (left + right) // 2
        height = _push(patches, height, (left, column, low, high))
        return _push(patches, height, (column, right, low, high))
    row = (low + high) // 2
    height = _push(patches, height, (left, right, low, row))
    return _push(patches, height, (left, right, row, high))


@compiled_helper
def _needs_no_more_samples(path: np.record, sample: int, strongest: float, accuracy: Accuracy) -> bool:
    """Return whether a path is so weak that the samples of the whole array, up to this one, are enough.

    `strongest` is the highest power among those samples.
    """
    estimate = path.power * accuracy.scale
    if sample == _MIDDLE:
        excess = _EXCESS_IF_SEEN if strongest else _EXCESS_IF_UNSEEN
        return max(strongest, estimate / excess) < _UNIFORM_BELOW * accuracy.weakest
    is_unseen = sample == _SECOND_CORNER and strongest == 0
    return is_unseen and estimate < _SKIPPED_BELOW * accuracy.weakest and path.window > _NO_WINDOW


@compiled_helper
def _may_hide_a_shadow(path: np.record, width: float, share: float, middle_power: float, accuracy: Accuracy) -> bool:
    """Return whether a shadow or a lit strip that matters may lie between the samples of a patch.

    The patch is `width` wavelengths wide, and has this `share` of all elements. The path has `middle_power` at its
    middle. `path.window` is the width of the strip that the path lights, if it comes through a narrow gap.
    """
    estimate = path.power * accuracy.scale
    is_strong = share * max(middle_power, estimate / _EXCESS_IN_PATCH) > _STRONGEST_PATCH * accuracy.weakest
    is_wider_than_window = width > path.window and estimate * share > accuracy.weakest
    return is_strong or is_wider_than_window


@compiled_helper
def _fill_amplitudes(
    space: Space,
    elements: Elements,
    path: np.record,
    number: int,
    accuracy: Accuracy,
    work: _Workspace,
    result: np.record,
) -> tuple[bool, _Wavefront]:
    """Write the amplitudes of one path into `work.amplitudes`. Return whether it exists, and its wavefront.

    `work.route` must hold the path's mirror images, from `lay_out`. `number` tells this path's samples from those of
    earlier paths. The function also fills the FOUND record `result`, apart from its power and its reflections. It
    leaves `result.model_error` relative to the path's power.
    """
    positions = elements.positions
    columns = elements.columns
    count = positions.shape[1]
    samples = work.samples
    amplitudes = work.amplitudes
    whole_array = (0, columns - 1, 0, count // columns - 1)
    is_direct = path.edges + result.reflections == 0  # the direct ray is computed at every element
    front = _Wavefront((0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0, 0.0, 0.0)
    strongest = 0.0

    height = _push(work.patches, 0, whole_array)
    while height:
        height -= 1
        row = work.patches[height]
        patch = (row[0], row[1], row[2], row[3])
        middle = _sample_element(patch, columns, _MIDDLE)

        # Compute the samples that no earlier patch of this path has needed.
        for sample in range(_SAMPLES_OF_A_PATCH):
            n = _sample_element(patch, columns, sample)
            if work.sampled_path[n] != number:
                source = (positions[0, n], positions[1, n], positions[2, n])
                bends = bends_of(space, path, work.route, source)
                if patch == whole_array and sample == _MIDDLE:
                    front = _wavefront(path, work.route, bends, source)
                field, crossed, model_error, _ = path_field(
                    space, elements, path, work.route, work.terms, source, bends
                )
                # The wavefront gives the length only nearly. The amplitude takes the phase of the difference.
                true_length = bends.lengths[0] + bends.lengths[1] + bends.lengths[2]
                cos, sin = cos_sin(space.k * (_length_from(front, source[0], source[1], source[2]) - true_length))
                samples[n] = field * complex(cos, sin)
                work.sampled_path[n] = number
                result.crossed = max(result.crossed, crossed)
                if _power(field) > strongest:
                    strongest = _power(field)
                    result.model_error = model_error
                    result.element = n
                    result.x, result.y, result.z = moved(source, bends.rays[0], bends.lengths[0])
            if patch == whole_array and not is_direct and _needs_no_more_samples(path, sample, strongest, accuracy):
                if strongest:
                    amplitudes[0, :] = samples[middle].real
                    amplitudes[1, :] = samples[middle].imag
                result.unsure = strongest * _UNIFORM_ERROR if count > 1 else 0.0
                return strongest > 0, front

        # Interpolate. If that is not good enough, the two halves of the patch will overwrite it.
        _interpolate(amplitudes, samples, columns, patch)
        left, right, low, high = patch
        if max(right - left, high - low) > 1:
            share = (right - left + 1) * (high - low + 1) / count
            miss = share * _power(samples[middle] - complex(amplitudes[0, middle], amplitudes[1, middle]))
            width = (right - left) * elements.spacing
            may_hide = _may_hide_a_shadow(path, width, share, _power(samples[middle]), accuracy)
            if is_direct or may_hide or miss > accuracy.weakest * _ALLOWED_MISS:
                height = _push_halves(work.patches, height, patch)
            else:
                result.unsure += miss
    return strongest > 0, front


@compiled_helper
def _add_with_phases(positions: Reals, k: float, front: _Wavefront, amplitudes: Reals, sums: Reals) -> float:
    """Add a[n] exp(-jk L[n]) of one path to the `sums` of all elements, and return the path's mean power.

    `positions` is (3, N). `amplitudes` and `sums` are (2, N), with the real and the imaginary parts.
    """
    x = positions[0]
    y = positions[1]
    z = positions[2]
    real = sums[0]
    imaginary = sums[1]
    power = 0.0
    for n in range(len(x)):
        cos, sin = cos_sin(k * _length_from(front, x[n], y[n], z[n]))
        real[n] += amplitudes[0, n] * cos + amplitudes[1, n] * sin
        imaginary[n] += amplitudes[1, n] * cos - amplitudes[0, n] * sin
        power += amplitudes[0, n] ** 2 + amplitudes[1, n] ** 2
    return power / len(x)


@compiled
def evaluate_paths(
    space: Space,
    elements: Elements,
    path_set: PathSet,
    receiver: Point,
    accuracy: Accuracy,
    work: _Workspace,
    found: Records,
    sums: Reals,
    each_path: Reals,
) -> None:
    """Evaluate each path at all elements, and fill its record in `found`. One of the last two arrays must be empty.

    The fields are added to `sums` (2, 2, N), which holds the paths without and with reflections, each as a real and
    an imaginary part. Or else they are kept apart in `each_path` (paths, 3, N), as the real part of the amplitude,
    its imaginary part, and the length. One kernel does both, because it takes many seconds to compile.
    """
    positions = elements.positions
    for number in range(len(path_set.paths)):
        path = path_set.paths[number]
        result = found[number]
        result.reflections = lay_out(space, path, path_set.array_chains, path_set.own_chains, receiver, work.route)
        exists, front = _fill_amplitudes(space, elements, path, number, accuracy, work, result)
        if exists and len(sums):
            part = 1 if result.reflections else 0
            result.power = _add_with_phases(positions, space.k, front, work.amplitudes, sums[part])
            result.model_error *= result.power
        elif exists:
            for n in range(positions.shape[1]):
                each_path[number, 0, n] = work.amplitudes[0, n]
                each_path[number, 1, n] = work.amplitudes[1, n]
                each_path[number, 2, n] = _length_from(front, positions[0, n], positions[1, n], positions[2, n])


def summed_fields(
    space: Space, elements: Elements, path_set: PathSet, receiver: Point, accuracy: Accuracy
) -> tuple[Complexes, Records]:
    """Return the field that some paths bring from each element to a receiver, and a FOUND record for each path.

    The field is (2, N). Its first row sums the paths with no reflection, and its second row sums the others.
    The `space`, the `elements` and the `receiver` may differ from those of the search that found the paths. So this
    function also evaluates them for another tone, material, polarisation or nearby place.
    """
    count = elements.positions.shape[1]
    found = np.zeros(len(path_set.paths), FOUND)
    sums = np.zeros((2, 2, count))
    work = _new_workspace(elements)
    evaluate_paths(space, elements, path_set, receiver, accuracy, work, found, sums, np.zeros((0, 3, count)))
    return sums[:, 0] + 1j * sums[:, 1], found


def fields_at(
    space: Space, elements: Elements, path_set: PathSet, receivers: Sequence[Point], accuracy: Accuracy
) -> Complexes:
    """Return the whole field (receivers, N) that the same paths bring from each element to each of some receivers.

    That is the sum of both rows of `summed_fields`. Here all receivers use one workspace, which saves time.
    """
    count = elements.positions.shape[1]
    found = np.zeros((len(receivers), len(path_set.paths)), FOUND)
    sums = np.zeros((len(receivers), 2, 2, count))
    no_paths = np.zeros((0, 3, count))
    work = _new_workspace(elements)
    for receiver, own_found, own_sums in zip(receivers, found, sums, strict=True):
        work.sampled_path.fill(-1)  # The samples of the last receiver are not valid for this one.
        evaluate_paths(space, elements, path_set, receiver, accuracy, work, own_found, own_sums, no_paths)
    parts = sums[:, :, 0] + 1j * sums[:, :, 1]
    return parts[:, 0] + parts[:, 1]


def amplitudes_and_lengths(
    space: Space, elements: Elements, path_set: PathSet, receiver: Point, accuracy: Accuracy
) -> Reals:
    """Return, for each path and element, the real and the imaginary part of the amplitude, and the length.

    The shape is (paths, 3, N). All three numbers are 0 for a path that reaches no element.
    """
    count = elements.positions.shape[1]
    found = np.zeros(len(path_set.paths), FOUND)
    each_path = np.zeros((len(path_set.paths), 3, count))
    work = _new_workspace(elements)
    evaluate_paths(space, elements, path_set, receiver, accuracy, work, found, np.zeros((0, 2, count)), each_path)
    return each_path
