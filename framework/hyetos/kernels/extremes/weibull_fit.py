"""The classical fits of the Weibull distribution, `P(X > x) = exp(-(x / scale)^shape)`, to wet-day amounts.

Each returns `(scale, shape, status)`. A `fixed` shape of NaN is estimated.
"""

import math

import numpy as np

from hyetos.kernels import status
from hyetos.kernels.amounts import SLACK, above
from hyetos.kernels.jit import inner, kernel
from hyetos.kernels.native.networks import COLUMNS, sort_columns
from hyetos.kernels.types import Floats, Ints

PWM, LEAST_SQUARES, LIKELIHOOD, SMEV = 0, 1, 2, 3
FEWEST_UNCENSORED = 3


@inner
def _from_moments(n: int, total: float, pair_minima: float, fixed: float) -> tuple[float, float, int]:
    """Probability-weighted moments (Greenwood et al. 1979). `pair_minima` sums the smaller amount of every pair."""
    if n < 2:
        return np.nan, np.nan, status.TOO_LITTLE_DATA
    mean, pair_minimum = total / n, 2.0 * pair_minima / (n * (n - 1))
    if mean <= above(pair_minimum):
        return np.nan, np.nan, status.CONSTANT
    inverse_shape = math.log2(mean / pair_minimum) if math.isnan(fixed) else 1.0 / fixed
    scale = mean * math.exp(-math.lgamma(1.0 + inverse_shape))  # twice as fast as the gamma function itself
    return scale, 1.0 / inverse_shape, status.OK


@kernel
def fit_years(amounts: Floats, starts: Ints, sizes: Ints, fixed: float, columns: Floats, out: Floats) -> None:
    """`out[j]` gets scale and shape by moments of the `sizes[j]` amounts from `starts[j]` on; NaN where they fail.

    Years are sorted side by side in `columns`, whose type must hold the amounts exactly.
    """
    totals, minima = np.empty(COLUMNS), np.empty(COLUMNS)
    for first in range(0, sizes.size, COLUMNS):
        count = min(COLUMNS, sizes.size - first)
        longest = 0
        for c in range(count):
            longest = max(longest, sizes[first + c])
        for k in range(longest):  # zeros make the years equally long, and add nothing to the sums
            for c in range(COLUMNS):
                columns[k, c] = 0.0
        for c in range(count):
            year = amounts[starts[first + c] : starts[first + c] + sizes[first + c]]
            for k in range(year.size):
                columns[k, c] = year[k]
        sort_columns(columns, longest)
        _sum_columns(columns, longest, totals, minima)
        for c in range(count):
            out[first + c, 0], out[first + c, 1], _ = _from_moments(sizes[first + c], totals[c], minima[c], fixed)


@inner
def _sum_columns(ascending: Floats, size: int, totals: Floats, minima: Floats) -> None:
    totals[:] = 0.0
    minima[:] = 0.0
    for k in range(size):
        for c in range(ascending.shape[1]):
            minima[c] += totals[c]  # each smaller amount is the minimum of its pair with this one
            totals[c] += ascending[k, c]


@inner
def _by_moments(descending: Floats, fixed: float) -> tuple[float, float, int]:
    total = minima = 0.0
    for k in range(descending.size):
        total += descending[k]
        minima += descending[k] * k
    return _from_moments(descending.size, total, minima, fixed)


@inner
def _by_least_squares(logs: Floats, n: int, log_ranks: Floats, smev: bool, fixed: float) -> tuple[float, float, int]:
    """A line on the Weibull plot through the largest of `n` amounts, whose descending logarithms are given.

    The paper regresses `ln(-ln(rank / (n + 1)))` on `ln x`, and SMEV the other way round.
    """
    count = logs.size
    if count < FEWEST_UNCENSORED:
        return np.nan, np.nan, status.TOO_LITTLE_DATA
    if logs[0] - logs[count - 1] <= SLACK:
        return np.nan, np.nan, status.CONSTANT
    x = y = xx = xy = yy = 0.0
    log_n = math.log(n + 1.0)
    for k in range(count):
        dx, dy = logs[k] - logs[0], math.log(log_n - log_ranks[k])
        x += dx
        y += dy
        xx += dx * dx
        xy += dx * dy
        yy += dy * dy
    xx, xy, yy = xx - x * x / count, xy - x * y / count, yy - y * y / count
    shape = fixed if fixed > 0.0 else yy / xy if smev else xy / xx
    return math.exp(logs[0] + (x - y / shape) / count), shape, status.OK


@inner
def _censored_terms(z: float) -> tuple[float, float, float]:
    """`ln P(X < x)` where `z = shape ln(x / scale)`, its derivative by `z`, and minus its second."""
    e = math.exp(z)
    below = -math.expm1(-e)
    ratio = e * math.exp(-e) / below
    return math.log(below), ratio, ratio * (ratio + e - 1.0)


@inner
def _by_likelihood(
    logs: Floats, censored: int, log_censor: float, scale: float, shape: float, free: bool
) -> tuple[float, float, int]:
    """Likelihood with `censored` amounts known only to be below the censor, from the start given.

    With `z = shape ln x - a` it is concave in `(a, shape)`, so Newton's method finds the one maximum.
    """
    count, origin, a = logs.size, math.log(scale), 0.0
    best, step_a, step_shape = -np.inf, 0.0, 0.0
    for _ in range(200):
        value = count * math.log(shape) if shape > 0.0 else -np.inf
        g_a, g_shape, h_aa, h_as, h_ss = 0.0, count / shape, 0.0, 0.0, count / shape**2
        for i in range(count + (censored > 0)):
            x = (logs[i] if i < count else log_censor) - origin
            z = shape * x - a
            if i < count:
                e = math.exp(z)
                term, slope, curvature = z - e, 1.0 - e, e
            else:
                term, slope, curvature = _censored_terms(z)
                term, slope, curvature = censored * term, censored * slope, censored * curvature
            value += term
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
        step_a = (h_ss * g_a - h_as * g_shape) / determinant if free else g_a / h_aa
        step_shape = (h_aa * g_shape - h_as * g_a) / determinant if free else 0.0
        a, shape = a + step_a, shape + step_shape
        if abs(step_a * g_a + step_shape * g_shape) < 1e-9:
            return math.exp(origin + a / shape), shape, status.OK
    return np.nan, np.nan, status.NOT_CONVERGED


@inner
def expand(values: Floats, years: Ints, weights: Floats, most: int, out: Floats) -> int:
    """Copy each value as often as its year's weight says, until there are `most`. `out` needs three spare places."""
    count = 0
    for k in range(values.size):
        if count >= most:
            break
        copies = int(weights[np.uintp(years[k])])
        for extra in range(3):  # written either way: a branch would be mispredicted
            out[np.uintp(count + extra)] = values[k]
        for extra in range(3, copies):
            out[count + extra] = values[k]
        count += copies
    return min(count, most)


@kernel
def fit_ranked(
    values: Floats,
    years: Ints,
    uncensored: Ints,
    sizes: Ints,
    weights: Floats,
    log_ranks: Floats,
    estimator: int,
    censor: float,
    fixed: float,
    out: Floats,
    verdict: Ints,
) -> None:
    """`out[i, r]` gets scale and shape of the `sizes[i, r]` wet days that the weights `r` pick from series `i`.

    `values[i, :uncensored[i]]` are its descending amounts for PWM, and else their logarithms; `years` are theirs.
    `censor` is SMEV's quantile, and the logarithm of the censoring amount for the likelihood.
    """
    sample = np.empty(log_ranks.size + 3)
    for i in range(weights.shape[0]):
        for r in range(weights.shape[1]):
            if verdict[i, r] != status.OK:
                continue
            n = sizes[i, r]
            most = n - int(censor * n + 1e-9) if estimator == SMEV else n
            top = sample[: expand(values[i][: uncensored[i]], years[i], weights[i, r], most, sample)]
            if estimator == PWM:
                scale, shape, outcome = _by_moments(top, fixed)
            else:
                scale, shape, outcome = _by_least_squares(top, n, log_ranks, estimator == SMEV, fixed)
            if estimator == LIKELIHOOD and outcome == status.OK:
                scale, shape, outcome = _by_likelihood(top, n - top.size, censor, scale, shape, math.isnan(fixed))
            out[i, r, 0], out[i, r, 1], verdict[i, r] = scale, shape, outcome
