"""Writing output files atomically: a file is either complete or absent."""

import contextlib
import itertools
import logging
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from .scenes.errors import InputError
from .scenes.paths import local_path

_log = logging.getLogger("airysweep")


def suffix_of(path: str | os.PathLike[str], allowed: Collection[str]) -> str:
    """Return a file name's suffix in lower case, and refuse one that is not `allowed`."""
    suffix = Path(path).suffix.lower()
    if suffix not in allowed:
        raise InputError(f"{path}: the name must end in one of {', '.join(allowed)}")
    return suffix


@contextlib.contextmanager
def output_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield the path of a temporary file with the same suffix. It is renamed to `path` if the block raises no error."""
    target = local_path(path)
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {target}: it is not a plain file")
    target = target.resolve()
    draft = target.with_name(f".{target.stem}.{os.getpid()}{target.suffix.lower()}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def refuse_replacing(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse to write over any of the files that a command reads."""
    read = {file.resolve() for file in inputs}
    for output in outputs:
        if output.resolve() in read:
            raise InputError(f"{output} is one of the files that are read; choose another name")


def try_writing(path: Path) -> None:
    """Raise now the error that writing this file would raise after a long work. Only its folder is made."""
    with contextlib.suppress(StopIteration), output_file(path) as draft:
        draft.touch()
        raise StopIteration  # An error leaves the file as it is.


def write_keeping_old(path: Path, text: str) -> None:
    """Write a file that people edit. If it exists with another text, that is kept as NAME.old1, NAME.old2 and so on."""
    content = text.encode("utf-8")
    with output_file(path) as draft:
        draft.write_bytes(content)
        if path.exists() and path.read_bytes() != content:
            names = (path.with_suffix(f".old{number}{path.suffix}") for number in itertools.count(1))
            old = next(name for name in names if not name.exists())
            old.write_bytes(path.read_bytes())
            _log.info("the earlier %s is kept as %s", path.name, old)


def write_mat(file: Path, arrays: Mapping[str, Any]) -> None:
    """Write a MATLAB file. Whole numbers become doubles, since MATLAB rounds any product with an integer."""
    import scipy.io  # slow to import

    doubles = {name: values.astype(float) if values.dtype.kind in "iu" else values for name, values in arrays.items()}
    scipy.io.savemat(file, doubles, oned_as="column")
