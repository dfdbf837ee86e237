"""The general table reader: from columns of text to gauges or a forecast."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hyetos.data import calendars
from hyetos.data.read import totals
from hyetos.data.read.formats import (
    agencies,
    amounts,
    cma_codes,
    dry_steps,
    flags,
    forecast_tables,
    layouts,
    recasting,
    roles,
    stated_units,
    steps,
    vocabulary,
)
from hyetos.data.read.formats.agencies import Agency
from hyetos.data.read.formats.cells import Column, Table
from hyetos.data.read.formats.dates import find_times, valid_times
from hyetos.data.read.formats.gauge_file import Gauge, GaugeFile
from hyetos.data.read.hints import PER_STEP, SINCE_START, Hints
from hyetos.data.read.plausibility import against_name, doubts, odd_for_rain, unit_conflict, unlike_rain
from hyetos.errors import InputError, listed
from hyetos.kernels.types import Floats, Ints

PART_ROWS = 500_000  # a larger table is read some stations at a time
_MOST_FOOTER_ROWS = 20
_MOST_MOVES = 10  # of one gauge; more positions are other places


class _NoRainRowsError(InputError):
    """Some stations of a large table may measure only other things."""


def _dated_rows(table: Table, seconds: Floats, time_columns: list[Column], rain: list[Column]) -> Any:
    """A row without a date is left out if it is a closing total or holds no rain, such as 30 February."""
    dated = ~np.isnan(seconds)
    for row in np.flatnonzero(~dated).tolist():
        text = " ".join(column.cells[row].strip() for column in time_columns).strip()
        footer = (
            table.lines[-1] - table.lines[row] < _MOST_FOOTER_ROWS
            and not dated[row:].any()
            and not re.match(r"\W*\d", text)
        )
        cells = [column.cells[row].strip() for column in rain]
        if not (footer and dated.any()) and not all(vocabulary.is_missing(c) or re.match(r"-9", c) for c in cells):
            raise table.fault(row, f'"{text[:40]}" is not a date; mend it, or pass --date-order or --time-column')
    if not dated.any():
        raise InputError(f"{table.what} has no row with a date; pass --time-column")
    return dated


@dataclass
class _Reading:
    """A table whose columns and times are understood."""

    rows: steps.Rows
    found: roles.Roles
    agency: Agency | None
    stations: Ints  # of each row

    def __post_init__(self) -> None:
        table = self.rows.table
        self.columns = [*self.found.rain, *filter(None, [self.found.observed])]
        agency = self.agency
        is_own = agency and all(re.fullmatch(agency.marks[0], column.key) for column in self.columns)
        self.fixed_unit = agency.units if agency and is_own else None
        self.general_unit = stated_units.of_rows(table)
        self.flags = flags.flag_columns(table)

    def values(self, column: Column) -> tuple[Floats, str | None]:
        """Its usable numbers, and their unit."""
        rows, agency = self.rows, self.agency
        table = rows.table
        codes = {"also_missing": agency.also_missing, "also_trace": agency.also_trace} if agency else {}
        numbers = amounts.read_numbers(table, column, rows.hints, **codes)
        values = numbers.values
        rows.dropped.update(numbers.dropped)
        alone = len(self.columns) == 1
        if agency:
            reasons = agency.unusable(table, rows.seconds.astype(float), self.stations)
        else:
            reasons = flags.unusable(table, self.flags, column, alone)
        for reason, unusable in reasons.items():
            values[unusable] = np.nan
            rows.dropped[reason] += int(unusable.sum())
        if not agency:
            rows.notes += flags.unread(table, self.flags, column, alone, values >= 0)
        stated = self.fixed_unit or numbers.unit or stated_units.of_column(table, column, self.general_unit)
        unit = self.fixed_unit or rows.hints.units or stated
        rows.notes += unit_conflict(table.what, stated, rows.hints.units, unit)
        cma_codes.decode(rows, column, values, unit)
        return values, unit


def _for_counts(hints: Hints) -> Hints:
    """An event logger's count stands still while it is dry."""
    if hints.accumulation == PER_STEP:
        return hints
    return hints.replaced(accumulation=hints.accumulation or SINCE_START, absent="dry")


def _with_tips(table: Table, hints: Hints) -> Table:
    """Some loggers write only the time of each tip."""
    if hints.absent != "dry":
        raise InputError(
            f"{table.what} has dates but no amounts; if each row is a tip of a bucket, "
            "pass --absent dry, --step such as 5min, and --units such as '0.2 mm'"
        )
    return replace(table, columns=[*table.columns, Column("tips", ["1"] * table.lines.size)])


def _understood(table: Table, hints: Hints) -> tuple[_Reading, list[Column]]:
    """Also gives the columns of the times."""
    table = recasting.only_routine_reports(recasting.with_start_as_dates(table), hints)
    if not table.lines.size:
        raise _NoRainRowsError(f"{table.what} has no rows of rain")
    agency = agencies.recognize(table)
    table, hints = layouts.one_time_a_row(table, hints)
    agency = agency or agencies.recognize(table)
    if agency and agency.breaks and (hints.variable or "").lower().startswith("hour"):  # its name in files by day
        hints = hints.replaced(variable=None)
    table, hints, multi_day = layouts.only_rain_rows(table, hints)
    if not table.lines.size:
        raise _NoRainRowsError(f"{table.what} has no rows of rain")
    daily = bool(agency and agency.daily)
    times = find_times(table, hints, daily=daily)
    if (valid := valid_times(table, times, hints)) is not None:
        leads = Column("lead_hours", [f"{hours:.10g}" for hours in (valid - times.seconds) / calendars.HOUR])
        table = replace(table, columns=[*table.columns, leads])
    if len(table.columns) == len(times.columns):
        table = _with_tips(table, hints)
    found = roles.assign(table, times.columns, hints, agency)
    one_place = not hints.station_column and (found.station is None or len(found.station.distinct) == 1)
    if one_place and not found.forecast and (placed := roles.with_place_names(table, times.seconds)) is not table:
        table = placed
        found = roles.assign(placed, times.columns, hints, agency)
    dated = _dated_rows(table, times.seconds, times.columns, found.rain)
    if not dated.all():
        places = [table.columns.index(column) for column in times.columns]
        table = table.rows(dated)
        times.columns = [table.columns[k] for k in places]
        found = roles.assign(table, times.columns, hints, agency)
    seconds = times.seconds[dated].astype(np.int64)
    stations = found.station.codes.astype(np.int64) if found.station else np.zeros(seconds.size, np.int64)
    if agency and agency.counts and re.fullmatch(agency.marks[0], found.rain[0].key):
        hints = _for_counts(hints)
    used = [*times.columns, *found.rain, *filter(None, [found.station])]
    rows = steps.Rows(table, seconds, hints, used, dropped=Counter({amounts.SEVERAL_DAYS: multi_day}))
    if found.passed_over:
        rows.notes.append(
            f"{table.what}: only {found.rain[0].name} is read, but {listed(c.name for c in found.passed_over)} may be "
            "rain too; pass --variable with one column, or with a list or '*' if each is a gauge"
        )
    rows.stamp = hints.time_stamp or table.stamp
    stated = times.stamp or (agency.stamp if agency else None)
    if stated and not rows.stamp and ((agency and agency.step) or np.ptp(seconds % calendars.DAY) > 2 * calendars.HOUR):
        rows.stamp = stated
    if agency:
        rows.step = calendars.DAY if daily else agency.step
        rows.breaks = agency.breaks(table, seconds.astype(float), stations) if agency.breaks else None
    return _Reading(rows, found, agency, stations), times.columns


def _forecast(reading: _Reading, time_columns: list[Column], file: GaugeFile) -> None:
    rows, found = reading.rows, reading.found
    values, units = zip(*map(reading.values, reading.columns), strict=True)
    if found.lead and time_columns and time_columns[0].key.startswith("valid"):
        rows.seconds = rows.seconds - forecast_tables.lead_seconds(rows.table, found.lead).astype(np.int64)
    spread = forecast_tables.spread(rows, found, np.stack(values, axis=1))
    file.format = "forecast table"
    file.units = str(next(filter(None, units), None))
    file.forecast = forecast_tables.in_mm(spread, list(units), rows.table.what, rows.dropped)


def _examine(reading: _Reading, series: steps.Series, column: Column, unit: Any, station: str | None) -> None:
    """Test the conclusion that this is rain per step, in this unit."""
    rows = reading.rows
    hints = rows.hints
    what = rows.table.what
    if not (reading.agency or hints.accumulation):
        totals.refuse_running(series.amounts, series.seconds, f"{what}: the column {column.name}")
    if reading.fixed_unit or hints.running:
        return
    rows.notes += against_name(what, column.name, series.step, unit)
    found = doubts(f"{what}{f' ({station})' if station else ''}", series.amounts, series.step, unit, series.seconds)
    sign = None if found or hints.variable else unlike_rain(series.amounts)
    is_known = hints.variable or vocabulary.names_rain(column.name) or len(reading.columns) > 1
    if not (found or sign or is_known):
        sign = odd_for_rain(series.amounts)
    if sign:
        found = [f"{what}: the column {column.name} {sign}, unlike rain; --variable names another, or confirms it"]
    rows.notes += found


def _gauges(reading: _Reading, file: GaugeFile) -> None:
    rows, found, stations = reading.rows, reading.found, reading.stations
    table, hints = rows.table, rows.hints
    several = len(reading.columns) > 1
    several_stations = found.station is not None and len(found.station.distinct) > 1
    described = {} if several or several_stations else agencies.described_station(table)
    order = np.argsort(stations, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(stations[order])) + 1)
    dry = hints.absent == "dry"
    step = dry and (rows.given_step or rows.step or dry_steps.own_step(rows.seconds, stations, table.what))
    rows.usual_step = steps.usual_step(rows.seconds[at] for at in groups) if len(groups) > 1 else None
    rows.notes += layouts.may_be_hours(table, reading.columns, hints) if several else []
    file.differenced = dry and hints.running
    if file.differenced and step < calendars.DAY and steps.are_regular(rows.seconds[groups[0]]):
        rows.stamp = rows.stamp or "end"  # of readings; a tip falls at its own time
    # Hours that end at their times are summed to days that bear their own date, unless the user says otherwise.
    to_days = rows.stamp == "end" and not hints.time_stamp and (rows.given_step or 0) >= calendars.DAY
    for column in reading.columns:
        values, unit = reading.values(column)
        rows.blank = column.where("") if file.differenced else None
        file.units = file.units or str(unit)
        what = f"{table.what}: the column {column.name}"
        for at in groups:
            labels = (
                described | table.gauges.get(column.name, {}) | found.labels_of(int(at[np.argmax(rows.seconds[at])]))
            )
            name = labels.pop("station", None)
            name = (found.station.cells[at[0]] if found.station else None) or name
            if not name and several_stations:
                raise table.fault(at[0], "the station is blank; fill it in")
            name = column.name if several or column.name in table.gauges else name
            if step:
                if not (reading.agency or hints.accumulation):
                    steps.refuse_counts(rows.seconds[at], values[at], what)
                series, sparse = dry_steps.with_dry_steps(rows, at, values[at], step, unit, what), False
            else:
                series, sparse = steps.with_gaps(rows, at, values[at], unit, what)
            if not sparse:
                _examine(reading, series, column, unit, name)
            if to_days:
                series = series._replace(seconds=series.seconds - series.step)
            guessed = not (step or hints.step or rows.step) and steps.may_be_days(series, unit)
            file.gauges.append(Gauge.of(name, *series, coords=labels, filled=dry, may_be_days=guessed))
    file.stamp = None if to_days else rows.stamp


def _read_part(table: Table, hints: Hints) -> GaugeFile:
    if table.lines.size > calendars.MOST_STEPS:
        raise InputError(f"{table.what} has over {calendars.MOST_STEPS:,} rows of one place; pass --station-column")
    reading, time_columns = _understood(table, hints)
    name = reading.agency.name if reading.agency else "table"
    file = GaugeFile(name, [column.name for column in reading.columns], "", [], reading.rows.dropped)
    if reading.found.forecast:
        _forecast(reading, time_columns, file)
    else:
        _gauges(reading, file)
    file.notes = list(dict.fromkeys(reading.rows.notes))
    return file


def _parts(table: Table, hints: Hints) -> Iterator[Table]:
    """Whole stations, as many as make a part."""
    column = roles.station_column(table, [], hints, agencies.recognize(table))
    if column is None or len(column.distinct) == 1:
        column = table.find(vocabulary.POSITION["lat"]) if table.find(vocabulary.POSITION["lon"]) else None
        column = column if column and len(column.distinct) > _MOST_MOVES else None
    if column is None or len(column.distinct) == 1:
        yield table
        return
    counts = np.zeros(len(column.distinct), np.int64)
    for start in range(0, column.codes.size, 4 * PART_ROWS):
        counts += np.bincount(column.codes[start : start + 4 * PART_ROWS], minlength=counts.size)
    part_of = (np.cumsum(counts) - counts) // PART_ROWS
    for part in np.unique(part_of):
        first, last = np.flatnonzero(part_of == part)[[0, -1]].tolist()
        yield table.part(np.flatnonzero((column.codes >= first) & (column.codes <= last)))


def _in_parts(table: Table, hints: Hints) -> GaugeFile | None:
    """None if the parts are no lists of gauges, or are not read alike."""
    whole = None
    for part in _parts(table, hints):
        try:
            file = _read_part(part, hints)
        except _NoRainRowsError:
            continue
        if part is table:
            return file
        if file.forecast is not None or (whole and (file.variable, file.units) != (whole.variable, whole.units)):
            return None
        if whole:
            whole.gauges += file.gauges
            whole.dropped.update(file.dropped)
            whole.notes += file.notes
        whole = whole or file
    return whole


def read_table(table: Table, hints: Hints) -> GaugeFile:
    with np.errstate(all="ignore"):  # absurd numbers are found and named later
        file = _in_parts(table, hints) if table.lines.size > PART_ROWS else None
        return file or _read_part(table, hints)
