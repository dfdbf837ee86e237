"""What computing an array takes from storage. It is noted on the layer that reads, so any later graph still tells."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from dask.core import flatten
from dask.utils import format_bytes

MOST_BYTES = 512 * 2**20  # of unpacked stored chunks, for one task
_NOTE = "hyetos_fetch"
_SPARSE = 4
_MOST_PARTS_OF_A_CUT = 4
_DISK_IS_FASTER = 32
Key = tuple[Any, ...]


@dataclass(frozen=True)
class Fetch:
    """Along each axis, the values that each block keeps, and those of the stored chunks that it touches."""

    kept: Sequence[Sequence[int]]
    touched: Sequence[Sequence[int]]
    itemsize: int
    remote: bool

    @property
    def sparse(self) -> bool:
        """Whether most of what is fetched is thrown away."""
        return math.prod(map(sum, self.touched)) >= _SPARSE * math.prod(map(sum, self.kept))


class Part(NamedTuple):
    """One task that reads."""

    key: Key
    fetch: Fetch

    @property
    def nbytes(self) -> int:
        sides = (sizes[at] for sizes, at in zip(self.fetch.touched, self.key[1:], strict=True))
        return self.fetch.itemsize * math.prod(sides)


def note(array: Any, fetch: Fetch) -> None:
    array.dask.layers[array.name].collection_annotations[_NOTE] = fetch


def _keys_in(graph: Any, keys: Collection[Any], layers: Collection[str]) -> list[Key]:
    """Those of `layers` that `keys` need."""
    ends = {key[0] for key in keys}
    if ends <= graph.layers.keys():  # Dask may take keys for those of a later layer that has as many
        graph = graph.cull_layers(ends)
    needed = graph.cull(set(keys)).get_all_external_keys()
    return sorted(key for key in needed if isinstance(key, tuple) and key[0] in layers)


def parts_in(graph: Any, keys: Collection[Any]) -> list[Part]:
    """The reading that `keys` need. That of whole local files is not noted."""
    notes = {name: layer.collection_annotations or {} for name, layer in getattr(graph, "layers", {}).items()}
    noted = {name: own[_NOTE] for name, own in notes.items() if _NOTE in own}
    if not noted:
        return []
    return [Part(key, noted[key[0]]) for key in _keys_in(graph, keys, noted)]


def _later_cuts(dependents: Mapping[str, Collection[str]], read: str) -> tuple[str, ...]:
    """The slices through which all that the layer `read` gives must pass, in their order."""
    chain = [read]
    while len(users := dependents[chain[-1]]) == 1:
        chain += users
    return tuple(name for name in chain if name.startswith("getitem"))


def _last_small_cut(graph: Any, keys: Collection[Any], names: Sequence[str]) -> list[Key]:
    for name in reversed(names):
        chunk = graph.layers[name].collection_annotations
        cuts = _keys_in(graph, keys, [name])
        nbytes = len(cuts) * math.prod(chunk["chunksize"]) * chunk["dtype"].itemsize
        is_small = chunk["dtype"].kind == "f" and 0 < _SPARSE * nbytes <= total_bytes(parts_in(graph, cuts))
        if is_small and len(parts_in(graph, cuts[:1])) <= _MOST_PARTS_OF_A_CUT:
            return cuts
    return []


def small_cuts(graph: Any, keys: Collection[Any]) -> list[Key]:
    """The chunks that `keys` need and that are cut from much more, unless that is little to fetch again.

    The cut is made on opening, or later by the task, as to the surroundings of some points.
    """
    parts = parts_in(graph, keys)
    if total_bytes(parts) <= MOST_BYTES:
        return []
    cuts = {part.key for part in parts if part.fetch.sparse}
    uncut = {part.key[0] for part in parts if part.key not in cuts}
    dependents = graph.dependents
    for names in {_later_cuts(dependents, read) for read in uncut}:  # files that are joined share them
        cuts.update(_last_small_cut(graph, keys, names))
    return sorted(cuts) if cuts and total_bytes(parts_in(graph, cuts)) > MOST_BYTES else []


def parts_of(data: Any) -> list[Part]:
    """The same for an xarray object."""
    graph = data.__dask_graph__()
    return [] if graph is None else parts_in(graph, list(flatten(data.__dask_keys__())))


def total_bytes(parts: Collection[Part]) -> int:
    return sum(part.nbytes for part in parts)


def cheap_start(array: Any) -> Any:
    """The DataArray, or as many of its first chunks as one task may fetch; from a disk, many times that."""
    for dim in sorted(array.dims, key=lambda dim: dim != "time"):
        while parts := parts_of(array):
            most = MOST_BYTES if any(part.fetch.remote for part in parts) else _DISK_IS_FASTER * MOST_BYTES
            lengths = array.chunksizes[dim]
            if total_bytes(parts) <= most or len(lengths) == 1:
                break
            count = max(len(lengths) * most // total_bytes(parts), 1)
            array = array.isel({dim: slice(sum(lengths[:count]))})
    return array


def in_words(parts: Collection[Part]) -> str:
    return (
        f"{format_bytes(total_bytes(parts))} once unpacked, in {len(parts):,} {'parts' if len(parts) > 1 else 'part'}"
    )
