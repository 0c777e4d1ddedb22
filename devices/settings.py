"""The rig file."""

import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializeAsAny,
    ValidationInfo,
    model_validator,
)

from hotbed.analysis.gases import gas_name
from hotbed.analysis.transient import Sensor, TcrTable, find_sensor
from hotbed.analysis.transient.curve import is_slab
from hotbed.core.settings import Settings, suggest
from hotbed.core.units import show_pressure
from hotbed.devices.drivers.base import DriverSettings
from hotbed.devices.drivers.emulator_link import EmulatorPort
from hotbed.devices.drivers.registry import DRIVERS
from hotbed.devices.hands import Hands
from hotbed.devices.limits import CRYOGENIC_K, FLAMMABLE, NOBLE, Limits, Physical, Protocol
from hotbed.devices.notify import NotifySettings
from hotbed.devices.plumbing import RESERVOIR, VALVES, Plumbing, joining_problem
from hotbed.devices.quirks import Quirks
from hotbed.devices.reservoir import ReservoirSettings
from hotbed.devices.sim.settings import SimulatorSettings

#: Drivers with no settings of their own, which the rig makes itself.
BUILT_IN = ("sim", "manual", "none")
# Up to here a vacuum gauge comes to no harm, and regulator 2's reading may stand in for it.
_LOW_PRESSURE_PA = 1.5e5
_MOST_ADDED_VALVES = 32
_VALVE_NAME = re.compile(r"[a-z][a-z0-9_]{0,31}")
_SIM = DriverSettings(driver="sim")


def _driver_of(kind: str, *built_in: str) -> BeforeValidator:
    models: dict[str, type[DriverSettings]] = dict.fromkeys(("sim", *built_in), DriverSettings)
    models.update(DRIVERS[kind])

    def choose(table: Any, info: ValidationInfo) -> Any:
        if table is _SIM:
            return table
        if not isinstance(table, Mapping) or "driver" not in table:
            raise ValueError(f"needs a table with a driver: one of {', '.join(models)}")
        name = str(table["driver"])
        if name not in models:
            raise ValueError(f"unknown driver {name!r}; {suggest(name, list(models))}")
        return models[name].model_validate(table, context=info.context)

    return BeforeValidator(choose)


def _beside_the_rig_file(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "."), path).absolute()


Gas = Annotated[str, AfterValidator(gas_name)]
_Driver = SerializeAsAny[DriverSettings]
_Switch = Annotated[_Driver, _driver_of("switch", "manual")]
_File = Annotated[Path, AfterValidator(_beside_the_rig_file)]


class ValveSettings(Settings):
    """``[valves]``: the standard ones, and any further one under a name of its own."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, _Switch] = Field(init=False)

    shutoff: _Switch = _SIM
    needle: _Switch = _SIM
    sample: _Switch = _SIM
    vent: _Switch = _SIM
    pump: _Switch = _SIM

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        """A slip in a standard name must not pass for a further valve."""
        added = (
            [name for name in values if name not in VALVES] if isinstance(values, Mapping) else []
        )
        if len(added) > _MOST_ADDED_VALVES:
            raise ValueError(f"at most {_MOST_ADDED_VALVES} valves can be added")
        for name in map(str, added):
            missing = [standard for standard in VALVES if standard not in values]
            if not name[-1:].isdigit() and get_close_matches(name.lower(), missing, cutoff=0.7):
                raise ValueError(
                    f"unknown key {name!r}; {suggest(name.lower(), missing)} "
                    f"If it is a further valve, name it {name + '_2'!r}"
                )
            if not _VALVE_NAME.fullmatch(name) or hasattr(cls, name) or hasattr(tuple, name):
                raise ValueError(f"{name!r:.40} cannot name a valve; use one such as 'dump_2'")
        return values


class GaugeSettings(Settings):
    wide: Annotated[_Driver, _driver_of("gauge")] = _SIM
    vacuum: Annotated[_Driver, _driver_of("gauge", "none")] = _SIM
    reservoir: Annotated[_Driver, _driver_of("gauge")] | None = None

    @property
    def on_the_cell(self) -> dict[str, DriverSettings]:
        return {"wide": self.wide, "vacuum": self.vacuum}


class SupplySettings(Settings):
    """``[supply]``: the bottles, and how one is chosen."""

    driver: Literal["sim", "manual", "valves", "none"] = "sim"
    gases: tuple[Gas, ...] = Field(
        default=("N2", "He", "air", "Ar", "CO2", "Kr", "SF6", "SO2", "H2")
    )
    #: With ``driver = "valves"``, one valve for each gas.
    valves: dict[Gas, Annotated[_Driver, _driver_of("switch")]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _can_choose(self) -> Self:
        if self.driver == "valves" and set(self.valves) != set(self.gases):
            raise ValueError("list the gases, and give each one a [supply.valves.GAS] table")
        if self.driver == "none" and len(self.gases) != 1:
            raise ValueError('driver "none" means one fixed bottle: list exactly one gas')
        return self


class SensorSettings(Settings):
    """``[sensor]``: a design from the catalogue, or a sensor or calibration file."""

    design: str = "5501"
    file: _File | None = None
    #: A table of TCR against temperature; generic nickel without one.
    tcr: _File | None = None
    #: Trust no table, and measure the TCR at every temperature.
    measure_tcr: bool = False

    @model_validator(mode="after")
    def _readable(self) -> Self:
        self.build()
        self.tcr_table()
        return self

    def build(self) -> Sensor:
        return find_sensor(str(self.file or self.design))

    def tcr_table(self) -> TcrTable:
        if self.measure_tcr:
            if self.tcr is not None:
                raise ValueError("give either a tcr table or measure_tcr = true")
            return TcrTable((), (), ())
        if self.tcr is None:
            return TcrTable.nickel()
        from hotbed.analysis.files import read_tcr

        return TcrTable(*read_tcr(self.tcr))


class RigSettings(Settings):
    """A whole rig file. With no device tables at all, it is the simulated rig.

    Each field is a key or a table of the file, which docs/rig.md lists. Quantities are given as
    text with a unit, and held in SI units.
    """

    name: str = "simulated"
    allow_hydrogen: bool = False
    #: Written by ``hotbed emulate``: where its clock is.
    emulator: EmulatorPort | None = None
    limits: Limits = Limits()
    physical: Physical = Physical()
    protocol: Protocol = Protocol()
    sensor: SensorSettings = Field(default_factory=SensorSettings)
    bath: Annotated[_Driver, _driver_of("bath")] = _SIM
    regulator1: Annotated[_Driver, _driver_of("regulator", "manual", "none")] = _SIM
    regulator2: Annotated[_Driver, _driver_of("regulator", "manual")] = _SIM
    pump: _Switch = _SIM
    valves: ValveSettings = ValveSettings()
    gauges: GaugeSettings = GaugeSettings()
    supply: SupplySettings = SupplySettings()
    #: A calibrated volume, with which gas is metered into the cell.
    reservoir: ReservoirSettings | None = None
    bridge: Annotated[_Driver, _driver_of("bridge")] = _SIM
    #: An input that is on while gas is detected in the room.
    gas_alarm: Annotated[_Driver, _driver_of("switch")] | None = None
    notify: NotifySettings = NotifySettings()
    simulator: SimulatorSettings = SimulatorSettings()
    emulated: Quirks = Quirks()
    #: For each valve that is added under ``[valves]``, the two spaces that it joins.
    joins: dict[str, tuple[str, str]] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _simulate_reservoir_parts_left_out(cls, values: Any) -> Any:
        if not (isinstance(values, Mapping) and values.get(RESERVOIR)):
            return values
        groups = {group: values.get(group, {}) for group in ("valves", "gauges")}
        completed = {
            group: {RESERVOIR: _SIM, **tables}
            for group, tables in groups.items()
            if isinstance(tables, Mapping)
        }
        return {**values, **completed}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if problem := self.limits.pressure_problem(self.protocol.purge_pressure):
            raise ValueError(f"protocol.purge_pressure: {problem}")
        if problem := self.limits.temperature_problem(self.protocol.shutdown_temperature):
            raise ValueError(f"protocol.shutdown_temperature: {problem}")
        if self.protocol.purge_pressure < self.lowest_regulated_pressure:
            raise ValueError("protocol.purge_pressure: must be at least 0.05 bar above ambient")
        for name, table in self.gauges.on_the_cell.items():
            top_Pa = (getattr(table, "range", None) or (0, table.highest_Pa))[1]
            if getattr(self.physical, f"{name}_gauge_max") > 1.001 * top_Pa:
                reach = f"a {table.driver} reads to {show_pressure(top_Pa)}"
                raise ValueError(f"physical.{name}_gauge_max: {reach}")
        if self.limits.max_pump_inlet < 1.2 * self.physical.ambient_pressure:
            raise ValueError("limits.max_pump_inlet: must be at least 1.2 times ambient")
        # A forgotten table must never quietly put a simulated valve on a real rig.
        missing = [place for place, table in self.devices() if table is _SIM]
        missing += [] if "supply" in self.model_fields_set else ["supply"]
        if self.has_hardware and missing:
            raise ValueError(f"[{missing[0]}] is missing; with real hardware, name every driver")
        if min(self.heating_times, default=0) > self.limits.max_heating_time:
            raise ValueError("bridge.heating_times: none is within limits.max_heating_time")
        self._check_added_valves()
        self._check_reservoir()
        return self

    def _check_reservoir(self) -> None:
        gauge = self.gauges.reservoir
        if self.reservoir is None:
            if gauge is not None:
                raise ValueError("gauges.reservoir: there is no [reservoir] for it to read")
            return
        if gauge is None or RESERVOIR not in self.valves.model_fields_set:
            raise ValueError("[reservoir] needs [valves.reservoir] and [gauges.reservoir]")
        if self.hands.turn(f"valves.{RESERVOIR}"):
            raise ValueError("valves.reservoir: it cannot be manual, for the safe state closes it")
        top_Pa = (getattr(gauge, "range", None) or (0, gauge.highest_Pa))[1]
        if self.reservoir_gauge_max > 1.001 * top_Pa:
            reach = f"a {gauge.driver} reads to {show_pressure(top_Pa)}"
            raise ValueError(f"reservoir.gauge_max: {reach}")
        if self.reservoir_gauge_max < self.limits.working_pressure:
            raise ValueError(
                "reservoir.gauge_max: the gauge must read all that the regulator may give, "
                f"{show_pressure(self.limits.working_pressure)}"
            )

    @property
    def reservoir_gauge_max(self) -> float:
        """In Pa: the top of the range of the reservoir's gauge."""
        return (self.reservoir and self.reservoir.gauge_max) or self.limits.max_pressure

    @property
    def _added_valves(self) -> list[str]:
        """Without a ``[reservoir]``, a valve of that name is one like any other."""
        own = (RESERVOIR,) if self.reservoir else ()
        return [name for name in self.valves.model_extra or () if name not in own]

    def _check_added_valves(self) -> None:
        added = self._added_valves
        for name, spaces in self.joins.items():
            if name not in added:
                raise ValueError(f"joins.{name}: no valve of that name is added under [valves]")
            if problem := joining_problem(spaces):
                raise ValueError(f"joins.{name}: {problem}")
        names = self.plumbing.names
        for fault in self.simulator.faults:
            if fault.kind == "stuck_valve" and fault.device not in names:
                raise ValueError(
                    f"simulator.faults: stuck_valve needs a device: one of {', '.join(names)}"
                )

    @property
    def plumbing(self) -> Plumbing:
        """The table of this rig's valves."""
        added = {name: self.joins.get(name) for name in self._added_valves}
        return Plumbing(added, reservoir=self.reservoir is not None)

    @property
    def hands(self) -> Hands:
        """Which parts are moved by hand, and what follows from that."""
        drivers = {place: table.driver for place, table in self.devices()}
        drivers["supply"] = self.supply.driver
        return Hands(frozenset(place for place, name in drivers.items() if name == "manual"))

    def devices(self) -> Iterator[tuple[str, DriverSettings]]:
        """Go through the devices.

        Yields
        ------
        tuple
            Each one's place in the file, such as ``"valves.vent"``, and its table.
        """
        for role in ("bath", "regulator1", "regulator2", "pump", "bridge"):
            yield role, getattr(self, role)
        yield from ((f"valves.{name}", table) for name, table in self.valves)
        yield from ((f"gauges.{name}", table) for name, table in self.gauges if table)
        yield from ((f"supply.valves.{gas}", table) for gas, table in self.supply.valves.items())
        if self.gas_alarm is not None:
            yield "gas_alarm", self.gas_alarm

    @property
    def has_hardware(self) -> bool:
        """Whether any driver speaks to an instrument."""
        return any(table.driver not in BUILT_IN for _, table in self.devices())

    @property
    def uses_simulator(self) -> bool:
        """Whether any driver is ``sim``."""
        return self.supply.driver == "sim" or any(t.driver == "sim" for _, t in self.devices())

    def sample_problem(self, sample: Mapping[str, Any]) -> str:
        """Why this rig's shots would give a wrong k for a sample; "" if they would not.

        Parameters
        ----------
        sample
            As ``Sample.record()`` gives it, in SI units.
        """
        if self.bridge.driver != "sim" and not self.emulator:
            return ""
        if is_slab(sample.get("thickness_m"), self.sensor.build()):
            return (
                "sample.thickness: the simulator has no slabs, so k would be wrong; "
                "leave it out, and the backing, to rehearse on a deep bed"
            )
        if sample.get("stated_uptake") and self.simulator.ideal:
            return (
                "sample.stated_uptake: an ideal simulated bed takes up no gas, so k would be "
                "wrong; leave out this or simulator.ideal"
            )
        return ""

    @property
    def filled_by_hand(self) -> bool:
        """Whether pressure cannot be held unattended, so that the cell is closed for a sweep."""
        return self.hands.fill_the_cell

    @property
    def lowest_regulated_pressure(self) -> float:
        """In Pa. Below this, a pressure is reached with the pump."""
        return self.physical.ambient_pressure + 5e3

    @property
    def heating_times(self) -> tuple[float, ...]:
        """In s: the only ones that the bridge offers. Empty if it takes any."""
        return tuple(getattr(self.bridge, "heating_times", ()))

    @property
    def gases(self) -> list[str]:
        """Those that the rig has, and may use."""
        return [gas for gas in self.supply.gases if self.allow_hydrogen or gas not in FLAMMABLE]

    @property
    def has_fuel(self) -> bool:
        """Whether a flammable gas may ever be in the cell."""
        return self.allow_hydrogen

    def inert_gas(self, temperature_K: float, *, noble: bool = False) -> str | None:
        """The gas to put between hydrogen and air in a bed at ``temperature_K``, if any.

        Parameters
        ----------
        temperature_K
            The bed's temperature, in K.
        noble
            Whether nitrogen is ruled out, as for an air-sensitive hydride.

        Returns
        -------
        str or None
            One of the rig's gases.
        """
        choices: tuple[str, ...] = NOBLE if noble else ("N2", *NOBLE)
        choices = ("He",) if temperature_K < CRYOGENIC_K else choices
        return next((gas for gas in choices if gas in self.supply.gases), None)

    def gas_problem(self, gas: str) -> str | None:
        """Why a gas may not be used, or None.

        Parameters
        ----------
        gas
            Its formula, such as ``"He"``.

        Returns
        -------
        str or None
            The reason in words.
        """
        if gas in FLAMMABLE and not self.allow_hydrogen:
            return "hydrogen needs allow_hydrogen = true in the rig file, after a risk assessment"
        if gas not in self.supply.gases:
            return f"the rig has no {gas}; its [supply] lists {', '.join(self.supply.gases)}"
        if gas in FLAMMABLE and not self.inert_gas(self.physical.room_temperature):
            return f"{gas} needs N2, He or Ar among the [supply] gases, to keep it from air"
        return None

    def pressure_problem(self, pressure_Pa: float) -> str | None:
        """Why this rig cannot hold a pressure, or None.

        Parameters
        ----------
        pressure_Pa
            Absolute, in Pa.

        Returns
        -------
        str or None
            The reason in words.
        """
        if pressure_Pa < 2 * self.protocol.base_pressure:
            return f"below {2 * self.protocol.base_pressure:.2g} Pa, twice the rig's base pressure"
        if problem := self.rating_problem(pressure_Pa):
            return problem
        needed = max(pressure_Pa, self.protocol.purge_pressure)
        if needed > (upstream := self.protocol.regulator1_pressure):
            return (
                f"{show_pressure(needed)} is more than regulator 1 supplies: "
                f"protocol.regulator1_pressure is {show_pressure(upstream)}"
            )
        unseen = self.hands.set_the_pressure and not self.hands.fill_the_cell
        if unseen and pressure_Pa > 0.95 * self.physical.wide_gauge_max:
            return "no gauge reads this high, and regulator 2 cannot be read"
        return None

    def rating_problem(self, pressure_Pa: float) -> str | None:
        """Why some part may not be given ``pressure_Pa``, or could not measure it; or None.

        Parameters
        ----------
        pressure_Pa
            Absolute, in Pa.

        Returns
        -------
        str or None
            The reason in words.
        """
        physical = self.physical
        real_gauge = any(table.driver not in BUILT_IN for table in self.gauges.on_the_cell.values())
        ranges = {
            "regulator 2 gives (physical.regulator2_max)": physical.regulator2_max,
            "the gauges stand (physical.gauge_rating)": physical.gauge_rating
            or (_LOW_PRESSURE_PA if real_gauge else None),
            "the gauges can follow (see physical.wide_gauge_max)": max(
                0.95 * physical.wide_gauge_max, _LOW_PRESSURE_PA
            ),
        }
        beyond = (
            f"{show_pressure(pressure_Pa)} is above the {show_pressure(most)} that {part}"
            for part, most in ranges.items()
            if most and pressure_Pa > most
        )
        return self.limits.pressure_problem(pressure_Pa) or next(beyond, None)

    def record(self) -> dict[str, Any]:
        """What a run stores. A webhook's address may hold a secret, so notify is left out.

        Returns
        -------
        dict
            Plain JSON, in SI units.
        """
        private = {"notify"} if self.uses_simulator else {"notify", "simulator"}
        private |= set() if self.emulator else {"emulated"}
        private |= set() if self.joins else {"joins"}
        record = self.model_dump(mode="json", exclude=private)
        if self.reservoir is None:
            del record[RESERVOIR], record["gauges"][RESERVOIR]
        return record
