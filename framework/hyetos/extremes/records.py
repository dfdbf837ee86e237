"""A tile of series, cut into years: what every model starts from."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from hyetos.compute.outputs import NEGATIVE_AMOUNTS, Arrays, Output, blank, quantity
from hyetos.compute.statuses import OF_RAIN, Statuses
from hyetos.data import timing
from hyetos.data.calendars import DAY, Years, regular, step_of
from hyetos.data.rain import aggregate, as_rain
from hyetos.data.screening import DOUBT
from hyetos.data.seasons import Seasons
from hyetos.data.tallies import Months, Tally
from hyetos.extremes.options import Settings
from hyetos.kernels import status, tallies
from hyetos.kernels.amounts import above, at_least
from hyetos.kernels.extremes.years import SPARE, collect_wet, summarize
from hyetos.kernels.types import Bools, Floats, Ints, read_only

_BLOCKS = 26  # a year's fortnights: the spells of weather within which the default fit compares wet days
# A year's gaps may hold this share of the heavy days beyond `max_missing`: the record shows their seasons only roughly.
_GAP_ALLOWANCE = 0.1
STATUSES = Statuses((*OF_RAIN, "seasonal_record", "year_without_rain"))
SEASONAL_RECORD = STATUSES.code("seasonal_record")

YEARS_USED = {"years_used": quantity((), "usable years", dtype=np.int32)}
CHECKS = {"negative_amounts": NEGATIVE_AMOUNTS} | DOUBT


def daily_rain(pr: xr.DataArray) -> xr.DataArray:
    """Daily rain in mm. If it is that already, and in memory, `map_rain` cleans it, which saves a pass over it."""
    if isinstance(pr, xr.DataArray) and pr.chunks is None and pr.dtype.kind == "f" and pr.attrs.get("units") == "mm":
        pr = regular(pr, what="the rain")
        if "lead" not in pr.dims and step_of(pr.indexes["time"]) == DAY:
            return pr
    return aggregate(as_rain(pr), DAY)


@dataclass(frozen=True)
class Timeline:
    """The labels of a time axis, worked out once for all series."""

    labels: Ints
    edges: Ints
    needed: Ints
    cuts: Ints
    seasons: Bools | None  # (season, step)
    steps_a_day: float
    year_start: int
    months: Months
    first_month: int  # of the first year, among `months`
    lengths: Ints  # steps in each month from there on; 0 for one that was not chosen

    @classmethod
    def of(cls, pr: xr.DataArray, settings: Settings) -> "Timeline":
        index = timing.own_times(pr)
        months = Months.of(pr)
        year_start = timing.first_month(months.chosen) if settings.year_start == 1 else settings.year_start
        years = Years.of(index, year_start)
        cuts = years.edges[:-1, None] + np.diff(years.edges)[:, None] * np.arange(_BLOCKS) // _BLOCKS
        seasons = None
        if settings.seasons:
            named = Seasons.starting(settings.seasons)
            seasons = named.numbers(index) == np.arange(named.count)[:, None]
        first_year = years.labels[0] - 1 if year_start > 1 else years.labels[0]
        first = int(first_year - months.first_year) * 12 + year_start - 1
        lengths = np.where(months.is_chosen, months.lengths, 0)[first : first + 12 * years.labels.size]
        whole = lengths.reshape(-1, 12).sum(axis=1)
        needed = np.maximum(whole - np.floor(whole * settings.max_missing + 1e-9).astype(np.int64), 1)
        cuts = np.append(cuts, years.edges[-1])
        return cls(
            years.labels, years.edges, needed, cuts, seasons, DAY / months.step, year_start, months, first, lengths
        )

    @property
    def coordinate(self) -> dict[str, Any]:
        return {"year": ("year", self.labels, {"long_name": "calendar year in which the year ends"})}


class WetDays:
    """The wet days of the usable years, packed. Block `b` of series `i` is `amounts[i, ends[i, b]:ends[i, b + 1]]`."""

    def __init__(self, amounts: Floats, ends: Ints, usable: Bools, largest: Floats, is_single: bool = False) -> None:
        self.amounts = amounts
        self.ends = ends
        self.usable = usable
        self.largest = largest
        self.is_single = is_single  # float32 would hold the amounts exactly, and sorts twice as fast
        self.year_ends = np.ascontiguousarray(ends[:, :: (ends.shape[1] - 1) // usable.shape[1]])
        self.counts = (self.year_ends[:, 1:] - self.year_ends[:, :-1]).astype(float)
        self.kept: dict[object, Any] = {}  # what estimators work out once for all draws

    @cached_property
    def ranked(self) -> tuple[Floats, Ints]:
        """Each series' amounts, descending and padded with zeros, and the year of each."""
        filled = np.arange(self.amounts.shape[1]) < self.year_ends[:, -1:]
        amounts = np.where(filled, self.amounts, 0.0)
        years = np.zeros(filled.shape, np.int64)
        labels = np.broadcast_to(np.arange(self.counts.shape[1]), self.counts.shape)
        years[filled] = np.repeat(labels.ravel(), self.counts.ravel().astype(int))
        order = np.argsort(-amounts, axis=1)
        return np.take_along_axis(amounts, order, 1), np.take_along_axis(years, order, 1)


class Record:
    """`maxima` and `wet_days` are NaN in unusable years, and `verdict` says whether a series can be fitted at all."""

    def __init__(
        self,
        series: Floats,
        timeline: Timeline,
        settings: Settings,
        tally: Tally | None = None,
        weigh_gaps: bool = True,
    ) -> None:
        """The series are clean, and may be float32. Their `tally`, if it is at hand, saves a pass over them."""
        self.series = read_only(series)
        self.timeline = timeline
        self.settings = settings
        self.weighs_gaps = weigh_gaps
        if tally is None or settings.wet_threshold:
            tally = timeline.months.tally(series, above(settings.wet_threshold))
        self.negatives = tally.gaps[:, tallies.NEGATIVE]
        self.maxima, self.wet_days = np.empty((2, len(series), timeline.needed.size))
        self.verdict = np.empty(len(series), np.int8)
        most_lost = settings.max_missing + _GAP_ALLOWANCE if weigh_gaps else np.inf
        years = timeline.first_month, timeline.lengths, timeline.needed, most_lost, settings.min_years
        summarize(tally.counts, tally.amounts, *years, self.maxima, self.wet_days, self.verdict)
        if (short := self.verdict == status.TOO_LITTLE_DATA).any():
            self.verdict[short & tally.is_seasonal] = SEASONAL_RECORD
        self.usable = self.maxima >= 0
        self.years_used = self.usable.sum(axis=1)

    def alone(self, i: int) -> "Record":
        return Record(self.series[i : i + 1], self.timeline, self.settings, weigh_gaps=self.weighs_gaps)

    def _collect(self, series: Floats) -> WetDays:
        threshold, cuts = self.settings.wet_threshold, self.timeline.cuts
        amounts = np.empty((len(series), int(self.wet_days.sum(axis=1, where=self.usable).max()) + SPARE))
        ends = np.empty((len(series), cuts.size), np.int64)
        collect_wet(read_only(series), cuts, self.usable, above(threshold), amounts, ends)
        if threshold:
            np.subtract(amounts, threshold, out=amounts, where=np.arange(amounts.shape[1]) < ends[:, -1:])
        largest = self.maxima.max(axis=1, where=self.usable, initial=threshold) - threshold
        return WetDays(amounts, ends, self.usable, largest, series.dtype == np.float32 and not threshold)

    @cached_property
    def wet(self) -> WetDays:
        return self._collect(self.series)

    @cached_property
    def wet_by_season(self) -> list[WetDays]:
        if self.timeline.seasons is None:
            return [self.wet]
        return [self._collect(np.where(inside, self.series, 0.0)) for inside in self.timeline.seasons]


def empty_results(outputs: Mapping[str, Output], record: Record, sizes: Mapping[str, int]) -> Arrays:
    """What a task that works series by series gives for those that it cannot use."""
    return blank(outputs, len(record.verdict), sizes) | {
        "status": record.verdict.copy(),
        "years_used": record.years_used,
        "negative_amounts": record.negatives,
    }


def threshold_below(amounts: Floats, count: int) -> float:
    """What the `count` largest exceed. It is midway between two recorded amounts, so that rounding biases nothing."""
    place = amounts.size - max(count, 1)
    lowest = np.partition(amounts, place)[place]
    smaller = np.where(amounts < at_least(lowest), amounts, 0.0)
    return float(lowest + smaller.max()) / 2
