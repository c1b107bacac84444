"""Filter expressions, such as ``scheme == airy and users.0.z > 3 cm``. docs/querying.md describes them for users.

A filter looks like Python, but has units, dotted names and texts without quotes. It is read in three steps:

1. `_Tokenizer` replaces each name, number and text by a placeholder such as ``_0``. What a placeholder stands for is
   called an *atom*. The text that remains has only operators, placeholders and two functions.
2. Python's `ast` parses that text.
3. `_Evaluator` walks the syntax tree and computes arrays. Nothing is ever executed, so a filter from a file is safe.

A value in the last step is a `Quantity`, a text, a column of texts, or the mask that a comparison gives. Its arrays
broadcast to (scene, scheme).
"""

import ast
import functools
import operator
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airysweep.scenes.errors import InputError, unknown
from airysweep.scenes.model.fields import MEMBERS, spec_of
from airysweep.scenes.units import normalise

from .columns import Columns
from .filter_texts import is_warning_column, labels_by_lower_case, showing_text, stored_path, stored_word, with_warnings
from .outcomes import OUTAGE_CAUSES, OUTCOMES, UNSCORED
from .quantities import UNIT_NAMES, Quantity, column_quantity, matched, product, total, unit_quantity

LONGEST = 10_000  # characters in a filter
# Two numbers are equal if they differ by less than this share, so that a conversion of units does not part them.
_TOLERANCE = 1e-9
_MOST_SUGGESTED = 50  # a column's texts, among which an error message looks for a similar one

_UNIT_WITH_SLASH = r"(?i:bits?/s/hz|bps/hz|[kmgt]?bit/s\b|(?:[cm]?m|ft)/s\b|km/h\b)"
_TOKEN = re.compile(
    rf"""\s*(?:
      (?P<text>'[^']*'|"[^"]*")
    | `(?P<quoted>[^`]+)`                                               # a column's name in backticks
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      (?:\ *(?!(?i:and|or|not|in)\b)                                    # a word after it is its unit, but for these
         (?P<unit>{_UNIT_WITH_SLASH}|[^\W\d]+|[%°]))?
    | (?P<word>(?<=/)(?:[%°]|{_UNIT_WITH_SLASH})                        # a unit after a slash
      | [^\W\d](?:\.\*\.|[\w.])*)                                       # a name, which may have dots, as users.*.x
    | (?P<sign>[=!<>]=|&&?|\|\|?|[-+*/<>=~!(),\[\]])
    )\s*""",
    re.VERBOSE,
)
# What is compared with a text column is a text, also if it looks like a number or a sum, as 101, 3B and A-1 do.
_UNQUOTED_TEXT = re.compile(r"""\s*(?P<text>[^\s()\[\],&|=<>!'"`]+)\s*""")
_PYTHON_SPELLINGS = {"=": "==", "&": "and", "&&": "and", "|": "or", "||": "or", "~": "not", "!": "not"}
_KEYWORDS = ("and", "or", "not", "in")
_FUNCTIONS = ("abs", "isnull")

# These words say that a field is not set, as in phase_bits == continuous.
UNSET_WORDS = {word for spec in MEMBERS[""].values() for word in spec.unset}
# These need no quotes, even if no scene has them.
KNOWN_WORDS = (*OUTCOMES, *UNSCORED, *OUTAGE_CAUSES, "done")
# These keep their meaning, even if a label has the same name in other capitals.
RESERVED_WORDS = {*KNOWN_WORDS, *UNSET_WORDS, *UNIT_NAMES, "percent", "inf", "true", "false"}

# Each operator has a function, and the sign or the exponent that this function gives to the right side.
_ARITHMETIC = {ast.Add: (total, 1), ast.Sub: (total, -1), ast.Mult: (product, 1), ast.Div: (product, -1)}


class Filtered(NamedTuple):
    """This record holds the result of a filter."""

    passes: NDArray[np.bool_]  # (scene, scheme)
    columns_read: frozenset[str]  # the names of the columns that the filter used


def matching(columns: Columns, expression: str | None) -> NDArray[np.bool_]:
    """Return the cells (scene, scheme) in which a filter holds. With no filter, that is all of them."""
    return apply_filter(columns, expression).passes


def apply_filter(columns: Columns, expression: str | None) -> Filtered:
    """Evaluate a filter, or raise an `InputError` that quotes it and says what is wrong."""
    if not expression or not expression.strip():
        return Filtered(np.ones(columns.shape, bool), frozenset())
    try:
        return _evaluated(columns, expression)
    except (SyntaxError, RecursionError, MemoryError):  # Python's parser raises the last two for deep nesting.
        cause = "it is not a whole expression, such as: scheme == airy and sum_rate > 2 and site == 'north wing'"
    except InputError as error:
        cause = str(error)
    raise InputError(f"in the filter {expression[:200]!r}: {cause}")


def _evaluated(columns: Columns, expression: str) -> Filtered:
    """Evaluate a filter that is not empty."""
    if len(expression) > LONGEST:
        raise InputError(f"it is over the limit of {LONGEST:,} characters")

    # A text by itself, such as a desk's name, finds the cells that show it.
    text = expression.strip()
    shown = showing_text(columns, text)
    if shown is not None:
        return Filtered(shown, frozenset(["scheme"] if text in columns.schemes else []))

    tokenizer = _Tokenizer(columns)
    tree = ast.parse(tokenizer.python_text(expression.replace("−", "-")), mode="eval")
    evaluator = _Evaluator(columns, tokenizer.atoms)
    with np.errstate(all="ignore"):
        passes = np.broadcast_to(evaluator.truth(tree.body), columns.shape)
    return Filtered(passes, frozenset(evaluator.columns_read))


class _BareWord(str):
    """A bare word has no quotes and names no column. It is a text if it is compared with one, and else a unit."""


class _ColumnName(NamedTuple):
    """This atom names a column. Without backticks, it may also be a value of the column that it is compared with."""

    name: str
    as_typed: str | None  # None if it was in backticks


_Atom = str | Quantity | _ColumnName


def _is_text(value: Any) -> bool:
    """Return whether a value is a text or a column of texts."""
    return not isinstance(value, Quantity) and (isinstance(value, str) or np.asarray(value).dtype == object)


def _close(a: Any, b: Any) -> Any:
    """Return where two numbers or arrays are equal but for rounding errors."""
    return np.isclose(a, b, rtol=_TOLERANCE, atol=0)


class _Tokenizer:
    """A tokenizer turns one filter into Python text, and collects the `atoms` that its placeholders stand for."""

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        self.atoms: dict[str, _Atom] = {}
        self._labels = labels_by_lower_case(columns)

    def python_text(self, expression: str) -> str:
        """Return the filter as Python text that holds only operators, our two functions, and placeholders."""
        pieces: list[str] = []
        position = 0
        while position < len(expression):
            unquoted = _UNQUOTED_TEXT.match(expression, position)
            if unquoted and self._expects_text(pieces) and unquoted["text"] not in self.columns:
                pieces.append(self._placeholder(_BareWord(unquoted["text"])))
                position = unquoted.end()
                continue

            token = _TOKEN.match(expression, position)
            if not token:
                raise InputError(f"cannot read {expression[position : position + 20]!r}")
            position = token.end()
            word = token["word"] or ""
            is_call = word in _FUNCTIONS and expression.startswith("(", position)
            if token["sign"]:
                pieces.append(_PYTHON_SPELLINGS.get(token["sign"], token["sign"]))
            elif is_call or word.lower() in _KEYWORDS:
                pieces.append(word.lower())
            else:
                pieces.append(self._placeholder(self._atom(token)))
        return " ".join(pieces)

    def _placeholder(self, atom: _Atom) -> str:
        """Keep an atom under a new placeholder, and return that."""
        name = f"_{len(self.atoms)}"
        self.atoms[name] = atom
        return name

    def _expects_text(self, pieces: Sequence[str]) -> bool:
        """Return whether the next value is compared with a text column, as after ``desk ==`` or ``desk in [A1,``.

        `pieces` is the Python text so far. It is read backwards, up to the name before the operator.
        """
        end = len(pieces)

        def step_back_over(*signs: str) -> bool:
            """Step back over the piece before `end` if it is one of these signs, and return whether it is."""
            nonlocal end
            is_found = end > 0 and pieces[end - 1] in signs
            if is_found:
                end -= 1
            return is_found

        if not step_back_over("==", "!="):
            while step_back_over(","):
                end -= 1  # This skips the item before the comma.
            step_back_over("[", "(")
            if not step_back_over("in"):
                return False
            step_back_over("not")
        subject = self.atoms.get(pieces[end - 1]) if end > 0 else None
        return isinstance(subject, _ColumnName) and _is_text(self.columns[subject.name])

    def _atom(self, token: re.Match[str]) -> _Atom:
        """Return what a text, a number or a name stands for. `token` is a match of `_TOKEN`."""
        if token["text"]:
            return token["text"][1:-1]
        if token["unit"]:
            unit = unit_quantity(self.columns, token["unit"])
            return unit.with_values(np.float64(token["number"]) * unit.values)
        if token["number"]:
            return Quantity(np.float64(token["number"]))
        name = token["quoted"] or token["word"]
        if name not in self.columns and name.lower() not in RESERVED_WORDS:
            name = self._labels.get(name.lower(), name)  # A label may be typed in other capitals.
        name = stored_path(self.columns, name)
        if token["quoted"] or name in self.columns:
            return _ColumnName(name, token["word"])
        return Quantity(np.inf) if name == "inf" else _BareWord(name)


class _Evaluator:
    """An evaluator computes the nodes of one filter's syntax tree, and notes the names of the `columns_read`."""

    def __init__(self, columns: Columns, atoms: Mapping[str, _Atom]) -> None:
        self.columns = columns
        self.atoms = atoms
        self.columns_read: set[str] = set()

    def truth(self, node: ast.expr) -> Any:
        """Return where a node is true. A number is true unless it is 0 or NaN."""
        return np.nan_to_num(self._number_at(node).values) != 0

    def _value(self, node: ast.expr) -> Any:
        """Return the value of a node. Raise an `InputError` for any syntax that a filter may not have."""
        match node:
            case ast.Name(id=placeholder) if placeholder in self.atoms:
                atom = self.atoms[placeholder]
                return self._column(atom.name) if isinstance(atom, _ColumnName) else atom
            case ast.BoolOp(op=ast.And(), values=parts):
                return functools.reduce(operator.and_, map(self.truth, parts))
            case ast.BoolOp(op=ast.Or(), values=parts):
                return functools.reduce(operator.or_, map(self.truth, parts))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return ~self.truth(operand)
            case ast.UnaryOp(op=sign, operand=operand):
                number = self._number_at(operand)
                return number.with_values(-number.values) if isinstance(sign, ast.USub) else number
            case ast.BinOp(left=left, op=operation, right=right) if type(operation) in _ARITHMETIC:
                combine, sign_or_exponent = _ARITHMETIC[type(operation)]
                return combine(self._number_at(left), self._number_at(right), sign_or_exponent, self.columns)
            case ast.Compare(left=first, ops=relations, comparators=rest):
                # A chain such as a < b < c holds where each of its links does.
                return functools.reduce(operator.and_, map(self._compare, [first, *rest], relations, rest))
            case ast.Call(func=ast.Name(id="abs"), args=[argument]):
                number = self._number_at(argument)
                return number.with_values(np.abs(number.values))
            case ast.Call(func=ast.Name(id="isnull"), args=[argument]):
                value = self._value(argument)
                if _is_text(value) and not isinstance(value, str):
                    return pd.isna(value) | (value == "")
                return np.isnan(self._as_number(value).values)
        raise InputError("only comparisons, and, or, not, in, + - * /, abs() and isnull() are allowed")

    def _column(self, name: str) -> Any:
        """Return a column of texts as it is, and a column of numbers as a `Quantity`."""
        self.columns_read.add(name)
        return self.columns[name] if _is_text(self.columns[name]) else column_quantity(self.columns, name)

    def _number_at(self, node: ast.expr) -> Quantity:
        """Return the value of a node that must be a number."""
        return self._as_number(self._value(node))

    def _as_number(self, value: Any) -> Quantity:
        """Return a value as a `Quantity`, with 1 for true and 0 for false. Raise an `InputError` for a text."""
        if isinstance(value, Quantity):
            return value
        if isinstance(value, _BareWord):
            if value.lower() in ("true", "false"):
                return Quantity(np.float64(value.lower() == "true"))
            if normalise(value) in UNIT_NAMES:
                return unit_quantity(self.columns, value)
            return column_quantity(self.columns, value)  # This raises the error for an unknown column.
        if _is_text(value):
            raise InputError("a text is given where a number is needed")
        return Quantity(np.asarray(value, float))

    def _in_one_unit(self, left: Any, right: Any) -> tuple[Any, Any]:
        """Return the numbers of two values in SI units, or raise an `InputError` if they cannot be compared."""
        a, b = matched(self._as_number(left), self._as_number(right), self.columns)
        return a.values, b.values

    def _compare(self, left: ast.expr, relation: ast.cmpop, right: ast.expr) -> Any:
        """Return where one comparison holds. Numbers that differ only by rounding errors count as equal."""
        if isinstance(relation, ast.In | ast.NotIn):
            items = right.elts if isinstance(right, ast.List | ast.Tuple) else [right]
            is_in = functools.reduce(np.logical_or, (self._nodes_equal(left, item) for item in items), np.False_)
            return is_in if isinstance(relation, ast.In) else ~is_in
        if isinstance(relation, ast.Eq | ast.NotEq):
            is_equal = self._nodes_equal(left, right)
            return is_equal if isinstance(relation, ast.Eq) else ~is_equal
        a, b = self._in_one_unit(self._value(left), self._value(right))
        is_ordered = a < b if isinstance(relation, ast.Lt | ast.LtE) else a > b
        if isinstance(relation, ast.LtE | ast.GtE):
            return is_ordered | _close(a, b)
        return is_ordered & ~_close(a, b)

    def _nodes_equal(self, left: ast.expr, right: ast.expr) -> Any:
        """Return where ``left == right`` holds. A warning also equals the short name that tables show for it."""
        left_value, right_value = self._sides(left, right)
        for column, text in ((self._column_at(left), right_value), (self._column_at(right), left_value)):
            if column and isinstance(text, str) and is_warning_column(self.columns, column.name):
                has_warnings = with_warnings(self.columns, text)
                if has_warnings is not None:
                    return has_warnings
            if column and isinstance(text, str) and (word := stored_word(self.columns, column.name, text)):
                return self._values_equal(self._column(column.name), word)
        return self._values_equal(left_value, right_value)

    def _column_at(self, node: ast.expr) -> _ColumnName | None:
        """Return the column that a node names, or None if the node is anything else."""
        atom = self.atoms.get(node.id) if isinstance(node, ast.Name) else None
        return atom if isinstance(atom, _ColumnName) else None

    def _sides(self, left: ast.expr, right: ast.expr) -> tuple[Any, Any]:
        """Return the two values of an equality.

        If both sides name columns, but one can hold the other's name as a text, that text is meant. An example is
        ``outage_cause == channel``. The column then comes first.
        """
        left_column = self._column_at(left)
        right_column = self._column_at(right)
        for column, other in ((left_column, right_column), (right_column, left_column)):
            if column and other and other.as_typed and self._can_hold(column.name, other.as_typed):
                return self._column(column.name), other.as_typed
        return self._value(left), self._value(right)

    def _can_hold(self, name: str, text: str) -> bool:
        """Return whether a text is one that this column has or allows."""
        if name.rpartition(".")[2] == "outage_cause":
            return text in OUTAGE_CAUSES
        spec = spec_of(name)
        if spec and text in spec.choices:
            return True
        return _is_text(self.columns[name]) and bool((self.columns[name] == text).any())

    def _values_equal(self, left: Any, right: Any) -> Any:
        """Return where two values are equal, as texts if both are texts, and else as numbers."""
        if isinstance(left, str) and not isinstance(right, str):
            left, right = right, left
        if isinstance(right, str) and right in UNSET_WORDS and not _is_text(left):
            return np.isnan(self._as_number(left).values)
        if isinstance(left, _BareWord) or not (_is_text(left) and _is_text(right)):
            return _close(*self._in_one_unit(left, right))
        is_equal = np.asarray(left == right)
        # A bare word that matches nothing is probably misspelt.
        if isinstance(right, _BareWord) and not is_equal.any() and right not in KNOWN_WORDS:
            texts = pd.unique(np.ravel(left)).tolist()[:_MOST_SUGGESTED]
            raise InputError(unknown("value", right, texts) + " (in quotes, it would just match nothing)")
        return is_equal
