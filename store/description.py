"""Converting a table of scenes to the variables and constants of a dataset, and back.

The *description* of a store is the part that says what its scenes are, as opposed to their results. A field that is
swept or varies is a variable along `scene`, named by its path. So is each label, and the `scene_id`. Every other field
is a constant in the attribute `sweep`, which also holds the contents of the assets. docs/store-format.md specifies it.
"""

import hashlib
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from airysweep.scenes import limits
from airysweep.scenes.errors import InputError
from airysweep.scenes.model.assets import Texts, add_text, asset_for_text, checked_asset, number_of
from airysweep.scenes.model.every_entry import with_own_columns, with_shared_columns
from airysweep.scenes.model.fields import choices_in, long_name, plain_value, spec_of
from airysweep.scenes.model.params import ParamKind, is_coded, kinds_in, param_number, param_value
from airysweep.scenes.model.scene import Scene
from airysweep.scenes.model.seeds import SAMPLE_SEED
from airysweep.scenes.model.spec import Spec
from airysweep.scenes.model.table import Column, SceneTable, compact

from .schema import DERIVED, RESULTS, USER, variable_names
from .stored_sweep import StoredSweep

Described = dict[str, tuple[NDArray[Any], dict[str, str]]]  # the values (scene,) and the attributes of each variable

_ID_DIGITS = 16  # A `scene_id` is a 64-bit number in hexadecimal.
_HOLDS = "holds"  # This attribute of a user's own parameter gives its `ParamKind`.
_LONGEST_NAME = 60  # The name of a label's variable is cut to so many characters.
_NOT_IN_FOLDER_NAMES = r'[\x00-\x1f/\\:*?"<>|]'  # Each variable is a folder, also on Windows.


def _spec(path: str) -> Spec:
    """Return the spec of a stored field, or raise an `InputError` if this release does not know the field."""
    spec = spec_of(path)
    if spec is None:
        raise InputError(f"the store's scenes have a field {path!r} that this airysweep lacks; upgrade it")
    return spec


def _is_free_for_label(name: str, taken: Collection[str], fields: Collection[str]) -> bool:
    """Return whether a label's variable may have this name, given the names `taken` and the scenes' `fields`."""
    if not name or name.startswith((".", "__")) or name.lower() in taken:
        return False
    spec = spec_of(name)
    # Older stores have labels with the name of a field that came later. They keep it unless they use that field.
    return spec is None or (spec.was_label and name not in fields)


def label_variables(labels: Collection[str], fields: Collection[str]) -> dict[str, str]:
    """Return the name of the variable that holds each label. `fields` are the paths that the scenes set.

    That name is the label's own, with "_" for each character that a folder's name cannot have. If it is not free, as
    the name of a result or a field is not, it gets the prefix "label_".
    """
    taken = {*RESULTS, *DERIVED, *USER, "scene_id", "zarr.json"}
    names = {}
    for label in labels:
        name = re.sub(_NOT_IN_FOLDER_NAMES, "_", label.strip())[:_LONGEST_NAME]
        while not _is_free_for_label(name, taken, fields):
            name = f"label_{name}"
        taken.add(name.lower())
        names[label] = name
    return names


def _param_values(column: Column, texts: Texts) -> NDArray[Any]:
    """Return the column of a user's own parameter as its variable holds it. Truth values become "true" and "false"."""
    if not is_coded(column):
        are_whole = (column % 1 == 0).all() and np.abs(column).max() <= limits.PARAM_WHOLE_NUMBER
        return column.astype(np.int64) if are_whole else column
    numbers, positions = np.unique(column, return_inverse=True)
    values = ["" if np.isnan(number) else param_value(number, texts) for number in numbers]
    words = [str(value).lower() if isinstance(value, bool) else value for value in values]
    return np.array(words, object)[positions]


def _variable_values(spec: Spec, column: Column, texts: Texts) -> NDArray[Any]:
    """Return a column as its variable holds it: choices as texts, and whole numbers as integers if all are set."""
    if spec.is_param:
        return _param_values(column, texts)
    if spec.choices:
        choices = choices_in(spec, column, texts, unset="")
        if isinstance(spec.choices[0], bool):
            return np.array([str(choice).lower() for choice in choices], object)
        return choices
    if spec.integer and not np.isnan(column).any():
        return column.astype(np.int64)
    return column


def described(table: SceneTable, swept: Collection[str]) -> tuple[Described, dict[str, Any]]:
    """Return the variables and the constants that describe these scenes.

    The variables are the `scene_id`, each label, and each field that varies or whose path is in `swept`. The constants
    are the values of all the other fields, by path.
    """
    ids = np.frombuffer(table.identities().astype(">u8").tobytes().hex().encode(), f"S{_ID_DIGITS}")
    variables: Described = {"scene_id": (ids, {"long_name": "identity of the resolved scene", "units": "1"})}
    for label, name in label_variables(table.labels, table.columns).items():
        variables[name] = table.labels[label], {"long_name": label, "units": "1", "role": "label"}

    # An asset is stored as plain text here. Its content is stored once, as `contents_of` gives it.
    texts = {number: str(text) for number, text in table.used_texts().items()}
    constants = {}
    for path, column in with_shared_columns(table.columns, swept).items():
        spec = _spec(path)
        if len(column) == 1 and path not in swept:
            constants[path] = plain_value(spec, column[0], texts)
        else:
            role = "seed" if path == SAMPLE_SEED else "parameter"  # Tables and plots omit a "seed".
            attributes = {"long_name": long_name(path), "units": spec.dimension.symbol, "role": role}
            if spec.is_param:
                attributes[_HOLDS] = next(iter(kinds_in(column)), ParamKind.NUMBERS).value
            variables[path] = np.broadcast_to(_variable_values(spec, column, texts), table.size), attributes
    return variables, constants


def contents_of(table: SceneTable) -> dict[str, str]:
    """Return the content of each asset that these scenes use, by the asset's plain text."""
    return {str(asset): asset.content for asset in table.assets()}


def digest_of(table: SceneTable) -> str:
    """Return a hash of all the scenes and their labels, in order, as 32 hexadecimal digits."""
    digest = hashlib.sha256(table.full_identities().astype(">u8").tobytes())
    for name, values in sorted(table.labels.items()):
        data = "\0".join(values.tolist()).encode() if values.dtype == object else values.astype(">f8").tobytes()
        digest.update(name.encode() + b"\0" + data)
    return digest.hexdigest()[:32]


def sweep_record(dataset: xr.Dataset) -> StoredSweep:
    """Return the record in a dataset's attribute `sweep`, or raise an `InputError` if it is no dataset of results."""
    if not isinstance(dataset, xr.Dataset) or "sweep" not in dataset.attrs:
        raise InputError("expected a dataset from airysweep.run or airysweep.open_results, with its attributes")
    return StoredSweep.from_json(dataset.attrs["sweep"])


def with_role(dataset: xr.Dataset, role: str) -> list[str]:
    """Return the variables that have this role ("label", "parameter" or "seed"), in the order of the sweep."""
    names = [name for name in variable_names(dataset.attrs) if name in dataset.variables]
    return [name for name in names if dataset.variables[name].attrs.get("role") == role]


def _choice_number(spec: Spec, choice: object, texts: dict[int, str]) -> float:
    """Return the number that a column holds for a stored choice, or NaN if it is none. A name is added to `texts`."""
    for position, known in enumerate(spec.choices):
        if choice in (known, str(known).lower()):
            return position
    if not (spec.other_words and isinstance(choice, str) and choice):
        return np.nan
    if number_of(choice) in texts:
        return number_of(choice)
    # If xarray has joined several datasets, the attributes hold only the assets of the first.
    return add_text(asset_for_text(choice) or str(choice), texts)


def _column_of(spec: Spec, values: NDArray[Any], texts: dict[int, str]) -> Column:
    """Return the column for the values of a field's variable. Each name among them is added to `texts`."""
    if spec.choices:
        positions, choices = pd.factorize(values.astype(object), use_na_sentinel=False)
        numbers = [_choice_number(spec, choice, texts) for choice in choices]
        values = np.array(numbers, float)[positions]
    return compact(values.astype(float))


def _param_column(variable: xr.Variable, texts: dict[int, str]) -> Column:
    """Return the column for the variable of a user's own parameter. Each word in it is added to `texts`."""
    values = np.atleast_1d(variable.values)
    if values.dtype.kind in "if":
        return compact(values.astype(float))
    positions, words = pd.factorize(values.astype(object), use_na_sentinel=False)
    truths = {"true": True, "false": False} if variable.attrs.get(_HOLDS) == ParamKind.BOOLEANS else {}
    numbers = [
        param_number(truths.get(word, word), texts) if isinstance(word, str) and word else np.nan for word in words
    ]
    return compact(np.array(numbers, float)[positions])


def table_of(dataset: xr.Dataset) -> SceneTable:
    """Return the scenes of a dataset, or of any selection from it along `scene`.

    The table has the dataset's assets. If one does not match its hash, this raises an `InputError`.
    """
    record = sweep_record(dataset)
    texts: dict[int, str] = {}
    for text, content in record.contents.items():
        add_text(checked_asset(text, content), texts)

    columns = {}
    for path, value in record.constants.items():
        spec = _spec(path)
        if value is None:  # An entry lacks a field that all the others share.
            value = np.nan
        elif spec.is_param:
            value = param_number(value, texts)
        elif spec.other_words:
            value = _choice_number(spec, value, texts)
        elif spec.choices:
            value = spec.number_of(value)
        columns[path] = np.array([value], float)
    for path in (*with_role(dataset, "parameter"), *with_role(dataset, "seed")):
        spec = _spec(path)
        if spec.is_param:
            columns[path] = _param_column(dataset.variables[path], texts)
        else:
            columns[path] = _column_of(spec, np.atleast_1d(dataset.variables[path].values), texts)

    labels = {}
    for name in with_role(dataset, "label"):
        values = np.atleast_1d(dataset[name].values)
        labels[dataset[name].attrs["long_name"]] = values.astype(float if values.dtype.kind == "f" else object)
    return SceneTable(dataset["scene"].size, with_own_columns(columns), labels, texts)


def stored_identities(dataset: xr.Dataset) -> NDArray[np.uint64]:
    """Return the `scene_id` of each scene of a dataset, as a number."""
    texts = np.atleast_1d(dataset["scene_id"].values).tolist()
    return np.frombuffer(bytes.fromhex("".join(texts)), ">u8").astype(np.uint64)


def _key_text(key: Any) -> str:
    """Return a scene's number or `scene_id` as text. It may be given as an array of one value, or as a whole float."""
    if hasattr(key, "item") and np.size(key) == 1:
        key = key.item()
    if isinstance(key, float) and key.is_integer():
        key = int(key)
    return str(key)


def stored_scene(dataset: xr.Dataset, key: int | str) -> tuple[int, Scene]:
    """Return the number and the `Scene` of one scene of a dataset, given its number or its `scene_id`."""
    sweep_record(dataset)  # This refuses anything but a dataset of results.
    numbers = np.atleast_1d(dataset["scene"].values)
    text = _key_text(key)
    if len(text) == _ID_DIGITS:
        rows = np.flatnonzero(dataset["scene_id"].values == text)
    else:
        rows = np.flatnonzero(numbers == (int(text) if text.isdecimal() else -1))
    if not len(rows):
        raise InputError(
            f"there is no scene {text}; give a number from {numbers.min()} to {numbers.max()}, or a scene_id"
        )
    if len(rows) > 1 and "scene_id" in dataset:
        different_ids = set(dataset["scene_id"].isel(scene=rows).values.flat)
        if len(different_ids) > 1:
            raise InputError(f"several scenes of this dataset have the number {text}; give a scene_id")
    chosen = dataset.isel(scene=rows[:1]) if "scene" in dataset.dims else dataset
    return int(numbers[rows[0]]), next(iter(table_of(chosen)))
