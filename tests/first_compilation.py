"""In a fresh clone, the kernels are compiled once for all the processes of the tests, before the first test.

Otherwise each test process and each of its workers would compile the same kernels at the same time.
"""

import os
import shutil
import subprocess
import sys

from helpers import ROOT

from airysweep.pipeline.physics.compiled.compiling import needs_compiling
from airysweep.pipeline.physics.design.search.newton import refine
from airysweep.pipeline.physics.propagation.exact_3d.integrals import chain_fields
from airysweep.pipeline.physics.propagation.traced.fields.rows import evaluate_paths

# It prints the precoders of all schemes. Its argument is 1 or -1, for the order in which the schemes run.
_EVERY_SCHEME = """
import sys
from helpers import evaluate, random_scene
from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN

names = [name for name in BUILT_IN if name != "unblocked"][::int(sys.argv[1])]
results = [evaluate(random_scene(seed), names).sortby("scheme") for seed in range(8)]
print([result.precoder.values.tolist() for result in results])
"""
# It compiles the tracer, and then the rarer cases of the exact engine in two dimensions. That is half of all the work.
_TRACER = """
import airysweep
from helpers import EDGE, PRINCIPAL, evaluate

hall = {"snr_db": 20, "array": {"elements": 2, "y": 2}, "users": [{"x": 0, "y": 1, "z": 4}]}
hall["objects"] = [{"kind": "person", "x": 0, "z": 3}]
airysweep.radio_map(hall, x=[0, 1], z=[4], length_unit="m")
airysweep.paths(hall, length_unit="m")
airysweep.evaluate(hall | {"local_mean": True}, ["focusing"], length_unit="m")
evaluate(PRINCIPAL, ["focusing"], blockers=[EDGE, EDGE | {"z": 151}])
evaluate(PRINCIPAL, ["focusing"], room={"right": {"at": 40, "material": "concrete"}})
"""
# It compiles the searches on a panel, and the exact engine in three dimensions, with a room and with two close edges.
_EXACT_ENGINE = """
from helpers import EDGE, PRINCIPAL, evaluate

room = {"right": {"at": 40, "material": "concrete"}}
panel = {"array": {"elements": 4, "rows": 2}, "snr_db": 20}
close_edges = [EDGE, EDGE | {"z": 151}]
evaluate(PRINCIPAL | panel, ["best_path", "airy_joint"], room=room)
evaluate(PRINCIPAL | panel, ["focusing"], blockers=close_edges)
"""


def _environment(**more):
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT / "tests"), *sys.path])} | more


def precoders(cache, order):
    """What all schemes give in a new process, which keeps its kernels in the folder `cache`."""
    command = [sys.executable, "-c", _EVERY_SCHEME, str(order)]
    return subprocess.check_output(command, env=_environment(NUMBA_CACHE_DIR=str(cache)))


def compile_afresh(folder):
    """Make a folder with newly compiled kernels, and with the file `precoders`, which holds what they gave."""
    folder.mkdir()
    (folder / "precoders").write_bytes(precoders(folder, 1))


def _copy_beside_sources(cache):
    """Numba names each folder of a cache after that of the source, and each file after the source's module."""
    for file in cache.glob("*/*.nbc"):
        folder, module = file.parent.name.rpartition("_")[0], file.name.partition(".")[0]
        [source] = ROOT.glob(f"pipeline/**/{folder}/{module}.py")
        (source.parent / "__pycache__").mkdir(exist_ok=True)
        shutil.copy(file, source.parent / "__pycache__")


def compile_what_is_missing(fresh_kernels):
    """`fresh_kernels()` gives the folder of `compile_afresh`. A test needs it anyway, so its kernels cost nothing."""
    if any(map(needs_compiling, (refine, chain_fields, evaluate_paths))):
        with subprocess.Popen([sys.executable, "-c", _TRACER], env=_environment()) as tracer:
            _copy_beside_sources(fresh_kernels())
            subprocess.run([sys.executable, "-c", _EXACT_ENGINE], env=_environment(), check=True)
        assert tracer.returncode == 0
