"""Simulated wind fields, and the model fitted to them beside the one that they were drawn from."""

from pathlib import Path

import pandas as pd

from hyetos.data.results import open_result

REPORTS = ("wind_fit.zarr",)
_TRUTH = {"nu": 1.5, "ratio": 0.6, "rho": 0.3, "r1": 0.3, "r2": 0.2, "theta": 0.5}
_JOB = """\
# Synthetic data. Run this again with: hyetos run wind.yaml
steps:
  - task: wind.simulate
    output: wind.zarr
    options: {{realizations: 8, nu: {nu}, sigma_chi: {ratio}, rho: {rho}, r1: {r1}, r2: {r2}, theta: {theta}}}
  - task: wind.fit
    input: wind.zarr
    output: wind_fit.zarr
    options: {{lags: 15, pool: true}}
"""


def prepare(folder: Path) -> str:
    return _JOB.format(**_TRUTH)


def compare(folder: Path) -> tuple[str, pd.DataFrame]:
    fitted = open_result(folder / "wind_fit.zarr").compute()
    rows = [(name, truth, float(fitted[name])) for name, truth in _TRUTH.items()]
    return "the model of 8 simulated fields", pd.DataFrame(rows, columns=["parameter", "truth", "fitted"])
