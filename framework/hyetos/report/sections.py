"""The parts that a page is made of, and drawing helpers that keep it small for a result of any size."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from hyetos.data import places

_MOST_PIXELS, _MOST_POINTS = 300, 20_000


@dataclass(frozen=True)
class Section:
    """All text is shown as text. A `warning` stands out, and is for what must not be overlooked."""

    title: str
    text: str = ""
    figure: Figure | None = None
    table: pd.DataFrame | None = None
    warning: str = ""


def panels(count: int, *, columns: int = 3, width: float = 3.8, height: float = 3.1) -> tuple[Figure, list[Any]]:
    columns = max(min(columns, count), 1)
    rows = max(math.ceil(count / columns), 1)
    figure = Figure(
        figsize=(width * columns + 1.2 * (columns == 1), height * rows + 0.6 * (count == 1)),
        layout="constrained",
    )
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def place_dims(array: xr.DataArray, *own: Hashable) -> list[Hashable]:
    return [dim for dim in array.dims if dim not in own]


def sample_note(shown: int, total: int) -> str:
    return f" These are {shown} of {total:,} places; --stations or --bbox picks others." if shown < total else ""


def negatives_warning(result: xr.Dataset) -> str:
    count = int(result["negative_amounts"].sum())
    return f"{count:,} clearly negative amounts were treated as gaps." if count else ""


def thinned(field: xr.DataArray) -> xr.DataArray:
    """Every so-manyth cell or station, few enough to draw, in memory."""
    most = _MOST_POINTS if field.ndim == 1 else _MOST_PIXELS
    return field.isel({dim: slice(None, None, math.ceil(size / most)) for dim, size in field.sizes.items()}).compute()


def can_map(field: xr.DataArray) -> bool:
    where = places.positions(field)
    network = field.ndim == 1 and where is not None and bool(np.isfinite(where[0].values).any())
    return field.size > 1 and (network or field.ndim == 2)


def draw_map(axes: Any, field: xr.DataArray, **style: Any) -> Any:
    """Draw a grid or a network for which `can_map` holds, and return what a colour bar needs."""
    field = thinned(field)
    where = places.positions(field)
    if where and not (
        set(where[0].dims + where[1].dims) == set(field.dims)
        and (field.ndim == 1 or np.isfinite(where[0] + where[1]).all())
    ):
        where = None
    if where:
        y, x = where
        axes.set_aspect(1 / max(math.cos(math.radians(float(y.mean()))), 0.2))
    else:
        y, x = (field[dim] if field[dim].dtype.kind in "fiu" else field.drop_vars([dim])[dim] for dim in field.dims)
    axes.set(xlabel="longitude" if where else x.name, ylabel="latitude" if where else y.name)
    axes.grid(False)
    axes.set_facecolor("0.92")
    if field.ndim == 1:
        absent = np.isnan(field.values)
        axes.scatter(x.values[absent], y.values[absent], marker="x", color="0.4", s=14, linewidths=0.8)
        return axes.scatter(x, y, c=field.values, s=max(min(9000 / field.size, 45), 2), linewidths=0, **style)
    if x.ndim == 1:
        field = field.sortby([x, y])
        x, y = field[x.name], field[y.name]
    mesh = [coord.broadcast_like(field).transpose(*field.dims).values for coord in (x, y)]
    return axes.pcolormesh(*mesh, field.values, shading="nearest", **style)
