"""What cannot fit is refused before it starts."""

import json
import re
import subprocess
import sys

import dask.array as da
import pytest
import xarray as xr

import hyetos
from hyetos.runner.cluster import Cluster

PERIODS = ",".join(map(str, range(2, 5002)))
JOBS = {
    "bootstrap": f"extremes fit demo::stations --bootstrap 100000 --return-periods {PERIODS} -o a.zarr",
    "plan": f"extremes fit demo::stations --bootstrap 100000 --return-periods {PERIODS} -o a.zarr --dry-run",
    "members": "forecast ensemble model.zarr --forecast demo::forecasts --members 100000 -o a.zarr",
    "seconds": "inspect seconds.csv",
    "realizations": "wind simulate --realizations 10000000 -o a.zarr",
    "field": "moisture simulate --shape 3300,3300 -o a.zarr",  # its result is only 83 MiB
    "conditioned": "moisture condition wind.zarr --realizations 10000000 -o a.zarr",
    "kriged": "wind krige large.zarr --nu 1.5 --r1 0.2 -o a.zarr",
}
UNDER_A_CAP = """
import contextlib, io, json, resource, sys
from hyetos.cli import main

resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, resource.RLIM_INFINITY))
outcomes = {}
for name, job in json.load(sys.stdin).items():
    sys.argv, said = ["hyetos", *job.split()], io.StringIO()
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        try:
            status = main() or 0
        except SystemExit as stop:
            status = stop.code
    outcomes[name] = status, said.getvalue()
print(json.dumps(outcomes))
"""


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    folder = tmp_path_factory.mktemp("capped")
    rows = [f"2001-01-01 00:00:0{second},0.01" for second in range(7)]
    (folder / "seconds.csv").write_text("\n".join(["time,rain_mm", *rows, "2004-01-01 00:00:00,0.01"]))
    data = hyetos.open_dataset("demo::forecasts")
    hyetos.write(hyetos.forecast.fit(data["pr"], data["observed"]), folder / "model.zarr")
    hyetos.write(hyetos.wind.simulate(shape=(300, 300), variables=("u", "v")), folder / "wind.zarr")
    calm = xr.DataArray(da.zeros((1800, 1800)), {"y": range(1800), "x": range(1800)}, attrs={"units": "m s-1"})
    hyetos.write(xr.Dataset({"u": calm, "v": calm}), folder / "large.zarr")
    command = [sys.executable, "-c", UNDER_A_CAP]
    run = subprocess.run(command, input=json.dumps(JOBS), cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert not list(folder.glob("a.zarr*"))
    return json.loads(run.stdout)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.parametrize("job", [job for job in JOBS if job != "plan"])
def test_an_allowed_size_that_cannot_fit_is_refused_in_one_line(capped, job):
    status, said = capped[job]
    assert status == 2
    assert re.fullmatch(r"error: .* needs about [\d.]+ GiB of memory, and has .*; .*\n", said)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_the_refusal_is_by_the_estimate_that_the_dry_run_shows(capped):
    status, plan = capped["plan"]
    assert status == 0
    assert "would refuse the job" in plan
    estimate = re.search(r"memory per task: (about ([\d.]+) GiB)", plan)
    assert float(estimate[2]) * 2**30 > 8 * 100_000 * 5000  # the draws themselves
    assert estimate[1] in capped["bootstrap"][1]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_under_a_cap_arrow_reserves_no_gibibyte():
    script = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (2**33, resource.RLIM_INFINITY))
import hyetos.commands.jobs, pyarrow
assert pyarrow.default_memory_pool().backend_name == "system"
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_task_too_large_for_every_worker_is_refused(client, tmp_path):
    huge = xr.Dataset({"a": ("x", da.zeros(2**40, chunks=-1))})
    with pytest.raises(hyetos.InputError, match="fewer or larger workers"):
        hyetos.write(huge, tmp_path / "a.zarr", scheduler=client.scheduler.address)
    assert not list(tmp_path.iterdir())


def test_a_task_that_would_leave_its_worker_no_room_is_refused(client):
    limit = max(worker["memory_limit"] for worker in client.scheduler_info()["workers"].values())
    with Cluster(scheduler=client.scheduler.address) as cluster:
        cluster.start()
        cluster.task_bytes = limit // 2
        cluster.require_room()
        cluster.task_bytes = limit - 2**20
        with pytest.raises(hyetos.InputError, match="fewer or larger workers"):
            cluster.require_room()


def test_a_slice_of_a_huge_chunk_is_not_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("hyetos.runner.cluster.SMALL_BYTES", 2**50)
    hyetos.write(xr.Dataset({"a": ("x", da.ones(2**40, chunks=-1)[:3])}), tmp_path / "a.zarr")
    assert hyetos.open_result(tmp_path / "a.zarr")["a"].values.tolist() == [1, 1, 1]


def test_memory_that_runs_out_all_the_same_is_explained(tmp_path):
    greedy = da.ones(3).map_blocks(lambda block: bytes(2**60), meta=da.ones(3)._meta)
    with pytest.raises(hyetos.RunError, match="ran out of memory"):
        hyetos.write(xr.Dataset({"a": ("x", greedy)}), tmp_path / "a.zarr")
