import shutil
from contextlib import contextmanager
from xml.etree import ElementTree

import pytest
from openpyxl import load_workbook

from hotbed.core.errors import InputError
from hotbed.devices import InstrumentError
from hotbed.devices.clock import VirtualClock
from hotbed.devices.drivers.hotdisk import read_schedule
from support.emulated import SCHEDULE
from support.peers import connected, serving


class Program:
    """Gains a row with each schedule, unless it is broken."""

    def __init__(self, rows_gained=1):
        self.heard, self._rows, self._gained = b"", 4, rows_gained

    def receive(self, data, send):
        self.heard += data
        self._rows += self._gained * data.count(b"SCHED:INIT")
        if data.endswith(b"ROW:COUNT?\r\n"):
            send(b"%d\r\n" % self._rows)


@contextmanager
def program_in(folder, program):
    (folder / "mine.hseq").write_text(SCHEDULE)
    clock = VirtualClock()
    keys = {"schedule": "mine.hseq", "folder": "shared", "remote_folder": "D:\\prøver"}
    with (
        serving(program) as port,
        connected("bridge", "hotdisk", clock=clock, beside=folder, port=port, **keys) as driver,
    ):
        yield driver, clock


def test_a_shot_fills_in_the_schedule_starts_it_and_reads_the_export(tmp_path, data):
    program = Program()
    with program_in(tmp_path, program) as (driver, clock):
        driver.start(0.02, 80.0)
        (filled,) = (tmp_path / "shared").iterdir()
        values = {element.tag: element.text for element in ElementTree.parse(filled).iter()}
        shutil.copy(data / "hotdisk/simulated.xlsx", filled.with_name(f"{filled.stem}-1.xlsx"))
        while isinstance(shot := driver.poll(), float):
            clock.sleep(shot)
        driver.read_resistance()
    tags = ("HeatingPower", "HeatingTime", "NPLC", "DriftEnable")
    assert [values[tag] for tag in tags] == ["0.02", "80", "4", "true"]
    assert (tmp_path / "mine.hseq").read_text() == SCHEDULE
    path = f"D:\\prøver\\{filled.stem}"
    assert program.heard.decode().replace("ROW:COUNT?\r\n", "") == (
        f"SCHED:INIT {path}.hseq\r\nROW:SEL 5-5\r\nCALC:EXE\r\nEXPORT {path}-1.xlsx\r\n"
    )
    sheet = load_workbook(data / "hotdisk/simulated.xlsx")["T-t"]
    last_rise_K = [cell.value for cell in sheet[204] if cell.value is not None][-1]
    assert (shot.time_s[-1], shot.power_W[-1]) == pytest.approx((80.0, 0.02))
    assert shot.change[-1] == pytest.approx(0.0047 * last_rise_K)


@pytest.mark.parametrize(("rows", "words"), [(0, "a new row.*check the heater"), (1, "its export")])
def test_a_program_that_stalls_meets_a_deadline(tmp_path, rows, words):
    with program_in(tmp_path, Program(rows)) as (driver, clock):
        driver.start(0.02, 80.0)
        with pytest.raises(InstrumentError, match=words):
            for _ in range(1000):
                clock.sleep(max(driver.poll(), 20.0))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("power = 1", "not a schedule"),
        ("<Other/>", "not ScheduleSettings"),
        ("<ScheduleSettings/>", "HeatingPower appears 0 times"),
        ("<a>" * 60 + "</a>" * 60, "nested more than 50"),
        (" " * 1_000_001, "larger than"),
    ],
    ids=range(5),
)
def test_a_bad_schedule_is_refused(tmp_path, text, words):
    (tmp_path / "bad.hseq").write_text(text)
    with pytest.raises(InputError, match=f"bad.hseq: .*{words}"):
        read_schedule(tmp_path / "bad.hseq")
