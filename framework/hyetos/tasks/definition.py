"""A task is a typed function. Its signature gives the Python call, the command and the job-file schema.

Parameters annotated with `Input` are data. The others are keyword-only options, described with pydantic's `Field`.
A parameter whose type is a class of `Options` stands for all the options of that group.
"""

import inspect
import json
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin, get_type_hints

import xarray as xr
from pydantic import create_model

from hyetos._version import __version__
from hyetos.compute import memory
from hyetos.compute.outputs import Output
from hyetos.data import projection
from hyetos.data.selection import Selection, select
from hyetos.errors import InputError
from hyetos.options import Options
from hyetos.tasks import door, scope
from hyetos.tasks.docstrings import docstring

Function = Callable[..., xr.Dataset]
REGISTERED: dict[str, "Task"] = {}  # the tasks whose modules have been imported
_IS_INSIDE = ContextVar("inside a task", default=False)


@dataclass(frozen=True)
class Input:
    """Marks a parameter as data, and says what the runner makes of a source given for it.

    rain: the DataArray `pr`, or the variable `prefer` where the source has it. wind: a Dataset with `u` and `v`.
    result: a finished store of the task `made_by`. dataset: a finished store as it is, or else what `open_dataset`
    gives. array: one variable in its own units, such as a covariate. table: any variables, or a table's columns.
    places: only the coordinates of a grid or of points, or polygons as `geometry`. `rainless` says of a dataset that it
    never holds rain.
    """

    kind: Literal["rain", "wind", "result", "dataset", "array", "table", "places"]
    help: str
    prefer: str | None = None
    made_by: str | None = None
    rainless: bool = False

    @property
    def selectable(self) -> bool:
        return self.kind in ("rain", "wind", "dataset")


@dataclass(frozen=True)
class Part:
    """Marks a group of options of which a task takes `only` some, or all `without` some. The rest keep defaults."""

    only: tuple[str, ...] | None = None
    without: tuple[str, ...] = ()

    def takes(self, option: str) -> bool:
        return option not in self.without and (self.only is None or option in self.only)


class Option(NamedTuple):
    annotation: Any
    default: Any  # `...` if it must be given
    heading: str


def _mark(hint: Any, kind: type) -> Any:
    marks = get_args(hint)[1:] if get_origin(hint) is Annotated else ()
    return next((mark for mark in marks if isinstance(mark, kind)), None)


def _arrays(inputs: Mapping[str, Any]) -> dict[str, xr.DataArray | xr.Dataset]:
    """Some tasks also take a plain number for an optional input."""
    return {name: data for name, data in inputs.items() if isinstance(data, xr.DataArray | xr.Dataset)}


def _group_in(hint: Any) -> type[Options] | None:
    plain = get_args(hint)[0] if get_origin(hint) is Annotated else hint
    return plain if inspect.isclass(plain) and issubclass(plain, Options) else None


def _options_in(group: type[Options], part: Part) -> dict[str, Option]:
    """Each option stands under the heading of the class that first declared it."""
    hints = get_type_hints(group, include_extras=True)
    bases = [base for base in group.__mro__ if issubclass(base, Options)]
    found = {}
    for name, declared in group.model_fields.items():
        if part.takes(name):
            origin = [base for base in bases if name in base.model_fields][-1]
            found[name] = Option(hints[name], declared.default, origin.heading)
    return found


@dataclass(frozen=True)
class Task:
    name: str
    function: Function
    returns: Mapping[str, Output]
    example: str
    references: Sequence[str]
    headline: tuple[str, ...]
    across: str | None
    check: Callable[[Any], None] | None
    aliases: Mapping[str, str]
    caption: str | None
    scratch: Callable[[Any], int] | None

    def aliases_of(self, name: str) -> list[str]:
        return [alias for alias, meant in self.aliases.items() if meant == name]

    def without_aliases(self, named: Mapping[str, Any]) -> dict[str, Any]:
        """Inputs or options under the names that stores record, so that a job is the same by either name."""
        for alias, name in self.aliases.items():
            if alias in named and name in named:
                raise InputError(f"{self.name}: {alias} is another name for {name}; give only one of them")
        return {self.aliases.get(name, name): value for name, value in named.items()}

    @cached_property
    def parameters(self) -> Mapping[str, inspect.Parameter]:
        """Those of the function itself, in which a group of options is one."""
        return inspect.signature(self.function).parameters

    @cached_property
    def _hints(self) -> dict[str, Any]:
        return get_type_hints(self.function, include_extras=True)

    @cached_property
    def inputs(self) -> dict[str, Input]:
        return {name: mark for name in self.parameters if (mark := _mark(self._hints[name], Input))}

    @cached_property
    def _groups(self) -> dict[str, type[Options]]:
        return {name: group for name in self.parameters if (group := _group_in(self._hints[name]))}

    @property
    def required_inputs(self) -> list[str]:
        return [name for name in self.inputs if self.parameters[name].default is inspect.Parameter.empty]

    @property
    def hint_prefixes(self) -> dict[str, str]:
        """For each input that takes reading hints, what starts their flags. The first one's are plain."""
        names = [name for name, mark in self.inputs.items() if mark.kind != "result"]
        return {name: "" if name == names[0] else f"{name}_" for name in names}

    @property
    def selects(self) -> bool:
        return any(mark.selectable for mark in self.inputs.values())

    @property
    def hidden(self) -> set[str]:
        """Selections that only rain allows, if the task takes none. They explain themselves when given."""
        if any(mark.kind in ("rain", "dataset") and not mark.rainless for mark in self.inputs.values()):
            return set()
        return {"aggregate", "day_start", "drop_doubtful"} - set(self._own_options)

    @cached_property
    def _own_options(self) -> dict[str, Option]:
        found: dict[str, Option] = {}
        for name, parameter in self.parameters.items():
            hint = self._hints[name]
            if name in self._groups:
                found |= _options_in(self._groups[name], _mark(hint, Part) or Part())
            elif name not in self.inputs:
                default = ... if parameter.default is parameter.empty else parameter.default
                found[name] = Option(hint, default, Options.heading)
        return found

    @cached_property
    def declared(self) -> dict[str, Option]:
        """Every option that a user may give: the task's own, then those that cut its inputs."""
        shared = _options_in(Selection, Part(without=tuple(self._own_options))) if self.selects else {}
        return self._own_options | shared

    @cached_property
    def options(self) -> type[Options]:
        fields: dict[str, Any] = {name: (own.annotation, own.default) for name, own in self._own_options.items()}
        return create_model(self.name, __base__=Selection if self.selects else Options, **fields)

    @cached_property
    def signature(self) -> inspect.Signature:
        """As a user calls the task. The types are in the docstring."""
        inputs = [self.parameters[name].replace(annotation=inspect.Parameter.empty) for name in self.inputs]
        options = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=inspect.Parameter.empty if option.default is ... else option.default,
            )
            for name, option in self.declared.items()
        ]
        units = [
            inspect.Parameter(f"{prefix}units", inspect.Parameter.KEYWORD_ONLY, default=None)
            for name, prefix in self.hint_prefixes.items()
            if self.inputs[name].selectable
        ]
        hints = [inspect.Parameter("hints", inspect.Parameter.VAR_KEYWORD)] if self.hint_prefixes else []
        return inspect.Signature([*inputs, *options, *units, *hints])

    def checked(self, options: Mapping[str, Any]) -> Options:
        checked = self.options.checked(self.without_aliases(options), where=self.name)
        if self.check:
            self.check(checked)
        return checked

    def selection(self, options: Options) -> Selection:
        """What is cut from every input: the options of `Selection`, except those that the function takes itself."""
        return Selection.among({name: value for name, value in options if name not in self._own_options})

    def __call__(self, inputs: Mapping[str, Any], keywords: Mapping[str, Any]) -> xr.Dataset:
        """A task that another one calls has passed the door already."""
        if _IS_INSIDE.get():
            return self._run({name: data for name, data in inputs.items() if data is not None}, self.checked(keywords))
        hints, options = door.split_hints(self, keywords)
        checked = self.checked(options)
        inputs = door.admitted(self, inputs, hints)
        mark = _IS_INSIDE.set(True)
        try:
            result = self._run(inputs, checked)
        finally:
            _IS_INSIDE.reset(mark)
        door.tell_findings(self, result, _arrays(inputs))
        return projection.placed(result, _arrays(inputs).values())

    def _run(self, inputs: dict[str, Any], checked: Options) -> xr.Dataset:
        """Cuts `inputs` in place to the selection."""
        sources = {name: json.loads(data.attrs.get("hyetos_source", "{}")) for name, data in _arrays(inputs).items()}
        if self.selects:
            selectable = {name: inputs[name] for name in sources if self.inputs[name].selectable}
            inputs |= select(door.within_fitted_months(selectable, inputs), self.selection(checked))
        single = {name: value for name, value in checked if name in self.parameters}
        groups = {name: group.among(checked) for name, group in self._groups.items()}
        scratch = self.scratch(checked) if self.scratch else 0
        if scratch and not any(data.__dask_graph__() for data in _arrays(inputs).values()):
            memory.require(scratch, self.name, "ask for fewer draws or return periods")
        result = self.function(**inputs, **single, **groups)
        if scratch:
            memory.note_scratch(result, scratch)
        main = _arrays(inputs).get(next(iter(self.inputs), ""))
        if main is not None:
            result = scope.passed_on(main, result)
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
    returns: Mapping[str, Output],
    example: str,
    references: Sequence[str] = (),
    headline: tuple[str, ...] = (),
    across: str | None = None,
    caption: str | None = None,
    check: Callable[[Any], None] | None = None,
    aliases: Mapping[str, str] | None = None,
    scratch: Callable[[Any], int] | None = None,
) -> Callable[[Function], Function]:
    """Register a function as the task `name`.

    The docstring lists the variables that it `returns`, and shows the `example`, in which `hyetos` is imported.
    `headline` names the variables that the command prints after a run and exports to CSV by default; in the
    printed table the dimension `across` runs along the columns. A table of unlike quantities gets a `caption`, and
    then a unit in each column's head. `check` gets the typed options and raises InputError where they contradict each
    other, so that a job file is refused before any work. `aliases` maps further names to inputs and options. A task
    that takes rain or wind also takes the options of `Selection`. `scratch` gives, from the options, the bytes of
    draws that are held beside the input and the result.
    """

    def register(function: Function) -> Function:
        record = REGISTERED[name] = Task(
            name, function, returns, example, references, headline, across, check, aliases or {}, caption, scratch
        )

        @wraps(function)
        def call(*args: Any, **kwargs: Any) -> xr.Dataset:
            named = record.without_aliases(kwargs)
            inputs = {key: value for key, value in named.items() if key in record.inputs}
            options = {key: value for key, value in named.items() if key not in inputs}
            return record(record.signature.bind_partial(*args, **inputs).arguments, options)

        call.__signature__ = record.signature  # type: ignore[attr-defined]
        call.__annotations__ = {}
        call.__doc__ = docstring(record)
        return call

    return register
