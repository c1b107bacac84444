"""The examples, and the snippets in the docs, run as they stand. Only a few large examples get fewer scenes."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import scipy.io
from helpers import ROOT
from matplotlib import pyplot
from sizes import sizes

import airysweep
from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN
from airysweep.scenes import limits
from airysweep.scenes.files.parts import AXIS_KINDS
from airysweep.scenes.files.summary_plan import TABLE_KINDS
from airysweep.scenes.model import fields
from airysweep.store.schema import DERIVED, RESULTS

pytestmark = pytest.mark.slow

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PLANNING = ROOT / "docs/planning.md"
EXAMPLES = sorted(ROOT.glob("examples/*.yaml"))
JOBS = [file for file in EXAMPLES if file.read_text(encoding="utf-8").startswith("# airysweep run")]
# The tests run these examples with fewer random draws or a coarser grid. Each text is replaced by the one after it.
SMALLER = {
    "blocker_monte_carlo": {"count: 2048": "count: 256"},
    "channel_set": {"to: 9999": "to: 29"},
    "floor": {"step: 0.7": "step: 2.1"},
    "learn": {"count: 20000": "count: 500"},
    "office_coverage": {"to: 7, step: 0.1": "to: 7, step: 1", "to: 2.4, step: 0.1": "to: 2.4, step: 0.3"},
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
    assert scipy.io.loadmat(made)["channel"].shape == (30, 2, 64) if made.suffix == ".mat" else made.is_file()


@pytest.mark.parametrize(
    "file", [file for file in EXAMPLES if file not in JOBS and file.stem != "floor"], ids=lambda file: file.stem
)
@sizes("reported", {"secrecy", "doorway"}, {file.stem for file in EXAMPLES})
def test_example(cli, file, reported):
    plugin = ["--plugin", file.with_suffix(".py")] if file.with_suffix(".py").exists() else []
    assert cli("run", copied(file) if file.stem in SMALLER else file, "--out", "x.zarr", *plugin).code == 0
    assert airysweep.summarize(airysweep.open_results("x.zarr"), table="outcomes").advantage.sum() > 0
    if file.stem in reported:
        assert cli("report", "x.zarr", *plugin).code == 0
        assert "Not drawn" not in Path("report.html").read_text(encoding="utf-8")


def assert_snippets_run(text, cli):
    """A block that starts with `# NAME` is saved under that name; `text` after `sh` is its output."""
    names = {}
    printed = ""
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


@pytest.mark.parametrize("page", [page for page in PAGES if page != PLANNING], ids=lambda page: page.stem)
def test_snippets(page, cli, shared_cluster):
    assert_snippets_run(page.read_text(encoding="utf-8"), cli)


@sizes("is_whole", False, True)
def test_the_planners_tutorial(cli, shared_cluster, is_whole):
    """The small version has the first four desks, and a map with two sites and few cells."""
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
    copied(ROOT / "examples/floor.yaml")
    text = PLANNING.read_text(encoding="utf-8").replace("seed: {from: 0, to: 19,", "seed: {from: 0, to: 0,")
    if not is_whole:
        desks = Path("forty_desks.csv")
        desks.write_bytes(b"".join(desks.read_bytes().splitlines(keepends=True)[:5]))
        floor = Path("floor.yaml")
        floor.write_text(re.sub(r".*site: (south|north).*\n", "", floor.read_text()).replace("step: 2.1", "step: 5"))
        text = text.replace(
            "40 of 40 desks get 100 Mbit/s, from 2 stations", "4 of 4 desks get 100 Mbit/s, from 1 station"
        )
    assert_snippets_run(text, cli)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r'(?:\]\(|src=")([^)#:"]*)#?([\w-]*)[)"]', text):
        file = page.parent / target if target else page
        assert file.exists(), target
        headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], (target, anchor)


def section(page, heading):
    """The text from a heading to the next heading of the same level or a higher one."""
    text = (ROOT / f"docs/{page}.md").read_text(encoding="utf-8")
    [level] = re.findall(rf"^(##+) {heading}$", text, re.MULTILINE)
    [found] = re.findall(rf"^{level} {heading}\n(.*?)(?=^#{{2,{len(level)}}} |\Z)", text, re.DOTALL | re.MULTILINE)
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
        ("sweep-files", "Blockers", fields.MEMBERS["blockers"]["kind"].choices),
        ("sweep-files", "Stations", fields.MEMBERS["stations"]),
        ("surfaces", "Fields", [*fields.MEMBERS["surfaces"], *fields.inner_groups("surfaces")]),
        ("plans", "Your own materials", [*fields.MEMBERS["materials"], *fields.inner_groups("materials")]),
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


GROUPS_WITH_OWN_SECTIONS = {"blockers", "objects", "stations", "surfaces", "materials"}


@pytest.mark.parametrize("group", sorted(set(fields.inner_groups("")) - GROUPS_WITH_OWN_SECTIONS))
def test_each_field_of_a_group_has_a_table_row_and_no_other_field_has_one(group):
    prefix = "users.N." if group == "users" else f"{group}."
    named = code_names(" ".join(row[0] for row in table_rows("sweep-files", "The scene")))
    members = [*fields.MEMBERS[group], *fields.inner_groups(group)]
    assert {name for name in named if name.startswith(prefix)} == {prefix + name for name in members}


def test_each_kind_of_plug_in_has_an_example():
    text = (ROOT / "docs/plugins.md").read_text(encoding="utf-8")
    decorators = re.findall(r"^@airysweep\.(.*)", text, re.MULTILINE)
    kinds = {name for name in airysweep.__all__ if name.startswith("register_")}
    assert {decorator.partition("(")[0] for decorator in decorators} == kinds
    assert any("precoder=True" in decorator for decorator in decorators)
    assert set(re.findall(r"```python\n# (\S+)", text)) == set(re.findall(r"--plugin (\w+\.py)", text))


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
    assert set(fields.MEMBERS["blockers"]) - code_names(section("sweep-files", "Blockers")) == set()


MIB = 2**20
LIMITS = {
    "Elements of an array": limits.ELEMENTS,
    "Spacing of the elements": limits.SPACING_WAVELENGTHS,
    "Users who are served at the same time": limits.USERS_AT_ONCE,
    f"Users with `time_sharing`, or if each array has at most {limits.USERS_AT_ONCE} `rf_chains`": limits.USERS,
    "Antennas of a user": limits.USER_ANTENNAS,
    "Stations": limits.STATIONS,
    "Number of a radio channel": limits.RADIO_CHANNEL,
    "Characters in the name of a station or a desk": limits.NAME_CHARACTERS,
    "Blockers": limits.BLOCKERS,
    "Objects, or walls and boxes of a floor plan": limits.OBJECTS,
    "Openings in a wall": limits.OPENINGS,
    "Your own materials": limits.MATERIALS,
    "Layers of a material": limits.LAYERS,
    "`loss_db` of a material": limits.WALL_LOSS_DB,
    "People in a crowd": limits.PEOPLE,
    "Length or width of the area of a crowd": limits.CROWD_FLOOR,
    "Surfaces": limits.SURFACES,
    "Cells of all surfaces together": limits.SURFACE_CELLS,
    "Cells of all surfaces, multiplied by the elements of the array": limits.SURFACE_SIZE,
    "Reflections on a path": limits.REFLECTIONS,
    "Tones": limits.TONES,
    "FFT points": limits.FFT_POINTS,
    "Probes": limits.PROBES,
    "Waypoints of a user or an obstacle": limits.WAYPOINTS,
    "Moments of an episode": limits.MOMENTS,
    "Any length": limits.LENGTH_WAVELENGTHS,
    "Distance of a traced scene from the origin": limits.PLACE_WAVELENGTHS,
    "Size of a network": limits.NETWORK_SIZE,
    "Size of a room in two dimensions": limits.ROOM_SIZE,
    "Size of a room in three dimensions": limits.ROOM_SIZE_3D,
    "Scenes": limits.SCENES,
    f"Scenes multiplied by users, if a scene has more than {limits.USERS_AT_ONCE} users": limits.SCENES_TIMES_USERS,
    "Parts": limits.PARTS,
    "Levels of parts and includes inside each other": limits.PART_DEPTH,
    "Labels": limits.LABELS,
    "Different ways of reading its floor plans": limits.PLAN_VARIANTS,
    "Metrics of a sweep or a store": limits.METRICS,
    "Characters in the name of a metric": limits.METRIC_NAME,
    "Characters in the units or the long name of a metric": limits.METRIC_TEXT,
    "Parameters in `params`": limits.PARAMS,
    "Characters in the text value of a parameter": limits.PARAM_CHARACTERS,
    "Magnitude of a parameter that is a whole number": limits.PARAM_WHOLE_NUMBER,
    "Magnitude of any other parameter": limits.PARAM_NUMBER,
    "Size of a sweep file": limits.SWEEP_FILE_BYTES,
    "Levels of nesting in a sweep file": limits.YAML_DEPTH,
    "Values in a sweep file, with its YAML aliases expanded": limits.YAML_VALUES,
    "Size of a CSV file": limits.TABLE_FILE_BYTES,
    "Size of an unpacked workbook": limits.WORKBOOK_BYTES,
    "Cells in a sheet of a workbook": limits.SHEET_CELLS,
    "Entities of a drawing, or triangles of a Sionna scene": limits.PLAN_LINES,
    "Entries in `floor_plan.layers`": limits.PLAN_LAYERS,
    "Parts of one such entry": limits.LAYER_PARTS,
    "Gains in the table of a pattern": limits.PATTERN_GAINS,
    "Size of the file of a learned model": limits.PREDICTOR_BYTES,
    "Rows of a survey": limits.SURVEY_ROWS,
    "Sites of a survey": limits.SURVEY_SITES,
    "Cells of a radio map": limits.MAP_CELLS,
    "Candidates for `place`": limits.CANDIDATES,
    "Size of one file that a store keeps": limits.KEPT_FILE_BYTES,
    "Size of all files that a store keeps": limits.KEPT_STORE_BYTES,
    "Values in a sweep from Python that a store keeps as a file": limits.KEPT_VALUES,
}


def test_the_stated_limits_are_the_real_ones():
    stated = {}
    for subject, value in table_rows("sweep-files", "Limits"):
        number, _, unit = value.replace(",", "").partition(" ")
        if number[0].isdigit():
            without_links = re.sub(r"\[(.*?)\]\(.*?\)", r"\1", subject)
            stated[without_links] = float(number) * (MIB if unit == "MiB" else 1)

    longest_name = "a" * int(stated.pop("Characters in the name of a parameter"))
    assert stated == LIMITS
    scene = {"users": [{"x": 0, "z": "3 m"}]}
    assert len(airysweep.Sweep(scene=scene | {"params": {longest_name: 1}})) == 1
    with pytest.raises(airysweep.AirysweepError, match="name"):
        airysweep.Sweep(scene=scene | {"params": {longest_name + "a": 1}})
