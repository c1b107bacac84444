"""A sweep declares its sites, desks and cells, and its store keeps that. No scene is computed here."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT

import airysweep
from airysweep.pipeline.aggregation.columns import columns_of
from airysweep.pipeline.aggregation.places import places_of, sites_of
from airysweep.pipeline.aggregation.where import matching
from airysweep.scenes.sweep import definition_of
from airysweep.store.builder import apply_plan
from airysweep.store.plan import plan_store

GRID = {"users.0.x": [1, 2, 3], "users.0.z": [1, 2, 3]}
DESKS = [
    {"labels.wing": "north", "labels.Desk": "Ana", "users.0": {"x": 1.5, "z": 1.2}},
    {"labels.wing": "south", "labels.Desk": "Bo", "users.0": {"x": 2, "z": 2}},
]
SITES = [{"labels.mount": "west", "array.x": 0}, {"labels.mount": "east", "array.x": 4}]


def sweep_of(**keys):
    scene = {"channel": "traced", "snr_db": 20, "array": {"x": 0}, "users": [{"x": 1, "z": 1}]}
    return airysweep.Sweep(**{"length_unit": "m", "scene": scene} | keys)


def laid_out(sweep, path="x.zarr"):
    """Make or extend a store with all its scenes pending, and open it."""
    apply_plan(Path(path), plan_store(Path(path), definition_of(sweep), {}))
    return airysweep.open_results(path)


def forget_roles(path="x.zarr"):
    """Give the store the attributes of format 4."""
    file = Path(path, "zarr.json")
    root = json.loads(file.read_text())
    root["attributes"]["format_version"] = 4
    del root["attributes"]["roles"], root["attributes"]["results"]
    file.write_text(json.dumps(root))
    return airysweep.open_results(path)


def floor_of(dataset, where=None):
    """Return the names of the desks, the number of cells, and the names of the sites."""
    columns = columns_of(dataset)
    places = places_of(columns, np.flatnonzero(matching(columns, where).any(axis=1)))
    return places.names[places.is_desk].tolist(), int((~places.is_desk).sum()), sites_of(columns, places).names


@pytest.mark.parametrize(
    ("example", "first_desk", "has_cells", "sites"),
    [
        ("floor", ["A1"], True, ["west", "south", "east", "north"]),
        ("sites", ["Lobby"], False, [""]),
        ("office_coverage", [], True, [""]),
        ("surface", [], True, ["side", "corner", "door"]),
    ],
)
def test_the_examples_have_the_same_roles_declared_as_guessed(example, first_desk, has_cells, sites):
    declared = floor_of(laid_out(airysweep.Sweep.load(ROOT / f"examples/{example}.yaml")))
    desks, cells, names = declared
    assert (desks[:1], cells > 0, names) == (first_desk, has_cells, sites)
    assert floor_of(forget_roles()) == declared


def test_the_store_says_which_labels_and_parts_have_roles():
    parts = [{"name": "listed", "cases": DESKS}, {"name": "area", "grid": GRID}]
    results = laid_out(sweep_of(cases=SITES, parts=parts))
    roles = json.loads(results.attrs["roles"])
    assert roles["moving_users"] == [{"user": 0, "desk_label": "Desk", "grid_parts": ["area"]}]
    assert roles["site_label"] == "mount" and "array.x" in roles["site_fields"]
    assert floor_of(results) == (["Ana", "Bo"], 9, ["west", "east"])
    assert floor_of(results.isel(scene=results.mount.values == "east")) == (["Ana", "Bo"], 9, ["east"])
    assert floor_of(results, "part == area and users.0.z == 1 m")[:2] == (["(1, 1)", "(2, 1)", "(3, 1)"], 0)


def test_a_label_from_another_axis_names_neither_desks_nor_sites():
    grid = {"users.0.x": [1, 2], "array.x": [0, 4], "labels.name": ["draft", "final"]}
    assert floor_of(laid_out(sweep_of(grid=grid))) == (["(1, 1)", "(2, 1)"], 0, ["x 0 m", "x 4 m"])


def test_a_table_of_points_that_form_a_grid_is_a_map():
    Path("points.csv").write_text("X,Y\n" + "".join(f"{x},{z}\n" for x in (1, 2, 3) for z in (1, 2, 3)))
    assert floor_of(laid_out(sweep_of(table="points.csv")))[:2] == ([], 9)


@pytest.mark.parametrize("is_earlier_store", [False, True])
def test_roles_hold_for_all_the_sweeps_that_extend_a_store(is_earlier_store):
    first = sweep_of(parts=[{"cases": DESKS}, {"name": "area", "grid": GRID}], labels={"site": "west"})
    laid_out(first)
    if is_earlier_store:
        forget_roles()
        assert not plan_store(Path("x.zarr"), definition_of(first), {}).changes_store
    second = sweep_of(cases=[{"labels.site": "east", "array.x": 4}], parts=[{"name": "area", "grid": GRID}])
    assert floor_of(laid_out(second)) == (["Ana", "Bo"], 9, ["west", "east"])
    assert not plan_store(Path("x.zarr"), definition_of(second), {}).changes_store


def test_sweeps_of_one_line_each_make_a_grid():
    for z in (1, 2, 3):
        results = laid_out(sweep_of(grid={"users.0.x": [1, 2, 3], "users.0.z": [z]}))
    assert floor_of(results)[:2] == ([], 9)


@pytest.mark.parametrize("is_earlier_store", [False, True])
def test_stores_that_are_opened_together_keep_their_roles_and_name_their_sites(is_earlier_store):
    parts = [{"cases": DESKS}, {"name": "area", "grid": GRID}]
    stores = {name: laid_out(sweep_of(cases=[{"array.x": x}], parts=parts), name) for name, x in (("a", 0), ("b", 4))}
    if is_earlier_store:
        stores["a"] = forget_roles("a")
    assert floor_of(airysweep.combine(stores)) == (["Ana", "Bo"], 9, ["a", "b"])
