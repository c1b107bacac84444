"""The optional arguments that a plug-in of any kind may name."""

import functools
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import EDGE, PRINCIPAL, evaluate, small_sweep

import airysweep

USERS = PRINCIPAL["users"]
SURFACE = {"x": 90, "z": 200, "bearing": "-90 deg", "columns": 2, "rows": 2, "control": "mine"}


def random_beams(scene, channel, rng):
    return np.exp(2j * np.pi * rng.random(channel.T.shape))


def test_a_single_beam_serves_the_shaped_user_in_any_order_of_the_users():
    airysweep.register_scheme("matched", lambda scene, channel: np.exp(-1j * np.angle(channel[scene.airy_user or 0])))
    first, second = (evaluate({"users": users, "blockers": [EDGE]}, ["matched"]) for users in (USERS, USERS[::-1]))
    assert (first.shaped_user.item(), second.shaped_user.item()) == (0, 1)
    assert first.sum_rate.item() == pytest.approx(second.sum_rate.item())


def test_each_kind_of_plugin_gets_the_optional_arguments():
    seen = {}

    def note(kind, rng, shaped_user, result):
        seen[kind] = rng.random(), shaped_user
        return result

    def beam(scene, channel, shaped_user, rng):
        return note("beam", rng, shaped_user, channel.conj().T)

    def precoder(scene, channel, snr, *, rng, shaped_user):
        assert scene.airy_user == shaped_user
        return note("precoder", rng, shaped_user, channel.conj().T)

    def protocol(array, budget, probe, rng, shaped_user):
        return note("protocol", rng, shaped_user, np.eye(len(array.x), 2))

    def tracker(array, budget, probe, memory, rng, shaped_user):
        return note("tracker", rng, shaped_user, np.eye(len(array.x), 2))

    def control(scene, direct, from_surface, to_surface, snr, rng, shaped_user):
        assert scene.airy_user == shaped_user
        return note("control", rng, shaped_user, np.ones(4))

    airysweep.register_scheme("beam", beam)
    airysweep.register_scheme("precoder", precoder, precoder=True)
    airysweep.register_training("protocol", protocol)
    airysweep.register_tracker("tracker", tracker)
    airysweep.register_surface("mine", control)
    scene = {"users": USERS[::-1], "blockers": [EDGE], "snr_db": 20, "surfaces": [SURFACE]}
    evaluate(scene, ["beam", "precoder", "protocol", "tracker"], tracking={"duration": "0.1 s", "interval": "0.1 s"})
    assert [user for _, user in seen.values()] == [1] * 5
    assert seen["beam"] == seen["protocol"] == seen["tracker"] != seen["control"]


def test_a_scene_has_the_same_draws_in_a_run_and_alone(run):
    airysweep.register_scheme("random", random_beams)
    scene = PRINCIPAL | {"scatter": {"kind": "diffuse", "level_db": -200, "known": False}}
    grid = {"snr_db": [20, 20.000001], "scatter.seed": [1, 2], "sample_seed": [1, 2]}
    found = run(small_sweep(scene=scene, grid=grid, schemes=["random"]))
    rates = found.sum_rate.values.ravel()
    assert np.diff(np.sort(rates)).min() > 1e-5
    alone = [airysweep.evaluate(airysweep.scene_at(found, number), ["random"]).sum_rate.item() for number in range(8)]
    np.testing.assert_allclose(rates, alone, rtol=1e-6)


def test_the_draws_do_not_depend_on_the_units():
    airysweep.register_scheme("random", random_beams)
    first, second = (airysweep.evaluate({"users": [{"x": x, "z": "3 m"}]}, ["random"]) for x in ("0.35 m", "35 cm"))
    assert first.beams.equals(second.beams)


def test_each_call_in_an_episode_and_each_surface_has_its_own_draws():
    draws = []

    def tracker(array, budget, probe, memory, rng):
        draws.append(rng.random())
        return np.eye(len(array.x), 2)

    def control(scene, direct, from_surface, to_surface, snr, rng):
        draws.append(rng.random())
        return np.ones(4)

    airysweep.register_tracker("tracker", tracker)
    airysweep.register_surface("mine", control)
    evaluate(PRINCIPAL, ["tracker"], tracking={"duration": "0.3 s", "interval": "0.1 s"})
    evaluate(PRINCIPAL, ["focusing"], snr_db=20, surfaces=[SURFACE, SURFACE | {"z": 220}])
    assert len(set(draws)) == len(draws) == 5


def needs_rng(scene, channel, rng):
    assert rng == "own"
    return channel.conj().T


@functools.wraps(needs_rng)
def wrapper(scene, channel):
    return needs_rng(scene, channel, "own")


@pytest.mark.parametrize(
    "function",
    [
        lambda shaped_user, rng: rng.conj().T,
        lambda scene, channel, rng="own", *, shaped_user=None: needs_rng(scene, channel, shaped_user or rng),
        lambda *arguments, **options: needs_rng(*arguments, "own", **options),
        functools.partial(needs_rng, rng="own"),
        wrapper,
    ],
)
def test_a_plugin_keeps_its_own_parameter_of_such_a_name(function):
    airysweep.register_scheme("mine", function)
    np.testing.assert_allclose(*evaluate(PRINCIPAL, ["mine", "digital_zf"]).sum_rate)


def test_a_decorator_that_passes_its_arguments_on_gets_them():
    airysweep.register_scheme("plain", random_beams)
    decorated = functools.wraps(random_beams)(lambda *arguments, **options: random_beams(*arguments, **options))
    airysweep.register_scheme("decorated", decorated)
    np.testing.assert_array_equal(*evaluate(PRINCIPAL, ["plain", "decorated"]).beams)


def test_earlier_results_of_a_plugin_that_got_no_shaped_user_are_outdated(run):
    airysweep.register_scheme("beam", lambda scene, channel: channel.conj().T)
    airysweep.register_training("protocol", lambda array, budget, probe: np.eye(len(array.x), 2))
    sweep = small_sweep(grid={"airy_user": ["auto", 1]}, schemes=["focusing", "beam", "protocol"])
    run(sweep)
    header = Path("x.zarr/zarr.json")
    content = json.loads(header.read_text())
    content["attributes"]["model_revision"] = 4
    header.write_text(json.dumps(content))
    assert airysweep.open_results("x.zarr").outdated.values.tolist() == [[0, 1, 0], [0, 0, 0]]
    assert not run(sweep).outdated.any()
