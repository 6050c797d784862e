"""Explicit vectors for numba, whose own vectoriser gives up on stencils over many arrays.

A `Row` points into an array. `row[i]` is the `WIDTH` values from i on, as float32 `Lanes`, which
add, subtract, multiply and divide like numbers. LLVM maps them to whatever vector unit the machine has.
"""

import operator
import platform
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Signature
from numba.extending import intrinsic as numba_intrinsic, models, overload, register_model

from fdsim.layout import WIDTH

intrinsic: Any = numba_intrinsic  # its first argument is not passed by callers, which mypy cannot know

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INT32 = ir.IntType(32)
_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FLUSH_TO_ZERO = 0x8040  # the bits "flush to zero" and "denormals are zero" of x86's MXCSR register

_Values = Sequence[ir.Value]
_Intrinsic = tuple[Signature, Callable[[BaseContext, ir.IRBuilder, Signature, _Values], ir.Value]]
_Overload = Callable[..., object] | None


class Lanes(Protocol):
    """What a kernel can do with a vector."""

    def __add__(self, other: "Lanes") -> "Lanes": ...
    def __sub__(self, other: "Lanes") -> "Lanes": ...
    def __mul__(self, other: "Lanes") -> "Lanes": ...
    def __truediv__(self, other: "Lanes") -> "Lanes": ...


class Row(Protocol):
    """What a kernel can do with a pointer into an array."""

    def __add__(self, count: int) -> "Row": ...
    def __getitem__(self, index: int) -> Lanes: ...
    def __setitem__(self, index: int, values: Lanes) -> None: ...


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


class _RowType(types.Type):
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(name=f"Row({dtype})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, numba_type: _LanesType) -> None:
        super().__init__(manager, numba_type, _VECTOR)


@register_model(_RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, numba_type: _RowType) -> None:
        super().__init__(manager, numba_type, manager.lookup(numba_type.dtype).get_data_type().as_pointer())


_LANES = _LanesType()


@intrinsic
def row_of(_: object, array: types.Array) -> _Intrinsic:
    """A row at the first element of an array. It does not keep the array alive."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
        return context.make_array(array)(context, builder, args[0]).data

    return _RowType(array.dtype)(array), emit


@intrinsic
def row_at(_: object, address: types.Type, like: types.Array) -> _Intrinsic:
    """A row at an address that holds the same type as the array `like`."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
        return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

    return _RowType(like.dtype)(address, like), emit


@intrinsic
def pointer_at(_: Any, address: Any, like: Any) -> Any:
    """The same as a plain pointer, which is indexed one value at a time."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

    return types.CPointer(like.dtype)(address, like), emit


@intrinsic
def splat(_: object, value: types.Type) -> _Intrinsic:
    """The same number in every lane."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
        number = context.cast(builder, args[0], value, types.float32)
        first = builder.insert_element(ir.Constant(_VECTOR, None), number, _INT32(0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INT32, WIDTH), None))

    return _LANES(value), emit


def _vector_pointer(builder: ir.IRBuilder, row: ir.Value, index: ir.Value) -> ir.Value:
    return builder.bitcast(builder.gep(row, [index]), ir.VectorType(row.type.pointee, WIDTH).as_pointer())


@intrinsic
def _load(_: object, row: _RowType, index: types.Type) -> _Intrinsic:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
        values = builder.load(_vector_pointer(builder, *args), align=1)
        return values if row.dtype == types.float32 else builder.sitofp(values, _VECTOR)

    return _LANES(row, types.intp), emit


@intrinsic
def _store(_: object, row: _RowType, index: types.Type, values: types.Type) -> _Intrinsic:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
        builder.store(args[2], _vector_pointer(builder, *args[:2]), align=1)
        return context.get_dummy_value()

    return types.none(row, types.intp, values), emit


@intrinsic
def _advance(_: object, row: _RowType, count: types.Type) -> _Intrinsic:
    return row(row, types.intp), lambda context, builder, signature, args: builder.gep(args[0], [args[1]])


@intrinsic
def element(_: object, row: _RowType, index: types.Type) -> _Intrinsic:
    """One value of a row."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
        return builder.load(builder.gep(args[0], [args[1]]))

    return row.dtype(row, types.intp), emit


@overload(operator.getitem, strict=False)
def _row_getitem(row: types.Type, index: types.Type) -> _Overload:
    return (lambda row, index: _load(row, index)) if isinstance(row, _RowType) else None


@overload(operator.setitem, strict=False)
def _row_setitem(row: types.Type, index: types.Type, values: types.Type) -> _Overload:
    return (lambda row, index, values: _store(row, index, values)) if isinstance(row, _RowType) else None


@overload(operator.add, strict=False)
def _row_add(row: types.Type, count: types.Type) -> _Overload:
    return (lambda row, count: _advance(row, count)) if isinstance(row, _RowType) else None


def _define_arithmetic(instruction: str, *operators: Callable[..., object]) -> None:
    @intrinsic
    def apply(_: object, left: types.Type, right: types.Type) -> _Intrinsic:
        def emit(
            context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
        ) -> ir.Value:
            return getattr(builder, instruction)(*args, flags=("contract",))

        return _LANES(left, right), emit

    def choose(left: types.Type, right: types.Type) -> _Overload:
        return (lambda left, right: apply(left, right)) if left == _LANES and right == _LANES else None

    for each in operators:
        overload(each, strict=False)(choose)


_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub, operator.isub)
_define_arithmetic("fmul", operator.mul, operator.imul)
_define_arithmetic("fdiv", operator.truediv)


def _access_float_mode(builder: ir.IRBuilder, instruction: str, slot: ir.Value) -> None:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{instruction}")
    builder.call(function, [builder.bitcast(slot, cgutils.voidptr_t)])


@intrinsic
def flush_denormals(_: object) -> _Intrinsic:
    """Make this thread round denormals to zero, and return the mode to restore.

    They fill the space ahead of a wavefront, and x86 handles them slowly. ARM needs no help.
    """

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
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
def restore_float_mode(_: object, mode: types.Type) -> _Intrinsic:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
        if _IS_X86:
            _access_float_mode(builder, "ldmxcsr", cgutils.alloca_once_value(builder, args[0]))
        return context.get_dummy_value()

    return types.none(types.int32), emit


@intrinsic
def opaque(_: object, index: types.Type) -> _Intrinsic:
    """The same integer, hidden from the optimiser.

    Left to itself, LLVM gives each of a stencil's rows its own running pointer and spills them all.
    """

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
        return builder.asm(ir.FunctionType(args[0].type, [args[0].type]), "", "=r,0", args, side_effect=False)

    return types.intp(types.intp), emit


@intrinsic
def prefetch(_: object, row: _RowType, index: types.Type) -> _Intrinsic:
    """Ask for the cache line at `row[index]`, which need not exist."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        pointer = builder.bitcast(builder.gep(args[0], [args[1]]), cgutils.voidptr_t)
        builder.call(function, [pointer, _INT32(0), _INT32(2), _INT32(1)])  # to read, into the second level
        return context.get_dummy_value()

    return types.none(row, types.intp), emit
