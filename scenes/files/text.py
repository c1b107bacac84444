"""Text files in the encodings that editors and spreadsheets save."""

import codecs
import logging
import re
from pathlib import Path

from ..errors import InputError, Place
from .code_pages import WESTERN, first_line_not_western, page_with_lambda

_log = logging.getLogger("airysweep")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Windows saves these larger sets under the names of the smaller ones.
_SUPERSETS = {"shift_jis": "cp932", "gb2312": "gb18030", "gbk": "gb18030", "euc_kr": "cp949", "big5": "cp950"}
_SAVE_AS_UTF_8 = "save the file with the encoding UTF-8"


def known_encoding(name: object, place: Place) -> str:
    try:
        codec = codecs.lookup(str(name).strip())
        "a".encode(codec.name)  # refuses a codec that is not for text
    except (LookupError, ValueError):
        raise place.error(f"unknown encoding {name!r}; give one such as utf-8, gbk, cp1251 or shift_jis") from None
    return _SUPERSETS.get(codec.name, codec.name)


def _is_utf_8(data: bytes) -> bool:
    """Also if it is only mostly valid UTF-8: a bad byte is then an error."""
    beyond_ascii = re.sub(r"[\x00-\x7f]+", "", data.decode("utf-8", "replace"))
    return 2 * beyond_ascii.count("\ufffd") <= len(beyond_ascii)


def _detected(data: bytes, path: Path, advice: str, comments: bool) -> str:
    head = data[:4096]
    for name, half in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if half.count(0) > len(half) / 2:
            return name
    if b"\0" in data:
        raise InputError(f"{path}: this is not a text file; save it as YAML or CSV text")
    if _is_utf_8(data):
        return "utf-8"
    page = page_with_lambda(data)
    if page is None and (line := first_line_not_western(data, comments)):
        raise Place(str(path), line).error(f"this text is not UTF-8, and its encoding cannot be detected; {advice}")
    page = page or WESTERN
    _log.warning("%s is not UTF-8, so it is read as Windows code page %s. If that is wrong, %s", path, page, advice)
    return page


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit >> 20} MiB")
    return data


def decoded(
    data: bytes, path: Path, encoding: str | None = None, advice: str = _SAVE_AS_UTF_8, comments: bool = False
) -> str:
    """The text with plain line ends. A byte-order mark decides the encoding, also against `encoding`.

    `advice` ends a message about the encoding. With `comments`, the text after a # need not be read correctly.
    """
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    is_code_page = encoding and not (marked or encoding.startswith("utf"))
    if is_code_page and not data.isascii() and "\ufffd" not in data.decode("utf-8", "replace"):
        _log.warning("%s is read with the given encoding, %s, but it looks like UTF-8", path, encoding)
    encoding = marked or encoding or _detected(data, path, advice, comments)
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        place = Place(str(path), data.count(b"\n", 0, start) + 1)
        raise place.error(f"byte {start} is not valid text in {encoding}; {advice}") from None
    text = text.replace("\ufeff", "").replace("\xa0", " ").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, limit: int, comments: bool = False) -> str:
    """The file's text, if it holds at most `limit` bytes."""
    return decoded(read_bytes(path, limit), path, comments=comments)
