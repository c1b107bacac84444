"""How the command line starts its workers, and what they compile."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import small_sweep, started, write_sweep

import airysweep
from airysweep.pipeline.execution import first_run
from airysweep.pipeline.physics.propagation.exact_3d.engine import Exact3d

pytestmark = pytest.mark.slow

PLUGIN = """
import json, os, sys, time
import numpy as np
import airysweep

os.environ["SET_BY_PLUGIN"] = "yes"

@airysweep.register_scheme("spy")
def spy(scene, channel):
    names = ["SET_BY_PLUGIN", "OMP_NUM_THREADS", "PYTHONHASHSEED", "OWN", "PYTHONPATH", "PYTHONSAFEPATH"]
    names.append("MALLOC_TRIM_THRESHOLD_")
    facts = {name: os.environ.get(name) or None for name in names}
    facts |= {"copied": "airysweep.pipeline.execution.preloaded" in sys.modules, "draw": np.random.rand()}
    if not os.path.exists(file := f"{os.getpid()}.json"):
        with open(file, "w") as stream:
            json.dump(facts, stream)
    while sum(name.endswith(".json") for name in os.listdir()) < 2:  # so that both workers get a scene
        time.sleep(0.05)
    return channel.conj().T
"""


@pytest.mark.usefixtures("client")  # which compiles the kernels
@pytest.mark.parametrize("own", [None, "value"])
def test_workers_have_the_same_environment_however_they_start(own):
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
    assert first == second == expected | {"copied": sys.platform == "linux" and not own}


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
    assert "compiles" in caplog.text
    assert [task.result(180) for task in tasks] == [None, None] * helped


def test_the_first_run_in_three_dimensions_says_that_it_takes_longer(shared_cluster, monkeypatch, caplog):
    monkeypatch.setattr(first_run, "needs_compiling", lambda _: False)
    monkeypatch.setattr(Exact3d, "needs_compiling", lambda _: True)
    caplog.set_level("INFO", "airysweep")
    for rows, said in ((None, False), (2, True)):
        scene = {"users": [{"x": 0, "z": 3}], "array.rows": rows, "snr_db": 20}
        sweep = airysweep.Sweep(scene=scene, length_unit="m", schemes=["focusing"])
        airysweep.run(sweep, f"{rows}.zarr", progress=False)
        assert ("compiles" in caplog.text) == ("a minute or two" in caplog.text) == said
