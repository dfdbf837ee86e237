"""The task `forecast.fit`."""

import json
from functools import partial
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from hyetos.data.series import NEGATIVE_AMOUNTS, Output, flag_attrs, map_series
from hyetos.forecast import settings
from hyetos.forecast.censored import Arrays
from hyetos.forecast.forecasts import Dates, as_forecast, periods_of
from hyetos.forecast.locating import shared_dims
from hyetos.forecast.pairing import TIMINGS, Pairs, Totals, means_of, pair, timing
from hyetos.kernels.amounts import count_negatives
from hyetos.kernels.forecast.outcomes import MEANINGS
from hyetos.kernels.types import Floats, Ints
from hyetos.tasks import Input, task

_TEMPLATE_DATES, _TEMPLATE_DAYS = 50, 30
PAIRING_OUTPUTS = {
    "timing": Output((), flag_attrs("whether the observations of another period fit better", TIMINGS), np.int8),
    "negative_amounts": NEGATIVE_AMOUNTS,
}
_TEMPLATE = Output(
    ("month", "template_date"),
    {"long_name": "observed rain on dates that all places and leads share, for the Schaake shuffle", "units": "mm"},
    np.float32,
)


def _template_dates(pairs: Pairs, dates: Dates) -> Ints:
    """For each month, forecasts from around it that are spread evenly over the years."""
    matched = (pairs.last >= 0).transpose(..., "time").values.reshape(-1, dates.phases.size).sum(axis=0)
    known = np.flatnonzero(matched == matched.max())
    known = known[np.argsort(pairs.forecast.starts[known])]
    chosen = np.empty((12, _TEMPLATE_DATES), np.int64)
    for month in range(12):
        days = dates.days_from((month + 0.5) / 12)[known]
        near = known[days <= max(_TEMPLATE_DAYS, np.sort(days)[:_TEMPLATE_DATES][-1])]
        chosen[month] = near[np.arange(_TEMPLATE_DATES) * near.size // _TEMPLATE_DATES]
    return chosen


def _fit_forecasts(
    record: Floats, last: Floats, forecast: Floats, *, model: settings.Model, totals: Totals, dates: Dates, past: Ints
) -> Arrays:
    (means, negatives), observed = means_of(forecast), totals.of(record, last)
    return settings.train(model, forecast, means, observed, dates) | {
        "template": observed[:, past],
        "timing": timing(means, record, last, totals),
        "negative_amounts": negatives + count_negatives(record),
    }


@task("forecast.fit", headline=("correlation", "gamma", "pairs", "status", "timing"), check=settings.check_method)
def fit(
    forecast: Annotated[xr.DataArray, Input("rain", "Past forecasts, with or without members and leads.")],
    observed: Annotated[xr.DataArray, Input("rain", "The rain that fell.", prefer="observed")],
    *,
    method: settings.Method = settings.METHOD,
    wet_threshold: settings.WetThreshold = None,
    by: settings.By = settings.BY,
    window: settings.Window = settings.WINDOW,
    marginal: settings.Marginal = settings.MARGINAL,
    dependence: settings.Dependence = settings.DEPENDENCE,
    percentile: settings.Percentile = settings.PERCENTILE,
    curves: Annotated[
        bool, Field(description="meta_gaussian: also store γ by all five methods, and the distance curves.")
    ] = False,
    sum_to: settings.SumTo = None,
    utc_offset: settings.UtcOffset = 0.0,
    observed_stamp: settings.ObservedStamp = settings.OBSERVED_STAMP,
) -> xr.Dataset:
    """Learn what falls, given a forecast, for each place and lead.

    Forecasts are paired with observations by valid time, and with gauges by name or by the nearest cell. The
    default is a censored regression between normal scores, on the members' mean and spread and the time of year;
    meta_gaussian is the model of Wu (2020, Eqs. 11-15). The result is all that `ensemble` needs.
    """
    paper = {"by": by, "window": window, "marginal": marginal, "dependence": dependence, "percentile": percentile}
    model = settings.model_of({"method": method, "wet_threshold": wet_threshold, "curves": curves, **paper})
    pairs = pair(
        as_forecast(forecast),
        observed,
        sum_to=sum_to,
        observed_stamp=observed_stamp,
        utc_offset=utc_offset,
    )
    dates = Dates.of(pairs.forecast.pr.indexes["time"])
    function = partial(
        _fit_forecasts, model=model, totals=pairs.totals, dates=dates, past=_template_dates(pairs, dates)
    )
    status = Output(model.status_dims, flag_attrs("outcome of the fit", MEANINGS), np.int8)
    outputs = {**model.outputs, "status": status, **PAIRING_OUTPUTS, "template": _TEMPLATE}
    coords = model.coords | {"month": np.arange(1, 13), "template_date": np.arange(_TEMPLATE_DATES)}
    slow = curves or dependence == "mallows_2d"
    result = map_series(function, pairs.inputs, outputs, coords, series_per_block=16 if slow else None)
    return result.assign_attrs(
        pairs.attrs,
        wet_threshold_mm=model.wet_threshold,
        forecast_members=pairs.forecast.pr.sizes["member"],
        forecast_dimensions=json.dumps(shared_dims(pairs.forecast.pr, pairs.observed)),
        training_periods=periods_of(pairs.forecast.pr.indexes["time"][pairs.matched]),
    )
