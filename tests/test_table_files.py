"""The `table` key: headings, encodings and workbooks; and labels on their way out."""

import io
import json
import logging
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import small_sweep
from matplotlib import font_manager, pyplot

import airysweep
from airysweep.scenes.sweep import definition_of

BASE = {"length_unit": "m", "scene": {"snr_db": 20, "users": [{"x": 0, "z": 3}]}}


def read(table):
    sweep = airysweep.Sweep(**BASE, table=table)
    labels = {name: values.tolist() for name, values in definition_of(sweep).table.labels.items()}
    return [(scene.users[0].x, scene.users[0].z) for scene in sweep], labels


def csv(text, written_in="utf-8", **options):
    Path("t.csv").write_bytes(text.encode(written_in))
    return read({"file": "t.csv", **options})


@pytest.mark.parametrize(
    ("heading", "path"),
    [
        ("x (m)", "users.0.x"),
        ("User 1 x", "users.1.x"),
        ("UE0_z_cm", "users.0.z"),
        ("userX", "users.0.x"),
        ("Distance [m]", "users.0.z"),
        ("Freq (GHz)", "frequency"),
        ("Number of elements", "array.elements"),
        ("elements", "array.elements"),
        ("SNR", "snr_db"),
        ("wall thickness", "blockers.0.thickness"),
        ("横坐标 (m)", "a length"),
    ],
)
def test_a_label_that_looks_like_a_field(caplog, heading, path):
    assert csv(f"power,{heading}\n1,2\n") == ([(0, 3)], {heading: [2]})
    assert f"t.csv, line 1, column {heading!r}" in caplog.text and f"looks like {path}." in caplog.text


def test_other_labels_are_listed_without_a_warning(caplog):
    caplog.set_level(logging.INFO, "airysweep")
    csv("site,Floor no,name,labels.x,z,users.0.x\nA,1,B,2,3,1\n", columns={"z": "labels.z"})
    [record] = caplog.records
    assert record.levelname == "INFO" and record.message.endswith("'site', 'Floor no', 'name', 'labels.x', 'z'")


def test_columns_give_paths_and_units(caplog):
    text = "Survey\nsite,X (cm),far_mm,d,Remarks\nA,-50,2500,4,no\n"
    columns = {"x (cm)": "users.0.x", "far_mm": "users.0.z", "site": "labels.room", "Remarks": None, "d": None}
    assert csv(text, columns=columns) == ([(-0.5, 2.5)], {"room": ["A"]})
    assert csv(text, columns=columns | {"far_mm": None, "d": "users.0.z (km)"})[0] == [(-0.5, 4000)]
    assert not caplog.text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, r"no header row.*'x \(m\)': users.0.x, 'z': users.0.z"),
        ({"columns": {"x (mm)": "users.0.x"}}, r"columns.x \(mm\): unknown heading.*did you mean 'x \(m\)'"),
        ({"columns": {"z": "users.0.z", "y": "users.0.x"}}, "unknown heading 'y'"),
        ({"columns": {"z": "user.0.z"}}, "columns.z: .*did you mean 'users'"),
        ({"columns": {"z": "users.0"}}, "group of values"),
        ({"columns": {"z": 3}}, "expected a path"),
        ({"columns": ["z"]}, "expected keys"),
        ({"columns": {"x (m)": "users.0.x (cm)"}}, "heading is in m"),
        ({"columns": {"x (m)": "frequency"}}, "line 1.*unit of frequency"),
        ({"columns": {"x (m)": "users.0.z", "z": "users.0.z"}}, "repeated"),
        ({"encoding": "rot13"}, "table.encoding: unknown encoding"),
        ({"sheet": "A"}, "table.sheet: .*no sheets"),
        ({"colums": {}}, "did you mean 'columns'"),
    ],
)
def test_options_that_are_wrong(options, words):
    with pytest.raises(airysweep.AirysweepError, match=words):
        csv("x (m),z\n1,2\n", **options)


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("gbk", ["走廊", "会议室", "A区", "东", "B室"]),
        ("cp1251", ["Холл", "Офис 2", "Б"]),
        ("shift_jis", ["廊下", "会議室", "北", "東", "ロビー"]),
        ("euc_kr", ["복도"]),
        ("cp1250", ["Łódź", "Biała"]),
    ],
)
def test_other_code_pages_need_their_encoding(encoding, labels):
    for label in labels:
        text = f"room,users.0.x (m)\n{label},-1\n"
        with pytest.raises(airysweep.AirysweepError, match=r"t\.csv, line 2.*`encoding`"):
            csv(text, encoding)
        assert csv(text, encoding, encoding=encoding) == csv(text, "utf-8-sig", encoding=encoding) == csv(text)


@pytest.mark.parametrize(
    "label", ["Größe", "Salle à manger", "Recepção", "Été", "Jo’s “café” – 20 m²", "Ø 5 µm, 30°", "Pääovi", "Søren"]
)
def test_western_text_is_read_with_a_warning(caplog, label):
    assert csv(f'room,users.0.x\n"{label}",1\n', "cp1252")[1] == {"room": [label]}
    assert "`encoding`" in caplog.text


@pytest.mark.parametrize(
    ("written_in", "options", "named"),
    [
        ("utf-8", {}, None),
        ("utf-8-sig", {}, None),
        ("utf-16", {}, "utf-16"),
        ("utf-16-be", {}, "utf-16-be"),
        ("cp1252", {}, "cp1252"),
        ("cp1250", {"encoding": "cp1250"}, "cp1250"),
    ],
)
def test_one_line_names_any_encoding_other_than_utf_8(caplog, written_in, options, named):
    caplog.set_level("INFO", "airysweep")
    assert csv("Desk,X (m),Y (m)\nCafé,1,2\n", written_in, **options) == ([(1, 2)], {"Desk": ["Café"]})
    lines = [message for message in caplog.messages if " is read " in message]
    assert [named in line for line in lines] == ([True] if named else [])


def test_the_encoding_of_an_included_file_is_named_once(caplog):
    caplog.set_level("INFO", "airysweep")
    Path("base.yaml").write_text("scene: {users: [{x: 0, z: 3 m}]}", encoding="utf-16")
    Path("s.yaml").write_text("include: base.yaml")
    airysweep.Sweep.load("s.yaml")
    assert caplog.text.count("base.yaml is read with the encoding utf-16") == 1


def test_a_sweep_file_may_have_comments_but_no_values_in_an_unknown_encoding():
    text = "scene: {users: [{x: 0, z: 3 m}]}  # комната\n"
    Path("s.yaml").write_bytes(text.encode("cp1251"))
    assert len(airysweep.Sweep.load("s.yaml")) == 1
    Path("s.yaml").write_bytes(f"{text}name: Холл\n".encode("cp1251"))
    with pytest.raises(airysweep.AirysweepError, match=r"line 2.*encoding"):
        airysweep.Sweep.load("s.yaml")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the survey"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("t.xlsx")
    return book


ROWS = [["Survey"], [], [None, "room", "users.0.x", "users.0.z"], [None, "走廊", 1.234, 250], [None, None, 1e-5, "2,5"]]


def test_a_workbook_is_read_as_it_is_shown():
    book = workbook(A=ROWS)
    book["A"]["D4"].number_format = '0 "cm"'
    book["A"].merge_cells("B4:B5")
    book.save("t.xlsx")
    assert read("t.xlsx") == ([(1.234, 2.5), (1e-5, 2.5)], {"room": ["走廊", "走廊"]})


def test_a_text_with_a_point_among_decimal_commas_is_refused():
    workbook(A=[["users.0.x"], ["2,5"], ["1.500"]])
    with pytest.raises(airysweep.AirysweepError, match="could be 1500"):
        read("t.xlsx")


def test_a_percentage_in_a_workbook():
    book = workbook(A=[["eta (%)", "wideband.bandwidth"], [0.3, 0.1]])
    book["A"]["A2"].number_format = book["A"]["B2"].number_format = "0%"
    book.save("t.xlsx")
    [scene] = airysweep.Sweep(**BASE, table="t.xlsx")
    assert (scene.eta, scene.wideband.bandwidth) == (0.3, pytest.approx(2.8e9))


def test_sheets():
    workbook(A=ROWS, B=[["users.0.x"], [2]])
    assert read({"file": "t.xlsx", "sheet": "B", "encoding": "gbk"})[0] == [(2, 3)]
    for table, words in (("t.xlsx", "'A', 'B'; choose one with `sheet`"), ({"file": "t.xlsx", "sheet": "C"}, "A, B")):
        with pytest.raises(airysweep.AirysweepError, match=words):
            read(table)


def test_a_formula_gives_its_saved_value_or_is_refused():
    workbook(A=[["users.0.x"], ["=1+1"]])
    with pytest.raises(airysweep.AirysweepError, match="sheet 'A', line 2, cell A2: this formula has no saved value"):
        read("t.xlsx")
    with zipfile.ZipFile("t.xlsx") as old, zipfile.ZipFile("saved.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<v />", b"<v>2</v>").replace(b"<v></v>", b"<v>2</v>"))
    assert read("saved.xlsx")[0] == [(2, 3)]


def test_workbooks_that_cannot_be_used():
    book = workbook(A=[["users.0.x"], ["#DIV/0!", "a"]])
    whole = Path("t.xlsx").read_bytes()
    book["A"]["CV99999"] = 1
    book.save("t.xlsx")
    for content, words in (
        (Path("t.xlsx").read_bytes(), "over the limit"),
        (whole, "sheet 'A', line 2, column 'users.0.x'.*finite number"),
        (whole[:500], "not a readable .xlsx"),
        (b"\xd0\xcf\x11\xe0\0\0", "old .xls"),
    ):
        Path("t.xlsx").write_bytes(content)
        with pytest.raises(airysweep.AirysweepError, match=words):
            read("t.xlsx")


def test_integer_labels_are_exported_as_integers(run, cli):
    labels = {"labels.K": [2, 12345678901], "labels.floor": [3, None], "labels.h": [1.5, 2]}
    run(small_sweep(zip=labels | {"users.1.x": [1, 2]}, grid={"users.0.x": [-5]}, schemes=["focusing"]))
    query = "query", "x.zarr", "--columns", "K", "floor", "h"
    assert cli(*query, "--format", "csv").out == "K,floor,h\n2,3,1.5\n12345678901,,2.0\n"
    assert json.dumps(json.loads(cli(*query, "--format", "json").out)[0]) == '{"K": 2, "floor": 3, "h": 1.5}'
    assert "12345678901" in cli(*query).out
    assert "\n2,3,focusing" in cli("summary", "x.zarr", "--by", "K", "floor", "--format", "csv").out
    cli(*query, "--out", "x.parquet")
    assert [dtype.kind for dtype in pd.read_parquet("x.parquet").dtypes] == ["i", "i", "f"]


def test_a_label_gets_a_font_that_has_it_or_a_warning(run, caplog, monkeypatch):
    own = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    dataset = run(small_sweep([-5], zip={"labels.room": ["Холл", "の", "走廊"], "users.1.x": [1, 2, 3]}))
    figure = airysweep.plot_sweep(dataset, "sum_rate", "room")
    assert [len(label.get_fontfamily()) for label in figure.axes[0].get_xticklabels()] == [1, 2, 1]
    assert "no installed font has the characters 廊走," in caplog.text
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("shown", "hertz"),
    [
        ('0,," MHz"', 4e8),
        ('0.0,,," GHz"', 4e8),
        ('#,##0," kHz"', 4e8),
        ('#,##0" Hz"', 4e8),
        ('0,,"M"', 4e8),
        ("0,,", None),
    ],
)
def test_a_format_that_scales_its_number(shown, hertz):
    book = openpyxl.Workbook()
    book.active.append(["frequency"])
    book.active.append([400_000_000])
    book.active["A2"].number_format = shown
    book.save("t.xlsx")
    if hertz:
        assert [scene.frequency for scene in airysweep.Sweep(**BASE, table="t.xlsx")] == [hertz]
    else:
        with pytest.raises(airysweep.AirysweepError, match="its format shows 400"):
            airysweep.Sweep(**BASE, table="t.xlsx")


def test_the_y_of_a_floor_plan_is_not_taken_for_a_height(caplog):
    text = "Point,X (m),Y (m)\nA,-1.5,2\nB,0.5,6\n"
    assert csv(text)[0] == [(-1.5, 2), (0.5, 6)]
    with pytest.raises(airysweep.AirysweepError, match="no header row names a scene field"):
        csv("Point,X (m),Y (m),Z (m)\nA,-1.5,2,0\n")  # either of Y and Z may be the height
    assert (
        csv(text, columns={"X (m)": "users.0.x", "Y (m)": "users.0.z"})[0] == [(-1.5, 2), (0.5, 6)] and not caplog.text
    )
    csv(text, columns={"X (m)": "users.0.x", "Y (m)": "users.0.y"})
    assert "y is a height" in caplog.text and "users.0.z" in caplog.text


def test_one_row_behind_the_array_is_not_applicable(run):
    Path("t.csv").write_text("users.0.x,users.0.z\n1,4\n2,-3\n-1,6\n")
    results = run(BASE | {"table": "t.csv", "schemes": ["focusing"]}).sel(scheme="focusing")
    np.testing.assert_allclose(results.sum_rate, [6.658, np.nan, 6.658], atol=1e-3)
    assert "users.0 is not in front of the array" in results.note.values[1]


def test_a_formula_after_a_semicolon_is_quoted(run, output):
    run(small_sweep([-5], labels={"site": "a;=2+2"}))
    printed = output("query", "x.zarr", "--format", "csv", "--columns", "site", "sum_rate")
    assert '"a;=2+2",' in printed and pd.read_csv(io.StringIO(printed)).site[0] == "a;=2+2"
