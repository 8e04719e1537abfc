"""Sixteen float32 values as one value of a compiled loop.

numba vectorises only a loop that runs over memory, and cannot keep a row of sums in registers. These can. LLVM maps
them onto whatever vector unit the processor has. No index is checked.

numba calls each intrinsic while it compiles a loop, with the types of the arguments. The intrinsic returns its
signature, and a function that emits its instructions.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

Untyped: TypeAlias = Any  # the objects of numba's compiler and of LLVM

WIDTH = 16
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)
_ALIGNMENT = 4  # in bytes, so that a vector may start at any float32


class _Lanes(types.Type):
    """The type of the sixteen values, as numba knows it."""


_lanes = _Lanes("lanes")


@register_model(_Lanes)
def _model(manager: Untyped, kind: Untyped) -> Untyped:
    """Tell numba to hold the lanes as one vector of LLVM's."""
    return models.PrimitiveModel(manager, kind, _VECTOR)


def _emit_pointer(context: Untyped, builder: Untyped, signature: Untyped, arguments: Untyped, kind: Untyped) -> Untyped:
    """Return a pointer to a value of this kind. The first two ``arguments`` are an array and a position in it."""
    array, at = arguments[:2]
    array_type = signature.args[0]
    start = context.make_array(array_type)(context, builder, array).data
    address = builder.gep(start, [at])
    return builder.bitcast(address, kind.as_pointer())


def _emit_spread(builder: Untyped, value: Untyped) -> Untyped:
    """Return a vector with this value in every lane."""
    in_first_lane = builder.insert_element(_VECTOR(None), value, _INDEX(0))
    all_from_first_lane = ir.VectorType(_INDEX, WIDTH)(None)
    return builder.shuffle_vector(in_first_lane, in_first_lane, all_from_first_lane)


@intrinsic
def load(_: Untyped, array: Untyped, at: Untyped) -> Untyped:
    """Return the sixteen values from position ``at`` of a contiguous array, counted through all its axes."""

    def emit(context: Untyped, builder: Untyped, signature: Untyped, arguments: Untyped) -> Untyped:
        pointer = _emit_pointer(context, builder, signature, arguments, _VECTOR)
        return builder.load(pointer, align=_ALIGNMENT)

    return _lanes(array, types.intp), emit


@intrinsic
def store(_: Untyped, array: Untyped, at: Untyped, value: Untyped) -> Untyped:
    """Write sixteen values to where `load` would read them."""

    def emit(context: Untyped, builder: Untyped, signature: Untyped, arguments: Untyped) -> None:
        _, _, vector = arguments
        pointer = _emit_pointer(context, builder, signature, arguments, _VECTOR)
        builder.store(vector, pointer, align=_ALIGNMENT)

    return types.void(array, types.intp, _lanes), emit


@intrinsic
def spread(_: Untyped, value: Untyped) -> Untyped:
    """Return the same value in every lane."""

    def emit(context: Untyped, builder: Untyped, signature: Untyped, arguments: Untyped) -> Untyped:
        (scalar,) = arguments
        return _emit_spread(builder, scalar)

    return _lanes(types.float32), emit


@intrinsic
def load_one(_: Untyped, array: Untyped, at: Untyped) -> Untyped:
    """Return the one value at position ``at``, in every lane. The position is counted as in `load`."""

    def emit(context: Untyped, builder: Untyped, signature: Untyped, arguments: Untyped) -> Untyped:
        pointer = _emit_pointer(context, builder, signature, arguments, ir.FloatType())
        return _emit_spread(builder, builder.load(pointer))

    return _lanes(array, types.intp), emit


def _define_operator(operation: Callable[[Untyped, Untyped], Untyped], instruction: str) -> None:
    """Let one of Python's operators work lane by lane, as this instruction of LLVM."""

    @intrinsic
    def apply(_: Untyped, left: Untyped, right: Untyped) -> Untyped:
        def emit(context: Untyped, builder: Untyped, signature: Untyped, arguments: Untyped) -> Untyped:
            # The flag lets a multiplication and an addition fuse into one instruction.
            return getattr(builder, instruction)(*arguments, flags=["contract"])

        return _lanes(left, right), emit

    # numba insists that this has the very signature of the next function, annotations included.
    def implementation(left: Untyped, right: Untyped) -> Untyped:
        return apply(left, right)

    @overload(operation)
    def choose_implementation(left: Untyped, right: Untyped) -> Untyped:
        if left == _lanes and right == _lanes:
            return implementation
        return None


_define_operator(operator.add, "fadd")
_define_operator(operator.mul, "fmul")
