"""Estimates of a run's time. No test here measures how long something takes."""

import json
import math
import signal
import subprocess
import time

import numpy as np
import pytest
from helpers import PRINCIPAL, small_sweep, write_sweep

import airysweep
from airysweep.pipeline.execution import dry_run, forecast
from airysweep.pipeline.execution.batch import Batch
from airysweep.pipeline.execution.forecast import QUICK, Timings, modelled_cost, smaller_copy, timed_scenes
from airysweep.pipeline.execution.run import ClusterChoice
from airysweep.pipeline.physics.schemes import plugins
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


def forecast_with(monkeypatch, keys, timings):
    monkeypatch.setattr(forecast, "timed_scenes", lambda batch, deadline: timings)
    batch = batch_of(keys)
    return forecast.forecast(batch, np.arange(batch.table.size), math.inf)


@pytest.mark.usefixtures("client")  # which compiles the kernels
def test_the_child_times_each_scene_with_its_plug_ins(tmp_path):
    calls = tmp_path / "calls"

    @airysweep.register_scheme("noisy")
    def noisy(scene, channel):
        print("this does not disturb the timing")
        with calls.open("a") as file:
            file.write("x")
        return channel.conj().T

    timings = timed_scenes(batch_of(small_sweep(schemes=["noisy"])), time.monotonic() + 180)
    assert (len(timings.seconds), timings.unfinished, calls.read_text()) == (3, 0, "xxx")


def test_the_child_is_ended_at_the_deadline(monkeypatch):
    killed, kill = [], subprocess.Popen.kill
    monkeypatch.setattr(subprocess.Popen, "kill", lambda child: killed.append(child) or kill(child))
    airysweep.register_scheme("endless", lambda scene, channel: time.sleep(1e6))
    assert timed_scenes(batch_of(small_sweep(schemes=["endless"])), time.monotonic() + 2).seconds == []
    assert [child.returncode for child in killed] == [-signal.SIGKILL]


def test_a_smaller_copy_is_quick_and_keeps_the_aperture():
    table, schemes, *_ = batch_of(HEAVY)
    copy = smaller_copy(table, schemes)
    assert modelled_cost(copy, schemes).total <= QUICK
    assert next(iter(copy)).aperture == pytest.approx(next(iter(table)).aperture, rel=0.02)


@pytest.mark.parametrize(
    ("timings", "basis", "seconds"),
    [
        (Timings([1.0, 3.0], [9, 9], 0), forecast.Basis.SAMPLE, 6),
        (Timings([], [], 4.0), forecast.Basis.LOWER_BOUND, 12),
    ],
)
def test_a_sample_is_scaled_to_all_scenes(monkeypatch, timings, basis, seconds):
    found = forecast_with(monkeypatch, small_sweep(), timings)
    assert (found.basis, found.core_seconds) == (basis, pytest.approx(seconds))


def test_a_heavy_scene_is_scaled_up_or_modelled(monkeypatch):
    quick, slow, untimed = (forecast_with(monkeypatch, HEAVY, Timings(s, [], 0)) for s in ([0.2], [0.4], []))
    assert slow.longest == pytest.approx(2 * quick.longest) and min(quick.longest, untimed.longest) > 600
    assert (slow.basis, untimed.basis) == (forecast.Basis.SCALED, forecast.Basis.MODEL)


def test_a_dry_run_of_a_heavy_scene_warns(cli, monkeypatch):
    monkeypatch.setattr(forecast, "timed_scenes", lambda batch, deadline: Timings([], [], 0))
    code, out, err = cli("run", write_sweep("s.yaml", HEAVY), "--dry-run")
    assert code == 0 and "can be ten times wrong" in out and "a single scene" in err


def test_a_run_warns_before_it_starts_and_times_only_heavy_scenes(monkeypatch, caplog):
    timed = []

    def stop(*_):
        raise InterruptedError

    monkeypatch.setattr(forecast, "timed_scenes", lambda batch, deadline: timed.append(batch) or Timings([1.0], [], 0))
    monkeypatch.setattr(ClusterChoice, "connect", stop)
    for keys, count in (({"length_unit": "lambda", "scene": PRINCIPAL}, 0), (HEAVY, 1)):
        with pytest.raises(InterruptedError):
            airysweep.run(keys, "x.zarr")
        assert len(timed) == caplog.text.count("may take hours") == count


def test_a_very_large_sweep_is_not_compared_with_its_store(run, cli, monkeypatch):
    run(small_sweep())
    command = "run", write_sweep("s.yaml", small_sweep()), "--out", "x.zarr", "--dry-run", "--format", "json"
    assert json.loads(cli(*command).out)[0]["to_compute"] == 0
    monkeypatch.setattr(dry_run, "MOST_COMPARED", 2)
    monkeypatch.setattr(forecast, "timed_scenes", lambda batch, deadline: Timings([], [], 0))
    _, out, err = cli(*command)
    assert json.loads(out)[0]["to_compute"] == 3 and "for an empty store" in err
