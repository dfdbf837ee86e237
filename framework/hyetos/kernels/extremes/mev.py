"""The metastatistical extreme value distribution: the mean over years of each year's law of the maximum.

A wet day exceeds `y` with the chance `(1 + v (y / scale)^shape)^(-1/v)`, which at `v = 0` is the Weibull's.
Every array has a row for each fit. `weights[r, j]` says how often year `j` counts; it is 0 for an unusable year.
"""

import math

import numpy as np

from hyetos.kernels import status
from hyetos.kernels.jit import inner, kernel, light_kernel
from hyetos.kernels.native.elementary import SMALLEST, exponentiate
from hyetos.kernels.types import Floats, Ints

_TOLERANCE = 1e-14  # of a level's logarithm


@inner
def _rate(chance: float, wet_days: Floats, weights: Floats) -> float:
    """The `t` at which the mean of `1 - exp(-n t)` is `chance`; infinite if dry years are too common for that."""
    years = wet_years = days = 0.0
    for j in range(weights.size):
        years += weights[j]
        if weights[j] > 0.0 and wet_days[j] > 0.0:
            wet_years += weights[j]
            days += weights[j] * wet_days[j]
    if wet_years <= chance * years:
        return np.inf
    rate = -math.log1p(-chance * years / wet_years) * wet_years / days
    for _ in range(200):  # the function is concave, so Newton's steps rise to the root
        short, slope = chance * years, 0.0
        for j in range(weights.size):
            if weights[j] > 0.0:
                below = math.expm1(-wet_days[j] * rate)
                short += weights[j] * below
                slope += weights[j] * wet_days[j] * (1.0 + below)
        rate += short / slope
        if abs(short / slope) < 1e-7 * rate:  # the error after this step is about its square
            return rate
    return np.nan


@light_kernel
def shared_levels(
    wet_days: Floats, weights: Floats, laws: Floats, periods: Floats, penultimate: bool, out: Floats, verdict: Ints
) -> None:
    """Return levels where all years share `laws[r]`: a scale, a shape and a dispersion."""
    for r in range(out.shape[0]):
        for k in range(periods.size if verdict[r] == status.OK else 0):
            rate = _rate(1.0 / periods[k], wet_days[r], weights[r])
            daily = rate if penultimate else -math.expm1(-rate)
            hazard, v = 0.0 if daily >= 1.0 else -math.log(daily), laws[r, 2]
            out[r, k] = laws[r, 0] * math.pow(math.expm1(v * hazard) / v if v > 0.0 else hazard, 1.0 / laws[r, 1])
            if not out[r, k] < np.inf:
                verdict[r] = status.NOT_CONVERGED


@inner
def _pack(wet_days: Floats, weights: Floats, scale: Floats, shape: Floats, packed: Floats, shares: Floats) -> int:
    """Count the years that matter. `packed[s]` gets their wet days, `ln scale` and shape, and `shares` their weight."""
    size, total = 0, 0.0
    for j in range(weights.size):
        total += weights[j]
    for j in range(weights.size):
        days = 0.0
        for s in range(wet_days.shape[0]):
            wet = wet_days[s, j] > 0.0
            packed[s, 0, size] = wet_days[s, j] if wet else 0.0
            packed[s, 1, size] = math.log(scale[s, j]) if wet and weights[j] > 0.0 else 0.0
            packed[s, 2, size] = shape[s, j] if wet else 1.0
            days += packed[s, 0, size]
        shares[size] = weights[j] / total
        size += weights[j] > 0.0 and days > 0.0
    return size


@inner
def _daily_rates(z: Floats, dispersion: float, penultimate: bool, daily: Floats, rates: Floats) -> None:
    """From `z = shape ln(y / scale)`: `rates` gets `-ln F(y)`, and `z` minus its derivative by `z`."""
    exponentiate(z, 0.0)
    for m in range(z.size):
        daily[m] = -z[m]
    for m in range(z.size if dispersion > 0.0 else 0):
        daily[m] = -math.log1p(dispersion * z[m]) / dispersion
        z[m] /= 1.0 + dispersion * z[m]
    exponentiate(daily, 0.0)
    exact, large = 0.0 if penultimate else 1.0, 0
    for m in range(z.size):
        d = daily[m]
        s = d / (2.0 - d)  # -ln(1 - d) is 2 artanh(s)
        q = s * s
        series = 2.0 * s * (1.0 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * (1 / 11))))))
        rates[m] = d if penultimate else series
        # Far beyond a year's law `d` only stands for 0, and a huge `z` would make a slope of it.
        z[m] *= d / (1.0 - exact * d + 1e-300) if d > SMALLEST else 0.0
        large += d > 0.1
    for m in range(z.size if large and not penultimate else 0):
        if daily[m] > 0.1:
            rates[m] = min(-math.log1p(-daily[m]), 700.0)


@inner
def _exceedance(
    logs: Floats, packed: Floats, shares: Floats, dispersion: Floats, penultimate: bool, work: Floats, out: Floats
) -> None:
    """`out[0, k]` gets the chance that a year exceeds `exp(logs[k])`, and `out[1, k]` minus its derivative."""
    size, cells = shares.size, shares.size * logs.size
    z, daily, rates, total, slope = work[0][:cells], work[1][:cells], work[2][:cells], work[3][:cells], work[4][:cells]
    for m in range(cells):
        total[m] = slope[m] = 0.0
    for s in range(packed.shape[0]):
        days, log_scale, shape = packed[s, 0], packed[s, 1], packed[s, 2]
        for k in range(logs.size):
            at = logs[k]
            for j in range(size):
                z[np.uintp(k * size + j)] = shape[j] * (at - log_scale[j])
        _daily_rates(z, dispersion[s], penultimate, daily, rates)
        for k in range(logs.size):
            for j in range(size):
                cell = np.uintp(k * size + j)
                total[cell] -= days[j] * rates[cell]
                slope[cell] += days[j] * shape[j] * z[cell]
    exponentiate(total, 1.0)
    for k in range(logs.size):
        chance = fall = 0.0
        for j in range(size):
            cell = np.uintp(k * size + j)
            chance -= shares[j] * total[cell]
            fall += shares[j] * (1.0 + total[cell]) * slope[cell]
        out[0, k], out[1, k] = chance, fall


@inner
def _start(periods: Floats, packed: Floats, shares: Floats, penultimate: bool, logs: Floats, out: Floats) -> None:
    """First guesses from the mean law. `out` gets NaN, or 0 where dry years are too common for any rain."""
    at_zero = weight = log_scale = slope = 0.0
    for j in range(shares.size):
        days = 0.0
        for s in range(packed.shape[0]):
            part = shares[j] * packed[s, 0, j]
            days += packed[s, 0, j]
            weight += part
            log_scale += part * packed[s, 1, j]
            slope += part / packed[s, 2, j]
        at_zero += shares[j] * (-math.expm1(-days) if penultimate else 1.0)
    for k in range(periods.size):
        logs[k] = (log_scale + slope * math.log(math.log(2.0 + weight * periods[k]))) / weight
        out[k] = 0.0 if at_zero * periods[k] <= 1.0 + 1e-13 else np.nan


@inner
def _newton_step(excess: float, fall: float, moved: float, change: float) -> tuple[float, float]:
    """The step, and about the error after it. The `change` of the slope over the last move gives the curvature."""
    step = excess / fall
    bend = step * change / (2.0 * moved * fall)
    if abs(bend) < 0.1 and abs(step) < abs(moved) < 1.0:
        return step * (1.0 - bend), step * step * abs(moved)
    return step, step * step


@kernel
def levels(
    wet_days: Floats,
    weights: Floats,
    scale: Floats,
    shape: Floats,
    dispersion: Floats,
    periods: Floats,
    penultimate: bool,
    out: Floats,
    verdict: Ints,
) -> None:
    """Return levels from a law for each `[r, season, year]`: Newton's method on the log chance, inside a bracket."""
    years, count = weights.shape[1], periods.size
    packed, shares, work = np.empty((scale.shape[1], 3, years)), np.empty(years), np.empty((5, years * count))
    logs, low, high, found = np.empty(count), np.empty(count), np.empty(count), np.empty((2, count))
    last_logs, last_falls = np.empty(count), np.zeros(count)
    for r in range(out.shape[0]):
        if verdict[r] != status.OK:
            continue
        used = shares[: _pack(wet_days[r], weights[r], scale[r], shape[r], packed, shares)]
        _start(periods, packed, used, penultimate, logs, out[r])
        for k in range(count):
            low[k], high[k] = -np.inf, np.inf
            last_logs[k] = np.nan
        verdict[r] = status.NOT_CONVERGED
        for _ in range(200):
            _exceedance(logs, packed, used, dispersion[r], penultimate, work, found)
            left = 0
            for k in range(count):
                if out[r, k] >= 0.0:
                    continue
                x, excess = logs[k], math.log(found[0, k] * periods[k])
                fall = found[1, k] / found[0, k]
                step, error = _newton_step(excess, fall, x - last_logs[k], fall - last_falls[k])
                last_logs[k], last_falls[k] = x, fall
                low[k], high[k] = (x, high[k]) if excess > 0.0 else (low[k], x)
                if error < _TOLERANCE or high[k] - low[k] < 1e-14:
                    out[r, k] = math.exp(x + step if error < _TOLERANCE else x)
                    continue
                step = step if abs(step) < 1.0 else math.copysign(1.0, excess)
                logs[k] = x + step if low[k] < x + step < high[k] else (low[k] + high[k]) / 2
                left += 1
            if left == 0:
                verdict[r] = status.OK
                break


@kernel
def chances(
    wet_days: Floats,
    weights: Floats,
    scale: Floats,
    shape: Floats,
    dispersion: Floats,
    logs: Floats,
    penultimate: bool,
    out: Floats,
) -> None:
    """The chance that a year's maximum exceeds each of the amounts `exp(logs[r])`."""
    years, count = weights.shape[1], logs.shape[1]
    packed, shares, work = np.empty((scale.shape[1], 3, years)), np.empty(years), np.empty((5, years * count))
    found = np.empty((2, count))
    for r in range(out.shape[0]):
        used = shares[: _pack(wet_days[r], weights[r], scale[r], shape[r], packed, shares)]
        _exceedance(logs[r], packed, used, dispersion[r], penultimate, work, found)
        for k in range(count):
            out[r, k] = found[0, k]
