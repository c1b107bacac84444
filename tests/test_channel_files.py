"""Channels out of a store, and into `evaluate`."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
import xarray as xr
from helpers import PRINCIPAL, channel, evaluate, rates, small_sweep, snapshot

import airysweep
from airysweep._channels import files
from airysweep.pipeline.execution import stream
from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN

pytestmark = pytest.mark.slow

BAND = {"bandwidth": "2 GHz", "tones": 3}
MIXED = [
    {"labels.site": "café"},
    {"users": [{"x": -5, "z": 150}]},  # inside the blocker
    {"array": {"elements": 8, "rows": 2}, "link_budget": {"power_dbm": 0, "bandwidth": "1 GHz"}, "phase_bits": 3},
    {"users": [{"x": -9, "z": 200}], "snr_db": 10, "power": 3},
]


def read(path):
    if path.endswith(".zarr"):
        return {name: values.values for name, values in xr.open_zarr(path).variables.items()}
    if path.endswith(".npz"):
        return dict(np.load(path))
    return {name: np.squeeze(values) for name, values in scipy.io.loadmat(path, squeeze_me=True).items()}


@pytest.mark.parametrize("suffix", files.SUFFIXES)
def test_an_exported_channel_and_beam_give_the_stored_rate_in_plain_numpy(run, cli, suffix, monkeypatch):
    results = run({"length_unit": "lambda", "scene": PRINCIPAL, "cases": MIXED})
    monkeypatch.setattr(stream, "_BYTES", 1)  # several pieces, and for Zarr several chunks
    monkeypatch.setattr(files, "_MOST_ROWS", 2)
    printed = cli("channels", "x.zarr", "--scheme", "airy", "--out", f"out{suffix}")
    assert printed.code == 0 and "1 scene is not applicable" in printed.err and "3/3" in printed.err
    data = read(f"out{suffix}")
    assert data["scene"].tolist() == [0, 2, 3] and data["channel"].shape == (3, 2, 64) and data["site"][0] == "café"
    assert data["blockers_0_z" if suffix == ".mat" else "blockers.0.z"] == pytest.approx(1.606, abs=1e-3)
    for row, number in enumerate(data["scene"]):
        users, elements = np.isfinite(data["channel"][row]).sum(axis=0)[0], np.isfinite(data["channel"][row, 0]).sum()
        h, w = data["channel"][row, :users, :elements], data["beams"][row, :elements, :users]
        cost = np.linalg.norm(w @ np.linalg.inv(h @ w)) ** 2
        rate = users * np.log2(1 + data["power"][row] / (cost * data["noise"][row]))
        assert rate == pytest.approx(results.sum_rate.sel(scene=number, scheme="airy").item(), rel=1e-9)


def test_tones_filters_and_the_lazy_array(run, cli):
    results = run(small_sweep(cases=[{"wideband": BAND}, {}]))
    assert cli("channels", "x.zarr", "--where", "users.0.x > -5.5 lambda", "--out", "h.npz").code == 0
    data, lazy = read("h.npz"), airysweep.channels(results)
    assert lazy.chunks and lazy.dims == ("scene", "user", "element", "tone") and "beams" not in data
    np.testing.assert_array_equal(data["channel"], lazy.sel(scene=[1, 2, 4, 5]))
    np.testing.assert_array_equal(data["tone_frequency"][1:3], [[27e9, 28e9, 29e9], [28e9, np.nan, np.nan]])
    assert data["channel"][0, :, :, 1] == pytest.approx(channel(PRINCIPAL))
    given = airysweep.evaluate(airysweep.scene_at(results, 1), channel=data["channel"][0])
    assert given.sum_rate.values == pytest.approx(results.sum_rate[1].values)


def test_an_export_replaces_only_an_earlier_export(run, cli, refused, monkeypatch):
    run(small_sweep())
    before = snapshot("x.zarr")
    assert "left as it is" in refused("channels", "x.zarr", "--out", "x.zarr") and snapshot("x.zarr") == before
    assert [cli("channels", "x.zarr", "--out", "h.zarr").code for _ in range(2)] == [0, 0]
    assert "no valid scene" in refused("channels", "x.zarr", "--out", "h.npz", "--where", "scene > 9")
    assert "unknown scheme" in refused("channels", "x.zarr", "--out", "h.npz", "--scheme", "airyy")
    monkeypatch.setattr("airysweep._cli.channels.LARGEST_IN_MEMORY", 100)
    assert "write to .zarr" in refused("channels", "x.zarr", "--out", "h.mat")
    assert sorted(path.name for path in Path().iterdir() if "lock" not in path.name) == ["h.zarr", "x.zarr"]


def given(scene, matrix, schemes=("focusing", "airy")):
    return airysweep.evaluate(scene, schemes, length_unit="lambda", channel=matrix)


def test_every_scheme_scores_a_given_channel():
    louder, result = (
        evaluate(PRINCIPAL, list(BUILT_IN), power=4),
        given(PRINCIPAL, 2 * channel(PRINCIPAL), list(BUILT_IN)),
    )
    assert "given channel" in result.note.sel(scheme="unblocked").item() and np.isnan(result.channel_error)
    assert rates(result.drop_sel(scheme="unblocked")) == pytest.approx(
        rates(louder.drop_sel(scheme="unblocked")), abs=1e-6, nan_ok=True
    )
    drawn = np.random.default_rng(0).normal(size=(2, 64))
    expected = 2 * np.log2(1 + 1 / (np.linalg.norm(np.linalg.pinv(drawn)) ** 2 * 5.826e-4))
    assert given(PRINCIPAL, drawn.tolist(), ["digital_zf"]).sum_rate == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "matrix", "words"),
    [
        ({}, np.ones((64, 2)), r"needs \(users, elements\) = \(2, 64\); transpose it"),
        ({}, np.where(np.arange(128).reshape(2, 64) == 70, np.nan, 1), "user 1 and element 6 is NaN"),
        ({}, "H", "expected an array of numbers"),
        ({"wideband": BAND}, np.ones((2, 64)), r"\(2, 64, 3\)"),
        ({"uncertainty": {"user": 1}}, np.ones((2, 64)), "cannot be used with uncertainty"),
        ({"beam_age": "1 ms"}, np.ones((2, 64)), "cannot be used with beam_age"),
    ],
)
def test_what_is_refused_of_a_given_channel(change, matrix, words):
    with pytest.raises(airysweep.AirysweepError, match=words):
        given(PRINCIPAL | change, matrix)


def test_positions_are_those_of_the_channel_and_a_selection_of_users_holds(run, cli):
    users = [{"x": 0, "z": 250, "vx": "0.5 m/s"}, {"x": 9, "z": 300}]
    results = run(small_sweep(scene=PRINCIPAL | {"users": users}, grid={"time": ["0.2 s", "0.5 s"]}))
    assert cli("channels", "x.zarr", "--out", "h.npz").code == 0
    data = read("h.npz")
    assert data["users.0.x"].tolist() == [0.1, 0.25] and data["scene_id"].tolist() == results.scene_id.values.tolist()
    np.testing.assert_array_equal(airysweep.channels(results.sel(user=1)), data["channel"][:, [1]])


def test_a_filter_is_read_for_the_exported_scheme(study, cli):
    where, store = "gain > 1 or scene < 2", study("blockers")
    rows = airysweep.query(airysweep.open_results(store), where)
    passing = rows.scene[rows.scheme == "focusing"].tolist()
    assert cli("channels", store, "--scheme", "focusing", "--where", where, "--out", "h.npz").code == 0
    assert read("h.npz")["scene"].tolist() == passing != rows.scene.unique().tolist()
    for scheme, other in (("wmmse", where), ("focusing", f"scheme == airy and ({where})")):
        assert cli("channels", store, "--scheme", scheme, "--where", other, "--out", "h.npz").code == 0
        chosen = rows.scene if scheme == "wmmse" else rows.scene[rows.scheme == "airy"]
        assert read("h.npz")["scene"].tolist() == chosen.unique().tolist()


def test_a_label_takes_the_name_of_no_other_array(run, cli):
    run(small_sweep(labels={"channel_model": "a", "label_channel_model": "b", "users_0_x": 7}))
    assert cli("channels", "x.zarr", "--out", "h.mat").code == 0
    data = read("h.mat")
    names = "channel_model", "label_label_channel_model", "label_channel_model", "users_0_x_"
    assert [data[name][0] for name in names] == ["exact", "a", "b", 7] and data["users_0_x"][0] < 0


@pytest.mark.parametrize("suffix", files.SUFFIXES)
def test_exported_parameters_give_each_schemes_beam(stored, cli, suffix):
    results = stored()
    assert cli("channels", "x.zarr", "--parameters", "--where", "scene > 0", "--out", f"out{suffix}").code == 0
    data = read(f"out{suffix}")
    assert data["scheme"].tolist() == results.scheme.values.tolist() and "airy_twist" not in data
    np.testing.assert_array_equal(data["scheme_sum_rate"], results.sum_rate[1:])
    airy = data["scheme"].tolist().index("airy")
    user = int(data["shaped_user"][1])
    scene = airysweep.scene_at(results, 2)
    b, f, dtheta = (data[name][1, airy, user] for name in ("airy_b", "airy_f", "airy_dtheta"))
    theta = dtheta + np.arctan2(scene.users[user].x, scene.users[user].z)
    expected = airysweep.evaluate(scene, ["airy"]).beams[0, :, user]
    np.testing.assert_allclose(airysweep.airy_beam(scene, b, f, theta), expected, atol=1e-6)


def test_the_channel_of_each_antenna(run, cli, refused):
    """An antenna hears what a user with one antenna would hear in its place."""
    two_antennas = {"users.0.antennas": 2}
    results = run(small_sweep([-5], cases=[two_antennas | {"wideband": BAND}, two_antennas, {}], schemes=["focusing"]))
    assert cli("channels", "x.zarr", "--antennas", "--out", "h.zarr").code == 0
    found = xr.open_zarr("h.zarr").antenna_channel
    assert found.dims == ("scene", "user", "user_antenna", "element", "tone")
    np.testing.assert_array_equal(found, airysweep.channels(results, antennas=True))
    alone = [channel(PRINCIPAL | {"users.0.x": x})[0] for x in (-5.25, -4.75)]
    np.testing.assert_allclose(found[0, 0, :, :, 1], alone, rtol=1e-4)
    np.testing.assert_allclose(found[1, 0, :, :, 0], alone, rtol=1e-4)
    np.testing.assert_allclose(found[2, :, 0, :, 0], channel(PRINCIPAL))
    evaluated = airysweep.evaluate(airysweep.scene_at(results, 1), ["focusing"])
    np.testing.assert_array_equal(evaluated.antenna_channel, found[1, :, :, :, 0])
    assert found[:, 1, 1].isnull().all() and found[1:, :, :, :, 1:].isnull().all()
    assert "not to a .csv file" in refused("channels", "x.zarr", "--antennas", "--scene", 0, "--out", "h.csv")
