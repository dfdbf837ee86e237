"""What each year of a series holds, and whether the series can be fitted at all."""

import numpy as np

from hyetos.kernels import status
from hyetos.kernels.amounts import above, is_rejected
from hyetos.kernels.jit import inner, kernel
from hyetos.kernels.types import Floats, Ints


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
) -> None:
    """Each year's maximum and wet days; NaN for a year with fewer valid steps than `needed`."""
    wet = above(wet_threshold)
    for i in range(series.shape[0]):
        years = all_valid = all_wet = negatives[i] = 0
        lowest, highest = np.inf, 0.0
        for j in range(needed.size):
            year = series[i, edges[j] : edges[j + 1]]
            valid, count, top = _scan(year, wet)
            all_valid += valid
            if valid < year.size:
                for t in range(year.size):
                    negatives[i] += is_rejected(year[t])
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


@inner
def collect_wet(year: Floats, wet: float, out: Floats, count: int) -> int:
    """Append the amounts above `wet` to `out[:count]`, which needs one spare place, and return the new count."""
    for t in range(year.size):
        out[np.uintp(count)] = year[t]  # written either way: a branch here would be mispredicted
        count += year[t] > wet
    return count
