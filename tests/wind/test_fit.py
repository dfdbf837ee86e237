import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import hyetos
from hyetos import DataWarning, InputError, wind
from support import assert_same_bits, words

MODEL = {"nu": 1.5, "r1": 0.4, "r2": 0.25, "theta": 2.2, "sigma_psi": 3.0, "sigma_chi": 1.8, "rho": 0.35}
SHAPE = ["nu", "ratio", "rho", "r1", "r2", "theta"]


@pytest.fixture(scope="module")
def fields():
    return wind.simulate(shape=(70, 80), realizations=24, variables=["u", "v"], **MODEL).compute()


def close(first, second, names=SHAPE, tolerance=1e-4):
    for name in names:
        np.testing.assert_allclose(first[name], second[name], rtol=tolerance, equal_nan=False, err_msg=name)


def direct_log_likelihood(field, reach, nugget, **model):
    """The mean over all pairs of the four-dimensional normal log-density."""
    values = np.stack([field["u"], field["v"]], axis=-1)
    padded = np.pad(values, ((reach, reach), (reach, reach), (0, 0)), constant_values=np.nan)
    lags = np.arange(-reach, reach + 1)
    blocks = wind.covariance(lags, lags[:, None], variables=["u", "v"], **model).values
    own, densities = blocks[reach, reach] + nugget * np.eye(2), []
    for i, j in np.ndindex(blocks.shape[:2]):
        if (i, j) != (reach, reach):
            pairs = np.concatenate([values, padded[i : i + len(values), j : j + values.shape[1]]], -1).reshape(-1, 4)
            matrix = np.block([[own, blocks[i, j]], [blocks[i, j].T, own]])
            densities.append(stats.multivariate_normal(cov=matrix).logpdf(pairs[np.isfinite(pairs).all(axis=1)]))
    return np.concatenate(densities).mean()


@pytest.mark.parametrize("nugget", [False, True])
def test_the_fit_maximizes_the_directly_summed_likelihood(fields, nugget):
    random = np.random.default_rng(0)
    field = fields.isel(realization=0, y=slice(40), x=slice(45)) + 0.3 * nugget * random.normal(size=(40, 45))
    field["v"] = field["v"].where(random.random((40, 45)) > 0.2)
    fitted = wind.fit(field, lags=7, nugget=nugget, center=False)
    best = {name: float(fitted[name]) for name in (*MODEL, "nugget")}
    top = direct_log_likelihood(field, 3, **best)
    assert top == pytest.approx(float(fitted["log_likelihood"]), abs=1e-10)
    for name in (*MODEL, *["nugget"] * nugget):
        for factor in (0.998, 1.002):
            assert direct_log_likelihood(field, 3, **best | {name: best[name] * factor}) < top, name


@pytest.mark.parametrize("nu", [1.24, 2.5, 5])
def test_parameters_come_back_within_sampling_error(nu):
    model = MODEL | {"nu": nu, "r1": 0.8, "r2": 0.5}
    fitted = wind.fit(wind.simulate(shape=(90, 90), realizations=16, variables=["u", "v"], **model), lags=7).compute()
    assert set(words(fitted["status"])) == {"ok"}
    for name, truth in (model | {"ratio": 0.6}).items():
        assert abs(fitted[name].mean() - truth) < 3.5 * fitted[name].std() / 4, name
        assert fitted[name].std() < 0.25 * truth, name  # or the line above would say little


def test_a_nugget_is_found_and_keeps_the_smoothness_right(fields):
    noisy = fields + xr.Dataset(
        {n: (fields["u"].dims, np.random.default_rng(ord(n)).normal(0, 0.3, fields["u"].shape)) for n in "uv"}
    )
    fitted = wind.fit(noisy, lags=11, pool=True, nugget=True)
    assert float(fitted["nugget"]) == pytest.approx(0.09, abs=0.02)
    assert float(fitted["nu"]) == pytest.approx(1.5, abs=0.07)
    assert wind.fit(noisy, lags=11, pool=True)["nu"] < fitted["nu"] - 0.03


def test_pooling_is_the_fit_of_fields_set_far_apart(fields):
    few = fields.isel(realization=slice(4))
    mosaic = xr.Dataset(
        {
            n: (("y", "x"), np.pad(few[n], ((0, 0), (0, 5), (0, 0)), constant_values=np.nan).reshape(-1, 80))
            for n in "uv"
        }
    )
    close(wind.fit(few, lags=9, pool=True, center=False), wind.fit(mosaic, lags=9, center=False))
    levels = xr.concat([few, 2 * few], "level")
    pooled = wind.fit(levels, lags=9, pool_over="realization")
    assert float(pooled["sigma_psi"][1] / pooled["sigma_psi"][0]) == pytest.approx(2)


def test_the_numerical_ratio_and_the_correlations_are_the_plain_sums(fields):
    field = fields.isel(realization=0)
    fitted, (u, v) = wind.fit(field, lags=5, center=False), field.values()
    divergence, vorticity = u.differentiate("x") + v.differentiate("y"), v.differentiate("x") - u.differentiate("y")
    norms = [np.linalg.norm(each[1:-1, 1:-1]) for each in (divergence, vorticity)]
    assert float(fitted["ratio_numerical"]) == pytest.approx(norms[0] / norms[1])
    expected = (u * u.shift(x=-2, y=1)).mean() / (u * u).mean()
    assert float(fitted["correlation"].sel(components="uu", lag_x=2, lag_y=-1)) == pytest.approx(float(expected))


@settings(max_examples=8)
@given(st.floats(1e-6, 1e6), st.floats(0.01, 1e5), st.floats(-30, 30))
def test_units_and_a_mean_wind_change_nothing(fields, speed, length, mean):
    field = fields.isel(realization=1)
    plain, other = wind.fit(field, lags=7), wind.fit((field + mean) * speed, lags=7, spacing=length)
    other = other.assign(
        r1=other["r1"] * length, r2=other["r2"] * length, sigma_chi=other["sigma_chi"] / speed / length
    )
    close(plain, other, [*SHAPE, "sigma_chi"])


def test_a_quarter_turn_turns_theta(fields):
    field = fields.isel(realization=0)
    turned = xr.Dataset({"u": (("y", "x"), -np.rot90(field["v"], -1)), "v": (("y", "x"), np.rot90(field["u"], -1))})
    plain = wind.fit(field, lags=9)
    close(plain.assign(theta=(plain["theta"] + np.pi / 2) % np.pi), wind.fit(turned, lags=9))


def test_grids_are_read_whatever_their_names_order_and_units(fields):
    field = fields.isel(realization=0)
    expected, degree = wind.fit(field, lags=7, spacing=2000), 6_371_000 * np.pi / 180
    latitude = 60 + (np.arange(70) - 34.5) * 2000 / degree
    longitude = (359 + np.arange(80) * 4000 / degree) % 360
    backwards, bare = slice(None, None, -1), field.drop_vars(["y", "x"])
    in_km = {axis: (axis, 2 * field[axis].values, {"units": "km"}) for axis in "yx"}
    for variant in (
        bare.rename(y="lat", x="lon").assign_coords(lat=latitude, lon=longitude).isel(lat=backwards).transpose(),
        bare.rename(y="j", x="i").assign_coords(latitude=("j", latitude), longitude=("i", longitude)),
        field.assign_coords(in_km).isel(x=backwards).transpose("x", "y"),
        bare.rename(y="a", x="b").assign_coords(a=2000 * np.arange(70), b=2000 * np.arange(80)).expand_dims("time", 2),
        field.assign_coords(x=2000 * np.arange(80), y=2000 * np.arange(70)).rename(y="row").transpose(),
        field.assign({name: (field[name] * 3.6).assign_attrs(units="km/h") for name in "uv"}).assign_coords(in_km),
    ):
        close(wind.fit(variant, lags=7), expected, [*SHAPE, "sigma_psi"])


def test_a_projected_grid_is_measured_and_earth_relative_wind_is_turned(fields):
    field = fields.isel(realization=0).drop_vars(["y", "x"]).rename(y="j", x="i")
    expected = wind.fit(field, lags=7, spacing=2000)
    y, x = 2000 * (np.mgrid[:70, :80] - np.array([200, -100])[:, None, None])  # a plane that touches the North Pole
    bearing = np.arctan2(x, -y)
    place = {"lat": 90 - np.degrees(np.hypot(x, y) / 6_371_000), "lon": np.degrees(bearing)}
    field = field.assign_coords({name: (("j", "i"), values) for name, values in place.items()})
    east = (field["u"] + 1j * field["v"]) * np.exp(-1j * bearing)
    earth = field.assign(u=east.real.assign_attrs(standard_name="eastward_wind"), v=east.imag)
    for variant in (field, field.isel(j=slice(None, None, -1)), earth):
        close(wind.fit(variant, lags=7), expected, tolerance=5e-3)


def test_earth_relative_wind_on_a_projection_that_is_upside_down(fields):
    field = fields.isel(realization=0).assign_coords({a: (a, 2.0 * fields[a].values, {"units": "km"}) for a in "yx"})
    y, x = xr.broadcast(1000 * field["y"] + 4e5, 1000 * field["x"] - 8e4)  # beyond the pole, x points west
    bearing = np.arctan2(x, -y)
    east = (field["u"] + 1j * field["v"]) * np.exp(-1j * bearing)
    earth = field.assign(u=east.real.assign_attrs(standard_name="eastward_wind"), v=east.imag)
    earth.coords["lat"] = ("y", "x"), 90 - np.degrees(np.hypot(x, y).values / 6_371_000)
    earth.coords["lon"] = ("y", "x"), np.degrees(bearing.values)
    fitted = wind.fit(earth.isel(y=slice(None, None, -1)), lags=7)
    close(fitted, wind.fit(field, lags=7), [*SHAPE, "mean_u", "mean_v"], tolerance=0.01)


@pytest.mark.parametrize("code", [-999, np.float32(-999.9), 9999, 1e20, 9.969209968386869e36])
def test_an_undeclared_fill_value_is_a_gap(fields, code):
    field = fields.isel(realization=0)
    good = (field["x"] != 70) | (field["y"] != 60)
    for spoilt in (field.where(good, code), field.where(good, code).chunk(x=30)):
        assert_same_bits(wind.fit(spoilt, lags=5, starts=1), wind.fit(field.where(good), lags=5, starts=1))


def test_a_mask_is_the_same_as_gaps(fields):
    few = fields.isel(realization=slice(2))
    mask = (few["x"] - 30) ** 2 + (few["y"] - 30) ** 2 > 200
    spoilt = few.where(mask, 1e3)
    assert_same_bits(wind.fit(spoilt, mask.isel(y=slice(None, None, -1)), lags=7), wind.fit(few.where(mask), lags=7))
    with pytest.raises(InputError, match="different grids"):
        wind.fit(few, mask.isel(x=slice(9)))


def test_bad_fields_are_flagged_and_harm_no_other(fields):
    good, random = fields.isel(realization=0, drop=True), np.random.default_rng(0)
    draw = lambda **model: wind.simulate(shape=(70, 80), **MODEL | model).isel(realization=0, drop=True)[["u", "v"]]  # noqa: E731
    cases = {
        "ok": good,
        "no_data": good * np.nan,
        "too_little_data": good.where((good["x"] < 2) & (good["y"] < 1)),
        "constant": good * 0 + 0.1,
        "uncorrelated": good.map(lambda array: array.copy(data=random.normal(size=array.shape))),
        "range_beyond_domain": good + xr.Dataset({"u": good["y"] + good["x"], "v": 2 * good["x"] - good["y"]}),
        "extreme_ratio": draw(sigma_chi=0, nu=3, r1=1.2, r2=1),
        "rho_near_one": draw(rho=1, nu=3, r1=1.2, r2=1),
    }
    stack = xr.concat(list(cases.values()), "case").compute()
    fitted = wind.fit(stack, lags=5)
    assert words(fitted["status"]) == list(cases)
    assert fitted[SHAPE].isel(case=slice(1, None)).to_dataarray().isnull().all()
    assert_same_bits(fitted.isel(case=0), wind.fit(good, lags=5))
    assert wind.fit(stack.isel(case=-1), lags=5, keep_flagged=True)["rho"] > 0.98


def test_a_search_that_is_cut_short_gives_no_numbers(fields, monkeypatch):
    monkeypatch.setattr("hyetos.wind.likelihood._ITERATIONS", 2)
    fitted = wind.fit(fields.isel(realization=[0]), lags=7, keep_flagged=True)
    assert words(fitted["status"]) == ["not_converged"]
    assert fitted["nu"].isnull().all()


def test_the_bootstrap_has_the_spread_of_true_replicates(fields):
    gappy = fields.where(fields["x"] < 45)
    spread = wind.fit(gappy, lags=7, starts=1)[SHAPE].std()
    fitted = wind.fit(gappy.isel(realization=slice(2)), lags=7, starts=1, bootstrap=30).compute()
    for name in SHAPE:
        assert 0.6 < fitted["standard_error"].sel(parameter=name).mean() / spread[name] < 1.6, name
        centre = fitted["bootstrap_estimate"].sel(parameter=name).median("sample")
        assert (abs(centre - fitted[name]) < spread[name]).all(), name
    pooled = wind.fit(gappy.isel(realization=slice(9)), lags=7, starts=1, bootstrap=20, pool=True)
    assert 0.2 < pooled["standard_error"].sel(parameter="ratio") / spread["ratio"] < 0.55


@pytest.mark.parametrize("pool", [False, True])
def test_the_same_bits_however_it_is_cut(fields, client, no_compute, tmp_path, pool):
    few = fields.isel(realization=slice(3)).where(fields["realization"] != 1)
    options = {"lags": 7, "pool": pool, "bootstrap": 3, "nugget": True}
    expected = wind.fit(few, **options).compute()
    with no_compute():
        lazy = wind.fit(few.chunk(realization=2, y=30), **options)
    assert_same_bits(expected, lazy.compute(scheduler=client))
    hyetos.write(lazy, tmp_path / "fit.zarr")
    assert_same_bits(expected, hyetos.open_result(tmp_path / "fit.zarr"))
    longer = wind.fit(few, **options | {"bootstrap": 4})["bootstrap_estimate"]
    np.testing.assert_array_equal(longer.isel(sample=slice(3)), expected["bootstrap_estimate"])


@pytest.mark.parametrize(("lags", "expected"), [(11, (1.73, 0.84, -0.39)), (41, (1.53, 0.53, -0.50))])
def test_era5_matches_an_independent_fit(data, lags, expected):
    era5 = hyetos.open_dataset(data / "wind" / "era5_1995-07-14T12.nc")
    fitted = wind.fit(era5, lags=lags, spacing=1).squeeze().compute()
    np.testing.assert_allclose([fitted["nu"], fitted["ratio"], fitted["rho"]], expected, atol=0.005)
    assert fitted.attrs["lag_window"] == [lags, lags]
    with pytest.warns(DataWarning, match="flat"):
        assert wind.fit(era5).attrs["grid_spacing"] == pytest.approx([27_799, 22_201], abs=2)


def test_raw_arome_wind_aloft_is_flagged(data):
    arome = hyetos.open_dataset(data / "wind" / "fc2018071000+012grib_fp", level="500hPa")
    fitted = wind.fit(arome).compute()
    assert fitted.attrs["grid_spacing"] == pytest.approx([2500, 2500], abs=5)
    assert (fitted["status"] > 1).all()
    assert fitted["nu"].isnull().all()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: f["u"], {}, "u and v"),
        (lambda f: f.rename(v="w"), {}, "u and v"),
        (lambda f: f.assign(v=f["v"].rename(x="x_v")), {}, "staggered"),
        (lambda f: f.isel(x=[0, 1, 5]), {}, "evenly"),
        (lambda f: f.isel(x=[0]), {}, "2 x 2"),
        (lambda f: f.isel(x=0), {}, "grid"),
        (lambda f: f.stack(point=["y", "x"]), {}, "separate places"),
        (lambda f: f.assign(u=f["u"].assign_attrs(units="K")), {}, "unit"),
        (lambda f: f.assign_coords(x=f["x"].assign_attrs(units="km"), y=f["y"].values), {}, "both a unit"),
        (lambda f: f.assign_coords(x=f["x"].assign_attrs(units="grid points")), {}, "both a unit"),
        (lambda f: f, {"lags": 10}, "odd"),
        (lambda f: f, {"pool_over": "member"}, "realization"),
    ],
)
def test_bad_input(fields, change, options, message):
    with pytest.raises(InputError, match=message):
        wind.fit(change(fields), **options)
