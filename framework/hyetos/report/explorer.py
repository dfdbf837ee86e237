"""The main table of every place, packed for the page's script, which shows one on a click or a search."""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from hyetos.data.axes import positions, station_dimension
from hyetos.report.answers import lead_of, main_values, subject_of
from hyetos.report.maps import can_map, draw_map, map_positions
from hyetos.report.places import name_coordinate
from hyetos.report.summary import headline
from hyetos.report.text import INTERVAL_ENDS, cell_text, in_words, label_text, unit_suffix, with_named_durations

_MOST_NUMBERS, _MOST_PLACES = 700_000, 40_000  # about 6 MB together
_MOST_ROWS, _MOST_COLUMNS = 60, 12
_RAREST = 1000  # years, where a map's colours end
_LOGARITHMIC = ("return_period",)


class Explorer(NamedTuple):
    figure: Figure | None
    data: dict[str, Any]
    note: str


def _place_dims(array: xr.DataArray) -> list[Hashable]:
    where = positions(array)
    if where and where[0].dims:
        return [dim for dim in array.dims if dim in where[0].dims + where[1].dims]
    return [dim for dim in array.dims if dim == station_dimension(array) or dim in ("y", "x", "polygon")]


def _thinned(data: xr.Dataset, dims: list[Hashable], most: int) -> tuple[xr.Dataset, int]:
    step = 1
    while math.prod(math.ceil(data.sizes[dim] / step) for dim in dims) > most:
        step += 1
    return data.isel({dim: slice(None, None, step) for dim in dims}), step


def _flat(array: xr.DataArray, sizes: dict[Hashable, int]) -> Any:
    return array.variable.to_base_variable().set_dims(sizes).values.ravel()


def _texts(values: Any) -> list[str]:
    codes, distinct = pd.factorize(pd.Index(values.tolist() if values.dtype.kind == "T" else values))
    return np.array([*map(label_text, distinct), ""], object)[codes].tolist()


def _labels(data: xr.Dataset, sizes: dict[Hashable, int], names: list[Hashable]) -> list[str]:
    columns = []
    for name in names:
        texts = _texts(_flat(data[name], sizes))
        prefix = f"{str(name).replace('_', ' ')} " if data[name].dtype.kind in "fiu" else ""
        columns.append([prefix + text for text in texts])
    return [", ".join(filter(None, parts)) for parts in zip(*columns, strict=True)] or [""]


def _numbers(values: Any) -> list[float | None]:
    return [float(cell_text(value)) if math.isfinite(value) else None for value in values.tolist()]


def _fact(array: xr.DataArray, sizes: dict[Hashable, int]) -> dict[str, Any]:
    values = _flat(in_words(array), sizes)
    distinct, codes = np.unique(values.astype(str) if values.dtype.kind == "O" else values, return_inverse=True)
    words = list(map(cell_text, distinct.tolist()))
    return {"name": str(array.name).replace("_", " "), "words": words, "codes": codes.tolist()}


def _map(result: xr.Dataset, dims: list[Hashable]) -> tuple[Figure, Any] | None:
    lead = lead_of(result)
    if lead.variable not in result:
        return None
    main = main_values(result, lead.variable)
    others = [dim for dim in main.dims if dim not in dims]
    field = main[lead.variable].isel(dict.fromkeys(others, 0))
    if not can_map(field):
        return None
    figure = Figure(figsize=(6.4, 4.8), layout="compressed")
    axes = figure.add_subplot()
    units = field.attrs.get("units", "1")
    scale = {"norm": "log", "vmin": 1, "vmax": _RAREST} if units == "year" else {}
    figure.colorbar(draw_map(axes, field, cmap="YlGnBu", **scale), label="" if units == "1" else units)
    axes.set_title(
        ", ".join([subject_of(main, lead), *(f"{dim} {label_text(field[dim].values[()])}" for dim in others)])
    )
    return figure, axes


def _spots(axes: Any, field: xr.DataArray, sizes: dict[Hashable, int]) -> dict[str, Any]:
    """Where the places are in the picture, in thousandths of its width and height from the top left."""
    figure = axes.figure
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # so that saving moves nothing
    y, x = (_flat(each, sizes).astype(float) for each in map_positions(field))
    to_figure = axes.transData + figure.transFigure.inverted()
    across, up = 1000 * to_figure.transform(np.column_stack([x, y])).T
    return {"x": _numbers(across), "y": _numbers(1000 - up)}


def explore(result: xr.Dataset) -> Explorer | None:
    """None for a single place, and for a result whose table at one place would be too long."""
    names, across = headline(result)
    if not names or result[names[0]].dtype.kind != "f":
        return None
    main = result[names[0]]
    dims = _place_dims(main)
    rows = [dim for dim in main.dims if dim not in dims and dim != across]
    total = math.prod(main.sizes[dim] for dim in dims)
    if total < 2 or "time" in rows or math.prod(main.sizes[dim] for dim in rows) > _MOST_ROWS:
        return None
    data = with_named_durations(result[names]).isel({across: slice(_MOST_COLUMNS)} if across else {})
    numbers = [names[0] + end for end in ("", *INTERVAL_ENDS) if names[0] + end in data]
    facts = [name for name in names if name not in numbers and set(data[name].dims) <= {*dims, *rows}]
    each_place = (
        len(numbers) * data[names[0]].size + len(facts) * math.prod(data.sizes[d] for d in dims + rows)
    ) / total
    data, step = _thinned(data, dims, min(int(_MOST_NUMBERS / each_place), _MOST_PLACES))
    data = data.compute()
    of_places, of_rows = ({dim: data.sizes[dim] for dim in part} for part in (dims, rows))
    of_cells = of_places | of_rows | ({across: data.sizes[across]} if across else {})
    named = name_coordinate(data)
    named_by = [*dims, *([named] if named in data.coords and set(data[named].dims) <= set(dims) else [])]
    along = data[across] if across else xr.DataArray([""], name="")
    packed: dict[str, Any] = {
        "places": _labels(data, of_places, named_by),
        "rows": _labels(data, of_rows, rows),
        "columns": [label_text(value) for value in along.values],
        "along": _numbers(along.values) if along.dtype.kind in "fiu" and along.size > 1 else None,
        "logarithmic": across in _LOGARITHMIC,
        "alongName": _titled(along),
        "name": _titled(main),
        "facts": [_fact(data[name], of_places | of_rows) for name in facts],
    } | {
        key: _numbers(_flat(data[name], of_cells))
        for key, name in zip(("value", "lower", "upper"), numbers, strict=False)
    }
    figure = None
    if drawn := _map(result, dims):
        figure, axes = drawn
        packed |= _spots(axes, data[names[0]].isel({dim: 0 for dim in of_cells if dim not in dims}), of_places)
    note = f"One in {step} along each axis is in this page: {len(packed['places']):,} of {total:,} places."
    return Explorer(figure, packed, f"{note} --stations or --bbox picks others." if step > 1 else "")


def _titled(array: xr.DataArray) -> str:
    return str(array.name).replace("_", " ") + unit_suffix(array)
