"""`calibrate` finds the losses behind a survey, says what it cannot tell, and writes a sweep that gives its powers."""

import functools
import io
import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from sizes import seeds_up_to

import airysweep
from airysweep.pipeline.calibration import fitting
from airysweep.pipeline.calibration.folds import fold_layouts, unseen_errors
from airysweep.pipeline.calibration.readings import readings_of, sites_of
from airysweep.pipeline.calibration.replay import TOLERANCE, Replay, traced_gains
from airysweep.pipeline.calibration.simple_models import SimpleModels
from airysweep.pipeline.calibration.unknowns import unknowns_of
from airysweep.scenes.errors import Place
from airysweep.scenes.files.fitted_file import FittedKeys, FittedValues
from airysweep.scenes.files.survey_file import read_survey
from airysweep.scenes.sweep import definition_of

HEADER = "Site,X (m),Y (m),Height (m),Power (dBm)"
SITES = {"west": {"x": 1, "z": 3}, "east": {"x": 11, "z": 2}}
TRUE_LOSSES = {"light": 4.0, "heavy": 11.0}
TRUE_POWERS = {"west": 13.0, "east": 7.0}
UNTOLD = "(cannot determine|says nothing about)"
GUESS = {"permittivity": 4, "conductivity": 0.06}  # It loses about 6 dB.


def wall(start, end, material, thickness=0.1):
    return {"kind": "wall", "start": list(start), "end": list(end), "material": material, "thickness": thickness}


def scene_with(materials):
    """Three rooms in a row, with walls of wood around them."""
    corners = [(0, 0), (12, 0), (12, 6), (0, 6), (0, 0)]
    outer = [wall(start, end, "wood", 0.2) for start, end in itertools.pairwise(corners)]
    return {
        "frequency": "5 GHz",
        "link_budget": {"power_dbm": 10, "bandwidth": "20 MHz", "element_gain_dbi": 2},
        "array": {"elements": 1, "pattern": "isotropic", "y": 2.4},
        "users": [{"x": 2, "y": 1.2, "z": 2}],
        "objects": [*outer, wall((4, 0), (4, 6), "light"), wall((8, 0), (8, 6), "heavy")],
        "materials": materials,
        "tracing": {"tolerance": 0.3},
    }


def sweep_keys(**changes):
    cases = [{"labels.site": name, "array": place} for name, place in SITES.items()]
    scene = scene_with({"light": GUESS, "heavy": GUESS})
    return {"length_unit": "m", "scene": scene, "cases": cases, "schemes": ["focusing"]} | changes


def write_sweep(name="floor.yaml", **changes):
    keys = {key: value for key, value in sweep_keys(**changes).items() if value is not None}
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(yaml.safe_dump(keys, sort_keys=False))


def received(scene, spots):
    """The power [dBm] that the public API gives at these points of a `Scene` or of its mapping."""
    users = [{"x": x, "y": 1.2, "z": z} for x, z in spots]
    [own] = airysweep.Sweep(scene=scene, cases=[{"users": users}], length_unit="m")
    return airysweep.evaluate(own, ["focusing"]).mean_gain_db.values + own.link_budget.power_dbm


@functools.cache
def true_survey(seed, count):
    """A survey with no noise, with so many points for each site."""
    rng = np.random.default_rng(seed)
    frames = []
    for site, place in SITES.items():
        spots = np.column_stack(
            [4 * rng.integers(3, size=count) + rng.uniform(0.3, 3.7, count), rng.uniform(0.3, 5.7, count)]
        )
        scene = scene_with({name: {"loss_db": loss} for name, loss in TRUE_LOSSES.items()})
        scene["array"] |= place
        scene["link_budget"]["power_dbm"] = TRUE_POWERS[site]
        columns = site, *spots.round(2).T, 1.2, received(scene, spots.round(2).tolist())
        frames.append(pd.DataFrame(dict(zip(HEADER.split(","), columns, strict=True))))
    return pd.concat(frames, ignore_index=True)


def write_survey(seed=0, count=15, noise=0.0):
    survey = true_survey(seed, count).copy()
    survey["Power (dBm)"] += np.random.default_rng(seed).normal(0, noise, len(survey))
    survey.to_csv("survey.csv", index=False)
    return survey


def fitted_scenes(name="fitted.yaml"):
    sweep = airysweep.Sweep.load(name)
    sites = sites_of(definition_of(sweep))
    scenes = list(sweep)
    return {site: scenes[rows[0]] for site, rows in zip(sites.names, sites.rows, strict=True)}


def readings_in(name="floor.yaml"):
    sweep = definition_of(airysweep.Sweep.load(name))
    return readings_of(read_survey(Path("survey.csv"), "m"), sweep, sites_of(sweep))


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds_up_to(1, 3))
def test_known_losses_are_recovered_from_100_noisy_points(output, seed):
    write_sweep()
    write_survey(seed, count=50, noise=2.0)
    printed = output("calibrate", "floor.yaml", "survey.csv", "--out", "fitted.yaml", "--format", "csv")
    for site, scene in fitted_scenes().items():
        assert {name: scene.materials[name].loss_db for name in TRUE_LOSSES} == pytest.approx(TRUE_LOSSES, abs=1)
        assert scene.link_budget.power_dbm == pytest.approx(TRUE_POWERS[site], abs=1.5)
    errors = pd.read_csv(io.StringIO(printed), index_col="model").rms_error
    assert 1.6 < errors["calibrated"] < 2.6 < errors["as given, with fitted powers"] < errors["as given"]
    assert Path("fitted_residuals.png").read_bytes().startswith(b"\x89PNG")


STUD = {"layers": [{"material": "plasterboard", "thickness": 0.02}, {"material": "air", "thickness": 0.08}]}


@pytest.mark.slow
def test_the_fitted_file_gives_the_measured_powers_from_another_folder(output, monkeypatch):
    """The walls come from a table and the sites from another. The guesses are a wall with layers and an opaque one."""
    scene = scene_with({"light": STUD, "heavy": {"permittivity": 5, "conductivity": 2}})
    walls = scene.pop("objects")
    light = walls.pop(-2)
    rows = [(*each["start"], *each["end"], each["material"], each["thickness"]) for each in walls]
    scene |= {"floor_plan": "walls.csv", "objects": [light | {"thickness": None}, wall((30, 0), (30, 0.2), "glass")]}
    write_sweep("in/floor.yaml", scene=scene, table="sites.csv", cases=[{"users.0.x": 2}, {"users.0.x": 3}])
    pd.DataFrame(rows, columns=["x1", "y1", "x2", "y2", "material", "thickness"]).to_csv("in/walls.csv", index=False)
    Path("in/sites.csv").write_text(
        "Site;X (cm);Y (cm);Azimuth (deg)\nwest;100;300;0\neast;1100;200;0\nspare;600;100;9,5"
    )
    survey = write_survey()
    printed = output("calibrate", "in/floor.yaml", "survey.csv", "--out", "out/new/fitted.yaml", "--plot", "map.svg")
    assert re.search(r"says nothing about.*glass", printed) and Path("map.svg").is_file()

    given = list(airysweep.Sweep.load("in/floor.yaml"))
    monkeypatch.chdir("in")
    fitted = list(airysweep.Sweep.load("../out/new/fitted.yaml"))
    assert [(each.array, each.users) for each in fitted] == [(each.array, each.users) for each in given]
    scenes = fitted_scenes("../out/new/fitted.yaml")
    assert scenes["spare"].link_budget.power_dbm == 10 and "glass" not in scenes["spare"].materials
    for site, rows in survey.groupby("Site"):
        powers = received(scenes[site], rows[["X (m)", "Y (m)"]].to_numpy().tolist())
        np.testing.assert_allclose(powers, rows["Power (dBm)"], atol=0.5)


@pytest.mark.slow
def test_one_array_in_two_dimensions_needs_no_site_and_its_file_can_be_included(cli):
    scene = scene_with({"light": GUESS, "heavy": GUESS})
    scene |= {"array": {"elements": 2, "x": 1, "z": 3, "bearing": "90 deg"}, "users": [{"x": 2, "z": 2}]}
    write_sweep("base.yaml", scene=scene, cases=None)
    Path("floor.yaml").write_text("include: base.yaml")
    spots = np.random.default_rng(0).uniform([2, 0.5], [3.5, 5.5], (24, 2)) + [[0, 0], [4, 0]] * 12
    truth = scene | {
        "materials": {"light": {"loss_db": 9}, "heavy": GUESS},
        "users": [{"x": x, "z": z} for x, z in spots],
    }
    powers = airysweep.evaluate(truth, ["focusing"], length_unit="m").mean_gain_db.values + 4
    pd.DataFrame({"x": spots[:, 0], "y": spots[:, 1], "RSSI": powers}).to_csv("survey.csv", index=False)
    code, out, err = cli("calibrate", "floor.yaml", "survey.csv", "--out", "fitted.yaml")
    assert code == 0, err
    [fitted] = airysweep.Sweep.load("fitted.yaml")
    assert (fitted.materials["light"].loss_db, fitted.link_budget.power_dbm) == pytest.approx((9, 4), abs=0.3)
    assert re.search(f"{UNTOLD}.*heavy", out) and not re.search(f"{UNTOLD}.*loss of light", out)


@pytest.mark.slow
@pytest.mark.parametrize("polarization", [None, "dual"])
def test_the_fitted_quantity_is_the_stored_mean_gain_also_under_a_ceiling_mount(polarization):
    scene = scene_with({"light": GUESS, "heavy": STUD}) | {
        "users": [{"x": 2, "y": 1.2, "z": 2, "polarization": polarization}]
    }
    scene["objects"][-1]["thickness"] = None
    scene["array"] = {"elements": 2, "rows": 2, "y": 2.4, "downtilt": "90 deg", "pattern": "tr38901"}
    write_sweep(scene=scene)
    plain_survey()
    readings = readings_in()
    is_west = readings.site == 0
    users = [
        {"x": x, "y": y, "z": z, "polarization": polarization} for x, y, z in readings.survey.points[is_west].tolist()
    ]
    scene["array"] |= SITES["west"]
    stored = airysweep.evaluate(scene | {"users": users}, ["focusing"], length_unit="m").mean_gain_db
    np.testing.assert_allclose(traced_gains(readings)[is_west], stored, atol=0.3)
    assert np.isfinite(SimpleModels(readings).by_name()["log-distance"](is_west)).all()


def test_a_site_that_is_a_part_gets_its_power_in_that_part():
    parts = [{"labels": {"site": name}, "scene": {"array": place}} for name, place in SITES.items()]
    fitted = FittedKeys(sweep_keys(cases=[{"users.0.x": 3}], parts=parts), Place("floor.yaml"), Path(), "site")
    keys = fitted.with_values(FittedValues({"light": {"loss_db": 4}}, TRUE_POWERS), Path())
    scenes = list(airysweep.Sweep(**keys))
    assert [scene.link_budget.power_dbm for scene in scenes] == [*TRUE_POWERS.values()]
    assert all(scene.materials["light"] == airysweep.Material(loss_db=4) for scene in scenes)


@pytest.mark.slow
def test_a_survey_that_follows_the_multi_wall_model_says_so(output):
    write_sweep()
    survey = write_survey()
    for site, place in SITES.items():
        x, z = survey.loc[survey.Site == site, ["X (m)", "Y (m)"]].to_numpy().T
        distances = np.sqrt((x - place["x"]) ** 2 + 1.2**2 + (z - place["z"]) ** 2)
        losses = 3 * ((x > 4) != (place["x"] > 4)) + 14 * ((x > 8) != (place["x"] > 8))
        survey.loc[survey.Site == site, "Power (dBm)"] = -30 - 20 * np.log10(distances) - losses
    survey.to_csv("survey.csv", index=False)
    readings = readings_in()
    models = SimpleModels(readings).by_name()
    assert models["multi-wall (COST 231)"](np.ones(30, bool)) == pytest.approx(
        survey["Power (dBm)"].to_numpy(), abs=1e-3
    )
    assert unseen_errors(models["log-distance"], readings.survey.powers, fold_layouts(readings)).min() > 2
    assert "A simple model is" in output("calibrate", "floor.yaml", "survey.csv", "--out", "fitted.yaml")


@pytest.mark.slow
def test_a_reverberant_floor_keeps_the_tolerance_of_the_fit(output, monkeypatch):
    write_sweep(scene=sweep_keys()["scene"] | {"tracing": None})
    write_survey()
    assert "tolerance" not in output("calibrate", "floor.yaml", "survey.csv", "--out", "fitted.yaml")
    assert fitted_scenes()["west"].tracing is None
    monkeypatch.setattr(fitting, "_MANY_PATHS", 1)
    assert "tracing.tolerance of 0.3" in output("calibrate", "floor.yaml", "survey.csv", "--out", "fitted.yaml")
    assert fitted_scenes()["west"].tracing.tolerance == TOLERANCE


@pytest.mark.slow
def test_a_wall_that_is_rightly_given_as_opaque_stays_so(output):
    scene = scene_with({"light": {"loss_db": 4}, "heavy": {"permittivity": 5, "conductivity": 2}})
    scene["objects"][-1]["end"] = [8, 4.5]
    write_sweep(scene=scene)
    survey = write_survey()
    for site, rows in survey.groupby("Site"):
        powers = received(scene | {"array": scene["array"] | SITES[site]}, rows[["X (m)", "Y (m)"]].to_numpy().tolist())
        survey.loc[rows.index, "Power (dBm)"] = powers + np.random.default_rng(1).normal(0, 2, len(rows))
    survey.to_csv("survey.csv", index=False)
    assert re.search(f"{UNTOLD}.*heavy", output("calibrate", "floor.yaml", "survey.csv", "--out", "fitted.yaml"))
    loss = fitted_scenes()["west"].materials["heavy"].loss_db
    assert loss is None or loss > 60


@pytest.mark.slow
def test_a_replay_follows_a_new_trace_and_has_the_right_slopes():
    write_sweep()
    write_survey()
    readings = readings_in()
    unknowns = unknowns_of(readings.scenes)
    first = np.array([[6.0, 9.0], [6.0, 9.0], [10.0, 14.0]])
    second = np.array([[12.0, 7.0], [3.0, 12.0], [7.0, 11.0]])
    replay = Replay(readings, unknowns, first, TOLERANCE)
    traced = Replay(readings, unknowns, second, TOLERANCE).traced_gains
    assert np.abs(traced - replay.traced_gains).max() > 4
    np.testing.assert_allclose(replay.gains(second), traced, atol=0.3)
    step = 0.01 * np.random.default_rng(0).normal(size=second.shape)
    np.testing.assert_allclose(
        replay.slopes(second) @ step.ravel(), replay.gains(second + step) - replay.gains(second), atol=2e-4
    )


def plain_survey(*more_rows, header=HEADER):
    rows = [
        f"{site},{1.5 + index % 10},{1 + index / 7:.2f},1.2,{-40 - index}" for index, site in enumerate([*SITES] * 12)
    ]
    Path("survey.csv").write_text("\n".join([header, *rows, *more_rows]))


def test_a_fold_is_made_of_whole_blocks_and_is_never_fitted():
    write_sweep()
    plain_survey("west,1.5,1,1.2,-50", "east,1.5,1,2,-50")
    readings = readings_in()
    layouts = fold_layouts(readings)
    assert all(folds[0] == folds[-1] == folds[-2] for folds in layouts) and len(set(map(tuple, layouts))) > 3
    powers = readings.survey.powers
    assert unseen_errors(lambda is_fitted: powers + 3 * ~is_fitted, powers, layouts) == pytest.approx(3)


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}\nA1,1.5,2,1.2,-60.5",
        "Walk on Monday\n\nAP;Easting [cm];Northing [cm];height_mm;RSSI;Note\nA1;150;200;1200;−60,5;door\nA1;1;1;1;;",
        "power_dbm,Z,X,station,Height\n-60.5 dBm,2 m,1.5,A1,1.2",
    ],
)
def test_a_survey_is_read_as_people_save_it(text):
    Path("survey.csv").write_text(text, encoding="utf-8")
    survey = read_survey(Path("survey.csv"), "m")
    assert (survey.sites.tolist(), survey.points.tolist(), survey.powers.tolist()) == (["A1"], [[1.5, 1.2, 2]], [-60.5])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("wets,2,2,1.2,-50", "line 26: unknown site 'wets'; did you mean 'west'"),
        (",2,2,1.2,-50", "line 26: the row names no site"),
        ("west,2,7,1.2,-50", "line 26: the point at X = 2 m, Y = 7 m is outside the plan"),
        ("west,2,2,120,-50", "line 26: the point is outside the room"),
        ("west,2,2,1.2,0.001 mW", r"line 26, column 'Power \(dBm\)': unknown unit of power 'mw'"),
        ("west,2,2,1.2,63", "line 26.*63 is not a received power in dBm"),
        ("west,2,,1.2,-50", r"line 26, column 'Y \(m\)': the cell is empty"),
        pytest.param("west,2,2,1.2,-50\n" * 5000, "5,024 rows are over the limit of 5,000", id="too long"),
    ],
)
def test_a_wrong_row_is_named(cli, row, message):
    write_sweep(scene=sweep_keys()["scene"] | {"room": {"ceiling": {"at": 3, "material": "concrete"}}})
    plain_survey(row)
    code, _, err = cli("calibrate", "floor.yaml", "survey.csv", "--out", "fitted.yaml")
    assert code == 2 and re.search(message, err), err
    assert sorted(file.name for file in Path().iterdir()) == ["floor.yaml", "survey.csv"]


@pytest.mark.parametrize(
    ("changes", "header", "message"),
    [
        ({}, "Site,X,Y,Height,Power (mW)", "line 1, column 'Power .mW.': unknown unit of power"),
        ({}, "Site,X,Y,Z,Power", "either Y or Z may be the height"),
        ({}, "Site,X,Y,Height,Loss", "there is no column Power"),
        ({}, "Site,X (mm),Y (mm),Height,Power", "all points lie within"),
        (
            {"cases": None, "scene": scene_with({"light": GUESS, "heavy": GUESS}) | {"array.x": 1, "array.z": 3}},
            HEADER,
            "line 3: the survey has the sites",
        ),
        ({"grid": {"frequency": ["2.4 GHz", "5 GHz"]}}, HEADER, "frequency varies among the scenes of the site 'west'"),
        ({"grid": {"link_budget.power_dbm": [3]}}, HEADER, "link_budget.power_dbm is set by two axes"),
        ({"grid": {"link_budget": [None], "snr_db": [9]}}, HEADER, "needs a link_budget"),
        ({"grid": {"scatter": [{"kind": "diffuse", "level_db": -9}]}}, HEADER, "with scatter cannot be calibrated"),
        (
            {"cases": None, "zip": {"labels.site": [*SITES], "array": [*SITES.values()]}},
            HEADER,
            "name the sites under `cases`",
        ),
    ],
)
def test_what_cannot_be_fitted_is_refused_before_the_work(cli, changes, header, message):
    write_sweep(**changes)
    plain_survey(header=header)
    code, _, err = cli("calibrate", "floor.yaml", "survey.csv", "--out", "fitted.yaml")
    assert code == 2 and re.search(message, err) and "tracing" not in err, err


def test_points_in_a_wall_are_left_out_and_no_input_is_replaced(cli):
    write_sweep()
    plain_survey("WEST,4.02,2,1.2,-50")
    assert len(readings_in().site) == 24
    code, _, err = cli("calibrate", "floor.yaml", "survey.csv", "--out", "floor.yaml")
    assert code == 2 and "is one of the files that are read" in err
    assert "there is no file none.csv" in cli("calibrate", "unread.yaml", "none.csv", "--out", "fitted.yaml").err
