"""What every call of a task passes: the checks of its inputs on the way in, and their findings on the way out."""

import logging
import os
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from hyetos.data import calendars, findings, timing
from hyetos.data.read import objects
from hyetos.data.read.hints import Hints
from hyetos.data.read.opening import Held
from hyetos.data.read.targets import as_places
from hyetos.data.selection import Selection, select
from hyetos.errors import DataWarning, InputError, listed
from hyetos.kernels import status
from hyetos.tasks import scope

if TYPE_CHECKING:
    from hyetos.tasks.definition import Task

log = logging.getLogger("hyetos")


def split_hints(task: "Task", keywords: Mapping[str, Any]) -> tuple[dict[str, dict[str, Any]], dict[str, Any]]:
    """The reading hints for each input, and the other keywords."""
    rest = dict(keywords)
    hints: dict[str, dict[str, Any]] = {}
    for name, prefix in task.hint_prefixes.items():
        own = {key: rest.pop(prefix + key) for key in Hints.model_fields if prefix + key in rest.keys() - task.declared}
        hints[name] = {key: value for key, value in own.items() if value is not None}
    return hints, rest


def _with_shared_unit(task: "Task", inputs: Mapping[str, Any], hints: dict[str, dict[str, Any]]) -> None:
    """`units` is for the rain that states none, as its error advises. If all do, it overrides the first input's."""
    first = next(iter(hints), "")
    units = hints.get(first, {}).get("units")
    bare = [name for name in inputs if task.inputs[name].selectable and objects.lacks_unit(inputs[name])]
    if units and bare:
        del hints[first]["units"]
        for name in bare:
            hints[name].setdefault("units", units)


def admitted(task: "Task", inputs: Mapping[str, Any], hints: dict[str, dict[str, Any]]) -> dict[str, Any]:
    given = {name: data for name, data in inputs.items() if data is not None}
    for name, mark in task.inputs.items():
        if mark.kind == "places" and name in given:
            given[name] = as_places(given[name], Hints.checked(hints.get(name, {}), where=task.name), name)
        data = given.get(name)
        if isinstance(data, str | os.PathLike) or (name in task.required_inputs and not isinstance(data, Held)):
            opens = "; hyetos.open_dataset and hyetos.open_result open files"
            raise InputError(
                f"{task.name}: {name} must be an xarray object or a pandas one, not {type(data).__name__}{opens}"
            )
    held = {name: data for name, data in given.items() if isinstance(data, Held) and task.inputs[name].kind != "places"}
    _with_shared_unit(task, held, hints)
    for name, data in held.items():
        mark = task.inputs[name]
        what = "the rain" if name == "pr" else name
        given[name] = objects.admit(
            data, mark.kind, mark.prefer, Hints.checked(hints.get(name, {}), where=task.name), what
        )
    return given


def within_fitted_months(selectable: Mapping[str, Any], inputs: Mapping[str, Any]) -> dict[str, Any]:
    """A model that was fitted to some months says nothing of rain in the others."""
    models = [data for data in inputs.values() if isinstance(data, xr.Dataset) and "pr" not in data]
    months = next(filter(None, (scope.months_of(model.attrs) for model in models)), None)
    cut = dict(selectable)
    for name, data in cut.items():
        if months and isinstance(data, xr.DataArray) and calendars.time_dimension(data):
            outside = ~np.isin(calendars.months_of(timing.own_times(data)), months)
            if outside.all():
                raise InputError(
                    f"the model is for the months {listed(months, 12)}, and {name} has none of them; fit it for others"
                )
            if outside.any():
                log.info("the model is for the months %s; the others get NaN", listed(months, 12))
                cut |= select({name: data}, Selection(months=tuple(months)))
    return cut


def tell_findings(task: "Task", result: xr.Dataset, inputs: Mapping[str, Any]) -> None:
    """Of a result in memory. If all its rain is impossible there is nothing to return."""
    if "status" not in result or any(variable.chunks for variable in result.variables.values()):
        return
    if not findings.any_in(result):
        return
    impossible = findings.flagged(result, "impossible_total")
    if impossible is not None and impossible.any() and (impossible | (result["status"] == status.NO_DATA)).all():
        units = [
            f"{name} has the unit {inputs[name].attrs['units']!r} ({prefix}units=)"
            for name, prefix in task.hint_prefixes.items()
            if name in inputs and "units" in inputs[name].attrs
        ]
        raise InputError(
            f"{' and '.join(units) or 'the rain has a unit'}, by which the totals cannot be rain. xarray keeps a unit "
            "when values are multiplied; pass the true one, or accumulation= if they are running totals"
        )
    for text in findings.told(result):
        warnings.warn(text, DataWarning, stacklevel=4)
