"""Outcomes can be judged by the total throughput, and a summary says which advantages bring no more of it."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import small_sweep

import airysweep

BUDGET = {"power_dbm": -10, "bandwidth": "400 MHz", "max_efficiency": 4}
SHADOW = {
    "length_unit": "m",
    "scene": {
        "link_budget": BUDGET,
        "array": {"elements": 64},
        "users": [{"x": -0.1, "z": 3}, {"x": 0.5, "z": 3.5}],
        "blockers": [{"kind": "knife_edge", "z": 1.6, "edge": 0}],
    },
    "grid": {"link_budget.power_dbm": [-20, -10, 0, 20, 30]},
    "schemes": ["focusing", "airy"],
}


def gains_of(results, name):
    values = results[name].sum("user")
    return (values.sel(scheme="airy") - values.sel(scheme="focusing")).values


def test_a_summary_counts_the_advantages_that_give_the_same_throughput(shared_results, output):
    store, results = shared_results(SHADOW)
    is_ahead = gains_of(results, "user_rate") > 0.05
    same = (is_ahead & (gains_of(results, "user_throughput") == 0)).sum()
    assert 0 < same < is_ahead.sum()
    assert f"the same (within 1 Mbit/s) in {same} of {is_ahead.sum()} advantages" in output("summary", store)
    [row] = airysweep.summarize(results, floor=0).itertuples()
    assert (row.advantage, row.same_throughput) == (is_ahead.sum(), same)


def test_the_total_throughput_can_judge(shared_results, output):
    store, results = shared_results(SHADOW)
    gains = gains_of(results, "user_throughput")
    listed = airysweep.query(results, "scheme == airy", ["gain", "total_throughput"], judge="total_throughput")
    np.testing.assert_allclose(listed.gain, gains)
    np.testing.assert_allclose(listed.total_throughput, results.user_throughput.sel(scheme="airy").sum("user"))

    options = "summary", store, "--judge", "total_throughput", "--floor", 0
    table = pd.read_csv(io.StringIO(output(*options, "--format", "csv")))
    assert (table.advantage[0], table.equivalent[0]) == ((gains > 1e6).sum(), (gains == 0).sum())
    assert table.max_gain[0] == pytest.approx(gains.max()) and "same_throughput" not in table
    text = output(*options)
    assert f"{gains.max() / 1e6:.2f}" in text and "[Mbit/s]" in text and "band ±1 Mbit/s" in text


def test_a_sweep_declares_that_judge_with_a_band_in_its_unit(shared_results):
    _, results = shared_results(SHADOW | {"summary": {"judge": "total_throughput", "band": "10 Gbit/s"}})
    assert airysweep.summarize(results, floor=0).equivalent.tolist() == [5]


def test_with_no_link_budget_there_is_no_throughput_to_judge_by(shared_results, refused):
    store, _ = shared_results(small_sweep())
    assert "need a link_budget" in refused("summary", store, "--judge", "total_throughput")
