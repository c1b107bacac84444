"""YAML as plain data with line numbers. Built from parser events, so no tag can run code."""

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml

from .. import limits
from ..errors import InputError, Place
from .text import read_text

_NUMBER = re.compile(r"[-+]?(?:(?:0|[1-9][0-9]{0,17})(\.[0-9]*)?|(\.[0-9]+))([eE][-+]?[0-9]+)?")
_WORDS = {"null": None, "~": None, "true": True, "false": False}
_HARMLESS_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq")}


class _Mapping(dict[str, Any]):
    lines: dict[str, int]


class _List(list[Any]):
    lines: dict[int, int]


def number_or_text(text: str) -> int | float | str:
    """Only plain decimals are numbers: 28e9 is a number, but 007 and 1:30 are texts."""
    match = _NUMBER.fullmatch(text)
    if not match:
        return text
    return float(text) if any(match.groups()) else int(text)


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _split_numbers(items: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
    """Neighbours in a list that were probably typed as one number, as in [0,25 m] or [0,5, 1,5], but not [0,1,2]."""
    pairs = list(itertools.pairwise(items))
    tight = [
        all(isinstance(item, yaml.ScalarEvent) and not item.style for item in (a, b))
        and (a.end_mark.line, a.end_mark.column + 1) == (b.start_mark.line, b.start_mark.column)
        for a, b in pairs
    ]
    for index, (a, b) in enumerate(pairs):
        if tight[index] and re.fullmatch(r"[-+]?[0-9]+", a.value) and re.match("[0-9]", b.value):
            is_alone = not any(tight[max(index - 1, 0) : index] + tight[index + 1 : index + 2])
            has_unit = re.match(r"[0-9]+ ?[^\d.eE_-]", b.value)
            if re.match("0[0-9]", b.value) or (is_alone and (has_unit or (b.value.isdigit() and len(pairs) > 1))):
                yield a, b


class _Builder:
    def __init__(self, events: Iterator[Any], source: str) -> None:
        self.events = events
        self.source = source
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # the value, its size and its height
        self.count = self.deepest = 0

    def error(self, event: Any, cause: str) -> InputError:
        return Place(self.source, _line(event)).error(cause)

    def grow(self, event: Any, count: int, depth: int) -> None:
        self.count += count
        self.deepest = max(self.deepest, depth)
        if depth > limits.YAML_DEPTH:
            raise self.error(event, f"nested deeper than the limit of {limits.YAML_DEPTH} levels")
        if self.count > limits.YAML_VALUES:
            raise self.error(event, f"over the limit of {limits.YAML_VALUES:,} values, aliases expanded")

    def value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, f"the alias *{event.anchor} has no finished anchor before it")
            value, size, height = self.anchors[str(event.anchor)]
            self.grow(event, size, depth + height)
            return value
        if event.tag and event.tag not in _HARMLESS_TAGS:
            raise self.error(event, f"the tag {event.tag} is not allowed; this file holds plain data")
        before = self.count
        outer = self.deepest
        self.deepest = depth
        self.grow(event, 1, depth)
        if isinstance(event, yaml.MappingStartEvent):
            value = self.mapping(depth)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(depth)
        elif event.style or (event.tag or "").endswith(":str"):
            value = event.value
        else:
            value = _WORDS.get(event.value.lower(), number_or_text(event.value))
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - before, self.deepest - depth
        self.deepest = max(self.deepest, outer)
        return value

    def sequence(self, depth: int) -> _List:
        items = _List()
        items.lines = {}
        events = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            events.append(event)
            items.lines[len(items)] = _line(event)
            items.append(self.value(event, depth + 1))
        for first, second in _split_numbers(events):
            cause = f"the comma in '{first.value},{second.value}' ends a value; write decimals with a point"
            raise self.error(first, f"{cause} and thousands with no mark, or put a space after the comma")
        return items

    def mapping(self, depth: int) -> _Mapping:
        items = _Mapping()
        items.lines = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event, "a key must be a plain name")
            key = event.value
            if key in items.lines:
                raise self.error(event, f"the key {key!r} is repeated; it is also on line {items.lines[key]}")
            value = self.value(next(self.events), depth + 1)
            if key[:1].isdigit() and value == "":
                raise self.error(event, f"a stray {key!r}; write decimals with a point, as a comma ends a value")
            if key != "<<":
                items[key] = value
                items.lines[key] = _line(event)
                continue
            for merged in value if isinstance(value, list) else [value]:
                if not isinstance(merged, dict):
                    raise self.error(event, "only mappings can be merged with <<")
                items.update(merged | items)
        return items


def read_yaml(path: Path) -> Any:
    """The one document in the file, or None. A key without a value holds the empty string."""
    return parse_yaml(read_text(path, limits.SWEEP_FILE_BYTES, comments=True), str(path))


def parse_yaml(text: str, source: str) -> Any:
    """As `read_yaml`. Errors name the `source`."""
    builder = _Builder(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)), source)
    document = None
    try:
        for event in builder.events:
            if isinstance(event, yaml.NodeEvent) and (value := builder.value(event, 0)) != "":
                if document is not None:
                    raise builder.error(event, "a second YAML document starts here; keep one to a file")
                document = value
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        cause = f"not valid YAML: {error.problem}"
        if error.context and error.context_mark:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        if re.match(r" *\t", "".join(text.split("\n")[line : line + 1])):
            cause = "a tab indents this line; YAML needs spaces"
        raise Place(source, line + 1).error(cause) from None
    except yaml.reader.ReaderError:
        found = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, found.start() if found else 0)
        raise Place(source, line + 1).error("a control character is not valid in YAML") from None
    return document
