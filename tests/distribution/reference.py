"""The paper's formulas in NumPy and SciPy, written apart from the package, for tests and benchmarks."""

import numpy as np
from scipy import optimize, stats


def moncho(x, p0, p1, w, k):
    relative = (x - p0) / p1
    return 1 / (1 + relative ** (w + relative**w * np.exp(-k)))


def modified_gumbel(x, p0, p1, w, k):
    return np.exp(-np.exp(((x - p0) / p1) ** w + k))


SURVIVAL = {
    "moncho": moncho,
    "modified_gumbel": modified_gumbel,
    "modified_gev": lambda x, p0, p1, epsilon: np.exp(-((1 + epsilon * (x - p0) / p1) ** (1 / epsilon))),
    "gev": lambda x, location, scale, shape: stats.genextreme.sf(x, -shape, location, scale),
    "pareto": lambda x, scale, shape: stats.pareto.sf(x, shape, 0, scale),
    "gpd": lambda x, location, scale, shape: stats.genpareto.sf(x, shape, location, scale),
    "gamma": lambda x, scale, shape: stats.gamma.sf(x, shape, 0, scale),
    "gumbel": lambda x, location, scale: stats.gumbel_r.sf(x, location, scale),
    "weibull": lambda x, scale, shape: stats.weibull_min.sf(x, shape, 0, scale),
    "exponential": lambda x, location, scale: stats.expon.sf(x, location, scale),
    "lognormal2": lambda x, scale, shape: stats.lognorm.sf(x, shape, 0, scale),
    "lognormal3": lambda x, scale, shape, location: stats.lognorm.sf(x, shape, location, scale),
    "egpd": lambda x, scale, shape, kappa, wet: wet * (1 - stats.genpareto.cdf(x, shape, 0, scale) ** kappa),
}


def parameters_of(fitted, model):
    names = [name for name in fitted.data_vars if name.startswith(f"{model}_")]
    return [float(fitted[name]) for name in names]


def empirical(record):
    """The distinct positive amounts of a rounded record, and the share of all days with each or more."""
    record = np.round(record[~np.isnan(record)], 3)
    amounts, counts = np.unique(record[record > 0], return_counts=True)
    return amounts, counts[::-1].cumsum()[::-1] / record.size


def weighted_squares(survival, amounts, shares):
    return np.sum((survival(amounts) - shares) ** 2 / (shares * (1 - shares)))


def log_likelihood(survival, record, width=0.1):
    wet, dry = record[record > 0], np.sum(record == 0)
    return np.log(survival(wet) - survival(wet + width)).sum() + dry * np.log1p(-survival(width))


def many_start_moncho(amounts, shares, starts=12):
    """The least objective that SciPy finds from random starts, anywhere that the model is a distribution."""
    weights, random = 1 / np.sqrt(shares * (1 - shares)), np.random.default_rng(0)

    def residuals(point):
        shift, log_p1, log_w, log_c = point
        return (moncho(amounts, -shift, np.exp(log_p1), np.exp(log_w), -log_c - log_w) - shares) * weights

    bounds, best = ([0, -200, -6, -25], [1e4, 12, 7, 2]), np.inf
    for _ in range(starts):
        shift, w, log_c = np.exp(random.uniform(-2, 3)), np.exp(random.uniform(-1.5, 1.2)), random.uniform(-9, 2)
        odds = np.log((1 - shares[0]) / shares[0]) / (1 + np.exp(log_c))
        start = [shift, np.log(amounts[0] + shift) - odds / w, np.log(w), log_c]
        with np.errstate(all="ignore"):
            found = optimize.least_squares(residuals, start, bounds=bounds, x_scale="jac", ftol=1e-7, max_nfev=300)
        best = min(best, 2 * found.cost)
    return best


def statistics(pr):
    """Wet-day frequency (1 mm or more), mean, 99th percentile and mean annual maximum of noleap daily rain."""
    values = pr.transpose(..., "time").values
    years = values.reshape(len(values), -1, 365)
    maxima = np.where(np.isnan(years).mean(axis=2) <= 0.1, np.fmax.reduce(years, axis=2), np.nan)
    wet = (values >= 1).sum(axis=1) / np.isfinite(values).sum(axis=1)
    return np.array([wet, np.nanmean(values, 1), np.nanquantile(values, 0.99, axis=1), np.nanmean(maxima, 1)])


def xsdba_mapping(source, observed, historical, quantiles=50, group="time.month"):
    import xsdba

    source, observed, historical = (pr.assign_attrs(units="mm/d") for pr in (source, observed, historical))
    trained = xsdba.EmpiricalQuantileMapping.train(observed, historical, nquantiles=quantiles, kind="*", group=group)
    return trained.adjust(source)
