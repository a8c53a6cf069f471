"""The innermost loops of all linear algebra here, written with explicit vectors.

Rows are mostly 3 to 40 long. LLVM's own vectoriser first checks for overlap and then works in
blocks of 16, which leaves most of such a row to scalar code.
"""

from collections.abc import Callable
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_FLAGS = ("contract", "reassoc")
_DOUBLE = ir.DoubleType()
TILE = 3  # its nine sums and six operands fit in sixteen registers


def _is_dense(*arguments: Any, ndim: int = 1) -> bool:
    return all(
        isinstance(a, types.Array) and (a.dtype, a.ndim, a.layout) == (types.float64, ndim, "C")
        for a in arguments
    )


def _arrays(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    pairs = zip(signature.args, values)
    return [context.make_array(t)(context, builder, v) for t, v in pairs if hasattr(t, "layout")]


def _add_product(builder: Any, total: Any, a: Any, b: Any) -> None:
    term = builder.fmul(a, b, flags=_FLAGS)
    builder.store(builder.fadd(builder.load(total), term, flags=_FLAGS), total)


def _lanes(width: int) -> Any:
    return _DOUBLE if width == 1 else ir.VectorType(_DOUBLE, width)


def _address(builder: Any, array: Any, index: Any, width: int) -> Any:
    return builder.bitcast(builder.gep(array.data, [index]), _lanes(width).as_pointer())


def _load(builder: Any, array: Any, index: Any, width: int) -> Any:
    return builder.load(_address(builder, array, index, width), align=8, typ=_lanes(width))


def _repeated(builder: Any, value: Any, width: int) -> Any:
    if width == 1:
        return value
    first = builder.insert_element(_lanes(width)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), width)(None))


def _in_blocks(builder: Any, length: Any, width: int, body: Callable[[Any, int], None]) -> None:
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
        value = builder.fadd(*parts, flags=_FLAGS)
    return value


def _total(builder: Any, sums: dict[int, Any]) -> Any:
    """Add up all the lanes of running sums, which are given by their width."""
    widest, *others = sorted(sums, reverse=True)
    total = builder.load(sums[widest])
    for width in others:
        total = builder.fadd(_fold(builder, total, width), builder.load(sums[width]), flags=_FLAGS)
    return total


@intrinsic
def dot(_: Any, a: Any, b: Any) -> Any:
    """The inner product, over the length of `a`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = _arrays(context, builder, signature, values)
        sums = {w: cgutils.alloca_once_value(builder, _lanes(w)(None)) for w in (1, 2, 4, 8)}

        def body(index: Any, width: int) -> None:
            operands = (_load(builder, array, index, width) for array in (left, right))
            _add_product(builder, sums[width], *operands)

        _in_blocks(builder, left.nitems, 8, body)
        return _total(builder, sums)

    return (types.float64(a, b), generate) if _is_dense(a, b) else None


@intrinsic
def add_scaled(_: Any, target: Any, factor: Any, source: Any) -> Any:
    """`target += factor * source`, for arrays that do not overlap."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        into, read = _arrays(context, builder, signature, values)

        def body(index: Any, width: int) -> None:
            scale = _repeated(builder, values[1], width)
            term = builder.fmul(scale, _load(builder, read, index, width), flags=_FLAGS)
            total = builder.fadd(_load(builder, into, index, width), term, flags=_FLAGS)
            builder.store(total, _address(builder, into, index, width), align=8)

        _in_blocks(builder, into.nitems, 8, body)
        return context.get_dummy_value()

    return (
        (types.none(target, types.float64, source), generate) if _is_dense(target, source) else None
    )


@intrinsic
def set_combination(_: Any, target: Any, weights: Any, matrix: Any) -> Any:
    """`target[:] = weights @ matrix`, with the sums held in registers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        into, scales, rows = _arrays(context, builder, signature, values)
        stride = builder.extract_value(rows.shape, 1)

        def body(index: Any, width: int) -> None:
            total = cgutils.alloca_once_value(builder, _lanes(width)(None))
            with cgutils.for_range(builder, scales.nitems) as row:
                scale = _repeated(builder, _load(builder, scales, row.index, 1), width)
                entries = _load(
                    builder, rows, builder.add(builder.mul(row.index, stride), index), width
                )
                _add_product(builder, total, scale, entries)
            builder.store(builder.load(total), _address(builder, into, index, width), align=8)

        _in_blocks(builder, into.nitems, 32, body)
        return context.get_dummy_value()

    is_valid = _is_dense(target, weights) and _is_dense(matrix, ndim=2)
    return (types.none(target, weights, matrix), generate) if is_valid else None


@intrinsic
def subtract_rows_above(_: Any, matrix: Any, row: Any, stop: Any) -> Any:
    """`matrix[row, row:stop] -= matrix[:row, row] @ matrix[:row, row:stop]`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (array,), (_, row, stop) = _arrays(context, builder, signature, values), values
        stride = builder.extract_value(array.shape, 1)
        diagonal = builder.add(builder.mul(row, stride), row)

        def body(index: Any, width: int) -> None:
            total = cgutils.alloca_once_value(builder, _lanes(width)(None))
            with cgutils.for_range(builder, row) as above:
                start = builder.add(builder.mul(above.index, stride), row)
                scale = _repeated(builder, _load(builder, array, start, 1), width)
                entries = _load(builder, array, builder.add(start, index), width)
                _add_product(builder, total, scale, entries)
            place = builder.add(diagonal, index)
            rest = builder.fsub(_load(builder, array, place, width), builder.load(total))
            builder.store(rest, _address(builder, array, place, width), align=8)

        _in_blocks(builder, builder.sub(stop, row), 32, body)
        return context.get_dummy_value()

    is_valid = _is_dense(matrix, ndim=2)
    return (types.none(matrix, types.intp, types.intp), generate) if is_valid else None


@intrinsic
def set_gram_tile(_: Any, gram: Any, rows: Any, top: Any, left: Any) -> Any:
    """Write the `TILE` x `TILE` entries of `rows @ rows.T` from (`top`, `left`) that exist."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        into, read = _arrays(context, builder, signature, values)
        count, length = cgutils.unpack_tuple(builder, read.shape)
        last = builder.sub(count, count.type(1))
        # Beyond the edge, the last row is computed again.
        wanted = [builder.add(first, first.type(k)) for first in values[2:] for k in range(TILE)]
        used = [builder.select(builder.icmp_signed("<", i, last), i, last) for i in wanted]
        pairs = list(product(range(TILE), range(TILE, 2 * TILE)))
        sums = {
            (width, pair): cgutils.alloca_once_value(builder, _lanes(width)(None))
            for width, pair in product((1, 2, 4), pairs)
        }

        def body(index: Any, width: int) -> None:
            places = (builder.add(builder.mul(i, length), index) for i in used)
            operands = [_load(builder, read, place, width) for place in places]
            for i, j in pairs:
                _add_product(builder, sums[width, (i, j)], operands[i], operands[j])

        _in_blocks(builder, length, 4, body)
        for i, j in pairs:
            total = _total(builder, {width: sums[width, (i, j)] for width in (4, 2, 1)})
            place = builder.add(builder.mul(used[i], builder.extract_value(into.shape, 1)), used[j])
            builder.store(total, _address(builder, into, place, 1), align=8)
        return context.get_dummy_value()

    is_valid = _is_dense(gram, rows, ndim=2)
    return (types.none(gram, rows, types.intp, types.intp), generate) if is_valid else None
