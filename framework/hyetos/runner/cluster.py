"""Where the work runs: on an existing Dask cluster, on a local one, or for a small job on this process's threads."""

import gc
import logging
import os
import pkgutil
import queue
import signal
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from importlib import import_module
from typing import Any, Self

import dask
import dask.system
from threadpoolctl import threadpool_limits

from hyetos._families import FAMILIES
from hyetos._version import __version__
from hyetos.compute import memory
from hyetos.compute.chunks import current_client
from hyetos.data.locations import Location
from hyetos.errors import InputError, RunError

log = logging.getLogger("hyetos")
# Below both limits, starting worker processes takes longer than they save.
SMALL_BYTES = 256 * 2**20
SMALL_TASKS = 2000
WAIT_SECONDS = 30.0
_ASK_FOR_LESS = "ask for less at once (--dry-run shows the sizes)"
_KILLED_AT = 0.95  # of its memory limit, Dask ends a worker
_OF_TASKS = ("hyetos.runner.blocks", *(f"hyetos.{family}" for family in FAMILIES))
_RETRIES = 1  # for a fault of one worker; a request to storage is tried again within its task
# Failures come back to us, and are told once and without credentials.
_SILENT = logging.INFO if os.environ.get("HYETOS_DEBUG") else logging.CRITICAL + 1
# Dask's own values make glibc return every array to the system at once, and fetching it back costs a third of the time.
# It keeps arrays over 32 MiB for reuse only if all threads share one heap.
_ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": 2**28, "MALLOC_MMAP_MAX_": 0, "MALLOC_ARENA_MAX": 1}


def _unreachable(readable: Sequence[Location], writable: Sequence[Location]) -> str | None:
    """Runs on each worker."""
    for location in (*readable, *writable):
        try:
            if not (location.exists() or location.is_zarr()):
                return f"cannot see {location.url}"
        except Exception as error:
            return f"cannot reach {location.url} ({error})"
    folders = [os.path.dirname(location.url) for location in writable if location.local]
    return next((f"may not write in {folder}" for folder in folders if not os.access(folder, os.W_OK)), None)


def _prepare(modules: Sequence[str]) -> None:
    """Runs on each of our own workers. The libraries' objects live for ever, so no collection need visit them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches workers too; they are to wait until we close them
    for module in modules:
        import_module(module)
    gc.freeze()
    gc.enable()


class Cluster(ExitStack):
    """Starts or connects to workers when they are first needed, and lets go of them on exit."""

    def __init__(self, workers: int | None = None, scheduler: str | None = None, wait: float = WAIT_SECONDS) -> None:
        super().__init__()
        if workers is not None and (not isinstance(workers, int) or workers < 1):
            raise InputError(f"workers cannot be {workers!r}: it should be a whole number, 1 or more")
        if workers and scheduler:
            raise InputError("--workers starts a local cluster and --scheduler uses an existing one; give only one")
        self.workers, self.wait = workers, wait
        self.task_bytes = 0  # the memory that one task of the step at hand needs
        self.client: Any = None if workers or scheduler else current_client()
        self.address = scheduler or (None if workers or self.client else os.environ.get("DASK_SCHEDULER_ADDRESS"))

    def __enter__(self) -> Self:
        return self

    def wanted(self, nbytes: int = 0, tasks: int = 0) -> bool:
        return bool(self.client or self.workers or self.address) or nbytes > SMALL_BYTES or tasks > SMALL_TASKS

    def start(self) -> None:
        if self.client is None:
            self._connect() if self.address else self._start_local()

    def _require_room_here(self) -> None:
        memory.require(self.task_bytes, "one task of this job", f"{_ASK_FOR_LESS}, or use a larger machine")

    def require_room(self) -> None:
        """Refuses a step whose tasks fit on no worker."""
        if self.client is None:
            self._require_room_here()
        elif self.task_bytes > memory.SURELY_FITS:
            workers = self.client.scheduler_info(n_workers=-1)["workers"].values()
            limits = [worker["memory_limit"] for worker in workers]
            room = max(int(_KILLED_AT * max(limits, default=0)) - memory.WORKERS_OWN, 0)
            if limits and all(limits) and self.task_bytes > room:
                remedy = f"{_ASK_FOR_LESS}, or use fewer or larger workers"
                raise memory.refusal("one task of this job", self.task_bytes, room, remedy)

    def _start_local(self) -> None:
        from distributed import Client, LocalCluster

        self._require_room_here()
        fitting = int(_KILLED_AT * memory.of_machine()) // (self.task_bytes + memory.WORKERS_OWN)
        count = self.workers or max(min(dask.system.cpu_count(), fitting), 1)
        log.info("starting a local cluster of %d %s", count, "workers" if count > 1 else "worker")
        self.enter_context(
            dask.config.set({f"distributed.nanny.pre-spawn-environ.{k}": v for k, v in _ALLOCATOR.items()})
        )
        local = LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            silence_logs=_SILENT,
        )
        self.callback(_close, local)
        self.client = Client(local)
        self.callback(_close, self.client)
        self.client.run(gc.disable)
        self.client.run(_prepare, [name for name in _OF_TASKS if name in sys.modules])

    def _connect(self) -> None:
        from distributed import Client
        from distributed.utils import silence_logging_cmgr

        self.enter_context(silence_logging_cmgr(_SILENT))
        log.info("connecting to %s", self.address)
        try:
            self.client = Client(self.address, timeout=self.wait)
        except (ValueError, TypeError) as error:
            raise InputError(f"cannot use the scheduler {self.address}: {error}; write it as tcp://HOST:8786") from None
        except (OSError, RuntimeError) as error:
            raise RunError(
                f"no Dask scheduler answered at {self.address} within {self.wait:g} s ({error.__cause__ or error}); "
                "check the address and Dask's TLS settings, or raise --wait"
            ) from None
        self.callback(_close, self.client)
        try:
            self.client.wait_for_workers(1, timeout=self.wait)
        except TimeoutError:
            raise self._no_workers() from None
        self._require_same_version()

    def _no_workers(self) -> RunError:
        return RunError(f"the scheduler has had no worker for {self.wait:g} s; start some, or raise --wait")

    def _require_same_version(self) -> None:
        # A function of the standard library, since ours could not even be unpickled where hyetos is absent.
        found = self.client.run(pkgutil.resolve_name, "hyetos:__version__", on_error="return")
        found = {f"the worker {address}": version for address, version in found.items()}
        try:
            found["the scheduler"] = self.client.run_on_scheduler(pkgutil.resolve_name, "hyetos:__version__")
        except ImportError as error:
            found["the scheduler"] = error
        for who, version in found.items():
            if version != __version__ and not isinstance(version, OSError):  # that worker has just left
                has = f"has hyetos {version}" if isinstance(version, str) else f"lacks hyetos ({version})"
                raise RunError(f"{who} {has}, but this job runs {__version__}; install the same version everywhere")

    def check(self, readable: Sequence[Location] = (), writable: Sequence[Location] = ()) -> None:
        """Workers that we did not start must run our version, and reach these existing files."""
        if not (self.address and self.client):
            return
        self._require_same_version()
        for address, problem in self.client.run(_unreachable, readable, writable, on_error="ignore").items():
            if problem:
                raise RunError(
                    f"the worker {address} {problem}; use a file system or a bucket that all workers share, "
                    "and give them its credentials"
                )

    def compute(self, graph: Any, keys: Sequence[Any], finished: Callable[[], object] = lambda: None) -> list[Any]:
        """The results of `keys`. `finished` is called as each arrives."""
        if not keys:
            return []
        try:
            return (self._on_threads if self.client is None else self._on_workers)(graph, keys, finished)
        except MemoryError as error:
            raise RunError(f"a task ran out of memory ({str(error) or 'none was left'}); {_ASK_FOR_LESS}") from None

    def _on_threads(self, graph: Any, keys: Sequence[Any], finished: Callable[[], object]) -> list[Any]:
        from dask.threaded import get

        threads = None
        if self.task_bytes > memory.SURELY_FITS:
            threads = max(min(dask.system.cpu_count(), memory.of_process() // self.task_bytes), 1)
        awaited = set(keys)
        callbacks = [(None, None, None, lambda key, *_: key in awaited and finished(), None)]
        with threadpool_limits(1):
            return list(get(graph, list(keys), callbacks=callbacks, num_workers=threads))

    def _on_workers(self, graph: Any, keys: Sequence[Any], finished: Callable[[], object]) -> list[Any]:
        from distributed import KilledWorker
        from distributed.client import CancelledError, ClosedClientError

        futures = []
        try:
            futures = self.client.get(graph, list(keys), sync=False, retries=_RETRIES)
            self._await(futures, finished)
            return list(self.client.gather(futures))
        except KilledWorker as error:
            raise RunError(
                f"{error.allowed_failures + 1} workers died on one task, perhaps for lack of memory; "
                "see --dry-run for what it needs. The same command resumes the job"
            ) from None
        except (CancelledError, ClosedClientError):
            raise RunError("the scheduler was lost, or cancelled the work; the same command resumes the job") from None
        finally:
            for future in futures:
                future.release()

    def _await(self, futures: Sequence[Any], finished: Callable[[], object]) -> None:
        from distributed.client import CancelledError

        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(done.put)
        left = len(futures)
        staffed = time.monotonic()
        while left:
            try:
                future = done.get(timeout=1)
            except queue.Empty:
                if self.client.status != "running":
                    raise CancelledError from None
                with suppress(OSError):
                    if not self.address or self.client.nthreads(callback_timeout=5):
                        staffed = time.monotonic()
                if time.monotonic() - staffed > self.wait:
                    raise self._no_workers() from None
                continue
            if future.status != "finished":
                future.result()
            left = left - 1
            staffed = time.monotonic()
            finished()


def _close(resource: Any) -> None:
    """A lost scheduler must not keep us from leaving, nor hide the error that tells of it."""
    with suppress(OSError, RuntimeError):
        resource.close(timeout=5)
