"""The store: its format, extending it, and what happens when it is damaged."""

import json
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from helpers import BIN, PRINCIPAL, assert_same_values, small_sweep, snapshot, write_sweep

import airysweep
from airysweep.store.arrays import chunk_file, create_array
from airysweep.store.codecs import CODECS
from airysweep.store.reader import open_store
from airysweep.store.schema import BLOCK, FORMAT_VERSION, RESULTS, n_blocks, rows_of

pytestmark = pytest.mark.slow


def test_stock_xarray_opens_it_without_us_and_without_a_warning(study):
    script = f"""
import sys, xarray
d = xarray.open_zarr({str(study("beyond"))!r}, consolidated=False).load()
assert "airysweep" not in sys.modules
assert d.sum_rate.dims == ("scene", "scheme") and d.user_rate.dims == ("scene", "scheme", "user")
assert all(v.attrs["units"] and v.attrs["long_name"] for v in d.variables.values())
assert (d.status == "done").all() and d.attrs["format_version"] == {FORMAT_VERSION}
assert int(d.user_rate.sel(scheme="airy").isel(scene=0).count()) == 2 and d.sizes["user"] == 4
"""
    assert subprocess.run([sys.executable, "-W", "error", "-c", script]).returncode == 0


def test_a_store_alone_rebuilds_its_scenes_and_values(study):
    dataset, scenes = airysweep.open_results(study("blockers")), list(airysweep.Sweep.load("blockers"))
    assert {"airysweep", "numpy", "zarr", "dask"} <= set(json.loads(dataset.attrs["versions"]))
    for number in range(0, 97, 8):
        assert airysweep.scene_at(dataset, dataset.scene_id.values[number]) == scenes[number]
        np.testing.assert_array_equal(airysweep.evaluate(scenes[number]).sum_rate, dataset.sum_rate[number])


def test_a_summary_is_stored_with_its_keys_as_typed(run):
    summary = {"baseline": "focusing", "tables": [{"where": "gain > 0", "by": "users.0.x", "title": ""}]}
    assert (
        '"summary": {"baseline": "focusing", "tables": '
        '[{"table": "outcomes", "where": "gain > 0", "by": ["users.0.x"], "title": ""}]}'
    ) in run(small_sweep(summary=summary)).attrs["sweep"]


@pytest.mark.parametrize("shape", [(5,), (97, 3, 2), (BLOCK,), (BLOCK + 9, 3)])
@pytest.mark.parametrize("fill", [np.nan, np.int64(-1), np.int8(0), "", "pending"])
def test_our_files_of_an_array_are_those_that_zarr_writes(fill, shape):
    numbers, dims = np.random.default_rng(0).uniform(0, 3, shape[::-1]).round(2).T, ("a", "b", "c")[: len(shape)]
    kind = str if isinstance(fill, str) else type(fill)
    values = np.array(["", "café", "東京", "x"], object)[numbers.astype(int)] if kind is str else numbers.astype(kind)
    create_array(Path("ours"), dims, shape, fill, {"units": "µm"})
    for block in range(n_blocks(len(values))):
        Path.write_bytes(*chunk_file(Path("ours"), block, values[rows_of(block, len(values))], fill))
    options = {"fill_value": fill, "dimension_names": dims, "attributes": {"units": "µm"}, "compressors": CODECS}
    options |= {"chunk_key_encoding": {"name": "default", "separator": "."}, "config": {"write_empty_chunks": True}}
    chunks = min(shape[0], BLOCK), *shape[1:]
    zarr.create_array("zarrs", shape=shape, dtype=kind, chunks=chunks, **options)[...] = values.copy("C")
    ours, zarrs = ({file.name: data for file, data in snapshot(name).items()} for name in ("ours", "zarrs"))
    assert ours == zarrs


@pytest.fixture
def counted(tmp_path):
    """A scheme that notes each scene that a worker gives it."""
    log = tmp_path / "calls.txt"
    log.touch()

    @airysweep.register_scheme("counted")
    def beams(scene, channel):
        with log.open("a") as stream:
            print(round(scene.users[0].x / scene.wavelength), file=stream)
        return channel.conj().T

    return lambda: sorted(map(int, log.read_text().split()))


def test_extending_computes_only_what_is_new(run, counted, caplog):
    caplog.set_level("INFO", "airysweep")
    schemes = ["counted", "airy"]
    before = run(small_sweep([-6, -5], schemes=schemes))
    after = run(small_sweep([-7, -6, "-0.0535343675 m", -4], schemes=schemes))
    assert counted() == [-7, -6, -5, -4]
    assert_same_values(after.isel(scene=[0, 1]), before)
    assert "keep the schemes" not in caplog.text
    wider = run(small_sweep([-7], schemes=["wmmse"]))
    assert "4 of these keep the schemes that are stored" in caplog.text
    assert counted() == [-7, -6, -5, -4]
    assert_same_values(wider.sel(scheme=schemes), after)
    assert wider.sum_rate.sel(scheme="wmmse").notnull().all()


def test_extending_by_a_new_field_and_another_user(stored, run):
    before = stored()
    after = run(small_sweep(cases=[{}, {"users.2": {"x": 9, "z": 280}, "phase_bits": 3}]))
    assert after.user_rate.shape == (6, 3, 3)
    assert after.user_rate[:3, :, :2].equals(before.user_rate)
    assert airysweep.scene_at(after, 0) == airysweep.scene_at(before, 0)


def test_a_finished_store_is_left_untouched(run):
    run(small_sweep())
    before = snapshot("x.zarr")
    run(small_sweep())
    assert snapshot("x.zarr") == before


def test_other_settings_are_refused_until_overwrite(stored, cli, refused):
    stored()
    Path("x.zarr/notes.txt").write_text("mine")
    before, file = (
        snapshot("x.zarr"),
        write_sweep("s.yaml", small_sweep([-3], scene=PRINCIPAL | {"noise_power": 1e-3})),
    )
    assert "noise_power: 0.0005826 in the store, 0.001 in the sweep" in refused("run", file, "--out", "x.zarr")
    assert snapshot("x.zarr") == before
    assert cli("run", file, "--out", "x.zarr", "--overwrite").code == 0
    assert airysweep.open_results("x.zarr").sizes["scene"] == 1
    assert Path("x.zarr/notes.txt").read_text() == "mine"


@pytest.mark.parametrize("kind", ["folder", "file", "zarr"])
def test_what_is_not_our_store_is_never_touched(refused, kind):
    if kind == "zarr":
        xr.Dataset({"a": ("x", [1.0])}).to_zarr("mine/x", consolidated=False)
    else:
        file = Path("mine/x/thesis.tex" if kind == "folder" else "mine/x")
        file.parent.mkdir(parents=True)
        file.write_text("years of work")
    before = snapshot("mine")
    assert "not an airysweep store" in refused("run", "range", "--out", "mine/x", "--overwrite")
    assert before.items() <= snapshot("mine").items()


def test_a_newer_format_is_refused(stored, refused):
    stored()
    file = Path("x.zarr/zarr.json")
    root = json.loads(file.read_text())
    root["attributes"]["format_version"] = 99
    file.write_text(json.dumps(root))
    for command in (["summary"], ["status"], ["run", "range", "--overwrite", "--out"]):
        assert "format version 99" in refused(*command, "x.zarr")


@pytest.mark.parametrize("chunk", ["sum_rate/c.0.0", "status/c.0", "users.0.x/c.0", "min_rate/zarr.json"])
@pytest.mark.parametrize("harm", [Path.unlink, lambda file: file.write_bytes(file.read_bytes()[:-9] + b"scrambled")])
def test_damage_is_named_and_recomputed(stored, run, refused, chunk, harm):
    clean = stored()
    harm(Path("x.zarr", chunk))
    for command in ("status", "query"):
        message = refused(command, "x.zarr")
        assert chunk.partition("/")[0] in message and "damaged" in message
    assert_same_values(run(small_sweep()), clean)


def test_only_the_damaged_block_is_recomputed(run, cli):
    axis = {"from": -9, "to": 0, "count": BLOCK + 5}
    keys = small_sweep(
        scene=PRINCIPAL | {"array.elements": 2, "blockers": []}, grid={"users.0.x": axis}, schemes=["digital_zf"]
    )
    clean = run(keys)
    for number in (0, BLOCK - 1, BLOCK + 4):
        np.testing.assert_array_equal(
            clean.user_rate[number], airysweep.evaluate(airysweep.scene_at(clean, number), ["digital_zf"]).user_rate
        )
    assert len(list(Path("x.zarr").rglob("c.*"))) <= 2 * (len(RESULTS) + 5)
    Path("x.zarr/zf_cost/c.1.0").write_bytes(b"")
    assert ", 5 to compute" in cli("run", write_sweep("s.yaml", keys), "--out", "x.zarr").err
    assert_same_values(airysweep.open_results("x.zarr"), clean)


@pytest.mark.parametrize("left", [["new"], ["old"], ["old", "new"], ["old", "store"]])
def test_a_replacement_cut_short_at_each_step(stored, run, left):
    clean = stored()
    for name in set(left) - {"store"}:
        shutil.copytree("x.zarr", f".x.zarr.{name}")
    if "old" in left and "store" not in left:
        shutil.rmtree("x.zarr")
    assert_same_values(airysweep.open_results("x.zarr"), clean)
    assert_same_values(run(small_sweep([-6, -3])).isel(scene=[0, 1, 2]), clean)
    assert sorted(path.name for path in Path().iterdir() if path.is_dir()) == ["x.zarr"]


def test_a_full_disk_is_named_and_loses_nothing(stored, run, client):
    before, keys = stored(), small_sweep(np.linspace(-9, 0, 700).tolist())
    command = [
        BIN / "airysweep",
        "run",
        write_sweep("s.yaml", keys),
        "--out",
        "x.zarr",
        "--scheduler",
        client.scheduler.address,
    ]
    limited = subprocess.run(
        command,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (16_000, 16_000)),
    )
    assert limited.returncode == 2 and "disk or quota is full" in limited.stderr and "Traceback" not in limited.stderr
    assert_same_values(airysweep.open_results("x.zarr").isel(scene=[0, 1, 2]), before)
    assert (run(keys).status == "done").all()


@pytest.mark.parametrize(
    ("first", "second"), [((0, 5, 16), (0, 10, 31)), ((-1, 1, 7), (-3, 17, 61)), ((-0.3, 0.9, 13), (-0.3, 0.3, 7))]
)
def test_a_longer_range_meets_the_same_scenes(run, first, second):
    for axis in (first, second):
        dataset = run(
            small_sweep(grid={"users.0.x": dict(zip(("from", "to", "count"), axis, strict=True))}, schemes="focusing")
        )
    assert dataset.sizes["scene"] == max(first[2], second[2])


def test_labels_are_replaced_only_by_a_sweep_that_lists_every_scene(run, caplog):
    def sites(site, xs):
        return run(small_sweep(xs, labels={"site": site})).site.values.tolist()

    assert sites("a", [-5, -4]) == ["a", "a"]
    assert sites("A", [-5, -4]) == ["A", "A"]
    assert "this sweep's labels replace the old labels of 2 stored scenes" in caplog.text
    assert sites("B", [-4, -3]) == sites("B", [-4]) == ["A", "A", "B", "B"]
    assert "3 stored scenes are not in this sweep" in caplog.text


def test_adding_a_scene_keeps_the_summary_the_mode_and_the_users_files(run):
    run("blockers")
    Path("x.zarr").chmod(0o700)
    Path("x.zarr/notes").write_text("mine")
    with pytest.raises(airysweep.AirysweepError, match="move it away"):
        run(small_sweep([-9], labels={"notes": "a"}))
    assert airysweep.summarize(run(small_sweep([-9]))).scenes.tolist() == [77, 15, 5, 1]
    assert (Path("x.zarr").stat().st_mode & 0o777, Path("x.zarr/notes").read_text()) == (0o700, "mine")


@pytest.mark.parametrize("file", ["status/c.0", "sum_rate/zarr.json", "scene/c.0"])
def test_an_extended_store_recovers_from_damage_by_its_last_sweep(stored, run, file):
    stored()
    clean = run(small_sweep([-3]))
    Path("x.zarr", file).write_text("scrambled")
    assert_same_values(run(small_sweep([-3])), clean)


def test_a_reader_never_mixes_two_stores(stored, run, cli, monkeypatch):
    stored()
    stale = open_store("x.zarr")
    run(small_sweep([1, 2, 3]), overwrite=True)
    with pytest.raises(airysweep.AirysweepError, match="replaced while it was being read"):
        stale.sum_rate.load()
    opened = iter([stale, open_store("x.zarr")])
    monkeypatch.setattr("airysweep._cli.read.open_store", lambda _: next(opened))
    assert cli("query", "x.zarr", "--columns", "users.0.x/lambda", "--limit", 1).out.split()[-1] == "1"


def test_the_working_folder_is_no_store(refused):
    assert "working folder" in refused("run", "range", "--out", ".")
