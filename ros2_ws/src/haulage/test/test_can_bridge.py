"""The CAN bridge, against frames that are written out by hand from J1939's layouts."""

import shutil
from types import SimpleNamespace

import can
import pytest
from hypothesis import given
from hypothesis import strategies as st

from haulage.errors import InputError
from haulage.messages import DriveCommand
from haulage.sim.world.can_controller import CanController
from haulage.sim.world.drive_by_wire import DriveByWire
from haulage.vehicle.can_bridge import CanBridge
from haulage.vehicle.can_codec import crc8
from haulage.vehicle.can_mapping import SHIPPED, CanMapping

SOUND = {
    0x18FEF100: "FF 00 24 FF FF FF FF FF",  # 36 km/h
    0x18F00503: "FF FF FF 7F FF FF FF FF",  # second gear
    0x18F00913: "7F 85 FF FF FF FF FF FF",  # the steering wheel 2 rad to the left
    0x0CF00300: "FF 00 FF FF FF FF FF FF",
    0x18F0010B: "FF 00 FF FF FF FF FF FF",
    0x18FEFC21: "FF 7D FF FF FF FF FF FF",  # half a tank
}
STATUS, DM1 = 0x0CFF1180, 0x18FECA00
MAPPING = CanMapping()


class Truck:
    def __init__(self, **settings):
        self.now_s, self.count, self.is_plugged = 0.0, 0, True
        self.bus = can.Bus(id(self), "virtual")
        host = SimpleNamespace(
            is_simulated=True,
            setting=lambda name, default, _: settings.get(name, default),
            open_can=self._open,
        )
        self.bridge = CanBridge(host)

    def _open(self, *_):
        if not self.is_plugged:
            raise OSError("No such device")
        self.end = can.Bus(id(self), "virtual")
        return self.end

    def send(self, frame_id, text):
        self.bus.send(can.Message(arbitration_id=frame_id, data=bytes.fromhex(text)))

    def read(self, changes=(), flags=0, step=1, damage=0):
        """Send each message once, with 290 t on board. A change to None leaves one out."""
        self.now_s, self.count = self.now_s + 0.1, (self.count + step) % 16
        status = bytes([0x48, 0x71, flags, 0xFF, 0xFF, 0xFF, self.count << 4 | 0xF])
        frames = SOUND | {STATUS: (status + bytes([crc8(status) ^ damage])).hex()} | dict(changes)
        for frame_id, text in frames.items():
            if text:
                self.send(frame_id, text)
        return self.bridge.read(self.now_s)


@pytest.fixture
def truck():
    yield (truck := Truck())
    truck.bridge.close()
    truck.bus.shutdown()


def test_the_crc_has_the_check_value_of_sae_j1850():
    assert crc8(b"123456789") == 0x4B


def test_it_reads_j1939(truck):
    _, chassis, manual, fuel = truck.read()
    assert (chassis.speed_mps, chassis.payload_t, fuel) == pytest.approx((10, 290, 0.5))
    assert chassis.steering_rad == pytest.approx(0.1, abs=1e-4)
    assert (chassis.fault, manual, truck.bridge.warning) == ("", "", "")
    assert truck.bridge.read(truck.now_s + 0.05) is None


@pytest.mark.parametrize(
    ("gear", "rolls_back", "sign"), [("7C", 0, -1), ("7E", 1, -1), ("7C", 1, 1), ("7D", 0, 1)]
)
def test_the_speed_has_the_sign_of_the_motion(truck, gear, rolls_back, sign):
    reading = truck.read({0x18F00503: f"FFFFFF{gear}FFFFFFFF"}, flags=rolls_back)
    assert reading.chassis.speed_mps == pytest.approx(10 * sign)


def test_a_priority_does_not_matter_and_a_source_does(truck):
    reading = truck.read({0x18FEF100: None, 0x0CFEF100: "FF0012FFFFFFFFFF", 0x18FEF117: "00" * 8})
    assert reading.chassis.speed_mps == pytest.approx(5)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"changes": {0x18FEF100: "FF" * 8}}, "WheelBasedVehicleSpeed is not available"),
        ({"changes": {0x18F00913: "00FE" + "FF" * 6}}, "SteeringWheelAngle is not available"),
        ({"changes": {0x18F00913: None}}, "VDC2 is not received"),
        ({"changes": {0x18F0010B: "FF"}}, "EBC1 is too short"),
        ({"damage": 1}, "DriveStatus has a wrong checksum"),
        ({"step": 0}, "DriveStatus has a counter that stands still"),
        ({"step": 7}, "DriveStatus has a counter that jumps"),
    ],
)
def test_a_bad_message_ends_the_readings_and_is_named(truck, fault, cause):
    truck.read()
    with pytest.raises(OSError, match=cause):
        [truck.read(**fault) for _ in range(4)]


def test_one_damaged_frame_is_only_a_warning(truck):
    truck.read()
    truck.read(damage=1)
    assert truck.read().chassis.payload_t == pytest.approx(290)
    assert truck.bridge.warning == "DriveStatus has a wrong checksum in 1 of its frames"


def test_a_red_stop_lamp_is_a_fault_and_an_amber_one_a_warning(truck):
    assert not truck.read({DM1: "04FF 6E00 00 01 FFFF"}).chassis.fault
    assert truck.bridge.warning == "controller 0 reports SPN 110 FMI 0"
    two_codes = {
        0x1CECFF00: "20 0A00 02 FF CAFE00",
        0x1CEBFF00: "01 10FF 6400 01 01 00",
    }
    truck.read(two_codes)
    fault = truck.read({0x1CEBFF00: "02 F0 FF 01 FFFFFFFF"}).chassis.fault
    assert fault == "controller 0 reports SPN 100 FMI 1, SPN 520192 FMI 31"
    assert not truck.read({DM1: "00FF 00000000 FFFF"}).chassis.fault


def test_a_pedal_takes_control_until_the_mode_switch_has_been_at_manual(truck):
    pressed = "the brake pedal was pressed"
    assert truck.read({0x18F0010B: "FF40FFFFFFFFFFFF"}).manual_override == pressed
    assert truck.read().manual_override == pressed
    assert truck.read(flags=4).manual_override == "the mode switch is at manual"
    assert truck.read().manual_override == ""


def test_a_command_is_one_frame_with_a_counter_and_a_checksum(truck):
    for count in range(1, 20):
        truck.bridge.send(DriveCommand(-0.1, 0.5, 0.0, 1.0, reverse=True), True)
        frame = truck.bus.recv(0)
        assert frame.arbitration_id == 0x0CFF102A
        assert frame.data[:7].hex() == f"18fcf401807e{count % 16:x}d"
        assert frame.data[7] == crc8(frame.data[:7])


@given(st.floats(-1, 1), st.lists(st.floats(0, 1), min_size=3, max_size=3), st.booleans())
def test_the_simulated_truck_gets_what_was_sent(truck, steering_rad, pedals, reverse):
    wire, command = DriveByWire(), DriveCommand(steering_rad, *pedals, reverse)
    controller = CanController(MAPPING, truck.bus, wire)
    truck.bridge.send(command, True)
    controller.receive(0.0)
    assert controller.has(command, 0.0)
    assert wire.command(0.1).throttle == pytest.approx(command.throttle, abs=0.001)


@pytest.mark.parametrize("fault", ["repeated", "damaged", "silent", "disabled"])
def test_the_simulated_truck_brakes_without_sound_commands(truck, fault):
    wire = DriveByWire()
    controller = CanController(MAPPING, truck.bus, wire)
    truck.bridge.send(DriveCommand(throttle=1.0), True)
    controller.reader.on_frame(first := truck.bus.recv(0), 0.0)
    controller.receive(0.0)
    assert wire.command(0.0).throttle == 1
    for now_s in (0.1, 0.2, 0.3):
        truck.bridge.send(DriveCommand(throttle=1.0), fault != "disabled")
        frame = truck.bus.recv(0)
        frame.data[0] ^= fault == "damaged"
        if fault != "silent":
            controller.reader.on_frame(first if fault == "repeated" else frame, now_s)
        controller.receive(now_s)
    assert wire.command(0.3) == DriveCommand(0.0, 0.0, 1.0, 1.0)


def test_a_bus_that_fails_is_opened_again(truck):
    truck.read()
    truck.end.shutdown()
    truck.is_plugged = False
    with pytest.raises(OSError, match="the CAN bus can0 has failed"):
        truck.read()
    with pytest.raises(OSError, match="can0 cannot be opened: No such device"):
        truck.read()
    truck.is_plugged, truck.now_s = True, 2.0
    with pytest.raises(OSError, match="is not received"):
        truck.read(step=0)
    assert truck.read().chassis.speed_mps == pytest.approx(10)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "format"),
        ('dbc = "j1939.dbc"', 'dbc = "j1939.toml"', "not a valid DBC"),
        ("DriveCommand.Throttle", "DriveCommand.Trottle", "command.throttle: .*'Throttle'"),
        ("CCVS1.Wheel", "CCVS.Wheel", "no message 'CCVS'"),
        ('Throttle", scale = 0.01', 'Throttle", scale = 0.001', "must carry 1000"),
        ("DriveCommand.Retarder", "DriveCommand.Throttle", "Throttle is used twice"),
        ("enable = ", "# enable = ", "Enable is sent, and needs a value"),
        ("DriveCommand = ", "# DriveCommand = ", "needs a counter and a checksum"),
        ('checksum = "Checksum"', 'checksum = "Counter"', "one whole byte"),
        ('reverse = { signal = "ETC2', '# "', "has no sign"),
        ("below = 0", "below = 0, above = 1", "one of equals, above and below"),
        ('"the mode switch', '# "', "manual_override"),
    ],
)
def test_a_bad_mapping_is_refused_with_its_cause(tmp_path, old, new, message):
    shutil.copy(SHIPPED.with_suffix(".dbc"), tmp_path)
    (path := tmp_path / SHIPPED.name).write_text(SHIPPED.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        CanMapping(path)


def test_a_takeover_counts_while_another_signal_has_failed(truck):
    truck.read()
    with pytest.raises(OSError, match="SteeringWheelAngle is not available"):
        truck.read({0x18F00913: "FF" * 8, 0x18F0010B: "FF40FFFFFFFFFFFF"})
    truck.bridge.send(DriveCommand(brake=1.0), True)
    assert truck.bus.recv(0).data[6] & 3 == 0
    assert truck.read().manual_override == "the brake pedal was pressed"


def test_a_truck_in_park_is_read(truck):
    assert truck.read({0x18F00503: "FFFFFFFBFFFFFFFF"}).chassis.fault == ""
