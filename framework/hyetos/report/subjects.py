"""What a depth is of, in words. A season's or an area's depth must not pass for the year's at a point."""

import calendar

import xarray as xr

from hyetos.data.calendars import DAY, HOUR
from hyetos.data.maxima import duration_seconds
from hyetos.tasks import scope
from hyetos.tasks.stored import stored_options

_SECONDS = {"day": DAY, "hour": HOUR, "minute": 60, "second": 1}


def duration_words(seconds: float, *, is_sliding: bool = False) -> str:
    whole = round(seconds)
    units = [unit for unit, size in _SECONDS.items() if whole % size == 0 and not (is_sliding and unit == "day")]
    count = whole // _SECONDS[units[0]]
    if is_sliding and count == 1:
        return f"any {units[0]}"
    return f"{'any ' * is_sliding}{count} {units[0]}{'s' * (count != 1)}"


def _season(months: list[int]) -> str:
    firsts = [month for month in months if (month - 2) % 12 + 1 not in months]
    if len(firsts) == 1 and len(months) > 1:
        last = (firsts[0] + len(months) - 2) % 12 + 1
        return f"{calendar.month_name[firsts[0]]} to {calendar.month_name[last]}"
    return ", ".join(calendar.month_name[month] for month in months)


def conditions(result: xr.Dataset) -> str:
    """The area, season and climate that a depth holds for. Empty, or starts with a space."""
    text = f" over {result.attrs[scope.AREA]:,g} km²" if scope.AREA in result.attrs else ""
    if months := scope.months_of(result.attrs):
        text += f" ({_season(months)} only)"
    return text + (" in the changed climate" if scope.CLIMATE in result.attrs else "")


def depth_words(chosen: xr.Dataset) -> str:
    """Of a result with one duration, or none."""
    is_sliding = stored_options(chosen.attrs).get("interval") == "sliding"
    if (seconds := duration_seconds(chosen)) is not None:
        return f"rain in {duration_words(float(seconds), is_sliding=is_sliding)}"
    names = " ".join(array.attrs.get("long_name", "") for array in chosen.variables.values())
    if "24 hours" in names:
        return "rain in any 24 hours"
    # Annual maxima that state no duration may be of any.
    return "daily rain" if "daily" in names or "rain of a day" in names else "annual maximum"
