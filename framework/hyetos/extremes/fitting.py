"""The task `extremes.fit`."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from hyetos.data.calendars import DAY, Years
from hyetos.data.rain import aggregate, as_rain
from hyetos.data.series import Output, flag_attrs, map_series
from hyetos.extremes.models import MODELS, Arrays
from hyetos.kernels import status
from hyetos.kernels.extremes.years import summarize
from hyetos.kernels.types import Floats, Ints
from hyetos.tasks import Input, options_of, task

_OUTPUTS = {
    "return_level": Output(("model", "return_period"), {"long_name": "return level of daily rain", "units": "mm"}),
    "status": Output(("model",), flag_attrs("outcome of the fit"), np.int8),
    "annual_maximum": Output(("year",), {"long_name": "largest daily rain of each usable year", "units": "mm"}),
    "wet_days": Output(("year",), {"long_name": "wet days in each usable year", "units": "1"}),
    "years_used": Output((), {"long_name": "usable years", "units": "1"}, np.int32),
    "negative_amounts": Output((), {"long_name": "clearly negative amounts, treated as gaps", "units": "1"}, np.int32),
}


def _fit_series(
    series: Floats,
    *,
    edges: Ints,
    needed: Ints,
    models: Sequence[str],
    periods: Floats,
    options: Mapping[str, Any],
) -> Arrays:
    count = len(series)
    maxima, wet_days = np.empty((2, count, needed.size))
    negatives, screened = np.empty(count, np.int32), np.empty(count, np.int8)
    summarize(
        series,
        edges,
        needed,
        options["wet_threshold"],
        options["min_years"],
        maxima,
        wet_days,
        negatives,
        screened,
    )
    result: Arrays = {
        "annual_maximum": maxima,
        "wet_days": wet_days,
        "years_used": (maxima >= 0).sum(axis=1),
        "negative_amounts": negatives,
        "return_level": np.empty((count, len(models), periods.size)),
        "status": np.empty((count, len(models)), np.int8),
    }
    for m, name in enumerate(models):
        verdict = screened.copy()
        parameters = MODELS[name].fit(series, edges, result, options, verdict)
        levels = MODELS[name].levels(result | parameters, periods, options, verdict)
        for values in (levels, *parameters.values()):
            values[verdict != status.OK] = np.nan if values.dtype.kind == "f" else 0
        result |= parameters
        result["return_level"][:, m], result["status"][:, m] = levels, verdict
    return result


@task("extremes.fit", headline=("return_level", "status", "years_used"), across="return_period")
def fit(
    pr: Annotated[xr.DataArray, Input("rain", "Daily or finer rain.")],
    *,
    models: Annotated[
        Sequence[Literal["mev", "gev", "gumbel"]], Field(min_length=1, description="The models to fit.")
    ] = ("mev", "gev"),
    return_periods: Annotated[
        Sequence[Annotated[float, Field(gt=1, le=1e12)]],
        Field(min_length=1, description="In years, above 1."),
    ] = (2.0, 5.0, 10.0, 20.0, 50.0, 100.0),
    estimator: Annotated[
        Literal["pwm", "ls", "ml"],
        Field(description="MEV's Weibull fit: moments, censored least squares or censored likelihood."),
    ] = "pwm",
    window: Annotated[
        int | None,
        Field(ge=1, le=10**6, description="Years that share one Weibull; none for the whole record."),
    ] = 1,
    wet_threshold: Annotated[float, Field(ge=0, description="A wet day has more than this, in mm.")] = 0.0,
    censor_below: Annotated[float, Field(ge=0, description="ls and ml only count smaller amounts, in mm.")] = 10.0,
    form: Annotated[Literal["exact", "penultimate"], Field(description="MEV's law of one year's maximum.")] = "exact",
    gev_estimator: Annotated[Literal["lmoments", "ml"], Field(description="For GEV and Gumbel.")] = "lmoments",
    year_start: Annotated[int, Field(ge=1, le=12, description="The month in which a year starts.")] = 1,
    max_missing: Annotated[float, Field(ge=0, lt=1, description="The share of a usable year that may be gaps.")] = 0.1,
    min_years: Annotated[int, Field(ge=3, le=10**6, description="The fewest usable years for a fit.")] = 5,
) -> xr.Dataset:
    """Return levels of daily rain.

    MEV (Ignaccolo and Marani 2012, Eq. 15) takes the law of the annual maximum as the mean over years of
    `F_j(y)^n_j`, where `F_j` is a Weibull fitted to the `n_j` wet days of year `j`. GEV and Gumbel are fitted to
    the annual maxima. Finer steps are first summed to days. A series that cannot be fitted gets NaN and a `status`.
    """
    pr = aggregate(as_rain(pr), DAY)
    years = Years.of(pr.indexes["time"], year_start)
    names, periods = list(dict.fromkeys(models)), np.array(list(dict.fromkeys(return_periods)), dtype=float)
    options = {
        "estimator": estimator,
        "window": window,
        "wet_threshold": wet_threshold,
        "censor_below": censor_below,
        "form": form,
        "gev_estimator": gev_estimator,
        "min_years": min_years,
    }
    function = partial(
        _fit_series,
        edges=years.edges,
        needed=years.needed(max_missing),
        models=names,
        periods=periods,
        options=options,
    )
    outputs = _OUTPUTS | {key: output for name in names for key, output in MODELS[name].parameters.items()}
    coords = {
        "model": ("model", names, {"long_name": "extreme-value model"}),
        "return_period": ("return_period", periods, {"long_name": "return period", "units": "year"}),
        "year": ("year", years.labels, {"long_name": "calendar year in which the year ends"}),
    }
    return map_series(function, [(pr, ["time"])], outputs, coords)


def curve(fitted: xr.Dataset, model: str, periods: Floats) -> Floats:
    """Return levels of one fitted series at any periods, from its stored parameters."""
    arrays = {str(name): np.array(variable.values)[None] for name, variable in fitted.data_vars.items()}
    verdict = np.array([fitted["status"].sel(model=model).item()], np.int8)
    return MODELS[model].levels(arrays, periods, options_of(fitted, "extremes.fit"), verdict)[0]
