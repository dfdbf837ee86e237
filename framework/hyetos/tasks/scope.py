"""The season, area and climate that a result holds for. They pass on to what is made from it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from hyetos.data import timing

MONTHS, AREA, CLIMATE = _ATTRIBUTES = "hyetos_months", "hyetos_area_km2", "hyetos_climate"


def inherited(source: xr.DataArray | xr.Dataset) -> dict[str, Any]:
    """The attributes for a result whose main input this is."""
    found = {name: source.attrs[name] for name in _ATTRIBUTES if name in source.attrs}
    months = set(timing.chosen_months(source)) & set(months_of(source.attrs) or timing.ALL_MONTHS)
    return found | ({MONTHS: sorted(months)} if len(months) < len(timing.ALL_MONTHS) else {})


def months_of(attrs: Mapping[Any, Any]) -> list[int]:
    """Empty for the whole year. NetCDF keeps a single month as a number."""
    return [int(month) for month in np.atleast_1d(attrs.get(MONTHS, []))]
