"""Merging stores gives what one run of all their scenes gives."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import PRINCIPAL, assert_same_values, small_sweep, snapshot, unpack_archive, write_sweep

import airysweep
from airysweep.scenes.sweep import definition_of
from airysweep.store.builder import add_checksums, apply_plan, write_block
from airysweep.store.plan import plan_store
from airysweep.store.schema import BLOCK, CHECKSUMS, FORMAT_VERSION, RESULTS, blank_results


@pytest.fixture
def store(shared_results):
    """The path of a sweep's store, which must not be changed."""
    return lambda *xs, **keys: shared_results(small_sweep(xs, **keys))[0]


def laid_out(path, keys):
    """Make the store of a sweep as a run does before it computes anything, and return its plan."""
    plan = plan_store(Path(path), definition_of(airysweep.Sweep(**keys)), {})
    apply_plan(Path(path), plan)
    return plan


def rewritten(path, keys, source, change):
    """Make a store of one block with the results of a dataset, after `change` has edited them."""
    plan = laid_out(path, keys)
    values = blank_results(plan.table.size, len(plan.schemes), plan.users)
    for name in RESULTS.keys() - CHECKSUMS:
        values[name][...] = source[name].values
    change(values)
    write_block(Path(path), plan, 0, add_checksums(values))


def test_overlapping_stores_give_the_store_of_one_run(store, cli):
    first, second = store(-6, -5, -4), store(-3, -4, -2)
    before = snapshot(first) | snapshot(second)
    code, _, err = cli("merge", first, second, "--out", "both.zarr")
    assert code == 0 and "wrote 5 scenes to both.zarr; 1 were in several stores" in err
    assert snapshot(first) | snapshot(second) == before
    assert_same_values(airysweep.open_results("both.zarr"), airysweep.open_results(store(-6, -5, -4, -3, -2)))
    more = write_sweep("s.yaml", small_sweep([-6, -5, -4, -3, -2, -1]))
    assert "6 scenes, 1 to compute" in cli("run", more, "--out", "both.zarr").err


def test_other_schemes_are_pending_until_the_merged_store_runs(store, cli, output):
    first, second = store(-6, -5, schemes=["focusing", "airy"]), store(-5, -4, schemes=["digital_zf", "airy"])
    assert "2 pending" in cli("merge", first, second, "--out", "both.zarr").err
    merged = airysweep.open_results("both.zarr")
    assert merged.scheme_status.values.tolist() == [[1, 1, 0], [1, 1, 1], [0, 1, 1]]
    assert merged.status.values.tolist() == ["pending", "done", "pending"]
    assert "airy" in output("summary", "both.zarr")
    assert "3 scenes, 2 to compute" in cli("run", "both.zarr", "--out", "both.zarr").err
    assert_same_values(airysweep.open_results("both.zarr"), airysweep.open_results(store(-6, -5, -4)))


def test_stores_that_each_lack_a_scheme_complete_each_other(store):
    halves = [store(-6, -5, schemes=["focusing", "airy"]), store(-5, -4, schemes=["digital_zf", "airy"])]
    others = [store(-6, schemes=["digital_zf"]), store(-4, schemes=["focusing"])]
    airysweep.merge(halves, "a.zarr")
    airysweep.merge(others, "b.zarr")
    assert_same_values(airysweep.merge(["a.zarr", "b.zarr"], "c.zarr"), airysweep.open_results(store(-6, -5, -4)))


def test_interrupted_and_failed_scenes_are_taken_from_the_store_that_has_them(store):
    whole = airysweep.open_results(store(-6, -5, -4))

    def only(scene, failed):
        def change(values):
            others = np.arange(3) != scene
            for name, array in values.items():
                array[others] = RESULTS[name].fill
            values["status"][failed] = "failed"
            values["error"][failed] = "out of memory"

        return change

    rewritten("a.zarr", small_sweep(), whole, only(0, failed=1))
    rewritten("b.zarr", small_sweep(), whole, only(1, failed=2))
    merged = airysweep.merge(["a.zarr", "b.zarr"], "c.zarr")
    assert merged.status.values.tolist() == ["done", "done", "failed"]
    assert merged.error.values.tolist() == ["", "", "out of memory"]
    assert_same_values(merged.isel(scene=[0, 1]), whole.isel(scene=[0, 1]))


def test_other_numbers_of_users_labels_and_repeated_scenes(run, caplog):
    one = {"users": [{"x": 0, "z": 250}]}
    first = {"length_unit": "lambda", "scene": one, "cases": [{"labels.desk": "A"}, {"labels.desk": "B"}]}
    cases = [{"labels.desk": "B", "labels.floor": 2}, {"labels.desk": "C"}, PRINCIPAL]
    run(first, "a.zarr")
    second = run(first | {"cases": cases}, "b.zarr")
    merged = airysweep.merge(["a.zarr", second], "c.zarr")
    assert merged.desk.values.tolist() == ["A", "B", ""]
    np.testing.assert_array_equal(merged.floor, [np.nan, 2, np.nan])
    np.testing.assert_array_equal(merged.user_rate, second.user_rate)
    assert "1 scene of dataset 2, an earlier store has another value of the label 'desk'" in caplog.text


def test_values_that_disagree_are_refused_by_scene_but_rounding_is_not(store, refused):
    first = store(-6, -5, -4)
    whole = airysweep.open_results(first)

    def scaled(factor):
        def change(values):
            values["user_rate"][1, 1, 0] *= factor

        return change

    rewritten("rounded.zarr", small_sweep(), whole, scaled(1 + 1e-9))
    assert_same_values(airysweep.merge([first, "rounded.zarr"], "fine.zarr"), whole)
    rewritten("other.zarr", small_sweep(), whole, scaled(1.001))
    message = refused("merge", first, "other.zarr", "--out", "c.zarr")
    assert "1 scene has results that disagree" in message
    assert f"scene 1 of other.zarr (scene_id {whole.scene_id.values[1]}): airy.user_rate.0 is" in message
    assert not Path("c.zarr").exists() and not Path(".c.zarr.new").exists()


def test_other_settings_and_other_code_are_refused(store, run, refused):
    noisy = store(-3, scene=PRINCIPAL | {"noise_power": 0.5})
    assert "0.5 in" in refused("merge", store(-6, -5, -4), noisy, "--out", "c.zarr")
    airysweep.register_scheme("mine", lambda scene, channel: channel.conj().T)
    run(small_sweep([-6], schemes=["mine"]), "a.zarr")
    airysweep.register_scheme("mine", lambda scene, channel: 1j * channel.conj().T)
    run(small_sweep([-5], schemes=["mine"]), "b.zarr")
    assert "'mine' has other code in b.zarr than in a.zarr" in refused("merge", "a.zarr", "b.zarr", "--out", "c.zarr")


def test_no_store_is_written_over_or_into(stored, refused):
    stored()
    before = snapshot(".")
    assert "exists already" in refused("merge", "x.zarr", "x.zarr", "--out", "x.zarr")
    assert "lies inside the store" in refused("merge", "x.zarr", "x.zarr", "--out", "x.zarr/c.zarr")
    assert "no store at y.zarr" in refused("merge", "x.zarr", "y.zarr", "--out", "c.zarr")
    assert "two or more" in refused("merge", "x.zarr", "--out", "c.zarr")
    with pytest.raises(airysweep.AirysweepError, match="list of stores"):
        airysweep.merge("x.zarr", "c.zarr")
    with pytest.raises(airysweep.AirysweepError, match="lacks some of its store's users"):
        airysweep.merge([airysweep.open_results("x.zarr").isel(user=[0])], "c.zarr")
    assert snapshot(".") == before


@pytest.mark.parametrize("name", [*(f"store-v{n}" for n in range(1, FORMAT_VERSION + 1)), "store-v1-corrected"])
def test_an_earlier_store_keeps_its_outdated_marks_and_gives_way_to_current_results(name, run):
    unpack_archive(name)
    old = airysweep.open_results("store.zarr")
    alone = airysweep.merge(["store.zarr"], "alone.zarr")
    assert alone.attrs["format_version"] == FORMAT_VERSION
    assert_same_values(alone.drop_vars(CHECKSUMS), old.drop_vars(CHECKSUMS))
    new = run("sweep.yaml", "new.zarr")
    merged = airysweep.merge(["store.zarr", "new.zarr"], "both.zarr")
    assert not merged.outdated.any() and (merged.status == "done").all()
    assert merged.sum_rate.where(old.outdated).equals(new.sum_rate.where(old.outdated))


def test_a_drop_of_an_earlier_release_is_the_same_scene_as_with_its_inherited_seed(run):
    unpack_archive("stores-0.3.0")
    new = run("drops.yaml", "new.zarr")
    assert airysweep.open_results("drops.zarr").outdated.any()
    assert_same_values(airysweep.merge(["drops.zarr", "new.zarr"], "both.zarr"), new)


def test_metrics_and_params_are_merged_and_compared(run, refused):
    airysweep.register_metric("scaled", lambda scene, channel, precoder, noise: [scene.params["alpha"], 2])

    def sweep(alphas, **keys):
        grid = {"params.alpha": alphas, "params.mode": ["fast", "slow"]}
        return small_sweep(schemes=["focusing"], grid=grid, **keys)

    whole = run(sweep([1, 2, 3], metrics=["scaled"]), "whole.zarr")
    run(sweep([1, 2]), "plain.zarr")
    run(sweep([2, 3], metrics=["scaled"]), "measured.zarr")
    merged = airysweep.merge(["plain.zarr", "measured.zarr"], "both.zarr")
    assert merged.scaled_status.values.ravel().tolist() == [0, 0, 1, 1, 1, 1]
    assert_same_values(run("both.zarr", "both.zarr"), whole)

    airysweep.register_metric("chance", lambda scene, channel, precoder, noise: np.random.default_rng().random())
    for name in ("a.zarr", "b.zarr"):
        run(sweep([1, 2, 3, 4], metrics=["chance"]), name)
    message = refused("merge", "a.zarr", "b.zarr", "--out", "c.zarr")
    assert "8 scenes" in message and "focusing.chance is" in message and "and 3 more" in message


def test_scenes_in_another_order_and_in_several_blocks_get_their_own_results():
    size = 2 * BLOCK + 100
    xs = np.linspace(-9, 9, size + 500)
    shuffled = np.random.default_rng(0).permutation(xs)
    for name, values in (("a.zarr", xs[:size]), ("b.zarr", shuffled)):
        plan = laid_out(name, small_sweep(values, schemes=["focusing"]))
        for block, start in enumerate(range(0, len(values), BLOCK)):
            x = plan.table.columns["users.0.x"][start : start + BLOCK]
            results = blank_results(len(x), 1, 2)
            results["scheme_status"][:] = 1
            results["status"][:] = "done"
            results["sum_rate"][:, 0] = x
            write_block(Path(name), plan, block, add_checksums(results))
    merged = airysweep.merge(["a.zarr", "b.zarr"], "c.zarr")
    assert merged.sizes["scene"] == len(xs) and (merged.status == "done").all()
    np.testing.assert_array_equal(merged.sum_rate[:, 0], merged["users.0.x"])


@pytest.mark.slow
def test_a_kill_leaves_no_store_and_the_same_command_then_works(store):
    stores = [str(store(-6, -5, -4)), str(store(-3, -4, -2))]
    script = (
        "import os, signal, airysweep, airysweep.store.merge as merging\n"
        "merging.write_block = lambda *_: os.kill(os.getpid(), signal.SIGKILL)\n"
        f"airysweep.merge({json.dumps(stores)}, 'c.zarr')"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGKILL
    assert Path(".c.zarr.new").exists() and not Path("c.zarr").exists()
    assert airysweep.merge(stores, "c.zarr").sizes["scene"] == 5
    assert not Path(".c.zarr.new").exists()
