"""A user's own metrics: what they are given, and how a store keeps them."""

import os
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import PRINCIPAL, assert_same_values, small_sweep, snapshot, unpack_archive, write_sweep

import airysweep
from airysweep.scenes import limits
from airysweep.store import writer
from airysweep.store.schema import CHECKSUMS, FORMAT_VERSION, RESULTS

STORE = Path("x.zarr")
SCHEMES = ["focusing", "airy", "digital_zf"]


def rates(scene, channel, precoder, noise):
    heard = np.abs(channel @ precoder) ** 2
    wanted = heard.diagonal()
    return np.log2(1 + wanted / (noise + heard.sum(axis=1) - wanted))


def total(scene, channel, precoder, noise):
    return rates(scene, channel, precoder, noise).sum()


def counting(name, function=total):
    """Register a metric that notes each call in a file, and raises in one scene while the file `broken` exists."""
    log = str(Path(f"{name}.calls").resolve())
    broken = str(Path(f"{name}.broken").resolve())

    def metric(scene, channel, precoder, noise):
        with Path(log).open("a") as file:
            file.write(".")
        if Path(broken).exists() and round(scene.users[0].x / scene.wavelength) == -5:
            raise RuntimeError("no luck")
        return function(scene, channel, precoder, noise)

    airysweep.register_metric(name, metric, units="bit/s/Hz")


def calls(name):
    """Return how often a `counting` metric was called since the last look."""
    log = Path(f"{name}.calls")
    count = len(log.read_text()) if log.exists() else 0
    log.unlink(missing_ok=True)
    return count


def measured(metric, schemes=SCHEMES, **changes):
    airysweep.register_metric("mine", metric)
    return airysweep.evaluate(PRINCIPAL | changes, schemes, length_unit="lambda", metrics=["mine"])


def opened_with_all_checks():
    (STORE / "status/commit.0").unlink(missing_ok=True)  # so that each cell is checked against its checksum
    return airysweep.open_results(STORE)


def assert_same_built_in_results(results, expected):
    for name in RESULTS:
        assert results[name].equals(expected[name]), name


WALKING = [{"x": -5, "z": 250, "vx": "0.2 m/s"}, {"x": 3.5, "z": 300}]
THREE = [*PRINCIPAL["users"], {"x": 30, "z": 280}]
BAND = {"wideband": {"bandwidth": "2 GHz", "tones": 2}}
VARIANTS = {
    "plain": {},
    "turns": {"power_allocation": "time_sharing"},
    "tones": {"wideband": {"bandwidth": "2 GHz", "tones": 3}, "power_allocation": "water_filling"},
    "turns on tones": {"power_allocation": "time_sharing"} | BAND,
    "episode": {"users": WALKING, "tracking": {"duration": "0.25 s", "interval": "0.1 s"}},
    "few chains": {"users": THREE, "array": {"rf_chains": 2}} | BAND,
    "subarrays with delays": {"array": {"rf_chains": 2, "connection": "subarrays", "delays": 4}} | BAND,
    "wrong channel": {"uncertainty": {"channel_db": -10}},
    "a listener": {"users": [THREE[0], THREE[1] | {"served": False}, THREE[2]], "power_allocation": "time_sharing"},
    "wrong positions": {"uncertainty": {"user": 2}},
    "antennas": {"users": [{"x": -5, "z": 250, "antennas": 2}, {"x": 3.5, "z": 300}]},
}


@pytest.mark.parametrize("changes", VARIANTS.values(), ids=VARIANTS)
def test_a_metric_that_computes_the_rates_agrees_with_the_built_in_ones(changes):
    result = measured(rates, [*SCHEMES, "unblocked", "wmmse"], **changes)
    assert result.mine.dims == ("scheme", "user")
    np.testing.assert_allclose(result.mine, result.user_rate.fillna(0), rtol=1e-7, atol=1e-9)


def test_a_metric_gets_a_given_channel_and_no_call_for_a_scheme_that_does_not_apply():
    airysweep.register_metric("mine", lambda scene, channel, precoder, noise: abs(channel[1, 3]))
    given = 2 * airysweep.evaluate(PRINCIPAL, length_unit="lambda").channel.values
    result = airysweep.evaluate(PRINCIPAL, ["airy", "unblocked"], length_unit="lambda", channel=given, metrics="mine")
    np.testing.assert_equal(result.mine.values, [abs(given[1, 3]), np.nan])


def test_a_metric_may_name_the_antennas_the_shaped_user_and_a_generator():
    seen = []

    def metric(scene, channel, precoder, noise, antennas, shaped_user, *, rng):
        seen.append(([rows.shape for rows in antennas], shaped_user, rng.random()))
        assert np.allclose(antennas[1], channel[1:])
        return np.linalg.norm(antennas[0]) >= np.linalg.norm(channel[0])

    assert (measured(metric, **VARIANTS["antennas"], airy_user=1).mine == 1).all()
    assert seen == [([(2, 64), (1, 64)], 1, seen[0][2])] * 3


def test_a_metric_cannot_change_another_result():
    def vandal(scene, channel, precoder, noise, antennas):
        for array in (channel, precoder, *antennas):
            array[:] = 0
        return 1

    assert measured(vandal).drop_vars("mine").identical(airysweep.evaluate(PRINCIPAL, length_unit="lambda"))


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (None, "returned NoneType"),
        ("1.5", "returned str"),
        (1j, "complex"),
        ([1], r"the shape \(1,\), not one number or one for each user \(the scene has 2 users"),
        (np.ones((2, 2)), r"the shape \(2, 2\)"),
        ([1, [2, 3]], "inhomogeneous"),
    ],
)
def test_a_wrong_value_is_named(returned, message):
    with pytest.raises(airysweep.AirysweepError, match=rf"metric mine: .*{message}.*test_metrics.py, line"):
        measured(lambda scene, channel, precoder, noise: returned)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": total}, "needs a name"),
        *(({"name": name}, "has the name of") for name in ("sum_rate", "Gain", "frequency", "beams", "scheme", "cell")),
        ({"name": "a b"}, "cannot be named"),
        ({"name": "a" * 41}, "limit of 40"),
        ({"units": "a\nb"}, "one line"),
        ({"less_is_better": "yes"}, "True or False"),
        ({"function": lambda scene, channel: 0}, r"function of \(scene, channel, precoder, noise\)"),
        ({"function": lambda scene, channel, precoder, noise, antenna: 0}, "may also name .*shaped_user, antennas"),
    ],
)
def test_a_wrong_registration_is_refused(arguments, message):
    with pytest.raises(airysweep.AirysweepError, match=message):
        airysweep.register_metric(**{"name": "mine", "function": total} | arguments)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"metrics": ["mien"]}, "metrics.0: unknown metric 'mien'.*mine"),
        ({"metrics": ["mine", "mine"]}, "repeated"),
        ({"metrics": ["sum_rate"]}, "built-in result"),
        ({"metrics": ["mine", "mine_status"]}, "also needs a variable named 'mine_status'"),
        ({"metrics": ["mine"], "labels": {"mine": 1}}, "name of a label"),
        ({"metrics": [f"m{index}" for index in range(limits.METRICS + 1)]}, "over the limit of 30"),
    ],
)
def test_a_wrong_list_of_metrics_is_refused_before_a_store_is_made(keys, message):
    airysweep.register_metric("mine", total)
    airysweep.register_metric("mine_status", total)
    with pytest.raises(airysweep.AirysweepError, match=message):
        airysweep.run(small_sweep(**keys), STORE)
    assert not STORE.exists()


def test_a_store_takes_metrics_up_to_the_limit(run):
    names = [f"m{index}" for index in range(limits.METRICS + 1)]
    for index, name in enumerate(names):
        airysweep.register_metric(name, lambda scene, channel, precoder, noise, index=index: index)
    results = run(small_sweep([-6], schemes=["focusing"], metrics=names[:-1]))
    assert [results[name].item() for name in names[:-1]] == list(range(limits.METRICS))
    with pytest.raises(airysweep.AirysweepError, match="over the limit of 30 metrics"):
        run(small_sweep([-6], metrics=names[-1:]))


def test_adding_metrics_computes_only_them_and_gives_the_store_of_one_run(run, stored):
    before = stored()
    counting("one")
    counting("each", rates)
    assert_same_built_in_results(run(small_sweep(metrics=["one"])), before)
    assert (calls("one"), calls("each")) == (9, 0)
    both = small_sweep(metrics=["one", "each"])
    assert_same_built_in_results(run(both), before)
    assert (calls("one"), calls("each")) == (0, 9)
    files = snapshot(STORE)
    run(both)
    run(small_sweep())
    assert snapshot(STORE) == files and calls("each") == 0
    assert_same_values(opened_with_all_checks(), run(both, "once.zarr"))

    plain = xr.open_zarr(STORE, consolidated=False)
    assert plain.one.attrs == {"long_name": "one", "units": "bit/s/Hz"}
    np.testing.assert_allclose(plain.one, plain.sum_rate, rtol=1e-9)
    np.testing.assert_allclose(plain.each, plain.user_rate, rtol=1e-9)


def test_scenes_schemes_users_and_a_metric_are_added_at_once(run):
    counting("old", rates)
    counting("new")
    run(small_sweep([-6], schemes=["focusing"], metrics=["old"]))
    run(small_sweep([-4], scene=PRINCIPAL | {"users": THREE}, schemes=["airy"], metrics=["new", "old"]))
    results = opened_with_all_checks()
    assert (calls("old"), calls("new")) == (4, 4) and (results.status == "done").all()
    np.testing.assert_allclose(results.old, results.user_rate, rtol=1e-7)
    np.testing.assert_allclose(results.new, results.sum_rate, rtol=1e-7)


def test_scenes_that_share_their_beams_get_their_own_noise(run):
    airysweep.register_metric("mine", total)
    results = run(small_sweep(grid={"snr_db": [0, 10, 20]}, metrics=["mine"]))
    np.testing.assert_allclose(results.mine, results.sum_rate, rtol=1e-9)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_store_of_each_format_gains_a_metric(run, version):
    unpack_archive(f"store-v{version}")
    before = airysweep.open_results("store.zarr")
    airysweep.register_metric("mine", rates)
    sweep = airysweep.Sweep.load("sweep.yaml")
    sweep.metrics = ("mine",)
    results = run(sweep, "store.zarr")
    assert (results.status == "done").all() and (results.mine_status == (results.scheme_status == 1)).all()
    np.testing.assert_allclose(results.mine, results.user_rate, rtol=1e-4)
    is_kept = (before.outdated == 0).all("scheme").values
    for name in RESULTS.keys() - CHECKSUMS:
        assert results[name][is_kept].equals(before[name][is_kept]), name


def test_a_sweep_that_leaves_a_metric_out_loses_nothing_and_says_so(run, output):
    counting("mine")
    before = run(small_sweep(metrics=["mine"]))
    results = run(small_sweep([-3]))
    assert (results.status == "done").all() and results.mine[:3].equals(before.mine) and results.mine[3].isnull().all()
    assert "1 scene lacks the metric mine (scene 3)" in output("status", STORE)
    calls("mine")
    assert run(small_sweep(metrics=["mine"])).mine.notnull().all() and calls("mine") == 3


FAILING = """
import os
import airysweep

@airysweep.register_metric("good")
def good(scene, channel, precoder, noise):
    return noise

@airysweep.register_metric("bad")
def bad(scene, channel, precoder, noise):
    if scene.users[0].x > -0.05:
        {fault}
    return 1
"""


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("raise KeyError('k')", "metric bad: KeyError: 'k' (mine.py, line 12), for focusing, airy, digital_zf"),
        ("raise SystemExit", "metric bad: SystemExit"),
        ("return [1, 2, 3]", "metric bad: it returned the shape (3,)"),
        ("return [1, 2]", "metric bad: it returned a number for each user here, but one number before"),
    ],
)
def test_a_metric_fails_by_name_and_loses_nothing_else(cli, output, shared_results, fault, message):
    Path("mine.py").write_text(FAILING.format(fault=fault))
    command = "run", "s.yaml", "--out", STORE, "--plugin", "mine.py"
    write_sweep("s.yaml", small_sweep([-6, -5], metrics=["good", "bad"]))
    assert cli(*command).code == 0
    write_sweep("s.yaml", small_sweep(metrics=["good", "bad"]))
    printed = cli(*command)
    assert printed.code == 1 and message in printed.err and message in output("status", STORE)
    results = opened_with_all_checks()
    assert results.status.values.tolist() == ["done", "done", "failed"]
    assert results.sum_rate.equals(shared_results(small_sweep())[1].sum_rate) and (results.good == results.noise).all()
    assert results.bad_status.values.tolist() == [[1] * 3, [1] * 3, [0] * 3]

    assert cli(*command, "--set", "metrics=good").code == 0
    assert (
        opened_with_all_checks()
        .drop_vars(["status", "error", "scene_checksum"])
        .equals(results.drop_vars(["status", "error", "scene_checksum"]))
    )


def test_a_later_run_tries_only_the_metric_that_failed(run):
    counting("good")
    counting("bad", rates)
    sweep = small_sweep(metrics=["good", "bad"])
    Path("bad.broken").touch()
    assert run(sweep).status.values.tolist() == ["done", "failed", "done"]
    Path("bad.broken").unlink()
    assert (calls("good"), calls("bad")) == (9, 9)
    run(sweep)
    assert (calls("good"), calls("bad")) == (0, 3)
    assert_same_values(opened_with_all_checks(), run(sweep, "once.zarr"))


def test_changed_code_is_computed_again_and_may_change_the_shape_and_the_units(run, caplog):
    counting("other")
    airysweep.register_metric("mine", total)
    sweep = small_sweep(metrics=["other", "mine"])
    before = run(sweep)
    calls("other")

    airysweep.register_metric("mine", lambda scene, channel, precoder, noise: 1 / 0)
    results = run(sweep)
    assert "the code of 'metric mine' has changed" in caplog.text and "3 scenes have an outdated mine" in caplog.text
    assert results.mine.equals(before.mine) and (results.mine_status == 2).all()

    airysweep.register_metric("mine", rates, units="bit/s/Hz", less_is_better=True)
    run(sweep)
    results = opened_with_all_checks()
    np.testing.assert_allclose(results.mine, results.user_rate, rtol=1e-9)
    assert results.mine.attrs == {"long_name": "mine", "units": "bit/s/Hz", "better": "less"}
    assert_same_built_in_results(results, before)
    assert results.other.equals(before.other) and calls("other") == 0


def test_a_changed_scheme_outdates_its_metrics_and_one_that_is_left_out_gets_none(run, cli):
    counting("mine")
    counting("later")
    airysweep.register_scheme("own", lambda scene, channel: channel.conj().T)
    before = run(small_sweep(schemes=["focusing", "own"], metrics=["mine"]))
    airysweep.register_scheme("own", lambda scene, channel: np.exp(-1j * np.angle(channel.T)))
    run(small_sweep(schemes=["focusing", "own"]))
    results = opened_with_all_checks()
    assert results.mine.equals(before.mine) and (results.mine_status == [1, 2]).all()
    warned = cli("query", STORE).err
    assert "3 scenes have an outdated mine" in warned and "Run the same sweep" not in warned
    assert "3 outdated" in airysweep.plot_sweep(results, metric="mine").axes[0].get_title()
    results = run(small_sweep(schemes=["focusing"], metrics=["later"]))
    assert (results.status == "done").all() and (results.later_status == [1, 0]).all()
    results = run(small_sweep(schemes=["own"], metrics=["mine", "later"]))
    assert (calls("mine"), calls("later")) == (9, 6)
    np.testing.assert_allclose([results.mine, results.later], [results.sum_rate] * 2, rtol=1e-7)


def test_a_metric_on_beams_that_cannot_be_repeated_is_marked(run, caplog):
    airysweep.register_scheme("own", lambda scene, channel: 1.0 + np.frombuffer(os.urandom(128), "u1").reshape(64, 2))
    keys = {"scene": PRINCIPAL | {"snr_db": 80}, "schemes": ["focusing", "own"]}
    before = run(small_sweep(**keys))
    airysweep.register_metric("mine", total)
    results = run(small_sweep(**keys, metrics=["mine"]))
    assert_same_built_in_results(results, before)
    assert (results.mine_status == [1, 3]).all() and "have mine from other beams" in caplog.text


@pytest.mark.parametrize("files_written", range(4))
def test_a_run_that_dies_within_a_commit_loses_no_other_result(run, stored, monkeypatch, files_written):
    before = stored()
    airysweep.register_metric("mine", total)
    write_durably = writer.write_durably
    written = []

    def dying(file, content):
        if len(written) == files_written:
            raise KeyboardInterrupt
        written.append(file)
        write_durably(file, content)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(writer, "write_durably", dying)
        run(small_sweep(metrics=["mine"]))
    halfway = airysweep.open_results(STORE)
    assert (halfway.status == "pending").all() and halfway.scheme_status.equals(before.scheme_status)
    assert (airysweep.query(halfway, columns="mine").mine.notna() == halfway.mine_status.values.ravel()).all()
    results = run(small_sweep(metrics=["mine"]))
    assert_same_built_in_results(results, before)
    np.testing.assert_allclose(results.mine, before.sum_rate, rtol=1e-9)


def test_a_marker_without_its_value_is_found_and_only_that_is_computed_again(run):
    counting("mine")
    counting("other")
    sweep = small_sweep(metrics=["mine", "other"])
    Path("mine.broken").touch()
    run(sweep)
    earlier_chunk = (STORE / "mine/c.0.0").read_bytes()
    Path("mine.broken").unlink()
    whole = run(sweep)
    (STORE / "mine/c.0.0").write_bytes(earlier_chunk)
    copied = airysweep.open_results(STORE)
    assert copied.status.values.tolist() == ["done", "pending", "done"] and (copied.scheme_status == 1).all()
    calls("mine")
    calls("other")
    assert_same_values(run(sweep), whole)
    assert (calls("mine"), calls("other")) == (3, 0)
