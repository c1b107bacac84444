"""Schemes, stores, pictures and codebooks of three-dimensional scenes."""

import json

import numpy as np
import pytest
from helpers import ROOT, WAVELENGTH, evaluate, rates, resolved, row_error
from matplotlib import pyplot
from sizes import seeds_up_to

import airysweep
from airysweep.pipeline.physics.channels.field_maps import field_at
from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN
from airysweep.pipeline.physics.sites.belief import believed_scene

SCENES = {
    name: known["scene"] for name, known in json.loads((ROOT / "tests/data/reference-3d.json").read_text()).items()
}
MONITOR, FLOOR = SCENES["monitor"], SCENES["concrete floor"]
LOW_WALL = {"users": [{"x": 0, "y": -5, "z": 250}], "blockers": [{"kind": "plane", "z": 150, "top": 0}], "snr_db": 25}
SEARCHED = ("airy", "airy_b0", "airy_grid", "airy_joint", "airy_geo", "airy_closed_form")


def stored_beam(result, scene, scheme, user):
    """From the stored parameters alone."""
    own, place = result.sel(scheme=scheme, user=user).fillna(0), scene["users"][user]
    x, y = result.x.values, result.y.values - result.y.values.mean()
    toward = np.array([place["x"], place["y"] - scene["array"].get("y", 0), place["z"]])
    phase = own.airy_twist.item() * x * y
    for at, sine, ending in zip((x, y), toward / np.linalg.norm(toward), ("", "_y"), strict=False):
        b, f, dtheta = (own[f"airy_{name}{ending}"].item() for name in ("b", "f", "dtheta"))
        phase = phase + (at**2 / (2 * f) - at * np.sin(np.arcsin(sine) + dtheta) + b / 3 * (at / f) ** 3 if f else 0)
    return np.exp(2j * np.pi / WAVELENGTH * phase) / np.sqrt(len(x))


@pytest.mark.parametrize("name", ["monitor", "person", "door", "metal corner"])
@pytest.mark.parametrize("more", [{}, {"phase_bits": 3, "uncertainty": {"user": 0.3, "edge": 0.3}}])
def test_every_scheme_works_on_a_panel(name, more):
    result = evaluate(SCENES[name] | more, list(BUILT_IN))
    rate = rates(result)
    assert all(np.isfinite(rate[scheme]) or result.note.sel(scheme=scheme) for scheme in rate)
    assert max(value for scheme, value in rate.items() if scheme not in ("unblocked", "wmmse")) == rate["digital_zf"]
    if more:
        assert np.abs(np.sin(4 * np.angle(result.beams.sel(scheme="airy_joint")))).max() < 1e-9
        return
    assert rate["focusing"] < rate["airy_b0"] < rate["airy"] < rate["cm64"] and rate["airy_grid"] < rate["airy"]
    assert max(rate["airy"], rate["best_path"]) < rate["airy_joint"] < rate["phase_only"]
    for scheme in (scheme for scheme in SEARCHED if not result.note.sel(scheme=scheme)):
        assert (
            row_error(stored_beam(result, SCENES[name], scheme, 0), result.beams.sel(scheme=scheme, user=0).values)
            < 1e-6
        )


@pytest.mark.parametrize("seed", seeds_up_to(2, 6))
@pytest.mark.slow
def test_the_search_against_descents_from_random_starts(seed, benchmark_module):
    assert abs(benchmark_module("panel_misses").shortfall(seed)) < 0.02


def test_a_column_over_a_low_wall_is_a_row_beside_an_edge():
    column = evaluate(LOW_WALL, list(BUILT_IN), array={"elements": 1, "rows": 64})
    edge = {"users": [{"x": -5, "y": 0, "z": 250}], "blockers": [{"kind": "knife_edge", "z": 150, "edge": 0}]}
    row = evaluate(LOW_WALL | edge, list(BUILT_IN))
    assert rates(column) == pytest.approx(rates(row), abs=2e-3, nan_ok=True) and np.isnan(column.airy_b).all()
    assert column.airy_b_y.sel(scheme="airy") == pytest.approx(row.airy_b.sel(scheme="airy").item(), rel=0.02)


@pytest.mark.parametrize("scheme", ["caustic", "airy_closed_form", "airy_gaussian"])
def test_beams_from_geometry_bend_over_the_top_or_say_why_not(scheme):
    panel, column = (rates(evaluate(LOW_WALL, [scheme], array={"elements": n, "rows": 64})) for n in (8, 1))
    assert panel == pytest.approx(column, abs=0.01)
    assert "along the array's line" in evaluate(LOW_WALL, [scheme]).note.item()


def test_unblocked_stays_three_dimensional_and_plug_ins_get_the_whole_panel():
    airysweep.register_scheme("matched", lambda scene, channel: channel.conj().T)
    scene = LOW_WALL | {"users": [{"x": 0, "z": 250}]}
    assert evaluate(scene, ["unblocked"]).sum_rate == pytest.approx(np.log2(1 + 10**2.5), abs=0.01)
    rate = rates(evaluate(MONITOR, ["matched", "digital_zf"]))
    assert rate["matched"] == pytest.approx(rate["digital_zf"])


def test_position_errors_move_heights_but_not_off_the_floor():
    blockers = [FLOOR["blockers"][0] | {"bottom": 0}]
    scene = resolved(FLOOR | {"blockers": blockers, "uncertainty": {"user": 2, "edge": 2}})
    believed = believed_scene(scene)
    assert believed.users[0].y != scene.users[0].y and believed.blockers[0].top != scene.blockers[0].top
    assert believed.blockers[0].bottom == 0


def test_a_picture_shows_what_a_user_would_receive():
    scene, result = resolved(FLOOR), evaluate(FLOOR, ["airy"])
    points = np.array([[[user.x, y, user.z] for y in (user.y, -0.1)] for user in scene.users])
    field = field_at(scene, result.beams.values[0], points)
    assert row_error(field[:, 0], result.channel.values @ result.beams.values[0]) < 0.03 and np.isnan(field[:, 1]).all()


@pytest.mark.slow
def test_a_store_of_panels_and_lines(run, cli):
    cases = [{}, {"array": {"elements": 8, "rows": 2}}, {"array": {"rows": 1}}]
    results = run({"length_unit": "lambda", "scene": FLOOR, "cases": cases})
    assert airysweep.query(results, "scheme == airy and array.rows > 1 and users.0.y > 10 cm").scene.tolist() == [0, 1]
    twists = results.airy_twist.sel(scheme="airy", user=0).values
    assert np.isfinite(twists).tolist() == [True, True, False]
    for suffix in ("csv", "npz", "mat"):
        assert cli("codebook", "x.zarr", "--out", f"book.{suffix}").code == 0
        entry = airysweep.Codebook.load(f"book.{suffix}").lookup(scene := airysweep.scene_at(results, 1))
        assert row_error(entry.weights.T, airysweep.evaluate(scene, ["airy"]).beams.values[0].T) < 1e-9
        assert entry.airy_twist[0] == twists[1]
    figure = airysweep.plot_field(results, 0, "airy", show="beams")
    labels = [(axes.get_xlabel()[0], axes.get_ylabel()[0], len(axes.patches)) for axes in figure.axes[:3]]
    assert labels == [("z", "x", 1), ("z", "y", 2), ("x", "y", 2)]  # the blocker, and in two views the floor
    pyplot.close(figure)


def test_a_slice_says_where_it_leaves_the_room(run):
    room = {"floor": {"at": 0, "material": "metal"}, "back": {"at": 4, "material": "metal"}}
    scene = {"array": {"elements": 4, "y": 1}, "users": [{"x": 0, "y": 0.5, "z": 1}], "room": room, "snr_db": 20}
    figure = airysweep.plot_field(run({"length_unit": "m", "scene": scene}), 0, "focusing", show="beams")
    marks = [[text for text in axes.texts if "outside" in text.get_text()] for axes in figure.axes[:3]]
    assert list(map(len, marks)) == [1, 0, 0]
    assert marks[0][0].get_position()[0] == pytest.approx(3, abs=0.2)  # it meets the floor at z = 2
    pyplot.close(figure)
