"""Record tests/recorded_run anew: `./run exec python tests/record_run.py`.

Do so when a change to the localiser, the tracker or the gate is meant to change what they do.
"""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from haulage.runtime.parameters import read_sections, write_sections

RUN = Path(__file__).with_name("recorded_run")
FILES = ("quarry.geojson", "fleet.csv", "truck.toml")
OPTIONS = "--trucks 1 --minutes 0.5 --seed 1 --driver tracker --lidar 8"


def main():
    with TemporaryDirectory() as folder:
        out, site = Path(folder), RUN / "ros_graph" / FILES[0]
        command = [sys.executable, "-m", "haulage", "demo", site, "--out", out, *OPTIONS.split()]
        subprocess.run(command, check=True)
        shutil.copytree(out / "bag", RUN / "bag", dirs_exist_ok=True)
        for name in FILES:
            shutil.copy(out / "ros_graph" / name, RUN / "ros_graph")
        sections = read_sections(out / "ros_graph" / "params.yaml")
        for values in sections.values():  # The paths are this machine's.
            values.pop("server", None)
            for name, value in values.items():
                if isinstance(value, str):
                    values[name] = value.replace(str(out.resolve()), "/run")
        write_sections(RUN / "ros_graph" / "params.yaml", sections)


if __name__ == "__main__":
    main()
