"""`map_rain`: every series of rain is judged before a task sees it, in the same pass over its chunk."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import dask
import numpy as np
import xarray as xr

from hyetos.compute.outputs import Arrays, Output, flag
from hyetos.compute.series import map_series
from hyetos.compute.statuses import OF_RAIN, RAIN
from hyetos.compute.streams import series_index
from hyetos.data import findings
from hyetos.data.calendars import DAY
from hyetos.data.rain import amount_seconds
from hyetos.data.tallies import Months, Tally
from hyetos.kernels import doubts, status, tallies, world_records
from hyetos.kernels.amounts import clean
from hyetos.kernels.types import Floats, Ints, read_only


class Doubt(IntEnum):
    """From OUTAGE on, the gravest first. A doubt changes no number."""

    NOT_CHECKED = 0
    NONE = 1
    OUTAGE = 2
    UNIT_CHANGE = 3
    GAP_CODE = 4
    SEASONAL_RECORD = 5
    OUTLIER = 6
    REPEATED_VALUES = 7
    WEEKEND_TOTALS = 8
    DRY_MONTHS = 9
    RESOLUTION_CHANGE = 10


MARKS = {doubt: getattr(doubts, doubt.name) for doubt in Doubt if hasattr(doubts, doubt.name)}  # bits of `marks_of`
DOUBT = {"doubt": flag((), "gravest doubt about the record", Doubt)}


def marks_of(series: Floats, tally: Tally) -> Ints:
    """By series and month, a bit for each doubt."""
    months = tally.months
    marks = np.zeros((len(series), months.size), np.int16)
    calendar = months.edges, months.lengths, months.step == DAY, months.first_sunday
    doubts.mark(read_only(series), *calendar, tally.counts, tally.amounts, marks)
    return marks


def gravest(*found: Any) -> Any:
    """Of several doubts about each series. It also serves lazy arrays."""
    worst = found[0]
    for other in found[1:]:
        is_graver = (other > Doubt.NONE) & ((other < worst) | (worst <= Doubt.NONE))
        worst = xr.where(is_graver | (worst == Doubt.NOT_CHECKED), other, worst)
    return worst


def _gravest_mark(bits: int) -> Doubt:
    found = [doubt for doubt, bit in MARKS.items() if bits & bit]
    return min(found, default=Doubt.NONE)


_BY_MARKS = np.array([_gravest_mark(bits) for bits in range(2 * max(MARKS.values()))], np.int8)


def _doubt(series: Floats, tally: Tally) -> Ints:
    doubt = _BY_MARKS[np.bitwise_or.reduce(marks_of(series, tally), axis=1)]
    if not tally.season.all():
        doubt[tally.is_seasonal & ((doubt == Doubt.NONE) | (doubt > Doubt.SEASONAL_RECORD))] = Doubt.SEASONAL_RECORD
    doubt[tally.whole.years == 0] = Doubt.NOT_CHECKED.value
    return doubt


def _faults(tally: Tally, seconds: int, is_series: bool) -> Ints:
    """0 for a series that can be rain, and otherwise one more than its place in OF_RAIN."""
    faults = np.empty(len(tally.gaps), np.int8)
    hidden = np.ascontiguousarray(tally.gaps[:, tallies.IMPOSSIBLE])
    world_records.judge(*tally.whole, hidden, seconds, is_series, faults)
    return faults


class Rain(NamedTuple):
    """Marks an input of `map_rain` as rain in mm. Without `core` it is a series on a regular time axis.

    Forecasts and events, whose values need not follow one another, name their core dimensions.
    """

    pr: xr.DataArray
    core: Sequence[str] | None = None


@dataclass(frozen=True)
class _Screen:
    position: int  # among the inputs
    months: Months
    seconds: int
    is_series: bool
    is_single: bool  # the amounts were float32

    @classmethod
    def of(cls, position: int, rain: Rain) -> "_Screen":
        pr = rain.pr
        months = Months.of(pr) if rain.core is None else Months.single(math.prod(pr.sizes[dim] for dim in rain.core))
        return cls(position, months, amount_seconds(pr), rain.core is None, pr.dtype == np.float32)

    def tallied(self, tile: Floats) -> tuple[Floats, Tally]:
        """The tile, cleaned if it must be, and its tally."""
        tally = self.months.tally(tile.reshape(len(tile), -1))
        if tally.gaps[:, tallies.DIRTY].any():
            tile = clean(tile.astype(np.float32 if self.is_single else float), 1.0).astype(tile.dtype, copy=False)
            tally = self.months.tally(tile.reshape(len(tile), -1))
        return tile, tally


def _screened(
    function: Callable[..., Arrays],
    screens: Sequence[_Screen],
    codes: Mapping[str, int],
    wants_tally: bool,
    grave: Mapping[tuple[str, int], str],
    *tiles: Any,
) -> Arrays:
    arguments = list(tiles)
    faults = np.zeros(len(tiles[0]), np.int8)
    found = []
    extra: dict[str, Tally] = {}
    for screen in screens:
        tile, tally = screen.tallied(tiles[screen.position])
        own = _faults(tally, screen.seconds, screen.is_series)
        if own.any():
            faults = np.maximum(faults, own)
            tile = tile.copy()
            tile[own > 0] = np.nan
            tile, tally = screen.tallied(tile)
        if screen.is_series:
            found.append(_doubt(tile, tally))
        if wants_tally:
            extra.setdefault("tally", tally)
        arguments[screen.position] = tile
    result = dict(function(*arguments, **extra))
    verdict = np.array(result.get("status", np.full(len(tiles[0]), status.OK)))
    refused = [OF_RAIN[fault - 1] for fault in set(faults.tolist()) if fault]
    for meaning in refused:
        verdict[faults == OF_RAIN.index(meaning) + 1] = codes[meaning]
    result |= {"status": verdict} | ({"doubt": gravest(*found)} if found else {})
    findings.warn_in_chunk(result, grave)
    return result


def map_rain(
    function: Callable[..., Arrays],
    inputs: Sequence[Rain | tuple[xr.DataArray, Sequence[str]]],
    outputs: Mapping[str, Output],
    coords: Mapping[str, Any],
    *,
    wants_tally: bool = False,
    **settings: Any,
) -> xr.Dataset:
    """`map_series` for tasks on rain. A series that cannot be rain reaches `function` as gaps, and gets its status.

    The result also has `doubt`, if any input is a series, and a `status` in any case. With `wants_tally` the function
    gets that of the first rain as a keyword, which saves it a pass over the amounts.
    """
    screens = [_Screen.of(position, each) for position, each in enumerate(inputs) if isinstance(each, Rain)]
    plain = [(array, ["time"] if core is None else core) for array, core in inputs]
    outputs = dict(outputs)
    outputs.setdefault("status", RAIN.output((), "outcome of the checks"))
    if any(screen.is_series for screen in screens):
        outputs |= DOUBT
    meanings = outputs["status"].attrs["flag_meanings"].split()
    codes = {meaning: meanings.index(meaning) for meaning in OF_RAIN}
    label = getattr(function, "func", function).__name__
    warns = any(array.chunks for array, _ in plain) and not dask.config.get(findings.TOLD_LATER, False)
    screened = partial(_screened, function, screens, codes, wants_tally, findings.grave_codes(outputs) if warns else {})
    return map_series(screened, plain, outputs, coords, label=label, **settings)


def with_checks(stored: xr.DataArray, checked: xr.DataArray) -> xr.DataArray:
    """The status of a stored model, except where the rain that it is applied to was refused."""
    refused = checked.variable > status.ON_BOUND
    own = stored.variable
    merged = own.where(~refused, checked.variable).astype(np.int8)
    return xr.DataArray(
        merged.data, dims=merged.dims, attrs=own.attrs | dict(RAIN.output((), own.attrs["long_name"]).attrs)
    )


def with_index(pr: xr.DataArray, wanted: bool = True) -> list[Any]:
    """Inputs for `map_rain`: the rain and, if random draws are `wanted`, each series' number."""
    return [Rain(pr), (series_index(pr), [])] if wanted else [Rain(pr)]
