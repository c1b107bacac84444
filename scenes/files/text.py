"""Text files in the encodings that editors and spreadsheets save."""

import codecs
import logging
import re
from pathlib import Path

from ..errors import InputError, Place

_log = logging.getLogger("airysweep")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PAGES_WITH_LAMBDA = ("cp932", "gbk", "cp949", "cp950", "cp1253")


def _encoding(data: bytes, path: Path) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:4096]
    for name, half in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if half.count(0) > len(half) / 2:
            return name
    if b"\0" in data:
        raise InputError(f"{path}: this is not a text file; save it as YAML or CSV text")
    beyond_ascii = re.sub(r"[\x00-\x7f]+", "", data.decode("utf-8", "replace"))
    if 2 * beyond_ascii.count("\ufffd") <= len(beyond_ascii):  # mostly valid UTF-8: a bad byte is an error
        return "utf-8"
    # The code page cannot be detected in general, but a length in λ shows which one it is.
    pages = (p for p in _PAGES_WITH_LAMBDA if re.search(r"[\d(\[] ?λ(?!\w)", data.decode(p, "replace")))
    page = next(pages, "cp1252")
    _log.warning("%s is not UTF-8, so it is read as Windows code page %s", path, page)
    return page


def read_text(path: Path, limit: int) -> str:
    """The file's text with plain line ends, if it holds at most `limit` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit >> 20} MiB")
    try:
        text = data.decode(_encoding(data, path))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise Place(str(path), line).error(f"byte {error.start} is not valid text; save the file as UTF-8") from None
    text = text.replace("\ufeff", "").replace("\xa0", " ").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
