"""Writing a lazy result to a store: checked, resumable, and never over something else."""

from __future__ import annotations  # help() then shows the types by their short names

import logging
import os
import re
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import xarray as xr
from dask.base import tokenize

from hyetos._version import __version__
from hyetos.compute import fetches, memory
from hyetos.data.locations import Location, PathLike, digest
from hyetos.data.results import BY_SCRIPT, CREATING, FINISHED, FORMAT_VERSION, open_store
from hyetos.data.storage_options import is_web
from hyetos.errors import InputError, RunError, listed
from hyetos.runner import store
from hyetos.runner.blocks import PACKING, Layout, check_graph, likeness_graph
from hyetos.runner.cluster import WAIT_SECONDS, Cluster
from hyetos.runner.fetching import fetched_first
from hyetos.runner.locks import exclusive, lock_file
from hyetos.runner.progress import progress
from hyetos.tasks.stored import stored_options

log = logging.getLogger("hyetos")
_ROUNDS = 3
_FETCHED_PER_COMPUTED = 4  # bytes that take about the same time
_OTHER_INPUT = "its input, or how that was read, has changed"


@dataclass(frozen=True)
class Written:
    """What one call did to a store. `blocks_written` is less than `blocks` when it resumed."""

    store: str
    task: str
    blocks: int
    blocks_written: int
    seconds: float


def _differences(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    """How the job behind a store differs from the one at hand."""
    if stored.get("hyetos_task") != wanted["hyetos_task"]:
        return [f"its task is {stored.get('hyetos_task')}"]
    old = stored_options(stored)
    new = stored_options(wanted)
    found = [
        f"its {name} is {old.get(name)}, not {new.get(name)}" for name in old | new if old.get(name) != new.get(name)
    ]
    if not found and stored["hyetos_fingerprint"] != wanted["hyetos_fingerprint"]:
        found.append(_OTHER_INPUT)
    same_build = all(stored[key] == wanted[key] for key in ("hyetos_version", "hyetos_layout"))
    if not found and stored["hyetos_state"] != FINISHED and not same_build:
        found.append(f"it was begun by hyetos {stored['hyetos_version']} or with other chunks")
    return found


def _choose_place(
    target: Location, wanted: Mapping[str, Any], overwrite: bool, redo: bool
) -> tuple[Location, str | None]:
    """Where to write, and the state of this same job's store there; None if it must be created."""
    staged = target.with_suffix_added(store.STAGED)
    here = store.attributes(target)
    beside = store.staged_attributes(target)
    if here and here["hyetos_state"] == CREATING:
        here = None
    if beside and beside["hyetos_state"] != CREATING and not _differences(beside, wanted) and (overwrite or not here):
        store.require_ours(target)
        return staged, beside["hyetos_state"]
    if here is None:
        store.require_ours(target)
        return target, None
    differences = _differences(here, wanted)
    if not differences and (here["hyetos_state"] != FINISHED or not redo):
        return target, here["hyetos_state"]
    if not overwrite:
        raise InputError(
            f"{target} holds another job ({listed(differences, 3)}); pass --overwrite or choose another output"
        )
    store.require_ours(target)
    return _begin_replacement(target, staged), None


def _begin_replacement(target: Location, staged: Location) -> Location:
    try:
        store.require_ours(staged)
        store.update(staged, hyetos_state=CREATING)
    except PermissionError as error:
        raise InputError(
            f"--overwrite keeps {target} until the new result is whole in {staged}, which cannot be written ({error}); "
            "get the right to write there, or delete the old result first"
        ) from None
    return staged


def _fill(place: Location, layout: Layout, cluster: Cluster, label: str) -> tuple[str, int]:
    """Write what is absent and read it back, until every block matches its receipt."""
    run = f"{store.job_in(place)}-{uuid.uuid4().hex}"
    blocks = layout.blocks
    checksums: dict[str, str] = {}
    written: set[str] = set()
    for attempt in range(_ROUNDS + 1):
        receipts = store.receipts(place)
        claimed = [block for block in blocks if block.name in receipts and block.name not in checksums]
        found = cluster.compute(*check_graph(place, claimed, run, attempt))
        checksums |= {block.name: checksum for block, checksum in zip(claimed, found, strict=True) if checksum}
        absent = [block for block in blocks if block.name not in checksums]
        if not absent:
            return "".join(checksums[block.name] for block in blocks), len(written)
        if attempt == _ROUNDS:
            break
        if checksums and attempt == 0:
            log.info("resuming %s: %d of %d blocks are done", place, len(checksums), len(blocks))
        graph, keys = layout.graph(place, absent, f"{run}-{attempt}")
        graph = fetched_first(graph, keys, place, f"{run}-{attempt}", cluster)
        with progress(label, len(blocks), len(checksums)) as advance:
            cluster.compute(da.optimize(graph, keys), keys, advance)
        written |= {block.name for block in absent}
    raise RunError(
        f"{len(absent)} blocks of {place} do not read back as written; check the storage, then run the job again"
    )


@dataclass(frozen=True)
class Origin:
    """What the writer must know of a result's input."""

    fingerprint: str
    nbytes: int
    files: Sequence[Location] = ()  # some that workers will read
    command: str = ""  # the one that resumes the job
    reading_tasks: int = 0  # which only read and join the files, and are too small to be worth a cluster


def _require_usable(target: Location) -> None:
    if target.url == os.getcwd():
        raise InputError("the output is the current folder; name a store in it, such as levels.zarr")
    if target.name.lower().endswith((".nc", ".csv")):
        log.warning("%s will be a zarr store, despite its name; hyetos export turns a store into such a file", target)
    if re.fullmatch(r"(s3a?|gs|gcs|az|abfss?)://[^/]*", target.url):  # what lies beside it is another bucket
        raise InputError(f"the output {target} is a whole bucket; name a store in it, such as {target}/levels.zarr")
    if is_web(target.url):
        raise InputError(f"{target} is a web address, which can only be read; name a folder, or a bucket as s3://...")
    if not target.local and re.search(r"[*?\[]", target.path):  # fsspec would delete whatever the name matches
        raise InputError(f"{target} has *, ? or [ in its name, which a bucket takes as a pattern; choose another")


def _recognize(target: Location, wanted: Mapping[str, Any], layout: Layout, start: Callable[[], Cluster]) -> None:
    """Another release may give the same input another fingerprint. Then the values tell whether it is this job."""
    here = store.attributes(target)
    if not here or here["hyetos_state"] != FINISHED or here["hyetos_version"] == __version__:
        return
    if _differences(here, wanted) != [_OTHER_INPUT]:
        return
    log.info("%s was written by hyetos %s; comparing its values", target, here["hyetos_version"])
    stored = open_store(target, on_dask=True)
    cluster = start()
    for part in (slice(1), slice(None)):  # other input mostly shows in the first block
        graph = likeness_graph(stored, layout, part)
        if graph is None or not all(cluster.compute(*graph)):
            return
    store.update(target, hyetos_fingerprint=wanted["hyetos_fingerprint"])


def write_result(
    result: xr.Dataset, target: Location, origin: Origin, cluster: Cluster, *, overwrite: bool, redo: bool
) -> Written:
    """`overwrite` replaces another job's result, and `redo` this same job's finished one."""
    started = time.monotonic()
    target = store.real(target)
    _require_usable(target)
    layout = Layout.of(result)
    wanted = {
        "hyetos_format": FORMAT_VERSION,
        "hyetos_version": __version__,
        "hyetos_task": result.attrs.get("hyetos_task", "write"),
        "hyetos_options": result.attrs.get("hyetos_options", "{}"),
        "hyetos_fingerprint": origin.fingerprint,
        "hyetos_layout": digest(sorted(layout.chunks.items())),
        "hyetos_blocks": len(layout.blocks),
    }

    def start() -> Cluster:
        cluster.task_bytes = layout.memory_per_task
        read = max(origin.nbytes, fetches.total_bytes(fetches.parts_of(result)) // _FETCHED_PER_COMPUTED)
        work = len(result.__dask_graph__() or ()) - origin.reading_tasks
        if cluster.wanted(read + result.nbytes, work):
            cluster.start()
        cluster.require_room()
        cluster.check(origin.files, [lock_file(target)])
        return cluster

    count = 0
    with exclusive(target) as confirm_hold:
        if not overwrite:
            _recognize(target, wanted, layout, start)
        place, state = _choose_place(target, wanted, overwrite, redo)
        if state == FINISHED:
            log.info("%s already holds this job's result", place)
        else:
            start()
            try:
                if state is None:
                    store.create(place, *layout.template(), wanted)
                store.note_command(place, origin.command)
                checksums, count = _fill(place, layout, cluster, wanted["hyetos_task"])
            except InputError:
                # The same job would fail again, so it stays only if there is work to keep.
                if not (store.receipts(place) or store.fetched_parts(place)):
                    store.delete(place)
                raise
            cluster.check()  # workers may have joined since
            confirm_hold()
            store.finish(place, digest(wanted["hyetos_task"], wanted["hyetos_options"], origin.fingerprint, checksums))
        if place != target:
            store.require_ours(target)  # files may have been put there while the job ran
            store.replace(target, place)
        store.tidy(target)
    return Written(str(target), wanted["hyetos_task"], wanted["hyetos_blocks"], count, time.monotonic() - started)


def _told(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Attributes that belong to the values, such as units."""
    return {key: value for key, value in attrs.items() if not str(key).startswith("hyetos_")}


def write(
    result: xr.Dataset | xr.DataArray,
    store: PathLike,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    wait: float = WAIT_SECONDS,
    storage_options: Mapping[str, Any] | None = None,
) -> Written:
    """Compute a result and write it to a zarr store, as the command line does.

    The same result written again resumes or is skipped; another one needs `overwrite`. The work runs on
    `scheduler`, on `workers` local processes, or on the current Dask client; with none of these, a large job
    starts a local cluster, so a script needs the guard `if __name__ == "__main__"`.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        A task's result, or anything made from one.
    store : str or path
        A folder or a URL.
    overwrite : bool, default False
        Replace a hyetos store, once the new result is whole.
    workers : int, optional
        Start a local cluster of so many processes.
    scheduler : str, optional
        The address of a Dask cluster to use.
    wait : float
        Seconds to wait for that scheduler, and for a worker.
    storage_options : dict, optional
        Passed to fsspec for a URL, such as credentials or an endpoint.

    Returns
    -------
    Written
        `store`, `task`, `blocks`, `blocks_written` (fewer if it resumed) and `seconds`.

    Examples
    --------
    >>> import hyetos
    >>> pr = hyetos.open_dataset("demo::stations")["pr"]
    >>> written = hyetos.write(hyetos.extremes.fit(pr), "levels.zarr")
    """
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "data")
    if not isinstance(result, xr.Dataset):
        raise InputError(f"write takes a Dataset or DataArray, not {type(result).__name__}")
    if any(key in variable.attrs for variable in result.variables.values() for key in PACKING):
        result = xr.decode_cf(result, decode_times=False, decode_timedelta=False, decode_coords=False)
    result = result.copy()
    for key in ("hyetos_state", "hyetos_checksum", "hyetos_source"):
        result.attrs.pop(key, None)  # those of a store that the result was read from
    contents = {str(name): (array.dims, array.data, _told(array.attrs)) for name, array in result.variables.items()}
    mark = BY_SCRIPT + tokenize(contents, sorted(map(str, result.coords)), _told(result.attrs))
    with Cluster(workers, scheduler, wait) as cluster:
        target = Location.of(store, storage_options)
        origin = Origin(mark, memory.largest_array(result))
        return write_result(result, target, origin, cluster, overwrite=overwrite, redo=overwrite)
