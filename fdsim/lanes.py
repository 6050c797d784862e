"""Explicit vectors for numba, whose own vectoriser gives up on stencils over many arrays.

A `Row` points into an array. `row[i]` is the `WIDTH` values from i on, as float32 `Lanes`, which
add, subtract and multiply like numbers. LLVM maps them to whatever vector unit the machine has.
"""

import operator
import platform
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as numba_intrinsic, models, overload, register_model

from fdsim.layout import WIDTH

intrinsic: Any = numba_intrinsic  # its first argument is not passed by callers, which mypy cannot know

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INT32 = ir.IntType(32)
_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FLUSH_TO_ZERO = 0x8040


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


class Row(types.Type):
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(name=f"Row({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Lanes) -> None:
        super().__init__(manager, numba_type, _VECTOR)


@register_model(Row)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Row) -> None:
        super().__init__(manager, numba_type, manager.lookup(numba_type.dtype).get_data_type().as_pointer())


_LANES = Lanes()


@intrinsic
def row_of(_: Any, array: Any) -> Any:
    """A row at the first element of an array. It does not keep the array alive."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return Row(array.dtype)(array), emit


@intrinsic
def row_at(_: Any, address: Any, like: Any) -> Any:
    """A row at an address that holds the same type as the array `like`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

    return Row(like.dtype)(address, like), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """The same number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        number = context.cast(builder, args[0], value, types.float32)
        first = builder.insert_element(ir.Constant(_VECTOR, None), number, _INT32(0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INT32, WIDTH), None))

    return _LANES(value), emit


def _vector_pointer(builder: Any, row: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(row, [index]), ir.VectorType(row.type.pointee, WIDTH).as_pointer())


@intrinsic
def _load(_: Any, row: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = builder.load(_vector_pointer(builder, *args), align=1)
        return values if row.dtype == types.float32 else builder.sitofp(values, _VECTOR)

    return _LANES(row, types.intp), emit


@intrinsic
def _store(_: Any, row: Any, index: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _vector_pointer(builder, *args[:2]), align=1)
        return context.get_dummy_value()

    return types.none(row, types.intp, values), emit


@intrinsic
def _advance(_: Any, row: Any, count: Any) -> Any:
    return row(row, types.intp), lambda context, builder, signature, args: builder.gep(args[0], [args[1]])


@intrinsic
def element(_: Any, row: Any, index: Any) -> Any:
    """One value of a row."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.gep(args[0], [args[1]]))

    return row.dtype(row, types.intp), emit


@overload(operator.getitem, strict=False)
def _row_getitem(row: Any, index: Any) -> Any:
    return (lambda row, index: _load(row, index)) if isinstance(row, Row) else None


@overload(operator.setitem, strict=False)
def _row_setitem(row: Any, index: Any, values: Any) -> Any:
    return (lambda row, index, values: _store(row, index, values)) if isinstance(row, Row) else None


@overload(operator.add, strict=False)
def _row_add(row: Any, count: Any) -> Any:
    return (lambda row, count: _advance(row, count)) if isinstance(row, Row) else None


def _define_arithmetic(instruction: str, *operators: Callable[..., Any]) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=("contract",))

        return _LANES(left, right), emit

    def choose(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if left == _LANES and right == _LANES else None

    for each in operators:
        overload(each, strict=False)(choose)


_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub, operator.isub)
_define_arithmetic("fmul", operator.mul, operator.imul)


def _access_float_mode(builder: Any, instruction: str, slot: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{instruction}")
    builder.call(function, [builder.bitcast(slot, cgutils.voidptr_t)])


@intrinsic
def flush_denormals(_: Any) -> Any:
    """Make this thread round denormals to zero, and return the mode to restore.

    They fill the space ahead of a wavefront, and x86 handles them slowly. ARM needs no help.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not _IS_X86:
            return _INT32(0)
        slot = cgutils.alloca_once(builder, _INT32)
        _access_float_mode(builder, "stmxcsr", slot)
        mode = builder.load(slot)
        builder.store(builder.or_(mode, _INT32(_FLUSH_TO_ZERO)), slot)
        _access_float_mode(builder, "ldmxcsr", slot)
        return mode

    return types.int32(), emit


@intrinsic
def restore_float_mode(_: Any, mode: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if _IS_X86:
            _access_float_mode(builder, "ldmxcsr", cgutils.alloca_once_value(builder, args[0]))
        return context.get_dummy_value()

    return types.none(types.int32), emit


@intrinsic
def opaque(_: Any, index: Any) -> Any:
    """The same integer, hidden from the optimiser.

    Left to itself, LLVM gives each of a stencil's rows its own running pointer and spills them all.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.asm(ir.FunctionType(args[0].type, [args[0].type]), "", "=r,0", args, side_effect=False)

    return types.intp(types.intp), emit


@intrinsic
def prefetch(_: Any, row: Any, index: Any) -> Any:
    """Ask for the cache line at `row[index]`, which need not exist."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        pointer = builder.bitcast(builder.gep(args[0], [args[1]]), cgutils.voidptr_t)
        builder.call(function, [pointer, _INT32(0), _INT32(2), _INT32(1)])  # to read, into the second level
        return context.get_dummy_value()

    return types.none(row, types.intp), emit
