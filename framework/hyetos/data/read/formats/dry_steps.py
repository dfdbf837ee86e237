"""A regular series from rows that list only the rain: wet steps, tips, or a logger's running total."""

from typing import Any

import numpy as np

from hyetos.data import calendars
from hyetos.data.calendars import DAY, HOUR, format_duration
from hyetos.data.read import totals
from hyetos.data.read.formats import amounts
from hyetos.data.read.formats.steps import (
    DECIMALS,
    Rows,
    Series,
    coarser_steps,
    distinct_rows,
    is_rate,
    share_of_zeros,
    step_labels,
)
from hyetos.data.units import rain_factor
from hyetos.errors import InputError
from hyetos.kernels.types import Bools, Floats, Ints

_LONG_SILENCE = 366 * DAY


def own_step(seconds: Ints, stations: Ints, what: str) -> int:
    """Of a table that lists only the wet steps: the longest that all gaps are multiples of."""
    order = np.lexsort((seconds, stations))
    gaps = np.diff(seconds[order])[np.diff(stations[order]) == 0]
    gaps = gaps[gaps > 0]
    step = int(np.gcd.reduce(gaps))
    if step % DAY == 0 or (gaps.size > 10 and gaps.min() >= 18 * HOUR):
        return DAY
    if step % 60 == 0 and DAY % step == 0 and (gaps.size > 10 or step in gaps):
        return step
    raise InputError(f"{what} has rows at irregular times; pass --step with the step to sum them to, such as 5min")


def _are_tips(values: Floats) -> bool:
    wet = values[values > 0]
    return wet.size > 2 and np.mean(wet == wet.min()) > 0.8 and share_of_zeros(values) < 0.5


def _without_repeated_blocks(seconds: Ints) -> Bools:
    """Two tips may share a time, but then they follow each other. A time that comes again later is a second copy."""
    if np.mean(np.diff(seconds) >= 0) < 0.9 and np.mean(np.diff(seconds) <= 0) < 0.9:
        return np.ones(seconds.size, bool)
    runs = np.cumsum(np.diff(seconds, prepend=seconds[0]) != 0)
    _, first, time = np.unique(seconds, return_index=True, return_inverse=True)
    kept: Bools = runs == runs[first][time]
    return kept


def _increments(seconds: Ints, mm: Floats, blank: Bools, restart: int | None) -> Floats:
    """Of a running total. What it gained while it was missing fell at an unknown time."""
    known = np.flatnonzero(~np.isnan(mm))
    total = mm[known]
    rises = np.diff(total, prepend=total[:1])
    if restart:
        period = (seconds[known] - 1) // restart
        rises = np.where(np.diff(period, prepend=period[:1]) > 0, total, rises)
    tip = np.median(rises[rises > 0]) if (rises > 0).any() else 0.0
    relaunched = (rises < 0) & (total <= 1.5 * tip)
    rounding = rises > -totals.PACKING_MM
    gained = np.where(relaunched, total, np.where(rounding, rises.clip(0), np.nan))
    missing = np.isnan(mm) & ~blank
    after_missing = np.diff(np.cumsum(missing)[known], prepend=0) > 0
    found = np.where(missing, np.nan, 0.0)
    found[known] = np.where(after_missing & (gained > 0), np.nan, gained)
    return found


def _unknown_steps(axis: Ints, labels: Ints, breaks: Bools) -> Bools:
    """The steps from each break to the next row."""
    edges = np.zeros(axis.size + 1, np.int64)
    np.add.at(edges, np.searchsorted(axis, labels[:-1][breaks], "right"), 1)
    np.add.at(edges, np.maximum(np.searchsorted(axis, labels[1:][breaks]), 0), -1)
    return np.cumsum(edges[:-1]) > 0


def _unreported_months(axis: Ints, seconds: Ints, step: int) -> Bools:
    """Where each month that was reported starts with a row, as NOAA's do, a month without any is a gap."""
    listed, months = ((times - step).astype("datetime64[s]").astype("datetime64[M]") for times in (seconds, axis))
    reported, first = np.unique(listed, return_index=True)
    opened = seconds[first] - step == reported.astype("datetime64[s]").astype(np.int64)
    return ~np.isin(months, reported) if opened.mean() >= 0.8 else np.zeros(axis.size, bool)


def _tell_long_steps(rows: Rows, seconds: Ints, mm: Floats, coarser: Ints, step: int, what: str) -> None:
    if (mm[coarser > 0] > 0).any():
        longer = format_duration(int(coarser[mm > 0].max()))
        rows.notes.append(
            f"{what}: long stretches have a row every {longer}, whose rain now falls within "
            f"{format_duration(step)}; pass --step {longer} if they cover that"
        )
    if rows.breaks is None and (longest := np.diff(seconds).max(initial=0)) > _LONG_SILENCE:
        rows.notes.append(
            f"{what}: {longest // DAY:,} days without a row are taken as dry; "
            "if the gauge was out, write a row with NA at each end of them"
        )


def with_dry_steps(rows: Rows, at: Ints, values: Floats, step: int, unit: Any, what: str) -> Series:
    """The series in which absent rows are dry, but not between two rows that are missing."""
    hints = rows.hints
    events = hints.running or (rows.step is None and not hints.duplicates and _are_tips(values))
    if events:
        kept = np.flatnonzero(_without_repeated_blocks(rows.seconds[at]))
        kept = kept[np.lexsort((values[kept], rows.seconds[at[kept]]))]
        at, values = at[kept], values[kept]
    else:
        at, values = distinct_rows(rows, at, rows.seconds[at], values)
    seconds = rows.seconds[at]
    calendars.require_no_stray_year(seconds, what)
    binned = bool((np.diff(seconds) % step).any())
    if binned and is_rate(unit):
        raise InputError(f"{what} has rates at other times than every {format_duration(step)}; check --step")
    mm = amounts.in_mm(values, rain_factor(unit, step, what=what), rows.dropped)
    mm = mm if rows.blank is None else _increments(seconds, mm, rows.blank[at], hints.restart)
    coarser = coarser_steps(seconds, step)
    _tell_long_steps(rows, seconds, mm, coarser, step, what)

    labels = step_labels(seconds, step, rows.stamp) if binned else seconds
    shift = step if rows.stamp == "end" else 0
    first, last = int(labels[0]), int(labels[-1])
    if events and DAY % step == 0 and first % step == 0 and np.mean(np.diff(seconds) == step) < 0.5:
        # The first and the last tip are not where the record ends, and their days must not be lost to a daily sum.
        first -= (first - shift) % DAY
        last += DAY - step - (last - shift) % DAY
    elif shift:
        first -= max(coarser[0] // step - 1, 0) * step
    else:
        last += max(coarser[-1] // step - 1, 0) * step
    axis = calendars.regular_seconds(first, last, step, what=what)
    sums: Any = np.bincount((labels - first) // step, mm, axis.size)
    sums = sums.round(DECIMALS) if binned or events else sums

    missing = np.isnan(mm)
    breaks = missing[:-1] & missing[1:] if rows.breaks is None else rows.breaks[at[:-1]]
    sums[_unknown_steps(axis, labels, breaks & (np.diff(labels) > 0))] = np.nan
    if rows.breaks is not None and rows.step:
        sums[_unreported_months(axis, seconds, rows.step)] = np.nan
    return Series(axis, sums, step)
