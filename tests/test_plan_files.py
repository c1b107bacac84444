"""A floor plan as a table or a Sionna scene, as a field of a sweep, and in a store."""

import itertools
import json
import pickle
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import floor_plans
import matplotlib.image
import numpy as np
import openpyxl
import pytest
import trimesh
from drawings import SURVEY, imported, summary_of, with_plan
from floor_plans import OFFICE, channel_of, distances, wall
from helpers import BIN, write_sweep
from meshes import cuboid, itu, quad, write_scene

import airysweep
from airysweep.pipeline.execution import remote
from airysweep.pipeline.execution.clusters import Cluster

WALLS = "x1,y1,x2,y2,material,thickness\n-3,2,0.2,2,brick,0.1\n2,0,2,5,concrete,0.2\n"
OBJECTS = [wall((-3, 2), (0.2, 2), "brick", 0.1), wall((2, 0), (2, 5))]
SCENE = {"snr_db": 20, "array": {"elements": 16}, "users": [{"x": 0, "z": 4}], "floor_plan": "walls.csv"}
SWEEP = {"length_unit": "m", "scene": SCENE, "grid": {"users.0.x": [-1, 0, 1]}, "schemes": ["focusing"]}


@pytest.fixture(autouse=True)
def _walls(_isolated):
    Path("walls.csv").write_text(WALLS)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (WALLS, {}),
        (
            "Start X (mm);Start Y (mm);End X (mm);End Y (mm);Material;Width (cm)\n"
            "-3000;2000;200,0;2000;Brick;10\n2000;0;2000;5000;Concrete;20",
            {},
        ),
        (
            "Walls of floor 2\n\nName,x0,z0,x1,z1,Type\nN,-300,200,20,200,inner\nE,200,0,200,500,outer",
            {
                "unit": "cm",
                "layers": {
                    "inner": {"material": "brick", "thickness": 0.1},
                    "out*": {"material": "concrete", "thickness": 0.2},
                },
            },
        ),
        (
            "x_from,y_from,x_to,y_to,material,thickness\n2,0,2,5,concrete,200 mm\n"
            "-3,2,0.2,2,brick,10 cm\n1,1,1,3,paper,1 mm",
            {"layers": {"paper": {"kind": "ignore"}}},
        ),
    ],
)
def test_a_table_of_walls_gives_the_channel_of_those_objects(text, keys):
    Path("t.csv").write_text(text)
    ours, theirs = (
        channel_of(SCENE | each)
        for each in ({"floor_plan": {"file": "t.csv"} | keys}, {"floor_plan": None, "objects": OBJECTS})
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-9)


def test_a_workbook_is_the_same_plan_as_its_csv_file():
    book = openpyxl.Workbook()
    for line in WALLS.split():
        book.active.append([cell if cell[0].isalpha() else float(cell) for cell in line.split(",")])
    book.save("walls.xlsx")
    assert imported("walls.xlsx") == imported("walls.csv")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a,b\n1,2", "no header row was found; a table of walls has the columns"),
        ("x1,y1,x2,material\n0,0,3,brick", "line 1: there is no column y2"),
        (WALLS + "1,1,,4,brick,0.1", "line 4: x2 is empty"),
        (WALLS + "1,1,one,4,brick,0.1", "line 4, column 'x2': expected a finite number"),
        (WALLS + "1,1,1,4,brick,100", "line 4: the thickness is 100 m; check its unit"),
        (WALLS + "1,2.5,1,4,drywall,0.1", "the file has an unknown material 'drywall'; did you mean 'plasterboard'"),
        (WALLS + "1,2.5,1,4,wood,", "gives its walls of wood no thickness"),
        (WALLS + "1,2.5,1,4,,0.1", "some walls have no material"),
        ("x1,y1,z1,x2,y2,z2,material\n0,0,1,3,0,1,metal", "not clear which is the height"),
    ],
)
def test_a_bad_table_of_walls(text, said):
    Path("t.csv").write_text(text)
    with pytest.raises(airysweep.AirysweepError, match=said):
        imported("t.csv")


def test_the_walls_that_were_read_can_be_written_and_read_again(cli, refused):
    Path("walls.csv").write_text(
        "kind,x1,y1,x2,y2,material,thickness,height\nbox,3,3,4,4,metal,0.5,1.2\nwall,-3,2,3,2,glass,0.01,"
    )
    assert cli("plan", write_sweep("s.yaml", SWEEP), "--out", "again.csv").code == 0
    assert (
        summary_of(imported("again.csv"))
        == summary_of(imported("walls.csv"))
        == [(-3, 2, 3, 2, 0.01), (3.5, 3.5, 0.5, 1.414)]
    )
    assert imported("again.csv")[1].top == 1.2 and "was read from" in refused("plan", "s.yaml", "--out", "walls.csv")


@pytest.mark.parametrize(
    "more",
    [
        {"uncertainty": {"edge": 0.05, "seed": 3}},
        {"wideband": {"bandwidth": "2 GHz", "tones": 3}},
        {"users": None, "drop": {"users": 8, "x": [1.8, 2.2], "z": [1, 4]}},
        {"array": {"elements": 8, "rows": 2, "y": 1}, "room": {"floor": {"at": -1, "material": "wood"}}},
        {"users": [{"x": 0, "z": 4, "vx": "1 m/s", "antennas": 2}], "time": "0.2 s", "beam_age": "0.1 s"},
    ],
    ids=lambda more: list(more)[-1],
)
def test_other_fields_act_on_a_plan_as_on_objects(more):
    schemes = ["best_path", "unblocked", "digital_zf"]
    ours, theirs = (
        airysweep.evaluate(SCENE | more | each, schemes, length_unit="m").user_rate
        for each in ({}, {"floor_plan": None, "objects": OBJECTS})
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


def test_a_room_on_a_survey_grid_keeps_its_walls():
    def scene(x, z):
        room = {"right": {"at": x + 1, "material": "metal"}, "back": {"at": z + 5, "material": "concrete"}}
        return {"snr_db": 10, "array": {"x": x, "z": z}, "users": [{"x": x, "z": z + 3}], "room": room}

    assert distances(channel_of(scene(*SURVEY[1:])), channel_of(scene(0, 0))).max() < 1e-4
    with pytest.raises(airysweep.AirysweepError, match="wavelengths from the array; give array"):
        channel_of(SCENE | {"users": [{"x": SURVEY[1], "z": SURVEY[2]}]})


def test_a_desk_far_from_the_plan_gets_a_warning(caplog):
    airysweep.Sweep(length_unit="m", scene=SCENE | {"users": [{"x": 100, "z": 400}]})
    assert "users.0 is 395 m outside the floor plan, which covers x from -3.0 to 2.1 m" in caplog.text


def test_a_layer_can_be_swept_and_queried(run):
    results = run(SWEEP | {"grid": {"floor_plan.layers.brick.thickness": [0.05, 0.1], "users.0.x": [-1, -0.5]}})
    assert results["floor_plan.layers.brick.thickness"].values.tolist() == [0.05, 0.05, 0.1, 0.1]
    np.testing.assert_array_equal(results.sum_rate[2], run(SWEEP, "plain.zarr").sum_rate[0])
    gains = airysweep.query(results, columns="gain", against="floor_plan.layers.brick.thickness=10 cm").gain
    assert gains.notna().tolist() == [True, True, False, False] and (gains[:2] != 0).all()


def test_a_filter_takes_a_layer_and_a_material_as_they_were_typed(run, refused):
    scene = SCENE | {"materials": {"Light board": {"permittivity": 2}}}
    grid = {"floor_plan.layers.Brick.material": ["Light board", "brick"], "users.0.x": [-1, 0]}
    results = run(SWEEP | {"scene": scene, "grid": grid})
    for layer, material in itertools.product(["Brick", "brick"], ["Light board", "light_board"]):
        found = airysweep.query(results, where=f"floor_plan.layers.{layer}.material == '{material}'")
        assert found.scene.tolist() == [0, 1]
    assert "no scene matches" in refused("place", "x.zarr", "--where", "users.0.x > 5 m")


@pytest.mark.fine_pictures
def test_a_long_plan_gets_the_height_that_its_picture_needs(cli):
    rows = ["0,0,0,7", "0,7,24,7", "5,7,5,0", "24,0,0,0", "24,7,24,0"]
    Path("walls.csv").write_text("x1,y1,x2,y2,material,thickness\n" + "".join(f"{row},concrete,0.1\n" for row in rows))
    scene = SCENE | {"array": {"x": 1, "z": 3, "y": 1.5, "bearing": "90 deg"}, "users": [{"x": 8, "z": 3, "y": 1.5}]}
    sweep = write_sweep("s.yaml", {"length_unit": "m", "scene": scene})
    printed = cli("plot", sweep, "--out", "plan.png", "--size", "8in")
    assert printed.code == 0, printed.err
    height, width, _ = matplotlib.image.imread("plan.png").shape
    assert height < width


@pytest.mark.slow
def test_a_store_that_is_moved_needs_no_file(run):
    expected = run(SWEEP, "first.zarr").sum_rate[1].item()
    Path("walls.csv").unlink()
    shutil.move("first.zarr", "moved.zarr")
    script = (
        "import airysweep as a; scene = a.scene_at(a.open_results('moved.zarr'), 1)\n"
        "print(a.evaluate(scene, ['focusing']).sum_rate.item())"
    )
    assert float(subprocess.run([BIN / "python", "-c", script], capture_output=True, check=True).stdout) == expected


def test_a_stored_plan_cannot_take_other_layers(run):
    scene = airysweep.scene_at(run(SWEEP), 0)
    other = replace(scene.floor_plan, layers={"brick": airysweep.PlanLayer(material="glass")})
    with pytest.raises(airysweep.AirysweepError, match="already read; to change its layers, name its file again"):
        airysweep.evaluate(replace(scene, floor_plan=other))


@pytest.mark.parametrize("grid", [{}, {"floor_plan.layers.brick.material": ["brick", "wood"]}])
def test_an_edited_plan_never_mixes_with_old_results(run, grid):
    sweep = SWEEP | {"grid": SWEEP["grid"] | grid}
    before = run(sweep, "x.zarr")
    head, *rows = WALLS.split()
    Path("walls.csv").write_text("\n".join([f"{head},note", *(f"{row},saved again" for row in rows[::-1])]))
    assert run(sweep, "x.zarr").scene_id.equals(before.scene_id)
    Path("walls.csv").write_text(WALLS.replace("0.2,2,brick", "0.3,2,brick"))
    with pytest.raises(airysweep.AirysweepError, match="the walls of the plan 'walls' have changed since"):
        run(sweep, "x.zarr")


def test_a_plan_is_sent_once_and_not_with_each_batch(run, client, monkeypatch):
    sent, submit = [], Cluster.submit
    monkeypatch.setattr(
        Cluster, "submit", lambda self, *call: (sent.append(pickle.dumps(call)), submit(self, *call))[1]
    )
    before = client.run(lambda: remote._fetched.cache_info().misses)
    results = run(SWEEP | {"grid": {"users.0.x": {"from": -1, "to": 1, "count": 200}}})
    after = client.run(lambda: remote._fetched.cache_info().misses)
    assert (results.status == "done").all() and len(sent) > 4 and not any(b"read_with" in call for call in sent)
    assert max(after[worker] - before.get(worker, 0) for worker in after) == 1


def test_a_grid_covers_the_floor_and_skips_what_is_outside_or_solid():
    corners = [(0, 0), (12, 0), (12, 3), (4, 3), (4, 10), (0, 10), (0, 0)]
    walls = [wall(a, b) for a, b in itertools.pairwise(corners)]
    walls[0]["openings"] = [{"from": 2, "to": 6}]
    box = {"kind": "box", "x": 2, "z": 2, "width": 2, "depth": 2, "material": "metal"}
    scene = {"snr_db": 10, "array": {"x": 0.7, "z": 0.2}, "objects": [*walls, box]}
    places = {
        (s.users[0].x, s.users[0].z)
        for s in airysweep.Sweep(length_unit="m", scene=scene, grid={"users.0": {"step": 1}})
    }
    cells = {(x + 0.5, z + 0.5) for x in range(12) for z in range(10) if x < 4 or z < 3}
    assert places == cells - {(x, z) for x in (1.5, 2.5) for z in (1.5, 2.5)}
    with pytest.raises(airysweep.AirysweepError, match="a step alone needs a floor_plan or objects"):
        airysweep.Sweep(length_unit="m", scene={}, grid={"users.0": {"step": 1}})


def two_screens():
    """With the sizes and materials of Sionna's `box_two_screens`."""
    shapes = {
        f"screen{x}": (quad((x, -3, 5.01), (x, -3, -0.01), (x, 3, -0.01), (x, 3, 5.01)), "glass") for x in (-2, 2)
    }
    shapes["box"] = cuboid((-5, -5, 0), (5, 5, 5)), "metal"
    return write_scene(shapes, itu("metal", 1) + itu("glass", 0.01))


@pytest.mark.slow
def test_a_sionna_scene_has_the_paths_that_sionna_finds_in_it():
    theirs = json.loads((floor_plans.DATA / "sionna-two-screens.json").read_text())
    differences, unmatched = floor_plans.against_sionna(theirs, floor_plans.TWO_SCREENS | {"floor_plan": two_screens()})
    assert len(differences) > 100 and np.abs(differences).max() < 0.1 and unmatched[0] == 0


def test_what_a_sionna_scene_has_that_we_cannot_use_is_named(caplog):
    ramp = quad((0, 0, 0), (3, 0, 1), (3, 4, 1), (0, 4, 0))
    cabinet = cuboid((5, 5, 0), (6, 5.6, 2))
    others = (
        '<default name="far" value="8"/><shape type="sphere" id="ball"/>'
        '<bsdf type="radio-material" id="tile"><float name="relative_permittivity" value="6"/></bsdf>'
        '<shape type="rectangle"><ref id="tile"/><transform name="to_world"><scale x="1" y="2"/>'
        '<rotate y="1" angle="90"/>'
        '<translate x="$far" z="1"/></transform></shape>'
    )
    file = write_scene({"ramp": (ramp, "mat-itu_wood"), "cabinet": (cabinet, "mat-itu_metal")}, others)
    assert summary_of(imported(file)) == [(-2, 8, 2, 8, 0.1), (5.3, 5.5, 0.6, 1)]
    assert "cannot use 'ball' (a sphere)" in caplog.text and "12.6 m² of 'ramp'" in caplog.text
    Path("cabinet.ply").unlink()
    with pytest.raises(airysweep.AirysweepError, match="'cabinet': there is no file"):
        imported(file)


@pytest.mark.slow
def test_the_office_is_the_same_after_an_export_for_sionna(cli):
    assert (
        cli("plan", write_sweep("office.yaml", {"length_unit": "m", "scene": OFFICE}), "--out", "out/office.xml").code
        == 0
    )
    again = with_plan(OFFICE, "out/office.xml") | {"room": None}
    assert distances(channel_of(again), channel_of(OFFICE)).max() < 0.03


def test_an_export_names_what_sionna_cannot_hold(cli, refused):
    blocked = SWEEP | {"scene": SCENE | {"blockers": [{"kind": "knife_edge", "z": 1, "edge": 0}]}}
    assert "describe them under objects" in refused("plan", write_sweep("s.yaml", blocked), "--out", "s.xml")
    far = floor_plans.moved({"array": {"x": 0, "z": 0}, "users": [{"x": 0, "z": 4}], "objects": OBJECTS}, *SURVEY)
    printed = cli("plan", write_sweep("s.yaml", {"length_unit": "m", "scene": far}), "--out", "s.xml").err
    assert "no heights" in printed and "moved by x = -512346 m, z = -5412346 m" in printed
    assert np.abs(trimesh.load_mesh("s_meshes/0.obj").vertices).max() < 11
