"""The points and the voxels of each public scan."""

from collections.abc import Iterator

from benchmarks.driving._scans import folder
from haulage.driving.sparse.voxels import ScanProfile, voxelise
from haulage.perception.scan_files import read_scan


def measure() -> Iterator[dict[str, object]]:
    for file in sorted(set(folder().glob("*.*")) - set(folder().glob("*.label"))):
        scan = read_scan(file)
        voxels = voxelise(scan, ScanProfile())
        counts = {"points_in_range": voxels.points_in_range, "voxels": len(voxels.keys)}
        yield {"scan": file.name, "points": len(scan), **counts}
