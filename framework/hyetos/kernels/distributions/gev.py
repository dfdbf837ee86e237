"""The generalized extreme value distribution. `shape` is ξ: positive for a heavy tail, 0 for Gumbel."""

import math

from hyetos.kernels.jit import inner


@inner
def from_reduced(reduced: float, location: float, scale: float, shape: float) -> float:
    """The amount at the Gumbel reduced variate `-ln(-ln F)`."""
    return location + scale * (reduced if shape == 0.0 else math.expm1(shape * reduced) / shape)


@inner
def return_level(period: float, location: float, scale: float, shape: float) -> float:
    return from_reduced(-math.log(-math.log1p(-1.0 / period)), location, scale, shape)
