"""The manifests against their schemas. `test_containers` runs their commands."""

import json
from importlib.metadata import distribution

import jsonschema
import pytest
import yaml
from helpers import ROOT

from daskcov import cli


def packaged(name, suffix):
    (path,) = (each for each in distribution(name).files if str(each).endswith(suffix))
    return path.read_text()


def closed(schema):
    """Kubernetes drops an unknown field in silence; here it is an error."""
    if isinstance(schema, dict):
        strict = {"additionalProperties": False} if schema.get("type") == "object" and "properties" in schema else {}
        return strict | {key: closed(value) for key, value in schema.items()}
    return schema


@pytest.mark.parametrize("name", ["daskjob.yaml", "daskjob-s3.yaml"])
@pytest.mark.long
def test_the_dask_job_fits_the_operators_schema(name):
    job = yaml.safe_load((ROOT / "deploy/kubernetes" / name).read_text())
    definition = yaml.load(packaged("dask-kubernetes", "crds/daskjob.yaml"), yaml.CSafeLoader)["spec"]
    schema = closed(definition["versions"][0]["schema"]["openAPIV3Schema"]["properties"]["spec"])
    assert job["apiVersion"] == f"{definition['group']}/{definition['versions'][0]['name']}"
    jsonschema.validate(job["spec"], schema)
    assert job["spec"]["cluster"]["spec"]["scheduler"]["service"]["type"] == "ClusterIP"
    container = job["spec"]["job"]["spec"]["containers"][0]
    assert cli._parser().parse_args(container["command"][3:] + container["args"]).scheduler.startswith("tls://")
    container["volumeMount"] = []
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(job["spec"], schema)


@pytest.mark.parametrize(
    "command",
    "genes a,pairs a,modules a,test a,report a,convert a b,explain a b,demo,variants a --variants b --sets c".split(
        ","
    ),
)
def test_every_command_takes_a_scheduler(command):
    assert cli._parser().parse_args([*command.split(), "--scheduler=tls://a:1"]).scheduler == "tls://a:1"


def test_the_compose_file_fits_its_schema_and_publishes_no_port():
    compose = yaml.safe_load((ROOT / "deploy/docker/compose.yaml").read_text())
    jsonschema.validate(compose, json.loads(packaged("check-jsonschema", "vendor/compose-spec.json")))
    assert not any("ports" in service for service in compose["services"].values())
    assert compose["networks"]["dask"]["internal"]


def test_the_image_copies_files_that_exist():
    lines = (ROOT / "deploy/docker/Dockerfile").read_text().splitlines()
    sources = [name for line in lines if line.startswith("COPY") for name in line.split()[1:-1]]
    assert "daskcov" in sources
    assert all((ROOT / name).exists() for name in sources)
