"""From typed amounts to complete scenes: units, defaults, and every check, on whole columns."""

from collections.abc import Callable, Mapping

import numpy as np

from ..errors import Place
from ..units import SPEED_OF_LIGHT
from . import scene as model
from .amounts import Amounts
from .checks import check_range, check_together
from .defaults import fill_defaults
from .draft import UNSET, Draft
from .fields import described_fields
from .table import Column, compact


def _in_si_units(amounts: Mapping[str, Amounts], locate: Callable[[int, str], Place], texts: dict[int, str]) -> Draft:
    """The given fields and the frequency, each checked against its own range."""
    scenes = Draft(locate, texts)
    scenes.columns["frequency"] = amounts["frequency"].absolute if "frequency" in amounts else UNSET
    scenes.fill("frequency", np.ones(1, bool), described_fields(model.Scene)["frequency"].default)
    check_range(scenes, "frequency")
    for path, amount in amounts.items():
        if path != "frequency":
            scenes.columns[path] = compact(amount.in_si_units(path, scenes["frequency"]))
            check_range(scenes, path)
    return scenes


def check_value(path: str, value: float, place: Place) -> None:
    """Refuse one value, in SI units, that is outside the range of its field."""
    scenes = Draft(lambda row, path: place, {})
    scenes.columns[path] = np.array([value])
    check_range(scenes, path)


def resolved(
    amounts: Mapping[str, Amounts],
    locate: Callable[[int, str], Place],
    read_plans: Callable[[Draft], None],
    texts: dict[int, str] | None = None,
) -> dict[str, Column]:
    """Complete, valid columns in SI units, or an `InputError` at the place of the first fault."""
    scenes = _in_si_units(amounts, locate, {} if texts is None else texts)
    read_plans(scenes)
    wavelength = SPEED_OF_LIGHT / scenes["frequency"]
    fill_defaults(scenes, wavelength)
    check_together(scenes, wavelength)
    return {path: column for path, column in scenes.columns.items() if not np.isnan(column).all()}
