"""`airysweep learn`, its files, and the scheme `learned`."""

import doctest
import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import write_sweep
from sizes import sizes

import airysweep
from airysweep._learning.training_set import split_of
from airysweep.pipeline.aggregation.columns import columns_of
from airysweep.scenes.flags import Flag

pytestmark = pytest.mark.slow

STRIP = {"kind": "strip", "z": 1.5, "center": 0.02, "width": 0.2}
SCENE = {"snr_db": 20, "users": [{"x": 0, "z": 3}, {"x": 0.5, "z": 3}], "blockers": [STRIP]}
DRAWN = {
    "users.0.x": {"uniform": [-0.2, 0.2]},
    "blockers.0.center": {"uniform": [-0.1, 0.1]},
    "blockers.0.width": {"uniform": [0.15, 0.25]},
}
SWEEP = {"length_unit": "m", "scene": SCENE, "random": DRAWN | {"count": 1000}, "schemes": ["focusing", "airy"]}
# A program that starts with this line trains on 16 scenes in each step. That is enough for these scenes, and quicker.
SMALL_BATCHES = "from airysweep._learning import fitting; fitting._BATCH //= 8\n"


@pytest.fixture(scope="module")
def store(run, tmp_path_factory):
    run(SWEEP, path := tmp_path_factory.mktemp("learn") / "x.zarr")
    return path


def trained(store, file, client, *options, preamble=SMALL_BATCHES):
    """Run `learn`, and give its file and its table of scores. JAX starts threads, so it stays out of this process."""
    code = f"{preamble}import runpy; runpy.run_module('airysweep', run_name='__main__')"
    command = [sys.executable, "-c", code, "learn", store, "--out", file, *options]
    command += ["--format", "csv", "--scheduler", client.scheduler.address]
    return file, pd.read_csv(io.BytesIO(subprocess.check_output(command))).set_index(["group", "scheme"])


@pytest.fixture(scope="module")
def models(store, client):
    """By inputs: the file, and the table of scores."""
    return {
        inputs: trained(store, store.with_name(f"{inputs}.npz"), client, "--inputs", inputs)
        for inputs in ("geometry", "probes")
    }


def evaluated(file, **changes):
    return airysweep.evaluate(SCENE | {"predictor": str(file)} | changes, ["learned"], length_unit="m")


@pytest.mark.parametrize(("inputs", "goal"), [("geometry", 0.97), ("probes", 0.9)])
@sizes("has_whole_batches", False, True)
def test_a_model_serves_new_scenes_as_its_score_says(request, store, client, run, inputs, goal, has_whole_batches):
    if has_whole_batches:
        file, scores = trained(store, "whole.npz", client, "--inputs", inputs, preamble="")
    else:
        file, scores = request.getfixturevalue("models")[inputs]
    more = {"scene": SCENE | {"predictor": str(file)}, "random": DRAWN | {"count": 300, "seed": 7}}
    focusing, airy, learned = run(
        SWEEP | more | {"schemes": ["focusing", "airy", "learned"]}, "x.zarr"
    ).sum_rate.values.T
    share = np.mean((learned / airy)[airy - focusing > 0.5])
    assert share > goal and share == pytest.approx(scores.loc["hard", "learned"]["mean"], abs=0.04)
    with np.load(file, allow_pickle=False) as arrays:
        assert sum(arrays[name].size for name in arrays) < 50_000


def test_one_geometry_is_never_both_trained_on_and_held_out(run):
    dataset = run(SWEEP | {"random": DRAWN | {"count": 100}, "grid": {"snr_db": [10, 20]}}, "x.zarr")
    trained, held_out = (set(dataset["users.0.x"].values[rows]) for rows in split_of(columns_of(dataset), None))
    assert (len(trained), len(held_out)) == (90, 10) and not trained & held_out


def test_the_store_keeps_the_model_and_applies_it_without_jax(models, run):
    Path("m.npz").write_bytes(models["geometry"][0].read_bytes())
    dataset = run({"length_unit": "m", "scene": SCENE | {"predictor": "m.npz"}, "schemes": ["learned"]}, "x.zarr")
    Path("m.npz").unlink()
    code = "import sys; sys.modules['jax'] = sys.modules['optax'] = None; import airysweep as a; "
    code += "print(a.evaluate(a.scene_at(a.open_results('x.zarr'), 0), ['learned']).sum_rate.item())"
    assert float(subprocess.check_output([sys.executable, "-c", code])) == pytest.approx(dataset.sum_rate.item())


def test_its_beams_are_the_airy_beams_that_it_reports(models):
    result = evaluated(models["geometry"][0]).isel(scheme=0, user=0)
    scene = next(iter(airysweep.Sweep(scene=SCENE, length_unit="m")))
    beam = airysweep.airy_beam(scene, *(result[f"airy_{name}"].item() for name in ("b", "f", "dtheta")))
    np.testing.assert_allclose(result.beams, beam, atol=1e-6)


@pytest.mark.parametrize(
    "change",
    [
        {"users": [{"x": 0.3, "z": 3}, SCENE["users"][1]]},
        {
            "users": [{"x": 0, "z": 3, "vx": "1 m/s"}, SCENE["users"][1]],
            "tracking": {"duration": "0.4 s", "interval": "0.1 s"},
        },
        {"blockers": []},
        {"blockers": [STRIP, STRIP | {"z": 1}]},
        {"blockers": [STRIP | {"material": "glass", "thickness": 0.01}]},
        {"room": {"left": {"at": -1, "material": "concrete"}}},
        {"array": {"y": 0}},
        {"blockers": [], "objects": [{"kind": "person", "x": 0, "z": 1.5}]},
    ],
)
def test_a_scene_outside_the_trained_ones_gets_a_warning(models, change):
    inside, outside = (evaluated(models["geometry"][0], **each) for each in ({}, change))
    assert not inside.warning_flags.item() and outside.warning_flags.item() & Flag.OUTSIDE_TRAINING
    assert outside.sum_rate.item() > 0


def test_the_warning_names_the_field_that_is_outside_its_trained_range(models, run, output):
    file = models["geometry"][0]
    moved = {"users": [{"x": 0.3, "z": 3}, SCENE["users"][1]]}
    pattern = r"users\.0\.x is 0\.3 m, but in training it was from (\S+) m to (\S+) m; train it"
    trained_range = re.search(pattern, evaluated(file, **moved).warning.item()).groups()
    assert list(map(float, trained_range)) == pytest.approx(DRAWN["users.0.x"]["uniform"], abs=0.005)
    assert "blockers.0.kind is not set, but every training" in evaluated(file, blockers=[]).warning.item()
    in_a_room = evaluated(file, room={"left": {"at": -1, "material": "concrete"}})
    assert "room.left.at is -1 m, but no training scene had this field" in in_a_room.warning.item()

    run({"length_unit": "m", "scene": SCENE | moved | {"predictor": str(file)}, "schemes": ["learned"]}, "x.zarr")
    assert re.search(pattern, output("status", "x.zarr"))


@pytest.mark.parametrize(
    ("change", "note"),
    [
        ({"array": {"elements": 32}}, "array.elements = 64"),
        ({"frequency": "30 GHz"}, "frequency"),
        ({"users": SCENE["users"][:1]}, "users = 2"),
        ({"training": {"probes": 8}}, "needs 24 probes"),
        ({"predictor": None}, "needs a predictor"),
    ],
)
def test_another_array_is_not_applicable(models, change, note):
    assert note in evaluated(models["probes"][0], **change).note.item()


@pytest.mark.full
def test_a_panel_among_objects_can_be_learned(run, client):
    scene = {
        "snr_db": 20,
        "array": {"elements": 16, "rows": 2},
        "objects": [{"kind": "person", "x": 0, "z": 1.5, "bottom": -1}],
    }
    drawn = {
        f"users.{user}.{axis}": {"uniform": span} for user in range(3) for axis, span in (("x", [-2, 2]), ("z", [3, 4]))
    }
    run(SWEEP | {"scene": scene, "random": drawn | {"count": 300}}, "x.zarr")
    scores = trained("x.zarr", "m.npz", client)[1]["mean"]
    assert scores["all", "learned"] > scores["all", "focusing"]


def test_a_file_that_is_no_model_is_refused(models):
    whole = models["geometry"][0].read_bytes()
    with np.load(models["geometry"][0]) as arrays:
        np.savez("short.npz", **{name: arrays[name] for name in arrays if name != "layer_3"})
    np.savez("pickled.npz", description=np.array({}, object))
    for name, data in {"cut": whole[:5000], "empty": b"", "flipped": whole[:9000] + b"x" * 9 + whole[9009:]}.items():
        Path(f"{name}.npz").write_bytes(data)
    for name in ("short", "pickled", "cut", "empty", "flipped", "absent"):
        with pytest.raises(airysweep.AirysweepError, match=rf"{name}\.npz.*airysweep learn"):
            evaluated(f"{name}.npz")


@pytest.mark.parametrize(
    ("change", "options", "said"),
    [
        ({"random": DRAWN | {"count": 20}}, [], "a model needs 100"),
        ({"random": DRAWN | {"count": 100}, "grid": {"array.elements": [8, 16]}}, [], "array.elements varies"),
        ({"random": DRAWN | {"count": 1}}, ["--probes", 8], "--inputs probes"),
    ],
)
def test_what_cannot_be_learned_is_refused(cli, refused, client, change, options, said):
    assert cli("run", write_sweep("s.yaml", SWEEP | change), "--out", "x.zarr").code == 0
    assert said in refused("learn", "x.zarr", "--out", "m.npz", *options, "--scheduler", client.scheduler.address)
    assert not Path("m.npz").exists()


@pytest.mark.full
def test_python_trains_a_model_as_its_example_shows():
    """The tests of docstrings skip the training, because JAX stays out of their process."""
    examples = doctest.DocTestParser().get_examples(airysweep.learn.__doc__)
    *set_up, last = (example.source for example in examples)
    code = f"{SMALL_BATCHES}{''.join(set_up)}print(repr(\n{last}))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == examples[-1].want
    scene = {"users": [{"x": -0.1, "z": 3}], "blockers": [{"kind": "knife_edge", "z": 1.5, "edge": 0}]}
    rates = airysweep.evaluate(scene | {"predictor": "model.npz"}, ["focusing", "learned"], length_unit="m").sum_rate
    assert rates[1] > rates[0]
    with pytest.raises(airysweep.AirysweepError, match="did you mean 'probes'"):
        airysweep.learn(airysweep.open_results("drawn.zarr"), "other.npz", inputs="probe")
