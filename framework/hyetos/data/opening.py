"""`open_dataset`: from any source to the canonical lazy Dataset."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import xarray as xr

from hyetos.data import catalogs, gauges, grids, variables
from hyetos.data.formats import ghcn, plain
from hyetos.data.hints import Hints
from hyetos.data.locations import Location, Source, as_list, expand, fingerprint_of
from hyetos.data.selection import Selection, select
from hyetos.errors import InputError

Opened = tuple[xr.Dataset, dict[str, Any]]


class _Reading(Hints, Selection):
    """All the keywords of `open_dataset`."""


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _kind(location: Location) -> str:
    if location.is_zarr():
        return "zarr"
    if location.fs.isdir(location.path):
        raise InputError(f"{location} is a folder but not a zarr store; name its files, as in '{location}/*'")
    return "NetCDF" if location.read(4)[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF") else "text"


def _read_gauges(hints: Hints, location: Location) -> gauges.GaugeFile:
    content = location.read()
    if ghcn.is_dly(content):
        return ghcn.read_dly(content, str(location))
    return plain.read_csv(content, str(location), location.name.partition(".")[0], hints)


def _open_files(locations: Sequence[Location], hints: Hints) -> Opened:
    kinds = [_kind(location) for location in locations]
    if set(kinds) == {"text"}:
        data, record = gauges.combine(partial(_read_gauges, hints), locations)
        return data, record | {"fingerprint": fingerprint_of(locations)}
    parts, marks = [], []
    for location, kind in zip(locations, kinds, strict=True):
        raw = grids.open_raw(location, kind)
        chosen, record = variables.choose(raw, hints, str(location))
        marks.append(
            grids.identify(location, kind, [raw[name] for name in (*record["variable"], *chosen.coords) if name in raw])
        )
        parts.append(grids.on_dask(chosen, pieces=len(locations), token=_digest(marks[-1], hints)))
    return grids.join(parts, locations), record | {"format": kinds[0], "fingerprint": _digest(marks)}


def _open_entry(catalog: Location, entry: str, hints: Hints) -> Opened:
    from dask.base import tokenize

    raw = catalogs.read_entry(catalog, entry, hints.parameters or {})
    chosen, record = variables.choose(raw, hints, f"{catalog}::{entry}")
    return grids.on_dask(chosen), record | {"format": "catalog entry", "fingerprint": tokenize(chosen)}


def open_dataset(
    source: Source,
    *,
    variable: str | None = None,
    units: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> xr.Dataset:
    """Open a path, a pattern, a list, a URL or `CATALOG::ENTRY` as a lazy Dataset.

    Rain is `pr`, in mm per time step, on a complete and regular `time` axis with NaN in the gaps. `options` are
    further reading hints, and the selection `period`, `bbox`, `stations` and `aggregate`.
    """
    reading = _Reading.checked({"variable": variable, "units": units, **options}, where="open_dataset")
    texts = as_list(source)
    if len(texts) == 1 and (entry := catalogs.split_entry(texts[0])):
        catalog = Location.of(entry[0], storage_options)
        names = [f"{catalog}::{entry[1]}"]
        data, record = _open_entry(catalog, entry[1], reading)
    else:
        locations = expand(texts, storage_options)
        names = [str(location) for location in locations]
        data, record = _open_files(locations, reading)
    given = reading.model_dump(mode="json", exclude_defaults=True)
    record["fingerprint"] = _digest(record["fingerprint"], given)
    data = select({"data": variables.canonical(data, names[0], record["fingerprint"])}, reading)["data"]
    attrs = {"hyetos_source": json.dumps({"source": names[:20], "files": len(names), **record, "hints": given})}
    return xr.Dataset({name: array.assign_attrs(attrs) for name, array in data.items()}, attrs=attrs)
