"""One gauge's rows as a regular series: rows that repeat, rows that are absent, and rows finer than the step."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hyetos.data import calendars
from hyetos.data.calendars import DAY, format_duration
from hyetos.data.read.formats import amounts, vocabulary
from hyetos.data.read.formats.cells import Column, Table, without
from hyetos.data.read.hints import Hints
from hyetos.data.read.plausibility import refuse_parts_of_months
from hyetos.data.units import parse_rain_units, rain_factor
from hyetos.errors import InputError
from hyetos.kernels.types import Bools, Floats, Ints

_COARSER_ROWS = 30
_FEWEST_GAPS = 3  # that show a step
_MUCH = 0.1  # of a gauge's rows
DECIMALS = 9  # of a mm: five tips of 0.2 are 1.0, also to a threshold
_ABSENT_DRY = "--absent dry if steps without a row are dry"


class Series(NamedTuple):
    seconds: Ints
    amounts: Floats
    step: int


@dataclass
class Rows:
    """A table's rows, and all that is known about how they make series."""

    table: Table
    seconds: Ints
    hints: Hints
    used: list[Column]  # the columns that have a role
    step: int | None = None  # that the format has
    usual_step: int | None = None  # of the table's stations
    stamp: str | None = None
    breaks: Bools | None = None  # the rows after which absent steps are not known to be dry
    blank: Bools | None = None  # the rows without a running total, which were written for another sensor
    dropped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    @property
    def given_step(self) -> int | None:
        return calendars.parse_duration(self.hints.step) if self.hints.step else None


def _telling_column(rows: Rows, at: Ints, keys: Ints) -> Column | None:
    """A column of few values that tells apart the rows of each time."""
    for column in without(rows.table.columns, rows.used):
        codes = column.codes[at]
        if np.unique(codes).size <= at.size / 2 and not pd.MultiIndex.from_arrays([keys, codes]).has_duplicates:
            return column
    return None


def _clash(rows: Rows, at: Ints, keys: Ints, clashing: Ints, share: float) -> InputError:
    """Where most times repeat, the cause is something that was not read, and --duplicates would lose the rain."""
    problem = f"two different values for one time (see line {rows.table.lines[clashing[0]]})"
    remedy = "pass --duplicates first, last or missing, or --station-column if the rows are of different stations"
    if share > _MUCH and at.size > 10:
        column = _telling_column(rows, at, keys)
        if column and not vocabulary.names_other_weather(column.name):
            remedy = (
                f"the column {column.name} tells such rows apart: pass --station-column {column.name!r} if it names "
                "places, or name it hour or minute if it is one"
            )
        elif np.unique(keys).size < at.size / 2.5:
            remedy = (
                "most times have several rows: name the columns of hours and minutes hour and minute, "
                "or pass --time-column or --station-column"
            )
    return rows.table.fault(clashing[1], f"{problem}; {remedy}")


def distinct_rows(rows: Rows, at: Ints, keys: Ints, values: Floats) -> tuple[Ints, Floats]:
    """One of the rows `at` for each of their `keys`, in the keys' order, and its values."""
    if (np.diff(keys) > 0).all():
        return at, values
    order = np.argsort(keys, kind="stable")
    at, keys, values = at[order], keys[order], values[order]
    first = np.concatenate([[True], np.diff(keys) != 0])
    if first.all():
        return at, values
    group = np.cumsum(first) - 1
    groups = pd.DataFrame(values).groupby(group)
    conflict = (groups.max() > groups.min()).to_numpy()
    clashes = conflict.any(axis=1)
    rule = rows.hints.duplicates
    if clashes.any() and rule is None:
        raise _clash(rows, at, keys, at[group == np.argmax(clashes)], 1 - first.mean())
    lost = int(np.count_nonzero(clashes[group] & ~first))
    if lost > max(_MUCH * at.size, 2):
        rows.notes.append(
            f"{rows.table.what}: --duplicates {rule} discards {lost:,} of {at.size:,} rows; if they are of other "
            "times or places, pass --time-column or --station-column instead"
        )
    chosen = (groups.last() if rule == "last" else groups.first()).to_numpy()
    return at[first], np.where(conflict & (rule == "missing"), np.nan, chosen).reshape(-1, *values.shape[1:])


def on_grid(seconds: Ints, given: int | None, daily: bool, what: str) -> tuple[Ints, int]:
    """Distinct, ascending times on their regular grid, and its step."""
    calendars.require_no_stray_year(seconds, what)
    step = DAY if daily else given
    if step and not (np.diff(seconds) % step).any():
        return seconds, step
    if step and given:
        raise InputError(f"{what}: its times are not whole steps of {format_duration(given)} apart; check --step")
    seconds, found = calendars.find_step(seconds, what=what)
    return seconds, found or DAY


def coarser_steps(seconds: Ints, step: int) -> Ints:
    """The step of each row in a long stretch at a longer one, as before a gauge was automated; else 0."""
    gaps = np.diff(seconds)
    edges = np.concatenate([[0], np.flatnonzero(np.diff(gaps)) + 1, [gaps.size]])
    found = np.zeros(seconds.size, np.int64)
    for run in np.flatnonzero(np.diff(edges) >= _COARSER_ROWS):
        if gaps[edges[run]] > step:
            found[edges[run] : edges[run + 1] + 1] = gaps[edges[run]]
    return found


def _commonest(values: Any) -> Any:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[np.argmax(counts)]


def are_regular(seconds: Ints) -> bool:
    gaps = np.diff(np.sort(seconds))
    return bool(gaps.size and np.mean(gaps == _commonest(gaps)) > 0.8)


def _shown_step(seconds: Ints) -> int | None:
    """The gap that half of the ascending times keep, give or take a tenth as months do. None of few or stray rows."""
    gaps = np.diff(seconds)
    gaps = gaps[gaps > 0]
    if gaps.size < _FEWEST_GAPS:
        return None
    usual = int(_commonest(gaps))
    kept = np.count_nonzero(np.abs(gaps - usual) <= 0.11 * usual)
    return usual if kept >= max(_FEWEST_GAPS, gaps.size / 2) else None


def usual_step(stations: Iterable[Ints]) -> int | None:
    """The step of all stations that show one in their first rows, if they agree."""
    shown = {step for seconds in stations if (step := _shown_step(np.sort(seconds[:500])))}
    return min(shown) if len(shown) == 1 and min(shown) <= DAY else None


def _borrowed_step(seconds: Ints, usual: int | None) -> int | None:
    """The other stations' step, for one whose rows fit it and show none of their own."""
    gaps = np.diff(seconds)
    if not usual or np.count_nonzero(gaps == usual) > gaps.size / 2:
        return None
    if (gaps % usual).any() or _shown_step(seconds):
        return None
    if usual == DAY or not gaps.size:
        return usual
    own = int(np.gcd.reduce(gaps))
    # Among hours, rows that are all whole days apart may well be daily totals.
    return usual if own == usual or (gaps.size < _FEWEST_GAPS and own % DAY) else None


def may_be_days(series: Series, unit: Any) -> bool:
    """Not of rates, which have been multiplied by their step."""
    whole_days = series.step > DAY and series.step % DAY == 0
    return whole_days and not is_rate(unit) and not _shown_step(series.seconds)


def share_of_zeros(values: Floats) -> float:
    return int(np.count_nonzero(values == 0)) / max(int(np.count_nonzero(values >= 0)), 1)


def _lists_wet_steps(series: Series) -> bool:
    """Hardly any zeros, and many holes. Agencies write a zero now and then to show that the gauge worked."""
    gaps = np.diff(series.seconds)
    if gaps.size < 10 or np.mean(gaps > series.step) < 0.1:
        return False
    covered = series.seconds.size * series.step / (gaps.sum() + series.step)
    zeros = share_of_zeros(series.amounts)
    if series.step >= DAY:
        return bool(zeros < 0.05 and covered < 0.8)
    following = series.amounts[1:][gaps == series.step]
    dense_in_rain = following.size >= 10 and share_of_zeros(following) < 0.2 and covered < 0.5
    return bool((zeros < 0.05 and covered < 0.8) or (zeros < 0.4 and covered < 0.2) or dense_in_rain)


def _spans(seconds: Ints) -> Ints:
    """The time that each row covers from its stamp on: up to the next row, unless rows seem to be missing there."""
    gaps = np.diff(seconds)
    usual = _commonest(gaps)
    before = np.concatenate([[0], gaps[:-1]])
    after = np.concatenate([gaps[1:], [0]])
    hole = (before == after) & (gaps > before) & (before > 0)
    closed = (gaps == usual) | (gaps == before) | (gaps == after) | ((gaps < usual) & ~hole)
    own = np.minimum(np.where(before > 0, before, usual), usual)
    spans = np.where(closed, gaps, np.minimum(own, gaps))
    return np.concatenate([spans, spans[-1:]])


def step_labels(seconds: Ints, step: int, stamp: str | None) -> Ints:
    """The label of each time's step, counted from midnight."""
    return -(-seconds // step) * step if stamp == "end" else seconds // step * step


def _summed(seconds: Ints, values: Floats, step: int, unit: Any, rows: Rows, what: str) -> Series:
    """Rows at finer steps. A step that they do not cover in full is a gap."""
    spans = _spans(-seconds[::-1])[::-1] if rows.stamp == "end" else _spans(seconds)
    mm = amounts.in_mm(values, rain_factor(unit, step, what=what), rows.dropped)
    mm = mm * spans / step if is_rate(unit) else mm
    labels, starts = np.unique(step_labels(seconds, step, rows.stamp), return_index=True)
    whole = (np.add.reduceat(spans, starts) >= step) & (np.maximum.reduceat(spans, starts) <= step)
    sums = np.add.reduceat(mm, starts).round(DECIMALS)
    lost = int(np.add.reduceat(mm >= 0, starts, dtype=np.int64)[~whole].sum())
    rows.dropped[amounts.PARTIAL] += lost
    if lost > _MUCH * seconds.size:
        rows.notes.append(
            f"{what}: {lost:,} of {seconds.size:,} rows do not fill a step of {format_duration(step)} and are "
            f"treated as gaps; check --step, or pass {_ABSENT_DRY}"
        )
    return Series(labels, np.where(whole, sums, np.nan), step)


def is_rate(unit: object) -> bool:
    parsed = parse_rain_units(str(unit))
    return bool(parsed and parsed[1])


def _changing_step(seconds: Ints) -> int | None:
    """The commonest step, if the rows that are off its grid come in stretches at a step that divides it."""
    gaps = np.diff(seconds)
    usual = int(_commonest(gaps))
    finer = gaps < usual
    same = np.concatenate([[False], gaps[1:] == gaps[:-1], [False]])
    steady = (same[1:] | same[:-1]) & (usual % gaps == 0)
    return usual if usual < DAY and finer.sum() > 3 and steady[finer].mean() > 0.9 else None


def _are_counts(values: Floats) -> bool:
    rises = np.diff(values[~np.isnan(values)])
    return bool(rises.size > 10 and (rises >= 0).mean() > 0.97 and (rises > 0).mean() > 0.3)


def refuse_counts(seconds: Ints, values: Floats, what: str) -> None:
    """Where only tips are listed, a running count never stands still, as other running totals do."""
    if _are_counts(values[np.argsort(seconds, kind="stable")]):
        raise InputError(
            f"{what} seems to be a running count; pass --accumulation since-start, or per-step if it is not"
        )


def _irregular(seconds: Ints, values: Floats, hints: Hints, what: str) -> InputError | None:
    """The error for rows that were written when it rained; None if they seem to be meant as regular."""
    gaps = np.diff(seconds)
    usual = int(_commonest(gaps))
    counts = _are_counts(values)
    seldom_dry = share_of_zeros(values) < 0.1 and np.mean(gaps == usual) < 0.9 and usual < 28 * DAY
    if not (hints.running or counts or seldom_dry or (np.mean(gaps % usual > 0) > 0.02 and gaps.size > 100)):
        return None
    flags = "" if hints.step else ", and --step with the step to sum them to, such as 5min"
    if counts and not hints.running:
        flags += "; and --accumulation since-start, since they seem to be a running count"
    return InputError(f"{what} has rows at irregular times, as a logger writes them; pass {_ABSENT_DRY}{flags}")


def _off_grid(seconds: Ints, values: Floats, unit: Any, rows: Rows, what: str, error: InputError) -> Series:
    if seconds.size < 3:
        raise error
    changing = _changing_step(seconds)
    steady = changing or share_of_zeros(values) >= 0.1
    if not rows.hints.running and steady and (step := rows.given_step or changing):
        if not rows.given_step:
            rows.notes.append(
                f"{what}: some rows come at a finer step, and are summed to {format_duration(step)}; "
                "--step gives another, and --time-stamp end says that the times end their steps"
            )
        return _summed(seconds, values, step, unit, rows, what)
    if _commonest(np.diff(seconds)) < 28 * DAY and (irregular := _irregular(seconds, values, rows.hints, what)):
        raise irregular
    if rows.given_step and not rows.hints.running:
        return _summed(seconds, values, rows.given_step, unit, rows, what)
    raise error


def _drop_coarser(series: Series, at: Ints, rows: Rows) -> None:
    coarser = coarser_steps(series.seconds, series.step)
    if not coarser.any():
        return
    rows.dropped[amounts.COARSER] += int(np.count_nonzero(series.amounts[coarser > 0] >= 0))
    series.amounts[coarser > 0] = np.nan
    text = format_duration(series.step)
    rows.notes.append(
        f"{rows.table.what}: from line {rows.table.lines[at[np.argmax(coarser > 0)]]}, {np.count_nonzero(coarser):,} "
        f"rows come at a longer step than {text} and are treated as gaps; pass --step "
        f"{format_duration(int(coarser.max()))} to sum the others to it, or --step {text} if each covers only that"
    )


def _sparser_step(seconds: Ints, values: Floats) -> int | None:
    """The step of the amounts, if all rows between them are empty: those were written for other weather."""
    filled = ~np.isnan(values)
    if not _COARSER_ROWS <= np.count_nonzero(filled) <= 0.6 * values.size:
        return None
    gaps = np.diff(seconds[filled])
    step = int(_commonest(gaps))
    return step if _commonest(np.diff(seconds)) < step <= DAY and not (gaps % step).any() else None


def with_gaps(rows: Rows, at: Ints, values: Floats, unit: Any, what: str) -> tuple[Series, bool]:
    """The series in which absent rows are gaps, and whether it seems to list only the wet steps."""
    hints = rows.hints
    at, values = distinct_rows(rows, at, rows.seconds[at], values)
    seconds = rows.seconds[at]
    if (sparser := _sparser_step(seconds, values)) and sparser == rows.given_step:
        kept = (seconds - seconds[np.argmax(~np.isnan(values))]) % sparser == 0
        at, values, seconds = at[kept], values[kept], seconds[kept]
    elif sparser and not hints.step:
        text = format_duration(sparser)
        rows.notes.append(f"{what} has an amount only every {text}; pass --step {text} if each covers that time")
    daily = rows.step == DAY and not hints.step
    if not (hints.step or rows.step):
        refuse_parts_of_months(seconds, rows.table.what)
    known = rows.given_step or (None if daily else rows.step or _borrowed_step(seconds, rows.usual_step))
    try:
        seconds, step = on_grid(seconds, known, daily, rows.table.what)
    except InputError as error:
        calendars.require_no_stray_year(seconds, rows.table.what)
        return _off_grid(seconds, values, unit, rows, what, error), False
    series = Series(seconds, amounts.in_mm(values, rain_factor(unit, step, what=what), rows.dropped), step)
    if not (rows.step or hints.step or hints.running):
        _drop_coarser(series, at, rows)
    sparse = _lists_wet_steps(series)
    present = seconds.size * step / (seconds[-1] - seconds[0] + step)
    if hints.absent is None and (sparse or (rows.breaks is not None and present < 0.9)):
        signs = "many absent rows" if not sparse or share_of_zeros(values) else "many absent rows and no dry step"
        rows.notes.append(
            f"{rows.table.what} has {signs}; pass {_ABSENT_DRY}, or --absent missing if they are gaps, as taken here"
        )
    return series, sparse
