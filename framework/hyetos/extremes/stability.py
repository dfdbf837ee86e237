"""The task `extremes.homogeneity`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from hyetos.data.calendars import months_of
from hyetos.data.series import Output, flag_attrs, map_series
from hyetos.extremes import options as opt
from hyetos.extremes.fitting import with_numbers
from hyetos.extremes.models import with_threshold
from hyetos.extremes.options import Settings
from hyetos.extremes.records import NEGATIVES, YEARS_USED, Arrays, Record, Timeline, WetDays, daily_rain, empty_results
from hyetos.extremes.weibulls import whole_laws, window_numbers, yearly_laws
from hyetos.kernels import status
from hyetos.kernels.amounts import above, at_least
from hyetos.kernels.extremes import mev
from hyetos.kernels.types import Floats, Ints
from hyetos.tasks import task

VERDICTS = ("not_tested", "homogeneous", "inhomogeneous")
_BATCH = 50  # simulated records at once, which bounds the memory


def _curve(long_name: str) -> Output:
    return Output(("window", "return_period"), {"long_name": long_name, "units": "mm"})


_OUTPUTS = {
    "return_level": _curve("MEV return level with a Weibull for each window"),
    "band_lower": _curve("5th percentile of the return level in homogeneous records"),
    "band_median": _curve("median return level in homogeneous records"),
    "band_upper": _curve("95th percentile of the return level in homogeneous records"),
    "whole_record_level": Output(("return_period",), {"long_name": "MEV return level with one Weibull", "units": "mm"}),
    "outside_band": Output(("window",), {"long_name": "share of return periods outside the band", "units": "1"}),
    "window_p_value": Output(("window",), {"long_name": "p-value of one Weibull for these windows", "units": "1"}),
    "p_value": Output((), {"long_name": "p-value of one Weibull for the whole record", "units": "1"}),
    "verdict": Output((), flag_attrs("verdict of the test", VERDICTS), np.int8),
    "recommended_window": Output((), {"long_name": "years that should share a Weibull", "units": "year"}, np.int32),
    "status": Output((), flag_attrs("outcome of the test"), np.int8),
}


def _levels(wet: WetDays, window: int | None, periods: Floats, settings: Settings) -> Floats:
    """Of the excess over the wet threshold."""
    laws, verdict, _ = yearly_laws(wet, None, replace(settings, window=window))
    scale, shape, dispersion = laws[..., 0].copy(), laws[..., 1].copy(), np.zeros(verdict.shape)
    levels, days, weights = np.full((len(laws), periods.size), np.nan), wet.counts[:, None], wet.usable.astype(float)
    mev.levels(days, weights, scale, shape, dispersion, periods, settings.penultimate, levels, verdict.ravel())
    return levels


@dataclass(frozen=True)
class _Test:
    months: Ints
    windows: Ints
    periods: Floats
    simulations: int
    settings: Settings

    def bands(self, wet: WetDays, law: Floats, windows: Ints, random: np.random.Generator) -> Floats:
        """Percentiles by `[percentile, window, period]` over records with the same wet days and one Weibull."""
        levels = np.empty((self.simulations, windows.size, self.periods.size))
        for at in range(0, self.simulations, _BATCH):
            count = min(_BATCH, self.simulations - at)
            amounts = law[0] * random.standard_exponential((count, wet.year_ends[0, -1])) ** (1 / law[1])
            ends, usable = wet.year_ends.repeat(count, axis=0), wet.usable.repeat(count, axis=0)
            simulated = WetDays(amounts, ends, usable, amounts.max(axis=1))
            for k, window in enumerate(windows.tolist()):
                levels[at : at + count, k] = _levels(simulated, window, self.periods, self.settings)
        return np.nanpercentile(levels, [5, 50, 95], axis=0)

    def monthly_scores(self, record: Record, law: Floats) -> Floats:
        """`[part, month, usable year]`: wet days, and how far the count and the size of heavy days exceed the law's."""
        threshold, edges = self.settings.wet_threshold, record.timeline.edges
        years = np.repeat(np.arange(edges.size - 1), np.diff(edges))
        wet = (record.series[0] > above(threshold)) & record.usable[0, years]
        excesses, censor = record.series[0, wet] - threshold, max(self.settings.censor_below - threshold, 0)
        heavy = excesses >= at_least(censor)
        hazard = (excesses[heavy] / law[0]) ** law[1]
        count, size = (heavy - heavy.mean()) / (heavy.std() or 1), np.zeros(heavy.size)
        size[heavy] = hazard - hazard.mean()
        cells = (self.months[wet] - 1) * (edges.size - 1) + years[wet]
        sums = [np.bincount(cells, part, 12 * (edges.size - 1)) for part in (None, count, size / size.std())]
        return np.array(sums, float).reshape(3, 12, -1)[..., record.usable[0]]

    def spreads(self, scores: Floats, windows: Ints, random: np.random.Generator) -> Floats:
        """How much windows differ, by `[window, record]`: first as observed, then with each month's years shuffled."""
        years = scores.shape[2]
        totals = np.zeros((3, self.simulations + 1, years))
        for month in range(12):
            order = np.tile(np.arange(years), (self.simulations + 1, 1))
            random.permuted(order[1:], axis=1, out=order[1:])
            totals += scores[:, month, order]
        spreads = []
        for window in windows.tolist():
            starts = np.unique(window_numbers(np.ones(years), window), return_index=True)[1]
            days, count, size = np.add.reduceat(totals, starts, axis=2)
            spreads.append(((count**2 + size**2) / np.maximum(days, 1)).sum(axis=1))
        return np.array(spreads)

    def run(self, record: Record, number: int) -> Arrays:
        settings, wet, tested = self.settings, record.wet, 2 * self.windows <= record.years_used[0]
        laws, verdict = whole_laws(wet, None, settings)
        if verdict.item() != status.OK or not tested.any():
            return {"status": verdict.item() if tested.any() else status.TOO_LITTLE_DATA}
        windows, random = self.windows[tested], np.random.default_rng([settings.seed, number])
        spreads = self.spreads(self.monthly_scores(record, laws[0, 0]), windows, random)
        roots = np.cbrt(spreads)  # nearly normal, so that windows of all lengths compete fairly
        departures = (roots - roots.mean(axis=1, keepdims=True)) / (roots.std(axis=1, keepdims=True) + 1e-9)
        p_value = np.mean(departures.max(axis=0) >= departures[:, 0].max() - 1e-5)
        curves, by_window = np.full((4, tested.size, self.periods.size), np.nan), np.full((2, tested.size), np.nan)
        curves[0, tested] = [_levels(wet, window, self.periods, settings)[0] for window in windows.tolist()]
        curves[1:, tested] = self.bands(wet, laws[0, 0], windows, random)
        by_window[0, tested] = ((curves[0] < curves[1]) | (curves[0] > curves[3])).mean(axis=1)[tested]
        by_window[1, tested] = (departures >= departures[:, :1] - 1e-5).mean(axis=1)
        rejected, curves = p_value <= settings.significance, with_threshold(curves, settings)
        return {
            **dict(zip(("return_level", "band_lower", "band_median", "band_upper"), curves, strict=True)),
            "whole_record_level": with_threshold(_levels(wet, None, self.periods, settings)[0], settings),
            "outside_band": by_window[0],
            "window_p_value": by_window[1],
            "p_value": p_value,
            "verdict": 1 + rejected,
            "recommended_window": windows[departures[:, 0].argmax()] if rejected else record.years_used[0],
            "status": status.OK,
        }


def _test_series(series: Floats, numbers: Floats, *, timeline: Timeline, test: _Test) -> Arrays:
    record = Record(series, timeline, test.settings)
    result = empty_results(_OUTPUTS, record, {"window": test.windows.size, "return_period": test.periods.size})
    for i in np.flatnonzero(record.verdict == status.OK).tolist():
        for name, value in test.run(record.alone(i), int(numbers[i])).items():
            result[name][i] = value
    return result


@task("extremes.homogeneity", headline=("verdict", "p_value", "recommended_window", "status", "years_used"))
def homogeneity(
    pr: opt.Rain,
    *,
    windows: Annotated[
        Sequence[Annotated[int, Field(ge=1, le=10**4)]], Field(min_length=1, description="Lengths to try, in years.")
    ] = (1, 2, 5, 10),
    return_periods: opt.Periods = (*opt.PERIODS, 200.0, 500.0, 1000.0),
    simulations: Annotated[int, Field(ge=100, le=20_000, description="Homogeneous records to compare with.")] = 1000,
    significance: opt.Significance = Settings.significance,
    seed: opt.Seed = Settings.seed,
    wet_threshold: opt.WetThreshold = Settings.wet_threshold,
    censor_below: opt.CensorBelow = Settings.censor_below,
    form: opt.Form = "penultimate",
    year_start: opt.YearStart = Settings.year_start,
    max_missing: opt.MaxMissing = Settings.max_missing,
    min_years: opt.MinYears = 10,
) -> xr.Dataset:
    """Do all years share one Weibull? The test of Ignaccolo and Marani 2012, §4.3.

    The MEV of each window length, by the paper's least squares, stands beside its 5-95 % band in simulated
    homogeneous records. The verdict comes from how much the windows differ, against records whose months are
    shuffled between years. The recommended window is the one that differs most clearly, or else the whole record.
    """
    settings = replace(Settings.of(locals()), estimator="ls")
    pr = daily_rain(pr)
    lengths, periods = opt.distinct(windows).astype(np.int64), opt.distinct(return_periods)
    test = _Test(months_of(pr.indexes["time"]), lengths, periods, simulations, settings)
    coords = opt.period_coordinate(periods)
    coords["window"] = ("window", lengths, {"long_name": "years that share a Weibull", "units": "year"})
    function = partial(_test_series, timeline=Timeline.of(pr, settings), test=test)
    outputs = _OUTPUTS | YEARS_USED | NEGATIVES
    return map_series(function, with_numbers(pr), outputs, coords, series_per_block=max(20_000 // simulations, 1))
