"""Arrays that a user adds to a store."""

import shutil

import numpy as np
import pytest
import xarray as xr
from helpers import PRINCIPAL, small_sweep, snapshot, unpack_archive

import airysweep

OWN = ("half", "count", "is_good", "remark", "when", "by_user", "weight", "spectrum", "tone", "cost")


def with_own_columns(results):
    return results.assign(
        half=(results.sum_rate / 2).assign_attrs(long_name="half the rate"),
        count=("scene", [1, 2, 3]),
        is_good=("scene", [True, False, True]),
        remark=("scene", np.array(["a", "bé", ""], object)),
        when=("scene", np.array(["2026-01-01", "2026-01-02", "2026-01-03"], "datetime64[ns]")),
        by_user=results.user_rate.T * 1j,
        weight=("scheme", [1.0, 2.0, 3.0]),
        spectrum=xr.DataArray(np.arange(6.0).reshape(3, 2), {"tone": [10, 20]}, ("scene", "tone")),
        cost=7.5,
    )


@pytest.mark.parametrize("in_place", [False, True], ids=["in a saved copy", "added to the store"])
def test_own_columns_are_shown_and_grow_with_the_store(stored, run, output, in_place):
    mine = with_own_columns(stored())
    if in_place:
        mine[list(OWN)].drop_vars(["scene", "scheme", "user"]).to_zarr("x.zarr", mode="a", consolidated=False)
    else:
        mine.to_zarr("x.zarr", mode="w", consolidated=False)
    assert airysweep.open_results("x.zarr")[list(OWN)].equals(mine[list(OWN)])

    three_users = PRINCIPAL | {"users": [*PRINCIPAL["users"], {"x": 30, "z": 200}]}
    run(small_sweep([-9], scene=three_users, schemes=["best_path"]))
    for after in (airysweep.open_results("x.zarr"), xr.open_zarr("x.zarr", consolidated=False).compute()):
        assert [after.sizes[dim] for dim in ("scene", "scheme", "user")] == [4, 4, 3]
        for name in OWN:
            old_part = after[name].isel({dim: slice(size) for dim, size in mine[name].sizes.items()})
            assert old_part.values.tolist() == mine[name].values.tolist(), name
        assert all(after[name][{"scene": 3}].isnull().all() for name in ("half", "count", "is_good", "when", "by_user"))
        assert after.remark.values[3] == ""
        assert np.isnan(after.weight[3])
        assert after.half.attrs["long_name"] == "half the rate"
    assert output("query", "x.zarr", "--where", "count == 2", "--columns", "remark", "--limit", 1).split()[-1] == "bé"


def test_a_column_survives_a_repair_and_a_change_of_format(run):
    unpack_archive("store-v2")
    group = xr.open_zarr("store.zarr", consolidated=False)
    xr.Dataset({"mine": ("scene", [1, 2, 3, 4])}, attrs=group.attrs).to_zarr("store.zarr", mode="a", consolidated=False)
    assert run("sweep.yaml", "store.zarr").mine.values.tolist() == [1, 2, 3, 4]
    shutil.rmtree("store.zarr/min_rate")
    assert run("sweep.yaml", "store.zarr").mine.values.tolist() == [1, 2, 3, 4]


def test_a_column_that_an_earlier_release_left_too_short_is_filled_up(stored, run):
    stored()
    xr.Dataset({"short": ("scene", [1.0, 2.0])}).to_zarr("mine.zarr", consolidated=False)
    shutil.move("mine.zarr/short", "x.zarr/short")
    np.testing.assert_equal(airysweep.open_results("x.zarr").short.values, [1, 2, np.nan])
    run(small_sweep([-9]))
    np.testing.assert_equal(xr.open_zarr("x.zarr", consolidated=False).short.values, [1, 2, np.nan, np.nan])


@pytest.mark.parametrize(("values", "words"), [([2**60, 1, 2], "too large"), ([1.0] * 9, "Move it out of the store")])
def test_a_column_that_cannot_be_extended_is_refused_and_nothing_changes(stored, run, values, words):
    stored()
    xr.Dataset({"mine": ("scene", values)}).to_zarr("mine.zarr", consolidated=False)
    shutil.move("mine.zarr/mine", "x.zarr/mine")
    files = snapshot("x.zarr")
    with pytest.raises(airysweep.AirysweepError, match=words):
        run(small_sweep([-9]))
    assert snapshot("x.zarr") == files
    assert (airysweep.open_results("x.zarr").status == "done").all()


def test_overwriting_says_that_it_deletes_own_columns(stored, run, caplog):
    stored().assign(mine=("scene", [1, 2, 3])).to_zarr("x.zarr", mode="w", consolidated=False)
    assert "mine" not in run(small_sweep([-9, -8, -7]), overwrite=True)
    assert "also deletes 1 column of your own: mine" in caplog.text


def test_an_own_column_does_not_change_a_summary(stored):
    results = stored()
    results.assign(gain=results.sum_rate * 0).to_zarr("copy.zarr", consolidated=False)
    assert airysweep.summarize(airysweep.open_results("copy.zarr")).equals(airysweep.summarize(results))
