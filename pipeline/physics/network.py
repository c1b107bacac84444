"""Score a scene that has stations, or users with a demand. docs/networks.md describes the model.

1. association.py gives each user its station.
2. Each station with a user to serve goes through the stages of stages.py, as a scene of one array and its own users.
3. Its precoders meet its channel to the users of the other stations on its radio channel. That gives the coupling.
4. scoring/sharing.py finds the shares of the time and the interference, which depend on each other.

A station designs its beams without regard to the others. So steps 1 to 3 do not depend on the demands.

Each station draws its random numbers as if it were alone, from the seeds of the scene. A station that has only
listeners stays silent. The scheme `unblocked` keeps the association, and also removes the obstacles from the
interfering links. If a scheme does not apply at one station, it does not apply to the whole scene.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from airysweep.scenes.errors import InputError
from airysweep.scenes.flags import NO_FLAGS, Flag
from airysweep.scenes.garbage import release_memory
from airysweep.scenes.model.motion import still_scene
from airysweep.scenes.model.scene import Scene
from airysweep.scenes.model.seeds import with_seeds_set
from airysweep.scenes.model.stations import station_names

from ..arrays import Complexes, Reals
from .association import associated, own_scene
from .channels.reach import MANY_USERS, combined_rows, reach_of
from .hardware.schedule import served_users
from .moments import Moment, Request, ScoredScene, StationResult
from .scoring.metrics import Scored
from .scoring.network_metrics import StationPart, network_score
from .scoring.streams import streams_of
from .sites.prepared import KEPT_SITES, SiteCache
from .stages import NO_UNBLOCKED_GIVEN, needs_own_scene, score_alone, without_obstacles

# Under time sharing, a station with more users than this designs and scores each of them alone. That leaves out the
# work for zero forcing, which they do not use, and which would take most of the time.
_MOST_DESIGNED_TOGETHER = 4


def is_network(scene: Scene) -> bool:
    """Return whether a scene has stations, or a user with a demand."""
    return bool(scene.stations) or any(user.demand is not None for user in scene.users)


def _station_result(moment: Moment, request: Request, number: int, users: list[int]) -> StationResult:
    """Return the results of the station with this number for its own users, as if it were alone."""
    moving = own_scene(moment.moving, number, users)
    alike = None
    for earlier in moment.alike.stations if moment.alike else ():
        if earlier.moving == moving and earlier.schemes.keys() >= set(request.names):
            return earlier._replace(number=number, users=users)
        if not moment.moving.stations:  # The one array differs only in its power or its noise.
            alike = earlier.scored
    episode = moment.episode and moment.episode.at_station(number, users)
    held = moment.held and next(each.scored for each in moment.held.stations if each.number == number)
    scored = score_alone(Moment(moving, moment.given, alike, episode, held), request)

    places = scored.places or [scored]
    streams = {}
    for column, name in enumerate(request.names):
        if scored.schemes[column].precoder is not None:
            by_place = [(place.tones or [place.link], place.schemes[column]) for place in places]
            streams[name] = streams_of(by_place, moving.training)
    combiners = [place.transmitter.fields.combiners for place in places]
    if not episode:  # Only a later moment of an episode needs the places again.
        scored = scored._replace(places=())
    if len(moment.moving.stations) > KEPT_SITES:  # The result holds on to its site, which the cache will drop.
        scored.transmitter.setup.site.free_memory()
    schemes = dict(zip(request.names, scored.schemes, strict=True))
    return StationResult(number, users, moving, scored, schemes, streams, combiners)


def _coupling(moving: Scene, stations: Sequence[StationResult], request: Request, name: str) -> Reals:
    """Return the powers (samples, K, K) over the noise that each served user gets from the other stations' streams."""
    n_users = len(moving.users)
    places, tones = stations[0].streams[name].precoders.shape[:2]
    coupling = None
    for sender in stations:
        radio_channel = moving.stations[sender.number].radio_channel if moving.stations else None
        others = [each for each in stations if each is not sender]
        victims = [each for each in others if moving.stations[each.number].radio_channel == radio_channel]
        if not victims:
            continue
        if coupling is None:
            coupling = np.zeros((places, tones, n_users, n_users))
        reach = reach_of(moving, sender.number, request.sites, request.stops_at_noise)
        for victim in victims:
            block = np.ix_(range(tones), victim.users, sender.users)
            for place, precoders in enumerate(sender.streams[name].precoders):
                rows = combined_rows(reach, reach.rows[place], victim.users, victim.combiners[place])
                coupling[place][block] = np.abs(rows @ precoders) ** 2
    served = served_users(moving)
    if coupling is None:
        return np.zeros((1, len(served), len(served)))
    by_sample = coupling.reshape(-1, n_users, n_users)
    return by_sample if len(served) == n_users else by_sample[:, served][:, :, served]


def _scheme_score(moving: Scene, stations: Sequence[StationResult], request: Request, name: str) -> Scored:
    """Return the results of one scheme in the whole scene. It has none if it has none at any station."""
    parts = []
    for station in stations:
        scored = station.schemes[name]
        if scored.not_applicable and len(moving.stations) > 1:
            station_name = station_names(moving)[station.number]
            return Scored({}, not_applicable=f"at the station {station_name}: {scored.not_applicable}")
        if name not in station.streams:
            return scored._replace(metrics={})
        parts.append(StationPart(station.users, scored, station.streams[name]))
    shared = network_score(moving, parts, _coupling(moving, stations, request, name))
    if moving.stations:
        return shared
    # The one array keeps its weights. The rates at its tones were those of equal shares.
    alone = parts[0].scored
    factors = np.array(shared.metrics["user_airtime"]) * (len(alone.turns) or 1)
    tones = [(precoder, factors * rates) for precoder, rates in alone.tones]
    return alone._replace(metrics=shared.metrics, note=shared.note, tones=tones)


def _scene_metrics(
    moving: Scene, stations: Sequence[StationResult], association: list[int], request: Request
) -> dict[str, Any]:
    """Return the results that belong to no scheme. Each user's are those of the link from its own station."""
    metrics: dict[str, Any] = {"user_station": association, "noise": stations[0].scored.metrics["noise"]}
    for name in ("channel_error", "model_error"):
        metrics[name] = float(np.fmax.reduce([station.scored.metrics[name] for station in stations]))
    for name in ("mean_gain_db", "gain_error_db"):
        values = np.full(len(association), math.nan)
        for station in stations:
            values[station.users] = station.scored.metrics[name]
        metrics[name] = values.tolist()
    serving = {station.number for station in stations}
    for user, number in enumerate(association):
        if number not in serving:  # This user only listens, to a silent station.
            reach = reach_of(moving, number, request.sites, request.stops_at_noise)
            metrics["mean_gain_db"][user] = float(reach.gains_db[user])
    if len(stations) == 1:
        metrics["shaped_user"] = stations[0].users[stations[0].scored.metrics["shaped_user"]]
    else:  # Each station has a shaped user of its own.
        metrics["shaped_user"] = math.nan if moving.airy_user is None else moving.airy_user
    return metrics


def _score_network(moment: Moment, request: Request, association: list[int]) -> ScoredScene:
    """Return the results of one moment, in which each user has the station that `association` gives."""
    moving = moment.moving
    # The reference without obstacles is a network of its own, with the same association.
    names = [name for name in request.names if not needs_own_scene(moving, request.schemes[name])]
    own_request = request._replace(names=names, most_designed_together=_MOST_DESIGNED_TOGETHER)
    stations = []
    for number in sorted({association[user] for user in served_users(moving)}):
        users = [user for user, own in enumerate(association) if own == number]
        stations.append(_station_result(moment, own_request, number, users))
        if len(moving.users) > MANY_USERS:
            release_memory()

    schemes = []
    measured = dict(stations[0].scored.measured)
    for name in request.names:
        if name in names:
            schemes.append(_scheme_score(moving, stations, own_request, name))
        elif moment.given:
            schemes.append(Scored({}, not_applicable=NO_UNBLOCKED_GIVEN))
        else:
            unblocked = _score_network(Moment(without_obstacles(moving)), request._replace(names=[name]), association)
            schemes.append(unblocked.schemes[0])
            measured |= unblocked.measured
            pairs = zip(stations, unblocked.stations, strict=True)
            stations = [own._replace(schemes={**own.schemes, **other.schemes}) for own, other in pairs]

    for place, station in enumerate(stations):
        in_order = [station.schemes.get(name, whole) for name, whole in zip(request.names, schemes, strict=True)]
        stations[place] = station._replace(scored=station.scored._replace(schemes=in_order))

    flags = NO_FLAGS
    warned_db: dict[Flag, float] = {}
    details: dict[Flag, str] = {}
    for station in stations:
        flags |= station.scored.flags
        details = {**station.scored.details, **details}  # The first station names the cause.
        for flag, decibels in station.scored.warned_db.items():
            warned_db[flag] = max(warned_db.get(flag, 0.0), decibels)
    transmitter = None if moving.stations else stations[0].scored.transmitter
    metrics = _scene_metrics(moving, stations, association, request)
    return ScoredScene(
        still_scene(moving),
        transmitter,
        metrics,
        flags,
        schemes,
        (),
        measured,
        warned_db,
        stations=stations,
        details=details,
    )


def station_channel(result: ScoredScene, moving: Scene, number: int, sites: SiteCache) -> Complexes:
    """Return the channel (K, N) at the carrier from one station to all users of a scene with this `result`.

    Each user adds its antennas as it does for its own station. A user who only listens to a silent one has NaN.
    """
    reach = reach_of(moving, number, sites)
    rows = np.full((len(moving.users), reach.carrier.shape[1]), math.nan, complex)
    for station in result.stations:
        if station.number == number:
            rows[station.users] = station.scored.link.channel
        else:
            weights = station.scored.transmitter.fields.combiners
            rows[station.users] = combined_rows(reach, reach.carrier, station.users, weights)
    return rows


def score_any(moment: Moment, request: Request) -> ScoredScene:
    """Return the results of one moment, with or without stations and demands. An error that ends it is raised."""
    if not is_network(moment.moving):
        return score_alone(moment, request)
    if len(moment.moving.stations) > 1 and (moment.given or request.measures):
        what = "a given channel" if moment.given else "a metric of your own"
        raise InputError(f"{what} cannot be used with several `stations`, because it knows only one array")
    moment.moving = with_seeds_set(moment.moving)
    association = moment.held.metrics["user_station"] if moment.held else associated(moment.moving, request)
    return _score_network(moment, request, association)
