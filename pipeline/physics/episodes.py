"""Score whole scenes. A scene is one moment, or with `tracking` it is an episode of many moments.

An episode is cut into intervals. The beams are designed anew at the start of each interval, and are then held while
the users and the blockers move on. Each interval is scored at a few moments, and the results are means over the time.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from airysweep.scenes.model.scene import Scene
from airysweep.scenes.model.seeds import training_of, with_seeds_set
from airysweep.scenes.model.stations import DEMAND_TOLERANCE
from airysweep.scenes.model.tracking import Tracking, intervals_of

from ..arrays import Reals
from .channels.given import Given
from .design.schemes.design import Episode, Scheme
from .moments import Moment, Request, ScoredScene
from .network import is_network, score_any
from .scoring.means import mean_sinr_db
from .scoring.measuring import Measure, measured_over_time
from .scoring.metrics import Metrics, Scored
from .sites.prepared import SiteCache
from .stages import score_moments

# These results are plain means over the time.
_MEANS = "user_rate", "user_throughput", "user_airtime", "user_station_load", "probes", "evaluations"
_SEED_STEP = 2_654_435_761  # It is odd and large, so that the intervals of neighbouring seeds share no draws.


def _scene_of_interval(scene: Scene, index: int) -> Scene:
    """Return the scene for the interval with this index. It has its own noise on the probes, and its own errors."""
    scene = with_seeds_set(scene)
    shift = index * _SEED_STEP
    training = training_of(scene)
    training = replace(training, seed=(training.seed + shift) % 2**32)
    uncertainty = scene.uncertainty
    if uncertainty:
        uncertainty = replace(uncertainty, seed=(uncertainty.seed + shift) % 2**32)
    return replace(scene, training=training, uncertainty=uncertainty, tracking=None)


def _scored_moments(moving: Scene, tracking: Tracking, request: Request) -> Iterator[tuple[float, float, ScoredScene]]:
    """Yield the time [s] of each moment of an episode, the seconds that it stands for, and its results.

    The start of the episode comes first. It stands for no time.
    """
    start = moving.time or 0.0
    episode = Episode(tracking, moving.beam_age or 0.0)
    for index, interval in enumerate(intervals_of(tracking)):
        episode.index = index
        episode.interval = interval
        moments = [(offset, interval.length / tracking.moments) for offset in interval.moments]
        if index == 0:
            moments.insert(0, (0.0, 0.0))
        held = None  # The first moment of an interval designs the beams, and the later ones hold them.
        for offset, seconds in moments:
            age = episode.lag + offset - interval.start
            scene = replace(_scene_of_interval(moving, index), time=start + offset, beam_age=age)
            held = score_any(Moment(scene, episode=episode, held=held), request)
            if moving.snr_db is not None:  # The SNR is that of the start. The noise must not follow user 0 later.
                moving = replace(moving, snr_db=None, noise_power=held.metrics["noise"])
            yield start + offset, seconds, held


def _longest_outage(is_out: Sequence[bool], seconds: Reals) -> float:
    """Return the seconds of the longest unbroken run of moments that are in outage."""
    longest = 0.0
    run = 0.0
    for out, length in zip(is_out, seconds.tolist(), strict=True):
        run = run + length if out else 0.0
        longest = max(longest, run)
    return longest


def _over_episode(first: Scored, later: Sequence[Scored], seconds: Reals, floor: float, demands: Reals) -> Scored:
    """Return one scheme's results for a whole episode, from those at its start and at its `later` moments.

    Each later moment stands for so many `seconds`. It is in outage if any user's rate is below the `floor`, unless
    that user gets its demand. `demands` (K,) [bit/s] has NaN for a user with none.
    Rates and counts become means over the time, and all other results stay those of the start. If the scheme has no
    result at any moment, the episode has none.
    """
    for each in (first, *later):
        if each.error or each.not_applicable:
            return each

    def over_time(name: str) -> Reals:
        return np.array([each.metrics[name] for each in later])

    weights = seconds / seconds.sum()
    means: Metrics = {name: (weights @ over_time(name)).tolist() for name in _MEANS if name in first.metrics}
    means["user_sinr_db"] = mean_sinr_db(over_time("user_sinr_db"), weights)
    if "user_interference_db" in first.metrics:
        with np.errstate(divide="ignore"):
            mean_powers = weights @ 10 ** (over_time("user_interference_db") / 10)
            means["user_interference_db"] = (10 * np.log10(mean_powers)).tolist()
    rates = over_time("user_rate")  # (moments, K); it is NaN for a user who only listens
    mean_rates = weights @ rates
    means["sum_rate"] = np.nansum(mean_rates)
    means["min_rate"] = np.nanmin(mean_rates)
    means["worst_tone_rate"] = over_time("worst_tone_rate").min()
    is_low = rates < floor
    if not np.isnan(demands).all():  # A small demand takes a small share of the time, so its rate is low by design.
        is_low &= ~(over_time("user_throughput") >= demands * (1 - DEMAND_TOLERANCE))
    is_out = np.asarray(is_low.any(axis=1))
    means["outage_share"] = weights[is_out].sum()
    means["longest_outage"] = _longest_outage(is_out.tolist(), seconds)
    return first._replace(metrics=first.metrics | means, over_time=rates)


def _scored_episode(moving: Scene, tracking: Tracking, request: Request) -> ScoredScene:
    """Return the results of an episode. Its errors are the largest of any moment, and it has the flags of all."""
    moments = _scored_moments(moving, tracking, request)
    _, _, first = next(moments)
    metrics = first.metrics.copy()
    flags = first.flags
    warned_db = dict(first.warned_db)
    details = first.details
    times = []
    seconds = []
    later = []
    later_measured = []
    for time, length, result in moments:
        for name in ("channel_error", "model_error"):
            metrics[name] = float(np.fmax(metrics[name], result.metrics[name]))
        metrics["gain_error_db"] = np.fmax(metrics["gain_error_db"], result.metrics["gain_error_db"]).tolist()
        flags |= result.flags
        details = {**result.details, **details}  # The earliest moment names the cause.
        for flag, decibels in result.warned_db.items():
            warned_db[flag] = max(warned_db.get(flag, 0.0), decibels)
        times.append(time)
        seconds.append(length)
        # An episode may have thousands of moments, so their weights are not kept.
        later.append([each._replace(beams=None, precoder=None, tones=(), beam_delays=None) for each in result.schemes])
        later_measured.append(result.measured)
    demands = np.array([user.demand for user in moving.users], float)  # None becomes NaN.
    scored = [
        _over_episode(at_start, own, np.array(seconds), tracking.floor, demands)
        for at_start, *own in zip(first.schemes, *later, strict=True)
    ]
    measured = {
        name: measured_over_time([moment[name] for moment in later_measured], np.array(seconds))
        for name, each in zip(request.names, scored, strict=True)
        if name in first.measured and each.over_time is not None
    }
    return first._replace(
        metrics=metrics,
        flags=flags,
        schemes=scored,
        times=times,
        measured=measured,
        warned_db=warned_db,
        details=details,
    )


def score_scenes(scenes: Sequence[Moment], request: Request) -> list[ScoredScene | BaseException]:
    """Return the results of each scene, or the error that ended it. A scene is given as a moment at its start."""
    are_plain = [not each.moving.tracking and not is_network(each.moving) for each in scenes]
    plain = iter(score_moments(list(itertools.compress(scenes, are_plain)), request))
    results: list[ScoredScene | BaseException] = []
    for each, is_plain in zip(scenes, are_plain, strict=True):
        if is_plain:
            results.append(next(plain))
            continue
        tracking = each.moving.tracking
        try:
            results.append(_scored_episode(each.moving, tracking, request) if tracking else score_any(each, request))
        except (Exception, SystemExit) as error:
            results.append(error)
    return results


def score_scene(
    moving: Scene,
    names: Sequence[str],
    schemes: Mapping[str, Scheme],
    given: Given | None = None,
    sites: SiteCache | None = None,
    measures: Mapping[str, Measure] | None = None,
    stops_at_noise: bool = True,
    earlier: ScoredScene | None = None,
) -> ScoredScene:
    """Return the results of one resolved scene, for the schemes with these `names`. Any error is raised.

    `schemes` holds those schemes and all that they start from. A `given` channel replaces the scene's own. Without a
    cache of `sites`, the scene's site is prepared anew. The user's `measures` are applied to every scheme.
    Unless it `stops_at_noise`, a place under the noise is traced as fully as any other. A scene with stations
    takes from an `earlier` result for the same schemes the work of each station that has not changed.
    """
    by_scheme = dict.fromkeys(names, measures) if measures else {}
    request = Request(names, schemes, sites or SiteCache(), measures=by_scheme, stops_at_noise=stops_at_noise)
    if moving.tracking:
        return _scored_episode(moving, moving.tracking, request)
    return score_any(Moment(moving, given, earlier if moving.stations else None), request)


def score_moment(
    moving: Scene, names: Sequence[str], schemes: Mapping[str, Scheme], sites: SiteCache | None = None
) -> ScoredScene:
    """Return the results of one resolved scene at its own time, even if it describes a whole episode."""
    return score_any(Moment(moving), Request(names, schemes, sites or SiteCache()))
