"""Rain whose return levels are known."""

import numpy as np
import xarray as xr
from scipy import stats

WEIBULL = stats.weibull_min(0.75, scale=7)


def simulate(series, years, amounts=WEIBULL, factor=1.0, calendar="noleap"):
    """Independent days from 1981 on, wet three times in ten. `factor` scales each year."""
    time = xr.date_range("1981-01-01", f"{1981 + years}-01-01", calendar=calendar, inclusive="left")
    random = np.random.default_rng(0)
    wet = random.random((series, time.size)) < 0.3
    values = np.zeros(wet.shape)
    values[wet] = amounts.rvs(wet.sum(), random_state=random)
    values *= np.broadcast_to(factor, (series, years)).repeat(time.size // years, axis=1)
    return xr.DataArray(values, {"time": time}, ["series", "time"], attrs={"units": "mm"})


def true_level(period, amounts=WEIBULL):
    return amounts.isf(-np.expm1(np.log1p(-1 / period) / 365) / 0.3)
