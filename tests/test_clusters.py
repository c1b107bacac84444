"""Clusters that exist already, TLS, settings, and what a local run listens on."""

import datetime
import os
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from cluster_tools import dask_cluster, halfway
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from helpers import ROOT

from airysweep.pipeline.execution.settings import load_settings


def test_a_separately_started_cluster_gives_the_local_result(finish):
    with dask_cluster(2) as (scheduler, _):
        finish("--scheduler-file", "scheduler.json")
        assert scheduler.poll() is None


def throwaway_certificate():
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=test")
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    pem, file = serialization.Encoding.PEM, Path("test.pem").resolve()
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    file.write_bytes(secret + builder.sign(key, hashes.SHA256()).public_bytes(pem))
    return file


def test_tls(finish, refused):
    pem = throwaway_certificate()
    with dask_cluster(1, ["--tls-ca-file", pem, "--tls-cert", pem], "tls") as (_, address):
        assert address.startswith("tls://127.0.0.1")
        assert "cannot reach the scheduler" in refused("run", "range", "--out", "x.zarr", "--scheduler", address)
        Path("tls.yaml").write_text(f"distributed.comm.tls: {{ca-file: {pem}, client: {{cert: {pem}}}}}")
        finish("--scheduler", address, "--dask-config", "tls.yaml")


def test_a_worker_with_another_version_is_named(refused):
    info = Path("other/airysweep-0.0.1.dist-info")
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: airysweep\nVersion: 0.0.1\n")
    with dask_cluster(1, env=os.environ | {"PYTHONPATH": str(info.parent.resolve())}) as (_, address):
        assert "has airysweep 0.0.1" in refused("run", "range", "--out", "x.zarr", "--scheduler", address)
    assert not Path("x.zarr").exists()


def test_no_scheduler_or_no_workers(refused):
    Path("dask_config.yaml").write_text("airysweep: {worker-timeout: 1s}\ndistributed.comm.timeouts.connect: 1s")
    command = ["run", "range", "--out", "x.zarr"]
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert "cannot reach the scheduler" in refused(*command, "--scheduler", f"127.0.0.1:{closed.getsockname()[1]}")
    assert "does not exist" in refused(*command, "--scheduler-file", "absent.json")
    Path("dask_config.yaml").write_text("airysweep: {worker-timeout: 1s}")
    with dask_cluster(0) as (_, address):
        assert "no workers for 1 s" in refused(*command, "--scheduler", address)
    assert not Path("x.zarr").exists()


@pytest.mark.parametrize("settings", ["", (ROOT / "dask_config.yaml").read_text()], ids=["none", "shipped"])
def test_a_default_run_listens_on_loopback_only(settings):
    if settings:
        Path("dask_config.yaml").write_text(settings)
    with halfway() as process:
        family = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
        hosts = [c.laddr.ip for member in family for c in member.net_connections() if c.status == psutil.CONN_LISTEN]
    assert len(hosts) >= 3 and set(hosts) == {"127.0.0.1"}


def test_the_settings_file_is_read():
    Path("dask_config.yaml").write_text("airysweep:\n  workers: 3\n")
    with halfway() as process:
        commands = [" ".join(child.cmdline()) for child in psutil.Process(process.pid).children()]
    assert sum("spawn_main" in command for command in commands) == 3


def test_the_shipped_settings_are_the_defaults():
    shipped, default = load_settings(ROOT / "dask_config.yaml"), load_settings()
    assert vars(shipped) | {"dask": None} == vars(default) | {"dask": None}
    assert default.dask.items() <= shipped.dask.items()


def test_quoted_and_blank_settings():
    Path("dask_config.yaml").write_text(
        "airysweep: {workers: '3'}\ndistributed.scheduler.allowed-failures: '2'\ndistributed.comm.timeouts.connect:"
    )
    settings = load_settings()
    assert (settings.workers, settings.dask["distributed.scheduler.allowed-failures"]) == (3, 2)
    assert settings.dask["distributed.comm.timeouts.connect"] == "15s"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("airysweep: {worker: 2}", "did you mean 'workers'"),
        ("airysweep: {batch-time: soon}", "a time above 0"),
        ("distributed: {schedular: {}}", "did you mean 'scheduler'"),
    ],
)
def test_bad_settings(refused, text, words):
    Path("dask_config.yaml").write_text(text)
    message = refused("run", "range", "--out", "x.zarr")
    assert "dask_config.yaml, line 1" in message and words in message


def test_a_script_needs_no_main_guard():
    Path("script.py").write_text("import airysweep\nprint(airysweep.run('range', 'x.zarr', workers=1).sizes['scene'])")
    assert subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=180).stdout == "16\n"
