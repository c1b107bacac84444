"""This module holds the table of this process's plug-ins, by name. All other code reaches plug-ins through it."""

import re
from collections.abc import Callable, Iterable, Mapping
from types import ModuleType

from numpy.typing import ArrayLike

from airysweep.scenes.errors import InputError, Place, unknown
from airysweep.scenes.files.origin import PluginSource
from airysweep.scenes.model.columns import own_controls
from airysweep.scenes.model.stations import has_station
from airysweep.scenes.model.surfaces import CONTROLS, SURFACE
from airysweep.scenes.model.table import SceneTable
from airysweep.store.metrics import METRIC, metric_results, variables_of
from airysweep.store.schema import RESULTS, Results, Variable

from ..physics.design.schemes.catalogue import BUILT_IN
from ..physics.design.schemes.design import Scheme
from ..physics.scoring.measuring import Measure
from .adapters import Plugin, scheme_of
from .digest import plugin_digest
from .loading import pickled, run_source
from .metric_adapter import Metric, measure_of
from .source_files import plugin_sources, registering_module

Registered = Plugin | Metric
# A scheme's key is its name. The key of a surface's control is its name after the prefix SURFACE, and that
# of a metric is its name after the prefix METRIC.
REGISTERED: dict[str, Registered] = {}
_REGISTERED_IN: dict[str, ModuleType | None] = {}  # by key, the module whose code has registered the plug-in

_HINT = " (your own needs --plugin)"


def _add(key: str, plugin: Registered) -> None:
    """Put a plug-in into the table, and note where it comes from."""
    REGISTERED[key] = plugin
    _REGISTERED_IN[key] = registering_module()


def _beam_plugins() -> dict[str, Plugin]:
    """Return the registered schemes and controls of surfaces, by key."""
    return {key: plugin for key, plugin in REGISTERED.items() if isinstance(plugin, Plugin)}


def _metrics_among(plugins: Mapping[str, Registered | None]) -> dict[str, Metric]:
    """Return the metrics among these plug-ins, by their plain names."""
    return {key.removeprefix(METRIC): plugin for key, plugin in plugins.items() if isinstance(plugin, Metric)}


def _argument_names(plugin: Plugin) -> str:
    """Return the arguments that a scheme of this kind takes, for a message."""
    names = ["array", "budget", "probe"] if plugin.trains else ["scene", "channel"]
    if plugin.tracks:
        names.append("memory")
    if plugin.precodes:
        names.append("snr")
    return ", ".join(names)


def register(name: str, plugin: Plugin) -> None:
    """Add a user's scheme to the table. It replaces an earlier plug-in of the same name."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][\w.-]*", name):
        raise InputError(f"a scheme's name must start with a letter and have no spaces; got {name!r}")
    if name in BUILT_IN:
        raise InputError(f"{name!r} is a built-in scheme; choose another name")
    if not callable(plugin.function):
        raise InputError(f"the scheme {name!r} must be a function of ({_argument_names(plugin)})")
    _add(name, plugin)


def register_control(name: str, function: Callable[..., ArrayLike]) -> None:
    """Add a user's function that sets the cells of a surface (an RIS) to the table."""
    if not isinstance(name, str) or not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name) or name in CONTROLS:
        raise InputError(
            f"a control's name must consist of lower-case letters, digits and _, and must not be built in; got {name!r}"
        )
    if not callable(function):
        raise InputError(f"the control {name!r} must be a function of (scene, direct, from_surface, to_surface, snr)")
    _add(SURFACE + name, Plugin(function, trains=False, sets_surface=True))


def register_metric(name: str, metric: Metric) -> None:
    """Add a user's metric to the table. It replaces an earlier one of the same name."""
    _add(METRIC + name, metric)


def load_plugin(source: str) -> None:
    """Run a Python file or import a module, and raise `InputError` if that registers nothing."""
    before = dict(REGISTERED)
    run_source(source)
    if before == REGISTERED:
        raise InputError(f"the plug-in {source} registers no scheme or metric; see airysweep.register_scheme")


def check_names(places: Mapping[str, Place]) -> None:
    """Refuse a scheme that is neither built in nor registered. `places` says where the user wrote each name."""
    own = [name for name, plugin in _beam_plugins().items() if not plugin.sets_surface]
    known = [*BUILT_IN, *own]
    for name, place in places.items():
        if name not in known:
            raise place.error(unknown("scheme", name, known) + _HINT)


def results_of_metrics(places: Mapping[str, Place], scenes: SceneTable) -> Results:
    """Return the variables that a store needs for these metrics. `places` says where the user wrote each name.

    Refuse a metric that is not registered, two that would share a variable, and any for `scenes` with several stations.
    """
    metrics = _metrics_among(REGISTERED)
    results: dict[str, Variable] = {}
    for name, place in places.items():
        if name in RESULTS:
            raise place.error(f"{name} is a built-in result, which is always stored; list only your own metrics")
        if name not in metrics:
            raise place.error((unknown("metric", name, metrics) if metrics else f"unknown metric {name!r}") + _HINT)
        if has_station(scenes.columns, 1).any():
            raise place.error(f"the metric {name} gets one array's channel, so it cannot be used with several stations")
        if shared := results.keys() & variables_of(name):
            raise place.error(f"another metric also needs a variable named {min(shared)!r}; rename one of them")
        results |= metric_results(name, metrics[name].variable)
    return results


def controls_of(table: SceneTable) -> list[str]:
    """Return the keys of the plug-ins that set the surfaces of these scenes, and refuse one that is not registered."""
    keys = own_controls(table)
    missing = set(keys) - REGISTERED.keys()
    if missing:
        own = [key.removeprefix(SURFACE) for key, plugin in _beam_plugins().items() if plugin.sets_surface]
        name = min(missing).removeprefix(SURFACE)
        raise InputError(unknown("control of a surface", name, [*CONTROLS, *own]) + _HINT)
    return keys


def digests() -> dict[str, str]:
    """Return the hash that a store keeps of each plug-in's code. That of a precoder ends in "+precoder"."""
    precoders = {name for name, plugin in _beam_plugins().items() if plugin.precodes}
    return {
        name: plugin_digest(plugin.function) + ("+precoder" if name in precoders else "")
        for name, plugin in REGISTERED.items()
    }


def sources(keys: Iterable[str]) -> list[PluginSource]:
    """Return the source of the plug-ins among these keys, for a store to keep."""
    return plugin_sources((_REGISTERED_IN.get(key), REGISTERED[key].function) for key in keys if key in REGISTERED)


def packed(names: Iterable[str], left_out: Iterable[str]) -> bytes:
    """Pickle the plug-ins among `names` for the workers, as the mapping that `with_plugins` takes.

    The schemes in `left_out` get None: a store has a column for them, but this sweep does not run them.
    """
    plugins: dict[str, Registered | None] = dict.fromkeys(left_out)
    plugins |= {name: REGISTERED[name] for name in names if name in REGISTERED}
    return pickled(plugins)


def with_plugins(plugins: Mapping[str, Registered | None]) -> dict[str, Scheme]:
    """Return the built-in schemes and one for each of these plug-ins that is no metric, by name."""
    own = {name: scheme_of(name, plugin) for name, plugin in plugins.items() if not isinstance(plugin, Metric)}
    return BUILT_IN | own


def measures_in(plugins: Mapping[str, Registered | None]) -> dict[str, Measure]:
    """Return the metrics among these plug-ins, by name, as the physics calls them."""
    return {name: measure_of(name, metric) for name, metric in _metrics_among(plugins).items()}


def available() -> dict[str, Scheme]:
    """Return the built-in schemes and those that this process has registered, by name."""
    return with_plugins(REGISTERED)
