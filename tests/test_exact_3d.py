"""The three-dimensional channel: against independent solvers, and what must hold in any scene."""

import dataclasses
import json

import numpy as np
import pytest
from helpers import EDGE, ROOT, WAVELENGTH, channel, evaluate, rates, resolved, row_error
from plain_3d import elements_of, kernel, plain_channel

import airysweep
from airysweep.pipeline.physics.propagation.exact_3d import solver
from airysweep.scenes.flags import Flag
from airysweep.scenes.model.validity import invalid_reasons
from airysweep.scenes.sweep import definition_of

# Converged to 1e-7 by an independent quadrature of the same model.
REFERENCE = json.loads((ROOT / "tests/data/reference-3d.json").read_text())
PERSON = REFERENCE["person"]["scene"]
BUDGET = {"link_budget": {"power_dbm": -10, "bandwidth": "400 MHz"}}
METAL, CONCRETE = {"material": "metal"}, {"material": "concrete"}


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_scene(name):
    known = REFERENCE[name]
    result = evaluate(known["scene"], ["best_path", "airy"])
    error = row_error(
        result.channel.values, np.array(known["channel"]["real"]) + 1j * np.array(known["channel"]["imag"])
    )
    assert error < known["tolerance"] and result.warning == ""
    assert error < result.channel_error + result.model_error + 1e-6
    for scheme, rate in rates(result).items():
        assert rate > known["sum_rate"][f"{scheme}_at_least"] - 0.01


def random_space(seed, planes=None):
    """Up to three finite screens or holes near the path, which is up to 45 degrees off along both axes."""
    rng = np.random.default_rng(seed)
    depth, slopes, height = 15 * 20 ** rng.random(), rng.uniform(-1, 1, 2), rng.uniform(-20, 20)
    users = [{"x": x, "y": height + y, "z": depth} for x, y in slopes * depth + rng.normal(0, 1, (2, 2))]
    blockers = []
    for share in (rng.permutation(4)[: planes or seed % 3 + 1] + rng.uniform(0.7, 1.3)) / 5:
        (x, y), (width, tall) = slopes * depth * share + rng.normal(0, 3, 2), rng.uniform(2, 8, 2)
        ends = {"center": x, "width": width, "bottom": height + y - tall / 2, "top": height + y + tall / 2}
        kind, passed = str(rng.choice(["strip", "strip", "opening"])), rng.choice([0, 0, 0.3])
        blockers.append({"kind": kind, "z": share * depth, "transmittance": passed} | ends)
    array = {"elements": int(rng.integers(1, 16)), "rows": int(rng.integers(1, 8)), "y": height}
    return {"array": array, "users": users, "blockers": blockers, "snr_db": 20, "frequency": 3e9 * 100 ** rng.random()}


@pytest.mark.parametrize("seed", range(24))
def test_random_scene_against_the_plain_solver(seed):
    scene = random_space(seed)
    result = evaluate(scene, ["focusing"])
    assert row_error(result.channel.values, plain_channel(scene)) < min(1e-3, result.channel_error.item() + 3e-5)


@pytest.mark.parametrize(("seed", "thickness"), [(0, 0.6), (1, 1.2), (2, 3), (3, 1)])
@pytest.mark.slow
def test_a_thick_doorway_against_the_plain_solver(seed, thickness):
    scene = random_space(seed, planes=1)
    scene["blockers"][0] |= {"kind": "opening", "transmittance": 0, "thickness": thickness}
    result = evaluate(scene, ["focusing"])
    error = row_error(result.channel.values, plain_channel(scene, density=5))
    # The first is a slit in a thin board, met at 45 degrees. It does not converge fully, and says so.
    assert error < (1e-3 if seed else 2e-3) and error < result.channel_error and (result.warning != "") == (seed == 0)


def test_metal_walls_against_the_plain_solver_in_the_unfolded_scene():
    screen = {"kind": "strip", "z": 30, "center": 1, "width": 8, "bottom": 4, "top": 11}
    scene = {"array": {"elements": 4, "rows": 3, "y": 8}, "snr_db": 20, "users": [{"x": 2, "y": 7, "z": 50}]}
    room = {"right": {"at": 9} | METAL, "floor": {"at": 0} | METAL, "back": {"at": 60} | METAL, "reflections": 3}
    screens = [screen | {"center": x, "bottom": bottom, "top": bottom + 7} for x in (1, 17) for bottom in (4, -11)]
    images = [{"x": x, "y": y, "z": z} for x in (2, 16) for y in (7, -7) for z in (50, 70)]
    fields = plain_channel(scene | {"users": images, "blockers": screens})
    for polarization, upright, level in (("vertical", -1, 1), ("horizontal", 1, -1)):
        signs = [upright ** ((at["x"] > 9) + (at["z"] > 60)) * level ** (at["y"] < 0) for at in images]
        ours = channel(scene, blockers=[screen], room=room, polarization=polarization)
        assert row_error(ours, np.array(signs) @ fields) < 1e-3


@pytest.mark.parametrize("seed", range(6))
def test_babinet(seed):
    """Also with an end or a side that is infinitely far."""
    scene = random_space(seed, planes=1)
    screen = scene["blockers"][0] | {"transmittance": 0} | ({}, {"top": None}, {"width": 1e5})[seed % 3]
    behind = sum(channel(scene, blockers=[screen | {"kind": kind}]) for kind in ("strip", "opening"))
    assert row_error(behind, channel(scene, blockers=[])) < 1e-3


def swapped(scene):
    """x and y change places, and with them the polarisation, which is exact only for metal. The array is at y = 0."""
    blockers = [
        each
        | {"center": (each["bottom"] + each["top"]) / 2, "width": each["top"] - each["bottom"]}
        | {"bottom": each["center"] - each["width"] / 2, "top": each["center"] + each["width"] / 2}
        for each in scene["blockers"]
    ]
    names = {"left": "floor", "floor": "left", "right": "ceiling", "ceiling": "right"}
    return scene | {
        "array": {"elements": scene["array"]["rows"], "rows": scene["array"]["elements"]},
        "users": [user | {"x": user["y"], "y": user["x"]} for user in scene["users"]],
        "blockers": blockers,
        "room": {names[name]: wall for name, wall in scene["room"].items()},
        "polarization": "horizontal",
    }


@pytest.mark.parametrize("room", [{}, {"floor": {"at": -40} | METAL, "right": {"at": 50} | METAL}])
@pytest.mark.parametrize("thickness", [0, 12])
def test_swapping_x_and_y(room, thickness):
    body = {"kind": "strip", "z": 60, "center": 5, "width": 20, "bottom": -15, "top": 4, "thickness": thickness}
    door = {"kind": "opening", "z": 100, "center": 10, "width": 30, "bottom": -25, "top": 9, "transmittance": 0.2}
    scene = {"array": {"elements": 5, "rows": 3}, "users": [{"x": 17, "y": -8, "z": 160}], "snr_db": 20}
    scene |= {"blockers": [body, door], "room": room}
    assert row_error(channel(swapped(scene)).reshape(5, 3).T.ravel(), channel(scene)) < 2e-3


@pytest.mark.parametrize(
    "more",
    [
        {"blockers": [EDGE]},
        {
            "blockers": [
                EDGE | {"z": 90, "edge": -3},
                {"kind": "strip", "z": 170, "center": 9, "width": 8, "transmittance": 0.3},
            ]
        },
        {"blockers": [{"kind": "strip", "z": 150, "center": -3, "width": 14, "thickness": 20}]},
        {"blockers": [EDGE | {"thickness": 0.05}]},
        {"blockers": [EDGE | {"material": "glass", "thickness": 2.2}]},
        {"blockers": [{"kind": "opening", "z": 150, "center": 12, "width": 20, "material": "wood", "thickness": 4}]},
        {"blockers": [EDGE], "room": {"right": {"at": 93} | CONCRETE}},
    ],
)
def test_unbounded_heights_give_the_two_dimensional_link_budget(more):
    scene = {"users": [{"x": -5, "z": 250}, {"x": 3.5, "z": 300}], "airy_user": 0} | BUDGET | more
    flat, tall = (evaluate(scene, array=array) for array in ({}, {"rows": 1}))
    assert row_error(tall.channel.values, flat.channel.values * np.exp(0.25j * np.pi)) < 0.01
    assert rates(tall) == pytest.approx(rates(flat), abs=0.02)


def test_a_free_entry_is_friis_with_the_antennas_gains():
    gains = {"link_budget": BUDGET["link_budget"] | {"element_gain_dbi": 5, "user_gain_dbi": 1}}
    scene = {"array": {"elements": 3, "rows": 2, "y": 9}, "users": [{"x": 300, "y": -191, "z": 600}]} | gains
    assert np.abs(channel(scene)) == pytest.approx(10**0.3 * 6 / 7 / (4 * np.pi * 700), rel=1e-3)
    assert (
        row_error(channel(scene), 10**0.3 * kernel(np.array([[300, -191, 600]]), elements_of(scene)) / 4 / np.pi) < 1e-6
    )


def test_no_path_passes_through_a_solid_box():
    """Both of its faces are clear of this path, which enters through its top and leaves through its bottom."""
    shelf = {"kind": "plane", "z": 25, "thickness": 50, "bottom": 24, "top": 26}
    scene = {"array": {"elements": 1}, "users": [{"x": 0, "y": 50, "z": 100}], "snr_db": 20}
    assert 20 * np.log10(abs(channel(scene) / channel(scene, blockers=[shelf])).item()) == pytest.approx(19.2, abs=0.2)


def test_only_a_thick_corner_seen_from_an_angle_has_a_model_error():
    body, user = PERSON["blockers"][0] | {"center": 70, "top": 130}, {"x": 110, "y": 100, "z": 330}
    thin, thick = (evaluate(PERSON, ["focusing"], users=[user], blockers=[body | {"thickness": t}]) for t in (0, 23))
    assert thin.model_error == 0 and 0.01 < thick.model_error < 0.5


def test_the_error_counts_the_images_left_out():
    room = {"floor": {"at": 0} | CONCRETE, "ceiling": {"at": 270} | CONCRETE}
    few, many = (evaluate(PERSON, ["focusing"], room=room | {"reflections": order}) for order in (1, 8))
    missing = row_error(few.channel.values, many.channel.values)
    assert missing < few.channel_error < 4 * missing and "room.reflections" in few.warning.item()
    assert many.channel_error < 0.01


def test_too_many_chains_give_a_warning_that_holds(monkeypatch):
    people = [PERSON["blockers"][0] | {"z": z, "center": x} for z, x in ((120, 30), (170, -25), (240, 0), (280, 10))]
    whole = channel(PERSON, blockers=people)
    monkeypatch.setattr(solver, "_MOST_CHAINS", 40)
    result = evaluate(PERSON, ["focusing"], blockers=people)
    assert (
        1e-3 < row_error(result.channel.values, whole) < result.channel_error
        and result.warning_flags == Flag.NOT_CONVERGED
    )


def test_a_closed_wall_passes_nothing():
    for wall in ({"kind": "plane"}, {"kind": "opening", "center": 0, "width": 9, "bottom": 5, "top": 5}):
        assert not channel(PERSON, blockers=[*PERSON["blockers"], wall | {"z": 100}]).any()
    outside = {"kind": "opening", "z": 100, "center": 0, "width": 50, "top": -5}
    assert not channel(PERSON, blockers=[outside], room={"floor": {"at": 0} | METAL}).any()


def test_each_tone_has_its_own_channel():
    scene = PERSON | {"array": PERSON["array"] | {"spacing": 0.49}}
    wide = evaluate(scene, ["digital_zf"], wideband={"bandwidth": "2 GHz", "tones": 2})
    metres = resolved(scene)
    noise, costs = wide.noise.item(), []
    for tone in (27e9, 29e9):
        costs.append(airysweep.evaluate(dataclasses.replace(metres, frequency=tone), ["digital_zf"]).zf_cost.item())
    assert wide.sum_rate.item() == pytest.approx(np.mean(2 * np.log2(1 + 1 / (np.array(costs) * noise))))


def test_a_point_scatterer_has_a_height():
    scatter = {"kind": "point", "level_db": 0, "x": -90, "y": 260, "z": 100}
    added = channel(PERSON, scatter=scatter) - channel(PERSON)
    toward = kernel(np.array([[-90, 260, 100]]), elements_of(PERSON))
    assert np.abs(added[0] / toward[0]).std() < 1e-5 * np.abs(added[0] / toward[0]).mean()
    assert np.ptp(np.angle(added[0] / toward[0] / (added[0, 0] / toward[0, 0]))) < 1e-5


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"snr_db": None}, "needs snr_db or link_budget"),
        ({"channel": "periodic_fft"}, "the periodic_fft channel is not"),
        ({"channel": "green", "blockers": []}, "the green channel is not"),
        ({"array": {"elements": 256, "rows": 65}}, "more than 16,384 elements"),
        ({"blockers": [EDGE | {"bottom": 3, "top": 2}]}, "below the bottom"),
        (
            {"room": {"ceiling": {"at": 221} | METAL}},
            f"the ceiling is at {221 * WAVELENGTH:.6g} m, so the room does not",
        ),
        ({"room": {"floor": {"at": 101} | METAL}}, "beyond its floor"),
        ({"users": [{"x": 0, "y": 100, "z": 240}]}, "inside blockers.0"),
        ({"blockers": [{"kind": "opening", "z": 330, "center": 0, "width": 500, "top": 90}]}, "inside blockers.0"),
    ],
)
def test_what_is_refused(change, words):
    with pytest.raises(airysweep.AirysweepError, match=words):
        evaluate(PERSON | change)


def test_a_user_may_stand_above_a_body_and_is_warned_of_a_forgotten_height(caplog):
    assert evaluate(PERSON, users=[{"x": 0, "y": 170, "z": 240}]).sum_rate.min() > 5 and not caplog.text
    evaluate(PERSON, users=[{"x": 0, "z": 200}])
    assert "users.0.y is not given" in caplog.text


def test_a_ceiling_does_not_concern_the_users_of_a_two_dimensional_scene():
    under_ceiling = {"users.0.y": 1, "room.ceiling": {"at": 3, "material": "metal"}}
    scene = {"users": [{"x": 0, "z": 3}], "snr_db": 9}
    cases = [{"users.1": {"x": 1, "z": 3}}, under_ceiling, under_ceiling | {"users.0.y": 4}]
    table = definition_of(airysweep.Sweep(length_unit="m", scene=scene, cases=cases)).table
    assert invalid_reasons(table).tolist() == ["", "", "users.0 is outside the room, beyond its ceiling"]
