"""Reading the stores that hyetos writes."""

import json
from collections.abc import Mapping
from typing import Any, Literal

import xarray as xr
from xarray.backends import ZarrBackendEntrypoint

from hyetos.data.locations import Location, PathLike, digest
from hyetos.errors import InputError

FORMAT_VERSION = 1
CREATING = "creating"
UNFINISHED = "unfinished"
FINISHED = "finished"
BY_SCRIPT = "script-"  # starts the fingerprint of what `hyetos.write` wrote, which may be a task's result reworked
LONG_AXIS = "hyetos_long_axis"  # marks times beyond 2262 that are to be read as seconds


class TimeCoder(xr.coders.CFDatetimeCoder):
    """Thousands of simulated years would otherwise come back as millions of cftime objects."""

    def decode(self, variable: xr.Variable, name: Any = None) -> xr.Variable:
        unit: Literal["s", "ns"] = "s" if LONG_AXIS in variable.attrs else "ns"
        return xr.coders.CFDatetimeCoder(time_unit=unit).decode(variable, name)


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


def open_store(location: Location, *, on_dask: bool) -> xr.Dataset:
    with location.explaining_refusal():
        root = read_root(location)
    if root is None:
        problem = "is not a hyetos result" if location.exists() else "does not exist"
        raise InputError(f"{location} {problem}; name the store that a task wrote with -o")
    require_finished(root["attributes"], location)
    result = xr.open_dataset(
        location.zarr_store(),
        engine=ZarrBackendEntrypoint,  # given by name, xarray would first import every installed back end
        chunks=None,
        decode_times=TimeCoder(),
        decode_timedelta=xr.coders.CFTimedeltaCoder(decode_via_units=False),
    )
    mark = root["attributes"]["hyetos_checksum"]
    coords = {name: coord.compute() for name, coord in result.coords.variables.items() if name not in result.indexes}
    lazy = {
        name: variable.chunk(
            variable.encoding.get("preferred_chunks", {}), name=f"read-{digest(mark, location.url, name)}"
        )
        for name, variable in result.data_vars.variables.items()
        if on_dask
    }
    source = {"source": [str(location)], "format": "hyetos result", "fingerprint": mark}
    return result.assign_coords(coords).assign(lazy).assign_attrs(hyetos_source=json.dumps(source))


def open_result(store: PathLike, *, storage_options: Mapping[str, Any] | None = None) -> xr.Dataset:
    """A store that hyetos wrote, lazily. Unlike `xarray.open_zarr`, it refuses one that is not finished.

    Parameters
    ----------
    store : str or path
        A folder or a URL.
    storage_options : dict, optional
        Passed to fsspec for a URL, such as credentials or an endpoint.

    Returns
    -------
    xarray.Dataset
        The variables of the task that wrote it, on Dask.

    Examples
    --------
    >>> import hyetos
    >>> pr = hyetos.open_dataset("demo::stations")["pr"]
    >>> written = hyetos.write(hyetos.extremes.fit(pr), "levels.zarr")
    >>> levels = hyetos.open_result("levels.zarr")
    """
    return open_store(Location.of(store, storage_options), on_dask=True)
