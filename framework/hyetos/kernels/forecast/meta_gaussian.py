"""Wu's mixed-type meta-Gaussian model of one sample of pairs: classes, marginals, c(x) and the direct γ."""

import math

from hyetos.kernels import status
from hyetos.kernels.forecast import outcomes
from hyetos.kernels.forecast.copula import LARGEST_GAMMA, likeliest
from hyetos.kernels.forecast.laws import CENTRE, LOG_SHARE, SPREAD, WEIGHT
from hyetos.kernels.forecast.marginals import fit_marginal, log_density, score_of
from hyetos.kernels.jit import inner, kernel
from hyetos.kernels.types import Floats, Ints

# Rows of a model's marginals: the paper's D_X, D_Y, G_X and G_Y.
D_X, D_Y, G_X, G_Y = 0, 1, 2, 3
# Places in its shares: p00, p10, p01 and p11, the forecast's digit first.
P00, P10, P01, P11 = 0, 1, 2, 3
# Places in its limits: c(x) follows Eq. 15 between the first two, and training went up to the third.
FIRST, LAST, LARGEST = 0, 1, 2


@inner
def dry_chance(amount: float, shares: Floats, marginals: Floats) -> float:
    """Eq. 15, for an amount above both locations."""
    if shares[P10] == 0.0:
        return 0.0
    log_odds = log_density(amount, marginals[D_X]) - log_density(amount, marginals[G_X])
    return 1.0 / (1.0 + shares[P11] / shares[P10] * math.exp(log_odds))


@inner
def _driest_limit(shares: Floats, marginals: Floats, start: float, stop: float) -> float:
    """Where c(x) is least between two forecasts. A rise after that only shows which fitted tail is the heavier."""
    best, least = start, math.inf
    for k in range(65):
        amount = start * math.pow(stop / start, k / 64.0)
        chance = dry_chance(amount, shares, marginals)
        if chance <= least:
            best, least = amount, chance
    return best


@kernel
def fit_sample(
    wet_x: Floats,
    wet_y: Floats,
    only_x: Floats,
    only_y: Floats,
    family: float,
    shares: Floats,
    marginals: Floats,
    limits: Floats,
) -> int:
    """Marginals and limits, from the ascending amounts of the classes in the order D_X, D_Y, G_X, G_Y."""
    whole = True
    for k, amounts in enumerate((wet_x, wet_y, only_x, only_y)):
        whole &= fit_marginal(amounts, family, outcomes.FEWEST_IN_CLASS, marginals[k])
    first, largest = wet_x[0], wet_x[wet_x.size - 1]
    if only_x.size:
        largest = max(largest, only_x[only_x.size - 1])
        # Both densities must be positive, and neither at the pole that it may have at its location.
        first = max(first, only_x[0]) if marginals[G_X, 1] > 0.0 else first
    limits[FIRST], limits[LARGEST] = first, largest
    limits[LAST] = _driest_limit(shares, marginals, max(wet_x[3 * wet_x.size // 4], first), largest)
    return status.OK if whole else outcomes.THIN_CLASS


@kernel
def fit_climatology(ordered: Floats, family: float, marginal: Floats) -> None:
    fit_marginal(ordered, family, outcomes.FEWEST_IN_CLASS, marginal)


@kernel
def correlate(x: Floats, y: Floats, marginals: Floats, scores: Floats) -> tuple[float, float]:
    """Pearson's γ and that of largest likelihood, from pairs that are both wet. Their scores go to `scores`."""
    n = x.size
    z_sum = w_sum = z_squares = w_squares = products = 0.0
    for i in range(n):
        z, w = score_of(x[i], marginals[D_X], 0.0), score_of(y[i], marginals[D_Y], 0.0)
        scores[0, i], scores[1, i] = z, w
        z_sum, w_sum, products = z_sum + z, w_sum + w, products + z * w
        z_squares, w_squares = z_squares + z * z, w_squares + w * w
    variances = (z_squares - z_sum * z_sum / n) * (w_squares - w_sum * w_sum / n)
    pearson = (products - z_sum * w_sum / n) / math.sqrt(variances)
    ml = likeliest((z_squares + w_squares) / n, products / n)
    return min(max(pearson, -LARGEST_GAMMA), LARGEST_GAMMA), min(max(ml, -LARGEST_GAMMA), LARGEST_GAMMA)


@kernel
def predict(
    means: Floats,
    seasons: Ints,
    wet: float,
    pairs: Floats,
    shares: Floats,
    marginals: Floats,
    limits: Floats,
    gammas: Floats,
    laws: Floats,
) -> None:
    """Eqs. 13, 14 and A2 as laws. The model's arrays have the series first, and then the season."""
    for s in range(means.shape[0]):
        for t in range(means.shape[1]):
            k, law = seasons[t], laws[s, t]
            share, marginal, limit, gamma = shares[s, k], marginals[s, k], limits[s, k], gammas[s, k]
            law[LOG_SHARE], law[CENTRE], law[SPREAD] = 0.0, 0.0, 1.0
            row = D_Y
            # With hardly a dry forecast in training, Eq. 13 is void: one counts as the least wet forecast.
            dry = means[s, t] < wet and (share[P00] + share[P01]) * pairs[s, k] > outcomes.FEWEST_IN_CLASS - 0.5
            if math.isnan(limit[LARGEST]):  # a climatology, which ignores the forecast
                law[WEIGHT] = share[P01] + share[P11]
            elif dry:
                row, law[WEIGHT] = (G_Y if share[P01] > 0.0 else D_Y), share[P01] / (share[P00] + share[P01])
            else:
                amount = min(max(means[s, t], wet), limit[LARGEST])
                law[WEIGHT] = 1.0 - dry_chance(min(max(amount, limit[FIRST]), limit[LAST]), share, marginal)
                law[CENTRE] = gamma * max(score_of(amount, marginal[D_X], 0.0), -3.0)
                law[SPREAD] = math.sqrt(1.0 - gamma * gamma)
            for j in range(4):
                law[j] = marginal[row, j]
            if math.isnan(means[s, t] + gamma):
                law[CENTRE] = math.nan
