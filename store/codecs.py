"""The encoding of a chunk: Blosc compression, then a CRC-32C checksum."""

from typing import Any

import google_crc32c
import numpy as np
from numcodecs import Blosc, VLenUTF8
from numpy.typing import NDArray
from zarr.codecs import BloscCodec, Crc32cCodec

_COMPRESSION = BloscCodec(cname="lz4", clevel=5, shuffle="shuffle")
CODECS = _COMPRESSION, Crc32cCodec()
CHECKSUM_BYTES = 4


def _checksum(data: bytes) -> bytes:
    """Return the CRC-32C of the data, as Zarr appends it to a chunk."""
    return google_crc32c.value(data).to_bytes(CHECKSUM_BYTES, "little")


def encoded(values: NDArray[Any]) -> bytes:
    """Return the bytes that Zarr writes with `CODECS` for a whole chunk of numbers, or of texts as Python objects."""
    settings: Any = _COMPRESSION.to_dict()["configuration"]
    shuffle = getattr(Blosc, settings["shuffle"].upper())
    blosc = Blosc(settings["cname"], settings["clevel"], shuffle, settings["blocksize"])
    if values.dtype == object:
        uncompressed = VLenUTF8().encode(values.flatten())
    else:
        uncompressed = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    data = bytes(blosc.encode(uncompressed))
    return data + _checksum(data)


def passes_checksum(chunk: bytes) -> bool:
    """Return whether the content of a chunk file ends in the CRC of all that comes before it."""
    return len(chunk) > CHECKSUM_BYTES and _checksum(chunk[:-CHECKSUM_BYTES]) == chunk[-CHECKSUM_BYTES:]
