"""This module describes a calibration in three tables: the errors, the materials and the sites."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from airysweep.scenes.errors import counted
from airysweep.scenes.files.survey_file import lines_text
from airysweep.scenes.model.materials import layers_of

from ..aggregation.summary import Table
from .fitting import AS_GIVEN, CALIBRATED, TOLD, WITH_OFFSETS, Calibration
from .folds import FOLDS, LAYOUTS, block_size, rms
from .replay import TOLERANCE
from .unknowns import FACE_LOSS, HIGHEST, LOSS, lowest_values, materials_with, normal_losses

_AS_GOOD = 0.2  # [dB]; a model whose error is at most so much higher is as good for a planner
_OUTLIER = 4.0  # A reading is named if its residual is so many times the RMS. By chance, one in 16,000 is.
_LEAST_OUTLIER = 6.0  # [dB]
_LARGE_OFFSET = 20.0  # [dB]; cables, antennas and receivers seldom explain more
_AT_BOUND = 0.05  # [dB]
_VALUE_NAMES = {LOSS: "loss", FACE_LOSS: "reflection"}


def _error_notes(result: Calibration) -> Iterator[str]:
    """Yield what a reader should conclude from the errors."""
    medians = {name: float(np.median(errors)) for name, errors in result.errors.items()}
    ours = medians.pop(CALIBRATED)
    del medians[AS_GIVEN]
    if medians.pop(WITH_OFFSETS) <= ours + _AS_GOOD:
        yield "The fitted materials are hardly better than the given ones with fitted powers."
    simple = min(medians, key=medians.__getitem__)
    if medians[simple] < ours - _AS_GOOD:
        yield f"A simple model is better here: {simple}. Check the plan for walls that it lacks."
    elif medians[simple] <= ours + _AS_GOOD:
        yield f"A simple model is as good here, within {_AS_GOOD:g} dB: {simple}."

    lines = result.readings.survey.lines
    if len(unreached := lines[~np.isfinite(result.given_gains)]):
        yield f"As given, no path reaches {counted(len(unreached), 'point')}, which those two errors leave out."
    residuals = result.residuals()
    least = max(_OUTLIER * rms(residuals), _LEAST_OUTLIER)
    if len(outliers := lines[np.abs(residuals) > least]):
        yield (
            f"Check the readings that are off by more than {least:.0f} dB, because they distort the fit: "
            f"{lines_text(outliers)}."
        )
    if not result.is_settled:
        yield "The fit had not settled at its last trace. To go on, calibrate the fitted file."


def _errors_table(result: Calibration) -> Table:
    """Return the error of each model on places that it did not fit."""
    errors = np.array(list(result.errors.values()))
    statistics = {"rms_error": np.median(errors, axis=1), "lowest": errors.min(axis=1), "highest": errors.max(axis=1)}
    frame = pd.DataFrame({"model": list(result.errors), **statistics}).round(2)
    method = (
        f"Blocks of {block_size(result.readings):.2g} m are divided into {FOLDS} folds, and each fold is predicted "
        f"from the others. The errors are the median and the range of {LAYOUTS} such layouts."
    )
    title = f"The error on places that were not fitted ({counted(len(result.fitted_gains), 'reading')})"
    return Table(title, frame, [method, *_error_notes(result)], units=dict.fromkeys(statistics, "dB"))


def _material_notes(result: Calibration) -> Iterator[str]:
    """Yield which values the survey cannot tell, and which have reached a bound."""
    untold = []
    to_bounds = np.minimum(result.values - lowest_values(result.unknowns), HIGHEST - result.values)
    for unknown, to_bound, spreads in zip(result.unknowns, to_bounds, result.spreads, strict=True):
        for value, name in _VALUE_NAMES.items():
            if value == LOSS and unknown.thickness == math.inf:  # Nothing crosses a solid, so no loss is shown.
                continue
            if spreads[value] >= TOLD:
                untold.append(f"the {name} of {unknown.name}")
            elif to_bound[value] < _AT_BOUND:
                yield f"The {name} of {unknown.name} is at its physical limit. The plan may lack furniture or a wall."
    if untold:
        yield f"The survey cannot determine {', or '.join(untold)}. The uncertainty is {TOLD:g} dB or more."
    if result.needs_tolerance:
        yield (
            "The fitted walls reflect so much that very many weak paths count. So the fitted file has the fit's own "
            f"tracing.tolerance of {TOLERANCE:g}. A finer one is far slower, and gives a little more power."
        )
    if result.kept:
        names = ", ".join(unknown.name for unknown in result.kept)
        yield f"The survey says nothing about these materials, which stay as they are given: {names}."


def _materials_table(result: Calibration) -> Table:
    """Return the losses of a crossing and of a reflection at each material's typical body, as given and as fitted."""
    scene = result.readings.scenes[0]
    fitted = materials_with(scene.materials, result.unknowns, result.values)
    rows = []
    for unknown, spreads in zip(result.unknowns, result.spreads, strict=True):
        given_losses, fitted_losses = (
            normal_losses(
                layers_of(unknown.name, unknown.thickness, own, scene.frequency), scene.frequency, scene.wavelength
            )
            for own in (scene.materials, fitted)
        )
        crossing = given_losses[LOSS], fitted_losses[LOSS], spreads[LOSS]
        if unknown.thickness == math.inf:  # Nothing crosses a solid.
            crossing = math.nan, math.nan, math.nan
        rows.append([unknown.name, *crossing, given_losses[FACE_LOSS], fitted_losses[FACE_LOSS], spreads[FACE_LOSS]])
    headings = [f"{kind}{ending}" for kind in ("crossing", "reflection") for ending in ("_given", "_fitted", "_std")]
    frame = pd.DataFrame(rows, columns=["material", *headings]).round(1)
    title = "The loss of each crossing and each reflection, at normal incidence"
    return Table(title, frame, list(_material_notes(result)), units=dict.fromkeys(headings, "dB"))


def _sites_table(result: Calibration) -> Table:
    """Return each site's given and fitted power, and the error that is left in its readings."""
    readings = result.readings
    offsets = result.powers - readings.given_powers()
    residuals = result.residuals()
    columns = {
        "site": readings.names,
        "readings": np.bincount(readings.site),
        "given_power": readings.given_powers(),
        "fitted_power": result.powers,
        "offset": offsets,
        "rms_residual": [rms(residuals[readings.site == number]) for number in range(len(offsets))],
    }
    notes = [
        "An offset includes everything that does not depend on the place, so it also includes the error of the "
        "survey's receiver."
    ]
    if np.abs(offsets).max() > _LARGE_OFFSET:
        notes.append(
            f"An offset is more than {_LARGE_OFFSET:g} dB. Check power_dbm, the frequency and the survey's unit."
        )
    units = {"given_power": "dBm", "fitted_power": "dBm", "offset": "dB", "rms_residual": "dB"}
    frame = pd.DataFrame(columns).round(1)
    return Table("The sites", frame if any(readings.names) else frame.drop(columns="site"), notes, units=units)


def calibration_tables(result: Calibration) -> list[Table]:
    """Return the tables that the command `calibrate` prints."""
    return [_errors_table(result), _materials_table(result), _sites_table(result)]
