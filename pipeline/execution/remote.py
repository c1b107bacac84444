"""The functions that Dask sends to the workers.

They are nested functions, so they are pickled by value. The scheduler then does not need airysweep,
and a worker without it can report that.
"""

from collections.abc import Callable
from importlib import metadata
from typing import Any

from .clusters import Cluster, ClusterError, cluster_errors


def _version_probe() -> Callable[[], str]:
    def version() -> str:
        from importlib import metadata

        try:
            return f"airysweep {metadata.version('airysweep')}"
        except metadata.PackageNotFoundError:
            return "no airysweep"

    return version


def check_versions(cluster: Cluster) -> None:
    """Dask's own comparison of versions leaves this package out."""
    probe = _version_probe()
    with cluster_errors("run a task on the workers"):
        found = cluster.client.run(probe, on_error="ignore")
    if wrong := [f"  {address} has {version}" for address, version in found.items() if version != probe()]:
        raise ClusterError("\n".join([f"every worker needs {probe()}, but:", *wrong[:10]]))


def batch_task() -> Callable[[bytes], Any]:
    """Takes a pickled `Batch`. It checks the version again, for workers that join late."""
    expected, module = metadata.version("airysweep"), f"{__package__}.batch"

    def score(payload: bytes) -> Any:
        import importlib
        import pickle

        batch = importlib.import_module(module)
        if expected != batch.VERSION:
            raise ImportError(f"it has airysweep {batch.VERSION}, not {expected}")
        return batch.score_batch(pickle.loads(payload))

    return score
