"""The tables of the campaign file, which the single plans take as arguments."""

from numbers import Integral
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hotbed.analysis.transient import METHODS
from hotbed.core.settings import (
    Duration,
    Percentage,
    Pressure,
    Settings,
    Temperature,
    TemperatureDifference,
)
from hotbed.devices.settings import Gas


def _plain_integer(value: Any) -> Any:
    """numpy's integers are integers too. True, 2.0 and "2" are still refused."""
    return int(value) if isinstance(value, Integral) and not isinstance(value, bool) else value


Integer = Annotated[int, Field(strict=True), BeforeValidator(_plain_integer)]
Count = Annotated[Integer, Field(le=100)]


def _one_to_a_hundred(count: object) -> object:
    if not (isinstance(count, int) and 1 <= count <= 100):
        raise ValueError(f"{count!r} is not a whole number from 1 to 100")
    return count


def _known_method(name: str) -> str:
    if name not in METHODS:
        raise ValueError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    return name


AtLeastOnce = Annotated[int, BeforeValidator(_one_to_a_hundred)]


class Activation(Settings):
    """``[activation]``: cycles of pumping and purging with the bed hot."""

    temperature: Temperature
    #: The fewest cycles. More follow while the outgassing rate is still falling.
    cycles: Count = Field(default=6, ge=1)
    #: By default, twice ``cycles``.
    max_cycles: Count | None = None
    #: Time under the pump in each cycle.
    hold: Duration = 600.0
    #: By default, the first sweep's gas; in place of hydrogen, an inert one.
    gas: Gas | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.max_cycles is not None and self.max_cycles < self.cycles:
            raise ValueError("max_cycles is less than cycles")
        return self


class Sweep(Settings):
    """One ``[[sweep]]``: every pressure at every temperature, in one gas."""

    gas: Gas
    pressures: tuple[Pressure, ...] = Field(min_length=1)
    temperatures: tuple[Temperature, ...] = Field(min_length=1)
    repeats: Count = Field(default=3, ge=1)
    #: Purge cycles when the gas is new.
    purges: Count = Field(default=2, ge=0)


class Cycling(Settings):
    """``[cycling]``: charge and discharge again and again, after any sweeps."""

    gas: Gas
    temperature: Temperature
    charge: Pressure
    discharge: Pressure
    cycles: Annotated[Integer, Field(ge=1, le=5000)]
    #: The least time at each pressure.
    hold: Duration = 600.0
    #: The cycles in which to measure; by default, the first and the last.
    measure_at: tuple[Annotated[Integer, Field(ge=1)], ...] | None = Field(
        default=None, min_length=1
    )
    measure: Literal["charged", "discharged", "both"] = "both"
    repeats: Count = Field(default=3, ge=1)
    purges: Count = Field(default=2, ge=0)

    @property
    def measured_cycles(self) -> frozenset[int]:
        """The numbers of those in which k is measured."""
        return frozenset(self.measure_at or (1, self.cycles))

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.discharge >= self.charge:
            raise ValueError("discharge must be a lower pressure than charge")
        if (last := max(self.measured_cycles)) > self.cycles:
            raise ValueError(f"measure_at has {last}, but there are only {self.cycles} cycles")
        return self


class Measurement(Settings):
    """``[measurement]``: when to fire, how hard, and how often."""

    method: Annotated[str, AfterValidator(_known_method)] = "layered"
    pacing: Literal["predict", "timetable"] = "predict"
    order: Literal["as_written", "fastest"] = "as_written"
    #: With "predict": how far leftover drift may move k, and how far from the bath the bed may be.
    tolerance: Percentage = 0.002
    max_offset: TemperatureDifference = Field(default=4.0, gt=0)
    #: With "timetable": the wait once the bath is in band, and the heating times between shots.
    soak: Duration = 3600.0
    rest: float = Field(default=36.0, ge=0)
    #: The longest wait for a steady bed; a shot is then taken anyway, and judged by its flags.
    patience: Duration = 6 * 3600.0
    #: The longest wait for a bed to finish taking up gas, or giving it off.
    uptake_patience: Duration = Field(default=48 * 3600.0, gt=0)
    rise: TemperatureDifference = Field(default=2.5, ge=0.1, le=8.0)
    #: "graded" makes a point's shots last t, t/4 and 4t. "auto" does so where the bed sorbs.
    shot_lengths: Literal["auto", "equal", "graded"] = "auto"
    retakes: Count = Field(default=3, ge=0)
    #: Repeat until the mean's random uncertainty is this small, up to ``max_repeats`` shots.
    target_uncertainty: Percentage | None = None
    max_repeats: Count = Field(default=10, ge=3)


class Ending(Settings):
    """``[end]``. Air spoils an activated sample, so the cell stays closed by default."""

    vent: bool = False
