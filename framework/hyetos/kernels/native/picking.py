"""Copying the amounts above a threshold without a branch, which would be mispredicted, and four at a time."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from hyetos.kernels.native.registers import WIDTH, Steps, as_bits, everywhere, lanes
from hyetos.kernels.types import Floats

REACH = 16
_NUMBER = ir.IntType(64)
_HALVES = ir.VectorType(ir.IntType(32), 2 * WIDTH)  # x86 can shuffle by a table only in parts of 32 bits


def pick(steps: Floats, first: int, count: int, threshold: float, out: Floats, filled: int) -> int:
    """Append to `out[:filled]` those of `count` steps from `first` that exceed the threshold; return the new length.

    `count` is at most REACH. A kernel reads REACH steps and may write WIDTH places beyond that length, unchecked.
    """
    for amount in steps[first : first + count]:
        if amount > threshold:
            out[filled] = amount
            filled += 1
    return filled


def _shuffles(module: Any) -> Any:
    """For each set of lanes, given as bits, the order of halves that brings them to the front, four bits to a half."""
    orders = []
    for bits in range(2**WIDTH):
        halves = [half for half in range(_HALVES.count) if bits >> half // 2 & 1]
        orders.append(_HALVES.element(sum(half << 4 * place for place, half in enumerate(halves))))
    return cgutils.global_constant(module, "shuffles", ir.Constant.literal_array(orders))


def _emit_pick(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, first, count, threshold, out, filled = arguments
    steps = Steps(context, builder, signature.args[0], array, first)
    target = context.make_array(signature.args[4])(context, builder, out).data
    shuffles = _shuffles(builder.module)
    limit = everywhere(builder, threshold)
    wanted = builder.sub(builder.shl(_NUMBER(1), count), _NUMBER(1))
    for offset in range(0, REACH, WIDTH):
        amounts = steps.widened(steps.stored(offset, WIDTH))
        exceeds = as_bits(builder, builder.fcmp_ordered(">", amounts, limit))
        bits = builder.and_(exceeds, builder.lshr(wanted, _NUMBER(offset)))
        coded = builder.load(builder.gep(shuffles, [_NUMBER(0), bits]), typ=_HALVES.element)
        order = builder.lshr(everywhere(builder, coded, _HALVES.count), lanes(range(0, 32, 4)))
        order = builder.and_(order, lanes([7] * _HALVES.count))
        halves = packed = builder.bitcast(amounts, _HALVES)
        for k in map(_NUMBER, range(_HALVES.count)):
            half = builder.extract_element(halves, builder.extract_element(order, k))
            packed = builder.insert_element(packed, half, k)
        builder.store(packed, builder.bitcast(builder.gep(target, [filled]), _HALVES.as_pointer()), align=8)
        filled = builder.add(filled, builder.ctpop(bits))
    return filled


@intrinsic
def _pick(_: Any, steps: Any, first: Any, count: Any, threshold: Any, out: Any, filled: Any) -> Any:
    return types.int64(steps, types.int64, types.int64, types.float64, out, types.int64), _emit_pick


@overload(pick)
def _pick_in_kernels(steps: Any, first: Any, count: Any, threshold: Any, out: Any, filled: Any) -> Any:
    def native(steps: Any, first: Any, count: Any, threshold: Any, out: Any, filled: Any) -> Any:
        return _pick(steps, first, count, threshold, out, filled)

    return native
