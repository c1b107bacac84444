"""This module designs a network for a sweep, for both the command `place` and the function of that name."""

import logging
import math
import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ._output import refuse_replacing, suffix_of, try_writing, write_keeping_old
from .pipeline.physics.design.schemes.catalogue import BUILT_IN
from .pipeline.placement.capacity import check_band, check_screening
from .pipeline.placement.design_file import DesignFile
from .pipeline.placement.designing import Designer, Terms
from .pipeline.placement.outcome import Outcome, outcome_of
from .pipeline.placement.poses import Area, is_excluded, misplacements, proposed_poses
from .pipeline.placement.question import POSE_KEYS, Question, desk_name, question_of, stations_in
from .pipeline.placement.tracing import must_compile
from .pipeline.placement.workers import KeptResults, Workers
from .scenes import limits
from .scenes.errors import InputError, Place, counted, unknown
from .scenes.files.assignments import assignments_of
from .scenes.files.definition import DEFAULT_SCHEMES, Definition, define
from .scenes.files.origin import recorded_reads
from .scenes.files.overrides import Reading
from .scenes.files.sources import find_sweep_file, read_sweep_file
from .scenes.files.tables.candidates import SITE, read_candidates
from .scenes.model.resolve import check_option
from .scenes.model.scene import Scene, is_3d
from .scenes.model.stations import Station
from .scenes.model.validity import misplaced_users
from .scenes.paths import existing_file, local_path
from .scenes.sweep import Sweep, definition_of, warn_of
from .scenes.units import LENGTH, unit_size

_log = logging.getLogger("airysweep")

DEFAULT_MARGIN_DB = 3.0  # This is about the error of the traced power in surveys of real floors.
DEFAULT_CHANNELS = 1  # The link budget promises one band, so no further one is assumed.
DEFAULT_SCHEME = "best_path"
_MOST_MARGIN_DB = 50
_STAND_IN = Station(name="0", radio_channel=1)  # This is all that the assignment below gives a sweep with no stations.


class Options(NamedTuple):
    """This record holds what the user has given besides the sweep. None stands for a default."""

    demand: float | str | None = None
    margin: float | None = None
    channels: int | None = None
    most: int | None = None  # the option `count`
    scheme: str | None = None
    candidates: str | os.PathLike[str] | None = None
    exclude: Sequence[Sequence[float]] | None = None
    out: str | os.PathLike[str] | None = None


class _Source(NamedTuple):
    """This record holds a sweep with the keys that it was made from."""

    sweep: Definition
    keys: Mapping[str, Any]
    folder: Path  # File names in the keys are relative to this folder.
    files: list[Path]  # all that were read


def _defined(keys: Mapping[str, Any], place: Place, folder: Path, name: str) -> Definition:
    """Return the sweep of these keys. Its array is only a pattern for the stations, so it may stand anywhere."""
    try:
        return define(keys, place, folder, name, may_be_invalid=True)
    except InputError as error:
        refusal = error
    # An array outside its room is refused, unless the scene has stations.
    try:
        sweep = define(keys, place, folder, name, assignments_of(["stations.0.radio_channel=1"]), may_be_invalid=True)
    except InputError as error:
        raise (error if "inside the room" in str(refusal) else refusal) from None
    if next(iter(sweep.table)).stations != (_STAND_IN,):
        raise refusal
    columns = {path: column for path, column in sweep.table.columns.items() if not path.startswith("stations.")}
    return replace(sweep, table=replace(sweep.table, columns=columns))


def _source_of(given: Sweep | str | os.PathLike[str]) -> _Source:
    """Return the sweep that the user has given, as an object or by the name of its file."""
    if isinstance(given, Sweep):
        sweep = definition_of(given)
        origin = sweep.origin
        if origin and origin.file:
            return _Source(sweep, read_sweep_file(origin.file)[0], origin.file.parent, list(origin.files))
        if not origin or origin.keys is None:
            raise InputError(
                "a design is a file, and this sweep cannot be written as one; give the name of a sweep file"
            )
        return _Source(sweep, origin.keys, origin.folder, list(origin.files))
    file = find_sweep_file(given, Path())
    with recorded_reads() as files:
        keys, place = read_sweep_file(file)
        sweep = _defined(keys, place, file.parent, file.stem)
    warn_of(replace(sweep, cautions=tuple(text for plan in sweep.plans.values() for text in plan.warnings)))
    return _Source(sweep, keys, file.parent, list(files))


def _demand(given: float | str | None) -> float | None:
    """Return the demand [bit/s] that the user has given."""
    if given is None:
        return None
    demand = Reading().amount("users.*.demand", given, Place("the demand")).absolute
    check_option("users.*.demand", demand)
    return None if math.isnan(demand) else demand


def _whole_number(name: str, given: object, default: int) -> int:
    """Return an option that counts stations or radio channels."""
    if given is None:
        return default
    if not isinstance(given, numbers.Integral) or not 1 <= int(given) <= limits.STATIONS:
        raise InputError(f"{name} is a whole number from 1 to {limits.STATIONS}, not {given!r}")
    return int(given)


def _terms(options: Options, sweep: Definition, fixed: Sequence[Station]) -> Terms:
    """Return the checked options of a design, with their defaults."""
    margin = DEFAULT_MARGIN_DB if options.margin is None else options.margin
    if not isinstance(margin, numbers.Real) or not 0 <= margin <= _MOST_MARGIN_DB:
        raise InputError(f"the margin is a number from 0 to {_MOST_MARGIN_DB} dB, not {margin!r}")

    scheme = options.scheme or (DEFAULT_SCHEME if sweep.schemes == DEFAULT_SCHEMES else sweep.schemes[0])
    if scheme not in BUILT_IN:
        raise InputError(f"{unknown('built-in scheme', scheme, BUILT_IN)} Choose one with --scheme.")

    in_use = sorted({station.radio_channel for station in fixed if station.radio_channel is not None})
    count = _whole_number("channels", options.channels, max(DEFAULT_CHANNELS, len(in_use)))
    if count < len(in_use):
        raise InputError(f"the sweep's stations use {len(in_use)} radio channels, so channels cannot be {count}")
    others = [number for number in range(1, count + 1) if number not in in_use]

    most = _whole_number("count", options.most, limits.STATIONS)
    if most < len(fixed):
        raise InputError(f"the sweep has {len(fixed)} stations, so count cannot be {most}")
    return Terms(scheme, float(margin), in_use + others[: count - len(in_use)], most)


def _areas(given: Sequence[Sequence[float]] | None, length_unit: str, wavelength: float) -> list[Area]:
    """Return the excluded rectangles [m]. Each is given by two opposite corners, in the sweep's length unit."""
    if given is None or not len(given):
        return []
    try:
        corners = np.array(given, float)
    except (TypeError, ValueError):
        corners = np.zeros(0)
    if corners.ndim not in (1, 2) or corners.shape[-1] != 4 or np.isnan(corners).any():
        raise InputError("each excluded area is the x and z of two opposite corners, as in --exclude 0 0 5 3")
    unit = unit_size(length_unit, LENGTH)
    corners = corners.reshape(-1, 2, 2) * (unit.absolute or unit.relative * wavelength)
    return [(x0, z0, x1, z1) for x0, z0, x1, z1 in np.sort(corners, axis=1).reshape(-1, 4).tolist()]


def _listed_candidates(source: _Source, question: Question, options: Options) -> list[Station]:
    """Return the candidates that the user has given, in a table or as the sweep's sites."""
    if options.candidates is None:
        return question.sites
    file = local_path(options.candidates)
    scene = next(iter(question.table))
    table = read_candidates(file, source.sweep.record.length_unit, scene.frequency)
    if not is_3d(scene) and table.columns.keys() & {"array.y", "array.downtilt", "array.rows"}:
        raise InputError(f"{file} gives heights or tilts, but the scene has none; give the desks a height y")
    return stations_in(table, SITE if table.labels else None, Place(str(file)))


def _refuse_misplaced(design: Definition, question: Question, candidates: Sequence[Station]) -> None:
    """Refuse a desk, a fixed station or a candidate that stands where it cannot, such as inside a wall."""
    for found in misplaced_users(design.table):
        kind, _, number = found.user.partition(".")
        if kind == "users":
            desk = question.desks[int(number)]
            name = desk_name(question.desks, int(number))
            raise InputError(f"the desk {name!r} at x = {desk.x:g} m, z = {desk.z:g} m is {found.where}; move it")
        if kind != "stations":
            raise InputError(f"{found.user} is {found.where}")
    given = [*question.fixed, *candidates]
    for station, where in zip(given, misplacements(design.table, given) if given else (), strict=True):
        if where:
            place = f"x = {station.x or 0:g} m, z = {station.z or 0:g} m"
            raise InputError(f"the site {f'{station.name!r} ' if station.name else ''}at {place} is {where}; move it")


def _poses(
    design: Definition, question: Question, listed: Sequence[Station], areas: Sequence[Area]
) -> tuple[list[Station], list[Station]]:
    """Return the fixed stations followed by the candidates, and then the candidates in the excluded areas."""

    def pose_of(station: Station) -> tuple[float, ...]:
        return tuple(round(getattr(station, key) or 0.0, 6) for key in POSE_KEYS)

    scene = next(iter(design.table))
    candidates = listed or proposed_poses(scene, design.table, areas)
    everywhere = listed or (proposed_poses(scene, design.table) if areas else [])
    taken = set(map(pose_of, question.fixed))
    poses = question.fixed + [
        each for each in candidates if not is_excluded(each, areas) and pose_of(each) not in taken
    ]
    if not poses:
        cause = "every candidate is in an excluded area" if everywhere else "no place to mount a station was found"
        raise InputError(f"{cause}, so no desk can be served; give places with --candidates, or exclude less")
    return poses, [each for each in everywhere if is_excluded(each, areas)]


def design(given: Sweep | str | os.PathLike[str], options: Options, shows_progress: bool = True) -> Outcome:
    """Design a network for a sweep, and write it as a sweep file if `options.out` names one."""
    demand = _demand(options.demand)
    out = None
    if options.out is not None:
        suffix_of(options.out, (".yaml", ".yml"))
        out = local_path(options.out)
    if options.candidates is not None:
        existing_file(options.candidates)
    source = _source_of(given)
    question = question_of(source.sweep, demand)
    terms = _terms(options, source.sweep, question.fixed)
    has_count = options.most is not None
    check_band(question, has_count)
    scene: Scene = next(iter(question.table))
    areas = _areas(options.exclude, source.sweep.record.length_unit, scene.wavelength)
    listed = _listed_candidates(source, question, options)
    if out:
        refuse_replacing([out], source.files)
        try_writing(out)

    file = DesignFile(source.keys, source.folder, source.sweep, question, terms.scheme, out or Path("design.yaml"))
    trial = file.completed(
        question.fixed or [replace((listed or [Station(x=scene.array.x or 0.0)])[0], name="0")], demand
    )
    _refuse_misplaced(trial, question, listed)
    poses, excluded = _poses(trial, question, listed, areas)
    _log.info("%s, %s", counted(len(question.desks), "desk"), counted(len(poses), "candidate"))
    if must_compile():
        _log.info("compiling the code for floor plans, once; the progress bar may stand still for a few minutes")

    with Workers(KeptResults(out and screening_folder(out)), shows_progress) as workers:
        designer = Designer(next(iter(trial.table)), poses, len(question.fixed), terms, file, workers)
        airtimes = designer.best_airtimes(designer.estimates.links())
        check_screening(airtimes, min(terms.most_stations, len(poses)), has_count)
        checked, cover = designer.design()
        outcome = outcome_of(designer, checked, cover, terms, excluded)
    if out:
        header = [
            "`airysweep place` wrote this design. Edit it, and check it with `airysweep run`.",
            *outcome.sentences,
        ]
        write_keeping_old(out, file.text(checked.stations, checked.desks, header))
    return outcome


def screening_folder(out: Path) -> Path:
    """Return the folder that keeps the screening for the design `out`."""
    return out.with_suffix(".screening")
