"""The exact marginal laws of the uncorrelated models at the thesis's defaults, by quadrature."""

from functools import cache

import numpy as np
from scipy import interpolate, optimize, stats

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


@cache
def shapes(model):
    """What the GPD's likelihood tends to: for the top 5 % of all values, of the wet ones, and of their squares."""
    rain = np.r_[0, np.geomspace(0.1, {"gaussian": 35, "lognormal": 3000, "student": 400}[model], 30)]
    rarity = -np.log([survival(model, amount) for amount in rain])
    level, steps = interpolate.CubicSpline(rarity, rain), (np.arange(1300) + 0.5) / 100

    def fit(start, power):
        excesses = level(start + steps) ** power - level(start) ** power
        cost = lambda p: -np.average(stats.genpareto.logpdf(excesses, p[0], 0, np.exp(p[1])), weights=np.exp(-steps))  # noqa: E731
        return optimize.minimize(cost, [0.2, 0.5], method="Nelder-Mead", options={"fatol": 1e-10}).x[0]

    return fit(np.log(20), 1), fit(np.log(20) + rarity[0], 1), fit(np.log(20) + rarity[0], 2)


if __name__ == "__main__":
    for model in ("gaussian", "lognormal", "student"):
        print(model, np.round([survival(model, 0), quantile(model, 0.99), *shapes(model)], 3))
