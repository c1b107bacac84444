"""This module shows the progress of a run: a bar, the first failure, and the number of failures.

The first result of each process includes the time to start it and to load or compile its code. So the speed is measured
only from the later results, and the bar shows no remaining time until there are a few of those.
"""

import logging
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

from tqdm import tqdm

from ..watching import is_watched

_log = logging.getLogger("airysweep")

# These are the least times [s] between two redrawings of the bar. In a log file, each one stays.
_REDRAW_ON_TERMINAL = 0.2
_REDRAW_IN_FILE = 10.0
# While no scene ends, the bar is drawn again after these times [s], so that its clock shows that the run is alive.
_TICK_ON_TERMINAL = 1.0
_TICK_IN_FILE = 30.0
_FEWEST_TIMED = 4  # The speed is measured on at least so many results, and on at least one for each process.
_MOST_TIMED = 1000  # Older results are forgotten, because the parts of a sweep may differ in speed.


class _Bar(tqdm):
    """This bar estimates the remaining time from the `speed` that it is given. At its end, it shows the mean speed."""

    speed = 0.0  # [1/s]; for 0, the bar shows question marks

    @property
    def format_dict(self) -> Any:
        """These are the values that tqdm draws."""
        return {**super().format_dict, "rate": None if self.n == self.total else self.speed}


class Progress:
    """This is a progress bar over a number of scenes. Its warnings are logged even if the bar is not shown."""

    def __init__(self, scenes: int, show_bar: bool, doing: str | None = None, unit: str = "scenes") -> None:
        """Start the bar. It may say what it is `doing`, and count another `unit` than scenes."""
        pause = _REDRAW_ON_TERMINAL if is_watched() else _REDRAW_IN_FILE
        self._bar = _Bar(desc=doing, total=scenes, unit=f" {unit}", miniters=1, mininterval=pause, disable=not show_bar)
        self._failed = 0
        self._tick = _TICK_ON_TERMINAL if is_watched() else _TICK_IN_FILE
        self._tick_due = time.monotonic() + self._tick
        self.measure_anew(1)

    def measure_anew(self, processes: int) -> None:
        """Forget the speed so far, because so many other processes compute from now on."""
        self._bar.speed = 0.0
        self._processes = processes
        self._results = 0
        self._arrivals: deque[tuple[float, float]] = deque(maxlen=_MOST_TIMED)  # the time, and the scenes so far

    def _measure(self, scenes: int) -> None:
        """Note that a result with so many scenes has arrived, and update the speed."""
        self._results += 1
        if self._results < self._processes:
            return
        now = time.perf_counter()
        ended = self._bar.n + scenes
        self._arrivals.append((now, ended))
        if self._results - self._processes >= max(_FEWEST_TIMED, self._processes):
            start, ended_before = self._arrivals[0]
            self._bar.speed = (ended - ended_before) / (now - start)

    def keep_alive(self) -> None:
        """Draw the bar again if no scene has ended for a while."""
        if time.monotonic() >= self._tick_due:
            self._tick_due = time.monotonic() + self._tick
            self._bar.refresh()

    def advance(self, scenes: int, failures: Sequence[tuple[int, str]] = ()) -> None:
        """Count so many more scenes as ended. `failures` has the number and the reason of each of them that failed."""
        has_first_failure = bool(failures) and not self._failed
        if failures:
            self._failed += len(failures)
            self._bar.set_postfix_str(f"{self._failed:,} failed", refresh=False)
        self._tick_due = time.monotonic() + self._tick
        self._measure(scenes)
        self._bar.update(scenes)
        if has_first_failure:
            scene, reason = failures[0]
            self.warn(f"scene {scene} failed: {reason}. The run continues, and counts further failures.")

    def note(self, message: str, level: int = logging.INFO) -> None:
        """Log a message without garbling the bar."""
        self._bar.clear()
        _log.log(level, "%s", message)
        self._bar.refresh()

    def warn(self, message: str) -> None:
        """Log a warning without garbling the bar."""
        self.note(message, logging.WARNING)

    def close(self) -> None:
        """Draw the bar for the last time."""
        self._bar.close()
