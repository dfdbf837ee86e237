import numpy as np
import pytest
import xarray as xr

from hyetos import InputError
from hyetos.distribution import idf
from support import assert_same_bits, rain, words


def storms(series, years, m=0.2, h=0.35, depth=50.0):
    """Hourly rain in which storms come at random and obey the power law exactly."""
    random, time = np.random.default_rng(0), xr.date_range("1981", periods=years * 8766, freq="h")
    slots = time.size // 48
    periods = 1 / (random.random((series, slots, 1)) * slots / years)
    profile = np.diff(np.minimum(np.arange(49) / 24, 1) ** h)
    amounts = (depth * periods**m * profile).reshape(series, -1)
    return xr.DataArray(amounts, {"time": time[: amounts.shape[1]]}, ("station", "time"), attrs={"units": "mm"})


def test_the_exponents_are_recovered_without_bias():
    found = idf(storms(60, 16), durations="1h,3h,24h", return_periods=[1, 10], shortest_period=0.5)
    np.testing.assert_allclose(found["duration_exponent"], 0.35, atol=1e-3)
    assert float(found["frequency_exponent"].mean()) == pytest.approx(0.2, abs=0.012)
    assert float(found["reference_depth"].mean()) == pytest.approx(50, rel=0.015)
    expected = 50 * 10**0.2 * (3 / 24) ** 0.35
    assert float(found["depth"].sel(duration=3, return_period=10).mean()) == pytest.approx(expected, rel=0.04)
    np.testing.assert_allclose(found["intensity"], found["depth"] / found["duration"])


def test_peaks_are_separate_events_and_span_no_gap():
    pr = rain(1)[0]
    pr[100:103], pr[500:503] = [200, 300, 250], [400, np.nan, 350]
    pr[[499, 503]] = 0
    peaks = idf(pr)["peak_depth"]
    assert peaks.sel(duration=24).values[:3].tolist() == [400, 350, 300]
    assert peaks.sel(duration=24).values[3] < 200
    assert peaks.sel(duration=48).values[:3].tolist() == [550, 400, 350]


def test_bad_series_get_a_status():
    pr = rain(6)
    pr[1], pr[2], pr[3], pr[4, 2:], pr[5, 20:] = 3.0, 0.0, np.nan, np.nan, 0
    found = idf(pr)
    assert words(found["status"]) == ["ok", "constant", "all_dry", "no_data", "too_little_data", "too_little_data"]
    assert found["depth"].notnull().any(["duration", "return_period"]).values.tolist() == [True] + [False] * 5
    assert words(idf(pr[0, :3])["status"]) == "too_little_data"


def test_lazy_and_the_same_however_it_is_cut(no_compute, client):
    pr = rain(5)
    with no_compute():
        lazy = idf(pr.T.chunk(station=2, time=999))
    assert_same_bits(lazy.compute(scheduler=client), idf(pr))


@pytest.mark.parametrize(("durations", "message"), [("6h,1d", "multiple"), ("1d,24h", "two"), ("1d,x", "duration")])
def test_bad_durations(durations, message):
    with pytest.raises(InputError, match=message):
        idf(rain(1), durations=durations)


def test_years_are_those_of_the_calendar():
    found = idf(rain(1, years=5, calendar="360_day"))
    assert words(found["status"]) == ["ok"]
    assert found["years_used"].item() == 5


def test_leads_that_leave_out_part_of_the_day_are_refused():
    forecasts = rain(2).rename(station="lead").assign_coords(lead=("lead", [6, 12], {"units": "hours"}))
    with pytest.raises(InputError, match="continuous series"):
        idf(forecasts)
