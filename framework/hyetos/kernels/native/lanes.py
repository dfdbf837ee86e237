"""A month of amounts at a time, in vector registers. The compiler does not find these comparisons by itself."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from hyetos.kernels.native.registers import DOUBLES, WIDTH, Steps, as_bits, everywhere, lanes
from hyetos.kernels.types import Floats

LANES = 32
FEWEST = 28
_NUMBER = ir.IntType(64)
_BITS = 1 << np.arange(LANES)


def scan(steps: Floats, first: int, count: int, wet_above: float) -> tuple[int, int, int, float, float]:
    """Of `count` steps from `first`, which are FEWEST to LANES: two sets of bits, a sign, the largest and the sum.

    The bits mark the wet steps, and the wet ones that equal the step before. A negative amount makes the sign
    negative, and a gap the sum NaN; the rest then means nothing. A kernel reads `steps[first - 1:first + LANES]`.
    """
    amounts = np.where(np.arange(LANES) < count, steps[first : first + LANES], 0.0)
    is_wet = amounts > wet_above
    is_repeated = is_wet & (amounts == steps[first - 1 : first - 1 + LANES])
    sums = sum(amounts.reshape(-1, WIDTH), np.zeros(WIDTH))  # in the registers' order
    total = (sums[0] + sums[2]) + (sums[1] + sums[3])
    return _BITS[is_wet].sum(), _BITS[is_repeated].sum(), -np.signbit(amounts).sum(), amounts.max(), total


def _folded(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Half against half, so that a sum has the same bits on every processor."""
    while (half := vector.type.count // 2) >= 1:
        low = builder.shuffle_vector(vector, vector, lanes(range(half)))
        high = builder.shuffle_vector(vector, vector, lanes(range(half, 2 * half)))
        vector = combine(low, high)
    return builder.extract_element(vector, ir.IntType(32)(0))


def _emit_scan(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, first, count, wet_above = arguments
    steps = Steps(context, builder, signature.args[0], array, first)

    def within(offset: int, width: int) -> Any:
        """The steps from `offset` on, with 0 for those beyond `count`."""
        amounts = steps.stored(offset, width)
        if offset + width <= FEWEST:
            return amounts
        end = everywhere(builder, builder.trunc(count, ir.IntType(32)), width)
        inside = builder.icmp_signed("<", lanes(range(offset, offset + width)), end)
        return builder.select(inside, amounts, ir.Constant(amounts.type, None))

    def larger(one: Any, other: Any) -> Any:
        """Of amounts as bits, which order like them. A negative one is larger than all."""
        return builder.select(builder.icmp_unsigned(">", one, other), one, other)

    threshold = everywhere(builder, steps.rounded_down(wet_above), steps.width)
    top = ir.Constant(ir.VectorType(steps.bits, steps.width), None)
    wet = same = _NUMBER(0)
    for offset in range(0, LANES, steps.width):
        amounts = within(offset, steps.width)
        top = larger(top, builder.bitcast(amounts, top.type))
        is_wet = builder.fcmp_ordered(">", amounts, threshold)
        is_same = builder.fcmp_ordered("==", amounts, steps.stored(offset - 1, steps.width))
        wet = builder.or_(wet, builder.shl(as_bits(builder, is_wet), _NUMBER(offset)))
        same = builder.or_(same, builder.shl(as_bits(builder, is_same), _NUMBER(offset)))
    total = ir.Constant(DOUBLES, None)
    for offset in range(0, LANES, WIDTH):
        total = builder.fadd(total, steps.widened(within(offset, WIDTH)))
    top = _folded(builder, top, larger)
    signs = top if steps.bits == _NUMBER else builder.sext(top, _NUMBER)
    top = steps.widened(builder.bitcast(top, steps.number), ir.DoubleType())
    found = [wet, builder.and_(wet, same), signs, top, _folded(builder, total, builder.fadd)]
    return context.make_tuple(builder, signature.return_type, found)


@intrinsic
def _scan(_: Any, steps: Any, first: Any, count: Any, wet_above: Any) -> Any:
    found = types.Tuple([types.int64] * 3 + [types.float64] * 2)
    return found(steps, types.int64, types.int64, types.float64), _emit_scan


@overload(scan)
def _scan_in_kernels(steps: Any, first: Any, count: Any, wet_above: Any) -> Any:
    def native(steps: Any, first: Any, count: Any, wet_above: Any) -> Any:
        return _scan(steps, first, count, wet_above)

    return native
