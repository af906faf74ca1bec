"""The gate's processor time, from a large `PointCloud2` to its verdict, at 8 m/s."""

import time
from collections.abc import Iterator
from types import SimpleNamespace as Message
from typing import Any

import numpy as np
import shapely

from benchmarks.driving._grounds import dapai
from benchmarks.driving._scans import folder
from haulage.driving.gate.gate import Gate
from haulage.messages import DriveCommand, Motion
from haulage.perception.scan_files import read_scan
from haulage.perception.sweeps import sweep_of
from haulage.sim.scenarios.proving_ground import pose_beside
from haulage.sim.sensors.profiles import lidar_profile
from haulage.sim.sensors.suite import Conditions, Suite
from haulage.sim.sensors.weather import weather
from haulage.site.model import Singles
from haulage.site.path import Path, Route
from haulage.site.sensor_layout import SensorLayout

POINTS, SCANS, SPEED_MPS = 130_000, 60, 8.0
REAL = {"kitti_000000.bin": 1.73, "rellis_os1_000104.bin": 1.2, "wads_042223.bin": 2.0}
"""Each scan, and about the height of its LiDAR."""


def measure() -> Iterator[dict[str, object]]:
    ground, model, routes = dapai()
    scans = {name: (read_scan(folder() / name), height_m) for name, height_m in REAL.items()}
    for air in ("clear", "dust"):
        dense = Conditions(lidar_profile("hdl64e")._replace(columns=2600), weather(air))
        where = Motion(*pose_beside(routes[0].path, 200.0))
        scan = Suite(ground.scene, model, dense, air).scan(where, ())
        scans[f"simulated, {air}"] = scan, model.lidar_m[2]
    model = model.model_copy(update={"sensors": SensorLayout()})
    east_m, rng = np.arange(300.0), np.random.default_rng(0)
    for name, (scan, height_m) in scans.items():
        gate = Gate(model, shapely.box(-50, -15, 350, 15), lidar_m=(model.front_m, 0.0, height_m))
        gate.warm_up()
        gate.inputs.follow(Route(1, Path(np.outer(east_m, [1, 0, 0])), 0 * east_m, 9 + 0 * east_m))
        gate.inputs.permits.add(1, 299.0)
        rows, times_ms = np.sort(np.resize(rng.permutation(len(scan)), POINTS)), []
        for step in range(SCANS):
            cloud, now_s = _cloud(scan[rows], rng), step / 10
            started_s = time.thread_time()
            gate.inputs.on_scan(now_s, sweep_of(cloud))
            gate.inputs.on_odometry(now_s, Motion(SPEED_MPS * now_s, 0.0, 0.0, SPEED_MPS))
            gate.inputs.on_command(now_s, DriveCommand())
            gate.decide(now_s)
            times_ms.append(1000 * (time.thread_time() - started_s))
            assert gate.lidars.heard["lidar"].looked_s == now_s
        yield {
            "scan": name,
            "points": POINTS,
            "median_ms": round(float(np.median(times_ms)), 1),
            "p95_ms": round(float(np.percentile(times_ms, 95)), 1),
        }


def _cloud(scan: Singles, rng: np.random.Generator) -> Any:
    """Add times, and a little noise, since the gate would refuse a cloud that repeats itself."""
    rows = np.column_stack([scan, np.linspace(-0.1, 0, len(scan))]).astype("<f4")
    rows[:, :3] *= rng.normal(1, 1e-4, (len(scan), 1))
    names = "x", "y", "z", "intensity", "time"
    fields = [Message(name=name, offset=4 * n, datatype=7, count=1) for n, name in enumerate(names)]
    header = Message(frame_id="lidar", stamp=Message(sec=0, nanosec=0))
    shape = {"height": 1, "width": len(rows), "point_step": 20, "row_step": rows.nbytes}
    return Message(header=header, fields=fields, is_bigendian=False, data=rows.tobytes(), **shape)
