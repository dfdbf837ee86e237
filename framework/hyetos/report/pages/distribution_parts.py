"""What the pages of the full-range tasks share."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

from hyetos.distribution.tails import NO_FIT, TOO_HEAVY
from hyetos.report.sections import Section
from hyetos.report.summary import place_label, sample_places

_MOST_NAMED = 10


def chosen_places(result: xr.Dataset, dims: Sequence[Hashable], most: int) -> list[tuple[str, xr.Dataset]]:
    """Some places in memory, with their titles."""
    chosen = sample_places(result, dims, most)
    places = dask.compute(*(result.isel(index) for index in chosen))
    numbers = [", ".join(f"{dim} {at}" for dim, at in index.items()) for index in chosen]
    return [((place_label(place, dims) or number)[:44], place) for place, number in zip(places, numbers, strict=True)]


def heavy_tails(result: xr.Dataset) -> list[Section]:
    """A warning that names the first fits with too heavy a tail, if there are any."""
    if "tail" not in result:
        return []
    tails = result["tail"].compute()
    found, fits = np.argwhere(tails.values == TOO_HEAVY), np.count_nonzero(tails.values != NO_FIT)
    if not len(found):
        return []
    labels = [place_label(tails[tuple(at)], tails.dims) for at in found[:_MOST_NAMED]]
    effect = (
        "The correction uses the records' own quantiles there."
        if "observed_quantile" in result
        else "Their means and rare amounts are too high, and their return periods of heavy rain too short."
    )
    text = "The variable tail marks them. Try another model, or longer records: by season, or the year as one."
    warning = f"The tail is far too heavy for the record in {len(found):,} of {fits:,} fits. {effect}"
    table = pd.DataFrame({"the first of them" if len(found) > _MOST_NAMED else "where": labels})
    return [Section("Tails that are too heavy", text, table=table if any(labels) else None, warning=warning)]


def log_axis(axis: Any, low: float, high: float) -> None:
    """A logarithmic axis with plain labels and no minor ticks, which take most of the time to draw."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    decades = 10.0 ** np.arange(math.floor(math.log10(low)), math.log10(high) + 1)
    ticks = np.outer(decades, [1, 2, 5] if high < 100 * low else [1]).ravel()
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    axis.set_ticks([], minor=True)
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.axes.set(**{f"{axis.axis_name}lim": (low, high)})
