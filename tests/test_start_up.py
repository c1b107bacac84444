"""When and how a run starts its workers, and what they compile."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import PRINCIPAL, assert_same_values, evaluate, small_sweep, started, write_sweep
from sizes import only_in_full

import airysweep
from airysweep.pipeline.execution import batch, dispatch, first_run, watch
from airysweep.pipeline.execution.run import ClusterChoice
from airysweep.pipeline.physics.compiled import compiling
from airysweep.pipeline.physics.design.search.newton import refine
from airysweep.pipeline.physics.propagation.exact_3d.engine import Exact3d
from airysweep.pipeline.physics.propagation.traced.fields.rows import evaluate_paths
from airysweep.scenes.sweep import definition_of

pytestmark = pytest.mark.slow

PLUGIN = """
import json, os, time
import numpy as np
import airysweep

os.environ["SET_BY_PLUGIN"] = "yes"

@airysweep.register_scheme("spy")
def spy(scene, channel):
    names = ["SET_BY_PLUGIN", "OMP_NUM_THREADS", "PYTHONHASHSEED", "OWN", "PYTHONPATH", "PYTHONSAFEPATH"]
    names.append("MALLOC_TRIM_THRESHOLD_")
    facts = {name: os.environ.get(name) or None for name in names}
    facts["draw"] = np.random.rand()
    if not os.path.exists(file := f"{os.getpid()}.json"):
        with open(file, "w") as stream:
            json.dump(facts, stream)
    while sum(name.endswith(".json") for name in os.listdir()) < 2:  # so that both workers get a scene
        time.sleep(0.05)
    return channel.conj().T
"""


@pytest.mark.usefixtures("client")  # which compiles the kernels
@pytest.mark.parametrize("own", [only_in_full(None), "value"])
def test_the_environment_of_the_workers(own):
    Path("spy.py").write_text(PLUGIN)
    Path("yaml.py").write_text("raise SystemExit('the wrong yaml')")
    if own:
        Path("dask_config.yaml").write_text(f"distributed.nanny.environ: {{OWN: {own}}}")
    sweep = write_sweep("s.yaml", small_sweep(range(-20, 0), schemes=["spy"]))
    unset = "OMP_NUM_THREADS", "PYTHONPATH", "MALLOC_TRIM_THRESHOLD_"  # the tests' own clusters set two of these
    env = {name: value for name, value in os.environ.items() if name not in unset}
    env["PYTHONHASHSEED"] = "7"
    with started("airysweep", "run", sweep, "--out", "x.zarr", "--plugin", "spy.py", "--workers", 2, env=env) as run:
        assert run.wait(180) == 0
    first, second = (json.loads(file.read_text()) for file in Path().glob("*.json"))
    assert first.pop("draw") != second.pop("draw")
    expected = {"SET_BY_PLUGIN": "yes", "OMP_NUM_THREADS": "1", "PYTHONHASHSEED": "6640", "OWN": own}
    expected |= {"PYTHONPATH": None, "PYTHONSAFEPATH": None, "MALLOC_TRIM_THRESHOLD_": None}
    assert first == second == expected


def test_a_worker_imports_no_slow_library_that_it_does_not_need():
    code = "import sys, airysweep.pipeline.execution.remote; print(*sys.modules)"
    imported = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "numba" in imported and not imported & {"xarray", "zarr", "pandas", "scipy.optimize", "matplotlib"}


@pytest.mark.usefixtures("client")
def test_a_temporary_folder_too_deep_for_a_socket(tmp_path):
    (deep := tmp_path / ("x" * 120)).mkdir()
    arguments = ["run", write_sweep("s.yaml", small_sweep()), "--out", "x.zarr", "--workers", 1]
    with started("airysweep", *arguments, env=os.environ | {"TMPDIR": str(deep)}, stdout=subprocess.PIPE) as run:
        assert "advantage" in run.communicate(timeout=180)[0] and run.returncode == 0


@pytest.mark.parametrize(("schemes", "helped"), [(["focusing", "digital_zf"], False), (["phase_only"], True)])
def test_a_first_run_says_that_it_compiles_and_shares_the_search(shared_cluster, monkeypatch, caplog, schemes, helped):
    tasks = []
    monkeypatch.setattr(first_run, "needs_compiling", lambda _: True)
    monkeypatch.setattr(first_run, "fire_and_forget", tasks.append)
    with caplog.at_level("INFO", "airysweep"):
        airysweep.run(airysweep.Sweep(**small_sweep(schemes=schemes)), "x.zarr", progress=False)
    assert "compiling" in caplog.text
    assert [task.result(180) for task in tasks] == [None] * helped


def test_only_the_engine_of_the_scenes_counts_as_not_compiled(shared_cluster, monkeypatch, caplog):
    monkeypatch.setattr(Exact3d, "needs_compiling", lambda _: True)
    caplog.set_level("INFO", "airysweep")
    for rows, said in ((None, False), (2, True)):
        scene = {"users": [{"x": 0, "z": 3}], "array.rows": rows, "snr_db": 20}
        sweep = airysweep.Sweep(scene=scene, length_unit="m", schemes=["focusing"])
        airysweep.run(sweep, f"{rows}.zarr", progress=False)
        assert ("compiling" in caplog.text) == said


def test_the_second_worker_compiles_the_forms_that_a_real_scene_needs():
    evaluate(PRINCIPAL | {"channel": "traced", "array": {"elements": 4, "rows": 2}, "snr_db": 20})
    before = evaluate_paths.signatures, refine.signatures
    work = batch.Batch(definition_of(airysweep.Sweep(**small_sweep())).table, ["airy"], 2, b"")
    first_run._run_steps([first_run._compile_traced_fields, first_run._compile_search_kernels], work)
    assert (evaluate_paths.signatures, refine.signatures) == before


def test_workers_that_compile_are_no_stall(client, monkeypatch, caplog):
    Path("dask_config.yaml").write_text("airysweep.worker-timeout: 5s")
    monkeypatch.setattr(watch.Watch, "_silent", lambda *_: [])

    @airysweep.register_scheme("compiles")
    def compiles(scene, channel):
        with compiling._compiling():
            time.sleep(8)
        return channel.conj().T

    caplog.set_level("INFO", "airysweep")
    airysweep.run(small_sweep([-5], schemes=["compiles"]), "x.zarr", client, progress=False)
    assert "still compiling" in caplog.text and "no batch has finished" not in caplog.text


@pytest.fixture
def clusters(client, monkeypatch):
    """It grows by one for each cluster that a run asks for."""
    connect, asked = ClusterChoice.connect, []
    monkeypatch.setattr(ClusterChoice, "connect", lambda own, s: asked.append(own) or connect(ClusterChoice(client), s))
    return asked


@pytest.mark.parametrize(("seconds", "count"), [(1e9, 0), (-1e-9, 1)])
def test_a_short_sweep_needs_no_cluster_and_has_the_same_bits(run, clusters, monkeypatch, seconds, count):
    """With no time allowed, it hands over after its first batch."""
    sweep = small_sweep(range(-40, 0))
    expected = run(sweep, "workers.zarr")
    clusters.clear()
    monkeypatch.setattr(dispatch, "_SECONDS_HERE", seconds)
    assert_same_values(airysweep.run(sweep, "x.zarr", progress=False), expected)
    assert len(clusters) == count


@pytest.mark.parametrize(
    ("keys", "options"),
    [({"schemes": ["mine"]}, {}), ({}, {"workers": 1}), ({"scene": PRINCIPAL | {"array": {"elements": 16384}}}, {})],
)
def test_a_plug_in_a_large_scene_or_a_number_of_workers_gets_a_cluster(clusters, keys, options):
    airysweep.register_scheme("mine", lambda scene, channel: channel.conj().T)
    airysweep.run(small_sweep(schemes=["focusing"]) | keys, "x.zarr", progress=False, **options)
    assert len(clusters) == 1
