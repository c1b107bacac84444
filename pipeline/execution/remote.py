"""What Dask sends to the workers, and the comparison of versions that comes before it.

Bytecode from another version of Python can crash a process. So a task is only bytes and names of functions. The
scheduler then does not need airysweep, and a worker compares versions before it loads the code of a plug-in.

Dask places a task near the data that it needs, and a worker's plug-in outlives a killed client. So a large file's
content is left as metadata on the scheduler instead.
"""

import functools
import gc
import io
import logging
import pickle
import sys
from collections.abc import Callable, Mapping
from importlib import metadata
from typing import Any

from distributed import get_client

from airysweep.scenes import limits

from .batch import VERSION, Batch, one_thread
from .clusters import Cluster, ClusterError, cluster_errors

_log = logging.getLogger("airysweep")

_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
_SOFTWARE = f"airysweep {VERSION} on Python {_PYTHON}"


def _refuse_others(needed: str, found: dict[str, str]) -> None:
    if wrong := [f"  {name} has {version}" for name, version in found.items() if version != needed]:
        raise ClusterError("\n".join([f"the cluster needs {needed}, as this program has, but:", *wrong[:10]]))


def _python_in(report: dict[str, Any]) -> str:
    return "Python " + ".".join(report["host"]["python"].split(".")[:2])


def check_versions(cluster: Cluster) -> None:
    """Dask only warns of another Python, and its comparison leaves this package out."""
    with cluster_errors("compare versions with the workers"):
        try:
            reports = cluster.within_timeout(cluster.client.get_versions)
            processes = {"the scheduler": reports["scheduler"], **reports["workers"]}
            _refuse_others(f"Python {_PYTHON}", {name: _python_in(report) for name, report in processes.items()})
            found = cluster.within_timeout(lambda: cluster.client.run(metadata.version, "airysweep", on_error="return"))
        except TimeoutError:
            _log.warning("not every worker has told its versions; each will compare them before it computes")
            return
    versions = {
        address: f"airysweep {answer}" if isinstance(answer, str) else "no airysweep"
        for address, answer in found.items()
        if isinstance(answer, str | ImportError)  # any other error is from a worker that has just left
    }
    _refuse_others(f"airysweep {VERSION}", versions)


@functools.lru_cache(maxsize=limits.PLAN_VARIANTS)
def _fetched(key: str) -> str:
    return str(get_client().get_metadata(key))


class _Packer(pickle.Pickler):
    """The content of a file is replaced by the key under which the scheduler holds it."""

    def __init__(self, file: io.BytesIO, keys: Mapping[str, str]) -> None:
        super().__init__(file)
        self._keys = keys

    def persistent_id(self, value: Any) -> str | None:
        return self._keys.get(value) if type(value) is str else None


class _Unpacker(pickle.Unpickler):
    def persistent_load(self, key: str) -> str:
        return _fetched(key)


@functools.cache
def _freeze_once() -> None:
    """The libraries and the kernels stay. Searches for garbage among their objects would take a tenth of the time."""
    gc.collect()
    gc.freeze()


def _run_if_same_software(software: str, call: bytes) -> Any:
    """Runs on a worker, which may have joined after `check_versions`."""
    if software != _SOFTWARE:
        raise ImportError(f"it has {_SOFTWARE}, not {software}")
    function, batch = _Unpacker(io.BytesIO(call)).load()
    with one_thread():
        result = function(batch)
    _freeze_once()
    return result


class _RunWhenLoaded:
    def __init__(self, call: bytes) -> None:
        self._call = call

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[str, bytes]]:
        return _run_if_same_software, (_SOFTWARE, self._call)


def batch_call(
    cluster: Cluster, function: Callable[[Batch], Any], batch: Batch
) -> tuple[Callable[[bytes], Any], bytes]:
    """A function and its argument for Dask, which give `function(batch)`. `function` is one of this package's.

    A floor plan or a pattern goes to the scheduler once, and each worker fetches it from there once.
    """
    keys = {asset.content: cluster.share(asset.content) for asset in batch.table.assets()}
    call = io.BytesIO()
    (_Packer(call, keys) if keys else pickle.Pickler(call)).dump((function, batch))
    return pickle.loads, pickle.dumps(_RunWhenLoaded(call.getvalue()))
