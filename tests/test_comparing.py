"""`--set`, `compare` and `combine`."""

import io

import pandas as pd
import pytest
from helpers import PRINCIPAL, small_sweep, write_sweep
from matplotlib import pyplot

import airysweep


def test_set_changes_fields_and_schemes_with_the_files_units(cli):
    write_sweep("s.yaml", small_sweep(cases=[{"blockers": [{"kind": "strip", "z": 90, "center": 0, "width": 9}]}]))
    sets = ["frequency=60 GHz", "blockers[0].width=4", "snr_db=12", "room.right={at: 1 m, material: metal}"]
    options = [word for each in (*sets, "schemes=focusing,best_path") for word in ("--set", each)]
    assert cli("run", "s.yaml", "--out", "x.zarr", *options).code == 0
    results = airysweep.open_results("x.zarr")
    scene = airysweep.scene_at(results, 0)
    assert (scene.frequency, scene.snr_db, scene.room.right.at) == (60e9, 12, 1)
    assert scene.blockers[0].width == pytest.approx(4 * scene.wavelength)
    assert results.scheme.values.tolist() == ["focusing", "best_path"]
    assert "snr_db" in cli("run", "s.yaml", "--out", "x.zarr", "--set", "snr_db=13").err


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("frequency", "expected PATH=VALUE"),
        ("frequncy=3 GHz", "did you mean 'frequency'"),
        ("frequency=3 m", "unit of frequency"),
        ("array.elements=0", "below the least value"),
        ("users.0.x=2", "an axis of the sweep sets users.0.x"),
        ("users=[{x: 0, z: 9}]", "an axis of the sweep sets users.0.x"),
        ("schemes=airy,focussing", "unknown scheme"),
        ("room={right: ", "not valid YAML"),
    ],
)
def test_set_is_checked_like_a_file(refused, assignment, words):
    message = refused("run", write_sweep("s.yaml", small_sweep()), "--out", "x.zarr", "--set", assignment)
    assert words in message and f"--set {assignment}" in message


@pytest.fixture
def stores(run):
    louder = small_sweep([-4, -9, -6], scene=PRINCIPAL | {"power": 50}, schemes=["airy", "focusing", "wmmse"])
    return {"quiet": run(small_sweep(), "a.zarr"), "loud": run(louder, "b.zarr")}


def test_compare_matches_the_shared_scenes(stores, cli):
    table = pd.read_csv(io.StringIO(cli("compare", "a.zarr", "b.zarr", "--format", "csv").out)).set_index("scheme")
    before, after = (stores[name].sum_rate.sel(scheme="airy").values for name in stores)
    assert table.index.tolist() == ["focusing", "airy"] and table.better.tolist() == [2, 2]
    assert table.mean_change["airy"] == pytest.approx((after[[2, 0]] - before[[0, 2]]).mean())
    lines = [line.split() for line in cli("compare", "a.zarr", "b.zarr").out.splitlines()]
    assert ["power", "1", "50"] in lines and ["b.zarr", "advantage", "advantage", "2"] in lines


def test_python_gives_the_tables_of_the_command(stores, output, caplog):
    named = {"a.zarr": stores["quiet"], "b.zarr": stores["loud"]}
    changes = airysweep.compare(named, band=0.5)
    assert "1 of the 3 scenes of b.zarr have no match" in caplog.text and "±0.5" in changes.attrs["notes"][0]
    printed = output("compare", *named, "--band", 0.5, "--format", "csv")
    pd.testing.assert_frame_equal(changes, pd.read_csv(io.StringIO(printed)), check_dtype=False)
    assert ["power", "1", "50", ""] in airysweep.compare(named, table="differences").values.tolist()
    assert airysweep.compare(named, table="unmatched").scene.tolist() == [1, 1]
    assert airysweep.compare(named, table="metrics").empty
    assert "mean_min_rate" in airysweep.compare(named, judge="min_rate")
    for wrong in (list(named.values()), {"a": stores["quiet"]}, {"a": "a.zarr", "b": "b.zarr"}):
        with pytest.raises(airysweep.AirysweepError, match="expected"):
            airysweep.compare(wrong)


@pytest.mark.parametrize("unit", ["m", "lambda"])
def test_compare_across_frequencies_in_metres_or_wavelengths(run, cli, unit):
    for name, frequency in (("a.zarr", "28 GHz"), ("b.zarr", "60 GHz")):
        run(small_sweep(scene=PRINCIPAL | {"frequency": frequency, "snr_db": 9}, length_unit=unit), name)
    printed = cli("compare", "a.zarr", "b.zarr").out
    assert "3 of the 3 scenes" in printed and ("matched in wavelengths" in printed) == (unit == "lambda")


@pytest.mark.parametrize(
    ("first", "second", "matched"),
    [
        ({"users.0.x": [0, 0.1, 0.2]}, {"users.0.x": [0, 0.05, 0.1], "frequency": ["56 GHz"]}, "2 of the 3"),
        ({"frequency": ["28 GHz", "56 GHz"]}, {"frequency": ["28 GHz", "56 GHz"], "blockers.0.z": [0.8]}, "2 of the 2"),
        *(
            (drop | {"drop.x": [[-1, 1]]}, drop | {"drop.x": [[-2, 2]]}, "4 of the 4")
            for drop in [{"users": [None], "drop.z": [[3, 4]], "drop.users": [1, 3], "drop.seed": [0, 1]}]
        ),
    ],
)
def test_compare_pairs_the_same_geometry(run, cli, first, second, matched):
    scene = {"users": [{"x": -0.05, "z": 2.7}], "blockers": [{"kind": "knife_edge", "z": 1.6, "edge": 0}], "snr_db": 9}
    for name, grid in (("a.zarr", first), ("b.zarr", second)):
        run({"length_unit": "m", "scene": scene, "grid": grid}, name)
    printed = cli("compare", "a.zarr", "b.zarr").out
    assert matched in printed and "in wavelengths" not in printed


def test_stores_that_cannot_be_matched(run, refused):
    run(small_sweep(), "a.zarr"), run(small_sweep([1, 2]), "b.zarr")
    assert "vary in users.0.x" in refused("compare", "a.zarr", "b.zarr")
    assert "two or more" in refused("compare", "a.zarr")


def test_combined_stores_work_like_one(stores):
    both = airysweep.combine(stores | {"one": stores["loud"].sel(scene=1, scheme="airy")})
    rows = airysweep.query(both, "scheme == airy", ["store", "store_scene", "power", "sum_rate"])
    assert rows.power.tolist() == [1] * 3 + [50] * 4 and rows.store_scene.tolist() == [0, 1, 2, 0, 1, 2, 1]
    assert rows.sum_rate[3:6].tolist() == stores["loud"].sum_rate.sel(scheme="airy").values.tolist()
    assert (
        airysweep.query(both, "scheme == wmmse and store == quiet", "note").note[0] == "quiet does not have this scheme"
    )
    assert airysweep.summarize(both).advantage.tolist() == [3, 3, 0]
    assert airysweep.scene_at(both, 4) == airysweep.scene_at(stores["loud"], 1)
    assert airysweep.unfold(both).sum_rate.dims == ("store", "users.0.x", "scheme")
    titles = [airysweep.plot_sweep(both, x=x).axes[0].get_title() for x in ("store", "users.0.x")]
    assert ["3 stores pooled" in title for title in titles] == [False, True]
    pyplot.close("all")
    with pytest.raises(airysweep.AirysweepError, match="datasets by name"):
        airysweep.combine(list(stores.values()))


def test_a_saved_combination_opens_as_a_store(stores):
    both = airysweep.combine(stores | {"one": stores["loud"].sel(scene=1, scheme="airy")})
    both.to_zarr("both.zarr", consolidated=False)
    saved = airysweep.open_results("both.zarr")
    assert (saved.status == "done").all() and airysweep.query(saved).equals(airysweep.query(both))


def test_combining_a_selection_keeps_its_baseline(study):
    whole = airysweep.open_results(study("blockers"))
    selection = airysweep.combine({"a": whole.sel(scheme=["digital_zf", "airy"])})
    with pytest.raises(airysweep.AirysweepError, match="needs the scheme focusing"):
        airysweep.query(selection, columns="gain")
    assert airysweep.summarize(selection).scheme.tolist() == ["digital_zf", "airy"]


def test_a_summary_counts_a_scene_once_and_compares_schemes_over_the_same_scenes(run, caplog):
    first = run(small_sweep([-12, -9, -6, -3], schemes=["focusing", "digital_zf"]), "a.zarr")
    second = run(small_sweep([-6, -3, 0, 3], schemes=["focusing", "airy"]), "b.zarr")
    both = airysweep.combine({"first": first, "second": second})

    means = airysweep.summarize(both, table="means").set_index("scheme")
    assert means.scenes.tolist() == [6, 6, 6]
    assert means.compared.tolist() == [2, 2, 2]
    assert means.not_applicable.tolist() == [0, 2, 2]
    assert means.mean_sum_rate["digital_zf"] == pytest.approx(first.sum_rate[2:, 1].mean())
    assert means.mean_sum_rate["airy"] == pytest.approx(second.sum_rate[:2, 1].mean())
    assert "only in the scenes in which all have a result" in caplog.text

    focusing = airysweep.summarize(both.sel(scheme=["focusing"]), table="means")
    assert focusing.mean_sum_rate.item() == pytest.approx(
        (first.sum_rate[:, 0].sum() + second.sum_rate[2:, 0].sum()) / 6
    )
    by_store = airysweep.summarize(both, by="store", table="means")
    assert set(by_store.scenes) == {4}
    assert "compared" not in by_store


def test_a_scheme_that_fails_in_the_hard_scenes_does_not_rank_first(run):
    @airysweep.register_scheme("fragile")
    def fragile(scene, channel):
        if scene.users[0].x < 0:
            raise ValueError("too hard")
        return channel.conj().T

    results = run(small_sweep([-15, -12, -9, 6, 9], schemes=["fragile", "digital_zf"]))
    table = airysweep.summarize(results, table="schemes")
    assert table.failed.tolist() == [3, 0]
    assert table.compared.tolist() == [2, 2]
    assert table.median_sum_rate.tolist() == pytest.approx([results.sum_rate[3:, 1].median().item()] * 2)


def floor_sweep(sites, desks):
    """Return a sweep of each site with each desk. Both are given by name, with their x and z."""
    wall = {"kind": "wall", "start": [5, 0], "end": [5, 4], "material": "concrete", "thickness": 0.2}
    scene = {
        "link_budget": {"power_dbm": -10, "bandwidth": "400 MHz", "noise_figure_db": 7, "max_efficiency": 7.4},
        "array": {"elements": 8, "rows": 8, "y": 2.5, "pattern": "tr38901", "bearing": "90 deg"},
        "users": [{"y": 1.1}],
        "objects": [wall],
    }
    cases = [
        {"labels.site": site, "labels.desk": desk, "array": {"x": x, "z": z}, "users.0": {"x": desk_x, "z": desk_z}}
        for site, (x, z) in sites.items()
        for desk, (desk_x, desk_z) in desks.items()
    ]
    return {"length_unit": "m", "scene": scene, "cases": cases, "schemes": ["best_path"]}


DESKS = {"D1": (3, 3), "D2": (8, 5), "D3": (9, 3.9)}


@pytest.mark.parametrize("other_site", [(2, 0), (2, 0.5)], ids=["one site moves", "all sites move"])
def test_compare_matches_a_site_that_has_moved_by_its_label(run, output, other_site):
    run(floor_sweep({"AP1": (0, 6), "AP2": (2, 0)}, DESKS), "a.zarr")
    run(floor_sweep({"AP1": (0, 1), "AP2": other_site}, DESKS), "b.zarr")
    printed = output("compare", "a.zarr", "b.zarr")
    assert "6 of the 6 scenes" in printed
    assert "could not be matched" not in printed
    rows = [line.split() for line in printed.splitlines()]
    throughputs = {row[3]: list(map(float, row[-2:])) for row in rows if row[2:3] == ["AP1"]}
    for desk in ("D2", "D3"):
        before, after = throughputs[desk]
        assert before > 2000
        assert after < 100
    assert any(row[:1] == ["array.z"] for row in rows)


def test_compare_leads_with_the_scenes_that_have_no_match(run, cli):
    run(floor_sweep({"AP1": (0, 6)}, DESKS), "a.zarr")
    run(floor_sweep({"AP1": (0, 6)}, {"D1": (3, 2), "renamed": DESKS["D2"], "D4": (2, 2)}), "b.zarr")
    title, _, _, *rows = cli("compare", "a.zarr", "b.zarr").out.splitlines()
    assert title == "Scenes that could not be matched"
    assert [row.split() for row in rows[:2]] == [["a.zarr", "2", "D3"], ["b.zarr", "2", "D4"]]
    _, out, err = cli("compare", "a.zarr", "b.zarr", "--format", "csv")
    assert pd.read_csv(io.StringIO(out)).scenes.tolist() == [2]
    assert "1 of the 3 scenes of a.zarr have no match" in err
