import datetime
import json
import warnings

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import hyetos
from hyetos.data.locations import Location
from hyetos.runner import blocks
from hyetos.runner import store as stores
from support import assert_same_bits, rain


def levels(**options):
    return hyetos.extremes.fit(rain(7).chunk(station=2), **options)


def failing_while(flag):
    """A result whose last block fails for as long as the file `flag` exists."""

    def values(block):
        if block[0] == 8 and flag.exists():
            raise OSError("pre-empted")
        return block * np.nan if block[0] == 2 else block / 3

    return xr.Dataset({"a": ("x", da.arange(10, chunks=2).map_blocks(values, meta=np.empty(0)))})


def test_plain_xarray_reads_a_store_without_a_warning(tmp_path, client):
    result = levels().assign_coords(name=("station", list("ñbcdefg")))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        written = hyetos.write(result, tmp_path / "a.zarr", scheduler=client.scheduler.address)
        stored = xr.open_zarr(tmp_path / "a.zarr").compute()
    assert (written.blocks, written.blocks_written) == (4, 4)
    assert_same_bits(stored, result)
    assert stored["name"].values.tolist() == list("ñbcdefg")
    assert (stored.attrs["hyetos_state"], stored.attrs["hyetos_format"]) == ("finished", 1)
    assert json.loads(stored.attrs["hyetos_options"])["models"] == ["mev", "gev"]
    assert [path.name for path in tmp_path.iterdir()] == ["a.zarr"]


def test_a_zarr_2_source_with_station_names_is_written_to_zarr_3(tmp_path):
    rain().chunk(station=4).to_dataset().to_zarr(tmp_path / "old.zarr", zarr_format=2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        hyetos.write(xr.open_zarr(tmp_path / "old.zarr"), tmp_path / "new.zarr")
        assert_same_bits(xr.open_zarr(tmp_path / "new.zarr"), rain().to_dataset())


def test_ragged_chunks_scalars_and_dates_are_stored_whole(tmp_path):
    pr = rain(7, years=1, calendar="360_day").chunk(station=(1, 4, 2), time=(100, 260))
    result = xr.Dataset({"pr": pr, "wet": (pr > 0).any("time").chunk(station=3), "total": pr.max(), "eager": 3})
    hyetos.write(result, tmp_path / "a.zarr")
    assert_same_bits(hyetos.open_result(tmp_path / "a.zarr"), result)


def test_the_same_job_is_skipped_and_another_needs_overwrite(tmp_path):
    store = tmp_path / "a.zarr"
    hyetos.write(levels(), store)
    assert hyetos.write(levels(), store).blocks_written == 0
    with pytest.raises(hyetos.InputError, match=r"its year_start is 1, not 10.*--overwrite"):
        hyetos.write(levels(year_start=10), store)
    with pytest.raises(hyetos.InputError, match="its input"):
        hyetos.write(hyetos.extremes.fit(rain(7, seed=1).chunk(station=2)), store)
    hyetos.write(levels(year_start=10), store, overwrite=True)
    assert_same_bits(hyetos.open_result(store), levels(year_start=10))
    assert [path.name for path in tmp_path.iterdir()] == ["a.zarr"]


def test_a_failed_job_says_so_and_resumes_past_damaged_chunks(tmp_path):
    flag, store = tmp_path / "flag", tmp_path / "a.zarr"
    flag.touch()
    with pytest.raises(OSError, match="pre-empted"):
        hyetos.write(failing_while(flag), store)
    assert xr.open_zarr(store).attrs["hyetos_state"] == "unfinished"
    with pytest.raises(hyetos.InputError, match="not finished"):
        hyetos.open_result(store)
    flag.unlink()
    hyetos.write(failing_while(flag), store)
    # Back to unfinished, with a receipt for each block and half of one chunk.
    layout = blocks.Layout.of(failing_while(flag))
    stores.update(Location.of(store), hyetos_state="unfinished")
    for block in layout.blocks:
        values = [layout.dataset["a"].values[block.regions["a"]]]
        blocks.write_block(Location.of(store), stores.job_in(Location.of(store)), block.name, block.regions, values)
    chunk = store / "a/c/3"
    chunk.write_bytes(chunk.read_bytes()[:9])
    assert hyetos.write(failing_while(flag), store).blocks_written == 1
    assert_same_bits(hyetos.open_result(store), failing_while(flag))


def test_the_old_result_survives_a_failed_overwrite(tmp_path):
    flag, store = tmp_path / "flag", tmp_path / "a.zarr"
    hyetos.write(levels(), store)
    flag.touch()
    with pytest.raises(OSError, match="pre-empted"):
        hyetos.write(failing_while(flag), store, overwrite=True)
    assert_same_bits(hyetos.open_result(store), levels())


@pytest.mark.parametrize("kind", ["folder", "file", "zarr", "store with notes"])
def test_overwrite_deletes_nothing_that_is_not_ours(tmp_path, kind):
    store = tmp_path / "a.zarr"
    if kind == "zarr":
        rain(1).to_zarr(store, zarr_format=2)
    elif kind == "store with notes":
        hyetos.write(levels(), store)
    notes = store if kind == "file" else store / "notes.txt"
    notes.parent.mkdir(exist_ok=True)
    notes.write_text("mine")
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(hyetos.InputError, match=r"not a hyetos store|would be lost"):
        hyetos.write(levels(), store, overwrite=True)
    assert sorted(tmp_path.rglob("*")) == before


def test_a_file_put_into_the_store_during_an_overwrite_is_not_lost(tmp_path):
    store = tmp_path / "a.zarr"
    hyetos.write(xr.Dataset({"a": 1}), store)

    def values(block):
        (store / "notes.txt").write_text("mine")
        return block

    with pytest.raises(hyetos.InputError, match="would be lost"):
        hyetos.write(xr.DataArray(da.ones(2).map_blocks(values, meta=np.empty(0)), name="a"), store, overwrite=True)
    assert (store / "notes.txt").read_text() == "mine"


def test_a_folder_made_for_the_store_keeps_its_permissions(tmp_path):
    (store := tmp_path / "a.zarr").mkdir(mode=0o700)
    hyetos.write(xr.Dataset({"a": 1}), store)
    assert store.stat().st_mode & 0o777 == 0o700


def test_a_task_that_outlived_its_job_leaves_the_next_result_alone(tmp_path):
    store, ones = tmp_path / "a.zarr", xr.Dataset({"a": ("x", da.ones(2))})
    hyetos.write(ones, store)
    run = stores.job_in(Location.of(store))
    hyetos.write(2 * ones, store, overwrite=True)
    with pytest.raises(FileNotFoundError, match="replaced"):
        blocks.write_block(Location.of(store), run, "0", {"a": (slice(0, 2),)}, [np.ones(2)])
    assert hyetos.open_result(store)["a"].values.tolist() == [2, 2]


def test_the_same_numbers_in_another_unit_are_another_result(tmp_path):
    hyetos.write(rain(1, years=1), tmp_path / "a.zarr")
    with pytest.raises(hyetos.InputError, match="another job"):
        hyetos.write(rain(1, years=1).assign_attrs(units="in"), tmp_path / "a.zarr")


def test_packed_values_and_odd_attributes_keep_their_meaning(tmp_path):
    packed = xr.Variable("x", np.array([10, -9999], "i2"), {"scale_factor": 0.1, "_FillValue": -9999, "by": b"me"})
    result = xr.Dataset({"a": packed}, attrs={"made": datetime.date(2020, 1, 2), "pairs": [[1, 2], [3]]})
    hyetos.write(result, tmp_path / "a.zarr")
    stored = xr.load_dataset(hyetos.report.export(tmp_path / "a.zarr", tmp_path / "a.nc"))
    np.testing.assert_allclose(stored["a"], [1, np.nan])
    assert (stored.attrs["made"], stored["a"].attrs["by"]) == ("2020-01-02", "me")


def test_a_name_that_a_bucket_would_take_as_a_pattern_is_refused():
    with pytest.raises(hyetos.InputError, match="as a pattern"):
        hyetos.write(xr.Dataset({"a": 1}), "memory://bucket/run[1].zarr")
