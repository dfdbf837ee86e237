import re

import intake
import numpy as np
import pytest
import xarray as xr

import hyetos
from support import assert_same_bits, dly_text, rain


@pytest.fixture
def gauges(tmp_path):
    pr = rain(60, years=1).assign_coords(station=[f"USW{number:08}" for number in range(60)])
    for series in pr:
        (tmp_path / f"{series['station'].item()}.dly").write_text(dly_text(series["station"].item(), series))
    return pr


def test_inspect_says_what_was_understood(cli, data):
    out = cli("inspect", data / "stations/aemet/8416.CSV.gz").out
    for fact in (
        "AEMET",
        "Prec.",
        "mm",
        "1937-11-01",
        "6 of 27,363",
        "totals over several days: 6",
        "450.4 mm",
        "262.6",
    ):
        assert fact in out


def test_ingest_many_files_on_a_cluster_into_a_catalog(cli, client, gauges, tmp_path):
    cli("ingest", "*.dly", "-o", "all.zarr", "--scheduler", client.scheduler.address, "--catalog", "mine.yaml")
    xr.testing.assert_equal(hyetos.open_dataset("mine.yaml::all")["pr"], gauges)
    xr.testing.assert_equal(intake.open_catalog("mine.yaml")["all"].read()["pr"], gauges)
    assert xr.open_zarr("all.zarr")["pr"].chunks == ((30, 30), (365,))
    assert "mine.yaml::all" in cli("catalog", "mine.yaml").out
    assert (
        "another entry"
        in cli("ingest", "*.dly", "-o", "b.zarr", "--catalog", "mine.yaml", "--name", "all", status=2).err
    )
    assert not (tmp_path / "b.zarr").exists()


def test_a_broken_file_is_named_before_anything_is_written_or_is_skipped(cli, client, gauges, tmp_path):
    broken = tmp_path / "USW00000000.dly"
    broken.write_text(broken.read_text()[:-100])
    command = ["ingest", "*.dly", "-o", "all.zarr", "--scheduler", client.scheduler.address]
    assert "USW00000000.dly: its last line is cut short" in cli(*command, status=2).err
    assert not (tmp_path / "all.zarr").exists()
    assert re.search("skipped: .*USW00000000.dly", cli(*command, "--skip-broken").err)
    xr.testing.assert_equal(hyetos.open_dataset("all.zarr")["pr"], gauges[1:])


def test_one_station_in_several_files(tmp_path):
    series = rain(1, years=3)[0]
    (tmp_path / "a").write_text(dly_text("USW00000001", series[:730]))
    (tmp_path / "b").write_text(dly_text("USW00000001", series[365:]))
    np.testing.assert_array_equal(hyetos.open_dataset(tmp_path / "*")["pr"][0], series)
    (tmp_path / "b").write_text(dly_text("USW00000001", series[365:] + 1))
    with pytest.raises(hyetos.InputError, match="different values for 1982-01-01"):
        hyetos.open_dataset(tmp_path / "*")


def test_a_station_list_gives_positions_to_select_by(cli, gauges, tmp_path):
    lines = [f"USW{n:08} {40 + n / 10:8.4f} {-100.0:9.4f} {12.0:6.1f} KS {'PLACE ' + str(n):30}\n" for n in range(60)]
    (tmp_path / "list.txt").write_text("".join(lines))
    chosen = hyetos.open_dataset("*.dly", station_list="list.txt", bbox=(-101, 40.1, -99, 40.2))
    assert chosen["name"].values.tolist() == ["PLACE 1", "PLACE 2"]


def test_maps_are_laid_out_as_series_and_a_later_step_reads_the_store(cli, tmp_path):
    pr = rain(6)
    pr.T.chunk(time=200).to_zarr(tmp_path / "maps.zarr", zarr_format=2)
    (tmp_path / "job.yaml").write_text(
        "steps:\n- {task: ingest, input: maps.zarr, output: series.zarr, options: {period: [1982, 1990]}}\n"
        "- {task: extremes.fit, input: series.zarr, output: levels.zarr}\n"
    )
    assert "time: 3287" in cli("run", "job.yaml", "--dry-run").out
    cli("run", "job.yaml")
    assert xr.open_zarr("series.zarr")["pr"].chunksizes["time"] == (3287,)
    assert_same_bits(hyetos.open_result("levels.zarr"), hyetos.extremes.fit(pr.sel(time=slice("1982", "1990"))))


def test_catalog_lists_and_describes(cli):
    assert "reforecasts::gefs_v12" in cli("catalog").out
    assert "--parameters member=c00" in cli("catalog", "reforecasts::gefs_v12").out
