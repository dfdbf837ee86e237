"""What was understood of a source, in numbers."""

import json
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hyetos.compute import fetches
from hyetos.compute.chunks import block_shape
from hyetos.data import axes, calendars, maxima, timing
from hyetos.data.doubtful import Finding, findings_in, monthly_marks
from hyetos.data.doubtful_maxima import doubtful_years
from hyetos.data.projection import is_carried
from hyetos.data.read.plausibility import unit_doubt
from hyetos.data.screening import Doubt
from hyetos.kernels.amounts import was_negative
from hyetos.kernels.world_records import YEAR, world_record

_MOST_BYTES = 2**30
MOST_STATIONS = 30


def _affordable(pr: xr.DataArray) -> xr.DataArray:
    """All of the array, or its first blocks."""
    if pr.nbytes > _MOST_BYTES:
        unit = {dim: parts[0] for dim, parts in pr.chunksizes.items()}
        pr = pr.isel({dim: slice(size) for dim, size in block_shape(pr.sizes, unit, 1, first=["time"]).items()})
    return fetches.cheap_start(pr)


def _station_row(series: xr.DataArray, step: int) -> dict[str, Any]:
    values = series.to_series()
    valid = values.dropna()
    row = {
        str(name): coord.item()
        for name, coord in series.coords.items()
        if coord.ndim == 0 and name not in ("lat", "lon", "elevation") and not is_carried(coord)
    }
    if valid.empty:
        return row | {"valid": 0}
    return row | {
        "first": str(valid.index[0]),
        "last": str(valid.index[-1]),
        "valid": valid.size,
        "gaps": int(values.loc[valid.index[0] : valid.index[-1]].isna().sum()),
        "sum_mm": float(valid.astype(float).sum()),
        "mm_a_year": float(valid.mean() * YEAR / step),
        "largest_mm": float(valid.max()),
        "on": str(valid.idxmax()),
    }


def _first_maxima(array: xr.DataArray) -> xr.DataArray:
    """As many whole series as are affordable, in memory, with the years last."""
    block = block_shape(array.sizes, {"year": array.sizes["year"]}, 1, first=["year", "duration"])
    return array.isel({dim: slice(size) for dim, size in block.items()}).transpose(..., "year").compute()


def _maxima_row(series: xr.DataArray) -> dict[str, Any]:
    valid = series.to_series().dropna()
    if valid.empty:
        return {"years": 0}
    return {
        "years": valid.size,
        "first": valid.index[0],
        "last": valid.index[-1],
        "mean_mm": float(valid.mean()),
        "largest_mm": float(valid.max()),
        "in": valid.idxmax(),
    }


def _describe_maxima(
    array: xr.DataArray, facts: dict[str, Any], record: dict[str, Any]
) -> tuple[dict[str, Any], pd.DataFrame]:
    years = array["year"].values
    facts["period"] = f"{years[0]} to {years[-1]}"
    if (seconds := maxima.duration_seconds(array)) is not None:
        facts["durations"] = list(map(calendars.format_duration, seconds.ravel().tolist()))
    first = _first_maxima(array)
    if first.size < array.size:
        facts["figures below of"] = f"the first {' x '.join(map(str, first.shape))} values"
    gaps = int(first.isnull().sum())
    facts["gaps"] = f"{gaps:,} of {first.size:,} values ({gaps / first.size:.1%})"
    negative = int(was_negative(first.values).sum())
    facts["dropped"] = record.get("dropped", {}) | ({"negative amounts": negative} if negative else {})
    places = [dict(zip(first.dims, at, strict=False)) for at in islice(np.ndindex(first.shape[:-1]), MOST_STATIONS)]
    rows = [{"place": _place_name(first, place), **_maxima_row(first.isel(place))} for place in places]
    return facts, pd.DataFrame(rows, dtype=object)


def _doubts_about_maxima(array: xr.DataArray) -> pd.DataFrame:
    first = _first_maxima(array)
    rows = []
    for doubt, found in doubtful_years(first.values).items():
        for *at, year in np.argwhere(found):
            name = _place_name(first, dict(zip(first.dims, at, strict=False)))
            rows.append((name, doubt.name.lower(), str(first["year"].values[year]), float(first.values[*at, year])))
    return pd.DataFrame(rows, columns=["place", *Finding._fields])


def sample_of(data: xr.Dataset) -> xr.DataArray | None:
    """The rain that the figures cover, still lazy."""
    return _affordable(data["pr"]) if "pr" in data and "time" in data.dims else None


def describe(data: xr.Dataset, sample: xr.DataArray | None) -> tuple[dict[str, Any], pd.DataFrame]:
    """Facts about the whole, figures from the `sample`, and a row for each of the first stations."""
    record = json.loads(data.attrs["hyetos_source"])
    facts = {
        key: record[key] for key in ("source", "files", "format", "variable", "units", "skipped") if record.get(key)
    }
    facts["read as"] = [
        f"{name}({', '.join(f'{d}: {n}' for d, n in a.sizes.items())}) in {a.attrs.get('units', 'no unit')}"
        for name, a in data.items()
    ]
    if record.get("running_totals"):
        facts["accumulation"] = "running totals, turned into amounts per step"
    if maxima.NAME in data:
        return _describe_maxima(data[maxima.NAME], facts, record)
    if "time" not in data.dims:
        return facts, pd.DataFrame()
    index = data.indexes["time"]
    step = calendars.step_of(index)
    facts |= {"period": f"{index[0]} to {index[-1]}", "calendar": getattr(index, "calendar", "standard")}
    facts["step"] = calendars.format_duration(step) if step else "a single time"
    if (cover := timing.cover_of(data)) and cover.start:
        facts["times mark"] = "the end of each step" if cover.end == 0 else "a time within each step"
    if (pr := sample) is None:
        return facts, pd.DataFrame()
    if pr.size < data["pr"].size:
        facts["figures below of"] = f"the first {' x '.join(map(str, pr.shape))} values"
    negative = xr.apply_ufunc(was_negative, pr, dask="parallelized", output_dtypes=[bool])
    sums = xr.Dataset(
        {
            "valid": pr.count(),
            "wet": (pr > 0).sum(),
            "total": pr.astype(float).sum(),
            "top": pr.fillna(0).max(),
            "negative": negative.sum(),
        }
    ).compute()
    valid = int(sums["valid"])
    total = float(sums["total"])
    facts["gaps"] = f"{pr.size - valid:,} of {pr.size:,} values ({1 - valid / pr.size:.1%})"
    facts["dropped"] = record.get("dropped", {}) | (
        {"negative amounts": int(sums["negative"])} if sums["negative"] else {}
    )
    facts["largest amount"] = f"{float(sums['top']):.5g} mm"
    if valid and step and "lead" not in pr.dims:
        if period := pr.attrs.get("accumulation_period"):
            step = calendars.parse_duration(period)
        facts["mean yearly total"] = f"{total / valid * YEAR / step:.1f} mm"
        wet_day = total / max(int(sums["wet"]), 1) * max(calendars.DAY / step, 1) ** 0.5
        if not record["notes"] and valid * step > YEAR / 2:
            facts["warning"] = unit_doubt("it", total / valid * YEAR / step, wet_day, record["units"])
    if step and sums["top"] > world_record(step) and not record["notes"]:
        facts["warning"] = ["the largest amount is more than the world record; if it is a code, pass it to --missing"]
    dim = axes.station_dimension(pr)
    if dim is None or pr.ndim != 2:
        return facts, pd.DataFrame()
    first = pr.isel({dim: slice(MOST_STATIONS)}).transpose(dim, ...).compute()
    return facts, pd.DataFrame([_station_row(series, step or calendars.DAY) for series in first], dtype=object)


def _place_name(pr: xr.DataArray, place: dict[Any, int]) -> str:
    labels = {dim: str(pr.indexes[dim][at]) if dim in pr.indexes else f"{dim} {at}" for dim, at in place.items()}
    if "duration" in place and (seconds := maxima.duration_seconds(pr)) is not None:
        labels["duration"] = calendars.format_duration(int(seconds[place["duration"]]))
    return ", ".join(labels.values())


def doubts_about(data: xr.Dataset, sample: xr.DataArray | None = None) -> pd.DataFrame:
    """A row for each doubtful part of a record, and for each record that covers only a season. The gravest first."""
    if maxima.NAME in data:
        return _doubts_about_maxima(data[maxima.NAME])
    pr = sample_of(data) if sample is None else sample
    if pr is None or pr.sizes.get("time", 0) < 2 or {"lead", "member"} & set(pr.dims):
        return pd.DataFrame()
    found, months = monthly_marks(pr)
    found = found.compute()
    dims = [dim for dim in pr.dims if dim != "time"]
    marks, tops, season = (found[name].transpose(*dims, ...).values for name in ("marks", "top", "season"))
    season = season | ~np.isin(timing.ALL_MONTHS, months.chosen)
    rows = []
    for place in map(tuple, np.argwhere(marks.any(axis=-1) | ~season.all(axis=-1))):
        name = _place_name(pr, dict(zip(dims, place, strict=True)))
        rows += [(name, *finding) for finding in findings_in(marks[place], tops[place], months)]
        if not season[place].all():
            kept = ",".join(map(str, np.flatnonzero(season[place]) + 1))
            rows.append((name, "seasonal_record", f"only {kept}", float(tops[place].max())))
    table = pd.DataFrame(rows, columns=["place", *Finding._fields])
    return table.sort_values("doubt", key=lambda names: names.map(lambda name: Doubt[name.upper()]), kind="stable")
