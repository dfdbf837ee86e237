"""The default fit of the wet days, and the test of a Weibull tail.

The law is `P(X > x) = (1 + v (x / scale)^shape)^(-1/v)`: a Weibull whose hazard is scaled, from one spell of weather
to the next, by a gamma variable of mean 1 and variance `v`, the dispersion. With `v = 0` it is the Weibull.

All work is on tallies: counts and sums in narrow bins of the amount. They need no sort, and add up over years.
"""

import math

import numpy as np

from hyetos.kernels import status
from hyetos.kernels.jit import inner, kernel, light_kernel
from hyetos.kernels.types import Bools, Floats, Ints

# A tally holds a count and a sum for each bin, from the largest amount down, and then these sums.
BINS = 256
WET, ROOTS, PAIRS, PAIR_ROOTS, PAIR_PRODUCTS, YEARS, TALLY = range(2 * BINS, 2 * BINS + 7)
_BIN_SHIFT = 48  # of a float's bits, leaving 16 bins to the octave
_OFF_EDGE = 1.01379137  # keeps round amounts off the bins' edges, where a change of unit would move them

# These constants come from the skill test on real gauges, jobs/extremes_skill.py. Its optimum is flat.
MOST_DISPERSION = 0.03
_USUAL_SLOPE = 1.3  # 1 / shape
_PRIOR_DAYS = 100.0
_ANCHOR_DAYS, _ANCHOR_WEIGHT = 2.0, 0.25  # days a year, and their weight in the line's height
_FEWEST_WET, _FEWEST_IN_RANGE, _FEWEST_TESTED = 10.0, 20.0, 60.0


@inner
def _bin(amount: float) -> int:
    return np.float64(amount * _OFF_EDGE).view(np.int64) >> _BIN_SHIFT  # type: ignore[return-value]


@light_kernel
def tally(amounts: Floats, year_ends: Ints, largest: Floats, usable: Bools, out: Floats) -> None:
    """Add the amounts of each year to `out[i, year]`, or all to `out[i, 0]` if there is no other."""
    places = np.empty(amounts.shape[1], np.uint32)
    for i in range(amounts.shape[0]):
        row, top = amounts[i], _bin(largest[i])
        for k in range(year_ends[i, -1]):
            places[k] = 2 * min(abs(top - _bin(row[k])), BINS - 1)
        years = usable.shape[1] // out.shape[1]  # in one tally
        for r in range(out.shape[1]):
            into, start, stop = out[i, r], year_ends[i, r * years], year_ends[i, (r + 1) * years]
            for k in range(np.uintp(start), np.uintp(stop)):
                place, amount = places[k], row[k]
                into[place], into[place + 1] = into[place] + 1.0, into[place + 1] + amount
            into[WET] += stop - start
            for j in range(r * years, (r + 1) * years):
                into[YEARS] += usable[i, j]


@light_kernel
def tally_pairs(amounts: Floats, ends: Ints, years: int, out: Floats) -> None:
    """Add the sums over pairs of wet days within a block, which only the dispersion needs."""
    blocks = (ends.shape[1] - 1) // years
    roots = np.zeros(amounts.shape[1] + 1)
    for i in range(amounts.shape[0]):
        row, running = amounts[i], 0.0
        for k in range(ends[i, -1]):  # a loop of its own vectorises
            roots[np.uintp(k + 1)] = math.sqrt(row[np.uintp(k)])
        for j in range(years):
            first, last = np.uintp(ends[i, j * blocks]), np.uintp(ends[i, (j + 1) * blocks])
            pairs = pair_roots = products = 0.0
            for k in range(first, last):
                running += roots[k + np.uintp(1)]
                products -= row[k]
                roots[k + np.uintp(1)] = running
            for b in range(j * blocks, (j + 1) * blocks):
                start, stop = ends[i, b], ends[i, b + 1]
                others, block = stop - start - 1.0, roots[np.uintp(stop)] - roots[np.uintp(start)]
                pairs += others * (others + 1.0)
                pair_roots += others * block
                products += block * block
            into = out[i, min(j, out.shape[1] - 1)]
            into[ROOTS] += roots[last] - roots[first]
            into[PAIRS] += pairs
            into[PAIR_ROOTS] += pair_roots
            into[PAIR_PRODUCTS] += products


@kernel
def combine(yearly: Floats, weights: Floats, out: Floats) -> None:
    """Add to `out[i, r]` the tallies of series `i` under the weights `r`. BLAS would not give the same bits always."""
    for i in range(weights.shape[0]):
        for r in range(weights.shape[1]):
            into = out[i, r]
            for j in range(weights.shape[2]):
                weight, year = weights[i, r, j], yearly[i, j]
                if weight > 0.0:
                    for k in range(year.size):
                        into[k] += weight * year[k]


@inner
def _plot(sums: Floats, counts: Floats, logs: Floats, hazards: Floats) -> int:
    """The filled bins of the upper half, largest first: count, `ln x` and the mean of `-ln P(X > x)` over its ranks."""
    size, rank, before, log_wet = 0, 0.0, 0.0, math.log(sums[WET] + 0.5)
    for b in range(BINS):
        count = sums[2 * b]
        if count > 0.0 and rank < sums[WET] / 2:
            rank += count
            after = rank * (math.log(rank + 0.5) - 1.0)  # the sum of the digamma function up to this rank
            counts[size], logs[size] = count, math.log(sums[2 * b + 1] / count)
            hazards[size] = log_wet - (after - before) / count
            size, before = size + 1, after
    return size


@inner
def _variates(hazards: Floats, size: int, dispersion: float, out: Floats) -> None:
    """`ln((x / scale)^shape)`, which is `ln(expm1(v h) / v)`, at each hazard `h`."""
    for k in range(size):
        u = dispersion * hazards[k]
        out[k] = math.log(hazards[k]) + u * (1 / 2 + u * (1 / 24 - u * u / 2880))


@inner
def _line(counts: Floats, logs: Floats, variates: Floats, days: float) -> tuple[float, float, float]:
    """Slope of `ln x` on the variate over the `days` largest amounts, and both means. No slope if they are alike."""
    left, x, y, xy, yy = days, 0.0, 0.0, 0.0, 0.0
    for k in range(counts.size):
        if left <= 0.0:
            break
        weight, dx, dy = min(counts[k], left) / days, logs[k] - logs[0], variates[k] - variates[0]
        x += weight * dx
        y += weight * dy
        xy += weight * dx * dy
        yy += weight * dy * dy
        left -= counts[k]
    return (xy - x * y) / (yy - y * y), logs[0] + x, variates[0] + y


@inner
def _tail_score(counts: Floats, logs: Floats, hazards: Floats, variates: Floats, size: int, wet: float) -> float:
    """A normal score, positive if the top fiftieth rises faster on the plot than the rest of the upper half.

    The gaps between ordered hazards are independent exponentials (Rényi), which gives the variance of the ratio of
    the two slopes. Paulson's cube root makes it normal.
    """
    pivot, days, x, y, inverses, upper = 0, 0.0, 0.0, 0.0, 0.0, 0.0
    while pivot < size and days + counts[pivot] / 2 < (wet / 50 if wet > 500.0 else 10.0):
        days += counts[pivot]
        x += counts[pivot] * logs[pivot]
        y += counts[pivot] * variates[pivot]
        inverses += counts[pivot] / hazards[pivot]
        upper += counts[pivot] * (inverses / days) * (inverses / days)
        pivot += 1
    if wet < _FEWEST_TESTED or pivot == 0 or pivot >= size - 1:
        return np.nan
    last = size - 1
    rise, rest = y / days - variates[pivot], variates[pivot] - variates[last]
    ratio = (x / days - logs[pivot]) / rise * rest / (logs[pivot] - logs[last])
    middle = inverses / (days * rise) - (1.0 / rise + 1.0 / rest) / hazards[pivot]
    bottom = middle + 1.0 / (hazards[last] * rest)
    upper /= 9.0 * days * rise * days * rise
    lower, root = (middle * middle * (1.0 / days - 2.0 / wet) + bottom * bottom / wet) / 9.0, math.pow(ratio, 1 / 3)
    return ((1.0 - lower) * root - (1.0 - upper)) / math.sqrt(upper + root * root * lower)


@inner
def _ramp(value: float, start: float) -> float:
    """0 up to `start`, and 1 from 2 further on. A step would let one day's rain make the result jump."""
    return 1.0 if value > start + 2.0 else (value - start) / 2.0 if value > start else 0.0


@inner
def _dispersion(sums: Floats) -> float:
    """What two wet days of one block share: the covariance of their square roots, as a variance of the hazard."""
    mean = sums[ROOTS] / sums[WET]
    shared = (sums[PAIR_PRODUCTS] / mean - 2.0 * sums[PAIR_ROOTS]) / (mean * sums[PAIRS]) + 1.0
    return min(shared * 4.0 / (_USUAL_SLOPE * _USUAL_SLOPE), MOST_DISPERSION) if shared > 0.0 and sums[PAIRS] else 0.0


@light_kernel
def fit(tallies: Floats, fixed_shape: float, dispersions: Floats, out: Floats, verdict: Ints) -> None:
    """`out[r]` gets scale, shape, dispersion, and the tail's scores against a Weibull and the heaviest law allowed.

    A shape or a dispersion that is given as NaN is estimated.
    """
    counts, logs, hazards, variates = np.zeros(BINS), np.zeros(BINS), np.zeros(BINS), np.zeros(BINS)
    for r in range(tallies.shape[0]):
        sums, wet = tallies[r], tallies[r, WET]
        size = _plot(sums, counts, logs, hazards)
        if wet < _FEWEST_WET or size < 3:
            verdict[r] = status.TOO_LITTLE_DATA if wet < _FEWEST_WET else status.CONSTANT
            continue
        for k in range(2):
            _variates(hazards, size, k * MOST_DISPERSION, variates)
            out[r, 3 + k] = _tail_score(counts, logs, hazards, variates, size, wet)
        lighter, heavier = _ramp(-out[r, 3], 2.0), _ramp(out[r, 4], 2.0)
        dispersion = dispersions[r] if dispersions[r] >= 0.0 else _dispersion(sums) * (1.0 - lighter)
        _variates(hazards, size, dispersion, variates)
        slope, days = 1.0 / fixed_shape, wet / 20  # a fixed shape is a claim about the tail alone
        if math.isnan(fixed_shape):
            days = narrow = wet / 2
            slope, faith = _line(counts, logs, variates, days)[0], 1.0 - lighter - heavier
            for _ in range(4):  # where the largest days contradict the slope, it moves to theirs
                narrow /= 2
                change = math.log(_line(counts, logs, variates, narrow)[0] / slope)
                score = change / (1.2 * math.sqrt(1.0 / narrow - 1.0 / days))
                # A heavier tail is believed sooner, since missing one costs more; both sooner after a failed test.
                trust = _ramp(score, 2.0 * faith) + _ramp(-score, 3.0 * faith)
                if narrow >= _FEWEST_IN_RANGE and trust > 0.0 and change > -5.0:
                    slope, days = slope * math.exp(trust * change), days + trust * (narrow - days)
            limit = 0.55 / math.sqrt(days)  # half a standard error, so that an unusual climate keeps its shape
            pull = _PRIOR_DAYS / (_PRIOR_DAYS + days) * math.log(_USUAL_SLOPE / slope)
            slope *= math.exp(-limit if pull < -limit else min(pull, limit))
        _, x, y = _line(counts, logs, variates, days)
        _, top_x, top_y = _line(counts, logs, variates, min(_ANCHOR_DAYS * sums[YEARS], days))
        log_scale = (1.0 - _ANCHOR_WEIGHT) * (x - slope * y) + _ANCHOR_WEIGHT * (top_x - slope * top_y)
        out[r, 0], out[r, 1], out[r, 2] = math.exp(log_scale), 1.0 / slope, dispersion
