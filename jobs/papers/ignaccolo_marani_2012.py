"""Sections 4.2 and 4.3 of Ignaccolo and Marani (2012): python jobs/papers/ignaccolo_marani_2012.py [DATA [OUT]]

The paper does not give its parameters, so those of New York's last 50 complete years stand in for Padova's.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy.optimize import brentq

import hyetos

YEARS, WET_DAYS, REPETITIONS = 50, 100, 1000
PERIODS = np.array([1.1, 1.5, 2, 5, 10, 20, 50, 100, 200, 500, 1000])
PAPER = {"estimator": "ls", "form": "penultimate", "gev_estimator": "ml", "return_periods": PERIODS}
EXPERIMENTS = {"(1) one Weibull": YEARS, "(2) a new one every 5 years": 5, "(3) a new one every 2 years": 2}


def simulate(scale, shape, random):
    """Records whose years each have 100 wet days from that year's Weibull."""
    rain = np.zeros((REPETITIONS, YEARS, 365))
    wet = np.linspace(0, 364, WET_DAYS).astype(int)
    rain[..., wet] = scale[:, None] * random.weibull(shape[:, None], (REPETITIONS, YEARS, WET_DAYS))
    time = xr.date_range("2001-01-01", periods=365 * YEARS, calendar="noleap")
    return xr.DataArray(rain.reshape(REPETITIONS, -1), {"time": time}, ["record", "time"], attrs={"units": "mm"})


def true_levels(scale, shape):
    """Exact, where the paper sorts ten million simulated maxima."""

    def excess(amount, period):
        return np.mean((1 - np.exp(-((amount / scale) ** shape))) ** WET_DAYS) - (1 - 1 / period)

    return np.array([brentq(excess, 1, 1e4, args=(period,)) for period in PERIODS])


def experiment(gauge, window, random):
    """The truth, and each method's median level. A median of levels inverts the paper's median of probabilities."""
    known = hyetos.extremes.fit(gauge, models=["mev"], window=window, **PAPER).dropna("year", subset=["wet_days"])
    scale, shape = known["mev_scale"].values, known["mev_shape"].values
    pr = simulate(scale, shape, random)
    fitted = hyetos.extremes.fit(pr, models=["mev", "gev", "gumbel"], window=window, **PAPER)["return_level"]
    table = fitted.median("record").to_pandas().T.rename(columns={"mev": "MEV", "gev": "GEV", "gumbel": "Gumbel"})
    others = {
        "MEV, likelihood of all days": PAPER | {"estimator": "ml", "censor_below": 0, "window": window},
        "MEV, one Weibull": PAPER,
        "hyetos's default": {"return_periods": PERIODS},
    }
    for name, options in others.items():
        table[name] = hyetos.extremes.fit(pr, models=["mev"], **options)["return_level"].median("record").values[0]
    return true_levels(scale, shape), table


def figure_3(pr, out):
    years = hyetos.extremes.fit(pr, max_missing=0)["annual_maximum"].dropna("year")["year"][-YEARS:]
    gauge, random = pr.where(pr["time"].dt.year.isin(years)), np.random.default_rng(2012)
    figure, reduced, errors = Figure(figsize=(11, 3.8), layout="constrained"), -np.log(-np.log1p(-1 / PERIODS)), {}
    for axes, (title, window) in zip(figure.subplots(1, 3, sharey=True), EXPERIMENTS.items(), strict=True):
        truth, table = experiment(gauge, window, random)
        for name, colour in zip(table, ("C0", "C3", "C2", "C9", "C6", "0.4"), strict=True):
            axes.plot(table[name], reduced, "--" if "default" in name else "-", color=colour, label=name)
        axes.plot(truth, reduced, "ks", fillstyle="none", label="truth")
        axes.set(title=title, xlabel="daily rain (mm)")
        for period in (100, 1000):
            errors[title, period] = 100 * (table.loc[period] / truth[period == PERIODS] - 1)
    figure.axes[0].set_ylabel("-ln(-ln ζ)")
    figure.axes[-1].legend(frameon=False, loc="lower right")
    figure.savefig(out / "ignaccolo_marani_fig3.png", dpi=90)
    print("Error of the median level in %, by return period", pd.DataFrame(errors).T.round(1).to_string(), sep="\n")


def section_4_3(name, pr, out):
    """The whole record, and the successive 40 years that the paper also works with."""
    first, last = pr["time"].dt.year.values[[0, -1]].tolist()
    rows = {}
    for start, end in [(first, last), *((year, year + 39) for year in range(first, last - 35, 40))]:
        test = hyetos.extremes.homogeneity(pr, period=(str(start), str(end)))
        if (start, end) == (first, last):
            hyetos.write(test, out / f"homogeneity_{name}.zarr", overwrite=True)
            print("\nreport:", hyetos.report.html(out / f"homogeneity_{name}.zarr"))
        test = test.squeeze()
        rows[f"{name} {start}-{min(end, last)}"] = {
            **{f"outside, {window} y": share for window, share in test["outside_band"].to_series().items()},
            **{key: test[key].item() for key in ("p_value", "recommended_window")},
        }
    print(pd.DataFrame(rows).T.round(3).to_string())


def main(folder=None, out="out"):
    stations, out = Path(folder or os.environ.get("HYETOS_TEST_DATA", "../shared/data")) / "stations", Path(out)
    out.mkdir(parents=True, exist_ok=True)
    figure_3(hyetos.open_dataset(stations / "central_park.csv", units="mm")["pr"].squeeze().compute(), out)
    section_4_3("Oxford", hyetos.open_dataset(stations / "ghcn/UK000056225.dly")["pr"].compute(), out)
    section_4_3("Prague", hyetos.open_dataset(stations / "RR_STAID000027.txt")["pr"].compute(), out)


if __name__ == "__main__":
    main(*sys.argv[1:])
