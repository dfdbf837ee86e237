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


@pytest.mark.parametrize("model", ["mev", "smev", "gev", "gpd"])
def test_ninety_percent_intervals_cover_the_truth(model):
    result = fit(simulate(300, 25), models=[model], return_periods=[50], bootstrap=200)
    covered = (result["return_level_lower"] <= true_level(50)) & (true_level(50) <= result["return_level_upper"])
    assert 0.85 <= covered.mean() <= 0.95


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
