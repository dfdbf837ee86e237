"""Arrays as gridded products, models and forecast archives write them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hyetos

RANDOM = np.random.default_rng(0)
RAIN = np.round(RANDOM.exponential(2, (96, 2, 4)) * (RANDOM.random((96, 2, 4)) < 0.3), 1)
DAYS = pd.date_range("2001-01-01", periods=96)
HOURS = pd.date_range("2001-01-01 01:00", periods=96, freq="h")


def grid(values=RAIN, time=DAYS, **attrs):
    return xr.DataArray(values, {"time": time, "lat": [40.1, 41.1], "lon": [0.0, 1, 358, 359]}, attrs=attrs)


@pytest.fixture
def read(tmp_path):
    def write_and_open(*files, **hints):
        paths = [tmp_path / f"{len(list(tmp_path.iterdir()))}-{k}.nc" for k in range(len(files))]
        for variables, path in zip(files, paths, strict=True):
            xr.Dataset(variables).to_netcdf(path)
        return hyetos.open_dataset(paths, **hints).compute(scheduler="synchronous")

    return write_and_open


@pytest.mark.parametrize("files", [1, 4])
def test_era5_land_starts_its_totals_again_after_midnight(read, files):
    totals = grid(RAIN.reshape(4, 24, 2, 4).cumsum(1).reshape(RAIN.shape) / 1000, HOURS, units="m")
    parts = [{"tp": totals[rows]} for rows in np.split(np.arange(96), files)]
    with pytest.raises(hyetos.InputError, match="--accumulation restart-1d"):
        read(*parts)
    np.testing.assert_allclose(read(*parts, accumulation="restart-1d")["pr"], RAIN, atol=1e-9)


def test_totals_that_start_again_at_another_hour_are_refused(read):
    totals = grid(RAIN.reshape(4, 24, 2, 4).cumsum(1).reshape(RAIN.shape), HOURS + pd.Timedelta(hours=8), units="mm")
    with pytest.raises(hyetos.InputError, match="start again at 09:00"):
        read({"pr": totals})


def test_a_models_total_since_its_start(read):
    file = {"RAINNC": grid(RAIN.cumsum(0), units="mm", description="ACCUMULATED TOTAL GRID SCALE PRECIPITATION")}
    with pytest.raises(hyetos.InputError, match="--accumulation since-start"):
        read(file)
    pr = read(file, accumulation="since-start")["pr"]
    np.testing.assert_allclose(pr[1:], RAIN[1:], atol=1e-9)
    assert pr[0].isnull().all()


def test_amounts_that_cover_a_part_of_each_step_give_a_warning(read):
    times = pd.date_range("2001", periods=96, freq="6h")
    era5 = {"tp": grid(RAIN / 1000, times, units="m", long_name="Total precipitation")}
    with pytest.warns(hyetos.DataWarning, match="ERA5's amounts cover one hour"):
        read(era5)
    np.testing.assert_allclose(read(era5, accumulation="per-step")["pr"], RAIN)
    pr = grid(time=times, units="mm")
    pr["time"].attrs["bounds"], pr["time"].encoding["units"] = "bounds", "hours since 2000-01-01"
    with pytest.warns(hyetos.DataWarning, match="covers 1h, but its times are 6h apart"):
        read({"pr": pr, "bounds": (("time", "two"), np.stack([times - pd.Timedelta(hours=1), times], 1))})


def forecast(values):
    """Eight runs of twelve leads, as cfgrib names them."""
    coords = {"time": DAYS[:8], "step": pd.to_timedelta(np.arange(3, 39, 3), "h"), "x": np.arange(8)}
    tp = xr.DataArray(values, coords, attrs={"units": "kg m**-2"})
    return tp.assign_coords(valid_time=tp["time"] + tp["step"])


STEPS = RAIN.reshape(8, 12, 8)


def test_a_total_without_its_predecessor_is_left_out(read):
    pr = read({"tp": forecast(STEPS.cumsum(1))[:, 4:]})["pr"]
    np.testing.assert_allclose(pr, STEPS[:, 5:], atol=1e-9)


def test_running_totals_with_packing_errors(read):
    noise = np.random.default_rng(1).uniform(-0.08, 0.08, STEPS.shape)
    np.testing.assert_allclose(read({"tp": forecast(STEPS.cumsum(1) + noise + 0.08)})["pr"], STEPS, atol=0.16)


def test_running_totals_in_a_file_for_each_lead(read):
    totals = forecast(STEPS.cumsum(1))
    pr = read(*({"tp": totals.isel(step=lead)} for lead in range(4)))["pr"]
    np.testing.assert_allclose(pr, STEPS[:, :4], atol=1e-9)


def test_ncep_starts_its_totals_again_every_six_hours(read):
    file = {"tp": forecast(STEPS.reshape(8, 6, 2, 8).cumsum(2).reshape(STEPS.shape))}
    with pytest.raises(hyetos.InputError, match="--accumulation restart-6h"):
        read(file)
    np.testing.assert_allclose(read(file, accumulation="restart-6h")["pr"], STEPS, atol=1e-9)


@pytest.mark.parametrize("first", [0, 2])
def test_ecmwf_grib_1_labels_running_totals_with_their_end(tmp_path, first):
    import eccodes

    steps = np.random.default_rng(0).exponential(2, (5, 31, 16))
    with open(tmp_path / "a", "wb") as file:
        for k in range(first, 5):
            handle = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
            for key, value in {"indicatorOfParameter": 228, "P1": 6 * k + 6, "bitsPerValue": 24}.items():
                eccodes.codes_set(handle, key, value)
            eccodes.codes_set_values(handle, steps[: k + 1].sum(0).ravel() / 1000)
            file.write(eccodes.codes_get_message(handle))
    pr = hyetos.open_dataset(tmp_path / "a")["pr"].compute(scheduler="synchronous")
    np.testing.assert_allclose(pr[0], steps[first + bool(first) :], atol=1e-3)


@pytest.mark.parametrize(
    ("code", "dtype", "attrs", "hints"),
    [
        (9999, "f4", {"valid_range": np.float32([0, 1000])}, {}),
        (9999, "f4", {"missing_value": "9999"}, {}),
        (9999, "f4", {}, {"missing": "9999"}),
        (32767, "i2", {}, {}),
        (65535, "u2", {"scale_factor": 1.0}, {}),
    ],
)
def test_codes_that_xarray_leaves_as_numbers(read, code, dtype, attrs, hints):
    values = RAIN.round()
    values[5] = code
    pr = read({"pr": grid(values.astype(dtype), units="mm", **attrs)}, **hints)["pr"]
    np.testing.assert_array_equal(pr, np.where(values == code, np.nan, values))


def test_a_valid_range_left_over_from_another_unit_removes_no_rain(read):
    np.testing.assert_array_equal(read({"pr": grid(units="mm/day", valid_range=[0, 0.032])})["pr"], RAIN)


def test_the_rain_is_known_by_its_description(read):
    np.testing.assert_array_equal(read({"Rainf": grid(units="kg m-2"), "Tair": grid(units="K")})["pr"], RAIN)
    with pytest.raises(hyetos.InputError, match="--variable"):
        read({"e": grid(units="m", long_name="Evaporation")})


@pytest.mark.parametrize("time", [DAYS.strftime("%Y%m%d").astype(int), DAYS.strftime("%F").to_numpy(object)])
def test_dates_without_cf_units(read, time):
    np.testing.assert_array_equal(read({"pr": grid(time=time, units="mm")})["time"], DAYS)


def test_files_that_differ_in_precision_and_spelling(read):
    later = grid(units="mm d-1")[50:]
    pr = read({"pr": grid(units="mm/day")[:50]}, {"pr": later.assign_coords(lat=later["lat"].astype("f4"))})["pr"]
    np.testing.assert_array_equal(pr, RAIN)


def test_a_box_across_the_seam_of_a_grid_keeps_neighbours_together(read):
    pr = read({"pr": grid(units="mm")}, bbox=(-2, 40, 1, 42))["pr"]
    assert pr["lon"].values.tolist() == [-2, -1, 0, 1]
    np.testing.assert_array_equal(pr, RAIN[..., [2, 3, 0, 1]])


U, V = grid(units="m/s"), grid(-RAIN, units="ms-1")


@pytest.mark.parametrize(
    ("files", "hints"),
    [
        ([{"uwnd": U}, {"vwnd": V}], {}),
        ([{"vas": V[:9]}, {"uas": U}, {"vas": V[9:]}], {"variable": "uas,vas"}),
        ([{"U_10M": U, "V_10M": V}], {"level": "10m"}),
        ([{"UGRD_10maboveground": U, "VGRD_10maboveground": V}], {}),
        ([{"eastward_wind": U, "northward_wind": V}], {}),
        ([{"u10": V, "v10": U, "u100": U, "v100": V}], {"level": "100m"}),
    ],
)
def test_wind_under_other_names_and_in_separate_files(read, files, hints):
    np.testing.assert_array_equal(read(*files, **hints)[["u", "v"]].to_dataarray(), [RAIN, -RAIN])


def test_wind_that_is_incomplete_or_at_another_level(read):
    assert read({"u": U.where(U == 0, -9999), "v": V})["u"].count() == (RAIN == 0).sum()
    with pytest.raises(hyetos.InputError, match="only one component"):
        read({"uwnd": U})
    level = {"level": ("level", [850, 500], {"units": "millibars"})}
    with pytest.raises(hyetos.InputError, match="--level with one of"):
        read({"u": U.expand_dims(level=2).assign_coords(level), "v": V.expand_dims(level=2)}, level="500m")
