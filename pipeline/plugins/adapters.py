"""This module wraps a user's function as a scheme, and checks what the function returns.

N is the number of elements, K that of users, and M that of a surface's cells. Tones are subcarriers.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from airysweep.scenes.model.scene import Scene

from ..arrays import Complexes
from ..physics.channels.link import Link
from ..physics.design.schemes.design import (
    AnalogScheme,
    Design,
    Designer,
    DigitalScheme,
    NotApplicableError,
    Scheme,
    SurfaceControl,
    with_beam,
)
from ..physics.design.schemes.trained import run_protocol
from ..physics.scoring.allocation import unit_columns
from .error_places import defined_at

_LARGEST_STATE = 1 + 1e-9  # A passive cell reflects at most what it receives. The rest allows for rounding.


class Plugin(NamedTuple):
    """This record holds a user's function and its kind. With no flag set, it maps a scene and a channel to beams."""

    function: Callable[..., ArrayLike]
    trains: bool  # whether it is a training protocol
    precodes: bool = False  # whether it returns a whole precoder
    sets_surface: bool = False  # whether it returns the states of a surface's cells
    tracks: bool = False  # whether it is a training protocol with a memory


def _checked(returned: ArrayLike, shapes: Sequence[tuple[int, ...]], plugin: Plugin) -> Complexes:
    """Return the plug-in's result as a complex array. Raise ValueError unless it is finite and has an allowed shape."""
    where = defined_at(plugin.function)
    try:
        weights = np.asarray(returned, complex)
    except (TypeError, ValueError) as error:
        raise ValueError(f"a plug-in returned no array of numbers: {error}{where}") from None
    if weights.shape not in shapes:
        raise ValueError(f"a plug-in returned shape {weights.shape}, not {' or '.join(map(str, shapes))}{where}")
    if not np.isfinite(weights).all():
        raise ValueError(f"a plug-in returned weights that are not finite{where}")
    return weights


def _beams(returned: ArrayLike, link: Link, plugin: Plugin) -> Complexes:
    """Return unit-norm beams (N, K) from the plug-in's result.

    A single beam (N,) goes to the shaped user, and the other users stay focused. A training protocol must return every
    beam, because it does not know the positions from which focused beams are made.
    """
    n_elements, n_users = link.geometry.focused.shape
    shapes: list[tuple[int, ...]] = [(n_elements, n_users)]
    if not plugin.trains or n_users == 1:
        shapes.insert(0, (n_elements,))
    weights = _checked(returned, shapes, plugin)
    if weights.ndim == 1:
        weights = with_beam(link, weights)
    return unit_columns(weights)


def _design(name: str, plugin: Plugin | None, designer: Designer) -> Design:
    """Run a plug-in that makes analog beams. A tracker keeps its memory under its `name`."""
    if plugin is None:
        raise NotApplicableError("the sweep that ran this scene left this plug-in out")
    link = designer.link
    if plugin.trains:
        memory_key = name if plugin.tracks else None
        returned, probes = run_protocol(plugin.function, designer, memory_key)
        return Design(_beams(returned, link, plugin), probes=probes)
    returned = plugin.function(designer.scene, link.channel.copy())
    return Design(_beams(returned, link, plugin))


def _precoders(plugin: Plugin, scene: Scene, link: Link, tones: Sequence[Link]) -> list[Complexes]:
    """Run a plug-in that precodes, and return a precoder (N, K) for each tone, or with no tones one for the carrier.

    With T tones, the plug-in gets the channels (K, N, T). It returns precoders (N, K, T), or one (N, K) for all tones.
    """
    shape = link.geometry.focused.shape
    shapes = [shape]
    if tones:
        channel = np.stack([tone.channel for tone in tones], axis=-1)
        shapes.append((*shape, len(tones)))
    else:
        channel = link.channel.copy()
    returned = plugin.function(scene, channel, link.power / link.noise)
    weights = _checked(returned, shapes, plugin)
    if weights.ndim == 3:
        return [np.ascontiguousarray(weights[..., tone]) for tone in range(len(tones))]
    return [np.ascontiguousarray(weights) for _ in range(len(tones) or 1)]


def _states(
    plugin: Plugin, scene: Scene, direct: Complexes, from_surface: Complexes, to_surface: Complexes, snr: float
) -> Complexes:
    """Run a plug-in that sets a surface (an RIS), and return the reflection coefficients (M,) of its cells.

    The channels are those of eq. (26): `direct` (K, N), `from_surface` (K, M) and `to_surface` (M, N).
    """
    returned = plugin.function(scene, direct, from_surface, to_surface, snr)
    states = _checked(returned, [(len(to_surface),)], plugin)
    if np.abs(states).max() > _LARGEST_STATE:
        where = defined_at(plugin.function)
        raise ValueError(f"a plug-in returned states over 1 in size, but a surface is passive{where}")
    return states


def scheme_of(name: str, plugin: Plugin | None) -> Scheme:
    """Wrap a plug-in as the kind of scheme that suits it. None gives a scheme that is never applicable."""
    if plugin and plugin.sets_surface:
        return SurfaceControl(functools.partial(_states, plugin))
    if plugin and plugin.precodes:
        return DigitalScheme(precoders=functools.partial(_precoders, plugin))
    # A user's function can read the power and the noise, so its beams are never shared between levels.
    return AnalogScheme(functools.partial(_design, name, plugin), uses_levels=True)
