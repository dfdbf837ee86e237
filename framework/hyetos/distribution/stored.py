"""Reading a stored fit, and matching it, or any other input, to the places of the rain."""

from collections.abc import Collection, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from hyetos.distribution.classes import NEARLY
from hyetos.distribution.groups import Groups
from hyetos.distribution.models import MODELS, Model
from hyetos.errors import InputError, listed, suggest
from hyetos.kernels.types import Floats, Ints
from hyetos.tasks import options_of

Data = TypeVar("Data", xr.DataArray, xr.Dataset)
FLAGS = ("status", "tail")  # of a fit; they go with all that is derived from it
_NEAR = 1e-5  # coordinates stored as float32 differ from the same ones in float64


def model_names(fitted: xr.Dataset) -> list[str]:
    """The models of a fit, or of the fit that a standardized series carries."""
    if fitted.attrs.get("hyetos_task") != "distribution.standardize":
        options_of(fitted, "distribution.fit")
    names = [str(name) for name in np.atleast_1d(fitted["model"].values)] if "model" in fitted.coords else []
    needed = ["model", *Groups.of(fitted).dims, "dry_below", *FLAGS]
    needed += [key for name in names for key in parameter_names(name)]
    if absent := [key for key in needed if key not in fitted.variables]:
        raise InputError(f"the fit lacks {listed(absent)}; select from it without dropping variables or coordinates")
    return names


def chosen_model(fitted: xr.Dataset, model: str | None) -> str:
    names = model_names(fitted)
    if model is not None and model not in names:
        raise InputError(f"the fit does not hold the model {model!r}; {suggest(model, names)}")
    return model or names[0]


def parameter_names(model: str) -> list[str]:
    return [f"{model}_{part}" for part in MODELS[model].parameters]


def stacked(columns: Sequence[Any]) -> Floats:
    """Arrays of a model's parameters as rows of four."""
    parameters = np.zeros((np.size(columns[0]), 4))
    for k, column in enumerate(columns):
        parameters[:, k] = np.ravel(column)
    return parameters


def exceedance(model: Model, amounts: Floats, rows: Ints, parameters: Floats, thresholds: Floats) -> Floats:
    """`π(p >= amount)` for rain that is 0 below each row's threshold."""
    chances = model.at("survival", np.maximum(amounts, thresholds[rows]), rows, parameters)
    return np.where((amounts <= 0) & ~np.isnan(chances), 1.0, chances)


def amounts_at(model: Model, chances: Floats, rows: Ints, parameters: Floats, thresholds: Floats) -> Floats:
    """The inverse of `exceedance`."""
    amounts = model.at("inverse_survival", np.minimum(chances, 1 - 1e-16), rows, parameters)
    least = thresholds[rows]
    return np.where((amounts < NEARLY * least) | ((chances >= 1) & ~np.isnan(amounts)), 0, np.maximum(amounts, least))


def _positions(own: Any, wanted: Any) -> Ints:
    """Where each wanted label is among `own`; -1 if nowhere."""
    if own.equals(wanted):
        return np.arange(len(own))
    if not own.is_unique:
        return np.full(len(wanted), -1)
    if own.dtype.kind == wanted.dtype.kind == "f" and (own.is_monotonic_increasing or own.is_monotonic_decreasing):
        tolerance = min(_NEAR * np.abs(own).max(), np.abs(np.diff(own)).min(initial=np.inf) / 10)
        return own.astype(float).get_indexer(wanted.astype(float), method="nearest", tolerance=tolerance)
    return own.get_indexer(wanted)


def _labels(data: Data, pr: xr.DataArray, dim: str) -> tuple[Any, Any] | None:
    """What both call their places along `dim`: the index, or else names that they share, as CF station files have."""
    if dim in data.indexes and dim in pr.indexes:
        return data.indexes[dim], pr.indexes[dim]
    for name in sorted(data.coords.keys() & pr.coords.keys(), key=str):
        if all(side[name].dims == (dim,) and side[name].dtype.kind in "OSUT" for side in (data, pr)):
            own, wanted = (pd.Index(side[name].values) for side in (data, pr))
            if own.is_unique and wanted.isin(own).any():
                return own, wanted
    return None


def matched(data: Data, pr: xr.DataArray, what: str, own: Collection[str]) -> Data:
    """`data` at the places of `pr`, in their order. `own` are its dimensions that are not places.

    One series matches one series whatever they are called, and `pr` may have further dimensions, such as members.
    """
    dims = [str(dim) for dim in data.dims if dim not in own]
    for dim in dims:
        if data.sizes[dim] == 1 and pr.sizes.get(dim, 1) == 1:
            data = data.isel({dim: 0})
        elif dim not in pr.dims:
            raise InputError(
                f"{what} has the dimension {dim!r}, but the rain has {listed(pr.dims)}; "
                "give both at the same places, under the same names"
            )
        elif labels := _labels(data, pr, dim):
            at = _positions(*labels)
            if (at < 0).any():
                raise InputError(
                    f"{what} lacks {dim} {listed(labels[1][at < 0], 4)} of the rain; "
                    "select or interpolate both to the same places"
                )
            data = data if np.array_equal(at, np.arange(data.sizes[dim])) else data.isel({dim: at})
        elif data.sizes[dim] != pr.sizes[dim]:
            raise InputError(
                f"{what} has {data.sizes[dim]} places along {dim!r}, but the rain has {pr.sizes[dim]}; "
                "select the same places in both"
            )
    return data.drop_vars([name for name in data.coords if name not in own])
