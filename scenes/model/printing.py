"""This module prints a scene and its parts for people: in a notebook, and with `print`.

The text is the call that makes the object, with only the fields that differ from their defaults.
`repr` stays as the dataclass writes it, with every field, because some cache keys are made from it.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

from .spec import given_fields

_WIDTH = 100  # [characters]; a longer call or list gets a line for each of its entries
_INDENT = "    "
_MOST_SHOWN = 4  # A notebook shows so many entries of a list, and counts the others.


def _is_set(thing: object, field: dataclasses.Field[Any]) -> bool:
    """Return whether a field of an object holds something else than its default."""
    value = getattr(thing, field.name)
    if field.default is None:
        return value is not None
    if isinstance(value, Mapping | tuple):
        return bool(value) or field.default is field.default_factory is dataclasses.MISSING
    # A seed of 0 that the user has set acts differently from the default, which equals 0 but has its own type.
    # Comparing the types also keeps a NumPy array, given by mistake, away from the `!=`.
    return type(value) is not type(field.default) or value != field.default


def _enclosed(opening: str, entries: list[str], closing: str, room: int) -> str:
    """Join the entries on one line if that has at most `room` characters. Otherwise give each entry its own line."""
    one_line = f"{opening}{', '.join(entries)}{closing}"
    if len(one_line) <= room and "\n" not in one_line:
        return one_line
    lines = "".join(f"\n{entry}," for entry in entries)
    return opening + lines.replace("\n", "\n" + _INDENT) + "\n" + closing


def _text_of(value: Any, most: int | None, room: int = _WIDTH, label: str = "") -> str:
    """Return `label` and the text of a value, in lines of about `room` characters. A list shows `most` entries."""
    inner_room = room - len(_INDENT)
    if dataclasses.is_dataclass(value):
        names = [field.name for field in given_fields(value) if _is_set(value, field)]
        entries = [_text_of(getattr(value, name), most, inner_room, f"{name}=") for name in names]
        # An inner subclass, such as the crowd of a resolved scene, is shown as the class that users know.
        known = next(cls for cls in type(value).__mro__ if "_repr_pretty_" in vars(cls) or cls.__base__ is object)
        return _enclosed(f"{label}{known.__name__}(", entries, ")", room)
    if not isinstance(value, Mapping | tuple):
        return f"{label}{value!r}"

    if isinstance(value, Mapping):
        brackets = "{}"
        entries = [_text_of(value[key], most, inner_room, f"{key!r}: ") for key in list(value)[:most]]
    else:
        brackets = "[]" if value and dataclasses.is_dataclass(value[0]) else "()"  # A point or a range is a tuple.
        entries = [_text_of(entry, most, inner_room) for entry in value[:most]]
    if len(entries) < len(value):
        entries.append(f"... and {len(value) - len(entries):,} more")
    return _enclosed(label + brackets[0], entries, brackets[1], room)


def show_lines(printer: Any, text: str) -> None:
    """Give a text to IPython's pretty printer, which indents its lines if the object stands in a list."""
    first, *others = text.split("\n")
    printer.text(first)
    for line in others:
        printer.break_()
        printer.text(line)


def _show_in_notebook(thing: object, printer: Any, cycle: bool) -> None:
    """Show an object with its long lists cut short. IPython calls this as the method `_repr_pretty_`."""
    show_lines(printer, _text_of(thing, _MOST_SHOWN))


def _whole_text(thing: object) -> str:
    """Return the text of an object with all entries of its lists, so that different scenes never share a text."""
    return _text_of(thing, None)


def make_readable(cls: Any) -> None:
    """Let a class, and every class that its groups and lists may hold, print only the fields that are set.

    A common base class would not do, because IPython prefers a dataclass's own `__repr__` to an inherited method.
    """
    cls._repr_pretty_ = _show_in_notebook
    cls.__str__ = _whole_text
    for field in dataclasses.fields(cls):
        if "holder" in field.metadata:
            for inner in field.metadata["holder"].classes:
                make_readable(inner)
