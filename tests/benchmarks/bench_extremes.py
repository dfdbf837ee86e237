"""CPU time a series: 2,000 series of 40 years in memory, 8 return periods, one core."""

import warnings

import numpy as np
from lmoments3 import distr
from measure import cpu_seconds, show, show_speedup
from scipy import stats

import hyetos
from peers import complete_years, mevpy_levels
from support import rain

PERIODS = (2, 5, 10, 20, 50, 100, 200, 500)
PLAIN = {"models": ["mev"], "estimator": "pwm", "window": 1, "wet_threshold": 0}


def each(pr, **options):
    return cpu_seconds(lambda: hyetos.extremes.fit(pr, return_periods=PERIODS, **options), 5) / pr.sizes["station"]


def scipy_levels(pr):
    maxima = pr.resample(time="YS").max().values
    return [stats.genextreme.isf(1 / np.array(PERIODS), *stats.genextreme.fit(series)) for series in maxima]


def xclim_levels(pr):
    from xclim.indices.generic import select_resample_op
    from xclim.indices.stats import fa

    return fa(select_resample_op(pr, "max", "YS"), list(PERIODS), distr.gev, method="PWM").values


def main():
    warnings.simplefilter("ignore")
    pr = rain(2000, years=40)
    tables = [complete_years(series) for series in pr[:20]]
    mevpy = cpu_seconds(lambda: [mevpy_levels(table, PERIODS) for table in tables]) / len(tables)
    show_speedup("plain MEV", each(pr, **PLAIN), mevpy, "mevpy", at_least=200)
    show_speedup("default MEV", each(pr, models=["mev"]), mevpy, "mevpy")
    scipy = cpu_seconds(lambda: scipy_levels(pr[:20])) / 20
    show_speedup("GEV by likelihood", each(pr, models=["gev"], gev_estimator="ml"), scipy, "SciPy", at_least=300)
    maps = pr.astype("f4").T.copy(data=np.ascontiguousarray(pr.T, "f4"))
    for label, layout, target in (("", pr, 10), (", float32 with time first", maps, None)):
        xclim = cpu_seconds(lambda layout=layout: xclim_levels(layout)) / len(pr)
        show_speedup(f"GEV by L-moments{label}", each(layout, models=["gev"]), xclim, "xclim", at_least=target)
    for label, options in {
        "default MEV": {"models": ["mev"]},
        "plain MEV": PLAIN,
        "the paper's MEV": {"models": ["mev"], "estimator": "ls"},
        "SMEV": {"models": ["smev"]},
        "GEV": {"models": ["gev"]},
        "GPD": {"models": ["gpd"]},
    }.items():
        once, drawn = each(pr[:500], **options), each(pr[:40], bootstrap=200, **options)
        show(f"200 draws of {label}, in fits", drawn / once, at_most=100, detail=f"{drawn * 1e3:.3g} ms")


if __name__ == "__main__":
    main()
