"""Counting the bits of a number, in Python and in kernels."""

from typing import Any

from numba import types
from numba.extending import intrinsic, overload


def ones(bits: int) -> int:
    """The number of bits that are set, in a number that is not negative."""
    return int(bits).bit_count()


@intrinsic
def _ones(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


overload(ones)(lambda bits: lambda bits: _ones(bits))
