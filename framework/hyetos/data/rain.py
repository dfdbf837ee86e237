"""Canonical rain: `pr`, in mm per step, on a complete and regular time axis."""

from contextlib import suppress

import numpy as np
import xarray as xr

from hyetos.data import calendars, timing
from hyetos.data.maxima import is_maxima
from hyetos.data.units import parse_rain_units, rain_factor
from hyetos.errors import InputError, listed
from hyetos.kernels.amounts import IMPOSSIBLE_BITS, clean, marked_gap
from hyetos.kernels.types import Floats, Ints
from hyetos.kernels.world_records import world_record

RAIN_ATTRS = {
    "standard_name": "lwe_thickness_of_precipitation_amount",
    "long_name": "precipitation per time step",
    "units": "mm",
}
_CLEANED = "rain_in_mm"  # starts the name of a lazy array that needs no second cleaning


def _as_floats(block: Floats, factor: float) -> Floats:
    return clean(np.asarray(block, np.float32 if block.dtype == np.float32 else np.float64), factor)


def in_mm(pr: xr.DataArray, factor: float, *, identity: str = "") -> xr.DataArray:
    """`pr` times `factor`, cleaned. `identity` enters a lazy array's name, so a changed file changes the name."""
    if pr.dtype.kind not in "fiu":
        raise InputError(f"{pr.name or 'the rain'} holds {pr.dtype} values, not numbers; pass --variable")
    data = pr.data
    if pr.chunks is None:
        data = _as_floats(data, factor)
    elif factor != 1.0 or identity or not data.name.startswith(_CLEANED):
        from dask.base import tokenize

        name = f"{_CLEANED}-{tokenize(identity or data.name, data.chunks, factor)}"
        meta = np.empty((0,) * data.ndim, np.float32 if data.dtype == np.float32 else np.float64)
        if factor == 1.0 and data.name.startswith(_CLEANED):
            data = data.map_blocks(np.asarray, name=name, meta=meta)
        else:
            data = data.map_blocks(_as_floats, factor, name=name, meta=meta)
    kept = {key: value for key, value in pr.attrs.items() if key in ("hyetos_source", "accumulation_period")}
    return xr.DataArray(data, dims=pr.dims, coords=pr.coords, name="pr", attrs=RAIN_ATTRS | kept)


def as_rain(pr: xr.DataArray | xr.Dataset, *, what: str = "the rain") -> xr.DataArray:
    """Any DataArray with a time axis and `units` as canonical rain. Lazy input stays lazy.

    A rate is multiplied by its `accumulation_period`, or else by the step of `lead`, or else by that of `time`.
    """
    if isinstance(pr, xr.Dataset):
        if "pr" not in pr:
            raise InputError(f"{what} is a Dataset without 'pr'; pass one of its variables ({listed(pr.data_vars)})")
        pr = pr["pr"]
    if is_maxima(pr):
        raise InputError("this needs a series of rain, which annual maxima are not; pass the series that they are from")
    pr = calendars.regular(pr, what=what)
    if "lead" in pr.dims:
        pr = pr.assign_coords(lead=lead_times(pr["lead"]))
    step = step_seconds(pr)
    _, per_seconds = parse_rain_units(str(pr.attrs.get("units"))) or (None, None)
    if per_seconds and (stated := pr.attrs.get("accumulation_period")):
        step = calendars.parse_duration(str(stated))
    return in_mm(pr, rain_factor(pr.attrs.get("units"), step, what=what))


def step_seconds(data: xr.DataArray | xr.Dataset) -> int | None:
    """The step of the leads, or else of the regular times. None for a single one, and for uneven leads."""
    if "lead" not in data.dims:
        return calendars.step_of(data.indexes["time"])
    steps = np.unique(np.diff(lead_seconds(data)))
    return int(steps[0]) if steps.size == 1 else None


def lead_times(lead: xr.DataArray) -> xr.Variable:
    """Lead times as timedeltas, also from numbers with `units`."""
    values = lead.values
    if values.dtype.kind != "m":
        try:
            unit = calendars.parse_duration(str(lead.attrs.get("units", "")).partition(" since")[0])
        except InputError:
            raise InputError(f"the lead time {lead.name!r} needs a unit: give it the attribute units='hours'") from None
        values = np.rint(values.astype(float) * unit).astype("timedelta64[s]")
    return xr.Variable(lead.dims, values.astype("timedelta64[ns]"), {"standard_name": "forecast_period"})


def lead_seconds(data: xr.DataArray | xr.Dataset) -> Ints:
    return data["lead"].values.astype("timedelta64[s]").astype(np.int64)


def _sum_runs(block: Floats, axis: int, count: int, most: float) -> Floats:
    steps = np.moveaxis(block, axis, 0)
    total = steps[::count].astype(np.float64)
    for offset in range(1, count):  # a fixed order of addition, so that chunks and layout change no bit
        total += steps[offset::count]
    if np.fmax.reduce(block, axis=None, initial=0) > most:  # the sum would hide such a step
        total[(steps > most).reshape(-1, count, *steps.shape[1:]).any(axis=1)] = marked_gap(IMPOSSIBLE_BITS)
    return np.moveaxis(total.astype(block.dtype, copy=False), 0, axis)


def sum_steps(pr: xr.DataArray, dim: str, count: int, seconds: int) -> xr.DataArray:
    """Sums of `count` consecutive steps of so many `seconds`, with the first one's labels.

    `dim`'s length is a multiple of `count`.
    """
    most = float(world_record(seconds))
    axis = pr.dims.index(dim)
    data = pr.data
    if pr.chunks is None:
        data = _sum_runs(data, axis, count, most)
    else:
        data = data.rechunk({axis: -(-max(data.chunks[axis]) // count) * count})
        chunks = [
            *data.chunks[:axis],
            tuple(size // count for size in data.chunks[axis]),
            *data.chunks[axis + 1 :],
        ]
        data = data.map_blocks(_sum_runs, axis, count, most, chunks=tuple(chunks), meta=data._meta)
    return pr.isel({dim: slice(None, None, count)}).copy(data=data)


def aggregate(pr: xr.DataArray, seconds: int, day_start: int = 0) -> xr.DataArray:
    """Canonical rain summed over a coarser step, counted from `day_start` seconds after midnight.

    A total is labelled by its start, and one with a gap in it is a gap.
    """
    index = pr.indexes["time"]
    step = calendars.step_of(index) or seconds
    if step == seconds:
        return pr
    if seconds % step:
        raise InputError(
            f"steps of {calendars.format_duration(step)} do not add up to {calendars.format_duration(seconds)}; "
            "choose a multiple of the data's step"
        )
    if day_start % step and (day_start - calendars.seconds_of(index[:1])[0]) % step:
        raise InputError(
            f"day_start lies within a step of {calendars.format_duration(step)}; choose a time between two"
        )
    count = seconds // step
    first = int(calendars.seconds_of(timing.own_times(pr)[:1])[0])
    into_total = (first - day_start) % calendars.DAY % seconds
    before = into_total // step
    after = -(before + len(index)) % count
    steps = pr.drop_vars([name for name, coord in pr.coords.items() if "time" in coord.dims])
    if before or after:
        steps = steps.pad(time=(before, after), keep_attrs=True)
    totals = sum_steps(steps, "time", count, step)
    starts = first - into_total + seconds * np.arange(totals.sizes["time"])
    totals = totals.assign_coords(time=calendars.times_at(starts, index))
    if stated := totals.attrs.get("accumulation_period"):
        totals.attrs["accumulation_period"] = calendars.format_duration(count * calendars.parse_duration(str(stated)))
    if day_start or timing.cover_of(pr):
        totals = timing.with_cover(totals, timing.Cover(0, seconds))
    months = timing.chosen_months(pr)
    return totals if months == timing.ALL_MONTHS else timing.with_months(totals, months)


def time_step(pr: xr.DataArray) -> str:
    """The step of canonical rain, such as "1d"."""
    if "lead" in pr.dims and pr.sizes["lead"] > 1:
        return calendars.format_duration(int(np.diff(pr["lead"].values)[0] / np.timedelta64(1, "s")))
    return calendars.format_duration(calendars.step_of(pr.indexes["time"]) or calendars.DAY)


def require_step(pr: xr.DataArray, step: str, other: str) -> None:
    if pr.sizes["time"] > 1 and time_step(pr) != step:
        raise InputError(
            f"the rain has steps of {time_step(pr)}, but {other} steps of {step}; "
            "sum both to the same step with the option aggregate"
        )


def amount_seconds(pr: xr.DataArray) -> int:
    """The longest that one amount may cover, by its stated period, its leads or its times."""
    with suppress(InputError):  # another program's attribute of that name
        if stated := pr.attrs.get("accumulation_period"):
            return calendars.parse_duration(str(stated))
    if pr.sizes.get("lead", 0) > 1:
        return int(np.diff(np.sort(lead_seconds(pr))).max())
    dim = calendars.time_dimension(pr)
    return calendars.typical_step(pr.indexes[dim]) if dim else calendars.DAY
