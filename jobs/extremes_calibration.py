"""Bias, coverage, and the tests' size and power on simulated rain: python jobs/extremes_calibration.py [SERIES]

Days are independent, and wet three times in ten. Amounts are Weibull (7 mm, shape 0.75) unless a row says otherwise.
The rows with a planted change use a quarter of the series.
"""

import sys

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from hyetos import extremes

PERIODS, WET = np.array([10.0, 100.0]), 0.3
WEIBULL = stats.weibull_min(0.75, scale=7)
METHODS = {
    "mev (default)": {"models": ["mev"]},
    "mev, ml": {"models": ["mev"], "estimator": "ml"},
    "mev, ls": {"models": ["mev"], "estimator": "ls"},
    "mev, pwm": {"models": ["mev"], "estimator": "pwm"},
    "smev": {"models": ["smev"]},
    "gev": {"models": ["gev"]},
    "gev, ml": {"models": ["gev"], "gev_estimator": "ml"},
    "gumbel": {"models": ["gumbel"]},
    "gpd": {"models": ["gpd"]},
}


def simulate(series, years, amounts=WEIBULL, factor=1.0, seed=0):
    random, size = np.random.default_rng([seed, years]), (series, 365 * years)
    rain = np.where(random.random(size) < WET, amounts.rvs(size, random_state=random), 0)
    time = xr.date_range("1981-01-01", periods=size[1], calendar="noleap")
    rain *= np.repeat(np.broadcast_to(factor, (series, years)), 365, axis=1)
    return xr.DataArray(rain, {"time": time}, ["series", "time"], attrs={"units": "mm"})


def truth(amounts=WEIBULL):
    return xr.DataArray(amounts.isf(-np.expm1(np.log1p(-1 / PERIODS) / 365) / WET), dims="return_period")


def covered(result, true):
    inside = (result["return_level_lower"] <= true) & (true <= result["return_level_upper"])
    return 100 * inside.mean("series").values.ravel()


def accuracy(series):
    rows = {}
    for years in (20, 40):
        pr = simulate(series, years)
        for name, options in METHODS.items():
            result = extremes.fit(pr, return_periods=PERIODS, bootstrap=200, **options)
            error = 100 * (result["return_level"] / truth() - 1).sel(return_period=100)
            rows[years, name] = [float(error.mean()), float((error**2).mean() ** 0.5), *covered(result, truth())]
    return pd.DataFrame(rows, ["bias 100", "RMS error 100", "covered 10", "covered 100"]).T


def other_tails(series):
    rows = {}
    for name, amounts in {
        "Weibull 0.6": stats.weibull_min(0.6, scale=7),
        "Weibull 0.75": WEIBULL,
        "Weibull 1.1": stats.weibull_min(1.1, scale=7),
        "gamma 0.6": stats.gamma(0.6, scale=10),
        "Pareto 0.2": stats.genpareto(0.2, scale=6),
        "log-normal 1.1": stats.lognorm(1.1, scale=4),
    }.items():
        result = extremes.fit(simulate(series, 40, amounts), return_periods=PERIODS)
        bias = 100 * (result["return_level"] / truth(amounts) - 1).sel(return_period=100).mean("series")
        rows[name] = [*bias.values, 100 * float((result["tail_verdict"] > 1).mean())]
    return pd.DataFrame(rows, ["mev bias 100", "gev bias 100", "tail rejected"]).T


def changes(series):
    year, rows = np.arange(40), {}
    for name, factor in {
        "none": 1.0,
        "scale 20 % higher after 20 years": 1 + 0.2 * (year >= 20),
        "scale rising 0.5 % a year": np.exp(0.005 * (year - 39)),
        "scale varying 15 % between years": np.exp(0.15 * np.random.default_rng(1).normal(size=(series, 40))),
    }.items():
        pr = simulate(series, 40, factor=factor, seed=1).round(1)[: series if name == "none" else series // 4]
        test, trend = extremes.homogeneity(pr, simulations=100), extremes.trend(pr)
        outside = (test["outside_band"] > 0).any("window")
        rows[name] = [100 * float(share.mean()) for share in (test["verdict"] == 2, outside, trend["verdict"] == 2)]
    return pd.DataFrame(rows, ["inhomogeneous", "a curve leaves its band", "trend found"]).T


def main(series="400"):
    series = int(series)
    for table in (accuracy, other_tails, changes):
        print(f"{table.__name__.replace('_', ' ')}, in %", table(series).round(1).to_string(), "", sep="\n", flush=True)
    rising = simulate(series, 40, factor=np.exp(0.005 * (np.arange(40) - 39)), seed=2)
    result = extremes.trend(rising, at=[2020], return_periods=PERIODS, bootstrap=200)
    print("trend: the last year's 10- and 100-year levels are covered in", covered(result, truth()).round(1), "%")


if __name__ == "__main__":
    main(*sys.argv[1:])
