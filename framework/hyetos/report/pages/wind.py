"""Pages of the wind tasks."""

import math
from typing import Any

import numpy as np
import xarray as xr

from hyetos.report.sections import Section, draw_map, panels

_ARROWS = 22


def _arrows(axes: Any, fields: xr.Dataset) -> None:
    step = math.ceil(max(fields["u"].shape) / _ARROWS)
    few = fields.isel(dict.fromkeys(fields["u"].dims, slice(step // 2, None, step)))
    axes.quiver(few["x"], few["y"], few["u"], few["v"], pivot="middle", width=0.004)


def _simulate(result: xr.Dataset) -> list[Section]:
    fields = result.isel(realization=0).compute()
    figure, grid = panels(len(fields), columns=2, width=5.2, height=4.2)
    for axes, field in zip(grid, fields.values(), strict=True):
        limit = float(np.abs(field).max()) or 1.0
        figure.colorbar(draw_map(axes, field, cmap="RdBu_r", vmin=-limit, vmax=limit), label=field.attrs["units"])
        axes.set(title=field.attrs["long_name"], aspect="equal")
        if {"u", "v"} <= set(fields):
            _arrows(axes, fields)
    text = f"No correlation is further than {result.attrs['embedding_error']:.1e} from the model's."
    return [Section("The first realization", text, figure)]


PAGES = {"wind.simulate": _simulate}
