"""Choosing the rain among a Dataset's variables, and giving it the canonical form."""

import re
from typing import Any

import xarray as xr

from hyetos.data import calendars, places
from hyetos.data.hints import Hints
from hyetos.data.rain import as_rain, in_mm
from hyetos.data.units import parse_rain_units
from hyetos.errors import InputError, listed, suggest

_RAIN_NAME = re.compile(r"pr|rr|tp|ppt|a?pcp|prcp|rain(fall)?|prec(ip(itation)?)?|total_precipitation", re.I)
_RAIN_STANDARD_NAME = re.compile(r"(lwe_)?(thickness_of_)?(precipitation|rainfall)_(amount|flux|rate)")


def named(raw: xr.Dataset, name: str, what: str) -> str:
    matches = [str(key) for key in raw.data_vars if str(key).lower() == name.lower()]
    if name not in raw.data_vars and len(matches) != 1:
        raise InputError(f"{what} has no variable {name!r}; {suggest(name, raw.data_vars)}")
    return name if name in raw.data_vars else matches[0]


def rain_name(raw: xr.Dataset, hints: Hints, what: str) -> str:
    if hints.variable:
        return named(raw, hints.variable, what)
    arrays = {str(name): array for name, array in raw.data_vars.items() if array.dtype.kind in "fiu"}
    found = [
        name
        for name, array in arrays.items()
        if _RAIN_NAME.fullmatch(name) or _RAIN_STANDARD_NAME.fullmatch(str(array.attrs.get("standard_name")))
    ]
    if not found:
        found = [n for n, a in arrays.items() if calendars.time_dimension(a) and not re.search("bo?u?nds$", n)]
    if len(found) != 1:
        raise InputError(
            f"{what}: cannot tell which of {listed(found or raw.data_vars, 20)} is the rain; pass --variable"
        )
    return found[0]


def choose(raw: xr.Dataset, hints: Hints, what: str) -> tuple[xr.Dataset, dict[str, Any]]:
    """The wanted variables under their canonical names, still as stored, and a record of the choice."""
    name = rain_name(raw, hints, what)
    array = raw[name]
    labels = {
        key: other.variable
        for key, other in raw.data_vars.items()
        if key != name
        and set(other.dims) <= set(array.dims) - {calendars.time_dimension(array)}
        and (other.dtype.kind in "OUST" or any(places.is_axis(key, other, axis) for axis in ("latitude", "longitude")))
    }
    array = array.assign_coords(labels)
    if calendars.time_dimension(array):
        array = calendars.with_time(array)
    if hints.units:
        array = array.assign_attrs(units=hints.units)
    return array.to_dataset(name="pr"), {
        "variable": [name],
        "units": array.attrs.get("units"),
        "title": str(raw.attrs.get("title", ""))[:200],
    }


def canonical(data: xr.Dataset, what: str, identity: str) -> xr.Dataset:
    pr = data["pr"]
    depth = parse_rain_units(str(pr.attrs.get("units")))
    if "time" in pr.dims or depth is None or depth[1] is not None:
        pr, factor = as_rain(pr, what=what), 1.0
    else:
        factor = depth[0]
    text = {name: coord.str.decode("utf-8", "replace") for name, coord in pr.coords.items() if coord.dtype.kind == "S"}
    return in_mm(pr, factor, identity=identity).assign_coords(text).to_dataset().drop_encoding()
