"""`gain_error_db` against full-wave solutions and finer traces, and the warnings that follow it."""

import itertools
import json
import math

import numpy as np
import pytest
from floor_plans import channel_of, random_scene, wall
from sizes import only_in_full

import airysweep
from airysweep._report.assumptions import plain_warnings
from airysweep.pipeline.aggregation.columns import columns_of
from airysweep.pipeline.aggregation.designs import designs_of
from airysweep.pipeline.aggregation.state import cautions
from airysweep.scenes.flags import Flag, sentence_of

# The first user is behind the end of a thick wall that lets waves through. The second is in the open.
BEHIND_A_WALL = {
    "link_budget": {"power_dbm": 20, "bandwidth": "400 MHz"},
    "array": {"elements": 4},
    "users": [{"x": 0.06, "z": 4}, {"x": -2, "z": 1.5}],
    "objects": [wall((0.01, 2), (3, 2), "brick", 0.15)],
}
# Without reflections, the metal wall's strong path is left out.
BY_A_MIRROR = {
    "snr_db": 30,
    "array": {"elements": 16},
    "users": [{"x": 0, "z": 4}],
    "objects": [wall((-0.5, 2), (0.5, 2), "brick", 0.06), wall((1, -1), (1, 6), "metal", 0.001)],
    "tracing": {"reflections": 0, "diffractions": 0},
}


def evaluated(scene, **changes):
    return airysweep.evaluate(scene | changes, ["focusing"], length_unit="m")


def power_db(channel):
    return 10 * np.log10(np.sum(np.abs(np.asarray(channel)) ** 2, axis=-1))


@pytest.mark.parametrize("is_vertical", [True, False])
def test_the_full_wave_solver_gives_the_series_of_a_cylinder(benchmark_module, is_vertical):
    assert benchmark_module("gain_errors").cylinder_error(is_vertical) < 2e-3


@pytest.mark.full
def test_the_stored_powers_are_those_of_the_solver(benchmark_module):
    benchmark = benchmark_module("gain_errors")
    stored = json.loads(benchmark.REFERENCE.read_text())
    assert list(stored) == benchmark.HELD_OUT
    for array, powers in benchmark.solved("near 1010").items():
        np.testing.assert_allclose(powers, stored["near 1010"][array], atol=0.02)


@pytest.mark.parametrize(
    ("step", "arrays"),
    [
        (4, ["8"]),
        only_in_full(1, ["1", "8", "32"]),
        only_in_full(1, ["local mean"]),
    ],
)
def test_it_covers_nine_users_in_ten_and_seldom_warns_in_vain(benchmark_module, step, arrays):
    benchmark = benchmark_module("gain_errors")
    references = dict(list(json.loads(benchmark.REFERENCE.read_text()).items())[::step])
    shares = benchmark.shares(benchmark.compared(references, arrays))
    assert 0.85 < shares["covered"] < 0.97
    assert shares["warned, within 1 dB"] < 0.05
    if arrays != ["local mean"]:  # Its few warnings are as often in vain as true; see docs/models.md.
        assert shares["warned, off by 3 dB"] > shares["warned, within 1 dB"]


def test_it_covers_the_paths_that_a_trace_under_the_noise_leaves_out_and_does_not_warn():
    covered = []
    for seed in range(30):
        scene = random_scene(seed, in_3d=False, users=1) | {"tracing": {"tolerance": 0.5}}
        fine = channel_of(scene | {"tracing": {"tolerance": 0.01}})
        if not fine.any():
            continue
        loud = evaluated(scene, link_budget={"power_dbm": 100, "bandwidth": 4e8}, tracing={"tolerance": 0.01})
        snr_db = power_db(loud.channel).item() + 70 - 10 * math.log10(loud.noise)
        faint = evaluated(scene, link_budget={"power_dbm": 100 - snr_db - 12, "bandwidth": 4e8})
        assert not faint.warning_flags & Flag.TRACE_INCOMPLETE
        covered.append(abs(power_db(faint.channel) - power_db(loud.channel)) <= faint.gain_error_db.values)
    assert len(covered) > 20 and np.mean(covered) >= 0.9


def test_each_user_has_its_own_error_and_the_warning_gives_it():
    result = evaluated(BEHIND_A_WALL)
    hidden, in_the_open = result.gain_error_db.values
    assert hidden > 10 and in_the_open < 0.5
    assert result.warning_flags == Flag.ROUGH_EDGES
    assert f"may be off by {math.ceil(10 * hidden) / 10} dB" in result.warning.item()


def test_scenes_that_share_a_channel_are_warned_only_above_the_noise(run, output):
    grid = {"link_budget.power_dbm": [20, -60, 10]}
    results = run({"length_unit": "m", "scene": BEHIND_A_WALL, "grid": grid, "schemes": ["focusing"]})
    assert results.warning_flags.values.tolist() == [Flag.ROUGH_EDGES, 0, Flag.ROUGH_EDGES]
    errors = results.gain_error_db.values
    assert (errors == evaluated(BEHIND_A_WALL).gain_error_db.values).all()
    printed = output("status", "x.zarr")
    assert f"may be off by {math.ceil(10 * errors.max()) / 10} dB" in printed
    assert "The error is largest at user 0 in scene 0." in printed


@pytest.mark.parametrize("local_mean", [None, True])
def test_what_fixed_orders_leave_out_counts_in_full_and_is_warned_of_only_from_3_db(local_mean):
    few = evaluated(BY_A_MIRROR, local_mean=local_mean)
    true_error = (power_db(evaluated(BY_A_MIRROR, tracing={"tolerance": 0.01}).channel) - power_db(few.channel)).item()
    assert 3 < true_error < few.gain_error_db.item() < true_error + 1
    assert few.warning_flags == Flag.TRACE_INCOMPLETE
    assert "raise tracing.reflections" in few.warning.item() and "tolerance" not in few.warning.item()

    glass = evaluated(BY_A_MIRROR, objects=[wall((1, -1), (1, 6), "glass", 0.01)], local_mean=local_mean)
    assert glass.channel_error > 0.3 and 0.3 < glass.gain_error_db.item() < 3 and not glass.warning_flags


def test_an_exact_scene_has_the_error_of_its_own_estimates():
    walls = {side: {"at": at, "material": "concrete"} for side, at in (("left", -0.6), ("right", 0.8))}
    scene = {"snr_db": 20, "array": {"elements": 8}, "users": [{"x": 0.1, "z": 6}, {"x": 0, "z": 0.5}]}
    few, many = (evaluated(scene, room=walls | {"reflections": order}) for order in (1, 8))
    true_errors = np.abs(power_db(few.channel) - power_db(many.channel))
    assert true_errors[0] > 0.1 and (true_errors < few.gain_error_db).all()
    assert few.gain_error_db[1] < few.gain_error_db[0] / 3
    assert (evaluated(scene).gain_error_db < 0.01).all()


def test_a_band_several_antennas_and_a_local_mean_fill_a_fade():
    """A mirror puts nulls along the line of the users. There, any small error is many dB."""
    scene = {
        "snr_db": 30,
        "array": {"elements": 1},
        "objects": [wall((1, -1), (1, 6), "metal", 0.001), wall((-3, 2), (-0.5, 2), "wood", 0.05)],
    }
    users = [{"x": 0.9 + x, "z": 4} for x in np.linspace(0, 0.022, 12).tolist()]
    at_points = evaluated(scene, users=users).gain_error_db.values
    faded = users[at_points.argmax()]
    assert evaluated(scene, users=[faded | {"antennas": 8}]).gain_error_db.item() < at_points.max() / 2
    band = {"bandwidth": "20 %", "tones": 9}
    assert evaluated(scene, users=[faded], wideband=band).gain_error_db.item() < at_points.max() / 2
    means = evaluated(scene, users=users, local_mean=True).gain_error_db.values
    assert means.max() < at_points.max() / 2 and means.max() < 1.5 * means.min()


def test_there_is_no_estimate_with_no_path_or_for_a_given_channel():
    corners = [(-1, 3), (1, 3), (1, 5), (-1, 5), (-1, 3)]
    cage = [wall(start, end, "metal", 0.001) for start, end in itertools.pairwise(corners)]
    scene = {"snr_db": 20, "array": {"elements": 4}, "users": [{"x": 0, "z": 4}], "objects": cage}
    alone = evaluated(scene)
    assert np.isnan(alone.gain_error_db).all() and alone.warning.item() == "no path reaches a user"
    pair = evaluated(scene, users=[{"x": 0, "z": 4}, {"x": 0, "z": 1}])
    assert np.isfinite(pair.gain_error_db[1]) and "get nothing either" in pair.warning.item()
    given = airysweep.evaluate(BEHIND_A_WALL, ["focusing"], length_unit="m", channel=np.eye(2, 4))
    assert np.isnan(given.gain_error_db).all()


def test_the_warning_on_a_design_names_the_desk_and_agrees_with_its_table(run, cli):
    hidden, in_the_open = BEHIND_A_WALL["users"]
    scene = BEHIND_A_WALL | {"users": [in_the_open, hidden | {"name": "Lab"}], "users.*.demand": "1 Mbit/s"}
    columns = columns_of(run({"length_unit": "m", "scene": scene, "schemes": ["focusing"]}))
    _, out, err = cli("summary", "x.zarr")
    [error] = [line.split()[-1] for line in out.splitlines() if line.startswith("Lab")]
    assert f"may be off by {error} dB" in err and "The error is largest at 'Lab'." in err
    assert "The power is least certain at Lab." in plain_warnings(columns, *designs_of(columns))


def test_a_store_with_no_gain_errors_still_explains_its_flags(run):
    """A store from release 0.3 opens like this."""
    results = run({"length_unit": "m", "scene": BEHIND_A_WALL, "schemes": ["focusing"]}).load()
    results.gain_error_db[:] = np.nan
    (line,) = cautions(columns_of(results))
    assert "a user's power may be off, because its waves" in line and "(their model_error: median" in line


HIDDEN = {"x": 0, "z": 4}
IN_THE_OPEN = {"x": 1, "z": 1}
CUT_OFF = {
    "link_budget": {"power_dbm": 0, "bandwidth": 1e8},
    "users": [HIDDEN, IN_THE_OPEN],
    "objects": [wall((-9, 2), (9, 2), "metal")],
    "tracing": {"diffractions": 0},
}


@pytest.mark.parametrize(
    ("change", "is_said"),
    [
        ({}, True),
        ({"power_allocation": "equal_sinr"}, True),
        ({"users": [HIDDEN]}, False),
        ({"power_allocation": "time_sharing"}, False),
        ({"power_allocation": "water_filling"}, False),
        ({"regularization": 0.1}, False),
        ({"array": {"rf_chains": 1}}, False),
        ({"users": [HIDDEN | {"served": False}, IN_THE_OPEN, {"x": -1, "z": 1}]}, False),
        ({"users": [HIDDEN, IN_THE_OPEN | {"served": False}]}, False),
        ({"stations": [{"name": "a"}]}, True),
        (
            {
                "stations": [{"name": "a"}, {"name": "b", "x": 2}],
                "users": [HIDDEN | {"station": "a"}, IN_THE_OPEN | {"station": "b"}],
            },
            False,
        ),
    ],
)
def test_a_warning_says_that_other_users_get_nothing_only_if_that_is_so(change, is_said):
    result = evaluated(CUT_OFF | change)
    assert result.warning_flags & Flag.NO_PATH
    assert ("get nothing either" in result.warning.item()) == is_said
    is_in_the_open = [user["z"] == 1 for user in (CUT_OFF | change)["users"]]
    assert (result.user_rate.values[0, is_in_the_open] == 0).any() == is_said


def test_a_summary_speaks_of_other_users_only_for_the_scenes_concerned(run):
    grid = {"power_allocation": ["time_sharing", "equal_sinr", "water_filling"]}
    results = run({"length_unit": "m", "scene": CUT_OFF, "grid": grid, "schemes": ["focusing"]}).load()
    apart, together = cautions(columns_of(results))
    assert apart == "2 scenes have a warning (the first is scene 0): no path reaches a user"
    assert together.startswith("1 scene has a warning (scene 1): no path reaches a user, so the users who are served")

    # An earlier release wrote this for any allocation.
    results.warning[:] = "no path reaches a user; under equal SINR, any other user then gets nothing either"
    assert cautions(columns_of(results)) == ["3 scenes have a warning (the first is scene 0): no path reaches a user"]


def test_a_summary_names_the_cause_of_missing_paths(run, output):
    run({"length_unit": "m", "scene": BY_A_MIRROR, "schemes": ["focusing"]})
    text = output("status", "x.zarr")
    assert "more reflections or diffractions than the scene allows; raise tracing.reflections" in text
    assert "tolerance" not in text


@pytest.mark.parametrize("seed", [10, 21, 24])
def test_a_warning_that_blames_the_tolerance_ends_with_a_lower_one(seed):
    scene = random_scene(seed, in_3d=False, elements=1) | {"link_budget": {"power_dbm": 100, "bandwidth": 4e8}}
    rough, fine = (evaluated(scene, tracing={"tolerance": tolerance}) for tolerance in (1, 0.1))
    assert "the search stopped at its tolerance; lower tracing.tolerance" in rough.warning.item()
    assert not fine.warning_flags & Flag.TRACE_INCOMPLETE


@pytest.mark.parametrize(
    ("errors", "words"),
    [
        ([], "off,"),
        ([4.91, 5.0 + 1e-12], "off by 5.0 dB,"),
        ([12.3, 5.11], "off by 5.2 to 12.3 dB,"),
        ([4.0, math.inf], "off by 4.0 dB or more,"),
        ([math.inf], "off by any amount,"),
    ],
)
def test_the_size_in_a_sentence(errors, words):
    assert words in sentence_of(Flag.TRACE_INCOMPLETE, errors)
