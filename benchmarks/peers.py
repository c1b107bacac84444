"""Running another program's solver in an environment of its own, on one core."""

import functools
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np


def llvm_setting() -> dict[str, str]:
    """The variable that tells Sionna RT where LLVM is, or nothing if there is no LLVM 19."""
    path = os.environ.get("DRJIT_LIBLLVM_PATH") or next(Path("/usr/lib").glob("*/libLLVM.so.19*"), None)
    return {"DRJIT_LIBLLVM_PATH": str(path)} if path else {}


@functools.cache
def _python_with(requirement: str) -> Path:
    """Return the Python of an environment that has this package. The first call installs it."""
    folder = Path("results", f"{requirement.partition('=')[0]}-environment")
    python = folder / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    subprocess.run([python, "-m", "pip", "install", "-qq", requirement], check=True, stdout=subprocess.DEVNULL)
    return python


def peer_result(requirement: str, script: str, *arguments: str) -> Any:
    """Return the JSON that the script prints last, with any ``real`` and ``imag`` joined into a ``channel``."""
    python = _python_with(requirement)
    single = llvm_setting() | os.environ | {"MPLBACKEND": "agg", "OPENBLAS_NUM_THREADS": "1"}
    command = [python, Path(__file__).with_name(script), *arguments]
    found = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE, env=single).stdout.splitlines()[-1])
    return found | {"channel": np.array(found["real"]) + 1j * np.array(found["imag"])} if "real" in found else found
