"""The examples, and the snippets in the docs, run as they stand. Only a few large examples get fewer scenes."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import scipy.io
from helpers import ROOT
from matplotlib import pyplot

import airysweep
from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN
from airysweep.scenes import limits
from airysweep.scenes.files.parts import AXIS_KINDS
from airysweep.scenes.files.summary_plan import TABLE_KINDS
from airysweep.scenes.model import fields
from airysweep.store.schema import DERIVED, RESULTS

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("coarse_pictures")]

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


EXAMPLES = sorted(ROOT.glob("examples/*.yaml"))
JOBS = [file for file in EXAMPLES if file.read_text(encoding="utf-8").startswith("# airysweep run")]
# The tests run these examples with fewer random draws or a coarser grid. Each text is replaced by the one after it.
SMALLER = {
    "channel_set": {"to: 9999": "to: 299"},
    "floor": {"step: 0.7": "step: 2.1"},
    "learn": {"count: 20000": "count: 500"},
    "office_coverage": {"to: 7, step: 0.1": "to: 7, step: 0.5", "to: 2.4, step: 0.1": "to: 2.4, step: 0.3"},
    "rate_vs_snr": {"to: 99,": "to: 19,"},
    "rate_vs_users": {"to: 29,": "to: 5,"},
    "two_allocations": {"to: 99,": "to: 19,"},
}


def copied(example):
    """Copy an example into the working folder, and make it `SMALLER`. It must be a valid sweep at its full size too."""
    text = example.read_text(encoding="utf-8")
    for whole, smaller in SMALLER.get(example.stem, {}).items():
        assert text.count(whole) == 1 and len(airysweep.Sweep.load(example)) > 200
        text = text.replace(whole, smaller)
    Path(example.name).write_text(text, encoding="utf-8")
    return Path(example.name)


@pytest.mark.parametrize("file", JOBS, ids=lambda file: file.stem)
def test_an_everyday_job_is_one_short_file_and_two_commands(cli, file):
    lines = copied(file).read_text(encoding="utf-8").splitlines()
    commands = [shlex.split(line)[2:] for line in lines if line.startswith("# airysweep")]
    assert len(lines) <= 15 and len(commands) == 2 and len(JOBS) == 11
    assert [cli(*words).code for words in commands] == [0, 0]
    made = Path(commands[1][-1])
    assert scipy.io.loadmat(made)["channel"].shape == (300, 2, 64) if made.suffix == ".mat" else made.is_file()


@pytest.mark.parametrize(
    "file", [file for file in EXAMPLES if file not in JOBS and file.stem != "floor"], ids=lambda file: file.stem
)
def test_example(cli, file):
    plugin = ["--plugin", file.with_suffix(".py")] if file.with_suffix(".py").exists() else []
    assert cli("run", copied(file) if file.stem in SMALLER else file, "--out", "x.zarr", *plugin).code == 0
    assert airysweep.summarize(airysweep.open_results("x.zarr"), table="outcomes").advantage.sum() > 0
    assert cli("report", "x.zarr", *plugin).code == 0
    assert "Not drawn" not in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_snippets_and_links(page, cli, shared_cluster):
    """A block that starts with `# NAME` is saved under that name; `text` after `sh` is its output."""
    if page.stem == "planning":
        shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
        copied(ROOT / "examples/floor.yaml")
    text, names, printed = page.read_text(encoding="utf-8"), {}, ""
    text = text.replace("crowd.seed: {from: 0, to: 19,", "crowd.seed: {from: 0, to: 0,")
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if saved := re.match(r"# (\S+\.\w+)\n", block):
            Path(saved[1]).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(block, names)
        elif language == "text":
            assert all(line in printed for line in block.splitlines()), printed
        elif language == "sh":
            printed = ""
            for line in (line for line in block.splitlines() if line.startswith("airysweep")):
                code, out, err = cli(*shlex.split(line, comments=True)[1:])
                assert code == 0, (line, err)
                printed += out + err
    pyplot.close("all")
    for target, anchor in re.findall(r'(?:\]\(|src=")([^)#:"]*)#?([\w-]*)[)"]', text):
        file = page.parent / target if target else page
        assert file.exists(), target
        headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], (target, anchor)


def section(page, heading):
    text = (ROOT / f"docs/{page}.md").read_text(encoding="utf-8")
    [found] = re.findall(rf"^## {heading}\n(.*?)(?=^## |\Z)", text, re.DOTALL | re.MULTILINE)
    return found


def table_rows(page, heading):
    """The cells of each table row in one section of a page."""
    return [line.strip("| ").split(" | ") for line in section(page, heading).splitlines() if line.startswith("|")]


def code_names(text):
    """The names in backticks; of a call such as `run(sweep)`, the function's name."""
    return {code.partition("(")[0] for code in re.findall(r"`([^`]+)`", re.sub(r"(?s)```.*?```", "", text))}


@pytest.mark.parametrize(
    ("page", "heading", "names"),
    [
        ("sweep-files", "The scene", fields.TOP_KEYS),
        ("sweep-files", "The scene", fields.MEMBERS["blockers"]["kind"].choices),
        ("sweep-files", "Axes", AXIS_KINDS),
        ("sweep-files", "Schemes", BUILT_IN),
        ("store-format", "Variables", RESULTS),
        ("querying", "Columns", DERIVED),
        ("querying", "Summaries", TABLE_KINDS),
        ("querying", "Python", [name for name in airysweep.__all__ if name.islower()] + ["Codebook.from_results"]),
    ],
)
def test_each_name_has_a_table_row(page, heading, names):
    rows = table_rows(page, heading)
    assert set(names) - code_names(" ".join(row[0] for row in rows)) == set()


@pytest.mark.parametrize("group", sorted(set(fields.inner_groups("")) - {"blockers", "objects"}))
def test_each_field_is_in_the_row_of_its_group(group):
    rows = table_rows("sweep-files", "The scene")
    [row] = [row for row in rows if code_names(row[0]) == {group}]
    assert set(fields.MEMBERS[group]) - code_names(" ".join(row[1:])) == set()


def test_each_field_of_an_object_is_described_with_the_objects():
    names = {*fields.MEMBERS["objects"], *fields.inner_groups("objects"), *fields.MEMBERS["objects.openings"]}
    assert names - code_names(section("plans", "Objects")) == set()


def test_each_field_of_a_layer_has_a_table_row():
    names = {*fields.MEMBERS["floor_plan.layers"], *fields.inner_groups("floor_plan.layers")}
    assert code_names(" ".join(row[0] for row in table_rows("plans", "Layers"))) == names


def test_each_field_that_repairs_a_plan_is_described():
    parts = "floor_plan.layers.parts"
    names = {"crop", "doors", *fields.MEMBERS[parts], *fields.inner_groups(parts)}
    assert names - code_names(section("plans", "Checking and repairing a plan")) == set()


def test_each_field_of_a_wall_has_a_table_row():
    assert code_names(" ".join(row[0] for row in table_rows("sweep-files", "Rooms")[2:])) == set(
        fields.MEMBERS["room.left"]
    )


def test_each_blocker_field_is_described_with_the_blockers():
    text = section("sweep-files", "The scene")
    assert set(fields.MEMBERS["blockers"]) - code_names(text[text.index("| Blocker ") :]) == set()


@pytest.mark.parametrize(
    ("subject", "values"),
    [
        ("Scenes; parts; labels", [limits.SCENES, limits.PARTS, limits.PART_DEPTH, limits.LABELS]),
        (
            "Elements; users; a user's antennas; blockers",
            [limits.ELEMENTS, limits.USERS, limits.USER_ANTENNAS, limits.BLOCKERS],
        ),
        (
            "Metrics of a sweep or a store; characters of a metric's name; of its units or long name",
            [limits.METRICS, limits.METRIC_NAME, limits.METRIC_TEXT],
        ),
        (
            "[A kept file; all kept files of a store](sharing.md#what-a-store-was-made-from); "
            "values of a kept sweep from Python",
            [limits.KEPT_FILE_BYTES >> 20, limits.KEPT_STORE_BYTES >> 20, limits.KEPT_VALUES],
        ),
        ("[A survey](plans.md#calibration): rows; sites", [limits.SURVEY_ROWS, limits.SURVEY_SITES]),
        ("Cells of a [radio map](plans.md#radio-maps)", [limits.MAP_CELLS]),
        ("Tones; FFT points", [limits.TONES, limits.FFT_POINTS]),
        ("YAML", [limits.YAML_DEPTH, limits.YAML_VALUES]),
    ],
)
def test_the_stated_limits_are_the_real_ones(subject, values):
    stated = {row[0]: row[-1] for row in table_rows("sweep-files", "Limits")}[subject]
    assert [int(number) for number in re.findall(r"\d+", stated.replace(",", ""))] == values
