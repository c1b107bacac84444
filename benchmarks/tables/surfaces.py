"""The table and the figure of the study `surfaces`."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import airysweep

from .pages import table

_GROUPS = {"hard": "Hard rows", "deep": "Deep rows", "office": "Office desks"}
_KINDS = {"ideal": "Ideal surface", "plate": "Metal plate", "still": "1 bit, 3 dB", "real": "1 bit, 3 dB, 20 ms"}
_CHANGES = {
    "other side": "on the other side",
    "further": "further from the users",
    "near the array": "near the array",
    "behind the users": "behind the users",
    "3 dB": "3 dB of loss",
    "least amplitude 0.2": "amplitude down to 0.2",
    "1 bit": "1 bit",
    "2 bits": "2 bits",
    "2 ms": "2 ms of delay",
    "20 ms": "20 ms of delay",
    "100 ms": "100 ms of delay",
    "multipath": "on a wall that reflects; office: no reflections",
    "2 GHz": "a band of 2 GHz",
}
_CELL = 100 * 299_792_458 / 28e9 / 2  # [cm]
_BAND = 0.05


class _Group:
    """Rates by row. A plate has its best angle in each."""

    def __init__(self, dataset: xr.Dataset, name: str) -> None:
        keys = ["change", "kind", "cells", "row"]
        frame = airysweep.query(dataset, f"group == {name}", [*keys, "scheme", "sum_rate"]).fillna({"cells": 0})
        self._rates = frame.groupby(["scheme", *keys]).sum_rate.max()
        self.usual = 32 if name == "office" else 16

    def of(self, kind: str = "", cells: int = 0, change: str = "", scheme: str = "best_path") -> pd.Series:
        return self._rates.loc[scheme, change, kind, cells]

    def bent(self, change: str = "") -> pd.Series:
        """With no surface, in the surroundings and the band of this change."""
        return self.of("none", 0, change * (change in ("multipath", "2 GHz")), "airy_joint")

    def two_arrays(self) -> pd.Series:
        return np.maximum(self.of("none"), self.of("second array"))

    def by_side(self, kind: str) -> pd.Series:
        """The mean, over the side [cm]."""
        means = self._rates.loc["best_path", "", kind].groupby("cells").mean()
        return means.set_axis(means.index * _CELL)

    def matching_side(self, kind: str) -> str:
        """Between the two sizes at which the mean last rises through that of the bent beam."""
        means, goal = self.by_side(kind), self.bent().mean()
        if (last := np.flatnonzero(means < goal)[-1]) == len(means) - 1:
            return f"over {means.index[-1]:.0f} cm"
        return f"{np.interp(goal, means.iloc[last : last + 2], means.index[last : last + 2]):.1f} cm"

    def cell(self, rates: pd.Series, change: str = "") -> str:
        gains = rates - self.bent(change)
        return f"{gains.mean():+.1f} ({(gains > _BAND).sum()} : {(gains < -_BAND).sum()})"


def surface_table(dataset: xr.Dataset) -> str:
    groups = [_Group(dataset, name) for name in _GROUPS]
    rows = [["Mean rate of `airy_joint`, no surface", *(f"{each.bent().mean():.2f}" for each in groups)]]
    rows += [
        [f"Side that matches it: {name[0].lower()}{name[1:]}", *(g.matching_side(kind) for g in groups)]
        for kind, name in _KINDS.items()
    ]
    rows.append(["No surface", *(each.cell(each.of("none")) for each in groups)])
    rows.append(["A second access point", *(each.cell(each.two_arrays()) for each in groups)])
    rows += [[name, *(g.cell(g.of(kind, g.usual)) for g in groups)] for kind, name in _KINDS.items()]
    rows += [[f"Ideal, {name}", *(g.cell(g.of(change=key), key) for g in groups)] for key, name in _CHANGES.items()]
    return table(["Straight beams against bent ones", *_GROUPS.values()], rows)


def surface_figure(dataset: xr.Dataset, file: Path) -> None:
    figure = Figure((9, 3.2), layout="constrained")
    styles = {"ideal": "C0o-", "plate": "C7s-", "still": "C2^-", "real": "C4v-"}
    for axes, (name, title) in zip(figure.subplots(1, 3), _GROUPS.items(), strict=True):
        group = _Group(dataset, name)
        for kind, label in _KINDS.items():
            axes.plot(group.by_side(kind), styles[kind], ms=3.5, label=label)
        axes.axhline(group.bent().mean(), color="C1", label="Best bent beam, no surface")
        axes.axhline(group.two_arrays().mean(), color="k", ls=":", label="A second access point")
        axes.set(title=title, xlabel="side of the surface [cm]", xlim=(0, None))
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("mean sum rate [bit/s/Hz]")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(file, dpi=110)
