"""Every real file against the figures published with the data."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hyetos

CORRECT = """
aemet/0076.CSV.gz 1924-03-01 2012-09-30 30073 47325.2 186.7 1953-09-25
aemet/1024E.CSV.gz 1928-01-01 2012-09-30 30925 131275.1 167.7 1997-05-31
aemet/1387.CSV.gz 1930-10-01 2012-09-30 29951 81171.9 132.7 1999-03-08
aemet/2462.CSV.gz 1946-01-01 2012-09-30 24348 87632.6 150.0 1996-01-21
aemet/8416.CSV.gz 1937-11-01 2012-09-30 27357 33732.2 262.6 1956-11-17
aemet/C447A.CSV.gz 1944-01-01 2012-09-30 20906 33307.3 260.3 1977-04-10
ghcn/ASN00066062.dly 1858-07-01 2020-08-31 59223 196432.0 327.6 1986-08-06
ghcn/UK000056225.dly 1827-01-01 2025-03-29 72345 129773.9 87.9 1968-07-10
ghcn/USC00042319.dly 1961-04-26 2025-07-05 23340 3624.4 55.9 2023-08-20
ghcn/USC00044534.dly 1955-02-01 2025-07-05 14653 6698.1 57.7 2023-02-25
ghcn/USW00012960.dly 1969-06-01 2025-07-05 20489 70794.7 408.2 2017-08-27
ghcn/USW00023174.dly 1944-08-01 2025-07-05 29559 24494.4 142.2 1967-11-21
RR_STAID000027.txt 1804-05-01 2005-04-30 73322 94809.9 90.0 1981-07-19
produkt_klima_tag_* 1945-01-01 2020-12-31 27486 131868.0 112.8 1945-08-10
IDCJAC0009_* 1858-07-01 2020-08-31 59221 196437.5 327.6 1986-08-06
"""


@pytest.mark.parametrize("row", CORRECT.strip().splitlines(), ids=lambda row: row.split()[0])
def test_agency_files(data, row):
    file, first, last, days, total, largest, on = row.split()
    valid = hyetos.open_dataset(data / "stations" / file)["pr"].squeeze("station").to_series().dropna()
    assert [str(time.date()) for time in (valid.index[0], valid.index[-1], valid.idxmax())] == [first, last, on]
    assert (valid.size, round(valid.sum(), 1), valid.max()) == (int(days), float(total), float(largest))


@pytest.mark.parametrize(
    ("file", "column", "skip", "units", "mm", "hints"),
    [
        ("Seattle2014.csv", "PRCP", 0, "0.1 mm", 0.1, {}),
        ("sitka_weather_2021_full.csv", "PRCP", 0, "in", 25.4, {}),
        ("USW00023066_data.csv", "PRCP", 7, "mm", 1, {}),
        ("central_park.csv", "PRCP", 0, "mm", 1, {}),
        ("fort_collins.csv", "Prec", 0, "in", 25.4, {}),
        ("sw_england.csv", "rain", 0, "mm", 1, {"start": "1914-01-01"}),
        ("florida_hourly.parquet", "ppt", 0, "mm", 1, {}),
    ],
)
def test_tables_without_a_unit_ask_for_it_and_then_agree_with_pandas(data, file, column, skip, units, mm, hints):
    path = data / "stations" / file
    with pytest.raises(hyetos.InputError, match="--units"):
        hyetos.open_dataset(path, **hints)
    table = pd.read_parquet(path) if "parquet" in file else pd.read_csv(path, skiprows=skip, low_memory=False)
    ours = hyetos.open_dataset(path, units=units, **hints)["pr"].values
    np.testing.assert_allclose(ours[~np.isnan(ours)], table[column].dropna() * mm)


@pytest.mark.parametrize(
    ("file", "units"),
    [("stations/Seattle2014.csv", "mm"), ("stations/fort_collins.csv", "mm"), ("grids/okla.nc", "in")],
)
def test_a_wrong_unit_gives_a_warning(data, file, units):
    with pytest.warns(hyetos.DataWarning, match="implausible"):
        hyetos.open_dataset(data / file, units=units)


def test_aemet_files_get_their_positions_from_the_station_list(data):
    gauges = hyetos.open_dataset(data / "stations/aemet/*.gz")
    network = xr.load_dataset(data / "stations/aemet_network.nc").sel(station=gauges["station"].values)
    for name in ("lat", "lon"):
        np.testing.assert_allclose(gauges[name], network[name], atol=1e-4)
    assert gauges["name"].values.tolist() == network["name"].values.tolist()


@pytest.mark.parametrize(
    ("file", "name", "mm", "hints"),
    [
        ("stations/aemet_network.nc", "pr", 1, {}),
        ("stations/ahccd_1950-2013.nc", "pr", 1, {}),
        ("grids/CanESM2_1950-2100.nc", "pr", 86400, {}),
        ("grids/pr_day_HadGEM2-CC_360day_2095.nc", "pr", 86400, {}),
        ("grids/rr_0.25deg_reg_1950-2016.nc", "rr", 1, {}),
        ("grids/okla.nc", "array-e1c14ffade6ee26771a672a457a71247", 1, {"units": "mm"}),
    ],
)
def test_grids_agree_with_xarray(data, file, name, mm, hints):
    theirs = xr.load_dataset(data / file)[name]
    np.testing.assert_allclose(hyetos.open_dataset(data / file, **hints)["pr"], theirs.clip(min=0) * mm, rtol=1e-6)


@pytest.mark.parametrize("file", ["innsbruck_18-30h.csv", "innsbruck_days5-8.csv"])
def test_forecast_tables(data, file):
    table = pd.read_csv(data / "forecasts" / file, index_col=0, parse_dates=True)
    ours = hyetos.open_dataset(data / "forecasts" / file, units="mm").compute().dropna("time")
    np.testing.assert_array_equal(ours["time"], table.index)
    np.testing.assert_allclose(ours["observed"], table["rain"])
    np.testing.assert_allclose(ours["pr"].transpose("time", "member"), table.filter(like="rainfc"))


def test_a_forecast_table_without_station_names_loses_no_row(data):
    table = pd.read_csv(data / "forecasts/pacific_northwest.csv")
    with pytest.warns(hyetos.DataWarning, match="names no stations"):
        ours = hyetos.open_dataset(data / "forecasts/pacific_northwest.csv", units="0.01 in").compute()
    assert (ours["observed"].count(), ours.sizes["member"]) == (len(table), 9)
    assert ours["pr"].sum().item() == pytest.approx(table.iloc[:, :9].sum().sum() * 0.254)


def test_grib_rain(data):
    (hrrr,) = (data / "forecasts").glob("subset*.grib2")
    with pytest.raises(hyetos.InputError, match="--accumulation 12h or 1h"):
        hyetos.open_dataset(hrrr)
    for period, largest in (("12h", 135.36), ("1h", 42.12)):
        assert hyetos.open_dataset(hrrr, accumulation=period)["pr"].max().values == pytest.approx(largest, abs=0.005)
    ngm = hyetos.open_dataset(data / "forecasts/ngm.grb")["pr"]
    assert (ngm.attrs["accumulation_period"], ngm.indexes["lead"][0]) == ("12h", pd.Timedelta(hours=48))


def test_grib_running_totals_in_several_files_become_steps_and_leave_no_index(data, tmp_path):
    for file in (data / "wind").glob("*grib_fp"):
        (tmp_path / file.name).symlink_to(file)
    steps = hyetos.open_dataset(tmp_path / "*")["pr"]
    keys = {"indexpath": "", "filter_by_keys": {"shortName": "tp"}}
    total = xr.load_dataset(data / "wind/fc2018071000+036grib_fp", engine="cfgrib", backend_kwargs=keys)["tp"]
    np.testing.assert_allclose(steps.sum("lead", skipna=False).squeeze(), total, atol=0.01)
    assert len(list(tmp_path.iterdir())) == 3


def test_wind(data):
    arome = data / "wind/fc2018071000+012grib_fp"
    keys = {"indexpath": "", "filter_by_keys": {"shortName": "v", "typeOfLevel": "isobaricInhPa"}}
    theirs = xr.load_dataset(arome, engine="cfgrib", backend_kwargs=keys)["v"].sel(isobaricInhPa=500)
    np.testing.assert_array_equal(hyetos.open_dataset(arome, level="500hPa")["v"].squeeze(), theirs)
    with pytest.raises(hyetos.InputError, match="one of 500hPa, 500m"):
        hyetos.open_dataset(arome, level=500)
    era5 = data / "wind/era5_1995-07-14T12.nc"
    np.testing.assert_array_equal(hyetos.open_dataset(era5)["u"], xr.load_dataset(era5)["u10"])
