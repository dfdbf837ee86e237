"""The exponential of a whole array. The C library's takes one value at a time; this loop runs in SIMD."""

import numpy as np

from hyetos.kernels.jit import inner
from hyetos.kernels.types import Floats

_LOG2_E, _LN2_HIGH, _LN2_LOW = 1.4426950408889634, 0.6931471803691238, 1.9082149292705877e-10
_ROUND = 1.5 * 2.0**52 + 1023  # adding it rounds to an integer, and leaves a float's exponent in the lowest bits
SMALLEST = 1e-300  # results under this stand for 0


@inner
def exponentiate(values: Floats, less: float) -> None:
    """Replace each `x`, held within ±708, by `exp(x) - less`. With `less = 1` it keeps its digits as `expm1` does."""
    for i in range(values.size):
        x = values[i]
        x = -708.0 if x < -708.0 else x
        x = 708.0 if x > 708.0 else x
        shifted = x * _LOG2_E + _ROUND
        k = shifted - _ROUND
        r = (x - k * _LN2_HIGH) - k * _LN2_LOW
        r2 = r * r
        r4 = r2 * r2
        low = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
        middle = (1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880))
        high = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600 + r * (1 / 6227020800))
        power = np.int64(np.float64(shifted).view(np.int64) << 52).view(np.float64)
        values[i] = power * (r + r2 * (low + r4 * (middle + r4 * high))) + (power - less)
