"""Packs: eight floats that compiled code holds in vector registers, and adds or multiplies all at once.

Numba turns only an innermost loop into vector instructions. That is slow for many short sums, because each ends by
adding up its register. With packs, a loop keeps eight different sums in each register.

The three plain functions at the top say what a pack does, and run when nothing is compiled. There, a pack is an array
of eight numbers. The rest of the module teaches Numba the same operations on LLVM's vector type, by its public
`extending` interface. Each operation needs a rule for its types, and a *lowering* that emits its instructions.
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
    """Return a pack of zeros."""
    return np.zeros(WIDTH)


def load(array: Reals) -> Pack:
    """Return the first eight numbers of a contiguous array as a pack. Compiled code does not check its length."""
    return array[:WIDTH].copy()


def store(pack: Pack, array: Reals) -> None:
    """Write a pack into the first eight places of a contiguous array. Compiled code does not check its length."""
    array[:WIDTH] = pack


class _PackType(types.Type):
    """This is the type of a pack in Numba's type inference."""

    def __init__(self) -> None:
        super().__init__("pack")


_PACK = _PackType()
_ROW = types.float64[::1]  # a contiguous array with one axis
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


@extending.register_model(_PackType)
class _PackModel(extending.models.PrimitiveModel):
    """This model tells Numba to hold a pack as one LLVM vector."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """Emit code that gives a pointer to an array's first eight numbers, as one vector. `kind` is the array's Numba
    type.
    """
    fields = context.make_array(kind)(context, builder, array)
    return builder.bitcast(fields.data, _VECTOR.as_pointer())


def _as_vector(builder: Any, value: Any) -> Any:
    """Emit code that repeats a single number in all places of a vector. A vector is returned as it is."""
    if value.type == _VECTOR:
        return value
    in_first_place = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    zero_indices = ir.VectorType(ir.IntType(32), WIDTH)(None)
    return builder.shuffle_vector(in_first_place, in_first_place, zero_indices)


@extending.type_callable(zero_pack)
def _type_zero_pack(context: Any) -> Any:
    """Return the rule for the type of `zero_pack()`."""
    return lambda: _PACK


@extending.type_callable(load)
def _type_load(context: Any) -> Any:
    """Return the rule for the type of `load(array)`. A rule gives None for arguments that it does not accept."""
    return lambda array: _PACK if array == _ROW else None


@extending.type_callable(store)
def _type_store(context: Any) -> Any:
    """Return the rule for the type of `store(pack, array)`."""
    return lambda pack, array: types.none if pack == _PACK and array == _ROW else None


@extending.lower_builtin(zero_pack)
def _zero_pack(*_: Any) -> Any:
    """Lower `zero_pack` to a constant vector of zeros."""
    return _VECTOR(None)


@extending.lower_builtin(load, _ROW)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Lower `load` to one read of a vector, which need only be aligned as a float is."""
    return builder.load(_address(context, builder, signature.args[0], values[0]), align=8)


@extending.lower_builtin(store, _PACK, _ROW)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Lower `store` to one write of a vector, which need only be aligned as a float is."""
    pack, array = values
    _, array_type = signature.args
    builder.store(pack, _address(context, builder, array_type, array), align=8)
    return context.get_dummy_value()


def _define(operation: Any, instruction: str) -> None:
    """Define an operator as one LLVM instruction, for a pack on its left and a pack or a float on its right."""
    right_types = _PACK, types.float64

    def result_type(left: Any, right: Any) -> Any:
        return _PACK if left == _PACK and right in right_types else None

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = values
        emit = getattr(builder, instruction)
        return emit(left, _as_vector(builder, right), flags=("contract",))  # A product and a sum may be fused.

    extending.type_callable(operation)(lambda context: result_type)
    for right_type in right_types:
        extending.lower_builtin(operation, _PACK, right_type)(lowered)


_define(operator.add, "fadd")
_define(operator.mul, "fmul")
