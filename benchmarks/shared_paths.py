"""What tones, antennas, the list of paths and a local mean cost in the office. All reuse the paths of one search."""

import functools
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from tables.pages import table
from timing import compared, in_turns, seconds_of

import airysweep
from airysweep.pipeline.execution.level_groups import PROCESS_SITES

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from floor_plans import OFFICE

Call = Callable[[dict], object]  # It takes the office.

_MEAN_SCHEMES = ["best_path", "airy", "digital_zf"]
_BUDGET = {"snr_db": None, "link_budget": {"power_dbm": 0, "bandwidth": "400 MHz", "noise_figure_db": 7}}


def _evaluate(changes: dict, schemes: tuple[str, ...] | list[str] = ("focusing", "airy", "digital_zf")) -> Call:
    return lambda office: airysweep.evaluate(office | changes, schemes, length_unit="m")


def _with_antennas(count: int) -> Call:
    return lambda office: _evaluate({"users": [desk | {"antennas": count} for desk in office["users"]]})(office)


def _stud_walls() -> dict:
    """Return the fields that put two boards and a cavity in place of each wall of plasterboard."""
    board = {"material": "plasterboard", "thickness": 0.0125}
    stud = {"layers": [board, {"material": "air", "thickness": 0.075}, board]}
    objects = [
        thing | {"material": "stud", "thickness": None} if thing.get("material") == "plasterboard" else thing
        for thing in OFFICE["objects"]
    ]
    assert objects != OFFICE["objects"]
    return {"objects": objects, "materials": {"stud": stud}}


def _seconds(call: Call) -> float:
    """Time one call that finds no prepared site."""
    PROCESS_SITES.clear()
    return seconds_of(lambda: call(OFFICE))


def _rows(calls: dict[str, Call]) -> list[list[str]]:
    for call in calls.values():
        call(OFFICE | {"users": OFFICE["users"][:2]})  # This loads the kernels.
    return compared(in_turns({name: functools.partial(_seconds, call) for name, call in calls.items()}))


def run() -> Iterator[str]:
    calls = {
        "One tone and one antenna": _evaluate({}),
        "33 tones in a band of 400 MHz": _evaluate({"wideband": {"bandwidth": "400 MHz", "tones": 33}}),
        "33 tones in a band of 2 GHz": _evaluate({"wideband": {"bandwidth": "2 GHz", "tones": 33}}),
        "4 antennas at each desk": _with_antennas(4),
        "The list of paths, from `airysweep.paths`": lambda office: airysweep.paths(office, length_unit="m"),
    }
    yield table(["The office with", "Time", "Ratio to the first row"], _rows(calls))
    mean = _BUDGET | {"local_mean": True}
    calls = {
        "No local mean": _evaluate(_BUDGET, _MEAN_SCHEMES),
        "A local mean": _evaluate(mean, _MEAN_SCHEMES),
        "A local mean, and walls of three layers": _evaluate(mean | _stud_walls(), _MEAN_SCHEMES),
    }
    yield table(["The office's 12 desks with", "Time", "Ratio to the first row"], _rows(calls))
