"""A scene's channel matrix at one frequency, by whichever model the scene names."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ....scenes.model.scene import Scene
from ....scenes.units import SPEED_OF_LIGHT
from ...arrays import Complexes, Reals
from .contour import free_field
from .exact import ACCURACY, exact_field
from .periodic_fft import least_window, periodic_channel
from .screens import Screen, edges_of, screens_of

_PICTURE_LEVELS = 3  # of refinement; far finer than a colour scale shows


class Channel(NamedTuple):
    matrix: Complexes  # (K, N)
    error: float = math.nan  # estimated, relative to a row's norm; only `exact` has an estimate
    warning: str = ""


@functools.lru_cache(maxsize=64)
def element_positions(n_elements: int, spacing: float) -> Reals:
    x = (np.arange(n_elements) - (n_elements - 1) / 2) * spacing
    x.flags.writeable = False
    return x


def _green(sources: Reals, points: Reals) -> Complexes:
    r = np.hypot(points[:, :1] - sources, points[:, 1:])
    return np.asarray(np.exp(-1j * math.tau * r) / (4 * math.pi * r), complex)


def _modelled(scene: Scene, sources: Reals, points: Reals, screens: list[Screen], wavelength: float) -> Channel:
    if scene.channel == "green":
        return Channel(_green(sources, points))
    if scene.fft and scene.fft.step:
        step = scene.fft.step / wavelength
        strength = scene.spacing / wavelength if scene.fft.feed == "points" else None
        matrix = periodic_channel(sources, points, screens, scene.fft.points, step, strength)
        if step > 0.5 + 1e-9:
            return Channel(matrix, warning="the FFT step is over half a wavelength, so steep waves are lost")
        if scene.fft.points * step < least_window(sources, points, screens):
            return Channel(matrix, warning="the FFT window is too small for the scene: waves wrap round it")
        return Channel(matrix)
    field, error = exact_field(sources, points, edges_of(screens))
    warning = f"the channel may be off by more than {ACCURACY:g}; see channel_error" * (error > ACCURACY)
    return Channel(field * (scene.spacing / wavelength), error, warning)


def _scattered(scene: Scene, direct: Complexes, sources: Reals, points: Reals, wavelength: float) -> Complexes:
    """Rows at the scatter level below those of `direct`; eq. (11)."""
    scatter = scene.scatter
    assert scatter is not None
    if scatter.kind == "point":
        at = np.array([[scatter.x, scatter.z]], float) / wavelength
        rows = np.exp(-1j * math.tau * np.hypot(*(points - at).T))[:, None] * free_field(sources, at)
    else:
        rows = np.random.default_rng(scatter.seed).standard_normal((*direct.shape, 2)) @ np.array([1, 1j])
    phases = np.array([user.scatter_phase or 0.0 for user in scene.users])
    size = 10 ** (scatter.level_db / 20) * np.linalg.norm(direct, axis=1) / np.linalg.norm(rows, axis=1)
    return (size * np.exp(1j * phases))[:, None] * rows


def _three_dimensional_scale(scene: Scene, sources: Reals, points: Reals, wavelength: float) -> Reals:
    """What turns each entry (K, N) of the 2-D channel into an amplitude gain between antennas; eq. (12)."""
    assert scene.link_budget is not None
    gain = 10 ** ((scene.link_budget.element_gain_dbi + scene.link_budget.user_gain_dbi) / 20)
    distance = np.hypot(points[:, :1] - sources, points[:, 1:])
    return gain * wavelength / (4 * math.pi * scene.spacing * np.sqrt(distance))


def channel_of(scene: Scene, frequency: float, screens: list[Screen], scatter: bool = True) -> Channel:
    """At `frequency` [Hz], behind `screens`, which are that frequency's."""
    wavelength = SPEED_OF_LIGHT / frequency
    sources = element_positions(scene.array.elements, scene.spacing) / wavelength
    points = np.array([(user.x / wavelength, user.z / wavelength) for user in scene.users])
    matrix, error, warning = _modelled(scene, sources, points, screens, wavelength)
    if scene.scatter and scatter:
        matrix = matrix + _scattered(scene, matrix, sources, points, wavelength)
    if scene.link_budget:
        matrix = matrix * _three_dimensional_scale(scene, sources, points, wavelength)
    return Channel(matrix, error, warning)


def field_map(scene: Scene, weights: Complexes, x: Reals, z: Reals) -> Complexes:
    """What a user at each (z, x) [m] would receive from each column of `weights` (N, C), as (Z, X, C).

    The scattered path exists only at the users, and is left out. A `periodic_fft` scene is drawn
    with the exact solver, so that nothing wraps round.
    """
    wavelength = scene.wavelength
    sources = element_positions(scene.array.elements, scene.spacing) / wavelength
    edges = edges_of(screens_of(scene.blockers, scene.frequency))
    field = np.empty((len(z), len(x), weights.shape[1]), complex)
    for row, depth in zip(field, z.tolist(), strict=True):  # one depth at a time: its points share a contour
        points = np.column_stack([x, np.full(len(x), depth)]) / wavelength
        if scene.channel == "green":
            matrix = _green(sources, points)
        else:
            matrix = exact_field(sources, points, edges, _PICTURE_LEVELS)[0] * (scene.spacing / wavelength)
        if scene.link_budget:
            matrix *= _three_dimensional_scale(scene, sources, points, wavelength)
        row[:] = matrix @ weights
    return field
