"""This module writes the keys of a sweep file again, with other materials and with another power for each site.

The new file keeps the structure of the old one, so it has the same scenes in the same order. The materials go into its
`scene`, and each power goes into the case or the part that names the site, or into its station. A table of sites
becomes a list of cases, because the user's table must stay as it is.
The names of other files are made relative to the new file's folder.
"""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import Place
from ..model.fields import LABELS, plain_value, spec_of
from ..model.table import label_text
from ..units import LENGTH, Amount, normalise
from .overrides import Override, Reading, paths_in
from .parts import with_length_unit
from .plain_keys import PlainKeys, plain_number
from .rewriting import with_files_from
from .tables.axis import table_axes

POWER = "link_budget.power_dbm"
_Keys = dict[str, Any]


class FittedValues(NamedTuple):
    """This record holds what a calibration changes in a sweep file."""

    materials: Mapping[str, _Keys]  # the entries under `materials`
    powers: Mapping[str, float]  # [dBm] by site; the only site of a sweep may have the name ""
    tolerance: float | None = None  # that of the tracer, if it must be set


class _NamesOfFiles(Reading):
    """This reading keeps the name of each file among its labels, and does not open the file."""

    def amount(self, path: str, value: object, place: Place) -> Amount:
        """Return the amount for a value. That of a file's name is its position among the labels."""
        spec = spec_of(path)
        return Amount(self.label(value, place)) if spec and spec.names_file else super().amount(path, value, place)


def _cell_value(column: Override, step: int, reading: Reading) -> Any:
    """Return what a table's column gives its field at one step, as a sweep file would write it."""
    amounts = column.values[column.path]
    number = float(amounts.absolute[step])
    spec = spec_of(column.path)
    if spec is None or spec.names_file:
        return reading.labels[int(number)]
    if relative := float(amounts.relative[step]):
        return f"{relative!r} lambda" if spec.dimension is LENGTH else f"{100 * relative!r} %"
    value = plain_value(spec, number, reading.texts)
    return plain_number(value, spec.dimension) if isinstance(value, float) else value


def _table_as_cases(table: object, place: Place, reading: Reading) -> list[_Keys]:
    """Return one case for each row of the table that this value of the key `table` names."""
    [axis] = table_axes(table, place, reading)
    cases: list[_Keys] = [{} for _ in range(axis.size)]
    for column in axis.overrides:
        is_set = column.values[column.path].is_set()
        for step, case in enumerate(cases):
            if is_set[step]:
                case[column.path] = _cell_value(column, step, reading)
            elif column.path in column.cleared and column.cleared[column.path][step]:
                case[column.path] = None
    return cases


def _single_values(mapping: _Keys, place: Place, prefix: str = "") -> Iterator[tuple[str, _Keys, str]]:
    """Yield the path of each entry in a scene or a case, with the mapping that holds the entry and its key there."""
    for key, (path, value, here) in zip(list(mapping), list(paths_in(mapping, place, prefix)), strict=True):
        yield path, mapping, key
        if isinstance(value, dict) and path in (LABELS, "link_budget", "materials", "tracing"):
            yield from _single_values(value, here, path)


def _remove(mapping: _Keys, place: Place, is_removed: Callable[[str], bool]) -> None:
    """Remove the entries with certain paths from a scene or a case."""
    for path, holder, key in list(_single_values(mapping, place)):
        if is_removed(path):
            del holder[key]


class FittedKeys:
    """This class holds the keys of a sweep, and gives copies of them with the fitted values."""

    def __init__(
        self,
        entries: Mapping[str, Any],
        place: Place,
        folder: Path,
        site_label: str | None,
        stations: Sequence[str] = (),
    ) -> None:
        """Copy the keys of a sweep file in `folder`.

        Its sites are the `stations` with these names. Without any, `site_label` names them, if there are several.
        """
        self._stations = stations
        self._place = place
        self._folder = folder
        self._label_path = site_label and f"{LABELS}.{site_label}"
        self._keys: _Keys = PlainKeys(entries).data
        if self._keys is None:
            raise place.error("this file is too long to be written again; move its objects into a table of walls")
        if site_label:
            self._replace_tables_of_sites(self._keys, _NamesOfFiles(folder))

    def _replace_tables_of_sites(self, keys: _Keys, reading: Reading) -> None:
        """Replace each table that names the sites by cases, in these keys and in their parts."""
        reading = with_length_unit(reading, keys, self._place)
        for part in keys.get("parts", ()):
            self._replace_tables_of_sites(part, reading)
        cases = _table_as_cases(keys["table"], self._place, reading) if "table" in keys else []
        if not any(self._label_path in case for case in cases):
            return
        del keys["table"]
        if "cases" in keys:  # A sweep has only one such key, so the slower axis moves into a part with no name.
            keys["parts"] = [{key: keys.pop(key) for key in ("cases", "include", "parts") if key in keys}]
        keys["cases"] = cases

    def _site_in(self, mapping: _Keys) -> str | None:
        """Return the name of the site that a case gives, or None if it gives none."""
        for path, holder, key in _single_values(mapping, self._place):
            if path == self._label_path and holder[key] is not None:
                value = holder[key]
                return str(value).lower() if isinstance(value, bool) else label_text(value)
        return None

    def _set(self, mapping: _Keys, path: str, value: float) -> None:
        """Set a field in a scene or a case. If that has the field already, the value takes its place."""
        for own_path, holder, key in _single_values(mapping, self._place):
            if own_path == path:
                holder[key] = value
                return
        mapping[path] = value

    def _set_values(self, keys: _Keys, materials: Mapping[str, _Keys], powers: Mapping[str, float]) -> None:
        """Remove the old definitions of the materials from these keys and their parts, and set the sites' powers."""
        prefixes = tuple(f"materials.{name}." for name in materials)
        scene = keys.get("scene") or {}
        for mapping in (scene, *keys.get("cases", ())):
            _remove(mapping, self._place, lambda path: f"{path}.".startswith(prefixes))
            if (site := self._site_in(mapping)) is not None and site in powers:
                self._set(mapping, POWER, powers[site])
        if (site := self._site_in({LABELS: keys.get(LABELS) or {}})) is not None and site in powers:
            self._set(keys.setdefault("scene", {}), POWER, powers[site])
        for part in keys.get("parts", ()):
            self._set_values(part, materials, powers)

    def _set_station_powers(self, scene: _Keys, powers: Mapping[str, float]) -> None:
        """Set the power of each station that has one among the `powers`, in its own entry if the scene lists it."""
        entries = [
            (path, holder[key])
            for path, holder, key in _single_values(scene, self._place)
            if path.partition(".")[0] == "stations"
        ]
        listed: Any = dict(entries).get("stations")
        # A key such as `stations.*.power_dbm` would overrule the entries, so the powers must then come after it.
        has_entries = len(entries) == 1 and isinstance(listed, list) and all(isinstance(each, dict) for each in listed)
        for name, power in powers.items():
            number = self._stations.index(name)
            if has_entries and number < len(listed):
                others = {key: value for key, value in listed[number].items() if normalise(key) != "power_dbm"}
                listed[number] = others | {"power_dbm": power}
            else:
                own_paths = {f"stations.{number}.power_dbm", f"stations.{name}.power_dbm"}
                _remove(scene, self._place, own_paths.__contains__)
                scene[f"stations.{number}.power_dbm"] = power

    def with_values(self, values: FittedValues, folder: Path) -> _Keys:
        """Return the keys for a sweep file in `folder`, with the fitted values."""
        materials, powers, tolerance = values
        keys = copy.deepcopy(self._keys)
        self._set_values(keys, materials, powers)
        scene = keys["scene"] = keys.get("scene") or {}
        if self._stations:
            self._set_station_powers(scene, powers)
        elif self._label_path is None:
            [power] = powers.values()
            self._set(scene, POWER, power)
        if tolerance:
            self._set(scene, "tracing.tolerance", tolerance)
        if materials:
            # A mapping merges with the one that an included file has, so the other fields must be unset.
            unset = dict.fromkeys(("permittivity", "conductivity") if "include" in keys else ())
            own = {name: unset | fields for name, fields in materials.items()}
            scene["materials"] = (scene.get("materials") or {}) | own
        moved: _Keys = with_files_from(self._folder, folder, keys)
        return moved
