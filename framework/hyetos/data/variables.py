"""Choosing the rain or the wind among a Dataset's variables, under canonical names."""

import re
from typing import Any

import numpy as np
import xarray as xr

from hyetos.data import calendars, places
from hyetos.data.hints import Hints
from hyetos.data.plausibility import unit_conflict
from hyetos.data.rain import lead_times
from hyetos.errors import InputError, listed, suggest

_RAIN_NAME = re.compile(r"pr|rr|tp|ppt|a?pcp|prcp|rain(fall)?|prec(ip(itation)?)?(_amount)?|total_precipitation", re.I)
_RAIN_STANDARD_NAME = re.compile(r"(lwe_)?(thickness_of_)?(precipitation|rainfall)_(amount|flux|rate)")
_WIND_NAME = re.compile(r"(.*_|\d*)([uv])(\d*m?|as?\d*|wnd|grd|_?wind.*|_component_of_wind)", re.I)
_WIND_STANDARD_NAMES = {"eastward_wind": "u", "x_wind": "u", "northward_wind": "v", "y_wind": "v"}
_AXES = {
    "lead": (r"lead|step|lead_?time|forecast_(period|hour|time)|prediction_timedelta|fhour|horizon", "forecast_period"),
    "member": (r"members?|number|ens|ensemble|ensemble_member|member_id", "realization"),
}
_LEVEL = re.compile(r"p?lev(el)?s?|pressure(_level)?|isobaric.*|height.*|hybrid|altitude|model_level|z", re.I)


def named(raw: xr.Dataset, name: str, what: str) -> str:
    matches = [str(key) for key in raw.data_vars if str(key).lower() == name.lower()]
    if name not in raw.data_vars and len(matches) != 1:
        raise InputError(f"{what} has no variable {name!r}; {suggest(name, raw.data_vars)}")
    return name if name in raw.data_vars else matches[0]


def asks_for_wind(hints: Hints) -> bool:
    return bool(hints.level or hints.variable == "wind" or "," in (hints.variable or ""))


def _wind_pairs(raw: xr.Dataset) -> list[tuple[str, str]]:
    found: dict[str, dict[str, str]] = {}
    for name, array in raw.data_vars.items():
        if match := _WIND_NAME.fullmatch(str(name)):
            found.setdefault(f"{match[1]}?{match[3]}", {})[match[2].lower()] = str(name)
        elif axis := _WIND_STANDARD_NAMES.get(str(array.attrs.get("standard_name"))):
            found.setdefault(re.sub(r"^[xy]|east|north", "", str(name)), {})[axis] = str(name)
    return [(pair["u"], pair["v"]) for pair in found.values() if len(pair) == 2]


def _names(raw: xr.Dataset, hints: Hints, what: str, wind: bool) -> dict[str, str]:
    """From canonical names to the file's."""
    asked = [name.strip() for name in (hints.variable or "").split(",")]
    if len(asked) == 2:
        return {"u": named(raw, asked[0], what), "v": named(raw, asked[1], what)}
    if hints.variable and hints.variable != "wind" and not wind:
        return {"pr": named(raw, hints.variable, what)}
    arrays = {str(name): array for name, array in raw.data_vars.items() if array.dtype.kind in "fiu"}
    rain = [
        name
        for name, array in arrays.items()
        if _RAIN_NAME.fullmatch(name) or _RAIN_STANDARD_NAME.fullmatch(str(array.attrs.get("standard_name")))
    ]
    pairs = _wind_pairs(raw)
    if wind or (pairs and not rain):
        if len(pairs) != 1:
            options = " or ".join(",".join(pair) for pair in pairs) or f"two of {listed(raw.data_vars, 20)}"
            raise InputError(f"{what}: cannot tell which variables are the wind; pass --variable {options}")
        return dict(zip("uv", pairs[0], strict=True))
    if set(rain) == {"pr", "observed"}:
        return {name: name for name in rain}
    rain = rain or [n for n, a in arrays.items() if calendars.time_dimension(a) and not re.search("bo?u?nds$", n)]
    if len(rain) != 1:
        raise InputError(
            f"{what}: cannot tell which of {listed(rain or raw.data_vars, 20)} is the rain; pass --variable"
        )
    return {"pr": rain[0]}


def _canonical_axes(data: xr.Dataset) -> xr.Dataset:
    for canonical, (pattern, standard_name) in _AXES.items():
        for dim in data.dims:
            labelled = dim in data.coords
            fits = re.fullmatch(pattern, str(dim), re.I) or (
                labelled and data[dim].attrs.get("standard_name") == standard_name
            )
            if canonical == "member":
                fits = (fits or dim == "realization") and calendars.time_dimension(data)
            if (
                fits
                and canonical not in data.dims
                and (canonical == "member" or (labelled and not calendars.is_time(data.indexes.get(dim))))
            ):
                data = data.drop_vars(canonical, errors="ignore").rename({dim: canonical})
    if "lead" in data.coords and "lead" in data.dims:
        data = data.assign_coords(lead=lead_times(data["lead"]))
        data = data if data.indexes["lead"].is_monotonic_increasing else data.sortby("lead")
    if calendars.time_dimension(data):
        return calendars.with_time(data)
    dated = [name for name, coord in data.coords.items() if coord.ndim < 2 and calendars.holds_dates(coord)]
    dated = [name for name in dated if name == "time"] or [name for name in dated if "lead" not in data[name].dims]
    if len(dated) != 1 or "pr" not in data:
        return data
    # Dates beside a dimension, as WRF has them, or a single date, as in one file of a daily archive.
    return calendars.with_time(
        data.swap_dims({data[dated[0]].dims[0]: dated[0]}) if data[dated[0]].ndim else data.expand_dims(dated[0])
    )


def _at_level(data: xr.Dataset, hints: Hints, what: str) -> xr.Dataset:
    dim = next((d for d in data.dims if _LEVEL.fullmatch(str(d)) or data[d].attrs.get("axis") == "Z"), None)
    if dim is None:
        if hints.level and not any(
            re.search(rf"(?<!\d){re.sub(r'[^0-9]', '', hints.level)}(?!\d)", f"{a.attrs} {a.coords}")
            for a in data.values()
        ):
            raise InputError(f"{what} has no levels to choose from; leave out --level")
        return data
    values = data[dim].values.astype(float)
    match = re.fullmatch(r"\s*([\d.]+)\s*(\w*)\s*", hints.level or "")
    wanted = (
        float(match[1]) * (100 if match[2].lower() == "hpa" and data[dim].attrs.get("units") == "Pa" else 1)
        if match
        else np.nan
    )
    found = np.flatnonzero(np.isclose(values, wanted)) if hints.level else np.arange(values.size)
    if found.size != 1:
        raise InputError(f"{what}: pass --level with one of {listed((f'{v:g}' for v in values), 60)} ({dim})")
    return data.isel({dim: found[0]})


def choose(raw: xr.Dataset, hints: Hints, what: str, wind: bool) -> tuple[xr.Dataset, dict[str, Any]]:
    """The wanted variables, still as stored, and a record of the choice."""
    names = _names(raw, hints, what, wind)
    data = xr.Dataset({canonical: raw[name] for canonical, name in names.items()})
    first = data[next(iter(names))]
    labels = {
        key: other.variable
        for key, other in raw.data_vars.items()
        if key not in names.values()
        and set(other.dims) <= set(first.dims) - {calendars.time_dimension(first)}
        and (
            (other.dtype.kind in "OUST" and other.ndim)
            or any(places.is_axis(key, other, a) for a in ("latitude", "longitude"))
        )
    }
    data = _canonical_axes(data.assign_coords(labels))
    if "u" in data:
        if data["u"].dims != data["v"].dims:
            raise InputError(f"{what}: u and v lie on staggered grids; interpolate them to one first")
        data = _at_level(data, hints, what)
    stated = first.attrs.get("units", first.attrs.get("Units", first.attrs.get("unit")))
    units = hints.units or stated
    record = {
        "variable": list(names.values()),
        "units": units,
        "title": str(raw.attrs.get("title", ""))[:200],
        "notes": unit_conflict(what, stated, hints.units, units),
    }
    for array in data.values():
        array.attrs = array.attrs | ({"units": hints.units or array.attrs.get("units", units)} if units else {})
    return data, record
