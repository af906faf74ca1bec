"""`./run`, as far as it can be tried without installing everything again."""

import shutil
import subprocess
import sys

import pytest
from support import ROOT

TOOLS = (
    "bash",
    "cat",
    "cut",
    "dirname",
    "find",
    "flock",
    "readlink",
    "rm",
    "sha256sum",
    "sort",
    "xargs",
)


@pytest.fixture
def bare_run(tmp_path):
    """Run a copy of the script on a machine that has Python, but no compiler and no apt."""
    for name in ("config", "requirements", "ros2_ws/src"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).symlink_to(ROOT / name)
    shutil.copy(ROOT / "run", tmp_path)
    (tmp_path / "bin").mkdir()
    for tool in TOOLS:
        (tmp_path / "bin" / tool).symlink_to(shutil.which(tool))
    environment = {"PATH": str(tmp_path / "bin"), "HAULAGE_PYTHON": sys.executable}
    return lambda: subprocess.run(
        [tmp_path / "run", "demo"], env=environment, capture_output=True, text=True, check=False
    )


def test_where_it_may_not_install_it_prints_the_one_command(bare_run):
    result = bare_run()
    assert (result.returncode, result.stdout) == (1, "")
    assert "sudo apt-get update && sudo apt-get install -y cmake make g++\n" in result.stderr


def test_a_half_made_environment_is_not_trusted(bare_run, tmp_path):
    (tmp_path / ".venv" / "bin").mkdir(parents=True)
    (tmp_path / ".venv" / "bin" / "python").symlink_to(sys.executable)
    assert "system packages are missing" in bare_run().stderr
