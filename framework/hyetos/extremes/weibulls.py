"""The law of the wet days, by any estimator, for whole records or windows, under any weights of the years.

`weights[i, d, j]` says how often draw `d` of series `i` counts year `j`; None counts each usable year once.
A law is a scale, a shape and a dispersion along the last axis, NaN where the fit failed.
"""

import math

import numpy as np

from hyetos.extremes.options import Settings
from hyetos.extremes.records import WetDays
from hyetos.kernels import status
from hyetos.kernels.amounts import at_least
from hyetos.kernels.extremes import tail_fit, weibull_fit
from hyetos.kernels.native.networks import empty_columns
from hyetos.kernels.types import Floats, Ints

SCALE, SHAPE, DISPERSION = range(3)  # of a law
TAIL_SCORE, FAR_TAIL_SCORE = 3, 4  # what `tail_fits` gives after the law
_RANKED = {
    "pwm": weibull_fit.PWM,
    "ls": weibull_fit.LEAST_SQUARES,
    "ml": weibull_fit.LIKELIHOOD,
    "smev": weibull_fit.SMEV,
}


def once_each(usable: np.ndarray) -> Floats:
    return usable[:, None].astype(float)


def _tallies(wet: WetDays, rows: int, pairs: bool) -> Floats:
    if ("tallies", rows) not in wet.kept:
        out = wet.kept["tallies", rows] = np.zeros((len(wet.usable), rows, tail_fit.TALLY))
        tail_fit.tally(wet.amounts, wet.year_ends, wet.largest, wet.usable, out)
    if pairs and ("pairs", rows) not in wet.kept:
        tail_fit.tally_pairs(wet.amounts, wet.ends, wet.usable.shape[1], wet.kept["tallies", rows])
        wet.kept["pairs", rows] = True
    return wet.kept["tallies", rows]


def tail_fits(wet: WetDays, weights: Floats | None, shape: float, dispersion: Floats | float) -> tuple[Floats, Ints]:
    """The default fit with the tail's two scores after the law, and its status. What is NaN is estimated."""
    tallies = _tallies(wet, 1 if weights is None else weights.shape[2], bool(np.isnan(dispersion).any()))
    if weights is not None:
        yearly = tallies
        tallies = np.zeros((*weights.shape[:2], tail_fit.TALLY))
        tail_fit.combine(yearly, weights, tallies)
    rows = tallies.shape[:2]
    out = np.full((*rows, 5), np.nan)
    verdict = np.full(rows, status.OK, np.int8)
    given = np.full(rows, dispersion if math.isnan(shape) else 0.0)
    tail_fit.fit(tallies.reshape(-1, tail_fit.TALLY), shape, given.ravel(), out.reshape(-1, 5), verdict.ravel())
    return out, verdict


def _ranked_fits(wet: WetDays, weights: Floats, settings: Settings) -> tuple[Floats, Ints]:
    estimator: str = settings.estimator
    amounts, years = wet.ranked
    censor = max(settings.censor_below - settings.wet_threshold, 0.0) if estimator in ("ls", "ml") else 0.0
    uncensored = ((amounts > 0) & (amounts >= at_least(censor))).sum(axis=1)
    if estimator != "pwm" and "logs" not in wet.kept:
        wet.kept["logs"] = np.log(amounts, out=np.zeros_like(amounts), where=amounts > 0)
    sizes = (weights * wet.counts[:, None]).sum(axis=2).astype(np.int64)
    laws = np.zeros((*sizes.shape, 3))
    verdict = np.full(sizes.shape, status.OK, np.int8)
    log_censor = math.log(censor) if censor else -math.inf
    weibull_fit.fit_ranked(
        amounts if estimator == "pwm" else wet.kept["logs"],
        years,
        uncensored,
        sizes,
        weights,
        np.log(np.arange(1.0, sizes.max() + len(wet.counts[0]) + 1)),
        _RANKED[estimator],
        settings.censor_quantile if estimator == "smev" else log_censor,
        settings.shape,
        laws,
        verdict,
    )
    laws[verdict != status.OK] = np.nan
    return laws, verdict


def whole_laws(
    wet: WetDays, weights: Floats | None, settings: Settings, dispersion: Floats | float = np.nan
) -> tuple[Floats, Ints]:
    """One law for each draw, and its status."""
    if settings.estimator != "tail":
        return _ranked_fits(wet, once_each(wet.usable) if weights is None else weights, settings)
    fits, verdict = tail_fits(wet, weights, settings.shape, dispersion)
    return fits[..., :TAIL_SCORE], verdict


def window_numbers(weights: Floats, window: int) -> Ints:
    """The window of each year: `window` counted years in a row, with those left over in the last one."""
    through = np.cumsum(weights, axis=-1).astype(np.int64)
    return np.minimum((through - weights.astype(np.int64)) // window, np.maximum(through[..., -1:] // window - 1, 0))


def _yearly_moments(wet: WetDays, shape: float) -> Floats:
    laws = np.zeros((*wet.counts.shape, 3))
    series, room = wet.amounts.shape
    starts = wet.year_ends[:, :-1] + room * np.arange(series)[:, None]
    sizes = wet.counts.astype(np.int64)
    columns = empty_columns(sizes.max(), np.float32 if wet.is_single else np.float64)
    weibull_fit.fit_years(wet.amounts.ravel(), starts.ravel(), sizes.ravel(), shape, columns, laws.reshape(-1, 3))
    return laws


def _windows(wet: WetDays, weights: Floats, window: int, settings: Settings) -> Floats:
    """Each year's law, NaN where its window is too thin to fit."""
    if window == 1 and settings.estimator == "pwm":
        return _yearly_moments(wet, settings.shape)[:, None]
    dispersion: Floats | float = 0.0
    numbers = window_numbers(weights, window)
    count = int(numbers.max()) + 1
    if settings.estimator == "tail":  # a window is too short to show it
        dispersion = np.repeat(np.nan_to_num(whole_laws(wet, weights, settings)[0][..., DISPERSION]), count, axis=1)
    members = weights[:, :, None] * (numbers[:, :, None] == np.arange(count)[:, None])
    laws = whole_laws(wet, members.reshape(len(weights), -1, weights.shape[2]), settings, dispersion)[0]
    return np.take_along_axis(laws.reshape(*weights.shape[:2], count, 3), numbers[..., None], axis=2)


def yearly_laws(wet: WetDays, weights: Floats | None, settings: Settings) -> tuple[Floats, Ints, Ints]:
    """A law for each draw and year, the draw's status, and how many of its years took the whole record's law."""
    window = settings.window_years
    years = wet.usable.shape[1]
    if window is None:
        laws, verdict = whole_laws(wet, weights, settings)
        return np.repeat(laws[:, :, None], years, axis=2), verdict, np.zeros(verdict.shape, np.int32)
    if window == 1 and weights is not None:  # a year's law is the same in every draw
        laws, verdict, pooled = yearly_laws(wet, None, settings)
        draws = weights.shape[1]
        return laws.repeat(draws, axis=1), verdict.repeat(draws, axis=1), pooled.repeat(draws, axis=1)
    counted = once_each(wet.usable) if weights is None else weights
    laws = _windows(wet, counted, window, settings)
    thin = np.isnan(laws[..., SCALE]) & (counted * wet.counts[:, None] > 0)
    verdict = np.full(thin.shape[:2], status.OK, np.int8)
    if thin.any():
        whole, outcome = whole_laws(wet, weights, settings)
        laws = np.where(thin[..., None], whole[:, :, None], laws)
        verdict = np.where(thin.any(axis=2), outcome, verdict)
    return laws, verdict, thin.sum(axis=2, dtype=np.int32)
