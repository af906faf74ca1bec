"""The public scans, which lie beside the checkout."""

from pathlib import Path

from haulage.errors import InputError


def folder() -> Path:
    path = Path(__file__).resolve().parents[3] / "shared" / "data" / "public" / "lidar"
    if not path.is_dir():
        raise InputError(f"{path}: this benchmark needs the public scans there")
    return path


def kitti() -> Path:
    return folder() / "kitti_000000.bin"
