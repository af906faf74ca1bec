"""A vehicle interface for a controller that speaks JSON over UDP.

    ros2 launch haulage_bringup truck.launch.py truck:=truck1 \
        vehicle:=examples.vehicle_interface:JsonOverUdp
"""

import json
import socket
from contextlib import suppress
from dataclasses import asdict

from haulage.interfaces import Chassis, DriveCommand, VehicleHost, VehicleInterface, VehicleReading


class JsonOverUdp(VehicleInterface):
    """The controller answers each datagram with its readings, and brakes when none comes.

    Any datagram makes it answer, so an empty one asks for the first reading.
    """

    def __init__(self, host: VehicleHost) -> None:
        super().__init__(host)
        address = host.setting("controller_host", "127.0.0.1", "The controller's address.")
        port = host.setting("controller_port", 9100, "Its UDP port.")
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._socket.connect((address, port))

    def send(self, command: DriveCommand, enabled: bool) -> None:
        self._socket.send(json.dumps(asdict(command) | {"enabled": enabled}).encode())

    def read(self, now_s: float) -> VehicleReading | None:
        newest = b""
        with suppress(BlockingIOError):
            while True:
                newest = self._socket.recv(1024)
        if not newest:
            self._socket.send(b"")
            return None
        try:
            said = json.loads(newest)
            chassis = Chassis(float(said["steering"]), float(said["payload"]), float(said["speed"]))
            return VehicleReading(now_s, chassis, "its switch is at manual" * bool(said["manual"]))
        except (ValueError, KeyError, TypeError) as error:
            raise OSError(f"the controller's answer cannot be read: {error!r}") from None

    def close(self) -> None:
        self._socket.close()
