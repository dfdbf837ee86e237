"""Gauge records from any number of files, joined into one lazy array of stations by time."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from hyetos.data import calendars, chunks
from hyetos.data.locations import Location
from hyetos.data.rain import RAIN_ATTRS
from hyetos.errors import InputError
from hyetos.kernels.types import Floats, Ints


@dataclass
class Gauge:
    """One station's record in one file: ascending, distinct times on a regular grid, and mm per step."""

    station: str
    seconds: Ints
    amounts: Floats
    step: int
    coords: dict[str, Any] = field(default_factory=dict)


@dataclass
class GaugeFile:
    format: str
    variable: str
    units: str
    gauges: list[Gauge]
    dropped: Counter[str] = field(default_factory=Counter)


def combine(read: Callable[[Location], GaugeFile], locations: Sequence[Location]) -> tuple[xr.Dataset, dict[str, Any]]:
    files = [read(location) for location in locations]
    gauges = [gauge for file in files for gauge in file.gauges]
    stations = list(dict.fromkeys(gauge.station for gauge in gauges))
    if len(stations) < len(gauges) or len({gauge.step for gauge in gauges}) > 1:
        raise InputError("the files repeat a station or differ in their time step; open them separately")
    first, last = min(g.seconds[0] for g in gauges), max(g.seconds[-1] for g in gauges)
    axis = calendars.regular_seconds(first, last, gauges[0].step, what=str(locations[0]))
    values = np.full((len(gauges), axis.size), np.nan)
    for row, gauge in zip(values, gauges, strict=True):
        row[(gauge.seconds - first) // gauge.step] = gauge.amounts
    coords = {"station": stations, "time": calendars.times_at(axis)}
    pr = xr.DataArray(values, coords, attrs=RAIN_ATTRS)
    record = {
        "format": files[0].format,
        "variable": [files[0].variable],
        "units": files[0].units,
        "dropped": dict(sum((file.dropped for file in files), Counter[str]())),
    }
    return pr.chunk(chunks.block_shape(pr.sizes, {"time": axis.size}, 8)).to_dataset(name="pr"), record
