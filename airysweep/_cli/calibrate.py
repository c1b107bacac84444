"""The `calibrate` command."""

import logging
import sys
import textwrap
from argparse import Namespace
from pathlib import Path

import numpy as np

from .._figures.residuals import draw_residuals
from .._figures.style import SUFFIXES, drawn, save
from .._output import output_file, refuse_replacing, suffix_of
from ..pipeline.aggregation.formats import printable, rendered
from ..pipeline.calibration.fitting import calibrated
from ..pipeline.calibration.readings import readings_of, sites_of
from ..pipeline.calibration.tables import calibration_tables
from ..pipeline.calibration.unknowns import definitions, given_values, unknowns_of
from ..scenes.errors import InputError, Place
from ..scenes.files.definition import Definition, define
from ..scenes.files.fitted_file import POWER, FittedKeys, FittedValues
from ..scenes.files.plain_keys import sweep_file_text
from ..scenes.files.rewriting import without_messages
from ..scenes.files.sources import find_sweep_file, is_sweep_name, read_sweep_file
from ..scenes.files.survey_file import read_survey
from ..scenes.files.yaml_reader import parse_yaml
from ..scenes.paths import existing_file, local_path
from ..scenes.sweep import assigned_definition

_log = logging.getLogger("airysweep")

_COMMENT_WIDTH = 118
_TRIAL_POWER = 1.25  # [dBm]; the trial gives the sites multiples of this, which no sweep is likely to have


class _FittedFile:
    """This class writes a sweep file again with fitted values, and checks that the new file really has them."""

    def __init__(self, file: Path, sweep: Definition, out: Path) -> None:
        self._sweep = sweep
        self._out = out
        with without_messages():
            sites = sites_of(sweep)
            stations = sites.names if sites.are_stations else []
            self._keys = FittedKeys(*read_sweep_file(file), file.parent, sites.label, stations)

    def _check(self, text: str, values: FittedValues) -> None:
        """Read the new file's text as a sweep, and refuse it if it lacks a scene or a fitted value."""
        try:
            with without_messages():
                new = define(parse_yaml(text, str(self._out)), Place(str(self._out)), self._out.parent, self._out.stem)
        except InputError as error:
            raise InputError(
                f"the fitted file would not run, so give --out a name in the sweep file's folder: {error}"
            ) from None
        sites = sites_of(new)
        for site, power in values.powers.items():
            columns = sites.scenes_of(new.table, sites.names.index(site)).columns
            expected = {
                f"materials.{name}.loss_db": each["loss_db"]
                for name, each in values.materials.items()
                if "loss_db" in each
            }
            for path, value in (expected | {POWER: power}).items():
                if not np.all(columns.get(path) == value):
                    where = "under `scene`" if sites.are_stations else "under `cases` or in a `table` of this file"
                    raise InputError(
                        f"{path} could not be written for {f'the site {site!r}' if site else 'this sweep'}; name the "
                        f"{'stations' if sites.are_stations else 'sites'} {where}, and set that field on no other axis"
                    )

    def text(self, values: FittedValues) -> str:
        """Return the checked text of the file with these values."""
        keys = self._keys.with_values(values, self._out.parent)
        text = sweep_file_text({"name": self._sweep.name} | keys)
        self._check(text, values)
        return text


def calibrate(options: Namespace) -> None:
    """Fit a sweep to a survey. Print the errors and the values, and write the fitted sweep file and a picture."""
    suffix_of(options.out, (".yaml", ".yml"))
    out = local_path(options.out)
    picture = local_path(options.plot) if options.plot else out.with_name(f"{out.stem}_residuals.png")
    suffix_of(picture, SUFFIXES)
    if not is_sweep_name(options.sweep):
        raise InputError(f"{options.sweep} is not a sweep file; name the sweep file first, and then the survey")
    survey_file = existing_file(options.survey)
    sweep = assigned_definition(options.sweep, ())
    refuse_replacing([out, picture], [survey_file, *(sweep.origin.files if sweep.origin else ())])
    readings = readings_of(read_survey(survey_file, sweep.record.length_unit), sweep, sites_of(sweep))

    # The file is opened and tried with other values first, so that any fault is found before the work.
    with output_file(out) as draft:
        draft.touch()
        fitted_file = _FittedFile(find_sweep_file(options.sweep, Path()), sweep, out)
        unknowns = unknowns_of(readings.scenes)
        trial_materials = definitions(unknowns, given_values(unknowns))
        trial_powers = {name: _TRIAL_POWER * number for number, name in enumerate(readings.names, 1)}
        fitted_file.text(FittedValues(trial_materials, trial_powers))

        result = calibrated(readings)
        text = fitted_file.text(result.fitted_values())
        tables = calibration_tables(result)
        comments = [f"The materials and the powers were fitted to {survey_file.name}.", *tables[1].notes]
        lines = [line for comment in comments for line in textwrap.wrap(printable(comment), _COMMENT_WIDTH)]
        draft.write_text("".join(f"# {line}\n" for line in lines) + text, encoding="utf-8")

    sys.stdout.write(rendered(tables, options.format))
    if unheard := [name for name in sites_of(sweep).names if name not in readings.names]:
        _log.warning(
            "the power of a site cannot be fitted if the survey has no readings from it: %s",
            printable(", ".join(unheard)),
        )
    save(drawn(lambda blank: draw_residuals(blank, result, sweep.name, sweep.record.length_unit)), picture)
    _log.info("wrote %s and %s", out, picture)
