"""The public `Sweep`. docs/sweep-files.md describes its keys."""

import json
import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from yaml.representer import Representer, SafeRepresenter

from .errors import InputError, Place, counted
from .files.assignments import assignments_of
from .files.definition import Definition, define
from .files.origin import Origin, absolute_path, recorded_reads
from .files.plain_keys import PlainKeys
from .files.sources import find_sweep_file, read_sweep_file
from .model.assets import Asset
from .model.printing import show_lines
from .model.scene import Scene

_log = logging.getLogger("airysweep")

_MOST_NAMED = 4  # A notebook names so many fields of an axis, and counts the others.

# A program may write a scene's floor plan, pattern or predictor into a YAML file, as it would any other text.
# PyYAML refuses a subclass of `str` unless it is told how to write it.
for _representer in (SafeRepresenter, Representer):
    _representer.add_representer(Asset, lambda dumper, asset: dumper.represent_str(str(asset)))


class Sweep:
    """A checked list of scenes, and the schemes to score on each.

    The keywords are the keys of a sweep file. A `Scene`, `User` or blocker object may be given in place of its
    mapping. A path names one field, as in ``"users.0.x"``. A value may have a unit, as in ``"3 cm"``.

    The scenes are all combinations of the axes `cases`, `table`, `zip`, `grid` and `random`; the last varies
    fastest. ``len(sweep)`` is the number of scenes, and iteration gives each as a `Scene`.

    Parameters
    ----------
    name : str, default "sweep"
        The name that tables, plots and the report show.
    description : str, optional
        A text that the report shows.
    length_unit : str, optional
        The unit of lengths that have none, such as ``"m"`` or ``"lambda"``. Without it, every length but 0 needs a
        unit.
    scene : Scene or mapping
        The base scene, which the axes change.
    schemes : list of str, default ("focusing", "airy", "digital_zf")
        The names of built-in or registered schemes.
    metrics : list of str, optional
        The names of metrics from `register_metric`, which are stored beside the built-in results.
    cases : list of mapping
        An axis with one step for each mapping from paths to values.
    table : str, path or mapping
        An axis with one step for each row of a CSV or .xlsx file, whose headings are paths. A mapping has the
        ``file``, and optionally ``columns`` (from headings to paths), a CSV file's ``encoding``, and a ``sheet``.
    zip : mapping
        One axis, from paths to lists or ranges of the same length.
    grid : mapping
        An axis for each path, with a list or a range. A range has ``from``, ``to``, either ``count`` or ``step``,
        and optionally ``scale`` (``linear`` or ``log``). A user with only a ``step`` covers the floor plan.
    random : mapping
        An axis of ``count`` draws, with a ``seed``, a ``method`` (``pseudo`` or ``sobol``), and for each path
        ``{"uniform": [from, to]}`` or ``{"normal": [mean, std]}``.
    labels : mapping, optional
        Texts or numbers that are copied to the results, and do not affect them.
    parts : list of mapping
        Sweeps to join. Each inherits this sweep's scene, labels and axes.
    include : str or path
        A sweep file or built-in study whose scenes are used. Its schemes, metrics and summary are the
        defaults.
    summary : mapping, optional
        The default ``scheme``, ``baseline`` and ``tables`` of summaries.

    Attributes
    ----------
    name : str
        The name of the sweep.
    schemes : tuple of str
        The schemes to score.
    metrics : tuple of str
        The registered metrics to compute.

    Examples
    --------
    >>> import airysweep
    >>> sweep = airysweep.Sweep(
    ...     length_unit="m",
    ...     scene={"users": [{"x": 0, "z": 3}]},
    ...     grid={"users.0.x": {"from": -1, "to": 1, "count": 3}, "frequency": ["28 GHz", "60 GHz"]},
    ... )
    >>> len(sweep)
    6
    >>> [scene.users[0].x for scene in sweep]
    [-1.0, -1.0, 0.0, 0.0, 1.0, 1.0]
    """

    def __init__(self, **keys: Any) -> None:
        with recorded_reads() as files:
            definition = define(keys, Place("Sweep()"), Path(), "sweep")
        plain = PlainKeys(keys)
        self._set(replace(definition, origin=Origin(keys=plain.data, has_objects=plain.has_objects, files=files)))

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> "Sweep":
        """Read a sweep file or a built-in study.

        Parameters
        ----------
        source : str or path
            A YAML file, or a name that ``airysweep studies`` lists.

        Returns
        -------
        Sweep
            The sweep, with all its scenes checked.

        Examples
        --------
        >>> import airysweep
        >>> len(airysweep.Sweep.load("range"))
        16
        """
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"expected a sweep file or the name of a study, got {str(source)[:60]}")
        sweep = cls.__new__(cls)
        sweep._set(_read(source, ()))
        return sweep

    def _set(self, definition: Definition) -> None:
        """Make this the sweep of a definition, and log the definition's reports and warnings."""
        self._definition = definition
        self.name = definition.name
        self.schemes = definition.schemes
        self.metrics = definition.metrics
        warn_of(definition)

    def __len__(self) -> int:
        return self._definition.table.size

    def __iter__(self) -> Iterator[Scene]:
        return iter(self._definition.table)

    def __repr__(self) -> str:
        return f"<Sweep {self.name!r}: {counted(len(self), 'scene')}, {', '.join(self.schemes)}>"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """Show the sweep in a notebook: its name, its number of scenes, its axes, its schemes and its metrics."""
        lines = [f"Sweep {self.name!r} with {counted(len(self), 'scene')}"]
        lines += _axis_lines(self._definition)
        lines.append(f"  schemes: {', '.join(self.schemes)}")
        if self.metrics:
            lines.append(f"  metrics: {', '.join(self.metrics)}")
        show_lines(printer, "\n".join(lines))


def _short_list(names: Sequence[str]) -> str:
    """Join the first few names, and count the others."""
    rest = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + rest


def _axis_lines(definition: Definition) -> list[str]:
    """Return a line for each axis. If the parts of a sweep have different axes, a line names what else varies."""
    lines = []
    for axis in definition.record.axes:
        sets_others = axis.columns and axis.columns != (axis.name,)
        lines.append(f"  axis: {axis.name}" + (f", which sets {_short_list(axis.columns)}" if sets_others else ""))
    on_axes = {column for axis in definition.record.axes for column in axis.columns}
    varied = {path for path, column in definition.table.columns.items() if column.size > 1}
    if others := sorted((varied & definition.swept) - on_axes):
        lines.append(f"  its parts vary: {_short_list(others)}")
    return lines


def warn_of(definition: Definition) -> None:
    """Log what was read from each floor plan's file, and each warning about the sweep."""
    # A file may have been read in several ways. The first reading is put in last, so it is the one that stays.
    first_readings = {plan.file: plan for plan in reversed(list(definition.plans.values()))}
    for plan in first_readings.values():
        _log.info("%s: %s", plan.file.name, "\n  ".join(plan.report))
    for caution in definition.cautions:
        _log.warning("%s", caution)


def _read(source: str | os.PathLike[str], assignments: Sequence[str]) -> Definition:
    """Return the definition of a sweep file or a built-in study, changed by the assignments."""
    file = find_sweep_file(source, Path())
    with recorded_reads() as files:
        entries, place = read_sweep_file(file)
        definition = define(entries, place, file.parent, file.stem, assignments_of(assignments))
    return replace(definition, origin=Origin(file=absolute_path(file), assignments=tuple(assignments), files=files))


def assigned_definition(source: str, assignments: Sequence[str]) -> Definition:
    """Return the definition of a sweep file or a study, and log its warnings.

    Each assignment is a text such as ``frequency=60 GHz``, as the option ``--set`` gives it.
    """
    definition = _read(source, assignments)
    warn_of(definition)
    return definition


def definition_of(sweep: Sweep) -> Definition:
    """Return the definition that the inner layers take in place of a `Sweep`.

    A user may have assigned to the sweep's `name`, `schemes` or `metrics`, and the definition has these new values.
    """
    known = sweep._definition.scheme_places
    places = {name: known.get(name, Place("Sweep.schemes")) for name in sweep.schemes}
    known = sweep._definition.metric_places
    metric_places = {name: known.get(name, Place("Sweep.metrics")) for name in sweep.metrics}
    record = replace(sweep._definition.record, name=sweep.name)
    now = replace(sweep._definition, name=sweep.name, scheme_places=places, metric_places=metric_places, record=record)

    # A store keeps such a change as the assignment that has the same effect on the sweep's file.
    changed = [key for key in ("schemes", "metrics") if getattr(now, key) != getattr(sweep._definition, key)]
    assignments = tuple(f"{key}={json.dumps(getattr(now, key))}" for key in changed)
    return replace(now, origin=now.origin and replace(now.origin, assignments=assignments))
