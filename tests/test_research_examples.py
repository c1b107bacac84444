"""The examples for researchers are short, run on an outside scheduler, survive a kill, and give a figure."""

import subprocess
from pathlib import Path

import pytest
from helpers import ROOT, assert_same_values, done_in, started, wait_for
from sizes import only_in_full

import airysweep

pytestmark = pytest.mark.slow

MOST_LINES = 25
# This metric holds up the worker that starts the last scene, until the file `open` exists in the folder.
GATE = """
import pathlib, time, zlib, airysweep

@airysweep.register_metric("gate")
def gate(scene, channel, precoder, noise):
    folder = pathlib.Path({folder!r})
    (folder / f"{{zlib.crc32(repr(scene).encode())}}.seen").touch()
    while not (folder / "open").exists() and len(list(folder.glob("*.seen"))) >= {scenes}:
        (folder / "waiting").touch()
        time.sleep(0.05)
    return 0
"""


@pytest.mark.parametrize("name", ["own_scheme", only_in_full("secrecy"), only_in_full("delays")])
@pytest.mark.fine_pictures
def test_an_example_survives_a_kill_on_an_outside_scheduler(name, client, cli):
    file = ROOT / f"examples/{name}.yaml"
    code = file.with_suffix(".py")
    sweep = airysweep.Sweep.load(file)
    gate = Path("gate").resolve()
    gate.mkdir()
    Path("gate.py").write_text(GATE.format(folder=str(gate), scenes=len(sweep)))
    command = ["run", file, "--scheduler", client.scheduler.address, "--plugin", "gate.py"]
    command += ["--set", f"metrics={','.join([*sweep.metrics, 'gate'])}"]
    if code.exists():
        assert len(code.read_text(encoding="utf-8").splitlines()) <= MOST_LINES
        command += ["--plugin", code]

    try:
        with started("airysweep", *command, "--out", "x.zarr", stderr=subprocess.PIPE) as process:

            def is_held_up():
                assert process.poll() is None, process.stderr.read()
                return (gate / "waiting").exists() and done_in("x.zarr")

            wait_for(is_held_up, "the first results")
            process.kill()
            process.wait()
    finally:
        (gate / "open").touch()
    left = len(sweep) - done_in("x.zarr")
    assert 0 < left < len(sweep)

    resumed = cli(*command, "--out", "x.zarr")
    assert resumed.code == 0 and f"{left} to compute" in resumed.err
    assert cli(*command, "--out", "undisturbed.zarr").code == 0
    assert_same_values(airysweep.open_results("x.zarr"), airysweep.open_results("undisturbed.zarr"))
    assert cli("plot", "x.zarr", "--out", "figure.png").code == 0 and Path("figure.png").stat().st_size > 10_000
