"""Compute what a design needs to know of one pose: its radio map at the desks, and later its real beams.

Each function takes a resolved scene with one station and all desks, and returns plain arrays by name. So a worker can
compute them, and a file can keep them.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airysweep.scenes.errors import InputError
from airysweep.scenes.garbage import release_memory
from airysweep.scenes.model.motion import still_scene
from airysweep.scenes.model.scene import Scene, dual_users
from airysweep.scenes.model.stations import station_scene

from ..aggregation.margins import airtimes_at, efficiency
from ..arrays import Indices, Reals
from ..physics.channels.noise import budget_levels
from ..physics.channels.radio_maps import mean_gains_at
from ..physics.channels.reach import reach_of
from ..physics.channels.scene_channel import Setup
from ..physics.design.schemes.catalogue import BUILT_IN
from ..physics.episodes import score_scene
from ..physics.propagation import Traced
from ..physics.sites.prepared import Reach, SiteCache
from ..physics.sites.scene_world import user_positions
from ..physics.sites.world import PathLimits
from .estimates import Trace

Arrays = dict[str, NDArray[Any]]

# Beams are designed only for a pose's strongest desks: so many, or those that would fill it so many times.
_LEAST_BEAMS = 40
_FILLINGS = 2.5
_BEAMS_AT_ONCE = 8  # The paths and the places of a desk take megabytes, and are dropped after so many desks.
_UNDESIGNED_SHARE = 0.25  # Any other desk is expected to get this share of the SNR that its mean gain promises.


def must_compile() -> bool:
    """Return whether the disk lacks the compiled code of radio maps or of the tracer."""
    engine = Traced(PathLimits())
    return engine.maps_need_compiling() or engine.needs_compiling()


def unit_snr(scene: Scene) -> float:
    """Return the SNR that a scene's only station would give at a gain of 0 dB."""
    budget = station_scene(scene, 0).link_budget
    assert budget is not None
    noise, power = budget_levels(budget)
    return power / noise


def array_gain(scene: Scene) -> int:
    """Return the number of elements of a scene's only station."""
    array = station_scene(scene, 0).array
    return array.elements * (array.rows or 1)


def screened(scene: Scene) -> Arrays:
    """Return the mean gains [dB] at the desks, from a radio map. A desk with no path has -inf.

    The map is no local mean. Among layered walls that would take three times as long, to move a gain by 2 dB or less.
    """
    own = replace(still_scene(station_scene(scene, 0)), local_mean=None)
    points = user_positions(own)
    is_dual = np.array(dual_users(own))
    gains_db = np.empty(len(points))
    sites = SiteCache()
    for group in (np.flatnonzero(is_dual), np.flatnonzero(~is_dual)):
        if group.size:
            setup = Setup.of(replace(own, users=[own.users[group[0]]], airy_user=None), sites)
            gains_db[group] = mean_gains_at(setup, points[group]).gains_db
    return {"gains_db": np.where(np.isnan(gains_db), -np.inf, gains_db)}


def _desks_to_design(scene: Scene, snrs: Reals) -> Indices:
    """Return the desks that a station may come to serve, given the highest SNRs that they could have."""
    budget = scene.link_budget
    assert budget is not None
    demands = np.array([user.demand or math.inf for user in scene.users]) / budget.bandwidth
    airtimes = airtimes_at(demands, snrs, budget.max_efficiency or math.inf)
    strongest = np.argsort(-snrs, kind="stable")
    strongest = strongest[airtimes[strongest] <= _FILLINGS]
    count = max(int((airtimes[strongest].cumsum() <= _FILLINGS).sum()), _LEAST_BEAMS)
    return np.sort(strongest[:count])


def _leakage(reach: Reach, precoders: NDArray[Any]) -> Reals:
    """Return the mean power (beams, desks) at one of each desk's antennas. `precoders` is (places, tones, N, beams)."""
    powers = np.mean(
        [np.abs(rows @ beams) ** 2 for rows, beams in zip(reach.rows, precoders, strict=False)], axis=(0, 1)
    )
    starts = np.cumsum([0, *reach.antennas[:-1]])
    return np.asarray(np.add.reduceat(powers, starts).T / np.array(reach.antennas))


def traced(scene: Scene, scheme: str) -> Arrays:
    """Return the fields of the station's `Trace` for a built-in scheme, and those of its `Reach`."""
    budget = scene.link_budget
    assert budget is not None
    if len(scene.users) > _LEAST_BEAMS:
        release_memory()  # The last pose's site is held by reference cycles, and on a large floor takes many megabytes.
    sites = SiteCache()
    reach = reach_of(scene, 0, sites)
    element_snrs = unit_snr(scene) * 10 ** (reach.gains_db / 10)
    highest_snrs = element_snrs * array_gain(scene) * np.array([user.antennas or 1 for user in scene.users])
    snrs = _UNDESIGNED_SHARE * highest_snrs
    yields = np.ones(len(snrs))
    leakage = np.tile(element_snrs, (len(snrs), 1))

    to_design = _desks_to_design(scene, highest_snrs)
    for start in range(0, len(to_design), _BEAMS_AT_ONCE):
        desks = to_design[start : start + _BEAMS_AT_ONCE]
        users = [replace(scene.users[desk], demand=None, station=None) for desk in desks]
        result = score_scene(replace(scene, users=users, airy_user=None), [scheme], BUILT_IN, sites=sites)
        [scored] = result.schemes
        if scored.not_applicable:
            raise InputError(f"the scheme {scheme} cannot serve these desks: {scored.not_applicable}; set --scheme")
        snrs[desks] = 10 ** (np.array(scored.metrics["user_sinr_db"]) / 10)
        rates = np.array(scored.metrics["user_throughput"]) / scored.metrics["user_airtime"] / budget.bandwidth
        plain = efficiency(snrs[desks], budget.max_efficiency or math.inf)
        yields[desks] = np.divide(rates, plain, out=np.ones(len(desks)), where=rates > 0)
        leakage[desks] = _leakage(reach, result.stations[0].streams[scheme].precoders)
    trace = Trace(reach.gains_db, snrs, yields, leakage.astype(np.float32))
    return trace._asdict() | {name: np.asarray(value) for name, value in reach._asdict().items()}


def trace_and_reach(arrays: Arrays) -> tuple[Trace, Reach]:
    """Return the two records whose fields `traced` has returned."""
    reach: dict[str, Any] = {name: arrays[name] for name in Reach._fields} | {"antennas": arrays["antennas"].tolist()}
    return Trace(*(arrays[name] for name in Trace._fields)), Reach(**reach)
