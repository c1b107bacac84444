"""The import rules, and the public API."""

import ast
import re
import subprocess
import sys

import pytest
from helpers import ROOT

import airysweep

LAYERS = ["scenes", "store", "pipeline"]


def imports(file):
    """Absolute names, with the installed prefix left off."""
    package = file.relative_to(ROOT).parent.parts
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.removeprefix("airysweep.") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            yield ".".join([*base, node.module or node.names[0].name]).removeprefix("airysweep.")


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_the_layers_below_it(layer):
    used = {name.partition(".")[0] for file in (ROOT / layer).rglob("*.py") for name in imports(file)}
    assert layer in used and not used & set(LAYERS[LAYERS.index(layer) + 1 :])
    assert not [name for name in used if name == "airysweep" or name.startswith("_")]


PHYSICS = "pipeline.physics"
ENGINES = ["exact_2d", "exact_3d", "periodic_fft", "green", "traced"]


def imported_by(*patterns):
    files = [file for pattern in patterns for file in ROOT.glob(pattern)]
    assert files
    return {name for file in files for name in imports(file)}


def test_the_propagation_knows_a_world_but_no_scene_and_no_scheme():
    loaded = loaded_by(f"import airysweep.{PHYSICS}.propagation")
    assert f"airysweep.{PHYSICS}.sites.world" in loaded and "airysweep.scenes.model.scene" not in loaded
    assert not [name for name in loaded if ".schemes" in name or ".physics.scoring" in name]


def test_the_schemes_import_nothing_of_an_engine():
    loaded = loaded_by(f"import airysweep.{PHYSICS}.design.schemes.catalogue")
    assert f"airysweep.{PHYSICS}.design.search.panel" in loaded
    assert not [name for name in loaded if ".propagation" in name]


def test_only_the_propagation_imports_its_inner_files():
    patterns = [f"{folder}/**/*.py" for folder in (*LAYERS, "airysweep")]
    files = [file for pattern in patterns for file in ROOT.glob(pattern) if "propagation" not in file.parts]
    assert {name for file in files for name in imports(file) if "propagation" in name} == {f"{PHYSICS}.propagation"}


@pytest.mark.parametrize("engine", ENGINES)
def test_an_engine_imports_no_other(engine):
    """Only the FFT does, as it measures its error against the exact channel."""
    used = imported_by(f"pipeline/physics/propagation/{engine}/**/*.py", f"pipeline/physics/propagation/{engine}.py")
    others = {other for other in ENGINES if other != engine and any(f".{other}" in name for name in used)}
    assert others == ({"exact_2d"} if engine == "periodic_fft" else set())


def loaded_by(statement):
    script = f"import sys\ntry: {statement}\nfinally: print(*sys.modules)"
    return set(
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    )


def test_the_physics_knows_nothing_of_dask_zarr_or_yaml():
    loaded = loaded_by(f"import airysweep.{PHYSICS}.episodes, airysweep.{PHYSICS}.design.schemes.catalogue")
    assert "numpy" in loaded and not loaded & {
        "dask",
        "distributed",
        "zarr",
        "xarray",
        "airysweep.scenes.files.yaml_reader",
    }


def test_help_loads_nothing_heavy():
    loaded = loaded_by("import airysweep._cli as cli; cli.main(['--help'])")
    assert "argparse" in loaded and not loaded & {"numpy", "dask", "yaml"}


def test_each_public_name_is_the_object_of_that_name():
    assert [getattr(airysweep, name).__name__ for name in airysweep.__all__] == airysweep.__all__


def test_only_its_own_file_reads_the_private_field_of_a_sweep():
    files = [file for folder in (*LAYERS, "airysweep", "benchmarks") for file in (ROOT / folder).rglob("*.py")]
    readers = [file for file in files if "._definition" in file.read_text(encoding="utf-8")]
    assert readers == [ROOT / "scenes/sweep.py"]


@pytest.mark.slow
def test_evaluate_loads_neither_a_cluster_nor_zarr():
    loaded = loaded_by("import airysweep; airysweep.evaluate({'users': [{'x': 0, 'z': '3 m'}]})")
    assert "xarray" in loaded and not loaded & {"distributed", "zarr", "matplotlib"}


def test_no_private_name_of_dask_is_used():
    """Such as `_correct_state`, which a new version may remove."""
    text = "".join(file.read_text() for file in ROOT.glob("pipeline/execution/slurm*.py"))
    assert set(re.findall(r"(\w+)\._[a-z]", text)) == {"self"}
