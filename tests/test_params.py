"""The user's own parameters of a scene."""

import dataclasses
import pickle
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml
from helpers import PRINCIPAL, ROOT, evaluate, resolved, small_sweep, write_sweep

import airysweep
from airysweep.pipeline.execution import batch
from airysweep.pipeline.physics.design.schemes import catalogue
from airysweep.pipeline.plugins import registry
from airysweep.scenes import limits
from airysweep.scenes.files.json_schema import sweep_schema
from airysweep.scenes.sweep import definition_of

# Some names are also those of fields, and some words also have a meaning elsewhere in a sweep.
VALUES = {
    "K": 3,
    "α": -0.25,
    "learning_rate": 1e-5,
    "seed": 10**12 - 1,
    "huge": 1e30,
    "material": "Dry Wall-2 <b>",
    "mode": "auto",
    "text": "true",
    "digits": "007",
    "z": False,
    "on": True,
}
OTHERS = {
    name: "Other" if isinstance(value, str) else not value if isinstance(value, bool) else 2
    for name, value in VALUES.items()
}


def typed(params):
    return {name: (type(value), value) for name, value in params.items()}


def sweep_over(name, values, **keys):
    return small_sweep(grid={f"params.{name}": values}, **{"schemes": ["focusing"]} | keys)


def first_elements(scene, channel):
    weights = np.zeros(channel.T.shape, complex)
    for element in range(scene.params["count"]):
        weights[element] = channel[:, element].conj()
    return weights


def test_values_keep_their_types_from_python_and_from_yaml():
    scene = airysweep.Scene(users=[airysweep.User(x=0, z=3)], params=VALUES | {"K": np.float64(3), "on": np.True_})
    Path("s.yaml").write_text(yaml.safe_dump({"scene": {"users": [{"x": "0 m", "z": "3 m"}], "params": VALUES}}))
    [from_python] = airysweep.Sweep(scene=scene)
    [from_yaml] = airysweep.Sweep.load("s.yaml")
    assert typed(from_python.params) == typed(from_yaml.params) == typed(VALUES)
    assert pickle.loads(pickle.dumps(from_yaml)) == from_python and hash(from_yaml) == hash(from_python)
    assert dataclasses.asdict(scene)["params"] == VALUES
    with pytest.raises(TypeError, match="cannot be changed"):
        scene.params["K"] = 4


@pytest.mark.parametrize("cases", [[VALUES], [VALUES, OTHERS, {}]], ids=["constant", "varying"])
def test_a_store_keeps_them(run, cases):
    found = run(small_sweep(grid={}, cases=[{"params": each} for each in cases], schemes=["focusing"]))
    found.to_zarr("copy.zarr", consolidated=False)
    for dataset in (found, airysweep.open_results("copy.zarr"), airysweep.combine({"a": found})):
        stored = [typed(airysweep.scene_at(dataset, number).params) for number in range(len(cases))]
        assert stored == list(map(typed, cases))
    where = "params.material == 'Dry Wall-2 <b>' and params.mode == auto and params.z == false and params.K > 2"
    assert airysweep.query(found, where, ["scene", "params.digits"]).values.tolist() == [[0, "007"]]


def test_they_are_part_of_the_identity():
    cases = [{}, {"params.a": None}, {"params.a": 1}, {"params.a": 1.0}, {"params.b": 1}, {"params.c": True}]
    cases += [{"params.d": word} for word in ("x", "X")] + [{"params.e": 10**12 - step} for step in (0, 1)]
    identities = definition_of(airysweep.Sweep(**small_sweep(grid={}, cases=cases))).table.identities().tolist()
    assert [identities.index(each) for each in identities] == [0, 0, 2, 2, 4, 5, 6, 7, 8, 9]


def test_a_swept_parameter_reaches_the_workers_and_extends_a_store(run, caplog):
    airysweep.register_scheme("first", first_elements)
    schemes = ["airy", "first"]
    run(sweep_over("count", [8], schemes=schemes))
    with caplog.at_level("INFO", "airysweep"):
        found = run(sweep_over("count", {"from": 8, "to": 64, "count": 3}, schemes=schemes))
    assert "3 scenes, 2 to compute" in caplog.text and found["params.count"].values.tolist() == [8, 36, 64]
    alone = [evaluate(PRINCIPAL, schemes, params={"count": count}).sum_rate for count in (8, 36, 64)]
    np.testing.assert_allclose(found.sum_rate, alone, rtol=1e-9)
    assert len(set(found.sum_rate.sel(scheme="first").values)) == 3


def test_scenes_that_differ_only_in_params_share_a_search_but_no_plugin(monkeypatch):
    calls = []
    airy = catalogue.BUILT_IN["airy"]

    def search(designer):
        calls.append("airy")
        return airy.design(designer)

    def plugin(scene, channel):
        calls.append(scene.params["count"])
        return first_elements(scene, channel)

    monkeypatch.setitem(catalogue.BUILT_IN, "airy", dataclasses.replace(airy, design=search))
    table = definition_of(airysweep.Sweep(**sweep_over("count", [8, 16, 32]))).table
    airysweep.register_scheme("mine", plugin)
    monkeypatch.setattr(batch, "schemes_of", lambda _: registry.available())  # A pickle would copy `calls`.
    batch.score_batch(batch.Batch(table, ["airy", "mine"], 2, registry.packed([], ())))
    assert calls == ["airy", 8, 16, 32]


def test_each_kind_of_plugin_gets_them():
    seen = {}

    def note(kind, params, result):
        seen[kind] = params["mode"]
        return result

    beams = np.eye(64, 2)
    airysweep.register_scheme("beam", lambda scene, channel: note("beam", scene.params, beams))
    airysweep.register_scheme("whole", lambda scene, channel, snr: note("whole", scene.params, beams), precoder=True)
    airysweep.register_training("protocol", lambda array, budget, probe, params: note("protocol", params, beams))
    airysweep.register_tracker("tracker", lambda array, budget, probe, memory, params: note("tracker", params, beams))
    airysweep.register_surface("mine", lambda scene, *channels, params: note("control", params, np.ones(4)))
    surface = {"x": 90, "z": 200, "bearing": "-90 deg", "columns": 2, "rows": 2, "control": "mine"}
    scene = PRINCIPAL | {"snr_db": 20, "surfaces": [surface], "uncertainty": {"user": 1}, "params.mode": "Fast"}
    evaluate(scene, ["beam", "whole", "protocol", "tracker"], tracking={"duration": "1 s", "interval": "1 s"})
    assert list(seen.values()) == ["Fast"] * 5


def test_a_missing_parameter_is_named(run):
    airysweep.register_scheme("first", first_elements)
    found = run(sweep_over("Count", [8], schemes=["focusing", "first"]))
    said = "first: the parameter 'count' is not set, as this scene has only Count; set params.count (test_params.py"
    assert found.error.item().startswith(said) and np.isfinite(found.sum_rate[0, 0])
    params = resolved(PRINCIPAL).params
    assert params.get("count", 5) == 5
    with pytest.raises(KeyError):
        params["count"]


def test_random_axes_tables_and_assignments(cli, caplog):
    Path("t.csv").write_text("params.x;params.y;Rule;params.Flag;params\n0,5;1e-3;1;TRUE;a\n2;;Two;false;b\n")
    table = {"file": "t.csv", "columns": {"Rule": "params.Rule"}}
    random = {"count": 2, "params.drawn": {"uniform": [5, 6]}}
    sweep = write_sweep("s.yaml", small_sweep(grid={}, table=table, random=random, schemes=["focusing"]))
    printed = cli("run", sweep, "--out", "x.zarr", "--set", "params.Mode=Very Greedy")
    assert printed.code == 0 and "because of 'Two', all cells of this column are read as text" in printed.err
    found = airysweep.open_results("x.zarr")
    by_label = {found["params"].values[row]: dict(airysweep.scene_at(found, row).params) for row in range(4)}
    assert all(5 < params.pop("drawn") < 6 for params in by_label.values())
    assert typed(by_label["a"]) == typed({"x": 0.5, "y": 0.001, "Rule": "1", "Flag": True, "Mode": "Very Greedy"})
    assert typed(by_label["b"]) == typed({"x": 2, "Rule": "Two", "Flag": False, "Mode": "Very Greedy"})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"grid": {"params.a": [1, "auto"]}}, "params.a mixes numbers and words"),
        ({"parts": [{"scene": {"params.a": True}}, {"scene": {"params.a": 1}}]}, "mixes numbers and booleans"),
        ({"grid": {"params.a": [1], "params.A": [2]}}, "differ only in their capitals"),
        ({"grid": {"params.a": {"from": "x", "to": 2, "count": 2}}}, "grid.params.a.from"),
        ({"cases": [{"params": {"a": [1, 2]}}]}, "list them under 'grid'"),
        ({"cases": [{"params": 5}]}, "expected keys with values"),
        ({"cases": [{"params": {"a b": 1}}]}, "got 'a b'"),
        ({"cases": [{"params": {"a": {"b": 1}}}]}, "one number, one word"),
        ({"cases": [{"params.a": float("nan")}]}, "must be finite"),
        ({"cases": [{"params.a": 10 * limits.PARAM_NUMBER}]}, "is limited to"),
        ({"cases": [{"params.a": limits.PARAM_WHOLE_NUMBER + 1}]}, "a whole number is limited"),
        ({"cases": [{"params.a": "x" * (limits.PARAM_CHARACTERS + 1)}]}, "over the limit"),
        ({"cases": [{"params.a": "two\nlines"}]}, "one line"),
        ({"cases": [{"params": {f"a{number}": 1 for number in range(limits.PARAMS + 1)}}]}, "65 params are over"),
        ({"params": {"a": 1}}, "belongs under 'scene'"),
    ],
)
def test_what_is_wrong_is_refused_at_once(keys, words):
    with pytest.raises(airysweep.AirysweepError) as error:
        airysweep.Sweep(**small_sweep(**keys))
    assert words in str(error.value)


def test_a_store_refuses_words_for_a_parameter_of_numbers(run):
    before = run(sweep_over("a", [1, 2]))
    with pytest.raises(airysweep.AirysweepError, match="mixes numbers and words"):
        run(sweep_over("a", ["auto"]))
    assert airysweep.open_results("x.zarr").identical(before)


def test_labels_with_such_names_keep_working(run):
    labels = {"params": "old", "params.a": 7}
    run(small_sweep([-5], labels=labels, schemes=["focusing"]))
    found = run(sweep_over("b", [1]))
    assert airysweep.query(found, "params == old and params.a == 7", "scene").values.tolist() == [[0]]
    found = run(sweep_over("a", [1]))
    assert found["label_params.a"][0] == 7 and airysweep.scene_at(found, 2).params == {"a": 1}


def test_tables_figures_and_exports_show_them(run, cli, output, refused):
    grid = {"params.learning_rate": [1e-5, 1e-4], "params.Mode": ["<i>Fast", "slow"], "users.0.x": [-5, -4]}
    found = run(small_sweep(grid=grid, schemes=["focusing", "airy"]))
    assert "1.000e-05" in output("query", "x.zarr")
    assert "did you mean 'params.Mode'" in refused("query", "x.zarr", "--where", "params.mode > 1")
    assert airysweep.summarize(found, by="params.Mode")["params.Mode"].tolist() == ["<i>Fast", "slow"]
    assert airysweep.summarize(found, against="params.Mode=slow", table="outcomes").equivalent.sum() == 4
    assert airysweep.unfold(found).sum_rate.dims[:2] == ("params.learning_rate", "params.Mode")
    assert airysweep.plot_sweep(found, x="params.learning_rate").axes[0].get_xlabel() == "learning_rate"
    assert cli("channels", "x.zarr", "--out", "h.npz").code == 0
    assert np.load("h.npz")["params.Mode"].tolist() == found["params.Mode"].values.tolist()


def test_a_codebook_tells_entries_apart_by_them(run, shared_cluster):
    grid = {"params.count": [8, 16], "params.mode": ["a", "b", "C"]}
    found = run(small_sweep(grid=grid, schemes=["airy"]))
    airysweep.Codebook.from_results(found).save("book.npz")
    book = airysweep.Codebook.load("book.npz")
    assert book.lookup({"params.count": 15, "params.mode": "C"}).scene == 5
    with pytest.raises(airysweep.AirysweepError, match="no entry is of this kind"):
        book.lookup({"params.count": 15, "params.mode": "d"})
    with pytest.raises(airysweep.AirysweepError, match=r"cannot hold params\.mode"):
        book.save("book.csv")


def test_the_json_schema_knows_them():
    validator = jsonschema.Draft202012Validator(sweep_schema())
    random = {"count": 2, "params.c": {"uniform": [0, 1]}}
    grid = {"params.a": [True], "params.b": {"from": 0, "to": 1, "count": 2}}
    assert validator.is_valid({"scene": {"params": VALUES, "params.d": 1}, "grid": grid, "random": random})
    assert not validator.is_valid({"scene": {"params": {"a": [1]}}})
    assert not validator.is_valid({"grid": {"params.a": 1}})


def test_the_example_gives_its_figure(cli):
    example = ROOT / "examples/own_scheme"
    assert len(example.with_suffix(".py").read_text().splitlines()) <= 25
    assert cli("run", f"{example}.yaml", "--plugin", f"{example}.py", "--out", "x.zarr").code == 0
    axes = airysweep.plot_sweep(airysweep.open_results("x.zarr")).axes[0]
    assert axes.get_xlabel() == "active" and len(set(axes.lines[2].get_ydata())) == 16
