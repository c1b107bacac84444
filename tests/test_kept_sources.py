"""A store keeps the files that it was made from, and its scenes can be run again."""

import json
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import zarr
from helpers import PRINCIPAL, ROOT, assert_same_values, small_sweep, snapshot, unpack_archive, write_sweep

import airysweep
from airysweep._sweep_source import definition_named
from airysweep.pipeline.plugins import registry as plugins
from airysweep.scenes import limits
from airysweep.scenes.sweep import definition_of
from airysweep.store.builder import apply_plan
from airysweep.store.description import digest_of
from airysweep.store.plan import plan_store
from airysweep.store.schema import FORMAT_VERSION
from airysweep.store.source_keeping import sources_of

PLUGIN = """\
from pathlib import Path

import airysweep
from lab_constants import OFFSET

Path("plug-in ran").touch()
airysweep.register_scheme("mine", lambda scene, channel: channel.conj().T)


@airysweep.register_metric("shifted")
def shifted(scene, channel, precoder, noise):
    return scene.params["alpha"] + OFFSET
"""


def written(path, content):
    """Write a file with the folders above it."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(content if isinstance(content, bytes) else content.encode())


def laid_out(sweep, path="x.zarr"):
    """Make or extend a store as a run does before it computes anything. Return the digest of the sweep's scenes."""
    apply_plan(Path(path), plan_store(Path(path), sweep, {}, sources=sources_of(sweep, [])))
    return digest_of(sweep.table)


def command_in(folder):
    """The words of the command that `status --source` has left in a folder, after the name of the program."""
    return shlex.split(Path(folder, "command.txt").read_text(), comments=True)[1:]


@pytest.fixture
def digest_again(output, monkeypatch):
    """Writes out the source of x.zarr, and gives the digest of the scenes that its command would run."""

    def digest():
        output("status", "x.zarr", "--source", "source")
        _, file, *options = command_in("source")
        monkeypatch.chdir("source")
        assignments = [value for flag, value in zip(options[::2], options[1::2], strict=True) if flag == "--set"]
        return digest_of(definition_named(file, assignments).table)

    return digest


def test_the_files_come_back_and_run_but_the_plug_in_only_when_it_is_named(cli, output, refused, monkeypatch):
    monkeypatch.setattr("sys.path", [*sys.path])
    written("lab/code/mine.py", PLUGIN)
    written("lab/code/lab_constants.py", "OFFSET = 10\n")
    written("lab/tables/places.csv", "users.0.x;Büro\r\n-6;Küche\r\n-5;Café\r\n".encode("cp1252"))
    base = {"length_unit": "lambda", "scene": PRINCIPAL, "table": "../tables/places.csv"}
    written("lab/common/base.yaml", json.dumps(base))
    sweep = "include: ../common/base.yaml  # λ\ngrid: {params.alpha: [1, 2]}\nschemes: [mine]\nmetrics: [shifted]\n"
    written("lab/sweeps/s.yaml", sweep)
    output("run", "lab/sweeps/s.yaml", "--out", "x.zarr", "--plugin", "lab/code/mine.py", "--set", "phase_bits=3")
    first = airysweep.open_results("x.zarr")
    originals = {path: Path("lab", path).read_bytes() for path in ("tables/places.csv", "sweeps/s.yaml")}
    shutil.rmtree("lab")
    Path("plug-in ran").unlink()
    plugins.REGISTERED.clear()

    assert "status x.zarr --source FOLDER" in refused("run", "x.zarr", "--out", "y.zarr")
    output("status", shutil.make_archive("x", "zip", "x.zarr"), "--source", "source")
    assert not Path("plug-in ran").exists() and not Path("y.zarr").exists()
    assert {path: Path("source", path).read_bytes() for path in originals} == originals
    assert Path("source/lab_constants.py").read_text() == "OFFSET = 10\n"

    code, _, err = cli("run", "x.zarr", "--out", "y.zarr", "--plugin", "source/mine.py")
    assert code == 0 and "other code" not in err
    again = airysweep.open_results("y.zarr")
    assert_same_values(again, first)
    assert again.attrs["sources"] == first.attrs["sources"]
    monkeypatch.chdir("source")
    output(*command_in("."))
    assert_same_values(airysweep.open_results("again.zarr"), first)


def test_a_workbook_an_absolute_name_a_study_and_a_file_from_set(digest_again, tmp_path):
    Path("data").mkdir()
    book = openpyxl.Workbook()
    for row in (["phase_bits"], [2], [3]):
        book.active.append(row)
    book.save("data/bits.xlsx")
    written(
        "data/horn.csv", "azimuth,gain\n" + "".join(f"{angle},{-abs(angle) / 9}\n" for angle in range(-180, 180, 10))
    )
    written("sweeps/s.yaml", f"include: range\ntable: {tmp_path}/data/bits.xlsx\n")
    digest = laid_out(definition_named("sweeps/s.yaml", [f"array.pattern={tmp_path}/data/horn.csv"]))
    shutil.rmtree("data")
    assert digest_again() == digest
    assert Path("sweeps/range").read_bytes() == (ROOT / "scenes/studies/range.yaml").read_bytes()


def test_a_floor_plan_and_its_tables_come_back(digest_again):
    digest = laid_out(definition_named(ROOT / "examples/floor.yaml"))
    assert digest_again() == digest


@pytest.mark.parametrize(
    "scene",
    [
        PRINCIPAL | {"params": {"mode": "1e5"}},
        airysweep.Scene(
            users=[airysweep.User(x=0, z=3), airysweep.User(x=0.5, z=3)],
            objects=[airysweep.Partition(start=(-1, 1), end=(0, 1.5), material="metal")],
            link_budget=airysweep.LinkBudget(bandwidth=1e8, power_dbm=10),
        ),
    ],
)
def test_a_sweep_from_python_becomes_a_sweep_file(scene, digest_again):
    grid = {"users.0.x": np.linspace(-1, 1, 3), "labels.code": ["007", "1e5"]}
    sweep = airysweep.Sweep(scene=scene, length_unit="lambda", grid=grid)
    sweep.schemes = ("focusing",)
    assert laid_out(definition_of(sweep)) == digest_again()
    assert 'schemes=["focusing"]' in command_in(".")


def test_a_sweep_that_no_file_can_give_says_so(cli):
    base = PRINCIPAL | {"array": {"rows": 2}}
    arrays = [airysweep.Array(elements=8), airysweep.Array(elements=16)]  # These replace the rows too.
    laid_out(definition_of(airysweep.Sweep(**small_sweep(scene=base, grid={"array": arrays}))))
    assert "No sweep file gives this sweep" in cli("status", "x.zarr", "--source", "source").err
    assert [file.name for file in Path("source").iterdir()] == ["command.txt"]


def test_a_plug_in_from_a_notebook_is_kept_with_what_it_uses(run, output, monkeypatch):
    cell = "@airysweep.register_scheme('mine')\ndef mine(scene, channel):\n    return np.exp(PHASE * 1j) * channel.T\n"
    written("cell", cell)
    exec(compile(cell, "cell", "exec"), {"__name__": "__main__", "airysweep": airysweep, "np": np, "PHASE": 0.5})
    first = run(small_sweep([-6], schemes=["mine"]))
    plugins.REGISTERED.clear()
    output("status", "x.zarr", "--source", "source")
    monkeypatch.chdir("source")
    output(*command_in("."))
    assert_same_values(airysweep.open_results("again.zarr"), first)


def test_each_sweep_that_changes_a_store_is_kept_once_also_through_a_merge(run, output):
    for name, xs in (("near", [-6]), ("far", [-5]), ("near", [-6])):
        run(write_sweep(f"{name}.yaml", small_sweep(xs)))
    run(write_sweep("other.yaml", small_sweep([-4])), "y.zarr")
    airysweep.merge(["x.zarr", "y.zarr", "x.zarr"], "z.zarr")
    output("status", "z.zarr", "--source", "source")
    files = sorted(file.relative_to("source").as_posix() for file in Path("source").rglob("*.yaml"))
    assert files == ["1-near/near.yaml", "2-far/far.yaml", "3-other/other.yaml"]

    before = snapshot("y.zarr")
    written("other.yaml", Path("other.yaml").read_text() + "\n# Only this comment is new.")
    run("other.yaml", "y.zarr")
    assert snapshot("y.zarr") == before


def test_nothing_is_written_over_other_content_or_outside_the_folder(output, refused):
    laid_out(definition_named(write_sweep("s.yaml", small_sweep())))
    output("status", "x.zarr", "--source", "source")
    output("status", "x.zarr", "--source", "source")
    written("edited/s.yaml", "mine")
    assert "other content" in refused("status", "x.zarr", "--source", "edited")
    assert [file.read_text() for file in Path("edited").iterdir()] == ["mine"]
    Path("linked").mkdir()
    Path("linked/s.yaml").symlink_to("../elsewhere.yaml")
    assert "a link" in refused("status", "x.zarr", "--source", "linked")

    group = zarr.open_group("x.zarr", mode="r+")
    sources = group.attrs["sources"]
    for name in ("../elsewhere.yaml", str(Path.cwd() / "elsewhere.yaml"), "a\\..\\..\\elsewhere.yaml", "C:s.yaml"):
        group.attrs["sources"] = sources.replace('"s.yaml"', json.dumps(name))
        assert "leaves its folder" in refused("status", "x.zarr", "--source", "new")
    group.attrs["sources"] = sources.replace("knife_edge", "knife_edgy")
    assert "is damaged" in refused("status", "x.zarr", "--source", "new")
    assert not Path("new").exists() and not Path("elsewhere.yaml").exists()


def test_a_table_over_a_limit_is_only_named_and_such_a_plug_in_is_refused(cli, refused, monkeypatch, caplog):
    monkeypatch.setattr(limits, "KEPT_FILE_BYTES", 1000)
    monkeypatch.setattr(limits, "KEPT_STORE_BYTES", 1000)
    for name, padding in (("large", 1000), ("medium", 900)):
        written(f"{name}.csv", "users.0.x\n-6\n" + "\n" * padding)
        laid_out(definition_named(write_sweep("s.yaml", small_sweep(grid={}, table=f"{name}.csv"))), f"{name}.zarr")
        assert f"only the name and the hash of {name}.csv" in caplog.text
    assert "large.csv was too large to keep" in cli("status", "large.zarr", "--source", "source").err
    written("mine.py", "import airysweep\nairysweep.register_scheme('mine', lambda s, h: h.T)\n" + "#" * 1000)
    arguments = ["--out", "y.zarr", "--plugin", "mine.py", "--set", "schemes=mine"]
    assert "mine.py is over the limit" in refused("run", "range", *arguments)


@pytest.mark.parametrize("name", [*(f"store-v{n}" for n in range(1, FORMAT_VERSION + 1)), "store-0.3.0-floor"])
def test_an_earlier_store_gives_the_sweep_that_made_it(name, refused):
    unpack_archive(name)
    stored, original = definition_named("store.zarr"), definition_named("sweep.yaml")
    assert digest_of(stored.table.with_zero_seeds()) == digest_of(original.table.with_zero_seeds())
    assert (stored.schemes, stored.record.summary) == (original.schemes, original.record.summary)
    assert "keeps no files" in refused("status", "store.zarr", "--source", "source")


def test_an_earlier_store_runs_again_from_a_zip_and_is_not_changed(run):
    unpack_archive("store-v1")
    before = snapshot("store.zarr")
    assert_same_values(run(shutil.make_archive("old", "zip", "store.zarr"), "new.zarr"), run("sweep.yaml"))
    assert snapshot("store.zarr") == before


def test_earlier_drops_that_share_their_draws_get_a_warning(caplog):
    unpack_archive("stores-0.3.0")
    definition_named("drops.zarr")
    assert "may all have the same random draws" in caplog.text


DROPS = {
    "length_unit": "m",
    "scene": {"drop": {"users": 2, "x": [-1, 1], "z": [2, 4]}, "uncertainty": {"user": 0.01}},
    "grid": {"drop.seed": [1, 2], "labels.note": ["a", "b"], "params.mode": ["fast", "slow"]},
}


@pytest.mark.parametrize(
    ("keys", "assignments"),
    [
        (small_sweep(), ["frequency=60 GHz"]),
        (small_sweep(), ["snr_db=20", "users.1.z=310", "labels.site=west"]),
        (small_sweep(), ["link_budget={bandwidth: 100 MHz, power_dbm: 10}", "blockers=[]", "schemes=focusing"]),
        (DROPS, ["frequency=60 GHz", "params.alpha=2"]),
        (DROPS, ["drop.users=3"]),
        (DROPS, ["drop.users=1", "array.rows=2", "snr_db=10"]),
        (small_sweep(grid={"frequency": ["28 GHz", "60 GHz"]}), ["array.spacing=0.4", "users.1.z=310"]),
        (small_sweep(grid={}, random={"count": 5, "users.0.x": {"uniform": [-9, 0]}}), ["frequency=60 GHz"]),
    ],
)
def test_set_changes_a_store_as_it_changes_its_sweep_file(keys, assignments):
    laid_out(definition_named(write_sweep("s.yaml", keys)))
    stored, original = definition_named("x.zarr", assignments), definition_named("s.yaml", assignments)
    assert digest_of(stored.table) == digest_of(original.table) and stored.schemes == original.schemes


def test_a_new_frequency_warns_that_the_band_keeps_its_width(caplog):
    keys = small_sweep()
    keys["scene"] = keys["scene"] | {"wideband": {"bandwidth": "20 %"}}
    laid_out(definition_named(write_sweep("s.yaml", keys)))
    both = ["frequency=140 GHz", "wideband.bandwidth=20 %"]
    assert digest_of(definition_named("x.zarr", both).table) == digest_of(definition_named("s.yaml", both).table)
    assert "hertz" not in caplog.text
    definition_named("x.zarr", both[:1])
    assert "the band keeps its width in hertz" in caplog.text


def test_set_works_on_a_stored_floor_plan_and_is_kept(cli):
    unpack_archive("store-0.3.0-floor")
    stored, original = (definition_named(name, ["phase_bits=2"]) for name in ("store.zarr", "sweep.yaml"))
    assert laid_out(stored) == digest_of(original.table)
    assert "run OLD.zarr --set phase_bits=2" in cli("status", "x.zarr", "--source", "source").err


def test_bad_input_for_a_run_of_a_store(stored, refused):
    stored()
    assert "axis of the sweep sets users.0.x" in refused("run", "x.zarr", "--out", "y.zarr", "--set", "users.0.x=1")
    assert "--set phase_bits=-1" in refused("run", "x.zarr", "--out", "y.zarr", "--set", "phase_bits=-1")
    assert "no store at z.zarr" in refused("run", "z.zarr", "--out", "y.zarr")
