"""Filter expressions. Names and values become placeholders, and the syntax tree is interpreted, never executed."""

import ast
import functools
import operator
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airysweep.scenes.errors import InputError, unknown
from airysweep.scenes.model.fields import MEMBERS, spec_of
from airysweep.scenes.units import normalise

from .columns import Columns
from .filter_texts import is_warning_column, labels_by_lower_case, showing_text, with_warnings
from .outcomes import OUTAGE_CAUSES, OUTCOMES, UNSCORED
from .quantities import UNIT_NAMES, Quantity, column_quantity, matched, product, total, unit_quantity

LONGEST = 10_000  # characters
_UNIT_WITH_SLASH = r"(?i:bits?/s/hz|bps/hz|[kmgt]?bit/s\b|(?:[cm]?m|ft)/s\b|km/h\b)"
_TOKEN = re.compile(
    rf"""\s*(?:(?P<text>'[^']*'|"[^"]*")|`(?P<quoted>[^`]+)`
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
     (?:\ *(?!(?i:and|or|not|in)\b)
      (?P<unit>{_UNIT_WITH_SLASH}|[^\W\d]+|[%°]))?
    |(?P<word>(?<=/)(?:[%°]|{_UNIT_WITH_SLASH})|[^\W\d][\w.]*)|(?P<sign>[=!<>]=|&&?|\|\|?|[-+*/<>=~!(),\[\]]))\s*""",
    re.VERBOSE,
)
# What is compared with a text column is a text, also if it looks like a number or a sum, as 101, 3B and A-1 do.
_UNQUOTED_TEXT = re.compile(r"""\s*(?P<text>[^\s()\[\],&|=<>!'"`]+)\s*""")
_SPELLINGS = {"=": "==", "&": "and", "&&": "and", "|": "or", "||": "or", "~": "not", "!": "not"}
UNSET_WORDS = {word for spec in MEMBERS[""].values() for word in spec.unset}  # as in phase_bits == continuous
KNOWN_WORDS = (*OUTCOMES, *UNSCORED, *OUTAGE_CAUSES, "done")  # they need no quotes, even if no scene has them
# These keep their meaning, even if a label has the same name in other capitals.
RESERVED_WORDS = {*KNOWN_WORDS, *UNSET_WORDS, *UNIT_NAMES, "percent", "inf", "true", "false"}
_FUNCTIONS = ("abs", "isnull")
_ARITHMETIC = {ast.Add: (total, 1), ast.Sub: (total, -1), ast.Mult: (product, 1), ast.Div: (product, -1)}
_ORDERS = {ast.Lt: operator.lt, ast.Gt: operator.gt, ast.LtE: operator.lt, ast.GtE: operator.gt}


class _Word(str):
    """An unquoted word that names no column: a text if it is compared with one, else a unit."""


class _Name(NamedTuple):
    """The name of a column. Without backticks, it may also be a value of the column that it is compared with."""

    name: str
    word: str | None  # as it was written; None if it was in backticks


def _is_text(value: Any) -> bool:
    return not isinstance(value, Quantity) and (isinstance(value, str) or np.asarray(value).dtype == object)


def _close(a: Any, b: Any) -> Any:
    return np.isclose(a, b, rtol=1e-9, atol=0)


class _Filter:
    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        self.atoms: dict[str, Any] = {}
        self.columns_read: set[str] = set()
        self.labels = labels_by_lower_case(columns)

    def placeholder(self, atom: Any) -> str:
        name = f"_{len(self.atoms)}"
        self.atoms[name] = atom
        return name

    def expects_text(self, pieces: Sequence[str]) -> bool:
        """Return whether the next value is compared with a text column, as after ``desk ==`` or ``desk in [A1,``."""
        end = len(pieces)

        def take(*signs: str) -> bool:
            """Step back over the piece before `end`, if it is one of these signs."""
            nonlocal end
            is_found = end > 0 and pieces[end - 1] in signs
            end -= is_found
            return is_found

        if not take("==", "!="):
            while take(","):
                end -= 1
            take("[", "(")
            if not take("in"):
                return False
            take("not")
        subject = self.atoms.get(pieces[end - 1]) if end > 0 else None
        return isinstance(subject, _Name) and _is_text(self.columns[subject.name])

    def source(self, expression: str) -> str:
        """Python text that holds only operators, our two functions, and placeholders."""
        pieces: list[str] = []
        position = 0
        while position < len(expression):
            unquoted = _UNQUOTED_TEXT.match(expression, position)
            if unquoted and self.expects_text(pieces) and unquoted["text"] not in self.columns:
                pieces.append(self.placeholder(_Word(unquoted["text"])))
                position = unquoted.end()
                continue
            token = _TOKEN.match(expression, position)
            if not token:
                raise InputError(f"cannot read {expression[position : position + 20]!r}")
            position = token.end()
            word = token["word"] or ""
            called = word in _FUNCTIONS and expression.startswith("(", position)
            if token["sign"] or called or word.lower() in ("and", "or", "not", "in"):
                pieces.append(_SPELLINGS.get(token["sign"], token["sign"] or word.lower()))
            else:
                pieces.append(self.placeholder(self.atom(token)))
        return " ".join(pieces)

    def atom(self, token: re.Match[str]) -> Any:
        if token["text"]:
            return token["text"][1:-1]
        if token["unit"]:
            one = unit_quantity(self.columns, token["unit"])
            return one.with_values(np.float64(token["number"]) * one.values)
        if token["number"]:
            return Quantity(np.float64(token["number"]))
        name = token["quoted"] or token["word"]
        if name not in self.columns and name.lower() not in RESERVED_WORDS:
            name = self.labels.get(name.lower(), name)
        if token["quoted"] or name in self.columns:
            return _Name(name, token["word"])
        return Quantity(np.inf) if name == "inf" else _Word(name)

    def column(self, name: str) -> Any:
        self.columns_read.add(name)
        return self.columns[name] if _is_text(self.columns[name]) else column_quantity(self.columns, name)

    def name_at(self, node: ast.expr) -> _Name | None:
        atom = self.atoms.get(node.id) if isinstance(node, ast.Name) else None
        return atom if isinstance(atom, _Name) else None

    def can_hold(self, name: str, word: str) -> bool:
        """Whether `word` is one of the texts that this column has or allows."""
        if name.rpartition(".")[2] == "outage_cause":
            return word in OUTAGE_CAUSES
        if (spec := spec_of(name)) and word in spec.choices:
            return True
        return _is_text(self.columns[name]) and bool((self.columns[name] == word).any())

    def sides(self, left: ast.expr, right: ast.expr) -> tuple[Any, Any]:
        """The two values of an equality. In ``outage_cause == channel``, the second is a text and not a column."""
        first = self.name_at(left)
        second = self.name_at(right)
        for column, other in ((first, second), (second, first)):
            if column and other and other.word and self.can_hold(column.name, other.word):
                return self.column(column.name), other.word
        return self.value(left), self.value(right)

    def number(self, value: Any) -> Quantity:
        if isinstance(value, Quantity):
            return value
        if isinstance(value, _Word):
            if value.lower() in ("true", "false"):
                return Quantity(np.float64(value.lower() == "true"))
            is_unit = normalise(value) in UNIT_NAMES
            return unit_quantity(self.columns, value) if is_unit else column_quantity(self.columns, value)
        if _is_text(value):
            raise InputError("a text is given where a number is needed")
        return Quantity(np.asarray(value, float))

    def comparable(self, left: Any, right: Any) -> tuple[Any, Any]:
        a, b = matched(self.number(left), self.number(right), self.columns)
        return a.values, b.values

    def truth(self, node: ast.expr) -> Any:
        return np.nan_to_num(self.number(self.value(node)).values) != 0

    def equal(self, left: Any, right: Any) -> Any:
        if isinstance(left, str) and not isinstance(right, str):
            left, right = right, left
        if isinstance(right, str) and right in UNSET_WORDS and not _is_text(left):
            return np.isnan(self.number(left).values)
        if isinstance(left, _Word) or not (_is_text(left) and _is_text(right)):
            return _close(*self.comparable(left, right))
        same = np.asarray(left == right)
        if isinstance(right, _Word) and not same.any() and right not in KNOWN_WORDS:
            seen = pd.unique(np.ravel(left)).tolist()[:50]
            raise InputError(unknown("value", right, seen) + " (in quotes, it would just match nothing)")
        return same

    def matches(self, left: ast.expr, right: ast.expr) -> Any:
        """Return where ``left == right`` holds. A warning also equals the short name that tables show for it."""
        first, second = self.sides(left, right)
        for column, text in ((self.name_at(left), second), (self.name_at(right), first)):
            is_about_warnings = column and isinstance(text, str) and is_warning_column(self.columns, column.name)
            if is_about_warnings and (warned := with_warnings(self.columns, text)) is not None:
                return warned
        return self.equal(first, second)

    def compare(self, left: ast.expr, how: ast.cmpop, right: ast.expr) -> Any:
        if isinstance(how, ast.In | ast.NotIn):
            items = right.elts if isinstance(right, ast.List | ast.Tuple) else [right]
            found = functools.reduce(np.logical_or, (self.matches(left, item) for item in items), np.False_)
            return found if isinstance(how, ast.In) else ~found
        if isinstance(how, ast.Eq | ast.NotEq):
            equal = self.matches(left, right)
            return equal if isinstance(how, ast.Eq) else ~equal
        a, b = self.comparable(self.value(left), self.value(right))
        strictly = _ORDERS[type(how)](a, b)
        same = _close(a, b)
        return strictly | same if isinstance(how, ast.LtE | ast.GtE) else strictly & ~same

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Name(id=name) if name in self.atoms:
                atom = self.atoms[name]
                return self.column(atom.name) if isinstance(atom, _Name) else atom
            case ast.BoolOp(op=how, values=parts):
                return functools.reduce(
                    operator.and_ if isinstance(how, ast.And) else operator.or_, map(self.truth, parts)
                )
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return ~self.truth(operand)
            case ast.UnaryOp(op=how, operand=operand):
                number = self.number(self.value(operand))
                return number.with_values(-number.values) if isinstance(how, ast.USub) else number
            case ast.BinOp(left=left, op=how, right=right) if type(how) in _ARITHMETIC:
                combine, sign = _ARITHMETIC[type(how)]
                return combine(self.number(self.value(left)), self.number(self.value(right)), sign, self.columns)
            case ast.Compare(left=left, ops=hows, comparators=rest):
                return functools.reduce(operator.and_, map(self.compare, [left, *rest], hows, rest))
            case ast.Call(func=ast.Name(id="abs"), args=[argument]):
                number = self.number(self.value(argument))
                return number.with_values(np.abs(number.values))
            case ast.Call(func=ast.Name(id="isnull"), args=[argument]):
                value = self.value(argument)
                if _is_text(value) and not isinstance(value, str):
                    return pd.isna(value) | (value == "")
                return np.isnan(self.number(value).values)
        raise InputError("only comparisons, and, or, not, in, + - * /, abs() and isnull() are allowed")


class Filtered(NamedTuple):
    passes: NDArray[np.bool_]  # (scene, scheme)
    columns_read: frozenset[str]


def matching(columns: Columns, expression: str | None) -> NDArray[np.bool_]:
    """(scene, scheme): where the expression holds."""
    return apply_filter(columns, expression).passes


def apply_filter(columns: Columns, expression: str | None) -> Filtered:
    if not expression or not expression.strip():
        return Filtered(np.ones(columns.shape, bool), frozenset())
    try:
        if len(expression) > LONGEST:
            raise InputError(f"it is over the limit of {LONGEST:,} characters")
        name = expression.strip()
        if (shown := showing_text(columns, name)) is not None:
            return Filtered(shown, frozenset(["scheme"] if name in columns.schemes else []))
        reader = _Filter(columns)
        tree = ast.parse(reader.source(expression.replace("−", "-")), mode="eval")
        with np.errstate(all="ignore"):
            return Filtered(np.broadcast_to(reader.truth(tree.body), columns.shape), frozenset(reader.columns_read))
    except (SyntaxError, RecursionError, MemoryError):
        cause = "it is not a whole expression, such as: scheme == airy and sum_rate > 2 and site == 'north wing'"
    except InputError as error:
        cause = str(error)
    raise InputError(f"in the filter {expression[:200]!r}: {cause}")
