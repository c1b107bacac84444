"""Scenes and checks that several test files use. Lengths are in wavelengths unless they say otherwise."""

import contextlib
import json
import subprocess
import sys
import tarfile
import time
from pathlib import Path

import numpy as np
import psutil

import airysweep

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
WAVELENGTH = 299_792_458 / 28e9
EDGE = {"kind": "knife_edge", "z": 150, "edge": 0}
PRINCIPAL = {"users": [{"x": -5, "z": 250}, {"x": 3.5, "z": 300}], "blockers": [EDGE], "airy_user": 0}
# Ten scenes converged to 1e-6 by an independent Rayleigh-Sommerfeld quadrature.
REFERENCE = json.loads((ROOT / "tests/data/reference.json").read_text())
# `make test` reads the kept results of these built-in studies, and computes only a sample; see test_slow_studies.py.
SLOW_STUDIES = "allocations", "furnished", "hardware", "office", "rooms", "stations", "surfaces", "training", "walking"


def evaluate(scene, schemes=("focusing", "airy", "digital_zf"), **changes):
    return airysweep.evaluate(scene | changes, schemes, length_unit="lambda")


def resolved(scene):
    """As a `Scene`, in metres."""
    return next(iter(airysweep.Sweep(scene=scene, length_unit="lambda")))


def channel(scene, **changes):
    return evaluate(scene, ["focusing"], **changes).channel.values


def rates(result):
    return result.sum_rate.to_series().to_dict()


def row_error(ours, theirs):
    return (np.linalg.norm(ours - theirs, axis=-1) / np.linalg.norm(theirs, axis=-1)).max()


def random_scene(seed):
    """Near the paper's scale, with a strip, an edge, or both."""
    rng = np.random.default_rng(seed)
    places = [{"x": rng.uniform(-20, 20), "z": rng.uniform(220, 400)} for _ in range(seed % 4 + 1)]
    strip = {"kind": "strip", "center": rng.uniform(-8, 8), "width": rng.uniform(3, 22)}
    edge = {"kind": "knife_edge", "edge": rng.uniform(-6, 6), "blocks": str(rng.choice(["left", "right"]))}
    blockers = [
        blocker | {"z": rng.uniform(80, 200), "transmittance": rng.choice([0, 0, 0.3])}
        for blocker in ([strip], [edge], [strip, edge])[seed % 3]
    ]
    return {"users": places, "blockers": blockers, "airy_user": 0}


def flipped(thing):
    """Part of a scene, mirrored in x."""
    other = {"left": "right", "right": "left"}
    if isinstance(thing, list):
        return [flipped(item) for item in thing]
    if not isinstance(thing, dict):
        return other.get(thing, thing)
    return {
        other.get(key, key): -value
        if key in ("x", "edge", "center")
        else flipped(value) | {"at": -value["at"]}
        if key in other
        else flipped(value)
        for key, value in thing.items()
    }


def small_sweep(xs=(-6, -5, -4), **keys):
    return {"length_unit": "lambda", "scene": PRINCIPAL, "grid": {"users.0.x": list(xs)}} | keys


def write_sweep(path, keys):
    Path(path).write_text(json.dumps(keys))
    return path


def assert_same_values(dataset, expected):
    """Bit for bit, in every variable."""
    assert set(dataset.variables) == set(expected.variables)
    for name in expected.variables:
        assert dataset[name].equals(expected[name]), name


def wait_for(condition, what):
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + 180
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def done_in(store):
    try:
        return int((airysweep.open_results(store).status == "done").sum())
    except airysweep.AirysweepError:
        return 0


@contextlib.contextmanager
def started(program, *arguments, **options):
    """A process from this environment. It and its descendants are ended with the block."""
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "start_new_session": True} | options
    with subprocess.Popen([BIN / program, *map(str, arguments)], text=True, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for member in [*psutil.Process(process.pid).children(recursive=True), process]:
                    with contextlib.suppress(psutil.Error):
                        member.kill()


def unpack_archive(name):
    """Write the files of an archive in tests/data into the working folder."""
    with tarfile.open(ROOT / f"tests/data/{name}.tar.gz") as archive:
        for member in (member for member in archive if member.isfile()):
            Path(member.name).parent.mkdir(parents=True, exist_ok=True)
            Path(member.name).write_bytes(archive.extractfile(member).read())


def snapshot(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
