"""How much rain is too much, or too little, to be true."""

import math

import numpy as np

from hyetos.kernels.jit import inner, light_kernel
from hyetos.kernels.types import Floats, Ints

HOUR = 3600
DAY = 24 * HOUR
YEAR = 365.25 * DAY
# The largest point rainfalls reported, in mm by seconds. Where sources differ, the larger figure.
_RECORDS = {
    60: 38,
    15 * 60: 198,
    HOUR: 401,
    9 * HOUR: 1087,
    12 * HOUR: 1144,
    DAY: 1825,
    2 * DAY: 2493,
    3 * DAY: 3930,
    4 * DAY: 4936,
    31 * DAY: 9300,
    YEAR: 26470,
}
_LOG_SECONDS = np.log(list(_RECORDS))
_LOG_MM = np.log(list(_RECORDS.values()))
WETTEST_MEAN_MM = 15_000  # a year; the wettest places have about 12,000
# Rain in metres or per second that is labelled mm has wet steps as often as any, but never an amount to speak of.
VANISHING_MM = 0.5
VANISHING_YEARLY_MM = 3.0
VANISHING_WET_STEPS = 30
VANISHING_SHOWERS = 2  # a year's total, as a multiple of the record's largest amount
TRACE_MM = 0.01
_STANDING_MM = 10.0


@inner
def world_record(seconds: float) -> float:
    """In mm: between the records on logarithmic scales, and beyond a year in proportion."""
    at = min(max(math.log(max(seconds, 1)), _LOG_SECONDS[0]), _LOG_SECONDS[-1])
    k = 1
    while _LOG_SECONDS[k] < at:
        k += 1
    share = (at - _LOG_SECONDS[k - 1]) / (_LOG_SECONDS[k] - _LOG_SECONDS[k - 1])
    return math.exp(_LOG_MM[k - 1] + share * (_LOG_MM[k] - _LOG_MM[k - 1])) * max(seconds / YEAR, 1) * (1 + 1e-6)


POSSIBLE, IMPOSSIBLE_AMOUNT, IMPOSSIBLE_TOTAL = range(3)


@light_kernel
def judge(
    valid: Ints,
    wet: Ints,
    repeated: Ints,
    years: Ints,
    tops: Floats,
    totals: Floats,
    hidden: Ints,
    seconds: int,
    is_series: bool,
    verdicts: Ints,
) -> None:
    """From the sums over each whole series, whose amounts cover so many `seconds`.

    `hidden` counts its sums over an impossible step. Only the amounts of a series follow one another, and so add up.
    """
    most = world_record(seconds)
    for i in range(tops.size):
        top, total = tops[i], totals[i]
        duration = valid[i].sum() * float(seconds)
        length = duration / YEAR
        too_much = hidden[i] > max(wet[i], 10) or (wet[i] >= 10 and total > wet[i] * most)
        if is_series and total - top > most:
            too_much |= total - top > min(world_record(duration), WETTEST_MEAN_MM * years[i])
        # Daily running totals stand still, far above 0, on every dry day.
        if is_series and seconds == DAY and wet[i] >= 365 and total >= _STANDING_MM * wet[i]:
            too_much |= 0.4 <= repeated[i] / wet[i] <= 0.97
        is_slight = top < VANISHING_MM and total < VANISHING_YEARLY_MM * length
        rains_often = length >= 1 and wet[i] >= VANISHING_WET_STEPS * length
        # A desert in a model drizzles too, but has its rain in a few showers.
        is_spread = total >= VANISHING_SHOWERS * top * length or top < TRACE_MM
        if too_much or (is_slight and rains_often and is_spread):
            verdicts[i] = IMPOSSIBLE_TOTAL
        else:
            verdicts[i] = IMPOSSIBLE_AMOUNT if top > most or hidden[i] else POSSIBLE
