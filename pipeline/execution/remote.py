"""What Dask sends to the workers, and the comparison of versions that comes before it.

Bytecode from another version of Python can crash a process. So a task holds only bytes and the names of functions. The
scheduler then does not need airysweep, and a worker compares versions before it loads the code of a plug-in.

An asset (a floor plan, a pattern or a learned model) can be large, so it does not travel with each batch. Its content
is left once as metadata on the scheduler, and each worker fetches it from there once. Dask's usual ways do not suit:
it runs a task near the data that the task needs, and a worker plug-in stays on after its client is killed.
"""

import functools
import gc
import io
import logging
import pickle
import sys
from collections.abc import Callable
from importlib import metadata
from typing import Any

from distributed import get_client

from airysweep.scenes import limits
from airysweep.scenes.model.assets import Asset, checked_asset

from .batch import VERSION, Batch, one_thread
from .clusters import Cluster, ClusterError, cluster_errors

_log = logging.getLogger("airysweep")

_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
_SOFTWARE = f"airysweep {VERSION} on Python {_PYTHON}"
_MOST_LISTED = 10  # A message names at most so many processes that have another version.


def _refuse_others(needed: str, found: dict[str, str]) -> None:
    """Raise a `ClusterError` unless every process has the `needed` version. `found` gives each one's by its name."""
    wrong = [f"  {name} has {version}" for name, version in found.items() if version != needed]
    if wrong:
        raise ClusterError("\n".join([f"the cluster needs {needed}, as this program has, but:", *wrong[:_MOST_LISTED]]))


def _python_in(report: dict[str, Any]) -> str:
    """Return a text such as "Python 3.11", given Dask's report of one process's versions."""
    major, minor, *_ = report["host"]["python"].split(".")
    return f"Python {major}.{minor}"


def check_versions(cluster: Cluster) -> None:
    """Raise a `ClusterError` if the cluster has another version of Python, or a worker another version of airysweep.

    Dask itself only warns of another Python, and its comparison leaves this package out.
    """
    with cluster_errors("compare versions with the workers"):
        try:
            reports = cluster.within_timeout(cluster.client.get_versions)
            processes = {"the scheduler": reports["scheduler"], **reports["workers"]}
            _refuse_others(f"Python {_PYTHON}", {name: _python_in(report) for name, report in processes.items()})
            found = cluster.within_timeout(lambda: cluster.client.run(metadata.version, "airysweep", on_error="return"))
        except TimeoutError:
            _log.warning("not every worker has reported its versions; each will compare them before it computes")
            return
    versions = {}
    for address, answer in found.items():
        if isinstance(answer, str):
            versions[address] = f"airysweep {answer}"
        elif isinstance(answer, ImportError):  # Any other error comes from a worker that has just left.
            versions[address] = "no airysweep"
    _refuse_others(f"airysweep {VERSION}", versions)


@functools.lru_cache(maxsize=limits.PLAN_VARIANTS)
def _fetched(text: str, key: str) -> Asset:
    """Return an asset on a worker, given its plain text and the key under which the scheduler holds its content."""
    return checked_asset(text, str(get_client().get_metadata(key)))


class _AssetPickler(pickle.Pickler):
    """This pickler leaves the content of each asset with the scheduler, and writes only a reference to it."""

    def __init__(self, file: io.BytesIO, cluster: Cluster) -> None:
        super().__init__(file)
        self._cluster = cluster

    def persistent_id(self, value: Any) -> tuple[str, str] | None:
        """Return the arguments of `_fetched` for an asset. For any other value return None, to pickle it as usual."""
        if isinstance(value, Asset):
            return str(value), self._cluster.share(value.content)
        return None


class _AssetUnpickler(pickle.Unpickler):
    """This unpickler reads what `_AssetPickler` wrote, on a worker."""

    def persistent_load(self, reference: tuple[str, str]) -> Asset:
        """Return the asset that a reference stands for."""
        return _fetched(*reference)


@functools.cache
def _freeze_once() -> None:
    """Make the garbage collector of this process ignore all the objects that exist now. Later calls do nothing.

    The libraries and the compiled kernels stay for good. Searching them for garbage would take a tenth of the time.
    """
    gc.collect()
    gc.freeze()


def _run_if_same_software(software: str, call: bytes) -> Any:
    """Unpickle a function and a batch from `call` on a worker, and return the function's result for the batch.

    `software` names the client's versions. They are compared first, as the worker may have joined after
    `check_versions`.
    """
    if software != _SOFTWARE:
        raise ImportError(f"it has {_SOFTWARE}, not {software}")
    function, batch = _AssetUnpickler(io.BytesIO(call)).load()
    with one_thread():
        result = function(batch)
    _freeze_once()
    return result


class _RunWhenLoaded:
    """Unpickling such an object runs its pickled call, and gives the result. So a task is only `pickle.loads`."""

    def __init__(self, call: bytes) -> None:
        self._call = call

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[str, bytes]]:
        return _run_if_same_software, (_SOFTWARE, self._call)


def batch_call(
    cluster: Cluster, function: Callable[[Batch], Any], batch: Batch
) -> tuple[Callable[[bytes], Any], bytes]:
    """Return a function and its argument for Dask, which together compute `function(batch)` on a worker.

    `function` must be one of this package's. The content of each of the batch's assets is sent to the scheduler, unless
    it is there already.
    """
    call = io.BytesIO()
    # Our pickler is slower, as Python calls it for every value. So use it only if there is an asset.
    pickler = _AssetPickler(call, cluster) if batch.table.assets() else pickle.Pickler(call)
    pickler.dump((function, batch))
    return pickle.loads, pickle.dumps(_RunWhenLoaded(call.getvalue()))
