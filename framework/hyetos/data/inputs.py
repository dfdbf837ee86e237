"""Opening a source as the kind of input that a task asks for."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from hyetos.data.locations import Location
from hyetos.data.opening import open_dataset
from hyetos.data.results import open_result, read_root
from hyetos.errors import InputError, listed


def open_input(
    kind: str,
    sources: Sequence[str],
    hints: Mapping[str, Any],
    *,
    prefer: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.Dataset | xr.DataArray:
    if kind == "result" or (
        kind == "dataset" and len(sources) == 1 and not hints and read_root(Location.of(sources[0], storage_options))
    ):
        if len(sources) != 1 or hints:
            raise InputError("a stored result is one store, and takes no reading hints; name only the store")
        return open_result(sources[0], storage_options=storage_options)
    return as_kind(open_dataset(sources, storage_options=storage_options, **hints), kind, prefer, sources[0])


def as_kind(data: xr.Dataset, kind: str, prefer: str | None, what: str) -> xr.Dataset | xr.DataArray:
    needed = {"rain": ["pr"], "wind": ["u", "v"]}.get(kind, [])
    if not set(needed) <= set(data):
        raise InputError(f"{what} holds {listed(data)}, but this task needs {kind}; name another source or --variable")
    return data[prefer if prefer in data else "pr"] if kind == "rain" else data
