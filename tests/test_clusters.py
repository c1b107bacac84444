"""Clusters that exist already, TLS, settings, and what a local run listens on."""

import datetime
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from cluster_tools import dask_cluster, halfway, listening_hosts, own_cluster
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from helpers import ROOT, small_sweep

import airysweep
from airysweep.pipeline.execution import remote
from airysweep.pipeline.execution.settings import load_settings
from airysweep.pipeline.plugins import registry as plugins

pytestmark = pytest.mark.slow


def test_a_separately_started_cluster_gives_the_local_result(finish, monkeypatch, tmp_path):
    Path("settings.yaml").write_text("airysweep: {worker-timeout: 60s}")
    with dask_cluster(2) as (scheduler, _):
        monkeypatch.setenv("HOME", str(tmp_path))
        finish("--scheduler-file", "~/scheduler.json", "--dask-config", "~/settings.yaml")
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


def test_the_settings_file_is_read_and_the_shipped_one_listens_on_loopback_only():
    Path("dask_config.yaml").write_text((ROOT / "dask_config.yaml").read_text().replace("# workers: 8", "workers: 3"))
    with halfway() as process:
        client, *children = listening_hosts(process)
    assert set().union(client, *children) == {"127.0.0.1"}
    assert sum(map(bool, children)) == 3  # only workers listen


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
        ("airysweep.worker-timout: 300s", "did you mean 'worker-timeout'"),
        ("airysweep.workers.count: 2", "takes a value"),
        ("airysweep.workers: 0", "a whole number above 0"),
        ("airysweep: 2", "expected keys"),
        ("{airysweep.workers: 2, airysweep: {workers: 3}}", "given twice"),
        ("jobqueue.slurm.waltime: '02:00:00'", "did you mean 'walltime'"),
        ("jobqueue: {slrum: {cores: 2}}", "did you mean 'slurm'"),
    ],
)
def test_bad_settings(refused, text, words):
    Path("dask_config.yaml").write_text(text)
    message = refused("run", "range", "--out", "x.zarr")
    assert "dask_config.yaml, line 1" in message and words in message


def test_dotted_keys_and_sections_that_take_any_key():
    free = {"jobqueue.slurm.scheduler-options.port": 1, "distributed.nanny.pre-spawn-environ.MINE": "x"}
    lines = ["airysweep.worker-timeout: 300s", "jobqueue.slurm.job_cpu: 2", *(f"{k}: {v}" for k, v in free.items())]
    defaults = load_settings().dask
    Path("dask_config.yaml").write_text("\n".join(lines))
    settings = load_settings()
    assert settings.worker_timeout == 300
    assert settings.dask == defaults | free | {"jobqueue.slurm.job-cpu": 2}


def test_a_script_needs_no_main_guard_and_keeps_its_environment():
    Path("script.py").write_text("""
import os, airysweep
before = dict(os.environ)
print(airysweep.run('range', 'x.zarr', workers=1).sizes['scene'], os.environ.items() ^ before.items())
""")
    env = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    env["PYTHONHASHSEED"] = "0"
    ended = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=180, env=env)
    assert ended.stdout == "16 set()\n"


def test_a_port_that_is_not_the_schedulers(refused, client):
    Path("dask_config.yaml").write_text("distributed.comm.timeouts.connect: 1s")
    info = client.scheduler_info()
    dashboard = f"127.0.0.1:{info['services']['dashboard']}"
    for address in (dashboard, f"http://{dashboard}/status", next(iter(info["workers"]))):
        assert "not that of its dashboard" in refused("run", "range", "--out", "x.zarr", "--scheduler", address)


def test_an_adaptive_cluster_starts_from_no_workers():
    with own_cluster(0) as client:
        client.cluster.adapt(minimum=0, maximum=1, interval="100ms")
        assert set(airysweep.run(small_sweep(), "x.zarr", client, progress=False).status.values) == {"done"}


def test_a_worker_with_another_python_gets_no_code(refused, run, monkeypatch):
    """Only one Python is at hand, so this process claims another."""
    monkeypatch.setattr(remote, "_PYTHON", "3.99")
    assert f"has Python 3.{sys.version_info.minor}" in refused("run", "range", "--out", "x.zarr")
    assert not Path("x.zarr").exists()

    monkeypatch.setattr("airysweep.pipeline.execution.run.check_versions", lambda _: None)  # as if it joined late
    monkeypatch.setattr(remote, "_SOFTWARE", "airysweep 1 on Python 3.99")
    monkeypatch.setattr(plugins, "packed", lambda *_: b"loading this would raise another error")
    monkeypatch.setattr("airysweep.pipeline.execution.run.check_for_long_scenes", lambda *_: None)
    with pytest.raises(airysweep.AirysweepError, match=r"not airysweep 1 on Python 3\.99"):
        run(small_sweep())
