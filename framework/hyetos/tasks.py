"""A task is a typed function. Its signature gives the Python call, the command and the job-file schema.

Parameters annotated with `Input` are data. The others are keyword-only options, described with pydantic's
`Field`.
"""

import inspect
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, wraps
from importlib import import_module
from typing import Annotated, Any, Literal, ParamSpec, get_args, get_origin, get_type_hints

import xarray as xr
from pydantic import create_model
from pydantic_core import to_jsonable_python

from hyetos._families import FAMILIES
from hyetos._version import __version__
from hyetos.data.selection import Selection, select
from hyetos.errors import InputError, suggest
from hyetos.options import Options

P = ParamSpec("P")
_TASKS: dict[str, "Task"] = {}


@dataclass(frozen=True)
class Input:
    """Marks a parameter as data, and says what the runner makes of a source given for it.

    rain: the DataArray `pr`, or the variable `prefer` where the source has it. wind: a Dataset with `u` and `v`.
    result: a finished store. dataset: a finished store as it is, or else what `open_dataset` gives.
    array: one variable in its own units, such as a covariate. table: any variables, or a table's columns.
    """

    kind: Literal["rain", "wind", "result", "dataset", "array", "table"]
    help: str
    prefer: str | None = None

    @property
    def selectable(self) -> bool:
        return self.kind in ("rain", "wind", "dataset")


@dataclass(frozen=True)
class Task:
    name: str
    function: Callable[..., xr.Dataset]
    headline: tuple[str, ...]
    across: str | None
    check: Callable[[Any], None] | None

    @cached_property
    def parameters(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(self.function).parameters

    @cached_property
    def _hints(self) -> dict[str, Any]:
        return get_type_hints(self.function, include_extras=True)

    @cached_property
    def inputs(self) -> dict[str, Input]:
        return {
            name: mark
            for name, hint in self._hints.items()
            if get_origin(hint) is Annotated
            for mark in get_args(hint)[1:]
            if isinstance(mark, Input)
        }

    @property
    def required_inputs(self) -> list[str]:
        return [name for name in self.inputs if self.parameters[name].default is inspect.Parameter.empty]

    @property
    def hint_prefixes(self) -> dict[str, str]:
        """For each input that takes reading hints, what starts their flags. The first one's are plain."""
        names = [name for name, mark in self.inputs.items() if mark.kind != "result"]
        return {name: f"{name}_" * (name != names[0]) for name in names}

    @property
    def selects(self) -> bool:
        return any(mark.selectable for mark in self.inputs.values())

    @cached_property
    def options(self) -> type[Options]:
        fields: dict[str, Any] = {
            name: (self._hints[name], ... if parameter.default is parameter.empty else parameter.default)
            for name, parameter in self.parameters.items()
            if name not in self.inputs
        }
        return create_model(self.name, __base__=Selection if self.selects else Options, **fields)

    def checked(self, options: Mapping[str, Any]) -> Options:
        checked = self.options.checked(options, where=self.name)
        if self.check:
            self.check(checked)
        return checked

    def selection(self, options: Options) -> Selection:
        """What is cut from every input: the options of `Selection`, except those that the function takes itself."""
        shared = Selection.model_fields.keys() - self.parameters.keys()
        return Selection.model_construct(**{name: getattr(options, name, None) for name in shared})

    def __call__(self, inputs: Mapping[str, Any], options: Mapping[str, Any]) -> xr.Dataset:
        checked = self.checked(options)
        inputs = dict(inputs)
        for name in self.inputs:
            given = inputs.get(name)
            unopened = isinstance(given, str | os.PathLike)
            if unopened or (name in self.required_inputs and not isinstance(given, xr.DataArray | xr.Dataset)):
                raise InputError(
                    f"{self.name}: {name} must be an xarray object, not {type(given).__name__}; "
                    "hyetos.open_dataset and hyetos.open_result open files"
                )
        sources = {
            name: json.loads(data.attrs.get("hyetos_source", "{}"))
            for name, data in inputs.items()
            if isinstance(data, xr.DataArray | xr.Dataset)
        }
        if isinstance(checked, Selection):
            selectable = {name: inputs[name] for name in sources if self.inputs[name].selectable}
            inputs |= select(selectable, self.selection(checked))
        result = self.function(**inputs, **{name: value for name, value in checked if name in self.parameters})
        return result.assign_attrs(
            Conventions="CF-1.11",
            hyetos_version=__version__,
            hyetos_task=self.name,
            hyetos_options=checked.model_dump_json(),
            hyetos_inputs=json.dumps(sources),
        )


def task(
    name: str,
    *,
    headline: tuple[str, ...] = (),
    across: str | None = None,
    check: Callable[[Any], None] | None = None,
) -> Callable[[Callable[P, xr.Dataset]], Callable[P, xr.Dataset]]:
    """Register a function as the task `name`.

    `headline` names the variables that the command prints after a run and exports to CSV by default; in the
    printed table the dimension `across` runs along the columns. `check` gets the typed options and
    raises InputError where they contradict each other, so that a job file is refused before any work.
    A task that takes rain or wind also takes the options of `Selection`.
    """

    def register(function: Callable[P, xr.Dataset]) -> Callable[P, xr.Dataset]:
        record = _TASKS[name] = Task(name, function, headline, across, check)
        signature = inspect.signature(function)

        @wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> xr.Dataset:
            inputs = {key: value for key, value in kwargs.items() if key in record.inputs}
            options = {key: value for key, value in kwargs.items() if key not in inputs}
            return record(signature.bind_partial(*args, **inputs).arguments, options)

        shared = [key for key in Selection.model_fields if record.selects and key not in signature.parameters]
        extra = [inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None) for key in shared]
        call.__signature__ = signature.replace(parameters=[*signature.parameters.values(), *extra])  # type: ignore[attr-defined]
        return call

    return register


def tasks_of(family: str) -> dict[str, Task]:
    import_module(f"hyetos.{family}")
    return {name: record for name, record in _TASKS.items() if name.startswith(f"{family}.")}


def all_tasks() -> dict[str, Task]:
    import_module("hyetos.ingestion")
    for family in FAMILIES:
        tasks_of(family)
    return dict(_TASKS)


def find_task(name: str) -> Task:
    family = name.partition(".")[0]
    known = tasks_of(family) if family in FAMILIES else {}
    if name not in known:
        known = all_tasks()
    if name not in known:
        raise InputError(f"there is no task {name!r}; {suggest(name, known)}")
    return known[name]


def options_of(result: xr.Dataset, made_by: str) -> dict[str, Any]:
    """The options behind a result, after checking which task made it."""
    found = result.attrs.get("hyetos_task")
    if found != made_by:
        origin = f"comes from {found}" if found else "is not a hyetos result"
        raise InputError(f"this needs the result of {made_by}, but the one given {origin}")
    return stored_options(result.attrs)


def stored_options(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """A result's options. One that is younger than the result has its default, which keeps the earlier behaviour."""
    options: dict[str, Any] = json.loads(attrs["hyetos_options"])
    if record := _TASKS.get(attrs["hyetos_task"]):
        for name, field in record.options.model_fields.items():
            if name not in options and not field.is_required():
                options[name] = to_jsonable_python(field.get_default(call_default_factory=True))
    return options
