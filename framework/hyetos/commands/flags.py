"""Command-line flags, derived from typed options."""

from collections.abc import Mapping
from typing import Any

import click
from click.core import ParameterSource
from pydantic.fields import FieldInfo

from hyetos.options import alternatives, choices, is_list, is_mapping
from hyetos.runner.cluster import WAIT_SECONDS


def _shown(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ",".join(map(_shown, value))
    return f"{value:g}" if isinstance(value, float) else str(value).lower() if isinstance(value, bool) else str(value)


def flag_for(name: str, field: FieldInfo, *, hidden: bool = False) -> click.Option:
    """Values stay text here: the options' own model reads and checks them."""
    flag, allowed = "--" + name.replace("_", "-"), alternatives(field.annotation)
    note = (
        "  [required]"
        if field.is_required()
        else ""
        if field.default is None
        else f"  [default: {_shown(field.default)}]"
    )
    settings: dict[str, Any] = {"help": (field.description or "") + note, "hidden": hidden}
    if bool in allowed:
        return click.Option([f"{flag}/--no-{flag[2:]}", name], **settings)
    metavar = "|".join(map(str, choices(field.annotation))) or ("NUMBER" if {int, float} & set(allowed) else "TEXT")
    if len(metavar) > 40:
        settings["help"] += f"  Choices: {metavar.replace('|', ', ')}."
        metavar = "NAME"
    if is_list(field.annotation):
        metavar = "LIST" if metavar == "TEXT" else f"{metavar},..."
    return click.Option([flag, name], metavar="NAME=VALUE,..." if is_mapping(field.annotation) else metavar, **settings)


def given(values: Mapping[str, Any], names: Any, prefix: str = "") -> dict[str, Any]:
    """Those of the named options that the user typed."""
    source = click.get_current_context().get_parameter_source
    return {name: values[prefix + name] for name in names if source(prefix + name) == ParameterSource.COMMANDLINE}


def run_flags() -> list[click.Parameter]:
    return [
        click.Option(["--workers"], type=click.IntRange(1), metavar="N", help="Start a local cluster of N processes."),
        click.Option(["--scheduler"], metavar="ADDRESS", help="Use this Dask cluster; also DASK_SCHEDULER_ADDRESS."),
        click.Option(
            ["--wait"],
            type=click.FloatRange(0, 1e6, min_open=True),
            default=WAIT_SECONDS,
            metavar="SECONDS",
            show_default=True,
            help="How long to wait for that scheduler, and for a worker.",
        ),
        click.Option(["--json"], is_flag=True, help="Print the run's summary as JSON."),
        click.Option(["--overwrite"], is_flag=True, help="Replace a hyetos store once the new result is whole."),
        click.Option(["--dry-run"], is_flag=True, help="Show sizes, chunks and memory per task, and write nothing."),
    ]
