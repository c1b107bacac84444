"""Evaluate the same paths at many tones, which are the subcarriers of a band.

At the wavenumber k, a path brings the field a(k) exp(-jk L) from an element. The length L does not depend on the tone,
and its phase is exact at every tone. The amplitude a(k) is costly, but it changes slowly with the tone, unless the
path meets a thick wall. So we compute it at the two ends of the band, and at one test tone between them. Where a
straight line between the ends nearly meets the test tone, the path's amplitude is interpolated. For the other paths,
both parts of the band are treated again in the same way. What the lines miss is returned as an estimate of the error.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled
from airysweep.pipeline.physics.compiled.fast_math import cos_sin
from airysweep.pipeline.physics.sites.world import Point

from ..geometry.tables import Space
from ..search.path_sets import PathSet
from .elements import Elements
from .rows import Accuracy, amplitudes_and_lengths

# The test tone cuts an interval in the golden ratio. An amplitude that turns by whole circles over the interval could
# pass a test in the middle, but it can hardly pass this one.
_TEST_PLACE = (3 - math.sqrt(5)) / 2
_MOST_VALUES = 1_000_000  # we evaluate at most so many pairs of a path and an element at once, to limit the memory


class BandTask(NamedTuple):
    """A task asks for the field of some paths at one receiver, at all tones."""

    path_set: PathSet
    receiver: Point
    accuracy: Accuracy
    allowed_miss: float  # the power by which all lines together may miss each test tone


class BandField(NamedTuple):
    """This is the answer to one `BandTask`. Powers are means over the elements."""

    fields: Complexes  # (tones, N)
    errors: Reals  # (tones,): the estimated power of the error of the interpolation
    end_powers: Reals  # (2, paths): the power of each path at the first and at the last tone


class _Piece(NamedTuple):
    """A piece is some of the paths of one task, with their amplitudes at both ends of an interval of tones."""

    task: int
    paths: Indices  # their places in the task's set of paths
    allowed_miss: float
    at_first: Reals  # (paths, 3, N), as `amplitudes_and_lengths` returns them
    at_last: Reals


@compiled
def _add_interpolated(
    at_first: Reals, at_last: Reals, paths: Indices, shares: Reals, wavenumbers: Reals, sums: Reals
) -> None:
    """Add the fields of the chosen `paths` to `sums` (tones, 2, N), which has real and imaginary parts.

    At each tone, the amplitude lies this one of the `shares` of the way from `at_first` to `at_last`.
    """
    for path in paths:
        first = at_first[path]
        last = at_last[path]
        for tone in range(len(wavenumbers)):
            share = shares[tone]
            k = wavenumbers[tone]
            sum_real = sums[tone, 0]
            sum_imaginary = sums[tone, 1]
            for n in range(len(sum_real)):
                real = first[0, n] + share * (last[0, n] - first[0, n])
                imaginary = first[1, n] + share * (last[1, n] - first[1, n])
                length = max(first[2, n], last[2, n])  # it is 0 at a tone at which the path brings nothing
                cos, sin = cos_sin(k * length)
                sum_real[n] += real * cos + imaginary * sin
                sum_imaginary[n] += imaginary * cos - real * sin


@compiled
def _line_misses(at_first: Reals, at_last: Reals, share: float, at_test: Reals) -> Reals:
    """Return, for each path, the mean power by which a line between its two amplitudes misses that of the test tone.

    The test tone lies this `share` of the way from the first tone to the last.
    """
    count = at_test.shape[2]
    misses = np.zeros(len(at_test))
    for path in range(len(at_test)):
        total = 0.0
        for part in range(2):
            for n in range(count):
                on_line = at_first[path, part, n] + share * (at_last[path, part, n] - at_first[path, part, n])
                total += (at_test[path, part, n] - on_line) ** 2
        misses[path] = total / count
    return misses


def _mean_powers(amplitudes: Reals) -> Reals:
    """Return the power of each path as a mean over the elements, from its amplitudes (paths, 3, N)."""
    return np.asarray(np.einsum("pcn,pcn->p", amplitudes[:, :2], amplitudes[:, :2]) / amplitudes.shape[2])


def _groups(tasks: Sequence[BandTask], elements: int) -> Iterator[list[tuple[int, Indices]]]:
    """Yield groups of paths that fit into the memory together. An entry is a task's number and some of its paths.

    How a task is cut does not depend on the other tasks, so neither does its result.
    """
    most_paths = max(_MOST_VALUES // elements, 1)
    group: list[tuple[int, Indices]] = []
    size = 0
    for number, task in enumerate(tasks):
        count = len(task.path_set.paths)
        parts = math.ceil(count / most_paths)
        for part in range(parts):
            paths = np.arange(part, count, parts)
            if size + len(paths) > most_paths:
                yield group
                group = []
                size = 0
            group.append((number, paths))
            size += len(paths)
    if group:
        yield group


class _BandSums:
    """This class adds up the fields of some tasks. It visits each tone once for a whole group of them.

    That order matters, because the tables of the materials must be computed for each tone that is visited.
    """

    def __init__(
        self, space_at: Callable[[int], Space], wavenumbers: Reals, elements: Elements, tasks: Sequence[BandTask]
    ) -> None:
        self._space_at = space_at
        self._wavenumbers = wavenumbers
        self._elements = elements
        self._tasks = tasks
        self.sums = np.zeros((len(tasks), len(wavenumbers), 2, elements.positions.shape[1]))
        self.errors = np.zeros((len(tasks), len(wavenumbers)))
        self.end_powers = [np.zeros((2, len(task.path_set.paths))) for task in tasks]

    def _add_exactly(self, tone: int, group: Sequence[tuple[int, Indices]]) -> list[Reals]:
        """Compute the amplitudes of a group of paths at one tone, add their fields, and return the amplitudes."""
        space = self._space_at(tone)
        computed = []
        for number, paths in group:
            task = self._tasks[number]
            chosen = task.path_set._replace(paths=task.path_set.paths.take(paths))
            own = amplitudes_and_lengths(space, self._elements, chosen, task.receiver, task.accuracy)
            only = slice(tone, tone + 1)
            everyone = np.arange(len(paths))
            _add_interpolated(own, own, everyone, np.zeros(1), self._wavenumbers[only], self.sums[number, only])
            computed.append(own)
        return computed

    def _add_line(self, task: int, first: int, last: int, at_first: Reals, at_last: Reals, paths: Indices) -> None:
        """Add the fields of some paths at the tones between `first` and `last`, with interpolated amplitudes."""
        inner = slice(first + 1, last)
        k = self._wavenumbers
        shares = (k[inner] - k[first]) / (k[last] - k[first])
        _add_interpolated(at_first, at_last, paths, shares, k[inner], self.sums[task, inner])

    def _add_between(self, first: int, last: int, pieces: Sequence[_Piece]) -> None:
        """Add the fields of some pieces at all tones that lie strictly between the tones `first` and `last`."""
        if last - first < 2 or not pieces:
            return
        k = self._wavenumbers
        test = first + round(_TEST_PLACE * (last - first))
        share = (k[test] - k[first]) / (k[last] - k[first])
        tested = self._add_exactly(test, [(piece.task, piece.paths) for piece in pieces])
        lower = []
        upper = []
        for piece, at_test in zip(pieces, tested, strict=True):
            # The paths with the least misses are interpolated, until their misses add up to what is allowed.
            misses = _line_misses(piece.at_first, piece.at_last, share, at_test)
            order = np.argsort(misses, kind="stable")
            fitting = np.searchsorted(np.cumsum(misses[order]), piece.allowed_miss, side="right")
            smooth, rough = np.split(order, [fitting])
            self._add_line(piece.task, first, test, piece.at_first, at_test, smooth)
            self._add_line(piece.task, test, last, at_test, piece.at_last, smooth)
            self.errors[piece.task, first + 1 : last] += misses[smooth].sum()
            if len(rough):
                rest = piece._replace(paths=piece.paths[rough])
                middle = at_test[rough]
                lower.append(rest._replace(at_first=piece.at_first[rough], at_last=middle))
                upper.append(rest._replace(at_first=middle, at_last=piece.at_last[rough]))
        self._add_between(first, test, lower)
        self._add_between(test, last, upper)

    def add(self, group: Sequence[tuple[int, Indices]]) -> None:
        """Add the fields of a group of paths at all tones. An entry is a task's number and some of its paths."""
        last = len(self._wavenumbers) - 1
        ends = zip(group, self._add_exactly(0, group), self._add_exactly(last, group), strict=True)
        pieces = []
        for (number, paths), at_first, at_last in ends:
            task = self._tasks[number]
            self.end_powers[number][:, paths] = _mean_powers(at_first), _mean_powers(at_last)
            allowed_miss = task.allowed_miss * len(paths) / len(task.path_set.paths)
            pieces.append(_Piece(number, paths, allowed_miss, at_first, at_last))
        self._add_between(0, last, pieces)


def fields_over_band(
    space_at: Callable[[int], Space], wavenumbers: Reals, elements: Elements, tasks: Sequence[BandTask]
) -> list[BandField]:
    """Return the field of each task at two or more tones, whose `wavenumbers` must rise.

    `space_at` returns the world's tables at the tone with a given number.
    """
    band = _BandSums(space_at, wavenumbers, elements, tasks)
    for group in _groups(tasks, elements.positions.shape[1]):
        band.add(group)
    fields = band.sums[:, :, 0] + 1j * band.sums[:, :, 1]
    return [BandField(*parts) for parts in zip(fields, band.errors, band.end_powers, strict=True)]
