"""What a time axis says beyond its stamps: the period that each amount covers, and the months that were chosen.

Both are attributes of the time coordinate, so that they stay with the rain through arithmetic, selection and stores.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hyetos.data import calendars
from hyetos.data.calendars import Data

_COVER, MONTHS = "hyetos_cover_seconds", "hyetos_months"
ALL_MONTHS = tuple(range(1, 13))


class Cover(NamedTuple):
    """The start and the end of an amount's period, in seconds after its stamp."""

    start: int
    end: int

    @classmethod
    def stamped_at(cls, place: str, length: int) -> "Cover":
        start = {"start": 0, "middle": -(length // 2), "end": -length}[place]
        return cls(start, start + length)


def _with_time_attrs(data: Data, **attrs: Any) -> Data:
    dim = calendars.time_dimension(data)
    return data.assign_coords({dim: data[dim].assign_attrs(attrs).variable}) if dim else data


def _time_attrs(data: xr.DataArray | xr.Dataset) -> dict[Any, Any]:
    dim = calendars.time_dimension(data)
    return data[dim].attrs if dim else {}


def with_cover(data: Data, cover: Cover) -> Data:
    return _with_time_attrs(data, **{_COVER: list(cover)})


def cover_of(data: xr.DataArray | xr.Dataset) -> Cover | None:
    """None if it is not known. That of other steps, left over from before a resampling, does not count."""
    stated = _time_attrs(data).get(_COVER)
    if stated is None:
        return None
    cover = Cover(*map(int, stated))
    index = data.indexes[calendars.time_dimension(data)]
    period = data.attrs.get("accumulation_period")
    lengths = [calendars.typical_step(index), period and calendars.parse_duration(str(period))]
    return cover if len(index) == 1 or cover.end - cover.start in lengths else None


def bounded_cover(data: xr.Dataset, array: xr.DataArray) -> Cover | None:
    """From CF time bounds, if the middle ones hold for nearly all times."""
    dim = calendars.time_dimension(array)
    bounds = data.variables.get(data[dim].attrs.get("bounds", data[dim].encoding.get("bounds"))) if dim else None
    if bounds is None or bounds.ndim != 2 or dim not in bounds.dims or bounds.size != 2 * data.sizes[dim]:
        return None
    some = np.unique(np.linspace(0, data.sizes[dim] - 1, 3).astype(int))
    ends = bounds.transpose(dim, ...)[some].compute()
    if not calendars.holds_dates(ends) or ends.isnull().any():
        return None
    stamps = calendars.seconds_of(data.indexes[dim][some])
    offsets = [calendars.seconds_of(ends[:, side].to_index_variable().to_index()) - stamps for side in (0, 1)]
    # Bounds such as 00:00:00 to 23:59:59 leave out the last second.
    start, end = (round(float(np.median(side)) / 30) * 30 for side in offsets)
    return Cover(start, end) if start < end else None


def own_times(data: xr.DataArray | xr.Dataset) -> Any:
    """The time index, moved so that each step lies in the day, month and year that its rain fell in."""
    index = data.indexes[calendars.time_dimension(data)]
    cover = cover_of(data)
    shift = (cover.start + cover.end) // 2 if cover and cover.start else 0
    return calendars.times_at(calendars.seconds_of(index) + shift, index) if shift else index


def with_months(data: Data, months: Sequence[int]) -> Data:
    return _with_time_attrs(data, **{MONTHS: sorted(set(months) & set(chosen_months(data)))})


def chosen_months(data: xr.DataArray | xr.Dataset) -> tuple[int, ...]:
    return tuple(np.atleast_1d(_time_attrs(data).get(MONTHS, ALL_MONTHS)).astype(int).tolist())


def first_month(months: Sequence[int]) -> int:
    """Where a year must start so as not to cut these months in two: January, unless they span New Year."""
    if 1 not in months or 12 not in months:
        return 1
    return max(set(ALL_MONTHS) - set(months), default=0) + 1
