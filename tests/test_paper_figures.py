"""Comparisons along an axis, throughputs, the options of figures, and the export of one scene's beams."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import PRINCIPAL
from matplotlib import pyplot
from matplotlib.text import Text

import airysweep

SWEEP = {
    "length_unit": "lambda",
    "scene": PRINCIPAL
    | {
        "link_budget": {"power_dbm": -20, "bandwidth": "400 MHz"},
        "wideband": {"bandwidth": "10 %", "tones": 5},
        "phase_bits": 3,
    },
    "grid": {"frequency": ["28 GHz", "60 GHz", "140 GHz"], "users.0.x": [-9, -5, 0, 9], "array.elements": [32, 64]},
}


@pytest.fixture
def results(stored):
    yield stored(SWEEP)
    pyplot.close("all")


def test_against_pairs_the_scenes_along_one_axis(results):
    cube = airysweep.unfold(results).sum_rate.sel(scheme="airy")
    gain = cube - cube.sel(frequency=60e9)
    table = airysweep.summarize(results, against="frequency=60 GHz").set_index("frequency")
    assert table.index.tolist() == [28e9, 140e9]
    for frequency, row in table.iterrows():
        assert row.median_gain == pytest.approx(gain.sel(frequency=frequency).median())
        assert row.advantage == (gain.sel(frequency=frequency) > 0.05).sum()
    figure = airysweep.plot_sweep(results, x="frequency", schemes="airy", against="frequency=60 GHz")
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), table.median_gain)


def test_a_scene_without_a_partner_is_counted(results):
    table = airysweep.summarize(results.isel(scene=slice(1, None)), against="array.elements=32")
    assert table[["scenes", "not_applicable", "pending"]].values.tolist() == [[12, 1, 0]]


@pytest.mark.parametrize(
    ("axes", "against"),
    [
        ({"grid": {"drop.seed": [0, 1, 2], "drop.users": [1, 2]}}, "drop.users=1"),
        (
            {
                "cases": [{"labels": {"site": "a b"}, "eta": 0.3, "drop.x.low": -9}, {"labels": {"site": "c"}}],
                "grid": {"drop.seed": [0, 1, 2]},
            },
            "site=c",
        ),
        ({"grid": {"drop.seed": [0, 1, 2], "power_allocation": [None, "equal_power"]}}, "power_allocation=equal_sinr"),
    ],
)
def test_against_with_drops_and_cases(run, axes, against):
    scene = {"drop": {"users": 2, "x": [-30, 30], "z": [200, 300]}}
    table = airysweep.summarize(run({"length_unit": "lambda", "scene": scene} | axes), against=against)
    assert table.scenes.tolist() == [3]
    assert "not_applicable" not in table


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("summary", "--against", "frequency"), "a column and its value"),
        (("summary", "--against", "frequency=3 GHz"), "no scene has frequency=3 GHz"),
        (("summary", "--against", "eta=0.4"), "eta is not swept"),
        (("summary", "--floor", "3 cm"), "100 Mbit/s"),
        (("query", "--columns", "qqq"), "the nearest are"),
        (("plot", "--size", "big"), "3.5in"),
        (("plot", "--xlim", "3"), "two different numbers"),
        (("plot", "--x", "frequency", "--clim", "0", "1"), "no colour scale"),
        (("plot", "--x", "frequency", "--legend", "ary=A"), "did you mean 'airy'"),
        (("plot", "--title", r"$\nothing$"), "cannot be read"),
        (("plot", "--scene", "0", "--tone", "5"), "tones 0 to 4"),
        (("plot", "--tone", "0"), "--scene"),
        (("channels", "--out", "x.csv"), "name it with --scene"),
    ],
)
def test_refusals(results, refused, arguments, message):
    assert message in refused(arguments[0], "x.zarr", *arguments[1:])


def test_throughputs_in_filters_and_floors(results):
    least = results.user_throughput.min("user")
    assert len(airysweep.query(results, "user_throughput.0 > 0.5 Gbit/s")) == (least > 5e8).sum() not in (0, least.size)
    table = airysweep.summarize(results, table="schemes", floor="500 Mbit/s")
    assert table.below_floor.tolist() == (least < 5e8).sum("scene").values.tolist()
    assert table.equals(airysweep.summarize(results, table="schemes", floor=1.25))


def test_a_throughput_floor_needs_a_link_budget(stored, refused):
    stored()
    assert "needs a link_budget" in refused("summary", "x.zarr", "--floor", "1 Gbit/s")


def test_the_terminal_has_a_short_key_below_its_tables(results, output):
    lines = output("summary", "x.zarr").splitlines()
    tables, _, key = "\n".join(lines).rpartition("\n\n")
    assert ". " not in tables and len(key.splitlines()) == 4 and "stratum" not in key
    assert all(words in key for words in ("worse (failure)", "failed counts errors", "is curable if", "A share is"))
    assert "equal_sinr" in lines[-1]
    assert "[bit/s/Hz]" in lines[2]
    assert "An outage is curable" in output("summary", "x.zarr", "--explain")


def test_drywall():
    with pytest.raises(airysweep.AirysweepError, match="did you mean 'plasterboard'"):
        airysweep.evaluate({"users": [{"x": 0, "z": "3 m"}], "room": {"right": {"at": "2 m", "material": "drywall"}}})


LONG = "A title that is far too long to fit on one line of a journal's narrow column"
FIGURES = {
    "lines": lambda r, **o: airysweep.plot_sweep(r, x="users.0.x", by="frequency", stat="mean", **o),
    "map": lambda r, **o: airysweep.plot_sweep(r, "user_throughput", "users.0.x", "frequency", clim=(0, 900), **o),
    "outcomes": lambda r, **o: airysweep.plot_sweep(r, "outcome", "frequency", against="array.elements=32", **o),
    "users": lambda r, **o: airysweep.plot_sweep(r, "user_rate", "none", legend={"airy": LONG}, **o),
    "field": lambda r, **o: airysweep.plot_field(r, 3, tone=0, user=0, **o),
    "tones": lambda r, **o: airysweep.plot_field(r, 3, show="tones", **o),
}


@pytest.mark.parametrize("name", FIGURES)
@pytest.mark.parametrize("title", [None, LONG])
def test_nothing_is_clipped_at_one_columns_width(results, name, title):
    figure = FIGURES[name](results, size="8.89cm", title=title)
    width, height = figure.get_size_inches()
    box = figure.get_tightbbox()
    assert width == pytest.approx(3.5)
    assert min(box.x0, box.y0, width - box.x1, height - box.y1) > -0.005
    assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 8


def test_the_options_of_a_figure(results):
    options = {"title": "T", "xlabel": "X", "ylabel": "$R$", "xlim": (0, 9), "ylim": (1, 2)}
    figure = airysweep.plot_sweep(results, x="users.0.x", legend={"airy": "Bent"}, size=(4, 2), **options)
    axes = figure.axes[0]
    assert {name: getattr(axes, f"get_{name}")() for name in options} == options
    assert figure.get_size_inches().tolist() == [4, 2]
    assert [text.get_text() for text in figure.legends[0].texts] == ["Focusing", "Bent", "Digital ZF"]
    assert len(axes.collections) == 3  # a band for each
    assert all(np.diff([line.get_markersize() for line in axes.lines]) < 0)
    assert airysweep.plot_field(results, 0, "airy", show="beams", clim=(-9, 0)).axes[0].images[0].get_clim() == (-9, 0)


def test_the_distribution_has_every_user(results):
    line = airysweep.plot_sweep(results, "user_throughput", "none", schemes="airy").axes[0].lines[0]
    np.testing.assert_allclose(line.get_xdata()[1:], np.sort(results.user_throughput.sel(scheme="airy"), None) / 1e6)


@pytest.mark.fine_pictures
def test_the_tones_add_up_to_the_rate_and_the_field_squints(results):
    line = airysweep.plot_field(results, 3, "airy", show="tones").axes[0].lines[0]
    np.testing.assert_allclose(line.get_xdata(), [26.6, 27.3, 28, 28.7, 29.4])
    assert line.get_ydata().mean() == pytest.approx(results.sum_rate.sel(scene=3, scheme="airy").item())
    plain, low, middle = (
        airysweep.plot_field(results, 3, "airy", show="beams", user=0, tone=tone).axes[0].images[0].get_array()
        for tone in (None, 0, 2)
    )
    np.testing.assert_allclose(middle, plain)
    assert np.abs(low - plain).max() > 3


def test_one_scenes_beams_by_element(cli, results, shared_cluster):
    assert cli("channels", "x.zarr", "--scene", "3", "--out", "beams.csv").code == 0
    table, result = pd.read_csv("beams.csv"), airysweep.evaluate(airysweep.scene_at(results, 3), ["airy"])
    np.testing.assert_allclose(table.x, result.x)
    for user in (0, 1):
        assert set(table[f"code.{user}"]) <= set(range(8))
        for phase in (table[f"phase.{user}"], 2 * np.pi * table[f"code.{user}"] / 8):
            np.testing.assert_allclose(table[f"amplitude.{user}"] * np.exp(1j * phase), result.beams[0, :, user])


def test_users_with_no_power_count_in_a_plot_of_the_sinr(run):
    scene = PRINCIPAL | {"power_allocation": "water_filling"}
    results = run({"length_unit": "lambda", "scene": scene, "grid": {"snr_db": [0, 40]}})
    assert np.isneginf(results.user_sinr_db.sel(scheme="focusing")).sum() == 1
    axes = airysweep.plot_sweep(results, "user_sinr_db", "none", schemes="focusing").axes[0]
    assert axes.lines[0].get_ydata().tolist() == [50, 75, 100]
    assert "1 infinite" in axes.get_title()
    means = airysweep.plot_sweep(results, "user_sinr_db", "snr_db", schemes="focusing", stat="mean").axes[0].lines[0]
    assert np.isnan(means.get_ydata()).tolist() == [True, False]
    pyplot.close("all")


def test_an_unset_field_has_the_value_that_it_implies(run, output):
    def store(name, allocation, antennas):
        grid = {"users.0.antennas": [antennas, 4], "power_allocation": [allocation, "equal_power"]}
        return run({"length_unit": "lambda", "scene": PRINCIPAL, "grid": grid}, name)

    unset, given = store("a.zarr", None, None), store("b.zarr", "equal_sinr", 1)
    tables = [airysweep.summarize(each, against="users.0.antennas=1") for each in (unset, given)]
    pd.testing.assert_frame_equal(*tables, check_dtype=False)
    assert tables[0].equals(airysweep.summarize(unset, against="users.0.antennas=null"))
    assert output("compare", "a.zarr", "b.zarr", "--format", "csv").splitlines()[1].split(",")[2] == "4"
    both = airysweep.combine({"a": unset.isel(scene=[0, 2]), "b": given.isel(scene=[3])})
    assert airysweep.summarize(both, against="power_allocation=equal_sinr").equivalent.notnull().all()


def test_against_names_what_else_differs(results, output):
    assert "paired scenes too: users.0.z" in output("summary", "x.zarr", "--against", "frequency=28 GHz")


def test_a_size_that_is_too_small_is_refused(results):
    with pytest.raises(airysweep.AirysweepError, match="does not fit"):
        airysweep.plot_field(results, 0, size=(3.5, 1.5))


def test_every_table_and_plot_names_the_allocation(run, output):
    results = run({"length_unit": "lambda", "scene": PRINCIPAL | {"power_allocation": "equal_power"}})
    for command in (("summary", "x.zarr"), ("summary", "x.zarr", "--format", "latex"), ("query", "x.zarr")):
        assert "equal_power" in output(*command)
    shutil.copytree("x.zarr", "y.zarr")
    assert "equal_power" in output("compare", "x.zarr", "y.zarr")
    assert "equal power" in airysweep.plot_sweep(results).axes[0].get_title()
    assert "equal power" in airysweep.plot_field(results, 0).get_suptitle()
    pyplot.close("all")
