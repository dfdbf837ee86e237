"""A result in the formats of other programs."""

from __future__ import annotations  # help() then shows the types by their short names

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import xarray as xr

from hyetos.data.destinations import whole_file
from hyetos.data.locations import Location, PathLike
from hyetos.data.results import open_result
from hyetos.errors import InputError, suggest
from hyetos.report.gis import write_geojson, write_geotiff
from hyetos.report.inches import in_inches
from hyetos.report.netcdf import with_bounds, write_netcdf
from hyetos.report.summary import headline, main_array
from hyetos.report.swmm import write_rain_file
from hyetos.report.tables import write_csv, write_xlsx
from hyetos.tasks import scope

_WRITERS: dict[str, Callable[..., None]] = {
    "csv": write_csv,
    "xlsx": write_xlsx,
    "nc": write_netcdf,
    "nc4": write_netcdf,
    "tif": write_geotiff,
    "tiff": write_geotiff,
    "geojson": write_geojson,
    "dat": write_rain_file,
}


def _main_variables(result: xr.Dataset) -> list[str]:
    """The task's headline, unless that only says how the run went. Else the data, and what fits in their rows."""
    names = headline(result)[0]
    if (names and names[0] != "status") or not result.data_vars:
        return names
    main = main_array(result)
    return [str(name) for name, array in result.items() if set(array.dims) <= set(main.dims)]


def export(
    store: PathLike,
    file: PathLike,
    *,
    variables: Sequence[str] | str | None = None,
    wide: bool = False,
    inches: bool = False,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> str:
    """Write a finished result to a file for other programs.

    Parameters
    ----------
    store : str or path
        The result.
    file : str or path
        Its ending names the format. `.csv` and `.xlsx` have a row for each combination of the variables' dimensions,
        with statuses in words. `.nc` is NetCDF, `.tif` a GeoTIFF of a grid, and `.geojson` has a point for each place.
        Design storms also go to a SWMM rain file, which ends in `.dat`.
    variables : sequence of str, optional
        By default NetCDF holds all, and the others the main ones.
    wide : bool, default False
        In CSV and Excel, give each return period its own column.
    inches : bool, default False
        Give depths in inches.
    overwrite : bool, default False
        Replace the file if it exists.
    storage_options : dict, optional
        Passed to fsspec for a URL, such as credentials or an endpoint.

    Returns
    -------
    str
        The file's name.

    Examples
    --------
    >>> import hyetos
    >>> pr = hyetos.open_dataset("demo::stations")["pr"]
    >>> written = hyetos.write(hyetos.extremes.fit(pr), "levels.zarr")
    >>> hyetos.report.export("levels.zarr", "levels.csv")
    'levels.csv'
    """
    target = Location.of(file, storage_options)
    write = _WRITERS.get(target.name.rpartition(".")[2].lower())
    if write is None:
        raise InputError(
            f"cannot tell the format of {target}; end its name in .csv, .xlsx, .nc, .tif or .geojson, "
            "or for SWMM in .dat"
        )
    holds_all = write in (write_netcdf, write_rain_file)
    if wide and write not in (write_csv, write_xlsx):
        raise InputError(f"wide lays out a table, and {target.name} is none; leave it out, or export to .csv or .xlsx")
    result = open_result(store, storage_options=storage_options)
    if isinstance(variables, str):
        variables = [name.strip() for name in variables.split(",")]
    names = list(variables or (result.data_vars if holds_all else _main_variables(result)))
    if not names:
        raise InputError(f"{Location.of(store)} holds no variables, so there is nothing to export")
    for name in names:
        if name not in result.data_vars:
            raise InputError(f"the result has no variable {name!r}; {suggest(name, result.data_vars)}")
    data = scope.narrowed(with_bounds(result, names) if holds_all else result[names])
    write = partial(write, wide=True) if wide else write
    with whole_file(target, overwrite=overwrite) as path:
        write(in_inches(data) if inches else data, path)
    return str(target)
