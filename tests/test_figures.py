"""Figures show the stored values."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from helpers import PRINCIPAL, WAVELENGTH, random_scene, resolved, small_sweep
from matplotlib import pyplot
from scipy.interpolate import RegularGridInterpolator

import airysweep
from airysweep.pipeline.physics.channels.field_maps import field_map

pytestmark = pytest.mark.slow

BUDGET = {"link_budget": {"power_dbm": 0, "bandwidth": 1e8}}


@pytest.fixture(autouse=True)
def _close():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def room(study):
    return airysweep.open_results(study("template"))


def level_at(axes, x, z):
    [image] = axes.images
    left, right, low, high = image.get_extent()
    values = np.asarray(image.get_array())
    centres = [
        np.linspace(a, b, 2 * n + 1)[1::2] for a, b, n in zip((low, left), (high, right), values.shape, strict=True)
    ]
    return RegularGridInterpolator(centres, values)((x, z))


@pytest.mark.parametrize(("change", "power"), [({}, 1), (BUDGET, 1e-3)])
@pytest.mark.fine_pictures
def test_the_picture_at_a_user_is_the_stored_power(run, change, power):
    dataset = run(small_sweep([-5], scene=PRINCIPAL | change))
    panels = np.reshape(airysweep.plot_field(dataset, 0).axes[:8], (2, 2, 2))
    for rows, stored in zip(panels, (dataset.raw_power, dataset.stream_power / power), strict=True):
        drawn = [[level_at(axes, **user) for axes in row] for row, user in zip(rows, PRINCIPAL["users"], strict=True)]
        np.testing.assert_allclose(drawn, 10 * np.log10(stored[0, :2].T), atol=0.05)


@pytest.mark.parametrize("seed", range(6))
def test_the_field_map_is_the_complex_channel(seed):
    scene = resolved(random_scene(seed))
    user, row = scene.users[0], airysweep.evaluate(scene).channel.values[0]
    field = field_map(scene, np.eye(64, dtype=complex), user.x + np.linspace(0, 0.5, 50), np.array([user.z]))
    assert np.linalg.norm(field[0, 0] - row) < 1e-4 * np.linalg.norm(row)


@pytest.mark.fine_pictures
def test_nothing_wraps_round_even_for_a_periodic_scene(run):
    dataset = run(small_sweep([-5], scene=PRINCIPAL | {"channel": "periodic_fft", "fft.points": 256}))
    axes = airysweep.plot_field(dataset, 0, "focusing", show="beams").axes[0]
    shadow = level_at(axes, np.linspace(-24, -8, 40), 200)
    assert (np.diff(shadow) > 0).all()


def test_lines_maps_and_distributions(room):
    cube = airysweep.unfold(room)
    [axes] = airysweep.plot_sweep(room, x="users.0.x", where="blockers.0.edge == 0").axes
    np.testing.assert_allclose([line.get_ydata() for line in axes.lines], cube.sum_rate.sel({"blockers.0.edge": 0}).T)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("user 0 x [m]", "sum rate [bit/s/Hz]")
    mesh = airysweep.plot_sweep(room).axes[0].collections[0]
    np.testing.assert_allclose(mesh.get_array(), cube.gain.sel(scheme="airy"))
    figure = airysweep.plot_sweep(room, "outcome")
    winners = (cube.outcome.sel(scheme="airy") == "advantage").values
    np.testing.assert_array_equal(figure.axes[0].collections[0].get_array() == 0, winners)
    assert figure.legends[0].texts[0].get_text() == f"advantage ({winners.sum()})"
    [line] = airysweep.plot_sweep(room, "min_rate", "none", schemes="airy").axes[0].lines
    np.testing.assert_array_equal(line.get_xdata()[1:], np.sort(room.min_rate.sel(scheme="airy")))


def test_the_default_suits_the_sweep(run, study):
    drawn = run(
        {"length_unit": "lambda", "scene": PRINCIPAL, "random": {"count": 30, "users.0.x": {"normal": [-5, 1]}}}
    )
    assert airysweep.plot_sweep(drawn).axes[0].get_ylabel() == "scenes at or below [%]"
    [axes] = airysweep.plot_sweep(airysweep.open_results(study("range"))).axes
    assert (axes.get_xlabel(), axes.lines[0].get_xdata()[0]) == ("user 0 z [λ]", pytest.approx(175))
    [axes] = airysweep.plot_sweep(airysweep.open_results(study("range")), x="users.0.z/m").axes
    assert axes.lines[0].get_xdata()[0] == pytest.approx(175 * WAVELENGTH)


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("b.PDF", b"%PDF"), ("c.svg", b"<?xml")])
def test_file_formats(cli, study, name, start):
    assert cli("plot", study("range"), "--out", name).code == 0
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--scene 99", "from 0 to 15"),
        ("--scene 0 --metric gain", "one scene's field"),
        ("--scene 0 --schemes airey", "did you mean 'airy'"),
        ("--metric status", "is a text"),
        ("--metric airy_b.1", "none of these scenes"),
        ("--x nothing", "unknown column"),
        ("--y users.0.x", "needs x"),
        ("--where gain>99", "no scene matches"),
        ("--out a.jpg", "must end in"),
    ],
)
def test_bad_requests(refused, study, options, words):
    assert words in refused("plot", study("range"), *options.split())
    assert not list(Path().iterdir())


def test_a_coverage_map_has_its_surroundings_at_true_aspect(run):
    scene = {"blockers": [{"kind": "opening", "z": 2.5, "center": 0, "width": 1}], "snr_db": 20}
    scene["room"] = {"right": {"at": 2, "material": "metal"}}
    grid = {"users.0.x": [-1.5, -0.5, 0.5, 1.5], "users.0.z": [1, 2, 3, 4]}
    figure = airysweep.plot_sweep(run({"length_unit": "m", "scene": scene, "grid": grid}))
    axes = figure.axes[0]
    below, above, wall = axes.patches
    assert axes.get_aspect() == 1 and axes.get_xlim()[0] < 0 and wall.get_y() == 2
    assert (below.get_x(), below.get_y() + below.get_height(), above.get_y()) == pytest.approx((2.5, -0.5, 0.5))
    assert axes.lines[0].get_ydata() == pytest.approx([-0.165, 0.165], abs=1e-3)
    pyplot.close(figure)


@pytest.mark.parametrize("depth", [1, 3, 4.8, 5.2, 5.6, 16])
def test_a_map_of_any_aspect_keeps_its_labels_inside_the_figure(run, depth):
    scene = {"blockers": [{"kind": "strip", "z": 0.5, "center": 0, "width": 0.2}], "snr_db": 40}
    grid = {"users.0.x": [-1, -0.3, 0, 1], "users.0.z": [depth * share for share in (0.7, 0.8, 0.9, 1)]}
    figure = airysweep.plot_sweep(run({"length_unit": "m", "scene": scene, "grid": grid}), where="gain < 12.4")
    assert "where gain < 12.4" in figure.axes[0].get_title()
    drawn, page = figure.get_tightbbox(), figure.bbox_inches
    assert (drawn.min >= page.min).all() and (drawn.max <= page.max).all()
    numbers = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert not any(left.overlaps(right) for left, right in itertools.pairwise(numbers))


def test_a_long_title_stays_inside_the_figure(run):
    grid = {"users.0.x": [-6, -5], "users.0.z": [150, 250, 260], "users.1.x": [4, 5]}
    results = run(small_sweep(grid=grid, name="a meeting room on the 2nd floor"))
    figure = airysweep.plot_sweep(results, "sum_rate", "users.0.x", stat="mean")
    figure.draw_without_rendering()
    title = figure.axes[0].title
    assert "4 not applicable" in title.get_text()
    assert 0 <= title.get_window_extent().x0 < title.get_window_extent().x1 <= figure.bbox.x1


def test_a_filter_is_read_for_the_scheme_that_is_drawn(room):
    passing = airysweep.summarize(room, where="gain > 1", table="outcomes").scenes.sum()
    assert 0 < passing < airysweep.query(room, "gain > 1").scene.nunique()
    [text] = airysweep.plot_sweep(room, "outcome", "users.0.x", where="gain > 1").legends[0].texts
    assert text.get_text() == f"advantage ({passing})"
    with pytest.raises(airysweep.AirysweepError, match=r"no scene matches .* for airy"):
        airysweep.plot_sweep(room, "outcome", where="scheme == digital_zf")


def test_a_picture_warns_if_its_rate_is_not_the_stored_one(room, caplog):
    changed = room.isel(scene=[7, 8]).copy(deep=True)
    changed.sum_rate.loc[8, "airy"] += 0.002
    airysweep.plot_field(changed, 8, show="beams")
    [message] = caplog.messages
    assert message.startswith("airy gives another rate") and "0.002 bit/s/Hz in scene 8" in message


def test_a_long_map_fills_its_figure_and_marks_the_scenes_with_a_warning(run):
    scene = {"snr_db": 20, "frequency": "380 GHz", "users": [{"x": 0, "z": 3}], "array.elements": 8}
    grid = {"users.0.z": [2, 3, 4, 5], "users.0.x": [-0.4, -0.2, 0, 0.2]}
    figure = airysweep.plot_sweep(run({"length_unit": "m", "scene": scene, "grid": grid, "schemes": ["focusing"]}))
    figure.draw_without_rendering()
    box, [dots] = (
        figure.axes[0].get_position(),
        [line for line in figure.axes[0].lines if "warning" in line.get_label()],
    )
    assert box.width * box.height > 0.3 and figure.get_figwidth() > 7
    assert (
        sorted(dots.get_xdata()) == [4] * 4 + [5] * 4 and figure.legends[0].get_texts()[0].get_text() == "warning (8)"
    )
    pyplot.close(figure)
