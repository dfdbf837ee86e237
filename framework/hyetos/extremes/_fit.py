"""The task `extremes.fit`."""

from collections.abc import Sequence
from functools import partial

import xarray as xr

from hyetos.compute.outputs import Arrays, Output, quantity
from hyetos.compute.streams import series_index
from hyetos.data.maxima import checked
from hyetos.data.screening import map_rain, with_index
from hyetos.data.seasons import Seasons
from hyetos.data.tallies import Tally
from hyetos.extremes import options as opt
from hyetos.extremes.intervals import warn_of_gumbel
from hyetos.extremes.levels import fit_record, level_outputs
from hyetos.extremes.maxima import MaximaRecord, is_maxima, map_maxima, models_for_maxima, refuse_options_of_series
from hyetos.extremes.models import MODELS, OF_WET_DAYS, SEASON_WET_DAYS
from hyetos.extremes.options import Settings
from hyetos.extremes.records import CHECKS, YEARS_USED, Record, Timeline, daily_rain
from hyetos.kernels.types import Floats
from hyetos.tasks import references
from hyetos.tasks.definition import task
from hyetos.tasks.options import distinct

_WET_DAYS = {"wet_days": quantity(("year",), "wet days in each usable year")}


def _fit_series(
    series: Floats,
    numbers: Floats | None = None,
    *,
    timeline: Timeline,
    models: Sequence[str],
    periods: Floats,
    settings: Settings,
    tally: Tally,
) -> Arrays:
    return fit_record(Record(series, timeline, settings, tally), numbers, models, periods)


def _fit_maxima(
    maxima: Floats, numbers: Floats, *, models: Sequence[str], periods: Floats, settings: Settings
) -> Arrays:
    return fit_record(MaximaRecord(maxima, settings), numbers if settings.bootstrap else None, models, periods)


def _outputs(models: Sequence[str], settings: Settings, of: str = "daily rain") -> dict[str, Output]:
    outputs = level_outputs(models, settings, of) | YEARS_USED | CHECKS
    for name in models:
        outputs |= MODELS[name].parameters(settings)
    return outputs


@task(
    "extremes.fit",
    returns=_outputs(opt.ALL_MODELS, opt.WITH_INTERVALS) | _WET_DAYS | SEASON_WET_DAYS,
    example="""
        pr = hyetos.open_dataset("demo::stations")["pr"]
        levels = hyetos.extremes.fit(pr, models=("mev", "gev"), return_periods=(10, 100))
    """,
    references=[references.IGNACCOLO_MARANI_2012],
    headline=("return_level", "return_level_lower", "return_level_upper", "status", "years_used", "tail_verdict"),
    across="return_period",
    check=opt.check_settings,
    scratch=opt.bytes_of_draws,
)
def fit(
    pr: opt.RainOrMaxima,
    *,
    models: opt.Models = opt.USUAL_MODELS,
    return_periods: opt.Periods = opt.PERIODS,
    settings: Settings,
) -> xr.Dataset:
    """Return levels of daily rain or of annual maxima, with confidence intervals on request.

    MEV (Ignaccolo and Marani 2012, Eq. 15) takes the law of the annual maximum as the mean over years of
    `F_j(y)^n_j`, where `F_j` is fitted to the wet days and `n_j` counts those of year `j`. SMEV has one `F` and the
    mean `n`. GPD is fitted to the peaks over a threshold, and the other laws to the annual maxima. Finer steps are
    first summed to days. A series that cannot be fitted gets NaN and a `status`, and `tail_verdict` says where the
    wet days' tail is not Weibull. Given only annual maxima, it fits GEV by default, and each duration on its own.
    """
    names = list(dict.fromkeys(models_for_maxima(models) if is_maxima(pr) else models))
    periods = distinct(return_periods)
    warn_of_gumbel(names, settings)
    coords = opt.model_coordinate(names) | opt.period_coordinate(periods)
    most = max(200_000 // settings.bootstrap, 1) if settings.bootstrap else None
    if is_maxima(pr):
        refuse_options_of_series(settings)
        maxima = checked(pr)
        function = partial(_fit_maxima, models=names, periods=periods, settings=settings)
        inputs = [(maxima, ["year"]), (series_index(maxima, ["year"]), [])]
        outputs = _outputs(names, settings, "rain over the duration" if "duration" in maxima.coords else "rain")
        return map_maxima(function, inputs, outputs, coords, series_per_block=most)
    pr = daily_rain(pr)
    timeline = Timeline.of(pr, settings)
    coords |= timeline.coordinate
    if settings.seasons and OF_WET_DAYS & set(names):
        coords |= Seasons.starting(settings.seasons).coords
    function = partial(_fit_series, timeline=timeline, models=names, periods=periods, settings=settings)
    inputs = with_index(pr, wanted=settings.bootstrap > 0)
    outputs = _outputs(names, settings) | _WET_DAYS
    return map_rain(
        function, inputs, outputs, coords, series_per_block=most, read_only=True, keeps_single=True, wants_tally=True
    )
