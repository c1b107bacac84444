"""Finding the parts of a store that cannot be read.

Each variable of a store is a folder, with its metadata in `zarr.json` and one chunk file for each *block* of scenes. In
our own layout, each chunk ends in a checksum. A *saved copy* is a store that another program has written, as xarray's
`to_zarr` does. The *description* is the part of a store that says what its scenes are. In all these functions, `path`
is the store's folder, and `header` holds its attributes.
"""

import json
from typing import Any

import numpy as np
import xarray as xr

from airysweep.scenes.errors import InputError
from airysweep.scenes.model.assets import is_content_of, name_in

from .arrays import KEY_ENCODING, takes_our_chunks
from .containers import ReadablePath
from .description import digest_of, stored_identities, table_of
from .files import READ_FAULTS, StoreError, chunk_name, file_passes_checksum, open_array
from .header import Header
from .schema import SCENE, n_blocks

_SMALL_COORDINATES = "scheme", "user"  # These variables do not run along the scenes, and each is one chunk.


def array_metadata(folder: ReadablePath) -> dict[str, Any] | None:
    """Return the Zarr metadata of the variable in this folder, or None if it is missing or cannot be parsed."""
    try:
        metadata = json.loads((folder / "zarr.json").read_bytes())
        return metadata if isinstance(metadata["shape"], list) else None
    except (OSError, ValueError, TypeError, KeyError):
        return None


def is_saved_copy(path: ReadablePath, header: Header) -> bool:
    """Return whether another program wrote the chunks. It may name them differently, and leave out the empty ones."""
    for folder in header.folders(path).values():
        metadata = array_metadata(path / folder)
        if metadata and metadata.get("chunk_key_encoding") != KEY_ENCODING:
            return True
    return False


def is_encoded_otherwise(path: ReadablePath, header: Header) -> bool:
    """Return whether another program has changed a result's chunks or codecs, so that our writer cannot add to it."""
    for name in header.results:
        metadata = array_metadata(path / name)
        if metadata and not takes_our_chunks(metadata, header.scenes, header.results[name].fill):
            return True
    return False


def is_selection(path: ReadablePath, header: Header) -> bool:
    """Return whether this is a saved copy of only some of the scenes or schemes, or of them in another order."""
    try:
        scenes = np.asarray(open_array(path, "scene")[...]).tolist()
        schemes = np.asarray(open_array(path, "scheme")[...]).tolist()
    except READ_FAULTS:
        return False
    # A lost chunk reads as fill values, which gives repeated numbers or empty names. That is damage, and no selection.
    has_repeats = np.ndim(scenes) == 1 and len(set(scenes)) < len(scenes)
    if has_repeats or not all(schemes):
        return False
    return scenes != list(range(header.scenes)) or schemes != list(header.sweep.schemes)


def read_description(path: ReadablePath, header: Header) -> xr.Dataset:
    """Return a dataset of only the identities, parameters and labels. This works even if the results are damaged."""
    folders = header.folders(path)
    arrays = {name: open_array(path, folders[name]) for name in header.described}
    variables = {name: xr.Variable(SCENE, array[:], dict(array.attrs)) for name, array in arrays.items()}
    return xr.Dataset(variables, attrs=header.attributes())


def refuse_damaged_contents(path: ReadablePath, header: Header) -> None:
    """Raise a `StoreError` if the store's copy of a plan, a pattern or a predictor does not match its hash."""
    for text, content in header.sweep.contents.items():
        if not is_content_of(text, content):
            raise StoreError(
                f"the copy of the file {name_in(text)!r} in {path / 'zarr.json'} is damaged; "
                "run the same sweep into this store to restore it"
            )


def refuse_changed_constants(path: ReadablePath, dataset: xr.Dataset) -> None:
    """Raise a `StoreError` if a field that all the scenes share has been changed in the store's attributes.

    The first scene has all these fields, so its `scene_id` serves as their checksum.
    """
    first = dataset.isel(scene=slice(1))
    try:
        described = table_of(first).identities()
    except InputError:  # A later release has added a field, and its results can still be read.
        return
    if not np.array_equal(described, stored_identities(first)):
        raise StoreError(
            f"the scenes that {path / 'zarr.json'} describes are not those that were computed; "
            "run the same sweep into this store to restore that file"
        )


def description_is_whole(path: ReadablePath, header: Header) -> bool:
    """Return whether all the scenes can be read back, and have the stored identities and labels."""
    try:
        dataset = read_description(path, header).assign_coords(scene=open_array(path, "scene")[:])
        table = table_of(dataset)
        schemes = np.asarray(open_array(path, "scheme")[:])
        if not np.array_equal(table.identities(), stored_identities(dataset)) or (schemes == "").any():
            return False
        # The digest also covers the labels. But it is that of the whole store, so a selection cannot match it.
        return digest_of(table) == header.digest or is_selection(path, header)
    except (*READ_FAULTS, StoreError):
        return False


def _damaged_blocks_of(name: str, folder: ReadablePath, header: Header, is_copy: bool) -> list[int]:
    """Return the blocks of one variable that are damaged. If its metadata is lost or has the wrong size, all are."""
    is_small = name in _SMALL_COORDINATES
    blocks = list(range(1 if is_small else n_blocks(header.scenes)))
    metadata = array_metadata(folder)
    if not metadata:
        return blocks
    if is_copy:  # The chunks of a copy have other names, so they are not checked one by one.
        return []
    if not is_small and metadata["shape"][:1] != [header.scenes]:
        return blocks
    n_dims = len(header.results[name].dims) if name in header.results else 1
    return [block for block in blocks if not file_passes_checksum(folder / chunk_name(block, n_dims))]


def damaged_blocks(path: ReadablePath, header: Header) -> dict[str, list[int]]:
    """Return, for each damaged variable of the store, the numbers of its damaged blocks.

    In our own layout, this checks each chunk's checksum, and decompresses nothing. In a saved copy, it reads the
    description, and reports any fault in it as block 0 of `scene_id`.
    """
    is_copy = is_saved_copy(path, header)
    damaged = {}
    for name, folder in header.folders(path).items():
        if blocks := _damaged_blocks_of(name, path / folder, header, is_copy):
            damaged[name] = blocks
    if is_copy and not damaged and not description_is_whole(path, header):
        damaged["scene_id"] = [0]
    return damaged
