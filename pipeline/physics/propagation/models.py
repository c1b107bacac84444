"""The channel models by name. Scoring and field pictures both use this table."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ....scenes.model.scene import Scene
from ...arrays import Complexes, Reals
from ..geometry import distances
from .bodies import Body
from .exact import ACCURACY, exact_field, worst_row_change
from .kernel import free_field
from .legs import legs_between, straight_weight_errors
from .periodic_fft import least_window, periodic_channel

ROUGH = 0.3  # an approximate model gives a warning above this error, which can change a user's power by 3 dB
_PICTURE_LEVELS = 3  # of refinement; far finer than a colour scale shows


class Problem(NamedTuple):
    """What a model solves, at one frequency. Positions and bodies are in wavelengths."""

    scene: Scene  # for the model's own settings
    wavelength: float  # [m]
    elements: Reals  # (N, 3): x, y and z
    points: Reals  # (M, 3)
    bodies: Sequence[Body]

    @property
    def spacing(self) -> float:
        return self.scene.spacing / self.wavelength

    @property
    def vertical(self) -> bool:
        """Whether the electric field is along y, so that upright surfaces see a TE wave."""
        return self.scene.polarization != "horizontal"

    def in_plane(self) -> tuple[Reals, Reals]:
        """For a two-dimensional model: the elements' x (N,), and the points' x and z (M, 2)."""
        return self.elements[:, 0].copy(), self.points[:, ::2].copy()


class Channel(NamedTuple):
    matrix: Complexes  # (M, N)
    error: float = math.nan  # estimated, relative to a row's norm; NaN if the model has no estimate
    warning: str = ""
    model_error: float = math.nan  # likewise, of the model of materials


class Model(NamedTuple):
    solve: Callable[[Problem], Channel]
    draw: Callable[[Problem], Channel]  # for the many points of a field picture


def _solved(problem: Problem, levels: int | None = None) -> Channel:
    """The contour solver's channel, with the error of its quadrature."""
    sources, points = problem.in_plane()
    field, error = free_field(sources, points), 0.0
    if problem.bodies:
        field, error = exact_field(legs_between(sources, points, problem.bodies, problem.vertical), field, levels)
    return Channel(field * problem.spacing, error)


def _material_error(problem: Problem, matrix: Complexes) -> float:
    if not any(body.permittivity for body in problem.bodies):
        return 0.0
    sources, points = problem.in_plane()
    errors = straight_weight_errors(sources, points, problem.bodies, problem.vertical)
    return worst_row_change(matrix, matrix + errors * problem.spacing * free_field(sources, points))


def _exact(problem: Problem) -> Channel:
    channel = _solved(problem)
    model_error, warning = _material_error(problem, channel.matrix), ""
    if channel.error > ACCURACY:
        warning = f"the channel may be off by more than {ACCURACY:g}; see channel_error"
    elif model_error > ROUGH:
        warning = f"the model of a material may be off by more than {100 * ROUGH:g} % here; see model_error"
    return Channel(channel.matrix, channel.error, warning, model_error)


def _periodic_fft(problem: Problem) -> Channel:
    """Its error is measured, as the distance of each row from that of `exact`."""
    grid, (sources, points) = problem.scene.fft, problem.in_plane()
    assert grid is not None and grid.step is not None, "a resolved periodic_fft scene has its grid"
    step, strength = grid.step / problem.wavelength, problem.spacing if grid.feed == "points" else None
    matrix = periodic_channel(sources, points, problem.bodies, grid.points, step, strength)
    exact = _exact(problem)
    error, warning = worst_row_change(exact.matrix, matrix) + exact.error, exact.warning
    if step > 0.5 + 1e-9:
        warning = "the FFT step is over half a wavelength, so steep waves are lost"
    elif grid.points * step < least_window(sources, points, problem.bodies):
        warning = "the FFT window is too small for the scene: waves wrap round it"
    elif error > ROUGH:
        warning = f"the FFT channel is more than {100 * ROUGH:g} % from the exact one; see channel_error"
    return Channel(matrix, error, warning, exact.model_error)


def _green(problem: Problem) -> Channel:
    r = distances(problem.points, problem.elements)
    return Channel(np.asarray(np.exp(-1j * math.tau * r) / (4 * math.pi * r), complex))


_exact_picture = partial(_solved, levels=_PICTURE_LEVELS)

MODELS = {
    "exact": Model(_exact, _exact_picture),
    "periodic_fft": Model(_periodic_fft, _exact_picture),  # so that nothing wraps round in a picture
    "green": Model(_green, _green),
}
