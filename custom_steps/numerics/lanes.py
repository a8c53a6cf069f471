"""Helpers that write LLVM code on explicit vectors, for the intrinsics of `simd`."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

FLAGS = ("contract", "reassoc")
_DOUBLE = ir.DoubleType()


def is_dense(*arguments: Any, ndim: int = 1) -> bool:
    return all(
        isinstance(a, types.Array) and (a.dtype, a.ndim, a.layout) == (types.float64, ndim, "C")
        for a in arguments
    )


def arrays_in(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    pairs = zip(signature.args, values)
    return [context.make_array(t)(context, builder, v) for t, v in pairs if hasattr(t, "layout")]


def add_product(builder: Any, total: Any, a: Any, b: Any) -> None:
    term = builder.fmul(a, b, flags=FLAGS)
    builder.store(builder.fadd(builder.load(total), term, flags=FLAGS), total)


def lanes(width: int) -> Any:
    return _DOUBLE if width == 1 else ir.VectorType(_DOUBLE, width)


def address(builder: Any, array: Any, index: Any, width: int) -> Any:
    return builder.bitcast(builder.gep(array.data, [index]), lanes(width).as_pointer())


def load(builder: Any, array: Any, index: Any, width: int) -> Any:
    return builder.load(address(builder, array, index, width), align=8, typ=lanes(width))


def repeated(builder: Any, value: Any, width: int) -> Any:
    if width == 1:
        return value
    first = builder.insert_element(lanes(width)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), width)(None))


def in_blocks(builder: Any, length: Any, width: int, body: Callable[[Any, int], None]) -> None:
    """Call `body(index, width)` for blocks of `width`, then once for each smaller power of two."""
    start = builder.and_(length, length.type(-width))
    with cgutils.for_range_slice(builder, length.type(0), start, length.type(width)) as (index, _):
        body(index, width)
    while width := width // 2:
        has_block = builder.icmp_signed(
            "!=", builder.and_(length, length.type(width)), length.type(0)
        )
        with builder.if_then(has_block):
            body(builder.and_(length, length.type(-2 * width)), width)


def _fold(builder: Any, value: Any, width: int) -> Any:
    """Add the upper half of the lanes to the lower until `width` are left."""
    while getattr(value.type, "count", 1) > width:
        half = value.type.count // 2
        if half == 1:
            parts = [builder.extract_element(value, ir.IntType(32)(i)) for i in (0, 1)]
        else:
            masks = [
                ir.VectorType(ir.IntType(32), half)(list(range(i, i + half))) for i in (0, half)
            ]
            parts = [builder.shuffle_vector(value, value, mask) for mask in masks]
        value = builder.fadd(*parts, flags=FLAGS)
    return value


def lane_total(builder: Any, sums: dict[int, Any]) -> Any:
    """Add up all the lanes of running sums, which are given by their width."""
    widest, *others = sorted(sums, reverse=True)
    total = builder.load(sums[widest])
    for width in others:
        total = builder.fadd(_fold(builder, total, width), builder.load(sums[width]), flags=FLAGS)
    return total
