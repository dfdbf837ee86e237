"""The task `extremes.design`."""

from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from hyetos.compute.outputs import Output, quantity
from hyetos.data.screening import DOUBT
from hyetos.data.selection import Selection, select
from hyetos.errors import InputError
from hyetos.extremes import options as opt
from hyetos.extremes.design_change import CORE, change_factors
from hyetos.extremes.design_curves import FACTORS, OF_DURATIONS, OF_TARGETS, OUTPUTS, Curves
from hyetos.extremes.design_input import COLUMN, OF_RECORD, Source
from hyetos.extremes.design_places import AtGauges, AtTargets
from hyetos.extremes.durations import Durations, check_durations
from hyetos.extremes.options import Settings
from hyetos.options import Options
from hyetos.tails.credibility import NEIGHBOURS
from hyetos.tasks import references, scope
from hyetos.tasks.definition import Input, Part, task
from hyetos.tasks.options import distinct, refuse_idle


class _Where(Options):
    heading: ClassVar[str] = "Places"
    site: Annotated[
        Annotated[tuple[float, ...], Field(min_length=2, max_length=3)] | None,
        Field(description="One place without a gauge: latitude, longitude and, if known, metres above the sea."),
    ] = None
    neighbours: Annotated[int, Field(ge=0, le=200, description="The most neighbours to pool; 0 for none.")] = NEIGHBOURS
    bbox: Annotated[
        tuple[float, float, float, float] | None,
        Field(description="Report only these places: west, south, east, north. Those outside still serve them."),
    ] = None
    stations: Annotated[
        tuple[str, ...] | None,
        Field(min_length=1, description="Report only these, by identifier or name. The others still serve them."),
    ] = None

    @property
    def reported(self) -> Selection:
        return Selection.checked({"bbox": self.bbox, "stations": self.stations}, where="extremes.design")


class _Factors(Options):
    heading: ClassVar[str] = "Factors"
    interval: Annotated[
        Literal["fixed", "sliding"],
        Field(description="Depths over the data's own steps, or over a window that may start at any time."),
    ] = "fixed"
    area: Annotated[
        Annotated[float, Field(gt=0, le=1e6)] | None,
        Field(description="Give the mean depth over so many km², by a reduction measured in the data."),
    ] = None
    change_to: Annotated[float | None, Field(description="Which of the trend's at to apply. By default its last.")] = (
        None
    )
    change_from: Annotated[
        float | None, Field(description="Which of its at has the record's climate. By default its whole record has.")
    ] = None


def _site(site: tuple[float, ...]) -> xr.Dataset:
    names = {"lat": "degrees_north", "lon": "degrees_east", "elevation": "m"}
    coords = {name: ("station", [value], {"units": names[name]}) for name, value in zip(names, site, strict=False)}
    return xr.Dataset(coords={"station": np.array(["site"], object), **coords})


def _check(options: Any) -> None:
    check_durations(options)
    if options.site and abs(options.site[0]) > 90:
        raise InputError("site starts with the latitude, which is at most 90 degrees; then comes the longitude")


def _documented() -> dict[str, Output]:
    """`duration` is there only where it is asked for or given."""
    outputs = OUTPUTS | OF_RECORD | DOUBT | OF_TARGETS | FACTORS
    plain = {
        name: replace(output, dims=tuple(dim for dim in output.dims if dim != "duration"))
        for name, output in outputs.items()
    }
    return plain | OF_DURATIONS


@task(
    "extremes.design",
    returns=_documented(),
    example="""
        pr = hyetos.open_dataset("demo::stations")["pr"]
        depths = hyetos.extremes.design(pr, return_periods=(10, 100))
    """,
    references=[references.HOSKING_WALLIS_1997, references.MARRA_2019, references.YOUNG_MCENROE_2003],
    headline=(
        "return_level",
        "return_level_lower",
        "return_level_upper",
        "status",
        "years_used",
        "effective_years",
        "gauge_distance",
        *FACTORS,
    ),
    across="return_period",
    check=_check,
)
def design(
    pr: opt.RainOrMaxima,
    targets: Annotated[
        xr.Dataset | None, Input("places", "Points or a grid to give the depths at, with their elevation if known.")
    ] = None,
    change: Annotated[
        xr.Dataset | None, Input("result", "A result of trend, whose factor is applied.", made_by="extremes.trend")
    ] = None,
    *,
    return_periods: opt.Periods = opt.PERIODS,
    durations: Annotated[
        Durations, Field(description="Such as 1h,6h,1d. By default one day, or the durations of the maxima.")
    ] = None,
    where: _Where,
    factors: _Factors,
    settings: Annotated[Settings, Part(only=("confidence", "year_start", "max_missing", "min_years"))],
) -> xr.Dataset:
    """Design rainfall: one depth with its interval, for each place, return period and duration.

    The annual maximum gets a GEV whose mean, L-CV and L-skewness are weighted means of what the record's own maxima,
    its wet days, its neighbours and the usual climate say. Each counts for so many years, so a long record speaks for
    itself. The interval includes the error of the model, and widens where these sources disagree. Places without a
    gauge get theirs by kriging. With `durations`, or maxima of several, every variable has that dimension too.
    """
    if where.site and targets is not None:
        raise InputError("site and targets both say where the result is wanted; give only one of them")
    if where.site:
        refuse_idle(where, ("stations", "bbox"), "the result is for the site, which all gauges serve")
    if change is None:
        refuse_idle(factors, ("change_to", "change_from"), "no result of trend was given as change")
    targets = _site(where.site) if where.site else targets
    sliding = factors.interval == "sliding"
    source = Source.of(pr, durations, sliding, settings)
    if targets is None:
        places = AtGauges.of(source, where.neighbours, where.reported)
    else:
        places = AtTargets.between(source, where.neighbours, select({"targets": targets}, where.reported)["targets"])
    summaries = places.source.summaries()
    estimates = places.reported(places.estimates(summaries))
    periods = distinct(return_periods)
    span = factors.change_to, factors.change_from
    inputs: list[Any] = [
        (estimates, ["duration", COLUMN]),
        (places.areal_factors(factors.area), ["duration"]),
        (change_factors(change, estimates.isel({"duration": 0, COLUMN: 0}), periods, source.wanted, *span), CORE),
    ]
    curves = Curves(source.held, source.wanted, periods, settings.confidence, source.step if sliding else None)
    applied = {"sliding_factor": sliding, "areal_factor": factors.area, "change_factor": change is not None}
    outputs = OUTPUTS | (OF_DURATIONS if source.has_durations else {})
    outputs |= {name: output for name, output in FACTORS.items() if applied[name]}
    if source.cut and not source.has_durations:
        day = "any 24 hours" if sliding else "a day"
        outputs["return_level"] = quantity(OUTPUTS["return_level"].dims, f"design rain of {day}", "mm")
    if targets is None:
        summaries = places.reported(summaries)
        inputs.append((summaries["status"], ["duration"]))
        result = curves.mapped(curves.at_gauges, inputs, outputs)
        own = summaries[[*OF_RECORD, *DOUBT]].reindex(duration=result["duration"])
        result = result.assign({name: array.variable for name, array in own.items()}).assign_coords(year=own["year"])
    else:
        result = curves.mapped(curves.at_targets, inputs, outputs | OF_TARGETS)
    if factors.area:
        result.attrs[scope.AREA] = factors.area
    if change is not None:
        result.attrs[scope.CLIMATE] = "changed"
    return result if source.has_durations else result.isel(duration=0, drop=True)
