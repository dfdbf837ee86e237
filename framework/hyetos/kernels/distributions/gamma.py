"""The gamma distribution."""

import math

from hyetos.kernels.jit import inner
from hyetos.kernels.special import scipy_special

_upper_share = scipy_special("gammaincc", 2)
_inverse_upper_share = scipy_special("gammainccinv", 2)


@inner
def survival(amount: float, scale: float, shape: float) -> float:
    return 1.0 if amount <= 0.0 else _upper_share(shape, amount / scale)


@inner
def inverse_survival(chance: float, scale: float, shape: float) -> float:
    return scale * _inverse_upper_share(shape, chance)


@inner
def log_density(amount: float, scale: float, shape: float) -> float:
    if amount <= 0.0:
        return -math.inf
    return shape * math.log(amount / scale) - amount / scale - math.log(amount) - math.lgamma(shape)
