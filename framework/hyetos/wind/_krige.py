"""The task `wind.krige`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np
import xarray as xr
from pydantic import Field

from hyetos.compute import memory
from hyetos.compute.chunks import cut
from hyetos.compute.fields import FieldGraph, by_field
from hyetos.compute.outputs import Output, quantity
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
from hyetos.fields.operators import WIND
from hyetos.fields.station_table import by_time
from hyetos.fields.surface import Surface
from hyetos.options import Options
from hyetos.places.match import match
from hyetos.places.sites import Network, Sites
from hyetos.tasks import references
from hyetos.tasks.definition import Input, task
from hyetos.tasks.options import Seed
from hyetos.tasks.stored import Fitted
from hyetos.tasks.wind_model import MODEL, network_for, turned
from hyetos.wind import kriging_solver
from hyetos.wind import model as m
from hyetos.wind.conditional import FEWEST_PLACES, Method
from hyetos.wind.kriging_solver import ERROR, Request
from hyetos.wind.model import Spacing

_PLACES_PER_CHUNK = 2**16
_SAMPLES_PER_CHUNK = 10
_ERROR_TASKS = 10
_ABOVE_ORDER = 0.05  # the least by which a fitted nu exceeds the order of a variable
_Noise = Annotated[float, Field(ge=0, le=1e30)]
_AS_SIMULATE = Field(description="As in wind.simulate.")
_OUTCOMES = outcome_outputs(kriging_solver.STATUSES, "outcome of the kriging") | {
    f"mean_{name}": quantity((), f"mean of {name}, which is neither rotational nor divergent", "m s-1") for name in "uv"
}


class _StatedModel(Options):
    heading: ClassVar[str] = "The wind model, where there is no fit"
    nu: Annotated[m.Nu | None, _AS_SIMULATE] = None
    r1: Annotated[m.R1 | None, _AS_SIMULATE] = None
    r2: m.R2 = None
    theta: Annotated[m.Theta | None, _AS_SIMULATE] = None
    sigma_psi: Annotated[m.SigmaPsi | None, _AS_SIMULATE] = None
    sigma_chi: Annotated[m.SigmaChi | None, _AS_SIMULATE] = None
    rho: Annotated[m.Rho | None, _AS_SIMULATE] = None


def _observed(observations: Any, points: Any, adaptive: bool) -> xr.Dataset:
    if (observations is None) == (points is None):
        raise InputError("give the observations once: as a source of wind, or as a table with points")
    table = points if observations is None else observations
    data = observed_among(
        by_time(table, WIND) if adaptive else table, WIND, "for a file that holds rain too, pass --variable wind"
    )
    return data.assign({name: measured(array, m.ATTRS[str(name)]["units"]) for name, array in data.items()})


def _from_fit(fitted: xr.Dataset, mean: Sequence[float] | None, field: xr.DataArray, network: Network) -> xr.Variable:
    """The fitted parameters along `parameter`, once it is sure that they belong to these fields."""
    one_place = field.isel(dict.fromkeys(network.sites.dims, 0), drop=True)
    try:
        fitted = match(fitted[list(MODEL)], one_place, what="the fit", onto="the observations", own=(), distance=None)
    except InputError as error:
        raise InputError(f"the fit and the observations differ ({error}); select one fit, or fit with pool") from None
    fitted = turned(fitted, network)
    if mean:
        fitted = fitted.assign(mean_u=xr.full_like(fitted["nu"], mean[0]), mean_v=xr.full_like(fitted["nu"], mean[1]))
    return xr.Variable.concat([fitted[name].variable for name in MODEL], "parameter")


def _from_options(given: Mapping[str, float], mean: Sequence[float] | None) -> xr.Variable:
    """With none given, only the mean counts: each field is fitted for the rest."""
    model = m.Parameters.among(given)
    mean = mean or (0.0, 0.0)
    values = dict(model) | {"r2": model.r2 or model.r1, "nugget": 0.0, "mean_u": mean[0], "mean_v": mean[1]}
    return xr.Variable("parameter", [values[name] for name in MODEL])


def _require_fittable(data: xr.Dataset, network: Network) -> None:
    if not {"u", "v"} <= set(data) or math.prod(network.sites.shape) < FEWEST_PLACES:
        raise InputError(
            f"kriging needs a model, and fitting one takes u and v at {FEWEST_PLACES} places or more: pass fitted, "
            "from wind.fit, or the options nu, r1, sigma_psi, ..."
        )


def _method(request: Request) -> Method:
    """How each field is fitted: smooth enough for the variables at hand, and with the noise that is known."""
    order = max(each.order for each in (*request.observed.values(), *request.wanted.values()))
    known = [request.noise[name] ** 2 for name in "uv" if name in request.noise]
    fixed = {"nugget": sum(known) / len(known)} if known else {}
    return Method(request.surface.metric if request.surface else None, request.trend, fixed, order + _ABOVE_ORDER)


def _scale(observations: Any) -> xr.DataArray:
    if observations is None or "scale" not in observations:
        raise InputError("rescale needs the variable scale; pass the whole result of wind.homogenize as observations")
    return observations["scale"]


def _check(options: Any) -> None:
    if options.include_mean and options.mean:
        raise InputError("include_mean estimates the mean wind from the observations; leave out mean")


def _noise(noise: float | Mapping[str, float] | None, observed: Sequence[str]) -> Mapping[str, float]:
    if isinstance(noise, float):
        if noise and not {"u", "v"} & set(observed):
            raise InputError(f"one number is the noise of u and v; name the variable, as in {observed[0]}={noise:g}")
        return dict.fromkeys("uv", noise)
    for name in noise or ():
        if name not in observed:
            raise InputError(f"noise names {name!r}, which is not observed; {suggest(name, observed)}")
    return noise or {}


def _outputs_of(name: str) -> dict[str, Output]:
    long_name = m.ATTRS[name]["long_name"]
    units = m.ATTRS[name]["units"]
    return {
        name: quantity((), long_name, units),
        name + ERROR: quantity((), f"standard error of the {long_name}", units),
        f"{name}_sample": quantity(("sample",), f"{long_name}, simulated given the observations", units),
    }


def _assemble(
    graph: FieldGraph, lead: Sequence[Any], sites: Sites, request: Request, error_samples: int, samples: int
) -> dict[str, Any]:
    shape = sites.shape
    whole = request.steps is not None
    rows = cut(shape[0], shape[0] if whole else max(_PLACES_PER_CHUNK // math.prod(shape[1:]), 1))
    places = [sites.rows(part) for part in rows]
    chunks = [[len(part) for part in rows], *([n] for n in shape[1:])]
    parts = cut(error_samples, max(math.ceil(error_samples / _ERROR_TASKS), 1)) if whole else []
    squares = graph.stage("errors", kriging_solver.squared_errors, parts) if parts else None
    estimated = graph.stage("krige", kriging_solver.estimate, places, after=squares)
    draws = cut(samples, 1 if whole else _SAMPLES_PER_CHUNK)
    memory.require_plan((1 + len(request.wanted)) * graph.count * len(draws) * len(places), samples)
    sampled = graph.stage("sample", kriging_solver.sample, [(k, at) for k in draws for at in places]) if draws else None
    variables: dict[str, Any] = {}
    for name in request.wanted:
        outputs = _outputs_of(name)
        arrays = {name: graph.array(estimated, name, chunks)}
        if error_samples:
            arrays[name + ERROR] = graph.array(estimated, name + ERROR, chunks)
        if sampled:
            arrays[f"{name}_sample"] = graph.array(sampled, f"{name}_sample", [[len(k) for k in draws], *chunks])
        for key, array in arrays.items():
            variables[key] = (*lead, *outputs[key].dims, *sites.dims), array, dict(outputs[key].attrs)
    return variables | outcome_variables(graph, kriging_solver.outcome, _OUTCOMES, lead)


@task(
    "wind.krige",
    returns={key: output for name in m.ATTRS for key, output in _outputs_of(name).items()} | _OUTCOMES,
    example="""
        wind = hyetos.wind.simulate(shape=(16, 16), nu=1.5, r1=0.5, variables=("u", "v"))
        parts = hyetos.wind.krige(wind, nu=1.5, r1=0.5, variables=("psi", "chi"))
    """,
    references=[references.HEWER_2018, references.VECCHIA_1988],
    headline=("status", "misfit", "values_used"),
    aliases={"realizations": "samples"},
    check=_check,
)
def krige(
    observations: Annotated[
        xr.Dataset | None,
        Input("dataset", "Any of the six variables, on a grid or at places with x, y or lat, lon.", rainless=True),
    ] = None,
    fitted: Annotated[xr.Dataset | None, Input("result", "The model, from wind.fit.", made_by="wind.fit")] = None,
    targets: Annotated[xr.Dataset | None, Input("table", "Places or a grid to estimate at.")] = None,
    points: Annotated[
        xr.Dataset | None, Input("table", "The observations as a table, such as a CSV with x, y, u, v.")
    ] = None,
    *,
    variables: Annotated[
        Sequence[m.Name] | None, Field(min_length=1, description="By default, those of the six that surely exist.")
    ] = None,
    mean: Annotated[
        tuple[float, float] | None,
        Field(description="The known mean of u and v. With a fit, by default a grid's own or the fit's; else 0."),
    ] = None,
    include_mean: Annotated[
        bool, Field(description="Put the mean wind into psi, so that the derivatives of psi and chi give u and v.")
    ] = False,
    rescale: Annotated[
        bool, Field(description="For observations from wind.homogenize: multiply all results by its scale.")
    ] = False,
    noise: Annotated[
        _Noise | Mapping[str, _Noise] | None,
        Field(description="Standard deviation of the errors in u and v, or by variable. By default the fit's, or 0."),
    ] = None,
    shape: Annotated[
        Sequence[Annotated[int, Field(ge=2, le=10**5)]] | None,
        Field(min_length=1, max_length=2, description="Estimate on a grid of this size over the observations."),
    ] = None,
    spacing: Spacing = None,
    derivatives: m.Derivatives = "point",
    samples: Annotated[int, Field(ge=0, le=10**6, description="Conditional simulations to draw.")] = 0,
    error_samples: Annotated[
        int | None,
        Field(
            ge=0, le=10**5, description="Simulations behind a large grid's errors: 50 to 200 by default, 0 for none."
        ),
    ] = None,
    seed: Seed = 0,
    stated: _StatedModel,
) -> xr.Dataset:
    """Estimate wind, potentials, vorticity and divergence from observations of any of them, with standard errors.

    From gridded `u` and `v` this is the Helmholtz decomposition of a regional field. The model is `fitted`, or that
    of the options `nu` to `rho` (those left out as in `wind.simulate`), or else each field gets its own, by
    the conditional estimator of `wind.fit`. The result is on the observations' own grid, or for scattered ones on
    100 x 100 points, unless `targets` or `shape` is given. With latitudes and longitudes, derivatives are those on the
    sphere. The standard errors take the model as true: they hold if `misfit` is near 1.
    """
    given = {name: value for name, value in stated if value is not None}
    if fitted is not None and (given or not isinstance(fitted, xr.Dataset)):
        raise InputError("give the model once: as fitted, the Dataset from wind.fit, or by the options nu to rho")
    fits_itself = fitted is None and not given
    options = {} if fitted is None else Fitted.of(fitted, "wind.fit").options
    adaptive = fits_itself or options.get("estimator") == "conditional"
    data = _observed(observations, points, adaptive)
    field = next(iter(data.values()))
    network = network_for(field, fitted, spacing)
    if network.grid and {"u", "v"} <= set(data):
        data = network.grid.along_axes(data)
    elif include_mean and not {"u", "v"} <= set(data):
        raise InputError("include_mean needs observations of u and v, which tell the mean wind; leave it out")
    if fits_itself:
        _require_fittable(data, network)
    model = _from_options(given, mean) if fitted is None else _from_fit(fitted, mean, field, network)
    sites, steps = target_sites(network, targets, shape)
    cell = cell_steps(network, sites) if derivatives == "cell" else None
    # A fit's smoothness is not known until it is computed: any variable may be asked for, but only the wind is sure.
    if given:
        most = least = float(model[MODEL.index("nu")])
    else:
        most, least = math.inf, 2.0
    observed = m.choose(list(map(str, data)), most, cell)
    wanted = m.choose(variables, most if variables else least, cell)
    if error_samples is None:
        error_samples = 50 if adaptive else min(max(4_000_000 // math.prod(sites.shape), 50), 200)
    where = network.sites
    random = bool(samples or error_samples)
    finds_mean = not mean and options.get("center", fits_itself)
    request = Request(
        observed=observed,
        wanted=wanted,
        noise=_noise(noise, list(observed)),
        center=bool(finds_mean and (network.grid or adaptive)),
        y=where.y,
        x=where.x,
        steps=steps,
        random=random,
        seed=seed,
        surface=Surface(network.metric, cell) if network.metric else None,
        trend=adaptive and finds_mean,
        include_mean=include_mean,
        adaptive=adaptive,
        rescale=rescale,
    )
    if fits_itself:
        request = replace(request, method=_method(request))
    size = math.prod(where.shape) * len(observed)
    if request.is_direct(size, size):
        request = replace(request, steps=None)
    own = dict(sites.coords)
    if samples:
        own["sample"] = xr.Variable("sample", np.arange(samples))
    sizes, coords = separate_fields(field, where, {*sites.dims, *own, *_OUTCOMES, "parameter"})
    inputs = [by_field(model, sizes, ["parameter"]), *(by_field(data[name], sizes, where.dims) for name in observed)]
    if rescale:
        inputs.append(by_field(_scale(observations), sizes, where.dims))
    graph = FieldGraph("solve", partial(kriging_solver.solve, request=request), inputs, len(sizes))
    result = xr.Dataset(_assemble(graph, list(sizes), sites, request, error_samples, samples), coords | own)
    if request.steps:
        memory.note_scratch(result, working_bytes(math.prod(where.shape), len(observed), len(wanted), random=random))
    if not network.in_metres and (
        spacing or fits_itself or (fitted is not None and fitted["r1"].attrs.get("units") == "1")
    ):
        m.in_grid_units(result)
    return result.assign_attrs(grid_distortion=network.distortion if network.metric is None else 0.0)
