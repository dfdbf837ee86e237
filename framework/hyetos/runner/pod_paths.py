"""A job file as pods must have it: they get it in another folder, and see only servers and one shared volume."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hyetos.data.locations import Location, is_url
from hyetos.data.read import catalogs
from hyetos.data.read.hints import Hints
from hyetos.errors import DataWarning, InputError
from hyetos.runner.jobfile import Given, Step

DATA_FOLDER = "/data"
# What deploy/Dockerfile installs, and what fsspec brings along.
_PROTOCOLS = {"s3", "s3a", "gs", "gcs", "http", "https", "ftp", "simplecache", "filecache", "blockcache", "zip", "tar"}
_OWN_MACHINE = re.compile(r"(memory|file|local)://|://([^/]*@)?(localhost|127(\.\d+){3}|\[::1\])(:\d+)?(/|$)")
_REMEDY = f"use a bucket, or a path under {DATA_FOLDER} with --claim"


@dataclass(frozen=True)
class Pods:
    has_claim: bool
    has_our_image: bool

    def path(self, where: str) -> str:
        """`where`, if they can open it."""
        if is_url(where):
            self._require_protocols(where)
        elif not (self.has_claim and where.startswith(f"{DATA_FOLDER}/")):
            raise InputError(f"pods cannot see {where}; {_REMEDY}")
        return where

    def _require_protocols(self, url: str) -> None:
        if _OWN_MACHINE.search(url):
            raise InputError(f"pods cannot see {Location(url)}, which is on this machine; {_REMEDY}")
        if others := sorted({link.partition("://")[0] for link in url.split("::")} - _PROTOCOLS):
            lacking = f"the image from deploy/Dockerfile cannot open {others[0]}://"
            if self.has_our_image:
                raise InputError(f"{lacking}; use s3, gs or https, or pass an --image that has its fsspec driver")
            warnings.warn(f"{lacking}; make sure that yours has its fsspec driver", DataWarning, stacklevel=2)

    def source(self, text: str, parameters: Any) -> str:
        entry = catalogs.split_entry(text)
        if entry is None:
            return self.path(text)
        shipped = {str(path): name for name, path in catalogs.shipped().items()}
        if entry[0] not in shipped:
            return f"{self.path(entry[0])}::{entry[1]}"
        files = catalogs.read_entry(Location.of(entry[0]), entry[1], parameters or {}).sources  # refuses a wrong name
        if parameters:  # such as the root of a mirror
            for file in files:
                self.path(file if is_url(file) else os.path.normpath(file))
        return f"{shipped[entry[0]]}::{entry[1]}"

    def given(self, given: Given) -> Any:
        hints = dict(given.hints)
        if hints.get("station_list"):
            self.path(hints["station_list"])
        parameters = Hints.checked(hints, where="reading the source").parameters
        sources = [self.source(text, parameters) for text in given.sources]
        source = sources if len(sources) > 1 else sources[0]
        return {"source": source, **hints} if hints else source


def _endpoints(options: Mapping[str, Any]) -> list[str]:
    nested = [url for value in options.values() if isinstance(value, Mapping) for url in _endpoints(value)]
    return [*nested, *([options["endpoint_url"]] if is_url(str(options.get("endpoint_url"))) else [])]


def _rewritten(raw: Mapping[str, Any], step: Step, pods: Pods) -> dict[str, Any]:
    for url in _endpoints(step.storage_options):
        pods.path(url)
    inputs = {name: pods.given(given) for name, given in step.inputs.items()}
    is_first_alone = list(inputs) == list(step.task.inputs)[:1]
    named = {"input": next(iter(inputs.values())) if is_first_alone else inputs} if inputs else {}
    return {**raw, **named, "output": pods.path(step.output.url)}


def for_pods(content: Mapping[str, Any], steps: Sequence[Step], pods: Pods) -> dict[str, Any]:
    """With every path absolute. Refuses what the pods cannot open."""
    if "steps" not in content:
        return _rewritten(content, steps[0], pods)
    return {**content, "steps": [_rewritten(*pair, pods) for pair in zip(content["steps"], steps, strict=True)]}
