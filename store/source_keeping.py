"""Turning the origin of a sweep into the files that a store keeps of it.

The files keep their places relative to each other, under the deepest folder that holds them all. So a name such as
../desks.csv still finds its file. An absolute name would not, and is replaced by a relative one in the kept texts.
"""

import contextlib
import logging
import posixpath
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePosixPath

from airysweep.scenes import limits
from airysweep.scenes.errors import InputError, Place
from airysweep.scenes.files.definition import Definition, define
from airysweep.scenes.files.origin import Origin, PluginSource, ReadFile
from airysweep.scenes.files.plain_keys import sweep_file_text
from airysweep.scenes.files.sources import study_files
from airysweep.scenes.files.yaml_reader import parse_yaml

from .description import digest_of
from .kept_sources import Sources, SweepSource, content_of, file_digest, joined_sources, parsed_sources

_log = logging.getLogger("airysweep")

_PYTHON_SWEEP = "sweep.yaml"  # the name of the file that stands for a sweep from Python
# A name in a file of these kinds is relative to that file. One in a table is relative to the sweep file.
_OWN_FOLDER_SUFFIXES = (".yaml", ".yml", ".json", ".xml")
_FROM_STORE = "This run took its scenes from another store, which stands as OLD.zarr in its command."
_NO_SWEEP_FILE = "No sweep file gives this sweep, which was made in Python. `airysweep run STORE` runs its scenes."


def sources_of(sweep: Definition, plugins: Sequence[PluginSource]) -> Sources:
    """Return what a store keeps of a sweep and its plug-ins. Warn of each file that is too large to keep."""
    origin = sweep.origin
    if origin is None:
        return Sources()
    read, main = _read_files(sweep, origin)
    places = _places(read, main or origin.folder / _PYTHON_SWEEP)
    main_place = places[main] if main else None

    data = {}
    digests = {}
    for path, file in read.items():
        if file.content is None:
            digests[places[path]] = file.large_digest
            _log.warning(
                "the store keeps only the name and the hash of %s, which is over the limit of %s MiB for a kept file. "
                "Keep that file yourself",
                file.name,
                limits.KEPT_FILE_BYTES >> 20,
            )
        else:
            has_own_folder = main_place is None or path.suffix.lower() in _OWN_FOLDER_SUFFIXES
            folder = posixpath.dirname(places[path] if has_own_folder else str(main_place))
            data[places[path]] = _with_relative_names(file.content, folder, places)
    arguments = [_add_plugin(plugin, data, digests) for plugin in plugins]
    digests |= {place: file_digest(content) for place, content in data.items()}

    notes = list(dict.fromkeys(plugin.note for plugin in plugins if plugin.note))
    if main is None:
        notes.append(_NO_SWEEP_FILE if origin.store_sources is None else _FROM_STORE)
    assignments = [_with_kept_names(text, read, places) for text in origin.assignments]
    entry = SweepSource(sweep.name, main_place, assignments, arguments, digests, notes)
    own = Sources([entry], {digests[place]: content_of(content) for place, content in data.items()})
    if origin.store_sources is None:
        return own

    # A store's scenes that run again unchanged have no other source than that store's.
    inherited = parsed_sources(origin.store_sources)
    adds_nothing = not assignments and own.contents.keys() <= inherited.contents.keys()
    return inherited if adds_nothing else joined_sources(inherited, own)


def _read_files(sweep: Definition, origin: Origin) -> tuple[dict[Path, ReadFile], Path | None]:
    """Return the files to keep by their absolute paths, and the path of the sweep file among them, if there is one."""
    read = dict(origin.files)
    main = origin.file
    if main is None and (text := _python_sweep_text(sweep, origin)):
        main = origin.folder / _PYTHON_SWEEP
        while main in read:
            main = main.with_name(f"python-{main.name}")
        read[main] = ReadFile(main.name, text.encode())

    # A later release may change a built-in study. A file with the study's name is used in its place.
    for name, study in study_files().items():
        if study in read and main is not None and study != main:
            read[main.with_name(name)] = read.pop(study)
    return read, main


@contextlib.contextmanager
def _silent() -> Iterator[None]:
    """Drop the package's messages in this block, in which a sweep is read for the second time."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    _log.addFilter(drop)
    try:
        yield
    finally:
        _log.removeFilter(drop)


def _python_sweep_text(sweep: Definition, origin: Origin) -> str | None:
    """Return a sweep file that gives the same scenes as the keys of a sweep from Python, or None."""
    if origin.keys is None:
        return None
    text = sweep_file_text(origin.keys)
    try:
        keys = parse_yaml(text, _PYTHON_SWEEP)
        if keys != origin.keys or len(text.encode()) > limits.KEPT_FILE_BYTES:
            return None
        if origin.has_objects:
            with _silent():
                again = define(keys, Place(_PYTHON_SWEEP), origin.folder, sweep.name)
            return text if digest_of(again.table) == digest_of(sweep.table) else None
    except InputError:
        return None
    return text


def _places(read: Mapping[Path, ReadFile], main: Path) -> dict[Path, str]:
    """Return the path of each file under the deepest folder that holds them all, and the sweep file `main`."""
    # The drive of a path on Windows becomes a folder, such as C.
    rooted = {path: PurePosixPath("/", re.sub(r"\W", "", path.anchor), *path.parts[1:]) for path in (*read, main)}
    shared = posixpath.commonpath([each.parent for each in rooted.values()])
    return {path: str(rooted[path].relative_to(shared)) for path in read}


def _replace_name(text: str, name: str, replacement: str) -> str:
    """Return the text with a file's name replaced, wherever it is not only a part of a longer name."""
    return re.sub(rf"(?<![\w./\\-]){re.escape(name)}(?![\w./\\-])", lambda _: replacement, text)


def _spellings(path: Path) -> list[str]:
    """Return the ways in which a sweep may name a file independently of its own folder."""
    names = [str(path), path.as_posix()]
    if path.is_relative_to(Path.home()):
        names.append(f"~/{path.relative_to(Path.home()).as_posix()}")
    return names


def _with_relative_names(content: bytes, folder: str, places: Mapping[Path, str]) -> bytes:
    """Return a file's content with each absolute name of a kept file replaced by its path from `folder`."""
    try:
        text = content.decode()
    except UnicodeDecodeError:
        return content
    for path, place in places.items():
        for name in _spellings(path):
            if name in text:
                text = _replace_name(text, name, posixpath.relpath(f"/{place}", f"/{folder}"))
    return text.encode()


def _with_kept_names(assignment: str, read: Mapping[Path, ReadFile], places: Mapping[Path, str]) -> str:
    """Return an assignment with the name of each file in its value replaced by the path at which that is kept."""
    path, _, value = assignment.partition("=")
    for file, place in places.items():
        for name in (read[file].name, f"./{read[file].name}", *_spellings(file)):
            changed = _replace_name(value, name, place)
            if changed != value:
                value = changed
                break
    return f"{path}={value}"


def _add_plugin(plugin: PluginSource, data: dict[str, bytes], large: Mapping[str, str]) -> str:
    """Add a plug-in's files to `data`, and return the argument of --plugin that loads it from there.

    If another file has one of their paths, they go into a folder. `large` has the paths of files that are not kept.
    """
    folder = PurePosixPath()
    while any(
        str(folder / path) in large or data.get(str(folder / path), content) != content
        for path, content in plugin.files.items()
    ):
        folder /= "plugin"
    data |= {str(folder / path): content for path, content in plugin.files.items()}
    return str(folder / plugin.argument) if plugin.argument in plugin.files else plugin.argument
