"""Finding and reading a sweep file, which may be a built-in study."""

import os
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from .. import studies as built_in
from ..errors import InputError, Place, unknown
from ..paths import local_path
from .yaml_reader import read_yaml


def study_files() -> dict[str, Path]:
    folder = Path(str(resources.files(built_in)))
    return {file.stem: file for file in sorted(folder.glob("*.yaml"), key=lambda file: file.stem)}


def is_sweep_name(name: str) -> bool:
    """Whether it names a sweep file or a study, and not a store or a plan."""
    path = local_path(name)
    return not path.is_dir() and (path.suffix.lower() in (".yaml", ".yml", ".json") or name in study_files())


def find_sweep_file(name: str | os.PathLike[str], folder: Path) -> Path:
    """A file with the name of a built-in study is used in place of that study. A folder is not."""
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
    document = read_yaml(file)
    place = Place(str(file))
    if not isinstance(document, Mapping):
        raise place.error("a sweep file holds keys such as 'scene:'; `airysweep studies range` prints one")
    return document, place
