"""Real `dask scheduler` and `dask worker` processes on 127.0.0.1, with a gate that holds a job at a chosen moment."""

import os
import socket
import sys
import time
from contextlib import suppress

import psutil

# Loaded into each worker. The file `gate` holds a stage and the number of blocks that may pass it.
GATE = """
import os, time
from hyetos.runner import blocks

def gated(stage, function):
    def wait_and_call(store, run, name, *rest):
        while True:
            try:
                held, passing = open(os.environ["GATE"]).read().split()
            except (OSError, ValueError):
                break
            if held != stage or int(name.rpartition("-")[2]) < int(passing):
                break
            open(os.environ["GATE"] + f".{os.getpid()}", "w").close()
            time.sleep(0.02)
        return function(store, run, name, *rest)
    return wait_and_call

blocks.write_block = gated("write", blocks.write_block)
blocks.check_block = gated("check", blocks.check_block)
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.03)
    return found


def kill(process):
    with suppress(psutil.NoSuchProcess):
        for member in [*process.children(recursive=True), process]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait(10)


class Processes:
    def __init__(self, folder, protocol="tcp"):
        self.folder, self.started, self.port = folder, [], free_port()
        self.address = f"{protocol}://127.0.0.1:{self.port}"
        self.gate = folder / "gate"
        (folder / "gate_preload.py").write_text(GATE)

    def start(self, *command, env=None, **options):
        log = open(self.folder / f"{len(self.started)}.log", "w")  # noqa: SIM115
        with log:
            process = psutil.Popen(
                list(map(str, command)),
                env=os.environ | {"GATE": str(self.gate)} | (env or {}),
                **{"stdout": log, "stderr": log, "cwd": self.folder} | options,
            )
        process.log = self.folder / f"{len(self.started)}.log"
        self.started.append(process)
        return process

    def dask(self, *arguments, **options):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return self.start(sys.executable, "-m", "dask", *arguments, *local, **options)

    def scheduler(self, **options):
        return self.dask("scheduler", "--port", self.port, "--protocol", self.address.split(":")[0], **options)

    def worker(self, preload="gate_preload.py", threads=16, **options):
        """With several threads, blocks that wait at the gate do not keep the others out."""
        return self.dask("worker", self.address, "--nthreads", threads, "--no-nanny", "--preload", preload, **options)

    def hyetos(self, *arguments, **options):
        return self.start(sys.executable, "-m", "hyetos", *arguments, **options)

    def hold(self, stage, passing):
        self.release()
        self.gate.write_text(f"{stage} {passing}")

    def held(self):
        """The workers that wait at the gate."""
        return [int(file.suffix[1:]) for file in self.folder.glob("gate.*")]

    def release(self):
        self.gate.unlink(missing_ok=True)
        time.sleep(0.1)
        for file in self.folder.glob("gate.*"):
            file.unlink()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for process in self.started:
            kill(process)
