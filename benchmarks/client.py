"""The client's own cost per scene: a real run, but on workers that answer at once with a stored batch."""

import pickle
import time
from dataclasses import replace
from pathlib import Path
from unittest import mock

from one_core import batch_of, per_scene
from workloads import workload

import airysweep
from airysweep.pipeline.execution import dispatch
from airysweep.pipeline.execution.backlog import batch_seconds
from airysweep.pipeline.execution.batch import Finished, score_batch
from airysweep.pipeline.execution.run import ClusterChoice, Session
from airysweep.pipeline.execution.settings import load_settings
from airysweep.scenes.sweep import definition_of

_SCENES, _WORKERS = 1_000_000, 100  # batches have the size that they have on so many workers


def run(folder: Path) -> None:
    sample = batch_of(airysweep.Sweep(**workload(8_192)))._replace(users=2)
    work, file = per_scene(sample), folder / "answer.pickle"
    file.write_bytes(pickle.dumps(score_batch(sample).values))

    def answer(payload: bytes) -> Finished:
        """It reports the real time, so that batches have their real size."""
        count, values = pickle.loads(payload).table.size, pickle.loads(file.read_bytes())
        return Finished(count, {name: array[:count] for name, array in values.items()}, count * work)

    spent: list[float] = []
    real = dispatch.dispatch

    def timed(*arguments: object) -> None:
        started = time.process_time()
        real(*arguments)  # type: ignore[arg-type]
        spent.append(time.process_time() - started)

    settings = load_settings()
    settings = replace(settings, batch_time=batch_seconds(settings.batch_time, _WORKERS))
    with (
        mock.patch.object(dispatch, "batch_call", lambda _cluster, _, batch: (answer, pickle.dumps(batch))),
        mock.patch("airysweep.pipeline.execution.run.dispatch", timed),
        Session(ClusterChoice(workers=2), settings, progress=False) as session,
    ):
        session.run(definition_of(airysweep.Sweep(**workload(_SCENES))), folder / "client.zarr")
    cost = spent[0] / _SCENES
    print("The client (CPU time of all its threads: sending, receiving, writing, and Dask's scheduler)")
    print(
        f"  {cost * 1e6:.1f} µs a scene against {work * 1e6:.0f} µs on a worker: it can feed {work / cost:.0f} workers"
    )
