"""Opening a source as the kind of input that a task asks for."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
import xarray as xr

from hyetos.data import calendars
from hyetos.data.locations import Location, digest, expand, fingerprint_of
from hyetos.data.read import arrays, gauges, variables
from hyetos.data.read.formats import content, vocabulary
from hyetos.data.read.formats.amounts import read_numbers
from hyetos.data.read.formats.cells import NUMBER, Column, Table
from hyetos.data.read.formats.date_texts import whole_numbers
from hyetos.data.read.formats.dates import find_times
from hyetos.data.read.hints import Hints
from hyetos.data.read.opening import open_source
from hyetos.data.read.targets import open_places
from hyetos.data.results import open_result, read_root
from hyetos.data.selection import Selection
from hyetos.errors import InputError, listed

_TABLES = ("text", "workbook", "Parquet")
_WHOLE_OR_NONE = re.compile(r"-?\d{1,15}(\.0*)?|na|n/a|nan|null|-?", re.I)


def _labels(table: Table) -> list[Column]:
    """The columns that name stations or regions by more than whole numbers: 8416 may stand beside 8416A."""
    station = f"{vocabulary.STATION}|{vocabulary.NAME}"
    if not table.find(station):
        return []
    is_lookup = len(table.columns) == 2
    naming = [c for c in table.columns if is_lookup or re.fullmatch(f"{station}|{vocabulary.REGION}", c.key)]
    return [column for column in naming if not all(map(_WHOLE_OR_NONE.fullmatch, column.distinct))]


def _columns(table: Table, hints: Hints, labels: Sequence[Column] = ()) -> xr.Dataset:
    return xr.Dataset(
        {
            column.name: ("row", read_numbers(table, column, hints).values)
            if column.share(NUMBER) > 0.5 and column not in labels
            else ("row", np.array(column.distinct, object)[column.codes])
            for column in table.columns
        }
    )


def _over_time(table: Table, hints: Hints) -> xr.Dataset:
    """The numeric columns, on `year` if the table has only years, else on `time`."""
    year = table.find(vocabulary.YEAR)
    if year and not any(map(table.find, (vocabulary.MONTH, vocabulary.DAY_OF_YEAR, vocabulary.TIME))):
        dim = "year"
        labels = whole_numbers(year)
        used = [year]
    else:
        times = find_times(table, hints)
        dim, labels, used = "time", times.seconds, times.columns
    repeated = np.ones(labels.size, bool)
    repeated[np.unique(labels, return_index=True)[1]] = False
    if (odd := np.isnan(labels) | repeated).any():
        raise table.fault(np.argmax(odd), f"its {dim} is unreadable or repeated; mend it")
    data = _columns(table, hints).drop_vars([column.name for column in used]).rename(row=dim)
    whole = labels.astype(np.int64)
    return data.assign_coords({dim: whole if dim == "year" else calendars.times_at(whole)}).sortby(dim)


def _with_wind_hints(table: xr.Dataset, hints: Hints, what: str) -> xr.Dataset:
    """`variable` may name the two columns of the wind, and `units` is theirs."""
    columns = (hints.variable or "").split(",")
    if len(columns) == 2 and not {"u", "v"} & set(table):
        table = table.rename(
            {variables.named(table, old.strip(), what): new for old, new in zip(columns, "uv", strict=True)}
        )
    return table.assign(
        {name: table[name].assign_attrs(units=hints.units) for name in "uv" if hints.units and name in table}
    )


def _open_plain(kind: str, location: Location, hints: Hints) -> xr.Dataset | xr.DataArray:
    """A file's variables in their own units."""
    found = content.sniff(location)
    if found in ("zarr", "NetCDF"):
        data = arrays.open_raw(location, found)
        mark = arrays.identify(location, found, data)
    else:
        table, _ = gauges.table_of(content.read(location), str(location), hints)
        if not isinstance(table, Table):
            raise InputError(f"{location} is a file of rain, not a plain table; name another")
        data = _over_time(table, hints) if kind == "array" else _columns(table, hints, _labels(table))
        mark = fingerprint_of([location])
    record = {"source": [str(location)], "format": found, "fingerprint": digest(mark, hints)}
    data = data.assign_attrs(hyetos_source=json.dumps(record))
    if kind == "table":
        return _with_wind_hints(data, hints, str(location))
    numeric = [str(name) for name, array in data.items() if array.dtype.kind in "fiu" and not str(name).endswith("nds")]
    if not hints.variable and len(numeric) != 1:
        raise InputError(
            f"{location}: cannot tell which of {listed(numeric or data)} is meant; name it as the variable"
        )
    array = data[variables.named(data, hints.variable or numeric[0], str(location))]
    return array.assign_attrs({"hyetos_source": json.dumps(record)} | ({"units": hints.units} if hints.units else {}))


def _is_result(location: Location) -> bool:
    return location.is_zarr() and read_root(location) is not None


def open_input(
    kind: str,
    sources: Sequence[str],
    hints: Mapping[str, Any],
    *,
    prefer: str | None = None,
    rainless: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    early: Selection | None = None,
    files: Sequence[Location] = (),
) -> xr.Dataset | xr.DataArray:
    """`files` are what the sources name, where that is known already."""
    if kind == "places":
        return open_places(sources, Hints.checked(hints, where="reading the source"), storage_options)
    if kind in ("result", "array", "table") and len(sources) != 1:
        raise InputError(f"{listed(sources)}: this input is a single file or store; name only one")
    if kind in ("array", "table"):
        file = (files or expand(sources, storage_options))[0]
        return _open_plain(kind, file, Hints.checked(hints, where="reading the source"))
    if (kind == "wind" or rainless) and len(files) == 1 and content.sniff(files[0]) in _TABLES:
        table = open_input("table", sources[:1], hints, files=files)  # the readers of gauges know only rain
        return as_kind(cast(xr.Dataset, table), kind, prefer, sources[0])
    as_stored = kind in ("dataset", "wind") and len(sources) == 1 and not hints and "::" not in sources[0]
    if kind == "result" or (as_stored and _is_result(Location.of(sources[0], storage_options))):
        data = open_result(sources[0], storage_options=storage_options)
    else:
        data = open_source(sources, hints, storage_options, wind=kind == "wind", early=early, files=files)
    return as_kind(data, kind, prefer, sources[0])


def as_kind(data: xr.Dataset, kind: str, prefer: str | None, what: str) -> xr.Dataset | xr.DataArray:
    if kind == "rain" and "annual_maximum" in data and "pr" not in data:
        return data["annual_maximum"]
    needed = {"rain": ["pr"], "wind": ["u", "v"]}.get(kind, [])
    if not set(needed) <= set(data):
        raise InputError(f"{what} holds {listed(data)}, but this task needs {kind}; name another source or --variable")
    if kind != "rain":
        return data
    return data[prefer] if prefer in data else data["pr"]
