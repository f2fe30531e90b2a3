"""A Numba type that holds one number for each of several steps, and computes on all at once.

A sparse solve has inner loops too short for a compiler to vectorize by itself. With this type the
flow is written as if for one step, and each operation is one SIMD instruction for all of them.
An array of lanes is [row, LANES]; a complex one has its two parts in rows 2i and 2i + 1.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from dnr_core.powerflow.tables import LANES

Lanes = Any
# No reference counting, so compiled code allocates nothing: its caller hands it every array.
compiled = njit(_nrt=False, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
inlined = njit(
    _nrt=False,
    error_model="numpy",
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    forceinline=True,
)

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INT32 = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with each plain number repeated in every lane."""
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _LANES:
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_VECTOR(ir.Undefined), number, _INT32(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(_INT32, LANES)(None))
        vectors.append(value)
    return vectors


def _emitting(build: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, values: build(
        builder, *_vectors(context, builder, signature, values)
    )


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    start = builder.gep(data, [builder.mul(row, row.type(LANES))])
    return builder.bitcast(start, _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, values), align=8, typ=_VECTOR)

    return _LANES(array, row), emit


@intrinsic
def store(_: Any, array: Any, row: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _row_pointer(context, builder, signature, values), align=8)

    return types.void(array, row, _LANES), emit


@intrinsic
def every(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _LANES(number), _emitting(lambda builder, vector: vector)


@intrinsic
def sqrt(_: Any, lanes: Any) -> Any:
    def build(builder: Any, vector: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])

    return _LANES(lanes), _emitting(build)


@intrinsic
def if_less(_: Any, one: Any, other: Any, then: Any, otherwise: Any) -> Any:
    def build(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), yes, no)

    return _LANES(one, other, then, otherwise), _emitting(build)


@intrinsic
def any_less(_: Any, one: Any, other: Any) -> Any:
    """True also if any lane is not a number."""

    def build(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_unordered("<", a, b), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(one, other), _emitting(build)


def _define(operators: tuple[Any, ...], instruction: str) -> None:
    @intrinsic
    def operate(_: Any, one: Any, other: Any) -> Any:
        def build(builder: Any, a: Any, b: Any) -> Any:
            return getattr(builder, instruction)(a, b, flags=("contract",))

        return _LANES(one, other), _emitting(build)

    def choose(one, other):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        # Numba wants the same signature here and in the lambda, so neither is annotated.
        return (lambda one, other: operate(one, other)) if _LANES in (one, other) else None

    for each in operators:
        overload(each, jit_options={"forceinline": True, "_nrt": False})(choose)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv, operator.itruediv), "fdiv")


@inlined
def larger(one: Lanes, other: Lanes) -> Lanes:
    return if_less(one, other, other, one)


@inlined
def smaller(one: Lanes, other: Lanes) -> Lanes:
    return if_less(other, one, other, one)


@inlined
def get(array: Any, row: int) -> tuple[Lanes, Lanes]:
    return load(array, 2 * row), load(array, 2 * row + 1)


@inlined
def put(array: Any, row: int, real: Lanes, imag: Lanes) -> None:
    store(array, 2 * row, real)
    store(array, 2 * row + 1, imag)


@inlined
def add_to(array: Any, row: int, real: Lanes, imag: Lanes) -> None:
    put(array, row, load(array, 2 * row) + real, load(array, 2 * row + 1) + imag)


@inlined
def dot(rows: Any, row: int, vector: Any) -> tuple[Lanes, Lanes]:
    """One row of a sparse complex matrix, times a vector of lanes."""
    real, imag = every(0.0), every(0.0)
    for entry in range(rows.start[row], rows.start[row + 1]):
        value = rows.value[entry]
        x_real, x_imag = get(vector, rows.column[entry])
        real = real + x_real * value.real - x_imag * value.imag
        imag = imag + x_imag * value.real + x_real * value.imag
    return real, imag
