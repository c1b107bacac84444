"""Run the benchmarks, and write their tables into docs/performance.md. Nothing else should run meanwhile.

A part is a function of a folder for its files. It yields the tables of the page, or only prints its results.
Each table is written as soon as it is yielded, so a run that is interrupted keeps what it has measured.
"""

import argparse
import datetime
import logging
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterable
from pathlib import Path

import accuracy
import commands
import floors
import furnished
import gain_errors
import kernels
import large_drawing
import local_means
import measurements
import merging
import misses
import networks
import one_core
import panel_misses
import peers
import plans
import psutil
import radio_maps
import shared_paths
import surfaces
import threadpoolctl
import three_dimensions
import tracking
import training
from tables.pages import DOCS, rewritten, table

import airysweep

Part = Callable[[Path], Iterable[str] | None]

PAGE = DOCS / "performance.md"
# `make bench` runs these parts. The most important come first, and the longest comes last.
TIMED: dict[str, Part] = {
    "core": lambda _: one_core.against_scripts(),
    "design": networks.example,
    "sweep": commands.large_sweep,
    "traced": floors.against_sionna,
    "3d": lambda _: three_dimensions.run(),
    "growth": lambda _: one_core.growth(),
    "start": commands.start_up,
    "first": commands.first_runs,
    "maps": radio_maps.speed,
    "tones": lambda _: shared_paths.run(),
    "floors": lambda _: floors.large_floors(),
    "furnished": lambda _: furnished.run(),
    "surfaces": lambda _: surfaces.run(),
    "drawing": large_drawing.run,
    "merge": merging.run,
    "network": networks.large,
}
_WITH_SIONNA = {"3d", "traced", "maps", "map-errors", "plans", "accuracy"}


def _accuracy(folder: Path) -> None:
    accuracy.run()
    floors.errors(folder)


def _errors(_: Path) -> None:
    gain_errors.check_solver()
    gain_errors.run()


def _misses(_: Path) -> None:
    misses.run()
    panel_misses.run()


def _patches(_: Path) -> None:
    # Its processes import their main file first, which must not load the kernels. So it is a program of its own.
    subprocess.run([sys.executable, Path(__file__).with_name("patches.py")], check=True)


def _other_parts(data: Path | None) -> dict[str, Part]:
    """Return the parts that run only when they are named. Most of them measure accuracy, in seeded scenes."""
    return {
        "accuracy": _accuracy,
        "errors": _errors,
        "measurements": lambda folder: measurements.run(data, folder),
        "plans": plans.exchange,
        "means": lambda _: local_means.run(),
        "map-errors": radio_maps.errors,
        "training": lambda _: training.run(),
        "tracking": lambda _: tracking.episodes(),
        "learning": tracking.learning,
        "misses": _misses,
        "dry": commands.dry_runs,
        "kernels": lambda _: kernels.run(),
        "patches": _patches,
    }


def _machine() -> str:
    """Return the table that describes this machine."""
    listing = Path("/proc/cpuinfo")
    described = listing.read_text() if listing.exists() else ""
    names = re.findall(r"^model name\s*: (.+)", described, re.MULTILINE) or [platform.machine()]
    vectors = "AVX-512" if "avx512f" in described else "AVX2" if "avx2" in described else "no AVX2"
    rows = {
        "Processor": f"{names[0]}, with {vectors}",
        "Cores": os.cpu_count(),
        "Memory": f"{psutil.virtual_memory().total / 1e9:.0f} GB",
        "System": f"{platform.system()}, with Python {platform.python_version()}",
        "Version of airysweep": airysweep.__version__,
        "Date": datetime.date.today(),
    }
    return table(["The machine", "Value"], rows.items())


def _write(new: str) -> None:
    print(new)
    PAGE.write_text(rewritten(PAGE.read_text(encoding="utf-8"), [new]), encoding="utf-8")


def _succeeds(name: str, part: Part) -> bool:
    """Run one part, and print its time. A failure is printed too, so that the other parts can still run."""
    started = time.perf_counter()
    has_succeeded = True
    try:
        # Only this process is held to one thread. The commands that it starts use all cores.
        with tempfile.TemporaryDirectory(dir="results") as folder, threadpoolctl.threadpool_limits(1):
            for new in part(Path(folder).resolve()) or ():
                _write(new)
    except Exception:
        traceback.print_exc()
        has_succeeded = False
    print(f"The part {name} {'took' if has_succeeded else 'FAILED after'} {time.perf_counter() - started:.0f} s.\n")
    return has_succeeded


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*TIMED, *_other_parts(None)], default=list(TIMED))
    parser.add_argument("--data", type=Path, help="a folder with the public data that measurements.py names")
    options = parser.parse_args()
    if _WITH_SIONNA.intersection(options.only) and not peers.llvm_setting():
        parser.error("Sionna RT needs LLVM 19: install it (on Debian, libllvm19), or set DRJIT_LIBLLVM_PATH")
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    logging.getLogger("airysweep").setLevel(logging.ERROR)
    Path("results").mkdir(exist_ok=True)
    if TIMED.keys() & set(options.only):
        _write(_machine())
    parts = TIMED | _other_parts(options.data)
    failed = [name for name in options.only if not _succeeds(name, parts[name])]
    if failed:
        sys.exit(f"These parts failed, so their tables may be old: {' '.join(failed)}")


if __name__ == "__main__":
    main()
