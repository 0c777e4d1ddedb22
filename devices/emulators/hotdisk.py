"""The Hot Disk program, as far as its one public client shows it."""

import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hotbed.core.errors import InputError
from hotbed.core.units import ZERO_CELSIUS_K
from hotbed.devices.drivers.hotdisk import read_schedule
from hotbed.devices.emulators.clock import EventClock
from hotbed.devices.emulators.text import TextInstrument
from hotbed.devices.sim import SimulatedRig
from hotbed.devices.sim.sensor import Array

_DRIFT_S = 40.0
_DRIFT_TIMES = np.linspace(0.0, _DRIFT_S, 101)
# The program's own figure, right only near room temperature.
_TCR = 0.0047
_TIMES_S = (1, 2, 3, 5, 10, 20, 40, 80, 160, 320, 640, 1280, 2560)
_NPLC = {2: 0.5, 3: 0.75, 5: 1.0, 10: 2.0, 20: 4.0}


@dataclass(frozen=True)
class _Row:
    power_W: float
    temperature_K: float
    r0_ohm: float
    drift_K: Array
    time_s: Array
    rise_K: Array


class HotDiskEmulator(TextInstrument):
    """Reads and writes only inside ``folder``. Error replies are unknown, so it gives none.

    What the real one makes of an odd schedule is unknown too. This one takes the nearest heating
    time in its list, and runs nothing if the NPLC does not go with that.
    """

    ending = b"\r\n"
    reply_ending = "\r\n"

    def __init__(self, sim: SimulatedRig, clock: EventClock, folder: Path) -> None:
        self._sim, self._clock, self._folder = sim, clock, folder.resolve()
        self._rows: list[_Row] = []
        self._selected = slice(0)
        self._busy = False

    def answer(self, command: str) -> str | None:
        header, _, parameter = command.partition(" ")
        with suppress(InputError, OSError, ValueError):
            match header:
                case "ROW:COUNT?":
                    return str(len(self._rows))
                case "SCHED:INIT" if not self._busy:
                    self._begin(self._path(parameter))
                case "ROW:SEL":
                    first, last = map(int, parameter.split("-"))
                    self._selected = slice(first - 1, last)
                case "EXPORT":
                    self._export(self._path(parameter))
        return None

    def _path(self, text: str) -> Path:
        if (path := Path(text).resolve()).parent != self._folder:
            raise ValueError("outside the emulator's folder")
        return path

    def _begin(self, path: Path) -> None:
        schedule, sensor = read_schedule(path), self._sim.sensor
        power_W, duration_s = (
            float(schedule.findtext(f".//{{*}}{tag}", ""))
            for tag in ("HeatingPower", "HeatingTime")
        )
        if not (0 < power_W < math.inf and 0 < duration_s < math.inf):
            raise ValueError("no power or no time")
        duration_s = min(_TIMES_S, key=lambda offered: abs(math.log(offered / duration_s)))
        nplc = schedule.findtext(".//{*}NPLC")
        if nplc and float(nplc) != _NPLC.get(duration_s, float(nplc)):
            raise ValueError("the NPLC does not go with the time")
        kept = slice(0 if schedule.findtext(".//{*}DriftEnable") == "false" else None)
        fired_at = self._clock.now() + _DRIFT_S

        def heat() -> None:
            # The program's balanced bridge holds the power constant.
            sensor.drive(math.sqrt(power_W / sensor.resistance(fired_at)[0]), feedback=0.0)

        def finish() -> None:
            time_s = np.linspace(0.0, duration_s, 201)[1:]
            drift = sensor.resistance(fired_at - _DRIFT_S + _DRIFT_TIMES)
            heated, r0_ohm = sensor.resistance(fired_at + time_s), float(drift[-1])
            sensor.drive(0.0)
            self._busy = False
            if np.isfinite(heated).all():
                drift_K, rise_K = ((ohm / r0_ohm - 1) / _TCR for ohm in (drift, heated))
                bed_K = self._sim.bed_temperature_K
                self._rows.append(_Row(power_W, bed_K, r0_ohm, drift_K[kept], time_s, rise_K))

        self._busy = True
        self._clock.plan(self, fired_at, heat)
        self._clock.plan(self, fired_at + duration_s, finish)

    def _export(self, path: Path) -> None:
        from openpyxl import Workbook

        book = Workbook(write_only=True)
        rows = {f"emulated_Row{n}.0.0": row for n, row in enumerate(self._rows[self._selected], 1)}
        results, parameters = book.create_sheet("Results"), book.create_sheet("Parameters")
        keys = ["File", "Description", "Sample ID", "Temperature"]
        results.append(["Results :", None, "Entries:", len(rows)])
        results.append([*keys, "Th.Conductivity", "Disk Res."])
        parameters.append(["Parameters :"])
        parameters.append([*keys, "Outp.power.", "Meas.time", "Radius", "TCR", "Disk Type"])
        sensor = self._sim.sensor_design
        disk = [1e3 * sensor.radius_m, _TCR, f"Kapton {sensor.design} "]
        for name, row in rows.items():
            key = ["emulated.hotb", name, "emulated", row.temperature_K - ZERO_CELSIUS_K]
            results.append([*key, "NaN", row.r0_ohm])
            parameters.append([*key, 1e3 * row.power_W, row.time_s[-1], *disk])
        drifts = [(_DRIFT_TIMES[: len(row.drift_K)], row.drift_K) for row in rows.values()]
        for title, heading, curves in (
            ("T-t", "Temp", [(row.time_s, row.rise_K) for row in rows.values()]),
            ("T(drift)", "Temp drift", drifts),
        ):
            sheet = book.create_sheet(title)
            sheet.append([f"{heading} graph :"])
            sheet.append([None, *["emulated", None] * len(rows)])
            sheet.append([None, *(cell for name in rows for cell in (name, None))])
            sheet.append(["Point nr.", *["Time", heading] * len(rows)])
            columns = [column.tolist() for curve in curves for column in curve]
            for point, cells in enumerate(zip(*columns, strict=True), start=1):
                sheet.append([point, *cells])
        book.save(path)
