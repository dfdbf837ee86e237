"""What each year of a series holds, and whether the series can be fitted at all."""

import numpy as np

from hyetos.kernels import status
from hyetos.kernels.amounts import above
from hyetos.kernels.jit import inner, light_kernel
from hyetos.kernels.native.picking import REACH, pick
from hyetos.kernels.native.registers import WIDTH
from hyetos.kernels.tallies import TOP, VALID, WET
from hyetos.kernels.types import Bools, Floats, Ints

SPARE = WIDTH
_HEAVY = 0.6  # of the mean annual maximum: a month with such a day might have held its year's largest


@inner
def _weigh_gaps(valid: Ints, tops: Floats, lengths: Ints, most: float, maxima: Floats, rates: Floats) -> None:
    """Set `maxima` to NaN in the years whose gaps would have held more than the share `most` of the heavy days.

    The months start with a year. `lengths` is 0 for those that do not count, and `rates` is scratch.
    """
    total = years = 0.0
    for top in maxima:
        total += top if top >= 0 else 0.0
        years += top >= 0
    for month in range(12):
        heavy, seen = 1.0, 0.0  # one heavy day in each month evens out short records
        for m in range(month, lengths.size, 12):
            heavy += tops[m] > _HEAVY * total / years
            seen += valid[m] / max(lengths[m], 1)
        rates[month] = heavy / max(seen, years / 2) if lengths[month] else 0.0
    for year in range(maxima.size):
        lost = 0.0
        for m in range(12 * year, 12 * year + 12):
            lost += rates[m % 12] * (1 - valid[m] / max(lengths[m], 1))
        if lost > most * rates.sum():
            maxima[year] = np.nan


@light_kernel
def summarize(
    counts: Ints,
    amounts: Floats,
    first: int,
    lengths: Ints,
    needed: Ints,
    most_lost: float,
    min_years: int,
    maxima: Floats,
    wet_days: Floats,
    verdict: Ints,
) -> None:
    """Each year's maximum and wet days, from the monthly tallies. The first year starts in their month `first`.

    Both are NaN for a year with fewer valid steps than `needed`, and for one that lacks its wet season.
    """
    rates = np.empty(12)
    for i in range(counts.shape[0]):
        span = slice(first, first + lengths.size)
        valid, wet, tops = counts[i, VALID, span], counts[i, WET, span], amounts[i, TOP, span]
        all_valid = gappy = 0
        for year in range(needed.size):
            steps = whole = count = 0
            top = 0.0
            for m in range(np.uintp(12 * year), np.uintp(12 * year + 12)):
                steps += valid[m]
                whole += lengths[m]
                count += wet[m]
                top = max(top, tops[m])
            all_valid += steps
            gappy += needed[year] <= steps < whole
            maxima[i, year] = top if steps >= needed[year] else np.nan
            wet_days[i, year] = count
        if gappy:
            _weigh_gaps(valid, tops, lengths, most_lost, maxima[i], rates)
        years = all_wet = 0
        lowest, highest = np.inf, 0.0
        for year in range(needed.size):
            if maxima[i, year] >= 0:
                years += 1
                all_wet += wet_days[i, year] > 0
                lowest, highest = min(lowest, maxima[i, year]), max(highest, maxima[i, year])
            else:
                wet_days[i, year] = np.nan
        if all_valid == 0:
            verdict[i] = status.NO_DATA
        elif years < min_years:
            verdict[i] = status.TOO_LITTLE_DATA
        elif all_wet == 0:
            verdict[i] = status.ALL_DRY
        elif highest <= above(lowest):
            verdict[i] = status.CONSTANT
        else:
            verdict[i] = status.OK


@light_kernel
def collect_wet(series: Floats, cuts: Ints, usable: Bools, wet: float, amounts: Floats, ends: Ints) -> None:
    """Pack the amounts above `wet` of the usable years into `amounts`, which needs SPARE columns more.

    `cuts` divides every year into the same number of blocks, and block `b` fills `ends[i, b]:ends[i, b + 1]`.
    """
    blocks = (cuts.size - 1) // usable.shape[1]
    for i in range(series.shape[0]):
        steps, out = series[i], amounts[i]
        filled = ends[i, 0] = 0
        for j in range(usable.shape[1]):
            for b in range(j * blocks, (j + 1) * blocks):
                t = cuts[np.uintp(b)]
                stop = cuts[np.uintp(b + 1)] if usable[i, j] else t
                while t < stop and t + REACH <= steps.size:
                    filled = pick(steps, t, min(stop - t, REACH), wet, out, filled)
                    t += REACH
                while t < stop:
                    out[filled] = steps[t]
                    filled += steps[t] > wet
                    t += 1
                ends[i, np.uintp(b + 1)] = filled
