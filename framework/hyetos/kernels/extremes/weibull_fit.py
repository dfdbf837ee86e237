"""Fits of the Weibull distribution, `P(X > x) = exp(-(x / scale)^shape)`, to wet-day amounts.

Each returns `(scale, shape, status)` and may reorder the amounts.
"""

import math

import numpy as np

from hyetos.kernels import status
from hyetos.kernels.amounts import above, at_least
from hyetos.kernels.jit import inner
from hyetos.kernels.sorting import sort
from hyetos.kernels.types import Floats

PWM, LEAST_SQUARES, LIKELIHOOD = 0, 1, 2
FEWEST_UNCENSORED = 3
_LARGEST_UNSORTED = 1024


@inner
def _sum_of_pair_minima(amounts: Floats, work: Floats) -> float:
    """`Σ x_(i) (n - i)`. For a year's wet days, comparing all pairs in SIMD is faster than sorting."""
    n = amounts.size
    total = 0.0
    if n > _LARGEST_UNSORTED:
        sort(amounts)
        for i in range(n):
            total += amounts[i] * (n - 1 - i)
        return total
    for j in range(n):
        work[j] = 0.0
    for i in range(1, n):
        value = amounts[i]
        for j in range(i):
            work[j] += value if value < amounts[j] else amounts[j]
    for j in range(n):
        total += work[j]
    return total


@inner
def by_moments(amounts: Floats, work: Floats) -> tuple[float, float, int]:
    """Probability-weighted moments (Greenwood et al. 1979)."""
    n = amounts.size
    if n < 2:
        return np.nan, np.nan, status.TOO_LITTLE_DATA
    mean = 0.0
    for i in range(n):
        mean += amounts[i]
    mean /= n
    pair_minimum = 2.0 * _sum_of_pair_minima(amounts, work) / (n * (n - 1))
    if mean <= above(pair_minimum):
        return np.nan, np.nan, status.CONSTANT
    inverse_shape = math.log2(mean / pair_minimum)
    return mean / math.gamma(1.0 + inverse_shape), 1.0 / inverse_shape, status.OK


@inner
def _tail_first(amounts: Floats, bound: float) -> int:
    """Move the amounts of `bound` and more to the front, and count them."""
    count = 0
    for i in range(amounts.size):
        if amounts[i] >= bound:
            amounts[i], amounts[count] = amounts[count], amounts[i]
            count += 1
    return count


@inner
def by_least_squares(amounts: Floats, censor: float, logs: Floats) -> tuple[float, float, int]:
    """Regress `ln(-ln(1 - i/(n+1)))` on `ln x` over the amounts of `censor` and more, ranked among all `n`.

    Leaves the sorted logarithms of those amounts in `logs`.
    """
    n = amounts.size
    count = _tail_first(amounts, at_least(censor))
    if count < FEWEST_UNCENSORED:
        return np.nan, np.nan, status.TOO_LITTLE_DATA
    sort(amounts[:count])
    if amounts[count - 1] <= above(amounts[0]):
        return np.nan, np.nan, status.CONSTANT
    mean_x = mean_y = xx = xy = 0.0
    for i in range(count):
        logs[i] = math.log(amounts[i])
        mean_x += logs[i] / count
    for i in range(count):
        y = math.log(-math.log((count - i) / (n + 1)))
        mean_y += y / count
        xx += (logs[i] - mean_x) ** 2
        xy += (logs[i] - mean_x) * y
    shape = xy / xx
    return math.exp(mean_x - mean_y / shape), shape, status.OK


@inner
def by_likelihood(amounts: Floats, censor: float, logs: Floats) -> tuple[float, float, int]:
    """Likelihood with the amounts below `censor` known only to be below it.

    With `z = shape ln x - a` it is concave in `(a, shape)`, so Newton's method finds the one maximum.
    """
    scale, shape, verdict = by_least_squares(amounts, censor, logs)
    if verdict != status.OK:
        return scale, shape, verdict
    count = _tail_first(amounts, at_least(censor))
    censored = amounts.size - count
    origin, a = math.log(scale), 0.0
    best, step_a, step_shape = -np.inf, 0.0, 0.0
    for _ in range(200):
        value = count * math.log(shape) if shape > 0.0 else -np.inf
        g_a, g_shape, h_aa, h_as, h_ss = 0.0, count / shape, 0.0, 0.0, count / shape**2
        for i in range(count + (censored > 0)):
            x = (logs[i] if i < count else math.log(censor)) - origin
            z = shape * x - a
            e = math.exp(z)
            if i < count:
                value += z - e
                slope, curvature = 1.0 - e, e
            else:
                below = -math.expm1(-e)
                ratio = e * math.exp(-e) / below
                value += censored * math.log(below)
                slope, curvature = censored * ratio, censored * ratio * (ratio + e - 1.0)
            g_a -= slope
            g_shape += slope * x
            h_aa += curvature
            h_as -= curvature * x
            h_ss += curvature * x * x
        if not value >= best - 1e-12 * abs(best):
            step_a, step_shape = step_a / 2, step_shape / 2
            a, shape = a - step_a, shape - step_shape
            continue
        best = value
        determinant = h_aa * h_ss - h_as**2
        step_a = (h_ss * g_a - h_as * g_shape) / determinant
        step_shape = (h_aa * g_shape - h_as * g_a) / determinant
        a, shape = a + step_a, shape + step_shape
        if abs(step_a * g_a + step_shape * g_shape) < 1e-12:
            return math.exp(origin + a / shape), shape, status.OK
    return np.nan, np.nan, status.NOT_CONVERGED


@inner
def fit(amounts: Floats, estimator: int, censor: float, work: Floats) -> tuple[float, float, int]:
    if estimator == PWM:
        return by_moments(amounts, work)
    if estimator == LEAST_SQUARES:
        return by_least_squares(amounts, censor, work)
    return by_likelihood(amounts, censor, work)
