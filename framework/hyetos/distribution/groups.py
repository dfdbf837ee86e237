"""The parts of the year that are fitted apart."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
import xarray as xr
from pydantic import Field

from hyetos.data import calendars
from hyetos.errors import InputError
from hyetos.kernels.types import Floats, Ints

By: TypeAlias = Annotated[
    Literal["month", "season", "all"], Field(description="Treat each month or season apart, or the year as one.")
]
_LABELS: dict[str, Any] = {"month": np.arange(1, 13), "season": list(calendars.SEASONS), "all": [None]}
_FEBRUARY = {"noleap": 28, "all_leap": 29}


def calendar_of(pr: xr.DataArray) -> str:
    return str(getattr(pr.indexes["time"], "calendar", "standard"))


def month_lengths(calendar: str) -> Floats:
    """In days, on average."""
    if calendar == "360_day":
        return np.full(12, 30.0)
    return np.array([31, _FEBRUARY.get(calendar, 28.25), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], float)


@dataclass(frozen=True)
class Groups:
    """In a result they are the dimension `month` or `season`, or none."""

    by: str

    @classmethod
    def of(cls, result: xr.Dataset) -> "Groups":
        return cls(result.attrs["grouped_by"])

    @property
    def count(self) -> int:
        return len(_LABELS[self.by])

    @property
    def dims(self) -> tuple[str, ...]:
        return () if self.by == "all" else (self.by,)

    @property
    def coords(self) -> dict[str, Any]:
        return {dim: (dim, _LABELS[dim], {"long_name": f"{dim} of the year"}) for dim in self.dims}

    def numbers(self, index: Any) -> Ints:
        """The group of each time."""
        if self.by == "all":
            return np.zeros(len(index), np.int64)
        return calendars.months_of(index) - 1 if self.by == "month" else calendars.seasons_of(index)

    def days_a_year(self, result: xr.Dataset) -> xr.DataArray:
        """For the groups that a result holds, which may be a selection."""
        months = month_lengths(result.attrs["calendar"])
        if not self.dims:
            return xr.DataArray(months.sum())
        days = np.roll(months, 1).reshape(4, 3).sum(axis=1) if self.by == "season" else months
        return xr.DataArray(days, coords={self.by: _LABELS[self.by]}).sel({self.by: result[self.by]})

    def require_all(self, result: xr.Dataset) -> None:
        if self.dims and np.atleast_1d(result[self.by].values).tolist() != list(_LABELS[self.by]):
            raise InputError(f"this needs every {self.by} of the stored result, in order; do not select among them")

    def shaped(self, rows: Mapping[str, Any]) -> dict[str, Any]:
        """Arrays with a row for each record, as arrays by series, their own axes, and then `dims`."""
        split = {name: np.moveaxis(a.reshape(-1, self.count, *a.shape[1:]), 1, -1) for name, a in rows.items()}
        return split if self.dims else {name: array[..., 0] for name, array in split.items()}


def members(numbers: Ints, count: int) -> Ints:
    """The positions of each group's times, as rows that are padded with -1."""
    table = np.full((count, max(np.bincount(numbers[numbers >= 0]).max(initial=0), 1)), -1)
    for group in range(count):
        positions = np.flatnonzero(numbers == group)
        table[group, : positions.size] = positions
    return table
