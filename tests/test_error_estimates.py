"""The estimates of a channel's error against finer solutions, and what a scene is warned of."""

import sys

import numpy as np
import plain_room
import pytest
from helpers import EDGE, PRINCIPAL, channel, evaluate, row_error
from plain_doors import plain_row, random_corridor
from sizes import seeds_up_to, sizes

import airysweep
from airysweep.pipeline.physics.channels.air import air_attenuation
from airysweep.pipeline.physics.propagation.exact_3d import solver
from airysweep.scenes.flags import Flag, percent
from airysweep.scenes.model.materials import fit_for

PROMISED = 0.01  # in a room
METAL = {"material": "metal"}
BUDGET = {"link_budget": {"power_dbm": 0, "bandwidth": "400 MHz"}}


def in_metres(scene, schemes=("focusing",), **changes):
    return airysweep.evaluate(scene | changes, schemes, length_unit="m")


def assert_estimates_hold(pairs):
    """Each pair is a result, and the row of a finer solution."""
    true, reported = np.array(
        [
            (row_error(result.channel.values[0], row), (result.channel_error + result.model_error).item())
            for result, row in pairs
        ]
    ).T
    ratios = (true / reported.clip(1e-300))[true > PROMISED]
    assert len(ratios) > len(true) / 2, "most scenes must put the estimate to the test"
    assert (ratios > 2).sum() < max(2, 0.01 * len(true)) and ratios.max() < 10
    assert np.median(ratios) > 0.2, "an estimate that is always huge says nothing"


@pytest.mark.slow
@sizes("share", 0.2, 1)
@pytest.mark.parametrize(("in_3d", "count", "order"), [(False, 300, 16), (True, 150, 8)])
def test_seeded_doors_in_corridors_against_a_plain_vector_solver(in_3d, count, order, share):
    scenes = [random_corridor(seed, in_3d) for seed in range(10_000, 10_000 + round(share * count))]
    assert_estimates_hold((evaluate(scene, ["focusing"]), plain_row(scene, order)) for scene in scenes)


def real_corridor(seed):
    """In metres: a door, a partition, a low wall or a person, between two walls or four."""
    rng = np.random.default_rng(seed)
    half, depth = rng.uniform(1, 3), rng.uniform(4, 20)
    boards = {"material": "glass", "thickness": 0.006}, {"material": "plasterboard", "thickness": 0.0125}
    wall = (METAL, {"material": "concrete"}, *boards)[rng.integers(4)]
    blocker = (
        {"kind": "opening", "center": rng.uniform(0.5 - half, half - 0.5), "width": 0.9, "bottom": 0, "top": 2},
        {"kind": "knife_edge", "edge": rng.uniform(0.3 - half, half - 0.3)},
        {"kind": "plane", "top": rng.uniform(1.5, 2.4)},
        {"kind": "strip", "center": rng.uniform(-0.5, 0.5), "width": rng.uniform(0.4, 1.5), "bottom": 0, "top": 1.9},
    )[rng.integers(4)]
    room = {"left": {"at": -half} | wall, "right": {"at": half} | wall}
    if rng.random() < 0.3:
        room |= {"floor": {"at": 0, "material": "concrete"}, "ceiling": {"at": 3, "material": "concrete"}}
    return {
        "snr_db": 20,
        "frequency": rng.choice([28e9, 60e9]),
        "array": {"elements": 8, "rows": 2, "y": 2.6},
        "users": [{"x": rng.uniform(-0.9, 0.9) * half, "y": 1.1, "z": depth}],
        "blockers": [blocker | {"z": depth * rng.uniform(0.1, 0.8)}],
        "polarization": ("vertical", "horizontal")[seed % 2],
        "room": room,
    }


def with_more_reflections(scene):
    room = scene["room"] | {"reflections": 6 if "floor" in scene["room"] else 10}
    return in_metres(scene, room=room).channel.values[0]


@pytest.mark.slow
@sizes("count", 40, 200)
def test_seeded_rooms_of_a_real_size_against_many_more_reflections(count):
    scenes = map(real_corridor, range(10_000, 10_000 + count))
    assert_estimates_hold((in_metres(scene), with_more_reflections(scene)) for scene in scenes)


def test_a_door_that_only_later_reflections_pass():
    scene = BUDGET | {"frequency": 60e9, "array": {"elements": 16, "rows": 2, "y": 2.6}}
    scene["users"] = [{"x": 0.9, "y": 1.1, "z": 13.6}]
    scene["blockers"] = [{"kind": "opening", "z": 2.5, "center": 0.4, "width": 0.9, "bottom": 0, "top": 2}]
    scene["room"] = {"left": {"at": -1.5} | METAL, "right": {"at": 1.5} | METAL}
    result = in_metres(scene)
    error = row_error(with_more_reflections(scene), result.channel.values[0])
    assert 1 < error < 2 * result.channel_error and result.warning_flags == Flag.PATHS_LEFT_OUT


@pytest.mark.parametrize("material", ["glass", "concrete"])
def test_a_bounce_near_brewsters_angle(material):
    """The plain solver has no field inside a wall, so its integral must not end at one: a clear screen then changes
    its result by several percent. So this subtracts what the screen takes, which lies far from the wall.
    """
    room, sources = {"right": {"at": 40, "material": material, "thickness": 0.56}}, (np.arange(64) - 31.5) * 0.49
    scene = {
        "polarization": "horizontal",
        "users": [{"x": -35, "z": 330}],
        "blockers": [EDGE | {"z": 170}],
        "room": room,
    }
    free, taken, clear = (
        0.49 * plain_room.field(sources, (-35, 330), screens, room, True)
        for screens in ([], [(170, 0, np.inf, 0)], [(170, -np.inf, 0, 1)])
    )
    result = evaluate(scene, ["focusing"])
    assert row_error(result.channel.values[0], free - taken) < min(0.005, result.model_error.item())
    assert np.linalg.norm(clear - free) > 0.05 * np.linalg.norm(free - taken)


def decibels(field, reference):
    return 20 * np.log10(abs(field / reference)).item()


@pytest.mark.parametrize(("polarization", "loss"), [("vertical", 1.56), ("horizontal", 7.78)])
def test_a_steep_path_through_glass_as_in_sionna(polarization, loss):
    scene = BUDGET | {
        "array": {"elements": 1, "y": 3.464},
        "users": [{"x": 0, "y": 0, "z": 2}],
        "polarization": polarization,
    }
    pane = [{"kind": "plane", "z": 1, "material": "glass", "thickness": 0.006}]
    assert decibels(in_metres(scene).channel, in_metres(scene, blockers=pane).channel) == pytest.approx(loss, abs=0.02)


def test_a_steep_bounce_off_concrete_as_in_sionna():
    scene = BUDGET | {"array": {"elements": 1, "y": 2.8}, "users": [{"x": 0, "y": 1, "z": 2}]}
    concrete, metal = (
        in_metres(scene, room={"right": {"at": 1, "material": name}}).channel - in_metres(scene).channel
        for name in ("concrete", "metal")
    )
    assert decibels(metal, concrete) == pytest.approx(6.36, abs=0.02)


@pytest.mark.parametrize("seed", seeds_up_to(2, 8))
@pytest.mark.slow
def test_sloping_rays_between_four_walls_against_vector_rays(seed):
    rng, kinds = np.random.default_rng(seed), [{"material": "concrete"}, {"material": "glass", "thickness": 0.56}]
    places = {"left": -rng.uniform(20, 60), "right": rng.uniform(20, 60), "floor": 0, "ceiling": 100}
    room = {name: {"at": at} | kinds[rng.integers(2)] for name, at in places.items()}
    scene = {"array": {"elements": 2, "rows": 2, "y": 85}, "users": [{"x": 9, "y": rng.uniform(5, 40), "z": 70}]}
    scene |= {"blockers": [], "room": room | {"reflections": 20}, "polarization": ("vertical", "horizontal")[seed % 2]}
    assert row_error(channel(scene, snr_db=20)[0], plain_row(scene, 11)) < 1e-4


def test_an_integral_that_overflows_gives_a_finite_channel_and_says_so():
    blockers = [
        {"kind": "opening", "z": 5.5158432, "center": 0.79632, "width": 2.39449},
        {"kind": "strip", "z": 0.0231707, "center": -4.8111, "width": 2.89772, "thickness": 0.311339},
        {"kind": "opening", "z": 5.5031795, "center": 1.77513, "width": 2.51062},
    ]
    scene = {"snr_db": 20, "frequency": 21.7e9, "array": {"elements": 16}, "users": [{"x": -0.317422, "z": 5.53}]}
    result = in_metres(scene, blockers=blockers)
    assert np.isfinite(result.channel).all() and result.channel_error > 0.5
    assert "did not converge" in result.warning.item()
    assert f"(channel_error: {percent(result.channel_error.item())})" in result.warning.item()


def test_no_compiled_function_uses_the_test_of_finiteness_that_the_compiler_removes():
    modules = [module for name, module in sys.modules.items() if name.startswith("airysweep.pipeline.physics")]
    kernels = {value.py_func for module in modules for value in vars(module).values() if hasattr(value, "py_func")}
    assert len(kernels) > 100 and not [each for each in kernels if "isfinite" in each.__code__.co_names]


@pytest.mark.parametrize("array", [{}, {"rows": 1}])
def test_a_plate_that_would_reflect_is_flagged_with_the_size_of_its_wave(array):
    scene = BUDGET | {"array": array, "users": [{"x": -0.3, "z": 2.7}]}
    edge, plate = (
        {"kind": "knife_edge", "z": 1.6, "edge": 0},
        {"kind": "strip", "z": 0.7, "width": 0.01, "thickness": 1},
    )
    result = in_metres(scene, blockers=[edge, plate | METAL | {"center": 1.005}])
    true = row_error(
        in_metres(scene, blockers=[edge], room={"right": {"at": 1} | METAL}).channel.values, result.channel.values
    )
    assert result.warning_flags == Flag.BLOCKER_REFLECTS and 0.7 < result.model_error / true < 1.4
    for quiet in (
        plate | {"center": 1.005},
        plate | METAL | {"center": 1.005, "z": 1.5},
    ):  # it absorbs; it is elsewhere
        assert in_metres(scene, blockers=[edge, quiet]).warning_flags == 0


def test_air_gets_a_warning_where_it_would_take_a_decibel():
    for ghz, db_a_km in {28: 0.1, 60: 14.8, 140: 0.92, 300: 5.25, 380: 298}.items():
        assert 1000 * air_attenuation(ghz * 1e9) == pytest.approx(db_a_km, rel=0.11)
    for ghz, depth, warns in ((380, 10, True), (380, 3, False), (60, 80, True), (28, 500, False)):
        result = in_metres({"snr_db": 20, "frequency": ghz * 1e9, "users": [{"x": 0, "z": depth}]})
        assert ("real air would absorb more than 1 dB" in result.warning.item()) == warns


def test_two_bandwidths_get_a_warning_that_names_both(caplog):
    evaluate(PRINCIPAL | BUDGET, wideband={"bandwidth": "380 MHz", "tones": 3})
    assert not caplog.text
    evaluate(PRINCIPAL | BUDGET, wideband={"bandwidth": "10 %", "tones": 3})
    assert all(words in caplog.text for words in ("span 2,800 MHz", "bandwidth, 400 MHz", "8.5 dB too high"))


@pytest.mark.parametrize(("material", "ghz"), [("ceiling_board", 220), ("marble", 110), ("floorboard", 300)])
def test_all_tones_take_the_carriers_fit(material, ghz):
    scene = {"frequency": ghz * 1e9, "snr_db": 60, "array": {"elements": 2}, "users": [{"x": 0, "z": 1}]}
    scene["blockers"] = [{"kind": "plane", "z": 0.5, "thickness": 0.0025, "material": material}]
    result = in_metres(scene, wideband={"bandwidth": "20 MHz", "tones": 3})
    assert result.worst_tone_rate.item() == pytest.approx(in_metres(scene).min_rate.item(), abs=0.02)
    assert result.min_rate.item() == pytest.approx(result.worst_tone_rate.item(), abs=0.02)


def test_floorboard_has_the_constants_of_sionna():
    assert fit_for("floorboard", 300e9).at(300e9) == pytest.approx(5.27 - 2.04j, abs=0.01)


def test_the_advice_for_a_room_that_is_too_large_works():
    people = [
        {"kind": "strip", "z": z, "center": x, "width": 0.45, "thickness": 0.3} for z, x in enumerate((-1, 1, 0, 2), 1)
    ]
    room = {side: {"at": at, "material": "concrete"} for side, at in (("left", -3), ("right", 3), ("back", 8))}
    scene = {"snr_db": 20, "drop": {"users": 12, "x": [-2, 2], "z": [2, 7]}, "blockers": people, "room": room}
    with pytest.raises(airysweep.AirysweepError, match=r"set room.reflections to 1, or .* thin blockers"):
        in_metres(scene)
    for change in ({"room": room | {"reflections": 1}}, {"blockers": [each | {"thickness": None} for each in people]}):
        assert len(airysweep.Sweep(scene=scene | change, length_unit="m")) == 1


def test_too_many_edges_near_one_path_give_advice(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_VISITS", 5)
    with pytest.raises(airysweep.AirysweepError, match="use fewer blockers, make them thin"):
        evaluate(PRINCIPAL, array={"rows": 1}, snr_db=20, blockers=[EDGE | {"z": z} for z in (50, 100, 150)])
