"""`predicted_airy`: from the positions seen at the renewals so far, the best Airy beam for the interval to come."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.scoring.allocation import EQUAL_SINR, merit
from airysweep.pipeline.physics.sites.belief import kept_inside
from airysweep.scenes.model.motion import MOVING, place_of, shifted
from airysweep.scenes.model.scene import Scene

from .design import Design, Designer

_LONGEST = 16  # renewals to which a straight way is fitted
_LIKELY = 2.5  # deviations within which a position or a velocity may be noise
_SHARES = np.array([0.125, 0.375, 0.5, 0.625, 0.875])  # of the interval, for which beams are designed and judged


def straight_way(times: Reals, places: Reals, error: float) -> tuple[float, float]:
    """The place at the time 0 and the velocity along one axis, from as many of the last places as lie on one line."""
    if not error or len(times) == 1:
        return places[-1], (places[-1] - places[-2]) / (times[-1] - times[-2]) if len(times) > 1 else 0.0
    for start in range(len(times) - 1):
        spread = times[start:] - times[start:].mean()
        offsets = places[start:] - places[start:].mean()
        velocity = spread @ offsets / (spread @ spread)
        misses = (offsets - velocity * spread) / error
        if misses @ misses < len(misses) - 2 + _LIKELY * np.sqrt(2 * len(misses)) and abs(misses[-1]) < _LIKELY:
            break
    velocity *= abs(velocity) * np.linalg.norm(spread) > _LIKELY * error
    return places[start:].mean() - velocity * times[start:].mean(), velocity


def _predicted(seen: Sequence[Scene], interval: float, ahead: Reals) -> list[Scene]:
    """So many seconds after the last of the scenes that were seen."""
    times = interval * np.arange(1.0 - len(seen), 1.0, dtype=np.float64)
    last = seen[-1]
    errors = seen[-1].uncertainty
    scenes = [replace(last, uncertainty=None)] * len(ahead)
    for name in (name for name in MOVING if getattr(last, name)):
        error = 0.0 if errors is None else errors.user if name == "users" else errors.edge
        places = np.array([list(map(place_of, getattr(scene, name))) for scene in seen]).transpose(1, 2, 0)
        is_exact = name == "blockers"  # their z is known
        ways = np.array(
            [[straight_way(times, x, error), straight_way(times, z, error * (not is_exact))] for x, z in places]
        )
        for index, time in enumerate(ahead):
            steps = (ways[..., 0] + ways[..., 1] * time - places[..., -1]).tolist()
            things = [shifted(thing, *step) for thing, step in zip(getattr(last, name), steps, strict=True)]
            scenes[index] = replace(scenes[index], **{name: things})  # type: ignore[arg-type]
    return [kept_inside(scene, last) for scene in scenes]


def predicted(base: str, designer: Designer) -> Design:
    """Of the beams of the scheme `base` for several moments, those with the best mean rate over all of them."""
    episode = designer.in_episode()
    scene = designer.scene
    seen = episode.memory.setdefault((predicted, base), [])
    seen[:] = [*seen[1 - _LONGEST :], scene]
    scenes = _predicted(seen, episode.tracking.interval, episode.lag + _SHARES * episode.interval.length)
    futures = {each: episode.designs_for(each) for each in dict.fromkeys(scenes)}
    designs = [each.of(base) for each in futures.values()]
    allocation = scene.power_allocation or EQUAL_SINR
    best = max(designs, key=lambda design: sum(merit(futures[each].link, design.beams, allocation) for each in scenes))
    return best._replace(evaluations=sum(design.evaluations for design in designs), stage=None)
