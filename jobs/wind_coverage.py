"""How often the 90 % bands of wind.krige hold a simulated truth: python jobs/wind_coverage.py [FIELDS]"""

import sys

import numpy as np
import pandas as pd
import xarray as xr

from hyetos import wind

MODEL = {"r1": 0.3, "r2": 0.2, "theta": 0.6, "sigma_chi": 0.8, "rho": 0.3, "derivatives": "cell"}
SIX = ["psi", "chi", "u", "v", "vorticity", "divergence"]


def coverage(observed: xr.Dataset, truth: xr.Dataset, **options) -> pd.Series:
    """Standard errors do not depend on the observed values, so a few fields' errors serve for all."""
    estimates = wind.krige(observed, error_samples=0, **options).compute(scheduler="sync")
    errors = wind.krige(observed.isel(realization=slice(4)), **options).compute(scheduler="sync")
    errors = errors.isel(realization=np.arange(truth.sizes["realization"]) % 4).drop_vars("realization")
    shares = {}
    for name in SIX:
        error = errors[f"{name}_standard_error"]
        inside = abs(estimates[name] - truth[name]) < 1.645 * error
        shares[name] = float(inside.where(error > 0.01 * error.max()).mean())  # leave out the observed values
    return pd.Series(shares)


def main(count: str = "600") -> None:
    rows, columns = (xr.DataArray(at, dims="station") for at in np.random.default_rng(0).integers(0, 48, (2, 60)))
    table = {}
    for nu in (1.24, 2.5):
        truth = wind.simulate(shape=(48, 48), nu=nu, realizations=int(count), **MODEL).compute()
        stations = truth[["u", "v"]].isel(y=rows, x=columns)
        corner = truth.isel(y=slice(14, 30), x=slice(14, 30))
        table[nu, "60 stations"] = coverage(stations, corner, targets=corner, nu=nu, **MODEL)
        gappy = truth[["u", "v"]].where(np.hypot(truth["x"] - 20, truth["y"] - 20) > 5)
        table[nu, "grid with a gap"] = coverage(gappy, truth, nu=nu, **MODEL)
        fitted = wind.fit(gappy, lags=11, pool=True).compute()
        table[nu, "the same, fitted"] = coverage(gappy, truth, fitted=fitted, derivatives="cell")
    print((100 * pd.DataFrame(table).T).round(1))


if __name__ == "__main__":
    main(*sys.argv[1:])
