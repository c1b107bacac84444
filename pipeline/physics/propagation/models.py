"""The channel models by name. Scoring and field pictures both use this table."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ....scenes.model.scene import Scene
from ...arrays import Complexes, Reals
from ..geometry import distances
from .exact import ACCURACY, exact_field
from .periodic_fft import least_window, periodic_channel
from .screens import Screen, edges_of

_PICTURE_LEVELS = 3  # of refinement; far finer than a colour scale shows


class Problem(NamedTuple):
    """What a model solves, at one frequency. Positions and screens are in wavelengths."""

    scene: Scene  # for the model's own settings
    wavelength: float  # [m]
    elements: Reals  # (N, 3): x, y and z
    points: Reals  # (M, 3)
    screens: Sequence[Screen]

    @property
    def spacing(self) -> float:
        return self.scene.spacing / self.wavelength

    def in_plane(self) -> tuple[Reals, Reals]:
        """For a two-dimensional model: the elements' x (N,), and the points' x and z (M, 2)."""
        return self.elements[:, 0].copy(), self.points[:, ::2].copy()


class Channel(NamedTuple):
    matrix: Complexes  # (M, N)
    error: float = math.nan  # estimated, relative to a row's norm; NaN if the model has no estimate
    warning: str = ""


class Model(NamedTuple):
    solve: Callable[[Problem], Channel]
    draw: Callable[[Problem], Channel]  # for the many points of a field picture


def _exact(problem: Problem, levels: int | None = None) -> Channel:
    field, error = exact_field(*problem.in_plane(), edges_of(problem.screens), levels)
    warning = f"the channel may be off by more than {ACCURACY:g}; see channel_error" if error > ACCURACY else ""
    return Channel(field * problem.spacing, error, warning)


def _periodic_fft(problem: Problem) -> Channel:
    grid, (sources, points) = problem.scene.fft, problem.in_plane()
    assert grid is not None and grid.step is not None, "a resolved periodic_fft scene has its grid"
    step, strength = grid.step / problem.wavelength, problem.spacing if grid.feed == "points" else None
    matrix = periodic_channel(sources, points, problem.screens, grid.points, step, strength)
    if step > 0.5 + 1e-9:
        return Channel(matrix, warning="the FFT step is over half a wavelength, so steep waves are lost")
    if grid.points * step < least_window(sources, points, problem.screens):
        return Channel(matrix, warning="the FFT window is too small for the scene: waves wrap round it")
    return Channel(matrix)


def _green(problem: Problem) -> Channel:
    r = distances(problem.points, problem.elements)
    return Channel(np.asarray(np.exp(-1j * math.tau * r) / (4 * math.pi * r), complex))


_exact_picture = partial(_exact, levels=_PICTURE_LEVELS)

MODELS = {
    "exact": Model(_exact, _exact_picture),
    "periodic_fft": Model(_periodic_fft, _exact_picture),  # so that nothing wraps round in a picture
    "green": Model(_green, _green),
}
