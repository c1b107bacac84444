"""What must hold in any scene."""

import numpy as np
import pytest
import threadpoolctl
from first_compilation import precoders
from helpers import PRINCIPAL, channel, evaluate, flipped, random_scene, rates, row_error
from scipy import linalg

import airysweep
from airysweep.pipeline.execution import batch
from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN
from airysweep.pipeline.physics.scoring.zero_forcing import zero_forcing
from airysweep.pipeline.plugins import registry as plugins
from airysweep.scenes.sweep import definition_of

pytestmark = pytest.mark.slow

seeds = pytest.mark.parametrize("seed", range(24))
EVERY = [name for name in BUILT_IN if name != "unblocked"]


@seeds
def test_mirror_symmetry(seed):
    scene = random_scene(seed)
    image = evaluate(scene, **{key: flipped(scene[key]) for key in ("users", "blockers")})
    result = evaluate(scene)
    assert row_error(image.channel.values[:, ::-1], result.channel.values) < 1e-5
    assert rates(image) == pytest.approx(rates(result), abs=1e-3)


@seeds
def test_user_order(seed):
    scene = random_scene(seed) | {"airy_user": "auto"}
    result, reordered = evaluate(scene), evaluate(scene, users=scene["users"][::-1])
    assert reordered.shaped_user == len(scene["users"]) - 1 - result.shaped_user
    assert rates(reordered) == pytest.approx(rates(result), abs=1e-4)


@seeds
def test_clear_blockers_and_those_behind_the_users_are_none(seed):
    scene = random_scene(seed)
    free = channel(scene, blockers=[])
    for change in ({"transmittance": 1}, {"z": 500}):
        assert row_error(channel(scene, blockers=[b | change for b in scene["blockers"]]), free) < 1e-12


def assert_in_order(result):
    for chain in ("focusing airy_b0 airy cm64 digital_zf wmmse", "airy airy_joint phase_only digital_zf"):
        assert np.diff([rates(result)[name] for name in chain.split()]).min() > -1e-9, chain


@seeds
def test_order_of_schemes_with_few_bits(seed):
    assert_in_order(evaluate(random_scene(seed), EVERY, phase_bits=2))


@seeds
def test_order_of_schemes_radiated_power_and_leakage(seed):
    result = evaluate(random_scene(seed), EVERY, power=2.5).dropna("scheme", subset=["sum_rate"])
    assert_in_order(result)
    np.testing.assert_allclose((abs(result.precoder) ** 2).sum(["element", "user"]), 2.5)
    for scheme in set(result.scheme.values) - {"wmmse"}:
        gains = result.channel.values @ result.precoder.sel(scheme=scheme).values
        np.testing.assert_allclose(gains, gains[0, 0] * np.eye(len(gains)), atol=1e-7 * abs(gains[0, 0]))
        rate = np.log2(1 + abs(gains[0, 0]) ** 2 / 5.826e-4)
        np.testing.assert_allclose(result.user_rate.sel(scheme=scheme), rate, rtol=1e-6, atol=1e-12)


@seeds
def test_a_closed_plane_gives_exactly_zero(seed):
    scene = random_scene(seed)
    result = evaluate(scene, EVERY, blockers=[*scene["blockers"], {"kind": "plane", "z": 60 + 6 * seed}])
    assert not result.channel.values.any()
    assert (result.sum_rate.where(result.note == "", 0) == 0).all()


@pytest.mark.parametrize("change", [{"users": [{"x": -5, "z": 250}] * 2}, {"array": {"elements": 1}}])
def test_a_singular_channel_is_a_rate_of_zero(change):
    result = evaluate(PRINCIPAL, ["focusing", "airy", "phase_only", "digital_zf"], **change)
    assert result.sum_rate.values.tolist() == [0, 0, 0, 0]
    assert np.isinf(result.zf_cost).all()


@pytest.mark.parametrize("users", [1, 2, 3, 8])
def test_evaluator_against_the_whitening_formula(users):
    h, w = np.random.default_rng(users).standard_normal((2, users, 16, 2)) @ [1, 1j]
    w = np.ascontiguousarray(w.T)
    sigma = linalg.svdvals(h @ w @ linalg.fractional_matrix_power(w.conj().T @ w, -0.5))
    assert zero_forcing(h, w, 1.0)[:3] == pytest.approx([(sigma**-2).sum(), sigma[0] / sigma[-1], sigma[-1]])


def test_fresh_and_cached_kernels_agree_bit_for_bit(fresh_kernels):
    folder = fresh_kernels()
    fresh, cached = (folder / "precoders").read_bytes(), precoders(folder, order=-1)
    same = fresh == cached  # too long for a diff
    assert same and len(fresh) > 100_000


def test_a_batch_uses_one_blas_thread_whatever_its_process_has():
    """The last digits of a matrix product depend on the number of threads."""

    def counting(scene, h):
        assert {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} == {1}
        return h.conj().T

    airysweep.register_scheme("counting", counting)
    table = definition_of(airysweep.Sweep(scene=PRINCIPAL, length_unit="lambda")).table
    with threadpoolctl.threadpool_limits(2):
        values = batch.score_batch(batch.Batch(table, ["counting"], 2, plugins.packed(["counting"], ()))).values
    assert "error" not in values and values["sum_rate"].item() > 0


@pytest.mark.parametrize(
    "levels",
    [
        {"snr_db": [0, 30], "power": [1, 2]},
        {"noise_power": [1e-4, 1e-2]},
        {
            "link_budget": [
                {"power_dbm": power, "bandwidth": "1 GHz", "user_gain_dbi": gain}
                for power, gain in ((0, 0), (-9, 0), (0, 3))
            ]
        },
    ],
)
@pytest.mark.parametrize(
    "more", [{}, {"phase_bits": 2, "uncertainty": {"edge": 1}, "wideband": {"bandwidth": "1 GHz", "tones": 2}}]
)
def test_scenes_that_share_a_search_keep_their_own_bits(levels, more, monkeypatch):
    airysweep.register_scheme("by_level", lambda scene, h: h.conj().T + 0.01 * (scene.snr_db or scene.noise_power or 1))
    sweep = definition_of(
        airysweep.Sweep(scene=PRINCIPAL | more, length_unit="lambda", grid=levels | {"users.0.x": [-5, -7]})
    )
    names = [*BUILT_IN, "by_level"]
    work = batch.Batch(sweep.table, names, 2, plugins.packed(names, ()))
    assert len(set(batch.level_groups(sweep.table))) < sweep.table.size
    shared = batch.score_batch(work).values
    monkeypatch.setattr(batch, "level_groups", lambda table: None)
    assert "error" not in shared
    np.testing.assert_equal(shared, batch.score_batch(work).values)


def test_scenes_that_go_through_their_stages_together_keep_their_own_bits(monkeypatch):
    """One is not applicable, and one fails in one scheme."""
    airysweep.register_scheme("picky", lambda scene, h: h.conj().T * (1 / (len(scene.users) - 3)))
    cases = [*map(random_scene, range(20)), PRINCIPAL | {"users": [{"x": -5, "z": 150}]}]
    names, table = (
        ["focusing", "airy", "picky"],
        definition_of(airysweep.Sweep(cases=cases, length_unit="lambda")).table,
    )
    work = batch.Batch(table, names, 4, plugins.packed(names, ()))
    monkeypatch.setattr(batch, "_TOGETHER_SECONDS", 1e9)
    together = batch.score_batch(work).values
    monkeypatch.setattr(batch, "_MOST_TOGETHER", 1)
    np.testing.assert_equal(together, batch.score_batch(work).values)
    assert "inside" in together["note"][-1, 0] and "picky" in together["error"][2] and together["sum_rate"][2, 1] > 0
