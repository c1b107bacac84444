"""The `periodic_fft` channel: the plain angular spectrum method, kept for comparing with published work.

The field is sampled along x, at (i - points / 2) step, so it repeats with the period points * step. An FFT carries it
from one plane to the next; see Goodman, "Introduction to Fourier Optics". Each body acts as one or two thin masks. A
sample that lies on an edge is blocked, and a receiver reads the field by linear interpolation.

The elements feed the samples in one of two ways. With the feed `cells`, each sample within the aperture takes the
weight of its nearest element. With the feed `points`, the elements are point sources. Lengths are in wavelengths.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.scenes.flags import ROUGH, Flag

from ..channels.channel import Channel, Errors
from ..sites.world import World
from .engine import WAVENUMBER, Problem
from .exact_2d.engine import Exact2d
from .exact_2d.refinement import worst_row_change
from .path_powers import row_powers
from .screens.bodies import Body
from .screens.problem import in_wavelengths
from .slabs import slab_transmission

_ROUNDING = 1e-9  # Two lengths that differ by less than this count as equal.
_OUTWARD = 1e-8  # A sample is moved this far from x = 0 before its nearest element is found. It outweighs `_ROUNDING`.
_LARGEST_STEP = 0.5  # A grid with a larger step cannot hold all the waves that propagate.


class _ThinMask(NamedTuple):
    """A thin mask in the plane z multiplies the field between `low` and `high` by its factor."""

    z: float
    low: float
    high: float
    factor: complex


def _masks_of(body: Body) -> list[_ThinMask]:
    """Return the thin masks that stand for a body.

    A body of a material is one mask at its front, with its transmission at normal incidence. Any other body is a mask
    at each of its faces.
    """
    if body.permittivity:
        factor = slab_transmission(body.permittivity, body.back - body.front, 1.0, True)
        return [_ThinMask(body.front, body.low, body.high, factor)]
    return [_ThinMask(z, body.low, body.high, body.transmittance) for z in {body.front, body.back}]


@functools.lru_cache(maxsize=4)
def _axial_wavenumbers(n_samples: int, step: float) -> Complexes:
    """Return kz for each frequency of the FFT, on the branch where an evanescent wave exp(-j kz z) decays."""
    sines = np.fft.fftfreq(n_samples, step)
    return WAVENUMBER * np.sqrt(1 - sines**2 + 0j).conj()


def _propagated(samples: Complexes, step: float, distance: float) -> Complexes:
    """Return the samples of a field after it has travelled this distance along z, through empty space."""
    kz = _axial_wavenumbers(len(samples), step)
    return np.fft.ifft(np.fft.fft(samples) * np.exp(-1j * kz * distance))


def _aperture_response(x: Reals, step: float, masks: Sequence[_ThinMask], receiver_x: float, depth: float) -> Complexes:
    """Return what one receiver gets from a unit value at each of the samples `x` on z = 0.

    `masks` must start with the deepest. Every step of the propagation is a symmetric matrix. So the weights with which
    the receiver reads the field can be carried back to z = 0, and one pass serves all the elements.
    """
    n_samples = len(x)
    sample, share_of_next = divmod(receiver_x / step + n_samples // 2, 1)
    response = np.zeros(n_samples, complex)
    response[int(sample) % n_samples] = 1 - share_of_next
    response[int(sample + 1) % n_samples] = share_of_next
    z = depth
    for mask in masks:
        if mask.z >= depth:
            continue
        if mask.z < z:
            response = _propagated(response, step, z - mask.z)
            z = mask.z
        is_covered = (mask.low - _ROUNDING <= x) & (x <= mask.high + _ROUNDING)
        response[is_covered] *= mask.factor
    return _propagated(response, step, z)


def _row_for_cells(x: Reals, response: Complexes, sources: Reals) -> Complexes:
    """Return a row (N,) of the channel, as the sum of the `response` over the samples that each element feeds.

    A sample at `x` is fed by the nearest of the `sources` (N,), if it lies within the aperture. So the two outermost
    elements feed half a cell. A sample midway between two elements goes to the outer one, or at x = 0 half to each.
    The `sources` must rise, and be symmetric about x = 0.
    """
    fed = np.flatnonzero(np.abs(x) <= sources[-1] + _ROUNDING)
    cell_borders = (sources[1:] + sources[:-1]) / 2
    moved_outward = x[fed] + _OUTWARD * np.sign(x[fed])
    row = np.zeros(len(sources), complex)
    for tie_break in (-_ROUNDING, _ROUNDING):  # Only at x = 0 can the two halves go to different elements.
        elements = np.searchsorted(cell_borders, moved_outward + tie_break)
        np.add.at(row, elements, response[fed] / 2)
    return row


def _periodic_channel(
    sources: Reals, points: Reals, bodies: Sequence[Body], n_samples: int, step: float, strength: float | None
) -> Complexes:
    """Return the channel (M, N) from sources on z = 0, given by their x (N,), to points given by x and z (M, 2).

    With a `strength`, the elements are point sources of that strength, as in the exact engine. With None, they feed
    cells.
    """
    x: Reals = (np.arange(n_samples, dtype=float) - n_samples // 2) * step
    masks = sorted((mask for body in bodies for mask in _masks_of(body)), key=lambda mask: -mask.z)
    channel = np.zeros((len(points), len(sources)), complex)
    for m, (receiver_x, depth) in enumerate(points.tolist()):
        response = _aperture_response(x, step, masks, receiver_x, depth)
        if strength:
            channel[m] = np.interp(sources, x, response) * strength / step
        else:
            channel[m] = _row_for_cells(x, response, sources)
    return channel


def _least_window(sources: Reals, points: Reals, bodies: Sequence[Body]) -> float:
    """Return the shortest period along x with which only waves steeper than about 63 degrees wrap round to a receiver.

    A wave that wraps round must then run twice as far along x as along z.
    """
    receiver_x, depths = points.T
    edges = [abs(x) for body in bodies for x in (body.low, body.high) if math.isfinite(x)]
    half_width = max(sources[-1], np.abs(receiver_x).max(), *edges)
    return 2 * (half_width + depths.max())


@dataclass(frozen=True)
class PeriodicFft(Exact2d):
    """This engine propagates the field on a periodic grid, and measures its error against the exact engine.

    Its paths and its pictures are those of the exact engine, so nothing wraps round in them.
    """

    points: int  # The number of samples along x.
    step: float  # The distance between two samples [m].
    point_sources: bool  # If this is false, each element feeds all the samples of its cell.

    def refusal(self, world: World) -> str:
        """Return what this engine cannot solve, which is walls or three dimensions, or else an empty string."""
        return "walls that reflect" if world.boundaries else super().refusal(world)

    def solve(self, problem: Problem) -> Channel:
        """Return the channel on the grid, flagged if the step is too large, the period too short or the error high."""
        scaled = in_wavelengths(problem)
        sources, points = scaled.in_plane()
        step = self.step / scaled.wavelength
        strength = scaled.spacing if self.point_sources else None
        matrix = _periodic_channel(sources, points, scaled.bodies, self.points, step, strength)

        exact = super().solve(problem)
        error = worst_row_change(exact.matrix, matrix) + exact.errors.channel
        flags = exact.flags
        if step > _LARGEST_STEP + _ROUNDING:
            flags |= Flag.FFT_STEP
        if self.points * step < _least_window(sources, points, scaled.bodies):
            flags |= Flag.FFT_WINDOW
        if error > ROUGH:
            flags |= Flag.FFT_ERROR
        powers = row_powers(matrix).tolist()  # The exact channel is the better solution of each row.
        row_errors = [own._replace(power=power) for own, power in zip(exact.row_errors, powers, strict=True)]
        return Channel(matrix, exact.paths, Errors(error, exact.errors.model), flags, row_errors=row_errors)
