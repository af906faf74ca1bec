"""The wheel, and what the ROS packages declare."""

import ast
import configparser
import os
import shutil
import subprocess
import sys
import zipfile
from importlib.metadata import entry_points
from pathlib import Path
from xml.etree import ElementTree

import pytest
from ament_index_python.packages import get_packages_with_prefixes
from packaging.requirements import Requirement
from support import ROOT

from haulage.errors import JobError
from haulage_ros import installation

PACKAGES = [ROOT / "ros2_ws" / "src" / name / name for name in ("haulage", "haulage_ros")]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from a copy, so that the checkout gets no build folder."""
    copy, litter = tmp_path_factory.mktemp("source"), shutil.ignore_patterns("__pycache__", "test")
    for folder in ("config", "msgs", "requirements", "ros2_ws/src"):
        shutil.copytree(ROOT / folder, copy / folder, symlinks=True, ignore=litter)
    for file in ("pyproject.toml", "README.md", "LICENSE", "NOTICE"):
        shutil.copy(ROOT / file, copy)
    script = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", script], cwd=copy, check=True, capture_output=True)
    with zipfile.ZipFile(next(copy.glob("dist/*.whl"))) as archive:
        yield archive


def info(wheel, name):
    return wheel.read(next(n for n in wheel.namelist() if n.endswith(f"-info/{name}"))).decode()


def test_the_wheel_has_every_file_of_both_packages_with_the_sites_and_messages(wheel):
    files = {
        str(Path(folder, name).relative_to(package.parent))
        for package in PACKAGES
        for folder, _, names in os.walk(package, followlinks=True)
        for name in names
        if "__pycache__" not in folder
    }
    assert {"haulage/config/sites/dapai.geojson", "haulage_ros/msgs/msg/Permit.msg"} <= files
    assert {name for name in wheel.namelist() if ".dist-info/" not in name} == files


def test_it_has_the_commands_of_the_workspace_and_needs_ros_only_for_its_extra(wheel):
    (points := configparser.ConfigParser()).read_string(info(wheel, "entry_points.txt"))
    built = {each.name: each.value for each in entry_points(group="haulage.commands")}
    assert dict(points["haulage.commands"]) == built
    needs = [line for line in info(wheel, "METADATA").splitlines() if "-Dist: ros-" in line]
    assert any("ros-jazzy-rclpy==" in line for line in needs)
    assert all(line.endswith('extra == "ros"') for line in needs)


def test_without_ros_there_is_help_and_demo_says_what_to_install():
    hidden = "import sys; sys.modules.update(rclpy=None, haulage_msgs=None, std_msgs=None)"
    script = f"{hidden}; from haulage.cli.main import main; main()"
    result = subprocess.run([sys.executable, "-c", script, "demo"], capture_output=True, text=True)
    assert (result.returncode, "Traceback" in result.stderr) == (1, False), result.stderr
    assert "install haulage with its extra: [ros]" in result.stderr


def test_a_failed_build_of_the_messages_is_not_trusted(tmp_path, monkeypatch):
    (tmp_path / "broken").mkdir()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(installation, "SOURCES", tmp_path / "broken")
    monkeypatch.setitem(sys.modules, "haulage_msgs", None)
    for _ in range(2):
        with pytest.raises(JobError, match=r"did not build. See .*build\.log"):
            installation.enter_ros()


def test_each_ros_package_that_the_nodes_import_is_declared():
    imported = set()
    for file in PACKAGES[1].rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    declared = {each.text for each in ElementTree.parse(PACKAGES[1].parent / "package.xml").iter()}
    ours = {*get_packages_with_prefixes(), "launch", "launch_ros"} - {"haulage_ros"}
    assert "rclpy" in imported & ours
    assert imported & ours <= declared


@pytest.mark.parametrize(("machine", "wanted"), [("x86_64", "open3d-cpu"), ("aarch64", "open3d")])
def test_the_lock_gives_each_processor_the_open3d_that_has_a_wheel_for_it(machine, wanted):
    lines = (ROOT / "requirements" / "base.txt").read_text().splitlines()
    pins = [Requirement(line.rstrip("\\ ")) for line in lines if line.startswith("open3d")]
    here = {"platform_machine": machine, "sys_platform": "linux"}
    assert [pin.name for pin in pins if not pin.marker or pin.marker.evaluate(here)] == [wanted]
