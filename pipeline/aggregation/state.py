"""The state of a store's scenes: which are unfinished, outdated or not applicable, and which have warnings."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from airysweep.scenes.errors import counted
from airysweep.scenes.flags import MEANINGS, Flag, percent
from airysweep.store.schema import CELL_NOT_APPLICABLE, FAILED, PENDING
from airysweep.store.upgrade import flags_of_old_warnings

from ..arrays import Indices
from .columns import Column, Columns

_LISTED = 5  # different errors, and reasons why no scheme applies


def outdated_scenes(columns: Columns) -> Column:
    """(scene,): those with a result that a correction may change. An export from format 1 has no such marks."""
    return np.asarray(columns["outdated"].any(axis=1)) if "outdated" in columns else np.zeros(columns.shape[0], bool)


def not_applicable(columns: Columns) -> Column:
    """(scene,): the scenes to which no scheme applies."""
    return np.asarray((columns["scheme_status"] == CELL_NOT_APPLICABLE).all(axis=1))


def warning_flags(columns: Columns) -> Column:
    """(scene,). An export from an earlier format has only the sentences."""
    if "warning_flags" in columns and not columns.is_label("warning_flags"):
        return columns.of("warning_flags").astype(np.int32)
    return flags_of_old_warnings(columns.of("warning"))


def _warnings(columns: Columns) -> Iterator[tuple[Indices, str]]:
    """For each flag that is set: its scenes, and its sentence with the size of their errors."""
    flags = warning_flags(columns)
    for flag in Flag(int(np.bitwise_or.reduce(flags, initial=0)) & sum(Flag)):
        rows = np.flatnonzero(flags & flag)
        sentence, name = MEANINGS[flag]
        if name and name in columns and np.isfinite(sizes := columns.of(name)[rows]).all():
            sentence += f" (their {name}: median {percent(float(np.median(sizes)))}, largest {percent(sizes.max())})"
        yield rows, sentence


def _counts(texts: Column) -> pd.Series:
    return pd.Series(texts[texts != ""]).value_counts()


def _commonest(texts: Column) -> Iterator[tuple[Indices, str]]:
    rows = np.flatnonzero(texts != "")
    for text in _counts(texts).index[:_LISTED]:
        yield rows[texts[rows] == text], text


def cautions(columns: Columns) -> list[str]:
    """One line for each kind of warning, for the most common errors, and for reasons why nothing applies."""
    errors = columns.of("error")
    absent = not_applicable(columns)
    notes = np.where(absent, columns.of("note"), "") if absent.any() else errors[:0]
    found = {
        "failed": _commonest(errors),
        "have a warning": _warnings(columns),
        "are not applicable": _commonest(notes),
    }
    lines = [
        f"{len(rows):,} scene(s) {verb}, first scene {columns.of('scene')[rows[0]]}: {text}"
        for verb, groups in found.items()
        for rows, text in groups
    ]
    for verb, texts in (("failed", errors), ("are not applicable", notes)):
        if len(rest := _counts(texts)[_LISTED:]):
            lines.append(f"{rest.sum():,} more scene(s) {verb}, with {len(rest):,} other message(s)")
    never = ((columns["scheme_status"] == CELL_NOT_APPLICABLE).all(axis=0) & ~absent.all()).tolist()
    for name in (name for name, is_never in zip(columns.schemes, never, strict=True) if is_never):
        lines.append(f"{name} applies to no scene: {columns.of('note', name)[absent.argmin()]}")
    if len(rows := np.flatnonzero(outdated_scenes(columns))):
        lines.append(
            f"{len(rows):,} scene(s) are outdated, first scene {columns.of('scene')[rows[0]]}: the model or a "
            "plug-in has changed since they were computed. Run the same sweep into this store to compute them again."
        )
    return lines


def unfinished(status: Column) -> str:
    """Such as "2 failed, 40 pending"; empty if all are done."""
    return ", ".join(f"{count:,} {name}" for name in (FAILED, PENDING) if (count := (status == name).sum()))


def unfinished_schemes(columns: Columns) -> list[str]:
    """Such as "mine failed in 3 scenes", if some schemes lack a result in a scene where others have theirs."""
    lacking = ~columns.finished & columns.finished.any(axis=1, keepdims=True)
    found = []
    for name, cells in zip(columns.schemes, lacking.T, strict=True):
        failed = int((cells & (columns.of("status") == FAILED)).sum())
        counts = {"failed": failed, "is pending": int(cells.sum()) - failed}
        found += [f"{name} {verb} in {counted(count, 'scene')}" for verb, count in counts.items() if count]
    return found
