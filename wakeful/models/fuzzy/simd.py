"""SIMD operations on 256 bytes at a time, for the numba kernel of the rule search.

Numba's own loops store every partial result to memory. These stay in registers, and LLVM maps
them to whatever vector instructions the processor has.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 256
_VECTOR = ir.VectorType(ir.IntType(8), WIDTH)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="ByteVector")


_BYTES = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, elements: Any) -> None:
        super().__init__(manager, elements, _VECTOR)


def _call(builder: Any, name: str, *values: Any) -> Any:
    signature = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The bytes of a contiguous array from flat index `start` on. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())
        return builder.load(address, align=1)

    return _BYTES(array, types.intp), generate


@intrinsic
def filled(_: Any, byte: Any) -> Any:
    """A constant in every element."""
    if not isinstance(byte, types.IntegerLiteral):
        return None
    return _BYTES(byte), lambda *_: ir.Constant(_VECTOR, [byte.literal_value] * WIDTH)


def _elementwise(operation: Callable[[Any, Any, Any], Any]) -> Any:
    def define(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return operation(builder, *arguments)

        return _BYTES(_BYTES, _BYTES), generate

    return intrinsic(define)


def _instruction(name: str) -> Any:
    return _elementwise(lambda builder, a, b: _call(builder, f"llvm.{name}.v{WIDTH}i8", a, b))


least = _instruction("umin")
greatest = _instruction("umax")
saturating_sum = _instruction("uadd.sat")


@intrinsic
def count_below(_: Any, left: Any, right: Any) -> Any:
    """In how many elements `left` is less than `right`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.icmp_unsigned("<", *arguments), ir.IntType(WIDTH))
        count = _call(builder, f"llvm.ctpop.i{WIDTH}", bits)
        return builder.trunc(count, context.get_value_type(types.intp))

    return types.intp(_BYTES, _BYTES), generate
