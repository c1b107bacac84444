"""The tables of docs/reproduction.md, from the folder that `airysweep reproduce` writes."""

from pathlib import Path

import pandas as pd

import airysweep

from .findings import rates
from .pages import table

_CHANNELS = ("periodic_fft", "exact")
_COMPARED = ("Published", "`periodic_fft`", "`exact`")
# The name in the page, the claim, and the form of our values.
_NOT_REPRODUCED = (
    ("Peak of the raw κ in free space (its place agrees)", "peak of the raw κ", "{:.0f}"),
    ("Correlation of the two beams", "correlation of the two beams", "{:.2f}"),
    ("Largest gain in double shadow", "largest gain of the fixed Airy beams", "{:.2f}"),
    ("Raw power, optimised over geometric beam", "raw power, optimised over geometric", "{:.2f}"),
    ("`airy` as a share of `cm64` [%]", "airy over cm64 [%]", "{:.1f}"),
)


def _counts(claims: pd.DataFrame) -> str:
    comparable, rows = claims[claims.verdict != "rows not comparable"], []
    for title, kind in (("Results", "result"), ("Inputs, restated", "input")):
        group = comparable[comparable.kind == kind]
        agreeing = [group["on"].isin([channel, "both"]).sum() for channel in reversed(_CHANNELS)]
        rows.append([title, len(group), *agreeing, (group.verdict == "differs").sum()])
    rows.append(["From rows that the paper does not list", len(claims) - len(comparable), *["not comparable"] * 2, ""])
    return table(
        ["Published figures", "Count", "Agree on `exact`", "Agree on `periodic_fft`", "Agree on neither"], rows
    )


def _compared(claims: pd.DataFrame, name: str, claim: str, form: str) -> list[str]:
    row = claims.loc[claim]
    return [name, row.published, *(form.format(row[channel]) for channel in _CHANNELS)]


def _convergence(store: Path) -> str:
    frame = rates(airysweep.open_results(store), "fft.feed", "fft.step/lambda", "window")
    windows, rows = (256, 1024, 16384), []
    for feed in ("cells", "points"):
        for parts in (4, 64):
            grids = frame[(frame["fft.feed"] == feed) & ((1 / frame["fft.step/lambda"]).round() == parts)]
            chosen = grids.set_index("window").loc[list(windows)].itertuples()
            rows.append([f"{feed}, λ/{parts}", *(f"{row.airy:.2f} ({row.digital_zf:.2f})" for row in chosen)])
    return table(["Feed and step", f"Window {windows[0]} λ", *(f"{window:,} λ" for window in windows[1:])], rows)


def tables(folder: Path) -> list[str]:
    claims = pd.read_csv(folder / "claims.csv", encoding="utf-8-sig", dtype={"published": str}).set_index("claim")
    schemes = ("focusing", "airy", "cm64", "digital_zf", "wmmse")
    return [
        _counts(claims),
        table(["Scheme", *_COMPARED], (_compared(claims, f"`{s}`", f"sum rate, {s}", "{:.2f}") for s in schemes)),
        _convergence(folder / "convergence.zarr"),
        table(["Claim", *_COMPARED], (_compared(claims, *row) for row in _NOT_REPRODUCED)),
    ]
