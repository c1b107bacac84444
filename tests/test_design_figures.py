"""Every figure shows all the stations of a scene, or the one that it names."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from designs import CROWDS, OFFICE, office
from matplotlib import pyplot
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import airysweep
from airysweep._figures import floor_fields, radio_map
from airysweep._figures.design_map import SHORT_COLOUR

NAMES = {"left", "middle", "Ana", "Abe", "Bo", "Cy", "Di"}


@pytest.fixture(autouse=True)
def _small_pictures(monkeypatch):
    monkeypatch.setattr(floor_fields, "_depth_and_pixels", lambda *_: (25, 300))
    monkeypatch.setattr(radio_map, "_FEWEST_CELLS", 100)
    yield
    pyplot.close("all")


@pytest.fixture
def plotted(cli, monkeypatch):
    """Returns the first axes of the figure that the command `plot` would save."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, target, **_: (figures.append(figure), target.touch()))

    def axes(*arguments):
        printed = cli("plot", *arguments, "--out", "x.png")
        assert printed.code == 0, printed.err
        return figures[-1].axes[0]

    return axes


def written(sweep):
    Path("design.yaml").write_text(yaml.safe_dump(sweep))
    return "design.yaml"


def test_the_plan_of_a_sweep_file_has_its_stations_desks_and_crowd(plotted):
    axes = plotted(written(office({"crowd": {"people": 3}})))
    places = {text.get_text(): text.xy for text in axes.texts}
    assert places.keys() >= NAMES and (places["left"], places["middle"]) == ((1.4, 0.3), (4.6, 0.3))
    assert {"person", "desk"} <= {text.get_text() for text in axes.figure.legends[0].texts}
    assert axes.get_title() == "office: 1 scene, 2 stations, 5 desks"
    assert "the strongest of 2 stations" in plotted("design.yaml", "--metric", "mean_gain_db").get_title()


def test_a_radio_map_has_the_gain_from_the_station_with_the_highest_power():
    stations = [{"x": -2, "power_dbm": 6}, {"x": 2}]
    scene = {"link_budget": {"power_dbm": 0, "bandwidth": "400 MHz"}, "array": {"elements": 1, "pattern": "isotropic"}}
    x = np.arange(-4, 4.1, 0.5)
    gains = airysweep.radio_map(scene | {"stations": stations}, x=x, z=[1], length_unit="m").values[0]
    friis = -20 * np.log10(4 * np.pi * np.hypot(x - np.array([[-2], [2]]), 1) * 28e9 / 299_792_458)
    expected = np.where(friis[0] + 6 > friis[1], *friis)
    assert gains == pytest.approx(expected, abs=0.01) and (expected < friis.max(axis=0) - 1).any()


def test_a_stored_design_is_drawn_as_its_map(shared_results, plotted):
    axes = plotted(shared_results(OFFICE)[0])
    assert axes.get_title().endswith("2 of 5 desks get their demand.")
    assert {text.get_text() for text in axes.texts} >= NAMES
    assert {text.get_text() for text in axes.texts if to_hex(text.get_color()).upper() == SHORT_COLOUR} == {
        "Ana",
        "Abe",
        "Di",
    }


@pytest.mark.parametrize("metric", ["user_airtime", "user_interference_db", "user_station_load", "mean_gain_db"])
def test_a_result_by_user_colours_the_desks(shared_results, metric):
    _, results = shared_results(CROWDS)
    axes = airysweep.plot_sweep(results, metric).axes[0]
    medians = np.median(results[metric].values.reshape(6, 4), axis=0)
    assert axes.child_axes[0].get_ylim() == pytest.approx((medians.min(), medians.max()), abs=1e-5)
    [dots] = [each for each in axes.collections if len(each.get_offsets()) == 4]
    assert dots.get_facecolors()[:, 1].argmin() == medians.argmax()  # The highest value is the darkest.
    assert "the median of 6 trials" in axes.get_title()


def test_the_trials_can_still_be_drawn_along_their_seed(shared_results):
    _, results = shared_results(CROWDS)
    [line] = airysweep.plot_sweep(results, "user_airtime", "crowd.seed", spread=False).axes[0].lines
    assert line.get_ydata() == pytest.approx(np.median(results.user_airtime.values[:, 0], axis=1))


@pytest.mark.parametrize(("user", "station", "x"), [(0, "left", 1.4), (3, "middle", 4.6)])
def test_a_field_picture_shows_the_users_own_station(shared_results, user, station, x):
    _, results = shared_results(OFFICE)
    figure = airysweep.plot_field(results, 0, user=user)
    assert f"from the station {station} to user {user}" in " ".join(figure.get_suptitle().split())
    assert figure.axes[1].get_title().endswith(f"{results.user_rate.values[0, 0, user]:.2f} bit/s/Hz")
    [picture] = figure.axes[0].images
    levels = picture.get_array()
    brightest = np.unravel_index(np.nanargmax(levels), levels.shape)[1]
    assert np.linspace(*picture.get_extent()[:2], levels.shape[1])[brightest] == pytest.approx(x, abs=0.6)

    paths = airysweep.plot_field(results, 0, user=user, show="paths").axes[0].collections[0].get_segments()
    desk = OFFICE["scene"]["users"][user]
    assert paths[-1][[0, -1]].ravel() == pytest.approx([x, 0.3, desk["x"], desk["z"]], abs=0.03)


def test_the_rates_at_the_tones_are_refused_with_stations(run):
    results = run(office({"wideband": {"bandwidth": "400 MHz", "tones": 2}, "users": OFFICE["scene"]["users"][1:3]}))
    with pytest.raises(airysweep.AirysweepError, match="has stations"):
        airysweep.plot_field(results, 0, show="tones")
    title = " ".join(airysweep.plot_field(results, 0, tone=1).get_suptitle().split())
    assert "from the station left to user 0 (Abe)" in title or "from the station middle to user 1 (Bo)" in title
