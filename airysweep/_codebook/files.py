"""Codebooks as CSV, NPZ and MAT files. docs/querying.md lists the arrays.

A CSV file has a column for each key, and others such as `airy_b.USER` and `phase.USER.ELEMENT`. In `keys`, a choice is
its position from 0.
"""

import io
import math
import os
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from .._output import output_file, suffix_of, write_mat
from ..pipeline.arrays import Reals
from ..scenes.errors import InputError, Place
from ..scenes.files.tables.csv_file import csv_rows
from ..scenes.files.text import read_text
from ..scenes.model.fields import parse_value, plain_value, spec_of
from ..scenes.model.spec import Spec
from ..scenes.paths import local_path
from ..scenes.units import Amount
from .entries import MOST_PHASES, PER_ELEMENT, PER_PANEL_USER, PER_USER, Entries, is_key

SUFFIXES = (".csv", ".npz", ".mat")
_OPTIONAL = ("amplitude", *PER_PANEL_USER)
_LARGEST_CSV = 2**31  # bytes


def _arrays(entries: Entries) -> dict[str, Any]:
    arrays = {name: value for name, value in entries._asdict().items() if value is not None}
    return arrays | {"key_names": np.array(list(entries.keys)), "keys": np.column_stack(list(entries.keys.values()))}


def _from_arrays(arrays: Mapping[str, Any]) -> Entries:
    names = [str(name).strip() for name in arrays["key_names"]]  # a MAT file pads them
    keys = {name: column for name, column in zip(names, arrays["keys"].T, strict=True) if is_key(name)}
    values: dict[str, Any] = {name: arrays[name] for name in (*PER_USER, "phase")}
    values |= {name: arrays.get(name) for name in _OPTIONAL}
    return Entries(arrays["scene"].ravel().astype(np.int64), keys, arrays["sum_rate"].ravel(), **values)


def _write_csv(entries: Entries, file: Path) -> None:
    blocks = {
        n: values for n in (*PER_USER, *PER_PANEL_USER, *PER_ELEMENT) if (values := getattr(entries, n)) is not None
    }
    names = [".".join(map(str, (n, *at))) for n, values in blocks.items() for at in np.ndindex(values.shape[1:])]
    with file.open("w", encoding="ascii") as stream:
        stream.write(",".join(["scene", *entries.keys, "sum_rate", *names]) + "\n")
        for index, number in enumerate(entries.scene.tolist()):
            keys = [plain_value(spec_of(path) or Spec(path), values[index]) for path, values in entries.keys.items()]
            numbers = np.concatenate([entries.sum_rate[[index]], *(b[index].ravel() for b in blocks.values())])
            cells = [number, *keys, *(None if math.isnan(value) else value for value in numbers.tolist())]
            stream.write(",".join("" if cell is None else str(cell).lower() for cell in cells) + "\n")


def _number(cell: str, name: str) -> float:
    try:
        if math.isfinite(number := float(cell.replace(",", "."))):
            return number
    except ValueError:
        pass
    return parse_value(cell or None, spec_of(name) or Spec(name), Amount(1.0)).absolute


def _block(columns: Mapping[str, Reals], name: str) -> Reals:
    """The columns name.i or name.i.j, as one array."""
    found = [key.split(".")[1:] for key in columns if re.fullmatch(rf"{name}(\.\d{{1,5}})+", key)]
    shape = [max(map(int, indices)) + 1 for indices in zip(*found, strict=True)] or [1]
    if math.prod(shape) > MOST_PHASES:
        raise ValueError(name)
    stacked = np.array([columns[".".join(map(str, (name, *at)))] for at in np.ndindex(*shape)])
    return stacked.T.reshape(-1, *shape)


def _read_csv(path: Path) -> Entries:
    text = read_text(path, _LARGEST_CSV)
    found = re.search(r"phase\.0\.0\W*?([,;\t|])|([,;\t|])\W*phase\.0\.0", text, re.IGNORECASE)
    delimiter = found[1] or found[2] if found else ","
    rows = csv_rows(text, delimiter, str(path))
    header = next(([c.lower() for c in cells] for _, cells in rows if "phase.0.0" in map(str.lower, cells)), [])
    known = re.compile(rf"scene|sum_rate|({'|'.join((*PER_USER, *PER_PANEL_USER, *PER_ELEMENT))})\..+")
    values: dict[str, list[float]] = {name: [] for name in header if spec_of(name) or known.fullmatch(name)}
    for line, cells in rows:
        if len(cells) != len(header) and (len(cells) < len(values) or any(cells[len(header) :])):
            raise Place(str(path), line).error(f"{len(cells)} cells under a header of {len(header)}")
        for name, cell in zip(header, cells, strict=False):
            try:
                if name in values:
                    values[name].append(_number(cell, name))
            except ValueError as error:
                raise Place(str(path), line, f"column {name!r}").error(str(error)) from None
    columns = {name: np.array(numbers) for name, numbers in values.items()}
    blocks = {name: _block(columns, name) for name in ("phase", *PER_USER)}
    blocks |= {name: _block(columns, name) for name in _OPTIONAL if {f"{name}.0", f"{name}.0.0"} & columns.keys()}
    keys = {name: column for name, column in columns.items() if is_key(name)}
    return Entries(columns["scene"].astype(np.int64), keys, columns["sum_rate"], **blocks)


def write_entries(entries: Entries, path: str | os.PathLike[str]) -> None:
    suffix = suffix_of(path, SUFFIXES)
    with output_file(path) as file:
        if suffix == ".csv":
            _write_csv(entries, file)
        elif suffix == ".npz":
            np.savez_compressed(file, **_arrays(entries))
        else:
            write_mat(file, _arrays(entries))


def read_entries(path: str | os.PathLike[str]) -> Entries:
    suffix = suffix_of(path, SUFFIXES)
    file = local_path(path)
    try:
        if suffix == ".csv":
            entries = _read_csv(file)
        else:
            content = io.BytesIO(file.read_bytes())
            entries = _from_arrays(dict(np.load(content)) if suffix == ".npz" else scipy.io.loadmat(content))
        if entries.phase.ndim == 3 and len(entries.phase) and {"frequency", "array.spacing"} <= entries.keys.keys():
            return entries
        cause = "it has no entries, or no frequency and spacing"
    except InputError:
        raise
    except KeyError as name:
        cause = f"it has no {name}"
    except NotImplementedError:
        cause = "it is a MAT file of version 7.3; in MATLAB, save it again with the option -v7"
    except OSError as error:
        cause = error.strerror or str(error)
    except (ValueError, TypeError, IndexError, EOFError, zipfile.BadZipFile, scipy.io.matlab.MatReadError):
        cause = f"it is not a complete {suffix} codebook file"
    raise InputError(f"{path} cannot be read as a codebook: {cause}")
