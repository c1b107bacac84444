"""The comparison with the paper."""

import io
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from airysweep._paper.comparison import tally
from airysweep._paper.cubic_fit import fit_cubic
from airysweep._paper.figures import FIGURES
from airysweep._paper.verdict import Claim, verdict
from airysweep.scenes.files.sources import study_files

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("published", "ours", "expected"),
    [
        ("4.94", (4.85, 5.4), ("agrees", "a")),
        ("4.94", (4.8, 5.1), ("differs", "")),
        ("4", (4.4, 3.6), ("agrees", "both")),
        ("6.4e-5", (6.4e-5, 1e-5), ("agrees", "a")),
        ("> 2", (2, 3), ("agrees", "b")),
        ("4.94", (np.nan, np.inf), ("differs", "")),
    ],
)
def test_the_rule(published, ours, expected):
    ours = dict(zip("ab", ours, strict=True))
    assert verdict(Claim("", published, None), ours) == expected
    assert verdict(Claim("", published, None, same_rows=False), ours) == ("rows not comparable", "")


def test_each_channel_has_its_own_count_and_inputs_are_apart():
    rows = [("agrees", on, "result") for on in ("both", "periodic_fft", "periodic_fft")]
    rows += [("differs", "", "result"), ("agrees", "both", "input"), ("rows not comparable", "", "result")]
    text = tally(pd.DataFrame(rows, columns=["verdict", "on", "kind"]))
    assert re.findall(r"\d+", text) == ["4", "1", "3", "1", "1", "1", "1"]


def test_the_cubic_fit_finds_a_known_beam():
    k, x = 587.0, np.linspace(-0.165, 0.165, 64)
    phase = k * (x**2 / (2 * 1.9) - 0.01 * x + 10 / 3 * (x / 1.9) ** 3)
    fit = fit_cubic(k, x, np.angle(np.exp(1j * phase)))
    assert (fit.b, fit.reduction) == pytest.approx((10, 100))


@pytest.mark.full
def test_reproduce(cli, study, benchmark_module):
    for name in ("beyond", "robustness", "scattering"):  # the longest; it continues from the stores that it finds
        shutil.copytree(study(name), f"paper/{name}.zarr")
    code, out, _ = cli("reproduce", "--out", "paper", "--format", "csv")
    assert code == 0 and out == Path("paper/claims.csv").read_text(encoding="utf-8-sig")
    table = pd.read_csv(io.StringIO(out)).set_index("claim")
    assert np.isfinite(table[["periodic_fft", "exact"]]).all(axis=None)
    assert table.loc["sum rate, focusing", ["periodic_fft", "exact"]].tolist() == pytest.approx(
        [1.961, 2.328], abs=0.01
    )
    claims = ["sum rate, airy", "peak of the raw κ", "correlation of the two beams", "77 blocker rows: advantage"]
    assert table.verdict[claims].tolist() == ["agrees", "differs", "differs", "rows not comparable"]
    pages = benchmark_module("tables.reproduction").pages(Path("paper"))
    assert benchmark_module("tables.pages").stale(pages) == [], "run `make tables`"
    inputs = table[(table.kind == "input") & (table.verdict != "rows not comparable")]
    assert inputs["exact"].equals(inputs["periodic_fft"])
    assert tally(table) in Path("paper/report.html").read_text(encoding="utf-8")
    assert "by construction" in table.note["77 blocker rows: failure"]
    assert (
        Path("paper/report.html").read_text(encoding="utf-8").count("<img")
        == len(FIGURES)
        == len(list(Path().glob("paper/figures/*.pdf")))
    )
    for name in set(study_files()) - {
        "allocations",
        "furnished",
        "hardware",
        "office",
        "rooms",
        "stations",
        "surfaces",
        "template",
        "training",
        "walking",
    }:
        code, out, _ = cli("summary", f"paper/{name}.zarr")
        assert code == 0 and out.startswith(f"{name}: ")
        assert ", 0 to compute" in cli("run", name, "--out", f"paper/{name}.zarr").err
