"""Maps of a floor, its table of desks, and the choice of sites."""

import functools
import io
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from floor_plans import DESKS, SITES, THREE_ROOMS
from helpers import write_sweep
from matplotlib import pyplot
from matplotlib.collections import QuadMesh
from sizes import only_in_full

import airysweep
from airysweep._figures.appearance import PLAIN
from airysweep._figures.preview import draw_preview
from airysweep._figures.style import drawn
from airysweep.pipeline.aggregation import placement
from airysweep.pipeline.aggregation.site_search import best_set
from airysweep.pipeline.execution.level_groups import batch_order
from airysweep.scenes.sweep import definition_of


@pytest.fixture(scope="module")
def store(run, tmp_path_factory):
    run(THREE_ROOMS, path := tmp_path_factory.mktemp("floor") / "x.zarr")
    return path


@pytest.fixture(scope="module")
def rates(store):
    """In Mbit/s, by scheme, site, x and z."""
    names = ["scheme", "site", "users.0.x", "users.0.z", "user_throughput.0"]
    return (
        airysweep.query(airysweep.open_results(store), columns=names).set_index(names[:4])[names[4]].sort_index() / 1e6
    )


@pytest.fixture(autouse=True)
def _figures_closed():
    yield
    pyplot.close("all")


def value_at(figure, x, z):
    [mesh] = [each for each in figure.axes[0].collections if isinstance(each, QuadMesh)]
    edges = mesh.get_coordinates()
    return mesh.get_array()[np.searchsorted(edges[:, 0, 1], z) - 1, np.searchsorted(edges[0, :, 0], x) - 1]


@pytest.fixture(scope="module")
def map_of(store):
    """Each map is drawn once, for all the cells that are read from it."""
    return functools.cache(functools.partial(airysweep.plot_sweep, airysweep.open_results(store)))


@pytest.mark.parametrize(("x", "z"), [(0.5, 3.5), only_in_full(4.5, 1.5), only_in_full(8.5, 2.5)])
def test_each_cell_shows_its_own_value_from_its_best_site(map_of, rates, x, z):
    own = rates[:, :, x, z]

    def shown(*metric, **options):
        return value_at(map_of(*metric, **options), x + 0.1, z - 0.1)

    assert shown() == pytest.approx(best := own["digital_zf"].max())
    assert shown(where="site == left", schemes="focusing") == pytest.approx(own["focusing", "left"])
    assert shown("throughput_gain") == pytest.approx(best - own["focusing"].max())
    assert shown("gain", against="site=left", where="site == right") == pytest.approx(
        (own["digital_zf", "right"] - own["digital_zf", "left"]) / 400
    )
    assert shown("user_sinr_db") == pytest.approx(10 * np.log10(2 ** (best / 400) - 1))
    assert [shown("served", floor=f"{best + step} Mbit/s") for step in (-1, 1)] == [1, 0]


def test_a_map_is_to_scale_and_names_what_it_shows(store):
    figure = airysweep.plot_sweep(airysweep.open_results(store), size="6in")
    axes, legend = figure.axes[0], [text.get_text() for text in figure.legends[0].get_texts()]
    assert axes.get_aspect() == 1 and axes.get_xlim()[0] < 0 < 9 < axes.get_xlim()[1] and not axes.yaxis_inverted()
    assert {text.get_text() for text in axes.texts} >= {*DESKS, *SITES}
    assert {"concrete", "metal", "plasterboard", "desk"} <= set(legend) and "do not interfere" in axes.get_title()
    assert [bar.txt_label.get_text() for bar in axes.artists] == ["2 m"]


def test_a_picture_lies_under_the_map(store, refused):
    pyplot.imsave("plan.png", np.eye(4))
    results = airysweep.open_results(store)
    for extent, expected in ((None, (-0.1, 9.1, -0.1, 4.1)), ((-1, 10, -2, 5), (-1, 10, -2, 5))):
        [picture] = airysweep.plot_sweep(results, background="plan.png", extent=extent).axes[0].images
        np.testing.assert_allclose(picture.get_extent(), expected)
    Path("plan.png").write_text("no picture")
    assert "cannot be read as a picture" in refused("plot", store, "--background", "plan.png")


def test_a_sweep_file_is_drawn_with_no_store(cli, refused):
    sweep = definition_of(airysweep.Sweep(**THREE_ROOMS))
    [axes] = drawn(lambda figure: draw_preview(figure, sweep, None, None, PLAIN, None)).axes
    assert {text.get_text() for text in axes.texts} >= {*DESKS, *SITES}
    assert axes.get_title() == "rooms: 120 scenes, 4 desks, 36 cells, 3 sites"
    assert cli("plot", write_sweep("s.yaml", THREE_ROOMS)).code == 0 and Path("plot.png").is_file()
    assert cli("plot", "blockers", "--scene", 3).code == cli("plot", "furnished").code == 0
    assert "--metric needs results" in refused("plot", "s.yaml", "--metric", "gain")


def test_the_best_sites_serve_every_room(store, rates, output, cli):
    desks = pd.DataFrame({name: rates["digital_zf", :, x, z] for name, (x, z) in DESKS.items()})
    pair = max(itertools.combinations(SITES, 2), key=lambda pair: desks.loc[list(pair)].max().min())
    assert desks.loc[list(pair)].max().min() > 20 > desks.min(axis=1).max()
    options = "--by", "site", "--count", 2, "--floor", "20 Mbit/s"
    table = pd.read_csv(io.StringIO(output("place", store, *options, "--format", "csv")))
    assert (
        table.desks_served.tolist() == [(desks >= 20).mean(axis=1).max(), 1]
        and table.sites[1] == " + ".join(pair)
        and "right" in pair
    )
    worst = desks.loc[list(pair)].max()
    assert (table.worst_desk[1], table.worst_rate[1]) == (worst.idxmin(), int(worst.min()))
    text = output("place", store, *options[2:], "--out", "map.png")
    assert "Sites do not interfere in this model" in text and Path("map.png").is_file()
    assert [line.split()[3] for line in text.splitlines() if line.startswith("Di ")] == ["right"]


@pytest.mark.parametrize("seed", range(10))
def test_no_other_set_of_sites_serves_more(seed):
    margins, size = np.random.default_rng(seed).normal(-0.7, 1, (7, 12)), seed % 3 + 1

    def score(sites):
        reached = margins[list(sites)].max(axis=0)
        return (reached >= 0).sum(), reached.min()

    tried = []
    sets = list(itertools.combinations(range(7), size))
    assert score(best_set(margins, np.arange(12), size, tried.append)) == max(map(score, sets))
    assert sum(tried) == len(sets)


FORTY_SITES = {
    "length_unit": "m",
    "scene": {
        "link_budget": {"power_dbm": 0, "bandwidth": "400 MHz"},
        "array": {"elements": 2, "z": 0},
        "users": [{"z": 3}],
    },
    "grid": {"array.x": {"from": 0, "to": 39, "count": 40}, "users.0.x": {"from": 0, "to": 42, "count": 15}},
    "schemes": ["focusing", "digital_zf"],
}


@pytest.mark.parametrize("count", [9, 12, 39, 40])
def test_too_many_sets_are_refused_before_any_is_tried(stored, refused, monkeypatch, count):
    """There are few sets of 39 or 40 sites, but the smaller sets on the way there are too many."""
    stored(FORTY_SITES)
    monkeypatch.setattr(placement, "best_set", lambda *_: pytest.fail("the search began"))
    assert "use --count 8 or less" in refused("place", "x.zarr", "--count", count)


def test_only_a_long_search_shows_its_progress(stored, cli):
    stored(FORTY_SITES)
    assert "sets" not in cli("place", "x.zarr", "--count", 2).err
    code, out, err = cli("place", "x.zarr", "--count", 4, "--format", "csv")
    assert code == 0 and pd.read_csv(io.StringIO(out))["count"].tolist() == [1, 2, 3, 4]
    assert "trying every set of sites:   0%" in err and "204k/204k" in err


@pytest.mark.parametrize(
    ("change", "options", "said"),
    [
        ({}, ["--count", 4], "--count is from 1 to the number of sites that have results, 3"),
        ({}, ["--by", "sight"], "did you mean 'site'"),
        ({"grid": {"frequency": ["28 GHz", "30 GHz"]}}, [], "varies too; choose one value with --where"),
        ({"grid": {"users.1.x": [1], "users.1.z": [1]}}, [], "each scene must have one user"),
        ({}, ["--where", "desk != Ana or site != left"], "the site left lacks some places"),
        ({}, ["--where", "desk == Ana"], "one user at several places"),
    ],
)
def test_sites_that_cannot_be_compared_are_refused(run, refused, change, options, said):
    run(THREE_ROOMS | {"parts": THREE_ROOMS["parts"][:1]} | change, "x.zarr")
    assert said in refused("place", "x.zarr", *options)


def test_sites_and_desks_come_from_tables_and_those_in_a_wall_are_named(run, output):
    Path("desks.csv").write_text("Name;X (mm);Y (mm)\nAna;1200;2800\nWall;3000;2000\nBo;4400;2200")
    Path("sites.csv").write_text("Site,X,Y,Bearing (deg)\ngood,1.4,0.3,20\nburied,4,0,0")
    keys = {key: value for key, value in THREE_ROOMS.items() if key != "cases"}
    results = run(keys | {"table": "sites.csv", "parts": [{"table": "desks.csv"}]}, "x.zarr")
    assert results["users.0.z"].values.tolist()[::2] == [2.8, 2, 2.2] and results["array.x"].values.tolist()[:2] == [
        1.4,
        4,
    ]
    text = output("place", "x.zarr")
    assert (
        "not applicable, and are left out: buried (array is inside objects.0)" in text
        and "not counted: the desks Wall" in text
    )


def test_the_scenes_of_one_site_are_computed_together():
    table = definition_of(airysweep.Sweep(**THREE_ROOMS)).table
    assert [name for name, _ in itertools.groupby(table.labels["site"][np.argsort(batch_order(table))])] == list(SITES)


def test_place_names_one_site_and_questions_a_floor_with_no_unit(output, store):
    text = output("place", store, "--where", "site == left", "--floor", 1500)
    assert "Desks, from left" in text and "--floor '1500 Mbit/s'" in text


def test_a_cells_colour_ends_at_a_wall(run):
    """The cell about x = 5.8 reaches to 6.3, which is past the metal wall at 6."""
    grid = {"users.0.x": [3.8, 4.8, 5.8, 6.8, 7.8], "users.0.z": [1, 2, 3]}
    results = run(THREE_ROOMS | {"cases": THREE_ROOMS["cases"][1:2], "parts": [{"grid": grid}]}, "x.zarr")
    before, at, behind, further = (value_at(airysweep.plot_sweep(results), x, 2) for x in (5.6, 5.9, 6.15, 6.8))
    assert before == at > 100 and behind == further < 1


def test_a_desks_note_names_its_warning(run, output):
    scene = THREE_ROOMS["scene"] | {"tracing": {"reflections": 0, "diffractions": 0}}
    run(THREE_ROOMS | {"scene": scene, "parts": THREE_ROOMS["parts"][:1]}, "x.zarr")
    assert "warning: trace incomplete" in output("place", "x.zarr")


def test_desks_in_rows_stay_desks_and_their_height_is_no_site(run, output, refused):
    places = {"users.0.x": [1, 2, 4], "users.0.z": [1, 2, 3], "users.0.y": [0.8, 1.6]}
    run(
        {
            "length_unit": "m",
            "scene": THREE_ROOMS["scene"] | {"array": {"elements": 8, "x": 1.4, "y": 2, "z": 0.3}},
            "parts": [{"name": "desks", "grid": places}],
        },
        "x.zarr",
    )
    assert "9 desks" in output("place", "x.zarr", "--where", "users.0.y < 1 m")
    for more in ([], ["--by", "users.0.y"]):
        assert "not part of a site" in refused("place", "x.zarr", *more)


def test_python_chooses_the_same_sites_as_the_command(store, output):
    results = airysweep.open_results(store)
    printed = output("place", store, "--by", "site", "--count", 2, "--floor", "20 Mbit/s", "--format", "csv")
    sites = airysweep.place(results, 2, by="site", floor="20 Mbit/s")
    pd.testing.assert_frame_equal(sites, pd.read_csv(io.StringIO(printed)), check_dtype=False)
    assert any("do not interfere" in note for note in sites.attrs["notes"])
    assert sorted(airysweep.place(results, 2, table="desks").desk) == sorted(DESKS)
    for wrong, words in (({"table": "desk"}, "did you mean 'desks'"), ({"count": 1.5}, "whole number")):
        with pytest.raises(airysweep.AirysweepError, match=words):
            airysweep.place(results, **wrong)
