"""Manifests that run a job file under the Dask Kubernetes operator."""

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from dask.utils import parse_bytes

from hyetos._version import __version__
from hyetos.compute.memory import WORKERS_OWN
from hyetos.errors import InputError
from hyetos.runner.jobfile import load_yaml, read_job
from hyetos.runner.pod_paths import DATA_FOLDER, Pods, for_pods
from hyetos.secrets import is_secret_name, redact

JOB_FOLDER = "/etc/hyetos"
IMAGE = f"hyetos:{__version__}"
_LABEL = "hyetos.job"
_WAIT_SECONDS = 900  # a new node may have to start and pull the image


def _require_no_credential(value: Any, name: str = "") -> None:
    if isinstance(value, Mapping):
        for key, item in value.items():
            _require_no_credential(item, f"{name}.{key}")
    elif isinstance(value, list):
        for item in value:
            _require_no_credential(item, name)
    elif isinstance(value, str):
        secret = is_secret_name(name.partition("storage_options")[2]) and not re.fullmatch(r"\$\{\w+\}|anon", value)
        if secret or redact(value) != value:
            raise InputError(
                f"the job file has a credential in {name.lstrip('.')}, and a ConfigMap is not secret; "
                "put it in the Secret, and write ${NAME} in the storage options"
            )


def _pod(role: str, command: list[str], *, image: str, memory: str, secret: str, claim: str | None) -> dict[str, Any]:
    resources = {"cpu": "1", "memory": memory}
    container: dict[str, Any] = {
        "name": role,
        "image": image,
        "command": command,
        "envFrom": [{"secretRef": {"name": secret, "optional": True}}],
        "resources": {"requests": resources, "limits": {"memory": memory}},
        "securityContext": {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}},
        "volumeMounts": [{"name": "scratch", "mountPath": "/tmp"}],
    }
    volumes: list[dict[str, Any]] = [{"name": "scratch", "emptyDir": {}}]
    if claim:
        container["volumeMounts"].append({"name": "data", "mountPath": DATA_FOLDER})
        volumes.append({"name": "data", "persistentVolumeClaim": {"claimName": claim}})
    return {
        "automountServiceAccountToken": False,
        "securityContext": {"runAsNonRoot": True, "fsGroup": 10001, "seccompProfile": {"type": "RuntimeDefault"}},
        "containers": [container],
        "volumes": volumes,
    }


def _cluster(name: str, workers: int, **pod: Any) -> dict[str, Any]:
    ports = {"tcp-comm": 8786, "http-dashboard": 8787}
    scheduler = _pod("scheduler", ["dask", "scheduler", "--port", "8786", "--dashboard-address", ":8787"], **pod)
    scheduler["containers"][0] |= {
        "ports": [{"name": port, "containerPort": number, "protocol": "TCP"} for port, number in ports.items()],
        "readinessProbe": {"httpGet": {"port": "http-dashboard", "path": "/health"}, "periodSeconds": 5},
    }
    limit = f"{pod['memory']}B" if pod["memory"].endswith("i") else pod["memory"]
    worker = ["dask", "worker", "--name", "$(DASK_WORKER_NAME)", "--nthreads", "1", "--memory-limit", limit]
    return {
        "worker": {"replicas": workers, "spec": _pod("worker", worker, **pod)},
        "scheduler": {
            "spec": scheduler,
            "service": {
                "type": "ClusterIP",
                "selector": {"dask.org/cluster-name": name, "dask.org/component": "scheduler"},
                "ports": [{"name": p, "protocol": "TCP", "port": n, "targetPort": p} for p, n in ports.items()],
            },
        },
    }


def _network_policy(name: str) -> dict[str, Any]:
    """Whoever reaches a scheduler or a worker can run code on it."""
    own = {"matchLabels": {"dask.org/cluster-name": name}}
    operator = {
        "namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": "dask-operator"}},
        "podSelector": {"matchLabels": {"app.kubernetes.io/name": "dask-kubernetes-operator"}},
    }
    return {"podSelector": own, "policyTypes": ["Ingress"], "ingress": [{"from": [{"podSelector": own}, operator]}]}


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_str(self, data: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", data, style="|" if "\n" in data else None)


_Dumper.add_representer(str, _Dumper.represent_str)


def _require_usable(memory: str, names: Mapping[str, str | None]) -> None:
    """The API server takes a DaskJob with these faults, and only its pods fail."""
    if not re.fullmatch(r"\d+[MG]i?", memory):
        raise InputError(f"{memory!r} is not an amount of memory; write it like 2Gi or 1500Mi")
    if parse_bytes(f"{memory}B") <= WORKERS_OWN:
        raise InputError(f"a pod needs {WORKERS_OWN >> 20}Mi before it does any work; pass a larger --memory, like 2Gi")
    for flag, name in names.items():
        if name and not re.fullmatch(r"[a-z0-9]([a-z0-9.-]{0,251}[a-z0-9])?", name):
            raise InputError(f"{flag} {name!r} is no name in Kubernetes, which has small letters, digits, - and .")


def manifests(
    job: Path,
    *,
    image: str,
    name: str | None,
    workers: int,
    memory: str,
    secret: str,
    claim: str | None,
    overwrite: bool,
) -> str:
    steps = read_job(job, defaultdict(str))  # the environment that counts is the pods'
    content = load_yaml(job)
    _require_no_credential(content)
    content = for_pods(content, steps, Pods(has_claim=bool(claim), has_our_image=image == IMAGE))
    name = name or re.sub(r"[^a-z0-9]+", "-", job.stem.lower())[:30].strip("-")
    if not re.fullmatch(r"[a-z]([a-z0-9-]{0,28}[a-z0-9])?", name):
        raise InputError(f"{name!r} cannot name a DaskJob; pass --name with up to 30 small letters, digits and dashes")
    _require_usable(memory, {"--secret": secret, "--claim": claim})
    pod: dict[str, Any] = {"image": image, "memory": memory, "secret": secret, "claim": claim}
    command = ["hyetos", "run", f"{JOB_FOLDER}/job.yaml", "--wait", str(_WAIT_SECONDS), *["--overwrite"] * overwrite]
    # The operator's default would restart a job with a fault in its options for ever.
    runner: dict[str, Any] = _pod("runner", command, **pod) | {"restartPolicy": "Never"}
    runner["containers"][0]["volumeMounts"].append({"name": "job", "mountPath": JOB_FOLDER, "readOnly": True})
    runner["volumes"].append({"name": "job", "configMap": {"name": name}})
    text = yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
    documents = [
        ("v1", "ConfigMap", {"data": {"job.yaml": text}}),
        ("networking.k8s.io/v1", "NetworkPolicy", {"spec": _network_policy(name)}),
        (
            "kubernetes.dask.org/v1",
            "DaskJob",
            {"spec": {"job": {"spec": runner}, "cluster": {"spec": _cluster(name, workers, **pod)}}},
        ),
    ]
    labelled = {"name": name, "labels": {_LABEL: name}}
    whole = [{"apiVersion": api, "kind": kind, "metadata": labelled, **body} for api, kind, body in documents]
    return str(yaml.dump_all(whole, Dumper=_Dumper, sort_keys=False))
