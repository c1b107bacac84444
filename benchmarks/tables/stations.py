"""This module computes the numbers of docs/findings.md on two stations, from the study `stations`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

import airysweep

STRAIGHT = "best_path"
BENT = "airy_joint"
SHAPES = "long line", "short line", "panel"
SURROUNDINGS = "alone", "room"
ROUNDING = 1e-9  # A throughput that is this close to its demand meets it.


def _scenes(dataset: xr.Dataset, question: str, *columns: str) -> pd.DataFrame:
    """Return these columns for the scenes of one question. The index holds the numbers of the scenes."""
    where = f"scheme == {STRAIGHT} and question == {question}"
    return airysweep.query(dataset, where, ["scene", "surroundings", "shape", *columns]).set_index("scene")


def _groups(frame: pd.DataFrame) -> Iterator[tuple[tuple[str, str], pd.DataFrame]]:
    """Yield the label of each row of a table, and the part of the frame that belongs to that row."""
    for surroundings in SURROUNDINGS:
        for shape in SHAPES:
            yield (surroundings, shape), frame[(frame.surroundings == surroundings) & (frame["shape"] == shape)]
    yield ("all", "all"), frame


def _neighbours_throughput(neighbours: xr.Dataset, budget: airysweep.LinkBudget) -> xr.DataArray:
    """Return the total capped throughput of the neighbour's users [Mbit/s], under each scheme of the other station.

    The neighbour keeps its straight beams, so that only the interference differs.
    """
    interference = 10 ** (neighbours.user_interference_db / 10)
    straight = neighbours.sel(scheme=STRAIGHT, drop=True)
    signal = 10 ** (straight.user_sinr_db / 10) * (1 + interference.sel(scheme=STRAIGHT, drop=True))
    efficiency = np.log2(1 + signal / (1 + interference)).clip(max=budget.max_efficiency)
    return (straight.user_airtime * efficiency).sum("user") * budget.bandwidth / 1e6


def _mean_change(values: xr.DataArray) -> float:
    """Return the mean change from the straight beams to the bent ones."""
    return (values.sel(scheme=BENT) - values.sel(scheme=STRAIGHT)).mean().item()


def _disturbance(dataset: xr.Dataset) -> pd.DataFrame:
    """Return how the interference and the throughputs change when the south station bends its beam."""
    scenes = _scenes(dataset, "disturb")
    budget = airysweep.scene_at(dataset, int(scenes.index[0])).link_budget
    rows = {}
    for names, group in _groups(scenes):
        own = dataset.isel(scene=group.index)
        neighbours = own.isel(user=slice(1, None))
        power_db = 10 * np.log10((10 ** (neighbours.user_interference_db / 10)).mean("user"))
        step_db = power_db.sel(scheme=BENT) - power_db.sel(scheme=STRAIGHT)
        rows[names] = {
            "over_focusing": (power_db.sel(scheme="airy") - power_db.sel(scheme="focusing")).median().item(),
            "over_straight": step_db.median().item(),
            "most_over_straight": step_db.max().item(),
            "own": _mean_change(own.user_throughput.isel(user=0) / 1e6),
            "neighbours": _mean_change(_neighbours_throughput(neighbours, budget)),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def _fewest_stations(dataset: xr.Dataset) -> pd.DataFrame:
    """Return for each case and scheme the fewest stations that meet all demands. It is infinite if two do not."""
    case = ["surroundings", "shape", "body", "link_budget.power_dbm", "users.0.demand"]
    scenes = _scenes(dataset, "save", *case[2:], "part")
    lowest = dataset.user_throughput.isel(scene=scenes.index).min("user").to_pandas().set_index(scenes.index)
    is_met = lowest.ge(scenes["users.0.demand"] * (1 - ROUNDING), axis=0)
    count = np.where(scenes.part.str.endswith("one station"), 1, 2)
    return is_met.mul(count, axis=0).where(is_met, np.inf).groupby([scenes[name] for name in case]).min()


def _saving(dataset: xr.Dataset) -> pd.DataFrame:
    """Return in how many cases a scheme needs fewer stations than the best straight beams, or more."""
    rows = {}
    for names, own in _groups(_fewest_stations(dataset).reset_index()):
        rows[names] = {
            "cases": len(own),
            "bent_fewer": (own[BENT] < own[STRAIGHT]).sum(),
            "bent_more": (own[BENT] > own[STRAIGHT]).sum(),
            "both_fewer": ((own[BENT] < own[STRAIGHT]) & (own.airy_b0 < own[STRAIGHT])).sum(),
            "focusing_more": (own.focusing > own[STRAIGHT]).sum(),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def stations(dataset: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Return the values that the templates use."""
    return {"disturbance": _disturbance(dataset), "saving": _saving(dataset)}
