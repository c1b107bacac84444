"""Researchers' own beams: registering them, and carrying them to workers."""

import contextlib
import functools
import importlib.util
import inspect
import pickle
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike

from airysweep.scenes.errors import InputError, Place, unknown
from airysweep.scenes.model.columns import own_controls
from airysweep.scenes.model.scene import Scene
from airysweep.scenes.model.surfaces import CONTROLS, SURFACE
from airysweep.scenes.model.table import SceneTable
from airysweep.scenes.paths import local_path

from ..arrays import Complexes
from ..physics.channels.link import Link
from ..physics.design.schemes.catalogue import BUILT_IN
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
from .digest import plugin_digest
from .error_places import defined_at, describe_error


class Plugin(NamedTuple):
    function: Callable[..., ArrayLike]
    trains: bool  # whether it is a training protocol
    precodes: bool = False  # whether it returns a whole precoder
    sets_surface: bool = False
    tracks: bool = False  # whether it is a training protocol with a memory


REGISTERED: dict[str, Plugin] = {}


def register(name: str, plugin: Plugin) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][\w.-]*", name):
        raise InputError(f"a scheme's name starts with a letter and has no spaces, unlike {name!r}")
    if name in BUILT_IN:
        raise InputError(f"{name!r} is a built-in scheme; choose another name")
    if not callable(plugin.function):
        arguments = "array, budget, probe" if plugin.trains else "scene, channel"
        arguments += ", memory" * plugin.tracks + ", snr" * plugin.precodes
        raise InputError(f"the scheme {name!r} must be a function of ({arguments})")
    REGISTERED[name] = plugin


def register_control(name: str, function: Callable[..., ArrayLike]) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name) or name in CONTROLS:
        raise InputError(f"a control's name has small letters, digits and _, and is not built in, unlike {name!r}")
    if not callable(function):
        raise InputError(f"the control {name!r} must be a function of (scene, direct, from_surface, to_surface, snr)")
    REGISTERED[SURFACE + name] = Plugin(function, False, sets_surface=True)


def controls_of(table: SceneTable) -> list[str]:
    """The keys of the plug-ins that set the surfaces of these scenes. One that is not registered is refused."""
    known = [*CONTROLS, *(name.removeprefix(SURFACE) for name, each in REGISTERED.items() if each.sets_surface)]
    for key in sorted(set(keys := own_controls(table)) - REGISTERED.keys()):
        name = key.removeprefix(SURFACE)
        raise InputError(unknown("control of a surface", name, known) + " (your own needs --plugin)")
    return keys


def load_plugin(source: str) -> None:
    """Run a Python file, or import a module, that registers schemes."""
    file = local_path(source)
    before = dict(REGISTERED)
    if file.suffix == ".py" and not file.is_file():
        raise InputError(f"there is no plug-in file {source}")
    try:
        if file.suffix == ".py":
            spec = importlib.util.spec_from_file_location(f"_airysweep_plugin_{file.stem}", file)
            assert spec is not None and spec.loader is not None
            sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
            sys.path.append(str(file.resolve().parent))  # last, so that the user's files shadow nothing
            spec.loader.exec_module(module)
        else:
            sys.path.append(str(Path.cwd()))
            importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise InputError(f"the plug-in {source} failed to load: {describe_error(error)}") from None
    if before == REGISTERED:
        raise InputError(f"the plug-in {source} registers no scheme; see airysweep.register_scheme")


def check_names(places: Mapping[str, Place]) -> None:
    for name, place in places.items():
        if name not in (known := [*BUILT_IN, *(name for name, each in REGISTERED.items() if not each.sets_surface)]):
            raise place.error(unknown("scheme", name, known) + " (your own needs --plugin)")


def digests() -> dict[str, str]:
    return {name: plugin_digest(plugin.function) + "+precoder" * plugin.precodes for name, plugin in REGISTERED.items()}


def packed(names: Iterable[str], left_out: Iterable[str]) -> bytes:
    """The named plug-ins, pickled with the code of their own modules, so that workers need no copy of those."""
    functions = {name: REGISTERED[name] for name in names if name in REGISTERED}
    modules = {inspect.getmodule(getattr(function, "func", function)) for function, *_ in functions.values()}
    with contextlib.ExitStack() as stack:
        for module in modules:
            if module and "-packages" not in (getattr(module, "__file__", None) or ""):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return cloudpickle.dumps(dict.fromkeys(left_out) | functions)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"a plug-in among {', '.join(functions)} cannot be sent to workers: {error}") from None


def _checked(returned: ArrayLike, shapes: Sequence[tuple[int, ...]], plugin: Plugin) -> Complexes:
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
    shape = link.geometry.focused.shape
    one_column = not plugin.trains or shape[1] == 1  # a protocol must not get the others' focused beams
    weights = _checked(returned, [shape[:1], shape] if one_column else [shape], plugin)
    return unit_columns(with_beam(link, weights) if weights.ndim == 1 else weights)


def _precoders(plugin: Plugin, scene: Scene, link: Link, tones: Sequence[Link]) -> list[Complexes]:
    """One for each tone, or the carrier's alone."""
    shape = link.geometry.focused.shape
    count = len(tones) or 1
    channel = np.stack([tone.channel for tone in tones], axis=-1) if tones else link.channel.copy()
    returned = plugin.function(scene, channel, link.power / link.noise)
    weights = _checked(returned, [shape, (*shape, count)] if tones else [shape], plugin)
    return [np.ascontiguousarray(weights[..., tone] if weights.ndim == 3 else weights) for tone in range(count)]


def _design(key: str, plugin: Plugin | None, designer: Designer) -> Design:
    if plugin is None:
        raise NotApplicableError("the sweep that ran this scene left this plug-in out")
    if plugin.trains:
        returned, probes = run_protocol(plugin.function, designer, key if plugin.tracks else None)
        return Design(_beams(returned, designer.link, plugin), probes=probes)
    return Design(_beams(plugin.function(designer.scene, designer.link.channel.copy()), designer.link, plugin))


def _states(
    plugin: Plugin, scene: Scene, direct: Complexes, onward: Complexes, lit: Complexes, snr: float
) -> Complexes:
    states = _checked(plugin.function(scene, direct, onward, lit, snr), [lit.shape[:1]], plugin)
    if np.abs(states).max() > 1 + 1e-9:
        raise ValueError(
            f"a plug-in returned states over 1 in size, but a surface is passive{defined_at(plugin.function)}"
        )
    return states


def _scheme(key: str, plugin: Plugin | None) -> Scheme:
    if plugin and plugin.sets_surface:
        return SurfaceControl(functools.partial(_states, plugin))
    if plugin and plugin.precodes:
        return DigitalScheme(precoders=functools.partial(_precoders, plugin))
    return AnalogScheme(functools.partial(_design, key, plugin), uses_levels=True)


def with_plugins(plugins: Mapping[str, Plugin | None]) -> dict[str, Scheme]:
    return BUILT_IN | {name: _scheme(name, each) for name, each in plugins.items()}


def available() -> dict[str, Scheme]:
    """In this process."""
    return with_plugins(REGISTERED)
