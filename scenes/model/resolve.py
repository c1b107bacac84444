"""The steps from the amounts that a user gives to resolved scenes: units, floor plans, defaults and checks.

Each step works on whole columns, with one value for each scene of a sweep.
"""

from collections.abc import Callable, Mapping

import numpy as np

from ..errors import Place
from ..units import SPEED_OF_LIGHT
from .amounts import Amounts
from .checks import check_range, check_together
from .defaults import fill_defaults
from .draft import UNSET, Draft, Mask
from .every_entry import is_shared
from .fields import described_fields
from .params import params_fault
from .scene import Scene
from .table import Column, compact


def _add_in_si_units(scenes: Draft, amounts: Mapping[str, Amounts]) -> None:
    """Add a column to `scenes` for the frequency and for each given field, and check each against its own range."""
    # The frequency comes first, because other amounts may be given in wavelengths or as a share of the carrier.
    scenes.columns["frequency"] = amounts["frequency"].absolute if "frequency" in amounts else UNSET
    scenes.fill("frequency", np.ones(1, bool), described_fields(Scene)["frequency"].default)
    check_range(scenes, "frequency")
    for path, amount in amounts.items():
        if path != "frequency":
            scenes.columns[path] = compact(amount.in_si_units(path, scenes["frequency"]))
            check_range(scenes, path)


def _check_params(scenes: Draft) -> None:
    """Refuse parameters that one store could not keep. The message points to the last scene that sets one."""
    if fault := params_fault(scenes.columns):
        path, cause = fault
        rows = np.flatnonzero(scenes.has(path))
        raise scenes.locate(int(rows.max(initial=0)), path).error(cause)


def check_value(path: str, value: float, place: Place, name: str = "") -> None:
    """Raise an `InputError` at `place` if one value, in SI units, is outside the range of its field.

    The message calls the value by this `name`, or else by the long name of its path.
    """
    scenes = Draft(lambda row, path: place, {})
    scenes.columns[path] = np.array([value])
    check_range(scenes, path, name)


def check_option(path: str, value: float) -> None:
    """Check an option against the range of the field that it stands for. The message names only that field."""
    check_value(path, value, Place(""), path.rpartition(".")[2])


def resolved(
    amounts: Mapping[str, Amounts],
    exempt: Mapping[str, Mask],
    locate: Callable[[int, str], Place],
    read_plans: Callable[[Draft], None],
    texts: dict[int, str],
) -> dict[str, Column]:
    """Return the complete and checked columns of some scenes, or raise an `InputError` for the first fault.

    `amounts` holds the values that the user gave, by path. `locate(row, path)` returns the place in the input that set
    one of them. `read_plans` reads the floor plans that a draft names, and changes the draft. `texts` holds the assets
    and names that hashes in the amounts stand for, and gains those of the plans.
    `exempt` says in which scenes a path like ``users.3.demand`` takes no value from ``users.*.demand``.
    """
    scenes = Draft(locate, texts)
    _add_in_si_units(scenes, {path: amount for path, amount in amounts.items() if not is_shared(path)})
    shared = Draft(locate, texts)
    _add_in_si_units(shared, {path: each for path, each in amounts.items() if is_shared(path) or path == "frequency"})
    _check_params(scenes)
    read_plans(scenes)
    wavelength = SPEED_OF_LIGHT / scenes["frequency"]
    fill_defaults(scenes, wavelength, {path: shared[path] for path in amounts if is_shared(path)}, exempt)
    check_together(scenes, wavelength)
    return {path: column for path, column in scenes.columns.items() if not np.isnan(column).all()}
