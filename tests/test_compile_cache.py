"""The cache of compiled code, and our other change to Numba. A fault of either costs only time."""

import gc
import importlib.util
import json
import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import PRINCIPAL, evaluate
from sizes import only_in_full

from airysweep.pipeline.physics.compiled import compiling

pytestmark = pytest.mark.slow

SOURCE = """
from airysweep.pipeline.physics.compiled.compiling import compiled

@compiled
def scaled(x):
    return FACTOR * x

FACTOR = {}
"""


@pytest.fixture(autouse=True)
def _kernel(_isolated, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    Path("kernel.py").write_text(SOURCE.format(2))


def was_cached(expected=6):
    """Define the function anew, as another process would, and call it."""
    spec = importlib.util.spec_from_file_location("kernel", Path("kernel.py").resolve())
    module = importlib.util.module_from_spec(spec)
    sys.modules["kernel"] = module
    try:
        spec.loader.exec_module(module)
        assert module.scaled(3) == expected
    finally:
        del sys.modules["kernel"]
    return bool(module.scaled.stats.cache_hits)


def cache_files():
    return sorted(path for path in Path("__pycache__").iterdir() if path.suffix != ".pyc")


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[:-100], lambda _: b"garbage\n" * 9, lambda data: data.replace(b"ELF", b"elf")],
    ids=["empty", "truncated", "garbage", "changed machine code"],
)
def test_a_damaged_file_is_replaced(damage):
    assert not was_cached()
    [file] = cache_files()
    file.write_bytes(damage(file.read_bytes()))
    assert [was_cached(), was_cached()] == [False, True]


def test_a_failed_write_leaves_no_file_and_brings_back_no_old_code():
    assert not was_cached()
    before = cache_files()
    Path("kernel.py").write_text(SOURCE.format(20))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        cached = was_cached(60)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not cached and cache_files() == before
    assert [was_cached(60), was_cached(60)] == [False, True]


def test_an_edit_outside_a_kernel_does_not_compile_it_again():
    assert not was_cached()
    edited = SOURCE.format(2).replace("(x):\n", '(x):\n    """Twice x."""\n    # a comment\n')
    Path("kernel.py").write_text(f"def other():\n    return 1\n\nUNUSED = 5\n{edited}")
    Path("neighbour.py").write_text("X = 1")
    assert was_cached()


HELPER = """
from typing import NamedTuple
import numpy as np
from airysweep.pipeline.physics.compiled.compiling import compiled_helper

class Pair(NamedTuple):
    a: int
    b: int

TABLE = np.array([0, 10])

@compiled_helper
def inner(pair, index):
    return pair.a + TABLE[index] + 100
"""
CALLER = """
from airysweep.pipeline.physics.compiled import compiling
from helper import Pair, inner

@compiling.compiled
def outer(pair):
    return inner(pair, 1)

assert inner(Pair(1, 2), 1) == outer(Pair(1, 2))
print(outer(Pair(1, 2)), len(outer.stats.cache_hits), *sorted(compiling.PATCHES), sep=",")
"""
# Numba as it would be if a release gave one of its inner parts another name.
RENAMING = """
import importlib.machinery, re, sys

def get_code(loader, module, plain=importlib.machinery.SourceFileLoader.get_code):
    if module.partition(".")[0] == "numba" and sys.argv[1] in (text := loader.get_source(module)):
        return compile(re.sub(rf"\\b{sys.argv[1]}\\b", "renamed_part", text), loader.path, "exec")
    return plain(loader, module)

importlib.machinery.SourceFileLoader.get_code = get_code
import caller
"""


def called(helper=HELPER, renamed="no such name"):
    """In a new process: the result, whether it came from the cache, the patches in use, and any warning."""
    for name, text in (("helper", helper), ("caller", CALLER), ("renaming", RENAMING)):
        Path(f"{name}.py").write_text(text)
    done = subprocess.run([sys.executable, "-B", "renaming.py", renamed], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    result, hits, *patches = done.stdout.strip().split(",")
    return int(result), hits != "0", set(patches), done.stderr


def test_an_edit_of_what_a_kernel_uses_in_another_file_compiles_it_again():
    assert [called()[:2], called()[:2]] == [(111, False), (111, True)]
    edited = HELPER
    for old, new, expected in (("+ 100", "+ 200", 211), ("10]", "30]", 231), ("a: int\n    b", "b: int\n    a", 232)):
        edited = edited.replace(old, new)
        assert called(edited)[:2] == (expected, False)


@pytest.mark.parametrize(
    ("name", "lost"),
    [
        ("_cache", {compiling.DISK_CACHE}),
        only_in_full("CompileResultCacheImpl", {compiling.DISK_CACHE}),
        only_in_full("load_overload", {compiling.DISK_CACHE}),
        only_in_full("_cache_file", set()),
        ("_nrt", {compiling.NO_REFERENCE_COUNTS}),
    ],
)
def test_without_a_private_name_of_numba_only_its_patch_is_lost(name, lost):
    result, _, patches, printed = called(renamed=name)
    assert (result, patches) == (111, compiling.PATCHES - lost) and lost <= compiling.PATCHES
    assert ("each run compiles it again" in printed) == (compiling.DISK_CACHE in lost)
    assert called(HELPER.replace("+ 100", "+ 200"), name)[0] == 211


WITHOUT_JIT = """
import json, sys, airysweep
for scene, schemes in json.loads(sys.argv[1]):
    print(json.dumps(airysweep.evaluate(scene, schemes, length_unit="lambda").sum_rate.values.tolist()))
"""


def test_the_kernels_also_run_as_plain_python():
    small = {"array": {"elements": 12, "spacing": 1}, "snr_db": 20}
    plain = ["focusing", "digital_zf"]
    board = {"kind": "strip", "z": 100, "center": 0, "width": 9, "thickness": 1, "material": "glass"}
    room = {"right": {"at": 40, "material": "concrete"}}
    jobs = [
        (PRINCIPAL | small, ["airy", "best_path", "cm64", "trained_airy", "trained_estimate", "wmmse"]),
        (small | {"users": [{"x": 0, "z": 200}], "array": {"elements": 2}, "blockers": [board], "room": room}, plain),
        (PRINCIPAL | {"array": {"elements": 2, "rows": 2}, "snr_db": 20, "room": room}, plain),
        (small | {"users": [{"x": 0, "z": 200}] * 2}, [*plain, "airy", "phase_only"]),
        (PRINCIPAL | small | {"blockers": [{"kind": "plane", "z": 9}]}, [*plain, "airy", "phase_only"]),
    ]
    command = [sys.executable, "-W", "error", "-c", WITHOUT_JIT, json.dumps(jobs)]
    done = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for (scene, schemes), line in zip(jobs, done.stdout.splitlines(), strict=True):
        assert json.loads(line) == pytest.approx(evaluate(scene, schemes).sum_rate.values, abs=1e-3)


def test_each_processor_has_its_own_file():
    assert not was_cached()
    env = os.environ | {"NUMBA_CPU_NAME": "generic"}
    subprocess.run([sys.executable, "-c", "import kernel; kernel.scaled(3)"], env=env, check=True)
    assert len(cache_files()) == 2 and was_cached()


def test_only_whole_code_on_the_disk_counts_as_cached():
    spec = importlib.util.spec_from_file_location("kernel", Path("kernel.py").resolve())
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    assert compiling.needs_compiling(module.scaled)
    assert not was_cached() and not compiling.needs_compiling(module.scaled)
    [file] = cache_files()
    file.write_bytes(file.read_bytes()[:-1])
    assert compiling.needs_compiling(module.scaled)


@pytest.mark.parametrize(
    ("setting", "statement"), [({"NUMBA_CPU_NAME": "generic"}, "pass"), ({}, "numba.__version__ += '.1'")]
)
def test_code_for_another_processor_or_numba_does_not_count_as_cached(setting, statement):
    spec = importlib.util.spec_from_file_location("kernel", Path("kernel.py").resolve())
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    script = f"import numba, kernel; {statement}; kernel.scaled(3)"
    subprocess.run([sys.executable, "-c", script], env=os.environ | setting, check=True)
    assert len(cache_files()) == 1
    assert compiling.needs_compiling(module.scaled)
    assert not was_cached()
    assert not compiling.needs_compiling(module.scaled)


@pytest.mark.parametrize("is_on", [True, False])
def test_a_compilation_leaves_the_garbage_collector_as_it_was(is_on):
    (gc.enable if is_on else gc.disable)()
    try:
        assert not was_cached() and gc.isenabled() == is_on
    finally:
        gc.enable()


def test_an_edit_of_a_module_that_extends_numba_counts():
    extension = "from numba.extending import register_jitable\n@register_jitable\ndef times(x):\n    return {} * x"
    Path("kernel.py").write_text("from extension import times\n" + SOURCE.format(0).replace("FACTOR * x", "times(x)"))
    for factor in (2, 20):
        Path("extension.py").write_text(extension.format(factor))
        subprocess.run([sys.executable, "-c", f"import kernel; assert kernel.scaled(1) == {factor}"], check=True)
