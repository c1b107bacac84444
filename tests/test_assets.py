"""Scenes, sweeps and stores own the files and the names that they use."""

import copy
import dataclasses
import json
import pickle
import subprocess
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import BIN, unpack_archive

import airysweep
from airysweep.scenes.model.cuboids import box_cuboids, points_inside, wall_cuboids
from airysweep.scenes.model.table import joined
from airysweep.scenes.sweep import definition_of

WALLS = "x1,y1,x2,y2,material,thickness\n-3,2,0.2,2,tile,0.02\n2,0,2,5,concrete,0.2\n"
SCENE = {
    "snr_db": 20,
    "array": {"elements": 16, "pattern": "horn.csv"},
    "users": [{"x": -1, "z": 4}],
    "floor_plan": "walls.csv",
    "materials": {"tile": {"permittivity": 4}, "felt": {"permittivity": 2}},
    "objects": [{"kind": "box", "x": -2, "z": 3, "width": 0.3, "depth": 0.3, "material": "felt"}],
}


@pytest.fixture(autouse=True)
def _files(_isolated):
    Path("walls.csv").write_text(WALLS)
    gains = (f"{azimuth},{azimuth / 100}" for azimuth in range(0, 360, 30))
    Path("horn.csv").write_text("\n".join(["azimuth (deg),gain (dBi)", *gains]))


def sweep_of(scene):
    return airysweep.Sweep(scene=scene, length_unit="m")


def printed_elsewhere(value, script):
    """Delete all files, and return what a script prints in a fresh process and another folder, given the `value`."""
    for file in Path().glob("*.*"):
        if file.is_file():
            file.unlink()
    Path("elsewhere").mkdir()
    script = f"import airysweep, pickle, sys; value = pickle.load(sys.stdin.buffer)\n{script}"
    done = subprocess.run(
        [BIN / "python", "-c", script], input=pickle.dumps(value), cwd="elsewhere", capture_output=True
    )
    assert not done.returncode, done.stderr.decode()
    return done.stdout.decode().strip()


def test_pickled_scenes_are_evaluated_in_a_fresh_process_with_no_files():
    unpack_archive("store-v4")
    [with_plan] = sweep_of(SCENE)
    with_predictor = list(airysweep.Sweep.load("sweep.yaml"))[2]
    cases = [(with_plan, ["focusing"]), (with_predictor, ["learned"])]
    expected = [airysweep.evaluate(*case).sum_rate.item() for case in cases]
    printed = printed_elsewhere(cases, "print([airysweep.evaluate(*case).sum_rate.item() for case in value])")
    assert min(expected) > 0
    assert json.loads(printed) == pytest.approx(expected, rel=1e-9)


def test_a_pickled_sweep_keeps_its_assets_and_names():
    script = "[scene] = value; print(scene.objects[0].material, scene.floor_plan.file.content.count('tile'))"
    assert printed_elsewhere(sweep_of(SCENE), script) == "felt 1"


def test_a_table_keeps_the_assets_of_its_own_scenes():
    first = definition_of(sweep_of(SCENE)).table
    Path("walls.csv").write_text(WALLS.replace("concrete", "brick"))
    second = definition_of(sweep_of(SCENE)).table
    both = joined([first, second])
    assert len(both.assets()) == 3
    copied = pickle.loads(pickle.dumps(both.take(np.array([1]))))
    assert copied.assets() == second.assets() and len(copied.texts) == 3
    assert list(copied) == list(second)


def test_copies_of_a_scene_keep_its_assets():
    [scene] = sweep_of(SCENE)
    for other in (copy.deepcopy(scene), dataclasses.replace(scene, snr_db=3)):
        assert other.floor_plan.file.content == scene.floor_plan.file.content
    assert copy.copy(scene.array.pattern).content == scene.array.pattern.content


def test_a_pickle_with_a_changed_plan_is_refused():
    [scene] = sweep_of(SCENE)
    with pytest.raises(airysweep.AirysweepError, match=r"'walls' .* is damaged"):
        pickle.loads(pickle.dumps(scene).replace(b"concrete", b"concreet"))


def test_an_asset_works_as_plain_text():
    [scene] = sweep_of(SCENE)
    file = scene.floor_plan.file
    assert Path(file).name == str(file) == f"{file}" == file
    assert yaml.safe_load(yaml.safe_dump([file])) == yaml.safe_load(yaml.dump([file])) == [file]


def test_the_plain_text_of_an_asset_is_understood_in_a_process_that_has_read_it():
    [scene] = sweep_of(SCENE)
    texts = {"floor_plan": str(scene.floor_plan.file), "array": {"elements": 16, "pattern": str(scene.array.pattern)}}
    Path("walls.csv").unlink()
    Path("horn.csv").unlink()
    assert list(sweep_of(SCENE | texts)) == [scene]
    with pytest.raises(airysweep.AirysweepError, match="names the plan of a store; get its scenes with scene_at"):
        sweep_of(SCENE | texts | {"floor_plan": "other@8000000000"})


def test_the_text_in_an_opened_store_can_be_given_to_a_new_sweep():
    unpack_archive("store-v4")
    script = (
        "results = airysweep.open_results('../store.zarr')\n"
        "text = str(results['predictor'].values[2])\n"
        "[scene] = airysweep.Sweep(scene={'users': [{'x': 0, 'z': '3 m'}], 'predictor': text})\n"
        "print(scene.predictor.content == airysweep.scene_at(results, 2).predictor.content)"
    )
    assert printed_elsewhere(None, script) == "True"


def test_points_inside_a_slanting_wall_and_a_turned_box():
    wall = wall_cuboids(*np.array([0, 0, 3, 4, 0.2, 0, 2.0])[:, None])
    x, y, z = np.array([(1.5, 1, 2), (1.5, 2, 2), (1.7, 1, 2), (3.1, 1, 4.1), (1.55, np.nan, 2)]).T
    assert points_inside(wall, x, y, z).tolist() == [True, False, False, False, True]
    box = box_cuboids(*np.array([0, 0, 2, 0.2, np.pi / 4, -np.inf, np.inf])[:, None])
    x, y, z = np.array([(0.5, 0, -0.5), (0.5, 0, 0.5)]).T
    assert points_inside(box, x, y, z).tolist() == [True, False]
