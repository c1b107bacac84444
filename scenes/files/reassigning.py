"""Applying the assignments of --set to scenes that are resolved already, as those of a store are.

A resolved scene does not say which of its values the user gave. So each value that a default or a drop explains is
unset first, and the scenes are resolved again. Then `--set snr_db=20` replaces the default noise power, and
`--set drop.seed=3` draws the users anew, as they would in the sweep file.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import Place
from ..model.amounts import Amounts
from ..model.columns import entries
from ..model.draft import Mask
from ..model.fields import described_fields, is_length, known_spec
from ..model.scene import NOISE_POWER, Scene
from ..model.table import Column, SceneTable, compact
from ..units import SPEED_OF_LIGHT
from .assignments import Assignment, assigned_overrides, refuse_swept
from .overrides import Axis, Override, Reading
from .parts import Part, with_length_unit
from .product import resolve_part
from .station_paths import number_stations

_log = logging.getLogger("airysweep")

_BANDWIDTH = "wideband.bandwidth"
_TYPED_DECIMALS = 9  # A typed number of wavelengths has no more decimals than these.
_ROUNDING = 1e-15  # Converting it to metres and back changes it by less than this share.


def _without(columns: dict[str, Column], path: str, where: Mask) -> None:
    """Unset a field in the scenes of `where`, if any scene has it."""
    if path in columns:
        columns[path] = compact(np.where(where, np.nan, columns[path]))


def _given_columns(table: SceneTable) -> dict[str, Column]:
    """Return the columns without the scene's own defaults, and without what a drop gives to its users."""
    columns = dict(table.columns)
    defaults: dict[str, Any] = {name: field.default for name, field in described_fields(Scene).items()}
    defaults["noise_power"] = NOISE_POWER
    for path, default in defaults.items():
        if path in columns and default is not None:
            spec = known_spec(path)
            _without(columns, path, columns[path] == (spec.number_of(default) if spec.choices else default))

    has_drop = table.or_zero("drop.users") > 0
    for user in entries(table, "users"):
        for axis in "xyz":
            _without(columns, f"{user}.{axis}", has_drop)
        _without(columns, f"{user}.antennas", table.or_zero("drop.antennas") > 0)
        _without(columns, f"{user}.polarization", ~np.isnan(table.columns.get("drop.polarization", np.array([np.nan]))))
    return {path: column for path, column in columns.items() if not np.isnan(column).all()}


def _following_the_wavelength(path: str, column: Column, wavelength: Column, all_lengths: bool) -> Amounts:
    """Return a column with its lengths in wavelengths where they are the default, or everywhere if `all_lengths`."""
    if not is_length(path):
        return Amounts.plain(column)
    quotient = column / wavelength
    as_typed = quotient.round(_TYPED_DECIMALS)
    in_wavelengths = np.where(np.isclose(as_typed, quotient, rtol=_ROUNDING, atol=0), as_typed, quotient)
    is_default = in_wavelengths == known_spec(path).wavelengths
    follows = (is_default | all_lengths) & np.isfinite(in_wavelengths)
    absolute = compact(np.where(follows, 0, column))
    relative = compact(np.where(follows, in_wavelengths, 0))
    return Amounts(*np.broadcast_arrays(absolute, relative))


def _given_amounts(table: SceneTable, changes_frequency: bool, all_lengths: bool) -> dict[str, Amounts]:
    """Return by path the amounts that a sweep file would give for these scenes.

    `all_lengths` says that the file's unit of length was the wavelength.
    """
    wavelength = SPEED_OF_LIGHT / table.columns["frequency"]
    amounts = {}
    for path, column in _given_columns(table).items():
        following = _following_the_wavelength(path, column, wavelength, all_lengths)
        varies_only_with_frequency = len(following) < len(column)
        amounts[path] = following if changes_frequency or varies_only_with_frequency else Amounts.plain(column)
    return amounts


def reassigned(table: SceneTable, assignments: Sequence[Assignment], length_unit: str, place: Place) -> SceneTable:
    """Return the scenes with the fields that the assignments set, and with their labels.

    `length_unit` is that of the scenes' sweep, and `place` names their store.
    """
    reading = with_length_unit(Reading(texts=dict(table.texts)), {"length_unit": length_unit}, place)
    changes_frequency = any(assignment.path == "frequency" for assignment in assignments)
    all_lengths = bool(reading.length_unit and reading.length_unit.relative)
    amounts = _given_amounts(table, changes_frequency, all_lengths)

    # The fields that vary make one axis, with a step for each scene.
    def override(path: str) -> Override:
        return Override(path, {path: amounts[path]}, lambda step, inner_path: replace(place, key=inner_path))

    base = [override(path) for path in amounts if len(amounts[path]) == 1]
    axis = Axis("scene", table.size, [override(path) for path in amounts if len(amounts[path]) > 1])
    assigned = assigned_overrides(assignments, reading)
    number_stations([Part(base, [axis], place)], assigned, reading.texts)
    refuse_swept(assigned, assignments, [axis])
    if not assigned:
        return table
    if changes_frequency:
        kept = "in wavelengths" if all_lengths else "in metres, apart from defaults such as the array's spacing"
        _log.warning("%s does not say in which unit each length was given, so all keep their size %s", place, kept)
        if table.or_zero(_BANDWIDTH).any() and not any(each.path.startswith("wideband") for each in assignments):
            _log.warning("the band keeps its width in hertz; for a share of the carrier, also set %s", _BANDWIDTH)
    changed = resolve_part(base, [axis], assigned, reading, place).table
    return replace(changed, labels=table.labels | changed.labels)
