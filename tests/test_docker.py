"""The image and the compose file, as far as they can be checked without Docker."""

import json
import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest
from support import ROOT, needed


def lint(*command):
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_hadolint_has_nothing_to_say():
    hadolint = needed(shutil.which("hadolint"), "hadolint is absent")
    lint(hadolint, "--failure-threshold", "style", "docker/Dockerfile")


def test_the_compose_file_keeps_to_its_schema():
    needed(find_spec("check_jsonschema"), "check-jsonschema is absent")
    schema = "--builtin-schema", "vendor.compose-spec"
    lint(sys.executable, "-m", "check_jsonschema", *schema, "docker/compose.yaml")


def test_compose_reads_its_file_and_opens_the_one_port_on_loopback():
    compose = shutil.which("docker-compose")
    if not compose or lint(compose, "version", "--short").startswith("1."):
        pytest.skip("docker-compose 2 or later is absent")
    read = json.loads(lint(compose, "-f", "docker/compose.yaml", "config", "--format", "json"))
    services = read["services"].values()
    assert [port["host_ip"] for each in services for port in each.get("ports", ())] == ["127.0.0.1"]
    assert {each["environment"]["ROS_DOMAIN_ID"] for each in services} == {"42"}
