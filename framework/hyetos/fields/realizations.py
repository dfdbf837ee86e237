"""Spreading realizations over a cluster, with one factor for all of them.

def rain(factor, numbers, *, seed):  # at module level; `numbers` is a range of realizations
    return {"pr": np.array([convert(factor.draw(seed, k)) for k in numbers])}

arrays = map_realizations(partial(rain, seed=0), embedding, 1000, {"pr": (embedding.shape, float)})
"""

import math
from collections.abc import Callable, Mapping
from operator import getitem
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hyetos.compute import memory
from hyetos.compute.chunks import cut, even_share
from hyetos.fields.embedding import Embedding, Factor

_CHUNK_BYTES = 32 * 2**20
_CHUNK_VALUES = 2**28
_FEWEST_CHUNKS = 8
Layout = Mapping[str, tuple[tuple[int, ...], DTypeLike]]


def chunk_length(embedding: Embedding, count: int, layout: Layout) -> int:
    """Realizations in a chunk: small in memory, a few seconds of work at most, and several chunks in any job."""
    size = sum(math.prod(shape) * np.dtype(dtype).itemsize for shape, dtype in layout.values())
    work = math.prod(embedding.torus) * len(embedding.variables)
    return even_share(count, max(min(_CHUNK_BYTES // size, _CHUNK_VALUES // work, count // _FEWEST_CHUNKS), 1))


def map_realizations(
    function: Callable[[Factor, range], Mapping[str, NDArray[Any]]],
    embedding: Embedding,
    count: int,
    layout: Layout,
    *,
    per_chunk: int | None = None,
) -> dict[str, Any]:
    """Dask arrays of shape `(count, *shape)`, one for each `name: (shape, dtype)` of `layout`.

    `function(factor, numbers)` returns them for a range of realizations. It must be a module-level function or a
    `functools.partial` of one, so that the arrays have the same names in every process.
    """
    import dask.array as da
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph
    from dask.task_spec import Task, TaskRef

    step = per_chunk or chunk_length(embedding, count, layout)
    memory.require_plan((1 + len(layout)) * (count // step), count)
    parts = cut(count, step)
    factor = f"factor-{tokenize(repr(embedding))}"
    token = tokenize(function, factor, count, step)
    draws = f"draw-{token}"
    tasks = {(draws, i): Task((draws, i), function, TaskRef(factor), part) for i, part in enumerate(parts)}
    below = HighLevelGraph(
        {factor: {factor: Task(factor, embedding.kept_factor)}, draws: tasks}, {factor: set(), draws: {factor}}
    )
    arrays = {}
    for name, (shape, dtype) in layout.items():
        label = f"{name}-{token}"
        keys = [(label, i, *[0] * len(shape)) for i in range(len(parts))]
        picks = {key: Task(key, getitem, TaskRef((draws, key[1])), name) for key in keys}
        graph = HighLevelGraph({**below.layers, label: picks}, {**below.dependencies, label: {draws}})
        chunks = (tuple(map(len, parts)), *((size,) for size in shape))
        arrays[name] = da.Array(graph, label, chunks, meta=np.empty((0,) * len(chunks), dtype))
        memory.note_held(arrays[name], embedding.working_bytes)
    return arrays
