"""What the text of a date or a time of day means, however it is written. What is ambiguous is refused."""

import re
from calendar import isleap
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from hyetos.data.calendars import DAY, HOUR
from hyetos.data.read.formats import vocabulary
from hyetos.data.read.formats.cells import DATE, NUMBER, Column, Table, plain_numbers
from hyetos.data.read.hints import Hints
from hyetos.errors import InputError
from hyetos.kernels.types import Floats

_MONTH_NAMES = (
    "jan ene gen", "feb fev", "mar mrz maa", "apr abr avr", "may mai mei mag", "jun juin giu",
    "jul juil lug", "aug ago aou", "sep set", "oct okt ott out", "nov", "dec dez dic",
)  # fmt: skip
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
COMPACT = re.compile(r"([12]\d{3})([01]\d)([0-3]\d)(?:[T _:]?(\d\d)(?::?(\d\d))?(?::?(\d\d))?Z?)?(?:\.0+)?")
CLOCK = re.compile(
    r"(?:^|[T ,_]+)(\d\d?)[:h](\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]\.? ?m\.?|[ap]$)?\s*"
    r"(?:Z|UTC|GMT)?(?:([-+])(\d\d):?(\d\d)?)?$",
    re.I,
)
_CLOCK_FIRST = re.compile(r"(\d\d?:\d\d(?::\d\d)?)[ _]+(\d.{5,11})")
_UNIX_TIME = re.compile(r"1\d{9}(000)?|[1-9]\d{8}(000)?")  # seconds or milliseconds
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?")
YEAR_AND_DAY = re.compile(r"((?:1[6-9]|2[01])\d\d)-?([0-3]\d\d)")
_EXCEL_EPOCH = -25569 * DAY


def month_number(word: str) -> int | None:
    key = vocabulary.key(word)
    return _MONTHS.get(key[:4]) or _MONTHS.get(key[:3])


def seconds_at(year: Any, month: Any, day: Any) -> Floats:
    """NaN for what is not in the calendar."""
    sound = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    sound &= (year % 1 == 0) & (month % 1 == 0) & (day % 1 == 0)
    months = np.where(sound, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.where(sound, day - 1, 0).astype(np.int64)
    return np.where(sound & (days.astype("datetime64[M]") == months), days.astype(np.int64) * float(DAY), np.nan)


def whole_numbers(column: Column, *, months: bool = False) -> Floats:
    def numbers() -> Floats:
        values = plain_numbers(column.distinct)
        for place in np.flatnonzero(np.isnan(values)).tolist():
            text = column.distinct[place]
            if NUMBER.fullmatch(text):
                values[place] = float(text.replace(",", "."))
            elif months:
                values[place] = month_number(text) or np.nan
        return np.where(np.abs(values) < 1e15, values, np.nan)

    return column.meaning(("whole numbers", months), numbers)[column.codes]


def split_clock(text: str) -> tuple[str, float, float]:
    """The text before a time of day, that time's seconds, and its zone's."""
    match = CLOCK.search(text) if ":" in text or "h" in text else None
    if not match:
        return text.removesuffix("Z"), 0, 0
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    hour = hour % 12 + 12 * (match[4][0] in "pP") if match[4] else hour
    zone = int(f"{match[5]}1") * (int(match[6]) * HOUR + int(match[7] or 0) * 60) if match[5] else 0
    seconds = hour * HOUR + minute * 60 + second
    return text[: match.start()], seconds if minute < 60 and seconds <= DAY else np.nan, zone


def _parts(text: str) -> tuple[float, ...]:
    """Three numbers as written, the digits of the outer two, the place of a month's name, clock and zone."""
    if compact := COMPACT.fullmatch(text):
        hour, minute, second = (int(part or 0) for part in compact.groups()[3:])
        clock = hour * HOUR + minute * 60 + second if hour <= 24 and minute < 60 else np.nan
        return int(compact[1]), int(compact[2]), int(compact[3]), 4, 2, -1, clock, 0
    if ordinal := YEAR_AND_DAY.fullmatch(text):
        day = int(ordinal[2])
        sound = 1 <= day <= 365 + isleap(int(ordinal[1]))
        return (int(ordinal[1]), 1, 1, 4, 2, -1, (day - 1) * DAY, 0) if sound else (np.nan,) * 8
    if turned := _CLOCK_FIRST.fullmatch(text):
        text = f"{turned[2]} {turned[1]}"
    date, clock, zone = split_clock(text)
    words = re.findall(r"\d+|[^\W\d_]{3,}", date)
    words = words[1:] if len(words) == 4 and not words[0].isdecimal() else words  # a day of the week
    if len(words) == 4 and len(words[0]) == 4 and words[3].isdecimal() and int(words[3][:9]) <= 24 and date == text:
        words, clock = words[:3], int(words[3]) * HOUR
    numbers: list[Any] = [int(word[:9]) if word.isdecimal() else month_number(word) for word in words]
    named = [place for place, word in enumerate(words) if not word.isdecimal()]
    if len(words) != 3 or None in numbers or named not in ([], [0], [1]):
        return (np.nan,) * 8
    return *numbers, len(words[0]) * (named != [0]), len(words[2]), named[0] if named else -1, clock, zone


def day_month_order(first: Floats, second: Floats, hints: Hints, example: Any) -> str:
    """Whether day or month comes first. `example(rows)` makes an error's opening from the first of these rows."""
    if hints.date_order in ("dmy", "mdy"):
        return hints.date_order
    day_first = (first > 12) & (second <= 12)
    month_first = (second > 12) & (first <= 12)
    if day_first.any() != month_first.any():
        return "dmy" if day_first.any() else "mdy"
    if day_first.any():
        rarer = day_first if day_first.sum() < month_first.sum() else month_first
        raise example(rarer, "has day and month in another order than other rows; write all dates alike")
    unclear = (first != second) & (first > 0)
    raise example(
        unclear if unclear.any() else first > 0, "could have the day or the month first; pass --date-order dmy or mdy"
    )


def with_century(year: Floats, short: Any, hints: Hints, example: Any) -> Floats:
    if not short.any():
        return year
    if hints.start is None:
        raise example(short, "has a two-digit year; pass --start with the first year, such as --start 1961")
    start = int(hints.start[:4])
    return np.where(short, start + (year - start) % 100, year)


def _iso_seconds(texts: Sequence[str]) -> Floats | None:
    if not isinstance(texts, list):
        from hyetos.data.read.formats.gathering import iso_seconds

        seconds: Floats | None = iso_seconds(texts)
        return seconds
    if len(set(map(len, texts))) == 1 and all(map(_ISO.fullmatch, texts)):
        with suppress(ValueError):  # the slow way finds the row
            return np.array(texts, "datetime64[s]").astype(float)
    return None


def _is_unix_time(column: Column) -> bool:
    """Some of these seconds look like 2003010112, but not nearly all."""
    return bool(column.share(_UNIX_TIME) > 0.9 and column.share(COMPACT) < 0.6)


def written(table: Table, column: Column, hints: Hints) -> Floats:
    """The seconds of a column of dates."""
    if hints.date_order == "excel" and column.share(DATE) < 0.5:
        return np.round(whole_numbers(column).clip(-1e6, 1e7) * DAY) + _EXCEL_EPOCH
    if _is_unix_time(column):
        numbers = whole_numbers(column)
        return np.round(numbers / 1000 if np.nanmedian(numbers) > 1e11 else numbers)
    question = ("dates", hints.date_order, hints.start)
    return column.meaning(question, lambda: _seconds_of_texts(table, column, hints))[column.codes]


def _seconds_of_texts(table: Table, column: Column, hints: Hints) -> Floats:
    texts = column.distinct
    if (iso := _iso_seconds(texts)) is not None:
        return iso

    def example(rows: Any, problem: str) -> InputError:
        place = int(np.argmax(rows))
        return table.fault_in(column, place, f'"{texts[place][:40]}" {problem}')

    parts: Any = np.fromiter(map(_parts, texts), (float, 8), len(texts))
    a, b, c, a_digits, c_digits, named, clock, zone = parts.T
    if np.isnan(a).mean() > 0.5 and column.share(NUMBER) > 0.9:
        raise example(
            np.isnan(a), "is a number, not a date; pass --date-order excel for a spreadsheet's days, or --start"
        )
    year_first: Any = (a_digits >= 3) | (hints.date_order == "ymd")
    open_order = ~year_first & (named == -1)
    short = np.where(year_first, a_digits, c_digits) <= 2
    if (short & (named != 0)).any() and not hints.date_order:
        raise example(short, "has a two-digit year; pass --date-order dmy, mdy or ymd, and --start with the first year")
    month_first = named == 0
    if (
        open_order.any()
        and day_month_order(np.where(open_order, a, np.nan), np.where(open_order, b, np.nan), hints, example) == "mdy"
    ):
        month_first |= open_order
    year = with_century(np.where(year_first, a, c), short, hints, example)
    day = np.where(year_first, c, np.where(month_first, b, a))
    seconds = seconds_at(year, np.where(month_first, a, b), day) + clock
    # Local days stay local. A finer series whose zone changes with the summer is regular only in UTC.
    if np.nanmax(zone, initial=-np.inf) > np.nanmin(zone, initial=np.inf) and np.unique(clock[clock >= 0]).size > 1:
        seconds -= zone
    return seconds
