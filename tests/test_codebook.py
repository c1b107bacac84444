"""Codebooks: written, read back, looked up and scored."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from helpers import PRINCIPAL, WAVELENGTH, evaluate, rates, resolved, small_sweep

import airysweep
from airysweep import AirysweepError, Codebook
from airysweep._codebook import loss
from airysweep._codebook.nearest import Neighbours

pytestmark = pytest.mark.slow

MIXED = small_sweep(
    cases=[{}, {"array.elements": 16, "phase_bits": 2}, {"users.2": {"x": 9, "z": 280}, "blockers.0.blocks": "right"}],
    schemes=["focusing", "airy", "phase_only", "airy_gaussian"],
)


@pytest.mark.parametrize("suffix", ["csv", "npz", "mat"])
@pytest.mark.parametrize("scheme", ["airy", "phase_only", "airy_gaussian"])
def test_read_back_and_scored_it_gives_the_stored_rates(stored, cli, suffix, scheme):
    dataset = stored(MIXED).sel(scheme=scheme).dropna("scene", subset=["sum_rate"])
    assert cli("codebook", "x.zarr", "--scheme", scheme, "--out", f"book.{suffix}").code == 0
    book = Codebook.load(f"book.{suffix}")
    assert len(book) == dataset.sizes["scene"] >= 3
    airysweep.register_scheme("book", lambda scene, channel: book.lookup(scene).weights)
    for number in dataset.scene.values:
        scene, stored = airysweep.scene_at(dataset, number), dataset.sel(scene=number)
        assert rates(airysweep.evaluate(scene, ["book"]))["book"] == pytest.approx(float(stored.sum_rate), abs=1e-9)
        np.testing.assert_array_equal(book.lookup(scene).airy_b, stored.airy_b[: len(scene.users)])


def test_a_rate_that_differs_from_the_stored_one(run, caplog):
    airysweep.register_scheme("own", lambda scene, channel: channel.conj().T)
    dataset = run(small_sweep(schemes=["airy", "own"]))
    true = dataset.sum_rate.values[:, 0].copy()
    Codebook.from_results(dataset, scheme="airy")
    assert not caplog.text
    dataset.sum_rate[1] += 0.002
    book = Codebook.from_results(dataset, scheme="airy")
    assert "in 1 scene, by up to 0.002 bit/s/Hz in scene 1" in caplog.text
    assert book.lookup(airysweep.scene_at(dataset, 1)).sum_rate == true[1]
    with pytest.raises(AirysweepError, match="own no longer gives the stored rate of scene 1"):
        Codebook.from_results(dataset, scheme="own")
    dataset.outdated[1] = 1
    with pytest.raises(AirysweepError, match="airy no longer gives the stored rate of scene 1"):
        Codebook.from_results(dataset, scheme="airy")


@pytest.fixture(scope="module")
def book(shared_results):
    _, dataset = shared_results(small_sweep(grid={"users.0.x": [-6, -4], "blockers.0.z": [100, 150, 200]}))
    return Codebook.from_results(dataset)


def test_nearest_entry(book):
    assert book.keys == ("users.0.x", "blockers.0.z")
    assert book.lookup({"users.0.x": "-4.9 lambda", "blockers.0.z": 130 * WAVELENGTH}).scene == 4
    assert book.lookup({"users.0.x": "-1 m", "blockers.0.z": "9 m"}).scene == 2
    with pytest.raises(AirysweepError, match=r"blockers\.0\.z"):
        book.lookup({"users.0.x": 0})
    with pytest.raises(AirysweepError, match="unknown key"):
        book.lookup({"eta": 0.3})


def test_other_programs_can_read_the_files(book):
    for name in ("b.mat", "b.npz", "b.csv"):
        book.save(name)
    assert scipy.io.loadmat("b.mat")["phase"].shape == (6, 2, 64)
    with np.load("b.npz") as arrays:
        np.testing.assert_array_equal(arrays["phase"].reshape(6, -1), np.genfromtxt("b.csv", delimiter=",")[1:, -128:])


def test_a_csv_saved_again_by_a_spreadsheet(book):
    book.save("b.csv")
    header, _, rows = Path("b.csv").read_text().replace(",", ";").partition("\n")
    Path("b.csv").write_text(f"My beams\n{header}\n{rows.replace('.', ',')}\n;;\n", encoding="utf-16", newline="\r\n")
    where = {"users.0.x": 0, "blockers.0.z": 0}
    np.testing.assert_array_equal(Codebook.load("b.csv").lookup(where).weights, book.lookup(where).weights)


@pytest.mark.parametrize("name", ["b.mat", "b.npz", "b.csv"])
def test_a_cut_file_is_refused(book, name):
    book.save(name)
    Path(name).write_bytes(Path(name).read_bytes()[:4000])
    with pytest.raises(AirysweepError, match=name):
        Codebook.load(name)


def test_the_loss_between_two_entries(run, cli):
    dataset = run(small_sweep([-9, -1]))
    [row] = json.loads(cli("codebook", "x.zarr", "--out", "b.npz", "--format", "json").out)
    losses = []
    for number in (0, 1):
        weights = airysweep.evaluate(airysweep.scene_at(dataset, number)).beams.sel(scheme="airy").values
        airysweep.register_scheme("entry", lambda scene, channel, weights=weights: weights)
        midway = rates(evaluate(PRINCIPAL, ["airy", "entry"]))
        losses.append(pytest.approx(midway["airy"] - midway["entry"]))
    assert row["median_loss"] in losses and row["median_loss"] > 0


@pytest.mark.parametrize("shape", [(5, 1), (4, 4), (4, 5)])
def test_on_a_grid_the_adjacent_entries_are_one_step_away(shape):
    steps = np.array(list(np.ndindex(shape)))
    neighbours = Neighbours({"users.0.x": 0.1 * steps[:, 0], "users.0.z": 3.0 + steps[:, 1]})
    for index, step in enumerate(steps):
        assert sorted(neighbours.adjacent(index)) == np.flatnonzero(abs(steps - step).sum(axis=1) == 1).tolist()


def test_no_loss_is_measured_at_an_entry(run, cli, monkeypatch):
    """Midway between an entry and its second neighbour is another entry, where a lookup loses nothing."""
    run(small_sweep([-9, -5, -1], cases=[{"phase_bits": b} for b in range(4, 10)]))
    scored, score = [], loss.score_scene

    def noted(scene, *arguments, **options):
        scored.append(scene)
        return score(scene, *arguments, **options)

    monkeypatch.setattr(loss, "score_scene", noted)
    assert cli("codebook", "x.zarr", "--out", "b.npz").code == 0
    assert {round(scene.users[0].x / WAVELENGTH, 6) for scene in scored} == {-7, -3}


def test_a_digital_scheme_has_no_codebook(refused, study):
    assert "fully digital" in refused("codebook", study("range"), "--scheme", "digital_zf", "--out", "b.csv")


@pytest.mark.parametrize(
    "change",
    [
        {"frequency": "60 GHz"},
        {"array.elements": 32},
        {"users": PRINCIPAL["users"][:1]},
        {"users.2": {"x": 9, "z": 99}},
    ],
)
def test_another_array_or_other_users_are_refused(book, change):
    with pytest.raises(AirysweepError, match=r"covers|of this kind"):
        book.lookup(resolved(PRINCIPAL | change))


def test_a_place_far_outside_is_logged(book, caplog):
    book.lookup({"users.0.x": "-5 lambda", "blockers.0.z": 1.5})
    assert not caplog.text
    book.lookup({"users.0.x": -5, "blockers.0.z": 1.5})
    assert "users.0.x is -5, but the codebook covers" in caplog.text


@pytest.mark.parametrize("draws", [{}, {"uncertainty": {"edge": 0.1}}])
def test_the_samples_of_a_random_axis_are_looked_up_by_position_and_not_by_seed(run, draws):
    scene = PRINCIPAL | draws
    parts = [{"random": {"count": 5, "users.0.x": {"uniform": [-9, -4]}}}, {"grid": {"users.0.x": [-3]}}]
    dataset = run({"length_unit": "lambda", "scene": scene, "parts": parts})
    book = Codebook.from_results(dataset)
    assert book.keys == ("users.0.x",)
    for number, x in enumerate(dataset["users.0.x"].values):
        assert book.lookup({"users.0.x": x}).scene == number
        for seed in (None, airysweep.scene_at(dataset, 0).sample_seed):
            typed = resolved(scene | {"users.0.x": f"{x} m", "sample_seed": seed})
            assert book.lookup(typed).scene == number


def test_random_users_are_looked_up_by_position(run, cli):
    scene = {"drop": {"users": 1, "x": [-20, 20], "z": [200, 300]}}
    dataset = run(small_sweep(scene=scene, grid={"drop.seed": [0, 1, 2]}))
    [row] = json.loads(cli("codebook", "x.zarr", "--out", "b.csv", "--format", "json").out)
    assert row["midpoints"] == 3
    header, *lines = Path("b.csv").read_text().splitlines()
    Path("seeds.csv").write_text("\n".join([f"drop.seed,{header}", *(f"{n},{line}" for n, line in enumerate(lines))]))
    [user] = airysweep.scene_at(dataset, 2).users
    place = {"users.0.x": user.x, "users.0.z": user.z}
    for book in map(Codebook.load, ("b.csv", "seeds.csv")):
        assert book.keys == tuple(place)
        assert book.lookup(place).scene == book.lookup(place | {"drop.seed": 2}).scene == 2


def test_a_selection_of_users_gives_the_beams_of_all(study):
    dataset = airysweep.open_results(study("range")).isel(scene=[3])
    whole, selected = (Codebook.from_results(each).lookup({}) for each in (dataset, dataset.sel(user=0)))
    np.testing.assert_array_equal(selected.weights, whole.weights)


def test_things_that_move_are_looked_up_where_they_stand(run, caplog):
    scene = {"snr_db": 20, "users": [{"x": 0, "z": 3, "vx": "1 m/s"}], "time": "0.5 s"}
    grid = {"users.0.x": {"from": -1, "to": 1, "count": 21}}
    Codebook.from_results(run({"scene": scene, "length_unit": "m", "schemes": ["focusing"], "grid": grid})).save(
        "b.csv"
    )
    book, user = Codebook.load("b.csv"), airysweep.User(x=0, z=3, vx=1)
    for asked, place in (
        (airysweep.Scene(users=[user], snr_db=20, time=0), 0),
        (airysweep.Scene(users=[user], snr_db=20, time=0.7, beam_age=0.4), 0.3),
        (airysweep.Scene(users=[airysweep.User(x=0.2, z=3)], snr_db=20), 0.2),
        ({"users.0.x": 0.1}, 0.1),
        ({"users.0.x": 0.1, "time": "0.5 s"}, 0.6),
    ):
        row = airysweep.evaluate({"users": [{"x": place, "z": 3}]}, ["focusing"], length_unit="m").channel.values
        assert abs(row @ book.lookup(asked).weights).item() > 0.999 * np.linalg.norm(row)
    assert not caplog.text
    pd.read_csv("b.csv").drop(columns=["time", "beam_age"]).to_csv("old.csv", index=False)
    Codebook.load("old.csv")
    assert "has velocities but no time" in caplog.text


def test_mat_files_hold_doubles_and_version_7_3_gets_advice(book, cli, study):
    book.save("b.mat")
    assert cli("channels", study("range"), "--out", "c.mat").code == 0
    for name, count in (("b.mat", "scene"), ("c.mat", "array_elements")):
        arrays = scipy.io.loadmat(name)
        assert count in arrays and not [
            key for key, each in arrays.items() if key[0] != "_" and each.dtype.kind in "iu"
        ]
    Path("new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(512))
    with pytest.raises(AirysweepError, match="with the option -v7"):
        Codebook.load("new.mat")
