import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hyetos
from servers import web_server
from support import rain


def curvilinear():
    pr = rain(12, years=2)
    row, column = np.mgrid[:3, :4]
    coords = {
        "t": pr["time"].values,
        "XLAT": (("j", "i"), 40.0 + row + column / 4),
        "XLONG": (("j", "i"), 358.0 + column),
    }
    return xr.DataArray(pr.values.reshape(3, 4, -1), coords, ("j", "i", "t"), name="RAIN", attrs={"units": "mm/day"})


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_packed_curvilinear_netcdf_plain_gzipped_and_on_the_web(tmp_path, client, form):
    grid = curvilinear().transpose("i", "t", "j")
    grid.to_netcdf(
        tmp_path / "a", format=form, encoding={"RAIN": {"dtype": "i2", "scale_factor": 0.1, "_FillValue": -1}}
    )
    (tmp_path / "b").write_bytes(gzip.compress((tmp_path / "a").read_bytes()))
    with web_server(tmp_path) as url:
        for source in (tmp_path / "a", tmp_path / "b", f"{url}/a", f"{url}/b"):
            pr = hyetos.open_dataset(source)["pr"].compute(scheduler=client)
            xr.testing.assert_allclose(pr, grid.rename(t="time"))


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_netcdf_file_that_is_cut_short_is_refused(tmp_path, form):
    curvilinear().to_netcdf(tmp_path / "a", format=form)
    (tmp_path / "a").write_bytes((tmp_path / "a").read_bytes()[:-500])
    with pytest.raises(hyetos.InputError, match="cut short"):
        hyetos.open_dataset(tmp_path / "a")


def test_selection_and_aggregation(tmp_path):
    grid = curvilinear()
    grid.to_netcdf(tmp_path / "a")
    pr = hyetos.open_dataset(tmp_path / "a", bbox=(-1, 41, 0, 41.9), period=("1982-02", "1982-02"), aggregate="7d")[
        "pr"
    ]
    np.testing.assert_allclose(pr[0], grid[1, 1:3].sel(t="1982-02").coarsen(t=7).sum())
    with pytest.raises(hyetos.InputError, match="nothing lies in the box"):
        hyetos.open_dataset(tmp_path / "a", bbox=(10, 0, 20, 5))


def test_files_of_single_days_and_of_single_stations(tmp_path):
    pr = rain(3, years=1)[:, :5]
    for day in (0, 1, 2, 4):
        pr.isel(time=day).to_netcdf(tmp_path / f"day{day}.nc")
    for station in range(3):
        pr.isel(station=[station]).to_netcdf(tmp_path / f"station{station}.nc")
    xr.testing.assert_equal(hyetos.open_dataset(tmp_path / "station*")["pr"], pr)
    xr.testing.assert_equal(
        hyetos.open_dataset(tmp_path / "day*")["pr"].transpose(*pr.dims), pr.where(pr["time"].dt.day != 4)
    )


def test_two_rain_variables_are_not_guessed(tmp_path):
    xr.Dataset({"pr": rain(1), "tp": rain(1)}).to_netcdf(tmp_path / "a")
    with pytest.raises(hyetos.InputError, match="which of pr, tp"):
        hyetos.open_dataset(tmp_path / "a")


def forecast(times):
    coords = {
        "init": pd.date_range("2000", periods=times),
        "step": ("step", [0, 6, 12, 18], {"units": "hours"}),
        "number": [0, 1],
    }
    amounts = np.random.default_rng(0).exponential(3, (times, 4, 2)) * np.array([0, 1, 1, 1])[:, None]
    return xr.DataArray(amounts, coords, ("init", "step", "number"), name="tp")


@pytest.mark.parametrize("running", [False, True])
def test_forecasts_in_metres_become_mm_per_step(tmp_path, running):
    steps = forecast(30)
    (steps.copy(data=steps.values.cumsum(1)) if running else steps).pipe(lambda a: a / 1000).assign_attrs(
        units="m"
    ).to_netcdf(tmp_path / "a")
    pr = hyetos.open_dataset(tmp_path / "a")["pr"]
    assert pr.dims == ("time", "lead", "member")
    np.testing.assert_allclose(pr.sel(lead=pd.to_timedelta([6, 12, 18], "h")), steps[:, 1:])


def test_too_little_evidence_of_running_totals_asks_for_the_flag(tmp_path):
    steps = forecast(2)
    steps.copy(data=steps.values.cumsum(1)).assign_attrs(units="mm").to_netcdf(tmp_path / "a")
    with pytest.raises(hyetos.InputError, match="--accumulation since-start or per-step"):
        hyetos.open_dataset(tmp_path / "a")
    np.testing.assert_allclose(hyetos.open_dataset(tmp_path / "a", accumulation="since-start")["pr"], steps[:, 1:])


def test_wind_at_a_level_in_metres_a_second(tmp_path):
    ua = xr.DataArray(
        np.arange(8.0).reshape(2, 2, 2), {"plev": ("plev", [85000, 50000], {"units": "Pa"})}, ("plev", "y", "x")
    )
    xr.Dataset({"ua": ua.assign_attrs(units="km/h"), "va": (-ua).assign_attrs(units="km/h")}).to_netcdf(tmp_path / "a")
    with pytest.raises(hyetos.InputError, match="--level with one of 85000, 50000"):
        hyetos.open_dataset(tmp_path / "a")
    np.testing.assert_allclose(hyetos.open_dataset(tmp_path / "a", level="500hPa")["v"], -ua[1] / 3.6)
