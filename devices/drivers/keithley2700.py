"""The Keithley 2700, which reads the sensor or the bridge. Untried on hardware."""

import logging
import math

from hotbed.devices.drivers.transport.line import fields
from hotbed.devices.drivers.transport.scpi import NUMBER, Refused, Scpi, reading

logger = logging.getLogger(__name__)

#: The manual's limit for one transfer over RS-232 is 100 readings.
CHUNK = 51
_BUFFER_FULL = 512
_MEASUREMENT_SUMMARY = 1
_COMMON = ["*RST", ":INIT:CONT OFF", ":TRAC:CLE", ":FUNC 'VOLT'", ":VOLT:DC:AVER:STAT OFF"]


class Meter:
    """Reads volts on a fixed range, singly or into its buffer with its own timestamps."""

    def __init__(self, scpi: Scpi, nplc: float, mains_Hz: float) -> None:
        self.scpi = scpi
        self._nplc, self._mains_Hz = nplc, mains_Hz
        self._autozero_can_stop = True

    def prepare_single(self, most_volts: float) -> None:
        self.scpi.configure([*self._setup(most_volts, self._nplc), ":FORM:ELEM READ"])

    def read_single(self) -> float:
        """One try: a new reading, and a second copy of it."""
        volts = self.scpi.line.ask(":READ?", _volts)

        def same(reply: str) -> None:
            if _volts(reply) != volts:
                raise ValueError("it differs from the first copy")

        self.scpi.line.ask(":FETC?", same)
        return volts

    def aperture_s(self, step_s: float) -> float:
        """How long one reading integrates: whole mains cycles, if one fits in half a step."""
        fitting = step_s * self._mains_Hz / 2
        return min(self._nplc, math.floor(fitting) or max(fitting, 0.01)) / self._mains_Hz

    def prepare_record(self, most_volts: float, count: int, step_s: float, link: bool) -> None:
        """Set up ``count`` readings, one for each Trigger Link pulse or else on a timer."""
        trigger = [":TRIG:SOUR EXT"] if link else [":TRIG:SOUR TIM", f":TRIG:TIM {step_s:.3f}"]
        self.scpi.configure(
            [
                *self._setup(most_volts, self.aperture_s(step_s) * self._mains_Hz),
                ":FORM:ELEM READ,TST",
                ":SYST:TST:TYPE REL",
                ":TRAC:TST:FORM ABS",
                ":TRAC:CLE:AUTO ON",
                f":TRAC:POIN {count}",
                ":TRAC:FEED SENS",
                ":TRAC:FEED:CONT NEXT",
                f":STAT:MEAS:ENAB {_BUFFER_FULL}",
                ":TRIG:DEL 0",
                f":TRIG:COUN {count}",
                *trigger,
            ]
        )
        if self._autozero_can_stop:
            try:
                self.scpi.configure([":SYST:AZER:STAT OFF"])
            except Refused as error:
                self._autozero_can_stop = False
                logger.warning("%s; autozero stays on, which slows short shots", error)

    def begin(self) -> float:
        """Start the record. Returns the time on the rig's clock."""
        return self.scpi.configure([":INIT"])

    def is_full(self) -> bool:
        return bool(self.scpi.status_byte() & _MEASUREMENT_SUMMARY)

    def read_chunk(self, first: int, count: int) -> tuple[tuple[float, float], ...]:
        """Stored (seconds since the first reading, volts) pairs."""

        def parse(reply: str) -> tuple[tuple[float, float], ...]:
            texts = [text.strip() for text in reply.split(",")]
            if len(texts) != 2 * count:
                raise ValueError(f"{len(texts) // 2} readings instead of {count}")
            return tuple(zip(map(_seconds, texts[1::2]), map(_volts, texts[::2]), strict=True))

        return self.scpi.query("its stored readings", f":TRAC:DATA:SEL? {first},{count}", parse)

    def _setup(self, most_volts: float, nplc: float) -> list[str]:
        return [":ABOR", *_COMMON, f":VOLT:RANG {most_volts:.4g}", f":VOLT:DC:NPLC {nplc:.3g}"]


def _volts(text: str) -> float:
    return reading(*fields(f"({NUMBER})(?:VDC)?", text))


def _seconds(text: str) -> float:
    return float(*fields(r"([-+]?\d+\.\d+)(?:SECS)?", text))
