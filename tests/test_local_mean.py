"""Local means against analytic values, against a finer average, and against scenes that are really moved."""

import numpy as np
import pytest
from floor_plans import OFFICE

import airysweep
from airysweep.pipeline.physics.channels import places
from airysweep.pipeline.physics.propagation.traced.tracer import Tracer

WAVELENGTH = 299_792_458 / 28e9
BUDGET = {"power_dbm": 0, "bandwidth": "400 MHz", "noise_figure_db": 7}
PANEL_OFFICE = OFFICE | {"snr_db": None, "link_budget": BUDGET, "array": OFFICE["array"] | {"elements": 8, "rows": 8}}
MIRROR = {"link_budget": BUDGET, "room": {"right": {"at": 1, "material": "metal"}}, "users": [{"x": 0.3, "z": 4}]}
SCHEMES = ["best_path", "airy", "digital_zf"]


def means(scene, schemes=SCHEMES, metrics=(), **changes):
    return airysweep.evaluate(scene | {"local_mean": True} | changes, schemes, length_unit="m", metrics=metrics)


def sinr_of(rate):
    return 10 * np.log10(2**rate - 1)


def desks(seed, count):
    """Seeded places within 30 cm of the office's own desks."""
    rng = np.random.default_rng(seed)
    chosen = [OFFICE["users"][number % len(OFFICE["users"])] for number in range(count)]
    return [desk | {axis: desk[axis] + rng.uniform(-0.3, 0.3) for axis in "xz"} for desk in chosen]


def test_free_space_has_the_results_of_one_point():
    scene = {"link_budget": BUDGET, "channel": "traced", "users": [{"x": -1, "z": 4}, {"x": 2, "z": 6}]}
    mean = means(scene)
    point = means(scene, local_mean=False, wideband={"bandwidth": "400 MHz", "tones": 33})
    for name in ("user_sinr_db", "mean_gain_db"):
        np.testing.assert_allclose(mean[name], point[name], atol=0.02)
    np.testing.assert_array_equal(mean.channel, point.channel)


def test_two_rays_give_the_mean_rate_over_their_phase():
    # For the SNR |a + b exp(jφ)|², the mean of ln(1 + SNR) over φ is ln((s + √(s² - 4a²b²)) / 2), with s = 1 + a² + b².
    result = means(MIRROR, ["focusing"], array={"elements": 1, "pattern": "isotropic"})
    a, b = WAVELENGTH / (4 * np.pi * np.hypot([0.3, 1.7], 4)) * np.sqrt(1e-3 / result.noise.item())
    s = 1 + a**2 + b**2
    expected = np.log2((s + np.sqrt(s**2 - 4 * a**2 * b**2)) / 2)
    assert result.sum_rate.item() == pytest.approx(expected, abs=0.1)
    assert result.reflected_share.item() == pytest.approx(b**2 / (a**2 + b**2), abs=0.01)


def test_rates_sinrs_and_throughputs_agree_with_each_other():
    scene = MIRROR | {"users": [{"x": 0.3, "z": 4}, {"x": -2, "z": 9}], "power_allocation": "equal_power"}
    result = means(scene)
    np.testing.assert_allclose(result.user_sinr_db, sinr_of(result.user_rate))
    np.testing.assert_allclose(result.user_throughput, 400e6 * result.user_rate)
    np.testing.assert_allclose(result.sum_rate, result.user_rate.sum("user"))
    np.testing.assert_allclose(result.min_rate, result.user_rate.min("user"))
    assert (result.worst_tone_rate < result.min_rate).all()


def test_moving_a_desk_by_a_centimetre_changes_its_sinr_by_under_a_decibel():
    changes = []
    for desk, angle in zip(desks(1, 20), np.random.default_rng(2).uniform(0, 2 * np.pi, 20), strict=True):
        moved = desk | {"x": desk["x"] + 0.01 * np.cos(angle), "z": desk["z"] + 0.01 * np.sin(angle)}
        before, after = (means(PANEL_OFFICE, users=[user]).user_sinr_db.values for user in (desk, moved))
        changes.append(np.abs(after - before))
    assert (np.mean(np.array(changes) < 1, axis=0) >= 0.95).all()


def test_the_means_are_near_those_of_many_more_places(monkeypatch):
    def sinrs():
        return np.array([means(PANEL_OFFICE, users=[desk]).user_sinr_db.values[:, 0] for desk in desks(3, 10)])

    usual = sinrs()
    monkeypatch.setattr(places, "PLACES", 64)
    errors = usual - sinrs()
    assert errors.any() and np.sqrt(np.mean(errors**2, axis=0)).max() < 0.7


def test_replayed_places_agree_with_places_that_are_traced_anew():
    desk = OFFICE["users"][2]
    offsets = np.random.default_rng(4).uniform(-4, 4, (16, 3)) * WAVELENGTH
    band = {"local_mean": None, "wideband": {"bandwidth": "350 MHz", "tones": 8}}
    schemes = ["best_path", "digital_zf"]
    moved = [{axis: desk[axis] + step for axis, step in zip("xyz", offset, strict=True)} for offset in offsets]
    rate = np.mean([means(PANEL_OFFICE, schemes, users=[user], **band).user_rate for user in moved], axis=0)
    np.testing.assert_allclose(means(PANEL_OFFICE, schemes, users=[desk]).user_sinr_db, sinr_of(rate), atol=1)


def test_all_places_share_one_search(monkeypatch):
    searched = []
    row = Tracer.row
    monkeypatch.setattr(Tracer, "row", lambda tracer, *arguments: searched.append(1) or row(tracer, *arguments))
    means(PANEL_OFFICE, users=OFFICE["users"][:1])
    assert len(searched) == 1


@pytest.mark.parametrize("x", [0, 14])
def test_a_stud_wall_has_the_mean_loss_of_its_cavities(x):
    def gain(gap, is_mean):
        board = {"material": "plasterboard", "thickness": 0.0125}
        scene = {
            "link_budget": BUDGET,
            "array": {"elements": 2, "y": 1.5},
            "users": [{"x": x, "z": 8, "y": 1.5}],
            "materials": {"stud": {"layers": [board, {"material": "air", "thickness": gap}, board]}},
            "objects": [{"kind": "wall", "start": [-50, 4], "end": [50, 4], "material": "stud"}],
        }
        return means(scene, ["focusing"], local_mean=is_mean).mean_gain_db.item()

    points = np.array([gain(gap, False) for gap in np.linspace(0.07025, 0.07975, 20)])
    steady = [gain(gap, True) for gap in (0.075, 0.072, 0.076)]
    assert np.ptp(steady) < 0.5 < np.ptp(points)
    assert steady[0] == pytest.approx(10 * np.log10(np.mean(10 ** (points / 10))), abs=0.1)


def test_a_turned_and_shifted_scene_has_the_same_means():
    def scene(turn, shift):
        def at(x, z):
            return [shift + x * np.cos(turn) + z * np.sin(turn), z * np.cos(turn) - x * np.sin(turn)]

        wall = {"kind": "wall", "start": at(1, -9), "end": at(1, 9), "material": "metal"}
        x, z = at(0.3, 4)
        array = {"elements": 4, "x": shift, "bearing": f"{turn} rad"}
        return {"link_budget": BUDGET, "array": array, "objects": [wall], "users": [{"x": x, "z": z}]}

    np.testing.assert_allclose(means(scene(1, 3.3)).user_sinr_db, means(scene(0, 0)).user_sinr_db, atol=0.01)


def test_an_episode_in_which_nothing_moves_has_the_same_means():
    episode = means(MIRROR, tracking={"duration": "20 ms", "interval": "10 ms"})
    np.testing.assert_allclose(episode.user_rate, means(MIRROR).user_rate)


def test_old_beams_lose_and_the_unblocked_reference_is_a_mean_too():
    walking = MIRROR | {"users": [{"x": 0.3, "z": 4, "vx": "1 m/s"}]}
    assert means(walking, ["airy"], beam_age="0.2 s").sum_rate < means(walking, ["airy"]).sum_rate - 1
    blocked = means(MIRROR, ["unblocked", "airy"], blockers=[{"kind": "strip", "z": 2, "center": 0.1, "width": 0.3}])
    assert blocked.sum_rate[0].item() == means(MIRROR, ["focusing"]).sum_rate.item()


def test_a_narrowband_plug_in_and_a_metric_get_one_tone_at_a_time():
    airysweep.register_scheme("matched", lambda scene, channel, snr: channel.conj().T, precoder=True)
    airysweep.register_metric(
        "rate", lambda scene, channel, precoder, noise: np.log2(1 + abs((channel @ precoder).item()) ** 2 / noise)
    )
    result = means(MIRROR, ["matched", "digital_zf"], ["rate"])
    np.testing.assert_allclose([result.sum_rate, result.rate], result.sum_rate[1].item())


def test_scenes_that_share_a_search_in_a_store_have_their_own_bands(run):
    grid = {"link_budget.bandwidth": ["20 MHz", "2 GHz"]}
    sweep = airysweep.Sweep(scene=MIRROR | {"local_mean": True}, length_unit="m", grid=grid, schemes=SCHEMES)
    stored = run(sweep)
    alone = [airysweep.evaluate(scene, SCHEMES).sum_rate for scene in sweep]
    np.testing.assert_allclose(stored.sum_rate, alone)


@pytest.mark.parametrize(
    "changes",
    [
        {"channel": "exact"},
        {"surfaces": [{"x": -1, "z": 2, "columns": 2, "rows": 2}]},
        {"link_budget": BUDGET | {"bandwidth": "40 GHz"}},
    ],
)
def test_what_cannot_be_replayed_is_refused_by_name(changes):
    with pytest.raises(airysweep.AirysweepError, match="local_mean"):
        means(MIRROR, **changes)


def test_a_given_channel_is_refused_by_name():
    with pytest.raises(airysweep.AirysweepError, match="local_mean"):
        airysweep.evaluate(MIRROR | {"local_mean": True}, length_unit="m", channel=np.ones((1, 64)))
