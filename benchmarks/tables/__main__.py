"""Run the studies afresh, write their tables into docs/findings.md and docs/reproduction.md, and draw the figures."""

import functools
import subprocess
import sys
import tempfile
from pathlib import Path

import airysweep

from . import findings, reproduction
from .axes import axes_figure
from .pages import DOCS, rewritten
from .surfaces import surface_figure
from .tracer import tracer_figure

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command = [sys.executable, "-m", "airysweep", "reproduce", "--out", name]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        study = functools.cache(lambda study: airysweep.run(study, folder / f"{study}.zarr"))
        pages = {"findings.md": findings.tables(study), "reproduction.md": reproduction.tables(folder)}
        surface_figure(study("surfaces"), DOCS / "surfaces.png")
    tracer_figure(DOCS / "tracer.png")
    axes_figure(DOCS / "axes.png")
    for page, tables in pages.items():
        old = (DOCS / page).read_text(encoding="utf-8")
        new = rewritten(old, tables)
        (DOCS / page).write_text(new, encoding="utf-8")
        print(
            f"docs/{page}:", "no change" if new == old else "rewritten. Check the sentences beside the changed tables."
        )
