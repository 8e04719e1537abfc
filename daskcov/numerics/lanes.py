"""Several numbers side by side, as one value of a compiled loop: 16 of float32, 4 of float64, or 8 of int32.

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
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

Untyped: TypeAlias = Any  # the objects of numba's compiler and of LLVM

WIDTH = 16  # of float32
DOUBLE_WIDTH = 4  # of float64
WHOLE_WIDTH = 8  # of int32
_INDEX = ir.IntType(32)
_WHOLES = ir.VectorType(ir.IntType(32), WHOLE_WIDTH)
_HALVES = ir.VectorType(ir.IntType(16), 2 * WHOLE_WIDTH)  # the same bits
_ALIGNMENT = 4  # in bytes, so that a vector may start at any float


class _Lanes(types.Type):
    """The type of the values, as numba knows it."""

    def __init__(self, name: str, vector: Untyped) -> None:
        super().__init__(name)
        self.vector = vector  # the same, as LLVM knows it


_LANES_OF = {
    types.float32: _Lanes("lanes", ir.VectorType(ir.FloatType(), WIDTH)),
    types.float64: _Lanes("double lanes", ir.VectorType(ir.DoubleType(), DOUBLE_WIDTH)),
    types.int32: _Lanes("whole lanes", _WHOLES),
}


@register_model(_Lanes)
def _model(manager: Untyped, kind: Untyped) -> Untyped:
    """Tell numba to hold the lanes as one vector of LLVM's."""
    return models.PrimitiveModel(manager, kind, kind.vector)


def _emit_pointer(context: Untyped, builder: Untyped, signature: Untyped, arguments: Untyped, kind: Untyped) -> Untyped:
    """Return a pointer to a value of this kind. The first two ``arguments`` are an array and a position in it."""
    array, at = arguments[:2]
    array_type = signature.args[0]
    start = context.make_array(array_type)(context, builder, array).data
    address = builder.gep(start, [at])
    return builder.bitcast(address, kind.as_pointer())


def _emit_spread(builder: Untyped, value: Untyped, vector: Untyped) -> Untyped:
    """Return a vector of this type with the value in every lane."""
    in_first_lane = builder.insert_element(vector(None), value, _INDEX(0))
    all_from_first_lane = ir.VectorType(_INDEX, vector.count)(None)
    return builder.shuffle_vector(in_first_lane, in_first_lane, all_from_first_lane)


@intrinsic
def load(_: Untyped, array: Untyped, at: Untyped) -> Untyped:
    """Return the values from position ``at`` of a contiguous array, counted through all its axes."""
    lanes = _LANES_OF[array.dtype]

    def emit(context: Untyped, builder: Untyped, signature: Untyped, arguments: Untyped) -> Untyped:
        pointer = _emit_pointer(context, builder, signature, arguments, lanes.vector)
        return builder.load(pointer, align=_ALIGNMENT)

    return lanes(array, types.intp), emit


@intrinsic
def store(_: Untyped, array: Untyped, at: Untyped, value: Untyped) -> Untyped:
    """Write the values to where `load` would read them."""
    lanes = _LANES_OF[array.dtype]

    def emit(context: Untyped, builder: Untyped, signature: Untyped, arguments: Untyped) -> None:
        _, _, vector = arguments
        pointer = _emit_pointer(context, builder, signature, arguments, lanes.vector)
        builder.store(vector, pointer, align=_ALIGNMENT)

    return types.void(array, types.intp, lanes), emit


@intrinsic
def spread(_: Untyped, value: Untyped) -> Untyped:
    """Return the same value in every lane. Its type decides that of the lanes."""
    lanes = _LANES_OF[value]

    def emit(context: Untyped, builder: Untyped, signature: Untyped, arguments: Untyped) -> Untyped:
        (scalar,) = arguments
        return _emit_spread(builder, scalar, lanes.vector)

    return lanes(value), emit


@intrinsic
def load_one(_: Untyped, array: Untyped, at: Untyped) -> Untyped:
    """Return the one value at position ``at``, in every lane. The position is counted as in `load`."""
    lanes = _LANES_OF[array.dtype]

    def emit(context: Untyped, builder: Untyped, signature: Untyped, arguments: Untyped) -> Untyped:
        pointer = _emit_pointer(context, builder, signature, arguments, lanes.vector.element)
        return _emit_spread(builder, builder.load(pointer), lanes.vector)

    return lanes(array, types.intp), emit


@intrinsic
def load_as_doubles(_: Untyped, array: Untyped, at: Untyped) -> Untyped:
    """Return four values of an int32 array as float64. The position is counted as in `load`."""
    lanes = _LANES_OF[types.float64]

    def emit(context: Untyped, builder: Untyped, signature: Untyped, arguments: Untyped) -> Untyped:
        wholes = ir.VectorType(_WHOLES.element, DOUBLE_WIDTH)
        pointer = _emit_pointer(context, builder, signature, arguments, wholes)
        return builder.sitofp(builder.load(pointer, align=_ALIGNMENT), lanes.vector)

    return lanes(array, types.intp), emit


@intrinsic
def paired(_: Untyped, first: Untyped, second: Untyped) -> Untyped:
    """Return two whole numbers in each lane, as its halves. Both must fit in 16 bits."""

    def emit(context: Untyped, builder: Untyped, signature: Untyped, arguments: Untyped) -> Untyped:
        low = builder.and_(arguments[0], _WHOLES([0xFFFF] * WHOLE_WIDTH))
        high = builder.shl(arguments[1], _WHOLES([16] * WHOLE_WIDTH))
        return builder.or_(low, high)

    return first(first, second), emit


@intrinsic
def multiply_paired(_: Untyped, left: Untyped, right: Untyped) -> Untyped:
    """Return in each lane the product of the first halves, plus that of the second. On x86 that is one instruction."""

    def emit(context: Untyped, builder: Untyped, signature: Untyped, arguments: Untyped) -> Untyped:
        wide = ir.VectorType(_WHOLES.element, _HALVES.count)
        factors = [builder.sext(builder.bitcast(each, _HALVES), wide) for each in arguments]
        products = builder.mul(*factors)
        of_first = builder.shuffle_vector(products, products, _WHOLES(list(range(0, wide.count, 2))))
        of_second = builder.shuffle_vector(products, products, _WHOLES(list(range(1, wide.count, 2))))
        return builder.add(of_first, of_second)

    return left(left, right), emit


@intrinsic
def larger(_: Untyped, left: Untyped, right: Untyped) -> Untyped:
    """Return the larger of two values in each lane."""

    def emit(context: Untyped, builder: Untyped, signature: Untyped, arguments: Untyped) -> Untyped:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return left(left, right), emit


def _emit_function(builder: Untyped, name: str, value: Untyped) -> Untyped:
    """Return LLVM's function of this name, of each lane."""
    vector = value.type
    full_name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector, [vector]), full_name)
    return builder.call(function, [value])


@intrinsic
def root(_: Untyped, value: Untyped) -> Untyped:
    """Return the square root in each lane."""

    def emit(context: Untyped, builder: Untyped, signature: Untyped, arguments: Untyped) -> Untyped:
        return _emit_function(builder, "sqrt", *arguments)

    return value(value), emit


def _define_operator(
    operation: Callable[[Untyped, Untyped], Untyped], *, of_floats: str = "", of_wholes: str = ""
) -> None:
    """Let one of Python's operators work lane by lane, as these instructions of LLVM."""

    @intrinsic
    def apply(_: Untyped, left: Untyped, right: Untyped) -> Untyped:
        def emit(context: Untyped, builder: Untyped, signature: Untyped, arguments: Untyped) -> Untyped:
            if left.vector == _WHOLES:
                return getattr(builder, of_wholes)(*arguments)
            # The flag lets a multiplication and an addition fuse into one instruction.
            return getattr(builder, of_floats)(*arguments, flags=["contract"])

        return left(left, right), emit

    # numba insists that this has the very signature of the next function, annotations included.
    def implementation(left: Untyped, right: Untyped) -> Untyped:
        return apply(left, right)

    @overload(operation)
    def choose_implementation(left: Untyped, right: Untyped) -> Untyped:
        if isinstance(left, _Lanes) and left == right:
            return implementation
        return None


_define_operator(operator.add, of_floats="fadd", of_wholes="add")
_define_operator(operator.sub, of_floats="fsub", of_wholes="sub")
_define_operator(operator.mul, of_floats="fmul")
_define_operator(operator.truediv, of_floats="fdiv")
_define_operator(operator.and_, of_wholes="and_")
