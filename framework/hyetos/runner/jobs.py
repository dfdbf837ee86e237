"""Running steps: open the inputs, build the lazy result, write it."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask
import xarray as xr

from hyetos.data import catalogs
from hyetos.data.chunks import MANY_FILES, ON_CLUSTER
from hyetos.data.inputs import as_kind, open_input
from hyetos.data.locations import Location, PathLike, expand
from hyetos.data.selection import Selection
from hyetos.runner.cluster import SMALL_BYTES, Cluster
from hyetos.runner.jobfile import Step, read_job
from hyetos.runner.writing import Written, write_result


@dataclass(frozen=True)
class Built:
    """A step whose inputs are open and whose result is lazy."""

    step: Step
    inputs: Mapping[str, xr.Dataset | xr.DataArray]
    result: xr.Dataset

    @property
    def input_bytes(self) -> int:
        return sum(data.nbytes for data in self.inputs.values())

    @property
    def fingerprint(self) -> str:
        marks = {name: json.loads(data.attrs["hyetos_source"])["fingerprint"] for name, data in self.inputs.items()}
        return hashlib.sha256(json.dumps(marks, sort_keys=True).encode()).hexdigest()[:32]


def check_sources(steps: Sequence[Step]) -> int:
    """Every source must exist, or be the output of an earlier step. Returns the number of files."""
    count = 0
    for number, step in enumerate(steps):
        made = {earlier.output.url for earlier in steps[:number]}
        for source in (source for given in step.inputs.values() for source in given.sources):
            entry = catalogs.split_entry(source)
            if Location.of(source).url not in made:
                count += len(expand(entry[0] if entry else source, step.storage_options))
    return count


def build(step: Step, unwritten: Mapping[str, xr.Dataset] | None = None) -> Built:
    """`unwritten` stands in for stores that earlier steps would write."""
    inputs: dict[str, Any] = {}
    options = step.task.checked(step.options)
    early = Selection.model_construct(**{key: getattr(options, key, None) for key in Selection.model_fields})
    for name, given in step.inputs.items():
        mark = step.task.inputs[name]
        if unwritten and given.sources[0] in unwritten:
            inputs[name] = as_kind(unwritten[given.sources[0]], mark.kind, mark.prefer, given.sources[0])
        else:
            inputs[name] = open_input(
                mark.kind,
                given.sources,
                given.hints,
                prefer=mark.prefer,
                storage_options=step.storage_options,
                early=early,
            )
    with dask.config.set({ON_CLUSTER: sum(data.nbytes for data in inputs.values()) > SMALL_BYTES}):
        return Built(step, inputs, step.task(inputs, step.options))


def dry_run(steps: Sequence[Step]) -> Iterator[Built]:
    check_sources(steps)
    unwritten: dict[str, xr.Dataset] = {}
    for step in steps:
        built = build(step, unwritten)
        unwritten[step.output.url] = built.result
        yield built


def run_steps(steps: Sequence[Step], cluster: Cluster, *, overwrite: bool) -> Iterator[tuple[Step, Written]]:
    if check_sources(steps) > MANY_FILES:
        cluster.start()  # the files are first read while the input is opened
    for step in steps:
        built = build(step)
        yield (
            step,
            write_result(
                built.result,
                step.output,
                built.fingerprint,
                cluster,
                overwrite=overwrite,
                input_bytes=built.input_bytes,
            ),
        )


def run(
    job: PathLike, *, overwrite: bool = False, workers: int | None = None, scheduler: str | None = None
) -> list[Written]:
    """Run a job file, as `hyetos run` does. Every step is checked before the first one starts."""
    steps = read_job(job)
    with Cluster(workers, scheduler) as cluster:
        return [written for _, written in run_steps(steps, cluster, overwrite=overwrite)]
