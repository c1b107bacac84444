"""Errors with messages for users, and the places in the input that they refer to."""

import difflib
import importlib.util
import linecache
import sys
import traceback
from collections.abc import Iterable
from dataclasses import dataclass

# People use these words for a name that is spelled quite differently.
_SYNONYMS = dict.fromkeys(("drywall", "dry_wall", "gypsum", "sheetrock"), "plasterboard")
_MOST_LISTED = 30  # A message lists all the known names only if there are at most so many.
_NEAREST_LISTED = 5  # Otherwise it lists so many of them.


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

    def _render_traceback_(self) -> list[str]:
        """Return what IPython and notebooks show in place of a traceback: the user's own lines, and the message."""
        lines = []
        is_inside = False
        for frame, number in traceback.walk_tb(self.__traceback__):
            package = str(frame.f_globals.get("__name__")).partition(".")[0]
            is_inside = is_inside or package == "airysweep"
            # Of the code that this package has called, only a plug-in from the notebook is the user's own.
            if package == "__main__" or not (is_inside or package == "IPython"):
                file = frame.f_code.co_filename
                lines.append(f"{_name_in_notebook(file)}, line {number}")
                lines.append(f"    {linecache.getline(file, number).strip()}")
        return [*lines, f"AirysweepError: {self}", *getattr(self, "__notes__", ())]


def _name_in_notebook(file: str) -> str:
    """Return a name such as "Cell In[3]" for the file that holds a cell's code, and any other file's own name."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    name = shell and shell.compile.format_code_name(file)
    return " ".join(name) if name else file


class InputError(AirysweepError, ValueError):
    """This error means that a sweep, a scene, an option or a store cannot be used as it is given."""


class InvalidSceneError(InputError):
    """This error is a fault that shows only when a scene is solved. In a sweep, it makes that scene not applicable."""


class Terminated(KeyboardInterrupt):
    """This exception is raised on SIGTERM, so that a run cleans up as it does after Ctrl-C."""


@dataclass(frozen=True, slots=True)
class Place:
    """A place is the position of a value in the user's input: its file or call, its line and its key."""

    source: str
    line: int | None = None
    key: str = ""
    written: str = ""  # This is the value as it was typed, if YAML has read it as a number or a truth value.

    def at(self, container: object, key: object) -> "Place":
        """Return the place of ``container[key]``. A container that was read from a file knows its entries' lines."""
        line = getattr(container, "lines", {}).get(key, self.line)
        written = getattr(container, "written", {}).get(key, "")
        return Place(self.source, line, f"{self.key}.{key}" if self.key else str(key), written)

    def error(self, cause: str) -> InputError:
        """Return an error whose message is this place, if it has a name, and the cause. The caller raises it."""
        return InputError(f"{self}: {cause}" if str(self) else cause)

    def __str__(self) -> str:
        text = f"{self.source}, line {self.line}" if self.line else self.source
        if not self.key:
            return text
        separator = " " if self.key.startswith("(") else ", "  # A remark such as "(scene 3)" needs no comma.
        return f"{text}{separator}{self.key}"


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """Return the message that `name` is not among the `known` names. `what` says what it names, such as "material".

    The message suggests a name with a similar spelling. If there is none, it lists all the names, or the nearest few.
    """
    spellings = {option.lower(): option for option in known}
    word = str(name).lower()
    similar = difflib.get_close_matches(_SYNONYMS.get(word, word), spellings, n=1)
    if similar:
        hint = f"did you mean {spellings[similar[0]]!r}?"
    elif len(spellings) <= _MOST_LISTED:
        hint = f"choose from {', '.join(spellings.values())}"
    else:
        nearest = difflib.get_close_matches(word, spellings, n=_NEAREST_LISTED, cutoff=0)
        hint = f"of {len(spellings):,} names, the nearest are {', '.join(spellings[each] for each in nearest)}"
    return f"unknown {what} {name!r}; {hint}"


def require(extra: str, purpose: str, *packages: str) -> None:
    """Raise an `InputError` if any package of an optional `extra` is missing. `purpose` says what needs them."""
    # The command names the libraries, so that it works however airysweep itself was installed.
    if any(importlib.util.find_spec(name) is None for name in packages):
        command = f"pip install {' '.join(packages)}"
        raise InputError(f"{purpose} needs the libraries of airysweep's extra {extra!r}: {command}")


def counted(count: int, noun: str) -> str:
    """Return a number with its noun in the singular or the plural, such as "1 scene" or "2,000 boxes"."""
    if count == 1:
        return f"{count:,} {noun}"
    ending = "es" if noun.endswith("x") else "s"
    return f"{count:,} {noun}{ending}"


def counted_subject(count: int, noun: str, singular: str, plural: str) -> str:
    """Return a number, its noun, and the form of the verb that agrees with them, as in "1 scene is", "2 scenes are"."""
    return f"{counted(count, noun)} {singular if count == 1 else plural}"
