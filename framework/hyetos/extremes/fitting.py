"""The task `extremes.fit`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr

from hyetos.data.series import Output, flag_attrs, map_series, series_index
from hyetos.extremes import options as opt
from hyetos.extremes.intervals import bound_outputs, bounds, draw_weights, gev_bounds, warn_of_gumbel
from hyetos.extremes.models import MODELS, estimate
from hyetos.extremes.options import Settings
from hyetos.extremes.records import NEGATIVES, YEARS_USED, Arrays, Record, Timeline, daily_rain
from hyetos.extremes.weibulls import tail_fits
from hyetos.kernels import status
from hyetos.kernels.types import Floats
from hyetos.tasks import options_of, task

TAIL_MEANINGS = ("not_tested", "weibull", "lighter", "heavier", "much_heavier")
_TAIL_OUTPUTS = {
    "tail_p_value": Output((), {"long_name": "p-value of the test that the wet days' tail is Weibull", "units": "1"}),
    "tail_verdict": Output((), flag_attrs("the wet days' tail beside a Weibull's", TAIL_MEANINGS), np.int8),
}


def level_outputs(models: Sequence[str], settings: Settings, of: str) -> dict[str, Output]:
    level = Output(("model", "return_period"), {"long_name": f"return level of {of}", "units": "mm"})
    return {
        "return_level": level,
        **bound_outputs("return_level", level, settings),
        "status": Output(("model",), flag_attrs("outcome of the fit"), np.int8),
        "annual_maximum": Output(("year",), {"long_name": f"largest {of} of each usable year", "units": "mm"}),
        **(_TAIL_OUTPUTS if {"mev", "smev"} & set(models) else {}),
    }


def _tail_test(record: Record) -> Arrays:
    fits = tail_fits(record.wet, None, 1.0, 0.0)[0][:, 0]
    score, beyond = np.where(record.verdict == status.OK, fits[:, 3:].T, np.nan)
    p_value, level = 2 * ndtr(-np.abs(score)), record.settings.significance
    heavier = np.where(2 * ndtr(-beyond) < level, 4, 3)
    verdict = np.where(p_value < level, np.where(score < 0, 2, heavier), p_value >= 0)
    return {"tail_p_value": p_value, "tail_verdict": verdict}


def _drawn_levels(name: str, record: Record, periods: Floats, weights: Floats) -> Floats:
    """A level below the model's threshold counts as 0: leaving such draws out would raise the lower end."""
    levels, verdict, _ = estimate(name, record, periods, record.settings, weights)
    return np.where(np.isnan(levels) & (verdict == status.OK)[:, None], 0.0, levels)


def _resampled_bounds(name: str, record: Record, value: Floats, periods: Floats, weights: Floats) -> Floats:
    settings = record.settings
    ends = bounds(partial(_drawn_levels, name, record, periods), value, weights, settings.confidence)
    if name == "mev" and settings.window_years:
        # Noise in the windows' fits raises the levels of every draw alike. All that windows add to the level of one
        # law may be that noise, so the lower end goes down by it.
        whole = estimate(name, record, periods, replace(settings, window=None))[0][0]
        ends[0] *= np.divide(whole, value, out=np.ones_like(value), where=whole < value)
    return ends


def _intervals(record: Record, numbers: Floats, models: Sequence[str], periods: Floats, result: Arrays) -> Arrays:
    ends = np.full((2, *result["return_level"].shape), np.nan)
    for i in np.flatnonzero((result["status"] == status.OK).any(axis=1)).tolist():
        alone = record.alone(i)
        weights = draw_weights(alone, numbers[i])
        for m in np.flatnonzero(result["status"][i] == status.OK).tolist():
            value = result["return_level"][i, m]
            if models[m] in ("gev", "gumbel"):
                shape = result["gev_shape"][i] if models[m] == "gev" else None
                ends[:, i, m] = gev_bounds(alone, numbers[i], shape, value, periods)
            else:
                ends[:, i, m] = _resampled_bounds(models[m], alone, value, periods, weights)
    return {"return_level_lower": ends[0], "return_level_upper": ends[1]}


def fit_record(record: Record, numbers: Floats | None, models: Sequence[str], periods: Floats) -> Arrays:
    """Everything that `fit` gives, for one tile. With the series' `numbers`, intervals too."""
    count, settings = len(record.verdict), record.settings
    result: Arrays = {
        "annual_maximum": record.maxima,
        "wet_days": record.wet_days,
        "years_used": record.years_used,
        "negative_amounts": record.negatives,
        "return_level": np.empty((count, len(models), periods.size)),
        "status": np.empty((count, len(models)), np.int8),
    }
    for m, name in enumerate(models):
        result["return_level"][:, m], result["status"][:, m], fitted = estimate(name, record, periods, settings)
        for key, output in MODELS[name].parameters(settings).items():
            result[key] = fitted[key][:, 0] if fitted[key].ndim > 1 + len(output.dims) else fitted[key]
    if {"mev", "smev"} & set(models):
        result |= _tail_test(record)
    return result if numbers is None else result | _intervals(record, numbers, models, periods, result)


def _fit_series(
    series: Floats,
    numbers: Floats | None = None,
    *,
    timeline: Timeline,
    models: Sequence[str],
    periods: Floats,
    settings: Settings,
) -> Arrays:
    return fit_record(Record(series, timeline, settings), numbers, models, periods)


def with_numbers(pr: xr.DataArray, wanted: object = True) -> list[tuple[xr.DataArray, list[str]]]:
    """Inputs for `map_series`: the rain and, for random draws, each series' number."""
    return [(pr, ["time"]), (series_index(pr), [])] if wanted else [(pr, ["time"])]


def _season_coordinate(starts: Sequence[int]) -> dict[str, Any]:
    ends = [min((other for other in starts if other > start), default=min(starts)) - 1 or 12 for start in starts]
    months = ("", *["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"])
    names = [f"{months[start]}-{months[end]}" for start, end in zip(starts, ends, strict=True)]
    return {"season": ("season", names, {"long_name": "first and last month of the season"})}


@task(
    "extremes.fit",
    headline=("return_level", "return_level_lower", "return_level_upper", "status", "years_used", "tail_verdict"),
    across="return_period",
    check=opt.check_settings,
)
def fit(
    pr: opt.Rain,
    *,
    models: opt.Models = ("mev", "gev"),
    return_periods: opt.Periods = opt.PERIODS,
    estimator: opt.Estimator = Settings.estimator,
    window: opt.Window = Settings.window,
    wet_threshold: opt.WetThreshold = Settings.wet_threshold,
    censor_below: opt.CensorBelow = Settings.censor_below,
    censor_quantile: opt.CensorQuantile = Settings.censor_quantile,
    fixed_shape: opt.FixedShape = Settings.fixed_shape,
    seasons: opt.Seasons = Settings.seasons,
    form: opt.Form = Settings.form,
    gev_estimator: opt.GevEstimator = Settings.gev_estimator,
    gpd_threshold: opt.GpdThreshold = Settings.gpd_threshold,
    decluster: opt.Decluster = Settings.decluster,
    bootstrap: opt.Bootstrap = Settings.bootstrap,
    confidence: opt.Confidence = Settings.confidence,
    significance: opt.Significance = Settings.significance,
    seed: opt.Seed = Settings.seed,
    year_start: opt.YearStart = Settings.year_start,
    max_missing: opt.MaxMissing = Settings.max_missing,
    min_years: opt.MinYears = Settings.min_years,
) -> xr.Dataset:
    """Return levels of daily rain, with confidence intervals on request.

    MEV (Ignaccolo and Marani 2012, Eq. 15) takes the law of the annual maximum as the mean over years of
    `F_j(y)^n_j`, where `F_j` is fitted to the wet days and `n_j` counts those of year `j`. SMEV has one `F` and the
    mean `n`. GEV and Gumbel are fitted to the annual maxima, and GPD to the peaks over a threshold. Finer steps are
    first summed to days. A series that cannot be fitted gets NaN and a `status`, and `tail_verdict` says where the
    wet days' tail is not Weibull.
    """
    settings = Settings.of(locals())
    pr = daily_rain(pr)
    timeline, names, periods = Timeline.of(pr, settings), list(dict.fromkeys(models)), opt.distinct(return_periods)
    warn_of_gumbel(names, settings)
    outputs = level_outputs(names, settings, "daily rain") | YEARS_USED | NEGATIVES
    outputs["wet_days"] = Output(("year",), {"long_name": "wet days in each usable year", "units": "1"})
    for name in names:
        outputs |= MODELS[name].parameters(settings)
    coords = opt.model_coordinate(names) | opt.period_coordinate(periods) | timeline.coordinate
    if seasons and {"mev", "smev"} & set(names):
        coords |= _season_coordinate(seasons)
    function = partial(_fit_series, timeline=timeline, models=names, periods=periods, settings=settings)
    most = max(200_000 // bootstrap, 1) if bootstrap else None
    return map_series(function, with_numbers(pr, bootstrap), outputs, coords, series_per_block=most, read_only=True)


def curve(fitted: xr.Dataset, model: str, periods: Floats) -> Floats:
    """Return levels of one fitted series at any periods, from its stored parameters."""
    arrays = {str(name): np.array(variable.values)[None] for name, variable in fitted.data_vars.items()}
    verdict = np.array([fitted["status"].sel(model=model).item()], np.int8)
    return MODELS[model].levels(arrays, periods, Settings.of(options_of(fitted, "extremes.fit")), verdict)[0]
