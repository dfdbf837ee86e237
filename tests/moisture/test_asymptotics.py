import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hyetos import InputError, moisture

SURVIVALS = {
    "stretched_exponential": ({"c": 0.6}, lambda x: mp.exp(-(x ** mp.mpf("0.6"))), stats.weibull_min(0.6)),
    "lognormal": ({"sigma": 0.7}, lambda x: mp.ncdf(-mp.log(x) / mp.mpf("0.7")), stats.lognorm(0.7)),
    "student": (
        {"degrees_of_freedom": 4.5},
        lambda x: mp.betainc(2.25, 0.5, 0, 4.5 / (4.5 + x * x), regularized=True) / 2,
        stats.t(4.5),
    ),
}


@pytest.mark.parametrize("name", SURVIVALS)
@pytest.mark.parametrize("n", [3, 1000, 1e12])
def test_shapes_equal_equation_32_in_high_precision(name, n):
    options, survival, frozen = SURVIVALS[name]
    with mp.workdps(40):
        x = mp.findroot(lambda x: mp.log(survival(x) * n), frozen.isf(1 / n))
        expected = float(survival(x) * mp.diff(survival, x, 2) / mp.diff(survival, x) ** 2 - 1)
    assert moisture.preasymptotic_shape(name, n, **options) == pytest.approx(expected, abs=1e-8)
    assert moisture.preasymptotic_shape(frozen, n) == pytest.approx(expected, abs=1e-5)


def test_default_shapes_and_their_limits():
    shapes = {name: moisture.preasymptotic_shape(name, [1000, 1e40]) for name in SURVIVALS}
    assert [round(shape[0], 3) for shape in shapes.values()] == [0.072, 0.215, 0.136]
    assert shapes["student"][1] == pytest.approx(1 / 6)


@given(st.floats(-0.5, 1), st.floats(1.5, 1e6))
def test_a_pareto_tail_has_its_shape_at_any_n(shape, n):
    assert moisture.preasymptotic_shape(stats.genpareto(round(shape, 3)), n) == pytest.approx(round(shape, 3), abs=1e-5)


@pytest.mark.parametrize("m", [1, 2, 5])
def test_location_leaves_one_exceedance_in_n(m):
    n = np.array([1e3, 1e30, 1e300])
    errors = np.abs(n * stats.chi2.sf(moisture.normalizing_sequences(n, degrees_of_freedom=m)[0], m) - 1)
    assert errors[-1] < 0.025
    assert m == 2 or errors[0] > errors[1] > errors[2]


def test_zoom_solves_equation_38():
    level = 1 / (2 * np.log(1000))
    assert moisture.normalizing_sequences(1000)[1] == pytest.approx(level)
    assert moisture.normalizing_sequences(1000, alpha=2, slowly_varying=1 / 6)[1] == pytest.approx(np.sqrt(6 * level))
    # s² ln(1/s) passes the level twice, and the first time counts
    zoom = moisture.normalizing_sequences(1000, alpha=2, slowly_varying=lambda s: -np.log(s))[1]
    assert zoom == pytest.approx(float(mp.exp(mp.lambertw(-2 * level, -1).real / 2)))


@given(st.floats(-2, 5), st.floats(-2, 5), st.floats(1e-6, 50))
def test_husler_reiss_is_max_stable_between_its_bounds(x, y, variogram):
    joint = moisture.husler_reiss_cdf([x, y], variogram)
    margins = stats.gumbel_r.cdf([x, y])
    assert margins.prod() * (1 - 1e-12) <= joint <= margins.min() * (1 + 1e-12)
    assert moisture.husler_reiss_cdf(np.array([x, y]) + np.log(7), variogram) ** 7 == pytest.approx(joint)
    assert moisture.husler_reiss_cdf([x, np.inf], variogram) == pytest.approx(margins[0])


def test_husler_reiss_equals_its_spectral_integral():
    x, y, variogram = 0.3, 1.1, 1.7
    lift = lambda w: max(mp.exp(-x), mp.exp(w - variogram / 2 - y)) * mp.npdf(w, 0, variogram**0.5)  # noqa: E731
    exponent = float(mp.quad(lift, [-20, variogram / 2 + y - x, 20]))
    assert moisture.husler_reiss_cdf([x, y], variogram) == pytest.approx(np.exp(-exponent), rel=1e-12)
    on_diagonal = moisture.husler_reiss_cdf([0, 0], variogram)
    assert moisture.husler_reiss_coefficient([0, variogram, np.inf]) == pytest.approx([1, -np.log(on_diagonal), 2])
    assert moisture.husler_reiss_cdf([x, y], 0) == pytest.approx(stats.gumbel_r.cdf(x))
    assert moisture.husler_reiss_cdf([x, y], np.inf) == pytest.approx(stats.gumbel_r.cdf([x, y]).prod())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: moisture.preasymptotic_shape("studnet", 10), "did you mean 'student'"),
        (lambda: moisture.preasymptotic_shape("student", [10, 1]), "above 1"),
        (lambda: moisture.preasymptotic_shape("lognormal", 10, sigma=0), "sigma"),
        (lambda: moisture.normalizing_sequences(10, alpha=3), "at most 2"),
        (lambda: moisture.preasymptotic_shape(stats.t, 10), "with its parameters"),
        (lambda: moisture.preasymptotic_shape(stats.t(-1), 10), "with its parameters"),
        (lambda: moisture.normalizing_sequences(10, alpha=[1, 2]), "one number"),
        (lambda: moisture.normalizing_sequences(10, alpha="smooth"), "give a number"),
        (lambda: moisture.husler_reiss_coefficient("far"), "give a number"),
        (lambda: moisture.husler_reiss_cdf(["a", "b"], 1), "give a number"),
        (lambda: moisture.husler_reiss_coefficient(-1), "0 or more"),
        (lambda: moisture.husler_reiss_cdf([0, 0, 0], 1), "symmetric matrix"),
        (lambda: moisture.husler_reiss_cdf([0, 0, 0], [[0, 1, 9], [1, 0, 1], [9, 1, 0]]), "negative definite"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
