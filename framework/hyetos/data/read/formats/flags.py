"""Flags and measuring periods beside the rain in a table of no known agency."""

import re
from typing import Any

import numpy as np

from hyetos.data.calendars import DAY, HOUR
from hyetos.data.read.formats import vocabulary
from hyetos.data.read.formats.amounts import COARSER, FAILED, SEVERAL_DAYS
from hyetos.data.read.formats.cells import Column, Table
from hyetos.data.read.formats.date_texts import whole_numbers
from hyetos.errors import listed

_FLAG = (
    r"(?:(data |measurement |quality )?"
    r"(flags?|quality|qc|qa|qualifiers?|status|kvalitet|attributes|completeness|品質情報)"
    r"( code| flag)?|數據完整性 data completeness)"
)
_PERIOD = r"ob (day|hour) (cnt|count)|period (days|hours|hrs)|days (accumulated|of accumulation)|accumulation days"
_BAD = r"suspect|doubtful|bad|invalid|erroneous|error|rejected|fail(ed)?|missing|incomplete"
_SEVERAL = r"accum(ulated|ulation)?"
_JMA_QUALITY = "品質情報"
_JMA_BAD = "[0124]"  # not observed, missing, doubtful, and from too few readings
_HONG_KONG_QUALITY = "數據完整性 data completeness"
_GOOD = r"|ok|good|valid(ated)?|approved|checked|unchecked|estimated|provisional|complete|t|tr|trace"


def flag_columns(table: Table) -> list[Column]:
    return [column for column in table.columns if re.search(rf"(^| ){_FLAG}$", column.key)]


def _own(flags: list[Column], rain: Column, alone: bool) -> list[Column]:
    """Those of the rain, and if it is `alone` those of the whole row, but not those of other weather."""
    if not flags:
        return []
    own = rf"(({re.escape(rain.key)}|{re.escape(rain.key.split(' ')[0])}|rain(fall)?|prec\w*|prcp) )?"
    if not alone:
        return [
            c for c in flags if c.key.startswith(f"{rain.key} ") and re.fullmatch(_FLAG, c.key[len(rain.key) + 1 :])
        ]
    return [column for column in flags if re.fullmatch(own + _FLAG, column.key) and column is not rain]


def unusable(table: Table, flags: list[Column], rain: Column, alone: bool) -> dict[str, Any]:
    """For each reason, the rows that a plain word or a longer measuring period rules out."""
    found = {reason: np.zeros(table.lines.size, bool) for reason in (FAILED, SEVERAL_DAYS, COARSER)}
    for column in _own(flags, rain, alone):
        found[FAILED] |= column.where(_BAD)
        found[SEVERAL_DAYS] |= column.where(_SEVERAL)
        if column.key.endswith(_JMA_QUALITY):
            found[FAILED] |= column.where(_JMA_BAD)
        if column.key.endswith(_HONG_KONG_QUALITY):
            found[FAILED] |= column.where("#")
    if alone and (period := table.find(_PERIOD)):
        seconds = np.nan_to_num(whole_numbers(period)) * (DAY if "day" in period.key else HOUR)
        found[SEVERAL_DAYS] |= seconds >= 1.5 * DAY
        if (usual := np.median(seconds)) > 0:  # MIDAS lists the totals of 12 hours among the hours
            found[COARSER] = (seconds >= 1.5 * usual) & ~found[SEVERAL_DAYS]
    return found


def unread(table: Table, flags: list[Column], rain: Column, alone: bool, used: Any) -> list[str]:
    """Warnings of flags that tell the `used` rows apart in a way that only their provider knows."""
    notes = []
    for column in _own(flags, rain, alone):
        texts = [column.distinct[code] for code in np.unique(column.codes[used])]
        unknown = [text for text in texts if not re.fullmatch(_GOOD, text, re.I)]
        known = vocabulary.names_rain(column.name) or column.key.endswith((_JMA_QUALITY, _HONG_KONG_QUALITY))
        if len(texts) > 1 and unknown and not known:
            notes.append(
                f"{table.what}: the flags in {column.name} ({listed(unknown)}) are not interpreted; "
                "blank the amounts that they rule out"
            )
    return notes
