"""Stores in zip files and on servers are read with the checks of a folder, and are never written."""

import importlib.util
import pickle
import shutil
import unicodedata
import zipfile
from pathlib import Path

import pytest
import xarray as xr
from helpers import assert_same_values, small_sweep, unpack_archive
from servers import Buckets, PrivateFiles, UnlistedFiles, served
from sizes import only_in_full

import airysweep
from airysweep.store.reader import open_store
from airysweep.store.schema import FORMAT_VERSION

# These labels have folders whose names a zip file or a URL must encode.
LABELLED = small_sweep(labels={"Büro #1": "west", "100%": 3, "aux": "x"})


class _UnflaggedName(zipfile.ZipInfo):
    """A member whose name is in UTF-8 without the flag that says so, as macOS writes it."""

    def _encodeFilenameFlags(self):
        return self.filename.encode(), self.flag_bits


def zipped(folder, name_of, member=zipfile.ZipInfo, extra=()):
    """Write x.zip, in which each file of a folder has the name that `name_of` gives for its path in the folder."""
    with zipfile.ZipFile("x.zip", "w") as archive:
        for file in sorted(file for file in Path(folder).rglob("*") if file.is_file()):
            name = name_of(file.relative_to(folder).as_posix())
            archive.writestr(member(name), file.read_bytes(), zipfile.ZIP_DEFLATED)
        for name in extra:
            archive.writestr(name, b"\0\5\26\7")
    return "x.zip"


ZIPPERS = {
    "with the top folder": lambda: shutil.make_archive("x", "zip", ".", "x.zarr"),
    "without it": lambda: shutil.make_archive("x", "zip", "x.zarr"),
    "from macOS": lambda: zipped(
        "x.zarr",
        lambda path: unicodedata.normalize("NFD", f"Résultats/x.zarr/{path}"),
        _UnflaggedName,
        ["__MACOSX/Résultats/x.zarr/._zarr.json", "__MACOSX/Résultats/x.zarr/scene/._zarr.json", ".DS_Store"],
    ),
    "from PowerShell": lambda: zipped("x.zarr", lambda path: f"x.zarr/{path}".replace("/", "\\")),
}


@pytest.fixture
def url(tmp_path):
    with served(tmp_path) as address:
        yield address


@pytest.fixture(params=["zip", "url"])
def published(request, url):
    """Gives the name under which a folder, as it is now, is read from a zip file or from a server."""
    if request.param == "zip":
        return lambda folder: shutil.make_archive(folder, "zip", ".", folder)
    return lambda folder: f"{url}/{folder}"


@pytest.mark.parametrize("zipper", ZIPPERS)
def test_a_zip_opens_however_it_was_made(stored, zipper):
    clean = stored(LABELLED)
    assert_same_values(airysweep.open_results(ZIPPERS[zipper]()), clean)


def test_a_server_need_not_list_its_folders_and_may_hold_a_zip(stored, tmp_path):
    clean = stored(LABELLED)
    shutil.make_archive("x", "zip", ".", "x.zarr")
    with served(tmp_path, UnlistedFiles) as url:
        for name in ("x.zarr", "x.zarr/", "x.zip?download=1"):
            assert_same_values(airysweep.open_results(f"{url}/{name}"), clean)
    assert_same_values(airysweep.open_results((tmp_path / "x.zarr").as_uri()), clean)


def test_storage_options_reach_the_server_and_a_signature_is_not_shown(stored, tmp_path, refused):
    clean = stored()
    with served(tmp_path, PrivateFiles) as url:
        options = {"headers": {"Authorization": "Bearer dummy"}}
        assert_same_values(airysweep.open_results(f"{url}/x.zarr", storage_options=options), clean)
        message = refused("status", f"{url}/x.zip?signature=dummy")
    assert f"cannot read {url}/x.zip: 401" in message and "dummy" not in message


def test_a_store_in_a_bucket(stored, tmp_path, monkeypatch):
    pytest.importorskip("s3fs", reason="s3fs needs an earlier python-dateutil than constraints.txt has")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
        monkeypatch.setenv(name, str(tmp_path / "none"))
    clean = stored(LABELLED)
    shutil.copytree("x.zarr", "lab/x.zarr")
    shutil.make_archive("lab/x", "zip", "x.zarr")
    with served(tmp_path, Buckets) as url:
        options = {"endpoint_url": url, "key": "dummy", "secret": "dummy", "client_kwargs": {"region_name": "dummy"}}
        for name in ("x.zarr", "x.zip"):
            assert_same_values(airysweep.open_results(f"s3://lab/{name}", storage_options=options), clean)
        with pytest.raises(airysweep.AirysweepError, match="there is no store at s3://lab/y"):
            airysweep.open_results("s3://lab/y.zarr", storage_options=options)
        with pytest.raises(airysweep.AirysweepError, match="cannot read s3://lab/x"):
            airysweep.open_results("s3://lab/x.zarr", storage_options=options | {"key": "another"})


@pytest.mark.parametrize("version", [1, *map(only_in_full, range(2, FORMAT_VERSION)), FORMAT_VERSION])
def test_each_format_opens(published, version):
    unpack_archive(f"store-v{version}")
    assert_same_values(airysweep.open_results(published("store.zarr")), airysweep.open_results("store.zarr"))


def test_a_saved_copy_with_an_own_column_opens_and_a_lazy_dataset_can_be_copied(stored, published):
    copy = stored().assign(mine=xr.DataArray([1.0, 2, 3], dims="scene"))
    copy.to_zarr("copy.zarr", consolidated=False)
    lazy = open_store(published("copy.zarr"))
    for dataset in (lazy.copy(deep=True), pickle.loads(pickle.dumps(lazy))):
        assert dataset.mine.equals(copy.mine) and dataset.sum_rate.equals(copy.sum_rate)


def test_the_reading_commands_print_what_they_print_for_the_folder(stored, published, output, cli):
    stored()
    name = published("x.zarr")
    for command in ("status", "query", "summary"):
        assert output(command, name) == output(command, "x.zarr")
    assert "airy" in output("compare", "x.zarr", name)
    assert cli("plot", name, "--out", "plot.svg").code == 0
    assert cli("merge", "x.zarr", name, "--out", "both.zarr").code == 0
    assert_same_values(airysweep.open_results("both.zarr"), airysweep.open_results("x.zarr"))


@pytest.mark.slow
def test_sites_are_chosen(run, published, output):
    desks = [{"users.0.x": x, "labels.desk": f"D{x}"} for x in (-1, 0, 1)]
    scene = {"users": [{"z": 3}], "channel": "traced", "link_budget": {"power_dbm": 0, "bandwidth": "100 MHz"}}
    run({"length_unit": "m", "scene": scene, "cases": desks, "grid": {"array.x": [0, 2]}, "schemes": ["focusing"]})
    name = published("x.zarr")
    assert output("place", name) == output("place", "x.zarr")


@pytest.mark.slow
def test_a_report_is_written_from_a_server(stored, url, cli):
    stored()
    assert cli("report", f"{url}/x.zarr").code == 0 and "<h1>" in Path("report.html").read_text()


@pytest.mark.parametrize("harm", [Path.unlink, lambda file: file.write_bytes(file.read_bytes()[::-1])])
def test_a_damaged_chunk_is_refused(stored, published, refused, harm):
    stored()
    harm(Path("x.zarr/sum_rate/c.0.0"))
    name = published("x.zarr")
    assert "sum_rate is damaged or missing" in refused("status", name)
    assert "sum_rate/c.0.0 is damaged or missing" in refused("query", name)


def test_markers_that_are_newer_than_their_values_count_as_pending(stored, shared_results, published, cli):
    stored()
    other, _ = shared_results(small_sweep([1, 2, 3]))
    shutil.copy(other / "sum_rate/c.0.0", "x.zarr/sum_rate")
    _, out, err = cli("status", published("x.zarr"))
    assert "unfinished" in out and "3 scenes" in err and "count as pending" in err


def test_a_store_that_is_replaced_on_its_server_is_not_mixed_with_the_old_one(stored, run, url):
    stored()
    lazy = open_store(f"{url}/x.zarr")
    run(small_sweep([1, 2, 3, 4]))
    with pytest.raises(airysweep.AirysweepError, match="replaced while it was being read"):
        lazy.sum_rate.load()


def test_what_is_no_store_is_named(stored, refused, url):
    stored()
    for name in (f"{url}/y.zarr", f"{url}/y.zip", "y.zip"):
        assert f"there is no store at {name}" in refused("status", name)
    shutil.copytree("x.zarr", "two/a.zarr")
    shutil.copytree("x.zarr", "two/b.zarr")
    assert "2 stores, such as a.zarr, b.zarr" in refused("status", shutil.make_archive("two", "zip", "two"))
    assert "holds no airysweep store" in refused("status", shutil.make_archive("part", "zip", "x.zarr/status"))
    Path("cut.zip").write_bytes(Path("two.zip").read_bytes()[:5000])
    assert "cannot read the zip file cut.zip" in refused("status", "cut.zip")
    assert "Protocol not known" in refused("status", "nosuch://x.zarr")


def test_a_url_names_the_extra_that_it_needs(refused, monkeypatch, url):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert "extra 'remote': pip install aiohttp" in refused("status", f"{url}/x.zarr")


def test_writing_stays_local(stored, refused, url):
    stored()
    for out, kind in ((f"{url}/y.zarr", "a URL"), ("y.zip", "a zip file")):
        assert f"local folder, not {kind}" in refused("run", "range", "--out", out)
        assert f"local folder, not {kind}" in refused("merge", "x.zarr", "x.zarr", "--out", out)
    assert [path.name for path in Path().iterdir()] == ["x.zarr"]
