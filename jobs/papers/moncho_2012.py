"""Moncho, Caselles and Chust (2012) again, on 81 AEMET gauges: python jobs/papers/moncho_2012.py [DATA [OUT]]

It ranks the thirteen models by month and over the year (Figs. 3 and 4), tests the best (Fig. 5), and sets the
relations of Fig. 9 beside the paper's.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

import hyetos

TESTED = ("moncho", "modified_gumbel", "egpd")


def stored(result: xr.Dataset, store: Path) -> xr.Dataset:
    hyetos.write(result, store)
    return hyetos.open_result(store).compute()


def by_fit(values: xr.DataArray) -> pd.DataFrame:
    """A column for each model, and a row for each gauge or gauge-month that was fitted."""
    return values.to_series().unstack("model").dropna(how="all")


def ranking(squares: xr.Dataset, likelihood: xr.Dataset) -> pd.DataFrame:
    """NMAE is that of the paper's least squares, and AIC that of the likelihood's maximum."""
    nmae, aic = by_fit(squares["nmae"]), by_fit(likelihood["aic"])
    table = {
        "fits": nmae.count(),
        "median NMAE": nmae.median().round(3),
        "NMAE < 0.10": (nmae < 0.1).sum(),
        "lowest NMAE": nmae.idxmin(axis=1).value_counts(),
        "lowest AIC": aic.idxmin(axis=1).value_counts(),
    }
    return pd.DataFrame(table).fillna(0).convert_dtypes().sort_values("median NMAE")


def relations(fitted: xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Fig. 9's points, and its regressions: P1 on the mean daily rain, and w = b (P1 / mean)^c."""
    points = fitted[["observed_mean", "moncho_p1", "moncho_w"]].to_dataframe().dropna(subset="moncho_w")
    mean, p1, w = points["observed_mean"], points["moncho_p1"], points["moncho_w"]
    line, power = stats.linregress(mean, p1), stats.linregress(np.log(p1 / mean), np.log(w))
    found = [line.slope, line.rvalue**2, np.exp(power.intercept), power.slope, power.rvalue**2]
    table = {"here": np.round(found, 2), "paper": ["0.6 ± 0.1", "0.63", "1.1 ± 0.1", "0.34 ± 0.05", "0.90"]}
    return points, pd.DataFrame(table, index=["slope of P1", "its R²", "b", "c", "their R²"])


def draw_relations(points: pd.DataFrame, file: Path) -> None:
    mean, p1, w = points["observed_mean"], points["moncho_p1"], points["moncho_w"]
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.plot(mean, p1, ".")
    left.axline((0, 0), slope=0.6, color="k", linewidth=1, label="the paper's slope")
    left.set(xlabel="mean daily rain (mm)", ylabel="P1 (mm)")
    ratio = np.geomspace((p1 / mean).min(), (p1 / mean).max())
    right.semilogx(p1 / mean, w, ".")
    right.plot(ratio, 1.1 * ratio**0.34, "k", linewidth=1, label="the paper's relation")
    right.set(xlabel="P1 / mean daily rain", ylabel="w")
    for axes in (left, right):
        axes.legend(frameon=False)
    figure.savefig(file, dpi=100)


def main(data: str = os.environ.get("HYETOS_TEST_DATA", "../shared/data"), out: str = "out/moncho_2012") -> None:
    pr, folder = hyetos.open_dataset(Path(data, "stations", "aemet_network.nc"))["pr"], Path(out)
    for by in ("month", "all"):
        squares, likelihood = (
            stored(hyetos.distribution.fit(pr, models="all", by=by, estimator=name), folder / f"{by}_{name}.zarr")
            for name in ("ls", "ml")
        )
        print(f"\nby {by}: {int((squares['wet_days'] >= 30).sum())} records with 30 wet days or more")
        print(ranking(squares, likelihood).to_string())
        if by == "month":
            print("\ngauges whose median month has NMAE < 0.10")
            print(
                (squares["nmae"].sel(model=list(TESTED)).median("month") < 0.1).sum("station").to_series().to_string()
            )
        points, table = relations(squares)
        print(f"\nFig. 9, by {by}\n{table}")
        print("report:", hyetos.report.html(folder / f"{by}_ls.zarr"))
    draw_relations(points, folder / "figure_9.png")
    tests = stored(hyetos.distribution.fit(pr, models=TESTED[:2], bootstrap=99), folder / "tests.zarr")
    print("\nshare of the gauge-months that are not rejected at 5 %")
    print(pd.DataFrame({name: (by_fit(tests[name]) > 0.05).mean() for name in ("ks_pvalue", "ad_pvalue")}).round(2))


if __name__ == "__main__":  # workers import this file, and must not run the job themselves
    main(*sys.argv[1:])
