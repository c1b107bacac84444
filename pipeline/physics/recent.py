"""A small store for costly objects that may soon be needed again."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

_Value = TypeVar("_Value")


class Recent(Generic[_Value]):
    """This class keeps the values that were used last, up to a number of them. Its owner decides how long it lives."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._values: dict[Hashable, _Value] = {}  # in the order of their last use
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        """Return the value of this key. If there is none, `make` is called, and the oldest value may be dropped.

        `make` must not return None. Two threads that both miss a key may both call it.
        """
        with self._lock:
            value = self._values.get(key)
        if value is None:
            value = make()
        with self._lock:
            self._values.pop(key, None)  # This moves the key to the end.
            self._values[key] = value
        self.keep_only(self._most)
        return value

    def values(self) -> list[_Value]:
        """Return the values that are kept, with the one that was used last at the front."""
        with self._lock:
            return list(reversed(self._values.values()))

    def keep_only(self, count: int) -> None:
        """Drop all values but the last `count` that were used."""
        with self._lock:
            while len(self._values) > count:
                del self._values[next(iter(self._values))]
