"""The Keithley 2400, which heats the sensor. Untried on hardware."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from statistics import fmean
from typing import Literal

from hotbed.devices.drivers.transport.instrument import Miss
from hotbed.devices.drivers.transport.line import fields
from hotbed.devices.drivers.transport.scpi import NUMBER, Scpi, reading

MOST_AMPS = 1.05
# The most that the 1 A range allows.
MOST_VOLTS = 21.0
_SENSE_LIMIT_V = 2.0
_AT_LIMIT = 1 << 3 | 1 << 16
_TRIGGER_LINE = 2
_COMMON = ["*RST", ":SENS:FUNC 'VOLT','CURR'", ":FORM:ELEM VOLT,CURR,STAT"]


@dataclass(frozen=True)
class Drive:
    """A level to hold, and the most that the other quantity may reach."""

    function: Literal["CURR", "VOLT"]
    level: float
    limit: float

    @property
    def is_possible(self) -> bool:
        return self.level <= (MOST_AMPS if self.function == "CURR" else MOST_VOLTS)


@dataclass(frozen=True)
class Output:
    """What the source measured at its own terminals."""

    volts: float
    amps: float
    at_limit: bool


class Source:
    """A pulse runs in the instrument's trigger model, so it ends even if this process dies."""

    def __init__(self, scpi: Scpi, remote_sense: bool, mains_Hz: float) -> None:
        self.scpi = scpi
        self._common = [*_COMMON, f":SYST:RSEN {int(remote_sense)}"]
        self._mains_Hz = mains_Hz

    def prepare_sensing(self) -> None:
        """Set up for single readings at a small current, with the output off."""
        limit = f":SENS:VOLT:PROT {_SENSE_LIMIT_V:g}"
        self.scpi.configure([*self._common, ":SOUR:FUNC CURR", limit])

    def sense(self, amps: float, meanwhile: Callable[[], float]) -> tuple[Output, float]:
        """One try at passing a small current for just as long as ``meanwhile`` takes."""
        ask = self.scpi.line.ask
        output = ask(";".join([*_small_current(amps), ":READ?"]), _outputs)
        result = meanwhile()

        def same_and_off(reply: str) -> None:
            if _outputs(fields("(.*);0", reply)[0]) != output or len(output) != 1:
                raise ValueError("it differs from the first copy")

        ask(":FETC?;:OUTPUT 0;:OUTPUT?", same_and_off)
        return output[0], result

    def hold_small_current(self, amps: float) -> Output:
        """Leave a small current on."""
        self.scpi.configure([*_small_current(amps), ":INIT"])
        return self.fetch(1)

    def prepare_pulse(self, drive: Drive, cycles: int, step_s: float, link: bool) -> None:
        """Set up ``cycles`` source-delay-measure cycles, with the output off until ``fire``."""
        held, limited = drive.function, "VOLT" if drive.function == "CURR" else "CURR"
        limit = min(drive.limit, MOST_VOLTS if limited == "VOLT" else MOST_AMPS)
        # Volts and amps take one conversion each.
        nplc = min(max(step_s * self._mains_Hz / 4, 0.01), 1.0)
        delay_s = max(step_s - 2 * nplc / self._mains_Hz, 0.0)
        self.scpi.configure(
            [
                *self._common,
                f":SOUR:FUNC {held}",
                f":SENS:{limited}:PROT {limit:.4g}",
                f":SENS:{limited}:RANG {limit:.4g}",
                f":SOUR:{held}:RANG {drive.level:.6g}",
                f":SOUR:{held} {drive.level:.6g}",
                f":SENS:VOLT:NPLC {nplc:.3g}",
                ":SYST:AZER:STAT 0",
                f":SOUR:DEL {delay_s:.5f}",
                f":TRIG:COUN {cycles}",
                ":SOUR:CLE:AUTO 1",
                ":SOUR:CLE:AUTO:MODE TCO",
                *([f":TRIG:OLIN {_TRIGGER_LINE}", ":TRIG:OUTP SOUR"] if link else []),
            ]
        )

    def fire(self) -> None:
        """Start the pulse. Sent once: the readings will show whether it arrived."""
        with suppress(Miss):
            self.scpi.line.send(":INIT")

    def is_on(self) -> bool:
        return (
            self.scpi.query("its output state", ":OUTPUT?", lambda r: int(*fields("([01])", r)))
            == 1
        )

    def fetch(self, count: int) -> Output:
        """The mean of the last ``count`` readings."""

        def parse(reply: str) -> tuple[Output, ...]:
            if len(outputs := _outputs(reply)) != count:
                raise ValueError(f"{len(outputs)} readings instead of {count}")
            return outputs

        # The first reading of a pulse is taken while the output settles.
        outputs = self.scpi.query("its readings", ":FETC?", parse)[count > 1 :]
        return Output(
            fmean(output.volts for output in outputs),
            fmean(output.amps for output in outputs),
            any(output.at_limit for output in outputs),
        )

    def off(self) -> None:
        """Switch the output off and confirm it, whatever the instrument was left doing."""

        def cut() -> None:
            # A query queued behind a running pulse would hold up the abort.
            self.scpi.line.send(":ABOR", clear_first=True)
            self.scpi.line.send(":OUTPUT 0")
            self.scpi.line.ask(":OUTPUT?", lambda reply: fields("0", reply))

        # Unlike any other write, this is repeated unasked: a source that missed the abort
        # answers nothing until its pulse is over.
        self.scpi.read("its output to be off", cut, lambda _: "off")


def _small_current(amps: float) -> list[str]:
    # The level travels with the switch, so that no level left by anyone else is switched on.
    return [":SOUR:FUNC CURR", f":SOUR:CURR {amps:.6g}", ":OUTPUT 1"]


def _outputs(reply: str) -> tuple[Output, ...]:
    numbers = [reading(*fields(f"({NUMBER})", text)) for text in reply.split(",")]
    if len(numbers) % 3 or not all(0 <= status < 2**24 for status in numbers[2::3]):
        raise ValueError
    triples = zip(numbers[::3], numbers[1::3], numbers[2::3], strict=True)
    return tuple(Output(v, i, bool(int(status) & _AT_LIMIT)) for v, i, status in triples)
