import numpy as np
import pytest
import xarray as xr
from scipy import stats

import hyetos
from extremes.simulated import simulate, true_level
from hyetos.extremes import fit
from hyetos.extremes.intervals import bounds
from hyetos.extremes.models import estimate
from hyetos.extremes.options import Settings
from hyetos.extremes.records import Record, Timeline


def coverage(result, truth):
    return ((result["return_level_lower"] <= truth) & (truth <= result["return_level_upper"])).mean()


@pytest.mark.parametrize("model", ["mev", "smev", "gev", "gpd"])
def test_ninety_percent_intervals_cover_the_truth(model):
    result = fit(simulate(300, 25), models=[model], return_periods=[50], bootstrap=200)
    assert 0.85 <= coverage(result, true_level(50)) <= 0.95


def test_intervals_of_gev_by_likelihood_cover_a_short_period():
    result = fit(simulate(400, 20), models=["gev"], gev_estimator="ml", return_periods=[10], bootstrap=200)
    assert 0.86 <= coverage(result.where(result["status"] == 1, drop=True), true_level(10)) <= 0.95


def test_intervals_allow_for_the_noise_of_yearly_fits():
    result = fit(simulate(100, 30), models=["mev"], estimator="pwm", return_periods=[100], bootstrap=100)
    assert result["return_level"].mean() > 1.1 * true_level(100)
    assert coverage(result, true_level(100)) >= 0.85
    assert (result["return_level_lower"] / true_level(100)).median() > 0.85


def test_gumbels_intervals_are_exact_for_its_own_maxima_and_warn_of_others():
    amounts = stats.expon(scale=7)
    with pytest.warns(hyetos.DataWarning, match="Gumbel's intervals"):
        result = fit(simulate(1500, 6, amounts), models=["gumbel"], return_periods=[100], bootstrap=200)
    assert coverage(result, true_level(100, amounts)) == pytest.approx(0.9, abs=0.025)


def test_draws_below_the_threshold_still_count():
    pr = simulate(30, 30)
    result = fit(pr, models=["gpd"], gpd_threshold=0.95 * true_level(2), return_periods=[2], bootstrap=200)
    known = result["return_level"].notnull() & result["return_level_upper"].notnull()
    assert (known & (result["return_level_lower"] < result["gpd_threshold"])).sum() > 5


def test_the_interval_is_scipys_bca_when_years_are_many():
    random = np.random.default_rng(0)
    sample = random.lognormal(size=150)
    weights = random.multinomial(150, np.full(150, 1 / 150), 20_000).astype(float)
    ours = bounds(lambda rows: (rows[0] @ sample / rows[0].sum(axis=1))[:, None], sample.mean()[None], weights, 0.9)
    theirs = stats.bootstrap([sample], np.mean, confidence_level=0.9, n_resamples=20_000, rng=random)
    np.testing.assert_allclose(ours.ravel(), theirs.confidence_interval, rtol=0.005)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("mev", {}),
        ("mev", {"estimator": "pwm"}),
        ("mev", {"estimator": "pwm", "window": 4}),
        ("mev", {"estimator": "ls"}),
        ("mev", {"estimator": "ml", "seasons": [5, 11]}),
        ("smev", {}),
        ("gev", {}),
        ("gumbel", {"gev_estimator": "ml"}),
        ("gpd", {"gpd_threshold": 25, "decluster": 0}),
    ],
)
def test_a_draw_is_the_fit_of_the_years_drawn(model, options):
    pr, counts = simulate(1, 12), np.array([2, 0, 1, 1, 0, 4, 0, 1, 1, 0, 2, 0])
    drawn = pr.copy(data=pr.values.reshape(12, 365).repeat(counts, axis=0).reshape(1, -1))
    settings = Settings(**options)
    record = Record(pr.values, Timeline.of(pr, settings), settings)
    ours = estimate(model, record, np.array([50.0]), settings, counts[None, None].astype(float))[0]
    expected = fit(drawn, models=[model], return_periods=[50], **options)["return_level"]
    assert ours.item() == pytest.approx(expected.item(), rel=1e-9)


def test_intervals_follow_the_seed_and_the_confidence_and_leave_the_levels_alone():
    pr, models = simulate(2, 20), ["mev", "gev"]
    first, other, wide = (fit(pr, models=models, bootstrap=200, **o) for o in ({}, {"seed": 1}, {"confidence": 0.97}))
    xr.testing.assert_equal(first["return_level"], fit(pr, models=models)["return_level"])
    assert (first["return_level_upper"] != other["return_level_upper"]).all()
    assert (wide["return_level_lower"] < first["return_level_lower"]).all()
    assert (wide["return_level_upper"] > first["return_level_upper"]).all()
    assert "return_level_lower" not in fit(pr)


def test_too_few_draws_are_refused():
    with pytest.raises(hyetos.InputError, match="set bootstrap to 500 or more"):
        fit(simulate(1, 6), bootstrap=200, confidence=0.99)
