"""A scene's channel at one frequency, and its field over a plane: the model, the scatter and the link budget."""

import math
from collections.abc import Sequence

import numpy as np

from ....scenes.model.scene import Scene
from ....scenes.units import SPEED_OF_LIGHT
from ...arrays import Complexes, Reals
from ..geometry import Geometry, distances, geometry_of
from .kernel import free_field
from .models import MODELS, Channel, Problem
from .screens import Screen, screens_of


def _scattered_path(problem: Problem, direct: Complexes) -> Complexes:
    """Rows (K, N) at the scatter level below those of `direct`; eq. (11)."""
    scatter, (sources, points) = problem.scene.scatter, problem.in_plane()
    assert scatter is not None
    if scatter.kind == "point":
        at = np.array([[scatter.x, scatter.z]], float) / problem.wavelength
        rows = np.exp(-1j * math.tau * np.hypot(*(points - at).T))[:, None] * free_field(sources, at)
    else:
        rows = np.random.default_rng(scatter.seed).standard_normal((*direct.shape, 2)) @ np.array([1, 1j])
    phases = np.array([user.scatter_phase or 0.0 for user in problem.scene.users])
    size = 10 ** (scatter.level_db / 20) * np.linalg.norm(direct, axis=1) / np.linalg.norm(rows, axis=1)
    return (size * np.exp(1j * phases))[:, None] * rows


def _between_antennas(problem: Problem, matrix: Complexes) -> Complexes:
    """Under a link budget, the two-dimensional channel (M, N) as amplitude gains between antennas; eq. (12)."""
    budget = problem.scene.link_budget
    if budget is None:
        return matrix
    gain = 10 ** ((budget.element_gain_dbi + budget.user_gain_dbi) / 20)
    distance = distances(problem.points, problem.elements)
    return matrix * (gain * problem.wavelength / (4 * math.pi * problem.scene.spacing * np.sqrt(distance)))


def channel_of(
    scene: Scene, geometry: Geometry, frequency: float, screens: Sequence[Screen], scatter: bool = True
) -> Channel:
    """The channel (K, N) at `frequency` [Hz], behind `screens`, which are for that frequency."""
    wavelength = SPEED_OF_LIGHT / frequency
    problem = Problem(scene, wavelength, geometry.array.positions / wavelength, geometry.users / wavelength, screens)
    matrix, error, warning = MODELS[scene.channel].solve(problem)
    if scene.scatter and scatter:
        matrix = matrix + _scattered_path(problem, matrix)
    return Channel(_between_antennas(problem, matrix), error, warning)


def tone_channels(scene: Scene, geometry: Geometry) -> list[Channel]:
    """The channel at each tone of a wideband scene; none for a narrowband one."""
    band = scene.wideband
    if not band or band.tones == 1 or not band.bandwidth:
        return []
    frequencies = scene.frequency + band.bandwidth * np.linspace(-0.5, 0.5, band.tones)
    return [channel_of(scene, geometry, f, screens_of(scene.blockers, f)) for f in frequencies.tolist()]


def field_map(scene: Scene, weights: Complexes, x: Reals, z: Reals) -> Complexes:
    """What a user at each (z, x) [m] would receive from each column of `weights` (N, C), as (Z, X, C).

    The scattered path exists only at the users, and is left out.
    """
    geometry, wavelength = geometry_of(scene), scene.wavelength
    field = np.empty((len(z), len(x), weights.shape[1]), complex)
    for row, depth in zip(field, z.tolist(), strict=True):  # one depth at a time: its points share a contour
        points = np.column_stack([x, np.zeros(len(x)), np.full(len(x), depth)])
        problem = Problem(
            scene, wavelength, geometry.array.positions / wavelength, points / wavelength, geometry.screens
        )
        row[:] = _between_antennas(problem, MODELS[scene.channel].draw(problem).matrix) @ weights
    return field
