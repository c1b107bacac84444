"""Packs: eight numbers that compiled code holds in vector registers, and adds or multiplies all at once.

Numba turns only an innermost loop into vector instructions. That is slow for many short sums, as each ends by adding
up its register. With packs, a loop keeps eight different sums in each register. Outside compiled code, a pack is an
array of eight numbers. Only Numba's public `extending` is used.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from airysweep.pipeline.arrays import Reals

WIDTH = 8
Pack = Reals


def zero_pack() -> Pack:
    return np.zeros(WIDTH)


def load(array: Reals) -> Pack:
    """The first eight numbers of a contiguous array. Compiled code does not check that it has so many."""
    return array[:WIDTH].copy()


def store(pack: Pack, array: Reals) -> None:
    """The opposite of `load`."""
    array[:WIDTH] = pack


class _PackType(types.Type):
    def __init__(self) -> None:
        super().__init__("pack")


_PACK = _PackType()
_ROW = types.float64[::1]
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


@extending.register_model(_PackType)
class _PackModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return builder.bitcast(context.make_array(kind)(context, builder, array).data, _VECTOR.as_pointer())


def _as_vector(builder: Any, value: Any) -> Any:
    """A single number is repeated."""
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


extending.type_callable(zero_pack)(lambda _: lambda: _PACK)
extending.type_callable(load)(lambda _: lambda array: _PACK if array == _ROW else None)
extending.type_callable(store)(lambda _: lambda pack, array: types.none if (pack, array) == (_PACK, _ROW) else None)


@extending.lower_builtin(zero_pack)
def _zero_pack(*_: Any) -> Any:
    return _VECTOR(None)


@extending.lower_builtin(load, _ROW)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature.args[0], values[0]), align=8)


@extending.lower_builtin(store, _PACK, _ROW)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[0], _address(context, builder, signature.args[1], values[1]), align=8)
    return context.get_dummy_value()


def _define(operation: Any, instruction: str) -> None:
    """For a pack on the left, and a pack or a number on the right."""

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(values[0], _as_vector(builder, values[1]), flags=("contract",))

    others = _PACK, types.float64
    extending.type_callable(operation)(lambda _: lambda a, b: _PACK if a == _PACK and b in others else None)
    for other in others:
        extending.lower_builtin(operation, _PACK, other)(lowered)


_define(operator.add, "fadd")
_define(operator.mul, "fmul")
