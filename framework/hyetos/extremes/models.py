"""The extreme-value models. Each is one record: its parameters, how to fit them, and its return levels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hyetos.data.series import Output
from hyetos.kernels.extremes import gev_fit, mev, weibull_fit
from hyetos.kernels.types import Floats, Ints

Arrays = dict[str, Any]
_ESTIMATORS = {"pwm": weibull_fit.PWM, "ls": weibull_fit.LEAST_SQUARES, "ml": weibull_fit.LIKELIHOOD}
_GEV_PARAMETERS = {"location": "mm", "scale": "mm", "shape": "1"}


@dataclass(frozen=True)
class Model:
    """Both functions work on a tile of series, and change `verdict` where they fail."""

    parameters: Mapping[str, Output]
    fit: Callable[[Floats, Ints, Arrays, Mapping[str, Any], Ints], Arrays]
    levels: Callable[[Arrays, Floats, Mapping[str, Any], Ints], Floats]


def _fit_mev(series: Floats, edges: Ints, yearly: Arrays, options: Mapping[str, Any], verdict: Ints) -> Arrays:
    scale, shape = np.full((2, *yearly["wet_days"].shape), np.nan)
    pooled = np.zeros(len(series), np.int32)
    mev.fit_windows(
        series,
        edges,
        yearly["wet_days"],
        options["wet_threshold"],
        options["window"] or edges.size,
        _ESTIMATORS[options["estimator"]],
        options["censor_below"],
        scale,
        shape,
        pooled,
        verdict,
    )
    return {"mev_scale": scale, "mev_shape": shape, "mev_pooled_years": pooled}


def _mev_levels(fitted: Arrays, periods: Floats, options: Mapping[str, Any], verdict: Ints) -> Floats:
    levels = np.full((verdict.size, periods.size), np.nan)
    penultimate = options["form"] == "penultimate"
    mev.return_levels(
        fitted["wet_days"], fitted["mev_scale"], fitted["mev_shape"], periods, penultimate, levels, verdict
    )
    return levels


def _fit_maxima(
    name: str, series: Floats, edges: Ints, yearly: Arrays, options: Mapping[str, Any], verdict: Ints
) -> Arrays:
    parameters = np.full((len(series), 3), np.nan)
    gev_fit.fit(yearly["annual_maximum"], name == "gumbel", options["gev_estimator"] == "ml", parameters, verdict)
    return {f"{name}_{part}": parameters[:, k] for k, part in enumerate(_GEV_PARAMETERS)}


def _maxima_levels(name: str, fitted: Arrays, periods: Floats, options: Mapping[str, Any], verdict: Ints) -> Floats:
    parameters = np.stack([fitted.get(f"{name}_{part}", np.zeros(verdict.size)) for part in _GEV_PARAMETERS], axis=1)
    levels = np.empty((verdict.size, periods.size))
    gev_fit.return_levels(parameters, periods, levels)
    return levels


def _maxima_model(name: str, title: str, parts: tuple[str, ...]) -> Model:
    parameters = {
        f"{name}_{part}": Output((), {"long_name": f"{title} {part}", "units": _GEV_PARAMETERS[part]}) for part in parts
    }
    return Model(parameters, partial(_fit_maxima, name), partial(_maxima_levels, name))


MODELS = {
    "mev": Model(
        {
            "mev_scale": Output(("year",), {"long_name": "Weibull scale of wet days", "units": "mm"}),
            "mev_shape": Output(("year",), {"long_name": "Weibull shape of wet days", "units": "1"}),
            "mev_pooled_years": Output(
                (),
                {"long_name": "years too thin to fit, given the whole record's Weibull", "units": "1"},
                np.int32,
            ),
        },
        _fit_mev,
        _mev_levels,
    ),
    "gev": _maxima_model("gev", "GEV", ("location", "scale", "shape")),
    "gumbel": _maxima_model("gumbel", "Gumbel", ("location", "scale")),
}
