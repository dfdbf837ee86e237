"""Does the four-parameter fit find the optimum? Every AEMET gauge-month, beside SciPy from eight random starts."""

import numpy as np
from measure import show

import hyetos
from distribution import reference
from support import DATA


def main():
    pr = hyetos.open_dataset(DATA / "stations" / "aemet_network.nc")["pr"].load()
    fitted, months = hyetos.distribution.fit(pr, models=["moncho"]), pr["time"].dt.month.values
    ratios, valid = [], []
    for month, station in np.argwhere(fitted["wet_days"].values >= 30):
        p0, p1, w, k = parameters = reference.parameters_of(fitted.isel(month=month, station=station), "moncho")
        amounts, shares = reference.empirical(pr.values[station, months == month + 1])
        ours = reference.weighted_squares(lambda x, p=parameters: reference.moncho(x, *p), amounts, shares)
        ratios.append(ours / reference.many_start_moncho(amounts, shares, starts=8))
        valid.append(p0 <= 0 < p1 and w >= np.exp(-k - 2))
    ratios = np.array(ratios)
    detail = f"of {ratios.size}; worst ratio {ratios.max():.5f}; better by 0.1 % in {(ratios < 0.999).sum()}"
    share = 100 * np.mean(np.array(valid) & (ratios <= 1.001))
    show("valid, and within 0.1 % of SciPy's objective or better", share, "%", at_least=99, detail=detail)


if __name__ == "__main__":
    main() if DATA.is_dir() else print(f"  skipped: no real data at {DATA}")
