"""The report: one self-contained HTML page, with the answer first."""

from __future__ import annotations  # help() then shows the types by their short names

import base64
import hashlib
import inspect
import io
import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from hyetos.compute.statuses import has_numbers, meanings
from hyetos.data import findings
from hyetos.data.destinations import whole_file
from hyetos.data.locations import Location, PathLike
from hyetos.data.results import BY_SCRIPT, open_result
from hyetos.data.selection import Selection, select
from hyetos.errors import InputError, listed
from hyetos.registry import find_task
from hyetos.report.answers import answer, lead_of
from hyetos.report.figures import as_plain_text, sections_of, styled
from hyetos.report.inches import in_inches
from hyetos.report.summary import flag_counts, headline_table, provenance, standing
from hyetos.report.text import Bounded, capitalized, cell_text, with_named_durations
from hyetos.tasks.stored import stored_options

if TYPE_CHECKING:
    from hyetos.report.sections import Section

_SIGNATURE = b'<meta name="generator" content="hyetos'
_FEW_ROWS, _MOST_ROWS = 12, 300
_DOTS_PER_INCH = 120  # sharp enough on paper
_NOT_DRAWN = (
    "Plots or tables are left out: they need the variables and dimensions that the task gave. "
    "Write the whole result, or select with lists, as in sel(model=['mev'])."
)


def _records(result: xr.Dataset) -> Iterator[Section]:
    from hyetos.report.sections import Section

    counts = [(label, meaning, n) for label, part in flag_counts(result).items() for meaning, n in part.items()]
    if counts:
        yield Section("Status counts", table=pd.DataFrame(counts, columns=["flag", "outcome", "count"]))
    yield Section("Provenance", table=pd.DataFrame(provenance(result), columns=["item", "value"]))


def _method(result: xr.Dataset) -> dict[str, Any]:
    try:
        task = find_task(result.attrs["hyetos_task"])
    except InputError:
        return {}
    paragraphs = (inspect.getdoc(task.function) or "").replace("`", "").split("\n\n")
    return {"method": paragraphs, "references": task.references}


def _findings(result: xr.Dataset) -> Iterator[str]:
    yield from (f"{capitalized(text)}." for text in findings.told(result))
    if "status" in result and "flags_with_numbers" in result["status"].attrs:
        status = result["status"].compute()
        lacking = status.values[~has_numbers(status).values]
        if lacking.size:
            words = listed([meanings(status)[code] for code in np.unique(lacking).tolist()])
            yield f"{lacking.size:,} of {status.size:,} results are missing, with the status {words}."


def _table(result: xr.Dataset) -> Section | None:
    from hyetos.report.sections import Section

    if result.attrs["hyetos_task"] == "forecast.ensemble":
        result = result.sortby("time").isel(time=[-1])  # as the answer, which is of the latest forecast
    caption, table = headline_table(with_named_durations(result), _MOST_ROWS)
    if table.empty:
        return None
    text = f"{capitalized(caption)}."
    if any(isinstance(cell, Bounded) for cell in table.iloc[0]):
        text += f" In brackets are {100 * stored_options(result.attrs)['confidence']:g} % intervals."
    return Section("", text, table=standing(result, table))


def _body(result: xr.Dataset, inches: bool) -> dict[str, Any]:
    """What needs the variables that the task gave."""
    from hyetos.report.explorer import explore

    shown = in_inches(result) if inches else result
    everything = sections_of(result, inches=inches)
    sections = [each for each in everything if each.text or each.figure is not None or each.table is not None]
    told: dict[str, int | None] = dict.fromkeys(_findings(result))
    for section in everything:
        if section.warning:
            told[section.warning] = next((k for k, each in enumerate(sections) if each is section), None)
    table, explorer = _table(shown), explore(shown)
    # Without a map, a few places are found faster in the table.
    if explorer and explorer.figure is None and len(explorer.data["places"]) <= _FEW_ROWS:
        explorer = None
    return {
        "answer": answer(shown),
        "table": table,
        "warnings": told,
        "explorer": explorer,
        "sections": sections,
    }


def _png(figure: Any) -> str:
    buffer = io.BytesIO()
    as_plain_text(figure).savefig(buffer, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return base64.b64encode(buffer.getvalue()).decode()


def _holds_numbers(column: pd.Series) -> bool:
    return column.dtype.kind in "fiu" or any(isinstance(cell, Bounded | float) for cell in column)


def _own_file(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def render(result: xr.Dataset, name: str, *, inches: bool = False) -> str:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"png": _png, "cell": cell_text, "holds_numbers": _holds_numbers}
    environment.tests |= {"bounded": lambda value: isinstance(value, Bounded)}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    inputs = list(json.loads(result.attrs.get("hyetos_inputs", "{}")).values())
    script = _own_file("explorer.js")
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # the tables still have the name
        try:
            body = _body(result, inches)
        except (LookupError, ValueError, TypeError):
            if not result.attrs["hyetos_fingerprint"].startswith(BY_SCRIPT):
                raise
            body = {"table": None, "explorer": None, "warnings": {_NOT_DRAWN: None}}
        return environment.from_string(_own_file("page.html")).render(
            title=lead_of(result).title,
            name=name,
            attrs=result.attrs,
            sources=[listed([Path(each).name for each in inputs[0]["source"]], 3)] if inputs and inputs[0] else [],
            input_titles=dict.fromkeys(filter(None, (source.get("title") for source in inputs))),
            records=_records(result),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            **body,
            **_method(result),
        )


def html(
    store: PathLike,
    file: PathLike | None = None,
    *,
    stations: Sequence[str] | None = None,
    bbox: Sequence[float] | str | None = None,
    inches: bool = False,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> str:
    """Draw a finished result, or some of its places, as one HTML page.

    Parameters
    ----------
    store : str or path
        The result.
    file : str or path, optional
        The page. By default it goes beside the store.
    stations : sequence of str, optional
        Draw only these, by identifier or name.
    bbox : (float, float, float, float), optional
        Draw only this box: west, south, east, north.
    inches : bool, default False
        Give depths in inches. Plots get a second scale.
    overwrite : bool, default False
        Replace any file. An earlier report is replaced without it.
    storage_options : dict, optional
        Passed to fsspec for a URL, such as credentials or an endpoint.

    Returns
    -------
    str
        The page's name.

    Examples
    --------
    >>> import hyetos
    >>> pr = hyetos.open_dataset("demo::stations")["pr"]
    >>> written = hyetos.write(hyetos.extremes.fit(pr), "levels.zarr")
    >>> hyetos.report.html("levels.zarr")
    'levels.html'
    """
    source = Location.of(store, storage_options)
    selection = Selection.checked({"stations": stations, "bbox": bbox}, where="report")
    result = select({"result": open_result(store, storage_options=storage_options)}, selection)["result"]
    beside = source.url if source.local else source.name
    target = Location.of(file or beside.removesuffix(".zarr") + ".html", storage_options)
    earlier = target.fs.isfile(target.path) and _SIGNATURE in target.read(400)
    with whole_file(target, overwrite=overwrite or earlier) as path:
        Path(path).write_text(render(result, source.name, inches=inches), encoding="utf-8")
    return str(target)
