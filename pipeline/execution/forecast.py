"""How long scenes will take: from a timed sample where possible, and else from their size.

The sample is timed in a child process, which is ended at a deadline whatever it is doing.

The model of the time from a scene's size has coefficients in seconds on one core of the machine in docs/performance.md.
It can be wrong by a factor of ten. It chooses what to time, scales the time of a smaller copy of a large scene, and is
reported only if nothing can be timed.
"""

import contextlib
import enum
import json
import logging
import os
import pickle
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from dask.utils import format_time

from ...scenes.model.columns import are_traced, entries, room_copies
from ...scenes.model.floor_plan import plan_named, plans_in
from ...scenes.model.table import Column, SceneTable, joined
from ...scenes.model.validity import invalid_reasons
from ..arrays import Indices
from ..physics.schemes.catalogue import BUILT_IN
from .batch import Batch, score_batch
from .fork_server import our_module_paths

QUICK = 0.4  # [s]; a slower scene is timed on a smaller copy

_NO_SEARCH = {"focusing", "unblocked", "airy_geo", "caustic", "airy_closed_form", "airy_gaussian", "digital_zf"}
_SEARCH_FACTORS = {
    "airy_grid": 4.0,
    "airy_joint": 3.0,
    "phase_only": 3.0,
    "best_path": 0.1,
    "wmmse": 0.1,
    "predicted_airy": 8.0,
    "tracked": 6.0,
}  # relative to airy
_PROBING = {"trained_airy": 1e-7, "trained_estimate": 5e-8}  # for each probe and element
_FEWEST = {"training.probes": 1000, "wideband.tones": 2, "array.elements": 64, "fft.points": 4096}
_WARM_UP_SECONDS = 0.3  # after the first scene
_log = logging.getLogger("airysweep")

SECONDS_TO_TIME = 5.0
_SAMPLE, _BUDGET = 200, 1.5  # scenes, and seconds
_WORTH_TIMING = 60.0  # [s] for one scene, by the model; before a real run nothing quicker is timed
_LONG_SCENE = 600.0  # [s]


class Cost(NamedTuple):
    """In seconds; each is (size,), or (1,) if all scenes are alike."""

    carrier: Column  # the channel at the carrier, and the design of the beams
    band: Column  # all the other tones
    training: Column

    @property
    def total(self) -> Column:
        return self.carrier + self.band + self.training


def _count(table: SceneTable, name: str) -> Column:
    """The number of users or of blockers. Only entries that some scenes lack need a value for each scene."""
    absent = [np.isnan(z) for path, z in table.columns.items() if path.startswith(name) and path.endswith(".z")]
    return len(absent) - sum((each for each in absent if each.any()), np.zeros(1))


def modelled_cost(table: SceneTable, schemes: Sequence[str]) -> Cost:
    users, blockers, rows = _count(table, "users"), _count(table, "blockers"), table.or_zero("array.rows")
    elements = table.element_counts()
    receivers = users + sum(
        np.nan_to_num(c) for path, c in table.columns.items() if re.fullmatch(r"users\.\d+\.antennas", path)
    )
    copies = room_copies(table.columns)
    edges, points = 2 * blockers * copies, table.or_zero("fft.points")
    diffraction = np.where(
        points > 0, 2.5e-7 * points * receivers * (blockers + 1), edges * (2.5e-6 * elements + 5e-5 * edges)
    )
    channel = 3e-5 + 3e-7 * elements * receivers * copies + diffraction * np.sqrt(copies)
    searches = sum(_SEARCH_FACTORS.get(name, 1.0) for name in schemes if name not in _NO_SEARCH)
    search = 8e-5 * elements * users * np.minimum(elements / 1024, 1)
    if rows.any():
        chains = np.minimum(
            (1 + 8 * blockers * np.sqrt(copies)) ** np.minimum(1 + blockers / 4, 3) * np.sqrt(copies), 3e5
        )
        channel = np.where(rows > 0, 5e-4 + receivers * chains * (5e-5 + 2e-7 * elements), channel)
        search = np.where(rows > 0, 1e-2 + 5e-6 * elements * users + search / np.maximum(rows, 1), search)
    if (traced := are_traced(table.columns)).any():
        things = 1 + blockers + len(entries(table, "objects")) + np.sqrt(copies) - 1
        things = things + sum(where * len(plan_named(word).objects) for word, where in plans_in(table.columns))
        tolerance = np.where(table.or_zero("tracing.tolerance") > 0, table.or_zero("tracing.tolerance"), 0.1)
        each = 1e-3 + np.minimum(
            np.where(rows > 0, 2e-4, 2e-5) * np.minimum(things, 25) ** 2 * (0.1 / tolerance) ** 2, 3
        )
        channel = np.where(traced, 1e-3 * things + (receivers + 2) * each * (1 + elements / 4096), channel)
        for path in entries(table, "surfaces"):
            cells = table.or_zero(f"{path}.columns") * table.or_zero(f"{path}.rows")
            channel = channel + receivers * (each * np.ceil(cells / 256) * (1 + cells / 4096) + 2e-7 * cells * elements)
    precoders = 1e-5 * len(schemes) + 5e-3 * schemes.count("wmmse")
    budget = table.or_zero("training.probes")
    probes = np.where(budget > 0, budget, 3 * elements) if any(name in _PROBING for name in schemes) else np.zeros(1)
    training = sum(_PROBING.get(name, 0.0) for name in schemes) * probes * (elements + 32 * users)
    renewals = np.maximum(table.or_zero("tracking.duration") / (table.or_zero("tracking.interval") + 1e-300), 1)
    moments = renewals * (1 + table.or_zero("tracking.moments"))
    carrier = moments * channel + renewals * searches * search + (moments - 1) * 1e-4 * (1 + len(schemes))
    return Cost(carrier, moments * table.or_zero("wideband.tones") * (channel + precoders), renewals * training)


def smaller_copy(scene: SceneTable, schemes: Sequence[str]) -> SceneTable:
    """One scene with fewer probes, tones, elements or FFT points, until it is `QUICK`. It keeps its aperture."""
    while (cost := modelled_cost(scene, schemes)).total[0] > QUICK:
        if (duration := scene.or_zero("tracking.duration"))[0] >= 4 * scene.or_zero("tracking.interval")[0] > 0:
            scene = replace(scene, columns=scene.columns | {"tracking.duration": duration / 2})
            continue
        paths = [path for path, fewest in _FEWEST.items() if scene.or_zero(path)[0] >= 2 * fewest]
        if "training.probes" in paths and cost.training[0] < cost.total[0] / 2:
            paths.remove("training.probes")
        if not paths:
            break
        # The tones stay the larger part of the work, so that they are what is timed.
        path = paths[0] if cost.band[0] > 6 * cost.carrier[0] or "training.probes" in paths else paths[-1]
        changes = {path: scene.columns[path] // 2}
        if path == "array.elements":
            changes["array.spacing"] = 2 * scene.columns["array.spacing"]
        scene = replace(scene, columns=scene.columns | changes)
    return scene


class Timings(NamedTuple):
    seconds: list[float]  # of the first scenes of the batch
    numbers: list[int]  # the finite results of each
    unfinished: float  # [s] spent on the next scene until the deadline; 0 if none was started


def timed_scenes(batch: Batch, deadline: float) -> Timings:
    """Time the scenes in order, until they have taken `batch.budget`, or until `deadline` on `time.monotonic`."""
    if deadline <= time.monotonic():
        return Timings([], [], 0.0)
    with tempfile.TemporaryDirectory() as name:
        task, log = Path(name, "task"), Path(name, "log")
        task.write_bytes(pickle.dumps(batch))
        log.touch()
        with contextlib.suppress(subprocess.TimeoutExpired, OSError):
            subprocess.run(
                [sys.executable, "-m", __name__, task, log, str(deadline - time.monotonic())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | our_module_paths(),
                timeout=deadline - time.monotonic(),
            )
        events = [json.loads(line) for line in log.read_text().split("\n")[:-1]]
    finished = [event for event in events if "seconds" in event]
    unfinished = time.time() - events[-1]["started"] if events and "started" in events[-1] else 0.0
    return Timings([event["seconds"] for event in finished], [event["numbers"] for event in finished], unfinished)


def _time_batch(batch: Batch, log: Path) -> None:
    """Write a line to the log when each scene starts, and another when it ends."""
    built_in = [name for name in batch.schemes if name in BUILT_IN] or ["focusing"]
    for budget in (0, _WARM_UP_SECONDS):  # loads or compiles the kernels
        if score_batch(batch._replace(schemes=built_in, budget=budget)).seconds > 10 * _WARM_UP_SECONDS:
            break
    spent = 0.0
    with log.open("a", buffering=1) as lines:
        for row in range(batch.table.size):
            print(json.dumps({"started": time.time()}), file=lines)
            _, values, seconds = score_batch(batch._replace(table=batch.table.take(np.array([row]))))
            numbers = sum(int(np.isfinite(array).sum()) for array in values.values() if array.dtype == float)
            print(json.dumps({"seconds": seconds, "numbers": numbers}), file=lines)
            if (spent := spent + seconds) > batch.budget:
                break


class Basis(enum.Enum):
    """The values are for the user."""

    SAMPLE = "Timed on a sample of the scenes"
    SCALED = "A rough figure, scaled up from the time of a scene with fewer probes, tones, elements or FFT points"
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


if __name__ == "__main__":
    timer = threading.Timer(float(sys.argv[3]) + 5, os._exit, [1])  # in case the parent is killed
    timer.daemon = True
    timer.start()
    _time_batch(pickle.loads(Path(sys.argv[1]).read_bytes()), Path(sys.argv[2]))
