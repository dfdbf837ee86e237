"""Applying regridding weights, lazily and in bounded memory, with the same bits for any chunks."""

import itertools
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from hyetos.compute.chunks import BLOCK_BYTES, block_shape, cut, only_block, rechunk
from hyetos.kernels.types import Floats, read_only
from hyetos.kernels.weighted_means import weighted_means

_LEAST_COVERAGE = 1e-12
_ROUNDING = 1e-6  # of the share that is covered


def _means(block: Floats, matrix: sparse.csr_array, rank: int, shape: tuple[int, ...], least: float) -> Floats:
    lead = block.shape[: block.ndim - rank]
    maps = np.ascontiguousarray(block).reshape(math.prod(lead), -1)
    out = np.empty((len(maps), matrix.shape[0]), block.dtype)
    weighted_means(
        read_only(maps), matrix.indptr.astype(int), matrix.indices.astype(int), matrix.data.copy(), least, out
    )
    return out.reshape(*lead, *shape)


def _on_single_block(function: Any, nested: Any, *arguments: Any) -> Any:
    return function(only_block(nested), *arguments)


def _reduced(values: Any, matrix: sparse.csr_array, rank: int, shape: tuple[int, ...], how: str) -> Any:
    lead = values.shape[: values.ndim - rank]
    entries = values.reshape(*lead, -1)[..., matrix.indices]
    entries = entries * matrix.data if how == "share" else entries
    filled = np.diff(matrix.indptr) > 0
    out = np.zeros((*lead, matrix.shape[0]), entries.dtype)
    reduce = np.maximum if how == "max" else np.add
    out[..., filled] = reduce.reduceat(entries, matrix.indptr[:-1][filled], axis=-1)
    return out.reshape(*lead, *shape)


def _means_of_tile(
    block: Floats,
    matrix: sparse.csr_array,
    *,
    sources: tuple[int, ...],
    targets: tuple[int, ...],
    tiles: Sequence[Sequence[range]],
    least: float,
    block_id: tuple[int, ...],
) -> Floats:
    weights = Weights(matrix, dict(enumerate(sources)), dict(enumerate(targets)))
    tile = [ranges[number] for ranges, number in zip(tiles, block_id[-len(tiles) :], strict=True)]
    own, box = weights.cropped(tile)
    part: tuple[Any, ...] = (..., *box.values())
    return _means(block[part], own.matrix, len(box), tuple(own.targets.values()), least)


@dataclass(frozen=True)
class Weights:
    """A row for each target and a column for each source, both flat. A row that is wholly covered sums to 1."""

    matrix: sparse.csr_array
    sources: Mapping[Hashable, int]
    targets: Mapping[Hashable, int]

    def cropped(self, tile: Sequence[range] = ()) -> "tuple[Weights, dict[Hashable, slice]]":
        """The weights of a tile of the targets, or of all, and the box of sources that they need."""
        tile = tile or [range(size) for size in self.targets.values()]
        rows = self.matrix[np.ravel_multi_index(np.ix_(*tile), tuple(self.targets.values())).ravel()]
        rows.eliminate_zeros()
        rows.sort_indices()  # the order of addition
        at = np.unravel_index(rows.indices, tuple(self.sources.values()))
        box = [slice(int(each.min()), int(each.max()) + 1) if each.size else slice(0, 1) for each in at]
        shape = [part.stop - part.start for part in box]
        cells = np.ravel_multi_index([each - part.start for each, part in zip(at, box, strict=True)], shape)
        matrix = sparse.csr_array((rows.data, cells, rows.indptr), (rows.shape[0], math.prod(shape)))
        sources = dict(zip(self.sources, shape, strict=True))
        targets = dict(zip(self.targets, map(len, tile), strict=True))
        return Weights(matrix, sources, targets), dict(zip(self.sources, box, strict=True))

    def _in_graph(self) -> Any:
        """The matrix as one task, which all that use it share."""
        import dask

        return dask.delayed(self.matrix, name=f"weights-{dask.base.tokenize(self.matrix)}", traverse=False)

    def _mapped(self, function: Any, variable: xr.Variable, cuts: Mapping[Hashable, int], dtype: Any, last: Any) -> Any:
        """`function` of blocks that hold whole maps. The places are the variable's last dimensions."""
        rank, shape = len(self.sources), tuple(self.targets.values())
        if variable.chunks is None:
            return function(variable.values, self.matrix, rank, shape, last)
        import dask.array as da

        data = rechunk(variable, {**cuts, **dict.fromkeys(self.sources, -1)})
        matrix = self._in_graph()
        lead = tuple(range(data.ndim - rank))
        new = {data.ndim + axis: size for axis, size in enumerate(shape)}
        constants = [each for constant in (matrix, rank, shape, last) for each in (constant, None)]
        meta = np.empty((0,) * (len(lead) + len(shape)), dtype)
        on_block = partial(_on_single_block, function)
        layout: dict[str, Any] = {"new_axes": new, "concatenate": False, "meta": meta}
        label = function.__name__.strip("_")
        return da.blockwise(on_block, (*lead, *new), data, range(data.ndim), *constants, token=label, **layout)

    def gathered(self, values: xr.Variable, how: str) -> xr.Variable:
        """Of a number for each source: the weighted `share`, or the `sum` or `max` over a target's sources."""
        values = values.transpose(..., *self.sources)
        data = self._mapped(_reduced, values, {}, float if how == "share" else values.dtype, how)
        return xr.Variable((*values.dims[: -len(self.sources)], *self.targets), data)

    def _tile(self, pr: xr.Variable, tile: Sequence[range], least: float) -> Any:
        weights, box = self.cropped(tile)
        pr = pr.isel(box)
        lead = {dim: size for dim, size in pr.sizes.items() if dim not in self.sources}
        own = {dim: max(pr.chunksizes[dim]) for dim in lead if dim != "time"} if pr.chunks else {}
        cuts = block_shape(lead | own, {}, 2 * pr.dtype.itemsize * max(weights.matrix.shape), first=["time"])
        return weights._mapped(_means, pr, cuts, pr.dtype, least)

    def _spread(self, pr: xr.Variable, tiles: list[list[range]], least: float) -> Any:
        """A small source onto many tiles. As tasks of one kind, Dask starts them no faster than they are written."""
        import dask.array as da

        whole = pr.data.rechunk(-1).to_delayed().item()
        chunks = (*((size,) for size in pr.shape[: -len(self.sources)]), *(tuple(map(len, each)) for each in tiles))
        meta = np.empty((0,) * len(chunks), pr.dtype)
        sizes = {"sources": tuple(self.sources.values()), "targets": tuple(self.targets.values())}
        return da.map_blocks(
            _means_of_tile, whole, self._in_graph(), chunks=chunks, meta=meta, tiles=tiles, least=least, **sizes
        )

    def _tiles(self, pr: xr.Variable) -> list[list[range]]:
        """Blocks of whole series, unless that would have each of them read every map of a large archive."""
        whole = [[range(size)] for size in self.targets.values()]
        if pr.chunks is None or (len(pr.chunksizes["time"]) > 1 and pr.nbytes > BLOCK_BYTES):
            return whole
        others = math.prod(max(parts) for dim, parts in pr.chunksizes.items() if dim not in (*self.sources, "time"))
        block = block_shape(self.targets, {}, 2 * pr.dtype.itemsize * pr.sizes["time"] * others)
        return [cut(size, block[dim]) for dim, size in self.targets.items()]

    def means(self, pr: xr.Variable, min_coverage: float) -> xr.Variable:
        """At each step, the weighted mean of the sources that have data, if they weigh `min_coverage` or more."""
        pr = pr.transpose(..., *self.sources)
        least = max(min_coverage - _ROUNDING, _LEAST_COVERAGE)
        tiles = self._tiles(pr)
        dims = (*pr.dims[: -len(self.sources)], *self.targets)
        if math.prod(map(len, tiles)) > 1 and pr.nbytes <= BLOCK_BYTES:
            return xr.Variable(dims, self._spread(pr, self._tiles(pr.chunk(-1)), least))
        parts = [self._tile(pr, tile, least) for tile in itertools.product(*tiles)]
        if len(parts) > 1:
            import dask.array as da

            rows = [parts[row.start : row.stop] for row in cut(len(parts), len(tiles[-1]))]
            parts = [da.block(rows if len(tiles) > 1 else parts)]
        return xr.Variable(dims, parts[0])
