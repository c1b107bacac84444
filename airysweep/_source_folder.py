"""Writing out the files that a store keeps of its sweeps. A store may come from anyone, so its names are checked."""

import logging
import os
import re
import shlex
from pathlib import Path, PureWindowsPath

from ._output import output_file
from .pipeline.aggregation.formats import printable
from .scenes.errors import InputError, counted
from .scenes.paths import local_path
from .store.files import StoreError
from .store.kept_sources import Sources, SweepSource, bytes_of, file_digest

_log = logging.getLogger("airysweep")

_COMMAND_FILE = "command.txt"
_LONGEST_FOLDER_NAME = 40  # [characters]


def write_sources(sources: Sources, store: str, folder: str | os.PathLike[str]) -> None:
    """Write the kept files of a store into a folder, with one folder for each sweep if there are several.

    Nothing is written if that would replace other content, or reach outside the folder. `store` names the store.
    """
    if not sources.sweeps:
        raise InputError(
            f"{store} keeps no files, because an earlier release wrote it; "
            f"`airysweep run {store} --out NEW.zarr` runs its scenes again"
        )
    top = local_path(folder)
    if len(sources.sweeps) == 1:
        folders = [top]
    else:
        folders = [top / _folder_name(number, sweep) for number, sweep in enumerate(sources.sweeps, 1)]

    planned: dict[Path, bytes] = {}
    for sweep, sweep_folder in zip(sources.sweeps, folders, strict=True):
        planned |= {sweep_folder / path: data for path, data in _files_of(sweep, sources, store).items()}
    new_files = [file for file, data in planned.items() if _is_new(file, data, top)]
    for file in new_files:
        with output_file(file) as draft:
            draft.write_bytes(planned[file])

    _log.info("%s has the %s of %s", top, counted(len(planned), "file"), counted(len(folders), "sweep"))
    for sweep, sweep_folder in zip(sources.sweeps, folders, strict=True):
        if command := _command(sweep):
            _log.info("in %s, run: %s", sweep_folder, command)
        for note in _notes(sweep, sources):
            _log.warning("%s", note)
    if any(sweep.plugins for sweep in sources.sweeps):
        _log.warning("a plug-in is a program, so read it before you give it to --plugin")


def _folder_name(number: int, sweep: SweepSource) -> str:
    """Return the name of the folder for one of several sweeps, such as 2-shadow."""
    name = re.sub(r"\W+", "-", sweep.name)[:_LONGEST_FOLDER_NAME]
    return f"{number}-{name}".rstrip("-")


def _is_inner_path(path: str) -> bool:
    """Return whether a kept path names a file inside its folder on every system."""
    on_windows = PureWindowsPath(path)
    has_plain_parts = all(part.strip(". ") for part in re.split(r"[/\\]", path))
    return has_plain_parts and not on_windows.anchor and path.isprintable()


def _files_of(sweep: SweepSource, sources: Sources, store: str) -> dict[str, bytes]:
    """Return the checked content of each kept file of a sweep by its path, with a file that holds its command."""
    files = {}
    for path, digest in sweep.files.items():
        if not _is_inner_path(path):
            raise StoreError(f"{store} keeps a file under the name {path!r}, which leaves its folder; none is written")
        if digest not in sources.contents:
            continue
        try:
            files[path] = bytes_of(sources.contents[digest])
        except (ValueError, KeyError, TypeError, AttributeError):
            files[path] = b""
        if file_digest(files[path]) != digest:
            raise StoreError(f"the copy of {path} in {store} is damaged; get the store again")

    name = _COMMAND_FILE
    while name in sweep.files:
        name = f"airysweep-{name}"
    lines = [*(f"# {note}" for note in _notes(sweep, sources)), _command(sweep)]
    return files | {name: ("\n".join(lines).strip() + "\n").encode()}


def _command(sweep: SweepSource) -> str:
    """Return the command that runs a sweep again in its folder, or "" if there is none."""
    if sweep.file is None and not sweep.assignments and not sweep.plugins:
        return ""
    file = sweep.file or "OLD.zarr"
    words = ["airysweep", "run", f"./{file}" if file.startswith("-") else file]
    for assignment in sweep.assignments:
        words += ["--set", assignment]
    for plugin in sweep.plugins:
        words += ["--plugin", plugin]
    return printable(shlex.join([*words, "--out", "again.zarr"]))


def _notes(sweep: SweepSource, sources: Sources) -> list[str]:
    """Return the sentences that say what a sweep's folder lacks."""
    lacking = [
        f"{path} was too large to keep. Put it there; its SHA-256 is {digest}. `airysweep run STORE` does not need it."
        for path, digest in sweep.files.items()
        if digest not in sources.contents
    ]
    return [printable(note) for note in (*sweep.notes, *lacking)]


def _is_new(file: Path, data: bytes, top: Path) -> bool:
    """Return whether a file is still to write. Refuse one that has other content, or that a link takes out of `top`."""
    if file.is_symlink() or not file.resolve().is_relative_to(top.resolve()):
        raise InputError(f"a link would take {file} to another place; choose an empty folder")
    blocking = next((folder for folder in file.parents if folder.exists() and not folder.is_dir()), None)
    if blocking is not None:
        raise InputError(f"{blocking} is a file, and not a folder; choose an empty folder")
    if file.exists() and not (file.is_file() and file.read_bytes() == data):
        raise InputError(f"{file} exists with other content, so nothing is written; choose an empty folder")
    return not file.exists()
