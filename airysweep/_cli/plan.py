"""The commands for floor plans: `plan` and `place`."""

import csv
import json
import logging
import re
import sys
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._output import output_file, suffix_of, try_writing, write_keeping_old
from .._placing import chosen_sites
from .._sionna import write_sionna_scene
from ..pipeline.aggregation.formats import FOR_PROGRAMS, printable, rendered
from ..pipeline.aggregation.placement import finished_floor
from ..pipeline.aggregation.summary import Table
from ..scenes.errors import InputError, Place, require
from ..scenes.files.definition import Definition
from ..scenes.files.rewriting import with_files_from, without_messages
from ..scenes.files.sources import is_sweep_name
from ..scenes.files.tables.desks import read_desks
from ..scenes.model.floor_plan import OPENING, FloorPlan
from ..scenes.model.motion import still_scene
from ..scenes.model.objects import Box, Partition, corners_of
from ..scenes.model.scene import Scene, plan_objects
from ..scenes.paths import existing_file, local_path
from ..scenes.sweep import assigned_definition
from ..scenes.units import LENGTH, unit_size
from .read import columns_for, refuse_overwriting, warn_of_cautions

_log = logging.getLogger("airysweep")

_YAML_WORDS = ("true", "false", "yes", "no", "on", "off", "null")  # Without quotes, these would not be texts.
_LONGEST_IN_MILLIMETRES = 0.5  # [m]
_STARTING_FILE = """\
# `airysweep plan` wrote this file, for `airysweep place` to start from.
# The radio values are typical of an indoor station at 28 GHz, and not those of a product. Put in your own.
name: {name}  # The title of the report shows this name.
length_unit: m
schemes: [best_path]  # Each desk's beam follows its strongest path.
scene:
  frequency: 28 GHz
  # max_efficiency [bit/s/Hz] is that of 256-QAM. No time is set aside for the uplink or for signalling.
  link_budget: {{power_dbm: 10, bandwidth: 400 MHz, noise_figure_db: 7, max_efficiency: 7.4}}
  # Every station has this panel. On a wall, it has this height y and this downtilt. `place` ignores x and z.
  array: {{elements: 8, rows: 8, pattern: tr38901, y: 2.5, downtilt: 10 deg, x: {x:.12g}, z: {z:.12g}}}
  # A column Height or Demand of the table overrules these values.
  users: {{file: {users}, y: 1.1, polarization: dual}}
  power_allocation: time_sharing
  local_mean: true  # Results are means over the band, and over a few wavelengths around each desk.
  tracing: {{tolerance: 0.3}}
  room: {{floor: {{at: 0, material: concrete}}, ceiling: {{at: 2.8, material: ceiling_board}}}}
  # The materials are guesses, from the names of the layers and the thickness of the walls.
"""


def _yaml(value: object) -> str:
    """Return a mapping, a list or a single value as YAML on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    text = str(value)
    is_plain = re.fullmatch(r"[A-Za-z_]([\w ./-]*\w)?|-?[\d.]+ m+", text)  # a name, or a length
    return text if is_plain and text.lower() not in _YAML_WORDS else json.dumps(text, ensure_ascii=False)


def _length_text(length: float) -> str:
    """Write a length [m] with its unit, which is the millimetre for a thickness."""
    return f"{length * 1e3:g} mm" if 0 < length < _LONGEST_IN_MILLIMETRES else f"{length:.12g} m"


def _as_typed(value: Any) -> Any:
    """Return a rule, a crop or one of their values as a user would type it. Each number is a length."""
    if is_dataclass(value):
        names = sorted((field.name for field in fields(value)), key=lambda name: name != "kind")
        return {name: _as_typed(getattr(value, name)) for name in names if getattr(value, name) not in (None, ())}
    if isinstance(value, tuple):
        return list(map(_as_typed, value))
    return value.replace("_", " ") if isinstance(value, str) else _length_text(value)


def _block(name: str, guess: FloorPlan, has_levels: bool = False) -> Iterator[str]:
    """Yield the lines of YAML with which a scene could read the file `name`.

    Unless the scene `has_levels` of power and noise, a comment says if the plan needs them.
    """
    from ..scenes.plans.layer_guesses import STUD_LAYERS, STUD_WALL

    rules = guess.layers.values()
    yield "floor_plan:"
    yield f"  file: {_yaml(name)}"
    if guess.unit:
        yield f"  unit: {guess.unit}"
    if guess.crop:
        yield f"  crop: {_yaml(_as_typed(guess.crop))}"
    if any(rule.kind == OPENING and rule.bottom is None for rule in rules):
        yield "  doors: open  # or shut"
    if any(rule.top is not None for rule in rules) and not has_levels:
        yield "  layers:  # Their heights make the scene three-dimensional, so it needs snr_db or link_budget."
    elif rules:
        yield "  layers:"
    for layer, rule in guess.layers.items():
        yield f"    {_yaml(layer)}: {_yaml(_as_typed(rule))}"
    if any(rule.material == STUD_WALL for rule in rules):
        layers = [{"material": material, "thickness": _length_text(depth)} for material, depth in STUD_LAYERS]
        yield "materials:"
        yield f"  {_as_typed(STUD_WALL)}: {_yaml({'layers': layers})}"


def _name_from(out: Path, name: str) -> str:
    """Return the name by which the sweep file `out` finds a file that the command line names."""
    return str(with_files_from(Path(), out.parent, name, "file"))


def _write_start(name: str, users: str, out: Path) -> None:
    """Describe a plan. Write the sweep file from which its design for a table of desks can start, and check it."""
    # The drawing takes longest to read, so any other fault is found first.
    existing_file(name)
    with without_messages():
        first_desk, *_ = read_desks({"file": users}, Place("--users"), Path(), unit_size("m", LENGTH), {}).desks
    try_writing(out)
    guess = _describe(name)
    x, z = (first_desk[axis][0].absolute for axis in "xz")
    values = {"name": _yaml(Path(name).stem), "users": _yaml(_name_from(out, users)), "x": x, "z": z}
    lines = _STARTING_FILE.format(**values).splitlines()
    lines += [f"  {line}" for line in _block(_name_from(out, name), guess, has_levels=True)]
    write_keeping_old(out, "".join(f"{line}\n" for line in lines))
    try:
        with without_messages():
            assigned_definition(str(out), ())
    except InputError as error:
        raise InputError(f"{out} is written, but it cannot be used as it is: {error}") from None
    _log.info("wrote %s; check its guesses, and then run: airysweep place %s --demand '100 Mbit/s'", out, out)


def _describe(name: str) -> FloorPlan:
    """Print the layers of a floor plan's file, and return a guess of how to read it."""
    require("plans", "a floor plan", "ezdxf", "shapely", "trimesh")
    from ..scenes.plans.overview import overview

    file = existing_file(name)
    found = overview(file)
    if found.layers:
        print(rendered([Table(file.name, pd.DataFrame(found.layers), found.notes)], "table"))
    else:  # A Sionna scene may hold only a floor.
        print(file.name, *found.notes, "", sep="\n")
    return found.guess


def _centre_line(thing: Partition | Box) -> tuple[float, float, float, float, float | None]:
    """Return the x and z [m] of both ends of a wall or a box, and then its thickness. A box runs along its width."""
    if isinstance(thing, Partition):
        return *thing.start, *thing.end, thing.thickness
    first, second, third, fourth = np.array(corners_of(thing))
    start_x, start_z = (first + fourth) / 2
    end_x, end_z = (second + third) / 2
    return start_x, start_z, end_x, end_z, thing.depth


def _length_cell(length: float | None) -> str:
    """Return a length [m] with up to seven decimals, or "" for None.

    A zero is always added after the last digit that matters.
    """
    return "" if length is None else f"{length:.7f}".rstrip("0") + "0"


def _write_walls(scene: Scene, out: str) -> None:
    """Write the walls and boxes of a scene's floor plan as a CSV table that `floor_plan` can read again.

    The table's y is the scene's z, as in a drawing.
    """
    from ..scenes.plans.wall_table import SLAB  # It needs the extra `plans`, which other commands do without.

    if not scene.floor_plan:
        raise InputError("this scene has no floor_plan, so it has no table of walls; .xml holds its objects")
    with output_file(out) as file, file.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        lengths = "x1", "y1", "x2", "y2", "thickness", "bottom", "top"
        writer.writerow(["name", "kind", "material", *(f"{name} (m)" for name in lengths)])
        for index, thing in enumerate(plan_objects(scene)):
            assert isinstance(thing, Partition | Box)
            cells = map(_length_cell, (*_centre_line(thing), thing.bottom, thing.top))
            kind = SLAB if isinstance(thing, Box) and thing.transmits else thing.kind
            writer.writerow([f"floor_plan.{index}", kind, thing.material, *cells])


def _scene_of(sweep: Definition, number: int) -> Scene:
    """Return the scene of a sweep that has this number, with each moving thing where it is at the scene's time."""
    if not 0 <= number < sweep.table.size:
        raise InputError(f"there is no scene {number}; give a number from 0 to {sweep.table.size - 1}")
    return still_scene(next(iter(sweep.table.take(np.array([number])))))


def _plan_of_floor(options: Namespace) -> None:
    """Describe a floor plan's file. Print the YAML that reads it, or write a whole sweep file if desks are given."""
    if options.set or options.scene:
        raise InputError("--set and --scene are for a sweep file; name this plan in one, under floor_plan")
    if options.out and not options.out.lower().endswith((".yaml", ".yml")):
        raise InputError("for a floor plan, --out writes a .yaml file; other formats are for a sweep file")
    if bool(options.out) != bool(options.users):
        raise InputError("to write a first sweep file, give both options, as in --users desks.csv --out floor.yaml")
    if options.out:
        _write_start(options.file, options.users, local_path(options.out))
        return
    guess = _describe(options.file)
    print("# To start from, under `scene`. The materials are guesses." if guess.layers else "# Under `scene`:")
    print(*_block(options.file, guess), sep="\n")


def plan(options: Namespace) -> None:
    """Describe a floor plan's file. Or, given a sweep file, export one scene for Sionna RT or as a table of walls."""
    if not is_sweep_name(options.file):
        _plan_of_floor(options)
        return
    if options.users:
        raise InputError("--users is for a floor plan's file; a sweep file names its desks under `users`")
    if not options.out:
        raise InputError("say what to write, as in --out scene.xml; `airysweep plot` draws a sweep file")
    suffix = suffix_of(options.out, (".xml", ".csv"))
    sweep = assigned_definition(options.file, options.set)
    refuse_overwriting(sweep.record.tables, options.out)
    scene = _scene_of(sweep, options.scene or 0)
    if suffix == ".xml":
        write_sionna_scene(scene, options.out)
    else:
        _write_walls(scene, options.out)
    _log.info("wrote %s", options.out)


def place(options: Namespace) -> None:
    """Print the best sets of sites and what each desk gets from them, and draw their map if a file is named."""
    if options.out and options.out.lower().endswith((".yaml", ".yml")):
        raise InputError("from a store, --out draws a map (.png, .pdf or .svg); place SWEEP.yaml writes a design")
    if options.demand is not None and options.metric == "served":
        raise InputError(
            "the map of --metric served assumes that only one desk is in use; with --demand, see the table of desks"
        )
    columns = columns_for(options.store, options)
    places, sites = finished_floor(columns, options.by or (), options.where)
    best = chosen_sites(columns, places, sites, options.most, options.demand, options.margin)
    if options.out:
        from .draw import save_coverage  # It imports matplotlib, which is slow.

        save_coverage(columns, places.of(best.is_chosen), options)
    tables = [best.best_sets, best.desks] if best.desks else [best.best_sets]
    sys.stdout.write(rendered(tables, options.format))
    if options.format in FOR_PROGRAMS:  # These formats hold no sentences.
        for sentence in best.best_sets.opening:
            _log.info("%s", printable(sentence))
    warn_of_cautions(columns)
