"""Under a link budget, the trace of a place below the noise stops early. These tests hold it against a full trace."""

import logging
import math

import numpy as np
import pytest
from floor_plans import channel_of, distances, random_scene, wall
from sizes import sizes

import airysweep
from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN
from airysweep.pipeline.physics.episodes import score_scene
from airysweep.scenes.flags import Flag

BUDGET = {"power_dbm": 0, "bandwidth": 4e8}
CORNERS = [(-3, -1), (3, -1), (3, 7), (-3, 7), (-3, -1)]
HIDDEN = {
    "array": {"elements": 8, "rows": 2, "y": 2},
    "users": [{"x": 1, "y": 1.1, "z": 5}],
    "room": {"floor": {"at": 0, "material": "concrete"}, "ceiling": {"at": 3, "material": "concrete"}},
    "objects": [*(wall(CORNERS[i], CORNERS[i + 1]) for i in range(4)), wall((-2, 3), (3, 3))],
}


def scored(scene, stops=True, **budget):
    resolved = next(iter(airysweep.Sweep(scene=scene | {"link_budget": BUDGET | budget}, length_unit="m")))
    return score_scene(resolved, ["best_path"], BUILT_IN, stops_at_noise=stops)


def snr(link, rows):
    """The SNR of each row with its matched beam."""
    return link.power * np.linalg.norm(rows, axis=1) ** 2 / link.noise


def power_for(scene, snr_db):
    """The transmit power [dBm] at which the weakest user has this SNR."""
    link = scored(scene, stops=False).link
    return snr_db - 10 * math.log10(snr(link, link.channel).min())


@pytest.mark.parametrize("in_3d", [False, True])
@pytest.mark.parametrize("tolerance", [0.1, 0.3])
@sizes("count", 6, 25)
def test_the_stop_keeps_its_bound_on_the_rate_and_an_honest_error(in_3d, tolerance, count):
    rng = np.random.default_rng(3)
    ratios = []
    for seed in range(count):
        scene = random_scene(seed, in_3d, elements=8) | {"tracing": {"tolerance": tolerance}}
        scene["users"] = [scene["users"][0] | {"antennas": 2 if seed % 5 == 0 else 1}]
        if not channel_of(scene).any():
            continue
        power = power_for(scene, rng.uniform(-40, 0))
        stopped = scored(scene, power_dbm=power)
        fine = scored(scene | {"tracing": {"tolerance": 0.01}}, stops=False, power_dbm=power)
        link = stopped.link
        # No beam gets more from the missing paths than the beam that is matched to them.
        assert snr(link, link.channel - fine.link.channel)[0] < tolerance**2
        rates = [each.schemes[0].metrics["sum_rate"] for each in (stopped, fine)]
        assert abs(rates[0] - rates[1]) < tolerance / math.log(2)
        assert Flag.TRACE_INCOMPLETE not in stopped.flags
        ratios.append(distances(link.channel, fine.link.channel)[0] / stopped.metrics["channel_error"])
    assert len(ratios) > 0.6 * count
    assert np.median(ratios) < 1 and max(ratios) < 2


def test_only_a_place_under_the_noise_stops_and_its_error_says_so():
    full = scored(HIDDEN, stops=False)
    above = scored(HIDDEN, power_dbm=power_for(HIDDEN, 15))
    assert np.array_equal(above.link.channel, full.link.channel)
    below = scored(HIDDEN, power_dbm=power_for(HIDDEN, -20))
    true_error = distances(below.link.channel, full.link.channel)[0]
    assert 0.1 < true_error < 1.5 * below.metrics["channel_error"]


def test_a_place_with_very_weak_paths_is_not_taken_for_one_with_none():
    scene = HIDDEN | {"objects": [wall((-30, 3), (30, 3), "brick", 0.5)]}
    result = scored(scene, power_dbm=-60)
    assert result.link.channel.any() and Flag.NO_PATH not in result.flags


@pytest.mark.parametrize("allocation", ["equal_sinr", "equal_power", "water_filling", "time_sharing"])
def test_users_who_are_served_together_keep_their_full_rows(allocation):
    scene = HIDDEN | {"users": [{"x": -1, "y": 1.1, "z": 2}, *HIDDEN["users"]], "power_allocation": allocation}
    power = power_for(scene, -20)
    stopped, full = (scored(scene, stops, power_dbm=power).link.channel for stops in (True, False))
    assert np.array_equal(stopped[0], full[0])
    assert np.array_equal(stopped[1], full[1]) == (allocation != "time_sharing")


def sweep_of_powers(snrs_db):
    grid = {"link_budget.power_dbm": [power_for(HIDDEN, snr_db) for snr_db in snrs_db]}
    return airysweep.Sweep(scene=HIDDEN | {"link_budget": BUDGET}, grid=grid, schemes=["best_path"], length_unit="m")


def test_a_result_does_not_depend_on_the_other_powers_in_its_batch(run):
    sweep = sweep_of_powers([30, -20, 20, 25, -5, -30, 0])
    results = run(sweep)
    alone = [score_scene(scene, ["best_path"], BUILT_IN) for scene in sweep]
    assert results.channel_error.values.tolist() == pytest.approx([each.metrics["channel_error"] for each in alone])
    assert results.sum_rate.values.ravel().tolist() == pytest.approx(
        [each.schemes[0].metrics["sum_rate"] for each in alone], rel=1e-6
    )
    assert len(set(results.channel_error.values)) > 2


def test_powers_above_the_noise_still_share_their_channel():
    strong, stronger, weak = sweep_of_powers([20, 30, -20])
    setup = score_scene(strong, [], BUILT_IN).transmitter.setup
    assert setup.serves(stronger) and not setup.serves(weak)


def test_exports_and_paths_are_traced_in_full(tmp_path, run, cli, caplog):
    sweep = sweep_of_powers([-10, 30])
    results = run(sweep, store := tmp_path / "x.zarr")
    weak, strong = airysweep.channels(results).values
    assert np.array_equal(weak, strong)
    assert len({len(airysweep.paths(scene)) for scene in sweep}) == 1
    with caplog.at_level(logging.WARNING, "airysweep"):
        outcome = cli("channels", store, "--scheme", "best_path", "--out", tmp_path / "x.npz")
    assert outcome.code == 0 and "weaker than the noise in 1 scene" in outcome.err + caplog.text
    with np.load(tmp_path / "x.npz") as exported:
        assert np.array_equal(exported["channel"][0], strong)
        assert exported["channel_error"][0] <= 0.1 < results.channel_error[0]
