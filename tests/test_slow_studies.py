"""The slowest built-in studies, against the results that `make tables` keeps of them.

`make test` computes a sample of each study's scenes. `make test-full` computes them all.
"""

import numpy as np
import pytest
from helpers import SLOW_STUDIES
from sizes import sizes

import airysweep
from airysweep.scenes.sweep import definition_of
from airysweep.store.description import digest_of, table_of

pytestmark = pytest.mark.slow

STALE = "if the change is meant, run `make tables`"
each_study = pytest.mark.parametrize("name", SLOW_STUDIES)


@pytest.fixture
def kept(benchmark_module):
    return benchmark_module("tables.kept_studies")


def assert_goes_round(stored, scenes):
    """Each scene comes back with the same bits, and so has the same values. A few are scored again to show that."""
    assert list(airysweep.Sweep(cases=list(table_of(stored)))) == scenes
    for number in np.linspace(0, len(scenes) - 1, min(5, len(scenes) // 3), dtype=int).tolist():
        again = airysweep.evaluate(airysweep.scene_at(stored, number), stored.scheme.values.tolist()).user_rate.values
        np.testing.assert_allclose(again, stored.user_rate[number, :, : again.shape[1]], rtol=1e-6)


def test_the_kept_studies_are_the_slow_ones(kept):
    assert list(kept.KEPT) == list(SLOW_STUDIES) == sorted(file.stem for file in kept.FOLDER.iterdir())


@each_study
def test_the_kept_store_holds_exactly_the_scenes_and_schemes_of_its_study(study_results, name):
    sweep, stored = airysweep.Sweep.load(name), study_results(name)
    assert stored.scheme.values.tolist() == list(sweep.schemes) and (stored.status == "done").all(), STALE
    assert digest_of(table_of(stored)) == digest_of(definition_of(sweep).table), STALE


@each_study
@sizes("step", 2, 1)
def test_a_sample_gives_all_its_kept_results_and_goes_round(kept, study_results, run, name, step):
    sweep = airysweep.Sweep.load(name)
    sample = kept.sample_of(name)[::step]
    scenes = list(definition_of(sweep).table.take(np.array(sample)))
    fresh = run({"cases": scenes, "schemes": list(sweep.schemes)})
    assert kept.differences(fresh, study_results(name).isel(scene=sample)) == {}, STALE
    assert_goes_round(fresh, scenes)


@pytest.mark.full
@each_study
def test_every_scene_gives_its_kept_results_and_goes_round(kept, study, name):
    fresh = airysweep.open_results(study(name))
    assert kept.changes(name, fresh) == {}, STALE
    assert_goes_round(fresh, list(airysweep.Sweep.load(name)))


def test_a_changed_result_is_noticed_and_kept(kept, study, monkeypatch, tmp_path):
    monkeypatch.setattr(kept, "FOLDER", tmp_path)
    results, sampled = airysweep.open_results(study("range")), kept.sample_of("range")[0]
    kept.keep("range", results)
    assert kept.changes("range", results) == {}
    results.sum_rate[3, 1] *= 1.00001
    results.raw_power[sampled, 0, 0] = np.nan
    results.warning[5] = "a new warning"
    assert kept.changes("range", results) == {"sum_rate": [3], "raw_power": [sampled], "warning": [5]}
    kept.keep("range", results)
    assert kept.changes("range", results) == {}


def test_other_arithmetic_may_move_a_few_searches_but_no_whole_scheme_and_no_channel(
    kept, study, monkeypatch, tmp_path
):
    monkeypatch.setattr(kept, "FOLDER", tmp_path)
    results = airysweep.open_results(study("range"))
    kept.keep("range", results)
    monkeypatch.setattr(kept, "arithmetic", lambda: "another processor")
    results.sum_rate[3, 1] *= 0.9
    assert kept.changes("range", results) == {}
    results.sum_rate[:, 1] *= 1.002
    results.mean_gain_db[2] *= 1.00001
    assert kept.changes("range", results) == {"sum_rate": list(range(16)), "mean_gain_db": [2]}
