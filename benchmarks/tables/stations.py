"""These are the tables of docs/findings.md on two stations, from the study `stations`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

import airysweep

from .pages import table

STRAIGHT = "best_path"
BENT = "airy_joint"
SHAPES = "long line", "short line", "panel"
SURROUNDINGS = {"alone": "The body alone", "room": "In the room"}
ROUNDING = 1e-9  # A throughput that is this close to its demand meets it.


def _scenes(dataset: xr.Dataset, question: str, *columns: str) -> pd.DataFrame:
    """Return these columns for the scenes of one question. The index holds the numbers of the scenes."""
    where = f"scheme == {STRAIGHT} and question == {question}"
    return airysweep.query(dataset, where, ["scene", "surroundings", "shape", *columns]).set_index("scene")


def _groups(frame: pd.DataFrame) -> Iterator[tuple[list[str], pd.DataFrame]]:
    """Yield the first two cells of each row of a table, and the part of the frame that belongs to that row."""
    for surroundings, name in SURROUNDINGS.items():
        for shape in SHAPES:
            yield [name, shape.capitalize()], frame[(frame.surroundings == surroundings) & (frame["shape"] == shape)]
    yield ["All", "All"], frame


def _median_and_range(values: xr.DataArray) -> str:
    """Return a text such as "+0.3 (-1.2 to +4.0)"."""
    median, least, most = (f"{value:+z.1f}" for value in values.quantile([0.5, 0, 1]).values)
    return f"{median} ({least} to {most})"


def _neighbours_throughput(neighbours: xr.Dataset, budget: airysweep.LinkBudget) -> xr.DataArray:
    """Return the total capped throughput of the neighbour's users [Mbit/s], under each scheme of the other station.

    The neighbour keeps its straight beams, so that only the interference differs.
    """
    interference = 10 ** (neighbours.user_interference_db / 10)
    straight = neighbours.sel(scheme=STRAIGHT, drop=True)
    signal = 10 ** (straight.user_sinr_db / 10) * (1 + interference.sel(scheme=STRAIGHT, drop=True))
    efficiency = np.log2(1 + signal / (1 + interference)).clip(max=budget.max_efficiency)
    return (straight.user_airtime * efficiency).sum("user") * budget.bandwidth / 1e6


def disturbance_table(dataset: xr.Dataset) -> str:
    """Return how the interference and the throughputs change when the south station bends its beam."""
    scenes = _scenes(dataset, "disturb")
    budget = airysweep.scene_at(dataset, int(scenes.index[0])).link_budget
    rows = []
    for names, group in _groups(scenes):
        own = dataset.isel(scene=group.index)
        neighbours = own.isel(user=slice(1, None))
        power_db = 10 * np.log10((10 ** (neighbours.user_interference_db / 10)).mean("user"))
        pairs = ("airy", "focusing"), (BENT, STRAIGHT), ("airy", "airy_b0")
        steps = [power_db.sel(scheme=bent) - power_db.sel(scheme=straight) for bent, straight in pairs]
        throughputs = own.user_throughput.isel(user=0) / 1e6, _neighbours_throughput(neighbours, budget)
        gains = [(each.sel(scheme=BENT) - each.sel(scheme=STRAIGHT)).mean().item() for each in throughputs]
        rows.append([*names, *map(_median_and_range, steps), *(f"{gain:+.0f}" for gain in gains)])
    changes = "`airy` minus `focusing` [dB]", "`airy_joint` minus `best_path` [dB]", "`airy` minus `airy_b0` [dB]"
    return table(["Surroundings", "Array", *changes, "Own user [Mbit/s]", "Neighbour's users [Mbit/s]"], rows)


def _fewest_stations(dataset: xr.Dataset) -> pd.DataFrame:
    """Return for each case and scheme the fewest stations that meet all demands. It is infinite if two do not."""
    case = ["surroundings", "shape", "body", "link_budget.power_dbm", "users.0.demand"]
    scenes = _scenes(dataset, "save", *case[2:], "part")
    lowest = dataset.user_throughput.isel(scene=scenes.index).min("user").to_pandas().set_index(scenes.index)
    is_met = lowest.ge(scenes["users.0.demand"] * (1 - ROUNDING), axis=0)
    count = np.where(scenes.part.str.endswith("one station"), 1, 2)
    return is_met.mul(count, axis=0).where(is_met, np.inf).groupby([scenes[name] for name in case]).min()


def saving_table(dataset: xr.Dataset) -> str:
    """Return in how many cases the bent beams need fewer stations than the straight ones, or more."""
    rows = []
    for names, own in _groups(_fewest_stations(dataset).reset_index()):
        straight = own[STRAIGHT]
        needs = [straight == count for count in (1, 2, np.inf)]
        changes = own[BENT] < straight, own.airy_b0 < straight, own[BENT] > straight, straight < own.focusing
        rows.append([*names, len(own), *(cases.sum() for cases in (*needs, *changes))])
    with_straight = "`best_path` needs one", "It needs two", "Two are too few"
    saved = "`airy_joint` needs fewer", "`airy_b0` needs fewer", "`airy_joint` needs more", "`focusing` needs more"
    return table(["Surroundings", "Array", "Cases", *with_straight, *saved], rows)
