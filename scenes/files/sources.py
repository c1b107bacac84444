"""This module finds and reads a sweep file. A study is a sweep file that is built into the package."""

import os
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from .. import studies as built_in
from ..errors import InputError, Place, unknown
from ..paths import is_url, local_path
from .yaml_reader import read_yaml

SWEEP_SUFFIXES = (".yaml", ".yml", ".json")


def study_files() -> dict[str, Path]:
    """Return the file of each built-in study by its name, in alphabetical order."""
    folder = Path(str(resources.files(built_in)))
    return {file.stem: file for file in sorted(folder.glob("*.yaml"), key=lambda file: file.stem)}


def is_sweep_name(name: str) -> bool:
    """Return whether a name from the command line means a sweep file or a study, and not a store or a floor plan."""
    if is_url(name):
        return False
    path = local_path(name)
    return not path.is_dir() and (path.suffix.lower() in SWEEP_SUFFIXES or name in study_files())


def find_sweep_file(name: str | os.PathLike[str], folder: Path) -> Path:
    """Return the sweep file with this name, which is relative to `folder`, or the built-in study of that name.

    A file that has the name of a study is used in place of that study. A folder with that name is not.
    """
    file = folder / local_path(name)
    studies = study_files()
    if str(name) in studies and not file.is_file():
        return studies[str(name)]
    if file.exists():
        return file
    if file.suffix or os.sep in str(name):
        raise InputError(f"there is no sweep file {file}")
    raise InputError(unknown("sweep file or study", str(name), studies))


def read_sweep_file(file: Path) -> tuple[Mapping[str, Any], Place]:
    """Return the top-level keys of a sweep file, and the file's place for error messages."""
    document = read_yaml(file)
    place = Place(str(file))
    if not isinstance(document, Mapping):
        raise place.error("a sweep file holds keys such as 'scene:'; `airysweep studies range` prints one")
    return document, place


class IncludedFiles:
    """This class reads the files that one sweep includes. Each is read once, however many parts include it."""

    def __init__(self) -> None:
        self._files: dict[Path, tuple[Mapping[str, Any], Place]] = {}

    def read(self, file: Path) -> tuple[Mapping[str, Any], Place]:
        """Return the top-level keys of the file and their place, as `read_sweep_file` does."""
        if file not in self._files:
            self._files[file] = read_sweep_file(file)
        return self._files[file]
