"""Other packages' answers, for tests and benchmarks."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq


def complete_years(pr, most_missing=36):
    """One series as mevpy's table, without gaps and without the years that have too many."""
    table = pd.DataFrame({"YEAR": pr["time"].dt.year.values, "PRCP": pr.values.astype(float)}).dropna()
    days = table.groupby("YEAR")["PRCP"].transform("size")
    leap = pd.to_datetime(table["YEAR"].astype(str)).dt.is_leap_year
    return table[days >= 365 + leap - most_missing]


def mevpy_levels(table, periods):
    """mevpy's own solver fails on current NumPy, so SciPy solves its equation."""
    import mevpy

    n, c, w = mevpy.mev_fit(table, ws=1, how="pwm", threshold=0)
    return np.array([brentq(mevpy.mev_fun, 1e-6, 1e6, args=(1 - 1 / period, n, c, w), xtol=1e-9) for period in periods])
