"""Bias, coverage, and the tests' size and power on simulated rain: python jobs/extremes_calibration.py [SERIES]

Days are independent, and wet three times in ten. Amounts are Weibull (7 mm, shape 0.75) unless a row says otherwise.
The rows with a planted change use a quarter of the series.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal, stats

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


def with_storms(series, seed):
    pr = simulate(series, 40, seed=seed)
    return pr.where(np.random.default_rng(seed).random(pr.shape) > 0.02, 3 * pr)


def in_runs(series, seed, correlation=0.4):
    """The same law for each day, from a Gaussian autoregression."""
    pr = simulate(series, 40)
    noise = np.random.default_rng(seed).standard_normal(pr.shape)
    latent = signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise)
    return pr.copy(data=WEIBULL.isf(np.minimum(stats.norm.sf(latent) / WET, 1)))


def climates(series):
    """Names, records and true levels. Where those have no closed form, they come from further simulated years."""
    for name, amounts in {
        "Weibull 0.6": stats.weibull_min(0.6, scale=7),
        "Weibull 0.75": WEIBULL,
        "Weibull 1.1": stats.weibull_min(1.1, scale=7),
        "gamma 0.6": stats.gamma(0.6, scale=10),
        "Pareto 0.2": stats.genpareto(0.2, scale=6),
        "log-normal 1.1": stats.lognorm(1.1, scale=4),
    }.items():
        yield name, simulate(series, 40, amounts), truth(amounts)
    pr = simulate(series, 40)
    yield "under 1 mm read as dry", pr.where(pr >= 1, 0), truth()
    yield "rounded to 0.1 inch", pr.copy(data=np.round(pr / 2.54) * 2.54), truth()
    for name, make in {"one day in 50 tripled": with_storms, "days in runs": in_runs}.items():
        maxima = [make(series, seed).values.reshape(-1, 365).max(axis=1) for seed in range(1, 5)]
        yield name, make(series, 5), xr.DataArray(np.quantile(maxima, 1 - 1 / PERIODS), dims="return_period")


def other_climates(series):
    rows = {}
    for name, pr, true in climates(series):
        result = extremes.fit(pr, return_periods=PERIODS, bootstrap=200)
        error = 100 * (result["return_level"] / true - 1).sel(return_period=100)
        scores = [error.mean("series"), (error**2).mean("series") ** 0.5, covered(result, true)[1::2]]
        rows[name] = [*np.transpose(scores).ravel(), 100 * float((result["tail_verdict"] > 1).mean())]
    columns = [f"{model} {score} 100" for model in ("mev", "gev") for score in ("bias", "RMS error", "covered")]
    return pd.DataFrame(rows, [*columns, "tail rejected"]).T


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
    warnings.filterwarnings("ignore", "Gumbel's intervals")
    for table in (accuracy, other_climates, changes):
        print(f"{table.__name__.replace('_', ' ')}, in %", table(series).round(1).to_string(), "", sep="\n", flush=True)
    rising = simulate(series, 40, factor=np.exp(0.005 * (np.arange(40) - 39)), seed=2)
    result = extremes.trend(rising, at=[2020], return_periods=PERIODS, bootstrap=200)
    print("trend: the last year's 10- and 100-year levels are covered in", covered(result, truth()).round(1), "%")


if __name__ == "__main__":
    main(*sys.argv[1:])
