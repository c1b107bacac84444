"""Finding the parts of a store that cannot be read, in its own layout or in a copy that xarray saved."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from airysweep.scenes.errors import InputError
from airysweep.scenes.model import assets as words

from .arrays import KEY_ENCODING, takes_our_chunks
from .description import digest_of, stored_identities, table_of
from .files import READ_FAULTS, StoreError, chunk_name, file_passes_checksum, open_array
from .header import Header
from .schema import RESULTS, SCENE, n_blocks


def array_metadata(folder: Path) -> dict[str, Any] | None:
    try:
        metadata = json.loads((folder / "zarr.json").read_bytes())
        return metadata if isinstance(metadata["shape"], list) else None
    except (OSError, ValueError, TypeError, KeyError):
        return None


def _is_own_layout(metadata: dict[str, Any]) -> bool:
    return metadata.get("chunk_key_encoding") == KEY_ENCODING


def is_saved_copy(path: Path, header: Header) -> bool:
    """Whether another program wrote the chunks. It may name them differently, and leave out those that are empty."""
    found = (array_metadata(path / folder) for folder in header.folders(path).values())
    return any(metadata and not _is_own_layout(metadata) for metadata in found)


def is_encoded_otherwise(path: Path, header: Header) -> bool:
    """Whether another program has changed a result's chunks or codecs, so that the writer cannot add to it."""
    found = ((array_metadata(path / name), RESULTS[name].fill) for name in header.results)
    return any(metadata and not takes_our_chunks(metadata, header.scenes, fill) for metadata, fill in found)


def is_selection(path: Path, header: Header) -> bool:
    """Whether it is a saved copy of only some of the scenes or schemes, or has them in another order."""
    try:
        scenes, schemes = (np.asarray(open_array(path, name)[...]).tolist() for name in ("scene", "scheme"))
    except READ_FAULTS:
        return False
    lost = np.ndim(scenes) == 1 and len(set(scenes)) < len(scenes)
    return not lost and all(schemes) and (scenes, schemes) != (list(range(header.scenes)), list(header.sweep.schemes))


def read_description(path: Path, header: Header) -> xr.Dataset:
    """Read only the identities, parameters and labels. This works even if the results are damaged."""
    folders = header.folders(path)
    arrays = {name: open_array(path, folders[name]) for name in header.described}
    variables = {name: xr.Variable(SCENE, array[:], dict(array.attrs)) for name, array in arrays.items()}
    return xr.Dataset(variables, attrs=header.attributes())


def refuse_damaged_contents(path: Path, header: Header) -> None:
    """Check the store's copy of each plan, pattern and predictor against the hash in its name."""
    for word, content in header.sweep.contents.items():
        if not words.is_content_of(word, content):
            raise StoreError(
                f"the copy of the file {words.name_in(word)!r} in {path / 'zarr.json'} is damaged; "
                "run the same sweep into this store to restore it"
            )


def refuse_changed_constants(path: Path, dataset: xr.Dataset) -> None:
    """Check the fields that all scenes share. The first scene has them all, so its `scene_id` is their checksum."""
    first = dataset.isel(scene=slice(1))
    try:
        described = table_of(first).identities()
    except InputError:  # a later release has added a field, and its results can still be read
        return
    if not np.array_equal(described, stored_identities(first)):
        raise StoreError(
            f"the scenes that {path / 'zarr.json'} describes are not those that were computed; "
            "run the same sweep into this store to restore that file"
        )


def description_is_whole(path: Path, header: Header) -> bool:
    """Whether the scenes that are read back have the stored identities. This reads all of them."""
    try:
        dataset = read_description(path, header).assign_coords(scene=open_array(path, "scene")[:])
        table = table_of(dataset)
        schemes = np.asarray(open_array(path, "scheme")[:])
        whole = np.array_equal(table.identities(), stored_identities(dataset)) and (schemes != "").all()
        return bool(whole and (digest_of(table) == header.digest or is_selection(path, header)))
    except (*READ_FAULTS, StoreError):
        return False


def damaged_blocks(path: Path, header: Header) -> dict[str, list[int]]:
    """By variable, the blocks of scenes whose chunk fails its checksum. Only a saved copy is decompressed."""
    found = {}
    copy = is_saved_copy(path, header)
    for name, folder in header.folders(path).items():
        metadata = array_metadata(path / folder)
        n_dims = len(RESULTS[name].dims) if name in header.results else 1
        blocks = list(range(1 if name in ("scheme", "user") else n_blocks(header.scenes)))
        if metadata and copy:
            blocks = []
        elif metadata and (name in ("scheme", "user") or metadata["shape"][:1] == [header.scenes]):
            blocks = [b for b in blocks if not file_passes_checksum(path / folder / chunk_name(b, n_dims))]
        if blocks:
            found[name] = blocks
    if copy and not found and not description_is_whole(path, header):
        found["scene_id"] = [0]
    return found
