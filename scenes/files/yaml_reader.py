"""This module reads YAML as plain data that remembers its line numbers.

The data is built from the events of PyYAML's parser, and not by its loaders. So no tag can run code, the size after
expanding aliases is limited, and repeated keys are refused. Only null, ~, true, false and plain decimals are converted;
all other scalars stay texts, and a key without a value holds "".
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from .. import limits
from ..errors import InputError, Place
from .text import read_text

# The groups are the fraction after digits, the fraction alone, and the exponent. A whole number has none of them.
_NUMBER = re.compile(r"[-+]?(?:(?:0|[1-9][0-9]{0,17})(\.[0-9]*)?|(\.[0-9]+))([eE][-+]?[0-9]+)?")
_CONSTANTS = {"null": None, "~": None, "true": True, "false": False}
_HARMLESS_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq")}
_MERGE_KEY = "<<"


class _Mapping(dict[str, Any]):
    """This is a dict that knows the line of each key. `Place.at` reads `lines`."""

    lines: dict[str, int]
    written: dict[str, str]  # the text of each value that was read as a number or a truth value


class _List(list[Any]):
    """This is a list that knows the line of each entry. `Place.at` reads `lines`."""

    lines: dict[int, int]
    written: dict[int, str]  # the text of each value that was read as a number or a truth value


class _Anchored(NamedTuple):
    """This record holds a value that has an anchor (&name), and what each alias (*name) of it adds to the document."""

    value: Any
    size: int  # the number of values in it, with itself
    height: int  # the number of levels below it


def number_or_text(text: str) -> int | float | str:
    """Return the number if the text is a plain decimal, and otherwise the text. So 28e9 is a number, but 007 is not."""
    match = _NUMBER.fullmatch(text)
    if not match:
        return text
    return float(text) if any(match.groups()) else int(text)


def _line(event: Any) -> int:
    """Return the line on which a parser event starts, counted from 1."""
    return event.start_mark.line + 1


def _have_only_comma_between(first: Any, second: Any) -> bool:
    """Return whether two neighbouring events of a list are unquoted scalars with a comma and no space between them."""
    are_unquoted = all(isinstance(event, yaml.ScalarEvent) and not event.style for event in (first, second))
    is_same_line = first.end_mark.line == second.start_mark.line
    return are_unquoted and is_same_line and first.end_mark.column + 1 == second.start_mark.column


def _split_number(events: Sequence[Any]) -> tuple[Any, Any] | None:
    """Return the first two neighbours in a list that were probably typed as one number, or None.

    `events` has the first event of each entry. [1,000], [0,25 m] and [0,5, 1,5] have such a pair. [0,1,2] has none.
    """
    pairs = list(itertools.pairwise(events))
    tight = {index for index, pair in enumerate(pairs) if _have_only_comma_between(*pair)}
    for index in sorted(tight):
        first, second = pairs[index]
        if not (re.fullmatch(r"[-+]?[0-9]+", first.value) and re.match("[0-9]", second.value)):
            continue
        has_leading_zero = re.match("0[0-9]", second.value)
        has_unit = re.match(r"[0-9]+ ?[^\d.eE_-]", second.value)
        is_in_longer_list = second.value.isdigit() and len(pairs) > 1
        is_only_tight_comma = index - 1 not in tight and index + 1 not in tight  # The commas beside it have spaces.
        if has_leading_zero or (is_only_tight_comma and (has_unit or is_in_longer_list)):
            return first, second
    return None


class _DocumentBuilder:
    """This class builds values from a stream of parser events, and keeps their number and depth within the limits."""

    def __init__(self, events: Iterator[Any], source: str) -> None:
        self.events = events
        self._source = source
        self._anchors: dict[str, _Anchored] = {}
        self._count = 0  # the values so far, with aliases expanded
        self._deepest = 0  # the deepest level reached inside the value that is being built

    def error(self, event: Any, cause: str) -> InputError:
        """Return an error that names the line of this event."""
        return Place(self._source, _line(event)).error(cause)

    def _count_values(self, event: Any, count: int, depth: int) -> None:
        """Note `count` more values that reach down to the level `depth`. Raise an error if that breaks a limit."""
        self._count += count
        self._deepest = max(self._deepest, depth)
        if depth > limits.YAML_DEPTH:
            raise self.error(event, f"nested deeper than the limit of {limits.YAML_DEPTH} levels")
        if self._count > limits.YAML_VALUES:
            raise self.error(event, f"over the limit of {limits.YAML_VALUES:,} values, once the aliases are expanded")

    def value(self, event: Any, depth: int) -> Any:
        """Return the value that starts with this event at the level `depth`, and consume the rest of its events."""
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self.error(event, f"the alias *{event.anchor} has no finished anchor before it")
            anchored = self._anchors[str(event.anchor)]
            self._count_values(event, anchored.size, depth + anchored.height)
            return anchored.value
        if event.tag and event.tag not in _HARMLESS_TAGS:
            raise self.error(event, f"the tag {event.tag} is not allowed; this file holds plain data")

        # Measure the size and the height of this value alone, since an alias may repeat it.
        count_before = self._count
        deepest_before = self._deepest
        self._deepest = depth
        self._count_values(event, 1, depth)
        value: Any
        if isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(depth)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(depth)
        elif event.style or (event.tag or "").endswith(":str"):  # It is quoted, a block, or tagged as a text.
            value = event.value
        else:
            value = _CONSTANTS.get(event.value.lower(), number_or_text(event.value))
        if event.anchor:
            self._anchors[event.anchor] = _Anchored(value, self._count - count_before, self._deepest - depth)
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _sequence(self, depth: int) -> _List:
        """Read the entries of a list whose start event has been consumed."""
        items = _List()
        items.lines = {}
        items.written = {}
        first_events = []
        for event in self.events:
            if isinstance(event, yaml.SequenceEndEvent):
                break
            first_events.append(event)
            items.lines[len(items)] = _line(event)
            items.append(self.value(event, depth + 1))
            if isinstance(items[-1], int | float):
                items.written[len(items) - 1] = getattr(event, "value", "")
        if pair := _split_number(first_events):
            first, second = pair
            cause = f"the comma in '{first.value},{second.value}' ends a value; write decimals with a point"
            raise self.error(first, f"{cause} and thousands with no mark, or put a space after the comma")
        return items

    def _mapping(self, depth: int) -> _Mapping:
        """Read the entries of a mapping whose start event has been consumed."""
        items = _Mapping()
        items.written = {}
        items.lines = {}
        for event in self.events:
            if isinstance(event, yaml.MappingEndEvent):
                break
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event, "a key must be a plain name")
            key = event.value
            if key in items.lines:
                raise self.error(event, f"the key {key!r} is repeated; it is also on line {items.lines[key]}")
            value_event = next(self.events)
            value = self.value(value_event, depth + 1)
            if isinstance(value, int | float):
                items.written[key] = getattr(value_event, "value", "")
            if key[:1].isdigit() and value == "":  # YAML reads {x: 1,5} as {x: 1, 5: nothing}.
                raise self.error(event, f"a stray {key!r}; write decimals with a point, as a comma ends a value")
            if key == _MERGE_KEY:
                self._merge(items, value, event)
            else:
                items[key] = value
                items.lines[key] = _line(event)
        return items

    def _merge(self, items: _Mapping, value: Any, event: Any) -> None:
        """Add to `items` the keys that it lacks from `value`, which is one mapping or a list of them."""
        mappings = value if isinstance(value, list) else [value]
        for mapping in mappings:
            if not isinstance(mapping, dict):
                raise self.error(event, "only mappings can be merged with <<")
            for key, item in mapping.items():
                items.setdefault(key, item)


def _syntax_error(error: yaml.MarkedYAMLError, text: str, source: str) -> InputError:
    """Turn an error of the parser into ours, with its line."""
    index = error.problem_mark.line if error.problem_mark else 0  # from 0
    cause = f"not valid YAML: {error.problem}"
    if error.context and error.context_mark:
        cause += f" ({error.context} from line {error.context_mark.line + 1})"
    lines = text.split("\n")
    if index < len(lines) and re.match(r" *\t", lines[index]):
        cause = "a tab indents this line; YAML needs spaces"
    return Place(source, index + 1).error(cause)


def read_yaml(path: Path) -> Any:
    """Return the one document in a YAML file, or None if the file has none."""
    return parse_yaml(read_text(path, limits.SWEEP_FILE_BYTES, comments=True), str(path))


def parse_yaml(text: str, source: str) -> Any:
    """Return the one document in a YAML text, or None if the text has none. Error messages name `source`."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # The faster C parser may not be installed.
    builder = _DocumentBuilder(yaml.parse(text, loader), source)
    document = None
    try:
        for event in builder.events:
            if not isinstance(event, yaml.NodeEvent):
                continue
            value = builder.value(event, 0)
            if value == "":  # This is an empty document, such as the one after a final "---".
                continue
            if document is not None:
                raise builder.error(event, "a second YAML document starts here; keep only one in a file")
            document = value
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, source) from None
    except yaml.reader.ReaderError:
        control_character = yaml.reader.Reader.NON_PRINTABLE.search(text)
        position = control_character.start() if control_character else 0
        line = text.count("\n", 0, position) + 1
        raise Place(source, line).error("a control character is not valid in YAML") from None
    return document
