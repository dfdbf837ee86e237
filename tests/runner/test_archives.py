"""Public archives, through a small stand-in for ARCO's ERA5: a map to a chunk, and padding around the data."""

import json
import shutil
import signal
import ssl
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import dask
import numpy as np
import pandas as pd
import pytest
import trustme
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st

import hyetos
from clusters import Processes, until
from hyetos.compute import fetches
from hyetos.data import retries
from hyetos.data.storage_options import options_for
from servers import plain_web_server, tunnel_to, web_server
from support import rain

STORE = "ar/full_37-1h-0p25deg-chunk-1.zarr-v3"
MAP_BYTES = 4 * 16 * 32
BOX = ["--bbox", "3,2,4,5"]
TWO_DAYS = ["--period", "2020-01-02,2020-01-03"]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Final data from 2 to 4 January, and preliminary ones on the 5th."""
    folder = tmp_path_factory.mktemp("arco")
    axes = {"time": pd.date_range("2020", periods=168, freq="h"), "latitude": np.arange(16.0)[::-1]}
    metres = np.random.default_rng(0).exponential(1e-3, (168, 16, 32)).astype("f4")
    metres[:24] = metres[120:] = np.nan
    array = xr.DataArray(metres, axes | {"longitude": np.arange(32.0)}, attrs={"units": "m"})
    attrs = {"valid_time_start": "2020-01-02", "valid_time_stop": "2020-01-04", "valid_time_stop_era5t": "2020-01-05"}
    xr.Dataset({"total_precipitation": array}, attrs=attrs | {"last_updated": "today"}).to_zarr(
        folder / STORE, zarr_format=2, encoding={"total_precipitation": {"chunks": (1, 16, 32)}}
    )
    return folder, 1000 * array.sel(latitude=slice(5, 2), longitude=slice(3, 4))


@pytest.fixture
def arco(original, tmp_path, monkeypatch):
    monkeypatch.setattr(retries, "PAUSES", (0.01,) * 5)
    monkeypatch.setattr(fetches, "MOST_BYTES", 12 * MAP_BYTES)
    shutil.copytree(original[0], tmp_path / "served")
    archive = SimpleNamespace(box=original[1], maps=Counter(), fault=lambda hour: None)

    def answer(request):
        if request.path.endswith(".0.0"):
            hour = int(request.path.rpartition("/")[2].partition(".")[0])
            archive.maps[hour] += 1
            return archive.fault(hour)

    def update(**attrs):
        zarr.open_group(tmp_path / "served" / STORE, use_consolidated=False).attrs.update(attrs)
        zarr.consolidate_metadata(tmp_path / "served" / STORE)

    with web_server(tmp_path / "served", answer) as archive.url:
        archive.update = update
        archive.source = ["grids::era5", "--parameters", f"root={archive.url}", *BOX]
        archive.open = lambda **cut: hyetos.open_dataset("grids::era5", parameters={"root": archive.url}, **cut)
        # The catalog's check for running totals samples such small maps, which the counts are to leave out.
        monkeypatch.setattr("hyetos.data.read.examining._MOST_ROUTINE_BYTES", 0)
        yield archive


def assert_two_days(store, arco):
    """An hour's rain is stamped with its end."""
    np.testing.assert_allclose(hyetos.open_result(store)["pr"], arco.box[25:73], rtol=1e-6)


def test_padding_is_cut_and_preliminary_days_come_only_when_asked_for(arco):
    times = arco.open().indexes["time"]
    assert (str(times[0]), str(times[-1])) == ("2020-01-02 01:00:00", "2020-01-04 23:00:00")
    with pytest.warns(hyetos.DataWarning, match="after 2020-01-04 are preliminary"):
        assert str(arco.open(period=(2020, 2020)).indexes["time"][-1]) == "2020-01-05 23:00:00"
    days = arco.open(bbox=(3, 2, 4, 5), period=("2020-01-02", "2020-01-03"), aggregate="1d")["pr"]
    np.testing.assert_allclose(days, arco.box.values[25:73].reshape(2, 24, 4, 2).sum(axis=1), rtol=1e-5)


def test_a_copy_that_has_outgrown_the_archives_attributes_is_not_cut(tmp_path):
    stale = {"valid_time_start": "1940-01-01", "valid_time_stop": "1981-06-30"}
    rain(1, years=1).to_dataset().assign_attrs(stale).to_zarr(tmp_path / "mine.zarr", zarr_format=2)
    assert hyetos.open_dataset(tmp_path / "mine.zarr").sizes["time"] == 365


def test_an_update_changes_only_the_jobs_whose_times_it_changes(cli, arco):
    cli("ingest", *arco.source, *TWO_DAYS, "-o", "fixed.zarr")
    cli("ingest", *arco.source, "-o", "all.zarr")
    arco.update(last_updated="tomorrow", valid_time_stop_era5t="2020-01-06")
    assert "already holds" in cli("ingest", *arco.source, "-o", "all.zarr").err
    arco.update(valid_time_stop="2020-01-05")
    assert "already holds" in cli("ingest", *arco.source, *TWO_DAYS, "-o", "fixed.zarr").err
    assert "another job" in cli("ingest", *arco.source, "-o", "all.zarr", status=2).err


def test_dry_run_and_inspect_tell_the_amount_before_they_fetch(cli, arco):
    plan = cli("ingest", *arco.source, *TWO_DAYS, "-o", "a.zarr", "--dry-run").out
    assert f"to fetch: {48 * MAP_BYTES / 1024:.2f} kiB once unpacked, in 4 parts" in plan
    assert not arco.maps
    told = cli("inspect", *arco.source, *TWO_DAYS).out.splitlines()
    assert "96.00 kiB" in told[0]
    assert "24.00 kiB" in told[1]
    assert arco.maps == dict.fromkeys(range(25, 37), 1)


def test_only_the_map_that_failed_is_fetched_again(cli, arco):
    arco.fault = lambda hour: hour == 70 and arco.maps[70] < 3 and 503
    assert "fetching: 4 of 4 parts" in cli("ingest", *arco.source, *TWO_DAYS, "-o", "a.zarr").err
    assert arco.maps == dict.fromkeys(range(25, 73), 1) | {70: 3}
    assert_two_days("a.zarr", arco)
    assert not Path("a.zarr/.hyetos").exists()


def test_a_job_resumes_from_the_parts_that_it_has_fetched(cli, arco, monkeypatch):
    job = ["ingest", *arco.source, *TWO_DAYS, "-o", "a.zarr"]
    monkeypatch.setattr(retries, "PAUSES", (0.1,) * 5)
    arco.fault = lambda hour: hour == 70 and 503
    with dask.config.set(num_workers=4):
        assert "70.0.0 failed 6 times (503" in cli(*job, status=1).err
    assert json.loads(cli("status", "a.zarr", "--json").out)["parts_fetched"] == 3
    damaged = min(Path("a.zarr/.hyetos/fetched").iterdir())
    damaged.write_bytes(damaged.read_bytes()[:-9] + b"123456789")
    arco.maps.clear()
    arco.fault = lambda hour: None
    assert "2 of 4 parts are fetched" in cli(*job).err
    assert arco.maps == dict.fromkeys([*range(25, 37), *range(61, 73)], 1)
    assert_two_days("a.zarr", arco)


def test_a_job_that_cuts_only_after_opening_resumes_too(cli, arco):
    Path("points.csv").write_text("name,lat,lon\na,5,3\nb,2,4\n")
    job = ["regrid", *arco.source[:3], *TWO_DAYS, "--targets", "points.csv", "--method", "nearest", "-o", "a.zarr"]
    arco.fault = lambda hour: len(arco.maps) > 24 and 403
    with dask.config.set(num_workers=1):
        cli(*job, status=1)
    arco.maps.clear()
    arco.fault = lambda hour: None
    assert "2 of 4 parts are fetched" in cli(*job).err
    assert len(arco.maps) == 24
    at_points = arco.box.values[25:73, [0, -1], [0, -1]]
    np.testing.assert_allclose(hyetos.open_result("a.zarr")["pr"].transpose("time", ...), at_points, rtol=1e-6)


def test_workers_share_the_fetching(cli, arco, client):
    cli("ingest", *arco.source, *TWO_DAYS, "-o", "a.zarr", "--scheduler", client.scheduler.address)
    assert arco.maps == dict.fromkeys(range(25, 73), 1)
    assert_two_days("a.zarr", arco)


def test_a_job_that_waits_for_a_server_stops_when_it_is_told_to(arco, tmp_path):
    arco.fault = lambda hour: hour == 25 and "hang"
    with Processes(tmp_path) as processes:
        job = processes.hyetos("ingest", *arco.source, *TWO_DAYS, "--accumulation", "per-step", "-o", "a.zarr")
        until(lambda: arco.maps[25])
        job.send_signal(signal.SIGINT)
        assert job.wait(30) == 1
    assert job.log.read_text().strip() == "interrupted; the same command resumes the job"


@pytest.mark.parametrize(("status", "message"), [(403, "credentials"), (400, "400 Bad Request")])
def test_a_refusal_is_neither_repeated_nor_taken_for_a_gap(cli, arco, status, message):
    arco.fault = lambda hour: hour == 30 and status
    assert message in cli("ingest", *arco.source, *TWO_DAYS, "-o", "a.zarr", status=1).err
    assert arco.maps[30] == 1


def test_a_buckets_options_leave_a_web_source_alone(cli, arco):
    job = {
        "task": "ingest",
        "input": {"source": "grids::era5", "parameters": {"root": arco.url}},
        "output": "a.zarr",
        "options": {"period": ["2020-01-02", "2020-01-03"], "bbox": [3, 2, 4, 5]},
        "storage_options": {"endpoint_url": arco.url, "key": "a-key-of-mine", "secret": "a-secret-of-mine"},
    }
    Path("job.yaml").write_text(json.dumps(job))
    cli("run", "job.yaml")
    assert_two_days("a.zarr", arco)


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("s3://mine/a", {"key": "k", "token": "t", "client_kwargs": {"region_name": "r"}, "use_ssl": False}),
        ("s3://open/a", {"anon": True}),
        ("s3://opener/a", {"key": "k", "token": "t", "client_kwargs": {"region_name": "r"}, "use_ssl": False}),
        ("https://host/a", {"headers": {"X": "1"}, "client_kwargs": {}}),
        ("gs://mine/a", {"session_kwargs": {"trust_env": True}}),
    ],
)
def test_each_address_gets_its_own_options(url, expected):
    loose = {"key": "k", "token": "t", "client_kwargs": {"region_name": "r"}, "headers": {"X": "1"}}
    assert options_for(url, loose | {"s3": {"use_ssl": False}, "s3://open": {"anon": True}}) == expected


def test_https_goes_through_the_proxy(tmp_path, monkeypatch):
    authority = trustme.CA()
    serving, trusting = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    authority.issue_cert("127.0.0.1").configure_cert(serving)
    authority.configure_trust(trusting)
    pr = rain(2, years=1)
    pr.to_netcdf(tmp_path / "rain.nc")
    with web_server(tmp_path, tls=serving) as url, tunnel_to(url) as (proxy, asked):
        for name in ("no_proxy", "NO_PROXY", "https_proxy"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("HTTPS_PROXY", proxy)
        np.testing.assert_array_equal(
            hyetos.open_dataset(f"{url}/rain.nc", storage_options={"ssl": trusting})["pr"], pr
        )
    assert asked[0] == ["CONNECT", url.removeprefix("https://")]


def test_a_netcdf_file_on_the_web_outlasts_failures_of_every_request(tmp_path, monkeypatch):
    monkeypatch.setattr(retries, "PAUSES", (0.001,) * 5)
    pr, requests = rain(2, years=1), []
    pr.to_netcdf(tmp_path / "rain.nc")
    with web_server(tmp_path, lambda request: requests.append(request) or (len(requests) % 3 and 502)) as url:
        np.testing.assert_array_equal(hyetos.open_dataset(f"{url}/rain.nc")["pr"], pr)


def test_a_box_of_a_netcdf_file_on_the_web_fetches_little_and_the_command_ends_well(tmp_path):
    axes = {"time": pd.date_range("2020", periods=80), "lat": np.arange(120.0) - 60, "lon": np.arange(360.0)}
    pr = xr.DataArray(np.random.default_rng(0).random((80, 120, 360), "f4"), axes, name="pr", attrs={"units": "mm"})
    pr.to_netcdf(tmp_path / "rain.nc", encoding={"pr": {"chunksizes": (20, 20, 20)}})
    ranges = []
    with web_server(tmp_path, lambda request: ranges.append(request.http_range)) as url, Processes(tmp_path) as run:
        job = run.hyetos("ingest", f"{url}/rain.nc", *BOX, "-o", "a.zarr")
        assert job.wait(120) == 0  # HDF5 crashes at the exit if such a file is left open
    assert sum(part.stop - part.start for part in ranges if part.stop) < pr.nbytes / 10
    np.testing.assert_array_equal(hyetos.open_result(tmp_path / "a.zarr")["pr"], pr[:, 62:66, 3:5])


def test_a_large_netcdf_file_from_a_server_that_cannot_send_parts(tmp_path):
    pr = rain(2000, years=1)  # more than fsspec fetches at first
    pr.to_netcdf(tmp_path / "rain.nc")
    with plain_web_server(tmp_path) as url:
        np.testing.assert_array_equal(hyetos.open_dataset(f"{url}/rain.nc")["pr"], pr)


@pytest.fixture(scope="module")
def tiled(tmp_path_factory):
    """Its time axis has another name, as in files from the Climate Data Store."""
    axes = {"valid_time": pd.date_range("2020", periods=60), "lat": np.arange(12.0), "lon": np.arange(0, 360, 20.0)}
    pr = xr.DataArray(np.random.default_rng(0).random((60, 12, 18), "f4"), axes, name="pr", attrs={"units": "mm"})
    file = tmp_path_factory.mktemp("tiled") / "pr.nc"
    pr.to_netcdf(file, encoding={"pr": {"chunksizes": (7, 5, 4)}})
    return file, pr


@given(st.integers(0, 58), st.integers(0, 10), st.integers(1, 17), st.integers(1, 9), st.integers(1, 12))
def test_each_stored_chunk_of_a_cut_is_counted_once_and_no_task_exceeds_the_bound(tiled, day, row, column, width, most):
    file, pr = tiled
    columns = np.arange(column, column + width) % 18
    cut = {
        "period": (str(pr.indexes["valid_time"][day].date()), "2020"),
        "bbox": (20 * column, row, 20 * columns[-1], 11),
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fetches, "MOST_BYTES", most * 560)
        opened = hyetos.open_dataset(file, **cut)["pr"]
    np.testing.assert_array_equal(opened, pr[day:, row:, columns])
    parts = fetches.parts_of(opened)
    assert max(part.nbytes for part in parts) <= most * 560
    assert fetches.total_bytes(parts) == 560 * (9 - day // 7) * (3 - row // 5) * len(set(columns // 4))
