"""Simulated wind fields, beside the model that they are drawn from."""

from pathlib import Path

import pandas as pd

from hyetos.data.results import open_result
from hyetos.wind import covariance

REPORTS = ("wind.zarr",)
_JOB = """\
# Synthetic data. Run this again with: hyetos run wind.yaml
task: wind.simulate
output: wind.zarr
options: {shape: [96, 96], nu: 2.5, r1: 0.3, r2: 0.2, theta: 0.5, sigma_chi: 0.5, rho: 0.3, realizations: 8}
"""


def prepare(folder: Path) -> str:
    return _JOB


def compare(folder: Path) -> tuple[str, pd.DataFrame]:
    fields = open_result(folder / "wind.zarr").compute()
    truth = covariance(nu=2.5, r1=0.3, r2=0.2, theta=0.5, sigma_chi=0.5, rho=0.3)
    rows = [(name, float(truth.loc[name, name]), float((field**2).mean())) for name, field in fields.items()]
    return "variances of 8 simulated fields", pd.DataFrame(rows, columns=["variable", "truth", "simulated"])
