"""The task `generator.simulate`."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef
from pydantic import Field

from hyetos.compute import memory
from hyetos.compute.chunks import BLOCK_BYTES, cut
from hyetos.compute.outputs import Output
from hyetos.compute.statuses import RAIN, Statuses
from hyetos.data.calendars import DAY, month_starts, times_at
from hyetos.data.rain import RAIN_ATTRS
from hyetos.data.results import LONG_AXIS
from hyetos.errors import InputError
from hyetos.generator import dependence, margins, ungauged
from hyetos.generator.dependence import Dependence
from hyetos.generator.engine import Engine
from hyetos.generator.margins import Margins
from hyetos.generator.sampling import places_of
from hyetos.kernels import status
from hyetos.kernels.generator.amounts import KNOTS
from hyetos.kernels.types import Bools, Floats, Ints
from hyetos.places.exchange import map_onto
from hyetos.places.locating import Points
from hyetos.places.neighbours import Places
from hyetos.tasks import references
from hyetos.tasks.definition import Input, task
from hyetos.tasks.options import Seed
from hyetos.tasks.stored import Fitted

_COLUMN = "margin_column"
_WIDTH = 12 + 12 * KNOTS
_MOST_PLACES = 200_000  # a year of all of them is drawn at once
_MOST_YEARS_IN_BLOCK = 500
_STATUSES = Statuses(
    (*RAIN.own, "outside_network", "far_from_gauges", "factors_conflict"), with_numbers=("far_from_gauges",)
)
_OUTPUTS = {
    "pr": Output(("realization", "time"), RAIN_ATTRS, np.float32),
    "status": _STATUSES.output((), "outcome of the fit"),
}
_Factor = Annotated[float, Field(ge=0.2, le=5)]


class _Ready(NamedTuple):
    engine: Engine | None
    usable: Bools  # in the places' shape

    def __sizeof__(self) -> int:
        return self.engine.__sizeof__()


def _margins_in(rows: Floats) -> Margins:
    return Margins(rows[:, :12], rows[:, 12:].reshape(-1, 12, KNOTS))


def _changed(rows: Floats, *, mean_factor: float, extreme_factor: float) -> tuple[Floats, Bools]:
    """The rows in another climate, and the places that cannot have both factors."""
    usable = np.isfinite(rows[..., -1])
    rows, conflicts = rows.copy(), np.zeros(usable.shape, bool)
    own, reached = margins.changed(_margins_in(rows[usable]), mean_factor, extreme_factor)
    rows[usable, 12:] = own.log_amounts.reshape(-1, 12 * KNOTS)
    conflicts[usable] = ~reached
    return rows, conflicts


def _prepare(points: Floats, rows: Floats, *parameters: Floats) -> _Ready:
    usable = np.isfinite(rows[..., -1])
    if not usable.any():
        return _Ready(None, usable)
    own = _margins_in(rows[usable])
    model = Dependence.of(parameters)
    return _Ready(Engine.of(points[usable.ravel()], own, model), usable)


def _draw(ready: _Ready, seed: int, realization: int, years: range, month_edges: Ints) -> Floats:
    rain = np.full((1, month_edges[-1, -1] - month_edges[0, 0], *ready.usable.shape), np.nan, np.float32)
    if ready.engine is None:
        return rain
    drawn = ready.engine.draw(seed, realization, years, month_edges).T
    if ready.usable.all():
        return drawn.reshape(rain.shape)
    rain[0][:, ready.usable] = drawn
    return rain


def _lazy_rain(prepare: Any, inputs: Sequence[xr.Variable], seed: int, realizations: int, month_edges: Ints) -> Any:
    """The first input is by place and column."""
    arrays = [each.chunk(-1).data for each in inputs]
    shape = inputs[0].shape[:-1]
    per_block = int(np.clip(BLOCK_BYTES // (2 * 4 * 366 * np.prod(shape)), 1, _MOST_YEARS_IN_BLOCK))
    blocks = cut(len(month_edges), per_block)
    memory.require_plan(2 * realizations * len(blocks), realizations)  # each block is drawn and written
    token = tokenize(prepare, arrays, seed, realizations, month_edges)
    ready, name = f"prepare-generator-{token}", f"generate-{token}"
    graph: dict[Any, Task] = {ready: Task(ready, prepare, *(TaskRef((a.name, *(0,) * a.ndim)) for a in arrays))}
    for realization in range(realizations):
        for number, years in enumerate(blocks):
            key = (name, realization, number, *(0,) * len(shape))
            edges = DataNode(None, month_edges[years.start : years.stop])
            graph[key] = Task(key, _draw, TaskRef(ready), seed, realization, years, edges)
    days = tuple(int(month_edges[years[-1], -1] - month_edges[years[0], 0]) for years in blocks)
    chunks = ((1,) * realizations, days, *((size,) for size in shape))
    return da.Array(HighLevelGraph.from_collections(name, graph, arrays), name, chunks, dtype=np.float32)


def _calendar(name: str, start_year: int, years: int) -> tuple[xr.Variable, Ints]:
    """The days, and by year the positions among them at which its months start, and the next year does."""
    like = None if name == "standard" else xr.date_range("2001", periods=1, calendar=name, use_cftime=True)
    starts = month_starts(like, np.array(start_year), np.arange(1, 12 * years + 2))
    edges = (starts - starts[0]) // DAY
    days = times_at(np.arange(starts[0], starts[-1], DAY), like)
    time = xr.Variable("time", days, {LONG_AXIS: 1} if days.dtype == "datetime64[s]" else {})
    return time, edges[12 * np.arange(years)[:, None] + np.arange(13)]


def _rows_of(fitted: xr.Dataset, places: Places) -> xr.Variable:
    """Each place's margins in one row."""
    laws = xr.apply_ufunc(np.log, fitted["amount"].variable.astype(float), dask="allowed")
    laws = laws.stack({_COLUMN: ["month", "hazard"]})
    shares = xr.DataArray(fitted["wet_share"].variable).rename(month=_COLUMN).variable
    return xr.Variable.concat([each.transpose(*places.sizes, _COLUMN) for each in (shares, laws)], _COLUMN)


def _at_targets(fitted: xr.Dataset, rows: xr.Variable, targets: xr.Dataset) -> tuple[xr.Variable, Places]:
    pair = None if "geometry" in targets else Points.shared(fitted["status"], targets, ())
    if pair is None or not all(points.in_km for points in pair):
        raise InputError("targets must be points or a grid, with positions of the same kind as the fitted places'")
    gauges, wanted = Places.of(pair[0], fitted), Places.of(pair[1], targets)
    if not wanted.spots.placed.all():
        raise InputError("some targets have no position; leave them out")
    function = partial(ungauged.interpolation, with_elevation=gauges.has_elevation and wanted.has_elevation)
    return map_onto(function, rows.chunk(), gauges, wanted, width=_WIDTH + 1), wanted


@task(
    "generator.simulate",
    returns=_OUTPUTS,
    example="""
        fitted = hyetos.generator.fit(hyetos.open_dataset("demo::stations")["pr"])
        generated = hyetos.generator.simulate(fitted, years=200, seed=1)
    """,
    references=[references.HEWER_2018],
)
def simulate(
    fitted: Annotated[xr.Dataset, Input("result", "A result of generator.fit.", made_by="generator.fit")],
    targets: Annotated[
        xr.Dataset | None, Input("places", "Points or a grid, with elevation if known. By default the fitted places.")
    ] = None,
    *,
    years: Annotated[int, Field(ge=1, le=100_000, description="The years of each realization.")] = 100,
    realizations: Annotated[int, Field(ge=1, le=100_000, description="The number of independent records.")] = 1,
    seed: Seed = 0,
    start_year: Annotated[int, Field(ge=1, le=9999, description="The first year, which is only a label.")] = 2001,
    mean_factor: Annotated[_Factor, Field(description="Multiplies the mean rain.")] = 1.0,
    extreme_factor: Annotated[
        _Factor | None, Field(description="Multiplies the annual maxima of a day. By default as the mean.")
    ] = None,
) -> xr.Dataset:
    """Draw daily rain from a fitted generator, in the record's calendar.

    A longer run, or one with more realizations, starts with the same rain. The factors make another climate: they
    change how much falls on a wet day, and not on which days it rains.
    """
    Fitted.of(fitted, "generator.fit").require(
        ["wet_share", "amount", "status", *dependence.OUTPUTS], {"month": range(1, 13), "hazard": margins.HAZARDS}
    )
    places = places_of(fitted["status"], "the fit")
    rows = _rows_of(fitted, places)
    verdict = fitted["status"].variable.transpose(*places.sizes)
    coords = dict(fitted["status"].coords.variables)
    if targets is not None:
        rows, places = _at_targets(fitted, rows, targets)
        rows, far = rows.isel({_COLUMN: slice(_WIDTH)}), rows.isel({_COLUMN: _WIDTH})
        verdict = xr.where(far == 1, _STATUSES.code("far_from_gauges"), status.OK)
        verdict = verdict.where(rows.isel({_COLUMN: -1}).notnull(), _STATUSES.code("outside_network"))
        coords = dict(targets.coords.variables)
    if places.points.count > _MOST_PLACES:
        raise InputError(
            f"{places.points.count:,} places are more than the {_MOST_PLACES:,} that can be drawn together; "
            "choose a smaller region or a coarser grid"
        )
    time, month_edges = _calendar(fitted.attrs["calendar"], start_year, years)
    extreme_factor = extreme_factor or mean_factor
    rows, conflicts = xr.apply_ufunc(
        partial(_changed, mean_factor=mean_factor, extreme_factor=extreme_factor),
        rows.chunk({_COLUMN: -1}),
        input_core_dims=[[_COLUMN]],
        output_core_dims=[[_COLUMN], []],
        dask="parallelized",
        output_dtypes=[float, bool],
    )
    inputs = [rows, *(fitted[name].variable for name in dependence.OUTPUTS)]
    rain = _lazy_rain(partial(_prepare, places.spots.km), inputs, seed, realizations, month_edges)
    if extreme_factor != mean_factor:  # such places are drawn too, so that the others keep their wet days
        rain = da.where(conflicts.chunk(-1).data, np.float32(np.nan), rain)
        verdict = verdict.where(~conflicts, _STATUSES.code("factors_conflict"))
    variables = {
        "pr": (("realization", "time", *places.sizes), rain, dict(RAIN_ATTRS)),
        "status": (verdict.dims, verdict.astype(np.int8).chunk(-1).data, dict(_OUTPUTS["status"].attrs)),
    }
    return xr.Dataset(variables, coords | {"realization": np.arange(realizations), "time": time})
