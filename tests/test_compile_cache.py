"""A fault of the cache of compiled code costs one compilation."""

import gc
import importlib.util
import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest
from numba.extending import is_jitted

from airysweep.pipeline.physics import compiling

SOURCE = """
from airysweep.pipeline.physics.compiling import compiled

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
    compiling._source_digest.cache_clear()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        cached = was_cached(60)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not cached and cache_files() == before
    assert [was_cached(60), was_cached(60)] == [False, True]


def test_the_cache_watches_every_file_that_a_compiled_function_calls_into():
    modules = [module for name, module in sys.modules.items() if name.startswith("airysweep.pipeline.physics")]
    functions = {value.py_func for module in modules for value in vars(module).values() if is_jitted(value)}
    assert len(functions) > 100
    for function in functions:
        used = (function.__globals__.get(name) for name in function.__code__.co_names)
        files = {Path(callee.py_func.__code__.co_filename) for callee in used if is_jitted(callee)}
        assert files <= set(compiling._source_files(Path(function.__code__.co_filename).parent)), function


def test_each_processor_has_its_own_file():
    assert not was_cached()
    env = os.environ | {"NUMBA_CPU_NAME": "generic"}
    subprocess.run([sys.executable, "-c", "import kernel; kernel.scaled(3)"], env=env, check=True)
    assert len(cache_files()) == 2 and was_cached()


def test_only_whole_code_on_the_disk_counts_as_cached():
    spec = importlib.util.spec_from_file_location("kernel", Path("kernel.py").resolve())
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    assert not compiling.is_cached(module.scaled)
    assert not was_cached() and compiling.is_cached(module.scaled)
    [file] = cache_files()
    file.write_bytes(file.read_bytes()[:-1])
    assert not compiling.is_cached(module.scaled)


@pytest.mark.parametrize("is_on", [True, False])
def test_a_compilation_leaves_the_garbage_collector_as_it_was(is_on):
    (gc.enable if is_on else gc.disable)()
    try:
        assert not was_cached() and gc.isenabled() == is_on
    finally:
        gc.enable()
