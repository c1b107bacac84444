"""One scene, start to finish: a moment, or with `tracking` the many moments of an episode."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from airysweep.scenes.flags import Flag
from airysweep.scenes.model.scene import Scene
from airysweep.scenes.model.seeds import training_of, with_seeds_set
from airysweep.scenes.model.tracking import Tracking, intervals_of

from ..arrays import Reals
from .channels.given import Given
from .design.schemes.design import Episode, Scheme
from .scoring.metrics import Metrics, Scored
from .stages import ScoredScene, Shared, Stages, finished, moment_in_stages, score_moment

_MEANS = "user_rate", "user_throughput", "probes", "evaluations"
_SEED_STEP = 2_654_435_761  # odd and large, so that the intervals of neighbouring seeds share no draws


def _renewed(scene: Scene, index: int) -> Scene:
    """Each interval has its own noise on the probes, and its own errors of position."""
    scene = with_seeds_set(scene)
    groups = {"training": training_of(scene), "uncertainty": scene.uncertainty}
    seeded = {name: own and replace(own, seed=(own.seed + index * _SEED_STEP) % 2**32) for name, own in groups.items()}
    return replace(scene, **seeded, tracking=None)  # type: ignore[arg-type]


def _moments(
    moving: Scene, tracking: Tracking, names: Sequence[str], schemes: Mapping[str, Scheme], keep_going: bool
) -> Iterator[tuple[float, float, ScoredScene]]:
    """The time, the seconds that it stands for, and the scores. First comes the start, which stands for none."""
    start = moving.time or 0.0
    episode = Episode(tracking, moving.beam_age or 0.0)
    for index, interval in enumerate(intervals_of(tracking)):
        episode.index = index
        episode.interval = interval
        designs = None
        for position, offset in enumerate([0.0] * (not index) + interval.moments):
            scene = replace(
                _renewed(moving, index), time=start + offset, beam_age=episode.lag + offset - interval.start
            )
            result = score_moment(scene, names, schemes, keep_going=keep_going, episode=episode, held=designs)
            if not index + position and moving.snr_db is not None:  # the noise does not follow user 0
                moving = replace(moving, snr_db=None, noise_power=result.link.noise)
            designs = result.designs
            yield start + offset, interval.length / tracking.moments * bool(index + position), result


def _longest(is_out: Sequence[bool], seconds: Reals) -> float:
    longest = run = 0.0
    for out, length in zip(is_out, seconds.tolist(), strict=True):
        longest = max(longest, run := run + length if out else 0.0)
    return longest


def _over_episode(first: Scored, later: Sequence[Scored], seconds: Reals, floor: float) -> Scored:
    """All that is no rate or count is that of the start."""
    for each in (each for each in (first, *later) if each.error or each.not_applicable):
        return each
    weights = seconds / seconds.sum()
    metrics = first.metrics.copy()
    values = {
        name: np.array([each.metrics[name] for each in later]) for name in (*_MEANS, "user_sinr_db") if name in metrics
    }
    means: Metrics = {name: (weights @ own).tolist() for name, own in values.items()}
    nats = weights @ np.log1p(10 ** (values["user_sinr_db"] / 10))
    means["user_sinr_db"] = [10 * math.log10(math.expm1(each)) if each > 0 else -math.inf for each in nats.tolist()]
    rates = weights @ values["user_rate"]
    is_out = values["user_rate"].min(axis=1) < floor
    means |= {"sum_rate": rates.sum(), "min_rate": rates.min(), "outage_share": weights[is_out].sum()}
    means["worst_tone_rate"] = np.min([each.metrics["worst_tone_rate"] for each in later])
    means["longest_outage"] = _longest(is_out.tolist(), seconds)
    return first._replace(metrics=metrics | means, over_time=values["user_rate"])


def _episode_in_stages(
    moving: Scene, tracking: Tracking, names: Sequence[str], schemes: Mapping[str, Scheme], keep_going: bool
) -> Stages:
    yield
    moments = _moments(moving, tracking, names, schemes, keep_going)
    first = next(moments)[2]
    times = []
    seconds = []
    later = []
    metrics = first.metrics.copy()
    flags = Flag(first.flags)
    for time, length, result in moments:
        metrics |= {
            name: float(np.fmax(metrics[name], result.metrics[name])) for name in ("channel_error", "model_error")
        }
        times.append(time)
        seconds.append(length)
        later.append([each._replace(beams=None, precoder=None, tones=()) for each in result.schemes])
        flags |= result.flags
    scored = [
        _over_episode(own, rest, np.array(seconds), tracking.floor)
        for own, *rest in zip(first.schemes, *later, strict=True)
    ]
    return first._replace(metrics=metrics, flags=flags, schemes=scored, times=times)


def scene_in_stages(
    moving: Scene,
    names: Sequence[str],
    schemes: Mapping[str, Scheme],
    given: Given | None = None,
    shared: Shared | None = None,
    keep_going: bool = False,
) -> Stages:
    """The scene is a resolved one, and `schemes` holds the named ones and all that they start from.

    With `keep_going`, an error in one scheme is that scheme's result, and is not raised.
    """
    if moving.tracking:
        return _episode_in_stages(moving, moving.tracking, names, schemes, keep_going)
    return moment_in_stages(moving, names, schemes, given, shared, keep_going)


def score_scene(
    moving: Scene, names: Sequence[str], schemes: Mapping[str, Scheme], given: Given | None = None
) -> ScoredScene:
    """`scene_in_stages`, all at once."""
    return finished(scene_in_stages(moving, names, schemes, given))
