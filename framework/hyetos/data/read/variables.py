"""Choosing the rain or the wind among a Dataset's variables, under canonical names."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr

from hyetos.data import axes, calendars, projection, timing
from hyetos.data.calendars import Data
from hyetos.data.rain import lead_times
from hyetos.data.read import fills, wrf
from hyetos.data.read.formats import vocabulary
from hyetos.data.read.formats.date_texts import seconds_at
from hyetos.data.read.hints import Hints
from hyetos.data.read.plausibility import unit_conflict
from hyetos.data.units import parse_rain_units
from hyetos.errors import InputError, listed, suggest

_RAIN_NAME = re.compile(
    r"pr|rr|tp|ppt|a?pcp|prcp|rain(fall)?|prec(ip(itation)?)?(_amount|cal)?|total_precipitation", re.I
)
_RAIN_STANDARD_NAME = re.compile(r"(lwe_)?(thickness_of_)?(precipitation|rainfall)_(amount|flux|rate)")
_PART_OF_RAIN = re.compile(
    r"convective|cumulus|large.scale|grid.scale|stratiform|snow|error|uncertain|precipitable", re.I
)
_OTHER_QUANTITY = re.compile(
    r"\b(height|hgt|geopotential|elevation|altitude|orography|soil|moisture|vapou?r|precipitable|swe|error|"
    r"uncertainty|transpiration|evapotranspiration)\b"
)
_WIND_NAME = re.compile(
    r"(.*_|\d*)([uv]|eastward|northward)(_?\d*m?|as?\d*|wnd|grd(?:_.*)?|_?wind.*|[-_]component_of_wind.*)", re.I
)
_WIND_STANDARD_NAMES = {"eastward_wind": "u", "x_wind": "u", "northward_wind": "v", "y_wind": "v"}
_LEVEL = re.compile(r"p?lev(el)?s?|pressure(_level)?|isobaric.*|height.*|hybrid|altitude|model_level|z", re.I)
_METRES = ("m", "meter", "meters", "metre", "metres")
_LEVEL_UNITS = {
    **dict.fromkeys(["hpa", "mb", "mbar", "millibar", "millibars"], ("pressure", 100.0)),
    **dict.fromkeys(_METRES, ("height", 1.0)),
    "pa": ("pressure", 1.0),
}


def named(raw: xr.Dataset, name: str, what: str) -> str:
    matches = [str(key) for key in raw.data_vars if str(key).lower() == name.lower()]
    if name not in raw.data_vars and len(matches) != 1:
        raise InputError(f"{what} has no variable {name!r}; {suggest(name, raw.data_vars)}")
    return name if name in raw.data_vars else matches[0]


def holds_rain(raw: xr.Dataset) -> bool:
    return any(_is_rain(str(name), array) for name, array in raw.items())


def _is_rain(name: str, array: xr.DataArray) -> bool:
    return bool(_RAIN_NAME.fullmatch(name) or _RAIN_STANDARD_NAME.fullmatch(str(array.attrs.get("standard_name"))))


def holds_wind(raw: xr.Dataset) -> bool:
    return bool(_components(raw))


def asks_for_wind(hints: Hints) -> bool:
    is_pair = "," in (hints.variable or "") and not wrf.asked_parts(hints)
    return bool(hints.level or hints.variable == "wind" or is_pair)


def _components(raw: xr.Dataset) -> list[dict[str, str]]:
    """The names of u and v, or of one of them, for each wind that the file holds."""
    found: dict[str, dict[str, str]] = {}
    for name, array in raw.data_vars.items():
        if match := _WIND_NAME.fullmatch(str(name)):
            axis = "u" if match[2][0] in "uUeE" else "v"
            found.setdefault(f"{match[1]}?{match[3]}", {})[axis] = str(name)
        elif stated := _WIND_STANDARD_NAMES.get(str(array.attrs.get("standard_name"))):
            found.setdefault(re.sub(r"^[xy]|east|north", "", str(name)), {})[stated] = str(name)
    return [dict(sorted(wind.items())) for wind in found.values()]


def _states_level(text: str, hints: Hints) -> bool:
    number = re.match(r"\s*([\d.]*)", hints.level or "")
    return bool(number and number[1] and re.search(rf"(?<![\d.]){re.escape(number[1])}(?!\d)", text))


def _wind_names(raw: xr.Dataset, hints: Hints, what: str) -> dict[str, str]:
    """One component alone is taken too: the other may be in the next file."""
    winds = [wind for wind in _components(raw) if len(wind) == 2] or _components(raw)
    if hints.level and len(winds) > 1:
        layered = [wind for wind in winds if _level_dimension(raw[next(iter(wind.values()))])]
        winds = [wind for wind in winds if _states_level(next(iter(wind.values())), hints)] or layered or winds
    if len(winds) != 1:
        pairs = " or ".join(",".join(wind.values()) for wind in winds if len(wind) == 2)
        options = pairs or f"two of {listed(raw.data_vars, 20)}"
        raise InputError(f"{what}: cannot tell which variables are the wind; pass --variable {options}")
    return winds[0]


def _words(name: str, array: xr.DataArray) -> str:
    keys = ("long_name", "standard_name", "description")
    return " ".join([name, *(str(array.attrs[key]) for key in keys if key in array.attrs)])


def _likely_rain(series: dict[str, xr.DataArray]) -> list[str]:
    """Where no variable has one of the usual names: those described as rain, or else not as anything else."""
    words = {name: _words(name, array) for name, array in series.items()}
    rainy = [name for name, text in words.items() if re.search(r"precip|\bprec|(?<![a-z])rain", text, re.I)]
    whole = [
        name
        for name in rainy
        if parse_rain_units(str(series[name].attrs.get("units"))) and not _PART_OF_RAIN.search(words[name])
    ]
    if whole or len(series) > 1:
        return whole or list(series)
    plain = [name for name, text in words.items() if not _OTHER_QUANTITY.search(vocabulary.key(text))]
    if rainy or any(map(vocabulary.names_rain, words.values())):
        return plain
    # Metres are a height or a depth of anything, unless a word says that they are rain.
    return [
        name
        for name in plain
        if not vocabulary.names_other_weather(words[name]) and str(stated_units(series[name])) not in _METRES
    ]


def _partial(name: str, array: xr.DataArray, what: str) -> list[str]:
    if not _PART_OF_RAIN.search(words := _words(name, array)) or re.search("total|sum of|all forms", words, re.I):
        return []
    return [f"{what} has only {words}, which may be a part of the rain; --variable {name} confirms it"]


def names_in(raw: xr.Dataset, hints: Hints, what: str, wind: bool) -> dict[str, str]:
    """From canonical names to the file's."""
    asked = [name.strip() for name in (hints.variable or "").split(",")]
    if len(asked) == 2:
        present = {axis: name for axis, name in zip("uv", asked, strict=True) if name in raw.data_vars}
        if len(present) == 1 and not any(len(found) == 2 for found in _components(raw)):
            return present
        return {"u": named(raw, asked[0], what), "v": named(raw, asked[1], what)}
    if hints.variable and hints.variable != "wind" and not wind:
        return {"pr": named(raw, hints.variable, what)}
    arrays = {str(name): array for name, array in raw.data_vars.items() if array.dtype.kind in "fiu"}
    rain = [name for name, array in arrays.items() if _is_rain(name, array)]
    if set(rain) == {"pr", "observed"} and not wind:
        return {name: name for name in rain}
    series = {n: a for n, a in arrays.items() if calendars.time_dimension(a) and not re.search("bo?u?nds$", n)}
    winds = _components(raw)
    if wind or (not rain and (any(len(found) == 2 for found in winds) or (winds and len(series) == 1))):
        return _wind_names(raw, hints, what)
    maps = {name: array for name, array in arrays.items() if array.ndim > 1 and not re.search("bo?u?nds$", name)}
    rain = rain or _likely_rain(series or maps)
    if not rain and len(series) == 1:
        found = _words(*next(iter(series.items())))
        raise InputError(f"{what} holds no rain, only {found}; pass --variable {next(iter(series))} if that is rain")
    if len(rain) != 1:
        raise InputError(
            f"{what}: cannot tell which of {listed(rain or raw.data_vars, 20)} is the rain; pass --variable"
        )
    return {"pr": rain[0]}


def _with_dates(raw: xr.Dataset) -> xr.Dataset:
    """Dates that CF does not cover: ISO text, and numbers such as 20010131 or CDO's 20010131.5."""
    name = next((dim for dim in raw.indexes if re.fullmatch("time|dates?", str(dim), re.I)), None)
    if name is None or not raw.sizes.get(name) or calendars.is_time(raw.indexes[name]):
        return raw
    values = raw[name].values
    if values.dtype.kind in "fiu":
        days = values.astype(float) // 1
        seconds = seconds_at(days // 10000, days // 100 % 100, days % 100) + np.round(values % 1 * 1440) * 60
        if not (days.min() > 1e7 and np.isfinite(seconds).all()):
            return raw
    elif all(re.fullmatch(r"\d{4}-\d\d-\d\d([T ]\d\d(:\d\d){0,2})?", text) for text in values.astype(str)):
        try:
            seconds = values.astype(str).astype("datetime64[s]").astype(float)
        except ValueError:
            return raw
    else:
        return raw
    return raw.assign_coords({name: calendars.times_at(seconds.astype(np.int64))})


def _with_single_lead(data: xr.Dataset) -> xr.Dataset:
    """One lead, cut from a forecast, becomes a dimension again: without it, the start would pass for the valid time."""
    for name, coord in data.coords.items():
        start = data.coords.get("time")
        if (
            coord.ndim == 0
            and coord.dtype.kind == "m"
            and str(name).lower() in axes.LEAD_NAMES
            and coord.values > np.timedelta64(0, "s")
            and start is not None
            and ("valid_time" in data.coords or start.attrs.get("standard_name") == "forecast_reference_time")
            and "valid_time" not in data.dims
        ):
            data = data.drop_vars("valid_time", errors="ignore")
            return data.expand_dims(name, axis=int("time" in data.dims))
    return data


def _canonical_axes(data: xr.Dataset) -> xr.Dataset:
    leads = [dim for dim in data.dims if dim in data.coords and axes.is_lead(data[dim])]
    members = [dim for dim in data.dims if axes.is_member(data[dim]) and calendars.time_dimension(data)]
    for canonical, found in (("lead", leads), ("member", members)):
        if found and canonical not in data.dims:
            data = data.drop_vars(canonical, errors="ignore").rename({found[0]: canonical})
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


def _level_dimension(data: xr.Dataset | xr.DataArray) -> Any:
    return next((d for d in data.dims if _LEVEL.fullmatch(str(d)) or data[d].attrs.get("axis") == "Z"), None)


def _at_level(data: xr.Dataset, names: dict[str, str], hints: Hints, what: str) -> xr.Dataset:
    dim = _level_dimension(data)
    if dim is None:
        first = next(iter(data.values()))
        scalars = [f"{c.item():g}" for c in data.coords.values() if c.ndim == 0 and c.dtype.kind in "fiu"]
        said = [*names.values(), *scalars, *(str(first.attrs.get(key)) for key in ("long_name", "level", "height"))]
        if hints.level and not _states_level(" ".join(said), hints):
            raise InputError(f"{what} has no levels to choose from; leave out --level")
        return data
    values = data[dim].values.astype(float)
    match = re.fullmatch(r"\s*(\d+\.?\d*)\s*(\w*)\s*", hints.level or "")
    wanted = float(match[1]) if match else np.nan
    given, own = (_LEVEL_UNITS.get(str(unit).lower()) for unit in (match and match[2], data[dim].attrs.get("units")))
    if given and own:
        wanted *= given[1] / own[1] if given[0] == own[0] else np.nan
    found = np.flatnonzero(np.isclose(values, wanted)) if hints.level else np.arange(values.size)
    if found.size != 1:
        raise InputError(f"{what}: pass --level with one of {listed((f'{v:g}' for v in values), 60)} ({dim})")
    return data.isel({dim: found[0]})


def stated_units(array: xr.DataArray) -> Any:
    return array.attrs.get("units", array.attrs.get("Units", array.attrs.get("unit")))


def shorter_period(raw: xr.Dataset, array: xr.DataArray) -> dict[str, str]:
    """The period of each amount, where the time bounds make it clearly shorter than the step."""
    cover = timing.bounded_cover(raw, array)
    if cover is None or len(index := array.indexes[calendars.time_dimension(array)]) < 2:
        return {}
    length = cover.end - cover.start
    return (
        {"accumulation_period": calendars.format_duration(length)}
        if 2 * length <= calendars.typical_step(index)
        else {}
    )


def with_companions(data: Data, raw: xr.Dataset, array: xr.DataArray, chosen: Collection[str]) -> Data:
    """`data` with what else `raw` says about the places and times of `array`."""
    labels = {
        key: other.variable
        for key, other in raw.data_vars.items()
        if key not in chosen
        and set(other.dims) <= set(array.dims) - {calendars.time_dimension(array)}
        and (
            (other.dtype.kind in "OUST" and other.ndim)
            or any(axes.is_axis(key, other, axis) for axis in ("latitude", "longitude"))
        )
    }
    if coords := labels | projection.companions(raw, array):
        data = data.assign_coords(coords)
    cover = timing.bounded_cover(raw, array)
    return timing.with_cover(data, cover) if cover else data


def choose(raw: xr.Dataset, hints: Hints, what: str, wind: bool) -> tuple[xr.Dataset, dict[str, Any]]:
    """The wanted variables, still as stored, and a record of the choice."""
    raw = _with_dates(raw)
    parts = [] if wind or (holds_rain(raw) and not hints.variable) else wrf.parts_in(raw, hints)
    raw = wrf.with_rain(raw, parts, hints) if parts else raw
    names = {"pr": parts[0]} if parts else names_in(raw, hints, what, wind)
    data = xr.Dataset({canonical: raw[name] for canonical, name in names.items()})
    first = data[next(iter(names))]
    data = with_companions(data, raw, raw[next(iter(names.values()))], names.values())
    is_rain = "pr" in names
    data = _canonical_axes(_with_single_lead(data) if is_rain else data)
    if not is_rain:
        if len({array.dims for array in data.values()}) > 1:
            raise InputError(f"{what}: u and v lie on staggered grids; interpolate them to one first")
        data = _at_level(data, names, hints, what)
    stated = stated_units(first)
    units = hints.units or stated
    notes = unit_conflict(what, stated, hints.units, units)
    if parts:
        notes += wrf.left_out(raw, parts, what)
    elif is_rain and not (hints.variable or _is_rain(names["pr"], first)):
        notes += _partial(names["pr"], first, what)
    record = {
        "variable": parts or list(names.values()),
        "units": units,
        "title": str(raw.attrs.get("title", ""))[:200],
        "notes": notes,
    }
    for canonical, array in data.items():
        source = raw[names[str(canonical)]]
        attrs = {"units": hints.units or array.attrs.get("units", units)} if units else {}
        attrs |= shorter_period(raw, source) if is_rain else {}
        if gaps := source.dtype.kind in "fiu" and fills.fills_of(source, hints, wind=not is_rain):
            attrs[fills.ATTRIBUTE] = gaps
        array.attrs = array.attrs | attrs
    return data, record
