"""Small tables about a result of any size, for the terminal and the page."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hyetos.errors import InputError
from hyetos.kernels.status import OK
from hyetos.tasks import find_task


def cell_text(value: Any) -> str:
    if isinstance(value, float | np.floating):
        value = float(value)
        if math.isnan(value):
            return "-"
        return f"{value:.1f}" if 10 <= abs(value) < 1e7 else f"{value:.4g}" if abs(value) >= 1 else f"{value:.3g}"
    return str(value).removesuffix(" 00:00:00")


def plain_text(value: Any) -> str:
    """A value of the provenance, without brackets and quotes."""
    if isinstance(value, dict):
        return "; ".join(f"{key}: {plain_text(item)}" for key, item in value.items())
    return ", ".join(map(plain_text, value[:50])) if isinstance(value, list) else str(value)


def label_text(value: Any) -> str:
    """A coordinate's value, with the digits that tell it from its neighbours."""
    return f"{value:.7g}" if isinstance(value, float | np.floating) else cell_text(value)


def meanings(flag: xr.DataArray) -> dict[int, str]:
    return dict(zip(map(int, flag.attrs["flag_values"]), flag.attrs["flag_meanings"].split(), strict=True))


def in_words(array: xr.DataArray) -> xr.DataArray:
    """A flag's values as their meanings; any other array as it is."""
    if "flag_meanings" not in array.attrs:
        return array
    codes, inverse = np.unique(array.values, return_inverse=True)
    words = np.array([meanings(array).get(code, str(code)) for code in codes.tolist()], object)
    return array.copy(data=words[inverse.ravel()].reshape(array.shape))


def flag_counts(result: xr.Dataset) -> dict[str, dict[str, int]]:
    """How often each flag takes each value, by model where it has that dimension."""
    counts = {}
    for name, flag in result.data_vars.items():
        if "flag_meanings" in flag.attrs:
            flag = flag.compute()
            models: Any = flag["model"].values if "model" in flag.dims else []
            for label, part in {f"{name} of {model}": flag.sel(model=model) for model in models}.items() or [
                (str(name), flag)
            ]:
                codes, totals = np.unique(part.values, return_counts=True)
                counts[label] = {
                    meanings(flag).get(c, str(c)): n for c, n in zip(codes.tolist(), totals.tolist(), strict=True)
                }
    return counts


def headline(result: xr.Dataset) -> tuple[list[str], str | None]:
    """The main variables of a result, and the dimension to lay across a table."""
    try:
        task = find_task(result.attrs["hyetos_task"])
    except InputError:
        return [], None
    names = [name for name in task.headline if name in result]
    return names, task.across if task.across in result[names].dims else None


def row_dims(data: xr.Dataset) -> list[Hashable]:
    """Places first: they are the dimensions that even the smallest variable has."""
    return list(dict.fromkeys(dim for array in sorted(data.values(), key=lambda a: a.ndim) for dim in array.dims))


def sample_places(result: xr.Dataset, dims: Sequence[Hashable], most: int) -> list[dict[Hashable, int]]:
    """Indexers of all places along `dims`, or of `most` spread evenly over those that have a result."""
    shape = tuple(result.sizes[dim] for dim in dims)
    flat: Any = range(math.prod(shape))
    if len(flat) > most and "status" in result and set(dims) <= set(result["status"].dims):
        good = (result["status"] == OK).any([dim for dim in result["status"].dims if dim not in dims])
        found = np.flatnonzero(good.transpose(*dims).values)
        flat = found if found.size else flat
    picks = np.linspace(0, len(flat) - 1, min(most, len(flat))).round().astype(int)
    return [dict(zip(dims, map(int, np.unravel_index(flat[pick], shape)), strict=True)) for pick in picks]


def place_label(place: xr.Dataset | xr.DataArray, dims: Sequence[Hashable]) -> str:
    """Names one place, which has been cut from `dims` down to scalar coordinates."""
    parts = []
    for name in (*dims, "name"):
        if name in place.coords and place[name].ndim == 0:
            value = (
                place[name].to_numpy()[()]
                if place[name].dtype.kind not in "mM"
                else pd.Index([place[name].values[()]])[0]
            )
            parts.append(value if isinstance(value, str) else f"{name} {label_text(value)}")
    return ", ".join(part for part in parts if part)


def _with_intervals(rows: xr.Dataset) -> xr.Dataset:
    """NAME, NAME_lower and NAME_upper as one variable of text, such as "131.0 (120.2 to 143.5)"."""
    joined = np.vectorize(lambda *values: "{} ({} to {})".format(*map(cell_text, values)), otypes=[object])
    for name in list(rows):
        bounds = [f"{name}_lower", f"{name}_upper"]
        if set(bounds) <= set(rows):
            rows = rows.assign({name: xr.apply_ufunc(joined, *(rows[key] for key in (name, *bounds)))}).drop_vars(
                bounds
            )
    return rows


def headline_table(result: xr.Dataset, most_rows: int) -> tuple[str, pd.DataFrame]:
    """A caption, and the main variables at all places or at an even sample of them."""
    names, across = headline(result)
    if not names:
        return "", pd.DataFrame()
    data = result[names].isel({across: slice(0, 12)} if across else {})
    dims = [dim for dim in row_dims(data) if dim != across]
    total = math.prod(data.sizes[dim] for dim in dims)
    outer = list(dims)  # whole groups of rows, such as all models of a station, stay together
    while len(outer) > 1 and outer[-1] not in min(data.values(), key=lambda a: a.ndim).dims:
        if math.prod(data.sizes[dim] for dim in dims[len(outer) - 1 :]) > most_rows:
            break
        outer.pop()
    inner = [data.sizes[dim] for dim in dims[len(outer) :]]
    places = sample_places(result, outer, max(most_rows // math.prod(inner), 1))
    at = np.array([[*place.values(), *rest] for place in places for rest in np.ndindex(*inner)], int)
    rows = data.isel({dim: np.unique(at[:, k]) for k, dim in enumerate(dims)}).compute()
    rows = rows.isel(
        {dim: xr.Variable("row", np.unique(at[:, k], return_inverse=True)[1]) for k, dim in enumerate(dims)}
    )
    table = {}
    for k, dim in enumerate(dims):
        table[str(dim)] = (
            [label_text(v) for v in data.indexes[dim][at[:, k]]] if dim in data.indexes else at[:, k].tolist()
        )
    if "name" in rows.coords and rows["name"].dims == ("row",):
        table["name"] = rows["name"].values.tolist()
    rows = _with_intervals(rows)
    names = [name for name in names if name in rows]
    for name in names:
        values = in_words(rows[name])
        if across and across in values.dims:
            prefix = f"{name} " if sum(across in rows[other].dims for other in names) > 1 else ""
            for k, label in enumerate(rows.get_index(across)):
                table[prefix + label_text(label)] = np.broadcast_to(values.isel({across: k}).values, len(at)).tolist()
        else:
            table[name] = np.broadcast_to(values.values, len(at)).tolist()
    first = result[names[0]]
    caption = (
        first.attrs.get("long_name", names[0])
        + _in_units(first)
        + (f" by {across.replace('_', ' ')}{_in_units(data[across])}" if across else "")
    )
    return caption + (f"; {len(at)} of {total:,} rows" if len(at) < total else ""), pd.DataFrame(table)


def _in_units(array: xr.DataArray) -> str:
    units = array.attrs.get("units", "1")
    return "" if units == "1" else f" ({units})"
