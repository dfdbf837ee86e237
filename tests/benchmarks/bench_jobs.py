"""Whole jobs with the command, zarr to zarr, in wall time. Needs 10 GB of scratch disk."""

import os
import shutil
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path
from unittest.mock import patch

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from measure import run_command, show, watch

import hyetos
from hyetos.data.locations import Location
from hyetos.runner.blocks import Layout
from support import dly_text, rain

SUM = """
import sys, xarray, distributed
if __name__ == "__main__":
    with distributed.Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"):
        xarray.open_zarr(sys.argv[1])["pr"].data.sum().compute()
"""
OPEN = """
import sys, xarray
xarray.open_mfdataset(sys.argv[1])["pr"].sum().compute()
"""


def write_grid(store, rows, chunks):
    """`rows` x 250 cells of 40 years. Each stripe of 1,000 cells is the same random stripe, shifted in time."""
    stripe = rain(1000, years=40, dtype="f4")
    values = stripe.values.T.reshape(-1, 4, 250)
    shape = (len(values), rows, 250)
    template = xr.DataArray(
        da.empty(shape, dtype="f4", chunks=chunks), {"time": stripe["time"]}, ("time", "y", "x"), "pr", stripe.attrs
    )
    template.to_zarr(store, compute=False, consolidated=False)
    array = zarr.open_array(store / "pr")
    if chunks[0] == 1:
        for days in np.array_split(np.arange(len(values)), 60):
            array[days[0] : days[-1] + 1] = np.concatenate(
                [values[(days - k) % len(values)] for k in range(rows // 4)], 1
            )
    else:
        for k in range(rows // 4):
            array[:, 4 * k : 4 * k + 4] = np.roll(values, k, axis=0)
    zarr.consolidate_metadata(store)
    return store


def fit(source, *flags):
    output = source.with_name("levels.zarr")
    shutil.rmtree(output, ignore_errors=True)
    return run_command("extremes", "fit", source, "-o", output, *flags)


def grids(folder):
    small, large = (write_grid(folder / f"{rows}.zarr", rows, (-1, 4, 250)) for rows in (40, 400))
    fit(small, "--workers", 2)  # fills the kernel cache
    (folder / "sum.py").write_text(SUM)
    # In turns, because the speed of a shared machine drifts.
    turns = [(watch([sys.executable, folder / "sum.py", large]), fit(large, "--workers", 2)) for _ in range(3)]
    (reading, _), (two, peak) = map(min, zip(*turns, strict=True))
    tenth, tenth_peak = fit(small, "--workers", 2)
    one, _ = fit(large, "--workers", 1)
    show(
        "100,000 cells, against reading and summing",
        two / reading,
        "x",
        at_most=1.6,
        detail=f"{two:.1f} s, {reading:.1f} s",
    )
    show("  its largest process", peak / 1e9, "GB", at_most=1.5)
    show("  two workers against one", one / two, "x", at_least=1.7, detail=f"{two:.1f} s, {one:.1f} s")
    show("  time against 10,000 cells", two / tenth, "x", at_most=11, detail=f"{two:.1f} s, {tenth:.1f} s")
    show(
        "  memory against 10,000 cells",
        peak / tenth_peak,
        "x",
        detail=f"{peak / 1e9:.2f} GB, {tenth_peak / 1e9:.2f} GB",
    )
    shutil.rmtree(large)
    maps, maps_peak = fit(write_grid(folder / "maps.zarr", 400, (1, -1, -1)), "--workers", 2)
    show("the same as one map a day", maps / two, "x", at_most=4, detail=f"{maps:.1f} s")
    show("  its largest process", maps_peak / 1e9, "GB", at_most=1.5)


def one_gauge(folder):
    gauge = folder / "gauge.dly"
    gauge.write_text(dly_text("USW00000000", rain(1, years=60)[0]))
    # xarray itself imports dask.array for its first array, so the second is the least that any program pays.
    imports = {"xarray, dask, numba": 2, "xarray, dask.array, numba": None}
    rounds = [
        [fit(gauge)[0], *(watch([sys.executable, "-c", f"import {names}"])[0] for names in imports)] for _ in range(15)
    ]
    ours, *others = np.median(rounds, axis=0)
    for (names, most), theirs in zip(imports.items(), others, strict=True):
        show(
            f"one gauge, against importing {names}",
            ours / theirs,
            "x",
            at_most=most,
            detail=f"{ours:.2f} s, {theirs:.2f} s",
        )


def first_run(folder):
    gauge = folder / "gauge.dly"
    gauge.write_text(dly_text("USW00000000", rain(1, years=60)[0]))
    with patch.dict(os.environ, HYETOS_CACHE_DIR=str(folder / "cache")):
        first, second = fit(gauge)[0], fit(gauge)[0]
    show("one gauge, first run against second", first / second, "x", at_most=2, detail=f"{first:.1f} s, {second:.1f} s")


def many_files(folder):
    pr = rain(400, years=34, dtype="f4")
    cells = xr.DataArray(
        pr.values.T.reshape(-1, 20, 20),
        {"time": pr["time"], "lat": np.arange(20.0), "lon": np.arange(20.0)},
        name="pr",
        attrs=pr.attrs,
    )
    (folder / "months").mkdir()
    for start, month in list(cells.resample(time="MS"))[:400]:
        month.to_netcdf(folder / "months" / f"{str(start)[:7]}.nc")
    pattern = str(folder / "months" / "*.nc")
    (folder / "open.py").write_text(OPEN)
    ours = children_cpu(lambda: run_command("extremes", "fit", pattern, "-o", folder / "months.zarr"))
    theirs = children_cpu(lambda: watch([sys.executable, folder / "open.py", pattern]))
    detail = f"{ours:.1f} s, {theirs:.1f} s of CPU"
    show("400 NetCDF files, against open_mfdataset and a sum", ours / theirs, "x", at_most=2, detail=detail)


def children_cpu(function):
    before = os.times()
    function()
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def global_graph(folder):
    days = xr.date_range("1981", "2020-12-31")
    empty = da.empty((days.size, 1800, 3600), dtype="f4", chunks=(-1, 40, 40))
    pr = xr.DataArray(empty, {"time": days}, ("time", "lat", "lon"), "pr", {"units": "mm"})
    pr.to_zarr(folder / "globe.zarr", compute=False, zarr_format=2)

    def build():
        layout = Layout.of(hyetos.extremes.fit(hyetos.open_dataset(folder / "globe.zarr")["pr"]))
        return layout.graph(Location.of(folder / "unwritten.zarr"), layout.blocks, "run")[0]

    start = time.perf_counter()
    tasks = len(build())
    seconds = time.perf_counter() - start
    tracemalloc.start()
    build()
    peak = tracemalloc.get_traced_memory()[1]
    show("graph of a global 0.1 degree grid", seconds, "s", detail=f"{tasks:,} tasks, {peak / 1e6:.0f} MB")


def main():
    warnings.filterwarnings("ignore", "Consolidated metadata")
    with tempfile.TemporaryDirectory() as folder:
        for part in (one_gauge, first_run, many_files, grids, global_graph):
            part(Path(folder))


if __name__ == "__main__":
    main()
