"""Jobs on another SLURM cluster, with mocks of the commands as their manuals describe them."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import wait_for

from airysweep.pipeline.execution.slurm_jobs import Activity, JobKeeper
from airysweep.pipeline.execution.slurm_queue import SlurmQueue

# Each cluster's queue is a file. Without --clusters, a command sees the local one.
CHOICE = 'queue=local; for word; do case $word in --clusters=*) queue=${word#*=};; esac; done; touch "$queue.jobs"\n'
MOCKS = {
    "sbatch": 'grep -q clusters=other && echo "7|PENDING|Priority" >> other.jobs; $AFTER_SBATCH; echo "7;other"',
    "squeue": CHOICE + '[ $queue = local ] || echo "CLUSTER: $queue"; cat "$queue.jobs"',
    "scancel": CHOICE + ': > "$queue.jobs"',
    "scontrol": CHOICE + 'echo "   StdErr=/logs/$queue-$4.out"',
}
SCRIPT = "#!/bin/sh\n#SBATCH --clusters=other\n"


@pytest.fixture(autouse=True)
def _mocks(_isolated, monkeypatch):
    for name, text in MOCKS.items():
        Path(name).touch(0o755)
        Path(name).write_text(f"#!/bin/sh\n{text}\n")
    monkeypatch.setenv("PATH", f"{Path.cwd()}:{os.environ['PATH']}")


def test_a_job_on_another_cluster_is_followed_and_cancelled():
    queue = SlurmQueue("test")
    keeper = JobKeeper(queue, SCRIPT, 1, Activity(None))
    assert [keeper._check(), keeper._check()][1] == "1 SLURM job pending (priority)"
    assert Path("other.jobs").read_text().count("\n") == 1 and queue.log_pattern("7;other") == "/logs/other-7.out"
    queue.close()
    assert Path("other.jobs").read_text() == ""


def test_it_is_cancelled_if_the_client_is_killed_while_sbatch_runs():
    client = (
        "import os; from airysweep.pipeline.execution.slurm_queue import SlurmQueue;"
        f"os.environ['AFTER_SBATCH'] = f'kill -9 {{os.getpid()}}'; SlurmQueue('test').submit({SCRIPT!r})"
    )
    assert subprocess.run([sys.executable, "-c", client]).returncode == -9
    wait_for(lambda: Path("other.jobs").read_text() == "", "the job to be cancelled")
