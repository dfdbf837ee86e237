"""Running steps: open the inputs, build the lazy result, write it."""

import json
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import dask
import xarray as xr

from hyetos.compute.chunks import MANY_FILES, ON_CLUSTER
from hyetos.data import findings
from hyetos.data.locations import Location, PathLike, digest, expand
from hyetos.data.read import catalogs
from hyetos.data.read.formats import content
from hyetos.data.read.inputs import as_kind, open_input
from hyetos.data.results import UNFINISHED, open_store
from hyetos.errors import DataWarning, InputError
from hyetos.runner.cluster import SMALL_BYTES, WAIT_SECONDS, Cluster
from hyetos.runner.jobfile import Given, Step, read_job
from hyetos.runner.shell import command_line
from hyetos.runner.status import REPLACING, progress_of
from hyetos.runner.writing import Origin, Written, write_result


@dataclass(frozen=True)
class Built:
    """A step whose inputs are open and whose result is lazy."""

    step: Step
    inputs: Mapping[str, xr.Dataset | xr.DataArray]
    result: xr.Dataset
    files: Sequence[Location] = ()  # the first of each input

    def origin(self, command: str) -> Origin:
        sources = {name: json.loads(data.attrs["hyetos_source"]) for name, data in self.inputs.items()}
        marks = sorted((name, source["fingerprint"]) for name, source in sources.items())
        nbytes = sum(data.nbytes for data in self.inputs.values())
        tasks = sum(len(data.__dask_graph__() or ()) for data in self.inputs.values())
        return Origin(digest(marks), nbytes, self.files, command, tasks)


def check_sources(steps: Sequence[Step]) -> dict[str, list[Location]]:
    """Every source must exist, or be the output of an earlier step. Returns the files of those that are no entries."""
    files = {}
    for number, step in enumerate(steps):
        made = {earlier.output.url for earlier in steps[:number]}
        for source in (source for given in step.inputs.values() for source in given.sources):
            entry = catalogs.split_entry(source)
            if Location.of(source).url not in made:
                found = expand(entry[0] if entry else source, step.storage_options)
                if not entry:
                    files[source] = found
    return files


def _files_of(given: Given, step: Step, found: Mapping[str, list[Location]]) -> list[Location]:
    """Nothing for a catalog entry, whose files only the catalog knows."""
    if any(map(catalogs.split_entry, given.sources)):
        return []
    matches = [found.get(source) or expand(source, step.storage_options) for source in given.sources]
    return list(dict.fromkeys(file for files in matches for file in files))


def build(step: Step, found: Mapping[str, list[Location]], unwritten: Mapping[str, xr.Dataset] | None = None) -> Built:
    """`found` has sources that are expanded already. `unwritten` stands in for the stores of earlier steps."""
    inputs: dict[str, Any] = {}
    first_files = []
    early = step.task.selection(step.task.checked(step.options))
    for name, given in step.inputs.items():
        mark = step.task.inputs[name]
        if unwritten and given.sources[0] in unwritten:
            inputs[name] = as_kind(unwritten[given.sources[0]], mark.kind, mark.prefer, given.sources[0])
            continue
        files = _files_of(given, step, found)
        first_files += files[:1]
        try:
            inputs[name] = open_input(
                mark.kind,
                given.sources,
                given.hints,
                prefer=mark.prefer,
                rainless=mark.rainless,
                storage_options=step.storage_options,
                early=early,
                files=files,
            )
        except InputError as error:
            if not (error.names_flag and step.task.hint_prefixes.get(name)):
                raise
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{error}. Flags for this input carry its name, as in {flag}-units") from None
    is_large = sum(data.nbytes for data in inputs.values()) > SMALL_BYTES
    with dask.config.set({ON_CLUSTER: is_large, findings.TOLD_LATER: True}):
        return Built(step, inputs, step.task(inputs, step.options), first_files)


def dry_run(steps: Sequence[Step]) -> Iterator[Built]:
    found = check_sources(steps)
    unwritten: dict[str, xr.Dataset] = {}
    for step in steps:
        built = build(step, found, unwritten)
        unwritten[step.output.url] = built.result
        yield built


def _interrupted_at(steps: Sequence[Step]) -> int:
    """The last step that has an unfinished store, or -1."""
    states = [progress_of(step.output)["state"] for step in steps] if len(steps) > 1 else []
    return max((number for number, state in enumerate(states) if state in (UNFINISHED, REPLACING)), default=-1)


def _are_read_on_opening(files: Sequence[Location]) -> bool:
    """Workers parse tables. Of array files only the metadata are read then, and by this process."""
    with suppress(InputError, OSError):  # opening will say what is wrong
        return bool(files) and content.sniff(files[0]) not in content.ARRAYS
    return True


def run_steps(
    steps: Sequence[Step], cluster: Cluster, *, overwrite: bool, command: str = ""
) -> Iterator[tuple[Step, Written]]:
    found = check_sources(steps)
    files = [file for matches in found.values() for file in matches]
    if len(files) > MANY_FILES and any(map(_are_read_on_opening, found.values())):
        cluster.start()
        cluster.check(files[:1])
    resumed = _interrupted_at(steps)
    for number, step in enumerate(steps):
        built = build(step, found if number == 0 else {})  # a later step's pattern may match what was written since
        redo = overwrite and number > resumed  # an interrupted overwrite has already redone the steps before
        written = write_result(
            built.result, step.output, built.origin(command), cluster, overwrite=overwrite, redo=redo
        )
        for text in findings.told(open_store(step.output, on_dask=False)):
            warnings.warn(text, DataWarning, stacklevel=2)
        yield step, written


def run(
    job: PathLike,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    wait: float = WAIT_SECONDS,
) -> list[Written]:
    """Run a job file, as `hyetos run` does. Every step is checked before the first one starts.

    Parameters
    ----------
    job : str or path
        The YAML file.
    overwrite : bool, default False
        Replace hyetos stores, once their new results are whole.
    workers : int, optional
        Start a local cluster of so many processes.
    scheduler : str, optional
        The address of a Dask cluster to use.
    wait : float
        Seconds to wait for that scheduler, and for a worker.

    Returns
    -------
    list of Written
        For each step: `store`, `task`, `blocks`, `blocks_written` (fewer if it resumed) and `seconds`.

    Examples
    --------
    >>> import pathlib, hyetos
    >>> job = pathlib.Path("job.yaml")
    >>> size = job.write_text("{task: extremes.fit, input: 'demo::stations', output: levels.zarr}")
    >>> (step,) = hyetos.run(job)
    """
    steps = read_job(job)
    flags = ["--overwrite"] if overwrite else []
    command = command_line(["hyetos", "run", os.path.abspath(job), *flags])
    with Cluster(workers, scheduler, wait) as cluster:
        return [written for _, written in run_steps(steps, cluster, overwrite=overwrite, command=command)]
