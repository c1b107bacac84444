"""The state of a store's scenes: which are unfinished, outdated or not applicable, and which have warnings."""

import numpy as np
import pandas as pd

from ...store.schema import CELL_NOT_APPLICABLE, FAILED, PENDING
from ..arrays import Indices
from .columns import Column, Columns

_WARNED = "have a warning"


def outdated_scenes(columns: Columns) -> Column:
    """(scene,): those with a result that a correction may change. An export from format 1 has no such marks."""
    return np.asarray(columns["outdated"].any(axis=1)) if "outdated" in columns else np.zeros(columns.shape[0], bool)


def not_applicable(columns: Columns) -> Column:
    """(scene,): the scenes to which no scheme applies."""
    return np.asarray((columns["scheme_status"] == CELL_NOT_APPLICABLE).all(axis=1))


def _error_sizes(columns: Columns, warning: str, rows: Indices) -> str:
    """How large the error is that these scenes' warning is about."""
    name = "model_error" if "model_error" in warning else "channel_error"
    if name not in columns or not np.isfinite(sizes := columns.of(name)[rows]).all():
        return ""
    return f" (their {name}: median {np.median(sizes):.2g}, largest {sizes.max():.2g})"


def cautions(columns: Columns) -> list[str]:
    """One line for each of the most common errors and warnings of the scenes, and reasons why no scheme applies."""
    lines = []
    verbs = {"failed": columns.of("error"), _WARNED: columns.of("warning")}
    if (absent := not_applicable(columns)).any():
        verbs["are not applicable"] = np.where(absent, columns.of("note"), "")
    for verb, texts in verbs.items():
        rows = np.flatnonzero(texts != "")
        for text, count in pd.Series(texts[rows]).value_counts().head(5).items():
            alike = rows[texts[rows] == text]
            sizes = _error_sizes(columns, str(text), alike) if verb == _WARNED else ""
            lines.append(f"{count:,} scene(s) {verb}, first scene {columns.of('scene')[alike[0]]}: {text}{sizes}")
    if len(rows := np.flatnonzero(outdated_scenes(columns))):
        lines.append(
            f"{len(rows):,} scene(s) are outdated, first scene {columns.of('scene')[rows[0]]}: the model has been "
            "corrected since they were computed. Run the same sweep into this store to compute them again."
        )
    return lines


def unfinished(status: Column) -> str:
    """Such as "2 failed, 40 pending"; empty if all are done."""
    return ", ".join(f"{count:,} {name}" for name in (FAILED, PENDING) if (count := (status == name).sum()))
