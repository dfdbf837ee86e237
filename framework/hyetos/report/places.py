"""Choosing and naming the places that a page or a table shows."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

from hyetos.compute.statuses import has_numbers
from hyetos.report.text import label_text

_LONGEST_TITLE = 52


def place_dims(array: xr.DataArray, *own: Hashable) -> list[Hashable]:
    return [dim for dim in array.dims if dim not in own]


def sample_note(shown: int, total: int) -> str:
    return f" These are {shown} of {total:,} places; --stations or --bbox picks others." if shown < total else ""


def sample_places(result: xr.Dataset, dims: Sequence[Hashable], most: int) -> list[dict[Hashable, int]]:
    """Indexers of all places along `dims`, or of `most` spread evenly over those that have a result."""
    shape = tuple(result.sizes[dim] for dim in dims)
    flat: Any = range(math.prod(shape))
    if len(flat) > most and "status" in result and set(dims) <= set(result["status"].dims):
        good = has_numbers(result["status"]).any([dim for dim in result["status"].dims if dim not in dims])
        found = np.flatnonzero(good.transpose(*dims).values)
        flat = found if found.size else flat
    picks = np.linspace(0, len(flat) - 1, min(most, len(flat))).round().astype(int)
    return [dict(zip(dims, map(int, np.unravel_index(flat[pick], shape)), strict=True)) for pick in picks]


def name_coordinate(data: xr.Dataset | xr.DataArray) -> str:
    """The one that would hold the places' names: ours, or else CF's."""
    is_cf = "name" not in data.coords and "station_name" in data.coords and "station_name" not in data.dims
    return "station_name" if is_cf else "name"


def place_label(
    place: xr.Dataset | xr.DataArray, dims: Sequence[Hashable], index: Mapping[Hashable, int] | None = None
) -> str:
    """Names one place, which `index` has cut from `dims` down to scalar coordinates. One without any is numbered."""
    parts = []
    for name in dict.fromkeys((*dims, name_coordinate(place))):
        if name in place.coords and place[name].ndim == 0:
            value: Any = place[name].to_numpy()[()]
            if name == "lead" and place[name].dtype.kind == "m":
                value = f"lead {value / np.timedelta64(1, 'h'):g} h"
            elif place[name].dtype.kind in "mM":
                value = pd.Index([value])[0]
            parts.append(value if isinstance(value, str) else f"{name} {label_text(value)}")
    numbers = [f"{dim} {at}" for dim, at in (index or {}).items()]
    return ", ".join([part for part in parts if part] or numbers)


def chosen_places(result: xr.Dataset, dims: Sequence[Hashable], most: int) -> list[tuple[str, xr.Dataset]]:
    """Some places in memory, with their titles."""
    chosen = sample_places(result, dims, most)
    places = dask.compute(*(result.isel(index) for index in chosen))
    return [
        (place_label(place, dims, index)[:_LONGEST_TITLE], place) for place, index in zip(places, chosen, strict=True)
    ]
