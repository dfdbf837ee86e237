"""Buckets as consoles, policies and other services make them."""

import os
import re
from collections import Counter

import fsspec
import numpy as np
import pytest
import xarray as xr

import hyetos
from hyetos.data import retries
from hyetos.data.locations import expand
from servers import s3_server
from support import rain

DATA = xr.Dataset({"a": ("x", np.arange(4.0))}).chunk(2)


@pytest.fixture(scope="module")
def s3():
    with s3_server() as server:
        yield server


@pytest.fixture
def store(s3):
    yield f"{s3.bucket()}/mine.zarr"
    s3.fail = lambda method, path: None


def assert_written(store, data=DATA, **how):
    hyetos.write(data, store, **how)
    xr.testing.assert_equal(hyetos.open_result(store), data)


@pytest.mark.filterwarnings("error::zarr.errors.ZarrUserWarning")
def test_a_folder_made_in_the_console_is_empty(s3, store):
    s3.fs.call_s3("put_object", Bucket=store.split("/")[2], Key="mine.zarr/")
    assert_written(store)
    assert_written(store, DATA + 1, overwrite=True)


def test_a_buckets_root_is_refused_with_the_remedy(s3):
    bucket = s3.bucket()
    with pytest.raises(hyetos.InputError, match=f"whole bucket.*{bucket}/levels.zarr"):
        hyetos.write(DATA, f"{bucket}/")
    assert not s3.fs.find(bucket)


def test_credentials_that_end_at_the_store(s3, store):
    def outside(method, path):
        query = s3.request.environ["QUERY_STRING"]
        is_inside = "/mine.zarr/" in path or "prefix=mine.zarr%2F" in query or query.startswith("delete")
        return not is_inside and (403, "AccessDenied")

    s3.fail = outside
    assert_written(store)
    assert hyetos.write(DATA, store).blocks_written == 0
    assert [found.url for found in expand(store)] == [store]  # as an input too
    with pytest.raises(hyetos.InputError, match=r"mine.zarr.hyetos-new, which cannot be written"):
        hyetos.write(DATA + 1, store, overwrite=True)
    xr.testing.assert_equal(hyetos.open_result(store), DATA)


def test_a_file_in_the_outputs_place_is_refused_before_anything_is_written_under_it(s3, store):
    s3.fs.pipe_file(store, b"the user's")
    methods = set()
    s3.fail = lambda method, path: methods.add(method)
    with pytest.raises(hyetos.InputError, match="never replaced"):
        hyetos.write(DATA, store, overwrite=True)
    assert methods <= {"GET", "HEAD"}


@pytest.mark.parametrize("credentials", ["wrong", "absent"])
def test_a_refusal_names_the_address_and_the_remedy(cli, s3, store, monkeypatch, credentials):
    s3.fail = lambda method, path: (403, "AccessDenied")
    if credentials == "absent":
        monkeypatch.delenv("AWS_ACCESS_KEY_ID")
        monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
        monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", os.devnull)
        monkeypatch.setitem(fsspec.config.conf, "s3", {"max_concurrency": 3})  # not the cached client, which has some
    for command in (["inspect"], ["status"], ["report"], ["ingest", "demo::stations", "-o"]):
        assert re.search(f"{store} .*credentials", said := cli(*command, store, status=2).err)
        assert ("Unable to locate" in said) == (credentials == "absent")


def test_a_public_file_in_a_bucket_that_may_not_be_listed(cli, s3, store, tmp_path):
    pr = rain(2, years=1)
    pr.to_netcdf(tmp_path / "rain.nc")
    s3.fs.put_file(str(tmp_path / "rain.nc"), file := store.replace("mine.zarr", "rain.nc"))
    s3.fail = lambda method, path: not path.endswith("/rain.nc") and (403, "AccessDenied")
    cli("ingest", file, "-o", "a.zarr")
    np.testing.assert_array_equal(hyetos.open_result("a.zarr")["pr"], pr)


def test_credentials_that_only_read(s3, store):
    s3.fail = lambda method, path: method == "PUT" and (403, "AccessDenied")
    with pytest.raises(hyetos.InputError, match=r"cannot be written.*hyetos-lock"):
        hyetos.write(DATA, store)


def test_a_service_without_conditional_writes_still_admits_one_job(s3, store):
    from hyetos.data.locations import Location
    from hyetos.runner.locks import exclusive

    s3.fail = lambda method, path: "HTTP_IF_NONE_MATCH" in s3.request.environ and (501, "NotImplemented")
    with exclusive(Location.of(store)), pytest.raises(hyetos.InputError, match="another job"):
        hyetos.write(DATA, store)
    assert_written(store)


def test_the_loser_of_two_conditional_writes_is_told_of_the_other_job(s3, store):
    s3.fail = lambda method, path: "HTTP_IF_NONE_MATCH" in s3.request.environ and (409, "ConditionalRequestConflict")
    with pytest.raises(hyetos.InputError, match="another job"):
        hyetos.write(DATA, store)


def test_only_the_chunk_that_failed_is_fetched_again(s3, store, tmp_path, monkeypatch):
    monkeypatch.setattr(retries, "PAUSES", (0.01,) * 5)
    pr, asked = rain(3, years=1), Counter()
    pr.chunk(station=1).to_zarr(tmp_path / "rain.zarr", zarr_format=2)
    s3.fs.put(str(tmp_path / "rain.zarr"), store, recursive=True)

    def twice(method, path):
        if method == "GET" and path.endswith(".0"):
            asked[path[-3:]] += 1
            return path.endswith("1.0") and asked["1.0"] < 3 and (500, "InternalError")

    s3.fail = twice
    without_botocores_own = {"config_kwargs": {"retries": {"max_attempts": 0}}}
    np.testing.assert_array_equal(hyetos.open_dataset(store, storage_options=without_botocores_own)["pr"], pr)
    assert asked == {"0.0": 1, "1.0": 3, "2.0": 1}
