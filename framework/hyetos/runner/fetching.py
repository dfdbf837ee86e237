"""Keeping what a job cuts from an archive, part by part, so that an interruption does not lose days of fetching."""

import io
import logging
import zlib
from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Task, TaskRef
from numpy.typing import NDArray

from hyetos.compute import fetches
from hyetos.data.locations import Location
from hyetos.errors import RunError
from hyetos.runner import files, store
from hyetos.runner.cluster import Cluster
from hyetos.runner.progress import progress

log = logging.getLogger("hyetos")


def _name(key: fetches.Key) -> str:
    return "-".join(map(str, key))


def keep_part(place: Location, run: str, name: str, values: NDArray[Any]) -> None:
    store.require_job(place, run)
    stream = io.BytesIO()
    np.save(stream, values, allow_pickle=False)
    files.put(place / store.FETCHED / name, zlib.compress(stream.getbuffer(), 1))  # zlib adds a checksum


def load_part(place: Location, name: str) -> NDArray[Any]:
    file = place / store.FETCHED / name
    try:
        return np.asarray(np.load(io.BytesIO(zlib.decompress(file.read())), allow_pickle=False))
    except (zlib.error, FileNotFoundError):
        files.remove(file)
        raise RunError(f"{file} is damaged or gone; the same command fetches it again and resumes the job") from None


def is_whole(place: Location, name: str) -> bool:
    try:
        load_part(place, name)
    except RunError:
        return False
    return True


def _absent(place: Location, run: str, parts: Sequence[fetches.Key], cluster: Cluster) -> list[fetches.Key]:
    claimed = sorted(store.fetched_parts(place) & {_name(part) for part in parts})
    label = f"verify-{tokenize(run)}"
    tasks = {(label, i): Task((label, i), is_whole, place, name) for i, name in enumerate(claimed)}
    whole = {name for name, verdict in zip(claimed, cluster.compute(tasks, list(tasks)), strict=True) if verdict}
    return [part for part in parts if _name(part) not in whole]


def _keeping(graph: Any, place: Location, run: str, parts: Sequence[fetches.Key]) -> tuple[Any, list[Any]]:
    label = f"fetch-{tokenize(run)}"
    tasks = {
        (label, i): Task((label, i), keep_part, place, run, _name(part), TaskRef(part)) for i, part in enumerate(parts)
    }
    reads = {part[0] for part in parts}
    keeping = HighLevelGraph({**graph.layers, label: MaterializedLayer(tasks)}, {**graph.dependencies, label: reads})
    return da.optimize(keeping, list(tasks)), list(tasks)


def _loading(graph: Any, place: Location, parts: Sequence[fetches.Key]) -> Any:
    tasks: dict[str, dict[Any, Task]] = {}
    for part in parts:
        tasks.setdefault(part[0], {})[part] = Task(part, load_part, place, _name(part))
    layers = {name: MaterializedLayer(layer) for name, layer in tasks.items()}
    return HighLevelGraph({**graph.layers, **layers}, {**graph.dependencies, **{name: set() for name in layers}})


def fetched_first(graph: Any, keys: Sequence[Any], place: Location, run: str, cluster: Cluster) -> Any:
    """Fetches into the store what `keys` cut from much larger chunks. Returns the graph that reads it from there."""
    parts = fetches.small_cuts(graph, keys)
    if not parts:
        return graph
    absent = _absent(place, run, parts, cluster)
    if len(absent) < len(parts):
        log.info("resuming %s: %d of %d parts are fetched", place, len(parts) - len(absent), len(parts))
    if absent:
        log.info("fetching %s", fetches.in_words(fetches.parts_in(graph, absent)))
        with progress("fetching", len(parts), len(parts) - len(absent), "parts") as advance:
            cluster.compute(*_keeping(graph, place, run, absent), advance)
    return _loading(graph, place, parts)
