"""Inference on a single scan, for `haulage drive infer`."""

import numpy as np

from haulage.driving.fusion.architecture import CONTROLS, MEASUREMENTS
from haulage.driving.fusion.driver import decisive
from haulage.driving.fusion.history import History
from haulage.driving.fusion.prediction import (
    SPEED_SCALE_MPS,
    Lateral,
    Longitudinal,
    Predictor,
    Situation,
)
from haulage.driving.sparse.voxels import ScanProfile, voxelise
from haulage.errors import JobError
from haulage.site.model import Singles


def infer_scan(
    network: Predictor,
    scan: Singles,
    speed_mps: float,
    lateral: Lateral,
    longitudinal: Longitudinal,
) -> dict[str, float]:
    """Return the controls, with point and voxel counts by the paper's scan profile."""
    counted, voxels = voxelise(scan, ScanProfile()), voxelise(scan, network.profile)
    measurements = np.zeros(MEASUREMENTS, np.float32)
    measurements[0] = speed_mps / SPEED_SCALE_MPS
    inputs, history = Situation(measurements, lateral, longitudinal), History()
    history.add(0.0, 0.0, network.predict(voxels, inputs), inputs)
    if (fused := history.fused(0.0, 0.0)) is None:
        raise JobError("the network's output is not a number")
    controls = decisive(fused.controls) if len(voxels.keys) else (0.0, 0.0, 1.0, 1.0)
    return {
        "points": len(scan),
        "points_in_range": counted.points_in_range,
        "voxels": len(counted.keys),
        **dict(zip(CONTROLS, controls, strict=True)),
        "uncertainty": fused.uncertainty,
    }
