"""What each column of a table is for."""

import fnmatch
import re
from dataclasses import dataclass, field

import numpy as np

from hyetos.data.formats import vocabulary
from hyetos.data.formats.agencies import Agency
from hyetos.data.formats.amounts import read_numbers
from hyetos.data.formats.cells import NUMBER, Column, Table
from hyetos.data.formats.dates import month_number, whole_numbers
from hyetos.data.hints import Hints
from hyetos.errors import InputError, listed

_MEMBER_NAME = re.compile(r"(.*(fc|fcst|forecast|member|mem|mbr|ens|ensemble)|m|e|pf) ?\d+")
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

    @property
    def forecast(self) -> bool:
        return bool(self.members or self.member or self.lead)


def _without(columns: list[Column], taken: list[Column | None]) -> list[Column]:
    return [column for column in columns if not any(column is other for other in taken)]


def _listed_columns(table: Table, free: list[Column], text: str) -> list[Column]:
    if any(column.name == text for column in table.columns):
        return [table.named(text)]
    found = []
    for item in map(str.strip, text.split(",")):
        matches = [column for column in free if "*" in item and fnmatch.fnmatchcase(column.name.lower(), item.lower())]
        found += matches or [table.named(item)]
    return found


def _is_row_number(column: Column) -> bool:
    return (
        len(column.cells) > 2
        and bool(np.all(np.diff(whole_numbers(column)) == 1))
        and (len(column.cells) > 30 or bool(re.fullmatch(vocabulary.ROW_NUMBER, column.key)))
    )


def _could_be_rain(table: Table, column: Column, hints: Hints) -> bool:
    """Not negative, and dry now and then."""
    values = read_numbers(table, column, hints).values
    values = values[values > -9]
    return not values.size or bool(
        np.mean(values < -0.05) < 0.01 and (np.mean(values < 0.05) > 0.02 or values.size < 30)
    )


def _rain_columns(table: Table, free: list[Column], hints: Hints, roles: Roles) -> None:
    named = [column for column in free if vocabulary.names_rain(column.name) and any(column.distinct)]
    numeric = [
        column
        for column in free
        if column.share(NUMBER) > 0.5
        and not re.fullmatch(f"{_DATE_PARTS}|tobs", column.key)
        and not _is_row_number(column)
    ]
    members = [column for column in numeric if _MEMBER_NAME.fullmatch(column.key)]
    observed = [column for column in numeric if re.fullmatch(vocabulary.OBSERVED, column.key)]
    if hints.member_columns:
        members = _listed_columns(table, free, hints.member_columns)
    elif len(members) > 1:
        members += [column for column in numeric if _CONTROL_NAME.fullmatch(column.key)]
    elif (
        len(observed) == 1
        and len(numeric) > 2
        and not named
        and not any(vocabulary.names_other_weather(c.name) for c in numeric)
    ):
        members = _without(numeric, [*observed])
    else:
        members = []
    chosen = _listed_columns(table, free, hints.variable) if hints.variable else []
    if members and (not chosen or hints.member_columns):
        truth = chosen or _without(observed or named, [*members])
        roles.rain, roles.members, roles.observed = members, True, truth[0] if len(truth) == 1 else None
        return
    plain = [column for column in numeric if not vocabulary.names_other_weather(column.name)]
    if chosen or len(named) == 1:
        roles.rain = chosen or named
    elif not named and len(plain) == len(numeric):
        gauges = table.has_header and all(_could_be_rain(table, column, hints) for column in plain)
        roles.rain = plain if gauges or len(plain) == 1 else []
    if not roles.rain:
        names = listed((column.name for column in named or numeric or table.columns), 20)
        raise InputError(
            f"{table.what}: cannot tell which of {names} is the rain; pass --variable with one, "
            "or with a list or '*' if each is a gauge"
        )


def assign(table: Table, times: list[Column], hints: Hints, agency: Agency | None) -> Roles:
    roles = Roles()
    free = _without(table.columns, [*times])
    rest = Table(table.what, free, table.lines)
    for label, pattern in {"name": vocabulary.NAME, **vocabulary.POSITION}.items():
        if column := rest.find(pattern):
            roles.labels[label] = column
    if hints.station_column:
        roles.station = table.named(hints.station_column)
    elif agency and agency.station:
        roles.station = rest.find(agency.station)
    else:
        # A column that differs in every row numbers the rows; one with decimals is a gauge's own rain.
        named = [column for column in free if re.fullmatch(vocabulary.STATION, column.key)]
        named = [c for c in named if not _is_row_number(c) and not c.where(r"\d+[.,]\d*[1-9]\d*").any()]
        named.sort(key=lambda column: column.key in ("id", "code", "codigo"))
        roles.station = next(iter(named), roles.labels.get("name"))
    if agency is None:
        roles.member, roles.lead = rest.find(vocabulary.MEMBER), rest.find(vocabulary.LEAD)
        roles.member, roles.lead = (None if c and _is_row_number(c) else c for c in (roles.member, roles.lead))
    free = _without(free, [roles.station, roles.member, roles.lead, *roles.labels.values()])
    if not free and roles.station:
        free, roles.station = [roles.station], None
    if agency and not hints.variable:
        roles.rain = [column for column in [table.find(agency.marks[0])] if column]
    else:
        _rain_columns(table, free, hints, roles)
    if len(roles.rain) > 1 and not roles.members and roles.station and len(roles.station.distinct) > 1:
        raise InputError(f"{table.what} has both a station column and several rain columns; pass --variable with one")
    return roles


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
    hints = hints.model_copy(update={"variable": None}) if asked else hints
    return table.rows(element.where(re.escape(names[0]))), hints, int(element.where("MDPR").sum())


def one_day_a_row(table: Table) -> Table:
    """Yearbook layouts, with a column for each day or for each month, as a plain table."""
    year, month, day = map(table.find, (vocabulary.YEAR, vocabulary.MONTH, vocabulary.DAY))
    if year is None or (month is None) == (day is None):
        return table
    if month:
        matches = [re.fullmatch(r"\D*0?([1-9]|[12]\d|3[01])", column.key) for column in table.columns]
        spread = [(column, match[1]) for column, match in zip(table.columns, matches, strict=True) if match]
    else:
        spread = [(column, str(number)) for column in table.columns if (number := month_number(column.name))]
    if [int(label) for _, label in spread] != list(range(1, 32 if month else 13)):
        return table
    kept = _without(table.columns, [column for column, _ in spread])
    kept = [column for column in kept if not vocabulary.names_rain(column.name)]  # such as the month's total
    columns = [Column(column.name, [*column.cells] * len(spread)) for column in kept]
    columns.append(Column("day" if month else "month", [label for column, label in spread for _ in column.cells]))
    columns.append(Column("rain", [cell for column, _ in spread for cell in column.cells]))
    return Table(table.what, columns, np.tile(table.lines, len(spread)), table.preamble)
