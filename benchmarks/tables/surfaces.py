"""This module computes the numbers of docs/findings.md from the study `surfaces`, and draws its figure."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import airysweep

_GROUPS = {"hard": "Hard scenes", "deep": "Deep shadows", "office": "Office"}
_KINDS = {
    "ideal": "Ideal surface",
    "plate": "Metal plate",
    "still": "Realistic surface with no delay",
    "real": "Realistic surface",
}
# These labels of the study each change one thing about the ideal surface.
_CHANGES = "further", "3 dB", "1 bit", "2 bits", "20 ms", "multipath"
_CELL = 100 * 299_792_458 / 28e9 / 2  # [cm]
_BAND = 0.05  # [bit/s/Hz] A surface wins a scene if it gains more than this.


class _Group:
    """This class holds the rates of one group of scenes. A plate has its best angle in each scene."""

    def __init__(self, dataset: xr.Dataset, name: str) -> None:
        keys = ["change", "kind", "cells", "row"]
        frame = airysweep.query(dataset, f"group == {name}", [*keys, "scheme", "sum_rate"]).fillna({"cells": 0})
        self._rates = frame.groupby(["scheme", *keys]).sum_rate.max()
        self.usual = 32 if name == "office" else 16

    def of(self, kind: str = "", cells: int = 0, change: str = "", scheme: str = "best_path") -> pd.Series:
        return self._rates.loc[scheme, change, kind, cells]

    def bent(self, change: str = "") -> pd.Series:
        """Return the rates of the best bent beams with no surface, in the surroundings of this change."""
        return self.of("none", 0, change if change == "multipath" else "", "airy_joint")

    def two_arrays(self) -> pd.Series:
        return np.maximum(self.of("none"), self.of("second array"))

    def by_side(self, kind: str) -> pd.Series:
        """Return the mean rate for each side length of the surface [cm]."""
        means = self._rates.loc["best_path", "", kind].groupby("cells").mean()
        return means.set_axis(means.index * _CELL)

    def matching_side(self, kind: str) -> float:
        """Return the side length [cm] from which the mean rate stays above the mean rate of the bent beams."""
        means = self.by_side(kind)
        goal = self.bent().mean()
        last = np.flatnonzero(means < goal)[-1]
        if last == len(means) - 1:
            return np.inf
        return float(np.interp(goal, means.iloc[last : last + 2], means.index[last : last + 2]))

    def gains(self) -> pd.DataFrame:
        """Return the gain of straight beams over bent beams, with a row for each scene and a column for each aid."""
        gains = {"none": self.of("none") - self.bent(), "second array": self.two_arrays() - self.bent()}
        gains |= {kind: self.of(kind, self.usual) - self.bent() for kind in _KINDS}
        gains |= {change: self.of(change=change) - self.bent(change) for change in _CHANGES}
        return pd.DataFrame(gains)


def surfaces(dataset: xr.Dataset) -> dict[str, pd.DataFrame | pd.Series]:
    """Return the values that the templates use. Each frame has a column for each group of scenes."""
    groups = {name: _Group(dataset, name) for name in _GROUPS}
    gains = {name: group.gains() for name, group in groups.items()}
    sides = {name: {kind: group.matching_side(kind) for kind in _KINDS} for name, group in groups.items()}
    return {
        "surface_sides": pd.DataFrame(sides),
        "surface_gains": pd.DataFrame({name: own.mean() for name, own in gains.items()}),
        "surface_wins": pd.DataFrame({name: (own > _BAND).sum() for name, own in gains.items()}),
        "surface_errors": airysweep.query(
            dataset, "group == office and scheme == best_path", "model_error"
        ).model_error,
    }


def surface_figure(dataset: xr.Dataset, file: Path) -> None:
    figure = Figure((9, 3.2), layout="constrained")
    styles = {"ideal": "C0o-", "plate": "C7s-", "still": "C2^-", "real": "C4v-"}
    for axes, (name, title) in zip(figure.subplots(1, 3), _GROUPS.items(), strict=True):
        group = _Group(dataset, name)
        for kind, label in _KINDS.items():
            axes.plot(group.by_side(kind), styles[kind], ms=3.5, label=label)
        axes.axhline(group.bent().mean(), color="C1", label="Bent beams with no surface")
        axes.axhline(group.two_arrays().mean(), color="k", ls=":", label="A second station")
        axes.set(title=title, xlabel="side of the surface [cm]", xlim=(0, None))
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("mean sum rate [bit/s/Hz]")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(file, dpi=110)
