import logging
import os
import shutil
import signal
import sys
import warnings
from contextlib import contextmanager
from types import SimpleNamespace

import dask
import pytest
from hypothesis import HealthCheck, settings

from hyetos.cli import main
from hyetos.kernels import interpreting
from support import DATA

settings.register_profile(
    "quick", max_examples=25, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
interpreting.MOST_SECONDS = 0  # what a test runs must not depend on what the cache holds


def _absent(reason):
    (pytest.fail if os.environ.get("HYETOS_TEST_ALL") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    """The folder of real data."""
    if not DATA.is_dir():
        _absent(f"no real data at {DATA}; set HYETOS_TEST_DATA")
    return DATA


@pytest.fixture(scope="session")
def cdo():
    return shutil.which("cdo") or _absent("CDO is not installed")


@pytest.fixture(scope="session")
def client():
    """A cluster of two worker processes. It is not the default: use `scheduler=client`."""
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster, set_as_default=False) as connection,
    ):
        yield connection


@pytest.fixture
def no_compute():
    """A context in which any Dask computation fails the test."""

    def refuse(*args, **kwargs):
        pytest.fail("something was computed")

    return lambda: dask.config.set(scheduler=refuse)


@pytest.fixture
def quick_generator(monkeypatch):
    """For tests that do not look at how well the generator's dependence is fitted."""
    monkeypatch.setattr("hyetos.generator.estimation._ROUNDS", 1)
    monkeypatch.setattr("hyetos.generator.estimation._MOST_YEARS", 1)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs the command in this process and in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["hyetos", *map(str, arguments)])
        handler, code = signal.getsignal(signal.SIGTERM), 0
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            try:
                main()
            except SystemExit as stop:
                code = stop.code
            finally:
                signal.signal(signal.SIGTERM, handler)
                logging.getLogger("hyetos").handlers.clear()
        out, err = capsys.readouterr()
        assert code == status, out + err
        assert "Traceback" not in err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture(scope="session")
def browse():
    """A context that shows a file in headless Chromium, and checks that it loads whole and asks for nothing else."""
    executable = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if executable is None:
        _absent("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    @contextmanager
    def show(file):
        with sync_playwright() as playwright:
            page = playwright.chromium.launch(executable_path=executable).new_page()
            requests, complaints = [], []
            page.on("request", lambda request: requests.append(request.url))
            page.on("console", lambda message: complaints.append(message.text))
            page.goto(f"file://{os.path.abspath(file)}")
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 100)")
            yield page
            assert len([url for url in requests if not url.startswith("data:")]) == 1
            assert not complaints

    return show
