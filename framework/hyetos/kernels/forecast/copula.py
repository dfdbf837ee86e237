"""The Gaussian copula: estimates of its parameter γ, and its distribution function."""

import math

from hyetos.kernels.jit import inner, kernel
from hyetos.kernels.types import Floats

LARGEST_GAMMA = 0.99


@inner
def likeliest(squares: float, product: float) -> float:
    """The γ of largest likelihood, from the means of `z² + w²` and of `z w` (Wu, Eq. 8).

    The likelihood at γ exceeds that at -γ when γ has the sign of `product`, and on that side the cubic has just one
    root. Bisection finds it, also where Eq. 9 would take the root of a negative number.
    """
    low, high, size = 0.0, 1.0, abs(product)
    for _ in range(53):
        gamma = 0.5 * (low + high)
        if ((gamma - size) * gamma + squares - 1.0) * gamma - size < 0.0:
            low = gamma
        else:
            high = gamma
    return math.copysign(low, product)


@inner
def advance(z: float, w: Floats, start: float, stop: float, joint: Floats) -> None:
    """Carry `joint`, which is `Φ_γ(z, w)`, from γ = `start` to `stop`. Scores must be finite.

    Its derivative by γ is the bivariate density, which is smooth in `asin γ`: two-point Gauss steps integrate it.
    """
    first, last = math.asin(start), math.asin(stop)
    steps = int(abs(last - first) / (0.11 if max(abs(start), abs(stop)) < 0.91 else 0.04)) + 1
    width = (last - first) / steps
    for node in range(2 * steps):
        angle = first + width * (node // 2 + (0.7886751345948129 if node % 2 else 0.21132486540518713))
        gamma = math.sin(angle)
        factor = -0.5 / (1.0 - gamma * gamma)
        for j in range(w.size):
            joint[j] += width / (4.0 * math.pi) * math.exp(factor * (z * z + w[j] * (w[j] - 2.0 * gamma * z)))


@kernel
def advance_table(z: Floats, w: Floats, start: float, stop: float, joint: Floats) -> None:
    for i in range(z.size):
        advance(z[i], w, start, stop, joint[i])
