"""A store lists its own results, so a new one needs only an entry in that list."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import small_sweep

import airysweep
from airysweep.scenes.sweep import definition_of
from airysweep.store.builder import apply_plan
from airysweep.store.checksums import checksums_of
from airysweep.store.plan import plan_store
from airysweep.store.schema import CELL, CELL_DONE, RESULTS, SCENE, USER, Variable, blank_results
from airysweep.store.work import work_to_do
from airysweep.store.writer import Writer

STORE = Path("x.zarr")
SCHEMES = ["focusing", "digital_zf"]
MORE = {
    "secrecy": Variable(CELL, "secrecy rate", "bit/s/Hz"),
    "queue": Variable(USER, "packets waiting", fill=np.int32(-1)),
    "verdict": Variable(SCENE, "what the metric says", fill=""),
}


def sweep_of(xs, **keys):
    return small_sweep(xs, schemes=SCHEMES, **keys)


def planned(keys, results=MORE):
    return plan_store(STORE, definition_of(airysweep.Sweep(**keys)), {}, results=results)


def run_with_more_results(keys, most_scenes=None):
    """Do what a run would do whose workers also compute `MORE`. Return the numbers of the scenes that it computed."""
    plan = planned(keys)
    rows = np.flatnonzero(work_to_do(plan).missing.any(axis=1))[:most_scenes]
    apply_plan(STORE, plan)
    values = blank_results(len(rows), len(SCHEMES), plan.users, plan.header.results)
    del values["status"]
    values["scheme_status"][:] = CELL_DONE
    values["sum_rate"][:] = values["min_rate"][:] = 1
    values["secrecy"][:] = rows[:, None] + [0.25, 0.5]
    values["queue"][:] = [7, 8]
    values["verdict"][:] = "safe"
    writer = Writer(STORE, plan)
    writer.add(rows, [0, 1], values | checksums_of(values))
    writer.commit()
    return rows.tolist()


def opened_with_all_checks():
    (STORE / "status/commit.0").unlink()  # so that each cell is checked against its checksum
    return airysweep.open_results(STORE)


def test_more_results_are_stored_resumed_extended_and_opened(output):
    assert run_with_more_results(sweep_of([-6, -5, -4]), most_scenes=2) == [0, 1]
    assert opened_with_all_checks().status.values.tolist() == ["done", "done", "pending"]
    assert run_with_more_results(sweep_of([-6, -5, -4])) == [2]
    assert run_with_more_results(sweep_of([-4, -3])) == [3]
    for results in (opened_with_all_checks(), xr.open_zarr(STORE, consolidated=False)):
        assert (results.status == "done").all()
        assert results.secrecy.sel(scheme="digital_zf").values.tolist() == [0.5, 1.5, 2.5, 3.5]
        assert results.secrecy.attrs == {"long_name": "secrecy rate", "units": "bit/s/Hz"}
        assert results.queue.dtype == np.int32 and (results.queue == [7, 8]).all()
    assert "damaged" not in output("status", STORE)


def test_more_results_are_queried_and_summarised(output):
    table = {"table": "scenes", "columns": ["scene", "focusing.secrecy", "queue"]}
    run_with_more_results(sweep_of([-6, -5, -4], summary={"tables": [table]}))
    results = airysweep.open_results(STORE)
    assert airysweep.summarize(results).values.tolist() == [[0, 0.25, 7, 8], [1, 1.25, 7, 8], [2, 2.25, 7, 8]]
    assert "[bit/s/Hz]" in output("summary", STORE)
    grouped = airysweep.summarize(results, by=["verdict"], where="secrecy > 1 bit/s/Hz and queue.1 == 8")
    assert grouped[["verdict", "scenes"]].values.tolist() == [["safe", 2]]
    one_cell = airysweep.query(results.sel(scheme="focusing", scene=1), columns=["all"])
    assert one_cell[["secrecy", "queue.0", "verdict"]].values.tolist() == [[1.25, 7, "safe"]]


def test_a_run_that_does_not_know_a_result_keeps_it_and_leaves_it_unset_in_new_cells(run):
    run_with_more_results(sweep_of([-6, -5, -4]), most_scenes=2)
    run(sweep_of([-6, -5, -4]))
    assert opened_with_all_checks().verdict.values.tolist() == ["safe", "safe", ""]
    run(small_sweep([-3], schemes=["best_path"]))
    results = opened_with_all_checks()
    assert (results.status == "done").all()
    np.testing.assert_equal(results.secrecy.values[1:3], [[1.25, 1.5, np.nan], [np.nan] * 3])
    assert results.queue.values[1, :, 0].tolist() == [7, 7, -1]
    assert results.verdict.values.tolist() == ["safe", "safe", "", ""]


def test_a_store_gains_a_result_and_keeps_its_values(stored):
    before = stored()
    plan = planned(small_sweep())
    assert plan.changes_store and not work_to_do(plan).missing.any()
    apply_plan(STORE, plan)
    after = opened_with_all_checks()
    assert (after.status == "done").all() and after.sum_rate.equals(before.sum_rate) and after.secrecy.isnull().all()
    assert not planned(small_sweep()).changes_store


def test_the_checksums_cover_a_listed_result():
    run_with_more_results(sweep_of([-6, -5]), most_scenes=1)
    earlier_chunk = (STORE / "secrecy/c.0.0").read_bytes()
    run_with_more_results(sweep_of([-6, -5]))
    (STORE / "secrecy/c.0.0").write_bytes(earlier_chunk)
    assert airysweep.open_results(STORE).status.values.tolist() == ["done", "pending"]
    (STORE / "queue/c.0.0.0").unlink()
    assert run_with_more_results(sweep_of([-6, -5])) == [0, 1]


def test_a_result_that_only_one_store_has_is_combined(shared_results):
    run_with_more_results(sweep_of([-3]))
    both = airysweep.combine({"plain": shared_results(small_sweep())[1], "more": airysweep.open_results(STORE)})
    frame = airysweep.query(both, "scheme == focusing", ["secrecy", "queue.0"])
    np.testing.assert_equal(frame.values, [[np.nan, -1]] * 3 + [[0.25, 7]])
    both.to_zarr("both.zarr", consolidated=False)
    assert airysweep.open_results("both.zarr").secrecy.equals(both.secrecy)


@pytest.mark.parametrize("name", ["site", "Sum_rate", "gain", "frequency", "user", "a.b", "../x", "aux"])
def test_a_result_needs_a_name_of_its_own(name):
    with pytest.raises(airysweep.AirysweepError, match=r"has the name of|cannot be named"):
        planned(sweep_of([-6], labels={"site": "a"}), {name: MORE["secrecy"]})


def test_a_stored_result_cannot_change_its_kind():
    run_with_more_results(sweep_of([-6]))
    with pytest.raises(airysweep.AirysweepError, match="two results are named 'secrecy'"):
        planned(sweep_of([-6]), RESULTS | {"secrecy": Variable(USER, "secrecy rate", "bit/s/Hz")})


@pytest.mark.parametrize("change", [{"name": "../x"}, {"dimensions": ["user"]}, {"type": "bytes"}, {"fill": None}])
def test_a_damaged_list_is_named(change):
    run_with_more_results(sweep_of([-6]))
    root = json.loads((STORE / "zarr.json").read_text())
    first, *others = json.loads(root["attributes"]["results"])
    root["attributes"]["results"] = json.dumps([first | change, *others])
    (STORE / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(airysweep.AirysweepError, match=r"zarr\.json is damaged"):
        airysweep.open_results(STORE)
