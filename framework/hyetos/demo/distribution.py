"""The four-parameter model of the synthetic climate, and a drizzling model of it put right."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from hyetos.data.results import open_result
from hyetos.data.synthetic import climate, true_return_level
from hyetos.distribution.models import MODELS
from hyetos.distribution.stored import parameter_names, stacked

REPORTS = ("corrected.zarr",)
_DAILY = 0.99
_JOB = """\
# Synthetic data. Run this again with: hyetos run distribution.yaml
steps:
  - task: distribution.fit
    input: catalog.yaml::stations
    output: distribution.zarr
    options: {models: [moncho], by: all}
  - task: distribution.correct
    input: {pr: drizzling_model.zarr, observed: catalog.yaml::stations}
    output: corrected.zarr
    options: {by: all, training_period: [1981, 2000]}
"""


def prepare(folder: Path) -> str:
    """A model with other weather, drizzle on every day, and too little heavy rain."""
    model = climate(seed=1).compute()
    drizzle = np.random.default_rng(2).exponential(0.3, model["pr"].shape)
    model["pr"].values[:] = model["pr"].values ** 0.8 + drizzle
    model.to_zarr(folder / "drizzling_model.zarr", mode="w", zarr_format=2)
    return _JOB


def compare(folder: Path) -> tuple[str, pd.DataFrame]:
    fitted = open_result(folder / "distribution.zarr").compute()
    later = {"time": slice("2001", None)}
    model = xr.open_zarr(folder / "drizzling_model.zarr", chunks=None)["pr"].sel(later)
    corrected = open_result(folder / "corrected.zarr")["pr"].sel(later)
    period = xr.DataArray(1 / (1 - _DAILY**365.25))
    parameters = stacked([fitted[name].values for name in parameter_names("moncho")])
    table = {
        "station": fitted["station"].values,
        "truth": true_return_level(fitted["lat"], fitted["lon"], period).values,
        "fitted": MODELS["moncho"].at("inverse_survival", np.array(1 - _DAILY), np.arange(len(parameters)), parameters),
        "model": np.quantile(model.values, _DAILY, axis=1),
        "corrected": np.quantile(corrected.values, _DAILY, axis=1),
    }
    caption = "the 99th percentile of daily rain in mm; the model is corrected on 1981-2000 and shown for 2001-2020"
    return caption, pd.DataFrame(table)
