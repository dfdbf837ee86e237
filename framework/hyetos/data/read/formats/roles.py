"""What each column of a table is for."""

import fnmatch
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from hyetos.data.read.formats import flags, vocabulary
from hyetos.data.read.formats.agencies import Agency
from hyetos.data.read.formats.amounts import AMOUNT, read_numbers
from hyetos.data.read.formats.cells import NUMBER, Cells, Column, Table, without
from hyetos.data.read.formats.date_texts import whole_numbers
from hyetos.data.read.hints import Hints
from hyetos.data.read.plausibility import are_alike, odd_for_rain, unlike_rain
from hyetos.errors import InputError, listed

_MEMBER_NAME = re.compile(r"(.*(fc|fcst|forecast|member|mem|mbr|\bens|ensemble)|m|e|pf) ?\d+( mm)?")
_LEAD_NAME = re.compile(r"(.* )?((day|lead|step) ?\d+|\d+ ?(h|d|days?))( mm)?")
_CONTROL_NAME = re.compile(r"(.* )?(control|ctrl|cf|c00)")
_DATE_PARTS = "|".join([vocabulary.TIME, vocabulary.YEAR, vocabulary.MONTH, vocabulary.DAY, vocabulary.DAY_OF_YEAR])


@dataclass
class Roles:
    """`rain` has several columns for gauges side by side, or, with `members`, for an ensemble."""

    rain: list[Column] = field(default_factory=list)
    members: bool = False
    observed: Column | None = None
    station: Column | None = None
    member: Column | None = None
    lead: Column | None = None
    labels: dict[str, Column] = field(default_factory=dict)  # name, lat, lon, elevation
    passed_over: list[Column] = field(default_factory=list)  # not named as rain, but much like it

    @property
    def forecast(self) -> bool:
        return bool(self.members or self.member or self.lead)

    def labels_of(self, row: int) -> dict[str, Any]:
        labels: dict[str, Any] = {}
        for label, column in self.labels.items():
            text = column.cells[row]
            if label == "name" and text and column is not self.station:
                labels[label] = text
            elif label != "name" and re.fullmatch(r"-?\d+([.,]\d+)?", text):
                labels[label] = float(text.replace(",", "."))
        return labels


def _listed_columns(table: Table, free: list[Column], text: str) -> list[Column]:
    if any(column.name == text for column in table.columns):
        return [table.named(text)]
    found = []
    for item in map(str.strip, text.split(",")):
        matches = [column for column in free if "*" in item and fnmatch.fnmatchcase(column.name.lower(), item.lower())]
        found += matches or [table.named(item)]
    return found


def _is_row_number(table: Table, column: Column) -> bool:
    size = len(column.cells)
    if size < 3 or len(column.distinct) < size or not column.cells[0].isdecimal():
        return False
    rises = np.diff(whole_numbers(column))
    counts = np.all(rises == 1) or (table.whole is not None and np.all(rises > 0))
    return bool(counts) and (size > 30 or bool(re.fullmatch(vocabulary.ROW_NUMBER, column.key)))


def _are_gauges(table: Table, columns: list[Column], hints: Hints) -> bool:
    """Each is not negative and is dry now and then, and none holds a few codes where another holds amounts."""
    if not are_alike(read_numbers(table, column, hints).values for column in columns):
        return False
    kinds = []
    for column in columns:
        values = read_numbers(table, column, hints).values
        values = values[values > -9]
        if values.size and (np.mean(values < -0.05) >= 0.01 or (np.mean(values < 0.05) <= 0.02 and values.size >= 30)):
            return False
        wet = values[values > 0]
        if wet.size >= 20:
            kinds.append((np.unique(wet).size, bool((wet % 1 == 0).all())))
    varied = max((count for count, _ in kinds), default=0) >= 15
    return not (varied and any(count <= 4 and whole for count, whole in kinds))


def _like_the_rain(table: Table, rain: Column, others: list[Column], hints: Hints) -> list[Column]:
    """Those that could be gauges beside it: they behave like rain, and have a like mean."""

    def mean_if_rain(column: Column) -> float:
        try:
            values = read_numbers(table, column, hints).values
            is_gauge = _are_gauges(table, [rain, column], hints)
        except InputError:  # a column that is not read may hold anything
            return np.nan
        values = values[(values >= 0) & (values < 900)]
        varied = np.unique(values).size > 2 and (values == 0).any()
        return float(values.mean()) if is_gauge and varied and not odd_for_rain(values) else np.nan

    own = mean_if_rain(rain) if others else np.nan
    return [column for column in others if own / 4 < mean_if_rain(column) < own * 4]


def _lone_column(table: Table, column: Column, hints: Hints) -> Column:
    """Nothing but its values says that it is rain."""
    if not hints.running and (sign := unlike_rain(read_numbers(table, column, hints).values)):
        raise InputError(
            f"{table.what}: the column {column.name} does not look like rain, as it {sign}; "
            f"pass --variable {column.name!r} if it is"
        )
    return column


def _members(table: Table, numeric: list[Column], named: list[Column], observed: list[Column]) -> list[Column]:
    """The columns of a forecast, if the table has any. Their mean and spread are no members."""
    members = [column for column in numeric if _MEMBER_NAME.fullmatch(column.key)]
    if len(members) > 1:
        # Open-Meteo names the control like the members, but without a number.
        stem = re.sub(r" member ?\d+", "", members[0].key)
        return members + [c for c in without(numeric, [*members]) if _CONTROL_NAME.fullmatch(c.key) or c.key == stem]
    others = [column for column in without(numeric, [*observed]) if not re.fullmatch(vocabulary.SUMMARY, column.key)]
    said = [column for column in without(numeric, [*observed]) if re.fullmatch(vocabulary.FORECAST, column.key)]
    said = [c for c in said if not vocabulary.names_other_weather(c.name) and not re.search("sd|std|spread", c.key)]
    if len(said) == 1 and len(observed or without(named, [*said])) == 1 and len(others) <= 1 + (not observed):
        return said
    alike = len(without(named, [*observed])) in (0, len(others))
    if (
        len(observed) != 1
        or len(others) < 2
        or not alike
        or any(vocabulary.names_other_weather(c.name) for c in others)
    ):
        return []
    if all(_LEAD_NAME.fullmatch(column.key) for column in others):
        raise InputError(
            f"{table.what}: {listed(c.name for c in others)} seem to be leads; pass --member-columns with one of them"
        )
    return others


def _amounts_among(named: list[Column]) -> list[Column]:
    """Of several columns about rain, the one with each step's amount, if their names leave no doubt."""
    plain = [column for column in named if column.share(NUMBER) > 0.5 and not vocabulary.names_derived(column.name)]
    if len(plain) == 1 and (" " not in plain[0].key or plain[0].unit or vocabulary.unit_in(plain[0].name)):
        return plain
    return named


def _has_digits(column: Column) -> bool:
    """Unlike a column of flags, which may all be T."""
    return any(text[:1].isdecimal() for text in column.distinct[:20])


def _rain_columns(table: Table, free: list[Column], hints: Hints, roles: Roles) -> None:
    named = [column for column in free if vocabulary.names_rain(column.name) and any(column.distinct)]
    numeric = [
        column
        for column in free
        if (column.share(NUMBER) > 0.5 or (column.share(AMOUNT) > 0.9 and _has_digits(column)))
        and (column.key == "mm" or not re.fullmatch(f"{_DATE_PARTS}|tobs", column.key))
        and not _is_row_number(table, column)
    ]
    observed = [column for column in numeric if re.fullmatch(vocabulary.OBSERVED, column.key)]
    chosen = _listed_columns(table, free, hints.variable) if hints.variable else []
    if hints.member_columns:
        members = _listed_columns(table, free, hints.member_columns)
    else:
        members = [] if chosen else _members(table, numeric, named, observed)
    if members:
        truth = chosen or without(observed or named, [*members])
        roles.rain = members
        roles.observed = truth[0] if len(truth) == 1 else None
        roles.members = len(members) > 1 or not roles.member
        return
    if (roles.member or roles.lead) and len(observed) == 1 and len(numeric) > 1 and chosen != observed:
        roles.observed = observed[0]
        named = without(named, [*observed])
        numeric = without(numeric, [*observed])
    named = _amounts_among(named) if len(named) > 1 else named
    if len(unflagged := without(numeric, flags.flag_columns(table))) == 1:
        numeric = unflagged
    plain = [column for column in numeric if not vocabulary.names_other_weather(column.name)]
    valued = [column for column in plain if re.fullmatch(vocabulary.VALUE, column.key) and len(plain) == len(numeric)]
    if table.surplus_names and len(numeric) > 1 and not chosen:
        raise InputError(
            f"{table.what}: its header has {table.surplus_names} more fields than any row, so the names may not stand "
            "over their values; mend it, or pass --variable with the number of the rain's column"
        )
    side_by_side = len(plain) > 1 and not (chosen or roles.station)
    places = named and all(vocabulary.names_place(column.name) for column in named)
    if side_by_side and places and plain == numeric and _are_gauges(table, plain, hints):
        named = []
    if side_by_side and len(named) == 1:
        unnamed = [c for c in without(plain, flags.flag_columns(table)) if not vocabulary.names_rain(c.name)]
        roles.passed_over = _like_the_rain(table, named[0], unnamed, hints)
    if len(named) == 1 and named[0].key == "p" and len(numeric) > 1 and not chosen:  # it may be the pressure
        roles.rain = [_lone_column(table, named[0], hints)]
    elif chosen or len(named) == 1:
        roles.rain = chosen or named
    elif not named and len(valued) == 1 and (roles.station or table.find(vocabulary.ELEMENT)):
        roles.rain = [_lone_column(table, valued[0], hints)]  # the other numbers are grades and codes
    elif not named and len(plain) == len(numeric) == 1:
        roles.rain = [_lone_column(table, plain[0], hints)]
    elif not named and len(plain) == len(numeric) and table.has_header:
        summaries = any(re.fullmatch(vocabulary.OF_ALL_GAUGES, column.key) for column in plain)
        # Rows that name their station hold the weather of one place, not other gauges.
        roles.rain = plain if not (summaries or roles.station) and _are_gauges(table, plain, hints) else []
    if not roles.rain:
        names = listed((column.name for column in named or numeric or table.columns), 20)
        raise InputError(
            f"{table.what}: cannot tell which of {names} is the rain; pass --variable with one, "
            "or with a list or '*' if each is a gauge"
        )


def _is_row_key(column: Column, times: list[Column]) -> bool:
    """A station has more than one row, unless the table is of a single time."""
    size = len(column.cells)
    several_times = not times or any(len(time.distinct) > 1 for time in times)
    return several_times and size > 3 and len(column.distinct) > 0.9 * size and not _repeats(column)


def _repeats(column: Column) -> bool:
    return bool(pd.unique(column.codes).size <= 0.9 * column.codes.size)


def station_column(table: Table, times: list[Column], hints: Hints, agency: Agency | None) -> Column | None:
    rest = Table(table.what, without(table.columns, times), table.lines)
    if hints.station_column:
        return table.named(hints.station_column)
    if agency and agency.station:
        return rest.find(agency.station)
    named = [column for column in rest.columns if re.fullmatch(vocabulary.STATION, column.key)]
    named.sort(key=lambda column: column.key in ("id", "code", "codigo"))
    for column in filter(None, [*named, rest.find(vocabulary.NAME)]):
        if _is_row_key(column, times) or _is_row_number(table, column):
            continue
        if column not in named or not column.where(r"\d+[.,]\d*[1-9]\d*").any():  # decimals are a gauge's own rain
            return column
    return None


def assign(table: Table, times: list[Column], hints: Hints, agency: Agency | None) -> Roles:
    roles = Roles()
    free = without(table.columns, [*times])
    rest = Table(table.what, free, table.lines)
    for label, pattern in {"name": vocabulary.NAME, **vocabulary.POSITION}.items():
        if column := rest.find(pattern):
            roles.labels[label] = column
    roles.station = station_column(table, times, hints, agency)
    if agency is None:
        roles.member = rest.find(vocabulary.MEMBER)
        roles.lead = rest.find(vocabulary.LEAD)
        roles.member, roles.lead = (None if c and _is_row_number(table, c) else c for c in (roles.member, roles.lead))
        if roles.member and roles.member.key == "number" and len(roles.member.distinct) == 1:
            roles.station = roles.station or roles.member
            roles.member = None
    free = without(free, [roles.station, roles.member, roles.lead, *roles.labels.values()])
    if not free and roles.station:
        free = [roles.station]
        roles.station = None
    if agency and not hints.variable:
        roles.rain = [column for column in [table.find(agency.marks[0])] if column]
    else:
        _rain_columns(table, free, hints, roles)
    if len(roles.rain) > 1 and not roles.members and roles.station and len(roles.station.distinct) > 1:
        raise InputError(f"{table.what} has both a station column and several rain columns; pass --variable with one")
    return roles


def with_place_names(table: Table, seconds: Any) -> Table:
    """Where times repeat and only positions tell the rows apart, as in a grid's export, each position is a station."""
    lat, lon = (table.find(vocabulary.POSITION[axis]) for axis in ("lat", "lon"))
    if lat is None or lon is None or max(len(lat.distinct), len(lon.distinct)) < 2:
        return table
    if table.whole is None and np.unique(seconds).size > 0.6 * seconds.size:
        return table
    codes, pairs = pd.factorize(lat.codes.astype(np.int64) * len(lon.distinct) + lon.codes)
    norths, easts = np.divmod(pairs, len(lon.distinct))
    names = [f"{lat.distinct[north]}_{lon.distinct[east]}" for north, east in zip(norths, easts, strict=True)]
    return replace(table, columns=[Column("station", Cells(codes, names)), *table.columns])
