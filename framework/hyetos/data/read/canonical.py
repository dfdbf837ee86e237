"""From chosen variables to canonical ones: units converted, running totals undone, time regular."""

from typing import Any

import numpy as np
import xarray as xr

from hyetos.data import calendars, timing
from hyetos.data.calendars import Data
from hyetos.data.rain import as_rain, in_mm
from hyetos.data.read import examining, totals, wrf
from hyetos.data.read.formats import dry_steps
from hyetos.data.read.hints import PER_STEP, Hints
from hyetos.data.read.plausibility import refuse_parts_of_months
from hyetos.data.read.repeats import without_repeats
from hyetos.data.units import factor_to, parse_rain_units
from hyetos.errors import InputError


def per_step(pr: xr.DataArray, hints: Hints, what: str) -> xr.DataArray:
    unit = parse_rain_units(str(pr.attrs.get("units")))
    if pr.dtype.kind not in "fiu" or pr.attrs.get(wrf.UNDONE):
        return pr
    return totals.per_step(
        pr if "lead" in pr.dims else calendars.regular(pr, what=what), hints.restart, unit[0] if unit else 1.0
    )


def stamped(data: Data, hints: Hints, was_running: bool = False) -> Data:
    """With the period of each amount as the hints give it. A running total is read at the end of its period."""
    dim = calendars.time_dimension(data)
    if dim is None or "lead" in data.dims or not (hints.time_stamp or was_running):
        return data
    step = calendars.typical_step(data.indexes[dim])
    place = hints.time_stamp or ("end" if step < calendars.DAY else None)
    return timing.with_cover(data, timing.Cover.stamped_at(place, step)) if place else data


def with_dry_steps(data: Data, hints: Hints, what: str) -> Data:
    """An array whose absent times are dry, if the hints say so. Its own gaps stay gaps."""
    if hints.absent != "dry" or data.sizes.get("time", 0) < 2 or "lead" in data.dims:
        return data
    index = data.indexes["time"]
    seconds = calendars.seconds_of(index)
    given = hints.step and calendars.parse_duration(hints.step)
    step = given or dry_steps.own_step(seconds, np.zeros_like(seconds), what)
    if (np.diff(seconds) == step).all():
        return data
    if (np.diff(seconds) % step).any():
        raise InputError(f"{what}: its times are not whole steps apart; check --step, or pass it as a table")
    complete = calendars.regular_seconds(seconds.min(), seconds.max(), step, what=what, like=index)
    filled = data.reindex(time=calendars.times_at(complete, index), fill_value=0)
    return filled.assign_coords(time=filled["time"].assign_attrs(data["time"].attrs).variable)


def _rain(pr: xr.DataArray, hints: Hints, what: str, identity: str) -> xr.DataArray:
    if hints.accumulation not in (None, PER_STEP) and not hints.running:
        pr = pr.assign_attrs(accumulation_period=hints.accumulation)
    depth = parse_rain_units(str(pr.attrs.get("units")))
    if pr.sizes.get("time") == 1 and "lead" not in pr.dims and (cover := timing.cover_of(pr)):
        period = calendars.format_duration(cover.end - cover.start)
        pr = pr.assign_attrs({"accumulation_period": period} | pr.attrs)
    if "time" in pr.dims or depth is None or depth[1] is not None:
        return in_mm(as_rain(pr, what=what), 1.0, identity=identity)
    return in_mm(pr, depth[0], identity=identity)


def _wind(component: xr.DataArray, what: str) -> xr.DataArray:
    units = component.attrs.get("units")
    if units in (None, "", "1"):
        return component
    factor = factor_to(units, "m s-1", what=what)
    attrs = {"long_name": f"wind along {'x' if component.name == 'u' else 'y'}", "units": "m s-1"}
    # These tell whether the components point east and north, or along a projection's axes.
    attrs |= {key: value for key, value in component.attrs.items() if key in ("standard_name", "GRIB_uvRelativeToGrid")}
    return (component if factor == 1 else component * factor).drop_attrs(deep=False).assign_attrs(attrs)


def canonical(data: xr.Dataset, hints: Hints, what: str, record: dict[str, Any], cut: object) -> xr.Dataset:
    """`record` is that of the reading so far; it gains what is found here.

    `cut` tells which part of the source this is: on a shared scheduler, two parts must not have one name.
    """
    data = without_repeats(data, hints.duplicates, what, may_read=True)
    if "pr" not in data:
        if len(data) != 2:
            raise InputError(f"{what} has only one component of the wind; name the files of both")
        if not data["u"].attrs.get("units"):
            record["notes"].append(f"{what} states no unit for the wind, which is left as it is; --units gives one")
        data = xr.Dataset({name: _wind(data[name], what) for name in data})
    else:
        if record.get("format") == "GeoTIFF" and not hints.step:
            refuse_parts_of_months(np.sort(calendars.seconds_of(data.indexes["time"])), what)
        undecided = "running_totals" in record or record.get("format") == "GRIB" or hints.running
        if undecided and record.get("running_totals") is None:
            record["running_totals"] = examining.runs_since_start(data["pr"], hints, what)
        if record.get("running_totals"):
            data = xr.Dataset({name: per_step(a, hints, what) if name == "pr" else a for name, a in data.items()})
        record["notes"] += examining.partial_steps(data["pr"], hints, what)
        record["notes"] += examining.against_cell_methods(data["pr"], hints, what)
        data = stamped(with_dry_steps(data, hints, what), hints, bool(record.get("running_totals")))
        data = xr.Dataset(
            {name: _rain(data[name], hints, what, f"{record['fingerprint']}{cut!r}{name}") for name in data}
        )
    text = {
        name: coord.str.decode("utf-8", "replace").str.strip()
        for name, coord in data.coords.items()
        if coord.dtype.kind == "S"
    }
    return data.assign_coords(text).drop_encoding()
