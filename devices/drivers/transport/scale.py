"""The unit that an instrument counts in."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator

from hotbed.core.errors import InputError
from hotbed.core.units import ATMOSPHERE_PA, to_si


@dataclass(frozen=True)
class Scale:
    """Turns an instrument's numbers into SI, and back."""

    zero: float
    step: float

    @classmethod
    def of(cls, unit: str, kind: str) -> "Scale":
        zero = to_si(f"0 {unit}", kind)
        return cls(zero, (to_si(f"1000 {unit}", kind) - zero) / 1000)

    @classmethod
    def of_pressure(cls, unit: str, ambient_Pa: float) -> "Scale":
        """An instrument's gauge pressure counts from the room, not from a standard atmosphere."""
        standard = cls.of(unit, "pressure")
        return cls(ambient_Pa if standard.zero == ATMOSPHERE_PA else 0.0, standard.step)

    def to_si(self, number: float) -> float:
        return self.zero + self.step * number

    def from_si(self, value: float) -> float:
        return (value - self.zero) / self.step


def _unit_of(kind: str, examples: str) -> AfterValidator:
    def check(unit: str) -> str:
        try:
            Scale.of(unit, kind)
        except InputError:
            raise ValueError(f"{unit!r} is not a unit of {kind}, such as {examples}") from None
        return unit

    return AfterValidator(check)


PressureUnit = Annotated[str, _unit_of("pressure", '"torr", "mbar" or "barg"')]
TemperatureUnit = Annotated[str, _unit_of("temperature", '"degC" or "K"')]
