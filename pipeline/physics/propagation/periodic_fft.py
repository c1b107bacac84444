"""The plain FFT angular spectrum, kept for comparing with published work. Lengths in wavelengths.

It knows thin masks only: see `_masks`.

Its samples are at (i - points / 2) step. A sample on an edge is blocked, and users are read by linear interpolation.
With the feed `cells`, each sample within the aperture takes its nearest element's weight; one midway between two goes
to the outer, and that at x = 0 half to each. With `points`, the elements are point sources.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.scenes.flags import ROUGH, Flag

from ..channels.channel import Channel, Errors
from ..sites.world import World
from .engine import Problem
from .exact_2d.engine import Exact2d
from .exact_2d.refinement import worst_row_change
from .screens.bodies import Body
from .screens.problem import in_wavelengths
from .slabs import slab_transmission


@functools.lru_cache(maxsize=4)
def _axial_wavenumbers(n_points: int, step: float) -> Complexes:
    """On the branch where exp(-j kz z) decays."""
    return math.tau * np.sqrt(1 - np.fft.fftfreq(n_points, step) ** 2 + 0j).conj()


def _from_cells(x: Reals, reading: Complexes, sources: Reals) -> Complexes:
    """Each sample of the aperture is fed by its nearest element, so the two end elements feed half a cell."""
    fed = np.flatnonzero(np.abs(x) <= sources[-1] + 1e-9)
    row = np.zeros(len(sources), complex)
    # A sample midway between two elements goes to the outer one, and that at x = 0 half to each.
    outward = x[fed] + 1e-8 * np.sign(x[fed])
    for tie in (-1e-9, 1e-9):
        np.add.at(row, np.searchsorted((sources[1:] + sources[:-1]) / 2, outward + tie), reading[fed] / 2)
    return row


def _masks(body: Body) -> list[tuple[float, Body, complex]]:
    """The depth and the factor of each: a material at its front, at normal incidence; otherwise each face."""
    if body.permittivity:
        return [(body.front, body, slab_transmission(body.permittivity, body.back - body.front, 1.0, True))]
    return [(z, body, body.transmittance) for z in {body.front, body.back}]


def _periodic_channel(
    sources: Reals, points: Reals, bodies: Sequence[Body], n_points: int, step: float, strength: float | None
) -> Complexes:
    """H (K, N). Each user's reading is carried back to the aperture: one pass for all N elements.

    With a `strength` the elements are point sources of that strength, as in `exact`; without, cells.
    """
    x: Reals = (np.arange(n_points, dtype=float) - n_points // 2) * step
    kz = _axial_wavenumbers(n_points, step)
    masks = sorted((mask for body in bodies for mask in _masks(body)), key=lambda mask: -mask[0])
    channel = np.zeros((len(points), len(sources)), complex)
    for row, (user_x, depth) in zip(channel, points.tolist(), strict=True):
        cell, share = divmod(user_x / step + n_points // 2, 1)
        reading = np.zeros(n_points, complex)
        reading[int(cell) % n_points] = 1 - share
        reading[int(cell + 1) % n_points] = share
        for z, body, factor in [mask for mask in masks if mask[0] < depth]:
            if z < depth:
                reading = np.fft.ifft(np.fft.fft(reading) * np.exp(-1j * kz * (depth - z)))
            reading[(body.low - 1e-9 <= x) & (x <= body.high + 1e-9)] *= factor
            depth = z
        reading = np.fft.ifft(np.fft.fft(reading) * np.exp(-1j * kz * depth))
        row[:] = np.interp(sources, x, reading) * strength / step if strength else _from_cells(x, reading, sources)
    return channel


def _least_window(sources: Reals, points: Reals, bodies: Sequence[Body]) -> float:
    """The narrowest window in which only waves steeper than about 63 degrees can wrap round to a user."""
    edges = [abs(x) for body in bodies for x in (body.low, body.high) if math.isfinite(x)]
    return 2 * (max(sources[-1], np.abs(points[:, 0]).max(), *edges) + points[:, 1].max())


@dataclass(frozen=True)
class PeriodicFft(Exact2d):
    """Its error is measured, as the distance of each row from that of the exact engine.

    Its pictures are that engine's, so that nothing wraps round in them.
    """

    points: int
    step: float  # [m]
    point_sources: bool  # otherwise each element feeds all the samples of its cell

    def refusal(self, world: World) -> str:
        return "walls that reflect" if world.boundaries else super().refusal(world)

    def solve(self, problem: Problem) -> Channel:
        scaled = in_wavelengths(problem)
        exact = super().solve(problem)
        sources, points = scaled.in_plane()
        step = self.step / scaled.wavelength
        strength = scaled.spacing if self.point_sources else None
        matrix = _periodic_channel(sources, points, scaled.bodies, self.points, step, strength)
        error = worst_row_change(exact.matrix, matrix) + exact.errors.channel
        faults = {
            Flag.FFT_STEP: step > 0.5 + 1e-9,
            Flag.FFT_WINDOW: self.points * step < _least_window(sources, points, scaled.bodies),
            Flag.FFT_ERROR: error > ROUGH,
        }
        flags = exact.flags | sum(flag for flag, holds in faults.items() if holds)
        return Channel(matrix, exact.paths, Errors(error, exact.errors.model), flags)
