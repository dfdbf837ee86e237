import intake
import numpy as np
import pytest
import xarray as xr

import hyetos
from support import ROOT, rain


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
@pytest.mark.parametrize("kind", ["netcdf", "many", "zarr2", "zarr3"])
def test_array_files_open_lazily_in_mm(tmp_path, no_compute, kind, calendar):
    pr = rain(3, years=3, calendar=calendar)
    flux = (pr / 86400).assign_attrs(units="kg m-2 s-1").rename(time="day").to_dataset(name="precip")
    flux["station"] = flux["station"].astype(object)
    if kind == "netcdf":
        flux.to_netcdf(tmp_path / "a")
    elif kind == "many":
        for name, days in (("b", slice(0, 500)), ("a", slice(500, None))):
            flux.isel(day=days).to_netcdf(tmp_path / name)
    else:
        flux.to_zarr(tmp_path / "a", zarr_format=int(kind[-1]), consolidated=kind == "zarr2")
    with no_compute():
        opened = hyetos.open_dataset(tmp_path / "*")["pr"]
    assert opened.chunks
    assert opened.attrs["units"] == "mm"
    xr.testing.assert_allclose(opened, pr)


def test_negative_amounts_in_a_file_are_gaps_that_a_fit_still_counts(tmp_path):
    pr = rain(2, dtype="f4")
    pr[0, :4] = [-2e-6, -5, -999, 9.96921e36]
    pr.to_netcdf(tmp_path / "a.nc")
    opened = hyetos.open_dataset(tmp_path / "a.nc")["pr"]
    np.testing.assert_array_equal(opened[0, :4], [0, np.nan, np.nan, np.nan])
    assert hyetos.extremes.fit(opened)["negative_amounts"].values.tolist() == [2, 0]


def test_a_csv_with_twenty_absent_rows(tmp_path):
    series = rain(1, years=2)[0].to_series()
    series.drop(series.index[100:120]).to_csv(tmp_path / "gauge.csv")
    pr = hyetos.open_dataset(tmp_path / "gauge.csv", units="mm")["pr"]
    series.iloc[100:120] = np.nan
    np.testing.assert_array_equal(pr.sel(station="gauge"), series)


def test_the_demo_catalog_opens_in_plain_intake_and_in_hyetos():
    plain = intake.open_catalog(str(ROOT / "catalogs/demo.yaml"))["stations"].read()
    for source in (f"{ROOT}/catalogs/demo.yaml::stations", "demo::stations"):
        xr.testing.assert_equal(hyetos.open_dataset(source)["pr"], plain["pr"])
    with pytest.raises(hyetos.InputError, match="did you mean 'stations'"):
        hyetos.open_dataset("demo::station")


def test_the_synthetic_climate_has_its_stated_return_levels():
    from hyetos.data.synthetic import climate, true_return_level

    pr = climate(years=250)["pr"].compute()
    exceeded = pr.groupby("time.year").max() > true_return_level(pr["lat"], pr["lon"], 10)
    assert exceeded.mean().item() == pytest.approx(0.1, abs=3 * (0.09 / exceeded.size) ** 0.5)
