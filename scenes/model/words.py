"""Texts as numbers, for the fields whose values are not all known in advance: a material's name, or a pattern's table.

A column holds a hash of the text. This process remembers what each hash that it has met stands for. A table of scenes
takes its own words along when it is pickled, and a store keeps them as texts.
"""

import hashlib
from collections.abc import Iterable, Mapping

FIRST = 2**39  # all hashes are from here to twice this, so a scene's identity keeps all their bits
_MARK = "@"  # between the name of a file and the hash of its content

_words: dict[int, str] = {}
_contents: dict[int, str] = {}


def _hash(text: str) -> int:
    return FIRST | int.from_bytes(hashlib.blake2b(text.encode(), digest_size=5).digest(), "big")


def number_of(word: str) -> int:
    _, mark, digits = word.rpartition(_MARK)
    is_file = mark and len(digits) == 10 and not digits.strip("0123456789abcdef")
    number = FIRST | int(digits, 16) if is_file else _hash(word)
    _words.setdefault(number, word)
    return number


def word_of(number: float) -> str:
    return _words[int(number)]


def word_for_content(name: str, content: str) -> str:
    """Such as "horn@8c01d2e3f4". Its number depends on the content alone."""
    word = f"{name}{_MARK}{_hash(content):x}"
    _contents[number_of(word)] = content
    return word


def content_of(word: str) -> str:
    """Empty if it is a plain word, or if its content is not known here."""
    return _contents.get(number_of(word), "")


def entries_of(numbers: Iterable[float]) -> dict[str, str]:
    """Each one's word and content, for `remember` in another process."""
    return {word: content_of(word) for word in sorted(map(word_of, numbers))}


def remember(entries: Mapping[str, str]) -> None:
    for word, content in entries.items():
        number = number_of(word)
        if content:
            _contents[number] = content
