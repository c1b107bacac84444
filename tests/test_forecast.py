"""Estimates of a run's time. No test here measures how long something takes."""

import json
import time

import numpy as np
import psutil
import pytest
from helpers import PRINCIPAL, small_sweep, write_sweep

import airysweep
from airysweep.pipeline.execution import dry_run, forecast
from airysweep.pipeline.execution.batch import Batch
from airysweep.pipeline.execution.run import ClusterChoice
from airysweep.pipeline.execution.sizes import sizes_of, smaller_copy
from airysweep.pipeline.execution.timing import Timed, Timings, timed_batches
from airysweep.pipeline.plugins import registry as plugins
from airysweep.scenes.sweep import definition_of

pytestmark = pytest.mark.slow

HEAVY = {
    "length_unit": "m",
    "scene": {
        "snr_db": 20,
        "array": {"elements": 16384},
        "users": [{"x": 2 * k - 3, "z": 30 + 2 * k} for k in range(4)],
        "blockers": [{"kind": "strip", "z": 5 + 3 * k, "center": k / 2 - 0.75, "width": 0.3} for k in range(4)],
        "wideband": {"bandwidth": "1 GHz", "tones": 4096},
    },
}


def batch_of(keys):
    sweep = definition_of(airysweep.Sweep(**keys))
    return Batch(sweep.table, sweep.schemes, 4, plugins.packed(sweep.schemes, ()))


def timed_as(monkeypatch, seconds_of, most=None):
    """In place of the clock: `seconds_of(batch)` for each scene, of the first so many batches."""
    calls = []

    def timed(batches, enough, limit):
        calls.append(batches)
        return Timings([Timed(seconds_of(batch), 9) for batch in batches[:most]], memory=2**40)

    monkeypatch.setattr(forecast, "timed_batches", timed)
    return calls


def forecast_of(keys):
    batch = batch_of(keys)
    return forecast.forecast(batch, np.arange(batch.table.size))


def test_the_child_times_each_batch_with_its_plug_ins_and_has_its_memory(tmp_path):
    calls = tmp_path / "calls"

    @airysweep.register_scheme("noisy")
    def noisy(scene, channel):
        print("this does not disturb the timing")
        with calls.open("a") as file:
            file.write("x")
        held = np.ones(50_000_000)
        time.sleep(0.3)
        return channel.conj().T * held[0]

    timings = timed_batches([batch_of(small_sweep(schemes=["noisy"]))] * 2, 180, 180)
    assert (len(timings.batches), timings.unfinished, calls.read_text()) == (2, 0, "x" * 6)
    assert timings.memory > 400e6 and timings.batches[0].seconds >= 0.3


def test_the_child_ends_at_its_limit():
    airysweep.register_scheme("endless", lambda scene, channel: time.sleep(1e6))
    before = set(psutil.Process().children())
    timings = timed_batches([batch_of(small_sweep(schemes=["endless"]))], 1, 1)
    assert timings.batches == [] and timings.unfinished > 0.5 and set(psutil.Process().children()) <= before


def test_a_smaller_copy_keeps_the_aperture():
    table = batch_of(HEAVY).table
    copy = smaller_copy(table)
    assert sizes_of(copy) < sizes_of(table) / 1000
    assert next(iter(copy)).aperture == pytest.approx(next(iter(table)).aperture, rel=0.02)


@pytest.mark.parametrize(("most", "error"), [(None, 0.01), (16, 0.01)])
def test_a_few_slow_scenes_among_many_count(monkeypatch, most, error):
    timed_as(monkeypatch, lambda batch: float(batch.table.element_counts().mean()), most)
    found = forecast_of(small_sweep(grid={"users.0.x": list(range(50)), "array.elements": [*range(10, 17), 1000]}))
    assert found.core_seconds == pytest.approx(50 * 1091, rel=error)
    assert (found.basis, found.longest) == (forecast.Basis.SAMPLE, 1000)


def test_the_scenes_of_one_site_share_the_work_of_the_first(monkeypatch):
    timed_as(monkeypatch, lambda batch: 20.0 if batch.budget == np.inf else 1.0)
    found = forecast_of(small_sweep(grid={"users.0.x": list(range(500)), "array.x": [0, 1]}))
    assert found.core_seconds == pytest.approx(2 * (20 + 499), rel=0.02)


def test_a_scene_that_does_not_finish_gives_a_lower_bound(monkeypatch):
    monkeypatch.setattr(forecast, "timed_batches", lambda *_: Timings([], 4.0))
    assert forecast_of(small_sweep())[::3][:2] == (12, forecast.Basis.LOWER_BOUND)


def test_a_dry_run_scales_a_heavy_scene_up_and_warns(cli, monkeypatch):
    timed_as(monkeypatch, lambda batch: 1e-6 * sizes_of(batch.table)[0])
    assert forecast_of(HEAVY).longest == pytest.approx(1e-6 * 16384 * 4 * 4097 * 5)
    code, out, err = cli("run", write_sweep("s.yaml", HEAVY), "--dry-run")
    assert code == 0 and "Scaled up" in out and "1.00 TiB" in out and "a single scene" in err


def test_a_run_warns_before_it_starts_and_times_only_heavy_scenes(monkeypatch, caplog):
    def stop(*_):
        raise InterruptedError

    timed = timed_as(monkeypatch, lambda batch: 1.0)
    monkeypatch.setattr(ClusterChoice, "connect", stop)
    for keys, count in (({"length_unit": "lambda", "scene": PRINCIPAL}, 0), (HEAVY, 1)):
        with pytest.raises(InterruptedError):
            airysweep.run(keys, "x.zarr", workers=1)
        assert len(timed) == caplog.text.count("may take hours") == count


def test_a_very_large_sweep_is_not_compared_with_its_store(run, cli, monkeypatch):
    run(small_sweep())
    command = "run", write_sweep("s.yaml", small_sweep()), "--out", "x.zarr", "--dry-run", "--format", "json"
    assert json.loads(cli(*command).out)[0]["to_compute"] == 0
    monkeypatch.setattr(dry_run, "MOST_COMPARED", 2)
    timed_as(monkeypatch, lambda batch: 1.0)
    _, out, err = cli(*command)
    assert json.loads(out)[0]["to_compute"] == 3 and "for an empty store" in err
