"""Write a design as a sweep file, and read that text back as the scene which is checked.

The file keeps the `scene` of the user's sweep as it was typed, and has none of its axes. A value that an axis gave to
every scene is added by its path. The desks stay in their table if that says all about them, and are listed otherwise.
"""

import copy
import dataclasses
import math
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from airysweep.scenes.errors import InputError, Place, counted
from airysweep.scenes.files.definition import Definition, define, include_chain
from airysweep.scenes.files.plain_keys import PlainKeys, plain_number, sweep_file_text
from airysweep.scenes.files.rewriting import with_files_from, without_messages
from airysweep.scenes.files.sources import IncludedFiles
from airysweep.scenes.files.yaml_reader import parse_yaml
from airysweep.scenes.model.assets import has_hash
from airysweep.scenes.model.fields import known_spec, plain_value
from airysweep.scenes.model.scene import User
from airysweep.scenes.model.spec import Spec
from airysweep.scenes.model.stations import Station
from airysweep.scenes.units import ANGLE, LENGTH, THROUGHPUT, normalise

from ..aggregation.formats import printable
from ..physics.scoring.allocation import TIME_SHARING
from .question import Question, desk_name, names_text

_Keys = dict[str, Any]
_COMMENT_WIDTH = 116
_DIGITS = 12  # of a number in the file; the later ones are rounding errors
# The design has its own values under these paths, or needs none.
_OWN_PATHS = "users", "stations", "power_allocation", "array.x", "array.z", "array.bearing"
_ABOUT_STATIONS = "Move, add or delete stations here. A bearing is clockwise from the top of the plan."
_ABOUT_PINS = (
    "A desk joins its strongest station, unless it names one to balance the loads. After a move, check such desks."
)
_ABOUT_LISTENERS = (
    "No design was found for the desks with `served: false`. If you give them a demand, they take time from others."
)


def throughput_text(throughput: float) -> str:
    """Return a throughput [bit/s] with all its digits, as in "100 Mbit/s"."""
    return f"{throughput / 1e6:.{_DIGITS}g} Mbit/s"


def _is_own(path: str) -> bool:
    """Return whether the design sets a path by itself."""
    return any(f"{normalise(path)}.".startswith((f"{own}.", f"{own}[")) for own in _OWN_PATHS)


def _merged(inner: Any, outer: Any) -> Any:
    """Return the value of an included file, after that of the including one has overruled it."""
    if isinstance(inner, dict) and isinstance(outer, dict):
        return inner | {key: _merged(inner.get(key), value) for key, value in outer.items()}
    return outer


def comment_lines(sentences: Sequence[str], indent: str = "") -> str:
    """Return sentences as the lines of a YAML comment."""
    lines = (line for sentence in sentences for line in textwrap.wrap(printable(sentence), _COMMENT_WIDTH))
    return "".join(f"{indent}# {line}\n" for line in lines)


class DesignFile:
    """This class writes the designs for one question, as a file that will lie at `out`."""

    def __init__(
        self, keys: Mapping[str, Any], folder: Path, sweep: Definition, question: Question, scheme: str, out: Path
    ) -> None:
        """Take the scene from the `keys` of a sweep, whose file names are relative to `folder`."""
        self._out = out
        self._question = question
        self._scheme = scheme
        self._head: _Keys = {"name": sweep.name}
        if sweep.record.description:
            self._head["description"] = sweep.record.description
        self._head["length_unit"] = sweep.record.length_unit

        typed: _Keys = {}
        for own_keys, _, own_folder in reversed(list(include_chain(keys, Place(sweep.name), folder, IncludedFiles()))):
            scene = PlainKeys({"scene": own_keys.get("scene") or {}}).data
            if scene is None:
                raise InputError("this scene cannot be written as a file again; put its objects into a table of walls")
            typed = _merged(typed, with_files_from(own_folder, out.parent, scene["scene"]))
        self._typed_stations = typed.get("stations") or []
        self._scene = {key: value for key, value in typed.items() if not _is_own(key)}
        if isinstance(array := self._scene.get("array"), dict):
            self._scene["array"] = {key: value for key, value in array.items() if not _is_own(f"array.{key}")}
        self._scene["power_allocation"] = TIME_SHARING
        self._table_keys = {key: value for key, value in typed.items() if normalise(key).startswith("users")}

    def _typed(self, value: Any, spec: Spec) -> Any:
        """Return a field's value as a planner would type it."""
        if not isinstance(value, float):
            return value
        if spec.dimension is ANGLE:
            return f"{round(math.degrees(value), 9) + 0.0:.{_DIGITS}g} deg"
        if spec.dimension is THROUGHPUT:
            return throughput_text(value)
        if spec.dimension is LENGTH and self._head["length_unit"] == "m":
            return int(value) if value.is_integer() else value
        return plain_number(value, spec.dimension)

    def _entry(self, thing: Station | User) -> _Keys:
        """Return the fields that a station or a desk sets, with its name first."""
        entry = {}
        for field in sorted(dataclasses.fields(thing), key=lambda field: field.name != "name"):
            value = getattr(thing, field.name)
            if value not in (None, ()):
                entry[field.name] = self._typed(value, field.metadata["spec"])
        return entry

    def _station_entry(self, number: int, station: Station) -> _Keys:
        """Return the entry of a station. A pattern from a file keeps the name that the user gave it."""
        entry = self._entry(station)
        if has_hash(station.pattern or ""):
            if number >= min(len(self._question.fixed), len(self._typed_stations)):
                raise InputError("the candidates have patterns from different files; give them one, under `array`")
            entry["pattern"] = self._typed_stations[number].get("pattern")
        return entry

    def _user_keys(self, desks: Sequence[User]) -> _Keys:
        """Return the keys for the desks. A field that all desks of a list share is given once."""
        if self._table_keys and list(desks) == self._question.desks:
            return self._table_keys
        entries = list(map(self._entry, desks))
        shared = {key: value for key, value in entries[0].items() if all(each.get(key) == value for each in entries)}
        shared = {key: value for key, value in shared.items() if key not in ("name", "x", "z", "station", "served")}
        users = [{key: value for key, value in entry.items() if key not in shared} for entry in entries]
        return {"users": users} | {f"users.*.{key}": value for key, value in shared.items()}

    def text(self, stations: Sequence[Station], desks: Sequence[User], header: Sequence[str] = ()) -> str:
        """Return the file with these stations and desks. The sentences of the `header` come first, as a comment."""
        entries = [self._station_entry(number, station) for number, station in enumerate(stations)]
        scene = self._scene | {"stations": entries} | self._user_keys(desks)
        changed = [desk for desk, asked in zip(desks, self._question.desks, strict=True) if desk != asked]
        head = dict(self._head)
        if left_out := [
            desk_name(desks, number) for number, desk in enumerate(desks) if desk in changed and not desk.demand
        ]:
            # A report counts only the desks that are served, but it shows the description.
            sentence = (
                f"This design leaves out {counted(len(left_out), 'desk')} that it cannot serve: {names_text(left_out)}."
            )
            head["description"] = f"{head.get('description', '')} {sentence}".strip()
        text = sweep_file_text(copy.deepcopy(head | {"schemes": [self._scheme], "scene": scene}))
        about_users = [_ABOUT_PINS] if any(desk.station for desk in changed) else []
        about_users += [_ABOUT_LISTENERS] if left_out else []
        for key, sentences in (("stations", [_ABOUT_STATIONS]), ("users", about_users)):
            before, found, after = text.rpartition(f"\n  {key}:")
            if found:
                text = f"{before}\n{comment_lines(sentences, '  ')}  {key}:{after}"
        return comment_lines(header) + text

    def read(self, stations: Sequence[Station], desks: Sequence[User]) -> Definition:
        """Return the sweep that the file with these stations and desks describes. Its things may be misplaced."""
        name = str(self._out)
        with without_messages():
            keys = parse_yaml(self.text(stations, desks), name)
            return define(keys, Place("the design"), self._out.parent, self._out.stem, may_be_invalid=True)

    def completed(self, stations: Sequence[Station], demand: float | None) -> Definition:
        """Make sure that the file says all that the sweep said, and return its sweep with these trial stations.

        `demand` [bit/s] is that of the desks whose table gives them none.
        """
        desks = self._question.desks
        users = self._table_keys.get("users")
        if isinstance(users, str | dict):
            options = {"file": users} if isinstance(users, str) else users
            defaults = {"demand": throughput_text(demand)} if demand and "demand" not in options else {}
            self._table_keys["users"] = options | defaults
        else:
            self._table_keys = {}
        sweep = self.read(stations, desks)
        if self._table_keys and list(next(iter(sweep.table)).users) != desks:
            self._table_keys = {}
        elif not self._missing_values(sweep):
            return sweep
        self._scene |= self._missing_values(sweep)
        return self.read(stations, desks)

    def _missing_values(self, sweep: Definition) -> _Keys:
        """Return the values of the question's scene that the written `sweep` lacks, by their paths."""
        asked = self._question.table
        missing = {}
        for path, column in asked.columns.items():
            written = sweep.table.columns.get(path, np.array([np.nan]))
            if path == "channel" or _is_own(path) or np.isclose(column, written, rtol=1e-11, atol=0).all():
                continue
            spec = known_spec(path)
            if spec.names_file and has_hash(str(plain_value(spec, column[0], asked.texts))):
                raise InputError(f"a part or an axis sets {path}, so the design would lack it; set it under `scene`")
            missing[path] = self._typed(plain_value(spec, float(column[0]), asked.texts), spec)
        return missing
