"""Which estimator predicts real gauges best? python jobs/extremes_skill.py [DATA_FOLDER]

For each gauge with 50 or more gap-free years, 60 times: fit 20 random years, and predict the second largest maximum
of the other m years, whose return period is (m + 1) / 2. A gauge's score is its RMS relative error over that of GEV
by L-moments, and a group's is the geometric mean.

The default's constants were chosen on the gauges with 39 years or more. Those with 30 to 38 years had no part in it.

A second table counts the years above the 10-, 50- and 100-year levels, each fitted without that fifth of the years.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import hyetos

SOURCES = {
    "aemet_network.nc": {},
    "ghcn/*.dly": {},
    "RR_STAID000027.txt": {},
    "produkt_klima_tag_*.txt": {},
    "central_park.csv": {"units": "mm"},
    "USW00023066_data.csv": {"units": "mm"},
    "fort_collins.csv": {"units": "in"},
    "ahccd_1950-2013.nc": {},
}
METHODS = {
    "mev (default)": {"models": ["mev"]},
    "mev, four seasons": {"models": ["mev"], "seasons": [12, 3, 6, 9]},
    "mev, shape 2/3": {"models": ["mev"], "fixed_shape": "2/3"},
    "mev, pwm": {"models": ["mev"], "estimator": "pwm"},
    "mev, ls (the paper)": {"models": ["mev"], "estimator": "ls", "form": "penultimate"},
    "mev, ml": {"models": ["mev"], "estimator": "ml"},
    "smev": {"models": ["smev"]},
    "gpd": {"models": ["gpd"]},
    "gumbel": {"models": ["gumbel"]},
    "gev, ml": {"models": ["gev"], "gev_estimator": "ml"},
    "gev": {"models": ["gev"]},
}


def gauges(folder):
    for source, hints in SOURCES.items():
        pr = hyetos.open_dataset(folder / "stations" / source, **hints)["pr"].compute()
        (dim,) = set(pr.dims) - {"time"}
        yield from ((source, str(gauge[dim].item()), gauge) for gauge in pr.transpose(dim, "time"))


def errors(pr, maxima, random, splits=60):
    """Relative errors by split and method."""
    shuffled = random.permuted(np.tile(np.arange(maxima.size), (splits, 1)), axis=1)
    observed = np.sort(maxima.values[shuffled[:, 20:]], axis=1)[:, -2]
    seen = [np.isin(pr["time"].dt.year, maxima["year"].values[row[:20]]) for row in shuffled]
    training, period = pr.where(xr.DataArray(seen, dims=["split", "time"])), (maxima.size - 19) / 2
    levels = {
        name: hyetos.extremes.fit(training, return_periods=[period], **options)["return_level"].values.ravel()
        for name, options in METHODS.items()
    }
    return pd.DataFrame(levels).div(observed, axis=0) - 1


def exceedances(pr, periods=(10, 50, 100)):
    """Years above each level, by model and period, and how many a true level would have."""
    maxima = hyetos.extremes.fit(pr, models=["gumbel"])["annual_maximum"].dropna("year")
    if maxima.size < 15:
        return None
    fold = np.arange(maxima.size) % 5
    seen = [np.isin(pr["time"].dt.year, maxima["year"].values[fold != k]) for k in range(5)]
    training = pr.where(xr.DataArray(seen, dims=["fold", "time"]))
    fitted = hyetos.extremes.fit(training, models=["mev", "smev", "gev", "gumbel"], return_periods=periods)
    above = (maxima > fitted["return_level"].isel(fold=xr.DataArray(fold, dims="year"))).sum("year")
    return (
        above.transpose("return_period", "model").to_pandas().assign(expected=maxima.size / np.array(periods), gauges=1)
    )


def main(folder=None):
    folder, random = Path(folder or os.environ.get("HYETOS_TEST_DATA", "../shared/data")), np.random.default_rng(2012)
    scores, bias, about, counts = {}, {}, {}, {}
    for source, name, pr in gauges(folder):
        maxima = hyetos.extremes.fit(pr, models=["gumbel"], max_missing=0)["annual_maximum"].dropna("year")
        counts["set the constants" if maxima.size >= 39 else "others", source, name] = exceedances(pr)
        if maxima.size >= 50 or 30 <= maxima.size < 39:
            found = errors(pr, maxima, random)
            rms = (found**2).mean() ** 0.5
            scores[name], bias[name], about[name] = rms / rms["gev"], found.mean(), (source, maxima.size)
    scores, bias, about = pd.DataFrame(scores).T, pd.DataFrame(bias).T, pd.DataFrame(about, ["source", "years"]).T
    long = about["years"] >= 50
    groups = {"AEMET and GHCN": long & about["source"].isin(list(SOURCES)[:2]), "all long": long, "30-38 years": ~long}
    table = pd.DataFrame({f"{name} ({at.sum()})": np.exp(np.log(scores[at]).mean()) for name, at in groups.items()})
    table["bias, long"], table["loses to gev, long"] = bias[long].mean(), (scores[long] > 1).sum()
    print(table.round(2).to_string(), "\n\nThe default at each long gauge:")
    default = pd.DataFrame({"score": scores.iloc[:, 0], "bias": bias.iloc[:, 0]})[long]
    print(default.sort_values("score").round(2).to_string())
    print("\nYears above the level:", pd.concat(counts).groupby(level=[0, 3]).sum().round().to_string(), sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
