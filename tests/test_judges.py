"""Tables, plots and the report show a user's metrics, and can judge outcomes by them."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import PRINCIPAL, small_sweep, write_sweep

import airysweep

METRICS = """
import numpy as np
import airysweep

@airysweep.register_metric("path_loss", units="$W", long_name="<b>tiny</b> loss", less_is_better=True)
def path_loss(scene, channel, precoder, noise):
    return 1e-9 / np.log2(1 + abs(channel[0] @ precoder[:, 0]) ** 2 / noise)

@airysweep.register_metric("each", units="bit/s/Hz")
def each(scene, channel, precoder, noise):
    return np.log2(1 + abs(np.diag(channel @ precoder)) ** 2 / noise) * [1, 3]

@airysweep.register_metric("patchy")
def patchy(scene, channel, precoder, noise):
    x = round(scene.users[0].x / scene.wavelength)
    return {-6: np.nan, -5: -np.inf}[x]
"""


@pytest.fixture(scope="module")
def stores(made_once, run):
    """The paths of a store with the metrics, and of one with less noise."""

    def make(folder):
        folder.mkdir()
        exec(METRICS, {})
        table = {"table": "scenes", "columns": ["scene", "each.1", "path_loss"]}
        summary = {"judge": "path_loss", "tables": [{}, {"table": "schemes"}, table]}
        for name, snr in (("a", 10), ("b", 20)):
            keys = {"scene": PRINCIPAL | {"snr_db": snr}, "metrics": ["path_loss", "each", "patchy"]}
            run(small_sweep(**keys, summary=summary), folder / f"{name}.zarr")

    folder = made_once("judged", make)
    return folder / "a.zarr", folder / "b.zarr"


@pytest.fixture(scope="module")
def results(stores):
    return airysweep.open_results(stores[0])


def of_airy(results, column, **options):
    return airysweep.query(results, "scheme == airy", column, **options)[column].values


def test_the_sweeps_judge_decides_and_less_can_be_better(results, output, stores):
    loss = results.path_loss
    expected = (loss.sel(scheme="focusing") - loss.sel(scheme="airy")).values
    assert (expected > 0).all() and np.array_equal(of_airy(results, "gain"), expected)
    assert airysweep.summarize(results).advantage.item() == 3
    assert airysweep.summarize(results, band=0.05).equivalent.item() == 3
    assert airysweep.summarize(results, scheme="focusing", baseline="airy").failure.item() == 3
    assert airysweep.unfold(results).gain.attrs == {"long_name": "reduction of <b>tiny</b> loss", "units": "$W"}
    printed = output("summary", stores[0])
    assert "judged by path_loss (less is better), band ±0 $W, rate floor 0.05 bit/s/Hz" in printed
    assert f"{np.median(expected):.3e}" in printed and f"{loss.sel(scheme='airy').median():.3e}" in printed
    assert printed.count("[$W]") == 4


@pytest.mark.parametrize(
    ("judge", "merit"),
    [
        ("sum_rate", lambda results: results.sum_rate),
        ("each", lambda results: results.each.mean("user")),
        ("each.1", lambda results: results.each.sel(user=1)),
        ("zf_cost", lambda results: -results.zf_cost),
    ],
)
def test_any_result_by_scheme_can_judge(results, judge, merit):
    values = merit(results)
    np.testing.assert_allclose(
        of_airy(results, "gain", judge=judge), values.sel(scheme="airy") - values.sel(scheme="focusing")
    )
    means = airysweep.summarize(results, table="means", judge=judge)
    np.testing.assert_allclose((means.ci_low + means.ci_high) / 2, abs(values.mean("scene")))
    ranges = airysweep.summarize(results, table="ranges", judge=judge)
    assert ranges.airy_most.item() == pytest.approx(abs(values.sel(scheme="airy")).max())


def test_a_missing_value_is_never_counted_as_equivalent(results):
    assert of_airy(results, "outcome", judge="patchy").tolist() == ["not_applicable", "equivalent", "failed"]
    for options in ({"judge": "patchy"}, {"judge": "sum_rate", "floor": "patchy=0"}):
        row = airysweep.summarize(results, table="outcomes", **options).iloc[0]
        assert (row.scenes, row.not_applicable, row.failed, row.equivalent + row.outage) == (3, 1, 1, 1)
    assert airysweep.summarize(results, table="outcomes").failed.item() == 0


def test_a_floor_on_a_metric_is_on_its_worst_user_or_is_a_ceiling(results):
    worst = results.each.min("user")
    floor = float(worst.sel(scheme="airy").median())
    table = airysweep.summarize(results, table="reliability", floor=f"each={floor!r} bit/s/Hz")
    np.testing.assert_allclose(table.outage_probability, (worst < floor).mean("scene"))
    ceiling = float(results.path_loss.sel(scheme="airy").min())
    assert airysweep.summarize(results, floor=f"path_loss={ceiling!r}").outage.item() == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--judge", "pathloss"], "did you mean 'path_loss'"),
        (["--judge", "note"], "unknown result by scheme"),
        (["--judge", "each.7"], "each.7"),
        (["--floor", "each=1 dB"], "a number in bit/s/Hz"),
        (["--band", "-1"], "a number of 0 or more"),
    ],
)
def test_a_wrong_option_is_refused(refused, stores, options, message):
    assert message in refused("summary", stores[0], *options)


@pytest.mark.parametrize(
    ("summary", "message"), [({"judge": "nothing"}, "unknown result"), ({"band": "1 dB"}, "number")]
)
def test_a_wrong_summary_is_refused_before_the_run(refused, summary, message):
    assert message in refused(
        "run", write_sweep("s.yaml", small_sweep(summary=summary)), "--out", "x.zarr", "--dry-run"
    )


def test_the_sweeps_band_is_only_for_its_own_judge(results):
    sweep = json.loads(results.attrs["sweep"])
    sweep["summary"]["band"] = 100
    wide = results.assign_attrs(sweep=json.dumps(sweep))
    assert airysweep.summarize(wide).equivalent.item() == 3
    assert airysweep.summarize(wide, judge="sum_rate").advantage.item() == 3


def test_metrics_are_listed_and_plotted_by_default(results):
    assert {"path_loss", "each.0", "each.1"} <= set(airysweep.query(results))
    assert not any(name.endswith("checksum") for name in airysweep.query(results, columns="all"))
    [axes] = airysweep.plot_sweep(results).axes
    assert axes.get_ylabel() == r"<b>tiny</b> loss [\$W]"
    np.testing.assert_array_equal(axes.lines[1].get_ydata(), results.path_loss.sel(scheme="airy"))


def test_stores_are_compared_by_their_metrics(output, stores):
    table = pd.read_csv(io.StringIO(output("compare", *stores, "--format", "csv")))
    assert (table.mean_path_loss < table.reference_path_loss).all() and (table.better == 3).all()
    printed = output("compare", *stores, "--judge", "sum_rate")
    rows = [line.split() for line in printed.partition("Metrics against")[2].splitlines() if line.startswith("each")]
    means = airysweep.open_results(stores[1]).each.mean(["scene", "user"])
    np.testing.assert_allclose([float(row[5]) for row in rows], means, rtol=1e-3)


def test_the_report_shows_metrics_as_text(cli, stores):
    assert cli("report", stores[0]).code == 0
    page = Path("report.html").read_text(encoding="utf-8")
    assert "judged by &lt;b&gt;tiny&lt;/b&gt; loss, of which less is better" in page and "<b>tiny" not in page
    assert "each against users.0.x" in page and "airy.each.1" in page and "patchy is missing in 1 scene" in page
