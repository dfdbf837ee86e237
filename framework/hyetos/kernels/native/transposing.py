"""Copying series that lie in columns, as in an array with time first, into rows."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir

from hyetos.kernels.jit import kernel
from hyetos.kernels.types import Floats

SIDE = 8
_STRIP = 16  # time steps that are read across all series before the next
_AHEAD = 32  # time steps; the processor does not foresee reads that lie a whole map apart


def _prefetch(builder: Any, pointer: Any) -> None:
    """A hint, which is harmless beyond the end of the array."""
    address, number = ir.IntType(8).as_pointer(), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [address, number, number, number])
    to_read, every_level, of_data = number(0), number(3), number(1)
    hint = builder.module.declare_intrinsic("llvm.prefetch", [address], kind)
    builder.call(hint, [builder.bitcast(pointer, address), to_read, every_level, of_data])


@numba.extending.intrinsic
def _turn(typing: Any, columns: Any, t: Any, column: Any, rows: Any, row: Any) -> Any:
    """`rows[row:, t:] = columns[t:, column:].T` for one square, in vector registers.

    LLVM makes a plain loop move one value at a time, which is three times as slow if the width is a power of two.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def vector_at(argument: int, first: Any, offset: int, second: Any) -> Any:
            kind = signature.args[argument]
            array = context.make_array(kind)(context, builder, values[argument])
            index = [builder.add(first, first.type(offset)), second]
            pointer = numba.core.cgutils.get_item_pointer(context, builder, kind, array, index)
            return builder.bitcast(pointer, ir.VectorType(context.get_value_type(kind.dtype), SIDE).as_pointer())

        for k in range(SIDE):
            _prefetch(builder, vector_at(0, values[1], _AHEAD + k, values[2]))
        half, wide = SIDE // 2, ir.VectorType(context.get_value_type(rows.dtype), SIDE)
        zips = [[j // 2 + half * upper + SIDE * (j % 2) for j in range(SIDE)] for upper in (0, 1)]
        masks = [ir.Constant(ir.VectorType(ir.IntType(32), SIDE), order) for order in zips]
        lines = [builder.load(vector_at(0, values[1], k, values[2]), align=1) for k in range(SIDE)]
        for _ in range(half.bit_length()):  # three perfect shuffles transpose eight lines
            lines = [builder.shuffle_vector(lines[k], lines[k + half], mask) for k in range(half) for mask in masks]
        for k, line in enumerate(lines):
            line = line if line.type == wide else builder.fpext(line, wide)
            builder.store(line, vector_at(3, values[4], k, values[1]), align=1)
        return context.get_dummy_value()

    return numba.none(columns, numba.intp, numba.intp, rows, numba.intp), generate


@kernel
def gather(columns: Floats, first: int, rows: Floats) -> None:
    """Fill `rows` from column `first` on. Both must be C-contiguous, and `rows` of floats at least as wide."""
    count, length = rows.shape
    whole_rows, whole_steps = count - count % SIDE, length - length % SIDE
    for start in range(0, whole_steps, _STRIP):
        for i in range(0, whole_rows, SIDE):
            for t in range(start, min(start + _STRIP, whole_steps), SIDE):
                _turn(columns, t, first + i, rows, i)
    for t in range(0 if whole_rows < count else whole_steps, length):
        for i in range(whole_rows if t < whole_steps else 0, count):
            rows[np.uintp(i), np.uintp(t)] = columns[np.uintp(t), np.uintp(first + i)]
