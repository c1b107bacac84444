"""Converting a table of scenes to the variables and constants of a dataset, and back."""

import hashlib
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from airysweep.scenes.errors import InputError
from airysweep.scenes.model import assets as words
from airysweep.scenes.model.fields import choices_in, long_name, plain_value, spec_of
from airysweep.scenes.model.scene import Scene
from airysweep.scenes.model.seeds import SAMPLE_SEED
from airysweep.scenes.model.spec import Spec
from airysweep.scenes.model.table import SceneTable, compact

from .schema import DERIVED, RESULTS, USER, variable_names
from .stored_sweep import StoredSweep

Described = dict[str, tuple[NDArray[Any], dict[str, str]]]  # values (scene,) and attributes, by variable


def _spec(path: str) -> Spec:
    spec = spec_of(path)
    if spec is None:
        raise InputError(f"the store's scenes have a field {path!r} that this airysweep lacks; upgrade it")
    return spec


def label_variables(labels: Collection[str], fields: Collection[str]) -> dict[str, str]:
    """The variable that holds each label: its own name, unless that is taken or cannot name a folder.

    A field's name is taken, except that one that `was_label` is free if it is not among the scenes' `fields`.
    """
    taken = {*RESULTS, *DERIVED, *USER, "scene_id", "zarr.json"}
    names = {}
    for label in labels:
        name = re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", label.strip())[:60]
        while (
            name.lower() in taken
            or ((spec := spec_of(name)) and (name in fields or not spec.was_label))
            or re.match(r"\.|__|$", name)
        ):
            name = f"label_{name}"
        taken.add(name.lower())
        names[label] = name
    return names


def described(table: SceneTable, swept: Collection[str]) -> tuple[Described, dict[str, Any]]:
    """A variable for each label and each field that is swept or varies, and the other fields' values."""
    ids = np.frombuffer(table.identities().astype(">u8").tobytes().hex().encode(), "S16")
    variables: Described = {"scene_id": (ids, {"long_name": "identity of the resolved scene", "units": "1"})}
    constants = {}
    plain_texts = {number: str(text) for number, text in table.used_texts().items()}
    for label, name in label_variables(table.labels, table.columns).items():
        variables[name] = table.labels[label], {"long_name": label, "units": "1", "role": "label"}
    for path, column in table.columns.items():
        spec = _spec(path)
        if len(column) == 1 and path not in swept:
            constants[path] = plain_value(spec, column[0], plain_texts)
            continue
        values: NDArray[Any] = column
        if spec.choices:
            values = choices_in(spec, column, plain_texts, "")
            values = values if isinstance(spec.choices[0], str) else np.array([str(v).lower() for v in values], object)
        elif spec.integer and not np.isnan(column).any():
            values = column.astype(np.int64)
        role = "seed" if path == SAMPLE_SEED else "parameter"  # tables and plots omit a "seed"
        attributes = {"long_name": long_name(path), "units": spec.dimension.symbol, "role": role}
        variables[path] = np.broadcast_to(values, table.size), attributes
    return variables, constants


def sweep_record(dataset: xr.Dataset) -> StoredSweep:
    if not isinstance(dataset, xr.Dataset) or "sweep" not in dataset.attrs:
        raise InputError("expected a dataset from airysweep.run or airysweep.open_results, with its attributes")
    return StoredSweep.from_json(dataset.attrs["sweep"])


def with_role(dataset: xr.Dataset, role: str) -> list[str]:
    """Return the variables whose role is "label", "parameter" or "seed", in the order of the sweep."""
    names = [name for name in variable_names(dataset.attrs) if name in dataset.variables]
    return [name for name in names if dataset.variables[name].attrs.get("role") == role]


def table_of(dataset: xr.Dataset) -> SceneTable:
    """The scenes of a dataset, or of any selection from it along `scene`."""
    columns = {}
    record = sweep_record(dataset)
    own: dict[int, str] = {}
    for text, content in record.contents.items():
        words.add_text(words.checked_asset(text, content), own)
    for path, value in record.constants.items():
        spec = _spec(path)
        columns[path] = np.array([spec.number_of(value, own) if spec.choices else value], float)
    for path in (*with_role(dataset, "parameter"), *with_role(dataset, "seed")):
        values = np.atleast_1d(dataset.variables[path].values)
        spec = _spec(path)
        if spec.choices:
            places, texts = pd.factorize(values.astype(object), use_na_sentinel=False)
            known = {str(choice).lower(): number for number, choice in enumerate(spec.choices)}
            is_other = [spec.other_words and isinstance(text, str) and text and text not in known for text in texts]
            numbers = [
                words.add_text(t, own) if other else known.get(t, np.nan)
                for t, other in zip(texts, is_other, strict=True)
            ]
            values = np.array(numbers, float)[places]
        columns[path] = compact(values.astype(float))
    labels = {}
    for name in with_role(dataset, "label"):
        values = np.atleast_1d(dataset[name].values)
        labels[dataset[name].attrs["long_name"]] = values.astype(float if values.dtype.kind == "f" else object)
    return SceneTable(dataset["scene"].size, columns, labels, own)


def stored_identities(dataset: xr.Dataset) -> NDArray[np.uint64]:
    texts = np.atleast_1d(dataset["scene_id"].values).tolist()
    return np.frombuffer(bytes.fromhex("".join(texts)), ">u8").astype(np.uint64)


def digest_of(table: SceneTable) -> str:
    digest = hashlib.sha256(table.full_identities().astype(">u8").tobytes())
    for name, values in sorted(table.labels.items()):
        text = "\0".join(values.tolist()).encode() if values.dtype == object else values.astype(">f8").tobytes()
        digest.update(name.encode() + b"\0" + text)
    return digest.hexdigest()[:32]


def stored_scene(dataset: xr.Dataset, key: int | str) -> tuple[int, Scene]:
    """The number and the scene, given a number or a `scene_id`."""
    sweep_record(dataset)
    numbers = np.atleast_1d(dataset["scene"].values)
    key = key.item() if hasattr(key, "item") and np.size(key) == 1 else key
    key = int(key) if isinstance(key, float) and key.is_integer() else key
    if len(str(key)) == 16:
        found = np.flatnonzero(dataset["scene_id"].values == str(key))
    else:
        found = np.flatnonzero(numbers == (int(key) if str(key).isdecimal() else -1))
    if not len(found):
        raise InputError(
            f"there is no scene {key}; give a number from {numbers.min()} to {numbers.max()}, or a scene_id"
        )
    if len(found) > 1 and "scene_id" in dataset and len(set(dataset["scene_id"].isel(scene=found).values.flat)) > 1:
        raise InputError(f"several scenes of this dataset have the number {key}; give a scene_id")
    chosen = dataset.isel(scene=found[:1]) if "scene" in dataset.dims else dataset
    return int(numbers[found[0]]), next(iter(table_of(chosen)))


def contents_of(table: SceneTable) -> dict[str, str]:
    """By the word that stands for it, each file's content that the scenes use."""
    return {str(asset): asset.content for asset in table.assets()}
