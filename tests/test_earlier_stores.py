"""Stores written by earlier releases. The archives are never rebuilt."""

import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
import zarr
from helpers import small_sweep, snapshot, unpack_archive, write_sweep
from sizes import only_in_full

import airysweep
from airysweep.pipeline.execution import run as running
from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN
from airysweep.scenes.flags import Flag
from airysweep.store.schema import CHECKSUMS, FORMAT_VERSION, RESULTS
from airysweep.store.stored_sweep import StoredSweep


def unpack(name):
    unpack_archive(name)
    return airysweep.open_results("store.zarr")


def assert_opens_whole(cli):
    """`outdated` grows with each correction. Everything else reads as its release printed it."""
    printed = cli("query", "store.zarr", "--format", "csv", "--columns", *Path("columns.txt").read_text().split()).out
    expected = Path("expected.csv").read_text().replace("café,1.0,", "café,1,")  # a whole-number label
    ours, theirs = (pd.read_csv(io.StringIO(text), dtype=str) for text in (printed, expected))
    pd.testing.assert_frame_equal(*(frame.drop(columns="outdated", errors="ignore") for frame in (ours, theirs)))


def assert_keeps_what_is_not_outdated(before, after):
    current = before.outdated == 0
    for name in RESULTS.keys() - CHECKSUMS:
        kept = current if "scheme" in RESULTS[name].dims else current.all("scheme")
        kept = kept & (before.status == "done")
        assert after[name][: before.sizes["scene"]].where(kept).equals(before[name].where(kept)), name


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_store_of_each_format_opens_whole_and_extends(version, cli):
    before, files = unpack(f"store-v{version}"), snapshot("store.zarr")
    assert StoredSweep.from_json(before.attrs["sweep"]).to_json() == before.attrs["sweep"]
    assert_opens_whole(cli)
    assert snapshot("store.zarr") == files
    outdated = int(before.outdated.any("scheme").sum())
    assert f"4 scenes, {outdated} to compute" in cli("run", "sweep.yaml", "--out", "store.zarr").err
    assert (snapshot("store.zarr") == files) == (outdated == 0)
    more = small_sweep([-9], schemes=before.scheme.values.tolist())
    assert cli("run", write_sweep("s.yaml", more), "--out", "store.zarr").code == 0
    after = airysweep.open_results("store.zarr")
    assert after.attrs["format_version"] == FORMAT_VERSION and not after.outdated.any()
    assert_keeps_what_is_not_outdated(before, after)


@pytest.mark.parametrize("version", [*(pytest.param(old, marks=pytest.mark.slow) for old in (1, 2, 3)), 4, 5])
def test_an_earlier_store_extends_with_stations(version, cli):
    before = unpack(f"store-v{version}")
    keys = small_sweep([-9], schemes=["focusing"])
    stations = [{"name": "west", "x": -40}, {"name": "east", "x": 40}]
    keys["scene"] = keys["scene"] | {"stations": stations, "blockers": [], "users.1.station": "east"}
    assert cli("run", write_sweep("s.yaml", keys), "--out", "store.zarr").code == 0
    after = airysweep.open_results("store.zarr")
    assert_keeps_what_is_not_outdated(before, after)
    assert after.user_station[:-1].isnull().all() and after.user_station[-1, :2].values.tolist() == [0, 1]
    (scene,) = airysweep.Sweep.load("s.yaml")
    assert airysweep.scene_at(after, after.sizes["scene"] - 1) == scene
    interference = after.user_interference_db.sel(scheme=["focusing"])[-1, :, :2]
    assert np.isfinite(interference).all()
    np.testing.assert_allclose(interference, airysweep.evaluate(scene, ["focusing"]).user_interference_db)


@pytest.mark.slow
def test_rooms_panels_training_motion_and_drops_of_format_2_open_resume_and_extend(cli):
    """The run that wrote the store was stopped before its last scene."""
    before = unpack("store-v2-rooms")
    assert_opens_whole(cli)
    flags = dict(zip(before.case.values, before.warning_flags.values.tolist(), strict=True))
    warned = {"corridor": Flag.PATHS_LEFT_OUT, "small window": Flag.FFT_WINDOW, "through a side": Flag.ROUGH_MATERIAL}
    assert {case: each for case, each in flags.items() if each} == warned
    before.to_zarr("copy.zarr", consolidated=False)
    assert airysweep.open_results("copy.zarr").status.equals(before.status)

    corrected = {"corridor", "panel in a room", "through a side", "two doors", "two halves", "two fits"}
    assert set(before.case.values[before.outdated.sel(scheme="airy") == 1]) == corrected
    assert (
        f"14 scenes, {1 + before.outdated.any('scheme').sum().item()} to compute"
        in cli("run", "sweep.yaml", "--out", "store.zarr").err
    )
    Path("sweep.yaml").write_text(Path("sweep.yaml").read_text() + "  - {labels.case: new, array.rows: 2}\n")
    assert "15 scenes, 1 to compute" in cli("run", "sweep.yaml", "--out", "store.zarr").err
    after = airysweep.open_results("store.zarr")
    assert after.attrs["format_version"] == FORMAT_VERSION and (after.status == "done").all()
    assert_keeps_what_is_not_outdated(before, after)
    for number, scene in enumerate(airysweep.Sweep.load("sweep.yaml")):
        if after.case[number] != "inside":
            fresh = airysweep.evaluate(scene, after.scheme.values.tolist())
            np.testing.assert_allclose(after.sum_rate[number], fresh.sum_rate, atol=1e-5)


def test_a_network_of_release_0_4_opens_resumes_and_extends(cli):
    """The store has stations, a table of desks, a crowd and local means. Its run was stopped before the last scene."""
    before = unpack("store-0.4.0-network")
    assert_opens_whole(cli)
    assert before.status.values.tolist() == ["done", "done", "pending"]
    assert [airysweep.scene_at(before, number) for number in range(3)] == list(airysweep.Sweep.load("sweep.yaml"))

    missing = 1 + before.outdated.any("scheme").sum().item()
    assert f"3 scenes, {missing} to compute" in cli("run", "sweep.yaml", "--out", "store.zarr").err
    Path("sweep.yaml").write_text(Path("sweep.yaml").read_text().replace("[0, 1, 2]", "[3]"))
    assert "4 scenes, 1 to compute" in cli("run", "sweep.yaml", "--out", "store.zarr").err
    after = airysweep.open_results("store.zarr")
    assert (after.status == "done").all() and (after.user_station == [0, 0, 1, 1]).all()
    assert_keeps_what_is_not_outdated(before, after)


@pytest.mark.slow
def test_a_plan_a_surface_and_an_episode_of_release_0_3_open_resume_and_extend(cli):
    """Release 0.3.0 wrote the store, and was stopped before the last two scenes.

    All scenes are traced among walls, so model revision 4 marks the three finished ones as outdated.
    """
    before = unpack("store-0.3.0-floor")
    assert_opens_whole(cli)
    assert before.status.values.tolist() == ["done", "done", "done", "pending", "pending"]
    assert before.outdated.values.tolist() == [[1, 1], [1, 1], [1, 1], [0, 0], [0, 0]]
    scenes = list(airysweep.Sweep.load("sweep.yaml"))
    assert [airysweep.scene_at(before, number) for number in range(5)] == scenes
    shutil.copytree("store.zarr", "extended.zarr")

    err = cli("run", "sweep.yaml", "--out", "store.zarr").err
    assert "5 scenes, 5 to compute" in err and "3 outdated scenes are computed again" in err
    resumed = airysweep.open_results("store.zarr")
    assert (resumed.status == "done").all() and not resumed.outdated.any()
    assert resumed.scene_id.equals(before.scene_id)
    np.testing.assert_allclose(resumed.sum_rate[:3], before.sum_rate[:3], rtol=0.1)
    assert resumed.outage_share.sel(scheme="tracked").notnull().values.tolist() == [False, False, True, False, True]

    # Another sweep adds a scene to the unfinished store, and finishes the old ones too.
    keys = yaml.safe_load(Path("sweep.yaml").read_text())
    del keys["cases"]
    assert "6 scenes, 6 to compute" in cli("run", write_sweep("s.yaml", keys), "--out", "extended.zarr").err
    extended = airysweep.open_results("extended.zarr")
    assert (extended.status == "done").all() and extended.attrs["format_version"] == FORMAT_VERSION
    np.testing.assert_array_equal(extended.sum_rate[:5], resumed.sum_rate)

    # The store has a link budget, so it also takes demands.
    assert cli("run", "s.yaml", "--out", "extended.zarr", "--set", "users.*.demand=1 kbit/s").code == 0
    with_demands = airysweep.open_results("extended.zarr").sel(scheme="best_path")
    np.testing.assert_array_equal(with_demands.sum_rate[:6], extended.sum_rate.sel(scheme="best_path"))
    alone, asked = with_demands.user_throughput[5:, 0].values
    assert asked == pytest.approx(1e3) and with_demands.user_airtime[6, 0].item() == pytest.approx(1e3 / alone)


@pytest.mark.parametrize("name", ["store-v3", "store-v4"])
def test_an_added_scheme_changes_no_stored_digit(name, cli):
    """Today's code gives these scenes a `channel_error` with other last digits."""
    before = unpack(name)
    assert cli("run", "sweep.yaml", "--out", "store.zarr", "--set", "schemes=bessel").code == 0
    Path("store.zarr/status/commit.0").unlink()  # so that the checksums are checked
    after = airysweep.open_results("store.zarr")
    assert (after.status == "done").all()
    assert after.sum_rate.sel(scheme="bessel").notnull().any()
    # The channel is computed again, so the scenes gain the results by user that their format lacked.
    gained = {name: after[name] for name in before.data_vars if before[name].dims == ("scene", "user")}
    assert gained.pop("user_station").isnull().all()  # These scenes have no stations.
    assert all(before[name].isnull().all() and values.notnull().any() for name, values in gained.items())
    assert_keeps_what_is_not_outdated(before.assign(gained), after.sel(scheme=before.scheme))


OUTDATED = {  # of focusing, airy and unblocked
    "thin": [0, 0, 0],
    "thick edge": [0, 0, 0],
    "thick strip": [1, 1, 0],
    "material": [1, 1, 0],
    "material behind": [1, 1, 0],
    "thin sheet": [1, 1, 0],
    "near": [0, 1, 0],
    "wraps": [1, 1, 0],
}


def test_a_result_that_this_release_does_not_know_is_kept(cli):
    """The store of format 5 lists the result `secrecy`."""
    before = unpack("store-v5")
    assert before.secrecy.notnull().all() and before.secrecy.attrs["units"] == "bit/s/Hz"
    more = small_sweep([-9], schemes=before.scheme.values.tolist())
    assert cli("run", write_sweep("s.yaml", more), "--out", "store.zarr").code == 0
    after = airysweep.open_results("store.zarr")
    assert after.secrecy[4].isnull().all()
    assert after.secrecy[:4].where(before.outdated == 0).equals(before.secrecy.where(before.outdated == 0))


def test_params_a_metric_hardware_and_kept_files_of_format_5_open_resume_and_extend(cli):
    """The archive has only the store, so the sweep file and the plug-in come out of it."""
    before = unpack("store-v5-own")
    assert_opens_whole(cli)
    assert cli("status", "store.zarr", "--source", "source").code == 0
    command = "run", "source/sweep.yaml", "--plugin", "source/own.py", "--out", "store.zarr"
    assert cli(*command).code == 0
    assert cli(*command, "--set", "array.elements=8").code == 0
    after = airysweep.open_results("store.zarr")
    assert after.sizes["scene"] == 8 and (after.status == "done").all() and after.heard.notnull().all()
    assert_keeps_what_is_not_outdated(before, after)
    np.testing.assert_allclose(after.heard[:4], before.heard, rtol=1e-6)


def test_corrected_scenes_are_reported_and_computed_again(cli):
    """The store is of model revision 1, and has a label named `outdated`."""
    before = unpack("store-v1-corrected")
    assert dict(zip(before.case.values, before.outdated.values.tolist(), strict=True)) == OUTDATED
    for command in ("status", "summary"):
        _, out, err = cli(command, "store.zarr", "--format", "json")
        assert json.loads(out)[0]["outdated"] == 6 and "6 scenes are outdated (the first is scene 2)" in err
    more = Path("sweep.yaml").read_text() + "  - {labels.case: new, blockers: [{kind: plane, z: 9, material: metal}]}\n"
    Path("sweep.yaml").write_text(more)
    code, out, err = cli("run", "sweep.yaml", "--out", "store.zarr")
    assert code == 0 and "9 scenes, 7 to compute" in err and "6 outdated scenes are computed again" in err
    after, kept = airysweep.open_results("store.zarr"), before.outdated == 0
    assert "outdated" not in out and not after.outdated.any() and set(after.label_outdated.values) == {"maybe"}
    for name in (
        name
        for name, variable in RESULTS.items()
        if "scheme" in variable.dims and variable.fill != "" and name not in CHECKSUMS
    ):
        assert after[name][:8].where(kept).equals(before[name].where(kept)), name
    for number, scene in enumerate(airysweep.Sweep.load("sweep.yaml")):
        fresh = airysweep.evaluate(scene, after.scheme.values.tolist())
        np.testing.assert_allclose(after.sum_rate[number], fresh.sum_rate, atol=1e-5)
        assert after.warning.values[number] == fresh.warning.item()
    assert (abs(after.sum_rate[[2, 3, 6], 1] - before.sum_rate[[2, 3, 6], 1]) > 0.1).all()
    assert ", 0 to compute" in cli("run", "sweep.yaml", "--out", "store.zarr").err


def test_a_run_that_stops_early_keeps_the_old_values_and_their_marks(cli, monkeypatch):
    before = unpack("store-v1-corrected")

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(running, "dispatch", interrupt)
    assert cli("run", "sweep.yaml", "--out", "store.zarr").code == 130
    after = airysweep.open_results("store.zarr")
    assert after.attrs["model_revision"] > before.attrs["model_revision"]
    assert after.outdated.equals(before.outdated) and after.sum_rate.equals(before.sum_rate)


@pytest.mark.parametrize("name", ["min_rate", *map(only_in_full, ["airy_b", "raw_power", "noise"])])
@pytest.mark.slow
def test_a_value_that_is_missing_from_format_1_is_noticed(cli, name):
    before = unpack("store-v1")
    zarr.open_array(f"store.zarr/{name}", mode="r+").with_config({"write_empty_chunks": True})[0] = np.nan
    assert airysweep.open_results("store.zarr").status.values.tolist() == ["pending", "done", "done", "done"]
    assert "in store.zarr, 1 scene is marked as done but lacks" in cli("run", "sweep.yaml", "--out", "store.zarr").err
    np.testing.assert_allclose(airysweep.open_results("store.zarr")[name][0], before[name][0], rtol=1e-6)


def test_copies_of_a_format_1_store_keep_its_outdated_marks():
    before = unpack("store-v1-corrected")
    before.to_netcdf("copy.nc", engine="scipy")
    before.to_zarr("copy.zarr", consolidated=False)
    assert airysweep.open_results("copy.zarr").outdated.equals(before.outdated)


@pytest.mark.parametrize("name", ["store-v1", "store-v2", "store-v2-rooms"])
def test_earlier_stores_give_each_users_sinr_and_throughput(name):
    store = unpack(name)
    schemes = [scheme for scheme in store.scheme.values if scheme in BUILT_IN]
    for number in store.scene.values[store.sum_rate.notnull().any("scheme") & ~store.outdated.any("scheme")]:
        stored, fresh = (
            store.sel(scene=number, scheme=schemes),
            airysweep.evaluate(airysweep.scene_at(store, number), schemes),
        )
        for variable in ("user_sinr_db", "user_throughput"):
            np.testing.assert_allclose(stored[variable].sel(user=fresh.user), fresh[variable], rtol=1e-4, atol=1e-3)
    assert store.user_sinr_db.notnull().any()


def test_a_changed_plugin_and_a_precoder_under_an_allocation_are_outdated_in_an_earlier_store(monkeypatch):
    """The code of `mine` changed between the two scenes. `inverse` is a precoder, and scene 1 shares the time."""
    unpack_archive("stores-0.3.0")
    store = airysweep.open_results("plugins.zarr")
    assert store.scheme.values.tolist() == ["focusing", "mine", "inverse"]
    assert store.outdated.values.tolist() == [[0, 1, 1], [0, 1, 1]]  # No plug-in was told the shaped user.
    monkeypatch.setattr("airysweep.store.corrections._revision_5", lambda *_: False)
    assert airysweep.open_results("plugins.zarr").outdated.values.tolist() == [[0, 1, 0], [0, 1, 1]]
