"""What each year of a series holds, and whether the series can be fitted at all."""

import numpy as np

from hyetos.kernels import status
from hyetos.kernels.amounts import SUSPECT_MM, above, is_rejected
from hyetos.kernels.jit import inner, kernel
from hyetos.kernels.types import Bools, Floats, Ints


@inner
def _scan(year: Floats, wet: float) -> tuple[int, int, float]:
    valid = wet_days = top = 0
    for t in range(year.size):
        # Non-negative floats order like their bits, and an integer maximum vectorises where a float one does not.
        top = max(top, np.float64(year[t] if year[t] > 0.0 else 0.0).view(np.int64))  # type: ignore[assignment]
        valid += year[t] >= 0.0
        wet_days += year[t] > wet
    return valid, wet_days, np.int64(top).view(np.float64)


@kernel
def summarize(
    series: Floats,
    edges: Ints,
    needed: Ints,
    wet_threshold: float,
    min_years: int,
    maxima: Floats,
    wet_days: Floats,
    negatives: Ints,
    verdict: Ints,
) -> bool:
    """Each year's maximum and wet days; NaN for a year with fewer valid steps than `needed`.

    False if some amount is negative or huge: the series must then be cleaned, and summarized again.
    """
    wet, dirty = above(wet_threshold), 0
    for i in range(series.shape[0]):
        years = all_valid = all_wet = negatives[i] = 0
        lowest, highest = np.inf, 0.0
        for j in range(needed.size):
            year = series[i, edges[j] : edges[j + 1]]
            valid, count, top = _scan(year, wet)
            all_valid += valid
            dirty += top >= SUSPECT_MM
            if valid < year.size:
                for t in range(year.size):
                    negatives[i] += is_rejected(year[t])
                    dirty += year[t] < 0.0
            maxima[i, j] = wet_days[i, j] = np.nan
            if valid >= needed[j]:
                maxima[i, j], wet_days[i, j] = top, count
                years += 1
                all_wet += count
                lowest, highest = min(lowest, top), max(highest, top)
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
    return dirty == 0


@kernel
def collect_wet(series: Floats, cuts: Ints, usable: Bools, wet: float, amounts: Floats, ends: Ints) -> None:
    """Pack the amounts above `wet` of the usable years into `amounts`, which needs one spare column.

    `cuts` divides every year into the same number of blocks, and block `b` fills `ends[i, b]:ends[i, b + 1]`.
    """
    blocks = (cuts.size - 1) // usable.shape[1]
    counts = np.empty(series.shape[1] + 1, np.int32)
    for i in range(series.shape[0]):
        out, count = amounts[i], np.uintp(0)
        ends[i, 0] = 0
        for j in range(usable.shape[1]):
            start = cuts[j * blocks]
            year, counts[0] = series[i, start : cuts[(j + 1) * blocks] if usable[i, j] else start], count
            for t in range(year.size):
                amount = year[t]
                out[count] = amount  # written either way: a branch would be mispredicted
                count += np.uintp(amount > wet)
                counts[t + 1] = count
            for b in range(j * blocks + 1, (j + 1) * blocks + 1):
                ends[i, b] = counts[np.uintp(min(cuts[b] - start, year.size))]
