"""Copies of a store: made during a run, saved by xarray, or left on a disk that cannot be written."""

import contextlib
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from helpers import assert_same_values, small_sweep, snapshot, write_sweep
from sizes import only_in_full, sizes

import airysweep
from airysweep.store import files, folder, locks
from airysweep.store.reader import open_store
from airysweep.store.writer import Writer

pytestmark = pytest.mark.slow

MIXED = small_sweep(
    cases=[
        {"labels.site": "café"},
        {"labels.site": "東京", "blockers": []},
        {"channel": "periodic_fft", "fft.points": 256},
    ],
    schemes=["focusing", "airy", "caustic"],
)


@sizes("copies", 5, 20)
def test_copies_made_during_a_run_resume_to_the_clean_result(run, cli, monkeypatch, copies):
    """Each copy takes the files in name order or shuffled, and the run writes more chunks in between."""
    Path("dask_config.yaml").write_text("airysweep: {batch-time: 1ms, commit-interval: 1ms}")
    sweep = small_sweep(np.linspace(-9, 0, 40).tolist(), **{key: MIXED[key] for key in ("cases", "schemes")})
    states, write = [], Writer._write

    def write_and_look(writer, block, name):
        write(writer, block, name)
        earlier, folders = (states[-1], [name, "status"]) if states else ({}, [""])
        changed = (item for each in folders for item in snapshot(Path("x.zarr", each)).items())
        states.append(earlier | {file.relative_to("x.zarr"): data for file, data in changed})

    with monkeypatch.context() as patch:
        patch.setattr(Writer, "_write", write_and_look)
        clean, torn = run(sweep), 0
    Path("dask_config.yaml").unlink()
    for seed in range(copies):
        rng, copy = np.random.default_rng(seed), Path(f"{seed}.zarr")
        names = sorted(states[0]) if seed % 2 else rng.permutation(sorted(states[0]))
        moments = np.linspace(*np.sort(rng.integers(len(states), size=2)), len(names)).astype(int)
        for name, moment in zip(names, moments, strict=True):
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            (copy / name).write_bytes(states[moment][name])
        seen = airysweep.open_results(copy)
        done = np.flatnonzero(seen.status == "done")
        assert_same_values(seen.isel(scene=done), clean.isel(scene=done))
        _, out, err = cli("status", copy, "--format", "json")
        assert json.loads(out)[0]["done"] == len(done)
        torn += "marked as done but lack" in err
        assert_same_values(run(sweep, copy), clean)
    assert torn >= 0.4 * copies


def test_netcdf_without_the_export_extra(stored):
    dataset = stored(MIXED)
    dataset.to_netcdf("x.nc", engine="scipy")
    with xr.open_dataset("x.nc", engine="scipy") as copy:
        pd.testing.assert_frame_equal(airysweep.query(copy), airysweep.query(dataset), check_dtype=False)


@pytest.fixture
def saved(shared_results, made_once):
    _, dataset = shared_results(MIXED)
    shutil.copytree(made_once("saved.zarr", lambda path: dataset.to_zarr(path, consolidated=False)), "copy.zarr")
    return dataset.copy(deep=True)


def test_a_copy_saved_by_xarray_is_read_and_extended(saved, stored, run, cli):
    stored(MIXED)
    assert_same_values(airysweep.open_results("copy.zarr"), saved)
    assert "finished" in cli("status", "copy.zarr").out
    assert "9 scenes, 0 to compute" in cli("run", write_sweep("s.yaml", MIXED), "--out", "copy.zarr").err
    wider = MIXED | {"grid": {"users.0.x": [-6, -5, -4, -3]}}
    assert_same_values(run(wider, "copy.zarr"), run(wider))


@pytest.mark.parametrize(
    "change", [{"chunks": (2,)}, {"compressors": [zarr.codecs.ZstdCodec(), zarr.codecs.Crc32cCodec()]}]
)
def test_an_array_that_is_encoded_otherwise_is_rewritten_before_results_are_added(stored, run, caplog, change):
    clean, status = stored(), zarr.open_array("x.zarr/status")
    options = {"chunk_key_encoding": {"name": "default", "separator": "."}, "chunks": (3,), "overwrite": True}
    options |= {"dimension_names": ["scene"], "attributes": dict(status.attrs), "compressors": status.compressors}
    zarr.create_array("x.zarr/status", shape=(3,), dtype=str, **options | change)[:] = ["done", "pending", "failed"]
    assert_same_values(run(small_sweep()), clean)
    assert "damaged" not in caplog.text


@pytest.mark.parametrize("shape", [[2, 3], ["3", 3], []])
def test_an_array_with_a_wrong_shape_is_made_again(stored, run, caplog, shape):
    clean, file = stored(), Path("x.zarr/sum_rate/zarr.json")
    file.write_text(json.dumps(json.loads(file.read_text()) | {"shape": shape}))
    assert_same_values(run(small_sweep()), clean)
    assert "damaged in sum_rate" in caplog.text


@pytest.mark.parametrize(
    "name", ["sum_rate", "note", "status", "users.0.x", *map(only_in_full, ["airy_b", "warning", "site", "scheme"])]
)
@pytest.mark.parametrize("harm", [Path.unlink, lambda file: file.write_bytes(b"scrambled")])
def test_a_saved_copy_with_a_lost_chunk_is_not_finished(saved, run, cli, name, harm):
    harm(next(file for file in Path("copy.zarr", name, "c").rglob("*") if file.is_file()))
    code, out, err = cli("status", "copy.zarr")
    assert "stopped" in out or (code == 2 and "damaged" in err)
    assert_same_values(run(MIXED, "copy.zarr"), saved)


def test_a_saved_selection_is_read_but_not_extended(saved, refused):
    part = saved.isel(scene=[4, 1], scheme=[1, 0])
    part.to_zarr("part.zarr", consolidated=False)
    assert_same_values(airysweep.open_results("part.zarr"), part)
    assert "saved selection" in refused("run", write_sweep("s.yaml", MIXED), "--out", "part.zarr")


def test_a_lazy_store_is_still_found_after_a_change_of_folder(stored, monkeypatch, tmp_path_factory):
    clean, lazy = stored(), open_store("x.zarr")
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))
    assert lazy.sum_rate.equals(clean.sum_rate)


def test_names_that_only_look_like_a_home_folder_or_a_local_path(run, cli, refused):
    assert "no store at ~x.zarr" in refused("status", "~x.zarr")
    run(small_sweep(), "~x.zarr")
    assert cli("query", "~x.zarr", "--out", "~x.csv").code == 0 and Path("~x.csv").exists()
    for url in ("s3://b/x", Path("s3://b/x")):
        with pytest.raises(airysweep.AirysweepError, match="not a URL"):
            run(small_sweep(), url)
    assert not Path("s3:").exists()


@contextlib.contextmanager
def another_account():
    os.seteuid(65534)
    try:
        yield
    finally:
        os.seteuid(0)


@pytest.fixture
def public_store(run):
    """A finished store of root's, with a lock file that only root can write."""
    if os.geteuid():
        pytest.skip("needs root, to act as another account")
    with tempfile.TemporaryDirectory() as name:
        store = Path(name, "x.zarr")
        run(small_sweep(), store)
        Path(name).chmod(0o755)
        folder.beside(store, "lock").chmod(0o644)
        yield store


def test_another_account_sees_a_writer_and_takes_the_lock_after_it(public_store):
    with locks.write_lock(public_store), another_account():
        assert locks.has_writer(public_store)
    with another_account(), locks.write_lock(public_store) as lock:
        assert lock.fault is None and locks.has_writer(public_store)
    assert not locks.has_writer(public_store)


def test_a_finished_store_that_cannot_be_written(public_store, run, monkeypatch):
    clean = run(small_sweep(), public_store)
    folder.beside(public_store, "lock").unlink()
    monkeypatch.chdir(public_store.parent)
    with another_account():
        assert_same_values(run(small_sweep(), public_store), clean)
        with pytest.raises(airysweep.AirysweepError, match=r"cannot write .*Permission denied"):
            run(small_sweep([-1]), public_store)


@pytest.mark.parametrize("platform", ["win32", "linux"])
def test_a_rename_that_a_reader_blocks_is_tried_again_on_windows(monkeypatch, platform):
    refusals, replace = [PermissionError()] * 2, Path.replace

    def blocked(source, target):
        if refusals:
            raise refusals.pop()
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", blocked)
    monkeypatch.setattr(files, "sys", SimpleNamespace(platform=platform))
    with contextlib.suppress(PermissionError):
        files.write_durably(Path("chunk"), b"new")
    assert Path("chunk").exists() == (platform == "win32")


def test_no_folder_is_renamed_onto_another(run, monkeypatch):
    def as_on_windows(source, target):
        assert not target.is_dir()
        source.rename(target)

    Path("x.zarr").mkdir()
    monkeypatch.setattr(folder, "rename", as_on_windows)
    assert (run(small_sweep()).status == "done").all()


def test_a_new_store_is_synced_whole_before_it_gets_its_name(run, monkeypatch):
    synced, unsynced = set(), []

    def checked(source, target):
        unsynced.append([entry for entry in (source, *source.rglob("*")) if entry.stat().st_ino not in synced])
        source.rename(target)

    monkeypatch.setattr(files, "_sync", lambda handle: synced.add(os.fstat(handle).st_ino))
    monkeypatch.setattr(folder, "rename", checked)
    run(small_sweep())
    assert unsynced == [[]]


def test_macos_is_asked_for_a_full_sync(monkeypatch):
    calls = []
    monkeypatch.setattr(files, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setitem(sys.modules, "fcntl", SimpleNamespace(F_FULLFSYNC=51, fcntl=lambda _, how: calls.append(how)))
    files.write_durably(Path("chunk"), b"new")
    assert calls == [51, 51]
