"""Waypoints, episodes, and the schemes that follow people."""

from pathlib import Path

import numpy as np
import pytest
from helpers import write_sweep
from matplotlib import pyplot
from report_sweeps import WALK

import airysweep
from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN
from airysweep.pipeline.physics.design.schemes.predicted import straight_way
from airysweep.pipeline.physics.design.training.sounding import TrainingArray
from airysweep.pipeline.physics.design.training.tracker import track
from airysweep.scenes.model.motion import place_of, still_scene, still_table
from airysweep.scenes.sweep import definition_of

WALKER = {"kind": "strip", "z": 2.5, "center": -0.28, "width": 0.45}
CROSSING = {
    "airy_user": 0,
    "snr_db": 25,
    "users": [{"x": 0, "z": 3.5}, {"x": 1.5, "z": 2}],
    "blockers": [WALKER | {"vx": "1.4 m/s"}],
    "training": {"probes": 96},
}
WAY = [{"time": "1 s", "x": 1}, {"time": "2 s"}, {"time": "4 s", "x": 0, "z": 4}]


def episode(scene, schemes, interval=0.01, duration=0.4, **more):
    tracking = {"duration": f"{duration} s", "interval": f"{interval} s"} | more
    return airysweep.evaluate(scene | {"tracking": tracking}, schemes, length_unit="m")


def at(scene, schemes, time, age=0):
    return airysweep.evaluate(scene | {"time": f"{time} s", "beam_age": f"{age} s"}, schemes, length_unit="m")


@pytest.mark.parametrize(
    ("name", "thing"),
    [
        ("users", {"x": 0.2, "z": 3}),
        ("blockers", {"kind": "knife_edge", "edge": 0.2, "z": 3}),
        ("blockers", {"kind": "strip", "center": 0.2, "z": 3, "width": 0.3}),
        ("objects", {"kind": "person", "x": 0.2, "z": 3}),
        ("objects", {"kind": "wall", "start": [0.2, 3], "end": [2, 5], "material": "metal"}),
    ],
)
def test_a_thing_follows_its_waypoints(name, thing):
    scene = {"snr_db": 20, "users": [{"x": -3, "z": 9}], name: [thing | {"waypoints": WAY}]}
    sweep = airysweep.Sweep(scene=scene, grid={"time": [f"{t} s" for t in (-1, 0.5, 1.5, 3, 9)]}, length_unit="m")
    for scenes in (map(still_scene, sweep), still_table(definition_of(sweep).table)):
        things = [getattr(each, name)[0] for each in scenes]
        np.testing.assert_allclose(
            list(map(place_of, things)), [(0.2, 3), (0.6, 3), (1, 3), (0.5, 3.5), (0, 4)], atol=1e-12
        )
        assert all(np.allclose(np.subtract(each.end, each.start), (1.8, 2)) for each in things if "end" in thing)


def test_waypoints_on_a_line_are_a_velocity():
    way = CROSSING | {"blockers": [WALKER | {"waypoints": [{"time": "0.1 s", "x": -0.14}, {"time": "1 s", "x": 1.12}]}]}
    ours, theirs = (episode(each, ["airy", "predicted_airy"], 0.04).sum_rate for each in (way, CROSSING))
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"blockers": [WALKER | {"vx": "1 m/s", "waypoints": WAY}]}, "a velocity or waypoints"),
        ({"blockers": [WALKER | {"waypoints": WAY[::-1]}]}, "not after the one before"),
        ({"blockers": [{"kind": "plane", "z": 1, "waypoints": WAY}]}, "cannot move along x"),
        ({"tracking": {"duration": "100 s", "interval": "1 ms"}}, "limit of 100,000 moments"),
        ({"tracking": {"duration": "1 s"}}, "interval"),
    ],
)
def test_bad_motion_is_refused(change, message):
    with pytest.raises(airysweep.AirysweepError, match=message):
        airysweep.evaluate(CROSSING | change, length_unit="m")


@pytest.mark.parametrize(
    "more", [{}, {"power_allocation": "water_filling"}, {"wideband": {"bandwidth": "2 GHz", "tones": 3}}]
)
def test_an_episode_is_the_mean_of_its_moments(more):
    scene, schemes = CROSSING | more | {"time": "0.05 s", "beam_age": "3 ms"}, ["unblocked", "airy", "digital_zf"]
    result = episode(scene, schemes, 0.08, 0.2, floor=3.3)
    intervals = (0, 0.08), (0.08, 0.08), (0.16, 0.04)
    moments = [
        (0.05 + start, length * share, length) for start, length in intervals for share in np.arange(1, 8, 2) / 8
    ]
    rates = np.array([at(scene, schemes, start + age, age + 0.003).user_rate for start, age, _ in moments])
    weights = np.array([length for *_, length in moments]) / 0.8
    np.testing.assert_allclose(result.rate_over_time, rates.swapaxes(0, 1), atol=1e-4)
    np.testing.assert_allclose(result.user_rate, np.tensordot(weights, rates, 1), atol=1e-4)
    np.testing.assert_allclose(np.log2(1 + 10 ** (result.user_sinr_db / 10)), result.user_rate)
    is_out = rates.min(axis=2) < 3.3
    np.testing.assert_allclose(result.outage_share, weights @ is_out)
    runs = np.split(0.2 * weights * is_out[:, 1], np.flatnonzero(~is_out[:, 1]))
    assert result.longest_outage[1] == pytest.approx(max(map(sum, runs))) and 0 < result.outage_share[1] < 1


def test_the_noise_does_not_follow_a_user_who_walks_away():
    rates = episode({"snr_db": 20, "users": [{"x": 0, "z": 3, "vz": "3 m/s"}]}, ["digital_zf"], 0.25, 1).rate_over_time
    assert rates[0, -1, 0] == pytest.approx(np.log2(1 + 100 * 3 / (3 + 3 * 31 / 32)), abs=0.01)


def test_probes_cost_their_time_in_each_interval():
    free, paid = (
        episode(CROSSING | {"training": {"probes": 96} | own}, ["tracked"], 0.01, 0.04) for own in ({}, {"block": 3072})
    )
    np.testing.assert_allclose((paid.rate_over_time / free.rate_over_time)[0, :, 0], [0.5] * 4 + [11 / 12] * 12)
    assert paid.probes.item() == pytest.approx((96 + 3 * 16) / 4)


def test_a_user_who_meets_a_blocker_makes_the_episode_not_applicable(run):
    scene = CROSSING | {"blockers": [WALKER | {"z": 3.4, "thickness": 0.3, "center": -1, "vx": "1.4 m/s"}]}
    grid = {"tracking.duration": ["0.2 s", "0.8 s"], "tracking.interval": ["0.1 s"]}
    dataset = run({"length_unit": "m", "scene": scene, "grid": grid, "schemes": ["focusing"]}, "x.zarr")
    assert dataset.note.values.ravel().tolist() == ["", "users.0 is inside blockers.0, at 0.5625 s of the episode"]


def test_the_goals_of_the_crossing():
    often, seldom = (
        episode(CROSSING, ["airy", "tracked"]).sum_rate,
        episode(CROSSING, ["predicted_airy"], 0.04).sum_rate,
    )
    focusing, fresh = np.mean(
        [at(CROSSING, ["focusing", "airy"], t).sum_rate for t in np.arange(0.005, 0.4, 0.01)], axis=0
    )
    assert often[1] > 0.9 * often[0] and seldom.item() - focusing > 0.9 * (fresh - focusing)


@pytest.mark.parametrize("scheme", ["tracked", "predicted_airy"])
def test_a_tracker_does_not_see_the_future(scheme):
    """Two ways part at 0.12 s, so the beams of the interval from then on are still the same."""
    stops, goes = ([{"time": "0.12 s", "x": -0.112}, {"time": "0.24 s", "x": x}] for x in (-0.112, 0.056))
    beams = []

    def spy(designer, own=BUILT_IN[scheme]):
        beams.append((design := own.design(designer)).beams)
        return design

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(BUILT_IN, scheme, type(BUILT_IN[scheme])(spy))
        for way in (stops, goes):
            episode(CROSSING | {"blockers": [WALKER | {"waypoints": way}]}, [scheme], 0.04, 0.2)
    assert [np.allclose(a, b, atol=1e-6) for a, b in zip(beams[:5], beams[5:], strict=True)] == [True] * 4 + [False]


@pytest.mark.parametrize("shape", [(1, 64), (8, 16)])
@pytest.mark.parametrize("seed", range(3))
def test_a_lost_user_is_found_again(shape, seed):
    """The user is gone for a while, and comes back in another direction with a tenth of the power."""
    rng, memory, (y, x) = (
        np.random.default_rng(seed),
        {},
        np.indices(shape).reshape(2, -1) - (np.array(shape)[:, None] - 1) / 2,
    )
    array, shares = TrainingArray(x * 0.005, y * 0.005, shape[0], 0.01, 1, 1.0, 1.0, None), []
    first, second = (
        np.exp(1j * np.pi * (rng.uniform(-1, 1, 2) @ [x, y]))[None] * (size / len(x)) ** 0.5 for size in (3e3, 3e2)
    )
    for index, channel in enumerate([first] * 4 + [0 * first] * 3 + [second] * (len(x) // 16 + 3)):
        turned = channel * np.exp(1j * rng.uniform(0, 7))

        def probe(beams, own=turned):
            return own @ beams + rng.normal(0, 0.5**0.5, (1, beams.shape[1], 2)) @ [1, 1j]

        beam = track(array, 16 if index else len(x), probe, memory)
        shares.append(abs(channel @ beam).item() ** 2 / (np.linalg.norm(channel) ** 2 or 1))
    assert min(shares[:4]) > 0.9 and shares[-1] > 0.8


def test_a_straight_way_is_fitted_back_to_the_last_turn():
    times, rng = np.arange(-15, 1) * 0.04, np.random.default_rng(0)
    ways = np.array([straight_way(times, -1.4 * abs(times + 0.24) + rng.normal(0, 0.01, 16), 0.01) for _ in range(200)])
    np.testing.assert_allclose(np.median(ways, axis=0), [-0.336, -1.4], rtol=0.05)
    assert np.mean([straight_way(times, rng.normal(0, 0.01, 16), 0.01)[1] == 0 for _ in range(200)]) > 0.9


@pytest.mark.parametrize(
    "more",
    [
        {"phase_bits": 2},
        {"power_allocation": "time_sharing"},
        {"uncertainty": {"user": 0.01, "edge": 0.01}, "room": {"right": {"at": 2, "material": "concrete"}}},
        {"array": {"elements": 16, "rows": 4}},
        {"users": [{"x": 0, "z": 3.5, "vx": "1 m/s", "antennas": 2}], "scatter": {"kind": "diffuse", "level_db": -20}},
        {
            "blockers": [],
            "objects": [{"kind": "person", "x": -0.3, "z": 2.5, "vx": "1.4 m/s"}],
            "uncertainty": {"edge": 0.01},
        },
        {"surfaces": [{"x": -1, "z": 2.8, "bearing": "110 deg", "delay": "5 ms"}]},
    ],
    ids=lambda more: "+".join(more),
)
def test_other_fields_work_in_an_episode(more):
    airy, tracked, predicted, bound = episode(
        CROSSING | more, ["airy", "tracked", "predicted_airy", "digital_zf"], 0.01, 0.06
    ).sum_rate.values
    assert 0.8 * airy < tracked <= bound and 0.95 * airy < predicted <= bound


def test_trackers_need_an_episode():
    assert all("needs an episode" in note for note in at(CROSSING, ["tracked", "predicted_airy"], 0).note.values)


def test_a_tracker_of_your_own_runs_on_the_workers_and_is_drawn(cli, refused):
    Path("mine.py").write_text(
        "import airysweep\nfrom airysweep.pipeline.physics.design.training.tracker import track\n"
        "airysweep.register_tracker('mine', lambda *given: track(*given))\n"
        "airysweep.register_tracker('greedy', lambda a, b, probe, m: probe([[1] * 17] * 64).T[:1] + [[1]] * 64)\n"
    )
    keys = {"scene": CROSSING | {"tracking": {"duration": "50 ms", "interval": "10 ms"}}, "grid": {"snr_db": [20, 25]}}
    write_sweep("s.yaml", keys | {"length_unit": "m", "schemes": ["tracked", "mine", "greedy"]})
    assert (
        "17 probes, which is more than its budget of 16"
        in cli("run", "s.yaml", "--out", "s.zarr", "--plugin", "mine.py").err
    )
    dataset = airysweep.open_results("s.zarr")
    np.testing.assert_array_equal(dataset.sum_rate[:, 0], dataset.sum_rate[:, 1])
    (line,) = airysweep.plot_field(dataset, 1, ["tracked"], show="time").axes[0].lines
    assert line.get_ydata().mean() == pytest.approx(dataset.sum_rate[1, 0]) and line.get_xdata()[0] == 1.25
    pyplot.close("all")
    assert "tracking" in refused("codebook", "s.zarr", "--scheme", "tracked", "--out", "b.npz")


def test_the_plot_over_time_marks_the_stored_outages(stored):
    results = stored(WALK)
    [axes] = airysweep.plot_field(results, 1, show="time").axes
    assert [text.get_text() for text in axes.texts] == ["Focusing: outage", "Airy: outage"]
    rows = sorted({bar.get_y() for bar in axes.patches}, reverse=True)
    for row, scheme in zip(rows, WALK["schemes"], strict=True):
        lengths = [bar.get_width() / 1e3 for bar in axes.patches if bar.get_y() == row]
        own = results.sel(scene=1, scheme=scheme)
        assert sum(lengths) == pytest.approx(own.outage_share.item() * airysweep.scene_at(results, 1).tracking.duration)
        assert max(lengths) == pytest.approx(own.longest_outage.item())
    pyplot.close("all")


def test_a_summary_says_why_a_scheme_applies_to_no_scene(cli):
    sweep = write_sweep("s.yaml", {"length_unit": "m", "scene": CROSSING, "schemes": ["airy", "tracked"]})
    _, out, err = cli("run", sweep, "--out", "x.zarr")
    assert "tracked applies to no scene: it needs an episode" in out + err and "airy applies" not in out + err
