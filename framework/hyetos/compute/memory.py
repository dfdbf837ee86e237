"""What a lazy result needs in memory, and what this machine has."""

import os
import sys
from typing import Any

import numpy as np
from dask.utils import format_bytes

from hyetos.errors import InputError

SURELY_FITS = 256 * 2**20
WORKERS_OWN = 300 * 2**20
_BYTES_PER_TASK = 3000  # in the graph, and in its copies on the way to a scheduler
_SCRATCH = "hyetos_scratch"


def of_machine() -> int:
    """Within the limit of its container, if any."""
    from distributed.system import memory_limit

    return int(memory_limit())


def _address_cap() -> int | None:
    """ulimit -v, as batch queues set it."""
    if sys.platform != "linux":
        return None
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if cap == resource.RLIM_INFINITY else cap


def spare_addresses() -> None:
    """Arrow's own allocator reserves 1 GiB, which counts against a cap. It is chosen when pandas is imported."""
    if _address_cap():
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def of_process() -> int:
    """What this process may still take."""
    import psutil

    used = psutil.Process().memory_info()
    room = of_machine() + psutil.swap_memory().total - used.rss
    if cap := _address_cap():
        room = min(room, cap - used.vms)
    return max(int(room), 0)


def refusal(what: str, need: int, room: int, remedy: str) -> InputError:
    return InputError(f"{what} needs about {format_bytes(need)} of memory, and has {format_bytes(room)}; {remedy}")


def require(need: int, what: str, remedy: str) -> None:
    if need > SURELY_FITS and need > (room := of_process()):
        raise refusal(what, need, room, remedy)


def require_plan(tasks: int, realizations: int) -> None:
    remedy = "split them over several jobs, each with its own seed"
    require(_BYTES_PER_TASK * tasks, f"the plan for {realizations:,} realizations", remedy)


def note_held(array: Any, nbytes: int) -> None:
    """What a task of a Dask array holds beside its chunks. It stays with the graph."""
    notes = array.dask.layers[array.name].collection_annotations
    notes[_SCRATCH] = max(notes.get(_SCRATCH, 0), nbytes)


def note_scratch(result: Any, nbytes: int) -> None:
    """The same for a Dataset."""
    for variable in result.data_vars.variables.values():  # not the coordinates, which the input shares
        if variable.chunks:
            note_held(variable.data, nbytes)


def _notes(result: Any) -> dict[str, dict[str, Any]]:
    layers = getattr(result.__dask_graph__(), "layers", {})
    return {name: layer.collection_annotations or {} for name, layer in layers.items()}


def _bytes(note: dict[str, Any], shape: str) -> int:
    return int(np.prod(note[shape], dtype=float)) * np.dtype(note["dtype"]).itemsize if shape in note else 0


def largest_array(result: Any) -> int:
    """In bytes, on the way to a result."""
    return max((_bytes(note, "shape") for note in _notes(result).values()), default=0)


def per_task(result: Any, blocks: int) -> int:
    """A chunk exists as read, as decoded and as cleaned; a block of the result as computed and as compressed."""
    notes = _notes(result)
    if not notes:
        return 0
    dependencies = result.__dask_graph__().dependencies
    sliced = {source for name in notes if name.startswith("getitem") for source in dependencies[name]}  # never whole
    chunk = max(_bytes(note, "chunksize") for name, note in notes.items() if name not in sliced)
    lazy = sum(variable.nbytes for variable in result.variables.values() if variable.chunks)
    return 3 * chunk + 2 * lazy // max(blocks, 1) + max(note.get(_SCRATCH, 0) for note in notes.values())
