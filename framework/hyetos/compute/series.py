"""Mapping a kernel over every series of some arrays, in memory or on Dask, with the same bits either way."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from hyetos.compute import memory
from hyetos.compute.chunks import BLOCK_BYTES, block_shape, cut, only_block, rechunk
from hyetos.compute.outputs import Output, refuse_taken
from hyetos.errors import InputError
from hyetos.kernels.native.transposing import SIDE, gather

_TILE_BYTES = 6 * 2**20  # a tile of series stays in the processor's cache while several kernels read it
SeriesFunction = Callable[..., Mapping[str, NDArray[Any]]]


def _tile_reader(
    block: NDArray[Any], kind: np.dtype[Any], lead: tuple[int, ...], size: int, read_only: bool
) -> Callable[[int, int], NDArray[Any]]:
    """A function that gives series `start:stop` of a block, contiguous, of this kind, writable unless `read_only`."""
    core = block.shape[len(lead) :]
    rows = np.broadcast_to(block, lead + core).reshape(math.prod(lead), math.prod(core))
    rows.flags.writeable = False
    if read_only and rows.dtype == kind and rows.flags.c_contiguous and rows.flags.aligned:
        return lambda start, stop: rows[start:stop].reshape(stop - start, *core)
    tile = np.empty((size, rows.shape[1]), kind)
    in_columns = rows.T.flags.c_contiguous and len(rows) > 1 and rows.dtype in (np.float32, np.float64)

    def read(start: int, stop: int) -> NDArray[Any]:
        if in_columns:
            gather(rows.T, start, tile[: stop - start])
        else:
            tile[: stop - start] = rows[start:stop]
        return tile[: stop - start].reshape(stop - start, *core)

    return read


def _apply(
    function: SeriesFunction,
    rank: int,
    layout: Mapping[str, tuple[tuple[int, ...], Any]],
    read_only: bool,
    keeps_single: bool,
    *blocks: NDArray[Any],
) -> dict[str, NDArray[Any]]:
    lead = np.broadcast_shapes(*(block.shape[:rank] for block in blocks))
    count = math.prod(lead)
    kinds = [block.dtype if keeps_single and block.dtype == np.float32 else np.dtype(float) for block in blocks]
    # Where nothing is copied, fewer and larger tiles save Python's overhead.
    uncopied = read_only and blocks[0].dtype == kinds[0] and blocks[0].flags.c_contiguous
    room = 3 * _TILE_BYTES if uncopied else _TILE_BYTES
    per_series = sum(kind.itemsize * math.prod(block.shape[rank:]) for block, kind in zip(blocks, kinds, strict=True))
    size = room // max(per_series, 1)
    size = min(max(size - size % SIDE, 2 * SIDE), count)
    readers = [_tile_reader(block, kind, lead, size, read_only) for block, kind in zip(blocks, kinds, strict=True)]
    results = {name: np.empty((count, *shape), dtype) for name, (shape, dtype) in layout.items()}
    for start in range(0, count, size):
        stop = min(start + size, count)
        tile = function(*(read(start, stop) for read in readers))
        for name, result in results.items():
            result[start:stop] = tile[name]
    return {
        name: np.ascontiguousarray(np.moveaxis(result, 0, -1)).reshape(layout[name][0] + lead)
        for name, result in results.items()
    }


def _on_single_blocks(apply: Callable[..., Any], *arguments: Any) -> Any:
    return apply(*map(only_block, arguments))


def _pick(results: Mapping[str, NDArray[Any]], name: str) -> NDArray[Any]:
    return results[name]


def _series_chunks(variables: Sequence[xr.Variable], sizes: Mapping[Any, int], most: int | None) -> dict[Any, Any]:
    """Chunks across series. Those of the largest lazy input stay, if whole series in them fit a block."""
    per_series = sum(v.dtype.itemsize * math.prod(v.shape[len(sizes) :]) for v in variables)
    per_series = max(per_series, BLOCK_BYTES // most if most else 1)
    largest = max((v for v in variables if v.chunks), key=lambda v: v.nbytes)
    own = {dim: largest.chunksizes[dim] if largest.sizes[dim] == size else (size,) for dim, size in sizes.items()}
    if per_series * math.prod(max(parts) for parts in own.values()) <= (1 if most else 2) * BLOCK_BYTES:
        return own
    block = block_shape({dim: max(parts) for dim, parts in own.items()}, {}, per_series)
    return {dim: tuple(map(len, cut(size, block[dim]))) for dim, size in sizes.items()}


def _lazily(
    apply: Callable[..., Any],
    variables: Sequence[xr.Variable],
    chunks: Mapping[Any, Any],
    layout: Mapping[str, tuple[tuple[int, ...], Any]],
    label: str,
) -> dict[str, Any]:
    import dask.array as da
    from dask.base import tokenize

    lead = tuple(range(len(chunks)))
    arguments: list[Any] = []
    for number, variable in enumerate(variables):
        cuts = {dim: chunks[dim] if size > 1 and dim in chunks else -1 for dim, size in variable.sizes.items()}
        core = [100 * (number + 1) + axis for axis in range(variable.ndim - len(lead))]
        arguments += [rechunk(variable, cuts), (*lead, *core)]
    token = tokenize(apply, *arguments)
    meta = np.empty((0,) * len(lead), object)
    on_blocks = partial(_on_single_blocks, apply)
    results = da.blockwise(on_blocks, lead, *arguments, concatenate=False, meta=meta, name=f"{label}-{token}")
    arrays = {}
    for name, (shape, dtype) in layout.items():
        new = {len(lead) + axis: size for axis, size in enumerate(shape)}
        meta = np.empty((0,) * (len(lead) + len(shape)), dtype)
        arrays[name] = da.blockwise(
            _pick, (*new, *lead), results, lead, name, None, new_axes=new, meta=meta, name=f"{name}-{token}"
        )
    return arrays


def map_series(
    function: SeriesFunction,
    inputs: Sequence[tuple[xr.DataArray, Sequence[str]]],
    outputs: Mapping[str, Output],
    coords: Mapping[str, Any],
    *,
    series_per_block: int | None = None,
    read_only: bool = False,
    keeps_single: bool = False,
    label: str | None = None,
) -> xr.Dataset:
    """Call `function` on tiles of series and assemble its results. Lazy if any input is.

    Each input comes with its core dimensions, those of one series; the other dimensions are broadcast and kept,
    with their coordinates. `function` gets one float64 array of shape `(series, *core)` for each input, and
    returns one of shape `(series, *dims)` for each output. It must be a module-level function or a
    `functools.partial` of one, and treat each series on its own. `coords` holds a coordinate for each of the
    outputs' dimensions. `series_per_block` makes blocks smaller, for kernels that are slow for their input.
    With `read_only` the function promises not to write to its arguments, which saves a copy where they need no cast.
    With `keeps_single` it gets float32 input as that, which halves the traffic; it must still compute in float64.
    `label` names the Dask tasks, in place of the function's name.
    """
    new = xr.Dataset(coords=coords)
    sizes: dict[Hashable, int] = {}
    kept = xr.Dataset()
    for array, core in inputs:
        for dim in array.dims:
            if dim in core:
                continue
            labelled = dim in kept.indexes and dim in array.indexes
            if sizes.setdefault(dim, array.sizes[dim]) != array.sizes[dim] or (
                labelled and not np.array_equal(kept[dim].values, array[dim].values)
            ):
                raise InputError(f"the inputs differ along {dim!r}; select the same places in both, in the same order")
        kept = kept.assign_coords(
            {n: c.variable for n, c in array.coords.items() if n not in kept.coords and not set(c.dims) & set(core)}
        )
    refuse_taken(sizes, {*new.dims, *new.coords, *outputs}, "the input has a dimension")
    if 0 in sizes.values():
        raise InputError("the input holds no series; check the selection")
    variables = []
    for array, core in inputs:
        absent = {dim: 1 for dim in sizes if dim not in array.dims}
        variable = array.variable.to_base_variable()
        if absent:
            variable = variable.set_dims({**absent, **variable.sizes})
        variables.append(variable.transpose(*sizes, *core))
    layout = {name: (tuple(new.sizes[dim] for dim in out.dims), np.dtype(out.dtype)) for name, out in outputs.items()}
    apply = partial(_apply, function, len(sizes), layout, read_only, keeps_single)
    if any(variable.chunks for variable in variables):
        label = (label or getattr(function, "func", function).__name__).strip("_")
        arrays = _lazily(apply, variables, _series_chunks(variables, sizes, series_per_block), layout, label)
    else:
        each = sum(math.prod(shape) * dtype.itemsize for shape, dtype in layout.values())
        remedy = "ask for less, or chunk the input and pass the result to hyetos.write"
        memory.require(2 * each * math.prod(sizes.values()), "the result", remedy)
        arrays = apply(*(variable.values for variable in variables))
    result = {name: ((*out.dims, *sizes), arrays[name], dict(out.attrs)) for name, out in outputs.items()}
    clashing = kept.coords.keys() & {*new.coords, *outputs}
    return xr.Dataset(
        result,
        coords={**kept.rename({n: f"input_{n}" for n in clashing}).coords.variables, **new.coords.variables},
    )
