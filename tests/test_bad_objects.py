"""A scene object with a wrong value or type is refused by every public function, and the field is named."""

import math
from pathlib import Path

import numpy as np
import pytest

import airysweep
from airysweep import AirysweepError, Array, Codebook, KnifeEdge, Plane, Scene, Strip, Sweep, User, Wideband

USER = User(x=0.3, z=3)
STRIP = {"z": 1.5, "center": 0, "width": 0.1}


@pytest.fixture(scope="module")
def book(run, tmp_path_factory):
    scene = Scene(users=[USER], blockers=[Strip(**STRIP)])
    sweep = Sweep(scene=scene, grid={"blockers.0.width": ["1 cm", "9 cm"]})
    return Codebook.from_results(run(sweep, tmp_path_factory.mktemp("book") / "x.zarr"))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"blockers": [Strip(**STRIP | {"width": -1})]}, "blockers.0.width: .* below the least value of 0"),
        ({"blockers": [Strip(**STRIP | {"width": None})]}, "blockers.0.width is missing"),
        ({"blockers": [Strip(**STRIP | {"width": "wide"})]}, "blockers.0.width: expected a finite number"),
        ({"blockers": [Strip(**STRIP | {"width": USER})]}, "blockers.0.width: expected a number or a text, got User"),
        ({"blockers": [Plane(z=1, transmittance=2)]}, "blockers.0.transmittance: .* over the limit of 1"),
        ({"blockers": [KnifeEdge(z=1, edge=0, blocks="up")]}, "blockers.0.blocks: unknown"),
        ({"blockers": ["wall"]}, "blockers.0: expected keys with values, got wall"),
        ({"blockers": [USER]}, "blockers.0: expected KnifeEdge or .*, got User"),
        ({"blockers": [Strip]}, "blockers.0: got the class Strip"),
        ({"users": []}, "a scene needs users"),
        ({"users": [User(x=0, z=-1)]}, "users.0.z: .* is not in front of the array"),
        ({"users": [User(x=math.nan, z=1)]}, "users.0.x: expected a finite number"),
        ({"users": [Plane(z=1)]}, "users.0: expected User, got Plane"),
        ({"users": np.array([[0.0, 3.0]])}, "users.0: expected keys with values"),
        ({"array": Array(elements=2.5)}, "array.elements: .* whole number"),
        ({"array": 64}, "array: expected keys with values"),
        ({"scatter": Wideband(bandwidth=1e9)}, "scatter: expected Scatter, got Wideband"),
        ({"frequency": -1}, "frequency: .* below the least value"),
    ],
)
def test_every_way_in_refuses_a_bad_scene(run, book, fields, message):
    scene = Scene(**{"users": [USER]} | fields)
    for use in (
        airysweep.evaluate,
        book.lookup,
        lambda scene: Sweep(scene=scene),
        lambda scene: Sweep(cases=[scene]),
        lambda scene: run({"scene": scene}),
    ):
        with pytest.raises(AirysweepError, match=message):
            use(scene)
    assert not Path("x.zarr").exists()


@pytest.mark.parametrize("value", ["wall", Strip(**STRIP), 3])
def test_blockers_must_be_a_list(value):
    with pytest.raises(AirysweepError, match="blockers: expected a list"):
        Scene(users=[USER], blockers=value)
    with pytest.raises(AirysweepError, match="blockers: expected a list"):
        airysweep.evaluate({"users": [USER], "blockers": value})


@pytest.mark.parametrize(
    ("key", "value"), [("blockers.0.width", -1), ("users.0.z", "-2 lambda"), ("frequency", 0), ("users.0.x", USER)]
)
def test_a_lookup_by_keys_refuses_a_bad_value(book, key, value):
    with pytest.raises(AirysweepError, match=rf"lookup\(\), {key}: "):
        book.lookup({"blockers.0.width": 0.05, key: value})


def test_a_scene_is_not_a_sweep(run):
    with pytest.raises(AirysweepError, match="expected a sweep file"):
        run(Scene(users=[USER]))
