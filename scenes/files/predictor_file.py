"""Reading and writing the file of a learned model.

The file is an NPZ archive with no pickle. Its array `description` is JSON text, and `layer_0`, `layer_1` and so on are
the weights of the network. scenes/model/predictor.py says what these hold.
"""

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
from ..model.assets import Asset, asset_for_text, asset_of_file
from ..model.predictor import FORMAT, INPUTS, Description, Predictor
from ..paths import local_path
from .text import read_bytes

_OUTPUTS = 8  # The last layer gives the seven terms of a beam's phase, and a score for that beam.
# Parsing bytes that are no model can raise any of these errors.
_PARSE_ERRORS = ValueError, LookupError, TypeError, AttributeError, EOFError, OSError, zipfile.BadZipFile, zlib.error


def write_predictor(stream: IO[bytes], predictor: Predictor) -> None:
    """Write the file of a model to a binary stream."""
    description = np.array(json.dumps({"format": FORMAT} | predictor.description._asdict()))
    layers: dict[str, Any] = {f"layer_{index}": weights for index, weights in enumerate(predictor.layers)}
    np.savez(stream, description=description, **layers)


def _parsed(data: bytes) -> Predictor:
    """Return the model in the bytes of a file, or raise one of the `_PARSE_ERRORS`."""
    unpacked_bytes = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
    if unpacked_bytes > limits.PREDICTOR_BYTES:
        raise ValueError("too large")
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        description = json.loads(arrays["description"].item())
        layers = [arrays[f"layer_{index}"].astype(np.float32) for index in range(len(arrays.files) - 1)]

    if description.pop("format") != FORMAT or description["inputs"] not in INPUTS:
        raise ValueError("another format")
    # A layer has a row for each output of the layer before it, and one more for its bias.
    layers_fit = all(len(after) == before.shape[1] + 1 for before, after in itertools.pairwise(layers))
    if not layers_fit or layers[-1].shape[1] != _OUTPUTS:
        raise ValueError("another network")
    if not all(weights.ndim == 2 and np.isfinite(weights).all() for weights in layers):
        raise ValueError("no weights")
    return Predictor(Description(**description), layers)


def read_predictor(value: object, folder: Path) -> Asset:
    """Return the asset for a user's value of `predictor`, or raise ValueError.

    The value may be an asset already, or the name of a file relative to `folder`.
    """
    if not isinstance(value, str | os.PathLike):
        raise ValueError(f"expected the name of a file from `airysweep learn`, got {str(value)[:60]}")
    text = os.fspath(value)
    if asset := asset_for_text(text):
        return asset
    file = folder / local_path(text)
    if not file.is_file():
        raise ValueError(f"there is no file {file}; `airysweep learn` writes one")
    try:
        predictor = _parsed(read_bytes(file, limits.PREDICTOR_BYTES))
    except InputError:  # The file cannot be read at all, and the message says why.
        raise
    except _PARSE_ERRORS:
        raise ValueError(f"{file} is damaged, or is not a model from this release of `airysweep learn`") from None
    return asset_of_file(file, predictor.to_text())
