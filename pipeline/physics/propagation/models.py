"""The channel models by name. Scoring and field pictures both use this table."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....scenes.model.scene import is_spatial
from ...arrays import Complexes, Reals
from ..geometry import distances
from .exact import ACCURACY, worst_row_change
from .images import left_out_size, unfolded
from .periodic_fft import least_window, periodic_channel
from .pictures import exact_picture
from .problem import Channel, Problem
from .space.images import picture_field, solved
from .space.solver import SPATIAL_ACCURACY

MOST_LEFT_OUT = 0.01  # the model of a lossy wall is itself good to about this
ROUGH = 0.3  # an approximate model gives a warning above this error, which can change a user's power by 3 dB


class Model(NamedTuple):
    solve: Callable[[Problem], Channel]
    draw: Callable[[Problem], Channel]  # for the many points of a field picture


def _largest_share(sizes: Reals, field: Complexes) -> float:
    """The largest of the RMS `sizes` (M,), each relative to the RMS of its row of the field."""
    rows = np.sqrt((np.abs(field) ** 2).mean(axis=1))
    with np.errstate(divide="ignore"):
        return float(np.divide(sizes, rows, out=np.zeros(len(rows)), where=sizes > 0).max())


def _judged(
    matrix: Complexes, error: float, promised: float, left_out: float, model_error: float, free: Complexes | None = None
) -> Channel:
    warning = ""
    if left_out > MOST_LEFT_OUT:
        advice = "raise room.reflections, and run into a new store"
        warning = f"the paths left out may be over {100 * MOST_LEFT_OUT:g} % of the channel; {advice}"
    elif error > promised:
        warning = f"the channel may be off by more than {promised:g}; see channel_error"
    elif model_error > ROUGH:
        warning = f"the model of a material may be off by more than {100 * ROUGH:g} % here; see model_error"
    return Channel(matrix, error + left_out, warning, model_error, free)


def _exact_in_space(problem: Problem) -> Channel:
    field, error, left_out, model_errors = solved(problem)
    shares = _largest_share(left_out, field), _largest_share(model_errors, field)
    return _judged(field / (4 * math.pi), error, SPATIAL_ACCURACY, *shares)


def _exact(problem: Problem) -> Channel:
    if is_spatial(problem.scene):
        return _exact_in_space(problem)
    solver, (bodies, walls), spacing = unfolded(problem), problem.surroundings, problem.spacing
    free = solver.free_field()
    field, error = solver.solved(free)
    left_out, model_error = _largest_share(left_out_size(problem), field) if walls else 0.0, 0.0
    if walls or any(body.permittivity for body in bodies):
        model_error = _largest_share(unfolded(problem, sampled=True).weight_errors(), field)
    return _judged(field * spacing, error, ACCURACY, left_out, model_error, None if walls else free * spacing)


def _exact_picture(problem: Problem) -> Channel:
    return Channel(picture_field(problem) / (4 * math.pi)) if is_spatial(problem.scene) else exact_picture(problem)


def _periodic_fft(problem: Problem) -> Channel:
    """Its error is measured, as the distance of each row from that of `exact`."""
    grid, (sources, points) = problem.scene.fft, problem.in_plane()
    assert grid is not None and grid.step is not None, "a resolved periodic_fft scene has its grid"
    step, strength = grid.step / problem.wavelength, problem.spacing if grid.feed == "points" else None
    matrix = periodic_channel(sources, points, problem.surroundings.bodies, grid.points, step, strength)
    exact = _exact(problem)
    error, warning = worst_row_change(exact.matrix, matrix) + exact.error, exact.warning
    if step > 0.5 + 1e-9:
        warning = "the FFT step is over half a wavelength, so steep waves are lost"
    elif grid.points * step < least_window(sources, points, problem.surroundings.bodies):
        warning = "the FFT window is too small for the scene: waves wrap round it"
    elif error > ROUGH:
        warning = f"the FFT channel is more than {100 * ROUGH:g} % from the exact one; see channel_error"
    return Channel(matrix, error, warning, exact.model_error)


def _green(problem: Problem) -> Channel:
    r = distances(problem.points, problem.elements)
    return Channel(np.asarray(np.exp(-1j * math.tau * r) / (4 * math.pi * r), complex))


MODELS = {
    "exact": Model(_exact, _exact_picture),
    "periodic_fft": Model(_periodic_fft, exact_picture),  # so that nothing wraps round in a picture
    "green": Model(_green, _green),
}
