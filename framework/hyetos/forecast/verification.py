"""The task `forecast.verify`."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from hyetos.data.series import Output, flag_attrs, map_series
from hyetos.errors import DataWarning, InputError
from hyetos.forecast import settings
from hyetos.forecast.applying import Stored, worst_status
from hyetos.forecast.censored import Arrays
from hyetos.forecast.fitting import PAIRING_OUTPUTS
from hyetos.forecast.forecasts import Dates, as_forecast, within
from hyetos.forecast.locating import by_label
from hyetos.forecast.pairing import Pairs, Totals, means_of, pair, timing
from hyetos.forecast.scoring import OUTPUTS, Scoring
from hyetos.kernels import status
from hyetos.kernels.amounts import count_negatives
from hyetos.kernels.forecast.laws import LAW_SIZE
from hyetos.kernels.forecast.outcomes import MEANINGS
from hyetos.kernels.types import Bools, Floats
from hyetos.tasks import Input, options_of, task

_FITTING = {"method": settings.METHOD, "wet_threshold": None, **settings.PAPER_DEFAULTS, "sum_to": None}


def _failed(verdicts: Floats) -> Bools:
    return (verdicts > status.OK) & (verdicts <= status.NOT_CONVERGED)


def _held_out(
    model: settings.Model, forecast: Floats, means: Floats, observed: Floats, dates: Dates, period: int
) -> tuple[Floats, Floats]:
    """Each year's laws from a model fitted to the other years, and the gravest status among those models."""
    laws, verdicts = np.full((*means.shape, LAW_SIZE), np.nan), np.zeros(len(means))
    paired = np.isfinite(means + observed)
    for year in np.unique(dates.years[paired.any(axis=0)]):
        held = dates.years == year
        fitted = settings.train(
            model, forecast, means, np.where(dates.apart_from(held, period), observed, np.nan), dates
        )
        raw, mean = np.ascontiguousarray(forecast[:, held]), np.ascontiguousarray(means[:, held])
        laws[:, held] = model.laws(fitted, raw, mean, dates[held])
        # A fit that failed leaves its year unscored, which is graver than any fallback.
        outcome = worst_status(fitted)
        graver = np.where(_failed(outcome) == _failed(verdicts), outcome > verdicts, _failed(outcome))
        verdicts = np.where(paired[:, held].any(axis=1) & graver, outcome, verdicts)
    return laws, np.where(verdicts == status.NO_DATA, status.TOO_LITTLE_DATA, verdicts)


def _verify_forecasts(
    record: Floats,
    last: Floats,
    forecast: Floats,
    *parameters: Floats,
    model: settings.Model,
    names: Sequence[str],
    totals: Totals,
    dates: Dates,
    scoring: Scoring,
) -> Arrays:
    (means, negatives), observed = means_of(forecast), totals.of(record, last)
    if fitted := dict(zip(names, parameters, strict=True)):
        laws, verdicts = model.laws(fitted, forecast, means, dates), worst_status(fitted)
    else:
        laws, verdicts = _held_out(model, forecast, means, observed, dates, scoring.period)
    scores = scoring.blank(len(means))
    for s in range(len(means)):
        one = {name: values[s, ...] for name, values in scores.items()}
        scoring.fill(one, laws[s], forecast[s], observed[s], dates)
    paired = np.isfinite(means + observed).any(axis=1)
    return scores | {
        "status": np.where(paired, verdicts, status.NO_DATA),
        "timing": timing(means, record, last, totals),
        "negative_amounts": negatives + count_negatives(record),
    }


def _with_model(
    data: xr.Dataset, forecast: xr.DataArray, observed: xr.DataArray, clock: dict[str, Any]
) -> tuple[Stored, Pairs]:
    trained = options_of(data, "forecast.fit")
    stored = Stored.of(data, forecast)
    clock = {name: trained[name] if value is None else value for name, value in clock.items()}
    pairs = pair(stored.forecast, observed, sum_to=trained["sum_to"], **clock)
    located = by_label(stored.data, pairs.observed)
    if located is None or any(
        n > 1 and dim not in ("lead", *pairs.observed.dims) for dim, n in stored.places.sizes.items()
    ):
        raise InputError("the model was not fitted at the places of these observations; select the same in both")
    return Stored(stored.model, located, stored.forecast), pairs


def _validation(stored: Stored | None, pairs: Pairs) -> str:
    if not stored:
        return "leave one year out"
    seen = within(pairs.forecast.pr.indexes["time"][pairs.matched], stored.data.attrs["training_periods"])
    if not seen.any():
        return "stored model"
    warnings.warn(
        f"{seen.sum():,} of {seen.size:,} forecast times lie in the model's training period, so the scores flatter "
        "it; choose another period, or give no model, so that each year is left out in turn",
        DataWarning,
        stacklevel=2,
    )
    return "stored model, in its training period"


@task("forecast.verify", headline=("crps", "cases", "status"), across="source", check=settings.check_method)
def verify(
    forecast: Annotated[xr.DataArray, Input("rain", "Past forecasts, with or without members and leads.")],
    observed: Annotated[xr.DataArray, Input("rain", "The rain that fell.", prefer="observed")],
    model: Annotated[xr.Dataset | None, Input("result", "A result of forecast fit, to score as it is.")] = None,
    *,
    thresholds: Annotated[
        Sequence[settings.Thresholds],
        Field(min_length=1, description="Amounts for the weighted CRPS, Brier score and reliability, in mm."),
    ] = (1.0, 10.0, 25.0),
    members: Annotated[int, Field(ge=2, le=2000, description="Quantiles that stand for a distribution.")] = 100,
    method: settings.Method = settings.METHOD,
    wet_threshold: settings.WetThreshold = None,
    by: settings.By = settings.BY,
    window: settings.Window = settings.WINDOW,
    marginal: settings.Marginal = settings.MARGINAL,
    dependence: settings.Dependence = settings.DEPENDENCE,
    percentile: settings.Percentile = settings.PERCENTILE,
    sum_to: settings.SumTo = None,
    utc_offset: Annotated[
        settings.UtcOffset | None, Field(description="As in fit; by default 0, or the model's.")
    ] = None,
    observed_stamp: Annotated[
        settings.ObservedStamp | None, Field(description="As in fit; by default end, or the model's.")
    ] = None,
) -> xr.Dataset:
    """Scores of calibrated forecasts, beside those of the raw forecast and of the seasonal climatology.

    Each calendar year is predicted by a model fitted to the other years, with the options of `fit`. A stored
    `model` is instead scored as it is, with a warning if the forecasts lie in its training period.
    """
    paper = {"by": by, "window": window, "marginal": marginal, "dependence": dependence, "percentile": percentile}
    fitting = {"method": method, "wet_threshold": wet_threshold, **paper, "sum_to": sum_to}
    clock: dict[str, Any] = {"utc_offset": utc_offset, "observed_stamp": observed_stamp}
    if model is None:
        clock |= {"utc_offset": utc_offset or 0.0, "observed_stamp": observed_stamp or settings.OBSERVED_STAMP}
        stored, pairs = None, pair(as_forecast(forecast), observed, sum_to=sum_to, **clock)
    elif changed := [name for name, default in _FITTING.items() if fitting[name] != default]:
        raise InputError(f"{changed[0]} is settled by the model that was given; leave out one or the other")
    else:
        stored, pairs = _with_model(model, forecast, observed, clock)
    chosen = stored.model if stored else settings.model_of(fitting)
    dates = Dates.of(pairs.forecast.pr.indexes["time"])
    years = np.unique(dates.years[pairs.matched])
    if not stored and years.size < 2:
        raise InputError(f"all pairs lie in {years[0]}, so no year can be left out; give more years, or a model")
    raw = pairs.forecast.pr.sizes["member"]
    cuts = np.unique(np.array(thresholds, float))
    scoring = Scoring(members, cuts, raw + 1 if raw > 1 else 10, years, chosen.wet_threshold, pairs.forecast.period)
    names = list(stored.dims) if stored else []
    function = partial(_verify_forecasts, model=chosen, names=names, totals=pairs.totals, dates=dates, scoring=scoring)
    outputs = OUTPUTS | {"status": Output((), flag_attrs("gravest outcome of the fits", MEANINGS), np.int8)}
    inputs = [*pairs.inputs, *(stored.inputs if stored else [])]
    result = map_series(function, inputs, outputs | PAIRING_OUTPUTS, scoring.coords, series_per_block=64)
    attrs = {name: pairs.attrs[name] for name in ("accumulation_period", "pairing_gap_hours")}
    return result.assign_attrs(attrs, validation=_validation(stored, pairs))
