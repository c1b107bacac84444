"""Tables of walls, desks and sites, and grids over a plan: what could be misread is honoured or named."""

import itertools
from pathlib import Path

import pandas as pd
import pytest
from drawings import imported, summary_of
from floor_plans import wall

import airysweep
from airysweep.scenes.plans.drawing_unit import PlanSize

HEAD = "x1,y1,x2,y2,material,thickness (mm),kind\n0,0,10,0,concrete,200,\n"


def test_the_kind_of_a_row_is_honoured_or_refused(caplog):
    Path("w.csv").write_text(
        HEAD + "10,0,10,?,brick,200,Ignore\n6,3,6.5,3,concrete,500,column\n4,0,6,0,glass,6,opening"
    )
    walls = [(0, 0, 4, 0, 0.2), (4, 0, 6, 0, 0.006), (6, 0, 10, 0, 0.2)]
    assert summary_of(imported("w.csv")) == [*walls, (6.25, 3, 0.5, 0.5)] and not caplog.text
    Path("w.csv").write_text(HEAD + "4,0,5,0,wood,40,door")
    with pytest.raises(airysweep.AirysweepError, match="line 3: the kind 'door' is none of wall, box, opening, ignore"):
        imported("w.csv")


def test_a_wall_that_is_too_thin_for_its_material_gets_a_warning(caplog):
    Path("w.csv").write_text(HEAD + "0,0,0,6,brick,0.2,\n0,6,9,6,glass,4,\n9,6,9,0,metal,0.2,")
    imported("w.csv")
    assert caplog.messages == ["w.csv: brick: a wall of brick is only 0.2 mm thick; check the unit of its thickness"]


def test_a_rounding_error_is_not_printed_as_a_size():
    assert PlanSize(3.5, 2.91e-16).text("m") == "3.5 x 0 m"


def walls_along(*corners):
    return [wall(a, b) for a, b in itertools.pairwise(corners)]


ROOM = walls_along((0, 0), (10, 0), (10, 6), (0, 6), (0, 0))


def sweep(walls=ROOM, **keys):
    rows = (",".join(map(str, (*each["start"], *each["end"], "brick", 0.2))) for each in walls)
    Path("w.csv").write_text("\n".join(["x1,y1,x2,y2,material,thickness", *rows]))
    scene = {
        "link_budget": {"power_dbm": 0, "bandwidth": "400 MHz", "noise_figure_db": 7},
        "array": {"x": 1, "y": 2, "z": 1},
        "users": [{"x": 3, "y": 1, "z": 3}],
        "floor_plan": "w.csv",
    }
    return airysweep.Sweep(length_unit="m", scene=scene, **keys)


def scenes(text, **options):
    Path("t.csv").write_text(text)
    return list(sweep(table={"file": "t.csv"} | options))


def cells(walls):
    return len(sweep(walls, grid={"users.0": {"step": 1}}))


def test_a_garden_wall_does_not_widen_the_grid(caplog):
    with caplog.at_level("INFO", "airysweep"):
        assert cells([*ROOM, wall((40, 0), (44, 0))]) == 60
    assert "the grid of users.0 covers 64 m²" in caplog.text and "WARNING" not in caplog.text


def test_a_room_that_the_grid_leaves_out_gets_a_warning(caplog):
    shop = walls_along((8, 0), (30, 0), (30, 10), (0, 10), (0, 0), (2, 0))
    assert cells([*shop, wall((10, 0), (10, 10))]) == 200
    assert "m of walls (the longest at" in caplog.text and "and the array at x = 1.0 m, z = 1.0 m" in caplog.text


def test_a_plan_with_no_outer_walls_gets_a_warning(caplog):
    assert cells(ROOM[:2]) == 60 and "so the grid covers the rectangle around it" in caplog.text


def test_a_desk_outside_the_building_gets_a_warning(caplog):
    Path("t.csv").write_text("Desk,X,Y\nA,2,2\nB,10.5,3\nC,13,3")
    sweep(parts=[{"table": "t.csv"}, {"grid": {"users.0": {"step": 3}}}])
    [message] = caplog.messages
    assert "t.csv, line 4, puts users.0 3.0 m outside the outer walls" in message


@pytest.mark.parametrize(
    "text",
    [
        "Name,X,Y,Height,Azimuth,Tilt\nA,4,5,2.5,45,10",
        "Access point,X,Y,Bearing (deg),Mounting height\nA,4,5,45,2.5",
        "AP,X,Y,Antenna height (cm),Power (dBm)\nA,4,5,250,20",
    ],
)
def test_a_table_of_sites_places_the_array(text, caplog):
    [scene] = scenes(text.replace("Azimuth,Tilt", "Azimuth (deg),Tilt (deg)"))
    assert (scene.array.x, scene.array.y, scene.array.z, scene.users[0].x) == (4, 2.5, 5, 3)
    assert scene.link_budget.power_dbm == (20 if "Power" in text else 0) and not caplog.text


def test_a_column_that_may_place_a_site_gets_a_warning(caplog):
    scenes("AP,X,Y,Height above floor,Owner\nA,4,5,2.5,Bo")
    [message] = caplog.messages
    assert "column 'Height above floor': this column is only a label" in message


@pytest.mark.parametrize(("name", "owner"), [("Desk", "users.0"), ("AP", "array")])
def test_the_advice_for_x_y_and_z_is_that_for_a_plan(name, owner, caplog):
    text, right = f"{name},X,Y,Z\nA,2,2,1.1\nB,7,3,1.1", f"{{'X': {owner}.x, 'Y': {owner}.z, 'Z': {owner}.y}}"
    with pytest.raises(airysweep.AirysweepError, match=right):
        scenes(text)
    scenes(text, columns={"X": f"{owner}.x", "Y": f"{owner}.z", "Z": f"{owner}.y"})
    assert not caplog.text
    scenes(text, columns={"X": f"{owner}.x", "Y": f"{owner}.y", "Z": f"{owner}.z"})
    assert f"'Y' is used as {owner}.y, which is the height" in caplog.text and right in caplog.text


def test_a_file_on_the_command_line_is_in_the_working_folder(cli):
    Path("sweeps").mkdir()
    for folder, x in ((".", 5), ("sweeps", 7)):
        Path(folder, "walls.csv").write_text(f"x1,y1,x2,y2,material\n{x},0,{x},9,metal")
    Path("sweeps/s.yaml").write_text("length_unit: m\nscene: {users: [{x: 0, z: 3}]}")
    assert cli("plan", "sweeps/s.yaml", "--set", "floor_plan.file=walls.csv", "--out", "read.csv").code == 0
    assert pd.read_csv("read.csv").filter(like="x1").values.tolist() == [[5]]
