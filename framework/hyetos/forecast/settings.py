"""The options that `fit` and `verify` share, and the model that they describe."""

from collections.abc import Mapping
from typing import Annotated, Any, Final, Literal, TypeAlias

import numpy as np
from pydantic import AfterValidator, Field

from hyetos.data.calendars import format_duration, parse_duration
from hyetos.errors import InputError
from hyetos.forecast.censored import Arrays, Censored
from hyetos.forecast.forecasts import Dates
from hyetos.forecast.meta_gaussian import MetaGaussian
from hyetos.kernels.forecast.pairs import screen
from hyetos.kernels.types import Floats

Model: TypeAlias = Censored | MetaGaussian

_Duration = Annotated[str, AfterValidator(lambda text: format_duration(parse_duration(text)))]
Method = Annotated[
    Literal["censored", "meta_gaussian"],
    Field(description="Censored regression on normal scores, or Wu's mixed-type meta-Gaussian model."),
]
WetThreshold = Annotated[
    Annotated[float, Field(gt=0, le=100)] | None,
    Field(description="Less than this is dry, in mm. By default 0.1, and 0.254 for meta_gaussian."),
]
By = Annotated[
    Literal["season", "window", "all"],
    Field(description="meta_gaussian: a fit for each of four seasons, for 36 moving windows, or for the whole year."),
]
Window = Annotated[int, Field(ge=11, le=366, description="meta_gaussian: days in a moving window.")]
Marginal = Annotated[Literal["weibull", "gamma"], Field(description="meta_gaussian: the law of wet amounts.")]
Dependence = Annotated[
    Literal["pearson", "ml", "mallows_2d", "mallows_1d", "ks"], Field(description="meta_gaussian: how γ is found.")
]
Percentile = Annotated[
    float, Field(gt=0, lt=100, description="meta_gaussian: mallows_1d and ks tune γ for forecasts above this.")
]
SumTo = Annotated[
    _Duration | None, Field(description="Sum forecasts and observations to this common period, such as 6h or 24h.")
]
ObservedStamp = Annotated[
    Literal["end", "start"],
    Field(description="Which end of its period an observation's time marks. A date that names the day is its start."),
]
UtcOffset = Annotated[float, Field(ge=-24, le=24, description="Hours by which the observations' clock is ahead.")]
Thresholds = Annotated[float, Field(ge=0, le=1e6)]

METHOD: Final = "censored"
BY: Final = "season"
WINDOW: Final = 91
MARGINAL: Final = "weibull"
DEPENDENCE: Final = "pearson"
PERCENTILE: Final = 75.0
OBSERVED_STAMP: Final = "end"
PAPER_DEFAULTS = {"by": BY, "window": WINDOW, "marginal": MARGINAL, "dependence": DEPENDENCE, "percentile": PERCENTILE}


def check_selection(options: Any) -> None:
    if options.aggregate:
        raise InputError("aggregate would add up forecasts of different starts; use sum_to when fitting")


def check_method(options: Any) -> None:
    check_selection(options)
    for name, default in (PAPER_DEFAULTS | {"curves": False}).items():
        if options.method == "censored" and getattr(options, name, default) != default:
            raise InputError(f"{name} belongs to Wu's model; add method='meta_gaussian', or leave {name} out")
    if options.by != "window" and options.window != WINDOW:
        raise InputError("window is the length of a moving window; add by='window', or leave window out")


def model_of(options: Mapping[str, Any]) -> Model:
    if options["method"] == "censored":
        return Censored(options["wet_threshold"] or 0.1)
    paper = {name: options[name] for name in PAPER_DEFAULTS}
    return MetaGaussian(options["wet_threshold"] or 0.254, curves=options.get("curves", False), **paper)


def train(model: Model, forecast: Floats, means: Floats, observed: Floats, dates: Dates) -> Arrays:
    verdicts = np.empty(len(means), np.int8)
    screen(means, observed, model.wet_threshold, verdicts)
    return model.fit(forecast, means, observed, dates, verdicts)
