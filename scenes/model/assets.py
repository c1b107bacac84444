"""Texts as numbers, for the fields whose values are not all known in advance: a material's name, or a file's content.

A column holds a hash of the text. This process remembers what each hash that it has met stands for. A table of scenes
takes its own words along when it is pickled, and a store keeps them as texts.
"""

import hashlib
import re
from collections.abc import Iterable, Mapping

from ..errors import InputError

FIRST = 2**39  # all hashes are from here to twice this, so a scene's identity keeps all their bits
_MARK = "@"  # between the name of a file and the hash of its content

_words: dict[int, str] = {}
_contents: dict[int, str] = {}


def _hash(text: str) -> int:
    return FIRST | int.from_bytes(hashlib.blake2b(text.encode(), digest_size=5).digest(), "big")


def has_hash(word: str) -> bool:
    return bool(re.fullmatch(rf"\w*{_MARK}[89a-f][0-9a-f]{{9}}", word))


def number_of(word: str) -> int:
    number = int(word.rpartition(_MARK)[2], 16) if has_hash(word) else _hash(word)
    if not word.startswith(_MARK):
        _words.setdefault(number, word)
    return number


def word_of(number: float) -> str:
    """Only the hash, if this process has not met the word, as for a codebook that holds numbers."""
    return _words.get(int(number)) or f"{_MARK}{int(number):x}"


def word_for_content(name: str, content: str) -> str:
    """Such as "horn@8c01d2e3f4". Its number depends on the content alone."""
    word = f"{name}{_MARK}{_hash(content):x}"
    number = number_of(word)
    _words[number] = word
    _contents[number] = content
    return word


def name_in(word: str) -> str:
    """Of the file whose content it stands for."""
    return word.rpartition(_MARK)[0]


def content_of(word: str) -> str:
    """Empty if it is a plain word, or if its content is not known here."""
    return _contents.get(number_of(word), "")


def entries_of(numbers: Iterable[float]) -> dict[str, str]:
    """Each one's word and content, for `remember` in another process."""
    return {word: content_of(word) for word in sorted(map(word_of, numbers))}


def is_content_of(word: str, content: str) -> bool:
    """Return whether this is the content whose hash the word holds."""
    return word.rpartition(_MARK)[2] == f"{_hash(content):x}"


def remember(entries: Mapping[str, str]) -> None:
    """Learn words and their contents from a store or another process. A content that was changed is refused."""
    for word, content in entries.items():
        if content and not is_content_of(word, content):
            raise InputError(
                f"the copy of the file {name_in(word)!r} in these results is damaged; open their store again"
            )
        number = number_of(word)
        if content:
            _contents[number] = content
