import importlib.util
import os
import re
import runpy
import sys
import tomllib
from pathlib import Path

import jsonschema
import pytest
import yaml

import hyetos
from clusters import Processes
from hyetos.runner.jobfile import read_job
from servers import s3_server
from support import ROOT, assert_same_bits, rain

CRDS = (
    Path(importlib.util.find_spec("dask_kubernetes").origin).parent
    / "operator/deployment/helm/dask-kubernetes-operator/crds"
)
FILES = sorted((ROOT / "deploy/kubernetes").glob("*.yaml"))
QUANTITY = {"type": "string", "pattern": r"^\d+(m|[MG]i?)?$"}


def strict(schema, name=""):
    """The operator's schemas let misspelt fields, any restart policy and any quantity pass."""
    if not isinstance(schema, dict):
        return schema
    schema = {key: value for key, value in schema.items() if key != "format"}
    if "properties" in schema:
        schema["properties"] = {key: strict(value, key) for key, value in schema["properties"].items()}
        schema["additionalProperties"] = False
    if "items" in schema:
        schema["items"] = strict(schema["items"])
    extra = {
        "restartPolicy": {"enum": ["Always", "OnFailure", "Never"]},
        "requests": {"additionalProperties": QUANTITY},
        "limits": {"additionalProperties": QUANTITY},
    }
    return schema | extra.get(name, {})


def validate(document):
    crd = yaml.load((CRDS / f"{document['kind'].lower()}.yaml").read_text(), yaml.CSafeLoader)["spec"]
    assert document["apiVersion"] == f"{crd['group']}/{crd['versions'][0]['name']}"
    schema = strict(crd["versions"][0]["schema"]["openAPIV3Schema"]["properties"]["spec"])
    jsonschema.Draft4Validator(schema).validate(document["spec"])


def by_kind(text):
    return {document["kind"]: document for document in yaml.safe_load_all(text)}


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_manifests_fit_the_operators_schemas_and_keep_the_scheduler_private(file):
    documents = by_kind(file.read_text())
    dask = [document for kind, document in documents.items() if kind.startswith("Dask")]
    for document in dask:
        validate(document)
    policy = documents["NetworkPolicy"]["spec"]
    assert policy["podSelector"] == {"matchLabels": {"dask.org/cluster-name": dask[0]["metadata"]["name"]}}
    assert all(peer["podSelector"]["matchLabels"] for rule in policy["ingress"] for peer in rule["from"])


@pytest.mark.parametrize(("right", "wrong"), [("envFrom", "envfrom"), ("Never", "never"), ("2Gi", "2 GB")])
def test_the_check_is_strict(right, wrong):
    with pytest.raises(jsonschema.ValidationError):
        validate(by_kind((ROOT / "deploy/kubernetes/daskjob.yaml").read_text().replace(right, wrong))["DaskJob"])


def test_the_example_is_what_the_command_prints(cli):
    printed = cli("kubernetes", ROOT / "deploy/job.yaml", "--name", "design-rainfall").out
    assert by_kind(printed) == by_kind((ROOT / "deploy/kubernetes/daskjob.yaml").read_text())
    validate(by_kind(cli("kubernetes", ROOT / "deploy/job.yaml", "--claim", "data", "--overwrite").out)["DaskJob"])


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("output: s3://b/a\nstorage_options: {secret: hunter2hunter2}", "credential"),
        ("output: a.zarr", "pods cannot see"),
        ("output: s3://b/a\nread: {station_list: list.txt}", "pods cannot see"),
        ("output: memory://a", "on this machine"),
        ("output: s3://b/a\nstorage_options: {endpoint_url: 'http://127.0.0.1:9000'}", "on this machine"),
        ("output: az://b/a", "cannot open az://"),
    ],
)
def test_a_job_that_cannot_work_or_would_leak_is_refused(cli, tmp_path, rest, message):
    (tmp_path / "job.yaml").write_text(f"task: extremes.fit\ninput: demo::stations\n{rest}\n")
    done = cli("kubernetes", "job.yaml", status=2)
    assert message in done.err
    assert "hunter2" not in done.out + done.err


@pytest.mark.parametrize(
    ("entry", "flags", "message"),
    [
        ("era", [], "did you mean 'era5'"),
        ("era5", ["--memory", "200M"], "larger --memory"),
        ("era5", ["--secret", "My_Keys"], "no name in Kubernetes"),
        ("era5", ["--claim", "/data"], "no name in Kubernetes"),
    ],
)
def test_what_only_the_pods_would_find_wrong_is_refused(cli, tmp_path, entry, flags, message):
    (tmp_path / "job.yaml").write_text(f"task: ingest\ninput: grids::{entry}\noutput: s3://b/a\n")
    assert message in cli("kubernetes", "job.yaml", *flags, status=2).err


def test_paths_relative_to_a_job_on_the_volume_reach_the_pod_whole(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("hyetos.runner.pod_paths.DATA_FOLDER", str(tmp_path))
    first = {"task": "ingest", "input": ["a.csv", "b.csv"], "output": "rain.zarr", "read": {"station_list": "list.csv"}}
    inputs = {"pr": "rain.zarr", "observed": f"{ROOT}/catalogs/demo.yaml::stations"}
    steps = [first, {"task": "distribution.correct", "input": inputs, "output": "out/b.zarr"}]
    (tmp_path / "job.yaml").write_text(yaml.safe_dump({"steps": steps}))
    text = by_kind(cli("kubernetes", "job.yaml", "--claim", "data").out)["ConfigMap"]["data"]["job.yaml"]
    (elsewhere := tmp_path / "etc").mkdir()
    (elsewhere / "job.yaml").write_text(text)
    assert read_job(elsewhere / "job.yaml") == read_job(tmp_path / "job.yaml")
    assert str(ROOT) not in text


def test_a_mirror_that_pods_cannot_see_is_refused(cli, tmp_path):
    job = "{task: ingest, input: {source: 'grids::era5', parameters: {root: /mirror}}, output: 's3://b/a'}"
    (tmp_path / "job.yaml").write_text(job)
    assert "pods cannot see /mirror" in cli("kubernetes", "job.yaml", status=2).err


def test_the_image_has_every_extra_that_reads_or_writes_at_a_locked_version():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    installed = re.search(r"/source\[(.*)\]", (ROOT / "deploy/Dockerfile").read_text())[1].split(",")
    assert set(installed) == set(extras) - {"kubernetes", "slurm"}
    locked = set(re.findall(r"^([\w-]+)==", (ROOT / "requirements.lock").read_text(), re.M))
    assert {re.match(r"[\w-]+", package)[0] for extra in installed for package in extras[extra]} <= locked


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_the_containers_commands_complete_a_job(tmp_path, file):
    job = by_kind((ROOT / "deploy/kubernetes/daskjob.yaml").read_text())
    documents = by_kind(file.read_text())
    cluster = (
        documents["DaskCluster"]["spec"]
        if "DaskCluster" in documents
        else documents["DaskJob"]["spec"]["cluster"]["spec"]
    )
    pods = [job["DaskJob"]["spec"]["job"], cluster["worker"], cluster["scheduler"]]  # the runner starts first
    with s3_server() as s3, Processes(tmp_path) as processes:
        s3.fs.mkdir("my-bucket")
        rain().to_zarr(tmp_path / "rain.zarr", zarr_format=2)
        s3.fs.put(str(tmp_path / "rain.zarr"), "my-bucket/rain.zarr", recursive=True)
        (tmp_path / "job.yaml").write_text(job["ConfigMap"]["data"]["job.yaml"])
        env = {"DASK_SCHEDULER_ADDRESS": processes.address, "DASK_WORKER_NAME": "worker-1"}
        env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        # Only the mount point and the ports differ from a pod's, and everything binds to this machine.
        here = {"/etc/hyetos/job.yaml": "job.yaml", "8786": processes.port, ":8787": "127.0.0.1:0"}
        started = []
        for pod in pods:
            command = [
                re.sub(r"\$\((\w+)\)", lambda name: env[name[1]], word)
                for word in pod["spec"]["containers"][0]["command"]
            ]
            local = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"] * (command[0] == "dask")
            started.append(processes.start(*(here.get(word, word) for word in command), *local, env=env))
        assert started[0].wait(300) == 0, started[0].log.read_text()
        expected = hyetos.extremes.fit(rain(), models=["mev", "gev"], return_periods=[10, 100])
        assert_same_bits(hyetos.open_result("s3://my-bucket/levels.zarr"), expected)
        s3.fs.rm("my-bucket", recursive=True)


def test_the_slurm_example_runs_a_job_through_a_stand_in_for_sbatch(tmp_path, monkeypatch):
    import dask_jobqueue

    stand_ins = {
        "sbatch": 'setsid bash -c "$(cat "$1")" >/dev/null 2>&1 &\necho "Submitted batch job $!"',
        "scancel": 'kill -9 -- "-$1"',
    }
    for name, body in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/bash\n{body}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    real = dask_jobqueue.SLURMCluster
    local = {
        "processes": 1,
        "cores": 1,
        "scheduler_options": {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
        "worker_extra_args": ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    }
    monkeypatch.setattr(dask_jobqueue, "SLURMCluster", lambda **options: real(**options | local))
    (tmp_path / "job.yaml").write_text("task: extremes.fit\ninput: demo::stations\noutput: a.zarr\n")
    runpy.run_path(str(ROOT / "deploy/slurm.py"))["main"](str(tmp_path / "job.yaml"), "queue", "1")
    assert hyetos.open_result(tmp_path / "a.zarr").sizes["station"] == 12
