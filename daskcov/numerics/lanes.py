"""Sixteen float32 values as one value of a compiled loop.

numba vectorises only a loop that runs over memory, and cannot keep a row of sums in registers. These can. LLVM maps
them onto whatever vector unit the processor has. No index is checked.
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


class _Lanes(types.Type):
    pass


_lanes = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _pointer(
    context: Untyped, builder: Untyped, signature: Untyped, arguments: Untyped, kind: Untyped = _VECTOR
) -> Untyped:
    start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(start, [arguments[1]]), kind.as_pointer())


@intrinsic
def load(_: Untyped, array: Untyped, at: Untyped) -> Untyped:
    """From position ``at`` of a contiguous array, counted through all its axes."""
    return _lanes(array, types.intp), lambda context, builder, *rest: builder.load(
        _pointer(context, builder, *rest), align=4
    )


@intrinsic
def store(_: Untyped, array: Untyped, at: Untyped, value: Untyped) -> Untyped:
    def emit(context: Untyped, builder: Untyped, signature: Untyped, arguments: Untyped) -> None:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=4)

    return types.void(array, types.intp, _lanes), emit


def _everywhere(builder: Untyped, value: Untyped) -> Untyped:
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


@intrinsic
def spread(_: Untyped, value: Untyped) -> Untyped:
    """The same value in every lane."""
    return _lanes(types.float32), lambda context, builder, signature, arguments: _everywhere(builder, arguments[0])


@intrinsic
def load_one(_: Untyped, array: Untyped, at: Untyped) -> Untyped:
    """As `load`, but one value goes into every lane."""

    def emit(context: Untyped, builder: Untyped, signature: Untyped, arguments: Untyped) -> Untyped:
        return _everywhere(builder, builder.load(_pointer(context, builder, signature, arguments, ir.FloatType())))

    return _lanes(array, types.intp), emit


def _define(operation: Callable[[Untyped, Untyped], Untyped], instruction: str) -> None:
    @intrinsic
    def apply(_: Untyped, left: Untyped, right: Untyped) -> Untyped:
        return _lanes(left, right), lambda _, builder, __, both: getattr(builder, instruction)(
            *both, flags=["contract"]
        )

    overload(operation)(
        lambda left, right: (lambda left, right: apply(left, right)) if left == right == _lanes else None
    )


_define(operator.add, "fadd")
_define(operator.mul, "fmul")
