"""A table of forecasts as an array over time, lead, member and station."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hyetos.data import calendars
from hyetos.data.rain import RAIN_ATTRS, step_seconds
from hyetos.data.read.formats import amounts, roles, steps
from hyetos.data.read.formats.cells import Column, Table
from hyetos.data.read.formats.date_texts import whole_numbers
from hyetos.data.units import rain_factor
from hyetos.errors import InputError
from hyetos.kernels.types import Floats

_MOST_FORECAST_VALUES = 200_000_000


def lead_seconds(table: Table, column: Column) -> Floats:
    unit = re.search(r"\b(f?hours?|hrs?|h|days?|d|min|minutes)$", column.key)
    if unit is None:
        raise InputError(
            f"{table.what}: the lead time {column.name!r} has no unit; name the column lead_hours or lead_days"
        )
    seconds = whole_numbers(column) * calendars.parse_duration(unit[1].removeprefix("f"))
    if (odd := ~(np.abs(seconds) < 1e9)).any():
        raise table.fault(np.argmax(odd), f"{column.name} is not a number; mend it")
    return seconds


def spread(known: steps.Rows, found: roles.Roles, values: Floats) -> xr.Dataset:
    """Rows spread over time, lead, member and station, still in the file's unit."""
    table = known.table
    seconds = known.seconds
    keys: dict[str, Any] = {}
    if found.lead:
        keys["lead"] = lead_seconds(table, found.lead).astype("timedelta64[s]")
    if found.member:
        keys["member"] = np.array(found.member.distinct)[found.member.codes]
    if found.station:
        keys["station"] = np.array(found.station.distinct)[found.station.codes]
    elif "lat" in found.labels and len(found.labels["lat"].distinct) > 1:
        within = pd.DataFrame({"time": seconds, **keys})
        keys["case"] = within.groupby(list(within)).cumcount().to_numpy()
        known.notes.append(
            f"{table.what} names no stations: each time's rows are numbered along 'case', which is no fixed place"
        )
    distinct, inverse = np.unique(seconds, return_inverse=True)
    distinct, step = steps.on_grid(distinct, known.given_step, False, table.what)
    axis = calendars.regular_seconds(distinct[0], distinct[-1], step, what=table.what)
    coords: dict[str, Any] = {"time": calendars.times_at(axis)}
    places = [(distinct[inverse] - axis[0]) // step]
    for dim, labels in keys.items():
        place, coords[dim] = pd.factorize(labels, sort=dim == "lead")
        places.append(place)
    shape = tuple(map(len, coords.values()))
    if np.prod(shape, dtype=float) * values.shape[1] > _MOST_FORECAST_VALUES:
        raise InputError(f"{table.what} spreads over {shape} times, leads or places, too many for a table; split it")
    flat = np.ravel_multi_index(places, shape)
    rows, kept = steps.distinct_rows(known, np.arange(flat.size), flat, values)
    cube = np.full((np.prod(shape), values.shape[1]), np.nan)
    cube[flat[rows]] = kept
    array = xr.DataArray(cube.reshape(*shape, -1), coords, (*coords, "column"))
    pr = array[..., : len(found.rain)].rename(column="member") if found.members else array[..., 0]
    data = xr.Dataset({"pr": pr.assign_coords(member=[column.name for column in found.rain]) if found.members else pr})
    if found.station:
        labels = pd.DataFrame(
            [found.labels_of(int(row)) for row in np.unique(found.station.codes, return_index=True)[1]]
        )
        data = data.assign_coords({name: ("station", column.to_numpy()) for name, column in labels.items()})
    if not found.observed:
        return data
    return data.assign(observed=array[..., -1].max("member") if found.member else array[..., -1])


def in_mm(data: xr.Dataset, units: list[Any], what: str, dropped: Counter[str]) -> xr.Dataset:
    if len(set(filter(None, units))) > 1:
        raise InputError(f"{what}: its columns have different units; convert them to one")
    factor = rain_factor(next(filter(None, units), None), step_seconds(data), what=what)
    return data.assign(
        {name: (a.dims, amounts.in_mm(a.values, factor, dropped), RAIN_ATTRS) for name, a in data.items()}
    )
