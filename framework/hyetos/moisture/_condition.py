"""The task `moisture.condition`."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from hyetos.compute import memory
from hyetos.compute.chunks import cut
from hyetos.compute.fields import FieldGraph, by_field
from hyetos.data.wind import measured
from hyetos.errors import InputError, suggest
from hyetos.fields.lattice import working_bytes
from hyetos.fields.observations import (
    cell_steps,
    observed_among,
    outcome_outputs,
    outcome_variables,
    separate_fields,
    target_sites,
)
from hyetos.fields.station_table import by_time
from hyetos.fields.surface import Surface
from hyetos.moisture import posterior
from hyetos.moisture.budget import LATENT, FieldVariables, attrs_of, field_outputs_on, threshold_of
from hyetos.moisture.fitted_wind import PURE_NUMBERS, in_units, with_threshold, with_wind
from hyetos.moisture.options import Budget, EfficiencyRange, Fields, Wind
from hyetos.places.sites import Sites
from hyetos.tasks import references
from hyetos.tasks.definition import Input, Part, task
from hyetos.tasks.options import Realizations, Seed
from hyetos.tasks.wind_model import WindModel, network_for, turned

_UNITS = {"humidity": None, "u": "m s-1", "v": "m s-1", "divergence": "s-1"}
_VALUES_PER_CHUNK = 2**19
_MOST_PER_CHUNK = 50
_OUTCOMES = outcome_outputs(posterior.STATUSES, "outcome of the conditioning")


def _observed(observations: xr.Dataset) -> xr.Dataset:
    data = observed_among(observations, _UNITS, "first store a model's wind with hyetos ingest")
    if data.sizes.get("realization") == 1:
        data = data.isel(realization=0)
    if "realization" in data.coords and "realization" not in data.dims:
        data = data.drop_vars("realization")
    return data.assign({name: measured(data[name], unit) for name, unit in _UNITS.items() if name in data})


def _efficiency_grid(sites: Sites, budget: Budget) -> dict[str, Any]:
    if not budget.efficiency_spread:
        return {}
    if sites.spacing is None:
        raise InputError("a random efficiency needs a regular grid, along y and then x; pass shape, or no spread")
    return {"shape": sites.shape, "spacing": sites.spacing}


def _humidity_level(model: str, budget: Budget, mean: float) -> float:
    """The default threshold is a quantile of the humidity, and so moves with its mean."""
    level = threshold_of(model, budget)
    return level * math.exp(mean) if model == "lognormal" else level + mean


def _check(options: Any) -> None:
    Budget.among(options).check([options.model], cells=options.derivatives == "cell")
    for option, known in (("noise", list(_UNITS)), ("mean", ["humidity", "u", "v"])):
        if unknown := [name for name in getattr(options, option) or () if name not in known]:
            raise InputError(f"{option} names {unknown[0]!r}; {suggest(unknown[0], known)}")
    if options.model == "lognormal" and abs((options.mean or {}).get("humidity", 0)) > 100:
        raise InputError("in the lognormal model the humidity's mean is that of its logarithm; give that")


@task(
    "moisture.condition",
    returns=field_outputs_on("realization") | _OUTCOMES,
    example="""
        import xarray as xr
        masts = xr.Dataset({"x": ("mast", [0, 2, 3]), "y": ("mast", [0, 3, 1]), "u": ("mast", [0.5, 0.1, -0.4])})
        fields = hyetos.moisture.condition(masts, shape=(20, 20), realizations=3)
    """,
    references=[references.HEWER_2018],
    headline=("status", "misfit", "values_used"),
    check=_check,
)
def condition(
    observations: Annotated[
        xr.Dataset,
        Input("table", "Any of humidity, u, v and divergence, on a grid or at places with x, y or lat, lon."),
    ],
    targets: Annotated[xr.Dataset | None, Input("table", "Places or a grid to simulate at.")] = None,
    fitted: Annotated[xr.Dataset | None, Input("result", "One wind model, from wind.fit.", made_by="wind.fit")] = None,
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
    variables: FieldVariables = ("pr",),
    efficiency_range: EfficiencyRange = None,
    budget: Budget,
    wind: Annotated[Wind, Part(without=("scale_gradient",))],
) -> xr.Dataset:
    """Random rain fields whose wind and humidity agree with observations.

    The result is on the observations' own grid, or for scattered ones on 100 x 100 points, unless `targets` or `shape`
    is given. Positions with a unit become metres, and `b` is then per metre. The model is taken as true: it suits the
    observations if `misfit` is near 1. A `fitted` wind also brings the defaults of `noise` and `mean` for u and v. With
    latitudes and longitudes, derivatives are those on the sphere.
    """
    data = _observed(observations if fitted is None else by_time(observations, _UNITS))
    network = network_for(next(iter(data.values())), fitted, None)
    noise = dict(noise or {})
    mean = dict(mean or {})
    centred = []
    source = None if fitted is None else WindModel.of(turned(fitted, network))
    if source:
        budget, wind = with_wind(source, model, budget, wind)
        centred = [name for name in "uv" if name not in mean and source.is_centred and network.grid]
        noise = dict.fromkeys("uv", math.sqrt(source.nugget)) | noise
        mean = source.mean | mean
    if "divergence" in data and not budget.sigma_chi:
        raise InputError("with sigma_chi = 0 the wind has no divergence to observe; raise it, or drop that variable")
    if network.grid and {"u", "v"} <= set(data):
        data = network.grid.along_axes(data)
    given = network.sites
    sites, steps = target_sites(network, targets, shape)
    cell = cell_steps(network, sites) if wind.derivatives == "cell" else None
    if budget.threshold is None:
        level = _humidity_level(model, budget, mean.get("humidity", 0.0))
        budget = with_threshold(level, budget, wind, cell) if source else budget.replaced(threshold=level)
    request = posterior.Request(
        model=model,
        budget=budget,
        fields=Fields.among({"seed": seed, "efficiency_range": efficiency_range, **_efficiency_grid(sites, budget)}),
        observed=tuple(map(str, data)),
        wanted=tuple(dict.fromkeys(["pr", *variables])),
        noise=noise,
        means=mean,
        places=(given.y, given.x),
        targets=(sites.y, sites.x),
        steps=steps,
        wind=wind,
        cell=cell,
        surface=Surface(network.metric, cell) if network.metric else None,
        centred=tuple(centred),
    )
    result = _assemble(data, given, sites, request, realizations)
    if steps:
        memory.note_scratch(result, working_bytes(math.prod(given.shape), len(data), len(LATENT), random=True))
    if source:
        result = in_units(result, request.wanted, source)
    elif network.in_metres:  # the units are then the user's, and depend on those of the humidity
        for name in set(request.wanted) - set(PURE_NUMBERS):
            del result[name].attrs["units"]
    return result.assign_attrs(
        threshold=budget.threshold, grid_distortion=0.0 if network.metric else network.distortion
    )


def _assemble(data: xr.Dataset, given: Sites, sites: Sites, request: posterior.Request, count: int) -> xr.Dataset:
    reserved = {"realization", *sites.dims, *sites.coords, *request.wanted, *_OUTCOMES}
    sizes, coords = separate_fields(data[request.observed[0]], given, reserved)
    inputs = [by_field(data[name], sizes, given.dims) for name in request.observed]
    graph = FieldGraph("posterior", partial(posterior.solve, request=request), inputs, len(sizes))
    parts = cut(count, min(max(_VALUES_PER_CHUNK // math.prod(sites.shape), 1), _MOST_PER_CHUNK))
    memory.require_plan((1 + len(request.wanted)) * graph.count * len(parts), count)
    drawn = graph.stage("draw", partial(posterior.draw, request=request), parts)
    chunks = [[len(part) for part in parts], *([n] for n in sites.shape)]
    dims = (*sizes, "realization", *sites.dims)
    variables: dict[str, Any] = {
        name: (dims, graph.array(drawn, name, chunks), attrs_of(name)) for name in request.wanted
    }
    variables |= outcome_variables(graph, posterior.outcome, _OUTCOMES, list(sizes))
    numbers = xr.Variable("realization", np.arange(count), {"standard_name": "realization"})
    return xr.Dataset(variables, {**coords, **sites.coords, "realization": numbers})
