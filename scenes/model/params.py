"""The user's own parameters of a scene, and the numbers by which a column holds them.

A *parameter* is a number, a word or a truth value under a name that the user chooses. Its path is ``params.NAME``.
It does not change the channel or a built-in scheme. Only plug-ins read it.

A column holds only floats. It holds a number as it is. A truth value or a word becomes a *code*, which is far larger
than any number that a parameter may be. Codes are part of a scene's identity, so they must never change.
"""

import collections
import enum
import numbers
import re
from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..errors import InputError
from .assets import FIRST_HASH, Texts, add_text, check_storable, text_of

PARAMS = "params"
Param = bool | int | float | str

# A code is this power of two times 1 (false), 2 (true) or the hash of a word. The product keeps all bits of the hash.
_CODE_UNIT = 2.0**400
_FALSE = _CODE_UNIT
_TRUE = 2 * _CODE_UNIT
_FIRST_WORD = FIRST_HASH * _CODE_UNIT
_NAME = re.compile(r"[^\W\d]\w{0,39}")

_Column = NDArray[np.float64]


class ParamKind(enum.StrEnum):
    """A kind says what the values of a parameter are. A store keeps these words."""

    NUMBERS = "numbers"
    BOOLEANS = "booleans"
    WORDS = "words"


class MissingParamError(InputError, KeyError):
    """This error says that a plug-in has read a parameter which its scene does not set."""

    def __str__(self) -> str:
        return str(self.args[0])  # A KeyError would put the message in quotes.


class Params(dict[str, Param]):
    """This dictionary holds a scene's parameters by name. Many scenes may share one, so it cannot be changed."""

    def __missing__(self, name: object) -> NoReturn:
        present = f"has only {', '.join(self)}" if self else "has none"
        raise MissingParamError(f"the parameter {name!r} is not set, as this scene {present}; set {PARAMS}.{name}")

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Params, (dict(self),)

    def _refuse_change(self, *arguments: Any, **options: Any) -> NoReturn:
        """Raise an error in place of any method that would change the dictionary."""
        raise TypeError("a scene's params cannot be changed; make a copy with dict(scene.params)")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse_change


def params_from(given: object) -> Params:
    """Return what a user has given as a `Scene`'s params in the form that cannot be changed. None gives no params."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"Scene(), {PARAMS}: expected names with values, got {repr(given)[:60]}")
    return Params(given or {})


def param_path(name: str) -> str:
    """Return the path of the parameter with this name, or raise ValueError if the name is not allowed."""
    if not _NAME.fullmatch(name):
        raise ValueError(f"a parameter's name has 1 to 40 letters, digits or _, and no digit first; got {name!r}")
    return f"{PARAMS}.{name}"


def is_param(path: str) -> bool:
    """Return whether this is the path of one parameter."""
    head, _, name = path.partition(".")
    return head == PARAMS and bool(_NAME.fullmatch(name))


def _word_code(word: str, texts: dict[int, str]) -> float:
    """Return the code of a word, and add the word to `texts`. Raise ValueError if a store could not keep it."""
    check_storable(word, "text", limits.PARAM_CHARACTERS, "a parameter's text is one line, with no control characters")
    number = add_text(word, texts)
    if texts[number] != word:
        raise ValueError(f"{word!r} has the same hash as {str(texts[number])!r}; change one of them")
    return number * _CODE_UNIT


def param_number(value: object, texts: dict[int, str]) -> float:
    """Return the number that a column holds for a parameter's value, or raise ValueError. A word is added to `texts`.

    None gives NaN, which means "not set".
    """
    if value is None:
        return np.nan
    if isinstance(value, bool | np.bool_):
        return _TRUE if value else _FALSE
    if isinstance(value, str):
        return _word_code(str(value), texts)
    if not isinstance(value, numbers.Real):
        raise ValueError("a parameter is one number, one word, true or false; to try several, list them under 'grid'")
    if isinstance(value, numbers.Integral) and abs(int(value)) > limits.PARAM_WHOLE_NUMBER:
        raise ValueError(
            f"a whole number is limited to ±{limits.PARAM_WHOLE_NUMBER:,}; give a larger one as a text in quotes, "
            "or as a float such as 1e15"
        )
    if not abs(float(value)) <= limits.PARAM_NUMBER:
        raise ValueError(f"a number must be finite, and is limited to ±{limits.PARAM_NUMBER:g}; got {value}")
    return float(value)


def param_value(number: float, texts: Texts) -> Param:
    """Return the value for a number in a parameter's column that is not NaN. A whole number becomes an int."""
    if number >= _FIRST_WORD:
        return text_of(number / _CODE_UNIT, texts)
    if number >= _FALSE:
        return bool(number == _TRUE)
    is_whole = number % 1 == 0 and abs(number) <= limits.PARAM_WHOLE_NUMBER
    return int(number) if is_whole else float(number)


def word_hashes(column: _Column) -> _Column:
    """Return the hashes of the words in a parameter's column, by which a table's `texts` hold them."""
    return column[column >= _FIRST_WORD] / _CODE_UNIT


def kinds_in(column: _Column) -> list[ParamKind]:
    """Return the kinds of the values that are set in a parameter's column."""
    has_kind = {
        ParamKind.NUMBERS: column < _FALSE,
        ParamKind.BOOLEANS: (column == _FALSE) | (column == _TRUE),
        ParamKind.WORDS: column >= _FIRST_WORD,
    }
    return [kind for kind, found in has_kind.items() if found.any()]


def is_coded(column: _Column) -> bool:
    """Return whether a parameter's column holds any word or truth value."""
    return bool((column >= _FALSE).any())


def params_fault(columns: Mapping[str, _Column]) -> tuple[str, str] | None:
    """Return the path and the cause of the first fault that would keep these scenes' parameters out of one store."""
    paths = list(filter(is_param, columns))
    if len(paths) > limits.PARAMS:
        return PARAMS, f"{len(paths):,} params are over the limit of {limits.PARAMS}"
    spellings = collections.defaultdict[str, list[str]](list)
    for path in paths:
        kinds = kinds_in(columns[path])
        if len(kinds) > 1:
            cause = f"{path} mixes {' and '.join(kinds)}; put all its values in quotes, or use two parameters"
            return path, cause
        twins = spellings[path.lower()]
        twins.append(path)
        if len(twins) > 1:
            return path, f"{' and '.join(twins)} differ only in their capitals; use one spelling, or another name"
    return None
