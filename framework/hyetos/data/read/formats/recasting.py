"""Providers' tables that must be recast before they have one row for each step."""

import re
from dataclasses import replace

import numpy as np

from hyetos.data.calendars import DAY, HOUR
from hyetos.data.read.formats import date_texts
from hyetos.data.read.formats.cells import Cells, Column, Table
from hyetos.data.read.hints import Hints

_COMPACT = r"(1[89]|2[01])\d\d[01]\d[0-3]\d"


def only_routine_reports(table: Table, hints: Hints) -> Table:
    """NOAA's Local Climatological Data. A special report repeats the rain since the last routine one."""
    kind, date = table.find("report type"), table.find("date")
    if not (kind and date and table.find("hourly precipitation")):
        return table
    rain = table.named(hints.variable or "HourlyPrecipitation")
    is_daily = rain.key.startswith("daily")
    ends = date_texts.written(table, date, hints)
    kept = kind.where("SOD" if is_daily else "FM-15") & ~np.isnan(ends)
    ends = ends[kept] // DAY * DAY if is_daily else np.ceil(ends[kept] / HOUR) * HOUR
    table = table.rows(kept)
    amounts = table.named(rain.name)
    sound = ["NA" if text.endswith("s") else text for text in amounts.distinct]  # s marks a suspect value
    columns = [
        Column("date", ends.astype("datetime64[s]").astype(str).tolist()),
        Column(rain.name, Cells.merged(amounts.codes, sound)),
        *filter(None, map(table.find, ("station", "name", "latitude", "longitude", "elevation"))),
    ]
    return replace(table, columns=columns, stamp=None if is_daily else "end")


def with_start_as_dates(table: Table) -> Table:
    """SWAT's files have the first date, and then an amount in each line."""
    column = table.columns[0]
    if len(table.columns) > 1 or table.has_header or table.blank_lines or table.lines.size < 2:
        return table
    if not re.fullmatch(_COMPACT, start := column.cells[0]) or re.fullmatch(_COMPACT, column.cells[1]):
        return table
    first = date_texts.seconds_at(*np.array([[start[:4]], [start[4:6]], [start[6:]]], float))
    if np.isnan(first[0]):
        return table
    body = table.rows(np.arange(table.lines.size) > 0)
    days = (first[0] // DAY + np.arange(body.lines.size)).astype(np.int64).astype("datetime64[D]")
    return replace(body, columns=[Column("date", days.astype(str).tolist()), *body.columns])
