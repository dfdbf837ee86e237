"""Agencies' tables, as short descriptions for the general table reader."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import dropwhile
from typing import Any

import numpy as np

from hyetos.data.calendars import DAY, HOUR
from hyetos.data.read.formats.amounts import COARSER, FAILED, SEVERAL_DAYS, SUPERSEDED, UNMEASURED
from hyetos.data.read.formats.cells import Column, Table
from hyetos.data.read.formats.date_texts import whole_numbers
from hyetos.kernels.types import Floats

# From a table and its rows' times and stations: for each reason, the rows whose amounts cannot be used.
Unusable = Callable[[Table, Floats, Any], dict[str, Any]]


@dataclass(frozen=True)
class Agency:
    name: str
    marks: tuple[str, ...]  # patterns of the columns that the format is known by; the first is the rain
    units: str | None  # None where the format is used with several
    unusable: Unusable = lambda table, seconds, stations: {}
    station: str | None = None
    daily: bool = True
    also_missing: tuple[str, ...] = ()
    also_trace: tuple[str, ...] = ()
    confirmed: Callable[[Table], bool] = lambda table: True
    step: int | None = None  # of a format that is not daily, if it has only one
    stamp: str | None = None  # where in a step of less than a day its time lies
    counts: bool = False  # whether its rows are the tips of a running count
    # Of a format that lists only the wet steps: the rows after which the absent ones are not known to be dry.
    breaks: Callable[[Table, Floats, Any], Any] | None = None

    def matches(self, table: Table) -> bool:
        return all(map(table.find, self.marks)) and self.confirmed(table)


def _where(table: Table, column: str, pattern: str) -> Any:
    found = table.find(column)
    return found.where(pattern) if found else np.zeros(table.lines.size, bool)


def _noaa(table: Table, seconds: Floats, stations: Any) -> dict[str, Any]:
    failed = _where(table, "q ?flag", r"[A-Z]") | _where(table, "(prcp )?attributes", r"[^,]*,\s*[A-Z].*")
    keys = [column.key for column in table.columns]
    # Older Climate Data Online files repeat the same four flag columns after every element.
    if "prcp" in keys and keys[keys.index("prcp") + 2 :][:1] == ["quality flag"]:
        failed |= table.columns[keys.index("prcp") + 2].where(r"[A-Z]")
    return {FAILED: failed, SEVERAL_DAYS: _where(table, "mdpr", r"[\d.]+") & ~_where(table, "prcp", r"[\d.]+")}


def _ecad(table: Table, seconds: Floats, stations: Any) -> dict[str, Any]:
    return {FAILED: ~_where(table, "q rr", "0") & ~_where(table, "rr", "-9999")}


def _aemet(table: Table, seconds: Floats, stations: Any) -> dict[str, Any]:
    """ "Acum" says that the day's rain is in a later day's value, which is therefore no daily amount either."""
    carried = _where(table, "prec", "acum")
    order = np.lexsort((seconds, stations))
    order = order[~_where(table, "prec", "")[order]]
    closing = np.zeros_like(carried)
    closing[order[1:]] = carried[order[:-1]] & (np.diff(stations[order]) == 0) & (np.diff(seconds[order]) <= 31 * DAY)
    return {SEVERAL_DAYS: carried | closing}


def _bom(table: Table, seconds: Floats, stations: Any) -> dict[str, Any]:
    period = table.find(r"period over which.*")
    return {SEVERAL_DAYS: whole_numbers(period) > 1} if period else {}


def _gsod(table: Table, seconds: Floats, stations: Any) -> dict[str, Any]:
    """H and I stand beside a 0 that was not measured."""
    return {UNMEASURED: _where(table, "prcp attributes", "[HI]") & _where(table, "prcp", r"[0.]+")}


def _canada(table: Table, seconds: Floats, stations: Any) -> dict[str, Any]:
    flag = "total precip(itation)? flag"
    return {SEVERAL_DAYS: _where(table, flag, "[AF]"), UNMEASURED: _where(table, flag, "[CL^]")}


def _meteo_france(table: Table, seconds: Floats, stations: Any) -> dict[str, Any]:
    return {FAILED: _where(table, "qrr1?", "2")}


def _is_knmi(table: Table) -> bool:
    """Without its legend, by the whole numbers that tenths of a mm are."""
    rain = table.find("r[hd]")
    stated = re.search(r"\bR[HD]\b.*0\.1 mm", "\n".join(table.preamble))
    return bool(stated or (rain and rain.where(r"-?\d*").all()))


def _is_count(table: Table) -> bool:
    """HOBOware can also export the sums of its events."""
    events = table.find(_HOBO_EVENTS)
    counts = whole_numbers(events) if events else np.zeros(0)
    changes = np.diff(counts[~np.isnan(counts)])
    return bool(np.count_nonzero(changes < 0) <= np.count_nonzero(changes > 0) / 5)


def _hidroweb(table: Table, seconds: Floats, stations: Any) -> dict[str, Any]:
    """A month may be there twice: raw at level 1, and checked at level 2."""
    checked = _where(table, "nivel ?consistencia", "2")
    days = stations.astype(float) * 2**40 + seconds
    superseded = ~checked & np.isin(days, days[checked])
    return {
        SUPERSEDED: superseded,
        FAILED: _where(table, "status", "3") & ~superseded,
        SEVERAL_DAYS: _where(table, "status", "4") & ~superseded,
    }


def _flag_after(table: Table, rain: str, flag: str) -> Column | None:
    """Flags of one name follow each element."""
    after = dropwhile(lambda column: not re.fullmatch(rain, column.key), table.columns)
    return next((column for column in after if column.key == flag), None)


def _flagged(table: Table, flag: str, pattern: str) -> Any:
    column = _flag_after(table, _NOAA_STEPS, flag)
    return column.where(pattern, flags=0) if column else np.zeros(table.lines.size, bool)


def _noaa_breaks(table: Table, seconds: Floats, stations: Any) -> Any:
    """A missing, deleted or accumulated period has a row at each end. Without flags, its codes come in pairs."""
    order = np.lexsort((seconds, stations))
    coded = _where(table, _NOAA_STEPS, _NOAA_CODE)[order]
    breaks = np.zeros(order.size, bool)
    if _flag_after(table, _NOAA_STEPS, "measurement flag"):
        opens = _flagged(table, "measurement flag", r"[\[{a,]")[order]
        closes = _flagged(table, "measurement flag", r"[\]}A]")[order]
        breaks[order[:-1]] = opens[:-1] | closes[1:] | (coded[:-1] & coded[1:] & ~closes[:-1])
    else:
        places = np.arange(order.size)
        in_run = places - np.maximum.accumulate(np.where(coded, -1, places))
        breaks[order] = in_run % 2 == 1
    return breaks


def _noaa_steps(table: Table, seconds: Floats, stations: Any) -> dict[str, Any]:
    coded = _where(table, _NOAA_STEPS, _NOAA_CODE)
    total = _flagged(table, "measurement flag", "A") | _flagged(table, "quality flag", "A")
    if not _flag_after(table, _NOAA_STEPS, "measurement flag"):  # an amount that ends a period is its total
        order = np.lexsort((seconds, stations))
        apart = (np.diff(seconds[order]) > HOUR) & (np.diff(stations[order]) == 0)
        total[order[1:]] |= _noaa_breaks(table, seconds, stations)[order[:-1]] & apart
    failed = _flagged(table, "quality flag", "[QqR]")
    return {COARSER: total & ~coded, FAILED: failed & ~coded & ~total}


def _noaa_hours(table: Table, seconds: Floats, stations: Any) -> dict[str, Any]:
    total = _where(table, "mf", "[A.]") | _where(table, "qf", "A")
    return {COARSER: total, FAILED: _where(table, "qf", "[A-Z]") & ~total}


_NOAA_STEPS = "[hq]pcp"
_NOAA_CODE = r"999\.?99|9999\.9|25399\.75"  # the last is the first in mm
_NOAA_WET_STEPS: dict[str, Any] = {
    "daily": False,
    "stamp": "end",
    "also_missing": ("99999", "999.99", "25399.75"),
    "breaks": _noaa_breaks,
}
_ENDED: dict[str, Any] = {"daily": False, "stamp": "end"}
_DWD_RAIN = "rsk|rs|r1|rws 10|rs 01|rs 05|niederschlagshoehe"
_FMI_MARKS = (
    "(precipitation amount|sademaara) mm",
    "year|vuosi",
    "time zone|time local time|aikavyohyke|havaintoasema",
)
_HOBO_EVENTS = "event .*lgr s n.*"
_USGS_GAPS = ("eqp", "ice", "mnt", "dis", "ssn", "rat", "bkw", "fld", "pr", "tst", "zfl")
GHCN_COLUMNS = ("id", "date", "element", "data value", "m flag", "q flag", "s flag", "obs time")
AGENCIES = (
    Agency("GHCN-Daily", ("data value", "id", "element"), "0.1 mm", _noaa),
    Agency("NOAA GSOD", ("prcp", "prcp attributes", "frshtt"), None, _gsod, also_missing=("99.99",)),
    Agency("NOAA Climate Data Online", ("prcp", "station", "date"), None, _noaa),
    Agency("NOAA Climate Data Online", ("value", "datatype", "attributes", "station"), None, _noaa),
    Agency("table with GHCN flags", ("prcp", "q ?flag|prcp attributes"), None, _noaa),
    Agency("ECA&D", ("rr", "q rr", "date"), "0.1 mm", _ecad, station="staid"),
    Agency("DWD", (_DWD_RAIN, "stations id", "mess datum"), "mm", **_ENDED),
    Agency("DWD", (_DWD_RAIN, "stations id", "mess datum.*"), "mm", daily=False),
    Agency("AEMET", ("prec", "indicativo"), "mm", _aemet, also_missing=("acum",)),
    Agency("Bureau of Meteorology", ("rainfall amount millimetres", "product code"), "mm", _bom),
    Agency("Environment Canada", ("total precip mm|total precipitation", "total precip(itation)? flag"), "mm", _canada),
    Agency("Météo-France", ("rr1?", "qrr1?", "num poste"), "mm", _meteo_france, **_ENDED),
    Agency("KNMI", ("r[hd]", "stn", "yyyymmdd"), "0.1 mm", daily=False, also_trace=("-1",), confirmed=_is_knmi),
    Agency("FMI", _FMI_MARKS, "mm", also_trace=("-1",), **_ENDED),
    Agency("INMET", ("precipitacao total horario mm", "hora (medicao|utc)"), "mm", **_ENDED),
    Agency("HidroWeb", ("rain", "nivel ?consistencia"), "mm", _hidroweb),
    Agency("NOAA hourly precipitation", ("hpcp", "station", "date"), None, _noaa_steps, step=HOUR, **_NOAA_WET_STEPS),
    Agency("NOAA 15-minute precipitation", ("qpcp", "station", "date"), None, _noaa_steps, step=900, **_NOAA_WET_STEPS),
    Agency("NOAA hourly precipitation", ("rain", "mf", "qf", "dly ?sum"), "0.01 in", _noaa_hours, daily=False),
    Agency(
        "USGS", (r"(\d+ |x )?00045( 0000[06])?", "agency cd", "site no"), "in", daily=False, also_missing=_USGS_GAPS
    ),
    Agency("HOBO", (_HOBO_EVENTS,), None, daily=False, counts=True, confirmed=_is_count),
)


def recognize(table: Table) -> Agency | None:
    """Also names the columns of GHCN's CSV files, most of which have no header."""
    if not table.has_header and len(table.columns) in (7, 8):
        first = [column.cells[0].strip() for column in table.columns]
        if re.fullmatch(r"[A-Z]{2}[\w-]{9} \d{8} [A-Z][A-Z\d]{3}", " ".join(first[:3])):
            for column, name in zip(table.columns, GHCN_COLUMNS, strict=False):
                column.name = name
            table.has_header = True
    return next((agency for agency in AGENCIES if agency.matches(table)), None)


def described_station(table: Table) -> dict[str, Any]:
    """What the lines above the header say of the station."""
    text = "\n".join(table.preamble)
    found: dict[str, Any] = {}
    if ecad := re.search(r"series of station (.*?),? \(STAID:,? *(\d+)\)", text):
        found = {"name": ecad[1].strip(), "station": ecad[2]}
    elif ecad := re.search(r"\(SOUID:,? *(\d+)\)", text):
        found = {"station": ecad[1]}
    for label, pattern in {"station": r"station[ _]?(?:id|number)", "name": r"station[ _]?name"}.items():
        if match := re.search(rf"^\W*{pattern}\s*[:=,]+\s*([^,\n]+)", text, re.I | re.M):
            found[label] = match[1].strip()
    for label, pattern in {"lat": "latitude?", "lon": "longitude?"}.items():
        if match := re.search(
            rf"\b{pattern}\s*[:=,]+\s*(-?\d+\.\d+)\s*(?:deg\w*|°|\(decimal degrees\))?\s*(?:,|$)", text, re.I | re.M
        ):
            found[label] = float(match[1])
    return found
