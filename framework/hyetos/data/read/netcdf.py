"""Opening NetCDF without a crash. The library takes one thread at a time, and each file once.

xarray locks the reading of values, but not that of metadata. `OPENING` covers that, and xarray gets `READING`, which
includes it.
"""

import atexit
import os
import threading
import warnings
import weakref
from contextlib import suppress
from typing import Any

import xarray as xr
from fsspec.caching import ReadAheadCache
from fsspec.spec import AbstractBufferedFile
from xarray.backends import CachingFileManager, H5NetCDFStore, NetCDF4DataStore, StoreBackendEntrypoint
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from hyetos.data.locations import Location
from hyetos.data.read.formats import content

OPENING = threading.RLock()
_LEAST_AHEAD, _MOST_AHEAD = 2**16, 2**23  # bytes that a request asks for beyond those needed
_REMOTE_FILES: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()


class _Reading:
    """Takes xarray's own lock too, since arrays that plain xarray opened may be read at the same time."""

    def acquire(self, blocking: bool = True) -> bool:
        if not OPENING.acquire(blocking):
            return False
        held = False
        try:
            held = NETCDF4_PYTHON_LOCK.acquire(blocking)
        finally:
            if not held:
                OPENING.release()
        return bool(held)

    def release(self) -> None:
        NETCDF4_PYTHON_LOCK.release()
        OPENING.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *error: object) -> None:
        self.release()

    def __reduce__(self) -> str:
        return "READING"  # each process has its own


READING: Any = _Reading()


def _in_memory(location: Location, mode: Any) -> Any:
    import netCDF4

    return netCDF4.Dataset("in-memory", mode, memory=content.read(location))


class _GrowingReadAhead(ReadAheadCache):
    """Reads far ahead only while the reads follow each other. A small box's chunks lie all over the file."""

    def _fetch(self, start: int, end: int) -> bytes:
        if not self.start <= start <= self.end:
            self.blocksize = _LEAST_AHEAD
        elif end > self.end:
            self.blocksize = min(2 * self.blocksize, _MOST_AHEAD)
        return bytes(super()._fetch(start, end))


def _by_parts(location: Location, mode: str) -> Any:
    import h5netcdf

    stream = location.fs.open(location.path)
    if isinstance(stream, AbstractBufferedFile):
        if not stream.size:
            raise ValueError("the server does not tell the file's size")
        stream.cache = _GrowingReadAhead(_LEAST_AHEAD, stream.cache.fetcher, stream.size)
    file = h5netcdf.File(stream, mode, phony_dims="sort", decode_vlen_strings=True)
    _REMOTE_FILES[id(file)] = file
    return file


@atexit.register
def _close_remote_files() -> None:
    """HDF5 would close them after Python has ended, and crash on calling it."""
    for file in list(_REMOTE_FILES.values()):
        file.close()


def _on_disk(path: str) -> Any:
    """All openings of an unchanged file share a handle. With text variables, HDF5 crashes when one of two closes."""
    import netCDF4

    state = os.stat(path)
    version = (state.st_ino, state.st_size, state.st_mtime_ns, state.st_ctime_ns)
    return CachingFileManager(netCDF4.Dataset, path, mode="r", lock=READING, manager_id=version)


def _require_whole(location: Location) -> None:
    """The netCDF library reads zeros past the end of a classic file, and they would pass for dry days."""
    from scipy.io import netcdf_file

    with warnings.catch_warnings(action="ignore"):
        try:
            netcdf_file(location.url, mmap=True).close()
        except (TypeError, IndexError, ValueError):
            raise ValueError("it is shorter than its header says") from None


def open_netcdf(location: Location, options: dict[str, Any]) -> xr.Dataset:
    head = location.read(8)
    group = options.pop("group", None)
    if head.startswith(b"\x89HDF") and not location.local and location.sends_parts():
        with suppress(ValueError), OPENING:  # then it is fetched whole
            manager = CachingFileManager(_by_parts, location, mode="r", lock=READING)
            parts = H5NetCDFStore(manager, group, mode="r", lock=READING)
            return xr.open_dataset(parts, engine=StoreBackendEntrypoint, **options)
    if location.local and not content.is_packed(head):
        if head.startswith((b"CDF\x01", b"CDF\x02")):
            _require_whole(location)
        manager = _on_disk(location.url)
    else:  # each worker fetches and unpacks the file for itself
        manager = CachingFileManager(_in_memory, location, mode="r", lock=READING)
    with OPENING:
        store = NetCDF4DataStore(manager, group, mode="r", lock=READING)
        return xr.open_dataset(store, engine=StoreBackendEntrypoint, **options)
