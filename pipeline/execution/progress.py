"""What a run shows while it computes: the bar, the first failure and the number of failures."""

import logging
import sys
from collections.abc import Sequence

from tqdm import tqdm

_log = logging.getLogger("airysweep")


class Progress:
    def __init__(self, scenes: int, show_bar: bool) -> None:
        pause = 0.2 if sys.stderr.isatty() else 10
        self._bar = tqdm(total=scenes, unit=" scenes", smoothing=0.05, mininterval=pause, disable=not show_bar)
        self._failed = 0

    def advance(self, scenes: int, failures: Sequence[tuple[int, str]] = ()) -> None:
        """`failures` has the number and the reason of each of those scenes that failed."""
        is_first = bool(failures) and not self._failed
        if failures:
            self._failed += len(failures)
            self._bar.set_postfix_str(f"{self._failed:,} failed", refresh=False)
        if not self._bar.n and not self._bar.disable:
            self._bar.unpause()  # the first wait includes loading or compiling, and says nothing of the speed
        self._bar.update(scenes)
        if is_first:
            scene, reason = failures[0]
            self.warn(f"scene {scene} failed: {reason}. The run continues, and counts further failures.")

    def warn(self, message: str) -> None:
        self._bar.clear()
        _log.warning("%s", message)
        self._bar.refresh()

    def close(self) -> None:
        self._bar.close()
