"""Each kind of axis gives the scenes that it should, in their order."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from airysweep import AirysweepError, Sweep
from airysweep.scenes.sweep import definition_of

BASE = {"length_unit": "m", "scene": {"users": [{"x": 0, "z": 3}]}}


def places(**keys):
    return [(scene.users[0].x, scene.users[0].z) for scene in Sweep(**BASE | keys)]


@pytest.mark.parametrize(
    ("axis", "values"),
    [
        ([1, "20 cm"], [1, 0.2]),
        (np.array([1.0, 2.0]), [1, 2]),
        ({"from": -1, "to": 1, "count": 3}, [-1, 0, 1]),
        ({"from": 0, "to": 0.3, "step": 0.1}, [0, 0.1, 0.2, 0.3]),
        ({"from": 1, "to": 0, "step": -0.4}, [1, 0.6, 0.2]),
        ({"from": 0.1, "to": 10, "count": 3, "scale": "log"}, [0.1, 1, 10]),
    ],
)
def test_lists_and_ranges(axis, values):
    assert places(grid={"users.0.x": axis}) == [(value, 3) for value in values]


def test_the_last_key_varies_fastest_and_zip_goes_in_step():
    axes = {"users.0.x": [0, 1], "users.0.z": [2, 3]}
    assert places(grid=axes) == [(0, 2), (0, 3), (1, 2), (1, 3)]
    assert places(zip=axes) == [(0, 2), (1, 3)]


def test_wavelengths_follow_a_swept_frequency():
    found = places(scene={"users": [{"x": "1 lambda", "z": 3}]}, grid={"frequency": [299_792_458, 2 * 299_792_458]})
    assert found == [(1, 3), (0.5, 3)]


def test_parts_join_under_labels(run):
    parts = [{"name": "near", "grid": {"users.0.z": [1, 2]}}, {"name": "far", "scene": {"users.0.z": 9}}]
    dataset = run(BASE | {"parts": parts})
    assert list(zip(dataset.part.values, dataset["users.0.z"].values, strict=True)) == [
        ("near", 1),
        ("near", 2),
        ("far", 9),
    ]


@pytest.mark.parametrize("method", ["pseudo", "sobol"])
def test_random_draws(method):
    def draws(count, seed):
        laws = {"users.0.x": {"normal": [1, 0.5]}, "users.0.z": {"uniform": [2, 4]}}
        return places(random={"count": count, "seed": seed, "method": method, **laws})

    x, z = np.transpose(draws(1000, 1))
    assert stats.kstest(x, stats.norm(1, 0.5).cdf).pvalue > 0.01 < stats.kstest(z, stats.uniform(2, 2).cdf).pvalue
    assert abs(np.corrcoef(x, z)[0, 1]) < 0.1
    assert draws(10, 1) == draws(1000, 1)[:10] != draws(10, 2)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"zip": {"users.0.x": [0, 1], "users.0.z": [2]}}, "same number of values"),
        ({"zip": {"users.0.x": [0]}, "grid": {"users.0.x": [1]}}, "two axes"),
        ({"grid": {"users.0.x": {"from": 0, "to": 1, "step": -1}}}, "leads away"),
        ({"grid": {"users.0.x": {"from": -1, "to": 1, "count": 3, "scale": "log"}}}, "cross zero"),
        ({"grid": {"blockers.0.edge": [1]}}, "not in this scene"),
        ({"random": {"count": 99, "eta": {"normal": [0.1, 1]}}}, r"\(scene \d+\).*below the least"),
    ],
)
def test_axes_that_make_no_sense(keys, words):
    with pytest.raises(AirysweepError, match=words):
        places(**keys)


TABLE = "site,users.0.x,users.0.z\nCafé,-0.25,2.5\n007,1.5,4\n"


def table(text, encoding="utf-8"):
    Path("t.csv").write_bytes(text.encode(encoding))
    sweep = Sweep(**BASE, table="t.csv")
    return places(table="t.csv"), definition_of(sweep).table.labels["site"].tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        TABLE.replace("\n", "\r\n"),
        TABLE.replace(",", "\t"),
        "site;users.0.x;users.0.z\nCafé;-0,25;2,5\n007;1,5;4\n",
        "sep=;\nSurvey of the east wing;;\n\nsite;users.0.x;users.0.z;\nCafé;-0,25;2,5;\n;;;\n007;1,5;4;\n\n",
        'site, Users.0.X (cm), USERS[0].Z [m]\n"Café", –25, "2,5"\n007, 1.5 m, 400 cm',
    ],
)
def test_tables_as_spreadsheets_save_them(text, encoding):
    assert table(text, encoding) == ([(-0.25, 2.5), (1.5, 4)], ["Café", "007"])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("1.5", "n/a", r"t.csv, line 3, column 'users.0.x'.*finite number"),
        ("1.5", "1,5", r"t.csv, line 3.*decimal comma"),
        ("1.5", '"1,500"', r"t.csv, line 3.*could be 1500 or 1.500"),
        (",4", ",4e9", r"t.csv, line 3.*over the limit"),
        ("007", "Total", r"t.csv, line 3.*would be run as a scene"),
        ("users.0.z", "user.0.z", r"t.csv, line 1.*did you mean 'users'"),
        ("users.0.z", "users.0.x", r"t.csv, line 1.*repeated"),
        ("users.0.z", "users.0.z (GHz)", r"t.csv, line 1.*unit of length"),
        ("users.0.x,users.0.z", "a,b", "no header row"),
    ],
)
def test_tables_that_are_wrong(old, new, words):
    with pytest.raises(AirysweepError, match=words):
        table(TABLE.replace(old, new))


def test_a_stray_byte_does_not_turn_utf_8_into_a_code_page():
    Path("t.csv").write_bytes(TABLE.encode().replace(b"007", b"\x96"))
    with pytest.raises(AirysweepError, match=r"line 3: byte \d+ is not valid"):
        places(table="t.csv")


def test_a_missing_value_is_located_at_its_empty_cell():
    Path("t.csv").write_text("users.0.z,users.0.x\n2,0\n3,\n")
    with pytest.raises(AirysweepError, match=r"t.csv, line 3, column 'users.0.x'.*users.0.x is missing"):
        Sweep(table="t.csv", length_unit="m")
