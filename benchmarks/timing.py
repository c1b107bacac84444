"""How the benchmarks repeat a measurement, and how they write its result.

The speed of a shared machine drifts. So programs that are compared run in turns, and a ratio is formed within each
turn. Every figure is the median of the turns, with the least and the most in brackets.
"""

import math
import statistics
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

RUNS = 3

Result = TypeVar("Result")


def seconds_of(work: Callable[[], object]) -> float:
    """Return the time on the clock that one call takes."""
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def in_turns(measurements: Mapping[str, Callable[[], Result]]) -> dict[str, list[Result]]:
    """Make each measurement once in every turn, and return the results of each."""
    results: dict[str, list[Result]] = {name: [] for name in measurements}
    for _ in range(RUNS):
        for name, measure in measurements.items():
            results[name].append(measure())
    return results


def spread(values: Iterable[float], unit: str = "") -> str:
    """Return "median (least to most)" of positive values. The text says so if there are too few for a median."""
    ordered = sorted(values)
    median = statistics.median(ordered)
    # The times of two runs seldom agree in a third digit. So a value below 100 has two digits, and a larger one three.
    magnitude = math.floor(math.log10(median))
    decimals = (1 if median < 100 else 2) - magnitude
    shown = (round(value, decimals) for value in (ordered[0], median, ordered[-1]))
    least, middle, most = (f"{value:,.{max(decimals, 0)}f}" for value in shown)
    brackets = {1: "one run", 2: f"two runs: {least} and {most}"}.get(len(ordered), f"{least} to {most}")
    return f"{middle} {unit}".strip() + f" ({brackets})"


def duration(seconds: Sequence[float]) -> str:
    """Return the spread of some times, in milliseconds if they are short."""
    if statistics.median(seconds) < 1:
        return spread((1e3 * value for value in seconds), "ms")
    return spread(seconds, "s")


def ratio(seconds: Sequence[float], base: Sequence[float]) -> str:
    """Return the spread of each turn's time divided by the base's time in that turn."""
    return "1" if seconds is base else spread(own / other for own, other in zip(seconds, base, strict=True))


def compared(seconds: Mapping[str, Sequence[float]]) -> list[list[str]]:
    """Return a table's rows: each name, its time, and how many times as long it takes as the first one."""
    base = next(iter(seconds.values()))
    return [[name, duration(own), ratio(own, base)] for name, own in seconds.items()]
