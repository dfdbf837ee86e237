"""The season, area and climate that a result holds for. They pass on to what is made from it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from hyetos.data import maxima, timing

MONTHS, AREA, CLIMATE = _ATTRIBUTES = timing.MONTHS, "hyetos_area_km2", "hyetos_climate"


def _inherited(source: xr.DataArray | xr.Dataset) -> dict[str, Any]:
    """The attributes for a result whose main input this is."""
    found = {name: source.attrs[name] for name in _ATTRIBUTES if name in source.attrs}
    months = set(timing.chosen_months(source)) & set(months_of(source.attrs) or timing.ALL_MONTHS)
    return found | ({MONTHS: sorted(months)} if len(months) < len(timing.ALL_MONTHS) else {})


def passed_on(source: xr.DataArray | xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """Annual maxima state their season themselves, since they are taken out of a result and fitted again."""
    attrs = _inherited(source)
    if MONTHS in attrs and maxima.NAME in result:
        result = result.assign({maxima.NAME: result[maxima.NAME].assign_attrs({MONTHS: attrs[MONTHS]})})
    return result.assign_attrs(attrs)


def narrowed(part: xr.Dataset) -> xr.Dataset:
    """Some of a result's variables. Only design depths are for an area or another climate, not the record's own."""
    if "return_period" in part.coords or "areal_factor" in part:
        return part
    attrs = {name: value for name, value in part.attrs.items() if name not in (AREA, CLIMATE)}
    return part.drop_attrs(deep=False).assign_attrs(attrs)


def months_of(attrs: Mapping[Any, Any]) -> list[int]:
    """Empty for the whole year. NetCDF keeps a single month as a number."""
    return [int(month) for month in np.atleast_1d(attrs.get(MONTHS, []))]
