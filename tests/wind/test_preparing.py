import numpy as np
import pytest
import xarray as xr
from scipy import stats

from hyetos import InputError, wind
from support import assert_same_bits, words


@pytest.fixture(scope="module")
def ensemble():
    fields = wind.simulate(shape=(9, 11), realizations=20, variables=["u", "v"]).compute()
    return fields.rename(realization="member").assign_coords(boundary=("member", np.repeat(list("abcd"), 5)))


def test_differences_within_groups(ensemble):
    found = wind.anomalies(ensemble, method="differences", groups="boundary")
    assert found.sizes["pair"] == 40  # as in section 2.3 of the thesis
    assert (found["first"] // 5 == found["second"] // 5).all()
    np.testing.assert_array_equal(found["v"].isel(pair=10), ensemble["v"][5] - ensemble["v"][6])
    assert_same_bits(found, wind.anomalies(ensemble, method="differences", groups=list(ensemble["boundary"].values)))
    assert wind.anomalies(ensemble, method="differences").sizes["pair"] == 190


def test_departures_from_the_mean(ensemble):
    gappy = ensemble.where((ensemble["member"] > 3) | (ensemble["x"] > 2))
    xr.testing.assert_allclose(wind.anomalies(gappy), gappy - gappy.mean("member"))
    xr.testing.assert_allclose(wind.anomalies(gappy, over="y,x"), gappy - gappy.mean(["y", "x"]))
    assert wind.anomalies(ensemble.where(ensemble["member"] == 0))["u"].isnull().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"over": "time"}, "no dimension"),
        ({"groups": "boundary"}, "differences"),
        ({"method": "differences", "groups": "a,b"}, "20 members"),
        ({"method": "differences", "groups": "member"}, "share a group"),
    ],
)
def test_bad_options(ensemble, options, message):
    with pytest.raises(InputError, match=message):
        wind.anomalies(ensemble, **options)


def test_the_transformation_is_that_of_appendix_d(ensemble):
    field = ensemble.isel(member=0) * 10
    y, x = np.mgrid[:9, :11].reshape(2, -1)
    weights = np.exp(-np.hypot(y - y[:, None], x - x[:, None]) / 2)
    energy = (field["u"] ** 2 + field["v"] ** 2).values.ravel()
    scale = np.sqrt(0.4 + weights @ energy / weights.sum(axis=1))
    found = wind.homogenize(field, bandwidths=2, offsets=0.4)
    np.testing.assert_allclose(found["u"].values.ravel(), field["u"].values.ravel() / scale)
    kurtosis = np.mean([stats.kurtosis(found[name], axis=None) for name in "uv"])
    assert found["excess_kurtosis"].item() == pytest.approx(kurtosis)
    # The periodic potentials by least squares, with the differentiation matrix of trigonometric interpolation.
    dy, dx = (
        np.array(
            [
                [(-1.0) ** (i - j) * np.pi / n / np.sin(np.pi * (i - j) / n) if i != j else 0 for j in range(n)]
                for i in range(n)
            ]
        )
        for n in (9, 11)
    )
    dy, dx = np.kron(dy, np.eye(11)), np.kron(np.eye(9), dx)
    inverse = np.linalg.pinv(np.block([[-dy, dx], [dx, dy]]), 1e-10)
    before, after = (
        (inverse @ each[["u", "v"]].to_dataarray().values.ravel()).reshape(2, -1) for each in (field, found)
    )
    error = (((after - before / scale) ** 2).sum(axis=1) / (after**2).sum(axis=1)).sum()
    assert found["potential_error"].item() == pytest.approx(error)
    kept = np.arange(99) % 7 > 0
    gappy = wind.homogenize(field.where(kept.reshape(9, 11)), bandwidths=2, offsets=0.4)
    expected = np.sqrt(0.4 + weights[:, kept] @ energy[kept] / weights[:, kept].sum(axis=1))
    np.testing.assert_allclose(gappy["scale"].values.ravel(), np.where(kept, expected, np.nan))


def test_the_search_evens_out_a_varying_variance():
    fields = wind.simulate(shape=(90, 90), nu=1.3, r1=0.5, realizations=3, variables=["u", "v"]).compute()
    fields = fields * np.exp(np.sin(fields["x"] / 14)) * xr.DataArray([1, 0, np.nan], dims="realization")
    found = wind.homogenize(fields)
    assert words(found["status"]) == ["ok", "constant", "no_data"]
    first = found.isel(realization=0)
    error, kurtosis = first["potential_error"].values.ravel(), np.abs(first["excess_kurtosis"].values.ravel())
    optimal = [not ((error < e) & (kurtosis < k)).any() for e, k in zip(error, kurtosis, strict=True)]
    np.testing.assert_array_equal(first["pareto_optimal"].values.ravel(), optimal)
    chosen = np.mean([stats.kurtosis(first[name], axis=None) for name in "uv"])
    assert abs(chosen) == pytest.approx(kurtosis[error <= 0.1].min())
    assert chosen < 0.6 * first["raw_excess_kurtosis"]
    strict = wind.homogenize(fields.isel(realization=[0]), max_error=1e-12)
    assert words(strict["status"]) == ["error_too_large"]
    assert strict["u"].isnull().all()


@pytest.mark.parametrize(
    "prepare",
    [wind.anomalies, lambda f: wind.anomalies(f, method="differences"), lambda f: wind.homogenize(f, offsets=1)],
)
def test_the_same_bits_however_it_is_cut(ensemble, client, no_compute, prepare):
    few = ensemble.isel(member=slice(5))
    with no_compute():
        lazy = prepare(few.chunk(member=2, x=4))
    assert_same_bits(prepare(few), lazy.compute(scheduler=client))
