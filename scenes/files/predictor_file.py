"""The file of a learned model: an NPZ archive with no pickle."""

import io
import itertools
import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np

from .. import limits
from ..errors import InputError
from ..model.assets import asset_for_text, asset_of_file
from ..model.predictor import FORMAT, INPUTS, Description, Predictor
from ..paths import local_path
from .text import read_bytes


def write_predictor(stream: IO[bytes], predictor: Predictor) -> None:
    description = np.array(json.dumps({"format": FORMAT} | predictor.description._asdict()))
    layers: dict[str, Any] = {f"layer_{index}": each for index, each in enumerate(predictor.layers)}
    np.savez(stream, description=description, **layers)


def _parsed(data: bytes) -> Predictor:
    """Raises one of many errors if it is no model."""
    if sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(data)).infolist()) > limits.PREDICTOR_BYTES:
        raise ValueError("too large")
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        keys = json.loads(arrays["description"].item())
        layers = [arrays[f"layer_{index}"].astype(np.float32) for index in range(len(arrays.files) - 1)]
    fits = all(a.shape[1] + 1 == len(b) for a, b in itertools.pairwise(layers))
    if keys.pop("format") != FORMAT or keys["inputs"] not in INPUTS or not fits or layers[-1].shape[1] != 8:
        raise ValueError("another format")
    if not all(each.ndim == 2 and np.isfinite(each).all() for each in layers):
        raise ValueError("no weights")
    return Predictor(Description(**keys), layers)


def predictor_word(value: object, folder: Path) -> str:
    """The word that stands for the model in this file. Raises ValueError."""
    if not isinstance(value, str | os.PathLike):
        raise ValueError(f"expected the name of a file from `airysweep learn`, got {str(value)[:60]}")
    if asset := asset_for_text(text := os.fspath(value)):
        return asset
    if not (file := folder / local_path(text)).is_file():
        raise ValueError(f"there is no file {file}; `airysweep learn` writes one")
    try:
        predictor = _parsed(read_bytes(file, limits.PREDICTOR_BYTES))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, EOFError, OSError, zipfile.BadZipFile, zlib.error):
        raise ValueError(f"{file} is damaged, or is no model from this release of `airysweep learn`") from None
    return asset_of_file(file, predictor.to_text())
