"""Storage of a belief. A power cut at any instant leaves the last or the previous one intact."""

import struct
import zlib
from pathlib import Path

from haulage.errors import InputError
from haulage.files.durable import write_durably
from haulage.hazards.belief import Belief
from haulage.hazards.record import RECORD_BYTES, Record, unpacked

MAGIC, FORMAT = b"HAULHZRD", 1
HEADER = struct.Struct(">8sH16s")
MOST_BYTES = 2**27


class DamagedError(ValueError):
    """The bytes are not a whole belief."""


def belief_bytes(belief: Belief) -> bytes:
    data = HEADER.pack(MAGIC, FORMAT, belief.roads.site.digest.encode())
    data += b"".join(belief.records[key].packed() for key in sorted(belief.records))
    return data + zlib.crc32(data).to_bytes(4)


def records_in(data: bytes, map_digest: str) -> list[Record]:
    """Raises DamagedError, or ValueError for an intact belief of a newer format or another map."""
    if len(data) < HEADER.size + 4 or not data.startswith(MAGIC):
        raise DamagedError("not a belief file")
    if zlib.crc32(data[:-4]).to_bytes(4) != data[-4:]:
        raise DamagedError("damaged or cut short")
    _, version, digest = HEADER.unpack_from(data)
    if version > FORMAT:
        raise ValueError(f"is of format {version}, and this release reads up to {FORMAT}")
    if digest != map_digest.encode():
        raise ValueError("is for another map; give that map's site file, or move this file away")
    body = data[HEADER.size : -4]
    return [unpacked(body[at : at + RECORD_BYTES]) for at in range(0, len(body), RECORD_BYTES)]


def load(belief: Belief, path: Path, must_exist: bool = False) -> list[str]:
    """Merge in what is stored, if anything is. Return a warning for a copy that is damaged."""
    faults, copies = [], [copy for copy in (path, _before(path)) if copy.exists()]
    if must_exist and not copies:
        raise InputError(f"{path}: no such file or directory")
    for copy in copies:
        try:
            with copy.open("rb") as file:
                belief.merge(records_in(file.read(MOST_BYTES), belief.roads.site.digest))
        except DamagedError as error:
            faults.append(f"{copy}: {error}")
        except ValueError as error:
            raise InputError(f"{copy}: {error}") from None
        except OSError as error:
            raise InputError(f"{copy}: {(error.strerror or 'cannot be read').lower()}") from None
    if faults and len(faults) == len(copies):
        raise InputError(f"{faults[0]}; move it away, and the belief is learnt again by radio")
    return faults


def save(belief: Belief, path: Path) -> None:
    write_durably(path, belief_bytes(belief), keep_old_as=_before(path))


def _before(path: Path) -> Path:
    return path.parent / f"{path.name}.before"
