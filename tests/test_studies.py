"""The built-in studies: their rows, and their results against an independent solver's."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import WAVELENGTH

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


def test_the_tables_of_the_findings_are_current(page_results, benchmark_module):
    pages = benchmark_module("tables.findings").pages(page_results)
    assert benchmark_module("tables.pages").stale(pages) == [], "run `make tables`"


@pytest.mark.full
def test_the_recorded_table_of_brighter_shadows_is_current(benchmark_module):
    found = benchmark_module("tables.brighter_shadows").brighter_shadows()
    pd.testing.assert_frame_equal(found, benchmark_module("tables.pages").recorded("shadows"), atol=0.005)


@pytest.mark.parametrize(
    ("line", "is_stale"),
    [
        ("12 scenes gain +0.00, or 40 %.", False),
        ("12 scenes gain -0.01, or 41 %.", False),
        ("12 scenes gain +0.02, or 40 %.", True),
        ("12 scenes gain +0.00, or 42 %.", True),
        ("13 scenes gain +0.00, or 40 %.", True),
        ("12 scenes gain nan, or 40 %.", True),
        ("12 scenes lose +0.00, or 40 %.", True),
        ("12 scenes gain +0.00, or 40 %.\nThis line is new.", True),
    ],
)
def test_a_stale_line_is_noticed(benchmark_module, line, is_stale):
    page = Path("page.md")
    page.write_text("Before\n12 scenes gain +0.00, or 40 %.\n", encoding="utf-8")
    assert len(benchmark_module("tables.pages").stale({page: f"Before\n{line}\n"})) == is_stale


def test_a_table_or_a_section_is_rewritten_in_its_place(benchmark_module):
    pages = benchmark_module("tables.pages")
    old, new = (pages.table(["Scenes", "Gain"], [[12, gain]]) for gain in ("0.30", "0.32"))
    assert pages.rewritten(f"Before\n\n{old}\nAfter\n", [new]) == f"Before\n\n{new}\nAfter\n"
    assert pages.with_section("# A\n## B\nOld\n\n## C\nKept\n", "## B\nNew\n") == "# A\n## B\nNew\n\n## C\nKept\n"
    with pytest.raises(LookupError, match="## D"):
        pages.with_section("## B\nOld\n\n## C\n", "## D\nNew\n")


def test_a_page_is_refused_if_a_claim_is_false_or_a_number_is_missing(benchmark_module):
    with pytest.raises(AssertionError, match="Condition 2"):
        benchmark_module("tables.templating").check(True, np.nan < 1)
    with pytest.raises(ValueError, match="nan"):
        benchmark_module("tables.formats").text(np.nan)
