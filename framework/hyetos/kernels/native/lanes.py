"""A month of amounts at a time, in vector registers. The compiler does not find these comparisons by itself."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from hyetos.kernels.native.registers import DOUBLES, WIDTH, Steps, as_bits, everywhere, lanes

LANES = 32
FEWEST = 28
_NUMBER = ir.IntType(64)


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
    flags = _NUMBER(0)
    for offset in range(0, LANES, steps.width):
        amounts = within(offset, steps.width)
        top = larger(top, builder.bitcast(amounts, top.type))
        is_wet = builder.fcmp_ordered(">", amounts, threshold)
        is_same = builder.fcmp_ordered("==", amounts, steps.stored(offset - 1, steps.width))
        for holds, shift in ((is_wet, offset), (is_same, offset + LANES)):
            flags = builder.or_(flags, builder.shl(as_bits(builder, holds), _NUMBER(shift)))
    total = ir.Constant(DOUBLES, None)
    for offset in range(0, LANES, WIDTH):
        total = builder.fadd(total, steps.widened(within(offset, WIDTH)))
    top = _folded(builder, top, larger)
    signs = top if steps.bits == _NUMBER else builder.sext(top, _NUMBER)
    top = steps.widened(builder.bitcast(top, steps.number), ir.DoubleType())
    found = [flags, signs, top, _folded(builder, total, builder.fadd)]
    return context.make_tuple(builder, signature.return_type, found)


@intrinsic
def scan(_: Any, steps: Any, first: Any, count: Any, wet_above: Any) -> Any:
    """Of `count` steps from `first`, which are FEWEST to LANES: flags, their bits combined, the largest and the sum.

    The flags' low half marks the wet steps, and the high half those equal to the step before. A negative amount sets
    the sign of the combined bits, and a gap makes the sum NaN. It reads `steps[first - 1:first + LANES]`, unchecked.
    """
    found = types.Tuple([types.int64] * 2 + [types.float64] * 2)
    return found(steps, types.int64, types.int64, types.float64), _emit_scan
