"""Canonical annual maxima: `annual_maximum`, in mm, on whole, ascending years, and maybe on `duration`.

They are declared by that name and never guessed, since yearly totals look the same.
"""

import re
import warnings
from typing import Any

import numpy as np
import xarray as xr

from hyetos.data import calendars, timing
from hyetos.data.calendars import DAY, HOUR
from hyetos.data.units import factor_to, parse_rain_units, rain_factor
from hyetos.errors import InputError, listed
from hyetos.kernels.types import Ints

NAME = "annual_maximum"
_ATTRS = {"long_name": "largest rain of each year", "units": "mm"}
_YEAR_NAMES = ("year", "years", "water_year")
_YEARLY_STEP = 180 * DAY  # maxima may carry their own dates, which lie unevenly
_FALLING = 0.8  # means of different years may fall a little with the duration; intensities fall by far more


def is_maxima(array: Any) -> bool:
    """Whether this is declared as annual maxima. A series of days is none, whatever its name."""
    if not isinstance(array, xr.DataArray) or array.name != NAME:
        return False
    dim = calendars.time_dimension(array)
    return dim is None or array.sizes[dim] < 2 or calendars.typical_step(array.indexes[dim]) >= _YEARLY_STEP


def duration_coordinate(seconds: Any) -> xr.Variable:
    """In hours, as results have it."""
    hours = np.asarray(seconds) / HOUR
    return xr.Variable(("duration",) * hours.ndim, hours, {"long_name": "duration", "units": "h"})


def duration_seconds(data: xr.DataArray | xr.Dataset) -> Ints | None:
    """Of the coordinate `duration`, which may be a single value; None without one."""
    if "duration" not in data.coords:
        if "duration" in data.dims:
            raise InputError("the dimension duration has no values; give it a coordinate with units, such as min or h")
        return None
    coord = data["duration"]
    values = coord.values
    units = str(coord.attrs.get("units", "")).strip()
    if values.dtype.kind == "m":
        seconds = values / np.timedelta64(1, "s")
    elif values.dtype.kind not in "fiu":
        seconds = np.reshape([calendars.parse_duration(text) for text in values.astype(str).ravel()], values.shape)
    elif units:
        seconds = values.astype(float) * _seconds_in(units)
    else:
        raise InputError("the durations state no unit; give that coordinate the attribute units, such as min or h")
    whole = np.rint(seconds)
    # Hours written to a few decimals, such as 0.167, mean whole minutes.
    minutes = 60 * np.rint(seconds / 60)
    whole = np.where(np.abs(seconds - minutes) <= 0.005 * seconds, minutes, whole)
    if coord.dims not in ((), ("duration",)) or not (whole >= 1).all() or np.unique(whole).size < whole.size:
        raise InputError(f"the durations ({listed(values.ravel())}) must be positive and distinct; correct them")
    return whole.astype(np.int64)


def _seconds_in(units: str) -> float:
    try:
        return calendars.parse_duration(units)
    except InputError:
        try:
            return factor_to(units, "s", what="duration")
        except InputError:
            raise InputError(f"the durations have the unit {units!r}, which is no time; use min, h or d") from None


def on_years(array: xr.DataArray, what: str) -> xr.DataArray:
    """With the dimension `year`, whole and ascending. Years without labels are counted from 1."""
    named = [dim for dim in array.dims if str(dim).lower() in _YEAR_NAMES]
    dim = next(iter(named), None) or calendars.time_dimension(array)
    if dim is None:
        raise InputError(f"{what}: none of the dimensions ({listed(array.dims)}) is year; rename the one that is")
    index = array.indexes.get(dim)
    if index is None:
        labels: Any = np.arange(1, array.sizes[dim] + 1)
    elif calendars.is_time(index):
        labels = index.year
    else:
        labels = index
    try:
        years = np.asarray(labels).astype(float)
    except (TypeError, ValueError):
        years = np.full(1, np.nan)
    if not years.size or not (years % 1 == 0).all():
        raise InputError(f"{what}: the years ({listed(labels)}) must be whole numbers, such as 1991")
    distinct, counts = np.unique(years, return_counts=True)
    if counts.max() > 1:
        raise InputError(
            f"{what} has {counts.max()} values for the year {distinct[counts.argmax()]:.0f}, but maxima are one a "
            "year; label each with its own year, or if this is a series of rain, leave out --maxima (maxima= in Python)"
        )
    if dim != "year":
        array = array.drop_vars("year", errors="ignore").rename({dim: "year"})
    array = array.assign_coords(year=("year", years.astype(np.int64), {"long_name": "year"}))
    return array if (np.diff(years) > 0).all() else array.isel(year=np.argsort(years))


def unit_of(units: object, has_duration: bool, what: str) -> tuple[float, int | None]:
    """The factor to mm and, for an intensity, the seconds in which those fall.

    An intensity is a mean over its duration. Without one, only a rate per day says what it covers.
    """
    depth, per_seconds = parse_rain_units(str(units)) or (rain_factor(units, None, what=what), None)
    if per_seconds is None:
        return depth, None
    if re.search(r"(?<![a-z])(d|days?|24 ?hr?)(?![a-z])", str(units).lower()):
        return depth * DAY / per_seconds, DAY if has_duration else None
    if not has_duration:
        raise InputError(
            f"{what} holds intensities ({units}) of no stated duration; pass it, as in --accumulation 1d "
            "(accumulation= in Python)"
        )
    return depth * HOUR / per_seconds, HOUR


def _in_mm(array: xr.DataArray, what: str, identity: str) -> xr.DataArray:
    from hyetos.data.rain import in_mm

    seconds = duration_seconds(array)
    factor, per_seconds = unit_of(array.attrs.get("units"), seconds is not None, what)
    amounts = in_mm(array, factor, identity=identity)
    if per_seconds is None or seconds is None:
        return amounts
    lengths = xr.Variable(array["duration"].dims, seconds / per_seconds)
    return amounts.copy(data=(amounts.variable * lengths).astype(amounts.dtype).data)


def _require_depths(maxima: xr.DataArray, what: str) -> None:
    seconds = duration_seconds(maxima)
    if maxima.chunks or seconds is None or seconds.size < 2:
        return
    shortest, longest = (maxima.isel(duration=at).values for at in (seconds.argmin(), seconds.argmax()))
    both = (shortest > 0) & (longest > 0)
    with warnings.catch_warnings(action="ignore"):  # no year may have both
        falls = np.median(longest[both] / shortest[both]) < _FALLING
    if falls:
        raise InputError(
            f"{what} falls as the duration grows, which depths cannot; if these are intensities, pass --units mm/h "
            "(units= in Python)"
        )


def checked(array: xr.DataArray, *, what: str = "the maxima", identity: str = "") -> xr.DataArray:
    """In mm and on `year`, with codes and negative amounts as gaps. Lazy input stays lazy; `duration` stays as is."""
    maxima = _in_mm(on_years(array, what), what, identity).rename(NAME)
    kept = {key: value for key, value in array.attrs.items() if key in ("hyetos_source", timing.MONTHS)}
    maxima.attrs = _ATTRS | kept
    _require_depths(maxima, what)
    return maxima
