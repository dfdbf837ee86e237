"""Sorting many short columns at once, each in a lane of the vector registers."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from hyetos.kernels.jit import inner
from hyetos.kernels.types import Floats

COLUMNS = 16
_LINE_BYTES = 64


def empty_columns(rows: int, kind: type) -> Floats:
    """Room for `sort_columns`. It starts a line of the processor's cache, since a register across two is slow."""
    size = rows * COLUMNS * np.dtype(kind).itemsize
    room = np.empty(size + _LINE_BYTES, np.uint8)
    start = -room.ctypes.data % _LINE_BYTES
    return room[start : start + size].view(kind).reshape(rows, COLUMNS)


@intrinsic
def _order(_: Any, keys: Any, upper: Any, lower: Any) -> Any:
    """Leave in each column the smaller of two rows' keys in the upper row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row = ir.VectorType(context.get_value_type(keys.dtype), COLUMNS)
        rows = builder.bitcast(context.make_array(keys)(context, builder, values[0]).data, row.as_pointer())
        places = [builder.gep(rows, [number], source_etype=row) for number in values[1:]]
        one, other = (builder.load(place, align=4, typ=row) for place in places)
        smaller, larger = (builder.select(builder.fcmp_ordered(sign, one, other), one, other) for sign in "<>")
        # Adding 0 keeps LLVM from making a masked store of this, which is five times as slow.
        builder.store(builder.fadd(smaller, ir.Constant(row, None)), places[0], align=4)
        builder.store(larger, places[1], align=4)
        return context.get_dummy_value()

    return types.none(keys, types.int64, types.int64), generate


@inner
def sort_columns(keys: Floats, size: int) -> None:
    """Sort the first `size` rows of a contiguous array of COLUMNS columns without NaN, each on its own.

    This is Batcher's merge exchange (Knuth 1998, Algorithm 5.2.2 M), whose comparisons do not depend on the keys.
    """
    widest = 1
    while 2 * widest < size:
        widest *= 2
    run = widest
    while run:
        span, upper, distance = widest, 0, run
        while distance:
            half = upper
            while upper < size - distance:
                _order(keys, upper, upper + distance)
                upper = ((upper | run) + 1) & ~run | half  # the next row whose bit `run` is that of `half`
            span, upper, distance = span // 2, run, span - run
        run //= 2
