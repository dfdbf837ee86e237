"""Tables with a column for each date, year, month, day or hour, or a row for each element, made long."""

import fnmatch
import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from hyetos.data.calendars import DAY
from hyetos.data.read.formats import date_texts, dates, vocabulary
from hyetos.data.read.formats.cells import DATE, NUMBER, Cells, Column, Table, narrow, without
from hyetos.data.read.hints import Hints
from hyetos.errors import InputError, listed

_NUMBERED = re.compile(r"(\D*?) ?(\d\d?)(?: ?00){0,2} ?(\D*)")  # Chuva01, HR00Val, 13:00
_HOUR_WORD = re.compile(r"\b(h|hr|hh|hrs|hours?|hora|ora|ore|heure|stunde|std|uhr|uur|utc)\b|[時时시]")
_BESIDE = re.compile(r"flag|status|qual|\b(f|q|mf|qf|qc|column)\b")
_YEAR_AND_MONTH = re.compile(r"(\d{4})[-/. ]?(\d\d?)|(\d\d?|[^\W\d]{3,10})[-/. ]+(\d{4})")
_DATED_NAME = re.compile(r"[A-Za-z_]*((?:1[89]|2[01])\d\d([-./_]?)[01]\d\2[0-3]\d)(?:_[A-Za-z_]+)?")  # X2003.01.30
_YEAR = r"(?<![\d.])(?:1[89]|2[01])\d\d(?![\d.])"
_FEWEST_DATES = 5
Series = dict[int, Column]


def only_rain_rows(table: Table, hints: Hints) -> tuple[Table, Hints, int]:
    """Of a table with a row for each element, the rain's rows, and the number of GHCN's multi-day totals."""
    element = table.find(vocabulary.ELEMENT)
    if element is None or element.share(NUMBER) > 0.5:
        return table, hints, 0
    asked = [name for name in element.distinct if name.lower() == (hints.variable or "").lower()]
    names = asked or [name for name in element.distinct if vocabulary.names_rain(name)]
    if len(names) != 1:
        raise InputError(
            f"{table.what}: cannot tell which {element.name} of {listed(element.distinct)} is rain; pass --variable"
        )
    hints = hints.replaced(variable=None) if asked else hints
    return table.rows(element.where(re.escape(names[0]))), hints, int(element.where("MDPR").sum())


def _with_yearbook_header(table: Table) -> Table:
    """A year, a month and 31 values in each row need no header."""
    if table.has_header or len(table.columns) != 33:
        return table
    year, month = map(date_texts.whole_numbers, table.columns[:2])
    if not np.all((year >= 1600) & (year <= 2500) & np.isin(month, range(1, 13))):
        return table
    if len(set(zip(year, month, strict=True))) < year.size:
        return table
    names = ["year", "month", *map(str, range(1, 32))]
    columns = [Column(name, column.cells) for name, column in zip(names, table.columns, strict=True)]
    return replace(table, columns=columns, has_header=True)


def _numbered(table: Table, numbers: range) -> dict[tuple[str, str], Series]:
    """The sets of columns that differ only by these numbers, under the words before and after the number."""
    found: dict[tuple[str, str], Series] = defaultdict(dict)
    for column in table.columns:
        if match := _NUMBERED.fullmatch(column.key):
            found[match[1], match[3]][int(match[2])] = column
    return {words: series for words, series in found.items() if sorted(series) == list(numbers)}


def _stacked(columns: list[Column]) -> Cells:
    starts = np.cumsum([0, *(len(column.distinct) for column in columns)])
    codes = np.stack([column.codes + start for column, start in zip(columns, starts, strict=False)], axis=1)
    return Cells.merged(codes.ravel(), [text for column in columns for text in column.distinct])


def _is_asked(column: Column, hints: Hints) -> bool:
    patterns = (hints.variable or "").lower().split(",")
    return any("*" in pattern and fnmatch.fnmatchcase(column.name.lower(), pattern.strip()) for pattern in patterns)


def _spread(table: Table, sets: dict[tuple[str, str], Series], unit: str, hints: Hints) -> tuple[Table, Hints]:
    """A row for each column of the set that holds the rain. Sets of flags go with it."""
    firsts = {words: next(iter(series.values())) for words, series in sets.items()}
    amounts = [words for words in sets if not _BESIDE.search(" ".join(words))]
    asked = [words for words in amounts if _is_asked(firsts[words], hints)]
    amounts = asked or [words for words in amounts if vocabulary.names_rain(" ".join(words))] or amounts
    amounts = asked or [words for words in amounts if not vocabulary.names_other_weather(" ".join(words))]
    if len(amounts) != 1:
        examples = listed(column.name for column in firsts.values())
        raise InputError(
            f"{table.what} has a column for each {unit}; pass --variable with a pattern for the rain's ({examples})"
        )
    rain = sets[amounts[0]]
    first = firsts[amounts[0]]
    count = len(rain)
    size = table.lines.size
    columns = [
        Column(unit, Cells(np.tile(narrow(np.arange(count), count), size), [str(number) for number in rain])),
        Column("rain", _stacked(list(rain.values())), first.unit or vocabulary.unit_in(first.name) or ""),
    ]
    for words, series in sets.items():
        if _BESIDE.search(" ".join(words)):
            columns.append(Column(words[1] or words[0], _stacked([series[number] for number in rain])))
    for column in without(table.columns, [column for series in sets.values() for column in series.values()]):
        if not (vocabulary.names_rain(column.name) or _NUMBERED.fullmatch(column.key)):  # such as the month's total
            cells = Cells(np.repeat(column.codes, count), column.distinct, column.cells.meanings)
            columns.append(Column(column.name, cells))
    plain = replace(table, columns=columns, lines=np.repeat(table.lines, count), surplus_names=0)
    is_element = (element := table.find(vocabulary.ELEMENT)) and element.where(re.escape(hints.variable or "?")).any()
    return plain, hints if is_element else hints.replaced(variable="rain" if hints.variable else None)


def _months_in(table: Table, column: Column, hints: Hints) -> Any:
    """Each row's month, counted from 1970, if the column holds months or their first days."""
    matches = [_YEAR_AND_MONTH.fullmatch(text) for text in column.distinct[:5000]]
    if len(matches) == len(column.distinct) and all(matches):
        years = np.array([int(match[1] or match[4]) for match in matches if match])
        names = [match[2] or match[3] for match in matches if match]
        months = np.array([int(name) if name.isdecimal() else date_texts.month_number(name) or 0 for name in names])
        return ((years - 1970) * 12 + months - 1)[column.codes] if np.isin(months, range(1, 13)).all() else None
    for order in [hints.date_order] if hints.date_order else ["dmy", "mdy"]:
        seconds = date_texts.written(table, column, hints.replaced(date_order=order))
        days = (seconds[~np.isnan(seconds)] // DAY).astype(np.int64).astype("datetime64[D]")
        if days.size and (days == days.astype("datetime64[M]")).all():
            months = np.full(seconds.size, np.nan)
            months[~np.isnan(seconds)] = days.astype("datetime64[M]").astype(np.int64)
            return months
    return None


def _with_year_and_month(table: Table, hints: Hints) -> Table | None:
    """The table, if it has a row for each month."""
    if table.find(vocabulary.DAY):
        return None
    if table.find(vocabulary.YEAR) and table.find(vocabulary.MONTH):
        return table
    column = table.named(hints.time_column) if hints.time_column else None
    column = column or table.find(f"{vocabulary.TIME}|{vocabulary.MONTH}|year month")
    if column is None or max(column.share(DATE), column.share(_YEAR_AND_MONTH)) < 0.6:
        return None
    months = _months_in(table, column, hints)
    if months is None:
        return None
    parts = {"year": months // 12 + 1970, "month": months % 12 + 1}
    added = [Column(name, [f"{value:.0f}" for value in values]) for name, values in parts.items()]
    return replace(table, columns=[*added, *without(table.columns, [column])])


def _without_padding(table: Table) -> Table:
    """Yearbooks write 0, or a code of their own, on days that do not exist."""
    found = filter(None, map(table.find, (vocabulary.YEAR, vocabulary.MONTH, vocabulary.DAY)))
    years, months, days = (date_texts.whole_numbers(column, months=True) for column in found)
    padding = (days > 28) & np.isnan(date_texts.seconds_at(years, months, days))
    padding &= table.columns[1].where(r"0[.,]?0*|8{3,}([.,][08]*)?|9{3,}([.,][09]*)?")
    return table.rows(~padding) if padding.any() else table


def _hours(table: Table) -> dict[tuple[str, str], Series]:
    return _numbered(table, range(24)) or _numbered(table, range(1, 25))


def _names_hours(words: tuple[str, str], series: Series) -> bool:
    return bool(_HOUR_WORD.search(" ".join(words)) or re.match(r"\d\d?:00|\d\d00$", series[1].name))


def may_be_hours(table: Table, gauges: list[Column], hints: Hints) -> list[str]:
    """A warning about gauges that are named like the hours of a day."""
    if hints.step or hints.variable:
        return []
    if ("", "") in _hours(table):
        return [f"{table.what}: its 24 numbered columns are taken as gauges; pass --step 1h if they are hours, or 1d"]
    clocks = all(re.fullmatch(r"\d\d?:\d\d", column.name) for column in gauges)
    if clocks or (len(gauges) > 11 and all(re.fullmatch(r"(h|hr|hour|hora) ?\d\d?", c.key) for c in gauges)):
        return [
            f"{table.what}: its columns are taken as gauges, since they are not all 24 hours; --step 1d confirms it"
        ]
    return []


def _date_named(name: str) -> str | None:
    if match := _DATED_NAME.fullmatch(name):
        return match[1].replace("_", "-")
    return name if DATE.fullmatch(name) else None


def _with_dates_as_header(table: Table) -> Table:
    """Dates such as 20030130 look like a row of amounts."""
    firsts = [column.cells[0] for column in table.columns[-_FEWEST_DATES:]]
    if (
        table.has_header
        or table.lines.size < 2
        or len(set(firsts)) < _FEWEST_DATES
        or not all(map(_date_named, firsts))
    ):
        return table
    body = table.rows(np.arange(table.lines.size) > 0)
    for column, whole in zip(body.columns, table.columns, strict=True):
        column.name = whole.cells[0]
    return replace(body, has_header=True)


def _by_date(table: Table, hints: Hints) -> Table | None:
    """The table with a row for each gauge and date, if it has a column for each date."""
    dated = {column: date for column in table.columns if (date := _date_named(column.name))}
    if len(dated) < _FEWEST_DATES:
        return None
    count, size = len(dated), table.lines.size
    others = without(table.columns, list(dated))
    described = replace(table, columns=others)
    if not (hints.station_column or described.find(f"{vocabulary.STATION}|{vocabulary.NAME}|{vocabulary.ELEMENT}")):
        placed = described.find(vocabulary.POSITION["lat"]) and described.find(vocabulary.POSITION["lon"])
        if others and not placed and len(others[0].distinct) == size:
            others[0] = Column("station", others[0].cells)
    kinds = {re.sub(r"[\d\W_]+", " ", column.name).strip() for column in dated if _DATED_NAME.fullmatch(column.name)}
    if len(kinds) > 1 or any(map(vocabulary.names_other_weather, kinds)):
        raise InputError(f"{table.what} has a column for each date of {listed(sorted(kinds))}; keep only the rain's")
    columns = [
        Column("date", Cells.merged(np.tile(np.arange(count), size), list(dated.values()))),
        Column("rain", _stacked(list(dated))),
        *(
            Column(column.name, Cells(np.repeat(column.codes, count), column.distinct))
            for column in others
            if not vocabulary.names_rain(column.name)
        ),
    ]
    return replace(table, columns=columns, lines=np.repeat(table.lines, count), surplus_names=0)


def _years(table: Table) -> Series:
    """The columns of successive years, beside one of days that has no year of its own."""
    years = {int(column.name): column for column in table.columns if re.fullmatch(_YEAR, column.name)}
    day = table.find(f"{vocabulary.DAY}|{vocabulary.DAY_OF_YEAR}")
    if len(years) < 2 or day is None or table.find(f"{vocabulary.YEAR}|{vocabulary.TIME}"):
        return {}
    successive = max(years) - min(years) < 2 * len(years)
    return years if successive and np.isin(date_texts.whole_numbers(day), range(1, 367)).mean() > 0.9 else {}


def _with_its_year(table: Table, hints: Hints) -> Table:
    """A page of a yearbook has its year in the title."""
    years = {hints.start[:4]} if hints.start else set(re.findall(_YEAR, "\n".join(table.preamble)))
    if len(years) != 1:
        raise InputError(f"{table.what} has a column for each month, but no year; pass --start with its year")
    year = Column("year", [*years] * table.lines.size)
    return replace(table, columns=[year, *table.columns])


def one_time_a_row(table: Table, hints: Hints) -> tuple[Table, Hints]:
    table = _with_dates_as_header(_with_yearbook_header(table))
    if by_date := _by_date(table, hints):
        return by_date, hints
    if years := _years(table):
        table, hints = _spread(table, {("", ""): years}, "year", hints)
        return _without_padding(table) if table.find(vocabulary.MONTH) else table, hints
    if (days := _numbered(table, range(1, 32))) and (monthly := _with_year_and_month(table, hints)):
        days = {words: series for words, series in days.items() if words[0] != "column"}
        if days:
            table, hints = _spread(monthly, days, "day", hints.replaced(time_column=None))
            return _without_padding(table), hints
    hours = _hours(table)
    if any(_names_hours(*item) for item in hours.items()) or (hours and hints.step == "1h" and table.has_header):
        times = dates.find_times(table, hints, daily=True).seconds
        if np.unique(times[~np.isnan(times)] % DAY).size == 1:
            if any(list(series) != sorted(series) for series in hours.values()):
                raise InputError(
                    f"{table.what}: its columns of hours run past midnight, so their dates are unclear; "
                    "save it with a row for each hour"
                )
            table, hints = _spread(table, hours, "hour", hints)
            return replace(table, stamp="end" if 24 in next(iter(hours.values())) else None), hints
    if table.find(vocabulary.DAY) and not table.find(vocabulary.MONTH):
        months = [(number, column) for column in table.columns if (number := date_texts.month_number(column.name))]
        if sorted(number for number, _ in months) == list(range(1, 13)) and months[0][0] != 1:
            raise InputError(
                f"{table.what}: its months run past New Year, so their years are unclear; save a row for each day"
            )
        if [number for number, _ in months] == list(range(1, 13)):
            table = table if table.find(vocabulary.YEAR) else _with_its_year(table, hints)
            table, hints = _spread(table, {("", ""): dict(months)}, "month", hints)
            return _without_padding(table), hints
    return table, hints
