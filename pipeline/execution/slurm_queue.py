"""This module runs SLURM's commands for the jobs of one run. Those jobs share a name that no other run has.

dask-jobqueue's `scale` hides a failed submission, and nothing there cancels the jobs if the client is killed. So we
submit them ourselves. A separate process, the canceller, cancels them by their name when its pipe from the client
closes.

A job's id is its number, followed by a semicolon and its cluster if sbatch names one.
"""

import glob
import logging
import os
import re
import secrets
import signal
import subprocess
import threading
from pathlib import Path
from typing import NamedTuple

from .clusters import ClusterError

_log = logging.getLogger("airysweep")

_COMMAND_TIMEOUT = 120  # [s]
_CANCEL_TIMEOUT = 15  # [s] that the client waits for scancel before it exits
# An error message quotes at most so much of the end of a job's log.
_LOG_LINES = 15
_LOG_BYTES = 4000
# These are the final states in squeue's manual. A job that SLURM requeues is pending again, and has not ended.
_ENDED = {
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
}
# This shell script reads lines of the form JOB;CLUSTER until its input closes. Then it runs its arguments (scancel),
# once for each of those clusters and once for the default one. It tries again for an hour while they fail.
_CANCELLER = """
others=
while IFS=';' read -r job cluster; do
    case "$others " in *" $cluster "*) ;; *) others="$others $cluster" ;; esac
done
for cluster in $others ""; do
    (n=0; until "$@" ${cluster:+"--clusters=$cluster"}; do n=$((n + 1)); [ $n -lt 360 ] || exit 1; sleep 10; done) &
done
wait
"""
# This shell script runs its arguments (sbatch), and copies any line JOB;CLUSTER to the canceller's pipe, whose file
# descriptor is $0. So the canceller learns of the cluster even if the client is killed during the submission.
_SUBMITTER = 'out=$("$@") || exit; echo "$out" | grep "^[0-9]*;" >"/dev/fd/$0"; echo "$out"'


class CommandError(ClusterError):
    """This error says that a SLURM command failed."""

    @property
    def is_outage(self) -> bool:
        """This is true if SLURM's controller did not answer, and false if it refused the request."""
        return bool(re.search("timed out|unable to contact|temporarily", str(self), re.IGNORECASE))


class JobState(NamedTuple):
    """This record holds a job's state and the reason for it, in the words of squeue, such as PENDING and Priority."""

    state: str
    reason: str = "None"

    @property
    def ended(self) -> bool:
        """This is true if the job will not run again."""
        return self.state in _ENDED

    def __str__(self) -> str:
        return f"{self.state} ({self.reason})".removesuffix(" (None)").lower()


def _cluster_option(cluster: str) -> list[str]:
    """Return the arguments that direct a SLURM command to this cluster. There are none for the default cluster, ""."""
    return [f"--clusters={cluster}"] if cluster else []


def job_number(job: str) -> int:
    """Return the number in a job's id, such as 123 for "123;other"."""
    return int(job.partition(";")[0])


class SlurmQueue:
    """This class submits and lists jobs.

    They are cancelled on `close`, or on any exit of this process, even kill -9.
    """

    def __init__(self, prefix: str) -> None:
        # squeue reads a comma as the end of a name.
        self.name = f"{prefix.replace(',', '-')}-{secrets.token_hex(6)}"
        self._selection = [f"--name={self.name}", f"--user={os.getuid()}"]
        self._folder = Path.cwd()
        self._clusters: set[str] = set()  # sbatch names a cluster when it has the option --clusters.
        # A user's defaults for these two commands could hide our jobs from them.
        self._environment = {
            key: value for key, value in os.environ.items() if not key.startswith(("SQUEUE_", "SCANCEL_"))
        }
        self._lock = threading.Lock()  # It keeps `close` from closing the pipe while a command starts.
        self._canceller = subprocess.Popen(
            ["/bin/sh", "-c", _CANCELLER, "sh", "scancel", *self._selection],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=self._environment,
            start_new_session=True,
        )
        assert self._canceller.stdin is not None
        self._pipe = self._canceller.stdin

    def _run(self, *command: str, script: str = "") -> str:
        """Run a SLURM command and return what it prints, or raise a `CommandError`.

        `script` is the input for sbatch.
        """
        try:
            with self._lock:
                if self._pipe.closed:
                    raise CommandError("the run has ended")
                wrapper = ("/bin/sh", "-c", _SUBMITTER, str(self._pipe.fileno())) if script else ()
                process = subprocess.Popen(
                    (*wrapper, *command),
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.PIPE,
                    errors="replace",
                    cwd=self._folder,
                    env=self._environment,
                    start_new_session=True,
                    # sbatch keeps the canceller's input open, so a job is cancelled only after it has been submitted.
                    pass_fds=[self._pipe.fileno()] if script else [],
                )
        except OSError as error:
            raise CommandError(f"cannot run {command[0]}: {error}") from None
        with process:
            try:
                out, err = process.communicate(script, timeout=_COMMAND_TIMEOUT)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                raise CommandError(f"{command[0]} timed out after {_COMMAND_TIMEOUT} s") from None
        if process.returncode:
            cause = " ".join(err.split()) or f"exit code {process.returncode}"
            raise CommandError(f"{command[0]} failed: {cause}")
        return out

    def submit(self, script: str) -> str:
        """Submit a job script, and return the id of the new job."""
        out = self._run("sbatch", "--parsable", f"--job-name={self.name}", script=script)
        found = re.search(r"^(?:Submitted batch job )?(\d+(?:;(\S+))?)\s*$", out, re.MULTILINE)
        if not found:
            raise CommandError(f"sbatch printed no job id: {out.strip()!r}")
        job, cluster = found.groups()
        if cluster:
            self._clusters.add(cluster)
        return job

    def states(self) -> dict[str, JobState]:
        """Return the state of each of our jobs by its id. SLURM still lists a job for a few minutes after it ends."""
        states = {}
        options = ("--noheader", "--all", "--states=all", "--format=%A|%T|%r", *self._selection)
        for cluster in sorted(self._clusters) or [""]:
            out = self._run("squeue", *options, *_cluster_option(cluster))
            for number, state, reason in re.findall(r"^(\d+)\|(\w+)\|(.*)$", out, re.MULTILINE):
                job = f"{number};{cluster}" if cluster else number
                states[job] = JobState(state, reason)
        return states

    def log_pattern(self, job: str) -> str:
        """Return a glob pattern for the file that holds the job's standard error."""
        job, _, cluster = job.partition(";")
        try:
            details = self._run("scontrol", *_cluster_option(cluster), "show", "job", job)
        except CommandError:
            details = ""
        found = re.search(r"^\s*StdErr=(.+)$", details, re.MULTILINE)
        path = found[1] if found else str(self._folder / f"slurm-{job}.out")
        # scontrol leaves some fields of the name unfilled, such as %J (the job) and %N (the node).
        return re.sub(r"%\d*[a-zA-Z]", "*", glob.escape(path.replace("%J", job)))

    def close(self) -> None:
        """Cancel all our jobs by closing the canceller's pipe. If SLURM does not answer soon, the canceller goes on
        alone.
        """
        with self._lock:
            self._pipe.close()
        waiter = threading.Thread(target=self._canceller.wait, daemon=True)
        waiter.start()
        waiter.join(_CANCEL_TIMEOUT)
        if waiter.is_alive():
            _log.warning("SLURM does not answer; `scancel --name=%s` is repeated in the background", self.name)


def log_ending(pattern: str) -> str:
    """Return a text for a message, with the name and the last lines of the newest log that matches the glob pattern."""
    try:
        path = max(map(Path, glob.glob(pattern)), key=lambda file: file.stat().st_mtime)  # noqa: PTH207
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - _LOG_BYTES))
            lines = file.read(_LOG_BYTES).decode(errors="replace").splitlines()[-_LOG_LINES:]
    except (OSError, ValueError):
        return f"Its log {pattern} cannot be read here; check that the nodes can write to that folder"
    if not lines:
        return f"Its log {path} is empty"
    return "\n    ".join([f"Its log {path} ends with:", *lines])
