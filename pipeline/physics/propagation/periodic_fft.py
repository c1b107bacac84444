"""The plain FFT angular spectrum, kept for comparing with published work. Lengths in wavelengths."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Complexes, Reals
from .screens import Screen


@functools.lru_cache(maxsize=4)
def _axial_wavenumbers(n_points: int, step: float) -> Complexes:
    """On the branch where exp(-j kz z) decays."""
    return math.tau * np.sqrt(1 - np.fft.fftfreq(n_points, step) ** 2 + 0j).conj()


def _from_cells(x: Reals, reading: Complexes, sources: Reals) -> Complexes:
    """Each sample of the aperture is fed by its nearest element, so the two end elements feed half a cell."""
    fed, row = np.flatnonzero(np.abs(x) <= sources[-1] + 1e-9), np.zeros(len(sources), complex)
    # A sample midway between two elements goes to the outer one, and that at x = 0 half to each.
    outward = x[fed] + 1e-8 * np.sign(x[fed])
    for tie in (-1e-9, 1e-9):
        np.add.at(row, np.searchsorted((sources[1:] + sources[:-1]) / 2, outward + tie), reading[fed] / 2)
    return row


def periodic_channel(
    sources: Reals, points: Reals, screens: Sequence[Screen], n_points: int, step: float, strength: float | None
) -> Complexes:
    """H (K, N). Each user's reading is carried back to the aperture: one pass for all N elements.

    With a `strength` the elements are point sources of that strength, as in `exact`; without, cells.
    """
    x: Reals = (np.arange(n_points, dtype=float) - n_points // 2) * step
    kz = _axial_wavenumbers(n_points, step)
    channel = np.zeros((len(points), len(sources)), complex)
    for row, (user_x, depth) in zip(channel, points.tolist(), strict=True):
        cell, share = divmod(user_x / step + n_points // 2, 1)
        reading = np.zeros(n_points, complex)
        reading[int(cell) % n_points], reading[int(cell + 1) % n_points] = 1 - share, share
        for screen in sorted((s for s in screens if s.z < depth), key=lambda s: -s.z):
            if screen.z < depth:
                reading = np.fft.ifft(np.fft.fft(reading) * np.exp(-1j * kz * (depth - screen.z)))
            reading[(screen.low - 1e-9 <= x) & (x <= screen.high + 1e-9)] *= screen.transmittance
            depth = screen.z
        reading = np.fft.ifft(np.fft.fft(reading) * np.exp(-1j * kz * depth))
        row[:] = np.interp(sources, x, reading) * strength / step if strength else _from_cells(x, reading, sources)
    return channel


def least_window(sources: Reals, points: Reals, screens: Sequence[Screen]) -> float:
    """The narrowest window in which only waves steeper than about 63 degrees can wrap round to a user."""
    edges = [abs(x) for screen in screens for x in (screen.low, screen.high) if math.isfinite(x)]
    return 2 * (max(sources[-1], np.abs(points[:, 0]).max(), *edges) + points[:, 1].max())
