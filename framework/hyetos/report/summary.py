"""Small tables about a result of any size, for the terminal and the page."""

import json
import math
from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from hyetos.compute.statuses import meanings
from hyetos.errors import InputError
from hyetos.registry import find_task
from hyetos.report.places import name_coordinate, sample_places
from hyetos.report.subjects import conditions
from hyetos.report.text import (
    INTERVAL_ENDS,
    Bounded,
    cell_text,
    in_words,
    label_text,
    plain_text,
    unit_suffix,
)


def flag_counts(result: xr.Dataset) -> dict[str, dict[str, int]]:
    """How often each flag takes each value, by model where it has that dimension."""
    counts = {}
    for name, flag in result.data_vars.items():
        if "flag_meanings" in flag.attrs:
            flag = flag.compute()
            parts = {str(name): flag}
            if "model" in flag.dims:
                parts = {f"{name} of {model}": flag.sel(model=model) for model in flag["model"].values}
            for label, part in parts.items():
                codes, totals = np.unique(part.values, return_counts=True)
                counts[label] = {
                    meanings(flag).get(c, str(c)): n for c, n in zip(codes.tolist(), totals.tolist(), strict=True)
                }
    return counts


def headline(result: xr.Dataset) -> tuple[list[str], str | None]:
    """The main variables of a result, and the dimension to lay across a table."""
    try:
        task = find_task(result.attrs["hyetos_task"])
    except InputError:
        return [], None
    names = [name for name in task.headline if name in result]
    return names, task.across if task.across in result[names].dims else None


def main_array(result: xr.Dataset) -> xr.DataArray:
    """The rain, or else the largest variable."""
    return result["pr"] if "pr" in result else max(result.values(), key=lambda array: array.size)


def row_dims(data: xr.Dataset) -> list[Hashable]:
    """Places first: they are the dimensions that even the smallest variable has."""
    return list(dict.fromkeys(dim for array in sorted(data.values(), key=lambda a: a.ndim) for dim in array.dims))


def _with_intervals(rows: xr.Dataset) -> xr.Dataset:
    """NAME, NAME_lower and NAME_upper as one variable of text, such as "131.0 (120.2 to 143.5)"."""
    joined = np.frompyfunc(Bounded.of, 3, 1)
    for name in list(rows):
        bounds = [f"{name}{end}" for end in INTERVAL_ENDS]
        if set(bounds) <= set(rows):
            rows = rows.assign({name: xr.apply_ufunc(joined, *(rows[key] for key in (name, *bounds)))}).drop_vars(
                bounds
            )
    return rows


def headline_table(result: xr.Dataset, most_rows: int) -> tuple[str, pd.DataFrame]:
    """A caption, and the main variables at all places or at an even sample of them."""
    names, across = headline(result)
    if not names:
        return "", pd.DataFrame()
    caption = find_task(result.attrs["hyetos_task"]).caption
    data = result[names].isel({across: slice(0, 12)} if across else {})
    dims = [dim for dim in row_dims(data) if dim != across]
    if dims[:1] == ["duration"]:  # as annual maxima have it
        dims = [*dims[1:], "duration"]
    total = math.prod(data.sizes[dim] for dim in dims)
    outer = list(dims)  # whole groups of rows, such as all models of a station, stay together
    of_places = set(min(data.values(), key=lambda a: a.ndim).dims) - {"duration"}
    while len(outer) > 1 and outer[-1] not in of_places:
        if math.prod(data.sizes[dim] for dim in dims[len(outer) - 1 :]) > most_rows:
            break
        outer.pop()
    inner = [data.sizes[dim] for dim in dims[len(outer) :]]
    places = sample_places(result, outer, max(most_rows // math.prod(inner), 1))
    at = np.array([[*place.values(), *rest] for place in places for rest in np.ndindex(*inner)], int)
    rows = data.isel({dim: np.unique(at[:, k]) for k, dim in enumerate(dims)}).compute()
    rows = rows.isel(
        {dim: xr.Variable("row", np.unique(at[:, k], return_inverse=True)[1]) for k, dim in enumerate(dims)}
    )
    table = {}
    for k, dim in enumerate(dims):
        table[str(dim)] = (
            [label_text(v) for v in data.indexes[dim][at[:, k]]] if dim in data.indexes else at[:, k].tolist()
        )
    named = name_coordinate(result)
    if named in rows.coords and rows[named].dims == ("row",):
        table["name"] = rows[named].values.tolist()
    rows = _with_intervals(rows)
    names = [name for name in names if name in rows]
    for name in names:
        values = in_words(rows[name])
        if across and across in values.dims:
            prefix = f"{name} " if sum(across in rows[other].dims for other in names) > 1 else ""
            for k, label in enumerate(rows.get_index(across)):
                table[prefix + label_text(label)] = np.broadcast_to(values.isel({across: k}).values, len(at)).tolist()
        else:
            table[name + (unit_suffix(result[name]) if caption else "")] = np.broadcast_to(
                values.values, len(at)
            ).tolist()
    first = result[names[0]]
    caption = caption or (
        first.attrs.get("long_name", names[0])
        + conditions(result)
        + unit_suffix(first)
        + (f" by {across.replace('_', ' ')}{unit_suffix(data[across])}" if across else "")
    )
    return caption + (f"; {len(at)} of {total:,} rows" if len(at) < total else ""), pd.DataFrame(table)


def standing(result: xr.Dataset, table: pd.DataFrame) -> pd.DataFrame:
    """A `headline_table` of one row as one column, which is easier to read and fits a page."""
    across = headline(result)[1]
    if len(table) > 1 or across is None:
        return table
    named = "{} years" if across == "return_period" else f"{across} {{}}"
    labels = {label_text(value) for value in result.get_index(across)}
    items = []
    for name in table:
        variable, _, label = name.rpartition(" ")
        told = named.format(name) if name in labels else f"{variable}, {named.format(label)}"
        items.append((told if {name, label} & labels else name).replace("_", " "))
    return pd.DataFrame({"": items, "value": [cell_text(table[name].iloc[0]) for name in table]})


def provenance(result: xr.Dataset) -> Iterator[tuple[str, str]]:
    attrs = result.attrs
    yield "task", attrs["hyetos_task"]
    for name, source in json.loads(attrs.get("hyetos_inputs", "{}")).items():
        yield from ((f"{name}: {key}", plain_text(value)) for key, value in source.items() if value)
    yield from (
        (name, plain_text(value)) for name, value in json.loads(attrs["hyetos_options"]).items() if value is not None
    )
    yield "hyetos version", attrs["hyetos_version"]
    yield "store format", str(attrs["hyetos_format"])
    yield "input fingerprint", attrs["hyetos_fingerprint"]
