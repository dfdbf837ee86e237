"""How arrays are cut. It depends on the data alone, never on the cluster, so any cluster can resume a job."""

import math
import sys
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

BLOCK_BYTES = 96 * 2**20
MANY_FILES = 32
ON_CLUSTER = "hyetos.on-cluster"  # a Dask setting: the graph being built will run on a cluster


def block_shape(
    sizes: Mapping[Any, int], unit: Mapping[Any, int], itemsize: int, first: Collection[Hashable] = ()
) -> dict[Any, int]:
    """The block of about BLOCK_BYTES that is made of whole `unit`s.

    It grows along the dimensions `first`, then from the last dimension backwards.
    """
    block = {dim: max(min(unit.get(dim, 1), size), 1) for dim, size in sizes.items()}
    for dim in [*(dim for dim in first if dim in sizes), *reversed(list(sizes))]:
        room = max(BLOCK_BYTES // (itemsize * math.prod(block.values())), 1)
        units = max(-(-sizes[dim] // block[dim]), 1)
        block[dim] = max(min(block[dim] * even_share(units, room), sizes[dim]), 1)
    return block


def even_share(total: int, most: int) -> int:
    """The size, at most `most`, that cuts `total` into the fewest and most nearly equal parts."""
    return -(-total // -(-total // most))


def current_client() -> Any:
    """The Dask client that the caller has started, if any."""
    if "distributed" not in sys.modules:
        return None
    from distributed import default_client

    try:
        return default_client()
    except ValueError:
        return None


def map_files(function: Callable[[Any], Any], files: Sequence[Any]) -> list[Any]:
    """`function` of each file: on the current cluster if there are many, else here."""
    client = current_client() if len(files) > MANY_FILES else None
    if client is None:
        return [function(file) for file in files]
    return list(client.gather(client.map(function, files, pure=False, retries=2)))


def rechunk(variable: xr.Variable, cuts: Mapping[Any, Any]) -> Any:
    """The variable's data as a Dask array with these chunks; -1 makes a dimension whole.

    Joining many large chunks by plain tasks would hold them all at once. On a cluster they stream through the
    workers' disks instead.
    """
    import dask

    if variable.chunks is None:
        return variable.chunk(cuts).data
    joined = math.prod(
        variable.sizes[dim] if cuts.get(dim) == -1 else max(parts) for dim, parts in variable.chunksizes.items()
    )
    streamed = joined * variable.dtype.itemsize > 4 * BLOCK_BYTES and (
        dask.config.get(ON_CLUSTER, False) or current_client()
    )
    by_axis = {variable.dims.index(dim): cut for dim, cut in cuts.items()}
    return variable.data.rechunk(by_axis, method="p2p" if streamed else "tasks")


def cut(total: int, step: int) -> list[range]:
    return [range(start, min(start + step, total)) for start in range(0, total, step)]


def only_block(nested: Any) -> Any:
    """Dask nests a list for each dimension that a function takes whole. Its own joining would copy the block."""
    while isinstance(nested, list):
        (nested,) = nested
    return np.asarray(nested)
