"""Which columns of a table give each row's time, and that time. What is ambiguous is refused."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hyetos.data import calendars
from hyetos.data.calendars import DAY, HOUR
from hyetos.data.read.formats import vocabulary
from hyetos.data.read.formats.cells import DATE, Column, Table, without
from hyetos.data.read.formats.date_texts import (
    CLOCK,
    COMPACT,
    YEAR_AND_DAY,
    day_month_order,
    seconds_at,
    split_clock,
    whole_numbers,
    with_century,
    written,
)
from hyetos.data.read.hints import Hints
from hyetos.errors import InputError, listed
from hyetos.kernels.types import Floats

VALID = r"valid (date|time)\w*( \w+)?"
_OF_THE_RAIN = r"obs(ervation)? date|time ?stamp start|mess datum beginn"
_ENDING = r"(\w+ )?(end|ending) (date ?)?time|(time ?stamp|time|period|interval) (end|ending)|年月日時"
_SUMMER_TIME = re.compile(r"[A-Z]{1,2}DT|[CEW]EST|BST|MESZ")


@dataclass
class Times:
    seconds: Floats  # NaN where a row's date is no date
    columns: list[Column]
    stamp: str | None = None  # where in a step of less than a day a time lies, if its column tells


def _day_of_year(years: Floats, days: Floats) -> Floats:
    one = np.ones_like(years)
    seconds = seconds_at(years, one, one) + np.round((days - 1) * DAY / 60) * 60
    inside = (seconds >= seconds_at(years, one, one)) & (seconds < seconds_at(years + 1, one, one))
    return np.where(inside, seconds, np.nan)


def _unnamed_parts(table: Table, hints: Hints) -> list[Column]:
    """Year, month and day among the columns of a table without a header."""
    columns = table.columns
    for k in range(len(columns) - 3):
        a, b, c = (whole_numbers(column) for column in columns[k : k + 3])
        if not all(np.mean(values % 1 == 0) > 0.99 for values in (a, b, c)):
            continue
        if 1600 <= np.nanmedian(a) <= 2500 and np.nanmedian(b) <= 12 and 1 <= np.nanmedian(c) <= 31:
            return columns[k : k + 3]
        if 1600 <= np.nanmedian(c) <= 2500 and 1 <= min(np.nanmedian(a), np.nanmedian(b)) <= 12:
            order = day_month_order(
                a, b, hints, lambda rows, problem: table.fault(np.argmax(rows), f"the date {problem}")
            )
            return [columns[k + 2], *(columns[k : k + 2][:: -1 if order == "dmy" else 1])]
    return []


def _counts_days_of_years(year: Column, day: Column) -> bool:
    """The numbers go beyond a month's days, and mostly up by one."""
    years, days = whole_numbers(year), whole_numbers(day)
    sound = (years >= 1600) & (years <= 2500) & (days >= 1) & (days <= 366) & (days % 1 == 0)
    return bool(sound.mean() > 0.99 and (days > 31).any() and np.isin(np.diff(days), (0, 1)).mean() > 0.9)


def _is_day_of_year(year: Column, day: Column) -> bool:
    """Of a column named day, in a table without months."""
    days = whole_numbers(day)
    return bool((days > 31).any() or (len(year.distinct) == 1 and (np.diff(days) > 0).all()))


def _filled_down(column: Column, *, months: bool = False) -> Floats:
    """A spreadsheet may name a year or a month only where it begins."""
    numbers = whole_numbers(column, months=months)
    blank = column.where("")
    if blank[0] or blank.mean() < 0.5:
        return numbers
    return numbers[np.maximum.accumulate(np.where(blank, 0, np.arange(blank.size)))]


def _calendar_years(table: Table, years: Floats, months: Floats, hints: Hints) -> Floats:
    """A water year is named for its start in some countries and for its end in others."""
    same_year = np.diff(years) == 0
    new_year = (months[:-1] == 12) & (months[1:] == 1)
    firsts = months[1:][(np.diff(years) == 1) & (np.diff(months) == 1)]
    if not (firsts.size and new_year.any() and same_year[new_year].all() and (firsts == firsts[0]).all()):
        return years
    if hints.start is None:
        raise InputError(
            f"{table.what}: its years begin in month {firsts[0]:.0f}; pass --start with the true date of its first row"
        )
    years = years + (months < firsts[0])
    return years + int(hints.start[:4]) - years[0]


def _from_parts(table: Table, hints: Hints) -> Times | None:
    year, month, day, ordinal = map(
        table.find, (vocabulary.YEAR, vocabulary.MONTH, vocabulary.DAY, vocabulary.DAY_OF_YEAR)
    )
    if not table.has_header or not (year or (hints.start and not (month and day))):
        year, month, day = _unnamed_parts(table, hints) or (None, None, None)
    if year is None and not table.has_header and len(table.columns) > 2 and _counts_days_of_years(*table.columns[:2]):
        year, ordinal = table.columns[:2]
    if year and day and not (month or ordinal) and _is_day_of_year(year, day):
        ordinal = day
    if year is None or not ((month and day) or ordinal):
        return None
    years = _filled_down(year)
    years = with_century(
        years, years < 100, hints, lambda rows, problem: table.fault(np.argmax(rows), f"the date {problem}")
    )
    if month and day:
        months = _filled_down(month, months=True)
        years = _calendar_years(table, years, months, hints)
        return Times(seconds_at(years, months, whole_numbers(day)), [year, month, day])
    assert ordinal is not None
    return Times(_day_of_year(years, whole_numbers(ordinal)), [year, ordinal])


def _is_finer(times: Column, days: Column) -> bool:
    """Whether it has the same dates with several times in each."""
    rows = range(min(len(days.cells), 50))
    return len(times.distinct) > 1.5 * len(days.distinct) and all(
        times.cells[k].startswith(days.cells[k]) for k in rows
    )


def _date_column(table: Table, hints: Hints) -> Column | None:
    if hints.time_column:
        return table.named(hints.time_column)
    found = [column for column in table.columns if max(column.share(DATE), column.share(COMPACT)) > 0.6]
    if (titled := table.find(vocabulary.TIME)) and not found and titled.share(YEAR_AND_DAY) > 0.9:
        return titled
    found = [column for column in found if not re.fullmatch(vocabulary.STATION, column.key)]
    found = [column for column in found if len(column.distinct) > 1] or found
    named = [column for column in found if re.fullmatch(vocabulary.TIME, column.key)]
    plain = [column for column in named if column.key in ("date", "fecha", "datum", "data")]
    finer = [column for column in named if plain and _is_finer(column, plain[0])]
    preferred = [column for column in found if re.fullmatch(_OF_THE_RAIN, column.key)]
    found = finer or plain or preferred or named or found
    if len(found) > 1 and any(column.distinct != found[0].distinct for column in found):
        starts = [column for column in found if re.match(r"init|issue", column.key)]
        if len(starts) != 1 or not table.find(f"{vocabulary.LEAD}|{VALID}"):
            raise InputError(
                f"{table.what} has several columns of dates ({listed(c.name for c in found)}); pass --time-column"
            )
        found = starts
    return found[0] if found else None


def _unnamed_hour_and_minute(columns: list[Column]) -> list[Column]:
    """The first two of the columns after the date, if they count through the day and an amount follows."""
    if len(columns) < 3:
        return []
    hours, minutes = map(whole_numbers, columns[:2])
    sound = np.isin(hours, range(25)).all() and np.isin(minutes, range(60)).all()
    return columns[:2] if sound and hours.size > 10 and np.mean(np.diff(60 * hours + minutes) > 0) > 0.8 else []


def _add_clock(table: Table, times: Times, sparse: bool) -> None:
    """Add a separate column of hours, where the dates alone repeat or the rows are `sparse`.

    Else it is only when the gauge was read.
    """
    free = without(table.columns, times.columns)
    clock = next((column for column in free if re.fullmatch(vocabulary.CLOCK, column.key)), None)
    minute = next((column for column in free if re.fullmatch(vocabulary.MINUTE, column.key)), None)
    if table.has_header and not (clock or minute):
        return
    days = pd.unique(times.seconds).size
    repeats = days <= 0.6 * times.seconds.size
    if clock and not repeats:  # a list of the wet hours has few in a day
        repeats = pd.unique(times.seconds * len(clock.distinct) + clock.codes).size > 1.1 * days
    if not (repeats or sparse) or np.nanmax(times.seconds % DAY, initial=0) > 0:
        return
    if not table.has_header:
        after = max(k for k, column in enumerate(table.columns) if any(column is used for used in times.columns)) + 1
        for column in table.columns[after : after + 1][: len(table.columns) - after - 1]:
            hours = whole_numbers(column)
            if column.share(CLOCK) > 0.9 or (
                hours.size > 1 and np.all((hours % 1 == 0) & (hours <= 24)) and np.mean(np.diff(hours) > 0) > 0.45
            ):
                clock = column
        if pair := _unnamed_hour_and_minute(table.columns[after:]):
            clock, minute = pair
    if clock is None:
        minutes_of_day = whole_numbers(minute) if minute else np.zeros(0)
        if minute and np.nanmax(minutes_of_day, initial=0) >= 60 and not (minutes_of_day % 1 > 0).any():
            times.columns.append(minute)
            times.seconds = times.seconds + np.where(np.abs(minutes_of_day - 720) <= 720, minutes_of_day * 60, np.nan)
        return
    if clock.share(CLOCK) > 0.5:
        seconds = np.array([split_clock(text)[1] if CLOCK.fullmatch(text) else np.nan for text in clock.distinct])[
            clock.codes
        ]
    else:
        hours = whole_numbers(Column("", [re.sub(r"\s*(UTC|Z|h)$", "", text) for text in clock.distinct]))[clock.codes]
        seconds = hours // 100 * HOUR + hours % 100 * 60 if np.mean(hours > 24) > 0.3 else np.round(hours * HOUR)
    times.columns.append(clock)
    if np.nanmax(seconds, initial=0) == DAY and not (seconds == 0).any():  # hours 1 to 24
        times.stamp = "end"
    # In "YYYY MM DD hh mm", the second "mm" is the minute.
    minutes = vocabulary.MINUTE + ("|mm" if clock.key == "hh" else "")
    if minute := minute or next((column for column in free if re.fullmatch(minutes, column.key)), None):
        seconds += whole_numbers(minute) * 60
        times.columns.append(minute)
    times.seconds = times.seconds + np.where((seconds >= 0) & (seconds <= DAY), seconds, np.nan)


def _in_standard_time(table: Table, times: Times) -> None:
    """A column of zones, as USGS has it, tells which times are an hour ahead."""
    zone = table.find(vocabulary.ZONE)
    if zone and len(zone.distinct) > 1 and np.nanmax(times.seconds % DAY, initial=0) > 0:
        times.seconds = times.seconds - HOUR * zone.where(_SUMMER_TIME.pattern)


def valid_times(table: Table, times: Times, hints: Hints) -> Floats | None:
    """Of a forecast whose `times` are its starts, and whose leads are told by a second column of dates."""
    valid = table.find(VALID)
    if valid and times.columns and re.match("init|issue", times.columns[0].key) and not table.find(vocabulary.LEAD):
        return written(table, valid, hints)
    return None


def _ends_its_steps(column: Column) -> bool:
    """By its name, or because its days close with 24:00."""
    texts = " ".join(column.distinct[:1500])
    return bool(
        re.fullmatch(_ENDING, column.key) or (re.search("[T ]24:00", texts) and not re.search("[T ]0?0:00", texts))
    )


def find_times(table: Table, hints: Hints, *, daily: bool = False) -> Times:
    column = _date_column(table, hints)
    times = None if column else _from_parts(table, hints)
    if times is None and column is None and (hints.date_order == "excel" or not hints.start):
        column = table.find(vocabulary.TIME) or (table.columns[0] if hints.date_order == "excel" else None)
    if column:
        times = Times(written(table, column, hints), [column], "end" if _ends_its_steps(column) else None)
    if times:
        if not daily:
            _add_clock(table, times, sparse=hints.absent == "dry")
            _in_standard_time(table, times)
        return times
    if table.find(vocabulary.YEAR) and not hints.start:
        raise InputError(f"{table.what} has years but no days; hyetos needs daily or finer steps, or --maxima")
    if not hints.start:
        raise InputError(
            f"{table.what} has no dates that hyetos knows; pass --time-column if a column holds them, "
            "or else --start with the first one, and --step unless it is daily"
        )
    if table.blank_lines:
        raise InputError(
            f"{table.what} has empty lines, which may or may not be steps; write NA in them, or remove them"
        )
    step = calendars.parse_duration(hints.step or "1d")
    return Times(calendars.span_of(hints.start, None)[0] + step * np.arange(float(table.lines.size)), [])
