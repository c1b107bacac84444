"""Writing output files atomically: a file is either complete or absent."""

import contextlib
import os
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from .scenes.errors import InputError
from .scenes.paths import local_path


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


def write_mat(file: Path, arrays: Mapping[str, Any]) -> None:
    """Write a MATLAB file. Whole numbers become doubles, since MATLAB rounds any product with an integer."""
    import scipy.io  # slow to import

    doubles = {name: values.astype(float) if values.dtype.kind in "iu" else values for name, values in arrays.items()}
    scipy.io.savemat(file, doubles, oned_as="column")
