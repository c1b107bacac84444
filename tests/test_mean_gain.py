"""`mean_gain_db` against Friis's formula, the method of images and the knife edge, and its way through a store."""

import math

import numpy as np
import pytest
from helpers import unpack_archive

import airysweep

WAVELENGTH = 299_792_458 / 28e9
BUDGET = {"power_dbm": 0, "bandwidth": "400 MHz"}
ENGINES = pytest.mark.parametrize("engine", ["exact", "traced"])
DIMENSIONS = pytest.mark.parametrize("height", [{}, {"y": 0.0}], ids=["2d", "3d"])


def gains(**scene):
    return airysweep.evaluate({"link_budget": BUDGET} | scene, ["focusing"], length_unit="m").mean_gain_db.values


def friis(distance):
    return (WAVELENGTH / (4 * math.pi * distance)) ** 2


@ENGINES
@DIMENSIONS
def test_free_space_has_the_antennas_gains_and_no_array_gain(engine, height):
    budget = BUDGET | {"element_gain_dbi": 5, "user_gain_dbi": 2}
    for elements in (1, 16):
        users = [{"x": 0, "z": 10, "antennas": 4} | height]
        found = gains(channel=engine, link_budget=budget, array={"elements": elements}, users=users)
        assert found == pytest.approx([10 * math.log10(friis(10)) + 7], abs=0.01)


@ENGINES
@DIMENSIONS
def test_a_mirror_adds_its_power_and_no_fringes(engine, height):
    xs = np.linspace(0, 0.05, 6)
    users = [{"x": x, "z": 4} | height for x in xs]
    found = gains(channel=engine, array={"elements": 1}, users=users, room={"right": {"at": 1, "material": "metal"}})
    lengths = np.hypot([xs, 2 - xs], 4)
    expected = (friis(lengths) * (4 / lengths) ** 2).sum(axis=0)  # An element's field falls as the cosine.
    assert found == pytest.approx(10 * np.log10(expected), abs=0.02)


@ENGINES
@DIMENSIONS
def test_a_shadows_boundary_has_a_quarter_of_the_power_on_both_sides(engine, height):
    users = [{"x": x, "z": 10} | height for x in (-1e-4, 1e-4)]
    scene = {"channel": engine, "array": {"elements": 1}, "users": users}
    found = gains(**scene, blockers=[{"kind": "knife_edge", "z": 5, "edge": 0}])
    assert found - gains(**scene) == pytest.approx([-6.02, -6.02], abs=0.15)


def test_the_boundary_of_a_reflection_has_no_jump():
    # The wall ends where the ray to the place (0, 6) reflects.
    wall = {"kind": "wall", "start": [1, -5], "end": [1, 3], "material": "metal"}
    users = [{"x": 0, "z": z} for z in (5, 6 - 1e-4, 6 + 1e-4, 9)]
    scene = {"channel": "traced", "array": {"elements": 1}, "users": users}
    added = 10 ** ((gains(**scene, objects=[wall]) - gains(**scene)) / 10) - 1
    whole = (36 / 40) ** 2
    assert added[1:3] == pytest.approx([whole / 4] * 2, abs=0.03)
    assert added[0] > 0.6 and added[3] < 0.05


def test_the_engines_agree_where_the_boundary_crosses_a_long_array():
    users = [{"x": x, "z": 3} for x in np.linspace(-0.3, 0.3, 13)]
    scene = {"users": users, "blockers": [{"kind": "knife_edge", "z": 1.5, "edge": 0}]}
    assert gains(**scene, channel="traced") == pytest.approx(gains(**scene, channel="exact"), abs=0.3)


def test_scatter_adds_its_level_and_channels_without_paths_have_no_value():
    scene = {"users": [{"x": 0, "z": 3}]}
    scattered = gains(**scene, scatter={"kind": "diffuse", "level_db": -3})
    assert scattered - gains(**scene) == pytest.approx([10 * math.log10(1 + 10**-0.3)])
    given = airysweep.evaluate(scene, ["focusing"], length_unit="m", channel=np.ones((1, 64)))
    periodic = airysweep.evaluate(scene | {"channel": "periodic_fft"}, ["focusing"], length_unit="m")
    assert np.isnan([given.mean_gain_db, periodic.mean_gain_db]).all()
    green = airysweep.evaluate(scene | {"channel": "green"}, ["focusing"], length_unit="m")
    assert green.mean_gain_db.item() == pytest.approx(10 * math.log10(friis(3)), abs=0.01)


def sweep_of(depths, schemes, users=1):
    scene = {"link_budget": BUDGET, "users": [{"x": user, "z": 5} for user in range(users)]}
    return airysweep.Sweep(scene=scene, length_unit="m", grid={"users.0.z": depths}, schemes=schemes)


def test_a_store_keeps_it_by_scene_and_user_as_it_grows_and_is_merged():
    airysweep.run(sweep_of([4, 8], ["focusing"]), "a.zarr")
    airysweep.run(sweep_of([4, 8], ["focusing", "digital_zf"]), "a.zarr")
    airysweep.run(sweep_of([16], ["airy"], users=3), "b.zarr")
    airysweep.merge(["a.zarr", "b.zarr"], "c.zarr")
    merged = airysweep.open_results("c.zarr")
    assert merged.mean_gain_db.dims == ("scene", "user")
    assert merged.mean_gain_db.values[:, 0] == pytest.approx(10 * np.log10(friis(np.array([4, 8, 16]))), abs=0.03)
    assert np.isnan(merged.mean_gain_db.values[:2, 1:]).all() and np.isfinite(merged.mean_gain_db.values[2]).all()
    near = airysweep.query(airysweep.open_results("a.zarr"), "mean_gain_db.0 > -76")
    assert near["users.0.z"].tolist() == [4, 4]
    assert airysweep.plot_sweep(airysweep.open_results("a.zarr"), x="users.0.z", metric="mean_gain_db").axes[0].lines


def test_an_earlier_store_has_no_value():
    unpack_archive("store-v4")

    assert np.isnan(airysweep.open_results("store.zarr").mean_gain_db).all()
