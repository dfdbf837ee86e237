"""Reading the stores that hyetos writes."""

import json
from collections.abc import Mapping
from typing import Any

import xarray as xr

from hyetos.data.locations import Location, PathLike
from hyetos.errors import InputError

FORMAT_VERSION = 1
CREATING, UNFINISHED, FINISHED = "creating", "unfinished", "finished"


def read_root(store: Location) -> dict[str, Any] | None:
    """The root document of a store of ours; None for anything else."""
    try:
        root = json.loads((store / "zarr.json").read())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return None
    ours = isinstance(root, dict) and isinstance(root.get("attributes"), dict) and "hyetos_state" in root["attributes"]
    return root if ours else None


def require_finished(attrs: Mapping[str, Any], store: Location) -> None:
    if attrs.get("hyetos_format", FORMAT_VERSION) > FORMAT_VERSION:
        raise InputError(
            f"{store} was written by hyetos {attrs.get('hyetos_version')} in a newer format; upgrade hyetos"
        )
    if attrs.get("hyetos_state", FINISHED) != FINISHED:
        raise InputError(f"{store} is not finished; run its job again to resume it (see: hyetos status {store})")


def open_result(store: PathLike, *, storage_options: Mapping[str, Any] | None = None) -> xr.Dataset:
    """A store that hyetos wrote, lazily. Unlike `xarray.open_zarr`, it refuses one that is not finished."""
    location = Location.of(store, storage_options)
    root = read_root(location)
    if root is None:
        problem = "is not a hyetos result" if location.exists() else "does not exist"
        raise InputError(f"{location} {problem}; name the store that a task wrote with -o")
    require_finished(root["attributes"], location)
    result: xr.Dataset = xr.open_zarr(
        location.zarr_store(), chunks={}, decode_timedelta=xr.coders.CFTimedeltaCoder(decode_via_units=False)
    )
    small = {name: coord.variable.compute() for name, coord in result.coords.items() if coord.chunks and coord.ndim < 2}
    source = {
        "source": [str(location)],
        "format": "hyetos result",
        "fingerprint": root["attributes"]["hyetos_checksum"],
    }
    return result.assign_coords(small).assign_attrs(hyetos_source=json.dumps(source))
