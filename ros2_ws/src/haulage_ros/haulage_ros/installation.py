"""Finding ROS 2 and our messages. After `pip install`, the messages are built on first use."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from haulage.cli.terminal import note
from haulage.errors import JobError

SOURCES = Path(__file__).parent / "msgs"
TOOLS = ("cmake", "make", "g++")


def enter_ros() -> None:
    """Return if the messages can be imported. Otherwise build them and re-execute the process.

    The dynamic loader reads its search path only when a process starts.
    """
    if not find_spec("rclpy"):
        raise JobError(
            "this command needs ROS 2. Source Jazzy, or install haulage with its extra: [ros]"
        )
    if find_spec("haulage_msgs"):
        return
    environment = dict(os.environ)
    if not environment.get("AMENT_PREFIX_PATH"):  # Nothing is sourced, so ROS is the wheels.
        environment |= {"AMENT_PREFIX_PATH": sys.prefix, "ROS_DISTRO": "jazzy", "ROS_VERSION": "2"}
    prefix = _built(environment)
    if str(prefix) in environment["AMENT_PREFIX_PATH"].split(os.pathsep):
        raise JobError(f"the messages in {prefix} cannot be imported. Remove that folder")
    paths = {"AMENT_PREFIX_PATH": "", "LD_LIBRARY_PATH": "lib", "PYTHONPATH": "python"}
    for name, folder in paths.items():
        known = filter(None, (str(prefix / folder), environment.get(name)))
        environment[name] = os.pathsep.join(known)
    os.execve(sys.executable, sys.orig_argv, environment)


def _built(environment: dict[str, str]) -> Path:
    """Return the folder of the built messages. Its name hashes all that they depend on."""
    import numpy as np

    ros = getattr(find_spec("rclpy"), "origin", "")
    inputs = sys.version, np.__version__, version("rclpy"), ros
    digest = hashlib.sha256(repr(inputs).encode())
    for file in sorted(filter(Path.is_file, SOURCES.rglob("*"))):
        digest.update(file.name.encode() + file.read_bytes())
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute()
    prefix = home / "haulage" / f"messages-{digest.hexdigest()[:20]}"
    try:
        if not (prefix / "done").exists():
            prefix.parent.mkdir(parents=True, exist_ok=True)
            with prefix.with_suffix(".lock").open("w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)  # Of two first calls, the second waits.
                if not (prefix / "done").exists():
                    _build(prefix, environment)
    except OSError as error:
        cause = (error.strerror or "").lower()
        raise JobError(f"{prefix}: cannot be written: {cause}. Set XDG_CACHE_HOME") from None
    return prefix


def _build(prefix: Path, environment: dict[str, str]) -> None:
    missing = [tool for tool in TOOLS if not shutil.which(tool)]
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        missing.append("python3-dev")
    if missing:
        raise JobError(f"to build its ROS 2 messages it needs: apt-get install {' '.join(missing)}")
    note(f"Building the ROS 2 messages into {prefix} (about a minute, once)")
    shutil.rmtree(prefix, ignore_errors=True)  # What an interrupted build left.
    (build := prefix / "build").mkdir(parents=True)
    options = {
        "CMAKE_INSTALL_PREFIX": prefix,
        "Python3_EXECUTABLE": sys.executable,
        "BUILD_TESTING": "OFF",
    }
    configure = ["-S", str(SOURCES), "-B", ".", *(f"-D{k}={v}" for k, v in options.items())]
    compile_ = ["--build", ".", "--target", "install", "--parallel", str(os.cpu_count() or 1)]
    environment = environment | {"CMAKE_PREFIX_PATH": environment["AMENT_PREFIX_PATH"]}
    with (prefix / "build.log").open("w") as log:
        for arguments in (configure, compile_):
            command = ["cmake", *arguments]
            if subprocess.call(command, cwd=build, env=environment, stdout=log, stderr=log):
                raise JobError(f"the ROS 2 messages did not build. See {log.name}")
    shutil.rmtree(build)
    (package,) = prefix.rglob("haulage_msgs/__init__.py")  # Its place varies with the Python.
    (prefix / "python").symlink_to(package.parent.parent)
    (prefix / "done").touch()
