"""The frame envelope: version, site, map, sender, and an HMAC under the site key."""

import hmac
import os
import re
import struct
from collections import Counter
from hashlib import sha256
from pathlib import Path

from haulage.errors import InputError
from haulage.files.text import read_text

VERSION = 1
FRAME_BYTES = 60
"""The payload that every XBee can carry, with or without encryption, and in a broadcast."""
HEADER = struct.Struct(">B2s2sI3s")
PROOF_BYTES = 8
BODY_BYTES = FRAME_BYTES - HEADER.size - PROOF_BYTES
KEY_BYTES = 16
WINDOW = 256
"""A mesh may reorder frames. One that is overtaken by more than this counts as a replay."""
MOST_SENDERS = 4096


class Envelopes:
    """`session` names this agent until it stops, and must be drawn afresh at each start.

    A sender numbers its frames, and a repeated number is rejected. A unicast's HMAC covers the
    receiver's session, so it cannot be replayed to another receiver, or after a restart.
    """

    def __init__(self, key: bytes, site: str, map_digest: str, session: int) -> None:
        self.session = session % 2**32
        self.dropped: Counter[str] = Counter()
        """How many frames were refused, by reason."""
        self._key = key
        names = [sha256(name.encode()).digest() for name in (site, map_digest)]
        self._site, self._map, self._context = names[0][:2], names[1][:2], b"".join(names)
        self._number = 0
        self._received: dict[int, tuple[int, int]] = {}
        """By sender: its highest frame number, and a bit for each earlier one that was received."""

    def seal(self, body: bytes, receiver: int | None = None) -> bytes:
        self._number += 1
        if self._number == 2**24:
            self.session, self._number = int.from_bytes(self._mac(b"", self.session)[:4]), 1
        first = VERSION << 1 | (receiver is not None)
        head = HEADER.pack(first, self._site, self._map, self.session, self._number.to_bytes(3))
        return head + body + self._mac(head + body, receiver)

    def open(self, frame: bytes) -> tuple[int, bytes] | None:
        """Return the sender's session and the body, or count the frame as dropped."""
        if fault := self._fault(frame):
            self.dropped[fault] += 1
            return None
        return HEADER.unpack_from(frame)[3], frame[HEADER.size : -PROOF_BYTES]

    def _fault(self, frame: bytes) -> str:
        if len(frame) <= HEADER.size + PROOF_BYTES:
            return "malformed"
        first, site, map_, sender, number = HEADER.unpack_from(frame)
        if first >> 1 != VERSION:
            return "another version"
        if site != self._site:
            return "another site"
        if map_ != self._map:
            return "another map"
        mac = self._mac(frame[:-PROOF_BYTES], self.session if first & 1 else None)
        if not hmac.compare_digest(mac, frame[-PROOF_BYTES:]):
            return "not authentic"
        is_new = sender != self.session and self._is_new(sender, int.from_bytes(number))
        return "" if is_new else "replayed"

    def _is_new(self, sender: int, number: int) -> bool:
        highest, seen = self._received.get(sender, (0, 0))
        if number > highest:
            highest, seen = number, seen << min(number - highest, WINDOW) & 2**WINDOW - 1
        if highest - number >= WINDOW or seen >> highest - number & 1:
            return False
        self._received.pop(sender, None)
        self._received[sender] = highest, seen | 1 << highest - number
        if len(self._received) > MOST_SENDERS:
            del self._received[next(iter(self._received))]
        return True

    def _mac(self, data: bytes, receiver: int | None) -> bytes:
        signed = self._context + (receiver or 0).to_bytes(4) + data
        return hmac.digest(self._key, signed, "sha256")[:PROOF_BYTES]


def read_key(path: Path) -> bytes:
    """Read a site key: hexadecimal digits, with any white space."""
    if not os.path.lexists(path):
        raise InputError(
            f"{path}: no such file; copy the site's key here, or make one with `haulage radio key`"
        )
    digits = "".join(read_text(path, 2**20).split())
    if not re.fullmatch(f"([0-9a-fA-F]{{2}}){{{KEY_BYTES},}}", digits):
        raise InputError(
            f"{path}: a site key is {2 * KEY_BYTES} or more hexadecimal digits, in pairs; "
            "`haulage radio key FILE` makes one"
        )
    return bytes.fromhex(digits)


def write_key(path: Path, key: bytes) -> None:
    """Write a key that only its owner can read. An existing file is never replaced."""
    try:
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(f"{key.hex()}\n")
    except OSError as error:
        raise InputError(f"{path}: cannot be made: {(error.strerror or '').lower()}") from None
