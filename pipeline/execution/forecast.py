"""How long scenes will take: from a timed sample where possible, and else from their size."""

import enum
import logging
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from dask.utils import format_time

from ...scenes.model.table import SceneTable, joined
from ...scenes.model.validity import invalid_reasons
from ..arrays import Indices
from .batch import Batch
from .cost_model import QUICK, modelled_cost, smaller_copy
from .stopwatch import timed_scenes

_log = logging.getLogger("airysweep")

SECONDS_TO_TIME = 5.0
_SAMPLE, _BUDGET = 200, 1.5  # scenes, and seconds
_WORTH_TIMING = 60.0  # [s] for one scene, by the model; before a real run nothing quicker is timed
_LONG_SCENE = 600.0  # [s]


class Basis(enum.Enum):
    """The values are for the user."""

    SAMPLE = "Timed on a sample of the scenes"
    SCALED = "A rough figure, scaled up from the time of a scene with fewer tones, elements or FFT points"
    LOWER_BOUND = "A lower bound: the first scene that was tried did not finish in the few seconds allowed"
    MODEL = (
        "A rough figure from the size of the scenes, which can be ten times wrong: they could not be timed in the "
        "few seconds allowed, as happens with a very large sweep, or before a first run has compiled the kernels"
    )


class Forecast(NamedTuple):
    core_seconds: float
    longest: float  # [s], of one scene
    numbers: float  # finite results for each scene
    basis: Basis


def _sample(table: SceneTable, rows: Indices) -> tuple[Indices, float]:
    """Valid scenes in a random order, and the share of the scenes that is valid."""
    drawn = np.random.default_rng(0).choice(rows, min(len(rows), _SAMPLE), replace=False)
    valid = invalid_reasons(table.take(drawn)) == ""
    return drawn[valid], float(valid.mean())


def forecast(batch: Batch, rows: Indices, deadline: float) -> Forecast:
    """For some rows of `batch.table`. Quick and slow scenes are scaled from the model separately."""
    table, names = replace(batch.table, labels={}), batch.schemes
    costs = modelled_cost(table, names).total
    costs = costs[rows] if len(costs) > 1 else np.broadcast_to(costs, len(rows))
    slow, (sample, valid_share) = costs > QUICK, _sample(table, rows)
    if slow.any():
        sample = np.r_[rows[costs.argmax()], sample]
    usual_numbers = len(names) * (10 + 6 * batch.users)
    if not len(sample):
        return Forecast(0.0, 0.0, 0.0, Basis.SAMPLE)
    scenes = [table.take(np.array([row])) for row in sample]
    copies = joined([smaller_copy(scene, names) for scene in scenes])
    full, small = (np.broadcast_to(modelled_cost(t, names).total, len(sample)) for t in (joined(scenes), copies))
    seconds, numbers, unfinished = timed_scenes(batch._replace(table=copies, budget=_BUDGET), deadline)

    basis = Basis.SCALED if (small < full).any() else Basis.SAMPLE
    if unfinished > max(2 * sum(seconds), QUICK):
        basis, seconds = Basis.LOWER_BOUND, [*seconds, unfinished]
    measured, total, longest = np.array(seconds), 0.0, 0.0
    for is_slow in set(np.unique(slow).tolist()):
        timed, group = (full[: len(seconds)] > QUICK) == is_slow, costs[slow == is_slow]
        factor = measured[timed].sum() / small[: len(seconds)][timed].sum() if timed.any() else 1.0
        if not timed.any() and (is_slow or not seconds):
            basis = Basis.MODEL
        total, longest = total + factor * group.sum() * valid_share, max(longest, factor * group.max())
    return Forecast(float(total), float(longest), valid_share * float(np.mean(numbers or usual_numbers)), basis)


def warn_of_long_scene(found: Forecast) -> None:
    if found.longest >= _LONG_SCENE:
        _log.warning(
            "a single scene is estimated to take %s, and may take hours. It uses one core, shows no progress, and is "
            "stored only when it ends. Fewer tones, elements or blockers make it quicker",
            format_time(found.longest),
        )


def check_for_long_scenes(batch: Batch, rows: Indices) -> None:
    """Before a real run. Nothing is timed unless the model finds a very slow scene."""
    costs = np.broadcast_to(modelled_cost(batch.table, batch.schemes).total, batch.table.size)
    if costs.max() >= _WORTH_TIMING and costs[slowest := rows[costs[rows].argmax()]] >= _WORTH_TIMING:
        warn_of_long_scene(forecast(batch, np.array([slowest]), time.monotonic() + SECONDS_TO_TIME))
