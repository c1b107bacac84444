"""This module holds the scheme `predicted_airy`, which designs the beams for where things are about to be.

In an episode the beams are renewed once in each interval. This scheme remembers the noisy positions that it saw at the
last renewals. It fits a constant velocity to each user and obstacle, from the positions since its last turn. It then
designs beams for several moments of the coming interval, and takes those that do best over all of these moments.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.sites.belief import kept_inside
from airysweep.scenes.model.motion import MOVING, place_of, shifted
from airysweep.scenes.model.scene import Scene

from .design import Design, Designer

_MOST_RENEWALS = 16  # The fit uses at most so many of the last positions.
_NOISE_DEVIATIONS = 2.5  # Within so many standard deviations, a residual or a velocity may be mere noise.
_MOMENTS = np.array([0.125, 0.375, 0.5, 0.625, 0.875])  # as shares of the interval


def _may_be_noise(residuals: Reals) -> bool:
    """Return whether noise explains the residuals of a straight line, which are given in standard deviations.

    Their sum of squares must pass a chi-squared test. The newest one is also tested alone, to notice a turn early.
    """
    expected = len(residuals) - 2
    deviation = np.sqrt(2 * len(residuals))
    fits_all = residuals @ residuals < expected + _NOISE_DEVIATIONS * deviation
    return bool(fits_all and abs(residuals[-1]) < _NOISE_DEVIATIONS)


def straight_way(times: Reals, places: Reals, error: float) -> tuple[float, float]:
    """Fit a constant velocity to the last places on one axis. Return the place [m] at time 0, and the velocity [m/s].

    `times` (T,) rise to 0, and `error` [m] is the standard deviation of a place. The fit uses as many of the last
    places as lie on one line within that error. A velocity that the error could explain is returned as 0.
    """
    if len(times) == 1:
        return places[-1], 0.0
    if not error:
        return places[-1], (places[-1] - places[-2]) / (times[-1] - times[-2])
    for first in range(len(times) - 1):
        mean_time = times[first:].mean()
        mean_place = places[first:].mean()
        time_offsets = times[first:] - mean_time
        place_offsets = places[first:] - mean_place
        velocity = time_offsets @ place_offsets / (time_offsets @ time_offsets)
        if _may_be_noise((place_offsets - velocity * time_offsets) / error):
            break
    velocity_error = error / np.linalg.norm(time_offsets)
    if abs(velocity) <= _NOISE_DEVIATIONS * velocity_error:
        velocity = 0.0
    return mean_place - velocity * mean_time, velocity


def _position_errors(scene: Scene, group: str) -> tuple[float, float]:
    """Return the standard deviations [m] of the x and the z that are seen of one of the scene's MOVING lists."""
    if scene.uncertainty is None:
        return 0.0, 0.0
    if group == "users":
        return scene.uncertainty.user, scene.uncertainty.user
    if group == "blockers":  # Their z is known exactly.
        return scene.uncertainty.edge, 0.0
    return scene.uncertainty.edge, scene.uncertainty.edge


def _predicted_shifts(seen: Sequence[Scene], group: str, interval: float, ahead: Reals) -> Reals:
    """Return how far in x and z (M, things, 2) [m] each thing in one list will be from where it was seen last.

    `seen` holds the scenes at the last renewals, `interval` [s] apart. `ahead` (M,) are seconds after the last one.
    """
    times = interval * np.arange(1.0 - len(seen), 1.0, dtype=np.float64)
    errors = _position_errors(seen[-1], group)
    places = np.array([[place_of(thing) for thing in getattr(scene, group)] for scene in seen])  # (T, things, 2)
    shifts = np.empty((len(ahead), *places.shape[1:]))
    for thing, axis in np.ndindex(places.shape[1:]):
        history = places[:, thing, axis]
        place, velocity = straight_way(times, history, errors[axis])
        shifts[:, thing, axis] = place + velocity * ahead - history[-1]
    return shifts


def _predicted_scenes(seen: Sequence[Scene], interval: float, ahead: Reals) -> list[Scene]:
    """Return the expected scene at each of the times `ahead` (M,) [s] after the last of those `seen`."""
    last = seen[-1]
    scenes = [replace(last, uncertainty=None)] * len(ahead)
    for group in MOVING:
        things = getattr(last, group)
        if not things:
            continue
        for moment, shifts in enumerate(_predicted_shifts(seen, group, interval, ahead).tolist()):
            moved = [shifted(thing, dx, dz) for thing, (dx, dz) in zip(things, shifts, strict=True)]
            scenes[moment] = replace(scenes[moment], **{group: moved})  # type: ignore[arg-type]
    return [kept_inside(scene, last) for scene in scenes]


def predicted(base: str, designer: Designer) -> Design:
    """Design the scheme `base` for several predicted moments, and return the beams with the best mean rate over all."""
    episode = designer.in_episode()
    seen = episode.memory.setdefault((predicted, base), [])
    seen.append(designer.scene)
    del seen[:-_MOST_RENEWALS]

    ahead = episode.lag + _MOMENTS * episode.interval.length
    scenes = _predicted_scenes(seen, episode.tracking.interval, ahead)
    # If nothing moves, the moments have equal scenes, which are designed for only once.
    futures = {scene: episode.designs_for(scene) for scene in dict.fromkeys(scenes)}
    candidates = [future.of(base) for future in futures.values()]

    def total_merit(design: Design) -> float:
        return sum(futures[scene].merit(design) for scene in scenes)

    best = max(candidates, key=total_merit)
    return best._replace(evaluations=sum(design.evaluations for design in candidates), stage=None)
