"""Return levels of the synthetic climate, beside the exact ones."""

from pathlib import Path

import pandas as pd

from hyetos.data.results import open_result
from hyetos.data.synthetic import true_return_level

REPORTS = ("levels_grid.zarr",)
_JOB = """\
# Synthetic data. Run this again with: hyetos run extremes.yaml
steps:
  - task: extremes.fit
    input: catalog.yaml::stations
    output: levels.zarr
    options: {models: [mev, gev, gumbel], return_periods: [10, 50, 100]}
  - task: extremes.fit
    input: catalog.yaml::grid
    output: levels_grid.zarr
    options: {return_periods: [10, 50, 100]}
"""


def prepare(folder: Path) -> str:
    return _JOB


def compare(folder: Path) -> tuple[str, pd.DataFrame]:
    levels = open_result(folder / "levels.zarr")["return_level"].sel(return_period=100).compute()
    table = levels.transpose("station", "model").to_pandas()
    assert isinstance(table, pd.DataFrame)
    table.insert(0, "truth", true_return_level(levels["lat"], levels["lon"], 100).values)
    return "the 100-year daily rain in mm, from 40 years", table.rename_axis(columns=None).reset_index()
