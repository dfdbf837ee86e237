"""The extreme-value models. Each is one record: its parameters, how to fit them, and its law of the annual maximum.

Fitted parameters have a row for each series and draw, under the names that they have in a result.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hyetos.compute.outputs import Arrays, Output, quantity
from hyetos.extremes import maxima_fits
from hyetos.extremes.maxima_laws import Parameters
from hyetos.extremes.options import Settings
from hyetos.extremes.records import STATUSES, Record, threshold_below
from hyetos.extremes.weibulls import DISPERSION, SCALE, SHAPE, once_each, yearly_laws
from hyetos.kernels import status
from hyetos.kernels.amounts import at_least
from hyetos.kernels.extremes import gev_fit, mev, peaks
from hyetos.kernels.types import Floats, Ints, read_only

OF_WET_DAYS = frozenset({"mev", "smev"})
SEASON_WET_DAYS = {"season_wet_days": quantity(("season", "year"), "wet days in each season")}
_GEV_PARAMETERS = {"location": "mm", "scale": "mm", "shape": "1"}
_GPD_DAYS = 4  # a year above the default threshold


@dataclass(frozen=True)
class Model:
    """`fit` and `levels` change the verdict where they fail. `chances` are those of a year to exceed the amounts."""

    parameters: Callable[[Settings], dict[str, Output]]
    fit: Callable[[Record, Floats | None, Settings, Ints], Arrays]
    levels: Callable[[Arrays, Floats, Settings, Ints], Floats]
    chances: Callable[[Arrays, Floats, Settings], Floats]


def _rows(array: np.ndarray) -> np.ndarray:
    return array.reshape(-1, *array.shape[2:])


def _seasonal_laws(
    record: Record, weights: Floats | None, settings: Settings, verdict: Ints
) -> tuple[Floats, Floats, Ints]:
    """Laws and wet days by `[series, draw, season, year]`, and the years that had to borrow a law."""
    parts = [yearly_laws(wet, weights, settings) for wet in record.wet_by_season]
    laws, outcome, pooled = (np.stack(arrays, axis=2) for arrays in zip(*parts, strict=True))
    days = np.stack([wet.counts for wet in record.wet_by_season], axis=1)[:, None].repeat(verdict.shape[1], axis=1)
    failed = outcome != status.OK
    if settings.seasons and failed.any():  # a season with hardly any rain takes the law of the whole year
        whole, whole_outcome, _ = yearly_laws(record.wet, weights, settings)
        laws = np.where(failed[..., None, None], whole[:, :, None], laws)
        outcome = np.where(failed, whole_outcome[..., None], outcome)
        pooled = np.where(failed, (days > 0).sum(axis=3), pooled)
    np.copyto(verdict, outcome.max(axis=2), where=verdict == status.OK)
    return laws, days, pooled.sum(axis=2)


def _mev_parameters(settings: Settings) -> dict[str, Output]:
    season = ("season",) if settings.seasons else ()
    borrowed = {"long_name": "years too thin to fit, given the whole record's Weibull", "units": "1"}
    return {
        "mev_scale": quantity((*season, "year"), "Weibull scale of wet days", "mm"),
        "mev_shape": quantity((*season, "year"), "Weibull shape of wet days"),
        "mev_dispersion": quantity(season, "variance of the Weibull hazard between spells of weather"),
        "mev_pooled_years": Output((), borrowed, np.int32),
    } | (SEASON_WET_DAYS if season else {})


def _fit_mev(record: Record, weights: Floats | None, settings: Settings, verdict: Ints) -> Arrays:
    laws, days, pooled = _seasonal_laws(record, weights, settings, verdict)
    usable = record.usable[:, None, None]
    fitted = {
        "mev_scale": np.where(usable, laws[..., SCALE], np.nan),
        "mev_shape": np.where(usable, laws[..., SHAPE], np.nan),
        "mev_dispersion": np.fmax.reduce(laws[..., DISPERSION], axis=3, initial=0.0),
        "mev_pooled_years": pooled,
        "season_wet_days": np.where(usable, days, np.nan),
    }
    if weights is not None:
        fitted["weights"] = weights
    return {name: _rows(array) for name, array in fitted.items()}


def _mev_arrays(fitted: Arrays) -> tuple[Floats, ...]:
    """Wet days, weights, scale, shape and dispersion, as the kernels take them."""
    days = fitted["season_wet_days" if "season_wet_days" in fitted else "wet_days"]
    days = days.reshape(len(days), -1, days.shape[-1])
    weights = fitted["weights"] if "weights" in fitted else (days[:, 0] >= 0).astype(float)
    scale = fitted["mev_scale"].reshape(days.shape)
    shape = fitted["mev_shape"].reshape(days.shape)
    return days, weights, scale, shape, fitted["mev_dispersion"].reshape(days.shape[:2])


def _smev_parameters(settings: Settings) -> dict[str, Output]:
    season = ("season",) if settings.seasons else ()
    return {
        "smev_scale": quantity(season, "SMEV scale", "mm"),
        "smev_shape": quantity(season, "SMEV shape"),
        "smev_wet_days": quantity(season, "mean wet days a year"),
    }


def _fit_smev(record: Record, weights: Floats | None, settings: Settings, verdict: Ints) -> Arrays:
    laws, days, _ = _seasonal_laws(record, weights, settings.replaced(estimator="smev", window=None), verdict)
    counted = (once_each(record.usable) if weights is None else weights)[:, :, None]
    mean = (days * counted).sum(axis=3) / np.maximum(counted.sum(axis=3), 1)
    return {
        "smev_scale": _rows(laws[..., 0, SCALE]),
        "smev_shape": _rows(laws[..., 0, SHAPE]),
        "smev_wet_days": _rows(mean),
    }


def _smev_arrays(fitted: Arrays) -> tuple[Floats, ...]:
    """SMEV is an MEV of one year with the mean number of wet days."""
    days, scale, shape = (
        np.array(fitted[f"smev_{part}"]).reshape(len(fitted["smev_scale"]), -1, 1)
        for part in ("wet_days", "scale", "shape")
    )
    return days, np.ones((len(days), 1)), scale, shape, np.zeros(days.shape[:2])


def with_threshold(excesses: Floats, settings: Settings) -> Floats:
    """Amounts from levels of the excess. Where that is 0, the level lies anywhere below the wet threshold."""
    return np.where(excesses > 0, excesses + settings.wet_threshold, np.nan) if settings.wet_threshold else excesses


def _weibull_levels(name: str, fitted: Arrays, periods: Floats, settings: Settings, verdict: Ints) -> Floats:
    days, weights, scale, shape, dispersion = _mev_arrays(fitted) if name == "mev" else _smev_arrays(fitted)
    levels = np.full((verdict.size, periods.size), np.nan)
    if not settings.seasons and (name == "smev" or settings.window_years is None):
        laws = np.concatenate([np.fmax.reduce(scale, axis=2), np.fmax.reduce(shape, axis=2), dispersion], axis=1)
        mev.shared_levels(days.reshape(weights.shape), weights, laws, periods, settings.penultimate, levels, verdict)
    else:
        mev.levels(days, weights, scale, shape, dispersion, periods, settings.penultimate, levels, verdict)
    return with_threshold(levels, settings)


def _weibull_chances(name: str, fitted: Arrays, amounts: Floats, settings: Settings) -> Floats:
    days, weights, scale, shape, dispersion = _mev_arrays(fitted) if name == "mev" else _smev_arrays(fitted)
    logs = np.log(np.maximum(amounts - settings.wet_threshold, 1e-300))
    chances = np.empty(amounts.shape)
    mev.chances(days, weights, scale, shape, dispersion, logs, settings.penultimate, chances)
    return np.where(amounts >= at_least(settings.wet_threshold), chances, np.nan)


def _fit_by_moments(name: str, record: Record, weights: Floats | None, settings: Settings, verdict: Ints) -> Arrays:
    """By L-moments too. Their intervals come from draws of the law, so they need no weights."""
    assert weights is None
    outcome = verdict[:, 0]
    if maxima_fits.needs_rain_each_year(name, settings.gev_estimator):
        outcome[(outcome == status.OK) & (record.maxima == 0).any(axis=1)] = STATUSES.code("year_without_rain")
    good = outcome == status.OK
    parameters = np.full((3, outcome.size), np.nan)
    parameters[:, good] = maxima_fits.fitted(name, record.maxima[good], settings.gev_estimator)
    outcome[good & np.isnan(parameters).any(axis=0)] = status.ON_BOUND
    return {f"{name}_{part}": values for part, values in zip(_GEV_PARAMETERS, parameters, strict=True)}


def _fit_maxima(name: str, record: Record, weights: Floats | None, settings: Settings, verdict: Ints) -> Arrays:
    if settings.gev_estimator == "moments":
        return _fit_by_moments(name, record, weights, settings, verdict)
    parameters = np.full((*verdict.shape, 3), np.nan)
    fit = gev_fit.fit_likelihood if settings.gev_estimator == "ml" else gev_fit.fit_l_moments
    counted = once_each(record.usable) if weights is None else weights
    fit(record.maxima, np.argsort(record.maxima, axis=1), counted, name == "gumbel", parameters, verdict)
    return {f"{name}_{part}": parameters[..., k].ravel() for k, part in enumerate(_GEV_PARAMETERS)}


def _gev_parameters(name: str, fitted: Arrays) -> Floats:
    zeros = np.zeros(len(fitted[f"{name}_scale"]))
    return np.stack([fitted.get(f"{name}_{part}", zeros) for part in _GEV_PARAMETERS], axis=1)


def _maxima_levels(name: str, fitted: Arrays, periods: Floats, settings: Settings, verdict: Ints) -> Floats:
    levels = np.empty((verdict.size, periods.size))
    gev_fit.amounts_at(_gev_parameters(name, fitted), -np.log(-np.log1p(-1 / periods)), levels)
    return levels


def _maxima_chances(name: str, fitted: Arrays, amounts: Floats, settings: Settings) -> Floats:
    chances = np.empty(amounts.shape)
    gev_fit.chances(_gev_parameters(name, fitted), amounts, chances)
    return chances


def _maxima_model(name: str, title: str, parts: tuple[str, ...]) -> Model:
    parameters = {f"{name}_{part}": quantity((), f"{title} {part}", _GEV_PARAMETERS[part]) for part in parts}
    return Model(
        lambda settings: parameters,
        partial(_fit_maxima, name),
        partial(_maxima_levels, name),
        partial(_maxima_chances, name),
    )


def _further_model(name: str) -> Model:
    title, _, of_logarithms = maxima_fits.FURTHER[name]
    if of_logarithms:
        outputs = {part: quantity((), f"{title} {part}, of the common logarithm of mm") for part in _GEV_PARAMETERS}
    else:
        outputs = {part: quantity((), f"{title} {part}", units) for part, units in _GEV_PARAMETERS.items()}

    def law(fitted: Arrays) -> Parameters:
        return Parameters(*(fitted[f"{name}_{part}"] for part in _GEV_PARAMETERS))

    return Model(
        lambda settings: {f"{name}_{part}": output for part, output in outputs.items()},
        partial(_fit_by_moments, name),
        lambda fitted, periods, settings, verdict: maxima_fits.levels(name, law(fitted), periods),
        lambda fitted, amounts, settings: maxima_fits.chances(name, law(fitted), amounts),
    )


def _gpd_parameters(settings: Settings) -> dict[str, Output]:
    return {
        "gpd_threshold": quantity((), "GPD threshold", "mm"),
        "gpd_scale": quantity((), "GPD scale", "mm"),
        "gpd_shape": quantity((), "GPD shape"),
        "gpd_rate": quantity((), "independent peaks above the threshold", "year-1"),
    }


def _gpd_thresholds(record: Record) -> Floats:
    wet = record.wet
    thresholds = np.zeros(len(record.usable))
    for i, size in enumerate(wet.year_ends[:, -1]):
        if size:
            days = min(max(_GPD_DAYS * record.years_used[i], 30), size // 2)
            thresholds[i] = threshold_below(wet.amounts[i, :size], days)
    return thresholds + record.settings.wet_threshold


def _fit_gpd(record: Record, weights: Floats | None, settings: Settings, verdict: Ints) -> Arrays:
    given, timeline = settings.gpd_threshold, record.timeline
    thresholds = _gpd_thresholds(record) if given is None else np.full(len(verdict), given)
    counted = once_each(record.usable) if weights is None else weights
    out = np.full((*verdict.shape, 3), np.nan)
    run = round(settings.decluster * timeline.steps_a_day)
    series = read_only(np.asarray(record.series, float))
    peaks.fit_gpd(series, timeline.edges, record.usable, thresholds, run, counted, out, verdict)
    scale, shape, peak_count = np.moveaxis(out, -1, 0)
    return {
        "gpd_threshold": np.repeat(thresholds, verdict.shape[1]),
        "gpd_scale": scale.ravel(),
        "gpd_shape": shape.ravel(),
        "gpd_rate": (peak_count / np.maximum(counted.sum(axis=2), 1)).ravel(),
    }


def _gpd_as_gev(fitted: Arrays) -> Arrays:
    """Above the threshold, the maximum of a Poisson number of GPD peaks has exactly this GEV."""
    threshold, scale, shape, rate = (fitted[f"gpd_{part}"] for part in ("threshold", "scale", "shape", "rate"))
    log_rate = np.log(rate, out=np.full_like(rate, np.nan), where=rate > 0)
    rise = np.divide(np.expm1(shape * log_rate), shape, out=log_rate.copy(), where=shape != 0)
    return {"gev_location": threshold + scale * rise, "gev_scale": scale * (1 + shape * rise), "gev_shape": shape}


def _gpd_levels(fitted: Arrays, periods: Floats, settings: Settings, verdict: Ints) -> Floats:
    levels = _maxima_levels("gev", _gpd_as_gev(fitted), periods, settings, verdict)
    return np.where(levels >= fitted["gpd_threshold"][:, None], levels, np.nan)


def _gpd_chances(fitted: Arrays, amounts: Floats, settings: Settings) -> Floats:
    chances = _maxima_chances("gev", _gpd_as_gev(fitted), amounts, settings)
    return np.where(amounts >= fitted["gpd_threshold"][:, None], chances, np.nan)


MODELS = {
    "mev": Model(_mev_parameters, _fit_mev, partial(_weibull_levels, "mev"), partial(_weibull_chances, "mev")),
    "smev": Model(_smev_parameters, _fit_smev, partial(_weibull_levels, "smev"), partial(_weibull_chances, "smev")),
    "gev": _maxima_model("gev", "GEV", ("location", "scale", "shape")),
    "gumbel": _maxima_model("gumbel", "Gumbel", ("location", "scale")),
    "gpd": Model(_gpd_parameters, _fit_gpd, _gpd_levels, _gpd_chances),
    **{name: _further_model(name) for name in maxima_fits.FURTHER},
}


class Estimate(NamedTuple):
    """A row for each series and draw. A failed row holds no number."""

    levels: Floats
    verdict: Ints
    parameters: Arrays


def estimate(name: str, record: Record, periods: Floats, settings: Settings, weights: Floats | None = None) -> Estimate:
    draws = np.repeat(record.verdict[:, None], 1 if weights is None else weights.shape[1], axis=1)
    fitted = MODELS[name].fit(record, weights, settings, draws)
    verdict = draws.ravel()
    levels = MODELS[name].levels(fitted, periods, settings, verdict)
    fitted.pop("weights", None)
    if (failed := verdict != status.OK).any():
        for values in (levels, *fitted.values()):
            values[failed] = np.nan if values.dtype.kind == "f" else 0
    return Estimate(levels, verdict, fitted)
