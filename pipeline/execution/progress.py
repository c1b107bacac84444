"""This module shows the progress of a run: a bar, the first failure, and the number of failures."""

import logging
import time
from collections.abc import Sequence

from tqdm import tqdm

from ..watching import is_watched

_log = logging.getLogger("airysweep")

# These are the least times [s] between two redrawings of the bar. In a log file, each one stays.
_REDRAW_ON_TERMINAL = 0.2
_REDRAW_IN_FILE = 10.0
# While no scene ends, the bar is drawn again after these times [s], so that its clock shows that the run is alive.
_TICK_ON_TERMINAL = 1.0
_TICK_IN_FILE = 30.0


class Progress:
    """This is a progress bar over a number of scenes. Its warnings are logged even if the bar is not shown."""

    def __init__(self, scenes: int, show_bar: bool, doing: str | None = None, unit: str = "scenes") -> None:
        """Start the bar. It may say what it is `doing`, and count another `unit` than scenes."""
        pause = _REDRAW_ON_TERMINAL if is_watched() else _REDRAW_IN_FILE
        self._bar = tqdm(
            desc=doing, total=scenes, unit=f" {unit}", smoothing=0.05, mininterval=pause, disable=not show_bar
        )
        self._failed = 0
        self._tick = _TICK_ON_TERMINAL if is_watched() else _TICK_IN_FILE
        self._tick_due = time.monotonic() + self._tick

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
        if not self._bar.n and not self._bar.disable and scenes < (self._bar.total or 0):
            self._bar.unpause()  # The first wait includes loading or compiling, and says nothing of the speed.
        self._bar.update(scenes)
        if has_first_failure:
            scene, reason = failures[0]
            self.warn(f"scene {scene} failed: {reason}. The run continues, and counts further failures.")

    def warn(self, message: str) -> None:
        """Log a warning without garbling the bar."""
        self._bar.clear()
        _log.warning("%s", message)
        self._bar.refresh()

    def close(self) -> None:
        """Draw the bar for the last time."""
        self._bar.close()
