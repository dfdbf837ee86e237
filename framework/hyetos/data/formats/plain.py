"""A plain CSV file: ISO dates in the first column, and rain in another."""

import io

import numpy as np
import pandas as pd

from hyetos.data import calendars
from hyetos.data.gauges import Gauge, GaugeFile
from hyetos.data.hints import Hints
from hyetos.data.units import rain_factor
from hyetos.errors import InputError, suggest


def read_csv(content: bytes, what: str, station: str, hints: Hints) -> GaugeFile:
    try:
        table = pd.read_csv(io.BytesIO(content), index_col=0)
        times = pd.to_datetime(table.index.astype(str), format="ISO8601")
        column = hints.variable or (table.columns[0] if table.columns.size == 1 else "pr")
        if column not in table:
            raise InputError(f"{what} has no column {column!r}; pass --variable. {suggest(column, table.columns)}")
        amounts = table[column].to_numpy(float)[np.argsort(times)]
    except ValueError as error:
        raise InputError(f"{what} is not a table of ISO dates and rain amounts: {error}") from None
    if not times.is_unique or times.size < 2:
        raise InputError(f"{what} needs two or more rows, each with its own time")
    seconds, step = calendars.find_step(calendars.seconds_of(times.sort_values()), what=what)
    gauge = Gauge(station, seconds, amounts * rain_factor(hints.units, step, what=what), step or calendars.DAY)
    return GaugeFile("table", column, str(hints.units), [gauge])
