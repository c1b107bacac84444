import contextlib
import fcntl
import functools
import gc
import importlib
import json
import logging
import os
import shutil
import signal
import zlib
from typing import NamedTuple

import dask.config
import matplotlib
import pytest
import threadpoolctl
from browsers import CHROMIUM, QUIET, address_of
from cluster_tools import gated_command, own_cluster
from first_compilation import compile_afresh, compile_what_is_missing
from helpers import PRINCIPAL, ROOT, SLOW_STUDIES, assert_same_values, evaluate, small_sweep, started
from matplotlib.figure import Figure

import airysweep
from airysweep._cli import main
from airysweep._figures import field, floor_fields, power_map, slices
from airysweep.pipeline.execution.level_groups import PROCESS_SITES
from airysweep.pipeline.execution.run import ClusterChoice
from airysweep.pipeline.physics.propagation.traced import tracer
from airysweep.pipeline.plugins import registry as plugins

matplotlib.use("agg")
# A shell's `&` makes a process and its children ignore Ctrl-C, which a test sends.
signal.signal(signal.SIGINT, signal.default_int_handler)

# These files start first. Some mostly wait, and the others are long, so at the end they would leave a core idle.
FIRST_FILES = (
    *("test_slow_studies", "test_stalls", "test_docs", "test_learning", "test_all_fields"),
    *("test_round_trips", "test_studies", "test_reproduce", "test_traced_properties", "test_zips_and_urls"),
)


def pytest_collection_modifyitems(items):
    rank = {name: index for index, name in enumerate(FIRST_FILES)}
    items.sort(key=lambda item: rank.get(item.path.stem, len(rank)))


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """The cores are all busy. A second BLAS thread would seldom get one, and the first would spin while it waits."""
    with pytest.MonkeyPatch.context() as patch, threadpoolctl.threadpool_limits(1):
        patch.setenv("OPENBLAS_NUM_THREADS", "1")  # for the programs that the tests start
        yield


@pytest.fixture(scope="session", autouse=True)
def _compiled_once(_one_blas_thread, made_once, fresh_kernels):
    """Only a run in several processes needs this. One process compiles each kernel when a test first calls it."""

    def compile_and_mark(mark):
        compile_what_is_missing(fresh_kernels)
        mark.touch()

    if "PYTEST_XDIST_WORKER" in os.environ:
        made_once("compiled", compile_and_mark)


@pytest.fixture(scope="session", autouse=True)
def _modules_frozen():
    """Searches for garbage among the imported modules, or many times a second, would only slow the tests."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def _no_waiting_for_the_disk():
    """Only a power cut shows whether the system has synced a file. test_copies.py checks that a run asks for that.

    The programs that the tests start still sync their files.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", os.fstat)  # This too fails for a file that is not open.
        yield


@pytest.fixture(autouse=True)
def _isolated(tmp_path, monkeypatch):
    """Each test has its own working folder, plug-ins and log settings."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plugins, "REGISTERED", {})
    for name, value in (("handlers", []), ("propagate", True)):
        monkeypatch.setattr(logging.getLogger("airysweep"), name, value)
    logging.getLogger("airysweep").setLevel(logging.NOTSET)


@pytest.fixture(scope="session")
def client():
    """Two worker processes on loopback."""
    evaluate(PRINCIPAL)  # compiles once, instead of once in each worker
    faster = {
        "worker.profile.enabled": False,
        "nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
        "worker.memory.monitor-interval": "2s",
        "admin.tick.interval": "1s",
        "admin.system-monitor.interval": "5s",
        "admin.system-monitor.gil.enabled": False,
    }
    with contextlib.ExitStack() as stack:
        with dask.config.set({f"distributed.{key}": value for key, value in faster.items()}):
            client = stack.enter_context(own_cluster(2))
        yield client


@pytest.fixture
def shared_cluster(client, monkeypatch):
    """Every run in this process uses the tests' cluster, whichever cluster it asks for."""
    connect = ClusterChoice.connect
    monkeypatch.setattr(ClusterChoice, "connect", lambda _, settings: connect(ClusterChoice(client), settings))


@pytest.fixture(scope="session")
def run(client):
    return lambda sweep, out="x.zarr", **options: airysweep.run(sweep, out, client, progress=False, **options)


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """A path that `make(path)` creates once for all the processes of this test run."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder

    def path(name, make):
        with (folder / f"{name}.turn").open("w") as turn:
            fcntl.flock(turn, fcntl.LOCK_EX)
            if not (folder / name).exists():
                make(folder / name)
        return folder / name

    return path


@pytest.fixture(scope="session")
def fresh_kernels(made_once):
    """Gives the folder of `compile_afresh`."""
    return lambda: made_once("kernels", compile_afresh)


@pytest.fixture(scope="session")
def study(run, made_once):
    """The path of a built-in study's store."""
    return lambda name: made_once(f"{name}.zarr", lambda store: run(name, store))


@pytest.fixture(scope="session")
def study_results(study):
    """A built-in study's results, which must not be changed. Those of a slow study are the kept ones."""

    @functools.cache
    def results(name):
        return airysweep.open_results(ROOT / f"tests/data/studies/{name}.zip" if name in SLOW_STUDIES else study(name))

    return results


@pytest.fixture(params=["kept", pytest.param("afresh", marks=pytest.mark.full)])
def page_results(request, study, study_results):
    """The results behind docs/findings.md, by study. `make test-full` computes the slow studies afresh too."""
    if request.param == "kept":
        return study_results
    return functools.cache(lambda name: airysweep.open_results(study(name)))


@pytest.fixture(scope="session")
def shared_results(run, made_once):
    """The path of a sweep's store, and its values. The store is shared, so it must not be changed."""

    @functools.cache
    def results(text):
        store = made_once(f"{zlib.crc32(text.encode())}.zarr", lambda store: run(json.loads(text), store))
        return store, airysweep.open_results(store)

    return lambda keys: results(json.dumps(keys))


@pytest.fixture
def stored(shared_results):
    """As `run` into a new store, for a test's set-up. Each sweep is computed once, and then copied."""

    def copy(keys=None):
        store, values = shared_results(keys or small_sweep())
        shutil.copytree(store, "x.zarr")
        return values.copy(deep=True)

    return copy


@pytest.fixture(autouse=True)
def _coarse_pictures(request, monkeypatch):
    """Fewer dots, and fewer points in a picture of a field. A test that reads pixels has the mark `fine_pictures`."""
    if any(map(request.node.get_closest_marker, ("fine_pictures", "browser"))):
        return
    savefig, depth_and_pixels = Figure.savefig, floor_fields._depth_and_pixels

    def fewer_on_a_floor(*given):
        depth_db, pixels = depth_and_pixels(*given)
        return depth_db, pixels / 16

    monkeypatch.setattr(Figure, "savefig", lambda *given, **options: savefig(*given, **options | {"dpi": 60}))
    monkeypatch.setattr(field, "_PIXELS_ALONG_Z", 60)
    monkeypatch.setattr(field, "_PIXELS_ALONG_X", 60)
    monkeypatch.setattr(slices, "_PIXELS", {axis: count // 4 for axis, count in slices._PIXELS.items()})
    monkeypatch.setattr(slices, "_SECONDS", slices._SECONDS / 16)
    monkeypatch.setattr(floor_fields, "_depth_and_pixels", fewer_on_a_floor)
    monkeypatch.setattr(power_map, "_CELLS_UNDER_DESKS", 60)


@pytest.fixture
def room_for(monkeypatch):
    """Give a function that sets how many rows the tables of a search have."""

    def set_room(rows):
        monkeypatch.setattr(tracer, "_ROOM", rows)
        PROCESS_SITES.clear()

    yield set_room
    PROCESS_SITES.clear()


@pytest.fixture
def benchmark_module(monkeypatch):
    """Imports a module of benchmarks/ by name."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module


class Printed(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, request):
    """The command line in this process. Commands that compute use the tests' cluster unless told otherwise."""

    def call(*arguments):
        words = list(map(str, arguments))
        own = {"--workers", "--scheduler", "--scheduler-file", "--cluster", "--dry-run"} & set(words)
        if words[0] in ("run", "reproduce", "codebook", "channels") and not own:
            words += ["--scheduler", request.getfixturevalue("client").scheduler.address]
        capsys.readouterr()
        return Printed(main(words), *capsys.readouterr())

    return call


@pytest.fixture
def output(cli):
    """What a command prints, if it must succeed."""

    def call(*arguments):
        code, out, err = cli(*arguments)
        assert code == 0 and out, err
        return out

    return call


@pytest.fixture
def refused(cli):
    """The message of a command that must exit 2 and print no result."""

    def call(*arguments):
        code, out, err = cli(*arguments)
        assert (code, out) == (2, ""), err
        assert "Traceback" not in err
        return err

    return call


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright  # only the tests of the report need it

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET) as browser:
        yield browser


@pytest.fixture
def browse(browser):
    """Opens a report, in a page with these options. The page must log nothing, and ask for nothing but itself."""
    seen = []
    addresses = []
    with contextlib.ExitStack() as stack:

        def opened(path="report.html", **options):
            page = stack.enter_context(browser.new_page(**options))
            for event in ("console", "pageerror", "dialog"):
                page.on(event, lambda message: seen.append(message))
            page.on("request", lambda request: request.url.startswith("data:") or seen.append(request.url))
            addresses.append(address_of(path))
            page.goto(addresses[-1])
            return page

        yield opened
    assert seen == addresses


@pytest.fixture(scope="session")
def clean(made_once):
    """The gated sweep's values from an undisturbed run on one local worker."""

    def make(folder):
        folder.mkdir()
        (folder / "gate").touch()
        with started("airysweep", *gated_command(folder), "--workers", 1, cwd=folder) as process:
            assert process.wait() == 0

    return airysweep.open_results(made_once("clean", make) / "x.zarr")


@pytest.fixture
def finish(cli, clean, tmp_path):
    """Opens the gate, runs the gated sweep to its end, and checks its values. Gives what was printed."""

    def call(*options):
        (tmp_path / "gate").touch()
        printed = cli(*gated_command(tmp_path), *options)
        assert printed.code == 0, printed.err
        assert_same_values(airysweep.open_results("x.zarr"), clean)
        return printed

    return call
