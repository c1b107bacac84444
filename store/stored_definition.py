"""The scenes of a store as a sweep, which can be run again."""

import logging
from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np
import xarray as xr

from airysweep.scenes.errors import Place, counted
from airysweep.scenes.files.assignments import assigned_key, assignments_of
from airysweep.scenes.files.definition import Definition, read_metrics, read_schemes
from airysweep.scenes.files.origin import Origin, recorded_reads
from airysweep.scenes.files.reassigning import reassigned
from airysweep.scenes.files.record import SweepRecord
from airysweep.scenes.files.summary_plan import SummaryPlan
from airysweep.scenes.model.seeds import SEEDED_GROUPS, draws_from, has_group
from airysweep.scenes.model.table import SceneTable

from .consistency import refuse_mixed_stores
from .corrections import may_share_draws
from .description import sweep_record, table_of, with_role
from .guessed_roles import declared_or_guessed
from .header import Header
from .kept_sources import SOURCES
from .metrics import metrics_in
from .result_list import listed_results
from .roles import stored_roles

_log = logging.getLogger("airysweep")


def stored_definition(dataset: xr.Dataset, header: Header, name: str, assignments: Sequence[str]) -> Definition:
    """Return the sweep of all the scenes of a store, with its labels, schemes, metrics and summary.

    `dataset` and `header` are those of the store that messages call `name`. Each assignment is a text of --set.
    """
    refuse_mixed_stores(dataset)
    place = Place(name)
    stored = sweep_record(dataset)
    table = table_of(dataset)
    _warn_of_shared_draws(dataset, header, table, name)
    assigned = assignments_of(assignments)
    with recorded_reads() as files:
        changed = reassigned(table, assigned, stored.length_unit, place) if assigned else table

    metrics = metrics_in(listed_results(dataset.attrs))
    stored_keys = {"schemes": dataset["scheme"].values.tolist(), "metrics": metrics}
    scheme_places = read_schemes(*(assigned_key("schemes", assigned) or (stored_keys, place)))
    metric_places = read_metrics(*(assigned_key("metrics", assigned) or (stored_keys, place)))

    # A summary may name any of the store's schemes and metrics, so it is used only if they are all run.
    record = SweepRecord(**{each.name: getattr(stored, each.name) for each in fields(SweepRecord)})
    if not (scheme_places.keys() >= set(stored.schemes) and metric_places.keys() >= set(metrics)):
        record = replace(record, summary=SummaryPlan())
    return Definition(
        name=record.name,
        table=changed,
        swept=frozenset([*with_role(dataset, "parameter"), *with_role(dataset, "seed")]),
        scheme_places=scheme_places,
        metric_places=metric_places,
        summary_place=place,
        record=record,
        roles=declared_or_guessed(stored_roles(dataset.attrs), table),
        cautions=(),
        plans={},
        origin=Origin(store_sources=dataset.attrs.get(SOURCES, ""), assignments=tuple(assignments), files=files),
    )


def _warn_of_shared_draws(dataset: xr.Dataset, header: Header, table: SceneTable, name: str) -> None:
    """Warn of outdated scenes that have the seed 0 where their own sweep may now give each another seed."""
    shares_draws = np.zeros(table.size, bool)
    for group in SEEDED_GROUPS:
        draws = draws_from(table.columns, group) & has_group(table.columns, group)
        is_zero = table.columns.get(f"{group}.seed", np.nan) == 0
        shares_draws |= draws & is_zero & may_share_draws(table, header, group)
    if count := int((shares_draws & dataset["outdated"].any("scheme").values).sum()):
        _log.warning(
            "an earlier release gave the seed 0 to %s of %s. Such scenes may all have the same random draws. "
            "Run their own sweep file to give each its own draws",
            counted(count, "scene"),
            name,
        )
