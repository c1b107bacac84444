"""Independent scenes get independent position errors, probe noise and scatter."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same_values, unpack_archive

import airysweep
from airysweep.pipeline.physics.sites.belief import believed_scene

EDGE = {"kind": "knife_edge", "z": 1.6, "edge": 0}
DROP = {"snr_db": 20, "drop": {"users": 1, "x": [-0.3, 0.3], "z": [2.5, 4]}, "blockers": [EDGE]}
ONE_USER = {"snr_db": 20, "users": [{"x": 0, "z": 3}]}
ERRORS = {"uncertainty": {"user": 0.2}}
SAMPLES = {"count": 200, "users.0.z": {"uniform": [2.5, 4]}}


def sweep_of(scene, **keys):
    return airysweep.Sweep(length_unit="m", scene=scene, **keys)


def rates(sweep, scheme):
    return [airysweep.evaluate(scene, [scheme]).sum_rate.item() for scene in sweep]


def errors_in_x(sweep):
    return np.array([believed_scene(scene).users[0].x - scene.users[0].x for scene in sweep])


def test_a_study_of_robustness_over_drops():
    sweep = sweep_of(DROP | ERRORS, grid={"drop.seed": list(range(60))})
    assert np.mean(rates(sweep, "airy")) == pytest.approx(2.97, abs=0.005)


@pytest.mark.parametrize(
    ("group", "fields", "scheme"),
    [
        ("uncertainty", {"user": 0.2}, "focusing"),
        ("scatter", {"kind": "diffuse", "level_db": 0}, "focusing"),
        ("training", {"symbols": 16}, "trained_estimate"),
        ("training", None, "trained_estimate"),
    ],
)
@pytest.mark.parametrize("episode", [None, {"duration": "20 ms", "interval": "10 ms"}])
def test_an_unset_seed_is_that_of_the_drop_and_a_seed_of_0_is_fixed(group, fields, scheme, episode):
    scene = DROP | {group: fields, "tracking": episode}
    drops = {"drop.seed": [1, 2]}
    unset = rates(sweep_of(scene, zip=drops), scheme)
    assert unset == rates(sweep_of(scene, zip=drops | {f"{group}.seed": [1, 2]}), scheme)
    assert not set(unset) & set(rates(sweep_of(scene, zip=drops | {f"{group}.seed": [0, 0]}), scheme))


def test_an_object_tells_a_seed_of_0_from_none():
    scene = airysweep.Scene(drop=airysweep.Drop(users=1, x=(-1, 1), z=(3, 4)), snr_db=20)
    for errors, distinct in ((airysweep.Uncertainty(user=0.2), 5), (airysweep.Uncertainty(user=0.2, seed=0), 1)):
        assert errors.seed == 0
        sweep = airysweep.Sweep(scene=replace(scene, uncertainty=errors), grid={"drop.seed": list(range(5))})
        assert len(set(errors_in_x(sweep).round(9))) == distinct


def test_samples_have_their_own_errors_and_a_line_through_each_has_one():
    errors = errors_in_x(sweep_of(ONE_USER | ERRORS, grid={"users.0.x": [-0.1, 0, 0.1]}, random=SAMPLES)).reshape(3, -1)
    np.testing.assert_allclose(errors, errors[[0, 0, 0]], atol=1e-12)
    assert errors.std() == pytest.approx(0.2, rel=0.15)
    assert abs(errors.mean()) < 0.05
    fewer = errors_in_x(sweep_of(ONE_USER | ERRORS, random=SAMPLES | {"count": 5}))
    np.testing.assert_allclose(fewer, errors[0, :5], atol=1e-12)
    others = errors_in_x(sweep_of(ONE_USER | ERRORS, random=SAMPLES | {"seed": 1}))
    assert abs(np.corrcoef(errors[0], others)[0, 1]) < 0.25
    assert np.ptp(errors_in_x(sweep_of(ONE_USER | ERRORS | {"uncertainty.seed": 0}, random=SAMPLES))) < 1e-12


def test_a_stored_sample_is_computed_as_it_is_alone(run):
    def sweep(count):
        return sweep_of(ONE_USER | ERRORS, random=SAMPLES | {"count": count}, schemes=["focusing"])

    run(sweep(3))
    results = run(sweep(5))
    alone = rates((airysweep.scene_at(results, number) for number in range(5)), "focusing")
    assert results.sum_rate.values.ravel().tolist() == alone == rates(sweep(5), "focusing")
    assert "sample_seed" not in airysweep.query(results)


def test_a_store_does_not_take_inherited_seeds_for_a_seed_of_0(run):
    keys = {"grid": {"drop.seed": [1, 2]}, "schemes": ["focusing"]}
    unset = sweep_of(DROP | ERRORS, **keys)
    fixed = sweep_of(DROP | ERRORS | {"uncertainty.seed": 0}, **keys)
    run(unset)
    for sweep in (fixed, unset):
        assert run(sweep).sum_rate.values.ravel().tolist() == rates(unset, "focusing") + rates(fixed, "focusing")


SCATTERED = np.random.default_rng(0).uniform(-1, 1, 30).tolist()


@pytest.mark.parametrize(
    ("scene", "axes", "warns"),
    [
        (ERRORS, {"zip": {"users.0.x": SCATTERED}}, True),
        ({"scatter": {"kind": "diffuse", "level_db": 0}}, {"cases": [{"users.0.x": x} for x in SCATTERED]}, True),
        (ERRORS, {"zip": {"users.0.x": sorted(SCATTERED)}}, False),
        (ERRORS, {"zip": {"users.0.x": SCATTERED, "uncertainty.seed": list(range(30))}}, False),
        (ERRORS | {"uncertainty.seed": 0}, {"zip": {"users.0.x": SCATTERED}}, False),
        ({"uncertainty": {"user": 0}}, {"zip": {"users.0.x": SCATTERED}}, False),
        (ERRORS, {"random": SAMPLES}, False),
        ({}, {"zip": {"users.0.x": SCATTERED}}, False),
    ],
)
def test_only_a_list_of_unrelated_scenes_with_no_seeds_gets_a_warning(caplog, scene, axes, warns):
    sweep_of(ONE_USER | scene, **axes)
    assert ("a mean over them is biased" in caplog.text) == warns


@pytest.mark.parametrize(
    ("name", "outdated"),
    [
        # Three drops each with unset errors, with a seed for the errors, and with no errors. Only scheme 1 probes.
        ("drops", [[0, 0], [1, 1], [1, 1], *[[0, 0], [0, 1], [0, 1]] * 2]),
        ("samples", [[1], [1], [1]]),
    ],
)
def test_an_earlier_store_keeps_its_scenes_and_gets_their_own_draws(run, name, outdated):
    unpack_archive("stores-0.3.0")
    before = airysweep.open_results(f"{name}.zarr")
    assert before.outdated.values.tolist() == outdated
    after = run(f"{name}.yaml", f"{name}.zarr")
    assert after.scene_id.equals(before.scene_id)
    assert not after.outdated.any()
    assert after.sum_rate.where(before.outdated == 0).equals(before.sum_rate.where(before.outdated == 0))
    np.testing.assert_allclose(after.sum_rate, run(f"{name}.yaml", "fresh.zarr").sum_rate, atol=1e-9)
    assert abs(after.sum_rate - before.sum_rate).max() > 0.1
    assert_same_values(run(f"{name}.yaml", f"{name}.zarr"), after)


def test_an_earlier_store_whose_seed_was_set_to_0_keeps_its_results(run):
    unpack_archive("stores-0.3.0")
    before = airysweep.open_results("samples.zarr")
    Path("samples.yaml").write_text(Path("samples.yaml").read_text().replace("user: 0.2", "user: 0.2, seed: 0"))
    np.testing.assert_allclose(run("samples.yaml", "samples.zarr").sum_rate, before.sum_rate, atol=1e-9)


def test_earlier_samples_that_a_sweep_does_not_list_get_their_draws_later(run, caplog):
    unpack_archive("stores-0.3.0")
    Path("more.yaml").write_text(Path("samples.yaml").read_text().replace("count: 3", "count: 2\n  seed: 1"))
    for _ in range(2):
        assert run("more.yaml", "samples.zarr").outdated.values.ravel().tolist() == [1, 1, 1, 0, 0]
    assert (
        "3 stored scenes are outdated and not in this sweep. Such scenes may all have the same random draws"
        in caplog.text
    )
    after = run("samples.yaml", "samples.zarr")
    assert after.sizes["scene"] == 5
    assert after.sum_rate[:3].equals(run("samples.yaml", "fresh.zarr").sum_rate)


def test_a_sample_counts_once_beside_its_copy_from_an_earlier_release(run):
    unpack_archive("stores-0.3.0")
    old = airysweep.open_results("samples.zarr")
    new = run("samples.yaml", "new.zarr")
    means = airysweep.summarize(airysweep.combine({"old": old, "new": new}), table="means")
    assert means.scenes.tolist() == [3]
    assert means.equals(airysweep.summarize(new, table="means"))


def test_stored_scenes_with_no_seeds_get_them_for_a_scheme_that_probes(run):
    """The samples are first stored as a plain list, which has no seeds."""
    samples = sweep_of(ONE_USER, random=SAMPLES | {"count": 3}, schemes=["focusing"])
    plain = [replace(scene, sample_seed=None) for scene in samples]
    run(sweep_of(ONE_USER, cases=plain, schemes=["focusing"]))
    before = run(samples)
    assert before.sizes["scene"] == 3
    samples.schemes = ("trained_estimate",)
    assert run(samples).sum_rate.values[:, 1].tolist() == rates(samples, "trained_estimate")
