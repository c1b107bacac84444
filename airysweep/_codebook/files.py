"""Codebooks as CSV, NPZ and MAT files. docs/querying.md lists the arrays.

A CSV file has a column for each key, and others such as `airy_b.USER` and `phase.USER.ELEMENT`. In `keys`, a choice is
its position from 0.
"""

import contextlib
import io
import math
import os
import re
import zipfile
from collections.abc import Mapping, Sequence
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
from ..scenes.model.params import is_coded, is_param
from ..scenes.model.spec import Spec
from ..scenes.paths import local_path
from ..scenes.units import Amount
from .entries import MOST_PHASES, PER_ELEMENT, PER_PANEL_USER, PER_USER, Entries, is_key

SUFFIXES = (".csv", ".npz", ".mat")
_OPTIONAL = ("amplitude", *PER_PANEL_USER)
_LARGEST_CSV = 2**31  # bytes
_BLOCKS = (*PER_USER, *PER_PANEL_USER, *PER_ELEMENT)  # In a CSV file, each of these arrays is a block of columns.
_RESULT_COLUMN = re.compile(rf"scene|sum_rate|({'|'.join(_BLOCKS)})\..+")
# Every codebook has this column, so it marks the header, and the delimiter stands next to it.
_FIRST_PHASE = "phase.0.0"
_DELIMITER = re.compile(r"phase\.0\.0\W*?([,;\t|])|([,;\t|])\W*phase\.0\.0", re.IGNORECASE)


def _arrays(entries: Entries) -> dict[str, Any]:
    """Return the arrays of an NPZ or MAT file. The keys become one matrix (entries, keys), beside their names."""
    arrays = {name: value for name, value in entries._asdict().items() if value is not None and name != "texts"}
    return arrays | {"key_names": np.array(list(entries.keys)), "keys": np.column_stack(list(entries.keys.values()))}


def _from_arrays(arrays: Mapping[str, Any]) -> Entries:
    """Return the entries that the arrays of an NPZ or MAT file hold."""
    names = [str(name).strip() for name in arrays["key_names"]]  # A MAT file pads them.
    keys = {name: column for name, column in zip(names, arrays["keys"].T, strict=True) if is_key(name)}
    values: dict[str, Any] = {name: arrays[name] for name in (*PER_USER, "phase")}
    values |= {name: arrays.get(name) for name in _OPTIONAL}
    return Entries(arrays["scene"].ravel().astype(np.int64), keys, arrays["sum_rate"].ravel(), **values)


def _block_columns(name: str, shape: Sequence[int]) -> list[str]:
    """Return the names of the columns for an array of this shape, such as phase.0.0, phase.0.1 and so on."""
    return [".".join([name, *map(str, indices)]) for indices in np.ndindex(*shape)]


def _write_csv(entries: Entries, file: Path) -> None:
    """Write a row for each entry. A choice is written as its word, and NaN as an empty cell."""
    for path, values in entries.keys.items():
        if is_param(path) and (is_coded(values) or not path.isascii() or not path.islower()):
            raise InputError(
                f"a .csv codebook cannot hold {path}, because it takes only params that are numbers and have names in "
                "lower-case ASCII letters; write a .npz or .mat file"
            )
    blocks = {name: getattr(entries, name) for name in _BLOCKS if getattr(entries, name) is not None}
    header = ["scene", *entries.keys, "sum_rate"]
    for name, block in blocks.items():
        header += _block_columns(name, block.shape[1:])
    specs = {path: spec_of(path) or Spec(path) for path in entries.keys}
    with file.open("w", encoding="ascii") as stream:
        stream.write(",".join(header) + "\n")
        for index, number in enumerate(entries.scene.tolist()):
            keys = [plain_value(specs[path], values[index], entries.texts) for path, values in entries.keys.items()]
            numbers = np.concatenate([entries.sum_rate[[index]], *(block[index].ravel() for block in blocks.values())])
            cells = [number, *keys, *(None if math.isnan(value) else value for value in numbers.tolist())]
            stream.write(",".join("" if cell is None else str(cell).lower() for cell in cells) + "\n")


def _number(cell: str, name: str, texts: dict[int, str]) -> float:
    """Read a cell of the column `name`: a number with a decimal point or comma, or any value of that scene field.

    An empty cell gives NaN. The name of a material or a file is added to `texts`, under the number that is returned.
    """
    with contextlib.suppress(ValueError):
        number = float(cell.replace(",", "."))
        if math.isfinite(number):
            return number
    return parse_value(cell or None, spec_of(name) or Spec(name), Amount(1.0), texts=texts).absolute


def _block(columns: Mapping[str, Reals], name: str) -> Reals:
    """Join the columns name.i or name.i.j into one array (entries, i) or (entries, i, j).

    A missing column raises KeyError, and indices that would fill the memory raise ValueError.
    """
    found = [key.split(".")[1:] for key in columns if re.fullmatch(rf"{name}(\.\d{{1,5}})+", key)]
    shape = [max(map(int, indices)) + 1 for indices in zip(*found, strict=True)] or [1]
    if math.prod(shape) > MOST_PHASES:
        raise ValueError(name)
    stacked = np.array([columns[column] for column in _block_columns(name, shape)])
    return stacked.T.reshape(-1, *shape)


def _csv_columns(path: Path, texts: dict[int, str]) -> dict[str, Reals]:
    """Read the columns of a codebook's CSV file by name, and add the names that its cells hold to `texts`.

    The file may have passed through a spreadsheet. So it may have another delimiter, lines above its header, and
    columns of the user's own, which are ignored.
    """
    text = read_text(path, _LARGEST_CSV)
    found = _DELIMITER.search(text)
    delimiter = (found[1] or found[2]) if found else ","
    rows = csv_rows(text, delimiter, str(path))
    header: list[str] = []
    for _, cells in rows:
        names = [cell.lower() for cell in cells]
        if _FIRST_PHASE in names:
            header = names
            break

    values: dict[str, list[float]] = {name: [] for name in header if spec_of(name) or _RESULT_COLUMN.fullmatch(name)}
    for line, cells in rows:  # This continues after the header.
        is_too_short = len(cells) < len(values)
        is_too_long = any(cells[len(header) :])
        if is_too_short or is_too_long:
            raise Place(str(path), line).error(f"{len(cells)} cells, but the header has {len(header)}")
        for name, cell in zip(header, cells, strict=False):
            try:
                if name in values:
                    values[name].append(_number(cell, name, texts))
            except ValueError as error:
                raise Place(str(path), line, f"column {name!r}").error(str(error)) from None
    return {name: np.array(numbers) for name, numbers in values.items()}


def _read_csv(path: Path) -> Entries:
    """Read the entries of a CSV file."""
    texts: dict[int, str] = {}
    columns = _csv_columns(path, texts)
    blocks = {name: _block(columns, name) for name in ("phase", *PER_USER)}
    for name in _OPTIONAL:
        if f"{name}.0" in columns or f"{name}.0.0" in columns:
            blocks[name] = _block(columns, name)
    keys = {name: column for name, column in columns.items() if is_key(name)}
    return Entries(columns["scene"].astype(np.int64), keys, columns["sum_rate"], **blocks, texts=texts)


def write_entries(entries: Entries, path: str | os.PathLike[str]) -> None:
    """Write a codebook atomically, in the format that the path's suffix names."""
    suffix = suffix_of(path, SUFFIXES)
    with output_file(path) as file:
        if suffix == ".csv":
            _write_csv(entries, file)
        elif suffix == ".npz":
            np.savez_compressed(file, **_arrays(entries))
        else:
            write_mat(file, _arrays(entries))


def read_entries(path: str | os.PathLike[str]) -> Entries:
    """Read a codebook in the format that the path's suffix names. Any fault of the file becomes an `InputError`."""
    suffix = suffix_of(path, SUFFIXES)
    file = local_path(path)
    try:
        if suffix == ".csv":
            entries = _read_csv(file)
        else:
            content = io.BytesIO(file.read_bytes())
            arrays = dict(np.load(content)) if suffix == ".npz" else scipy.io.loadmat(content)
            entries = _from_arrays(arrays)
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
