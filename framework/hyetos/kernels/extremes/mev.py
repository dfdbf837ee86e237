"""The metastatistical extreme value distribution: the mean over years of each year's law of the maximum."""

import math

import numpy as np

from hyetos.kernels import status
from hyetos.kernels.amounts import above
from hyetos.kernels.extremes import weibull_fit
from hyetos.kernels.extremes.years import collect_wet
from hyetos.kernels.jit import inner, kernel
from hyetos.kernels.types import Floats, Ints


@kernel
def fit_windows(
    series: Floats,
    edges: Ints,
    wet_days: Floats,
    wet_threshold: float,
    window: int,
    estimator: int,
    censor: float,
    scale: Floats,
    shape: Floats,
    pooled: Ints,
    verdict: Ints,
) -> None:
    """A Weibull for each `window` usable years, written to each of its years.

    Years left over join the last window. A window too thin to fit takes the fit of the whole record, and its
    years are counted in `pooled`. Only series whose `verdict` is OK are fitted.
    """
    amounts, work = np.empty(series.shape[1] + 1), np.empty(series.shape[1])
    usable, ends = np.empty(edges.size, np.int64), np.empty(edges.size, np.int64)
    for i in range(series.shape[0]):
        if verdict[i] != status.OK:
            continue
        years = ends[0] = 0
        for j in range(edges.size - 1):
            if wet_days[i, j] >= 0.0:
                year = series[i, edges[j] : edges[j + 1]]
                ends[years + 1] = collect_wet(year, above(wet_threshold), amounts, ends[years])
                usable[years] = j
                years += 1
        first = 0
        while first < years:
            last = first + window if first + 2 * window <= years else years
            c, w, outcome = weibull_fit.fit(amounts[ends[first] : ends[last]], estimator, censor, work)
            for k in range(first, last):
                scale[i, usable[k]], shape[i, usable[k]] = c, w
                pooled[i] += outcome != status.OK and wet_days[i, usable[k]] > 0.0
            first = last
        if pooled[i] > 0:
            c, w, verdict[i] = weibull_fit.fit(amounts[: ends[years]], estimator, censor, work)
            for j in range(edges.size - 1):
                if wet_days[i, j] > 0.0 and (math.isnan(scale[i, j]) or verdict[i] != status.OK):
                    scale[i, j], shape[i, j] = c, w


@inner
def exceedance(
    log_amount: float, wet_days: Floats, log_scale: Floats, shape: Floats, penultimate: bool
) -> tuple[float, float]:
    """The chance that a year's maximum exceeds an amount, and minus its derivative by the amount's logarithm."""
    total = slope = 0.0
    years = 0
    for j in range(wet_days.size):
        n = wet_days[j]
        years += n >= 0.0
        if not n > 0.0:
            continue
        z = math.exp(min(shape[j] * (log_amount - log_scale[j]), 700.0))
        daily = math.exp(-z)
        yearly = -math.expm1(-n * daily if penultimate else n * math.log1p(-daily))
        total += yearly
        if daily < 1.0:
            slope += (1.0 - yearly) * n * daily * z * shape[j] / (1.0 if penultimate else 1.0 - daily)
    return total / years, slope / years


@inner
def return_level(period: float, wet_days: Floats, log_scale: Floats, shape: Floats, penultimate: bool) -> float:
    """Newton's method on the logarithm of the exceedance, inside a bracket. 0 if dry years are that common."""
    years = wet_years = 0
    at_zero = 0.0
    for j in range(wet_days.size):
        years += wet_days[j] >= 0.0
        if wet_days[j] > 0.0:
            wet_years += 1
            at_zero += -math.expm1(-wet_days[j]) if penultimate else 1.0
    if at_zero * period <= years:
        return 0.0
    x = 0.0
    for j in range(wet_days.size):
        if wet_days[j] > 0.0:
            x += (log_scale[j] + math.log(math.log(1.0 + wet_days[j] * period)) / shape[j]) / wet_years
    low, high = -np.inf, np.inf
    for _ in range(200):
        chance, slope = exceedance(x, wet_days, log_scale, shape, penultimate)
        excess = math.log(chance * period)
        step = excess * chance / slope
        if abs(step) < 1e-8:  # the error after this step is about its square
            return math.exp(x + step)
        if excess > 0.0:
            low = x
        else:
            high = x
        if high - low < 1e-14:
            return math.exp(x)
        if not abs(step) < 1.0:
            step = 1.0 if excess > 0.0 else -1.0
        x = x + step if low < x + step < high else (low + high) / 2
    return np.nan


@kernel
def return_levels(
    wet_days: Floats,
    scale: Floats,
    shape: Floats,
    periods: Floats,
    penultimate: bool,
    out: Floats,
    verdict: Ints,
) -> None:
    log_scale = np.empty(scale.shape[1])
    for i in range(scale.shape[0]):
        if verdict[i] != status.OK:
            continue
        for j in range(log_scale.size):
            log_scale[j] = math.log(scale[i, j])
        for k in range(periods.size):
            out[i, k] = return_level(periods[k], wet_days[i], log_scale, shape[i], penultimate)
            if not out[i, k] < np.inf:
                verdict[i] = status.NOT_CONVERGED
