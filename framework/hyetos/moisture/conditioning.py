"""The task `moisture.condition`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from hyetos.data.series import flag_attrs
from hyetos.errors import InputError, listed, suggest
from hyetos.moisture import posterior
from hyetos.moisture.budget import Variables, attrs_of, threshold_of
from hyetos.moisture.options import Budget, EfficiencyRange, Fields, Realizations, Seed, group_of, with_options
from hyetos.moisture.simulation import check_model
from hyetos.tasks import Input, task
from hyetos.wind.graphs import FieldGraph, by_field, cut
from hyetos.wind.grid import in_si_units
from hyetos.wind.sites import Network, Sites, with_positions

_UNITS = {"humidity": None, "u": "m s-1", "v": "m s-1", "divergence": "s-1"}
_VALUES_PER_CHUNK, _MOST_PER_CHUNK, _DEFAULT_SHAPE = 2**19, 50, (100, 100)
_OUTCOMES: dict[str, tuple[Any, dict[str, Any]]] = {
    "status": (np.int8, flag_attrs("outcome of the conditioning", posterior.MEANINGS)),
    "misfit": (float, {"long_name": "mean square of the whitened observations; 1 if the model fits", "units": "1"}),
    "values_used": (np.int64, {"long_name": "observed values", "units": "1"}),
}


def _observed(observations: xr.Dataset) -> xr.Dataset:
    names = [name for name in _UNITS if isinstance(observations, xr.Dataset) and name in observations.data_vars]
    if not names:
        raise InputError(f"the observations must be a Dataset with some of {listed(_UNITS)}; rename their variables")
    data = with_positions(observations)[names]
    if data.sizes.get("realization") == 1:
        data = data.isel(realization=0)
    data = data.drop_vars("realization") if "realization" in data.coords and "realization" not in data.dims else data
    for name, array in data.items():
        if set(array.dims) != set(data.dims) or not array.size:
            raise InputError(f"{listed(names)} need the same dimensions, none empty; put NaN where one is not observed")
        if array.dtype.kind not in "fiu":
            raise InputError(f"{name} holds {array.dtype}, not numbers; check the source")
    return data.assign({name: in_si_units(data[name], unit) for name in names if (unit := _UNITS[name])})


def _efficiency_grid(sites: Sites, budget: Budget) -> dict[str, Any]:
    if not budget.efficiency_spread:
        return {}
    steps = [np.abs(np.diff(axis.ravel())) for axis in (sites.y, sites.x)]
    regular = len(sites.dims) == 2 and sites.y.shape[1] == sites.x.shape[0] == 1
    if not (regular and all(step.size and np.ptp(step) < 0.02 * step.mean() for step in steps)):
        raise InputError("a random efficiency needs a regular grid, along y and then x; pass shape, or no spread")
    return {"shape": sites.shape, "spacing": tuple(float(step.mean()) for step in steps)}


def _about_mean(model: str, budget: Budget, humidity: float) -> Budget:
    """The default threshold is a quantile of the humidity, and so moves with its mean."""
    if budget.threshold is not None:
        return budget
    level = threshold_of(model, budget)
    return replace(budget, threshold=level * math.exp(humidity) if model == "lognormal" else level + humidity)


def _check(options: Any) -> None:
    check_model(options)
    for option, known in (("noise", list(_UNITS)), ("mean", ["humidity", "u", "v"])):
        for name in (getattr(options, option) or {}).keys() - set(known):
            raise InputError(f"{option} names {name!r}; {suggest(name, known)}")
    if options.model == "lognormal" and abs((options.mean or {}).get("humidity", 0)) > 100:
        raise InputError("in the lognormal model the humidity's mean is that of its logarithm; give that")


@task("moisture.condition", headline=("status", "misfit", "values_used"), check=_check)
@with_options(Budget)
def condition(
    observations: Annotated[
        xr.Dataset,
        Input("table", "Any of humidity, u, v and divergence, on a grid or at places with x, y or lat, lon."),
    ],
    targets: Annotated[xr.Dataset | None, Input("table", "Places or a grid to simulate at.")] = None,
    *,
    model: Annotated[Literal["gaussian", "lognormal", "student"], Field(description="As in simulate.")] = "gaussian",
    shape: Annotated[
        Sequence[Annotated[int, Field(ge=2, le=10**4)]] | None,
        Field(min_length=1, max_length=2, description="Simulate on a grid of this size over the observations."),
    ] = None,
    noise: Annotated[
        Mapping[str, Annotated[float, Field(ge=0, le=1e12)]] | None,
        Field(description="The observations' standard errors, such as u=0.1,v=0.1. For lognormal, of ln(humidity)."),
    ] = None,
    mean: Annotated[
        Mapping[str, float] | None,
        Field(description="Known means of u, v and humidity, otherwise 0. For lognormal, of the humidity's logarithm."),
    ] = None,
    realizations: Realizations = 1,
    seed: Seed = 0,
    variables: Variables = ("pr",),
    efficiency_range: EfficiencyRange = None,
    **options: Any,
) -> xr.Dataset:
    """Random rain fields whose wind and humidity agree with observations.

    The result is on the observations' own grid, or for scattered ones on 100 x 100 points, unless `targets` or `shape`
    is given. Positions with a unit become metres, and `b` is then per metre. The model is taken as true: it suits the
    observations if `misfit` is near 1.
    """
    data, budget = _observed(observations), group_of(Budget, options)
    if "divergence" in data and not budget.sigma_chi:
        raise InputError("with sigma_chi = 0 the wind has no divergence to observe; raise it, or drop that variable")
    if targets is not None and shape:
        raise InputError("targets and shape both say where to simulate; leave one out")
    field = next(iter(data.values()))
    network = Network.of(field, None)
    if network.grid and {"u", "v"} <= set(data):
        data = network.grid.along_axes(data)
    given = sites = network.sites
    steps = network.grid.steps if network.grid and targets is None and not shape else None
    if steps is None:
        sites = network.locate(network.cover(shape or _DEFAULT_SHAPE) if targets is None else targets)
    request = posterior.Request(
        model=model,
        budget=_about_mean(model, budget, (mean or {}).get("humidity", 0.0)),
        fields=Fields(seed=seed, efficiency_range=efficiency_range, **_efficiency_grid(sites, budget)),
        observed=tuple(map(str, data)),
        wanted=tuple(dict.fromkeys(["pr", *variables])),
        noise=noise or {},
        means=mean or {},
        places=(given.y, given.x),
        targets=(sites.y, sites.x),
        steps=steps,
    )
    result = _assemble(data, given, sites, request, realizations)
    if network.in_metres:  # the units are then the user's, and depend on those of the humidity
        for name in set(request.wanted) - {"wind_scale", "efficiency"}:
            del result[name].attrs["units"]
    return result.assign_attrs(threshold=request.budget.threshold, grid_distortion=network.distortion)


def _assemble(data: xr.Dataset, given: Sites, sites: Sites, request: posterior.Request, count: int) -> xr.Dataset:
    sizes = {dim: size for dim, size in data.sizes.items() if dim not in given.dims}
    coords = {name: coord.variable for name, coord in data.coords.items() if not set(coord.dims) & set(given.dims)}
    for name in {*sizes, *coords} & {"realization", *sites.dims, *sites.coords, *request.wanted, *_OUTCOMES}:
        raise InputError(f"the observations have a coordinate {name!r}, which the result needs for itself; rename it")
    inputs = [by_field(data[name], sizes, given.dims) for name in request.observed]
    graph = FieldGraph("posterior", partial(posterior.solve, request=request), inputs, len(sizes))
    parts = cut(count, min(max(_VALUES_PER_CHUNK // math.prod(sites.shape), 1), _MOST_PER_CHUNK))
    drawn = graph.stage("draw", partial(posterior.draw, request=request), parts)
    outcomes = graph.stage("outcome", posterior.outcome, [None])
    chunks, dims = [[len(part) for part in parts], *([n] for n in sites.shape)], (*sizes, "realization", *sites.dims)
    variables: dict[str, Any] = {
        name: (dims, graph.array(drawn, name, chunks), attrs_of(name)) for name in request.wanted
    }
    for name, (dtype, attrs) in _OUTCOMES.items():
        variables[name] = tuple(sizes), graph.array(outcomes, name, [], dtype), attrs
    numbers = xr.Variable("realization", np.arange(count), {"standard_name": "realization"})
    return xr.Dataset(variables, {**coords, **sites.coords, "realization": numbers})
