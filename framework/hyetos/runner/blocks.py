"""Cutting a result into blocks that workers write. A block is whole chunks, so no two writers share one."""

import itertools
import zlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef
from numpy.typing import NDArray

from hyetos.compute import memory
from hyetos.data.calendars import holds_dates
from hyetos.data.locations import Location
from hyetos.data.retries import is_storage_error, patiently
from hyetos.errors import InputError
from hyetos.runner import files
from hyetos.runner.store import RECEIPTS, require_job

Regions = dict[str, tuple[slice, ...]]
PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset")
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Block:
    name: str
    regions: Regions
    keys: tuple[Hashable, ...]


@dataclass(frozen=True)
class Layout:
    """A result made ready for a store: plain coordinates, no inherited encoding, regular chunks."""

    dataset: xr.Dataset
    chunks: Mapping[str, tuple[int, ...]]  # of the lazy variables

    @classmethod
    def of(cls, result: xr.Dataset) -> "Layout":
        result = result.drop_encoding()
        stacked = [
            dim for dim in result.dims if len(result.xindexes.get_all_coords(dim) if dim in result.xindexes else ()) > 1
        ]
        result = result.reset_index(stacked).copy()
        for name, variable in result.variables.items():
            if not isinstance(name, str) or "/" in name or name.startswith((".", "__")) or name in ("", "zarr.json"):
                raise InputError(f"a store cannot hold a variable named {name!r}; rename it")
            dangling = [
                key for key in ("bounds", "grid_mapping") if str(variable.attrs.get(key)) not in result.variables
            ]
            left_out = (*PACKING, *dangling, "hyetos_source")
            variable.attrs = {key: _as_json(value) for key, value in variable.attrs.items() if key not in left_out}
        result.attrs = {key: _as_json(value) for key, value in result.attrs.items()}
        lazy = {
            str(name): array.variable
            for name, array in result.data_vars.items()
            if array.chunks is not None and array.dtype.kind in "fiub" and array.size
        }
        cuts: dict[Hashable, int] = {}
        for variable in lazy.values():
            for dim, parts in variable.chunksizes.items():
                cuts[dim] = min(cuts.get(dim, max(parts)), max(parts))
        chunks = {name: tuple(cuts[dim] for dim in variable.dims) for name, variable in lazy.items()}
        return cls(result.assign({name: lazy[name].chunk(chunks[name]) for name in lazy if chunks[name]}), chunks)

    def template(self) -> tuple[xr.Dataset, dict[str, Any]]:
        """The Dataset with placeholders for its lazy variables, and the encoding of all."""
        eager = self.dataset.drop_vars(list(self.chunks)).compute()
        variables = {name: _storable(variable) for name, variable in eager.variables.items()}
        variables |= {name: _placeholder(self.dataset.variables[name]) for name in self.chunks}
        coords = {name: variables.pop(name) for name in eager.coords}
        template = xr.Dataset({name: variables[name] for name in self.dataset.data_vars}, coords, eager.attrs)
        return template, {name: {"chunks": shape} for name, shape in self.chunks.items()}

    @cached_property
    def blocks(self) -> list[Block]:
        """Variables that are cut along the same dimensions are written together."""
        groups: dict[tuple[str, ...], list[str]] = {}
        counts: dict[str, int] = {}
        variables = {name: self.dataset.variables[name] for name in sorted(self.chunks)}
        for name, variable in variables.items():
            cut = {str(dim): len(parts) for dim, parts in variable.chunksizes.items() if len(parts) > 1}
            groups.setdefault(tuple(sorted(cut)), []).append(name)
            counts |= cut
        blocks = []
        for number, (dims, names) in enumerate(groups.items()):
            for index in itertools.product(*(range(counts[dim]) for dim in dims)):
                place = dict(zip(dims, index, strict=True))
                at = {name: [place.get(str(dim), 0) for dim in variables[name].dims] for name in names}
                regions = {
                    name: tuple(slice(i * n, (i + 1) * n) for i, n in zip(at[name], self.chunks[name], strict=True))
                    for name in names
                }
                keys = tuple((variables[name].data.name, *at[name]) for name in names)
                blocks.append(Block("-".join(map(str, (number, *index))), regions, keys))
        return blocks

    @property
    def memory_per_task(self) -> int:
        return memory.per_task(self.dataset, len(self.blocks))

    def graph(self, store: Location, blocks: Sequence[Block], run: str) -> tuple[Any, list[Any]]:
        """The tasks that compute and write these blocks, not yet optimized."""
        label = f"write-{tokenize(run, [block.name for block in blocks])}"
        layer = {
            (label, i): Task(
                (label, i),
                write_block,
                store,
                run,
                block.name,
                block.regions,
                List(*map(TaskRef, block.keys)),
            )
            for i, block in enumerate(blocks)
        }
        arrays = [self.dataset.variables[name].data for name in self.chunks]
        return HighLevelGraph.from_collections(label, layer, arrays), list(layer)


def _as_json(value: Any) -> Any:
    """An attribute as zarr can hold it: dates and the like become text."""
    if isinstance(value, np.ndarray | np.generic):
        value = (value.astype(str) if value.dtype.kind in "mM" else value).tolist()
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _as_json(item) for key, item in value.items()}
    return value if isinstance(value, int | float | None) else _as_text(value)


def _as_text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _placeholder(variable: xr.Variable) -> xr.Variable:
    """Writes nothing. A small array of the fill value is quicker to pass over than a lazy one."""
    if variable.size > 10_000 or variable.data.npartitions > 1:
        return variable.copy(data=da.empty(variable.shape, dtype=variable.dtype, chunks=-1))
    return variable.copy(data=np.full(variable.shape, np.nan if variable.dtype.kind == "f" else 0, variable.dtype))


def _storable(variable: xr.Variable) -> xr.Variable:
    """zarr 3 specifies text of any length, but not NumPy's fixed-width strings."""
    if variable.dtype.kind not in "OUST" or holds_dates(variable):
        return variable
    text = [_as_text(item) for item in variable.values.flat]
    return xr.Variable(variable.dims, np.array(text, object).reshape(variable.shape), variable.attrs)


@lru_cache(maxsize=4)
def _group(store: Location, run: str) -> Any:
    """Opened once in each worker for each run."""
    return zarr.open_group(store.zarr_store(read_only=False), mode="r+", zarr_format=3, use_consolidated=True)


def _checksum(arrays: Sequence[NDArray[Any]]) -> str:
    return "".join(f"{zlib.crc32(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data):08x}" for array in arrays)


def write_block(store: Location, run: str, name: str, regions: Regions, values: Sequence[NDArray[Any]]) -> None:
    """Write the chunks, then the receipt that says so."""
    require_job(store, run)
    written = []
    for (variable, region), block in zip(regions.items(), values, strict=True):
        array = _group(store, run)[variable]
        # Without this, an all-NaN chunk could not be told from one that was never written.
        array = zarr.Array(zarr.AsyncArray(array.metadata, array.store_path, {"write_empty_chunks": True}))
        written.append(np.asarray(block, array.dtype))
        patiently(store, array.set_basic_selection, region, written[-1])
    files.put(store / RECEIPTS / name, _checksum(written).encode())


def check_block(store: Location, run: str, name: str, regions: Regions) -> str | None:
    """The block's checksum, if the store holds exactly what its receipt says; else the receipt is withdrawn."""
    receipt = store / RECEIPTS / name
    try:
        found = _checksum(
            [patiently(store, _group(store, run)[key].get_basic_selection, regions[key]) for key in regions]
        )
        if receipt.read() == found.encode():
            return found
    except Exception as error:  # each codec has its own error for a damaged chunk
        if is_storage_error(error) and not isinstance(error, FileNotFoundError):
            raise  # the storage is out of reach, which says nothing about the block
    files.remove(receipt)
    return None


def check_graph(store: Location, blocks: Sequence[Block], run: str, attempt: int) -> tuple[Any, list[Any]]:
    label = f"check-{tokenize(run, attempt)}"
    graph = {(label, i): Task((label, i), check_block, store, run, b.name, b.regions) for i, b in enumerate(blocks)}
    return graph, list(graph)


def _are_alike(new: xr.Variable, old: xr.Variable) -> Any:
    """Another release, or another processor, may round otherwise."""
    if new.dtype.kind == old.dtype.kind == "f":
        return da.isclose(new.data, old.data, rtol=_ROUNDING, atol=0, equal_nan=True).all()
    return (new == old).all().data


def likeness_graph(stored: xr.Dataset, layout: Layout, part: slice) -> tuple[Any, list[Any]] | None:
    """Tasks that tell whether this part of each stored variable has the layout's values; None if plainly not."""
    verdicts = []
    for name, old in stored.variables.items():
        new = layout.dataset.variables.get(name)
        if new is None or (new.dims, new.shape, new.attrs.get("units")) != (
            old.dims,
            old.shape,
            old.attrs.get("units"),
        ):
            return None
        at = (part,) * old.ndim
        old = old.to_base_variable()[at]
        new = new.to_base_variable()[at]
        if name in layout.chunks:
            verdicts.append(_are_alike(new, old))
        elif not _storable(new.compute()).equals(_storable(old.compute())):
            return None
    keys = [key for verdict in verdicts for key in verdict.__dask_keys__()]
    return da.optimize(HighLevelGraph.merge(*(verdict.dask for verdict in verdicts)), keys), keys
