"""Each command and each public function works on a sweep with two stations, or refuses it by that name."""

import argparse
import copy
import io
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
import yaml

import airysweep
from airysweep._cli.parser import build_parser
from airysweep.pipeline.execution import progress, watch
from airysweep.pipeline.execution.sizes import count_of, sizes_of, smaller_copy
from airysweep.scenes.sweep import definition_of

WALL = {"kind": "wall", "start": [6, -4], "end": [6, 1], "material": "plasterboard", "thickness": 0.025}
SCENE = {
    "link_budget": {"power_dbm": -5, "bandwidth": "400 MHz", "max_efficiency": 7.4},
    "power_allocation": "time_sharing",
    "array": {"elements": 64, "x": 50, "spacing": "0.4 lambda"},  # No station has this size or this place.
    "stations": [
        {"name": "west", "x": 0, "z": 0, "bearing": "90 deg", "elements": 8},
        {"name": "east", "x": 12, "z": 0, "bearing": "-90 deg", "elements": 4, "spacing": "0.7 lambda", "power_dbm": 0},
    ],
    "users": [
        {"name": "Ana", "x": 10, "z": 1, "demand": "300 Mbit/s"},
        {"name": "Bo", "x": 2, "z": -1, "demand": "300 Mbit/s", "antennas": 2},
        {"name": "Cy", "x": 2.5, "z": 1, "demand": "5 Mbit/s"},
    ],
    "objects": [WALL],
}
SWEEP = {"length_unit": "m", "scene": SCENE, "schemes": ["focusing", "best_path"]}


def edited(edit):
    keys = copy.deepcopy(SWEEP)
    edit(keys["scene"])
    return keys


def move_east(scene):
    """The station goes far away, and the lists get another order."""
    scene["stations"][1]["x"] = 212
    scene["stations"].reverse()
    scene["users"].reverse()


@pytest.fixture
def design(stored):
    """The results of the sweep, which is in s.yaml, and whose store is x.zarr."""
    Path("s.yaml").write_text(yaml.safe_dump(SWEEP))
    return stored(SWEEP)


def table_of_csv(text):
    return pd.read_csv(io.StringIO(text), keep_default_na=False, na_values=[""])


# These commands have tests of their own below, or do not read a scene.
OTHER_COMMANDS = {"compare", "calibrate", "studies", "reproduce"}
WORKING = [
    ("run s.yaml --out x.zarr", "3 of 3 desks"),
    ("run x.zarr --out again.zarr --set stations.east.power_dbm=3", "3 of 3 desks"),
    ("summary x.zarr", "east"),
    ("summary x.zarr --by stations.east.x --judge total_throughput", "equivalent"),
    ("query x.zarr --columns all --format csv", "user_airtime.2"),
    ("query x.zarr --out all.nc", "wrote"),
    ("query x.zarr --out all.parquet", "wrote"),
    ("status x.zarr --source kept", "finished"),
    ("merge x.zarr ./x.zarr --out merged.zarr", "1 scene"),
    ("plot s.yaml", "wrote"),
    ("plot x.zarr --scene 0 --show paths", "wrote"),
    ("report x.zarr", "wrote"),
    ("channels x.zarr --parameters --antennas --out c.npz", "wrote"),
    ("plan s.yaml --out s.xml", "the station east at [0.0, 12.0, 0.0] with the orientation [-1.570796, 0.0, 0]"),
]
REFUSING = ["place x.zarr", "place x.zarr --demand 1Mbit/s", "codebook x.zarr --out b.npz", "learn x.zarr --out m.npz"]


def test_every_command_is_tried():
    [commands] = [action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction)]
    tried = {line.split()[0] for line in [*dict(WORKING), *REFUSING]}
    assert tried | OTHER_COMMANDS == set(commands.choices)


@pytest.mark.parametrize(("line", "said"), WORKING)
def test_a_command_works(design, cli, line, said):
    code, out, err = cli(*line.split())
    assert code == 0 and said in out + err, out + err


@pytest.mark.parametrize("line", REFUSING)
def test_a_command_refuses_stations_by_name(design, refused, line):
    assert "stations" in refused(*line.split())


WORKING_CALLS = {
    "open_results": lambda results, scene: airysweep.open_results("x.zarr").user_station.values.tolist() == [[1, 0, 0]],
    "scene_at": lambda results, scene: scene.stations[1].name == "east",
    "evaluate": lambda results, scene: airysweep.evaluate(scene, ["focusing"]).sum_rate[0] == results.sum_rate[0, 0],
    "summarize": lambda results, scene: len(airysweep.summarize(results, table="schemes")) == 2,
    "query": lambda results, scene: len(airysweep.query(results, "stations.east.x > 10 m")) == 2,
    "combine": lambda results, scene: airysweep.scene_at(airysweep.combine({"a": results, "b": results}), 1) == scene,
    "unfold": lambda results, scene: airysweep.unfold(results).user_airtime.size == 6,
    "radio_map": lambda results, scene: airysweep.radio_map(scene, x=[1, 11], z=[0], length_unit="m").notnull().all(),
    "plot_field": lambda results, scene: airysweep.plot_field(results, 0, show="paths").axes,
    "plot_sweep": lambda results, scene: airysweep.plot_sweep(results).axes,
}
REFUSING_CALLS = {
    "place": lambda results, scene: airysweep.place(results),
    "learn": lambda results, scene: airysweep.learn(results, "m.npz"),
    "airy_beam": lambda results, scene: airysweep.airy_beam(scene, 0.0, 1.0, 0.0),
    "Codebook": lambda results, scene: airysweep.Codebook.from_results(results, "focusing"),
    "a given channel": lambda results, scene: airysweep.evaluate(scene, ["focusing"], channel=np.ones((3, 64))),
}


def test_every_public_function_is_tried():
    functions = {name for name in airysweep.__all__ if name.islower() and not name.startswith("register_")}
    assert functions - {*WORKING_CALLS, *REFUSING_CALLS} == {"run", "merge", "channels", "compare", "paths"}


@pytest.mark.parametrize("name", WORKING_CALLS)
def test_a_function_works(design, name):
    assert WORKING_CALLS[name](design, airysweep.scene_at(design, 0))


@pytest.mark.parametrize("name", REFUSING_CALLS)
def test_a_function_refuses_stations_by_name(design, name):
    with pytest.raises(airysweep.AirysweepError, match="stations"):
        REFUSING_CALLS[name](design, airysweep.scene_at(design, 0))


def test_the_paths_of_a_station_are_those_of_an_array_in_its_place():
    found = airysweep.paths(SCENE, length_unit="m")
    array = {"x": 12, "z": 0, "bearing": "-90 deg", "elements": 4, "spacing": "0.7 lambda"}
    alone = airysweep.paths(SCENE | {"stations": [], "array": array}, length_unit="m")
    assert found.station.unique().tolist() == ["west", "east"]
    np.testing.assert_allclose(found[found.station == "east"].gain, alone.gain)


@pytest.mark.parametrize("name", ["c.npz", "c.mat", "c.zarr"])
def test_an_export_gives_the_stored_interference(design, cli, name):
    assert cli("channels", "x.zarr", "--scheme", "focusing", "--out", name).code == 0
    read = {".npz": np.load, ".mat": scipy.io.loadmat, ".zarr": xr.open_zarr}[Path(name).suffix]
    arrays = read(name)
    channels, beams, stations, powers, airtimes = (
        np.asarray(arrays[key])[0]
        for key in ("station_channel", "beams", "user_station", "station_power", "user_airtime")
    )
    assert channels.shape == (2, 3, 8) and np.isnan(channels[1, :, 4:]).all()
    stations = stations.astype(int)
    np.testing.assert_array_equal(np.asarray(arrays["channel"])[0], channels[stations, range(3)])
    received = np.array(
        [
            powers[own] * abs(np.nansum(channels[own] * beam, axis=1)) ** 2
            for own, beam in zip(stations, beams.T, strict=True)
        ]
    )
    interference = airtimes @ (received * (stations[:, None] != stations)) / np.ravel(arrays["noise"])
    np.testing.assert_allclose(10 * np.log10(interference), design.user_interference_db[0, 0], atol=0.05)


def test_python_gets_a_dimension_of_stations_at_each_tone_and_antenna(shared_results):
    _, results = shared_results(edited(lambda scene: scene.update(wideband={"bandwidth": "400 MHz", "tones": 3})))
    channels = airysweep.channels(results)
    by_antenna = airysweep.channels(results, antennas=True)
    assert by_antenna.dims == ("scene", "station", "user", "user_antenna", "element", "tone")
    at_carrier = airysweep.evaluate(airysweep.scene_at(results, 0), ["focusing"]).station_channel.values
    tolerance = 0.05 * np.nanmax(abs(at_carrier[0, 0]))  # `evaluate` stops under the noise
    np.testing.assert_allclose(channels.values[0, ..., 1], at_carrier, atol=tolerance)
    np.testing.assert_allclose(by_antenna.values[0, :, 0, 0], channels.values[0, :, 0], atol=tolerance)


def test_a_csv_file_has_each_stations_elements(design, cli):
    assert cli("channels", "x.zarr", "--scheme", "focusing", "--out", "b.csv").code == 0
    rows = pd.read_csv("b.csv")
    assert rows.station.tolist() == ["west"] * 8 + ["east"] * 4
    beams = airysweep.evaluate(airysweep.scene_at(design, 0), ["focusing"]).beams.values[0]
    np.testing.assert_allclose(np.exp(1j * rows["phase.0"][8:]) / 2, beams[:4, 0], atol=1e-9)
    assert rows["phase.0"][:8].isna().all() and rows["phase.2"][8:].isna().all()


def test_derived_columns_read_the_stations_and_not_the_array(design):
    names = ["fraunhofer_ratio", "aliased", "stations.West.power_dbm", "stations.1.elements", "outcome"]
    row = airysweep.query(design, "scheme == best_path", names).iloc[0]
    wavelength = airysweep.scene_at(design, 0).wavelength
    assert row.fraunhofer_ratio == pytest.approx(np.hypot(2, 1) * wavelength / (2 * (3 * 0.7 * wavelength) ** 2))
    assert row.tolist()[1:4] == [1, -5, 4]
    with pytest.raises(airysweep.AirysweepError, match="unknown column"):
        airysweep.query(design, "stations.north.x > 0")
    # Cy gets its small demand, which is under the default floor.
    assert design.min_rate.max() < 0.05 and row.outcome != "outage"
    assert airysweep.summarize(design, table="service", floor="5 Mbit/s").served_at_floor.tolist() == [1, 1]


def test_compare_follows_a_moved_station_desk_by_desk(shared_results, output):
    (first, before), (second, after) = shared_results(SWEEP), shared_results(edited(move_east))
    desks = table_of_csv(output("compare", first, second, "--format", "csv")).set_index("desk").loc[["Ana", "Bo", "Cy"]]
    assert desks.station_before.tolist() == ["east", "west", "west"] and set(desks.station_after) == {"west"}
    for side, results in (("before", before), ("after", after.isel(user=slice(None, None, -1)))):
        np.testing.assert_allclose(desks[f"rate_{side}"], results.user_throughput[0, 1] / 1e6, rtol=1e-6)
        np.testing.assert_allclose(desks[f"airtime_{side}"], 100 * results.user_airtime[0, 1])
    text = output("compare", first, second)
    assert re.search(r"^east +1 +0 .* moved by 200 m$", text, re.MULTILINE)
    assert "At another station: 1 desk (Ana)." in text and "What else differs" not in text
    in_python = airysweep.compare({"a": before, "b": after}, table="desks").set_index("desk")
    np.testing.assert_allclose(in_python.margin_db_after[desks.index], desks.margin_db_after)


def test_compare_matches_renamed_stations_and_desks_with_no_name(shared_results):
    def edit(scene):
        scene["stations"] = [scene["stations"][0] | {"name": "door"}, {"name": "new", "x": 9, "z": 4, "elements": 2}]
        scene["users"] = [{"x": 2.5, "z": 1, "demand": "9 Gbit/s"}, scene["users"][0] | {"x": 9}, {"x": 1, "z": 1}]
        scene["link_budget"]["noise_figure_db"] = 9

    datasets = {"a": shared_results(SWEEP)[1], "b": shared_results(edited(edit))[1]}
    stations = airysweep.compare(datasets, table="stations")
    assert dict(zip(stations.station, stations.change, strict=True)) == {
        "door": "was called west",
        "new": "added",
        "east": "removed",
    }
    assert (datasets["b"].user_throughput[0, 1, :2] < [9e9, 299e6]).all()
    assert airysweep.compare(datasets, table="desks").change.tolist() == [
        "no longer met; demand from 5 Mbit/s to 9000 Mbit/s; was called Cy",
        "no longer met; other station; moved by 1 m",
        "added",
        "removed",
    ]
    assert airysweep.compare(datasets, table="settings").field.tolist() == ["link_budget.noise_figure_db"]


def test_an_edited_design_in_the_same_store_is_compared_with_the_earlier_one(design, output, refused):
    assert "only one design" in refused("compare", "x.zarr")
    Path("s.yaml").write_text(yaml.safe_dump(edited(lambda scene: scene["stations"].pop())))
    assert "airysweep compare" in output("run", "s.yaml", "--out", "x.zarr")
    text = output("compare", "x.zarr")
    assert "After, x.zarr, design 2 of 2 (scene 1)" in text and re.search(r"^east .* removed$", text, re.MULTILINE)


@pytest.mark.parametrize("more", [{}, {"stations.*.power_dbm": 0}])
def test_calibrate_fits_the_power_of_each_station(cli, more):
    scene = SCENE | {"users": [{"x": 2, "z": 1}], "objects": [WALL | {"material": "metal"}]}
    Path("s.yaml").write_text(yaml.safe_dump(SWEEP | {"scene": scene | more}, sort_keys=False))
    lines = ["Site,X (m),Y (m),Power (dBm)"]
    for name, power, xs in (("west", 7, (1, 2, 3, 4)), ("east", -12, (8, 9, 10, 11))):
        users = [{"x": x, "z": z, "station": name} for x in xs for z in (-2, 0.5, 2)]
        gains = airysweep.evaluate(scene | {"users": users}, ["focusing"], length_unit="m").mean_gain_db.values
        lines += [f"{name},{user['x']},{user['z']},{power + gain}" for user, gain in zip(users, gains, strict=True)]
    Path("survey.csv").write_text("\n".join(lines))
    code, _, err = cli("calibrate", "s.yaml", "survey.csv", "--out", "fitted.yaml")
    assert code == 0, err
    [fitted] = airysweep.Sweep.load("fitted.yaml")
    assert [(each.name, each.elements) for each in fitted.stations] == [("west", 8), ("east", 4)]
    assert [each.power_dbm for each in fitted.stations] == pytest.approx([7, -12], abs=0.3)


def test_a_forecast_counts_all_stations_and_times_a_sample_of_many_users():
    users = [{"x": 1 + number / 125, "z": 3, "station": "west"} for number in range(500)]
    table = definition_of(airysweep.Sweep(scene=SCENE | {"users": users}, length_unit="m")).table
    sample = smaller_copy(table)
    assert sizes_of(table)[0] == (8 + 4) * 500 and count_of(sample, "users")[0] == 64
    [scene] = sample
    assert (scene.users[0].x, scene.users[-1].x) == (users[0]["x"], users[-1]["x"])


def test_the_bar_of_one_long_scene_is_drawn_again(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_TICK_IN_FILE", 0)
    bar = progress.Progress(1, show_bar=True)
    capsys.readouterr()
    bar.keep_alive()
    assert "0/1" in capsys.readouterr().err
    bar.close()


@pytest.mark.parametrize(("computing", "level"), [(True, "INFO"), (False, "WARNING")])
def test_a_long_wait_is_no_warning_while_a_healthy_worker_computes(monkeypatch, caplog, computing, level):
    clock = SimpleNamespace(monotonic=lambda: worker.heartbeat)
    monkeypatch.setattr(watch, "time", clock)
    caplog.set_level("INFO", "airysweep")
    worker = SimpleNamespace(address="a", heartbeat=0.0, paused=False, computing=computing)
    cluster = SimpleNamespace(timeout=30, workers=lambda: [worker], has_compiled_within=lambda _: False)
    watching = watch.Watch(cluster, progress.Progress(1, show_bar=False))
    worker.heartbeat = 31.0
    watching.look(batches_out=True, before_waiting=None)
    [record] = caplog.records
    assert record.levelname == level and "31 s" in record.message


def test_the_remaining_time_leaves_out_the_start_of_the_workers(monkeypatch, capsys):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now, perf_counter=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    monkeypatch.setattr(progress, "_REDRAW_IN_FILE", 0)
    bar = progress.Progress(1003, show_bar=True)
    bar.advance(1)  # The client computes one scene. Then two workers start, and together they do 50 scenes a second.
    bar.measure_anew(2)
    for wait, scenes in [(15, 1), (5, 1), *[(1, 50)] * 5]:
        clock.now += wait
        bar.advance(scenes)
    assert re.findall(r"<([?\d:]+),", capsys.readouterr().err) == ["?"] * 7 + ["00:16", "00:15"]
    bar.close()
