"""What every text instrument gets from the line beneath it; the bath stands for them all."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotbed.devices import InstrumentError
from hotbed.devices.drivers.transport.instrument import Instrument
from hotbed.devices.drivers.transport.line import Dialect, Line, LineSpec
from hotbed.devices.emulators.wires import HAS_PSEUDO_TERMINALS
from support.peers import HASTY, connected, scripted

REPLIES = {b"RTU\r": b"C\r", b"RT\r": b"20.00C\r", b"RS\r": b"80.00C\r"}


def bath(changes, **keys):
    return scripted("bath", "ac200", {**REPLIES, **changes}, **keys)


@pytest.mark.parametrize("kind", ["socket", "visa", *["terminal"] * HAS_PSEUDO_TERMINALS])
def test_each_kind_of_port_takes_each_terminator(kind):
    with bath({b"RTU\r": b"C\n", b"RT\r": [b"20.00C\r\n", b"20.00C\n\r"]}, kind=kind) as (
        driver,
        _,
    ):
        assert driver.read_temperature() == pytest.approx(293.15)


@pytest.mark.parametrize("ending", [b"\r", b"\n", b"\r\n"])
def test_a_visa_socket_needs_no_second_try_whatever_ends_the_replies(ending):
    replies = {ask: reply.replace(b"\r", ending) for ask, reply in REPLIES.items()}
    with bath(replies, kind="visa", retries=0, timeout="2 s") as (driver, _):
        assert [driver.read_temperature(), driver.read_setpoint()] == pytest.approx(
            [293.15, 353.15]
        )


def test_gpib_without_its_library_says_what_to_install(monkeypatch):
    def no_library():
        raise ValueError("no backend")

    monkeypatch.setattr("pyvisa.ResourceManager", no_library)
    with (
        connected("bath", "ac200", port="GPIB0::24::INSTR", timeout=HASTY, retries=0) as driver,
        pytest.raises(InstrumentError, match="linux-gpib"),
    ):
        driver.read_temperature()


@pytest.mark.parametrize(
    "first", [None, b"2\xff.00C\r", b"90.00C\r", b"20.0", b"7" * 40_000], ids=lambda r: repr(r)[:12]
)
def test_one_bad_reply_changes_nothing(first):
    with bath({b"RT\r": [first, b"20.00C\r"]}, timeout=HASTY) as (driver, _):
        assert driver.read_temperature() == pytest.approx(293.15)


def test_late_replies_are_not_taken_for_the_next_question():
    late = [(0.3, b"20.00C\r"), b"20.00C\r"]
    with bath({b"RT\r": late}, timeout=HASTY, retries=20) as (driver, _):
        assert driver.read_temperature() == pytest.approx(293.15)
        assert driver.read_setpoint() == pytest.approx(353.15)


def test_silence_ends_in_an_error_that_names_device_wish_and_last_value():
    with bath({}, timeout=HASTY, retries=3) as (driver, peer):
        driver.read_temperature()
        peer.replies[b"RT\r"], peer.heard = None, []
        with pytest.raises(InstrumentError) as error:
            driver.read_temperature()
    assert error.match(r"AC200 bath on socket:.*awaited the temperature.*last value: 20.0 °C")
    assert peer.heard.count(b"RT\r") <= 4


def test_threads_do_not_get_each_others_replies():
    with bath({}, retries=0) as (driver, _), ThreadPoolExecutor(4) as pool:
        reads = [driver.read_temperature, driver.read_setpoint] * 50
        assert list(pool.map(lambda read: read(), reads)) == pytest.approx([293.15, 353.15] * 50)


def test_a_missing_port_is_an_instrument_error(tmp_path):
    with (
        connected("bath", "ac200", port=str(tmp_path / "tty"), timeout=HASTY, retries=0) as driver,
        pytest.raises(InstrumentError, match="the port failed"),
    ):
        driver.read_temperature()


@given(
    sound=st.lists(st.floats(19.9, 20.1), min_size=5, max_size=5),
    garbled=st.floats(-999, 999),
    at=st.integers(0, 3),
)
def test_one_garbled_reading_never_leaves_the_range_of_the_sound_ones(sound, garbled, at):
    readings = iter([*sound[:at], garbled, *sound[at:]])
    instrument = Instrument("bath", Line(LineSpec("unused", Dialect(), 1.0)), 1.0, 0)
    value = instrument.measure("it", lambda: next(readings), lambda a, b: b - a < 0.25, str)
    assert min(sound) <= value <= max(sound)
