"""The built-in studies: their rows, and their results against an independent solver's."""

import itertools

import numpy as np
import pytest
from helpers import ROOT, WAVELENGTH

import airysweep
from airysweep.scenes.sweep import definition_of

pytestmark = pytest.mark.slow

D = 63 * 0.49


@pytest.fixture
def results(study):
    return lambda name: airysweep.open_results(study(name))


@pytest.mark.parametrize(
    ("name", "rows"),
    {"blockers": 97, "range": 16, "scattering": 1920, "baseline": 101, "double-shadow": 57, "blocked-users": 36,
     "multiuser": 12, "search-quality": 20, "eligibility": 57, "wideband": 16, "beyond": 109}.items(),
)  # fmt: skip
def test_row_count(name, rows):
    assert len(airysweep.Sweep.load(name)) == rows


@pytest.mark.parametrize("name", ["blockers", "search-quality", "eligibility"])
def test_edges_follow_from_the_blocked_fraction(name):
    sweep = airysweep.Sweep.load(name)
    rows = [
        (s, f) for s, f in zip(sweep, definition_of(sweep).table.labels["fraction"], strict=True) if not np.isnan(f)
    ]
    assert len(rows) >= 16
    for scene, fraction in rows:
        user, wall = scene.users[0], scene.blockers[0]
        s = wall.z / user.z
        assert wall.edge == pytest.approx(s * user.x + (fraction - 0.5) * D * WAVELENGTH * (1 - s), abs=1e-9)


def test_strips_are_shares_of_the_aperture():
    strips = [s.blockers[0] for s in airysweep.Sweep.load("blockers") if s.blockers[0].kind == "strip"]
    found = [(b.width / WAVELENGTH / D, b.center / WAVELENGTH / D, b.transmittance) for b in strips]
    np.testing.assert_allclose(found, list(itertools.product((0.1, 0.25, 0.5, 0.75), (-0.25, 0, 0.25), (0, 0.6))))


def test_campaign_outcomes(results):
    table = airysweep.summarize(results("blockers")).set_index("stratum")
    counts = table[["advantage", "equivalent", "outage", "failure"]].to_numpy().tolist()
    assert dict(zip(table.index, counts, strict=True)) == {
        "blocker": [40, 35, 2, 0],
        "control": [0, 15, 0, 0],
        "hard limit": [0, 0, 5, 0],
    }


def test_double_shadow_gain_and_free_space_peak(results):
    assert airysweep.summarize(results("double-shadow")).max_gain.item() == pytest.approx(0.73, abs=0.01)
    kappa = airysweep.unfold(results("baseline"), wavelengths=True).raw_condition_number.squeeze()
    assert (kappa.idxmax(), round(float(kappa.max()))) == (-6, 171)


def test_schemes_are_in_order_on_every_row(results):
    assert (
        results("beyond").sum_rate.sel(scheme=["airy", "airy_joint", "phase_only", "digital_zf"]).diff("scheme") > -1e-9
    ).all()
    assert (results("cubic-ablation").sum_rate.diff("scheme") >= 0).all()


def test_phase_only_nearly_reaches_the_bound(results):
    row = airysweep.summarize(results("beyond")).set_index("scheme").loc["phase_only"]
    assert row.median_share >= 0.995 and row.least_share >= 0.93


def test_a_beam_that_knows_the_scatter_never_does_worse(results):
    dataset = results("scattering")
    known, unknown = (
        dataset.sum_rate.sel(scheme="airy").values[dataset["scatter.known"] == word] for word in ("true", "false")
    )
    assert np.percentile(known - unknown, 1) > -1e-3  # the service constraint differs between the two
    assert np.median(known - unknown) > 0.01


def test_convergence_approaches_exact(results):
    dataset = results("convergence")
    finest = dataset.sum_rate.isel(scene=-1)
    assert dataset["fft.feed"][-1] == "points"
    np.testing.assert_allclose(finest, dataset.sum_rate.isel(scene=0), atol=0.015)


def test_the_tables_of_the_findings_are_current(results, benchmark_module):
    page = (ROOT / "docs/findings.md").read_text(encoding="utf-8")
    tables = benchmark_module("tables.findings").tables(results)
    assert benchmark_module("tables.pages").stale(page, tables) == [], "run `make tables`"


@pytest.mark.parametrize(
    ("cells", "is_stale"),
    [([12, "0.30"], False), ([12, "0.31"], False), ([12, "0.32"], True), ([13, "0.30"], True), ([12, "nan"], True)],
)
def test_a_changed_table_is_noticed_and_rewritten(benchmark_module, cells, is_stale):
    pages = benchmark_module("tables.pages")
    old, new = (pages.table(["Scenes", "Gain"], [row]) for row in ([12, "0.30"], cells))
    assert pages.stale(f"Before\n\n{old}\nAfter\n", [new]) == [new] * is_stale
    assert pages.rewritten(f"Before\n\n{old}\nAfter\n", [new]) == f"Before\n\n{new}\nAfter\n"
