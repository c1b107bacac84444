"""RF chains, subarrays, delays, channel errors and listeners, each against plain NumPy. Lengths are in wavelengths."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
import zarr
from helpers import EDGE, PRINCIPAL, WAVELENGTH, evaluate, rates

import airysweep
from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN
from airysweep.pipeline.physics.design.search.subarray_descent import log_cost
from airysweep.pipeline.physics.hardware.groups import separable_groups
from airysweep.pipeline.physics.hardware.subarrays import Subarrays
from airysweep.pipeline.physics.scoring.selection import chosen_users
from airysweep.scenes.model.hardware import tile_grid

SEARCHES = ["focusing", "best_path", "airy_b0", "airy", "cm64", "airy_joint", "phase_only", "digital_zf"]
CHAINS = "focusing airy_b0 airy cm64 digital_zf", "airy airy_joint phase_only digital_zf", "focusing best_path"
QUICK = [name for name in BUILT_IN if name != "airy_grid"]
BAND = {"bandwidth": "20 %", "tones": 5}
PER_USER = "user_rate", "user_sinr_db", "raw_power", "stream_power", "airy_b"


def normal(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j]


def crowd(seed, count, **array):
    """Users about an edge's shadow, and an array of 32 elements."""
    rng = np.random.default_rng(seed)
    users = [{"x": rng.uniform(-25, 40), "z": rng.uniform(80, 160)} for _ in range(count)]
    return {"users": users, "blockers": [EDGE | {"z": 50}], "snr_db": 25, "array": {"elements": 32} | array}


def zf_precoder(channel, beams):
    """The precoder with the power 1 and the same gain for all users, behind any number of beams."""
    basis = np.linalg.svd(beams, full_matrices=False)[0]
    precoder = basis @ np.linalg.pinv(channel @ basis)
    return precoder / np.linalg.norm(precoder)


def rates_of(channel, precoder, noise):
    powers = np.abs(channel @ precoder) ** 2
    wanted = powers.diagonal()
    return np.log2(1 + wanted / (noise + powers.sum(axis=1) - wanted))


def zf_rates(channel, beams, noise):
    return rates_of(channel, zf_precoder(channel, beams), noise)


def split(beams, count):
    """The nonzero parts of the beams on each of so many equal subarrays of a line."""
    masks = np.repeat(np.eye(count), len(beams) // count, axis=0)
    parts = [beam * mask for beam in beams.T for mask in masks.T]
    return np.column_stack([part for part in parts if part.any()])


def assert_in_order(result):
    found = rates(result)
    for chain in CHAINS:
        assert np.diff([found[name] for name in chain.split()]).min() > -1e-7, (chain, found)


# Listeners


@pytest.mark.parametrize("allocation", ["equal_sinr", "water_filling", "time_sharing"])
def test_a_listener_has_a_row_and_changes_nothing_for_the_others(allocation):
    first, second = PRINCIPAL["users"]
    scene = {"blockers": [EDGE], "power_allocation": allocation, "array": {"elements": 32}}
    listener = {"x": -9, "z": 240}  # It is more hidden than the first user, but must not become the shaped one.
    alone = evaluate(scene, QUICK, users=[first, second])
    heard = evaluate(scene, QUICK, users=[listener | {"served": False}, first, second])
    np.testing.assert_allclose(heard.channel[0], evaluate(scene, ["focusing"], users=[listener]).channel[0], rtol=1e-4)
    assert heard.shaped_user == 1 and heard.note.equals(alone.note)
    np.testing.assert_allclose(heard.sum_rate, alone.sum_rate, atol=1e-4)
    np.testing.assert_allclose(heard.min_rate, alone.min_rate, atol=1e-3)
    for name in PER_USER:
        assert heard[name][:, 0].isnull().all()
    assert not np.nan_to_num(heard.precoder[..., 0]).any() and not np.nan_to_num(heard.beams[..., 0]).any()


def test_a_listener_is_never_in_outage_in_an_episode():
    walker = {"x": 20, "z": 250, "vx": "-2 m/s"}
    scene = {"blockers": [EDGE], "snr_db": 20, "tracking": {"duration": "30 ms", "interval": "10 ms", "floor": 1}}
    schemes = ["airy", "tracked", "predicted_airy"]
    alone = evaluate(scene, schemes, users=[walker])
    heard = evaluate(scene, schemes, users=[walker, {"x": -30, "z": 200, "served": False}])
    for name in ("sum_rate", "min_rate", "outage_share"):
        np.testing.assert_allclose(heard[name], alone[name], atol=1e-5)
    assert heard.user_sinr_db[:, 1].isnull().all() and heard.rate_over_time[..., 1].isnull().all()


@pytest.mark.parametrize("precoder", [False, True])
def test_a_plug_in_sees_a_listener_and_may_leave_out_its_column(precoder):
    def nulling(scene, channel, *snr):
        return np.linalg.pinv(channel)

    airysweep.register_scheme("all", nulling, precoder=precoder)
    airysweep.register_scheme("served", lambda *given: nulling(*given)[:, 1:], precoder=precoder)
    users = [{"x": 9, "z": 240, "served": False}, {"x": 4, "z": 300}]
    result = evaluate({"users": users, "snr_db": 20}, ["all", "served"])
    np.testing.assert_allclose(result.precoder[0], result.precoder[1])
    received = np.abs(result.channel.values @ result.precoder.values[0])
    assert received[0, 1] < 1e-9 * received[1, 1] and result.sum_rate.min() > 1


def test_a_surface_is_not_steered_toward_a_listener():
    surface = {"x": 90, "z": 200, "bearing": "-90 deg", "columns": 16, "rows": 8}
    scene = {"blockers": [EDGE | {"edge": 30}], "snr_db": 40, "array": {"elements": 8}, "surfaces": [surface]}
    user = {"x": 0, "z": 250}
    alone = evaluate(scene, ["digital_zf"], users=[user])
    heard = evaluate(scene, ["digital_zf"], users=[user, {"x": -30, "z": 170, "served": False}])
    assert heard.sum_rate.item() == pytest.approx(alone.sum_rate.item(), abs=1e-6)


# RF chains


def log_volume(channel, group):
    rows = channel[list(group)] / np.linalg.norm(channel[list(group)], axis=1, keepdims=True)
    return np.linalg.slogdet(rows @ rows.conj().T)[1]


@pytest.mark.parametrize(("users", "most"), [(4, 2), (5, 2), (6, 3), (7, 3), (9, 4), (64, 16)])
def test_groups_are_even_and_no_exchange_improves_them(users, most):
    channel = normal(users, users, most + 1) * np.arange(1, users + 1)[:, None]
    groups = separable_groups(channel, most)
    sizes = list(map(len, groups))
    assert sorted(itertools.chain(*groups)) == list(range(users))
    assert len(groups) == math.ceil(users / most) and max(sizes) - min(sizes) <= 1
    for first, second in itertools.combinations(groups, 2):
        before = log_volume(channel, first) + log_volume(channel, second)
        for a, b in itertools.product(first, second):
            after = log_volume(channel, {*first, b} - {a}) + log_volume(channel, {*second, a} - {b})
            assert after < before + 1e-5
    order = np.random.default_rng(0).permutation(users)
    assert sorted(sorted(order[group].tolist()) for group in separable_groups(channel[order], most)) == groups


@pytest.mark.parametrize("seed", range(4))
def test_users_in_turns_get_the_rates_of_their_group_for_its_share_of_the_time(seed):
    result = evaluate(crowd(seed, 5, rf_chains=2), SEARCHES)
    channel = result.channel.values
    for scheme in SEARCHES:
        own = result.sel(scheme=scheme)
        beams = channel.conj().T if scheme == "digital_zf" else own.beams.values
        for group in separable_groups(channel, 2):
            expected = zf_rates(channel[group], beams[:, group], result.noise.item()) / 3
            np.testing.assert_allclose(own.user_rate[group], expected, rtol=1e-6)
            assert np.linalg.norm(own.precoder[:, group]) == pytest.approx(1)
        assert own.sum_rate == pytest.approx(own.user_rate.sum()) and own.min_rate == own.user_rate.min()
    assert_in_order(result)


def test_users_in_one_direction_are_put_into_different_turns():
    users = [{"x": x * z / 100, "z": z} for x in (-20, 20) for z in (400, 500)]
    scene = {"users": users, "snr_db": 20}
    together, in_turns = (evaluate(scene, ["focusing"], array={"elements": 16, "rf_chains": n}) for n in (4, 2))
    assert together.sum_rate < 0.5 and in_turns.sum_rate > 9 and in_turns.condition_number < 1.5


def test_one_chain_is_time_sharing_and_enough_chains_change_nothing():
    scene = crowd(1, 3) | {"link_budget": {"power_dbm": -20, "bandwidth": "400 MHz"}, "snr_db": None}
    scene |= {"training": {"block": 4000}}
    shared = evaluate(scene, QUICK, power_allocation="time_sharing")
    one_chain = evaluate(scene, QUICK, array={"elements": 32, "rf_chains": 1})
    all_but_wmmse = {"scheme": [name for name in QUICK if name != "wmmse"]}
    for name in ("user_rate", "user_throughput", "worst_tone_rate", "probes"):
        np.testing.assert_allclose(one_chain[name].sel(all_but_wmmse), shared[name].sel(all_but_wmmse), rtol=1e-3)
    spare = evaluate(scene, SEARCHES, array={"elements": 32, "rf_chains": 8, "connection": "full", "delays": 4})
    assert spare.drop_vars(["beam_delays", "user_turn"]).equals(evaluate(scene, SEARCHES))


def test_more_users_than_elements_give_a_note_or_a_rate():
    scene = crowd(0, 12, elements=8)
    plain = evaluate(scene, ["focusing", "digital_zf", "wmmse"])
    assert plain.sum_rate.values.tolist()[:2] == [0, 0] and plain.sum_rate[2] > 10
    assert ["array.rf_chains" in note for note in plain.note.values] == [True, True, False]
    for change in ({"power_allocation": "water_filling"}, {"array": {"elements": 8, "rf_chains": 3}}):
        changed = evaluate(scene | change, ["focusing", "digital_zf"])
        assert (changed.sum_rate > 0.5).all() and (changed.note == "").all()


# Water-filling


def water_filled_rate(channel, snr):
    """The sum rate if all these users are nulled, by bisection on the water level."""
    floors = np.linalg.norm(np.linalg.pinv(channel), axis=0) ** 2
    low, high = 0, floors.min() + snr
    for _ in range(100):
        level = (low + high) / 2
        low, high = (level, high) if np.maximum(level - floors, 0).sum() < snr else (low, level)
    return np.log2(np.maximum(level / floors, 1)).sum()


def best_water_filled_rate(channel, snr):
    sizes = range(1, min(channel.shape) + 1)
    sets = (list(users) for size in sizes for users in itertools.combinations(range(len(channel)), size))
    return max(water_filled_rate(channel[users], snr) for users in sets)


@pytest.mark.parametrize("seed", range(4))
def test_water_filling_serves_the_best_set_of_users(seed):
    result = evaluate(crowd(seed, 2 + seed), SEARCHES, power_allocation="water_filling")
    channel = result.channel.values
    for scheme in ("focusing", "airy"):
        basis = np.linalg.qr(result.beams.sel(scheme=scheme).values)[0]
        assert rates(result)[scheme] == pytest.approx(best_water_filled_rate(channel @ basis, 1 / result.noise.item()))
    assert rates(result)["digital_zf"] == pytest.approx(best_water_filled_rate(channel, 1 / result.noise.item()))
    assert_in_order(result)


def test_among_many_users_the_local_search_comes_close_to_the_best_set():
    shares = []
    for seed in range(5):
        channel = normal(seed, 9, 4)
        shares.append(water_filled_rate(channel[chosen_users(channel, 10)], 10) / best_water_filled_rate(channel, 10))
    assert min(shares) > 0.9


def test_water_filling_spends_no_null_on_a_user_without_power():
    scene = {"snr_db": 20, "power_allocation": "water_filling", "array": {"elements": 16}}
    users = [{"x": "0.5 m", "z": "3 m"}, {"x": "1 m", "z": "6 m"}]
    result = evaluate(scene, ["focusing", "digital_zf"], users=users)
    np.testing.assert_allclose(result.user_rate, [[math.log2(101), 0]] * 2, atol=1e-3)


def test_water_filling_among_several_users_is_outdated_in_an_earlier_store(run):
    one_user = {"users": PRINCIPAL["users"][:1]}
    grid = {"power_allocation": ["equal_power", "water_filling"]}
    run({"length_unit": "lambda", "scene": PRINCIPAL, "cases": [{}, one_user], "grid": grid, "schemes": ["focusing"]})
    zarr.open_group("x.zarr").attrs["model_revision"] = 4
    stored = airysweep.open_results("x.zarr")
    expected = (stored.power_allocation == "water_filling") & stored.user_rate[:, 0, 1].notnull()
    assert stored.outdated[:, 0].values.tolist() == expected.values.tolist() and expected.sum() == 1


# Subarrays


@pytest.mark.parametrize(
    ("panel", "count", "grid"),
    [((64, 1), 3, (3, 1)), ((32, 8), 4, (4, 1)), ((16, 16), 4, (2, 2)), ((2, 8), 4, (1, 4)), ((4, 4), 5, None)],
)
def test_tiles_are_as_square_as_they_can_be(panel, count, grid):
    assert tile_grid(*panel, count) == grid


@pytest.mark.parametrize(("seed", "users", "chains"), [(0, 2, 2), (1, 2, 4), (2, 3, 4), (3, 4, 2), (4, 1, 2)])
@pytest.mark.parametrize("bits", [None, 2])
def test_each_chain_feeds_only_its_subarray(seed, users, chains, bits):
    result = evaluate(crowd(seed, users, rf_chains=chains, connection="subarrays"), SEARCHES, phase_bits=bits)
    channel = result.channel.values
    groups = separable_groups(channel, chains)
    for scheme, group in itertools.product(SEARCHES[:-1], groups):
        beams = result.beams.sel(scheme=scheme).values[:, group]
        assert ((beams != 0).sum(axis=1) == 1).all()
        parts = split(beams, chains)
        assert parts.shape[1] == chains and np.ptp(np.abs(parts), axis=0) == pytest.approx(np.abs(parts).max(axis=0))
        expected = zf_rates(channel[group], parts, result.noise.item()) / len(groups)
        np.testing.assert_allclose(result.user_rate.sel(scheme=scheme)[group], expected, rtol=1e-6, atol=1e-12)
    assert_in_order(result)


def test_subarrays_do_not_depend_on_the_order_of_the_users_and_serve_the_hidden_one():
    scene = PRINCIPAL | {"array": {"connection": "subarrays"}, "airy_user": None}
    schemes = [*SEARCHES, "bessel", "airy_closed_form"]
    one, other = (evaluate(scene, schemes, users=PRINCIPAL["users"][::step]) for step in (1, -1))
    np.testing.assert_allclose(one.sum_rate, other.sum_rate, atol=1e-3)
    hidden_beam = one.beams.sel(scheme="airy", user=0).values
    assert not hidden_beam[:32].any() and hidden_beam[32:].all()  # The right half sees past the edge.


@pytest.mark.parametrize("seed", range(3))
def test_the_search_on_a_subarray_beats_a_grid_on_it_and_a_cut_whole_beam(seed):
    scene = crowd(seed, 2, connection="subarrays") | {"eta": 0}
    result = evaluate(scene, ["focusing", "airy"])
    channel, noise, user = result.channel.values, result.noise.item(), int(result.shaped_user)
    focused = result.beams.values[0]
    is_own = focused[:, user] != 0

    def rate_with(beam):
        beams = focused.copy()
        beams[:, user] = beam * is_own
        return zf_rates(channel, beams, noise).sum()

    u = np.zeros(32)
    u[is_own] = np.linspace(-1, 1, 16)
    grid = itertools.product(np.linspace(-6, 6, 25), np.linspace(0, 1.5, 4), np.linspace(-3, 3, 7))
    best = max(rate_with(focused[:, user] * np.exp(1j * np.polyval([a3, a2, a1, 0], u))) for a1, a2, a3 in grid)
    whole = evaluate(scene, ["airy"], array={"elements": 32}).beams.values[0, :, user]
    assert rates(result)["airy"] > max(best, rate_with(whole)) - 0.01


@pytest.mark.parametrize("rows", [None, 8])
@pytest.mark.parametrize("scheme", ["airy", "airy_joint"])
def test_the_stored_parameters_give_the_beam_on_its_subarray(rows, scheme):
    users = [{"x": -4, "z": 90}, {"x": 8, "z": 110}, {"x": 20, "z": 100}, {"x": 40, "z": 100}]
    users = [user | {"y": 3 * number} for number, user in enumerate(users)] if rows else users[:2]
    array = {"elements": 8 if rows else 32, "rows": rows, "connection": "subarrays"}
    scene = {"users": users, "blockers": [EDGE | {"z": 50}], "snr_db": 30, "array": array, "airy_user": 0}
    own = evaluate(scene, [scheme]).sel(scheme=scheme, user=0)
    x, y, z = (users[0].get(axis, 0) for axis in "xyz")
    b, f, theta = own.airy_b.item(), own.airy_f.item(), own.airy_dtheta.item() + math.atan2(x, math.hypot(y, z))
    twist = 0
    if rows:
        b, f, twist = (b, own.airy_b_y.item()), (f, own.airy_f_y.item()), own.airy_twist.item()
        theta = theta, own.airy_dtheta_y.item() + math.atan2(y, math.hypot(x, z))
    in_metres = next(iter(airysweep.Sweep(scene=scene, length_unit="lambda")))
    rebuilt = airysweep.airy_beam(in_metres, b, f, theta, twist=twist) * (own.beams.values != 0)
    assert abs(np.vdot(rebuilt, own.beams.values)) == pytest.approx(np.linalg.norm(rebuilt))


def test_the_gradient_on_subarrays():
    channel, phases = normal(0, 2, 9), normal(1, 9).real
    subarrays = Subarrays(np.repeat(np.eye(3, dtype=bool), 3, axis=0), np.array([0, 1, 1]))
    value, gradient = log_cost(channel, subarrays, phases)
    chains = subarrays.masks * np.exp(1j * phases)[:, None] / math.sqrt(3)
    assert value == pytest.approx(2 * math.log(np.linalg.norm(np.linalg.pinv(channel @ chains))))
    steps = [log_cost(channel, subarrays, phases + 1e-6 * step)[0] - value for step in np.eye(9)]
    np.testing.assert_allclose(np.array(steps) / 1e-6, gradient, atol=1e-5)


# More beams than users


@pytest.mark.parametrize("change", [{}, {"phase_bits": 3}, {"uncertainty": {"channel_db": -300}}, {"wideband": BAND}])
def test_a_plug_in_may_return_more_beams_than_users(change):
    beams = np.exp(1j * math.tau / 8 * np.random.default_rng(0).integers(8, size=(32, 5)))
    airysweep.register_scheme("five", lambda scene, channel: beams)
    scene = crowd(0, 2) | change
    result = evaluate(scene, ["five"])
    channels = tone_channels(scene) if "wideband" in change else [result.channel.values]
    expected = np.mean([zf_rates(channel, beams, result.noise.item()) for channel in channels], axis=0)
    np.testing.assert_allclose(result.user_rate[0], expected, rtol=1e-6)
    with pytest.raises(ValueError, match="5 beams to send at once, but the array has 4 RF chains"):
        evaluate(scene, ["five"], array={"elements": 32, "rf_chains": 4})


@pytest.mark.parametrize("place", [0, 2])
def test_a_listener_takes_no_beam_from_a_plug_in_with_more_beams(place):
    airysweep.register_scheme("each_element", lambda scene, channel: np.eye(32))
    scene = crowd(0, 2)
    scene["users"].insert(place, {"x": 30, "z": 90, "served": False})
    result = evaluate(scene, ["each_element", "digital_zf"])
    np.testing.assert_allclose(result.user_rate[0], result.user_rate[1])


def test_a_metric_with_no_value_outside_its_turn_gives_that_of_the_turn():
    def snr_db(scene, channel, precoder, noise):
        powers = np.abs((channel @ precoder).diagonal()) ** 2
        return 10 * np.log10(np.where(powers > 0, powers, np.nan) / noise)

    airysweep.register_metric("own_snr_db", snr_db)
    result = airysweep.evaluate(crowd(0, 3, rf_chains=1), length_unit="lambda", metrics=["own_snr_db"])
    np.testing.assert_allclose(result.own_snr_db, result.user_sinr_db)


def test_a_plug_in_may_choose_its_own_subarrays():
    beams = split(np.exp(1j * normal(0, 32, 1).real), 4)[:, [2, 0, 3]]
    airysweep.register_scheme("chosen", lambda scene, channel: beams)
    airysweep.register_scheme("overlapping", lambda scene, channel: beams + 1)
    scene = crowd(0, 2, rf_chains=4, connection="subarrays")
    result = evaluate(scene, ["chosen"])
    np.testing.assert_allclose(result.user_rate[0], zf_rates(result.channel.values, beams, result.noise.item()))
    with pytest.raises(ValueError, match="each must be 0 outside a subarray of its own"):
        evaluate(scene, ["overlapping"])


def test_a_whole_precoder_says_that_it_ignores_the_hardware():
    airysweep.register_scheme("own", lambda scene, channel, snr: np.linalg.pinv(channel), precoder=True)
    limited, free = (evaluate(crowd(0, 3, **array), ["own"]) for array in ({"rf_chains": 2}, {}))
    assert limited.sum_rate == free.sum_rate and "rf_chains" in limited.note.item() and not free.note.item()


# Delays


def tone_channels(scene):
    """The channel at each tone, as a plug-in gets it."""
    seen = []
    airysweep.register_scheme("spy", lambda _, channel, snr: seen.append(channel) or channel[..., 0].T, precoder=True)
    evaluate(scene, ["spy"])
    return np.moveaxis(seen[0], -1, 0)


def squinting(**array):
    return {"users": [{"x": 300, "z": 400}], "snr_db": 20, "wideband": BAND, "array": {"elements": 64} | array}


@pytest.mark.parametrize("count", [1, 2, 8, 64])
def test_delays_follow_the_distances_of_their_tiles(count):
    """`trained_dft` has only the delays of its wavefront, and `focusing` takes the best of three settings."""
    scene = squinting(delays=count)
    result = evaluate(scene, ["focusing", "trained_dft"])
    x = result.x.values / WAVELENGTH
    detunings = np.linspace(-0.1, 0.1, 5)
    for own in (result.isel(scheme=0), result.isel(scheme=1)):
        beam = own.beams.values[:, 0]
        lengths = np.hypot(x - 300, 400) if own.scheme == "focusing" else np.unwrap(np.angle(beam)) / math.tau
        by_tile = lengths.reshape(count, -1).mean(axis=1).repeat(64 // count)
        beams = beam * np.exp(1j * math.tau * detunings[:, None] * by_tile)
        gains = np.abs(np.einsum("tn,tn->t", tone_channels(scene)[:, 0], beams)) ** 2
        expected = np.log2(1 + gains / result.noise.item()).mean()
        assert own.sum_rate.item() == pytest.approx(expected, abs=1e-9 if own.probes > 0 else 1e-3)


@pytest.mark.parametrize("array", [{}, {"elements": 16, "rows": 4}, {"spacing": 1.3}, {"connection": "subarrays"}])
def test_a_delay_for_each_element_removes_the_squint(array):
    schemes = ["focusing", "airy", "phase_only", "digital_zf"]
    users = [{"x": 300, "z": 400} | ({"y": 200} if "rows" in array else {})]
    without, one_each = (evaluate(squinting(**array, delays=n), schemes, users=users).sum_rate for n in (None, 64))
    assert (without[:-1] < without[-1] - 0.3).all() and without[-1] == one_each[-1]
    np.testing.assert_allclose(one_each, one_each[-1].item(), atol=0.01)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("array", [{}, {"rf_chains": 2, "connection": "subarrays"}])
def test_with_delays_the_schemes_keep_their_order_over_the_band_and_lose_nothing(seed, array):
    scene = crowd(seed, 3, **array) | {"wideband": BAND}
    delayed = evaluate(scene, SEARCHES, array=scene["array"] | {"delays": 4})
    assert_in_order(delayed)
    assert (delayed.sum_rate > evaluate(scene, SEARCHES).sum_rate - 1e-9).all()


@pytest.mark.parametrize(("array", "parts"), [({}, 1), ({"rf_chains": 4, "connection": "subarrays"}, 4)])
def test_the_rates_follow_from_the_beams_and_the_delays_that_are_returned(array, parts):
    scene = crowd(1, 2, delays=2, **array) | {"wideband": BAND}
    result = evaluate(scene, ["airy", "trained_polar"])
    for number in range(2):
        beams, delays = result.beams.values[number], result.beam_delays.values[number]
        assert np.ptp(delays.reshape(2 * parts, -1, 2), axis=1).max() == 0
        expected = []
        for channel, detuning in zip(tone_channels(scene), np.linspace(-2.8e9, 2.8e9, 5), strict=True):
            sent = split(beams * np.exp(-1j * math.tau * detuning * delays), parts)
            expected.append(zf_rates(channel, sent, result.noise.item()))
        np.testing.assert_allclose(result.user_rate[number], np.mean(expected, axis=0), rtol=1e-6)
    assert result.beam_delays.any()


def test_delays_are_set_for_the_believed_place():
    scene = squinting(delays=64) | {"users": [{"x": 300, "z": 400, "vx": "-320 m/s"}], "time": "10 ms"}
    now, then = (evaluate(scene, ["focusing"], beam_age=age).sum_rate.item() for age in ("0 s", "10 ms"))
    assert now > 6 and then < 0.1


# The error of the known channel


def test_the_digital_stage_works_on_an_estimate_with_the_stated_error():
    known = []
    airysweep.register_scheme("spy", lambda _, channel, snr: known.append(channel) or channel.conj().T, precoder=True)
    shares = []
    for seed in range(20):
        scene = crowd(0, 3) | {"uncertainty": {"channel_db": -10, "seed": seed}}
        result = evaluate(scene, ["airy", "digital_zf", "spy"])
        channel, estimate = result.channel.values, known.pop()
        shares.append(np.linalg.norm(estimate - channel, axis=1) ** 2 / np.linalg.norm(channel, axis=1) ** 2)
        for number, beams in enumerate([result.beams.values[0], estimate.conj().T]):
            expected = rates_of(channel, zf_precoder(estimate, beams), result.noise.item())
            np.testing.assert_allclose(result.user_rate[number], expected, rtol=1e-6)
    np.testing.assert_allclose(np.mean(shares, axis=0), 0.1, rtol=0.15)  # 640 samples have a deviation of 4 %.
    assert result.beams[0].equals(evaluate(crowd(0, 3), ["airy"]).beams[0])


def test_each_drop_has_its_own_error_and_a_tiny_error_changes_nothing():
    scene = crowd(0, 3) | {"wideband": BAND, "power_allocation": "equal_power"}
    schemes = ["focusing", "digital_zf", "wmmse"]
    tiny = evaluate(scene, schemes, uncertainty={"channel_db": -200})
    np.testing.assert_allclose(tiny.user_rate, evaluate(scene, schemes).user_rate, atol=1e-5)
    samples = [evaluate(scene, schemes, uncertainty={"channel_db": -5}, sample_seed=seed).sum_rate for seed in (1, 2)]
    assert (samples[0] != samples[1]).all() and (samples[0] < tiny.sum_rate).all()


# Refusals


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"array": {"elements": 4, "rf_chains": 5}}, "array.rf_chains: the array has 5 RF chains, but fewer elements"),
        ({"array": {"rf_chains": 0}}, "array.rf_chains: the number of RF chains is 0"),
        ({"array": {"elements": 1, "connection": "subarrays"}}, "array.connection: the array cannot be cut"),
        ({"array": {"elements": 4, "rows": 4, "rf_chains": 5, "connection": "subarrays"}}, "cannot be cut"),
        ({"array": {"connection": "subarrays", "delays": 33}}, "array.delays: the elements of one RF chain"),
        ({"array": {"connection": "partial"}}, "subarrays"),
        ({"users": [{"x": 0, "z": 9, "served": False}], "airy_user": None}, "users.0.served: no user is served"),
        ({"users": [{"x": 0, "z": 9, "served": False}, {"x": 1, "z": 9}]}, "airy_user: user 0 has served: false"),
    ],
)
def test_hardware_that_does_not_fit_is_refused(change, message):
    with pytest.raises(airysweep.AirysweepError, match=message):
        evaluate(PRINCIPAL | {"snr_db": 10} | change)


# Stores, and the commands that read them


def test_a_sweep_over_the_hardware_is_stored_read_and_drawn(run, cli, output, refused):
    scene = crowd(0, 3) | {"wideband": BAND}
    scene["users"].append({"x": 30, "z": 90, "served": False})
    cases = [{}, {"array.rf_chains": 2}, {"array.connection": "subarrays"}, {"array.delays": 4}]
    keys = {"length_unit": "lambda", "scene": scene, "cases": cases, "grid": {"uncertainty.channel_db": [None, -15]}}
    stored = run(keys)
    for number in range(8):
        again = airysweep.evaluate(airysweep.scene_at(stored, number))
        np.testing.assert_allclose(stored.user_rate[number], again.user_rate)
    assert len(np.unique(stored.sum_rate[:, 1])) == 8
    assert "subarrays" in output("summary", "x.zarr", "--by", "array.connection")
    assert output("query", "x.zarr", "--where", "array.rf_chains == 2", "--format", "csv").count("\n") > 2
    for view in (["--tone", 0], ["--show", "tones"]):
        assert cli("plot", "x.zarr", "--scene", 7, *view, "--out", "scene.png").code == 0
    assert "only listens" in refused("plot", "x.zarr", "--scene", 7, "--user", 3, "--out", "scene.png")
    assert "array.delays" in refused("codebook", "x.zarr", "--out", "book.npz")
    assert "a user who is not served" in refused("learn", "x.zarr", "--out", "model.npz")


def test_an_export_has_all_that_gives_the_rates(run, cli):
    scene = crowd(0, 3, rf_chains=2, delays=4) | {"wideband": BAND}
    stored = run({"length_unit": "lambda", "scene": scene, "schemes": ["airy"]})
    assert cli("channels", "x.zarr", "--scheme", "airy", "--out", "set.npz").code == 0
    with np.load("set.npz") as file:
        arrays = {name: values[0] for name, values in file.items()}
    found = np.zeros(3)
    for tone, turn in itertools.product(range(5), range(2)):
        users = arrays["user_turn"] == turn
        turned = np.exp(-1j * math.tau * (arrays["tone_frequency"][tone] - 28e9) * arrays["beam_delays"])
        found[users] += zf_rates(
            arrays["channel"][users, :, tone], (arrays["beams"] * turned)[:, users], arrays["noise"]
        )
    np.testing.assert_allclose(found / 10, stored.user_rate[0, 0])
    assert cli("channels", "x.zarr", "--scene", 0, "--out", "beams.csv").code == 0
    np.testing.assert_allclose(pd.read_csv("beams.csv")["delay.1"], arrays["beam_delays"][:, 1])


def test_a_listener_counts_in_no_mean_and_no_floor_and_may_be_user_0(run, cli, output):
    def own_rate(scene, channel, precoder, noise):
        return rates_of(channel, precoder, noise)

    airysweep.register_metric("own_rate", own_rate, units="bit/s/Hz")
    scene = {"users": [{"x": 30, "z": 90}, {"x": -20, "z": 300}, {"x": 20, "z": 300}], "snr_db": 20}
    grid = {"users.0.served": [False, True]}
    stored = run({"length_unit": "lambda", "scene": scene, "grid": grid, "metrics": ["own_rate"]})
    assert (stored.own_rate[0, :, 0] == 0).all()
    ours, built_in = (
        airysweep.query(stored, columns=["gain", "outcome"], judge=name, floor=f"{name}=0.1")
        for name in ("own_rate", "user_rate")
    )
    pd.testing.assert_frame_equal(ours, built_in)
    assert "outage" not in ours.outcome.values
    lines = [airysweep.plot_sweep(stored, metric=name).axes[0].lines[0] for name in ("own_rate", "user_rate")]
    np.testing.assert_allclose(*(line.get_ydata() for line in lines))
    assert "fraunhofer_ratio" in output("query", "x.zarr", "--columns", "fraunhofer_ratio")
    assert cli("report", "x.zarr", "--out", "report.html").code == 0


def test_a_codebook_on_subarrays_loses_little_between_near_entries(run, output):
    scene = crowd(0, 2, connection="subarrays")
    scene["users"].insert(0, {"x": 30, "z": 90, "served": False})
    run({"length_unit": "lambda", "scene": scene, "grid": {"users.1.z": [100, 100.01, 100.02]}})
    *_, median_loss, _, largest_loss = output("codebook", "x.zarr", "--out", "book.npz").splitlines()[3].split()
    assert abs(float(median_loss)) < 0.01 and abs(float(largest_loss)) < 0.01
