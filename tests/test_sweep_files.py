"""Sweep files as people type and save them: the clean result, or a message that names cause and place."""

import json
import textwrap
from pathlib import Path

import jsonschema
import pytest
from helpers import ROOT, WAVELENGTH

import airysweep
from airysweep import Sweep
from airysweep.scenes.files.sources import study_files
from airysweep.scenes.files.yaml_reader import read_yaml
from airysweep.scenes.sweep import assigned_definition

CLEAN = """\
name: café
scene:
  frequency: 28 GHz
  noise_power: 0.001
  users:
    - {x: -5 lambda, z: 250 lambda}
    - {x: 0.03 m, z: 3.2 m}
  blockers:
    - {kind: knife_edge, z: 1.6 m, edge: 0, transmittance: 0.3}
grid:
  array.elements: [16, 32]
"""


def load(text, encoding="utf-8"):
    Path("s.yaml").write_bytes(text.encode(encoding))
    return Sweep.load("s.yaml")


def test_the_clean_file():
    first, second = load(CLEAN)
    assert (first.array.elements, second.array.elements, first.frequency, first.noise_power) == (16, 32, 28e9, 1e-3)
    assert (first.users[0].x, first.users[1].z) == (pytest.approx(-5 * WAVELENGTH), 3.2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline):
    sweep = load(CLEAN.replace("\n", newline), encoding)
    assert (sweep.name, list(sweep)) == ("café", list(load(CLEAN)))


@pytest.mark.parametrize("page", ["cp1253", "cp932", "gbk"])
def test_lambda_in_a_code_page(page):
    assert list(load(CLEAN.replace("é", "e").replace(" lambda", "λ"), page)) == list(load(CLEAN))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(("28 GHz", text) for text in ("28e9", "28ghz", "2.8E+10 Hz", "28000 MHz", "'28 000 000 000'", "２８ GHz")),
        *(("-5 lambda", text) for text in ("-5λ", "−5 λ", "–5 Lambda")),
        ("250 lambda", "250 wavelengths"),
        *(("0.03 m", text) for text in ("3 cm", "30mm", ".03 metres", "'0,03 m'", "3\u00a0cm")),
        ("0.001", "1e-3"),
        ("0.3}", "30 %}"),
        ("knife_edge", "Knife Edge"),
        ("array.elements", "Array.Elements"),
        ("name:", "---\nname:"),
    ],
)
def test_other_spellings(old, new):
    assert list(load(CLEAN.replace(old, new))) == list(load(CLEAN))


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("frequency", "frequncy", 3, "did you mean 'frequency'"),
        ("grid:", "gird:", 10, "did you mean 'grid'"),
        ("array.elements", "array.element", 11, "did you mean 'elements'"),
        ("0.3}", "0.3, x: 1 m}", 9, "has a 'center'"),
        ("knife_edge", "Person", 9, "list a person under 'objects'"),
        ("0.3}", "0.3, material: human}", 9, "list a person under 'objects'"),
        ("array.elements", "array.height", 11, "the array's centre is 'y'"),
        ("0.3}", "0.3, height: 1 m}", 9, "its 'top'"),
        ("noise_power: 0.001", "frequency: 3 GHz", 4, "repeated"),
        ("3.2 m", "3.2", 7, "has no unit"),
        ("3.2 m", "3.2 parsec", 7, "unknown unit"),
        ("0.3}", "30}", 9, "amplitude factor"),
        ("0.3}", "0,3}", 9, "decimals with a point"),
        ("0.001", ".nan", 4, "finite number"),
        ("0.001", "NaN", 4, "finite number"),
        ("28 GHz", "28", 3, "in hertz"),
        ("3.2 m", "-3.2 m", 7, "not in front of the array"),
        ("x: 0.03 m, z: 3.2 m", "x: -1 m, z: 1.6 m", 7, "inside blockers.0"),
        ("[16, 32]", "[16, 3.5]", 11, "whole number"),
        ("[16, 32]", "[]", 11, "empty"),
        ("[16, 32]", "[100000]", 11, "limit of 16,384"),
        ("[16, 32]", "{from: 1, to: 2, count: 1e12}", 11, "limit of 20,000,000"),
        ("array.elements", "users.512.x", 11, "limited to 512 users"),
        ("transmittance: 0.3", "width: 1 m", 9, "has no 'width'"),
        ("transmittance: 0.3", "material: glass", 9, "needs a thickness"),
        ("noise_power: 0.001", "noise_power: 0.001\n  snr_db: 3", 5, "only one of"),
        ("  users:", "\tusers:", 5, "tab"),
        ("café", "!!python/object/apply:os.mkdir [ran]", 1, "not allowed"),
        ("café", "[" * 50 + "]" * 50, 1, "limit of 40 levels"),
        ("grid:", "schemes: [airey]\ngrid:", 10, "did you mean 'airy'"),
        ("grid:", "summary: {tables: [{by: userz}]}\ngrid:", 10, "unknown column"),
        ("grid:", "summary: {baseline: wmmse}\ngrid:", 10, "unknown scheme"),
        ("noise_power: 0.001", "link_budget: {power_dbm: 0, bandwidth: 400}", 4, "in hertz"),
        ("noise_power: 0.001", "wideband: {bandwidth: 0.2}", 4, "20 %"),
    ],
)
def test_what_is_wrong_is_named_before_any_work(refused, old, new, line, words):
    Path("s.yaml").write_text(CLEAN.replace(old, new), encoding="utf-8")
    message = refused("run", "s.yaml", "--out", "x.zarr", "--workers", 1)
    assert f"s.yaml, line {line}" in message and words in message
    assert not Path("x.zarr").exists()


def test_a_material_is_refused_far_outside_its_band():
    with pytest.raises(ValueError, match="wet_ground for 1 to 10 GHz"):
        load(CLEAN.replace("transmittance: 0.3", "material: wet_ground, thickness: 1 cm").replace("28 GHz", "60 GHz"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(30)),
            "limit of 2,000,000",
        ),
        ("#" * (16 * 2**20 + 1), "limit of 16 MiB"),
        ("include: s.yaml", "limit of 8"),
        ("", "holds keys such as"),
        ("PK\3\4\0\0\0binary", "not a text file"),
    ],
    ids=["aliases", "size", "itself", "empty", "binary"],
)
def test_files_past_the_limits(refused, content, words):
    Path("s.yaml").write_text(content)
    assert words in refused("run", "s.yaml", "--dry-run")


def test_the_schema_accepts_every_shipped_file_and_refuses_a_slip(cli):
    validator = jsonschema.Draft202012Validator(json.loads(cli("studies", "--schema").out))
    for file in [*study_files().values(), *ROOT.glob("examples/*.yaml")]:
        validator.validate(read_yaml(file))
    assert not validator.is_valid({"scene": {"frequncy": 1}})


def test_a_printed_study_is_the_study(cli):
    assert all(name in cli("studies").out for name in study_files())
    assert list(load(cli("studies", "blockers").out)) == list(Sweep.load("blockers"))


def test_dry_run_counts_and_writes_nothing(cli):
    [row] = json.loads(cli("run", "range", "--out", "x.zarr", "--dry-run", "--format", "json").out)
    assert (row["scenes"], row["to_compute"]) == (16, 16)
    assert row["estimated_time"].endswith("s") and row["estimated_size"].endswith("B")
    assert not list(Path().iterdir())


def test_cases_multiply_with_a_grid_and_may_change_the_users():
    text = CLEAN + textwrap.dedent("""\
        cases:
          - {blockers.0.transmittance: 0}
          - {blockers: [], users: [{x: 0, z: 2 m}]}
        """)
    shapes = [(len(s.users), len(s.blockers), s.array.elements) for s in load(text)]
    assert shapes == [(2, 1, 16), (2, 1, 32), (1, 0, 16), (1, 0, 32)]


def test_an_assigned_name_reaches_the_store(run, cli):
    sweep = Sweep.load("range")
    sweep.name = "mine"
    run(sweep)
    assert cli("summary", "x.zarr").out.startswith("mine: ")


def test_schemes_summary_and_length_unit_follow_every_include():
    Path("inner").mkdir()
    Path("inner/a.yaml").write_text("include: b.yaml")
    Path("inner/b.yaml").write_text("include: search-quality")
    Path("s.yaml").write_text("include: inner/a.yaml")
    sweep = assigned_definition("s.yaml", ["users.1.z=310"])
    assert sweep.schemes == ("airy", "airy_grid")
    assert (sweep.record.summary.baseline, sweep.record.length_unit) == ("airy", "lambda")
    assert sweep.table.columns["users.1.z"] == pytest.approx(310 * WAVELENGTH)


@pytest.mark.parametrize("own", ["", "summary: {baseline: airy}"])
@pytest.mark.parametrize(("schemes", "baseline"), [("airy,airy_grid,focusing", "airy"), ("airy,focusing", None)])
def test_a_summary_stays_if_all_its_schemes_do(own, schemes, baseline):
    Path("s.yaml").write_text(f"include: search-quality\n{own}")
    assert assigned_definition("s.yaml", [f"schemes={schemes}"]).record.summary.baseline == baseline


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("[0,25 m, 0,5 m]", None),
        ("[1,500 mm]", None),
        ("[0,5, 1,5]", None),
        ("[0,05]", None),
        ("[0,1,2]", [0, 1, 2]),
        ("[0,1]", [0, 1]),
        ("[0, 25 m]", [0, 25]),
        ("[0 m,25 m]", [0, 25]),
        ("[0,0.5, 1]", [0, 0.5, 1]),
    ],
)
def test_a_decimal_comma_in_a_list(typed, values):
    Path("s.yaml").write_text(f"length_unit: m\nscene: {{users: [{{x: 0, z: 3}}]}}\ngrid:\n  users.0.x: {typed}\n")
    if values:
        assert [scene.users[0].x for scene in airysweep.Sweep.load("s.yaml")] == values
    else:
        with pytest.raises(airysweep.AirysweepError, match=r"line 4: the comma in '\d,"):
            airysweep.Sweep.load("s.yaml")
