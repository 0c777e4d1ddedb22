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
from hotbed.devices.limits import FLAMMABLE
from hotbed.devices.settings import Gas
from hotbed.plans.loadings import WrittenLoading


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
    """``[activation]``: cycles of pumping and purging with the bed hot, or of hydriding."""

    temperature: Temperature
    #: The fewest cycles. More follow while the outgassing rate is still falling.
    cycles: Count = Field(default=6, ge=1)
    #: By default, twice ``cycles``.
    max_cycles: Count | None = None
    #: Time under the pump in each cycle.
    hold: Duration = 600.0
    #: By default, the first sweep's gas; in place of hydrogen, an inert one.
    gas: Gas | None = None
    #: With this, each cycle charges a hydride with hydrogen, and empties it at ``temperature``.
    pressure: Pressure | None = None
    #: The temperature at which it is charged; by default, ``temperature``.
    absorb_at: Temperature | None = None

    @property
    def most_cycles(self) -> int:
        """``max_cycles``, or its default."""
        return self.max_cycles or 2 * self.cycles

    @property
    def absorbing_K(self) -> float:
        """``absorb_at``, or its default."""
        return self.absorb_at or self.temperature

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.max_cycles is not None and self.max_cycles < self.cycles:
            raise ValueError("max_cycles is less than cycles")
        if self.absorb_at is not None and self.pressure is None:
            raise ValueError("absorb_at needs the pressure of hydrogen to absorb")
        if self.pressure is not None and self.gas in FLAMMABLE:
            raise ValueError("with a pressure, gas is the inert one that purges; leave it out")
        return self


class Sweep(Settings):
    """One ``[[sweep]]``: every pressure at every temperature, in one gas."""

    gas: Gas
    pressures: tuple[Pressure, ...] = Field(default=(), min_length=1)
    #: In place of ``pressures``. They are reached by metered doses.
    loadings: tuple[WrittenLoading, ...] = Field(default=(), min_length=1)
    temperatures: tuple[Temperature, ...] = Field(min_length=1)
    repeats: Count = Field(default=3, ge=1)
    #: Purge cycles when the gas is new.
    purges: Count = Field(default=2, ge=0)
    #: Whether the pressures are reached by metered doses, which gives each point its loading.
    metered: Annotated[bool, Field(strict=True)] | None = None
    #: The most that a dose may have; by default, what the rig allows.
    max_pressure: Pressure | None = None

    @property
    def is_metered(self) -> bool:
        """Whether it goes from point to point by doses."""
        return bool(self.loadings or self.metered)

    @model_validator(mode="after")
    def _has_points(self) -> Self:
        if bool(self.pressures) == bool(self.loadings):
            raise ValueError("give either pressures or loadings")
        if self.loadings and self.metered is False:
            raise ValueError("loadings are reached by metering, so metered cannot be false")
        if self.max_pressure and not self.is_metered:
            raise ValueError("max_pressure limits doses, so it needs loadings or metered = true")
        return self


_CYCLING_KEYS = (("temperature", "charge", "discharge"), ("cold", "hot", "fill"))


class Cycling(Settings):
    """``[cycling]``: charge and discharge again and again, after any sweeps."""

    gas: Gas
    #: By pressure, between two pressures at one temperature.
    temperature: Temperature | None = None
    charge: Pressure | None = None
    discharge: Pressure | None = None
    #: By temperature, in a system that is filled to a pressure when cold and then closed.
    cold: Temperature | None = None
    hot: Temperature | None = None
    fill: Pressure | None = None
    cycles: Annotated[Integer, Field(ge=1, le=5000)]
    #: The least time at each end.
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

    @property
    def ends(self) -> dict[str, tuple[float, float]]:
        """The temperature in K and the pressure, or the filling, in Pa of each half of a cycle."""
        if self.cold and self.hot and self.fill is not None:
            return {"charged": (self.cold, self.fill), "discharged": (self.hot, self.fill)}
        assert self.temperature is not None
        assert self.charge is not None
        assert self.discharge is not None
        return {
            "charged": (self.temperature, self.charge),
            "discharged": (self.temperature, self.discharge),
        }

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        given = {key for keys in _CYCLING_KEYS for key in keys if getattr(self, key) is not None}
        kinds = [keys for keys in _CYCLING_KEYS if given & set(keys)]
        if len(kinds) != 1:
            raise ValueError("give temperature, charge and discharge, or else cold, hot and fill")
        if missing := [key for key in kinds[0] if key not in given]:
            raise ValueError(f"{missing[0]} is missing")
        return self

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        (cold_K, charge_Pa), (hot_K, discharge_Pa) = self.ends.values()
        if self.fill is None and discharge_Pa >= charge_Pa:
            raise ValueError("discharge must be a lower pressure than charge")
        if self.fill is not None and hot_K <= cold_K:
            raise ValueError("hot must be a higher temperature than cold")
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
