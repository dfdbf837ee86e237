"""Connecting to a cluster that others run."""

import re

import pytest
import trustme
from distributed import Client

import hyetos
from clusters import Processes, kill
from support import assert_same_bits, rain

# What a worker's machine could be like.
EXISTS = "import fsspec; fsspec.get_filesystem_class('file').exists = lambda _, path:"
ODD_WORKERS = {
    "lacks hyetos": "import sys; sys.modules['hyetos'] = None",
    "has hyetos 0.0.1": "import hyetos; hyetos.__version__ = '0.0.1'",
    "cannot see .*rain.nc": f"{EXISTS} False",
    "cannot see .*a.zarr": f"{EXISTS} path.endswith('.nc')",
}


@pytest.fixture
def fit(cli, tmp_path):
    rain().to_netcdf(tmp_path / "rain.nc")
    return lambda address, wait, **how: cli(
        "extremes", "fit", "rain.nc", "-o", "a.zarr", "--scheduler", address, "--wait", wait, **how
    )


def test_absent_and_unfit_workers_are_explained_before_anything_is_written(fit, tmp_path):
    with Processes(tmp_path) as processes:
        assert "no Dask scheduler answered" in fit(processes.address, 0.5, status=1).err
        processes.scheduler()
        Client(processes.address, timeout=60, set_as_default=False).close()
        assert "no worker for 2 s" in fit(processes.address, 2, status=1).err
        for message, code in ODD_WORKERS.items():
            worker = processes.worker(preload=code + "\n")
            assert re.search(f"the worker tcp.* {message}", fit(processes.address, 120, status=1).err)
            kill(worker)
    assert not list(tmp_path.glob("a.zarr*"))


def test_tls_through_dasks_own_settings_with_the_job_started_first(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "own.pem")
    prefix = "DASK_DISTRIBUTED__COMM__"
    env = {f"{prefix}REQUIRE_ENCRYPTION": "True", f"{prefix}TLS__CA_FILE": str(tmp_path / "ca.pem")}
    env |= {f"{prefix}TLS__{role}__CERT": str(tmp_path / "own.pem") for role in ("CLIENT", "SCHEDULER", "WORKER")}
    rain().to_netcdf(tmp_path / "rain.nc")
    with Processes(tmp_path, "tls") as processes:
        job = processes.hyetos(
            "extremes", "fit", "rain.nc", "-o", "a.zarr", "--scheduler", processes.address, "--wait", 120, env=env
        )
        processes.scheduler(env=env)
        processes.worker(env=env)
        assert job.wait(200) == 0, job.log.read_text()
    assert_same_bits(hyetos.open_result(tmp_path / "a.zarr"), hyetos.extremes.fit(rain()))
