"""Running steps: open the inputs, build the lazy result, write it."""

import json
import os
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask
import xarray as xr

from hyetos.data import catalogs
from hyetos.data.chunks import MANY_FILES, ON_CLUSTER
from hyetos.data.inputs import as_kind, open_input
from hyetos.data.locations import Location, PathLike, digest, expand
from hyetos.data.results import UNFINISHED
from hyetos.errors import InputError
from hyetos.runner.cluster import SMALL_BYTES, WAIT_SECONDS, Cluster
from hyetos.runner.jobfile import Step, read_job
from hyetos.runner.status import REPLACING, progress_of
from hyetos.runner.writing import Origin, Written, write_result


@dataclass(frozen=True)
class Built:
    """A step whose inputs are open and whose result is lazy."""

    step: Step
    inputs: Mapping[str, xr.Dataset | xr.DataArray]
    result: xr.Dataset

    def origin(self, command: str) -> Origin:
        marks = {name: json.loads(data.attrs["hyetos_source"])["fingerprint"] for name, data in self.inputs.items()}
        sources = [given.sources[0] for given in self.step.inputs.values()]
        files = [expand(source, self.step.storage_options)[0] for source in sources if not catalogs.split_entry(source)]
        return Origin(digest(sorted(marks.items())), sum(data.nbytes for data in self.inputs.values()), files, command)


def check_sources(steps: Sequence[Step]) -> list[Location]:
    """Every source must exist, or be the output of an earlier step. Returns the files."""
    files = []
    for number, step in enumerate(steps):
        made = {earlier.output.url for earlier in steps[:number]}
        for source in (source for given in step.inputs.values() for source in given.sources):
            entry = catalogs.split_entry(source)
            if Location.of(source).url not in made:
                found = expand(entry[0] if entry else source, step.storage_options)
                files += [] if entry else found
    return files


def build(step: Step, unwritten: Mapping[str, xr.Dataset] | None = None) -> Built:
    """`unwritten` stands in for stores that earlier steps would write."""
    inputs: dict[str, Any] = {}
    early = step.task.selection(step.task.checked(step.options))
    for name, given in step.inputs.items():
        mark = step.task.inputs[name]
        if unwritten and given.sources[0] in unwritten:
            inputs[name] = as_kind(unwritten[given.sources[0]], mark.kind, mark.prefer, given.sources[0])
            continue
        try:
            inputs[name] = open_input(
                mark.kind,
                given.sources,
                given.hints,
                prefer=mark.prefer,
                storage_options=step.storage_options,
                early=early,
            )
        except InputError as error:
            if " --" not in str(error) or not step.task.hint_prefixes.get(name):
                raise
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{error}. Flags for this input carry its name, as in {flag}-units") from None
    with dask.config.set({ON_CLUSTER: sum(data.nbytes for data in inputs.values()) > SMALL_BYTES}):
        return Built(step, inputs, step.task(inputs, step.options))


def dry_run(steps: Sequence[Step]) -> Iterator[Built]:
    check_sources(steps)
    unwritten: dict[str, xr.Dataset] = {}
    for step in steps:
        built = build(step, unwritten)
        unwritten[step.output.url] = built.result
        yield built


def _interrupted_at(steps: Sequence[Step]) -> int:
    """The last step that has an unfinished store, or -1."""
    states = [progress_of(step.output)["state"] for step in steps] if len(steps) > 1 else []
    return max((number for number, state in enumerate(states) if state in (UNFINISHED, REPLACING)), default=-1)


def run_steps(
    steps: Sequence[Step], cluster: Cluster, *, overwrite: bool, command: str = ""
) -> Iterator[tuple[Step, Written]]:
    files = check_sources(steps)
    if len(files) > MANY_FILES:  # they are first read while the input is opened
        cluster.start()
        cluster.check(files[:1])
    resumed = _interrupted_at(steps)
    for number, step in enumerate(steps):
        built = build(step)
        redo = overwrite and number > resumed  # an interrupted overwrite has already redone the steps before
        yield (
            step,
            write_result(built.result, step.output, built.origin(command), cluster, overwrite=overwrite, redo=redo),
        )


def run(
    job: PathLike,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    wait: float = WAIT_SECONDS,
) -> list[Written]:
    """Run a job file, as `hyetos run` does. Every step is checked before the first one starts."""
    steps = read_job(job)
    command = shlex.join(["hyetos", "run", os.path.abspath(job), *["--overwrite"] * overwrite])
    with Cluster(workers, scheduler, wait) as cluster:
        return [written for _, written in run_steps(steps, cluster, overwrite=overwrite, command=command)]
