"""The deployment files fit their schemas, and what they name exists. None of them is run."""

import json
import re
from importlib.util import find_spec
from pathlib import Path

import jsonschema
import kubernetes_validate
import promql_parser
import pytest
import typer
import yaml

from stream_gpm.cli.app import app
from stream_gpm.server.http.api import PROBES
from stream_gpm.server.runtime.metrics import Metrics

ROOT = Path(__file__).parents[1]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
COMPOSE_SCHEMA = "builtin_schemas/vendor/compose-spec.json"
DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text()
MANIFESTS = [
    manifest
    for path in sorted((ROOT / "deploy/kubernetes").iterdir())
    for manifest in yaml.safe_load_all(path.read_text())
]
KINDS = {manifest["kind"]: manifest for manifest in MANIFESTS}
POD = KINDS["StatefulSet"]["spec"]["template"]["spec"]
IMAGE_SETTINGS = dict(re.findall(r"(STREAM_GPM_\w+)=(\S+)", DOCKERFILE))


def command_lines():
    for service in COMPOSE["services"].values():
        if "build" in service:
            yield service["command"], service["environment"]
    for container in POD["initContainers"] + POD["containers"]:
        yield container["args"], KINDS["ConfigMap"]["data"]


def metric_names():
    metrics = Metrics()
    metrics.lag.labels("topic", 0)
    metrics.checkpoint_age.labels(0)
    metrics.running.labels("graph", "query")
    metrics.source_partitions.labels("graph")
    return {sample.name for family in metrics.registry.collect() for sample in family.samples}


def test_the_compose_file_fits_its_schema_and_publishes_on_loopback_only():
    schema = Path(find_spec("check_jsonschema").origin).parent / COMPOSE_SCHEMA
    jsonschema.validate(COMPOSE, json.loads(schema.read_text()))
    for service in COMPOSE["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        for source, *_ in (volume.split(":") for volume in service.get("volumes", [])):
            assert source in COMPOSE["volumes"] or (ROOT / source).exists()


@pytest.mark.parametrize("kind", KINDS)
def test_a_manifest_fits_its_schema(kind):
    kubernetes_validate.validate(KINDS[kind], "1.33", strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(KINDS[kind] | {"spek": {}}, "1.33", strict=True)


@pytest.mark.parametrize(("arguments", "settings"), list(command_lines()))
def test_a_command_line_parses(arguments, settings, monkeypatch):
    command, arguments = typer.main.get_command(app), list(arguments)
    while hasattr(command, "commands"):
        command = command.commands[arguments.pop(0)]
    stated = [option.envvar or () for option in command.params]
    assert set(settings) <= {n for own in stated for n in ([own] if isinstance(own, str) else own)}
    for name, value in (IMAGE_SETTINGS | settings).items():
        monkeypatch.setenv(name, value)
    assert command.make_context(command.name, arguments).params["brokers"].startswith("kafka:")


def test_prometheus_has_the_token_and_the_name_that_the_worker_asks_for():
    worker = COMPOSE["services"]["worker"]
    settings = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())
    (job,) = settings["scrape_configs"]
    assert job["authorization"]["credentials"] == worker["environment"]["STREAM_GPM_READ_TOKEN"]
    allowed = worker["command"][worker["command"].index("--allow-host") + 1]
    assert job["static_configs"] == [{"targets": [f"{allowed}:8080"]}]


def test_the_probes_and_the_image_name_what_exists():
    routes = {route.path for route in PROBES}
    (worker,) = POD["containers"]
    assert {
        worker[f"{kind}Probe"]["httpGet"]["path"] for kind in ("liveness", "readiness")
    } < routes
    for sources in re.findall(r"^COPY (.*) \S+$", DOCKERFILE, re.M):
        for source in sources.split():
            assert (ROOT / source).exists()
            assert f"!{source}" in (ROOT / ".dockerignore").read_text().split()
    assert find_spec(re.search(r'"-m", "(.*?)"', DOCKERFILE)[1])
    assert re.search(r"^USER [1-9]", DOCKERFILE, re.M)


def test_alerts_and_panels_are_promql_over_metrics_that_exist():
    (group,) = yaml.safe_load((ROOT / "deploy/prometheus/alerts.yml").read_text())["groups"]
    panels = json.loads((ROOT / "deploy/grafana/dashboard.json").read_text())["panels"]
    named = set()
    for query in group["rules"] + [target for panel in panels for target in panel["targets"]]:
        promql_parser.parse(query["expr"].replace("$__rate_interval", "1m"))
        named.update(re.findall(r"\bgpm_\w+", query["expr"]))
    assert len(named) >= 10
    assert named <= metric_names()


def test_the_manual_lists_every_metric():
    listed = set(re.findall(r"`(gpm_\w+)", (ROOT / "docs/operations.md").read_text()))
    names = {re.sub("_(bucket|count|sum)$", "", name) for name in metric_names()}
    assert listed == {name for name in names if re.fullmatch("gpm_.*(?<!_created)", name)}
