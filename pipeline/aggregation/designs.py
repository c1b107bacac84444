"""The designs of a store, and their summary. network.py has the tables of one design.

A *design* is a scene with a link budget, and with stations or demands. Scenes that differ only in their seeds are the
trials of one design. Scenes that differ in anything else, such as the place of a station, are different designs.

A store is read in this way only if its desks have fixed places and its designs are few. A study of random drops, or a
map with one user who moves, is summarised as any other sweep is.
"""

import functools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airysweep.scenes.errors import InputError, counted, unknown
from airysweep.scenes.files.summary_plan import TABLE_KINDS
from airysweep.scenes.model.motion import still_scene
from airysweep.scenes.model.scene import Scene
from airysweep.store.description import table_of, with_role
from airysweep.store.schema import CELL_DONE, CELL_NOT_APPLICABLE

from ..arrays import Indices
from .columns import Columns
from .design_names import design_names
from .mounts import mount_table
from .network import (
    NETWORK_RESULTS,
    Network,
    desk_table,
    lowest_rates,
    network_of,
    rate_text,
    rounded_down,
    rounded_up,
    station_table,
    verdict,
)
from .places import codes_of
from .state import unfinished
from .summary import Table, out_of
from .where import matching

DESIGN_TABLES = "designs", "mounts", "stations", "desks"
MOST_DESIGNS = 200  # A table with a row for each is then still read by people.
_SEED = re.compile(r"(.+\.|sample_)seed")
_DEMAND = re.compile(r"users\.(\d+|\*)\.demand")
_NO_DESIGN = (
    "this needs a design, which is a scene with a link_budget, with stations or demands, and with desks at fixed "
    f"places; at most {MOST_DESIGNS} may differ in more than their seeds, so --where may help"
)


class Design(NamedTuple):
    """This record holds one design of a store."""

    name: str  # words that tell it from the others; "" if the store has only one
    rows: Indices  # its trials
    scene: Scene  # that of its first trial


def _is_set(columns: Columns, name: str, rows: Indices) -> NDArray[np.bool_]:
    """Return which of these scenes set a field."""
    values = columns.of(name)[rows]
    return np.asarray(values != "" if values.dtype == object else ~np.isnan(values))


def _has_fixed_desks(columns: Columns, rows: Indices) -> bool:
    """Return whether these scenes have desks: their users are not random, and are not one user at many places."""
    if _is_set(columns, "drop.users", rows).any():
        return False
    has_one_user = not _is_set(columns, "users.1.x", rows).any()
    return not (has_one_user and any(len(np.unique(columns.of(f"users.0.{axis}")[rows])) > 1 for axis in "xz"))


def designs_of(columns: Columns, where: str | None = None) -> list[Design]:
    """Return the designs among the scenes that pass a filter. The list is empty if the scenes are not read as such."""
    fields = [*with_role(columns.dataset, "parameter"), *columns.record.constants]
    signs = [name for name in fields if name == "stations.0.name" or _DEMAND.fullmatch(name)]
    if not signs:
        return []
    rows = np.flatnonzero(matching(columns, where).any(axis=1))
    if not len(rows) or not _is_set(columns, "link_budget.bandwidth", rows).all():
        return []
    is_network = np.any([_is_set(columns, name, rows) for name in signs], axis=0)
    if not is_network.all() or not _has_fixed_desks(columns, rows):
        return []

    varying = [name for name in with_role(columns.dataset, "parameter") if not _SEED.fullmatch(name)]
    codes = codes_of(columns, varying, rows)
    if codes.max() >= MOST_DESIGNS:
        return []
    trials = [rows[codes == code] for code in range(codes.max() + 1)]
    first_rows = np.array([own[0] for own in trials])
    scenes = [still_scene(scene) for scene in table_of(columns.dataset.isel(scene=first_rows))]
    return list(map(Design, design_names(columns, varying, trials, scenes), trials, scenes))


def required_designs(columns: Columns, where: str | None) -> list[Design]:
    """Return the `designs_of` a store, or raise an error that says why it has none."""
    if not matching(columns, where).any():
        raise InputError(f"no scene matches {where!r}")
    designs = designs_of(columns, where)
    if not designs:
        raise InputError(_NO_DESIGN)
    return designs


def scored_rows(columns: Columns, design: Design, scheme: str | None = None) -> Indices:
    """Return the trials of a design in which a scheme has a result. By default that is the compared scheme."""
    return design.rows[columns.of("scheme_status", scheme)[design.rows] == CELL_DONE]


def stored_network(columns: Columns, design: Design, scheme: str | None = None) -> Network | None:
    """Return the network of a design, over the trials in which a scheme has a result, or None if it has none."""
    rows = scored_rows(columns, design, scheme)
    if not len(rows):
        return None
    users = list(range(len(design.scene.users)))
    if not np.isin(users, columns.dataset["user"]).all():
        raise InputError("the tables of a design need all its users; leave out the selection of users")
    chosen = columns.dataset[list(NETWORK_RESULTS)]
    chosen = chosen.isel(scene=rows).sel(scheme=scheme or columns.comparison.scheme, user=users)
    return network_of(design.scene, chosen.transpose("scene", "user"))


def missing_results(columns: Columns, design: Design, scheme: str | None = None) -> str:
    """Return words such as "2 failed, 1 pending" for the trials that a scheme has no result in, or "" if none."""
    marks = columns.of("scheme_status", scheme)[design.rows]
    is_inapplicable = marks == CELL_NOT_APPLICABLE
    words = [unfinished(columns.of("status")[design.rows[(marks != CELL_DONE) & ~is_inapplicable]])]
    if is_inapplicable.any():
        reason = columns.of("note", scheme)[design.rows[is_inapplicable][0]]
        words.append(f"{is_inapplicable.sum():,} not applicable ({reason})")
    return ", ".join(filter(None, words))


def design_verdict(columns: Columns, design: Design, network: Network | None, scheme: str | None = None) -> str:
    """Return the `verdict` on a design with one scheme, and a sentence on its trials that have no result."""
    missing = missing_results(columns, design, scheme)
    if network is None:
        return f"This design has no result: {missing}."
    if missing:
        lacking = out_of(len(design.rows) - network.trials, len(design.rows))
        return f"{verdict(network)} That leaves out {lacking} trials, which have no result: {missing}."
    return verdict(network)


def _overview_row(network: Network | None) -> dict[str, tuple[float, str]]:
    """Return the numbers that sum up one network, each with its text."""
    if network is None:
        return {}
    least_rate = float(lowest_rates(network).min())
    row = {"least_rate": (least_rate, rate_text(network)(least_rate))}
    if asking := int(network.has_demand.sum()):
        met = asking - int(network.is_short.sum())
        load = 100 * float(network.needed_load.max())
        margin = network.least_margin_db
        row["desks_met"] = met, out_of(met, asking)
        row["needed_load"] = load, rounded_up(0)(load)
        row["least_margin_db"] = margin, rounded_down(1)(margin)
    return row


def overview_table(columns: Columns, designs: Sequence[Design], schemes: Sequence[str]) -> Table:
    """Return a row for each design and scheme, which says whether the demand is met and how narrowly."""
    records = []
    numbers = []
    for design in designs:
        for scheme in schemes:
            network = stored_network(columns, design, scheme)
            numbers.append(_overview_row(network))
            records.append(
                {
                    "design": design.name,
                    "scheme": scheme,
                    "stations": len(design.scene.stations) or 1,
                    "trials": network.trials if network else 0,
                    "no_result": missing_results(columns, design, scheme),
                }
            )
    frame = pd.DataFrame(records)
    texts = {}
    for name in ("desks_met", "least_rate", "needed_load", "least_margin_db"):
        if any(name in row for row in numbers):
            values, texts[name] = zip(*(row.get(name, (np.nan, "")) for row in numbers), strict=True)
            frame.insert(len(frame.columns) - 1, name, values)

    has_trials = any(len(design.rows) > 1 for design in designs)
    is_needed = {"design": len(designs) > 1, "trials": has_trials, "no_result": frame["no_result"].any()}
    frame = frame.drop(columns=[name for name, needed in is_needed.items() if not needed])
    notes = (
        ["A desk counts as met if it gets its demand in every trial."] if has_trials and "desks_met" in texts else []
    )
    legend = "needed_load is the busiest station's. least_margin_db holds for all desks at once."
    units = {"least_rate": "Mbit/s", "needed_load": "%", "least_margin_db": "dB"}
    return Table("Designs" if len(designs) > 1 else "Schemes", frame, notes, legend, units, texts)


def _own_table(columns: Columns, design: Design, network: Network | None, kind: str) -> Table:
    """Return the table of a design's mounts, stations or desks. The last two are empty if it has no result."""
    if kind == "mounts":
        return mount_table(design.scene)
    if network is None:
        return Table(kind.capitalize(), pd.DataFrame(columns=[kind.removesuffix("s")]))
    table = station_table(network) if kind == "stations" else desk_table(network)
    return table._replace(title=f"{table.title}, with {columns.comparison.scheme}")


def _joined_table(columns: Columns, designs: Sequence[Design], kind: str) -> Table:
    """Return one table with the rows of all designs, for programs. Its first column names the design."""
    frames = [_own_table(columns, design, stored_network(columns, design), kind).frame for design in designs]
    named = [frame.assign(design=design.name) for frame, design in zip(frames, designs, strict=True) if len(frame)]
    if not named:
        return Table("", frames[0])
    joined = pd.concat(named, ignore_index=True)
    names = [name for name in joined if name != "design"]
    return Table("", joined[["design", *names] if len(designs) > 1 else names])


def design_tables(columns: Columns, designs: Sequence[Design], kind: str | None, for_programs: bool) -> Iterator[Table]:
    """Yield the tables that `summary` prints for these designs. `kind` asks for one of the `DESIGN_TABLES`.

    By default, people get all tables of a single design, or else a row for each design. Programs get the desks.
    """
    overview = functools.partial(overview_table, columns, designs, columns.schemes)
    if for_programs:
        yield overview() if kind == "designs" else _joined_table(columns, designs, kind or "desks")
        return
    if kind == "designs" or (kind is None and len(designs) > 1):
        advice = f"--where chooses among the {counted(len(designs), 'design')}, and --table desks shows their desks."
        table = overview()
        notes = [*table.notes, advice, "airysweep compare STORE shows the last two side by side, desk by desk."]
        yield table._replace(title=f"{columns.record.name}: {table.title}", notes=notes if designs[1:] else table.notes)
        return

    for design in designs:
        network = stored_network(columns, design)
        subject = ", ".join(filter(None, [columns.record.name, design.name]))
        opening = [f"{subject}: {design_verdict(columns, design, network)}", ""]
        kinds = [kind] if kind else ["mounts", "stations", "desks"] if network else ["mounts"]
        first, *others = (_own_table(columns, design, network, each) for each in kinds)
        yield first._replace(opening=opening)
        yield from others
    if kind is None and len(columns.schemes) > 1:
        yield overview()


def summarised_designs(
    columns: Columns, by: Sequence[str] | None, kind: str | None, where: str | None, is_comparing: bool
) -> list[Design]:
    """Return the designs that a summary with these options shows, or none if it shows the usual tables.

    It shows the usual ones if the user or the sweep asks for them. `is_comparing` says that the user has named a
    baseline, a judge or a value to compare against.
    """
    if kind in DESIGN_TABLES:
        if by or is_comparing:
            raise InputError(
                f"the table {kind} compares nothing, so it takes no --by, --baseline, --judge or --against"
            )
        return required_designs(columns, where)
    if kind is not None and kind not in TABLE_KINDS:
        raise InputError(unknown("table", kind, [*TABLE_KINDS, *DESIGN_TABLES]))
    declared = columns.record.summary
    return [] if kind or by or is_comparing or declared.tables or declared.judge else designs_of(columns, where)
