"""The one place that gives the nodes their parameters."""

from pathlib import Path

import pytest
import rclpy

from haulage.errors import InputError
from haulage.runtime import stack as graph
from haulage.runtime.parameters import layered, own_sections, write_sections


@pytest.fixture
def own(tmp_path):
    def read(text):
        (tmp_path / "own.yaml").write_text(text)
        return own_sections(tmp_path / "own.yaml", ["HT-1", "HT-2"])

    return read


def test_each_truck_gets_its_own_name_and_files():
    sections = layered(graph.stack(["HT-1", "HT-2"], whole=True), Path("/state"), {})
    assert sections["/HT_2/executor"]["journal"] == "/state/HT_2.custody"
    assert sections["/HT_2/driver"].items() >= {"truck": "HT-2", "gated": True}.items()
    assert sections["/traffic"] == {"revise": True, "journal": "/state/traffic.db"}


def test_as_ros_reads_it_a_users_pattern_wins_over_a_shipped_node(own, tmp_path, monkeypatch):
    text = """
    /**: {ros__parameters: {planned: false, hold_file: "/é $(var name): x"}}
    HT_1:
      gate: {ros__parameters: {stale_s: 2e-1}}
    HT_2/gate: {ros__parameters: {stale_s: 9.0}}
    """
    sections = layered(graph.aboard("HT-1"), tmp_path, {"stale_s": 1.0, "lidar": "64"}, own(text))
    file = write_sections(tmp_path / "params.yaml", sections)
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "OFF")
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    rclpy.init(args=["--ros-args", "--params-file", str(file)])
    try:
        gate = rclpy.create_node(
            "gate", namespace="HT_1", automatically_declare_parameters_from_overrides=True
        )
        values = gate.get_parameters(["planned", "hold_file", "stale_s", "lidar"])
        assert [each.value for each in values] == [False, "/é HT_1: x", 0.2, "64"]
        gate.destroy_node()
    finally:
        rclpy.shutdown()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("/**/gate:\n  ros__parameters:\n\tstale_s: 1", "line 3: not valid YAML"),
        ("/**/gate: {stale_s: 1.0}", "belongs under a node's name, and then ros__parameters"),
        ("ros__parameters: {stale_s: 1.0}", "needs a node's name above it"),
        ("/trafic: {ros__parameters: {revise: true}}", "did you mean '/traffic'"),
        ("gate: {ros__parameters: {stale_s: 1.0}}", "'/gate' names no node"),
        ("/**: {ros__parameters: {stale_s: }}", "stale_s must be text, a number or a bool"),
        ("a: &loop {b: *loop}", "belongs under"),
        ("- 1", "belongs under"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(own, text, message):
    with pytest.raises(InputError, match=r"own\.yaml") as caught:
        own(text)
    assert message in str(caught.value)
