"""The driver, the emulated radios, and the frames between them."""

import random
from contextlib import closing

import pytest
from digi.xbee.models.address import XBee16BitAddress, XBee64BitAddress
from digi.xbee.models.status import ModemStatus
from digi.xbee.packets import common

from haulage.radio.air import Air, Cable, Channel
from haulage.radio.frames import BROADCAST, Datagram, Family, Splitter
from haulage.radio.module import Module
from haulage.radio.terminals import Terminals
from haulage.radio.xbee import XBee

AWKWARD = b"\x7e\x7d\x11\x13\x7e\x00\x02"
NOBODY = XBee16BitAddress.UNKNOWN_ADDRESS


class Bench:
    def __init__(self, family=Family.DIGIMESH, mode=1, baud=115200, radios=2, **channel):
        self.modules = [Module(number, family, mode, baud) for number in range(radios)]
        self.air, self.now_s = Air(self.modules, Channel(**channel), 0), 0.0
        self.cables = [Cable(module) for module in self.modules]
        self.radios = [XBee("port", 115200, cable.open) for cable in self.cables]
        self.run(1.0)

    def run(self, seconds):
        """Return what the second radio receives."""
        received = []
        for _ in range(round(seconds / 0.01)):
            self.now_s += 0.01
            self.air.advance(self.now_s)
            for cable in self.cables:
                cable.now_s = self.now_s
            received += [radio.poll(self.now_s) for radio in self.radios][1]
        return received

    def set(self, number, command, value):
        self.cables[number].write(common.ATCommPacket(0, command, bytearray(value)).output())

    def status_of(self, address, size):
        """Send past the driver, which would refuse, and return the radio's own verdict."""
        to = XBee64BitAddress(address.to_bytes(8))
        self.cables[0].write(common.TransmitPacket(9, to, NOBODY, 0, 0, bytearray(size)).output())
        self.air.advance(self.now_s + 1)
        (packet,) = Splitter().feed(0, self.modules[0].read(self.now_s + 1))
        return packet.transmit_status.name


def received_frame(payload, escaped):
    sender = XBee64BitAddress(bytes(8))
    return bytes(common.ReceivePacket(sender, NOBODY, 1, bytearray(payload)).output(escaped))


def test_frames_are_found_as_digis_guide_writes_them():
    (plain,) = Splitter().feed(0, bytes.fromhex("7e 0004 08 01 4150 65"))
    (escaped,) = Splitter(escaped=True).feed(0, bytes.fromhex("7e 0004 08 7d31 4150 55"))
    assert (plain.command, plain.frame_id, escaped.frame_id) == ("AP", 1, 0x11)


@pytest.mark.parametrize("escaped", [False, True])
def test_every_whole_frame_is_found_among_noise_and_half_frames(escaped):
    rng, stream, sent = random.Random(1), b"", []
    for _ in range(400):
        sent.append(rng.randbytes(rng.randint(1, 30)) + AWKWARD)
        half = received_frame(b"half a frame", escaped)[: rng.randint(1, 12)]
        noise = rng.choice([b"", half, bytes(rng.choices(AWKWARD, k=5)), rng.randbytes(9)])
        stream += noise + received_frame(sent[-1], escaped)
    splitter, packets, at = Splitter(escaped), [], 0
    while at < len(stream):
        packets += splitter.feed(at / 10_000, stream[at : (at := at + rng.randint(1, 40))])
    for second in range(10, 30):
        packets += splitter.feed(second, b"")
    found = [bytes(packet.rf_data) for packet in packets]
    # In mode 1, half a frame and what follows it pass the one-byte checksum once in 256 times.
    assert sum(payload in found for payload in sent) >= (400 if escaped else 397)


@pytest.mark.parametrize("family", Family)
@pytest.mark.parametrize("mode", [1, 2])
def test_fuzzed_frames_with_a_true_checksum_harm_neither_driver_nor_radio(family, mode):
    rng, bench = random.Random(2), Bench(family, mode)
    for _ in range(600):
        data = bytes([rng.choice(b"\0\1\x08\x10\x80\x81\x88\x89\x8b\x90\x91\x55")])
        data += rng.randbytes(rng.randint(0, 24))
        frame = b"\x7e" + len(data).to_bytes(2) + data + bytes([255 - sum(data) % 256])
        bench.cables[0].write(frame)
        bench.modules[1]._put(bench.now_s, frame)
        bench.run(0.01)
    bench.run(3.0)
    bench.radios[0].send(Datagram(bench.radios[1].address, AWKWARD))
    assert bench.run(1.0) == [(bench.radios[0].address, AWKWARD)]


@pytest.mark.parametrize(
    ("family", "setting"), [(Family.IEEE_802_15_4, ("MY", b"\0\7")), (Family.ZIGBEE, ("AO", b"\1"))]
)
def test_short_addresses_and_explicit_frames_can_be_answered(family, setting):
    bench = Bench(family)
    bench.set(1, *setting)
    bench.radios[1].send(Datagram(BROADCAST, b"who"))
    bench.air.advance(2.0)
    bench.cables[0].now_s = 2.0
    ((address, _),) = bench.radios[0].poll(2.0)
    bench.radios[0].send(Datagram(address, b"me"))
    assert [payload for _, payload in bench.run(2.0)] == [b"me"]


@pytest.mark.parametrize(
    ("mode", "baud", "message"),
    [
        (0, 115200, "is in transparent mode; set AP=1"),
        (1, 9600, "is at 9600 baud, not 115200"),
        (0, 9600, "transparent mode, and at 9600 baud"),
        (1, 1200, "no XBee answers"),
    ],
)
def test_a_wrong_mode_or_baud_rate_is_named(mode, baud, message):
    bench = Bench(mode=mode, baud=baud)
    bench.run(25.0)
    assert (bench.radios[0].family, bench.radios[0].room) == (None, 0)
    assert message in bench.radios[0].fault


def test_range_air_time_and_loss():
    bench = Bench(bits_per_s=9600.0, loss=0.5)
    for _ in range(100):
        bench.radios[0].send(Datagram(BROADCAST, bytes(60)))
    assert 15 < len(bench.run(5.0)) < 35  # There is time for 50.
    bench.run(10.0)
    bench.modules[1].position = 301.0, 0.0
    bench.radios[0].send(Datagram(bench.radios[1].address, b"far"))
    assert (bench.run(1.0), bench.radios[0].counts["undelivered"]) == ([], 1)


def test_factory_802_15_4_radios_share_a_short_address_and_are_still_told_apart():
    assert Module(0, Family.IEEE_802_15_4, 1).short_address == 0
    bench = Bench(Family.IEEE_802_15_4, radios=3)
    for _ in range(2):
        bench.radios[2].send(Datagram(BROADCAST, b"who"))
        ((address, _),) = bench.run(1.0)
        assert address == bench.radios[2].address
        bench.set(2, "MY", bytes(2))  # It is switched off and on.
        bench.modules[2]._announce(bench.now_s, ModemStatus.HARDWARE_RESET)
        bench.run(1.0)
    bench.radios[0].send(Datagram(address, b"for the third"))
    assert (bench.run(1.0), bench.radios[2].counts["received"]) == ([], 1)


def test_a_zigbee_radio_is_not_ready_until_it_has_joined():
    bench = Bench(Family.ZIGBEE)
    for module in bench.modules:
        module.leave(bench.now_s)
    bench.run(1.0)
    assert "has not joined a network (AI=0x21): it finds no coordinator" in bench.radios[1].fault
    assert bench.radios[1].room == 0
    bench.set(0, "CE", b"\1")
    bench.run(4.0)
    bench.radios[0].send(Datagram(bench.radios[1].address, b"hello"))
    assert (len(bench.run(1.0)), bench.radios[1].fault) == (1, "")


def test_a_joined_router_whose_coordinator_has_gone_says_so():
    bench = Bench(Family.ZIGBEE)
    bench.run(11.0)
    assert [radio.has_coordinator for radio in bench.radios] == [True, True]
    assert bench.radios[0].counts["received"] == bench.radios[1].counts["sent"] == 0
    bench.modules[0].position = 1000.0, 0.0
    bench.radios[1].probe()
    bench.run(1.0)
    assert "no coordinator answers" in bench.radios[1].warning


@pytest.mark.parametrize(("is_heard", "frames"), [(True, 5), (False, 20)])
def test_frames_that_go_undelivered_are_a_warning_until_one_arrives(is_heard, frames):
    bench = Bench()
    for _ in range(frames):
        assert bench.radios[0].warning == ""
        bench.modules[1].position = 1000.0, 0.0
        bench.radios[0].send(Datagram(bench.radios[1].address, b"lost"))
        bench.run(0.1)
        bench.modules[1].position = 0.0, 0.0
        if is_heard:
            bench.radios[1].send(Datagram(BROADCAST, b"beacon"))
            bench.run(0.1)
    assert f"the last {frames} frames went undelivered (network ack" in bench.radios[0].warning
    bench.radios[0].send(Datagram(bench.radios[1].address, b"found"))
    assert (len(bench.run(0.1)), bench.radios[0].warning) == (1, "")


def test_payload_limits():
    zigbee, mesh = Bench(Family.ZIGBEE), Bench(Family.DIGIMESH)
    assert zigbee.status_of(zigbee.radios[1].address, 255) == "SUCCESS"
    assert zigbee.status_of(BROADCAST, 85) == "PAYLOAD_TOO_LARGE"
    assert [mesh.status_of(BROADCAST, size) for size in (73, 74)] == [
        "SUCCESS",
        "PAYLOAD_TOO_LARGE",
    ]
    assert [zigbee.status_of(BROADCAST, 9) for _ in range(9)][7:] == ["SUCCESS", "RESOURCE_ERROR"]
    with pytest.raises(ValueError, match="65 bytes"):
        mesh.radios[0].send(Datagram(BROADCAST, bytes(66)))


def test_the_driver_outlives_an_unplugged_adapter(tmp_path):
    link, steps = tmp_path / "ttyUSB0", iter(range(10**6))
    radio = XBee(str(link), 57600)

    def run(terminals=None):
        for _ in range(60):
            now_s = next(steps) / 10
            radio.poll(now_s)
            if terminals:
                terminals.listen(now_s)
                terminals.deliver(now_s + 0.05)

    run()
    assert "no such file or directory; is the adapter plugged in" in radio.fault
    for family, mode in ((Family.ZIGBEE, 2), (Family.IEEE_802_15_4, 1)):
        with closing(Terminals(Air([Module(0, family, mode, 57600)], Channel(), 0))) as terminals:
            link.symlink_to(terminals.ports[0])
            run(terminals)
            assert (radio.family, radio.api_mode, radio.fault) == (family, mode, "")
            link.unlink()
        run()
        assert (radio.family, "plugged in" in radio.fault) == (None, True)
