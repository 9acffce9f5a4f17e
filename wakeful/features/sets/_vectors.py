"""Sixteen single-precision numbers as one value in numba kernels, with `+`, `-` and `*`.

Numba does not vectorise a butterfly by itself. LLVM maps these values to whatever vector
instructions the processor has, and each lane gets plain IEEE arithmetic.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import njit, types
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import NDArray

LANES = 16
_IR_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="FloatVector")


_VECTOR = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Any) -> None:
        super().__init__(manager, vector, _IR_VECTOR)


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _IR_VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The numbers of a contiguous float32 array from flat index `start` on, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments[:2]), align=4)

    return _VECTOR(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=4)

    return types.void(array, types.intp, _VECTOR), generate


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.Constant(_IR_VECTOR, None)
        for lane in range(LANES):
            vector = builder.insert_element(vector, arguments[0], ir.IntType(32)(lane))
        return vector

    return _VECTOR(types.float32), generate


@njit
def transpose(source: NDArray[np.float32], target: NDArray[np.float32]) -> None:
    """Copy as much of `source.T` as fits into `target`. Both are contiguous."""
    rows, columns = min(source.shape[0], target.shape[1]), min(source.shape[1], target.shape[0])
    whole_rows, whole_columns = rows - rows % LANES, columns - columns % LANES
    step, target_step = source.shape[1], target.shape[1]
    for row in range(0, whole_rows, LANES):
        for column in range(0, whole_columns, LANES):
            start, target_start = row * step + column, column * target_step + row
            _transpose_square(source, start, step, target, target_start, target_step)
    for row in range(rows):
        for column in range(whole_columns if row < whole_rows else 0, columns):
            target[column, row] = source[row, column]


@intrinsic
def _transpose_square(
    _: Any, source: Any, start: Any, step: Any, target: Any, target_start: Any, target_step: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def rows(kind: Any, array: Any, start: Any, step: Any) -> list[Any]:
            starts = (builder.add(start, builder.mul(step, step.type(n))) for n in range(LANES))
            return [_address(context, builder, kind, array, each) for each in starts]

        half = LANES // 2
        vectors = [builder.load(row, align=4) for row in rows(source, *arguments[:3])]
        # Each perfect shuffle moves one bit of a number's row into its column.
        for _ in range(half.bit_length()):
            vectors = [
                builder.shuffle_vector(upper, lower, _interleaving(first))
                for upper, lower in zip(vectors[:half], vectors[half:], strict=True)
                for first in (0, half)
            ]
        for vector, row in zip(vectors, rows(target, *arguments[3:]), strict=True):
            builder.store(vector, row, align=4)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), generate


def _interleaving(first: int) -> Any:
    lanes = [first + lane // 2 + lane % 2 * LANES for lane in range(LANES)]
    return ir.Constant(ir.VectorType(ir.IntType(32), LANES), lanes)


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments)

        return _VECTOR(_VECTOR, _VECTOR), generate

    @overload(operation)
    def on_vectors(left, right):  # type: ignore[no-untyped-def]
        return (lambda left, right: apply(left, right)) if left == right == _VECTOR else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
