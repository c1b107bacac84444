"""This module computes the numbers of docs/reproduction.md from the folder that `airysweep reproduce` writes."""

from pathlib import Path

import pandas as pd

import airysweep

from .findings import rates
from .pages import DOCS
from .templating import rendered


def _counts(claims: pd.DataFrame) -> pd.DataFrame:
    """Count the published inputs and results that agree with each channel model."""
    comparable = claims[claims.verdict != "rows not comparable"]
    agrees = {channel: comparable["on"].isin([channel, "both"]) for channel in ("exact", "periodic_fft")}
    flags = pd.DataFrame({"compared": True, **agrees, "neither": comparable.verdict == "differs"})
    return flags.groupby(comparable.kind).sum()


def _convergence(store: Path) -> dict[int, pd.DataFrame]:
    """Return the rates for each window [λ], by the feed and by the number of grid points in a wavelength."""
    frame = rates(airysweep.open_results(store), "fft.feed", "fft.step/lambda", "window").dropna(subset="window")
    frame["points"] = (1 / frame["fft.step/lambda"]).round().astype(int)
    chosen = frame[frame.points.isin([4, 64])].set_index(["fft.feed", "points"]).sort_index()
    return {int(window): own[["airy", "digital_zf"]] for window, own in chosen.groupby("window")}


def pages(folder: Path) -> dict[Path, str]:
    """Return the current text of the page."""
    claims = pd.read_csv(folder / "claims.csv", encoding="utf-8-sig", dtype={"published": str}).set_index("claim")
    convergence = _convergence(folder / "convergence.zarr")
    text = rendered("reproduction", claims=claims, counts=_counts(claims), convergence=convergence)
    return {DOCS / "reproduction.md": text}
