"""Assets, and the hashes by which a column of numbers holds a text.

An asset is what was read from a file that a scene names: a floor plan, an element's pattern or a learned model.
In a resolved scene, an `Asset` takes the place of the file's name. It carries its content, so the scene needs no
file, and works in any process.

A `SceneTable` holds only numbers. For an asset, its column holds the hash of the content. For a name that a user has
chosen, such as that of a material, it holds the hash of the name. The table's `texts` map each hash back to its asset
or name. Hashes are part of a scene's identity, so the way in which they are computed must never change.
"""

import hashlib
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError

# Every hash is at least this number, and less than twice this number. So a hash cannot be mistaken for the position of
# a built-in choice, and a scene's identity, which rounds each number to 40 bits, keeps all its bits.
FIRST_HASH = 2**39
_MARK = "@"  # It stands between the name of a file and the hash of its content.

Texts = Mapping[int, str]  # It maps a hash to the asset or the user's name that the hash stands for.

# A program may turn an asset into plain text, for example through JSON, or read that text from a store's variable.
# It may then give the text to a new sweep. This table serves only that case: see `asset_for_text`.
_assets_seen: dict[int, "Asset"] = {}


def _hash(text: str) -> int:
    """Return a 40-bit hash of the text, with its highest bit set."""
    digest = hashlib.blake2b(text.encode(), digest_size=5).digest()
    return FIRST_HASH | int.from_bytes(digest, "big")


class Asset(str):
    """An asset is a text such as "floor@8c01d2e3f4" that carries the content for which it stands.

    The text is the name of the file, followed by the hash of the content. The content is JSON. An asset compares
    equal to its text. Copying and pickling keep the content, but `str(asset)` gives only the plain text.
    """

    content: str

    def __new__(cls, name: str, content: str) -> "Asset":
        number = _hash(content)
        asset = super().__new__(cls, f"{name}{_MARK}{number:x}")
        object.__setattr__(asset, "content", content)
        _assets_seen[number] = asset
        return asset

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("an asset cannot be changed")

    def __reduce__(self) -> tuple[Any, ...]:
        return checked_asset, (str(self), self.content)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Asset":
        return self


def asset_of_file(file: Path, content: str) -> Asset:
    """Return the asset for the content that was read from a file. It is named after the file, without the suffix."""
    name = re.sub(r"\W+", "_", file.stem.lower())
    return Asset(name, content)


def checked_asset(text: str, content: str) -> Asset:
    """Return the asset that a store or a pickle holds as a text and a content. Refuse it if they do not match."""
    if not is_content_of(text, content):
        raise InputError(f"the copy of the file {name_in(text)!r} in these results is damaged; open their store again")
    return Asset(name_in(text), content)


def asset_for_text(text: str) -> Asset | None:
    """Return the asset that a user means by a text, or None if the text names no asset that is known here.

    An `Asset` stands for itself. A plain text such as "floor@8c01d2e3f4" has no content, so it is looked up among the
    assets that this process has read from files, stores and pickles. Use this only where input is read.
    """
    if isinstance(text, Asset):
        return text
    return _assets_seen.get(number_of(text)) if has_hash(text) else None


def asset_in(field: object) -> Asset:
    """Return the value of a resolved scene's floor plan, pattern or predictor. Refuse it if it is no `Asset`."""
    if not isinstance(field, Asset):
        raise InputError(f"the content of {field} is not known here; get the scene with scene_at, or give the file")
    return field


def has_hash(text: str) -> bool:
    """Return whether the text ends in a hash, as "floor@8c01d2e3f4" and "@8c01d2e3f4" do."""
    return bool(re.fullmatch(rf"\w*{_MARK}[89a-f][0-9a-f]{{9}}", text))


def name_in(text: str) -> str:
    """Return the name of the file in the text of an asset: "floor" for "floor@8c01d2e3f4"."""
    return text.rpartition(_MARK)[0]


def is_content_of(text: str, content: str) -> bool:
    """Return whether the text of an asset ends in the hash of this content."""
    return text.rpartition(_MARK)[2] == f"{_hash(content):x}"


def number_of(text: str) -> int:
    """Return the number that a column holds for an asset or a name: the hash that ends the text, or else its hash."""
    if has_hash(text):
        return int(text.rpartition(_MARK)[2], 16)
    return _hash(text)


def add_text(text: str, texts: dict[int, str]) -> int:
    """Add an asset or a name to `texts`, and return the number that a column holds for it."""
    number = number_of(text)
    if isinstance(text, Asset):
        texts[number] = text  # If two files have the same content, the later one gives the name.
    else:
        texts.setdefault(number, text)
    return number


def text_of(number: float, texts: Texts) -> str:
    """Return the asset or the name for a hash. If `texts` lacks it, return the bare hash, such as "@8c01d2e3f4"."""
    key = int(number)
    return texts.get(key) or f"{_MARK}{key:x}"


def check_storable(text: str, noun: str, most_characters: int, rule: str) -> None:
    """Raise ValueError if a store could not keep a user's own text.

    The messages call the text a `noun`, and `rule` is the sentence that forbids control characters in it.
    """
    if len(text) > most_characters:
        raise ValueError(f"a {noun} of {len(text):,} characters is over the limit of {most_characters}")
    # These two categories of Unicode hold the control characters and the lone surrogates.
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in text):
        raise ValueError(rule)
    if has_hash(text):
        raise ValueError(f"{text!r} has the form of a stored file's name; write it without the @")
