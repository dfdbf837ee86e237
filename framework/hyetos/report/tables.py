"""A result as rows: CSV and Excel."""

import itertools
import math
import re
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hyetos.compute.chunks import block_shape
from hyetos.data.projection import is_carried
from hyetos.errors import InputError, listed
from hyetos.report.subjects import conditions
from hyetos.report.summary import headline, provenance, row_dims
from hyetos.report.text import INTERVAL_ENDS, in_words, label_text

_BYTES_PER_ROW = 200
_FEW_ROWS = 10**6
_MOST_REPEATS = 100
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_575, 16_384  # Excel's limits, below a heading
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def units_of(array: xr.DataArray) -> str:
    """Empty for a pure number, and for what says its unit in its name."""
    units = str(array.attrs.get("units", "1"))
    return "" if units == "1" or units.startswith("degrees_") or array.dtype.kind not in "fiu" else units


def spread(data: xr.Dataset, dims: list[Hashable]) -> xr.Dataset:
    """Each variable along `dims` as one for each of their values, such as `return_level_100y`."""
    columns = {}
    for name, array in data.items():
        own = [dim for dim in dims if dim in array.dims]
        for at in np.ndindex(*(array.sizes[dim] for dim in own)):
            labels = [_suffix(array[dim][k]) for dim, k in zip(own, at, strict=True)]
            columns["_".join([str(name), *labels])] = array.variable.isel(dict(zip(own, at, strict=True)))
    coords = {name: coord for name, coord in data.coords.variables.items() if not set(coord.dims) & set(dims)}
    return xr.Dataset(columns, coords, data.attrs)


def _suffix(label: xr.DataArray) -> str:
    units = units_of(label)
    if label.dtype.kind == "m":
        return f"{label.values / np.timedelta64(1, 'h'):g}h"
    return label_text(pd.Index(label.values.ravel())[0]) + {"year": "y"}.get(units, units)


def widened(data: xr.Dataset) -> xr.Dataset:
    across = "return_period" if "return_period" in data.dims else headline(data)[1]
    if across is None:
        raise InputError("this result has no return periods, or the like, to lay out as columns; leave out wide")
    return spread(data, [across])


def without_carried(data: xr.Dataset) -> xr.Dataset:
    return data.drop_vars([name for name, coord in data.coords.items() if is_carried(coord)])


def frames(data: xr.Dataset) -> Iterator[pd.DataFrame]:
    """A row for each combination of the dimensions, a part at a time."""
    rows = math.prod(data.sizes.values())
    if rows > max(_FEW_ROWS, _MOST_REPEATS * max(array.size for array in data.values())):
        raise InputError(
            f"{listed(data)} have different dimensions, and would make {rows:,} rows together; "
            "name fewer with --variables, or export to .nc"
        )
    data = without_carried(data)
    holds_for = conditions(data).strip()
    labels = row_dims(data)
    dims = labels or ["row"]
    data = data if data.dims else data.expand_dims("row")
    data = data.assign_coords({dim: np.arange(data.sizes[dim]) for dim in dims if dim not in data.coords})
    block = block_shape({dim: data.sizes[dim] for dim in dims}, {}, _BYTES_PER_ROW)
    for corner in itertools.product(*(range(0, data.sizes[dim], block[dim]) for dim in dims)):
        part = data.isel({dim: slice(at, at + block[dim]) for dim, at in zip(dims, corner, strict=True)}).compute()
        table = part.assign({name: in_words(array) for name, array in part.items()}).to_dataframe(dims).reset_index()
        table = table[[*labels, *(name for name in part.coords if name not in dims), *part.data_vars]]
        yield table.assign(holds_for=holds_for) if holds_for else table


def _units(data: xr.Dataset, table: pd.DataFrame) -> dict[Any, str]:
    return {name: units for name in table if name in data.variables and (units := units_of(data[name]))}


def _with_units_in_headings(data: xr.Dataset, table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns={name: f"{name} ({units})" for name, units in _units(data, table).items()})


def _with_columns_of_units(data: xr.Dataset, table: pd.DataFrame) -> pd.DataFrame:
    """Programs know the other columns by their plain names."""
    units = _units(data, table).items()
    return table.assign(**{f"{name}_units": unit for name, unit in units if not name.endswith(INTERVAL_ENDS)})


def _as_text(value: Any) -> Any:
    """A spreadsheet would run a station name such as "=1+1"; the apostrophe keeps it text."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def write_csv(data: xr.Dataset, path: str, *, wide: bool = False) -> None:
    data = widened(data) if wide else data
    with_units = _with_units_in_headings if wide else _with_columns_of_units
    with open(path, "w", encoding="utf-8", newline="") as stream:
        for number, part in enumerate(frames(data)):
            table = with_units(data, part)
            for column in table:
                if table[column].dtype.kind in "OT":
                    table[column] = table[column].map(_as_text)
            table.rename(columns=_as_text).to_csv(stream, index=False, header=not number, lineterminator="\n")


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if pd.isna(value):
        return None
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, pd.Timedelta) or (isinstance(value, pd.Timestamp) and 1900 < value.year < 10_000):
        return value  # Excel has no other dates
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("?", str(value)))
    cell.data_type = "s"  # never a formula
    return cell


def write_xlsx(data: xr.Dataset, path: str, *, wide: bool = False) -> None:
    import openpyxl

    data = without_carried(widened(data) if wide else data)
    rows = math.prod(data.sizes.values())
    if rows > _SHEET_ROWS or len(data.variables) > _SHEET_COLUMNS:
        raise InputError(f"{rows:,} rows of {len(data.variables):,} columns do not fit a sheet; export to .csv or .nc")
    book = openpyxl.Workbook(write_only=True)
    results, about = book.create_sheet("results"), book.create_sheet("about")
    results.freeze_panes = "A2"
    for number, part in enumerate(frames(data)):
        table = _with_units_in_headings(data, part)
        for row in itertools.chain([] if number else [table.columns], table.itertuples(index=False)):
            results.append([_cell(results, value) for value in row])
    meanings = [(name, array.attrs["long_name"]) for name, array in data.items() if "long_name" in array.attrs]
    for row in (*meanings, (), *provenance(data)):
        about.append([_cell(about, value) for value in row])
    book.save(path)
