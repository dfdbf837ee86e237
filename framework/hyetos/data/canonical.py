"""From chosen variables to canonical ones: units converted, running totals undone, time regular."""

from typing import Any

import numpy as np
import xarray as xr

from hyetos.data import calendars
from hyetos.data.grids import native_chunks
from hyetos.data.hints import PER_STEP, SINCE_START, Hints
from hyetos.data.plausibility import doubts
from hyetos.data.rain import as_rain, in_mm
from hyetos.data.units import factor_to, parse_rain_units
from hyetos.errors import InputError
from hyetos.kernels.amounts import NEGLIGIBLE_MM

_MOST_SAMPLE_BYTES = 128 * 2**20
_ENOUGH_RISES = 25


def _sample(pr: xr.DataArray, along: str, most: dict[Any, int]) -> Any:
    """Some series from the middle of the array, as rows; None if reading them would be costly."""
    window = {
        dim: slice(max(size - most.get(dim, 12), 0) // 2, (size + most.get(dim, 12)) // 2)
        for dim, size in pr.sizes.items()
    }
    part, stored = pr.isel(window), native_chunks(pr)
    if (
        np.prod([max(size, stored.get(dim, 1)) for dim, size in part.sizes.items()], dtype=float) * 4
        > 8 * _MOST_SAMPLE_BYTES
    ):
        return None
    return (
        part.compute(scheduler="synchronous").transpose(..., along).values.reshape(-1, part.sizes[along]).astype(float)
    )


def runs_since_start(pr: xr.DataArray, hints: Hints, what: str) -> bool:
    """Whether a forecast holds running totals. Amounts per step fall somewhere; running totals never do."""
    unit = parse_rain_units(str(pr.attrs.get("units")))
    if hints.accumulation == SINCE_START and "lead" not in pr.dims:
        raise InputError(f"{what} has no lead times to accumulate over; leave out --accumulation")
    if hints.accumulation or pr.sizes.get("lead", 0) < 2 or unit is None or unit[1]:
        return hints.accumulation == SINCE_START
    rises = 0
    for times in (2, 60):
        series = _sample(pr, "lead", {"time": times, "lead": 24, "member": 2})
        steps = np.diff(series if series is not None else np.zeros((1, 2))) * unit[0]
        if (steps < -2 * NEGLIGIBLE_MM).any():
            return False
        if (rises := max(int((steps > 2 * NEGLIGIBLE_MM).sum()), rises)) >= _ENOUGH_RISES:
            return True
    said = " ".join(
        str(pr.attrs.get(key, "")) for key in ("long_name", "comment", "description", "cell_methods")
    ).lower()
    if "since" in said or "from the start" in said:
        return True
    if rises or "accum" in f"{said} {pr.attrs.get('GRIB_stepType')}":
        raise InputError(
            f"{what}: its amounts may be totals since the start; pass --accumulation {SINCE_START} or {PER_STEP}"
        )
    return False


def unit_doubts(pr: xr.DataArray, what: str) -> list[str]:
    """Warnings about a unit that the user gave, from the series in the middle of the data."""
    unit = parse_rain_units(str(pr.attrs.get("units")))
    if "time" not in pr.dims or "lead" in pr.dims or pr.sizes["time"] < 2 or unit is None or pr.dtype.kind not in "fiu":
        return []
    step = int(np.median(np.abs(np.diff(calendars.seconds_of(pr.indexes["time"][:100]))))) or calendars.DAY
    series = _sample(pr, "time", dict.fromkeys(pr.dims, 1) | {"time": 3 * 366 * calendars.DAY // step})
    return (
        [] if series is None else doubts(what, series[0] * unit[0] * step / (unit[1] or step), step, pr.attrs["units"])
    )


def _per_step(pr: xr.DataArray) -> xr.DataArray:
    steps = pr.copy(data=(pr - pr.shift(lead=1, fill_value=0)).data)
    return steps.isel(lead=slice(1, None)) if pr["lead"].values[0] == np.timedelta64(0, "s") else steps


def _rain(pr: xr.DataArray, hints: Hints, what: str, identity: str) -> xr.DataArray:
    if hints.accumulation not in (None, PER_STEP, SINCE_START):
        pr = pr.assign_attrs(accumulation_period=hints.accumulation)
    depth = parse_rain_units(str(pr.attrs.get("units")))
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


def canonical(data: xr.Dataset, hints: Hints, what: str, record: dict[str, Any]) -> xr.Dataset:
    """`record` is that of the reading so far; it gains what is found here."""
    if "u" in data:
        if not data["u"].attrs.get("units"):
            record["notes"].append(f"{what} states no unit for the wind, which is left as it is; --units gives one")
        data = xr.Dataset({name: _wind(data[name], what) for name in data})
    else:
        if record.get("running_totals"):
            data = xr.Dataset({name: _per_step(array) if name == "pr" else array for name, array in data.items()})
        data = xr.Dataset({name: _rain(data[name], hints, what, f"{record['fingerprint']}{name}") for name in data})
    text = {
        name: coord.str.decode("utf-8", "replace").str.strip()
        for name, coord in data.coords.items()
        if coord.dtype.kind == "S"
    }
    return data.assign_coords(text).drop_encoding()
