import numpy as np
import pytest
from scipy import special, stats

from hyetos import InputError, moisture
from support import assert_same_bits


def coefficient(fields):
    """With unit Fréchet margins, the inverse of the maximum over the last axis is exponential with the rate θ."""
    return 1 / np.mean(1 / fields.max(-1), 0)


@pytest.mark.parametrize("alpha", [0.5, 1, 1.9, 2])
def test_brown_resnick_matches_the_closed_forms(alpha):
    count, options = 40_000, {"shape": (3, 4), "spacing": (1.5, 1), "scale": 2}
    result = moisture.brown_resnick(alpha=alpha, realizations=count, **options)
    fields = result["pr"].values.reshape(count, -1)
    y, x = (part.ravel() for part in np.meshgrid(result["y"], result["x"], indexing="ij"))
    variogram = (np.hypot(y - y[:, None], x - x[:, None]) / 2) ** alpha
    assert stats.kstest(1 / fields, "expon").pvalue.min() > 1e-4
    first, second = np.triu_indices(12, 1)
    pairs = coefficient(np.stack([fields[:, first], fields[:, second]], -1))
    assert pairs == pytest.approx(2 * stats.norm.cdf(np.sqrt(variogram[first, second]) / 2), rel=4.5 / count**0.5)
    sites, levels = [0, 5, 7, 10], np.array([0.5, 1.5, 0.0, 1.0])
    expected = moisture.husler_reiss_cdf(levels, variogram[np.ix_(sites, sites)])
    assert np.mean((np.log(fields[:, sites]) <= levels).all(1)) == pytest.approx(expected, abs=0.01)


def test_tails_finds_the_brown_resnick_coefficient_at_every_n():
    fields = moisture.brown_resnick(shape=(6, 6), realizations=6000)
    result = moisture.tails(fields, maxima_of=[1, 10, 100], confidence=0.999).compute()
    truth = 2 * special.ndtr(np.sqrt(result["distance"] / 4) / 2)
    assert ((result["extremal_coefficient_lower"] < truth) & (truth < result["extremal_coefficient_upper"])).all()
    assert (result["extremal_coefficient_upper"] - result["extremal_coefficient_lower"]).sel(n=1).max() < 0.05


def test_normalized_maxima_of_chi2_fields_approach_brown_resnick():
    """The correlation exp(-h) has alpha = 1, and so the variogram 2 t in the limit."""
    random, t, count = np.random.default_rng(0), 4.0, 20_000
    errors = []
    for n in (3, 10, 300):
        location, zoom = moisture.normalizing_sequences(n, alpha=1)
        rho, maxima = np.exp(-t * zoom), np.zeros((2, count))
        for _ in range(n):
            first, other = random.standard_normal((2, count))
            maxima = np.maximum(maxima, [first**2, (rho * first + np.sqrt(1 - rho**2) * other) ** 2])
        normalized = (maxima - location) / 2
        madogram = np.abs(np.diff(stats.rankdata(normalized, axis=1) / count, axis=0)).mean() / 2
        theta = (1 + 2 * madogram) / (1 - 2 * madogram)
        errors.append(
            [abs(theta - moisture.husler_reiss_coefficient(2 * t)), stats.kstest(normalized[0], "gumbel_r")[0]]
        )
    assert (np.diff(errors, axis=0)[0] < 0).all()
    x = np.linspace(-3, 8, 500)  # the margins' own distance from Gumbel's law at the last n
    exact = np.abs(stats.chi2.cdf(2 * x + np.log(n**2 / (np.pi * np.log(n))), 1) ** n - stats.gumbel_r.cdf(x)).max()
    assert errors[0][0] > 0.1
    assert errors[-1][0] < 0.035
    assert errors[-1][1] == pytest.approx(exact, abs=0.01)


def test_brown_resnick_is_lazy_and_the_same_everywhere(no_compute, client):
    with no_compute():
        result = moisture.brown_resnick(shape=(12, 11), realizations=5, seed=3)
    assert_same_bits(result, result.compute(scheduler=client))
    assert_same_bits(result.isel(realization=slice(2)), moisture.brown_resnick(shape=(12, 11), realizations=2, seed=3))
    assert not np.array_equal(result["pr"], moisture.brown_resnick(shape=(12, 11), realizations=5)["pr"])


def test_large_grids_are_refused():
    with pytest.raises(InputError, match="4,096 cells"):
        moisture.brown_resnick(shape=(125, 125))
