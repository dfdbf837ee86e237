"""GEV and Gumbel fits to annual maxima. Each returns `(location, scale, shape, status)`."""

import math

import numpy as np

from hyetos.kernels import status
from hyetos.kernels.amounts import above
from hyetos.kernels.jit import inner, kernel, light_kernel
from hyetos.kernels.l_moments import l_moments
from hyetos.kernels.laws import gev
from hyetos.kernels.linalg import solve_damped
from hyetos.kernels.types import Floats, Ints

# Below -1 the likelihood has no maximum; from 1 on the annual maximum would have no mean.
SHAPE_BOUND = 0.99
_LN2, _LN3 = math.log(2.0), math.log(3.0)


@kernel
def _gamma(x: float) -> float:
    """Compiled even when Python calls it, whose own gamma function rounds otherwise."""
    return math.gamma(x)


@inner
def _l_skewness(shape: float) -> float:
    return 2.0 * (math.expm1(shape * _LN3) / math.expm1(shape * _LN2) if shape else _LN3 / _LN2) - 3.0


@inner
def by_l_moments(ordered: Floats, gumbel: bool) -> tuple[float, float, float, int]:
    """Hosking's estimator, with his approximation of the shape refined to full precision."""
    mean, spread, skewness = l_moments(ordered)
    shape = 0.0
    if not gumbel:
        if not _l_skewness(-SHAPE_BOUND) < skewness < _l_skewness(SHAPE_BOUND):
            return np.nan, np.nan, np.nan, status.ON_BOUND
        c = 2.0 / (3.0 + skewness) - _LN2 / _LN3
        shape = -7.8590 * c - 2.9554 * c * c
        for _ in range(3):
            here = _l_skewness(shape)
            shape -= (here - skewness) * 1e-6 / (_l_skewness(shape + 1e-6) - here)
    if abs(shape) < 1e-8:
        return mean - np.euler_gamma * spread / _LN2, spread / _LN2, 0.0, status.OK
    gamma = _gamma(1.0 - shape)
    scale = spread * shape / (math.expm1(shape * _LN2) * gamma)
    return mean - scale * (gamma - 1.0) / shape, scale, shape, status.OK


@inner
def deviance(sample: Floats, point: Floats, gradient: Floats, hessian: Floats) -> float:
    """Minus the log-likelihood at `(location, ln scale, shape)`, with its gradient and lower Hessian."""
    location, rate, shape = point[0], math.exp(-point[1]), point[2]
    for a in range(3):
        gradient[a] = hessian[a, 0] = hessian[a, 1] = hessian[a, 2] = 0.0
    total = 0.0
    for i in range(sample.size):
        z = (sample[i] - location) * rate
        u = shape * z
        if u <= -1.0:
            return np.inf
        y_z = 1.0 / (1.0 + u)  # y is the Gumbel reduced variate; suffixes name its derivatives
        y, y_k, y_kk = gev.reduced_by_shape(z, shape)
        e = math.exp(-y)
        g = 1.0 + shape - e
        y_m, y_s, y_zz, y_zk = -rate * y_z, -z * y_z, -shape * y_z * y_z, -z * y_z * y_z
        total += point[1] + (1.0 + shape) * y + e
        gradient[0] += g * y_m
        gradient[1] += g * y_s + 1.0
        gradient[2] += g * y_k + y
        hessian[0, 0] += e * y_m * y_m + g * y_zz * rate * rate
        hessian[1, 0] += e * y_m * y_s + g * (z * y_zz + y_z) * rate
        hessian[1, 1] += e * y_s * y_s + g * z * (z * y_zz + y_z)
        hessian[2, 0] += e * y_m * y_k - g * y_zk * rate + y_m
        hessian[2, 1] += e * y_s * y_k - g * y_zk * z + y_s
        hessian[2, 2] += e * y_k * y_k + g * y_kk + 2.0 * y_k
    return total


@inner
def by_likelihood(ordered: Floats, gumbel: bool) -> tuple[float, float, float, int]:
    """Damped Newton steps on the standardized sample, so that the unit cannot matter. Overwrites the sample."""
    origin, unit, _, _ = by_l_moments(ordered, True)
    for i in range(ordered.size):
        ordered[i] = (ordered[i] - origin) / unit
    free = 2 if gumbel else 3
    point, trial, step, gradient = np.zeros(3), np.zeros(3), np.zeros(3), np.zeros(3)
    hessian, factor = np.empty((3, 3)), np.empty((3, 3))
    value = deviance(ordered, point, gradient, hessian)
    for _ in range(200):
        damping = 0.0
        while not solve_damped(hessian, damping, gradient[:free], factor, step):
            damping = 4.0 * damping + 0.1
            if damping > 1e30:
                return np.nan, np.nan, np.nan, status.NOT_CONVERGED
        gain = step[0] * gradient[0] + step[1] * gradient[1] + step[2] * gradient[2]
        if gain < 1e-11 and damping == 0.0:
            location, scale = point[0] - step[0], math.exp(point[1] - step[1])
            return origin + unit * location, unit * scale, point[2] - step[2], status.OK
        length = min(1.0, 0.25 / abs(step[2]), 1.0 / abs(step[1]))  # short steps keep to the nearest maximum
        while True:
            for a in range(3):
                trial[a] = point[a] - length * step[a]
            reached = deviance(ordered, trial, gradient, hessian) if trial[2] > -1.0 else np.inf
            if reached <= value:
                break
            length /= 2
            if length < 1e-12:
                return np.nan, np.nan, np.nan, status.NOT_CONVERGED
        point, trial, value = trial, point, reached
        if point[2] < -SHAPE_BOUND or point[2] > 2.0:
            return np.nan, np.nan, np.nan, status.ON_BOUND
    return np.nan, np.nan, np.nan, status.NOT_CONVERGED


@inner
def _ordered_sample(maxima: Floats, order: Ints, weights: Floats, sample: Floats) -> int:
    """Each year's maximum as often as its weight says, ascending. Their count, or 0 if they are all alike."""
    n = 0
    for j in order:
        for _ in range(int(weights[j])):
            sample[n] = maxima[j]
            n += 1
    return n if n > 2 and sample[n - 1] > above(sample[0]) else 0


@light_kernel
def fit_l_moments(maxima: Floats, order: Ints, weights: Floats, gumbel: bool, out: Floats, verdict: Ints) -> None:
    """`out[i, d]` gets location, scale and shape of series `i` under the weights `d`, where `verdict` is OK."""
    sample = np.empty(maxima.shape[1])
    for i in range(weights.shape[0]):
        for d in range(weights.shape[1]):
            if verdict[i, d] == status.OK:
                n = _ordered_sample(maxima[i], order[i], weights[i, d], sample)
                verdict[i, d] = status.CONSTANT
                if n:
                    out[i, d, 0], out[i, d, 1], out[i, d, 2], verdict[i, d] = by_l_moments(sample[:n], gumbel)


@kernel
def fit_likelihood(maxima: Floats, order: Ints, weights: Floats, gumbel: bool, out: Floats, verdict: Ints) -> None:
    """As `fit_l_moments`. A kernel of its own, since it takes long to compile and is not the default."""
    sample = np.empty(maxima.shape[1])
    for i in range(weights.shape[0]):
        for d in range(weights.shape[1]):
            if verdict[i, d] == status.OK:
                n = _ordered_sample(maxima[i], order[i], weights[i, d], sample)
                verdict[i, d] = status.CONSTANT
                if n:
                    out[i, d, 0], out[i, d, 1], out[i, d, 2], outcome = by_likelihood(sample[:n], gumbel)
                    verdict[i, d] = status.ON_BOUND if out[i, d, 2] > SHAPE_BOUND else outcome


@light_kernel
def amounts_at(parameters: Floats, reduced: Floats, out: Floats) -> None:
    """The amounts at Gumbel reduced variates. Those below zero, which a GEV can give in a desert, are zero."""
    for i in range(parameters.shape[0]):
        for k in range(reduced.size):
            level = gev.from_reduced(reduced[k], parameters[i, 0], parameters[i, 1], parameters[i, 2])
            out[i, k] = 0.0 if level < 0.0 else level


@kernel
def chances(parameters: Floats, amounts: Floats, out: Floats) -> None:
    for i in range(amounts.shape[0]):
        for k in range(amounts.shape[1]):
            out[i, k] = gev.survival(amounts[i, k], parameters[i, 0], parameters[i, 1], parameters[i, 2])
