"""This module turns the bytes of a sweep file or a table into text, and logs any encoding other than UTF-8.

A byte-order mark decides the encoding. Next comes the encoding that the user names. Without either, the bytes decide
between UTF-16, UTF-8 and a few Windows code pages (code_pages.py says why no library does that). Any other file is
refused, since a wrong guess would change the names in it unnoticed.
"""

import codecs
import logging
import re
from pathlib import Path

from ..errors import InputError, Place
from .code_pages import WESTERN, first_line_not_western, page_with_lambda
from .origin import note_read

_log = logging.getLogger("airysweep")

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Windows saves these larger character sets under the names of the smaller ones.
_SUPERSETS = {"shift_jis": "cp932", "gb2312": "gb18030", "gbk": "gb18030", "euc_kr": "cp949", "big5": "cp950"}
_SAVE_AS_UTF_8 = "save the file with the encoding UTF-8"
_UTF_16_SAMPLE = 4096  # so many first bytes are searched for the zero bytes of UTF-16
_INVALID = "\ufffd"  # decoding with "replace" puts this character in the place of invalid bytes
_DOS_END_OF_FILE = "\x1a"


def known_encoding(name: object, place: Place) -> str:
    """Return the codec for an encoding that the user names at `place`, or raise an `InputError` if there is none."""
    try:
        codec = codecs.lookup(str(name).strip())
        "a".encode(codec.name)  # This refuses a codec that is not for text, such as rot13.
    except (LookupError, ValueError):
        raise place.error(f"unknown encoding {name!r}; give one such as utf-8, gbk, cp1251 or shift_jis") from None
    return _SUPERSETS.get(codec.name, codec.name)


def _is_mostly_utf_8(data: bytes) -> bool:
    """Return whether at least half of the characters beyond ASCII are valid UTF-8.

    So a UTF-8 file with one stray byte gets an error about that byte, and is not read in another encoding.
    """
    beyond_ascii = re.sub(r"[\x00-\x7f]+", "", data.decode("utf-8", "replace"))
    return 2 * beyond_ascii.count(_INVALID) <= len(beyond_ascii)


def _unmarked_unicode(data: bytes, path: Path) -> str | None:
    """Return the Unicode encoding of bytes that have no byte-order mark, or None if they are in a code page."""
    # In UTF-16, every ASCII character has a high byte of zero.
    sample = data[:_UTF_16_SAMPLE]
    for name, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return name
    if b"\0" in data:
        raise InputError(f"{path}: this is not a text file; save it as YAML or CSV text")
    return "utf-8" if _is_mostly_utf_8(data) else None


def _guessed_code_page(data: bytes, path: Path, advice: str, comments: bool) -> str:
    """Return the code page that the text itself shows, or raise an `InputError` that ends with `advice`."""
    if page := page_with_lambda(data):
        return page
    if line := first_line_not_western(data, comments):
        raise Place(str(path), line).error(f"this text is not UTF-8, and its encoding cannot be detected; {advice}")
    return WESTERN


def _chosen_encoding(data: bytes, path: Path, given: str | None, advice: str, comments: bool) -> str:
    """Return the encoding of the bytes. Unless it is UTF-8, log one line that names it: a warning if it is doubtful."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    encoding = marked or given or _unmarked_unicode(data, path)
    if encoding is None:
        page = _guessed_code_page(data, path, advice, comments)
        _log.warning("%s is not UTF-8, so it is read as Windows code page %s. If that is wrong, %s", path, page, advice)
        return page
    is_code_page = not encoding.startswith("utf")
    if is_code_page and not data.isascii() and _INVALID not in data.decode("utf-8", "replace"):
        _log.warning("%s is read with the given encoding, %s, but it looks like UTF-8", path, encoding)
    elif not encoding.startswith("utf-8"):
        _log.info("%s is read with the encoding %s", path, encoding)
    return encoding


def read_bytes(path: Path, limit: int) -> bytes:
    """Return the file's bytes, or raise an `InputError` if it is unreadable or has more than `limit` of them."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit >> 20} MiB")
    note_read(path, data)
    return data


def decoded(
    data: bytes, path: Path, encoding: str | None = None, advice: str = _SAVE_AS_UTF_8, comments: bool = False
) -> str:
    """Return the text of the file `path`, whose bytes are `data`, with plain spaces and plain line ends.

    `encoding` is the one that the user names; a byte-order mark overrules it. `advice` ends each message about a
    doubtful encoding. If `comments` is true, the text after a # need not be decoded correctly.
    """
    encoding = _chosen_encoding(data, path, encoding, advice, comments)
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        place = Place(str(path), data.count(b"\n", 0, start) + 1)
        raise place.error(f"byte {start} is not valid text in {encoding}; {advice}") from None
    text = text.replace("\ufeff", "")  # byte-order marks
    text = text.replace("\xa0", " ")  # no-break spaces
    text = text.removesuffix(_DOS_END_OF_FILE)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, limit: int, comments: bool = False) -> str:
    """Return the `decoded` text of a file that has at most `limit` bytes."""
    return decoded(read_bytes(path, limit), path, comments=comments)
