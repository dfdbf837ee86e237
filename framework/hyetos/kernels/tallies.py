"""One pass over each series, which leaves a few numbers for each month. The checks of rain all start from them."""

import numpy as np

from hyetos.kernels.amounts import IMPOSSIBLE_BITS, SUSPECT_MM, is_rejected
from hyetos.kernels.jit import inner, light_kernel
from hyetos.kernels.native.bits import ones
from hyetos.kernels.native.lanes import FEWEST, LANES, scan
from hyetos.kernels.types import Floats, Ints

# REPEATED: wet, and the same as the step before. WET_BITS: which of the month's first 31 steps are wet.
VALID, WET, REPEATED, WET_BITS = COUNTS = range(4)
TOP, TOTAL = AMOUNTS = range(2)
NEGATIVE, IMPOSSIBLE, DIRTY = GAPS = range(3)  # what the gaps of a series stand for


@inner
def _sort_gaps(steps: Floats, gaps: Ints) -> None:
    negative = impossible = dirty = 0
    for t in range(steps.size):
        bits = np.float64(steps[t]).view(np.int64)
        negative += is_rejected(steps[t])
        impossible += bits == IMPOSSIBLE_BITS
        dirty += steps[t] < 0.0
    gaps[NEGATIVE] += negative
    gaps[IMPOSSIBLE] += impossible
    gaps[DIRTY] += dirty


@inner
def _copy_valid(steps: Floats, first: int, count: int, padded: Floats) -> int:
    """The step before `first` and `count` more, with 0 for all that is no amount. Returns the number of amounts."""
    padded[0] = steps[first - 1] if first else 0.0
    valid = 0
    for t in range(count):
        amount = steps[np.uintp(first + t)]
        padded[np.uintp(t + 1)] = amount if amount > 0.0 else 0.0
        valid += amount >= 0.0
    for t in range(count, LANES):
        padded[np.uintp(t + 1)] = 0.0
    return valid


@light_kernel
def tally(series: Floats, edges: Ints, wet_above: float, counts: Ints, amounts: Floats, gaps: Ints) -> None:
    """Month `m` is `series[i, edges[m]:edges[m + 1]]`, and fills `counts[i, :, m]` and `amounts[i, :, m]`.

    A series is DIRTY if it has negative amounts or possible codes; it must then be cleaned, and tallied again.
    """
    size = series.shape[1]
    padded = np.zeros(LANES + 1)
    for i in range(series.shape[0]):
        steps = series[i]
        gaps[i, :] = 0
        for m in range(edges.size - 1):
            start, stop = edges[m], edges[m + 1]
            valid = wet = repeated = first_wet = 0
            top = total = 0.0
            first = start
            while first < stop:
                count = min(LANES, stop - first)
                is_wet, is_repeated, sign, own_top, own_total = 0, 0, -1, 0.0, 0.0
                if count >= FEWEST and first > 0 and first + LANES <= size:
                    is_wet, is_repeated, sign, own_top, own_total = scan(steps, first, count, wet_above)
                if sign >= 0 and own_total >= 0.0:
                    valid += count
                else:
                    valid += _copy_valid(steps, first, count, padded)
                    is_wet, is_repeated, sign, own_top, own_total = scan(padded, 1, LANES, wet_above)
                wet += ones(is_wet)
                repeated += ones(is_repeated)
                first_wet = is_wet if first == start else first_wet
                top = max(top, own_top)
                total += own_total
                first += LANES
            counts[i, VALID, m] = valid
            counts[i, WET, m] = wet
            counts[i, REPEATED, m] = repeated
            counts[i, WET_BITS, m] = first_wet & 0x7FFF_FFFF
            amounts[i, TOP, m] = top
            amounts[i, TOTAL, m] = total
            if top >= SUSPECT_MM:
                gaps[i, DIRTY] += 1
            if valid < stop - start:
                _sort_gaps(steps[start:stop], gaps[i])


@light_kernel
def add_up(
    counts: Ints, amounts: Floats, valid: Ints, wet: Ints, repeated: Ints, years: Ints, tops: Floats, totals: Floats
) -> None:
    """Over each whole series. `valid` is by month of the year and starts as 0; `years` counts those with any data."""
    for i in range(counts.shape[0]):
        all_wet = all_repeated = top = years[i] = 0
        total = 0.0
        for m in range(counts.shape[2]):
            total += amounts[i, TOTAL, m]
            all_wet += counts[i, WET, m]
            all_repeated += counts[i, REPEATED, m]
            # Non-negative floats order like their bits, and an integer maximum vectorises where a float one does not.
            top = max(top, np.float64(amounts[i, TOP, m]).view(np.int64))  # type: ignore[assignment]
        wet[i] = all_wet
        repeated[i] = all_repeated
        tops[i] = np.int64(top).view(np.float64)
        totals[i] = total
        for first in range(0, counts.shape[2], 12):
            steps = 0
            for month in range(min(12, counts.shape[2])):
                steps += counts[i, VALID, np.uintp(first + month)]
                valid[i, month] += counts[i, VALID, np.uintp(first + month)]
            years[i] += steps > 0
