"""Finding a regular plane grid in whatever dimensions and coordinates a file has."""

import math
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

import numpy as np
import xarray as xr
from pydantic import Field

from hyetos.data import places
from hyetos.data.units import factor_to
from hyetos.errors import DataWarning, InputError, listed
from hyetos.kernels.types import Floats

Spacing = Annotated[
    Sequence[Annotated[float, Field(ge=1e-30, le=1e30)]] | None,
    Field(
        min_length=1,
        max_length=2,
        description="Grid step, or steps along y and x; 1 for grid units. By default from the coordinates, in metres.",
    ),
]
METRES_PER_DEGREE = 6_371_000 * math.pi / 180
REPEATS = ("member", "realization", "number", "ensemble", "ens", "time", "valid_time")
_NAMES = {
    "y": ("y", "rlat", "grid_latitude", "projection_y_coordinate", "south_north", "north", "northing", "yc", "ny"),
    "x": ("x", "rlon", "grid_longitude", "projection_x_coordinate", "west_east", "east", "easting", "xc", "nx"),
}
MOST_DISTORTION, _MOST_UNEVENNESS = 0.1, 0.02
_CODES = (
    -99,
    -99.9,
    -99.99,
    -32767,
    -32768,
    32767,
    *(s * n for s in (1, -1) for n in (999, 999.9, 9999, 9999.9, 99999)),
)
_ABSURD = 1e15  # as 1e20 is, or the 9.97e36 of a NetCDF record that was never written
_Data = TypeVar("_Data", xr.DataArray, xr.Dataset)


def axis_coordinate(data: xr.DataArray | xr.Dataset, axis: str) -> Hashable | None:
    """The name of the dimension or coordinate that says it is the plane's x or y."""
    for name in (*data.dims, *data.coords):
        attrs = data[name].attrs
        named = str(name).lower() in _NAMES[axis] or attrs.get("standard_name") in _NAMES[axis]
        if named or attrs.get("axis") == axis.upper():
            return name
    return None


def in_degrees(coord: xr.DataArray) -> bool:
    return (
        str(coord.attrs.get("units", "")).lower().startswith("deg")
        or str(coord.name).lower() in ("rlat", "rlon")
        or any(places.is_axis(coord.name, coord, axis) for axis in ("latitude", "longitude"))
    )


def metres_per_unit(y: xr.DataArray, x: xr.DataArray) -> tuple[float, float] | None:
    """None for coordinates without a unit."""
    try:
        factors = [factor_to(each.attrs["units"], "m", what=str(each.name)) for each in (y, x) if _has_unit(each)]
    except InputError:
        factors = [math.nan]
    if len(factors) == 2:
        return factors[0], factors[1]
    if factors in ([], [1]):
        return None
    found = " and ".join(f"{each.name} has the units {each.attrs.get('units', '')!r}" for each in (y, x))
    raise InputError(f"{found}; give both a unit of length, or neither")


def _has_unit(coord: xr.DataArray) -> bool:
    return str(coord.attrs.get("units", "")).strip() not in ("", "1")


def warn_if_curved(distortion: float) -> None:
    if distortion > MOST_DISTORTION:
        warnings.warn(
            f"the region is too large to be flat: distances in parts of it are wrong by up to {distortion:.0%}, which "
            "biases the anisotropy and the split into rotational and divergent wind; choose a smaller bbox, or "
            "regrid to a map projection",
            DataWarning,
            stacklevel=2,
        )


def east_scale(latitudes: Floats) -> tuple[float, float]:
    """Metres per degree of longitude half-way between the extreme latitudes, and its largest relative error."""
    middle = math.cos(math.radians((np.nanmin(latitudes) + np.nanmax(latitudes)) / 2))
    return METRES_PER_DEGREE * middle, float(np.nanmax(np.abs(np.cos(np.radians(latitudes)) / middle - 1)))


def _step(values: Floats, name: Hashable) -> float:
    step = float(values[-1] - values[0]) / (values.size - 1)
    if not (step and (np.abs(np.diff(values) / step - 1) <= _MOST_UNEVENNESS).all()):
        raise InputError(f"the grid is not evenly spaced along {name}; sort it, or interpolate it to a regular grid")
    return step


def horizontal_dims(field: xr.DataArray) -> tuple[Hashable, Hashable]:
    """The dimensions along y and x: those that say so, else those of latitude and longitude, else the last two."""
    where = places.positions(field)
    named = [axis_coordinate(field, axis) for axis in "yx"]
    for pair in ([field[name] for name in named if name is not None], where or ()):
        if len(pair) == 2 and pair[0].ndim == pair[1].ndim == 1:
            if pair[0].dims == pair[1].dims:
                raise InputError(f"this needs wind on a grid, not at separate places along {pair[0].dims[0]!r}")
            return pair[0].dims[0], pair[1].dims[0]
    if where and where[0].ndim == 2:
        first, second = where[0].dims
        rises = [abs(float(where[0][{dim: -1}].mean() - where[0][{dim: 0}].mean())) for dim in (first, second)]
        return (second, first) if rises[0] < 1e-3 * rises[1] else (first, second)
    cut = any(coord.ndim == 0 for coord in [*(field[name] for name in named if name is not None), *(where or ())])
    dims = [dim for dim in field.dims if dim not in REPEATS and field[dim].dtype.kind in "fiu"]
    if cut or len(dims) < 2:
        raise InputError(f"found no grid among the dimensions {listed(field.dims)}; name its two dimensions y and x")
    for axis, name in enumerate(named):
        if name is not None and field[name].ndim == 1 and (own := field[name].dims[0]) in dims:
            other = [dim for dim in dims if dim != own][-1]
            return (other, own) if axis else (own, other)
    return dims[-2], dims[-1]


@dataclass(frozen=True)
class Grid:
    """`steps` are along y and x, and negative where the data run backwards.

    `marks` are the steps of the coordinates themselves, whatever spacing was given. `heading` is the direction of the
    x axis, where that is known, in radians anticlockwise from east.
    """

    dims: tuple[Hashable, Hashable]
    steps: tuple[float, float]
    marks: tuple[float, float]
    in_metres: bool
    heading: xr.Variable | None = None
    distortion: float = 0.0

    @classmethod
    def of(cls, field: xr.DataArray, spacing: Sequence[float] | None = None) -> "Grid":
        dims = horizontal_dims(field)
        if min(field.sizes[dim] for dim in dims) < 2:
            raise InputError(f"this needs a grid of at least 2 x 2 points along {listed(dims)}; choose a larger region")
        found = cls._measured(field, dims)
        if not spacing:
            warn_if_curved(found.distortion)
            return found
        dy, dx = (math.copysign(size, step) for size, step in zip((spacing[0], spacing[-1]), found.steps, strict=True))
        return cls(dims, (dy, dx), found.marks, (spacing[0], spacing[-1]) != (1, 1), found.heading)

    @classmethod
    def _measured(cls, field: xr.DataArray, dims: tuple[Hashable, Hashable]) -> "Grid":
        y, x = (_along(field, dim, axis) for dim, axis in zip(dims, "yx", strict=True))
        where = places.positions(field)
        curved = _on_sphere(where, dims) if where and set(where[0].dims) == set(where[1].dims) == set(dims) else None
        if in_degrees(y) and in_degrees(x):
            latitudes, longitudes = np.asarray(y.values, float), np.unwrap(np.asarray(x.values, float), period=360)
            east, distortion = east_scale(latitudes)
            dy, dx = _step(latitudes, y.name), _step(longitudes, x.name)
            heading = xr.Variable((), 0.0) if places.is_axis(y.name, y, "latitude") else _heading(curved, dx)
            return cls(dims, (dy * METRES_PER_DEGREE, dx * east), (abs(dy), abs(dx)), True, heading, distortion)
        if curved and not (_has_unit(y) and _has_unit(x)):
            return curved
        unit = metres_per_unit(y, x)
        dy, dx = (_step(np.asarray(c.values, float), c.name) * f for c, f in zip((y, x), unit or (1, 1), strict=True))
        return cls(dims, (dy, dx), (abs(dy), abs(dx)), unit is not None, _heading(curved, dx))

    @property
    def spacing(self) -> tuple[float, float]:
        return abs(self.steps[0]), abs(self.steps[1])

    @property
    def mean_heading(self) -> float | None:
        """Exactly 0 only if x points east everywhere."""
        if self.heading is None:
            return None
        turns = np.exp(1j * self.heading.values)
        return float(np.angle(turns.mean())) if np.abs(turns - 1).max() > 1e-6 else 0.0

    def ascending(self, data: _Data) -> _Data:
        """The data with y and x increasing. Doing it twice restores them."""
        return data.isel(
            {dim: slice(None, None, -1) for dim, step in zip(self.dims, self.steps, strict=True) if step < 0}
        )

    def along_axes(self, wind: xr.Dataset) -> xr.Dataset:
        """The wind with `u` and `v` along the grid, if it says that they are eastward and northward."""
        attrs = wind["u"].attrs
        relative = attrs.get("GRIB_uvRelativeToGrid", attrs.get("standard_name") != "eastward_wind")
        if self.heading is None or relative or self.mean_heading == 0:
            return wind
        u, v, heading = wind["u"].variable, wind["v"].variable, self.heading
        cos, sin = heading.copy(data=np.cos(heading.data)), heading.copy(data=np.sin(heading.data))
        turned = wind.assign(u=u * cos + v * sin, v=v * cos - u * sin)
        for name, axis in ("ux", "vy"):
            turned[name].attrs = {"standard_name": f"{axis}_wind", "units": "m s-1"}
        return turned


def _heading(curved: Grid | None, dx: float) -> xr.Variable | None:
    """Latitudes and longitudes cannot tell which way x runs; the step of its own coordinate does."""
    if curved is None or curved.heading is None:
        return None
    return curved.heading + math.pi * (curved.steps[1] * dx < 0)


def _along(field: xr.DataArray, dim: Hashable, axis: str) -> xr.DataArray:
    """The coordinate that places the grid along a dimension; failing all, the points' numbers."""
    where = places.positions(field)
    named = axis_coordinate(field, axis)
    options = [*([field[named]] if named in field.coords else []), *([where["yx".index(axis)]] if where else [])]
    options = [coord for coord in (*options, field[dim]) if coord.dims == (dim,) and coord.dtype.kind in "fiu"]
    options.append(xr.DataArray(np.arange(field.sizes[dim]), dims=[dim], name=dim))
    return next((coord for coord in options if _has_unit(coord) or in_degrees(coord)), options[0])


def _on_sphere(where: tuple[xr.DataArray, xr.DataArray], dims: tuple[Hashable, Hashable]) -> Grid:
    """A projected grid, from the latitude and longitude of each point."""
    lat, lon = (np.radians(coord.variable.transpose(*dims).to_numpy().astype(float)) for coord in where)
    if not np.isfinite(lat + lon).all():
        raise InputError("the grid's latitudes or longitudes have gaps; drop them, and pass spacing")
    points = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0 * lon])
    local = east + 1j * np.cross(points, east, axis=0)
    up, right = ((np.gradient(points, axis=axis) * local).sum(axis=0) for axis in (1, 2))
    signs = [1, 1]
    if (up * right.conj()).imag.mean() < 0:  # one axis runs backwards
        signs[int(right.real.mean() < 0 < up.imag.mean())] = -1
    dy, dx = (sign * float(np.abs(way).mean()) for sign, way in zip(signs, (up, right), strict=True))
    if not dy * dx:
        raise InputError("the grid's latitudes and longitudes do not vary; drop them, and pass spacing")
    # Percentiles, because positions rounded in a file make single steps uneven.
    misfit = np.maximum(np.abs(np.abs(right / dx) - 1), np.abs(up / dy - 1j * np.exp(1j * np.angle(right / dx))))
    radius = math.degrees(METRES_PER_DEGREE)
    heading = xr.Variable(dims, np.angle(right / dx))
    dy, dx = dy * radius, dx * radius
    return Grid(dims, (dy, dx), (abs(dy), abs(dx)), True, heading, float(np.percentile(misfit, 98)))


def in_si_units(array: xr.DataArray, target: str) -> xr.DataArray:
    """A variable in `target`. One without a unit is taken as it is."""
    if array.dtype.kind not in "fiu":
        raise InputError(f"{array.name} holds {array.dtype}, not numbers; check the source")
    factor = factor_to(array.attrs["units"], target, what=str(array.name)) if _has_unit(array) else 1.0
    return array if factor == 1 else (array.astype(float) * factor).assign_attrs(array.attrs, units=target)


def _without_codes(values: Floats) -> Floats:
    values = values if values.dtype.kind == "f" else values.astype(float)
    if not (np.abs(values) >= 99).any():
        return values
    codes = np.r_[_CODES, np.array(_CODES, np.float32)]  # they may have been stored in single precision
    return np.where(np.isin(values, codes) | (np.abs(values) > _ABSURD), np.nan, values)


def measured(array: xr.DataArray, target: str) -> xr.Variable:
    """A variable in `target`, with NaN for fill values that were not declared: a single one would ruin a fit."""
    if array.dtype.kind in "fiu":
        kind = array.dtype if array.dtype.kind == "f" else np.dtype(float)
        data = array.data.map_blocks(_without_codes, dtype=kind) if array.chunks else _without_codes(array.values)
        array = array.copy(deep=False, data=data)
    return in_si_units(array, target).variable


def as_wind(wind: Any) -> xr.Dataset:
    """`u` and `v` in m s-1, on the same dimensions."""
    if not isinstance(wind, xr.Dataset) or not {"u", "v"} <= set(wind.data_vars):
        found = listed(wind.data_vars) if isinstance(wind, xr.Dataset) else "a single array"
        raise InputError(
            f"this needs a Dataset with u and v, but got {found or 'nothing'}; rename the components, or open the "
            "file with hyetos.open_dataset"
        )
    if set(wind["u"].dims) != set(wind["v"].dims):
        raise InputError(
            "u and v have different dimensions, as on a staggered grid; interpolate them to the same points"
        )
    if not wind["u"].size:
        raise InputError("the wind holds no values; check the selection")
    return xr.Dataset(
        {name: measured(wind[name].transpose(*wind["u"].dims), "m s-1") for name in "uv"}, wind["u"].coords
    )
