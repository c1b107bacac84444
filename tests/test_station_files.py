"""Stations, demands and tables of desks in sweep files, and in the description of a store."""

import logging
import pickle
from dataclasses import replace
from pathlib import Path

import jsonschema
import numpy as np
import openpyxl
import pytest
import yaml

import airysweep
from airysweep.scenes.files.json_schema import sweep_schema
from airysweep.scenes.model.every_entry import with_own_columns, with_shared_columns
from airysweep.scenes.model.stations import station_names, station_of, station_scene
from airysweep.scenes.model.validity import invalid_reasons
from airysweep.scenes.sweep import assigned_definition, definition_of

BUDGET = {"power_dbm": 0, "bandwidth": "400 MHz"}
WEST = {"name": "west", "x": -2}
EAST = {"name": "East wing", "x": 2, "power_dbm": 5}
USER = {"x": 0, "z": 3}
NETWORK = {"users": [USER], "stations": [WEST, EAST], "link_budget": BUDGET, "array": {"elements": 4}}
WALL = {"kind": "wall", "start": [3, -1], "end": [3, 1], "material": "brick", "thickness": 0.2}


def sweep_of(scene, **keys):
    return airysweep.Sweep(scene=scene, length_unit="m", **keys)


def resolved(scene):
    return next(iter(sweep_of(scene)))


def desks(text, **options):
    Path("desks.csv").write_text(text, encoding="utf-8")
    return resolved({"users": {"file": "desks.csv"} | options, "link_budget": BUDGET}).users


def many_users(count):
    return [{"x": number / 100, "z": 3} for number in range(count)]


@pytest.mark.parametrize(
    "pose",
    [
        {"x": 1, "bearing": "10 deg", "elements": 8, "spacing": "4 mm", "pattern": "isotropic"},
        {"z": -1, "y": 2, "rows": 2, "downtilt": "5 deg", "rf_chains": 2, "connection": "subarrays", "delays": 2},
    ],
)
@pytest.mark.parametrize("more", [{}, {"surfaces": [{"x": 2, "z": 2}]}])
def test_one_station_is_the_scene_with_that_array(pose, more):
    levels = {"power_dbm": 7, "element_gain_dbi": 3}
    station = pose | levels | {"name": "a", "radio_channel": 2}
    scene = resolved(NETWORK | more | {"stations": [station], "users": [USER | {"station": "a"}]})
    alone = more | {"users": [USER], "array": {"elements": 4} | pose, "link_budget": BUDGET | levels}
    assert station_scene(scene, 0) == resolved(alone)


def test_a_station_takes_the_rest_from_the_array_and_the_budget():
    users = [USER, {"x": 1, "z": 3, "station": "East  wing"}]
    scene = resolved(NETWORK | {"users": users, "stations": [WEST, EAST, airysweep.Station()]})
    assert station_names(scene) == ["west", "East wing", "2"] and scene.channel == "traced"
    assert [station_of(scene, user) for user in scene.users] == [None, 1]
    own = [station_scene(scene, number) for number in range(3)]
    found = [(each.array.x, each.array.elements, each.link_budget.power_dbm) for each in own]
    assert found == [(-2, 4, 0), (2, 4, 5), (None, 4, 0)]
    assert pickle.loads(pickle.dumps(scene)) == scene


@pytest.mark.parametrize("name", ["1.10", "007", "True", "1e3", "no", "Süd", "会议室", "<b>&amp;", "a.b c", "west"])
def test_a_name_stays_as_it_was_typed(name):
    users = f"users: [{{x: 0, z: 3 m, name: {name}, station: {name}}}]"
    Path("a.yaml").write_text(f"scene:\n  {users}\n  stations:\n    - x: 1 m\n    - name: {name}\n", encoding="utf-8")
    [scene] = airysweep.Sweep.load("a.yaml")
    assert (scene.stations[1].name, scene.users[0].name, station_of(scene, 0)) == (name, name, 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stations": [WEST, WEST | {"x": 1}]}, r"stations\.1\.name: two stations have the name 'west'"),
        ({"stations": [{"name": 1}, {"x": 1}]}, "two stations have the name '1'"),
        ({"stations": [{"name": "a" * 81}]}, "over the limit of 80"),
        ({"stations": [{"x": number} for number in range(33)]}, "33 stations are over the limit of 32"),
        ({"users": [USER | {"station": "wets"}]}, "unknown station 'wets'; did you mean 'west'"),
        ({"users": [USER | {"station": "west"}], "stations": None}, "the scene has no stations"),
        ({"link_budget": None}, "power_dbm needs a link_budget"),
        ({"link_budget": None, "stations": [WEST, {"x": 1}], "snr_db": 9}, "snr_db .* several stations"),
        ({"link_budget": None, "stations": None, "users.0.demand": 1e6}, "a demand needs the bandwidth"),
        ({"users": [USER, USER | {"served": False, "demand": 1e6}]}, "cannot have a demand"),
        ({"users.0.demand": 100}, "write '100 Mbit/s'"),
        *(({"users.0.demand": f"10 {unit}"}, "counts bytes") for unit in ("MB/s", "MBps", "Mbyte/s")),
        ({"stations.1.rf_chains": 5}, r"rf_chains \(station 'East wing'\): the array has 5 RF chains"),
        ({"stations.1.rows": 5000}, "station 'East wing'.* more than 16,384 elements"),
        ({"stations.1.spacing": 1}, "over the limit of 32 wavelengths"),
        ({"stations.0.connection": "subarrays"}, "subarrays need a number of rf_chains"),
        ({"channel": "exact"}, "only the traced channel can solve a scene with stations"),
        ({"users": many_users(65)}, "65 users are over the limit of 64 .* power_allocation: time_sharing"),
        ({"users": many_users(65), "stations.0.rf_chains": 2}, "station 'East wing'.* 65 users"),
        ({"users": many_users(513), "power_allocation": "time_sharing"}, "513 users are over the limit of 512"),
        ({"objects": [WALL], "stations.1.x": 3}, r"stations\.1 \('East wing'\), at z = 0 m, is inside objects\.0"),
        (
            {"users": many_users(64), "array.elements": 16384, "wideband": {"bandwidth": "400 MHz"}},
            "would not fit in memory",
        ),
        ({"stations.wets.x": 1}, "unknown station 'wets'; did you mean 'west'"),
        ({"stations": None, "stations.*.rows": 2}, "the scene has no stations"),
    ],
)
def test_a_fault_is_named(change, message):
    with pytest.raises(airysweep.AirysweepError, match=message):
        sweep_of(NETWORK | change)


@pytest.mark.parametrize("demand", ["100 Mbit/s", "100Mbps", "100 Mb/s", "0.1 Gbit/s", "100000 kbit/s", 1e8])
def test_a_demand_has_its_unit(demand):
    assert resolved(NETWORK | {"users.0.demand": demand}).users[0].demand == 1e8


def test_a_misplaced_station_makes_only_its_scene_not_applicable():
    room = {"left": {"at": -4, "material": "brick"}, "right": {"at": -0.5, "material": "brick"}}
    wall = WALL | {"start": [-3, -1], "end": [-3, 1]}
    scene = {"users": [{"x": -1, "z": 0, "name": "A1"}], "stations": [WEST], "room": room, "objects": [wall]}
    table = definition_of(sweep_of(scene, grid={"stations.0.x": [-2, -3, -5, -1]})).table
    assert invalid_reasons(table).tolist() == [
        "",
        "stations.0 ('west') is inside objects.0",
        "stations.0 ('west') is not inside the room, as it reaches the left wall",
        "users.0 ('A1') is on stations.0 ('west'); move one of them",
    ]


def test_a_sweep_of_too_many_large_scenes_is_refused():
    scene = {"drop": {"users": 512, "x": [0, 1], "z": [2, 3]}, "power_allocation": "time_sharing"}
    with pytest.raises(airysweep.AirysweepError, match="with 512 users, 3,000 scenes are over the limit of 2,048"):
        sweep_of(scene, grid={"drop.seed": {"from": 1, "to": 3000, "step": 1}})


def test_a_station_is_swept_and_set_by_its_name():
    keys = {"length_unit": "m", "scene": NETWORK | {"stations.west.z": 1}, "grid": {"stations.East_wing.x": [3, 4]}}
    Path("a.yaml").write_text(yaml.safe_dump(keys))
    jsonschema.validate(keys, sweep_schema())
    sweep = assigned_definition("a.yaml", ["stations.west.rows=2"])
    found = [(west.z, west.rows, east.x) for west, east in (scene.stations for scene in sweep.table)]
    assert found == [(1, 2, 3), (1, 2, 4)] and sweep.swept == {"stations.1.x"}
    with pytest.raises(airysweep.AirysweepError, match=r"an axis of the sweep sets stations\.1\.x"):
        assigned_definition("a.yaml", ["stations.1.x=2"])
    with pytest.raises(airysweep.AirysweepError, match="name this one by its position"):
        sweep_of(NETWORK, cases=[{}, {"stations": [EAST, WEST]}], grid={"stations.west.x": [1]})


def test_a_shared_path_sets_every_user():
    users = [USER | {"demand": 1e6}, USER, USER | {"served": False}, USER]
    grid = {"users.3.demand": [7e6], "users.*.demand": [2e6, None]}
    found = [[user.demand for user in scene.users] for scene in sweep_of(NETWORK | {"users": users}, grid=grid)]
    assert found == [[2e6, 2e6, None, 7e6], [None, None, None, 7e6]]
    drop = {"users": None, "drop": {"users": 3, "x": [0, 1], "z": [2, 3]}, "users.*": {"demand": 3e6}}
    assert [user.demand for user in resolved(NETWORK | drop).users] == [3e6] * 3


NEEDY = USER | {"demand": 1e6}


@pytest.mark.parametrize(
    ("base", "axes", "expected"),
    [
        ({"users.*.demand": 2e6, "users.1.demand": None}, {}, [[2e6, None]]),
        ({"users.*.demand": 2e6}, {"grid": {"users.1.demand": [None, 7e6]}}, [[2e6, None], [2e6, 7e6]]),
        ({"users.*.demand": 2e6}, {"cases": [{}, {"users.1": {"demand": None}}]}, [[2e6, 2e6], [2e6, None]]),
        ({}, {"grid": {"users.1.demand": [None], "users.*.demand": [1e6, 2e6]}}, [[1e6, None], [2e6, None]]),
        # One mapping follows the same order as the axes, however its keys are written.
        ({"users": [NEEDY, NEEDY], "users.*.demand": 2e6}, {}, [[2e6, 2e6]]),
        ({"users": [NEEDY, NEEDY], "users.*.demand": None}, {}, [[None, None]]),
        ({"users": [NEEDY, NEEDY], "users.1.demand": None}, {}, [[1e6, None]]),
        ({"users": [NEEDY, USER | {"demand": None}], "users.*": {"demand": 2e6}}, {}, [[2e6, 2e6]]),
        ({"users": [NEEDY, NEEDY], "users.1.demand": 5e6, "users.*.demand": 2e6}, {}, [[2e6, 5e6]]),
        # An axis overrules the base scene, and a new list has no nulls.
        ({"users.1.demand": None}, {"grid": {"users.*.demand": [2e6]}}, [[2e6, 2e6]]),
        ({"users.*.demand": 2e6, "users.1.demand": None}, {"cases": [{"users": [USER, USER]}]}, [[2e6, 2e6]]),
        ({"users.*.demand": 2e6}, {"cases": [{"users": [airysweep.User(x=0, z=3)]}]}, [[2e6]]),
    ],
)
def test_a_shared_path_overrules_a_list_and_yields_to_a_users_own_path(base, axes, expected):
    sweep = sweep_of(NETWORK | {"users": [USER, USER]} | base, **axes)
    assert [[user.demand for user in scene.users] for scene in sweep] == expected


def test_shared_columns_go_round():
    cases = [{"users": many_users(70)}, {"users": [USER, USER | {"served": False}, USER], "users.2.demand": 5e3}]
    sweep = sweep_of(NETWORK | {"array.rf_chains": 2}, cases=cases, grid={"users.*.demand": [1e6, 2e6]})
    columns = definition_of(sweep).table.columns
    stored = with_shared_columns(columns, {"users.*.demand"})
    assert sum(path.endswith("demand") for path in stored) <= 4
    np.testing.assert_equal(with_own_columns(stored), columns)


def test_a_store_keeps_the_desks_and_one_variable_for_their_demand(run):
    Path("desks.csv").write_text("Desk,X (m),Y (m)\n1.10,0,3\nSüd,1,3\n", encoding="utf-8")
    scene = {"users": "desks.csv", "link_budget": BUDGET, "array": {"elements": 2}, "power_allocation": "time_sharing"}
    keys = {"length_unit": "m", "scene": scene, "grid": {"users.*.demand": [1e6, 2e6]}, "schemes": ["focusing"]}
    jsonschema.validate(keys, sweep_schema())
    stored = run(keys)
    assert [name for name in stored if name.startswith("users.")] == ["users.*.demand"]
    assert [airysweep.scene_at(stored, number) for number in (0, 1)] == list(airysweep.Sweep(**keys))
    assert "desks.csv" in stored.attrs["sources"]
    for name in ("users.*.demand", "users.1.demand"):
        assert airysweep.query(stored, f"{name} > 1.5 Mbit/s")["scene"].tolist() == [1]
    with pytest.raises(airysweep.AirysweepError, match="unknown column"):
        airysweep.query(stored, columns=["users.*.demand/MB/s"])


def test_a_table_gives_each_desk_its_fields():
    text = "Room,Desk,X (cm),Y (m),Height,Demand Mbit/s\nr,A1,150,2,,50\nr,2.10,250,3,0.8,\n"
    first, second = desks(text, y=1.1, demand="1 Gbit/s", polarization="dual")
    assert first == airysweep.User(name="A1", x=1.5, z=2, y=1.1, demand=5e7, polarization="dual")
    assert second == replace(first, name="2.10", x=2.5, z=3, y=0.8, demand=1e9)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Second floor\n\nDesk;X [m];Y [m];Demand (Mbps)\nA;1,5;2;50\n;;;\n", {}),
        ("name,x,z,demand\nA,1.5,2,50 Mbit/s\n", {}),
        ("Desk,X,Y,Z,Need (Gbit/s)\nA,1.5,2,9,0.05\n", {"columns": {"Z": None, "Need (Gbit/s)": "demand"}}),
    ],
)
def test_a_table_is_read_as_people_write_it(text, options):
    assert desks(text, **options) == (airysweep.User(name="A", x=1.5, z=2, demand=5e7),)


def test_a_workbook_names_stations_by_numbers():
    book = openpyxl.Workbook()
    for row in (["Desk", "X (m)", "Y (m)", "AP"], [101, 1.5, 2, 1], [102, 2, 2, None]):
        book.active.append(row)
    book.save("desks.xlsx")
    scene = resolved({"users": "desks.xlsx", "stations": [{"x": -1}, {"x": 1}]})
    assert [(user.name, user.x, station_of(scene, user)) for user in scene.users] == [("101", 1.5, 1), ("102", 2, None)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Desk,X,Y,Z\nA,1,2,3\n", "either 'Y' or 'Z' may be the height"),
        ("Desk,East,North\nA,1,2\n", "needs the columns X and Y"),
        ("a,b\n1,2\n", "needs the columns X and Y"),
        ("Desk,X,Y\nA,1,2\nB,,2\n", "line 3, column 'X': the cell is empty"),
        ("Desk,X,Y,Demand (MB/s)\nA,1,2,5\n", "counts bytes"),
        ("Desk,X,Y,Demand\nA,1,2,50\n", "line 2, column 'Demand': .*write '100 Mbit/s'"),
        ("Desk,X,Y,Rate,Demand\nA,1,2,5,5\n", "both give the demand"),
        ("Desk,X,Y\nA,1,2\nTotal,1,2\n", "would be read as a desk"),
        ("X,Y\n" + "1,2\n" * 513, "513 desks are over the limit"),
    ],
    ids=range(9),
)
def test_a_fault_in_a_table_is_named(text, message):
    with pytest.raises(airysweep.AirysweepError, match=message):
        desks(text)


def test_a_table_of_scenes_tells_bits_from_bytes():
    Path("rows.csv").write_text("users.*.demand (Mb/s),stations.west.x\n5,1\n")
    [scene] = sweep_of(NETWORK, table="rows.csv")
    assert (scene.users[0].demand, scene.stations[0].x) == (5e6, 1)
    Path("rows.csv").write_text("users.*.demand (MB/s)\n5\n")
    with pytest.raises(airysweep.AirysweepError, match="counts bytes"):
        sweep_of(NETWORK, table="rows.csv")


def test_an_unused_demand_gets_a_warning(caplog):
    with caplog.at_level(logging.WARNING, "airysweep"):
        desks("Desk,X,Y,Need (Mbit/s),Owner\nA,1,2,5,me\n")
    assert len(caplog.records) == 1 and "{'Need (Mbit/s)': demand}" in caplog.text
