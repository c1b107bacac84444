"""This module wraps a user's function as a scheme, and checks what the function returns.

N is the number of elements, K that of users, and M that of a surface's cells. Tones are subcarriers.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from airysweep.scenes.errors import InputError
from airysweep.scenes.model.scene import Scene

from ..arrays import Complexes
from ..physics.channels.link import Link
from ..physics.design.beams import unit_columns
from ..physics.design.schemes.design import (
    AnalogScheme,
    Design,
    Designer,
    DigitalScheme,
    NotApplicableError,
    Occasion,
    Scheme,
    SurfaceControl,
    with_beam,
)
from ..physics.design.schemes.trained import run_protocol
from ..physics.hardware.schedule import served_users
from .arguments import Stream, asked_names, optional_arguments, with_shaped_user
from .error_places import defined_at

_LARGEST_STATE = 1 + 1e-9  # A passive cell reflects at most what it receives. The rest allows for rounding.


class Plugin(NamedTuple):
    """This record holds a user's function and its kind. With no flag set, it maps a scene and a channel to beams."""

    function: Callable[..., ArrayLike]
    trains: bool  # whether it is a training protocol
    precodes: bool = False  # whether it returns a whole precoder
    sets_surface: bool = False  # whether it returns the states of a surface's cells
    tracks: bool = False  # whether it is a training protocol with a memory

    @property
    def fixed_arguments(self) -> tuple[str, ...]:
        """These are the names of the arguments that a function of this kind gets by position."""
        if self.sets_surface:
            return "scene", "direct", "from_surface", "to_surface", "snr"
        if self.trains:
            return ("array", "budget", "probe", "memory") if self.tracks else ("array", "budget", "probe")
        return ("scene", "channel", "snr") if self.precodes else ("scene", "channel")


def _numbers(returned: ArrayLike, plugin: Plugin) -> Complexes:
    """Return the plug-in's result as a complex array, or raise InputError if it is none."""
    try:
        return np.asarray(returned, complex)
    except (TypeError, ValueError) as error:
        raise InputError(f"a plug-in returned no array of numbers: {error}{defined_at(plugin.function)}") from None


def _checked(returned: ArrayLike, shapes: Sequence[tuple[int, ...]], plugin: Plugin) -> Complexes:
    """Return the plug-in's result as a complex array. Raise InputError unless it is finite and has an allowed shape."""
    where = defined_at(plugin.function)
    weights = _numbers(returned, plugin)
    if weights.shape not in shapes:
        allowed = " or ".join(map(str, dict.fromkeys(shapes)))
        raise InputError(f"a plug-in returned shape {weights.shape}, not {allowed}{where}")
    if not np.isfinite(weights).all():
        raise InputError(f"a plug-in returned weights that are not finite{where}")
    return weights


def _for_all_users(weights: Complexes, scene: Scene) -> Complexes:
    """Return weights (N, K, ...) with a column for each user. If they have none for the listeners, those get zeros."""
    if weights.shape[1] >= len(scene.users):
        return weights
    padded = np.zeros((len(weights), len(scene.users), *weights.shape[2:]), complex)
    padded[:, served_users(scene)] = weights
    return padded


def _refuse_too_many_beams(count: int, scene: Scene, plugin: Plugin) -> None:
    """Raise InputError if the array cannot send this `count` of beams at once."""
    n_elements = scene.array.elements * (scene.array.rows or 1)
    most, what = (scene.array.rf_chains, "RF chains") if scene.array.rf_chains else (n_elements, "elements")
    if count > most:
        where = defined_at(plugin.function)
        raise InputError(f"a plug-in returned {count} beams to send at once, but the array has {most} {what}{where}")


def _design_of(returned: ArrayLike, designer: Designer, plugin: Plugin) -> Design:
    """Return the design with the plug-in's beams, scaled to unit norm.

    A single beam (N,) goes to the shaped user, and the other users stay focused. A training protocol must return every
    beam, because it does not know the positions from which focused beams are made. With a column for each of the K
    users, those of the listeners are dropped later. With any other count, the served users' beams come first, and the
    rest are further beams, which the digital stage mixes with theirs.
    """
    link = designer.link
    scene = designer.scene
    n_elements, n_users = link.geometry.focused.shape
    n_served = len(served_users(scene))
    weights = _numbers(returned, plugin)
    shapes: list[tuple[int, ...]] = [(n_elements, n_users), (n_elements, n_served)]
    if not plugin.trains or n_users == 1:
        shapes.insert(0, (n_elements,))
    count = weights.shape[1] if weights.ndim == 2 and len(weights) == n_elements else 0
    if count > n_served and count != n_users:
        _refuse_too_many_beams(count, scene, plugin)
        own, further = np.hsplit(unit_columns(_checked(weights, [weights.shape], plugin)), [n_served])
        beams = np.ascontiguousarray(_for_all_users(own, scene))
        return Design(beams, chains=np.hstack([beams, further]))
    weights = _checked(weights, shapes, plugin)
    return Design(unit_columns(with_beam(link, weights) if weights.ndim == 1 else _for_all_users(weights, scene)))


def _left_out(designer: Designer) -> Design:
    """Stand in for a plug-in that has a column in the store, but that this sweep does not run."""
    raise NotApplicableError("the sweep that ran this scene left this plug-in out")


def _design(name: str, plugin: Plugin, asked: Sequence[str], designer: Designer) -> Design:
    """Run a plug-in that makes analog beams. A tracker keeps its memory under its `name`.

    Here and below, `asked` names the optional arguments that the plug-in takes.
    """
    link = designer.link
    optional = optional_arguments(asked, designer.true_scene, link.user, Stream.SCHEME)
    if plugin.trains:
        memory_key = name if plugin.tracks else None
        returned, probes = run_protocol(functools.partial(plugin.function, **optional), designer, memory_key)
        return _design_of(returned, designer, plugin)._replace(probes=probes)
    returned = plugin.function(with_shaped_user(designer.scene, link.user), link.channel.copy(), **optional)
    return _design_of(returned, designer, plugin)


def _precoders(
    plugin: Plugin, asked: Sequence[str], occasion: Occasion, link: Link, tones: Sequence[Link]
) -> list[Complexes]:
    """Run a plug-in that precodes, and return a precoder (N, K) for each tone, or with no tones one for the carrier.

    With T tones, the plug-in gets the channels (K, N, T). It returns precoders (N, K, T), or one (N, K) for all tones.
    """
    n_elements, n_users = link.geometry.focused.shape
    shapes: list[tuple[int, ...]] = [(n_elements, n_users), (n_elements, len(served_users(occasion.scene)))]
    if tones:
        channel = np.stack([tone.known_channel for tone in tones], axis=-1)
        shapes += [(*shape, len(tones)) for shape in shapes]
    else:
        channel = link.known_channel.copy()
    scene = with_shaped_user(occasion.scene, occasion.shaped_user)
    optional = optional_arguments(asked, occasion.true_scene, occasion.shaped_user, Stream.SCHEME)
    returned = plugin.function(scene, channel, link.power / link.noise, **optional)
    weights = _for_all_users(_checked(returned, shapes, plugin), scene)
    if weights.ndim == 3:
        return [np.ascontiguousarray(weights[..., tone]) for tone in range(len(tones))]
    return [np.ascontiguousarray(weights) for _ in range(len(tones) or 1)]


def _states(
    plugin: Plugin, asked: Sequence[str], occasion: Occasion, index: int, channels: Sequence[Complexes], snr: float
) -> Complexes:
    """Run a plug-in that sets the surface (RIS) with this index, and return its reflection coefficients (M,).

    The `channels` are those of eq. (26): the direct one (K, N), that from the surface (K, M) and that to it (M, N).
    """
    direct, from_surface, to_surface = channels
    scene = with_shaped_user(occasion.scene, occasion.shaped_user)
    optional = optional_arguments(asked, occasion.true_scene, occasion.shaped_user, Stream.SURFACE + index)
    returned = plugin.function(scene, direct, from_surface, to_surface, snr, **optional)
    states = _checked(returned, [(len(to_surface),)], plugin)
    if np.abs(states).max() > _LARGEST_STATE:
        where = defined_at(plugin.function)
        raise InputError(f"a plug-in returned states with a magnitude of more than 1, but a surface is passive{where}")
    return states


def scheme_of(name: str, plugin: Plugin | None) -> Scheme:
    """Wrap a plug-in as the kind of scheme that suits it. None gives a scheme that is never applicable."""
    if plugin is None:
        return AnalogScheme(_left_out)
    asked = asked_names(plugin.function, len(plugin.fixed_arguments))
    if plugin.sets_surface:
        return SurfaceControl(functools.partial(_states, plugin, asked))
    if plugin.precodes:
        return DigitalScheme(precoders=functools.partial(_precoders, plugin, asked))
    # A user's function can read the power and the noise, so its beams are never shared between levels.
    # A user who only listens gives no feedback, so a training protocol does not see it.
    design = functools.partial(_design, name, plugin, asked)
    return AnalogScheme(design, uses_levels=True, designs_once=True, sees_listeners=not plugin.trains)
