import os

import pytest

from hotbed.core.errors import InputError
from hotbed.devices import InstrumentError, load_rig
from hotbed.devices.emulators.wires import HAS_PSEUDO_TERMINALS
from support.emulated import hardware
from support.peers import HASTY, Peer, connected, scripted, serving
from support.rigs import rig_settings


def frame(text):
    """An RTU frame, with its CRC low byte first."""
    data, crc = bytes.fromhex(text), 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return data + crc.to_bytes(2, "little")


# As printed in the relay board's manual.
RELAY_0_ON = bytes.fromhex("01 05 00 00 FF 00 8C 3A")
RELAY_0_OFF = frame("01 05 00 00 00 00")
READ = frame("01 01 00 00 00 01")
ON, OFF = frame("01 01 01 01"), frame("01 01 01 00")


def relay(replies, **keys):
    return scripted("switch", "modbus", replies, coil=0, **keys)


@pytest.mark.parametrize(
    ("inverted", "command", "state"), [(False, RELAY_0_ON, ON), (True, RELAY_0_OFF, OFF)]
)
def test_a_coil_is_written_once_and_read_back(inverted, command, state):
    with relay({command: command, READ: state}, inverted=inverted) as (driver, peer):
        driver.switch(True)
        assert driver.is_on()
    assert peer.heard == [command, READ, READ]


def test_a_write_whose_echo_is_lost_is_not_sent_again():
    with relay({RELAY_0_ON: None, READ: ON}, timeout=HASTY) as (driver, peer):
        driver.switch(True)
    assert peer.heard.count(RELAY_0_ON) == 1


def test_an_adapters_echo_is_not_taken_for_the_boards():
    replies = {RELAY_0_ON: RELAY_0_ON * 2, READ: READ + ON}
    with relay(replies, echo=True, retries=0, timeout="2 s") as (driver, _):
        driver.switch(True)
        assert driver.is_on()


@pytest.mark.skipif(not HAS_PSEUDO_TERMINALS, reason="needs a pseudo-terminal")
def test_two_stop_bits_reach_the_port():
    import termios

    with (
        serving(Peer({READ: ON}), "terminal") as port,
        connected("switch", "modbus", port=port, coil=0, stop_bits=2) as driver,
    ):
        assert driver.is_on()
        line = os.open(port, os.O_RDONLY | os.O_NOCTTY)
        control = termios.tcgetattr(line)[2]
        os.close(line)
    assert control & termios.CSTOPB


def test_a_bad_checksum_is_read_again():
    spoilt = ON[:-2] + OFF[-2:]
    with relay({READ: [spoilt, spoilt, OFF]}, timeout=HASTY) as (driver, _):
        assert not driver.is_on()


def test_a_modbus_exception_is_put_in_words():
    with (
        relay({READ: frame("01 81 02")}, timeout=HASTY) as (driver, _),
        pytest.raises(InstrumentError, match=r"relay board 1 .*no such coil"),
    ):
        driver.is_on()


def test_one_coil_cannot_serve_two_devices():
    # Building a rig opens no port.
    with pytest.raises(InputError, match="coil 5 is given to two devices"):
        load_rig(rig_settings(hardware(), valves={"vent": {"coil": 5}}))


@pytest.mark.parametrize(
    ("keys", "words"), [({"coil": 255}, "every relay"), ({"port": "ASRL1::INSTR"}, "not VISA")]
)
def test_settings_that_cannot_work_are_refused(keys, words):
    with pytest.raises(ValueError, match=words):
        rig_settings(hardware(), pump=keys)
