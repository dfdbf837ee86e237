"""A truncated Weibull whose `ln scale` and `ln shape` are straight lines in a yearly covariate, by likelihood.

A point is `(ln scale, ln shape, slope of ln scale, slope of ln shape)`, of which the first `free` are fitted.
"""

import math

import numpy as np

from hyetos.kernels.jit import inner, kernel
from hyetos.kernels.linalg import solve_damped
from hyetos.kernels.types import Floats, Ints


@inner
def _year(logs: Floats, log_scale: float, log_shape: float, out: Floats) -> float:
    """One year's log-likelihood, given that `ln x > 0`. `out` gets its gradient and minus its Hessian."""
    shape = math.exp(min(log_shape, 50.0))
    value, g, gz, h, hz, hzz = logs.size * log_shape, 0.0, 0.0, 0.0, 0.0, 0.0
    for k in range(logs.size + 1):
        z = shape * ((logs[k] if k < logs.size else 0.0) - log_scale)
        e = math.exp(z)
        term, slope, curvature = z - e, 1.0 - e, e
        if k == logs.size:  # each amount's density is divided by the chance to exceed the threshold
            term, slope, curvature = k * e, k * e, -k * e
        value += term
        g += slope
        gz += slope * z
        h += curvature
        hz += curvature * z
        hzz += curvature * z * z
    out[0], out[1] = -shape * g, logs.size + gz
    out[2], out[3], out[4] = shape * shape * h, shape * (g - hz), hzz - gz
    return value


@inner
def _likelihood(
    logs: Floats, ends: Ints, x: Floats, weights: Floats, point: Floats, years: Floats, sums: Floats
) -> float:
    """`sums[:4]` gets minus the Hessian, and `sums[4]` the gradient."""
    value = 0.0
    for a in range(4):
        for b in range(5):
            sums[b, a] = 0.0
    for j in range(x.size):
        if weights[j] > 0.0:
            log_scale, log_shape = point[0] + point[2] * x[j], point[1] + point[3] * x[j]
            value += weights[j] * _year(logs[ends[j] : ends[j + 1]], log_scale, log_shape, years[j])
            for a in range(4):
                factor = weights[j] * (x[j] if a > 1 else 1.0)
                sums[4, a] += factor * years[j, a % 2]
                for b in range(4):
                    sums[a, b] += factor * (x[j] if b > 1 else 1.0) * years[j, 2 + a % 2 + b % 2]
    return value


@kernel
def fit(logs: Floats, ends: Ints, x: Floats, weights: Floats, free: int, points: Floats, years: Floats) -> None:
    """Move each `points[d]` to the maximum under `weights[d]`, or to NaN. `years[j, :2]` ends as year `j`'s score."""
    sums, factor, step = np.empty((5, 4)), np.empty((4, 4)), np.zeros(4)
    for d in range(weights.shape[0]):
        point, best, converged = points[d], -np.inf, False
        for _ in range(200):
            value = _likelihood(logs, ends, x, weights[d], point, years, sums)
            if not value >= best - 1e-12 * abs(best):
                for a in range(free):
                    step[a] /= 2
                    point[a] -= step[a]
                continue
            best, damping, gain = value, 0.0, 0.0
            while not solve_damped(sums, damping, sums[4][:free], factor, step) and damping < 1e30:
                damping = 4.0 * damping + 0.1
            for a in range(free):
                point[a] += step[a]
                gain += step[a] * sums[4, a]
            converged = gain < 1e-9 and damping == 0.0
            if converged:
                break
        for a in range(0 if converged else 4):
            point[a] = np.nan
