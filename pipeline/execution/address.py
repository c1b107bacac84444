"""This module finds a running Dask scheduler, within a time limit.

Dask itself would wait without end for a scheduler file, or for a port that does not belong to a scheduler.
"""

import asyncio
import json
import time
from pathlib import Path

import dask.config
from dask.utils import parse_timedelta
from distributed import Security, rpc

from airysweep.scenes.errors import InputError

_ADVICE = "give the address that the scheduler prints (port 8786 by default), not that of its dashboard (8787)"
_POLL_SECONDS = 0.2


def connect_timeout() -> float:
    """Return Dask's time limit for making a connection [s]."""
    return float(parse_timedelta(dask.config.get("distributed.comm.timeouts.connect")))


def address_in(file: Path, timeout: float) -> str:
    """Return the address in a scheduler file. Wait up to `timeout` seconds for the scheduler to write it."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            return str(json.loads(file.read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError):
            if time.monotonic() > deadline:
                state = "names no scheduler" if file.exists() else "does not exist"
                raise InputError(f"the scheduler file {file} {state}, after waiting {timeout:g} s") from None
            time.sleep(_POLL_SECONDS)


async def _kind_of_server(address: str) -> str:
    """Ask the Dask server at this address what it is, such as "Scheduler" or "Worker"."""
    async with rpc(address, connection_args=Security().get_connection_args("client")) as server:
        return str((await server.identity())["type"])


def require_scheduler(address: str) -> None:
    """Raise an `OSError` unless a Dask scheduler answers at the address."""
    if address.startswith(("http://", "https://")):
        raise OSError(f"that is a web address; {_ADVICE}")
    if dask.config.get("distributed.client.security-loader", None):  # Only a Client can load these credentials.
        return
    limit = connect_timeout() + 2  # This is longer than Dask's limit, so that Dask reports a refused connection.
    try:
        kind = asyncio.run(asyncio.wait_for(_kind_of_server(address), limit))
    except (TimeoutError, MemoryError, OverflowError):  # Dask reads the greeting of another server as a length.
        raise OSError(f"the port is open, but it does not answer as a Dask scheduler; {_ADVICE}") from None
    if kind != "Scheduler":
        raise OSError(f"that is the address of a Dask {kind.lower()}; {_ADVICE}")
