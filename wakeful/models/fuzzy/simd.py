"""SIMD operations on 256 bytes at a time, for the numba kernels of the rule searches.

Numba's own loops store every partial result to memory. These stay in registers, and LLVM maps
them to whatever vector instructions the processor has. A vector holds uint8 or uint16, so a search
gives the same result on any processor.

This is the only module that relies on what numba does not promise: the option `_nrt`, and that a
cache file is named after its function's `__qualname__`.
"""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import njit, types
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

WIDTH = 256
_CACHE_LINE = 64

_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_SOURCE_CHECKSUM = zlib.crc32(b"".join(path.read_bytes() for path in _SOURCES))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function, and cache it until any source file in this folder changes.

    Numba's cache watches only a kernel's own file, although the kernels, intrinsics and constants
    that it takes from other files are compiled into it.
    """
    function.__qualname__ += f"_{_SOURCE_CHECKSUM:08x}"
    # The kernels allocate nothing, so they go without numba's costly counting of references.
    return njit(function, nogil=True, cache=True, _nrt=False, error_model="numpy")


def aligned_table(n_rows: int, n_bytes: int) -> NDArray[np.uint8]:
    """Make a table whose rows start on cache lines, since a load across two lines costs double."""
    memory = np.empty(n_rows * n_bytes + _CACHE_LINE, dtype=np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + n_rows * n_bytes].reshape(n_rows, n_bytes)


class _VectorType(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(name=f"Vector({element})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Any) -> None:
        bits = vector.element.bitwidth
        super().__init__(manager, vector, ir.VectorType(ir.IntType(bits), 8 * WIDTH // bits))


def _call(builder: Any, name: str, *values: Any) -> Any:
    vector = values[0].type
    signature = ir.FunctionType(vector, [value.type for value in values])
    name = f"llvm.{name}.v{vector.count}{vector.element}"
    return builder.call(builder.module.declare_intrinsic(name, fnty=signature), values)


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Load a contiguous array's elements from flat index `start` on. Bounds are unchecked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        pointer = context.get_value_type(signature.return_type).as_pointer()
        return builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), pointer), align=1)

    return _VectorType(array.dtype)(array, types.intp), generate


def _filling(element: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        first = builder.insert_element(vector(None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(
            first, first, ir.VectorType(ir.IntType(32), vector.count)(None)
        )

    return intrinsic(lambda _, value: (_VectorType(element)(element), generate))


filled = _filling(types.uint8)
filled_words = _filling(types.uint16)


def _elementwise(operation: Callable[[Any, Any, Any], Any]) -> Any:
    def define(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return operation(builder, *arguments)

        return left(left, left), generate

    return intrinsic(define)


def _instruction(name: str) -> Any:
    return _elementwise(lambda builder, a, b: _call(builder, name, a, b))


def _high_half(builder: Any, left: Any, right: Any) -> Any:
    wide = ir.VectorType(ir.IntType(32), left.type.count)
    product = builder.mul(builder.zext(left, wide), builder.zext(right, wide))
    return builder.trunc(builder.lshr(product, wide([16] * wide.count)), left.type)


least = _instruction("umin")
greatest = _instruction("umax")
saturating_sum = _instruction("uadd.sat")
saturating_difference = _instruction("usub.sat")
times = _elementwise(lambda builder, a, b: builder.mul(a, b))
scaled_product = _elementwise(_high_half)
"""It divides the product of two uint16 by 65,536, and rounds down."""


@intrinsic
def count_below(_: Any, left: Any, right: Any) -> Any:
    """Count the elements in which `left` is less than `right`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        below = builder.icmp_unsigned("<", *arguments)
        bits = builder.bitcast(below, ir.IntType(below.type.count))
        return builder.trunc(builder.ctpop(bits), context.get_value_type(types.intp))

    return types.intp(left, left), generate
