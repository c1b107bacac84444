"""This module computes the numbers of docs/findings.md and of the README's findings from the built-in studies.

Each function returns frames of plain numbers, by the names that the templates use.
The templates choose the rows and the columns, and give them their titles.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import airysweep

from .pages import DOCS, ROOT, recorded, with_section
from .stations import stations
from .surfaces import surfaces
from .templating import rendered

Studies = Callable[[str], xr.Dataset]
Values = dict[str, Any]

LARGE_GAIN = 0.5  # [bit/s/Hz] A scene is "hard" if `airy` gains more than this over `focusing`.
NEAR_WALL = 1  # [m] A wall at this distance or less is near.
KEPT_GAIN = 0.9  # Beams are renewed often enough if they keep this share of their gain.
# These tables come from no store. `make tables` records the first, and `make bench ONLY=NAME` each of the others.
RECORDED = "shadows", "training", "tracking", "learning"


def rates(dataset: xr.Dataset, *columns: str) -> pd.DataFrame:
    """Return a row for each scene, with the named columns and each scheme's sum rate."""
    scenes = airysweep.query(dataset, f"scheme == {dataset.scheme.values[0]}", columns)
    return scenes.reset_index(drop=True).join(dataset.sum_rate.to_pandas().reset_index(drop=True))


def _comparisons(groups: dict[Any, pd.DataFrame], average: str) -> pd.DataFrame:
    """Compare the best bent beams with the best straight ones in each group of scenes.

    The column of each scheme has the "mean" or the "median" of its sum rate, as `average` says.
    """
    rows = {}
    for name, group in groups.items():
        gain = group.airy_joint - group.best_path
        bend = group.airy - group.airy_b0
        rows[name] = {
            **group[["focusing", "best_path", "airy_joint"]].agg(average),
            "scenes": len(group),
            "median_gain": gain.median(),
            "largest_gain": gain.max(),
            "large_gains": (gain > LARGE_GAIN).sum(),
            "median_bend": bend.median(),
            "large_bends": (bend > LARGE_GAIN).sum(),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def _rooms(study: Studies) -> Values:
    frame = rates(study("rooms"), "part", "side", "distance")
    is_near = frame.distance <= NEAR_WALL
    is_deep = frame.part.str.contains("deep")
    groups = {"all": frame, "none": frame[frame.side == "none"], "deep": frame[is_deep]}
    groups["hard_none"] = frame[(frame.side == "none") & ~is_deep]
    for side in ("right", "left"):
        groups[f"near_{side}"] = frame[(frame.side == side) & is_near]
        groups[f"far_{side}"] = frame[(frame.side == side) & ~is_near]
    return {"walls": _comparisons(groups, "median")}


def _furnished(study: Studies) -> Values:
    frame = rates(study("furnished"), "part", "shape", "model_error")
    return {
        "furnished": _comparisons(dict(iter(frame.groupby(["part", "shape"], sort=False))), "mean"),
        "furnished_errors": frame.model_error,
    }


def _allocations(study: Studies) -> Values:
    """Compare `airy` with `focusing` for each power allocation, with two users and with four."""
    names = "group", "stratum", "side", "power_allocation"
    frame = rates(study("allocations"), *names)
    frame["outcome"] = airysweep.query(study("allocations"), "scheme == airy", "outcome").outcome.to_numpy()
    chosen = frame[((frame.group == "campaign") & (frame.stratum == "blocker")) | (frame.group == "four users")]
    groups = chosen.assign(is_outage=chosen.outcome == "outage").groupby(["group", "power_allocation"])
    table = groups[["focusing", "airy", "digital_zf"]].mean()
    table = table.assign(gain=table.airy / table.focusing - 1, scenes=groups.size(), outages=groups.is_outage.sum())
    no_wall = frame[(frame.group == "rooms") & (frame.side == "none")]
    return {"allocations": table, "water_filled_gain": (no_wall.airy_joint - no_wall.best_path).median()}


def _hardware(study: Studies) -> Values:
    """Give the median gains with each kind of hardware, in the scenes that are hard with ideal hardware."""
    values = {}
    for name, group in rates(study("hardware"), "group", "hardware").groupby("group"):
        by_hardware = {key: own.reset_index(drop=True) for key, own in group.groupby("hardware", sort=False)}
        is_hard = by_hardware["ideal"].airy - by_hardware["ideal"].focusing > LARGE_GAIN
        rows = {}
        for hardware, own in by_hardware.items():
            hard = own[is_hard]
            rows[hardware] = {
                **hard[["focusing", "airy", "digital_zf"]].mean(),
                "scenes": len(hard),
                "gain": (hard.airy - hard.focusing).median(),
                "joint_gain": (hard.airy_joint - hard.best_path).median(),
            }
        values["two_users" if name == "campaign" else "four_users"] = pd.DataFrame.from_dict(rows, orient="index")
    return values


def _office(study: Studies) -> Values:
    frame = rates(study("office"), "part", "blockers.0.top", "array.y", "shape")
    is_heights = frame.part == "heights"
    heights = frame[is_heights].groupby("blockers.0.top")[["focusing", "best_path", "airy_joint"]].mean()
    arrays = frame[~is_heights]
    place = arrays.part.str.endswith("room").map({False: "open", True: "room"})
    groups = dict(iter(arrays.groupby([place, "array.y", "shape"])))
    return {"heights": heights, "arrays": _comparisons(groups, "mean")}


def _probes(study: Studies) -> Values:
    frame = rates(study("training"), "part", "training.probes", "training.symbols")
    is_hard = (frame.part != "rooms") & (frame.airy - frame.focusing > LARGE_GAIN)
    chosen = frame[is_hard & (frame["training.symbols"] == 16)]
    return {"probes": chosen.groupby("training.probes").mean(numeric_only=True)}


def _ages(study: Studies) -> Values:
    """Give the mean rates by the age of the beams in ms, with a column for each frequency in GHz."""
    frame = rates(study("walking"), "frequency/GHz", "beam_age/ms").round({"frequency/GHz": 6, "beam_age/ms": 6})
    aged = frame.pivot_table("airy", "beam_age/ms", "frequency/GHz")
    focused = frame.groupby("frequency/GHz").focusing.mean()
    kept = (aged - focused) / (aged.loc[0] - focused)
    return {
        "aged": aged,
        "aged_focusing": focused,
        "renewal_ms": (kept >= KEPT_GAIN).cummin().apply(lambda is_kept: int(is_kept[is_kept].index.max())),
        "harmful_ms": (kept < 0).apply(lambda is_worse: int(is_worse[is_worse].index.min())),
    }


def _shares(study: Studies) -> Values:
    """Give each scheme's share of the rate of `digital_zf`, in the blocked scenes of the campaign."""
    choice = {"table": "schemes", "where": "stratum == 'blocker'"}
    shares = airysweep.summarize(study("beyond"), **choice).set_index("scheme")
    by_bits = airysweep.summarize(study("robustness"), "phase_bits", **choice)
    by_bits["phase_bits"] = by_bits.phase_bits.astype(str).str.removesuffix(".0")
    return {"shares": shares, "bits": by_bits.pivot_table("median_share", "scheme", "phase_bits")}


def _ranges(study: Studies) -> Values:
    frame = rates(study("range"), "fraunhofer_ratio").sort_values("fraunhofer_ratio")
    return {"ranges": frame.assign(gain=frame.airy - frame.focusing)}


def _materials(study: Studies) -> Values:
    """Give the rates behind each wall, by a name such as "glass 24". The number is the thickness in mm."""
    frame = rates(study("materials"), "blockers.0.material", "blockers.0.thickness/mm")
    walls = zip(frame["blockers.0.material"], frame["blockers.0.thickness/mm"], strict=True)
    frame.index = [f"{material or 'opaque'} {thickness:g}" for material, thickness in walls]
    return {"materials": frame.assign(gain=frame.airy - frame.focusing)}


def _position_errors(study: Studies) -> Values:
    """Give the rates of `airy` by the standard deviation of the error, in wavelengths."""
    frame = rates(study("robustness"), "part", "uncertainty.edge/lambda", "uncertainty.user/lambda")
    columns = {}
    for part in ("edge", "user"):
        own = frame[frame.part == part]
        draws = own.airy.groupby(own[f"uncertainty.{part}/lambda"].round(6))
        columns[f"{part}_median"] = draws.median()
        columns[f"{part}_worst"] = draws.quantile(0.05)
    # A focused beam does not use the position of the edge, so it has the same rate in every draw.
    return {"errors": pd.DataFrame(columns), "errors_focusing": frame[frame.part == "edge"].focusing.median()}


def values_of(study: Studies) -> Values:
    """Return all the values that the templates use."""
    values = {name: recorded(name) for name in RECORDED}
    for section in (_rooms, _furnished, _allocations, _hardware, _office, _probes, _ages):
        values |= section(study)
    for section in (_shares, _ranges, _materials, _position_errors):
        values |= section(study)
    return values | stations(study("stations")) | surfaces(study("surfaces"))


def pages(study: Studies) -> dict[Path, str]:
    """Return the current text of the findings and of the README."""
    values = values_of(study)
    readme = ROOT / "README.md"
    return {
        DOCS / "findings.md": rendered("findings", **values),
        readme: with_section(readme.read_text(encoding="utf-8"), rendered("readme", **values)),
    }
