"""Runs the studies afresh, and writes their tables and their figure into docs/findings.md and docs/reproduction.md."""

import functools
import subprocess
import sys
import tempfile
from pathlib import Path

import airysweep
from airysweep.benchmarks.tables import findings, reproduction
from airysweep.benchmarks.tables.pages import DOCS, rewritten
from airysweep.benchmarks.tables.surfaces import surface_figure

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command = [sys.executable, "-m", "airysweep", "reproduce", "--out", name]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        study = functools.cache(lambda study: airysweep.run(study, folder / f"{study}.zarr"))
        pages = {"findings.md": findings.tables(study), "reproduction.md": reproduction.tables(folder)}
        surface_figure(study("surfaces"), DOCS / "surfaces.png")
    for page, tables in pages.items():
        old = (DOCS / page).read_text(encoding="utf-8")
        new = rewritten(old, tables)
        (DOCS / page).write_text(new, encoding="utf-8")
        print(
            f"docs/{page}:", "no change" if new == old else "rewritten. Check the sentences beside the changed tables."
        )
