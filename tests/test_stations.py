"""Stations that share their time and interfere, against plain NumPy and against scenes of one array."""

import math
import pickle

import numpy as np
import pytest

import airysweep
from airysweep.pipeline.physics.channels import reach
from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN
from airysweep.pipeline.physics.episodes import score_scene
from airysweep.pipeline.physics.scoring import sharing
from airysweep.pipeline.physics.scoring.sharing import shared_time
from airysweep.pipeline.physics.sites.prepared import SiteCache
from airysweep.scenes import garbage

BANDWIDTH = 400e6
CAP = 7.4
BUDGET = {"power_dbm": 0, "bandwidth": BANDWIDTH, "noise_figure_db": 7, "max_efficiency": CAP}
ARRAY = {"elements": 4, "rows": 2, "y": 2.5, "pattern": "tr38901"}
POSES = [{"x": 0, "z": 0}, {"x": 1, "z": 12, "bearing": "180 deg"}, {"x": -7, "z": 5, "bearing": "90 deg"}]
HALL = {
    "link_budget": BUDGET,
    "array": ARRAY,
    "room": {"floor": {"at": 0, "material": "concrete"}},
    "channel": "traced",
    "power_allocation": "time_sharing",
}
WALL = {"kind": "wall", "start": [-3, 4.2], "end": [0.5, 4.2], "material": "brick", "thickness": 0.1}
WIDEBAND = {"wideband": {"bandwidth": BANDWIDTH, "tones": 3}}
RATES = "user_rate", "user_throughput", "user_sinr_db", "user_airtime"
SHARED = (*RATES, "user_interference_db", "user_station_load")


def evaluate(scene, schemes=("focusing",), **options):
    return airysweep.evaluate(scene, list(schemes), length_unit="m", **options)


def resolved(scene):
    return next(iter(airysweep.Sweep(scene=scene, length_unit="m")))


def network(seed, count=7, demands=None, **changes):
    """Return a scene with three stations of different powers, and users at random places."""
    rng = np.random.default_rng(seed)
    users = [{"x": rng.uniform(-5, 4), "z": rng.uniform(1.5, 10.5), "y": 1.1} for _ in range(count)]
    for user in users if demands else ():
        user["demand"] = demands * rng.uniform(0.5, 1.5)
    powers = rng.uniform(-3, 3, 3).tolist()
    stations = [pose | {"name": name, "power_dbm": dbm} for pose, name, dbm in zip(POSES, "abc", powers, strict=True)]
    return HALL | {"stations": stations, "users": users} | changes


def alone(scene, number, users=None):
    """Return the scene of one station as an ordinary array, with some of the users and no demands."""
    station = dict(scene["stations"][number])
    budget = scene["link_budget"] | {"power_dbm": station.pop("power_dbm", 0)}
    array = scene["array"] | {key: value for key, value in station.items() if key not in ("name", "radio_channel")}
    chosen = scene["users"] if users is None else [scene["users"][user] for user in users]
    chosen = [{key: value for key, value in user.items() if key not in ("demand", "station")} for user in chosen]
    rest = {key: value for key, value in scene.items() if key != "stations"}
    return rest | {"array": array, "link_budget": budget, "users": chosen}


def assert_same(ours, theirs, names, rtol=1e-9):
    for name in names:
        np.testing.assert_allclose(ours[name], theirs[name], rtol=rtol, err_msg=name)


def in_plain_numpy(scene):
    """Return the results of `focusing` from each station's channel and beams as one array, with loops over users."""
    count = len(scene["users"])
    everywhere = [score_scene(resolved(alone(scene, number)), [], BUILT_IN) for number in range(3)]
    channels = [np.array([link.channel for link in each.tones or [each.link]]) for each in everywhere]
    powers_db = np.array([own["power_dbm"] for own in scene["stations"]])
    home = np.argmax([each.metrics["mean_gain_db"] for each in everywhere] + powers_db[:, None], axis=0)
    noise = everywhere[0].link.noise

    groups = []  # Each is a station, its users, and the powers (tones, all users, its users) that they get.
    for number in sorted(set(home)):
        users = np.flatnonzero(home == number)
        own = evaluate(alone(scene, number, users)).isel(scheme=0)
        turns = own.user_turn.values if "user_turn" in own else np.zeros(len(users))
        for turn in set(turns):
            members = users[turns == turn]
            beams = own.beams.values[:, turns == turn]
            precoders = beams @ np.linalg.inv(channels[number][:, members] @ beams)
            precoders *= 10 ** (powers_db[number] / 20 - 1.5) / np.linalg.norm(precoders, axis=(1, 2))[:, None, None]
            groups.append((number, members, np.abs(channels[number] @ precoders) ** 2))

    demands = np.array([user.get("demand", np.nan) for user in scene["users"]])
    owners = np.array([number for number, _, _ in groups])
    shares = 1 / np.bincount(owners)[owners]
    for _ in range(300):
        signal = np.zeros((len(channels[0]), count))
        interference = np.zeros_like(signal)
        for share, (number, members, received) in zip(shares, groups, strict=True):
            signal[:, members] = received[:, members, range(len(members))]
            interference[:, home != number] += share * received[:, home != number].sum(axis=2)
        rates = np.log2(1 + signal / (noise + interference))
        efficiency = np.minimum(rates, CAP).mean(axis=0)
        if not np.isnan(demands).all():
            needs = demands / efficiency / BANDWIDTH
            shares = np.array([needs[members].max() for _, members, _ in groups])
            shares /= np.maximum(np.bincount(owners, shares), 1)[owners]
    assert np.isnan(demands).all() or needs.max() < 1
    airtime = np.zeros(count)
    for share, (_, members, _) in zip(shares, groups, strict=True):
        airtime[members] = share
    return {
        "user_station": home,
        "user_airtime": airtime,
        "user_rate": airtime * rates.mean(axis=0),
        "user_throughput": airtime * efficiency * BANDWIDTH,
        "user_sinr_db": 10 * np.log10(2 ** rates.mean(axis=0) - 1),
        "user_interference_db": 10 * np.log10(interference.mean(axis=0) / noise),
    }


IN_PAIRS = {"power_allocation": "equal_sinr", "array": ARRAY | {"rf_chains": 2}}


@pytest.mark.parametrize("band", [{}, WIDEBAND], ids=["narrow", "wide"])
@pytest.mark.parametrize(
    ("seed", "demands", "changes"),
    [(0, None, {}), (1, 30e6, {}), (2, 300e6, {}), (3, None, IN_PAIRS), (4, 5e6, IN_PAIRS)],
)
def test_shares_interference_and_throughputs_agree_with_plain_numpy(seed, demands, changes, band):
    scene = network(seed, 12, demands, **changes, **band)
    expected = in_plain_numpy(scene)
    result = evaluate(scene).isel(scheme=0)
    assert len(set(expected["user_station"])) == 3
    assert_same(result, expected, expected, rtol=1e-6)
    if demands:
        assert (result.user_station_load.max() > 1) == (demands == 300e6)


def test_a_victim_combines_its_antennas_for_its_own_station():
    scene = network(5, 4)
    scene["users"] = [user | {"antennas": count} for user, count in zip(scene["users"], [3, 1, 2, 4], strict=True)]
    scene["users"][2]["polarization"] = "dual"
    result = evaluate(scene).isel(scheme=0)
    home = result.user_station.values.astype(int)
    rows = [np.nan_to_num(evaluate(alone(scene, number)).antenna_channel.values) for number in range(3)]
    assert len(set(home)) > 1
    for user, own in enumerate(home):
        combiner = np.linalg.svd(rows[own][user])[0][:, 0].conj()
        heard = [abs(combiner @ rows[other][user] @ result.precoder.values[:, j]) ** 2 for j, other in enumerate(home)]
        power = (result.user_airtime.values * heard)[home != own].sum()
        assert result.user_interference_db.values[user] == pytest.approx(
            10 * np.log10(power / result.noise.item()), abs=1e-6
        )


def test_the_channels_and_the_weights_of_evaluate_give_its_interference():
    scene = network(0)
    scene["stations"][1]["elements"] = 6
    result = evaluate(scene).isel(scheme=0)
    home = result.user_station.values.astype(int)
    assert result.station.values.tolist() == ["a", "b", "c"]
    assert result.x.notnull().sum("element").values.tolist() == [8, 12, 8]
    np.testing.assert_array_equal(result.station_channel.values[home, range(7)], result.channel)
    fields = np.einsum("jkn,nj->kj", result.station_channel.fillna(0).values[home], result.precoder.fillna(0).values)
    powers = (np.abs(fields) ** 2 * (home[:, None] != home)) @ result.user_airtime.values
    np.testing.assert_allclose(10 * np.log10(powers / result.noise.item()), result.user_interference_db)


OPTIONS = {
    "plain": {},
    "zero forcing": {"power_allocation": "equal_sinr"},
    "water filling": {"power_allocation": "water_filling", **WIDEBAND},
    "local mean": {"local_mean": True},
    "hardware": IN_PAIRS | WIDEBAND | {"array": ARRAY | {"rf_chains": 2, "connection": "subarrays", "delays": 2}},
    "errors": {"power_allocation": "equal_power", "uncertainty": {"user": 0.05, "channel_db": -15}},
    "probes": {"training": {"block": 500}, "scatter": {"kind": "diffuse", "level_db": -10}},
    "mirror": {"surfaces": [{"x": 5, "z": 6, "bearing": "-90 deg", "columns": 4, "rows": 4, "control": "mirror"}]},
    "episode": {"tracking": {"duration": "20 ms", "interval": "10 ms", "moments": 4}},
}
SCHEMES = "focusing", "best_path", "trained_dft", "digital_zf", "unblocked"


@pytest.mark.parametrize("option", OPTIONS)
def test_one_station_gives_the_results_of_one_array(option):
    scene = network(6, 3, objects=[WALL], **OPTIONS[option])
    scene["stations"] = scene["stations"][:1]
    ours = evaluate(scene, SCHEMES)
    theirs = evaluate(alone(scene, 0), SCHEMES)
    numbers = [name for name in theirs.data_vars if theirs[name].dtype.kind in "fc"]
    assert_same(ours, theirs, set(numbers) - {"user_station", "user_interference_db", "user_station_load"})
    assert (ours.user_station == 0).all() and (ours.user_interference_db == -np.inf).all()


@pytest.mark.parametrize("option", OPTIONS)
def test_stations_on_different_radio_channels_give_the_results_of_separate_scenes(option):
    scene = network(7, 5, **OPTIONS[option])
    shared = evaluate(scene, SCHEMES[:3])
    scene["stations"] = [station | {"radio_channel": number} for number, station in enumerate(scene["stations"])]
    result = evaluate(scene, SCHEMES[:3])
    home = result.user_station.values
    assert len(set(home)) > 1
    for number in set(home):
        users = np.flatnonzero(home == number)
        separate = evaluate(alone(scene, int(number), users), SCHEMES[:3])
        assert_same(result.isel(user=users), separate, [*RATES, "mean_gain_db", "gain_error_db", "precoder"])
    assert (shared.user_rate <= result.user_rate).all() and (shared.sum_rate < 0.99 * result.sum_rate).all()


def test_many_users_who_are_designed_for_alone_get_the_same_rates():
    scene = network(8, 6, objects=[WALL])
    scene["stations"] = scene["stations"][:1]
    schemes = "focusing", "best_path", "airy", "trained_dft", "wmmse"
    ours = evaluate(scene, schemes)
    assert (ours.condition_number == 1).all()
    assert_same(ours, evaluate(alone(scene, 0), schemes), RATES, rtol=1e-6)


@pytest.mark.parametrize("changes", [{}, IN_PAIRS, {"local_mean": True}])
def test_the_order_of_stations_and_users_does_not_matter(changes):
    scene = network(9, 18 if not changes else 6, 20e6, **changes)
    order = np.random.default_rng(0).permutation(len(scene["users"]))
    result = evaluate(scene).isel(user=order)
    other = evaluate(scene | {"users": [scene["users"][user] for user in order], "stations": scene["stations"][::-1]})
    assert_same(result, other, [*SHARED, "worst_tone_rate", "zf_cost", "beam_correlation", "channel_error"], rtol=1e-6)
    np.testing.assert_array_equal(result.user_station, 2 - other.user_station)


@pytest.mark.parametrize("step", [1, -1])
def test_a_user_takes_its_named_station_or_else_the_strongest_and_ties_go_by_position(step):
    stations = [{"name": "left", "x": -2}, {"name": "right", "x": 2}, {"name": "silent", "x": 40}][::step]
    users = [{"x": 0, "z": 5}, {"x": 1, "z": 5}, {"x": 1, "z": 6, "station": "left"}]
    scene = HALL | {"stations": stations, "users": [user | {"y": 1.1} for user in users]}

    def homes(result):
        return result.station.values[result.user_station.values.astype(int)].tolist()

    result = evaluate(scene)
    assert homes(result) == ["left", "right", "left"]
    assert_same(result, evaluate(scene | {"stations": [own for own in stations if own["x"] < 40]}), SHARED)
    louder = [own | {"power_dbm": 10} if own["name"] == "left" else own for own in stations]
    assert homes(evaluate(scene | {"stations": louder})) == ["left"] * 3


def test_thirty_desks_get_less_than_their_demand_from_one_array():
    users = [{"x": x, "z": z, "y": 1.1, "demand": "100 Mbit/s"} for x in (-3, -2, -1, 1, 2, 3) for z in range(4, 9)]
    scene = {
        "link_budget": BUDGET | {"power_dbm": 10},
        "array": ARRAY | {"elements": 8, "rows": 8},
        "power_allocation": "time_sharing",
        "users": users,
    }
    result = evaluate(scene, ["best_path"])
    np.testing.assert_allclose(result.user_throughput, CAP * BANDWIDTH / 30)
    np.testing.assert_allclose(result.user_station_load, 30 * 100e6 / (CAP * BANDWIDTH))


def shares_at_one_station(efficiencies, demands, **options):
    count = len(demands)
    signals = 2.0 ** np.array(efficiencies) - 1
    return shared_time(signals, np.zeros((count, count)), np.zeros(count, int), np.array(demands), **options)


@pytest.mark.parametrize(
    ("efficiencies", "demands", "airtimes", "load"),
    [
        ([4, 2, 0], [math.nan] * 3, [1 / 3] * 3, 0),
        ([4, 2, 1], [1, math.nan, math.nan], [0.25, 0.375, 0.375], 0.25),  # The others share what the demands leave.
        ([4, 2, 1], [3, 1.5, math.nan], [0.5, 0.5, 0], 1.5),
        ([4, 1e-3, 0], [1, 1, 1], [0.25, 0, 0], 0.25),  # No share can serve the last two.
        ([4, 2, 0], [8, 8, 8], [1 / 3, 2 / 3, 0], 6),  # They take time only where nobody else needs it.
    ],
)
def test_the_rules_of_the_shares(efficiencies, demands, airtimes, load):
    result = shares_at_one_station(efficiencies, demands)
    np.testing.assert_allclose(result.airtimes, airtimes)
    np.testing.assert_allclose(result.loads, load)


def test_a_group_gets_the_share_of_its_neediest_user_in_each_sample():
    result = shares_at_one_station([[4, 2, 5]] * 2, [1, 1, 1], groups=np.array([[0, 0, 1], [0, 1, 0]]))
    np.testing.assert_allclose(result.airtimes, [0.375, 0.5, 0.225])
    np.testing.assert_allclose(result.loads, (0.7 + 0.75) / 2)


def test_a_user_whose_own_service_makes_it_unservable_ends_no_cycle_silently(monkeypatch):
    """User 1 loads its station, which makes user 2 need more time, and that time drowns user 1."""
    coupling = np.array([[0, 0, 0], [0, 0, 30.0], [0, 300, 0]])
    arguments = np.array([100.0, 10, 100]), coupling, np.array([0, 0, 1]), np.array([0.1, 1.5, 0.6])
    result = shared_time(*arguments)
    assert result.has_settled and result.is_dropped.tolist() == [False, True, False]
    assert result.airtimes[1] == 0 and 1.5 / result.efficiencies[1] < 1
    monkeypatch.setattr(sharing, "_MOST_ROUNDS", 1)
    assert "did not settle" in evaluate(network(1, 4, 30e6)).note.item()


@pytest.mark.parametrize("seed", range(8))
def test_random_networks_settle_within_their_time(seed):
    rng = np.random.default_rng(seed)
    stations = rng.integers(4, size=24)
    coupling = 10 ** rng.uniform(-2, 3, (24, 24)) * (stations[:, None] != stations)
    demands = rng.uniform(0, 1, 24) * rng.uniform(0.1, 1.5)
    result = shared_time(10 ** rng.uniform(0, 4, 24), coupling, stations, demands, CAP)
    assert result.has_settled and (np.bincount(stations, result.airtimes) < 1 + 1e-9).all()
    np.testing.assert_allclose(result.interference, coupling @ result.airtimes, rtol=1e-8)
    delivered = result.airtimes * result.efficiencies * np.maximum(result.loads, 1)
    np.testing.assert_allclose(delivered[~result.is_dropped], demands[~result.is_dropped])


def test_a_local_mean_meets_the_demands_and_is_near_the_mean_over_single_points():
    scene = network(10, 6, 40e6)
    mean = evaluate(scene | {"local_mean": True}).isel(scheme=0)
    np.testing.assert_allclose(mean.user_throughput, [user["demand"] for user in scene["users"]])
    rng = np.random.default_rng(0)
    names = mean.station.values[mean.user_station.values.astype(int)].tolist()
    points = []
    for _ in range(12):
        users = [
            user | {"station": name} | {axis: user[axis] + rng.uniform(-0.04, 0.04) for axis in "xyz"}
            for user, name in zip(scene["users"], names, strict=True)
        ]
        points.append(evaluate(scene | {"users": users}).isel(scheme=0))
    interference = np.mean([10 ** (point.user_interference_db / 10) for point in points], axis=0)
    np.testing.assert_allclose(mean.user_interference_db, 10 * np.log10(interference), atol=1)
    np.testing.assert_allclose(mean.user_airtime, np.mean([point.user_airtime for point in points], axis=0), rtol=0.1)


def test_the_stop_under_the_noise_keeps_the_interference_that_matters():
    walls = [WALL | {"start": [-9, z], "end": [9, z], "material": "concrete"} for z in (5, 7)]
    users = [{"x": x, "z": z, "y": 1.1} for x, z in [(1, 3), (-4, 4), (2, 9), (12, 9)]]
    scene = resolved(HALL | {"stations": POSES[:2], "users": users, "objects": walls})
    quick, full = (score_scene(scene, ["best_path"], BUILT_IN, stops_at_noise=stops) for stops in (True, False))
    assert quick.metrics["user_station"] == full.metrics["user_station"] == [0, 0, 1, 1]
    ours, theirs = (10 ** (np.array(each.schemes[0].metrics["user_interference_db"]) / 20) for each in (quick, full))
    assert 0 < np.abs(ours - theirs).max() < 0.1  # That is the tolerance, in amplitudes over the noise.


def test_a_listener_takes_no_time_and_wakes_no_station():
    scene = network(0, 3)
    scene["users"] = [user | {"station": name} for user, name in zip(scene["users"], "aab", strict=True)]
    listeners = [{"x": 1, "z": 5, "y": 1.1, "served": False, "station": name} for name in "ac"]
    result = evaluate(scene | {"users": listeners + scene["users"]})
    assert_same(result.isel(user=slice(2, None)), evaluate(scene), SHARED)
    assert result.user_airtime[0, :2].isnull().all() and np.isfinite(result.mean_gain_db).all()


def test_an_episode_renews_the_association_with_the_beams():
    stations = [{"x": -4, "radio_channel": 1}, {"x": 4, "radio_channel": 2}]
    walker = {"x": -3, "z": 4, "y": 1.1, "vx": "6 m/s"}
    scene = HALL | {"stations": stations, "users": [{"x": -4, "z": 4, "y": 1.1}, walker]}
    result = evaluate(scene | {"tracking": {"duration": "1.2 s", "interval": "0.3 s", "moments": 4}}).isel(scheme=0)
    assert result.user_station.values.tolist() == [0, 0]
    np.testing.assert_allclose(result.user_airtime, 0.75)  # The walker crosses at 0.5 s, and changes at 0.6 s.
    late = [
        evaluate(scene | {"time": "0.6 s", "beam_age": f"{age} s"}).user_station.values.tolist() for age in (0, 0.3)
    ]
    assert late == [[0, 1], [0, 0]]


@pytest.mark.parametrize(("demand", "outage"), [(1e6, 0), (1e12, 1)])
def test_a_user_who_gets_its_small_demand_is_in_no_outage(demand, outage):
    """No user reaches this floor."""
    tracking = {"duration": "20 ms", "interval": "10 ms", "moments": 4, "floor": 50}
    result = evaluate(network(3, 3, demand, tracking=tracking))
    assert result.outage_share.item() == pytest.approx(outage)
    assert result.longest_outage.item() == pytest.approx(0.02 * outage)


def test_every_scheme_and_a_plug_in_work_with_stations():
    airysweep.register_scheme("matched", lambda scene, channel, snr: channel.conj().T, precoder=True)
    names = [*(name for name in BUILT_IN if name != "learned"), "matched"]
    users = [{"x": x, "z": z, "station": name} for x, z, name in [(-1, 5, "a"), (2, 3, "a"), (-1, 3, "b")]]
    stations = [pose | {"name": name} for pose, name in zip(POSES[:2], "ab", strict=True)]
    scene = {"link_budget": BUDGET, "array": {"elements": 16}, "stations": stations, "users": users}
    result = evaluate(scene | {"objects": [WALL]}, names)
    applies = result.scheme_status == 1
    assert applies.sum() > 15 and result.note[~applies].str.startswith("at the station ").all()
    assert np.isfinite(result.user_interference_db[applies]).all() and (result.sum_rate[applies] > 0).all()


def test_reaches_from_another_process_and_an_earlier_result_give_the_same_results(monkeypatch):
    first = resolved(network(11, 5, 30e6))
    changed = network(11, 5, 60e6)
    changed["stations"][0]["radio_channel"] = 2
    expected = score_scene(resolved(changed), ["focusing"], BUILT_IN)
    sites = SiteCache()
    for number in range(3):
        reach.keep_reach(first, number, pickle.loads(pickle.dumps(reach.reach_of(first, number, SiteCache()))), sites)
    monkeypatch.delattr(reach, "_traced_reach")
    earlier = score_scene(first, ["focusing"], BUILT_IN, sites=sites)
    result = score_scene(resolved(changed), ["focusing"], BUILT_IN, sites=sites, earlier=earlier)
    np.testing.assert_equal(result.schemes[0].metrics, expected.schemes[0].metrics)
    assert result.stations[0].streams is earlier.stations[0].streams
    with pytest.raises(ValueError, match="cannot be used with `stations`"):
        _ = result.link


def test_releasing_the_memory_of_each_station_changes_no_result(monkeypatch):
    scene = resolved(network(0, demands=2e8, objects=[WALL], local_mean=True))
    kept = score_scene(scene, ["focusing"], BUILT_IN, sites=SiteCache())
    releases = []
    monkeypatch.setattr(reach, "MANY_USERS", 2)
    monkeypatch.setattr(reach, "release_memory", lambda: releases.append(garbage.release_memory()))
    released = score_scene(scene, ["focusing"], BUILT_IN, sites=SiteCache())
    assert len(releases) == len(scene.stations)
    np.testing.assert_equal(released.schemes[0].metrics, kept.schemes[0].metrics)


def test_what_knows_only_one_array_is_refused_by_name():
    airysweep.register_metric("one", lambda scene, channel, precoder, noise: 1.0)
    scene = network(0, 2)
    with pytest.raises(ValueError, match=r"the metric one .* several stations"):
        evaluate(scene, metrics=["one"])
    with pytest.raises(ValueError, match=r"a given channel .* several stations"):
        evaluate(scene, channel=np.ones((2, 8)))
    with pytest.raises(ValueError, match=r"surfaces\.0.*a steered or fixed surface .* several stations"):
        resolved(scene | {"surfaces": [{"x": 5, "z": 6, "bearing": "-90 deg", "columns": 4, "rows": 4}]})
    one = scene | {"stations": scene["stations"][:1]}
    channel = evaluate(one).channel.values
    given = evaluate(one, channel=channel, metrics=["one"])
    assert_same(given, evaluate(one), RATES)
    assert given["one"] == 1


@pytest.mark.parametrize(("tones", "changes"), [(256, {}), (32, {"local_mean": True})])
def test_an_interference_that_would_not_fit_in_memory_is_refused(tones, changes):
    with pytest.raises(ValueError, match="would not fit in memory"):
        resolved(network(0, 400, wideband={"bandwidth": BANDWIDTH, "tones": tones}, **changes))


def test_a_run_stores_the_results_of_evaluate(run):
    """These scenes differ only in levels, so each may use the work of the one before it."""
    grid = {"stations.0.power_dbm": [-10, 10], "users.0.demand": [1e7, 1e8]}
    sweep = airysweep.Sweep(scene=network(12, 4, 30e6), grid=grid, schemes=["focusing", "digital_zf"], length_unit="m")
    stored = run(sweep, "store.zarr")
    assert len(np.unique(stored.user_station, axis=0)) == 2
    for row, scene in enumerate(sweep):
        assert_same(stored.isel(scene=row), airysweep.evaluate(scene, sweep.schemes), [*SHARED, "user_station"])
