"""Beams that are learned from probes."""

import contextlib
import gc
import types

import numpy as np
import pytest
from helpers import PRINCIPAL, channel, evaluate, rates, row_error, small_sweep

import airysweep
from airysweep.pipeline.physics.design.training import sounding
from airysweep.pipeline.physics.design.training.estimate import estimated_channel

TRAINED = ["trained_dft", "trained_polar", "trained_airy", "trained_estimate"]
PANEL = {
    "array": {"elements": 16, "rows": 8},
    "users": [{"x": -3, "y": -2, "z": 120}, {"x": 45, "y": 20, "z": 150}],
    "blockers": [{"kind": "strip", "z": 70, "center": -2, "width": 16, "bottom": -20, "top": 3}],
    "snr_db": 25,
}


def recorded(protocol, scene=PRINCIPAL, **changes):
    """What `protocol` returns when it is given what a registered one gets."""
    results = []

    def recording(array, budget, probe):
        results.append(protocol(array, budget, probe))
        return np.eye(len(array.x), array.users)

    airysweep.register_training("recording", recording)
    evaluate(scene, ["recording"], **changes)
    return results[0]


def test_the_probe_noise_has_the_stated_variance():
    changes = {"training": {"probes": 20_000, "symbols": 4}, "power": 9, "noise_power": 0.02}
    heard = recorded(lambda array, budget, probe: probe(np.full((64, budget), 5.0)), **changes)
    noise = heard - 3 * channel(PRINCIPAL).sum(axis=1, keepdims=True) / 8
    assert np.abs(noise.mean(axis=1)).max() < 2e-3
    assert np.cov(np.vstack([noise.real, noise.imag])) == pytest.approx(0.02 / 4 / 2 * np.eye(4), abs=1e-4)


def test_probes_obey_the_phase_bits():
    beam = np.exp(1j * np.linspace(0, 9, 64))
    heard = recorded(lambda array, budget, probe: probe(beam), phase_bits=1, noise_power=1e-25)
    assert heard == pytest.approx(channel(PRINCIPAL) @ np.sign(beam.real) / 8)


@pytest.mark.parametrize(("scene", "probes"), [(PRINCIPAL, 64), (PANEL, 128), (PRINCIPAL | {"phase_bits": 3}, 64)])
def test_with_no_noise_and_n_probes_the_estimate_is_exact(scene, probes):
    estimate = recorded(estimated_channel, scene, training={"probes": probes}, snr_db=250)
    assert row_error(estimate, channel(scene)) < 1e-9


def test_results_depend_on_the_seed_and_not_on_the_batch_or_worker(run):
    keys = small_sweep(schemes=TRAINED, grid={"training.seed": [0, 1, 2], "training.symbols": [1, 2]})
    results = run(keys)
    for number in reversed(range(6)):
        alone = airysweep.evaluate(airysweep.scene_at(results, number), TRAINED[::-1]).sel(scheme=TRAINED)
        assert alone.sum_rate.values == pytest.approx(results.sum_rate[number].values, rel=1e-9)
    assert len(set(results.sum_rate.sel(scheme="trained_estimate").values.round(6))) == 6


@pytest.mark.parametrize("scene", [PRINCIPAL, PANEL, PRINCIPAL | {"array": {"elements": 2}}])
@pytest.mark.parametrize("budget", [1, 7, 50, 64, 200, 1000])
def test_no_scheme_goes_over_its_budget(scene, budget):
    result = evaluate(scene, TRAINED, training={"probes": budget})
    assert (result.probes <= budget).all() and np.isfinite(result.sum_rate).all()
    assert result.probes.sel(scheme="trained_dft") >= 0.75 * min(budget, result.sizes["element"])


def test_the_codebooks_are_the_stated_ones():
    x, sines = (np.arange(64) - 31.5) * 0.49, (2 * np.arange(64) - 63) / 64
    sine = sines[40]
    distance = (64 * 0.49) ** 2 * (1 - sine**2) / (2 * 1.2**2 * 2)  # ring 2
    user = {"x": distance * sine, "z": distance * np.sqrt(1 - sine**2)}
    result = evaluate({"users": [user], "snr_db": 60}, ["trained_polar", "focusing"])
    expected = np.exp(2j * np.pi * (x**2 * (1 - sine**2) / (2 * distance) - x * sine)) / 8
    assert row_error(result.beams.values[0, :, 0], expected) < 1e-9
    far = evaluate({"users": [{"x": 1e5 * sine, "z": 1e5 * np.sqrt(1 - sine**2)}] * 2, "snr_db": 60}, ["trained_dft"])
    taken = np.abs(np.exp(2j * np.pi * np.outer(sines, x)) @ far.beams.values[0]).argmax(axis=0)
    assert 40 in taken and taken[0] != taken[1]


def test_the_hard_rows_keep_most_of_their_rate(benchmark_module):
    training = benchmark_module("training")
    rows = training.hard_rows()
    assert len(rows) == 19 and training.mean_share(rows, "trained_dft", 64, range(2)) < 0.5
    assert training.mean_share(rows, "trained_airy", 192, range(2)) > 0.80
    assert training.mean_share(rows, "trained_estimate", 96, range(2)) > 0.85


@pytest.mark.parametrize("room", [None, {"right": {"at": 60, "material": "concrete"}}])
def test_training_on_a_panel_and_in_a_room(room):
    rate = rates(evaluate(PANEL, [*TRAINED, "airy"], room=room))
    assert min(rate["trained_airy"], rate["trained_estimate"]) > max(0.9 * rate["airy"], rate["trained_dft"])


def test_training_hears_the_truth_and_not_the_believed_scene():
    scatter = {"kind": "diffuse", "level_db": 0}
    known = rates(evaluate(PRINCIPAL, TRAINED, scatter=scatter))
    assert rates(evaluate(PRINCIPAL, TRAINED, scatter=scatter | {"known": False}, uncertainty={"user": 20})) == known


def test_probes_take_their_share_of_a_block():
    whole, shared, none = (
        evaluate(PRINCIPAL, ["trained_dft", "airy"], training={"block": block}).sum_rate.values
        for block in (None, 4096, 1000)
    )
    assert shared == pytest.approx(whole * [0.75, 1]) and none.tolist() == [0, whole[1]]


def test_a_protocol_cannot_reach_the_scene_or_the_channel():
    def reachable(array, budget, probe):
        seen, waiting = {}, [array, budget, probe, probe(np.ones(64)), *probe.__globals__.values()]
        while waiting:
            item = waiting.pop()
            if id(item) not in seen and not isinstance(item, type | types.ModuleType) and item is not probe.__globals__:
                seen[id(item)] = item
                if not isinstance(item, types.FunctionType):
                    waiting += [*gc.get_referents(item), getattr(item, "base", None)]
                else:
                    waiting += [cell.cell_contents for cell in item.__closure__ or ()]
        return list(seen.values())

    found = recorded(reachable)
    assert not [item for item in found if isinstance(item, airysweep.Scene | airysweep.User)]
    assert {item.shape for item in found if isinstance(item, np.ndarray) and item.dtype == complex} == {(2,), (2, 1)}
    with pytest.raises(RuntimeError, match="only while the protocol runs"):
        recorded(lambda array, budget, probe: probe)(np.ones(64))


def test_going_over_budget_fails_the_scene_even_if_the_error_is_caught(run):
    def greedy(array, budget, probe):
        with contextlib.suppress(ValueError):
            probe(np.ones((64, 11)))
        return np.eye(64, 2)

    airysweep.register_training("greedy", greedy)
    results = run(small_sweep(schemes=["greedy"], grid={"training.probes": [10, 11]}))
    assert results.status.values.tolist() == ["failed", "done"] and results.probes[1] == 11
    assert "sent 11 probes, which is more than its budget of 10" in results.error.values[0]


@pytest.mark.parametrize(
    ("protocol", "words"),
    [
        (lambda array, budget, probe: probe(np.ones((3, 64))), r"probes have the shape \(64,\)"),
        (lambda array, budget, probe: probe(np.zeros(64)), "not all zero"),
        (lambda array, budget, probe: np.ones(64), r"not \(64, 2\)"),
    ],
)
def test_a_protocols_mistakes_are_named(protocol, words):
    airysweep.register_training("wrong", protocol)
    with pytest.raises(ValueError, match=words):
        evaluate(PRINCIPAL, ["wrong"])


@pytest.mark.parametrize("scheme", ["trained_dft", "trained_polar", "trained_airy", "trained_estimate"])
def test_probes_in_blocks_give_the_same_rates_and_one_element_needs_no_care(scheme, monkeypatch):
    whole = evaluate(PRINCIPAL, [scheme], snr_db=30).sum_rate.item()
    monkeypatch.setattr(sounding, "_BLOCK_WEIGHTS", 700)
    assert evaluate(PRINCIPAL, [scheme], snr_db=30).sum_rate.item() == pytest.approx(whole, abs=1e-6)
    alone = evaluate({"array": {"elements": 1}, "users": [{"x": 0, "z": 300}], "snr_db": 20}, [scheme])
    assert alone.sum_rate.item() == pytest.approx(np.log2(101))
