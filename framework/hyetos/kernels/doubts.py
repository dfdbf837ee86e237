"""Signs of a fault in a gauge's record, from its monthly tallies. The tables start in January and have whole years.

Each check sets its bit in the months that it doubts. docs/checks.md gives the rules in words.
"""

import math

import numpy as np

from hyetos.kernels.jit import inner, light_kernel
from hyetos.kernels.native.bits import ones
from hyetos.kernels.tallies import REPEATED, TOP, TOTAL, VALID, WET, WET_BITS
from hyetos.kernels.types import Floats, Ints

OUTAGE = 1
UNIT_CHANGE = 2
GAP_CODE = 4
OUTLIER = 8
REPEATED_VALUES = 16
WEEKEND_TOTALS = 32
DRY_MONTHS = 64
RESOLUTION_CHANGE = 128

_DRY_SURPRISE, _OUTAGE_SURPRISE = 14.0, 30.0  # -ln of the chance of a dry spell
_WET_DAYS_A_YEAR = 20  # where there are so many, a year without one is an outage
_FEWEST_OTHER_YEARS = 4
_OUTLIER_RATIO, _OUTLIER_MM, _MOST_OUTLIERS, _FEWEST_WET_MONTHS = 2.5, 50.0, 3, 60
_STUCK_MM = 80.0  # n equal days of x mm are doubted if x (n - 1)² reaches this
_FOUR_WEEKS = 2**28 - 1  # as bits
_WEEKDAY_SHARE, _WEEKDAY_EXPECTED = 0.2, 20.0
_EVERY_SEVENTH = sum(1 << day for day in range(0, 31, 7))
_FEWEST_WET_DAYS = 15  # for a year's resolution or unit to show
_FEWEST_DAYS = 180
_MOST_WET_DAYS = 330  # more are a model's drizzle, which says nothing of the unit
_FEWEST_YEARS_ALIKE = 2
_UNIT_RATIO = 5.0
_USUAL_WET_DAY_MM = 6.0


@inner
def _surprise(months: float, total: float, squares: float) -> float:
    """-ln of the chance of no wet step in a month, by the negative binomial law of its other years."""
    if months < _FEWEST_OTHER_YEARS or total == 0:
        return 0.0
    mean = total / months
    variance = (squares - total * mean) / (months - 1)
    variance = max(variance * (1 + 4 / months), 1.05 * mean)  # few years understate it
    return mean * mean / (variance - mean) * math.log(variance / mean)


@inner
def _is_recorded(counts: Ints, lengths: Ints, m: int) -> bool:
    return bool(3 * counts[VALID, m] >= 2 * lengths[m])


@inner
def _dry_spells(counts: Ints, lengths: Ints, daily: bool, yearly_wet: Ints, climate: Floats, marks: Ints) -> None:
    """`climate` is scratch: for each month of the year its number, and the sum and the squares of its wet steps."""
    size, dry = lengths.size, 0
    for m in range(size):
        dry += (counts[WET, m] == 0) & (counts[VALID, m] > 0)
    if dry == 0:
        return
    climate[:] = 0.0
    for first in range(0, size, 12):
        rained = yearly_wet[first // 12] > 0  # one dry year must not excuse the next
        for m in range(first, first + 12):
            if rained and _is_recorded(counts, lengths, m):
                climate[0, m - first] += 1
                climate[1, m - first] += counts[WET, m]
                climate[2, m - first] += counts[WET, m] ** 2
    start = 0
    while start < size:
        stop = start
        while stop < size and counts[WET, stop] == 0:
            stop += 1
        surprise = expected = 0.0
        recorded = 0
        for m in range(start, stop):
            if _is_recorded(counts, lengths, m):
                month = m % 12
                is_counted = yearly_wet[m // 12] > 0
                surprise += _surprise(climate[0, month] - is_counted, climate[1, month], climate[2, month])
                expected += climate[1, month] / max(climate[0, month], _FEWEST_OTHER_YEARS)
                recorded += 1
        is_dry_year = daily and recorded >= 11 and expected >= _WET_DAYS_A_YEAR * recorded / 12
        if surprise >= _DRY_SURPRISE or is_dry_year:
            for m in range(start, stop):
                if counts[VALID, m]:
                    marks[m] |= OUTAGE if surprise >= _OUTAGE_SURPRISE or is_dry_year else DRY_MONTHS
        start = stop + 1


@inner
def _count(values: Floats, value: float) -> int:
    count = 0
    for each in values:  # an array expression takes far longer to compile
        count += each == value
    return count


@inner
def _outliers(tops: Floats, largest: Floats, marks: Ints) -> None:
    largest[:] = 0.0
    wet_months = 0
    for m in range(tops.size):
        top = tops[m]
        wet_months += top > 0.0
        if top > largest[_MOST_OUTLIERS]:
            for k in range(largest.size):
                largest[k], top = max(largest[k], top), min(largest[k], top)
    if largest[0] == largest[_MOST_OUTLIERS] >= _OUTLIER_MM and wet_months >= 2 * _count(tops, largest[0]):
        for m in range(tops.size):
            marks[m] |= GAP_CODE if tops[m] == largest[0] else 0
    for k in range(_MOST_OUTLIERS if wet_months >= _FEWEST_WET_MONTHS else 0):
        if largest[k] >= max(_OUTLIER_RATIO * largest[k + 1], _OUTLIER_MM):
            for m in range(tops.size):
                marks[m] |= OUTLIER if tops[m] >= largest[k] else 0


@inner
def _repeats(steps: Floats, edges: Ints, counts: Ints, marks: Ints) -> None:
    for m in range(12, marks.size):  # the first year is a spare one
        bits = counts[WET_BITS, m]
        # A month that was entered twice.
        for earlier in (m - 1, m - 12):
            is_alike = (bits ^ counts[WET_BITS, np.uintp(earlier)]) & _FOUR_WEEKS == 0
            if is_alike and counts[WET, m] >= 5 and _is_copy(steps, edges[m], edges[earlier]):
                marks[m] |= REPEATED_VALUES
        if counts[REPEATED, m] >= 2:
            run = 0
            for t in range(max(edges[m] - 30, 1), edges[m + 1]):
                run = run + 1 if steps[t] == steps[t - 1] else 0
                if t >= edges[m] and run >= 2 and steps[t] * run * run >= _STUCK_MM:
                    marks[m] |= REPEATED_VALUES


@inner
def _is_copy(steps: Floats, start: int, other: int) -> bool:
    equal = 0
    for day in range(min(28, steps.size - start)):
        equal += steps[start + day] == steps[other + day]
    return equal == 28


@inner
def _mark_years(counts: Ints, first: int, stop: int, bit: int, marks: Ints) -> None:
    for m in range(12 * first, 12 * stop):
        marks[m] |= bit if counts[VALID, m] else 0


@inner
def _unread_weekday(weekdays: Ints, counts: Ints, yearly_wet: Ints, marks: Ints) -> None:
    """Runs of years in which a day of the week is hardly ever wet: its rain was read later.

    `weekdays` has, for each month, the bits of that day.
    """
    start, expected = 0, 0.0
    for year in range(yearly_wet.size + 1):
        if year < yearly_wet.size:
            wet = 0
            for m in range(12 * year, 12 * year + 12):
                wet += ones(counts[WET_BITS, np.uintp(m)] & weekdays[np.uintp(m)])
            if wet <= _WEEKDAY_SHARE * yearly_wet[year] / 6:
                expected += yearly_wet[year] / 6
                continue
        if expected >= _WEEKDAY_EXPECTED:
            _mark_years(counts, start, year, WEEKEND_TOTALS, marks)
        start, expected = year + 1, 0.0


@inner
def _resolution_change(counts: Ints, amounts: Floats, yearly_wet: Ints, is_coarse: Ints, marks: Ints) -> None:
    """Years whose monthly maxima and totals are all whole mm, in a record with finer ones."""
    coarse = fine = 0
    for year in range(yearly_wet.size):
        m = 12 * year
        while m < 12 * year + 12 and _is_whole(amounts[TOP, m]) and _is_whole(amounts[TOTAL, m]):
            m += 1
        telling = yearly_wet[year] >= _FEWEST_WET_DAYS
        is_coarse[year] = telling and m == 12 * year + 12
        coarse += is_coarse[year]
        fine += telling and not is_coarse[year]
    for year in range(yearly_wet.size if min(coarse, fine) >= _FEWEST_YEARS_ALIKE else 0):
        if is_coarse[year]:
            _mark_years(counts, year, year + 1, RESOLUTION_CHANGE, marks)


@inner
def _is_whole(amount: float) -> bool:
    return bool(abs(amount - np.rint(amount)) < 1e-3)


@inner
def _oddness(wet_mean: float) -> float:
    return abs(math.log(wet_mean / _USUAL_WET_DAY_MM))


@inner
def _unit_change(counts: Ints, wet_means: Floats, means: Floats, marks: Ints) -> None:
    """Years whose wet days and mean are both of another size than those of most. `wet_means` is NaN in the others."""
    low, high = math.inf, 0.0
    for mean in wet_means:
        low, high = mean if mean < low else low, mean if mean > high else high
    for year in range(wet_means.size if high >= _UNIT_RATIO * low else 0):
        alike = unlike = likelier = 0
        for other in range(wet_means.size):
            if wet_means[year] > 0 and wet_means[other] > 0:
                ratios = wet_means[year] / wet_means[other], means[year] / means[other]
                differs = min(ratios) >= _UNIT_RATIO or max(ratios) <= 1 / _UNIT_RATIO
                alike += not differs
                unlike += differs
                likelier += differs and _oddness(wet_means[other]) < _oddness(wet_means[year])
        # Where both kinds of year are common, the number of years does not tell which is wrong.
        is_odd = unlike > 3 * alike or (3 * unlike >= alike and 2 * likelier > unlike)
        if unlike >= 2 and is_odd:
            _mark_years(counts, year, year + 1, UNIT_CHANGE, marks)


@light_kernel
def mark(
    series: Floats, edges: Ints, lengths: Ints, daily: bool, sunday: int, counts: Ints, amounts: Floats, marks: Ints
) -> None:
    """`marks[i, m]` starts as 0. Only dry spells are looked for unless the steps are `daily`."""
    years = lengths.size // 12
    saturdays = np.empty(edges.size, np.int64)
    sundays = np.empty(edges.size, np.int64)
    for m in range(edges.size):
        saturdays[m] = _EVERY_SEVENTH << (sunday - 1 - edges[m]) % 7
        sundays[m] = _EVERY_SEVENTH << (sunday - edges[m]) % 7
    climate = np.empty((3, 12))
    largest = np.empty(_MOST_OUTLIERS + 1)
    yearly_wet = np.empty(years, np.int64)
    is_coarse = np.empty(years, np.int64)
    wet_means = np.empty(years)
    means = np.empty(years)
    for i in range(series.shape[0]):
        for year in range(years):
            valid = wet = 0
            total = 0.0
            for m in range(12 * year, 12 * year + 12):
                valid += counts[i, VALID, np.uintp(m)]
                wet += counts[i, WET, np.uintp(m)]
                total += amounts[i, TOTAL, np.uintp(m)]
            yearly_wet[year] = wet
            tells_unit = valid >= _FEWEST_DAYS and _FEWEST_WET_DAYS <= wet <= _MOST_WET_DAYS
            wet_means[year] = total / wet if tells_unit else math.nan
            means[year] = total / max(valid, 1)
        _dry_spells(counts[i], lengths, daily, yearly_wet, climate, marks[i])
        if daily:
            _outliers(amounts[i, TOP], largest, marks[i])
            _repeats(series[i], edges, counts[i], marks[i])
            _resolution_change(counts[i], amounts[i], yearly_wet, is_coarse, marks[i])
            _unit_change(counts[i], wet_means, means, marks[i])
        if sunday >= 0:
            _unread_weekday(saturdays, counts[i], yearly_wet, marks[i])
            _unread_weekday(sundays, counts[i], yearly_wet, marks[i])
