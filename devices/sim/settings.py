"""``[simulator]``: the truth that the plans must find, and the faults that they must survive."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hotbed.analysis.beds.described_hydride import DescribedHydride
from hotbed.analysis.beds.evaluation import checked, resolve_model
from hotbed.analysis.beds.sorption import Isotherms
from hotbed.core.settings import (
    Duration,
    Length,
    PressureRate,
    Resistance,
    Settings,
    Temperature,
    TemperatureDifference,
    Volume,
    VolumetricHeatCapacity,
    quantity,
)
from hotbed.core.units import to_si
from hotbed.devices.sim.flaws import NO_FLAWS, Flaws

FaultKind = Literal[
    "leak",
    "empty_bottle",
    "stuck_valve",
    "runaway_regulator",
    "runaway_bath",
    "bath_alarm",
    "gas_alarm",
    "dead_gauge",
    "open_sensor",
    "wrong_tcr",
]
# The rig file checks a valve's name, since it may add valves.
_DEVICES = {"dead_gauge": ("wide", "vacuum", "reservoir")}

_PERCENT = BeforeValidator(lambda v: to_si(v, "fraction") if isinstance(v, str) else v)
_Share = Annotated[float, _PERCENT, Field(strict=True)]


class Fault(Settings):
    """One ``[[simulator.faults]]`` entry."""

    kind: FaultKind
    #: Counted from the start of the simulation.
    at: Duration = 0.0
    #: Which valve or gauge.
    device: str = ""
    #: A leak's rate of rise into vacuum.
    rate: PressureRate = 0.2
    #: A wrong TCR table is too high by this fraction, below this temperature.
    error: float = Field(default=0.03, gt=-0.5, lt=0.5)
    below: Temperature = 280.0

    @model_validator(mode="after")
    def _names_its_device(self) -> Self:
        choices = _DEVICES.get(self.kind)
        if choices and self.device not in choices:
            raise ValueError(f"{self.kind} needs a device: one of {', '.join(choices)}")
        return self


class SimulatorSettings(Settings):
    seed: int = Field(default=0, ge=0)
    #: The bed model and its parameters, in SI; ks0 and n default to the material's.
    model: str = "zbs"
    parameters: dict[str, float | str] = Field(default_factory=dict)
    #: The dry bed's heat capacity; by default from the material and porosity.
    rho_c: VolumetricHeatCapacity | None = None
    #: 1 is an adsorbent as received; by default 1 for adsorbents and 0 for the rest.
    water: float | None = Field(default=None, ge=0, le=2)
    #: What the bed truly adsorbs, in place of what its sample says.
    isotherm: Isotherms = ()
    #: The hydride that the bed truly is, in place of what its sample says; false for none.
    hydride: DescribedHydride = None
    #: The share of its capacity that a hydride starts with.
    loading: _Share = Field(default=0.0, ge=0, le=1)
    #: A fresh alloy is slow until it has been held under hydrogen pressure.
    activated: bool = True
    #: Multiplies a hydride's rates of reaction.
    rate_scale: float = Field(default=1.0, gt=0, le=1e6)
    #: How far the true plateau's pressure is above the tabulated one; by default from the seed.
    plateau_error: Annotated[_Share, Field(ge=-0.5, le=1)] | None = None
    #: The share of the capacity over which each end of the plateau is rounded.
    solid_solution: _Share = Field(default=0.01, ge=1e-6, le=0.2)
    #: The size to which cycling breaks a hydride's grains; by default they stay whole.
    cycled_diameter: Length | None = None
    #: The bed's volume, where the sample states no mass.
    bed_volume: Volume = 50e-6
    #: The cell's free volume outside the bath.
    warm_volume: Volume = 5e-6
    manifold_volume: Volume = 2e-6
    #: An ideal rig's shots have white ``noise`` and none of the ``flaws``.
    ideal: bool = False
    flaws: Flaws = Flaws()
    noise: TemperatureDifference = 60e-6
    contact_resistance: Annotated[float, quantity("contact resistance"), Field(ge=0)] = 5e-4
    start_delay: Duration = Field(default=0.02, le=0.5)
    sensor_resistance: Resistance = Field(default=12.0, gt=0)
    #: In µΩ cm, added to pure nickel's resistivity. Without it, the foil is generic nickel.
    foil_residual: float | None = Field(default=None, ge=0, le=10)
    #: Multiplies the bed's time constants.
    lag_scale: float = Field(default=1.0, gt=0)
    #: A second, slow time constant, and the share of a temperature step that follows it.
    slow_lag: Duration = Field(default=3600.0, gt=0)
    slow_share: float = Field(default=0.0, ge=0, le=1)
    #: Whether valves report their real position, or only what they were told.
    valve_feedback: bool = True
    faults: tuple[Fault, ...] = ()

    @property
    def true_flaws(self) -> Flaws:
        """Those that act: none, on an ideal rig."""
        return NO_FLAWS if self.ideal else self.flaws

    @model_validator(mode="after")
    def _is_a_known_model(self) -> Self:
        resolve_model(self.model)
        checked(self.parameters)
        return self
