"""Power allocations, users with several antennas, and the rates of each user."""

import numpy as np
import pytest
from helpers import PRINCIPAL, WAVELENGTH, evaluate, random_scene

import airysweep

ALLOCATIONS = ("equal_sinr", "equal_power", "water_filling", "time_sharing")
FOUR = {
    "snr_db": 15,
    "drop": {"users": 4, "x": ["-1 m", "1 m"], "z": ["2.5 m", "5 m"], "seed": 3},
    "blockers": [{"kind": "strip", "z": "2 m", "center": 0, "width": "0.45 m"}],
}
BUDGET = {"power_dbm": 0, "bandwidth": "400 MHz"}
BAND = {"bandwidth": "10 %", "tones": 3}


def plain_snrs(h, w, snr, allocation):
    w = w / np.linalg.norm(w, axis=0)
    if allocation == "time_sharing":
        return snr * np.abs(np.diag(h @ w)) ** 2
    gains = snr / np.linalg.norm(w @ np.linalg.inv(h @ w), axis=0) ** 2
    return gains / len(h) if allocation == "equal_power" else np.full(len(h), 1 / (1 / gains).sum())


@pytest.mark.parametrize("allocation", ["equal_sinr", "equal_power", "time_sharing"])
def test_each_allocation_against_plain_numpy(allocation):
    """test_hardware.py has the same test for water-filling, which also chooses its users."""
    result = evaluate(FOUR, power_allocation=allocation, phase_bits=4)
    h, turns = result.channel.values, 4 if allocation == "time_sharing" else 1
    for index, w in enumerate([*result.beams.values[:2], h.conj().T]):
        snrs = plain_snrs(h, w, 1 / result.noise.item(), allocation)
        np.testing.assert_allclose(result.user_rate[index], np.log2(1 + snrs) / turns, atol=1e-9)
        np.testing.assert_allclose(10 ** (result.user_sinr_db[index] / 10), snrs, atol=1e-9)
        assert np.linalg.norm(result.precoder[index]) ** 2 == pytest.approx(turns)


def test_equal_sinr_is_the_default():
    assert evaluate(FOUR).identical(evaluate(FOUR, power_allocation="equal_sinr"))


@pytest.mark.parametrize("allocation", ALLOCATIONS[1:])
@pytest.mark.parametrize("seed", range(8))
def test_the_order_of_the_schemes(allocation, seed):
    chains = (
        ("focusing", "airy_b0", "airy", "airy_joint", "phase_only", "digital_zf", "wmmse"),
        ("focusing", "best_path", "airy_joint"),
        ("airy", "cm64", "digital_zf"),
        ("bessel", "digital_zf"),
    )
    names = list(dict.fromkeys(name for chain in chains for name in chain))
    changes = {"power_allocation": allocation, "phase_bits": 3 if seed % 2 else None}
    rate = evaluate(random_scene(seed), names, **changes).sum_rate
    for chain in chains:
        assert (np.diff(rate.sel(scheme=list(chain))) > -1e-8).all(), chain


def test_the_search_serves_the_allocation():
    """Under time sharing, a user's beam is the one that they would get alone."""
    shared = evaluate(PRINCIPAL, ["airy"], power_allocation="time_sharing")
    alone = evaluate(PRINCIPAL, ["airy"], users=PRINCIPAL["users"][:1])
    assert 2 * shared.user_rate[0, 0].item() == pytest.approx(alone.sum_rate.item())
    plain = evaluate(FOUR, ["phase_only"])
    kept = plain_snrs(plain.channel.values, plain.beams.values[0], 1 / plain.noise.item(), "water_filling")
    assert evaluate(FOUR, ["phase_only"], power_allocation="water_filling").sum_rate > np.log2(1 + kept).sum() + 1e-3


def test_a_sweep_gives_what_each_scene_gives_alone(run):
    grid = {"power_allocation": [None, *ALLOCATIONS[1:]], "snr_db": [0, 30]}
    results = run({"scene": FOUR, "grid": grid, "schemes": ["focusing", "airy", "trained_dft", "digital_zf"]})
    for number in range(8):
        alone = airysweep.evaluate(airysweep.scene_at(results, number), results.scheme.values.tolist())
        np.testing.assert_array_equal(results.user_rate[number], alone.user_rate)
    assert airysweep.summarize(results, table="outcomes").power_allocation.tolist() == list(ALLOCATIONS)


def test_regularisation_is_refused_by_name():
    with pytest.raises(airysweep.AirysweepError, match=r"regularization .* power_allocation"):
        evaluate(PRINCIPAL, regularization=0.1, power_allocation="water_filling")


def test_throughput_and_its_cap():
    result = evaluate(PRINCIPAL, link_budget=BUDGET, wideband=BAND)
    np.testing.assert_allclose(result.user_throughput, 4e8 * result.user_rate)
    capped = evaluate(PRINCIPAL, link_budget=BUDGET | {"max_efficiency": 2}, power_allocation="time_sharing")
    assert (capped.user_rate > 1).all()
    np.testing.assert_allclose(capped.user_throughput, 4e8 * 2 / 2)
    assert evaluate(PRINCIPAL).user_throughput.isnull().all()


def test_the_sinr_does_not_pay_for_probes():
    free, paid = (evaluate(PRINCIPAL, ["trained_dft"], training=each) for each in ({}, {"block": 5000}))
    assert paid.sum_rate < free.sum_rate
    np.testing.assert_array_equal(paid.user_sinr_db, free.user_sinr_db)


def line_of(user, count, bearing):
    along = (np.arange(count) - (count - 1) / 2) / 2
    return [user | {"x": user["x"] + s * np.cos(bearing), "z": user["z"] - s * np.sin(bearing)} for s in along]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"link_budget": BUDGET, "room": {"right": {"at": 60, "material": "metal"}}},
        {"snr_db": 9, "array": {"rows": 2}},
    ],
)
def test_antennas_are_combined_by_the_dominant_singular_vector(changes):
    first, second = PRINCIPAL["users"]
    each = evaluate(PRINCIPAL, ["digital_zf"], users=line_of(first, 4, 0.7), **changes).channel.values
    one = evaluate(PRINCIPAL, ["digital_zf"], **changes)
    result = evaluate(PRINCIPAL, users=[first | {"antennas": 4, "bearing": "0.7 rad"}, second], **changes)
    row, expected = result.channel.values[0], np.linalg.svd(each).U[:, 0].conj() @ each
    np.testing.assert_allclose(
        row, expected * np.exp(1j * np.angle(np.vdot(expected, row))), atol=1e-5 * abs(row).max()
    )
    np.testing.assert_allclose(result.channel[1], one.channel[1], atol=1e-5 * abs(row).max())
    assert result.noise == pytest.approx(one.noise.item())


def test_four_antennas_give_6_db_and_a_half_turn_changes_nothing():
    def result(**user):
        return evaluate({"users": [{"x": 20, "z": 3000} | user], "snr_db": 10}, ["digital_zf"])

    assert result(antennas=4).user_sinr_db.item() == pytest.approx(10 + 10 * np.log10(4), abs=1e-3)
    turned = (result(antennas=4, bearing=f"{angle} deg").channel for angle in (30, 210))
    np.testing.assert_allclose(*turned, rtol=1e-8)
    assert result(antennas=1, bearing="1 rad").identical(result())


def test_antennas_with_tones_training_scatter_and_errors():
    users = [user | {"antennas": 4} for user in PRINCIPAL["users"]]
    changes = {"wideband": BAND, "scatter": {"kind": "diffuse", "level_db": -30}, "uncertainty": {"user": 0.01}}
    names = ["focusing", "airy", "best_path", "trained_estimate", "digital_zf", "wmmse"]
    assert (
        evaluate(PRINCIPAL, names, users=users, **changes).sum_rate > evaluate(PRINCIPAL, names, **changes).sum_rate
    ).all()


def test_an_antenna_in_a_wall_is_refused():
    room = {"right": {"at": 30, "material": "metal"}}
    with pytest.raises(airysweep.AirysweepError, match="line of antennas"):
        evaluate({"users": [{"x": 29.5, "z": 200, "antennas": 4}], "room": room})
    assert evaluate({"users": [{"x": 29.5, "z": 200, "antennas": 4, "bearing": "90 deg"}], "room": room}).sum_rate.all()


def test_airy_beam_gives_a_schemes_weights():
    result = evaluate(PRINCIPAL, ["airy"]).isel(scheme=0, user=0)
    scene = airysweep.Scene(users=[airysweep.User(x=-5 * WAVELENGTH, z=250 * WAVELENGTH)])
    b, f, theta = result.airy_b.item(), result.airy_f.item(), result.airy_dtheta.item() + np.arctan2(-5, 250)
    weights, x = airysweep.airy_beam(scene, b, f, theta), result.x.values
    np.testing.assert_allclose(weights, result.beams, atol=1e-9)
    phase = 2 * np.pi / WAVELENGTH * (x**2 / (2 * f) - x * np.sin(theta) + b * x**3 / (3 * f**3))
    np.testing.assert_allclose(weights, np.exp(1j * phase) / 8, atol=1e-9)
    panel = {"users": [{"x": 0, "z": "3 m"}], "array": {"rows": 64}, "snr_db": 0}
    both = np.outer(airysweep.airy_beam(scene, 1, 2, 0.1), weights).ravel()
    np.testing.assert_allclose(airysweep.airy_beam(panel, (b, 1), (f, 2), (theta, 0.1)), both, atol=1e-9)
    for wrong in ((1, 0, 0), (np.nan, 1, 0), ("a", 1, 0), ((1, 2, 3), 1, 0)):
        with pytest.raises(airysweep.AirysweepError, match="b, f and theta"):
            airysweep.airy_beam(scene, *wrong)


def test_a_plugin_may_return_a_precoder_for_each_tone():
    def inverse(scene, channel, snr):
        return (
            7 * np.moveaxis(np.linalg.pinv(np.moveaxis(channel, -1, 0)), 0, -1)
            if channel.ndim == 3
            else np.linalg.pinv(channel)
        )

    airysweep.register_scheme("inverse", inverse, precoder=True)
    airysweep.register_scheme("middle", lambda scene, channel, snr: np.linalg.pinv(channel[..., 1]), precoder=True)
    airysweep.register_scheme("flat", lambda scene, channel, snr: channel, precoder=True)
    np.testing.assert_allclose(*evaluate(PRINCIPAL, ["inverse", "digital_zf"]).user_rate)
    rates = evaluate(PRINCIPAL, ["inverse", "digital_zf", "middle"], wideband=BAND).sum_rate.values
    assert rates[0] == pytest.approx(rates[1])
    assert rates[2] < rates[1] - 0.01
    with pytest.raises(ValueError, match=r"not \(64, 2\) or \(64, 2, 3\)"):
        evaluate(PRINCIPAL, ["flat"], wideband=BAND)


@pytest.mark.parametrize("allocation", ALLOCATIONS)
def test_no_allocation_changes_a_plugins_precoder_and_its_note_says_so(allocation):
    airysweep.register_scheme("inverse", lambda scene, channel, snr: np.linalg.pinv(channel), precoder=True)
    plain = evaluate(PRINCIPAL, ["inverse"])
    result = evaluate(PRINCIPAL, ["inverse", "digital_zf"], power_allocation=allocation)
    assert result.user_rate[0].equals(plain.user_rate[0])
    assert plain.note.item() == ""
    noted = ["power_allocation is not applied" in note for note in result.note.values]
    assert noted == [True, False]
    assert (result.scheme_status == 1).all()


def test_a_summary_says_which_scheme_ignores_the_allocation(run, output):
    airysweep.register_scheme("inverse", lambda scene, channel, snr: np.linalg.pinv(channel), precoder=True)
    grid = {"power_allocation": ["equal_sinr", "water_filling"]}
    run({"length_unit": "lambda", "scene": PRINCIPAL, "grid": grid, "schemes": ["inverse", "digital_zf"]})
    assert "inverse: it sets the users' powers itself" in output("summary", "x.zarr", "--table", "means")


def test_a_line_of_antennas_cannot_pass_through_a_blocker():
    user = {"x": -9, "z": 151.1, "bearing": "80 deg"}
    assert evaluate(PRINCIPAL, users=[user | {"antennas": 4}]).sum_rate.all()
    assert evaluate(PRINCIPAL, users=[user | {"antennas": 8, "x": 9}]).sum_rate.all()
    with pytest.raises(airysweep.AirysweepError, match=r"inside blockers\.0 with a part of its line"):
        evaluate(PRINCIPAL, users=[user | {"antennas": 8}])


@pytest.mark.parametrize("allocation", ALLOCATIONS[1:])
def test_a_user_who_hears_nothing_costs_the_others_only_their_share(allocation):
    scene = {"users": [{"x": -5, "z": 250}, {"x": 30, "z": 300}], "snr_db": 20, "power_allocation": allocation}
    rates = evaluate(scene, blockers=[{"kind": "plane", "z": 280}]).user_rate
    expected = {"water_filling": np.log2(101), "equal_power": np.log2(51), "time_sharing": np.log2(101) / 2}
    np.testing.assert_allclose(rates, [[expected[allocation], 0]] * 3, atol=1e-3)


@pytest.mark.parametrize("allocation", ALLOCATIONS[:3])
def test_several_users_who_hear_nothing_are_no_error(allocation):
    for xs in np.random.default_rng(0).uniform(-50, 50, (40, 4)).tolist():
        users = [{"x": x, "z": z} for x, z in zip(xs, (240, 340, 260, 370), strict=True)]
        scene = {"users": users, "blockers": [{"kind": "plane", "z": 300}], "power_allocation": allocation}
        rates = evaluate(scene, ["focusing"]).user_rate.values[0]
        assert not rates[1::2].any()
        assert rates[::2].any() == (allocation != "equal_sinr")
