from pathlib import Path

from setuptools import find_packages, setup

NODES = sorted(file.stem for file in Path("haulage_ros/nodes").glob("[a-z]*.py"))

setup(
    name="haulage_ros",
    version="0.1.0",
    packages=find_packages(include=["haulage_ros*"]),
    package_data={"haulage_ros": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/haulage_ros"]),
        ("share/haulage_ros", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": [
            "host = haulage_ros.host:main",
            "launch_plan = haulage_ros.bringup.launch_plan:main",
            *(f"{node} = haulage_ros.nodes.{node}:main" for node in NODES),
        ],
        "haulage.commands": [
            "demo = haulage_ros.bringup.commands:demo",
            "stop = haulage_ros.bringup.commands:stop",
            "replay = haulage_ros.replay.command:replay",
        ],
    },
)
