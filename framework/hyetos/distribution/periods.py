"""The part of a record that a fit or a correction learns from."""

import warnings
from typing import Annotated, Any, TypeAlias

import numpy as np
import xarray as xr
from pydantic import Field

from hyetos.data import calendars
from hyetos.data.selection import Selection, select
from hyetos.errors import DataWarning, InputError

TrainingPeriod: TypeAlias = Annotated[
    tuple[str, str] | None, Field(description="First and last year, month or day to learn from, such as 1961,1990.")
]


def check_training_period(options: Any) -> None:
    try:
        Selection.checked({"period": options.training_period}, where="training_period")
    except InputError as error:
        raise InputError(str(error).replace(": period ", " ")) from None


def check_training_within_period(options: Any) -> None:
    """For tasks whose `period` cuts what they learn from."""
    check_training_period(options)
    if options.period and options.training_period:
        kept, wanted = (
            (calendars.span_of(first, None)[0], calendars.span_of(last, None)[1])
            for first, last in (options.period, options.training_period)
        )
        if wanted[0] < kept[0] or wanted[1] > kept[1]:
            raise InputError(
                "training_period reaches beyond period, which cuts every input; widen period, or leave it out"
            )


def within(pr: xr.DataArray, period: tuple[str, str] | None, what: str) -> xr.DataArray:
    try:
        part: xr.DataArray = select({"pr": pr}, Selection(period=period))["pr"]
    except InputError as error:
        raise InputError(f"training_period does not suit {what}: {error}") from None
    return part


def month_span(pr: xr.DataArray) -> tuple[int, int]:
    """The first and the last month, counted from the year 0. Unlike days, months are the same in every calendar."""
    first, last = (time.year * 12 + time.month - 1 for time in pr.indexes["time"][[0, -1]])
    return first, last


def steps_in(index: Any, span: tuple[int, int]) -> slice:
    """The steps of a regular axis that lie in these months."""
    edges = calendars.month_starts(index, np.array([0, 0]), np.array([span[0] + 1, span[1] + 2]))
    steps = -(-(edges - calendars.seconds_of(index[:1])[0]) // (calendars.step_of(index) or calendars.DAY))
    return slice(*np.clip(steps, 0, len(index)).tolist())


def month_text(month: int) -> str:
    return f"{month // 12:04}-{month % 12 + 1:02}"


def in_common(source: xr.DataArray, observed: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Both in the months that they share, unless that is under half of the shorter one."""
    spans = month_span(source), month_span(observed)
    shared = max(spans[0][0], spans[1][0]), min(spans[0][1], spans[1][1])
    if 2 * (shared[1] - shared[0] + 1) < min(last - first + 1 for first, last in spans):
        own, other = (" to ".join(map(month_text, span)) for span in spans)
        warnings.warn(
            f"the source ({own}) and the observations ({other}) share little or no time, "
            "so any change of climate between them is removed as if it were bias; to keep it, train on the source's "
            "run for the observed years (historical)",
            DataWarning,
            stacklevel=2,
        )
        return source, observed
    first, second = (pr.isel(time=steps_in(pr.indexes["time"], shared)) for pr in (source, observed))
    return first, second
