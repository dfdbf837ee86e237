"""An array file (NetCDF, zarr or GeoTIFF) as a lazy Dataset."""

import math
import re
import warnings
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import ZarrBackendEntrypoint

from hyetos.compute import chunks, fetches
from hyetos.data import calendars
from hyetos.data.locations import Location, digest, files_under, fingerprint, fingerprint_of
from hyetos.data.read import fills, netcdf, stored_chunks
from hyetos.data.read.formats import geotiff
from hyetos.data.results import TimeCoder, require_finished
from hyetos.data.retries import OutOfReach, patiently
from hyetos.errors import InputError
from hyetos.secrets import redact

_MOST_LISTED_CHUNKS = 200_000  # listing a public archive's millions of objects would take longer than the job


def open_raw(location: Location, kind: str, group: str | None = None) -> xr.Dataset:
    """The file as xarray decodes it, unread and not yet on Dask."""
    if kind == "GeoTIFF":
        return geotiff.open_geotiff(location)
    options: dict[str, Any] = {
        "chunks": None,
        "cache": False,
        "decode_times": TimeCoder(),
        "decode_timedelta": xr.coders.CFTimedeltaCoder(decode_via_units=False),
    }
    if group:
        options["group"] = group
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Ambiguous reference date")  # GrADS's and NCEP's "since 1-1-1"
            warnings.filterwarnings("ignore", "Unable to decode time axis into full")  # dates after 2262
            raw = (_open_zarr if kind == "zarr" else netcdf.open_netcdf)(location, options)
    except (InputError, OutOfReach):
        raise
    except PermissionError as error:
        raise InputError(f"{location} may not be read ({error}); check its permissions, or the credentials") from None
    except (OSError, ValueError, KeyError, OverflowError, RuntimeError) as error:
        reason = str(error).split("\n")[0][:200]
        if re.search(r"time units '(months|years) since", reason):
            raise InputError(f"{location} counts time in months or years; hyetos needs daily or finer steps") from None
        raise InputError(
            f"{location} cannot be read as {kind} ({reason}); if it is cut short, fetch it again"
        ) from None
    require_finished(raw.attrs, location)
    return raw


def _open_zarr(location: Location, options: dict[str, Any]) -> xr.Dataset:
    try:
        return xr.open_dataset(location.zarr_store(), engine=ZarrBackendEntrypoint, consolidated=True, **options)
    except (ValueError, KeyError, FileNotFoundError):
        return xr.open_dataset(location.zarr_store(), engine=ZarrBackendEntrypoint, consolidated=False, **options)


def decoded(raw: xr.Dataset) -> xr.Dataset:
    """Data that were opened without CF decoding still have their packing and fill values."""
    packing = {"_FillValue", "missing_value", "scale_factor", "add_offset"}
    if not any(packing & set(array.attrs) for array in raw.values()):
        return raw
    raw = raw.copy()
    for name in raw.data_vars:
        variable = raw.variables[name]
        variable.encoding = {key: value for key, value in variable.encoding.items() if key not in variable.attrs}
        if variable.dtype.kind == "f":  # such attributes are left over from before it was unpacked
            variable.attrs = {
                key: value for key, value in variable.attrs.items() if key not in ("scale_factor", "add_offset")
            }
    return xr.decode_cf(raw, decode_timedelta=False, decode_coords=False, concat_characters=False)


def native_chunks(array: xr.DataArray) -> dict[Any, int]:
    if array.chunks:
        return {dim: max(parts) for dim, parts in array.chunksizes.items()}
    preferred = array.encoding.get("preferred_chunks", {})
    return {dim: size if isinstance(size, int) else max(size) for dim, size in preferred.items() if dim in array.dims}


def _read_block(
    what: str, gaps: fills.Fills | None, array: Any, key: Any, asarray: bool = True, lock: Any = None
) -> Any:
    try:
        block = patiently(what, lambda: np.asarray(array[key]))
        return gaps.masked(block) if gaps else block
    except (RuntimeError, ValueError) as error:  # from a codec
        raise InputError(f"a chunk of {what} is damaged ({error}); fetch or write that source again") from None


def on_dask(
    data: xr.Dataset, what: str, *, pieces: int = 1, token: str | None = None, remote: bool = False
) -> xr.Dataset:
    """Cut into blocks of whole stored chunks, and of whole series where the file's layout allows.

    `pieces` is the number of such files that will be joined in time.
    """
    lazy = {}
    for name, array in data.data_vars.items():
        time = calendars.time_dimension(array)
        unit = native_chunks(array)
        itemsize = max(array.dtype.itemsize, 4)
        across = math.prod(min(size, array.sizes[dim]) for dim, size in unit.items() if dim != time)
        fits = across * array.sizes.get(time, 1) * itemsize * pieces <= 2 * chunks.BLOCK_BYTES
        if fits and time:
            unit[time] = array.sizes[time]
        first = [time, "lead", "member"]
        shape = chunks.block_shape(array.sizes, unit, itemsize * (pieces if fits else 1), first=first)
        block, fetch = stored_chunks.bounded(array, shape, first, remote=remote)
        variable = array.variable.copy(deep=False)
        gaps = variable.attrs.pop(fills.ATTRIBUTE, None)
        in_reading = not array.chunks and array.dtype.kind == "f"
        lazy[name] = variable.chunk(
            block,
            name=token and f"read-{digest(token, name, block)}",
            from_array_kwargs={}
            if array.chunks
            else {"getitem": partial(_read_block, what, gaps if in_reading else None)},
        )
        if fetch:
            fetches.note(lazy[name].data, fetch)
        if gaps and not in_reading:
            floats = lazy[name].data.astype(np.result_type(array.dtype, np.float32))
            lazy[name] = lazy[name].copy(data=floats.map_blocks(gaps.masked, meta=floats._meta))
    coords = {name: coord.variable.compute() for name, coord in data.coords.items() if name not in data.indexes}
    # Unlike assign, this aligns nothing, which takes most of the time with many small files.
    chunked = (data.assign_coords(coords) if coords else data).copy(data={name: lazy[name].data for name in lazy})
    for name, variable in lazy.items():
        chunked.variables[name].attrs = variable.attrs
    return chunked


def identify(location: Location, kind: str, used: xr.Dataset) -> str:
    """A fingerprint of the file, or of those arrays of a zarr store that are used."""
    if kind != "zarr":
        return fingerprint_of([location])
    files = {root: root.fs.info(root.path) for root in location.zarr_roots()}
    listed_all = True
    for array in (used[name] for name in used.variables):
        count = array.size / max(math.prod(native_chunks(array).values()), 1)
        if count <= _MOST_LISTED_CHUNKS and not location.url.startswith("http"):
            files |= files_under(location / str(array.name))
        else:
            listed_all = False
    # The members of an ensemble may have the same metadata.
    return fingerprint(files) if listed_all else digest(fingerprint(files), redact(location.url))
