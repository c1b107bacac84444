"""These public functions work on one scene. They need neither Dask nor Zarr."""

import functools
import logging
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .pipeline.arrays import Complexes
from .pipeline.execution.antenna_arrays import ANTENNA_CHANNEL, antenna_channel
from .pipeline.execution.hardware_arrays import HARDWARE_ATTRIBUTES, HARDWARE_DIMS, hardware_arrays, hardware_names
from .pipeline.execution.level_groups import PROCESS_SITES
from .pipeline.execution.recorder import record
from .pipeline.execution.surface_arrays import SURFACE_DIMS, surface_arrays
from .pipeline.physics.channels.given import given_channels
from .pipeline.physics.channels.given_check import given_channel_cautions
from .pipeline.physics.design.beams import Cubic, PanelCubic, panel_phase, phase_beam
from .pipeline.physics.episodes import score_scene
from .pipeline.physics.moments import ScoredScene
from .pipeline.physics.network import station_channel
from .pipeline.physics.scoring.measuring import MetricError
from .pipeline.physics.sites.scene_world import array_of
from .pipeline.plugins import registry as plugins
from .scenes.errors import InputError
from .scenes.files.definition import DEFAULT_SCHEMES
from .scenes.flags import Flag, joined_warnings
from .scenes.model.scene import Scene, is_3d
from .scenes.model.stations import station_names, station_scene
from .scenes.sweep import Sweep, definition_of
from .store.schema import CHECKSUMS, RESULTS, Values, Variable, blank_results

_log = logging.getLogger("airysweep")


def evaluate(
    scene: Scene | Mapping[str, Any],
    schemes: Sequence[str] = DEFAULT_SCHEMES,
    *,
    length_unit: str | None = None,
    channel: ArrayLike | None = None,
    metrics: Sequence[str] = (),
) -> xr.Dataset:
    """Score one scene in this process, with no cluster and no store.

    Parameters
    ----------
    scene : Scene or mapping
        A `Scene`, or the mapping that a sweep file has under ``scene``.
    schemes : list of str, default ("focusing", "airy", "digital_zf")
        The names of built-in or registered schemes.
    length_unit : str, optional
        The unit of lengths that a mapping gives without one, such as ``"m"`` or ``"lambda"``.
    channel : array_like, optional
        A measured or ray-traced matrix (users, elements), in place of the scene's own. It is on the scale of that
        one: amplitude gains between antennas, under a `LinkBudget`. A path of length r has the phase -kr. A wideband
        scene needs (users, elements, tones). The scene still gives the noise, and the positions at which beams are
        aimed. A matrix that fits them far better if it is conjugated, reordered or scaled gives a warning.
    metrics : list of str, optional
        The names of metrics from `register_metric`, which are returned beside the built-in results. An error in one
        of them is raised.

    Returns
    -------
    xarray.Dataset
        The result variables of a store, with rates in bit/s/Hz. It also has the complex ``channel`` (user,
        element), and the analog ``beams`` and the whole ``precoder`` (scheme, element, user). With surfaces,
        ``channel`` is ``direct_channel + (from_surface * surface_states) @ to_surface``. With `Tracking`, these are
        those of the start, and ``rate_over_time`` (scheme, time, user) holds the rates at each moment. With
        true-time delays, a beam at the frequency f is ``beams`` times exp(-2πj (f - carrier) ``beam_delays``). If users
        may take turns, ``user_turn`` (scheme, user) says which of them are served together. If a user has
        several antennas, ``antenna_channel`` (user, user_antenna, element) has their rows before they are combined.
        With several stations, each user's channel and weights are those of its own station, ``user_station``.
        ``station_channel`` (station, user, element) then has the channel from every station to every user. NaN fills
        up a station with fewer elements.

    Examples
    --------
    >>> import airysweep
    >>> users = [airysweep.User(x=-0.05, z=2.7), airysweep.User(x=0.04, z=3.2)]
    >>> scene = airysweep.Scene(users=users, blockers=[airysweep.KnifeEdge(z=1.6, edge=0)])
    >>> rate = airysweep.evaluate(scene).sum_rate
    >>> bool(rate.sel(scheme="airy") > rate.sel(scheme="focusing") + 1)
    True
    """
    units = {"length_unit": length_unit} if length_unit else {}
    sweep = Sweep(scene=scene, schemes=schemes, metrics=metrics, **units)
    plugins.check_names(definition_of(sweep).scheme_places)
    plugins.controls_of(definition_of(sweep).table)
    metric_results = plugins.results_of_metrics(definition_of(sweep).metric_places, definition_of(sweep).table)
    measures = {
        name: measure for name, measure in plugins.measures_in(plugins.REGISTERED).items() if name in sweep.metrics
    }
    resolved = next(iter(sweep))
    if channel is not None and len(resolved.stations) > 1:
        raise InputError("channel: a given channel belongs to one array, so it cannot be used with several stations")
    given = None if channel is None else given_channels(station_scene(resolved, 0), channel)
    result = score_scene(resolved, sweep.schemes, plugins.available(), given, PROCESS_SITES, measures)

    values = blank_results(1, len(sweep.schemes), len(resolved.users))
    record(values, 0, result)
    if given and (found := given_channel_cautions(_alone(result).transmitter.setup, _alone(result).link)):
        values["warning_flags"][0] = Flag.GIVEN_CHANNEL
        values["warning"][0] = joined_warnings(found)
    if values["warning"][0]:
        _log.warning("%s", values["warning"][0])
    dataset = _dataset(result, resolved, values, sweep.schemes, hardware_names(definition_of(sweep).table))
    if not sweep.metrics:  # Even an empty `assign` copies the dataset, which takes a tenth of a small scene's time.
        return dataset
    return dataset.assign(
        {name: _metric_variable(result, sweep.schemes, name, metric_results[name]) for name in sweep.metrics}
    )


def _metric_variable(result: ScoredScene, schemes: Sequence[str], name: str, variable: Variable) -> xr.Variable:
    """Return the values of a user's metric by scheme, and by user if it has one for each.

    They are NaN for a scheme that does not apply.
    """
    returned = {schemes.index(scheme): measured[name] for scheme, measured in result.measured.items()}
    errors = [value for value in returned.values() if isinstance(value, str)]
    if errors:
        raise InputError(errors[0])
    shapes = {np.shape(value) for value in returned.values()}
    if len(shapes) > 1:
        raise MetricError(name, "it returned one number for one scheme, but a number for each user for another")
    values = np.full((len(result.schemes), *next(iter(shapes), ())), np.nan)
    for column, value in returned.items():
        values[column] = value
    return xr.Variable(("scheme", "user")[: values.ndim], values, variable.attributes())


def _link_arrays(result: ScoredScene, hardware: Sequence[str]) -> xr.Dataset:
    """Return the channel and the weights of a scene with one array. `hardware` names the `hardware_arrays` to add."""
    link = result.link
    variables: dict[str, Any] = {"channel": (("user", "element"), link.channel, {"long_name": "channel", "units": "1"})}
    by_antenna = antenna_channel(result.antennas[0])
    if by_antenna.shape[1] > 1:
        attributes = {"long_name": "antenna channel", "units": "1"}
        variables[ANTENNA_CHANNEL] = ("user", "user_antenna", "element"), by_antenna, attributes
    absent = np.full_like(link.geometry.focused, np.nan)
    for name in ("beams", "precoder"):
        by_scheme = [getattr(scored, name) for scored in result.schemes]
        weights = [absent if own is None else own for own in by_scheme]
        variables[name] = ("scheme", "element", "user"), np.array(weights), {"long_name": name, "units": "1"}
    for name in hardware:
        by_scheme = [hardware_arrays(scored, [name], *absent.shape)[name] for scored in result.schemes]
        variables[name] = ("scheme", *HARDWARE_DIMS[name]), np.array(by_scheme), HARDWARE_ATTRIBUTES[name]
    for name, matrix in surface_arrays(result).items():
        variables[name] = SURFACE_DIMS[name], matrix, {"long_name": name.replace("_", " "), "units": "1"}
    return xr.Dataset(variables)


def _element_places(scene: Scene) -> xr.Dataset:
    """Return the coordinates of the elements of a scene's one array, in that array's own frame."""
    positions = array_of(scene).positions
    places = {"x": ("element", positions[:, 0].copy(), {"long_name": "element position", "units": "m"})}
    if is_3d(scene):
        places["y"] = "element", positions[:, 1].copy(), {"long_name": "height", "units": "m"}
    return xr.Dataset(coords=places)


def _stacked(parts: Sequence[xr.Dataset], dim: str) -> xr.Dataset:
    """Return datasets joined along a dimension. NaN fills up those with fewer elements or antennas."""
    padded = ("element", "user_antenna")
    numbered = [
        part.assign_coords({key: range(part.sizes[key]) for key in padded if key in part.dims}) for part in parts
    ]
    joined = xr.concat(numbered, dim, data_vars="all", coords="all", compat="equals", join="outer")
    return joined.drop_vars(padded, errors="ignore")


def _station_arrays(result: ScoredScene, resolved: Scene, hardware: Sequence[str]) -> xr.Dataset:
    """Return the channels and the weights of a scene with several stations. Each user has those of its own station."""
    users = np.arange(len(resolved.users))
    numbers = range(len(resolved.stations))
    has_antennas = any(len(rows) > 1 for station in result.stations for rows in station.scored.antennas[0])
    parts = []
    for station in result.stations:
        part = _link_arrays(station.scored, hardware).drop_vars(list(SURFACE_DIMS), errors="ignore")
        if has_antennas and ANTENNA_CHANNEL not in part:
            part[ANTENNA_CHANNEL] = part["channel"].expand_dims("user_antenna", 1)
        parts.append(part.assign_coords(user=station.users))
    own = _stacked(parts, "user").reindex(user=users)

    by_station = []
    for number in numbers:
        rows = station_channel(result, resolved, number, PROCESS_SITES)
        attributes = {"long_name": "channel from each station", "units": "1"}
        places = _element_places(station_scene(resolved, number))
        by_station.append(places.assign(station_channel=(("user", "element"), rows, attributes)))
    every = _stacked(by_station, "station").assign_coords(station=station_names(resolved))
    return own.pad(element=(0, every.sizes["element"] - own.sizes["element"]), keep_attrs=True).merge(every)


def _dataset(
    result: ScoredScene, resolved: Scene, values: Values, schemes: Sequence[str], hardware: Sequence[str]
) -> xr.Dataset:
    """Return the dataset of `evaluate`. `values` holds the scene's result variables, as a store would keep them."""
    users = len(resolved.users)
    variables = {
        name: (variable.dims[1:], values[name][0], variable.attributes())
        for name, variable in RESULTS.items()
        if name not in ("status", "error", "outdated", *CHECKSUMS)
    }
    coordinates = {"scheme": list(schemes), "user": np.arange(users)}
    if len(resolved.stations) > 1:
        dataset = xr.Dataset(variables, coordinates).merge(_station_arrays(result, resolved, hardware))
    else:  # The dataset is built in one step, because a merge takes longer than the physics of a small scene.
        alone = _alone(result)
        link = _link_arrays(alone, hardware).variables
        dataset = xr.Dataset({**variables, **link}, {**coordinates, **_element_places(alone.scene).variables})
    if result.times:
        absent = np.full((len(result.times), users), np.nan)
        rates = [absent if scored.over_time is None else scored.over_time for scored in result.schemes]
        dataset["rate_over_time"] = ("scheme", "time", "user"), np.array(rates), RESULTS["user_rate"].attributes()
        dataset.coords["time"] = "time", np.array(result.times), {"long_name": "time", "units": "s"}
    return dataset


def _alone(result: ScoredScene) -> ScoredScene:
    """Return the results that hold the link and the weights of a scene with one array or one station."""
    return result.stations[0].scored if result.scene.stations else result


@functools.lru_cache(maxsize=8)  # a plug-in may try many beams in one scene
def _resolved(scene: Scene) -> Scene:
    """Return a scene with its defaults filled in, after all its checks."""
    return next(iter(Sweep(scene=scene)))


def _along_both_axes(value: Any, along_y: Any) -> list[float]:
    """Return a beam's parameter along x and along y. If `value` is a single number, `along_y` is the second."""
    pair = np.ravel(value) if np.ndim(value) else (value, along_y)
    return [float(number) for number in pair]


def airy_beam(
    scene: Scene | Mapping[str, Any],
    b: float | tuple[float, float],
    f: float | tuple[float, float],
    theta: float | tuple[float, float],
    *,
    twist: float = 0.0,
) -> Complexes:
    """Turn the parameters of an Airy beam into weights for a scene's array.

    The phase at x is k (x² / (2 F) - x sin θ + B x³ / (3 F³)). For a panel, give each parameter as a pair: along x, and
    along y. A single number then means the same F along y, with no bend and no tilt.

    Parameters
    ----------
    scene : Scene or mapping
        It gives the array and the frequency.
    b : float or tuple of float
        The curvature B [m]. With 0, the beam is focused.
    f : float or tuple of float
        The focal length F [m].
    theta : float or tuple of float
        The launch angle θ from +z [rad]. A store's ``airy_dtheta`` is this less the angle of the user.
    twist : float, default 0
        On a panel, the phase also has the term k twist x y [1/m].

    Returns
    -------
    numpy.ndarray
        Complex weights (elements,) of unit norm, before any rounding to `phase_bits`.

    Examples
    --------
    >>> import airysweep
    >>> scene = airysweep.Scene(users=[airysweep.User(x=0, z=3)])
    >>> airysweep.airy_beam(scene, b=-25, f=1.75, theta=0.03).shape
    (64,)
    """
    resolved = _resolved(scene) if isinstance(scene, Scene) else next(iter(Sweep(scene=scene)))
    if len(resolved.stations) > 1:
        raise InputError("a beam belongs to one array; give a scene with one station, or with no stations")
    array = array_of(station_scene(resolved, 0))
    try:
        b_x, b_y = _along_both_axes(b, 0.0)
        f_x, f_y = _along_both_axes(f, f)
        theta_x, theta_y = _along_both_axes(theta, 0.0)
        beam = PanelCubic(Cubic.from_airy(b_x, f_x, theta_x), Cubic.from_airy(b_y, f_y, theta_y), float(twist))
    except (TypeError, ValueError, ArithmeticError):
        beam = None
    if beam is None or not math.isfinite(sum(beam.across) + sum(beam.up) + beam.twist):
        raise InputError(
            f"b, f and theta are numbers or pairs in m and rad, and f is not 0; got {b!r}, {f!r}, {theta!r}"
        )
    return phase_beam(panel_phase(math.tau / resolved.wavelength, array.offsets, beam))
