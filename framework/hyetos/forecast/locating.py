"""Bringing a forecast to the places of the observations, or of a model."""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from hyetos.data import places
from hyetos.data.calendars import Data
from hyetos.errors import InputError, listed
from hyetos.kernels.types import Floats

_EARTH_KM = 6371.0
_OWN = ("time", "lead", "member")


def _place_dims(array: xr.DataArray | xr.Dataset) -> list[Hashable]:
    return [dim for dim in array.dims if dim not in _OWN]


def by_label(pr: Data, target: xr.DataArray) -> Data | None:
    """`pr` in the target's order, if each of their shared dimensions has all of the target's labels."""
    for dim in set(_place_dims(pr)) & set(target.dims):
        if dim in pr.indexes and dim in target.indexes:
            if pr.indexes[dim].equals(target.indexes[dim]):
                continue
            if not pr.indexes[dim].is_unique or ((at := pr.indexes[dim].get_indexer(target.indexes[dim])) < 0).any():
                return None
            pr = pr.isel({dim: at})
        elif pr.sizes[dim] != target.sizes[dim] or not _same_positions(pr, target, dim):
            return None
    return pr


def shared_dims(pr: xr.DataArray, target: xr.DataArray) -> list[str]:
    """The dimensions along which `at_places` gave each of the target's places the forecast of the same label."""
    return [] if "forecast_distance" in pr.coords else [str(dim) for dim in _place_dims(pr) if dim in target.dims]


def at_shared_places(model: xr.Dataset, pr: xr.DataArray, dims: list[str]) -> tuple[xr.Dataset, xr.DataArray]:
    """A model and a forecast, of which either was cut to some labels of `dims`, at the places that both have."""
    mapped = any(coord.ndim for coord in places.positions(pr) or ())  # so the nearest cells can stand in
    for dim in dims:
        if dim not in pr.coords or dim not in model.coords:
            if dim not in pr.dims and model.sizes.get(dim, 1) > 1 and not mapped:
                raise InputError(f"the model was fitted to a forecast for each {dim}, and this one names no {dim}")
            continue
        ours, theirs = (pd.Index(np.ravel(data[dim].values)) for data in (model, pr))
        if dim not in model.dims and dim in pr.dims:
            pr = pr.isel({dim: theirs.get_indexer_for(ours)[0]}) if ours[0] in theirs else pr
        elif not theirs.isin(ours).all():
            if dim not in pr.dims and not mapped:
                raise InputError(f"the forecast is for the {dim} {theirs[0]}, and the model for {listed(ours)}")
        elif dim in model.dims and not ours.isin(theirs).all():
            at = np.flatnonzero(ours.isin(theirs))
            model = model.isel({dim: at if dim in pr.dims else at[0]})
    return model, pr


def _same_positions(pr: xr.DataArray | xr.Dataset, target: xr.DataArray, dim: Hashable) -> bool:
    ours, theirs = places.positions(pr), places.positions(target)
    return not (ours and theirs) or all(
        set(a.dims) == set(b.dims) and a.sizes == b.sizes and np.allclose(a, b.transpose(*a.dims), equal_nan=True)
        for a, b in zip(ours, theirs, strict=True)
        if dim in a.dims
    )


def _points(where: tuple[xr.DataArray, xr.DataArray]) -> tuple[xr.Variable, Floats]:
    """The shape of some places, and their positions on the unit sphere."""
    lat, lon = (coord.variable.to_base_variable().compute().astype(float) for coord in where)
    shape = lat + lon
    north, east = (np.radians(c.set_dims(dict(shape.sizes)).values).ravel() for c in (lat, lon))
    return shape, np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def _nearest(pr: xr.DataArray, ours: tuple[xr.DataArray, xr.DataArray], target: xr.DataArray) -> xr.DataArray:
    """The nearest cell to each place; NaN where that is farther than the cell's own neighbours are from it."""
    from scipy.spatial import KDTree

    theirs = places.positions(target)
    assert theirs is not None
    (grid, cells), (shape, wanted) = _points(ours), _points(theirs)
    known, placed = np.flatnonzero(np.isfinite(cells).all(axis=1)), np.isfinite(wanted).all(axis=1)
    if not known.size or not placed.any():
        raise InputError("the latitudes and longitudes are missing; give the forecast and the gauges their positions")
    tree = KDTree(cells[known])
    chord, found = tree.query(np.nan_to_num(wanted))
    neighbours = tree.query(cells[known[found]], k=[min(4, known.size)])[0][:, 0]
    inside = placed & ((chord <= neighbours) | (known.size == 1))
    km = np.where(placed, 2 * _EARTH_KM * np.arcsin(np.minimum(chord / 2, 1)), np.nan)
    if not inside.any():
        raise InputError(
            f"no observed place lies within the forecast's area (the nearest is {np.nanmin(km):.0f} km from it); "
            "check the latitudes and longitudes of both"
        )
    pr = pr.drop_vars([name for name, coord in pr.coords.items() if not coord.dims or set(coord.dims) - set(_OWN)])
    names = {dim: f"forecast_{dim}" for dim in grid.dims}
    cell = np.unravel_index(known[found].reshape(shape.shape), grid.shape)
    pr = pr.rename(names).isel(
        {names[dim]: xr.Variable(shape.dims, at) for dim, at in zip(grid.dims, cell, strict=True)}
    )
    if not inside.all():
        pr = pr.where(xr.DataArray(inside.reshape(shape.shape), dims=shape.dims))
    attrs = {"long_name": "distance to the nearest forecast cell", "units": "km"}
    return pr.assign_coords(forecast_distance=(shape.dims, km.reshape(shape.shape), attrs))


def at_places(pr: xr.DataArray, target: xr.DataArray, what: str) -> xr.DataArray:
    """The forecast where `target` is: by the labels that they share, or else by the nearest neighbour."""
    ours, theirs = places.positions(pr), places.positions(target)
    spread = {dim for coord in ours or () for dim in coord.dims}
    labelled = by_label(pr, target)
    if ours and theirs and spread and not spread & set(_OWN) and (labelled is None or spread - set(target.dims)):
        return _nearest(pr, ours, target)
    extra = [dim for dim in _place_dims(pr) if dim not in target.dims]
    if labelled is None or math.prod(pr.sizes[dim] for dim in extra) > 1:
        raise InputError(
            f"the places of the forecast ({listed(_place_dims(pr))}) are not those of {what} "
            f"({listed(_place_dims(target)) or 'a single series'}); give both the same dimensions and labels, "
            "or latitudes and longitudes. A dimension of members or leads is called 'member' or 'lead'"
        )
    return labelled
