"""Finding positions and station names among coordinates, whatever they are called."""

import xarray as xr

_AXES = {
    "latitude": (
        ("lat", "latitude", "nav_lat", "xlat", "lats"),
        ("degrees_north", "degree_north", "degrees_n"),
    ),
    "longitude": (
        ("lon", "longitude", "nav_lon", "xlong", "lons", "long"),
        ("degrees_east", "degree_east", "degrees_e"),
    ),
}
_STATION_NAMES = ("station", "stations", "station_id", "location", "site", "gauge", "id")


def is_axis(name: object, variable: xr.Variable | xr.DataArray, axis: str) -> bool:
    names, units = _AXES[axis]
    return (
        str(name).lower() in names
        or variable.attrs.get("standard_name") == axis
        or str(variable.attrs.get("units", "")).lower() in units
    )


def positions(data: xr.DataArray | xr.Dataset) -> tuple[xr.DataArray, xr.DataArray] | None:
    """Latitude and longitude, if `data` has both."""
    lat, lon = (
        next((coord for name, coord in data.coords.items() if is_axis(name, coord, axis)), None) for axis in _AXES
    )
    return None if lat is None or lon is None else (lat, lon)


def station_dimension(data: xr.DataArray | xr.Dataset) -> str | None:
    """The dimension that lists gauges or other separate places."""
    for coord in data.coords.values():
        if coord.attrs.get("cf_role") == "timeseries_id" and coord.ndim == 1:
            return str(coord.dims[0])
    for dim in data.dims:
        if str(dim).lower() in _STATION_NAMES:
            return str(dim)
    where = positions(data)
    if where and where[0].ndim == 1 and where[0].dims == where[1].dims:
        return str(where[0].dims[0])
    return None
