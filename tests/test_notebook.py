"""The tutorial gives its committed outputs in a real kernel, and our objects, errors and figures read well there."""

import base64
import copy
import dataclasses
import io
import pickle
import re
import runpy

import nbformat
import numpy as np
import pytest
from helpers import ROOT
from IPython.lib.pretty import pretty
from matplotlib.image import imread

import airysweep
from airysweep import Crowd, Material, Scene, Sweep, User

TUTORIAL = ROOT / "docs/tutorial.ipynb"
COMMITTED = nbformat.read(TUTORIAL, as_version=4)
NUMBER = r"(-?\d+\.\d+)"

# These cells run after the tutorial, in its kernel.
EXTRA_CELLS = {
    "assigned figure": "figure = airysweep.plot_sweep(walked)",
    "two figures": "airysweep.plot_sweep(walked)\nairysweep.plot_sweep(in_room)",
    "own figure": "from matplotlib import pyplot\npyplot.plot([1, 2]);",
    "watched": "from airysweep.pipeline.watching import is_watched\nis_watched()",
    "markup": "airysweep.compare({'a': walked, '<b>bold</b>': walked})",
    "nested error": "def attempt():\n    airysweep.evaluate(scene, ['past_edge'])\n\nattempt()",
    "wrong shape": (
        "@airysweep.register_scheme('short')\ndef short(scene, channel):\n    return [1, 2]\n\n"
        "airysweep.evaluate(scene, ['short'])"
    ),
}


@pytest.fixture(scope="module")
def executed(tmp_path_factory):
    """The outputs of each code cell, by the cell's id or by its name in `EXTRA_CELLS`."""
    notebook = copy.deepcopy(COMMITTED)
    names = [cell.id for cell in notebook.cells] + list(EXTRA_CELLS)
    for source in EXTRA_CELLS.values():
        notebook.cells.append(nbformat.v4.new_code_cell(source, metadata={"tags": ["raises-exception"]}))
    execute = runpy.run_path(str(ROOT / "docs/run_notebook.py"))["execute"]
    cells = execute(notebook, tmp_path_factory.mktemp("notebook")).cells
    return {name: cell.outputs for name, cell in zip(names, cells, strict=True) if cell.cell_type == "code"}


def pictures(outputs):
    encoded = [output.data["image/png"] for output in outputs if "image/png" in output.get("data", {})]
    return [imread(io.BytesIO(base64.b64decode(each))) for each in encoded]


def text_of(outputs):
    texts = []
    for output in outputs:
        if output.output_type == "stream":
            texts.append(f"{output.name}: {output.text}")
        elif output.output_type == "error":
            texts += output.traceback
        else:
            texts.append(output.data["text/plain"])
    return "\n".join(texts)


@pytest.mark.slow
@pytest.mark.parametrize("cell", [cell for cell in COMMITTED.cells if cell.cell_type == "code"], ids=lambda c: c.id)
def test_a_cell_gives_its_committed_outputs(executed, cell):
    """If it does not, run `make notebook`, and check the sentences after the cell."""
    now = re.split(NUMBER, text_of(executed[cell.id]))
    before = re.split(NUMBER, text_of(cell.outputs))
    assert [words.split() for words in now[::2]] == [words.split() for words in before[::2]]
    for number, committed in zip(now[1::2], before[1::2], strict=True):
        last_digit = 10.0 ** -len(committed.partition(".")[2])
        assert float(number) == pytest.approx(float(committed), abs=1.01 * last_digit)
    for picture, committed in zip(pictures(executed[cell.id]), pictures(cell.outputs), strict=True):
        # Another version of a font moves the margins, so only the size and the mean colour are compared.
        assert picture.shape == pytest.approx(committed.shape, rel=0.05) and picture.std() > 0.05
        assert picture.mean(axis=(0, 1)) == pytest.approx(committed.mean(axis=(0, 1)), abs=0.02)


def test_the_committed_notebook_is_small_and_clean():
    outputs = [output for cell in COMMITTED.cells for output in cell.get("outputs", ())]
    assert TUTORIAL.stat().st_size < 600_000 and len(pictures(outputs)) == 4
    assert not re.search(r"stderr|/\w+/|\d:\d\d", text_of(outputs))
    assert [output.output_type for output in outputs].count("error") == 1


def test_each_result_in_a_sentence_stands_in_an_output():
    printed = text_of(output for cell in COMMITTED.cells for output in cell.get("outputs", ()))
    prose = " ".join(cell.source for cell in COMMITTED.cells if cell.cell_type == "markdown")
    results = set(re.findall(r"\d+\.\d\d", prose))
    assert results and results <= set(re.findall(r"\d+\.\d\d", printed))


@pytest.mark.slow
def test_each_figure_is_shown_once_and_so_are_the_users_own(executed):
    assert [len(pictures(executed[name])) for name in ("assigned figure", "two figures", "own figure")] == [1, 2, 1]
    assert all(len(pictures(executed[cell.id])) == 1 for cell in COMMITTED.cells if "airysweep.plot_" in cell.source)


@pytest.mark.slow
def test_a_progress_bar_moves_as_on_a_terminal(executed):
    assert text_of(executed["watched"]) == "True"


@pytest.mark.slow
def test_a_users_text_stays_text_in_a_table(executed):
    [output] = executed["markup"]
    assert "&lt;b&gt;bold" in output.data["text/html"] and "<b>" not in output.data["text/html"]


@pytest.mark.slow
def test_an_error_shows_only_the_users_lines_and_its_message(executed):
    *lines, message = re.sub(r"In\[\d+\]", "In[n]", text_of(executed["nested error"])).splitlines()
    assert lines == [
        "Cell In[n], line 4",
        "    attempt()",
        "Cell In[n], line 2",
        "    airysweep.evaluate(scene, ['past_edge'])",
        "Cell In[n], line 4",
        '    x = wall.edge + scene.params["clearance"]',
    ]
    assert message.startswith("AirysweepError: ") and "params.clearance" in message
    assert ".py" not in text_of(executed["wrong shape"]) and "(short, line 1)" in text_of(executed["wrong shape"])


def test_a_scene_shows_what_is_set_and_cuts_long_lists():
    scene = Scene(users=[User(x=x, z=3) for x in range(60)], snr_db=0, params={"note": "<b>\n"})
    assert pretty(scene).splitlines() == [
        "Scene(",
        "    users=[User(x=0, z=3), User(x=1, z=3), User(x=2, z=3), User(x=3, z=3), ... and 56 more],",
        "    snr_db=0,",
        "    params={'note': '<b>\\n'},",
        ")",
    ]


def test_a_seed_of_zero_is_shown_only_if_it_is_set():
    assert [pretty(Crowd(people=2)), pretty(Crowd(people=2, seed=0))] == ["Crowd(people=2)", "Crowd(people=2, seed=0)"]


def test_a_wrong_value_can_still_be_shown():
    assert pretty(Scene(frequency=np.array([1, 2]))) == "Scene(frequency=array([1, 2]))"


def test_each_part_of_a_scene_prints_readably():
    classes = [getattr(airysweep, name) for name in airysweep.__all__ if name != "TrainingArray"]
    assert all("_repr_pretty_" in vars(cls) for cls in classes if dataclasses.is_dataclass(cls))


@pytest.mark.parametrize("study", ["blockers", "rooms", "stations"])
def test_the_printed_text_and_the_repr_both_rebuild_a_scene(study):
    scene = dataclasses.replace(next(iter(Sweep.load(study))), materials={"foam": Material(permittivity=1.2)})
    names = {name: getattr(airysweep, name) for name in airysweep.__all__}
    assert eval(str(scene), names) == eval(repr(scene), names) == pickle.loads(pickle.dumps(scene)) == scene
    assert "=None" in repr(scene) and "=None" not in str(scene)


def test_a_sweep_shows_its_axes_and_schemes():
    sweep = Sweep(
        name="mine",
        scene=Scene(users=[User(x=0, z=3)]),
        zip={"snr_db": [10, 20], "array.elements": [8, 16]},
        grid={"frequency": ["28 GHz", "60 GHz"]},
        schemes=["airy"],
    )
    assert pretty(sweep).splitlines() == [
        "Sweep 'mine' with 4 scenes",
        "  axis: snr_db, which sets snr_db, array.elements",
        "  axis: frequency",
        "  schemes: airy",
    ]
