"""What tones, antennas and the list of paths cost in the office, beside one plain call of `evaluate`."""

import logging
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import threadpoolctl

import airysweep
from airysweep.pipeline.execution.level_groups import PROCESS_SITES

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from floor_plans import OFFICE

_ROUNDS = 7


def _evaluate(changes: dict) -> Callable[[], object]:
    return lambda: airysweep.evaluate(OFFICE | changes, length_unit="m")


def _seconds(work: Callable[[], object]) -> float:
    """Time one call that finds no prepared site."""
    PROCESS_SITES.clear()
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def run() -> None:
    cases = {
        "33 tones over 400 MHz": _evaluate({"wideband": {"bandwidth": "400 MHz", "tones": 33}}),
        "33 tones over 2 GHz": _evaluate({"wideband": {"bandwidth": "2 GHz", "tones": 33}}),
        "33 tones over 8 GHz": _evaluate({"wideband": {"bandwidth": "8 GHz", "tones": 33}}),
        "4 antennas at each desk": _evaluate({"users": [desk | {"antennas": 4} for desk in OFFICE["users"]]}),
        "16 antennas at each desk": _evaluate({"users": [desk | {"antennas": 16} for desk in OFFICE["users"]]}),
        "airysweep.paths": lambda: airysweep.paths(OFFICE, length_unit="m"),
    }
    plain = _evaluate({})
    logging.getLogger("airysweep").setLevel(logging.ERROR)
    print("The office on one core, as times one `evaluate` with one tone and one antenna: median, least and most")
    with threadpoolctl.threadpool_limits(1):
        for name, work in cases.items():
            work()  # This compiles.
            # The two calls take turns, because the speed of a shared machine drifts.
            pairs = [(_seconds(work), _seconds(plain)) for _ in range(_ROUNDS)]
            ratios = [own / base for own, base in pairs]
            base = statistics.median(base for _, base in pairs)
            print(f"  {name}: {statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f}) of {base:.2f} s")


if __name__ == "__main__":
    run()
