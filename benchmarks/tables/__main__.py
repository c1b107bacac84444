"""Run the studies afresh, write the findings, the reproduction and the README's findings, and draw the figures."""

import functools
import subprocess
import sys
import tempfile
from pathlib import Path

import airysweep

from . import findings, kept_studies, reproduction
from .axes import axes_figure
from .brighter_shadows import brighter_shadows
from .pages import DOCS, ROOT, record
from .surfaces import surface_figure
from .tracer import tracer_figure

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command = [sys.executable, "-m", "airysweep", "reproduce", "--out", name]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        study = functools.cache(lambda study: airysweep.run(study, folder / f"{study}.zarr"))
        for kept in kept_studies.KEPT:
            kept_studies.keep(kept, study(kept))
        record("shadows", brighter_shadows())
        pages = findings.pages(study) | reproduction.pages(folder)
        surface_figure(study("surfaces"), DOCS / "surfaces.png")
    tracer_figure(DOCS / "tracer.png")
    axes_figure(DOCS / "axes.png")
    for file, text in pages.items():
        is_changed = file.read_text(encoding="utf-8") != text
        file.write_text(text, encoding="utf-8")
        print(f"{file.relative_to(ROOT)}:", "rewritten" if is_changed else "no change")
