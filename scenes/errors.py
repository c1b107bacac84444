"""Errors with messages for users, and the places in the input that they refer to."""

import difflib
import importlib.util
from collections.abc import Iterable
from dataclasses import dataclass

_SYNONYMS = dict.fromkeys(("drywall", "dry_wall", "gypsum", "sheetrock"), "plasterboard")
_MOST_LISTED = 30  # names


class AirysweepError(Exception):
    """The base class of the errors whose message is written for the user.

    The message names the cause. The command line prints it without a traceback.

    Examples
    --------
    >>> import airysweep
    >>> try:
    ...     airysweep.evaluate({"users": [{"x": 0}]})
    ... except airysweep.AirysweepError as error:
    ...     print(str(error).rpartition(": ")[2])
    users.0.z is missing
    """


class InputError(AirysweepError, ValueError):
    """A sweep, scene, option or store that cannot be used as given."""


class InvalidSceneError(InputError):
    """A fault that shows only when a scene is solved. In a sweep, that scene is not applicable."""


class Terminated(KeyboardInterrupt):
    """SIGTERM, raised so that a run cleans up as it does after Ctrl-C."""


@dataclass(frozen=True, slots=True)
class Place:
    """The position of a value in the input: its file, line and key."""

    source: str
    line: int | None = None
    key: str = ""

    def at(self, container: object, key: object) -> "Place":
        """The place of ``container[key]``. Containers read from a file know their entries' lines."""
        line = getattr(container, "lines", {}).get(key, self.line)
        return Place(self.source, line, f"{self.key}.{key}" if self.key else str(key))

    def error(self, cause: str) -> InputError:
        return InputError(f"{self}: {cause}")

    def __str__(self) -> str:
        line = f", line {self.line}" if self.line else ""
        key = f" {self.key}" if self.key.startswith("(") else f", {self.key}" if self.key else ""
        return f"{self.source}{line}{key}"


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """Say that ``name`` is not among ``known``, with the nearest one; or else all of them, or the nearest of many."""
    options = {option.lower(): option for option in known}
    word = str(name).lower()
    near = difflib.get_close_matches(_SYNONYMS.get(word, word), options, n=1)
    hint = f"did you mean {options[near[0]]!r}?" if near else f"choose from {', '.join(options.values())}"
    if not near and len(options) > _MOST_LISTED:
        nearest = difflib.get_close_matches(word, options, n=5, cutoff=0)
        hint = f"of {len(options):,} names, the nearest are {', '.join(options[each] for each in nearest)}"
    return f"unknown {what} {name!r}; {hint}"


def require(extra: str, purpose: str, *packages: str) -> None:
    """Refuse if the packages of one of our optional extras are not installed."""
    if any(importlib.util.find_spec(name) is None for name in packages):
        raise InputError(f"{purpose} needs airysweep's extra {extra!r}: pip install {' '.join(packages)}")


def counted(count: int, noun: str) -> str:
    """Such as "1 scene" or "2,000 scenes"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}{'es' if noun.endswith('x') else 's'}"
