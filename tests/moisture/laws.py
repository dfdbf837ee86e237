"""The exact marginal laws of the uncorrelated models at the thesis's defaults, by quadrature."""

import numpy as np
from scipy import optimize, stats

WIND, GRADIENT, DIVERGENCE = 2 / 3, 1 / 3, 8 / 3  # variances at ν = 2.5: 2/(2(ν-1)), 1/(2(ν-1)), 2/((ν-1)(ν-2))


def survival(model, rain):
    """Given the humidity and its gradient, the moisture convergence is normal, or Student's t."""
    q, g = np.linspace(-7, 7, 281)[:, None], (np.arange(120) + 0.5) / 20
    weights = stats.norm.pdf(q) * stats.rayleigh.pdf(g)
    level = stats.norm.ppf(0.7)
    if model == "lognormal":
        z = (rain + np.exp(level)) / (np.exp(q) * np.sqrt(WIND * GRADIENT * g**2 + DIVERGENCE))
    else:
        z = (rain + level) / np.sqrt(WIND * GRADIENT * g**2 + DIVERGENCE * q**2)
    return np.average(stats.t.sf(z, 6) if model.endswith("student") else stats.norm.sf(z), weights=weights)


def quantile(model, probability):
    return optimize.brentq(lambda rain: survival(model, rain) - (1 - probability), 0, 200, xtol=1e-4)
