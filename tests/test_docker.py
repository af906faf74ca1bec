"""The image and the compose file, as far as they can be checked without Docker."""

import shutil
import subprocess
import sys
from importlib.util import find_spec

from support import ROOT, needed


def lint(*command):
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr


def test_hadolint_has_nothing_to_say():
    hadolint = needed(shutil.which("hadolint"), "hadolint is absent")
    lint(hadolint, "--failure-threshold", "style", "docker/Dockerfile")


def test_the_compose_file_keeps_to_its_schema():
    needed(find_spec("check_jsonschema"), "check-jsonschema is absent")
    schema = "--builtin-schema", "vendor.compose-spec"
    lint(sys.executable, "-m", "check_jsonschema", *schema, "docker/compose.yaml")
