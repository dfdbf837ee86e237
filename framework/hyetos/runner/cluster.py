"""Where the work runs: on an existing Dask cluster, on a local one, or for a small job on this process's threads."""

import logging
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, Self

import dask
import dask.system
from threadpoolctl import threadpool_limits

from hyetos.data.chunks import current_client
from hyetos.errors import InputError, RunError

log = logging.getLogger("hyetos")
# Below both limits, starting worker processes takes longer than they save.
SMALL_BYTES, SMALL_TASKS = 256 * 2**20, 2000
_RETRIES = 3


class Cluster(ExitStack):
    """Starts or connects to workers when they are first needed, and lets go of them on exit."""

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        super().__init__()
        if workers is not None and (not isinstance(workers, int) or workers < 1):
            raise InputError(f"workers cannot be {workers!r}: it should be a whole number, 1 or more")
        if workers and scheduler:
            raise InputError("--workers starts a local cluster and --scheduler uses an existing one; give only one")
        self.workers = workers
        self.address = scheduler or (None if workers else os.environ.get("DASK_SCHEDULER_ADDRESS"))
        self.client: Any = None if workers or scheduler else current_client()

    def __enter__(self) -> Self:
        return self

    def wanted(self, nbytes: int = 0, tasks: int = 0) -> bool:
        return bool(self.client or self.workers or self.address) or nbytes > SMALL_BYTES or tasks > SMALL_TASKS

    def start(self) -> None:
        if self.client:
            return
        from distributed import Client, LocalCluster

        if self.address:
            try:
                self.client = self.enter_context(Client(self.address))
            except OSError as error:
                raise RunError(f"no Dask scheduler answers at {self.address}: {error}") from None
            return
        count = self.workers or dask.system.cpu_count()
        log.info("starting a local cluster of %d worker%s", count, "s" * (count > 1))
        local = LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.ERROR,
        )
        self.client = self.enter_context(Client(self.enter_context(local)))

    def compute(self, graph: Any, keys: Sequence[Any], finished: Callable[[], object] = lambda: None) -> list[Any]:
        """The results of `keys`. `finished` is called as each arrives."""
        if not keys:
            return []
        if self.client is None:
            from dask.threaded import get

            awaited = set(keys)
            callbacks = [(None, None, None, lambda key, *_: key in awaited and finished(), None)]
            with threadpool_limits(1):
                return list(get(graph, list(keys), callbacks=callbacks))
        from distributed import as_completed

        futures = self.client.get(graph, list(keys), sync=False, retries=_RETRIES)
        try:
            for future in as_completed(futures):
                if future.status != "finished":
                    future.result()
                finished()
            return list(self.client.gather(futures))
        except BaseException:
            if self.client.status == "running":
                self.client.cancel(futures)
            raise
