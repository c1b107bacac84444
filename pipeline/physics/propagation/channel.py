"""A scene's channel at one frequency: the model, the scatter and the link budget."""

import math
from typing import Any

import numpy as np

from ....scenes.model.scene import Scene, is_spatial
from ....scenes.units import SPEED_OF_LIGHT
from ...arrays import Complexes
from ..geometry import Geometry, distances
from .kernel import free_field
from .models import MODELS
from .problem import Channel, Problem
from .space.images import solved
from .surroundings import FREE_SPACE, Surroundings, surroundings_of


def _scattered_path(problem: Problem, direct: Complexes) -> Complexes:
    """Rows (K, N) at the scatter level below those of `direct`; eq. (11)."""
    scatter, (sources, points) = problem.scene.scatter, problem.in_plane()
    assert scatter is not None
    if scatter.kind == "point" and is_spatial(problem.scene):
        at = np.array([[scatter.x, scatter.y, scatter.z]], float) / problem.wavelength
        free = solved(problem._replace(points=at, surroundings=FREE_SPACE)).field
        rows = np.exp(-1j * math.tau * distances(problem.points, at)) * free
    elif scatter.kind == "point":
        at = np.array([[scatter.x, scatter.z]], float) / problem.wavelength
        rows = np.exp(-1j * math.tau * np.hypot(*(points - at).T))[:, None] * free_field(sources, at)
    else:
        rows = np.random.default_rng(scatter.seed).standard_normal((*direct.shape, 2)) @ np.array([1, 1j])
    phases = np.array([user.scatter_phase or 0.0 for user in problem.scene.users])
    size = 10 ** (scatter.level_db / 20) * np.linalg.norm(direct, axis=1) / np.linalg.norm(rows, axis=1)
    return (size * np.exp(1j * phases))[:, None] * rows


def between_antennas(problem: Problem, matrix: Complexes) -> Complexes:
    """Under a link budget, the channel (M, N) as amplitude gains between antennas; eq. (12)."""
    budget = problem.scene.link_budget
    if budget is None:
        return matrix
    gain = 10 ** ((budget.element_gain_dbi + budget.user_gain_dbi) / 20)
    if is_spatial(problem.scene):
        return matrix * gain
    distance = distances(problem.points, problem.elements)
    return matrix * (gain * problem.wavelength / (4 * math.pi * problem.scene.spacing * np.sqrt(distance)))


def channel_of(
    scene: Scene, geometry: Geometry, frequency: float, surroundings: Surroundings, scatter: bool = True
) -> Channel:
    """The channel (K, N) at `frequency` [Hz], in `surroundings`, which are for that frequency."""
    wavelength = SPEED_OF_LIGHT / frequency
    problem = Problem(
        scene, wavelength, geometry.array.positions / wavelength, geometry.users / wavelength, surroundings
    )
    channel = MODELS[scene.channel].solve(problem)
    if scene.scatter and scatter:
        direct = channel.matrix
        channel = channel._replace(matrix=direct + _scattered_path(problem, direct), unscattered=direct)
    if scene.link_budget:
        parts = {name: getattr(channel, name) for name in ("matrix", "free", "unscattered")}
        scaled: dict[str, Any] = {name: between_antennas(problem, m) for name, m in parts.items() if m is not None}
        channel = channel._replace(**scaled)
    return channel


def band_tones(carrier: float, bandwidth: float, tones: int) -> list[float]:
    """Their frequencies [Hz]; none if the band is only the carrier."""
    return (carrier + bandwidth * np.linspace(-0.5, 0.5, tones)).tolist() if tones > 1 and bandwidth else []


def tone_frequencies(scene: Scene) -> list[float]:
    return band_tones(scene.frequency, scene.wideband.bandwidth, scene.wideband.tones) if scene.wideband else []


def tone_channels(scene: Scene, geometry: Geometry) -> list[Channel]:
    return [channel_of(scene, geometry, f, surroundings_of(scene, f)) for f in tone_frequencies(scene)]


def reflected_shares(scene: Scene, geometry: Geometry, carrier: Channel) -> list[float]:
    """For each user: the power of the paths that reflect, over that plus the power of the rest. NaN if both are 0."""
    if geometry.surroundings.walls is None:
        return [0.0] * len(carrier.matrix)
    channel = carrier.without_scatter
    direct = channel_of(scene, geometry, scene.frequency, Surroundings(geometry.surroundings.bodies), False).matrix
    reflected, rest = (np.linalg.norm(part, axis=1) ** 2 for part in (channel - direct, direct))
    with np.errstate(invalid="ignore"):
        return (reflected / (reflected + rest)).tolist()
