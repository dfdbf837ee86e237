"""Running steps from the command line."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import click

from hyetos.commands.flags import run_flags
from hyetos.commands.printing import print_plan, print_result
from hyetos.data.results import open_result
from hyetos.runner import jobfile, jobs
from hyetos.runner.cluster import Cluster


def execute(steps: Sequence[jobfile.Step], flags: Mapping[str, Any]) -> None:
    with Cluster(flags["workers"], flags["scheduler"]) as cluster:
        if flags["dry_run"]:
            for built in jobs.dry_run(steps):
                print_plan(built)
            return
        for step, written in jobs.run_steps(steps, cluster, overwrite=flags["overwrite"]):
            print_result(open_result(step.output.url, storage_options=step.storage_options), written)


@click.command(params=[click.Argument(["job"]), *run_flags()])
def run(job: str, **flags: Any) -> None:
    """Run the steps of the job file JOB in order. Finished steps are skipped, and an unfinished one resumes."""
    execute(jobfile.read_job(job), flags)


@click.command()
def schema() -> None:
    """Print the JSON Schema of job files, for an editor's completion."""
    click.echo(json.dumps(jobfile.schema(), indent=1))
