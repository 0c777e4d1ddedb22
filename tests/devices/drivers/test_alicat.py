import pytest

from hotbed.devices import InstrumentError
from support.peers import HASTY, scripted

PSI = 6894.757


def controller(replies, unit="psi", **keys):
    return scripted("regulator", "alicat", replies, unit=unit, **keys)


@pytest.mark.parametrize(
    ("frame", "keys", "pascals"),
    [
        (b"A +014.70 +005.44\r", {}, 14.7 * PSI),
        (b"A +014.70 +005.44 LCK\r", {}, 14.7 * PSI),
        (b"A +014.70 +005.44 MOV VOV TOV\r", {"unit": "psia"}, 14.7 * PSI),
        (b"A +0.2000 +0.0000\r", {"unit": "barg"}, 121_325),
        (b"A +005.44 N2 +014.70\r", {"columns": ["setpoint", "other", "pressure"]}, 14.7 * PSI),
    ],
)
def test_polling(frame, keys, pascals):
    with controller({b"A\r": frame}, **keys) as (driver, peer):
        assert driver.read_pressure() == pytest.approx(pascals)
    assert peer.heard == [b"A\r"] * 2


@pytest.mark.parametrize(("psi", "command"), [(5.44, b"BS5.44\r"), (20, b"BS20\r"), (0, b"BS0\r")])
def test_a_setpoint_always_carries_its_letter(psi, command):
    frame = b"B +014.70 %+07.2f\r" % psi
    with controller({command: frame, b"B\r": frame}, unit_id="B") as (driver, peer):
        driver.set_pressure(psi * PSI)
    assert peer.heard == [command, b"B\r", b"B\r"]


@pytest.mark.parametrize(
    ("reply", "words"), [(b"?\r", "refused"), (b"A +014.70 +000.00\r", "setpoint source")]
)
def test_a_setpoint_that_is_not_accepted_is_an_error(reply, words):
    replies = {b"AS20\r": reply, b"A\r": b"A +014.70 +000.00\r"}
    with (
        controller(replies, timeout=HASTY) as (driver, _),
        pytest.raises(InstrumentError, match=words),
    ):
        driver.set_pressure(20 * PSI)


@pytest.mark.parametrize(
    ("tail", "words"),
    [(b"POV", "over its range"), (b"HLD", "on hold"), (b"+025.00", "expected the columns")],
)
def test_a_flag_or_an_unexpected_column_is_an_error(tail, words):
    with (
        controller({b"A\r": b"A +014.70 +005.44 " + tail + b"\r"}, timeout=HASTY) as (driver, _),
        pytest.raises(InstrumentError, match=words),
    ):
        driver.read_pressure()
