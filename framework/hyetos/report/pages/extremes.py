"""Pages of the extreme-value tasks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from hyetos.extremes.fitting import curve
from hyetos.kernels.status import OK
from hyetos.kernels.types import Floats
from hyetos.report.sections import Section, can_map, draw_map, panels, place_dims, thinned
from hyetos.report.summary import place_label, sample_places

_MOST_PLOTS = 9


def _reduced(period: Any) -> Floats:
    return -np.log(-np.log1p(-1 / np.asarray(period, float)))


def _gumbel_plot(axes: Any, place: xr.Dataset) -> None:
    maxima = np.sort(place["annual_maximum"].dropna("year").values)
    longest = max(2.0 * maxima.size, float(place["return_period"].max()), 10)
    periods = 1 + np.geomspace(0.02, longest, 60)
    axes.plot(
        _reduced((maxima.size + 1) / np.arange(maxima.size, 0, -1)),
        maxima,
        "k.",
        markersize=4,
        label="observed",
    )
    for number, model in enumerate(place["model"].values):
        fitted = place["status"].sel(model=model) == OK
        levels = curve(place, model, periods)
        axes.plot(_reduced(periods), levels, color=f"C{number}", label=model if fitted else f"{model}: no fit")
    ticks = [2, 10, *10.0 ** np.arange(2, np.log10(longest) + 0.01, max(np.log10(longest) // 4, 1))]
    ticks = sorted([*ticks, *(period for period in (5, 20, 50) if period <= longest < 1000)])
    axes.set_xticks(_reduced(ticks), [f"{tick:g}" for tick in ticks])
    axes.set(xlabel="return period (years)", ylabel="daily rain (mm)")
    axes.legend(loc="upper left")


def _gumbel_plots(result: xr.Dataset) -> Section:
    dims = place_dims(result["years_used"])
    chosen = sample_places(result, dims, _MOST_PLOTS)
    figure, grid = panels(len(chosen))
    for axes, index in zip(grid, chosen, strict=True):
        place = result.isel(index).compute()
        _gumbel_plot(axes, place)
        axes.set_title(place_label(place, dims)[:48])
    text = "Observed annual maxima at the plotting positions i/(n+1), and each model's return levels."
    if len(chosen) < result["years_used"].size:
        text += f" These are {len(chosen)} of {result['years_used'].size:,} places; --stations or --bbox picks others."
    negative = int(result["negative_amounts"].sum())
    warning = f"{negative:,} clearly negative amounts were treated as gaps." if negative else ""
    return Section("Gumbel plots", text, figure, warning=warning)


def _maps(result: xr.Dataset) -> Iterator[Section]:
    period = result["return_period"].values[np.argmin(np.abs(np.log(result["return_period"].values / 100)))]
    levels = result["return_level"].sel(return_period=period)
    if not can_map(levels.isel(model=0)):
        return
    fields = [thinned(levels.sel(model=model)) for model in levels["model"].values]
    values = np.concatenate([field.values[np.isfinite(field.values)] for field in fields])
    low, high = np.percentile(values, [1, 99]) if values.size else (0, 1)
    figure, grid = panels(len(fields), width=4.4, height=3.8)
    for axes, field in zip(grid, fields, strict=True):
        drawn = draw_map(axes, field, cmap="YlGnBu", vmin=low, vmax=high)
        axes.set_title(field["model"].item())
    figure.colorbar(drawn, ax=grid, label="mm", extend="both", shrink=0.85)
    yield Section(f"The {period:g}-year rain", "Grey cells and crosses have no fit.", figure)


def _fit(result: xr.Dataset) -> list[Section]:
    return [_gumbel_plots(result), *_maps(result)]


PAGES = {"extremes.fit": _fit}
