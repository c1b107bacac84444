"""The state of a store's scenes: which are unfinished, outdated or not applicable, and which have warnings."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from airysweep.scenes.errors import counted, counted_subject
from airysweep.scenes.flags import FLAGS_WITH_DETAILS, MEANINGS, WARNED_DB, Flag, detail_in, percent, sentence_of
from airysweep.store.metrics import METRIC_ON_OTHER_BEAMS, METRIC_OUTDATED, marker_of
from airysweep.store.schema import CELL_DONE, CELL_NOT_APPLICABLE, DONE, FAILED, PENDING
from airysweep.store.upgrade import flags_of_old_warnings

from ..arrays import Indices
from .columns import Column, Columns

# So many different errors get a line each, and so many reasons why no scheme applies. The others share one line.
_MOST_LISTED = 5

_State = tuple[str, str]  # the words that follow "1 scene", and those that follow "2 scenes"
_FAILED = "failed", "failed"
_WARNED = "has a warning", "have a warning"
_NOT_APPLICABLE = "is not applicable", "are not applicable"
_OUTDATED = "is outdated", "are outdated"


def outdated_scenes(columns: Columns) -> Column:
    """Return the scenes (scene,) with a result that a later correction or a changed plug-in may change."""
    if "outdated" not in columns:  # An export from format 1 has no such marks.
        return np.zeros(columns.shape[0], bool)
    is_outdated = columns["outdated"].any(axis=1)
    for metric in columns.metrics:
        is_outdated |= (columns[marker_of(metric)] == METRIC_OUTDATED).any(axis=1)
    return np.asarray(is_outdated)


def not_applicable(columns: Columns) -> Column:
    """Return the scenes (scene,) to which no scheme applies."""
    return np.asarray((columns["scheme_status"] == CELL_NOT_APPLICABLE).all(axis=1))


def warning_flags(columns: Columns) -> Column:
    """Return the sum of each scene's warning `Flag`s, as (scene,)."""
    if "warning_flags" in columns and not columns.is_label("warning_flags"):
        return columns.of("warning_flags").astype(np.int32)
    return flags_of_old_warnings(columns.of("warning"))  # An export from format 1 or 2 has only the sentences.


def largest_gain_errors(columns: Columns) -> Column:
    """Return the largest `gain_error_db` (scene,) of each scene's users. It is NaN where the store has none."""
    largest = np.full(columns.shape[0], np.nan)
    if "gain_error_db.0" in columns:
        for user in columns.dataset["user"].values.tolist():
            largest = np.fmax(largest, columns.of(f"gain_error_db.{user}"))
    return largest


def least_certain_user(columns: Columns, rows: Indices) -> tuple[int, int] | None:
    """Return the row and the user with the largest `gain_error_db` in these scenes, or None if they have none."""
    largest = largest_gain_errors(columns)[rows]
    if np.isnan(largest).all():
        return None
    row = int(rows[np.nanargmax(largest)])
    users = columns.dataset["user"].values.tolist()
    return row, users[np.nanargmax([columns.of(f"gain_error_db.{user}")[row] for user in users])]


def cautions(columns: Columns) -> list[str]:
    """Return the lines that tell a user which scenes failed, have warnings, are not applicable or are outdated."""
    is_not_applicable = not_applicable(columns)
    errors = columns.of("error")
    reasons = np.where(is_not_applicable, columns.of("note"), "") if is_not_applicable.any() else np.zeros(0, object)

    lines = [_line(columns, rows, _FAILED, text) for rows, text in _commonest(errors)]
    lines += [_line(columns, rows, _WARNED, text) for rows, text in _warnings(columns)]
    lines += [_line(columns, rows, _NOT_APPLICABLE, text) for rows, text in _commonest(reasons)]
    for state, texts in ((_FAILED, errors), (_NOT_APPLICABLE, reasons)):
        unlisted = _counts(texts)[_MOST_LISTED:]
        if len(unlisted):
            scenes = counted_subject(unlisted.sum(), "more scene", *state)
            lines.append(f"{scenes}, with {counted(len(unlisted), 'other message')}")

    # Name each scheme that never applies, with its reason in the first scene to which another scheme does.
    if not is_not_applicable.all():
        row = is_not_applicable.argmin()
        for scheme in columns.schemes:
            if (columns.of("scheme_status", scheme) == CELL_NOT_APPLICABLE).all():
                lines.append(f"{scheme} applies to no scene: {columns.of('note', scheme)[row]}")

    return lines + staleness_cautions(columns)


def staleness_cautions(columns: Columns) -> list[str]:
    """Return the lines on the scenes with outdated results, and on those whose metrics are missing or doubtful."""
    lines = []
    if "outdated" in columns and columns["outdated"].any():
        advice = (
            "the model or a plug-in has changed since these results were computed. "
            "Run the same sweep into this store to compute them again."
        )
        lines.append(_line(columns, np.flatnonzero(columns["outdated"].any(axis=1)), _OUTDATED, advice))
    return lines + [line for metric in columns.metrics for line in _metric_cautions(columns, metric)]


def _metric_cautions(columns: Columns, metric: str) -> Iterator[str]:
    """Yield the lines on the scenes in which one of the user's metrics is left out, outdated or not to be trusted."""
    marks = columns[marker_of(metric)]
    is_left_out = (columns["status"] == DONE) & (columns["scheme_status"] == CELL_DONE) & ~columns.has_metric(metric)
    remedy = "Run a sweep that names this metric and all the store's plug-in schemes."
    other_beams = (
        "when the metric was added, a scheme gave other rates than the stored ones. A plug-in must take its random "
        "numbers from the argument rng. --overwrite computes the rates and the metric together."
    )
    has = "has", "have"
    for cells, (singular, plural), what, text in (
        (is_left_out, ("lacks", "lack"), f"the metric {metric}", f"it was left out. {remedy}"),
        (marks == METRIC_OUTDATED, has, f"an outdated {metric}", f"its code or the beams have changed. {remedy}"),
        (marks == METRIC_ON_OTHER_BEAMS, has, f"{metric} from other beams", other_beams),
    ):
        if cells.any():
            state = f"{singular} {what}", f"{plural} {what}"
            yield _line(columns, np.flatnonzero(cells.any(axis=1)), state, text)


def _line(columns: Columns, rows: Indices, state: _State, text: str) -> str:
    """Return a line such as "1 scene failed (scene 17): TEXT" or "3 scenes failed (the first is scene 17): TEXT"."""
    first = f"scene {columns.of('scene')[rows[0]]}"
    which = first if len(rows) == 1 else f"the first is {first}"
    return f"{counted_subject(len(rows), 'scene', *state)} ({which}): {text}"


def _by_detail(columns: Columns, flag: Flag, rows: Indices) -> Iterator[tuple[Indices, str]]:
    """Split the `rows` that have a flag by the cause that their stored sentences name. Yield rows with their detail."""
    if flag not in FLAGS_WITH_DETAILS or "warning" not in columns:
        yield rows, ""
    elif flag == Flag.OUTSIDE_TRAINING:  # Its detail has a scene's own value, so the first scene stands for all.
        yield rows, detail_in(columns.of("warning")[rows[0]], flag)
    else:
        text_numbers, texts = pd.factorize(columns.of("warning")[rows])
        details = np.array([detail_in(text, flag) for text in texts], object)[text_numbers]
        for detail in pd.unique(details):
            yield rows[details == detail], detail


def _place_of_largest_error(columns: Columns, rows: Indices) -> str:
    """Return a sentence on the user and the scene with the largest error, or "" if there is no choice of either."""
    found = least_certain_user(columns, rows)
    if found is None:
        return ""
    row, user = found
    places = []
    name = columns.of(f"users.{user}.name")[row]  # It is NaN if no scene names this user.
    if name and isinstance(name, str):
        places.append(f"at {name!r}")
    elif not np.isnan(columns.of("users.1.x")[row]):
        places.append(f"at user {user}")
    if len(rows) > 1:
        places.append(f"in scene {columns.of('scene')[row]}")
    return f"The error is largest {' '.join(places)}." if places else ""


def _warning_sentence(columns: Columns, flag: Flag, rows: Indices, detail: str) -> str:
    """Return the sentence of a flag for these scenes. A flag about an error also gives its size and its place."""
    errors_db = largest_gain_errors(columns)[rows] if flag in WARNED_DB else np.zeros(0)
    errors_db = errors_db[~np.isnan(errors_db)]  # A scene from before release 0.4 has only its relative errors.
    sentence = sentence_of(flag, errors_db.tolist(), detail)
    if len(errors_db) and (place := _place_of_largest_error(columns, rows)):
        sentence += f". {place}"
    error_name = MEANINGS[flag].error
    if error_name and error_name in columns and not len(errors_db):
        errors = columns.of(error_name)[rows]
        if np.isfinite(errors).all():
            median = percent(float(np.median(errors)))
            sentence += f" (their {error_name}: median {median}, largest {percent(errors.max())})"
    return sentence


def _warnings(columns: Columns) -> Iterator[tuple[Indices, str]]:
    """Yield the rows and the sentence of each flag that is set, once for each of its causes."""
    flags = warning_flags(columns)
    all_set = int(np.bitwise_or.reduce(flags, initial=0))
    for flag in Flag(all_set & sum(Flag)):  # A later release may have set flags that this one does not know.
        for rows, detail in _by_detail(columns, flag, np.flatnonzero(flags & flag)):
            yield rows, _warning_sentence(columns, flag, rows, detail)


def _counts(texts: Column) -> pd.Series:
    """Count how often each text occurs, from the commonest down. Empty texts are left out."""
    return pd.Series(texts[texts != ""]).value_counts()


def _commonest(texts: Column) -> Iterator[tuple[Indices, str]]:
    """Yield the rows and the text for each of the few commonest texts that are not empty."""
    rows = np.flatnonzero(texts != "")
    for text in _counts(texts).index[:_MOST_LISTED]:
        yield rows[texts[rows] == text], text


def unfinished(status: Column) -> str:
    """Count the statuses that are not "done", as in "2 failed, 40 pending". Return "" if there are none."""
    counts = {name: (status == name).sum() for name in (FAILED, PENDING)}
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)


def unfinished_schemes(columns: Columns) -> list[str]:
    """Return texts such as "mine failed in 3 scenes", for the schemes that lack a result where others have theirs."""
    is_started = columns.finished.any(axis=1)
    has_failed = columns.of("status") == FAILED
    texts = []
    for scheme in columns.schemes:
        is_lacking = is_started & ~columns.finished_for(scheme)
        for state, scenes in (("failed", is_lacking & has_failed), ("is pending", is_lacking & ~has_failed)):
            if scenes.any():
                texts.append(f"{scheme} {state} in {counted(int(scenes.sum()), 'scene')}")
    for metric in columns.metrics:
        is_lacking = ((columns["scheme_status"] == CELL_DONE) & ~columns.has_metric(metric)).any(axis=1)
        if is_lacking.any():
            texts.append(f"The metric {metric} is missing in {counted(int(is_lacking.sum()), 'scene')}")
    return texts
