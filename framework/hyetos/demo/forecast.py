"""A biased, overconfident synthetic ensemble, calibrated, beside the best forecast that there can be."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from hyetos.data.results import open_result

REPORTS = ("forecast_scores.zarr",)
_JOB = """\
# Synthetic data. Run this again with: hyetos run forecast.yaml
steps:
  - task: forecast.fit
    input: {forecast: forecast_raw.nc, observed: forecast_observed.nc}
    output: forecast_model.zarr
    options: {period: [2001, 2005]}
  - task: forecast.ensemble
    input: {model: forecast_model.zarr, forecast: forecast_raw.nc}
    output: forecast_members.zarr
    options: {period: [2006, 2006], members: 50}
  - task: forecast.verify
    input: {forecast: forecast_raw.nc, observed: forecast_observed.nc}
    output: forecast_scores.zarr
"""


def archive(
    years: int = 6, members: int = 11, wet_share: float = 0.45, error: float = 0.5, seed: int = 0
) -> xr.Dataset:
    """Daily `pr`, `observed`, and `ideal`: 100 quantiles of the law that each observation was drawn from.

    Rain is a power of a normal variable's excess over a bound. The members know its mean, but are too wet, too close
    together, and blind to the seasons. `error` is the usual standard deviation of what cannot be known.
    """
    time = pd.date_range("2001-01-01", f"{2000 + years}-12-31")
    random = np.random.default_rng(seed)
    signal = random.normal(size=(time.size, 1)) - np.hypot(1, error) * ndtri(1 - wet_share)
    spread = error * np.exp(0.3 * random.normal(size=signal.shape))
    centre = signal + 0.25 * np.cos(2 * np.pi * np.arange(time.size) / 365.25)[:, None]
    raw = 6 * np.maximum(signal + 0.35 + 0.6 * spread * random.normal(size=(time.size, members)), 0) ** 1.8
    draws = np.column_stack([random.normal(size=time.size), np.tile(ndtri(np.arange(0.005, 1, 0.01)), (time.size, 1))])
    rain = (6 * np.maximum(centre + spread * draws, 0) ** 1.7).round(1)
    mm = {"units": "mm"}
    variables = {"pr": (("time", "member"), raw, mm), "observed": ("time", rain[:, 0], mm)}
    return xr.Dataset(
        variables | {"ideal": (("time", "level"), rain[:, 1:], mm)},
        {"time": time, "member": np.arange(members)},
        {"title": "Synthetic forecasts, not observations"},
    )


def prepare(folder: Path) -> str:
    data = archive()
    data[["pr"]].to_netcdf(folder / "forecast_raw.nc")
    data[["observed"]].rename(observed="pr").to_netcdf(folder / "forecast_observed.nc")
    return _JOB


def compare(folder: Path) -> tuple[str, pd.DataFrame]:
    scores, data = open_result(folder / "forecast_scores.zarr"), archive()
    errors = data["ideal"].values - data["observed"].values[:, None]
    best = 2 * np.mean(errors * ((errors > 0) - np.arange(0.005, 1, 0.01)))
    row = {"truth": best} | scores["crps"].to_series().to_dict()
    return "mean CRPS in mm of years left out; the truth is the law that the rain was drawn from", pd.DataFrame([row])
