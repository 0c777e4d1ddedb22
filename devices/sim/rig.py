"""The whole simulated rig, integrated lazily up to whatever its clock says."""

import math
import random
import threading
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import asdict, fields
from itertools import islice
from typing import Any

import numpy as np

from hotbed.analysis.beds import Sample
from hotbed.devices.clock import Clock
from hotbed.devices.limits import Limits, Physical
from hotbed.devices.memory import HeldMemory, Remembered
from hotbed.devices.plumbing import CELL, MANIFOLD, PUMP, RESERVOIR, ROOM
from hotbed.devices.sim import drivers
from hotbed.devices.sim.counted_gas import CountedGas
from hotbed.devices.sim.gas import ULTIMATE_PA, GasLines
from hotbed.devices.sim.rig_file import RigFile
from hotbed.devices.sim.sensor import Array, SimulatedSensor
from hotbed.devices.sim.settings import Fault
from hotbed.devices.sim.solid import Solid
from hotbed.devices.sim.thermal import STEP_S, Bath, Bed
from hotbed.devices.sim.truth import TrueBed
from hotbed.devices.sim.volumes import Room, Volumes
from hotbed.devices.sim.watch import DamageWatch

#: What the simulated cell holds until another sample is loaded.
DEFAULT_SAMPLE = {
    "name": "simulated-cu-btc",
    "material": "Cu-btc",
    "porosity": 0.415,
    "particle_diameter": "3.76 mm",
    "particle_shape": "cylinder",
    "clearance": "15 mm",
}
# Compression warms the bed when gas is let in.
_GAS_HEAT_K_PA = 0.2 / 1e5
_HISTORY_STEPS = 4096
_WAYS_OUT = ((CELL, PUMP), (CELL, ROOM), (MANIFOLD, ROOM))
# A rig left alone for longer than any shot lasts is advanced in strides, but for the last minutes.
_LEFT_ALONE_S = 3600.0
_STRIDE_STEPS = 30
_LAST_MINUTES_S = 240.0
# Chosen: a bed that its own reaction warms or cools faster than this is followed step by step.
_QUIET_K_S = 0.2 / (_STRIDE_STEPS * STEP_S)
# What a glove box may hold, the likeliest first.
_INERT = ("Ar", "He", "Kr", "N2")


class SimulatedRig:
    """Physics from a seed. ``bath``, ``valves``, ``bridge`` and the rest are its drivers."""

    def __init__(self, settings: RigFile, clock: Clock) -> None:
        self.clock = clock
        self.settings = settings.simulator
        self.physical: Physical = settings.physical
        self.limits: Limits = settings.limits
        self.sensor_design = settings.sensor.build()
        self.watch = DamageWatch(settings.limits, settings.physical)
        #: The faults that have struck, as "kind" or "kind:device".
        self.faults: set[str] = set()

        seed, room, ambient = (
            self.settings.seed,
            self.physical.room_temperature,
            self.physical.ambient_pressure,
        )
        self.readout = random.Random(f"readout {seed}")
        self._wander = random.Random(f"bath {seed}")
        self.oil = Bath(room, room)
        self._bed = Bed.at(room)
        self._plumbing = settings.plumbing
        #: What hotbed has noted of this rig, as it does on the disk for a real one.
        self.memory = HeldMemory()
        self.gas = GasLines(self._plumbing, ambient, {"air": ambient}, ambient, ambient)
        if settings.hands.turn("valves.pump"):
            self.gas.throttle_Pa_s = settings.limits.max_pump_rate
        if settings.hands.turn("valves.vent"):
            self.gas.vent_throttle_Pa_s = settings.limits.max_vent_rate
        self.gas.relief_Pa = settings.limits.relief_valve or 0.0

        self._lock = threading.RLock()
        self._started = self._time = self._step_end = clock.now()
        self._history = deque([room, room], maxlen=_HISTORY_STEPS)
        self._scheduled = sorted(self.settings.faults, key=lambda fault: fault.at)
        self._gas_heat_K = 0.0
        self._cell_before = dict(self.gas.cell)
        self._diffusion: tuple[object, float] = (None, 0.0)
        self._reservoir = settings.reservoir
        self._room = Room(self.settings, room)
        self._inert = next((gas for gas in _INERT if gas in settings.supply.gases), _INERT[0])
        self._bed_J_K = 0.0
        self._reaction_K_s = 0.0

        self.sensor = SimulatedSensor(self, seed)
        self.bath = drivers.SimBath(self)
        self.valves = {name: drivers.SimValve(self, name) for name in self._plumbing.names}
        self.pump = drivers.SimPump(self)
        self.regulators = {name: drivers.SimRegulator(self, name) for name in self.gas.setpoints_Pa}
        self.gauges: dict[str, Any] = {
            "wide": drivers.SimGauge(self, "wide", 1.3e-7, self.physical.wide_gauge_max),
            "vacuum": drivers.SimGauge(self, "vacuum", ULTIMATE_PA, self.physical.vacuum_gauge_max),
        }
        if self._reservoir:
            highest_Pa = settings.reservoir_gauge_max
            self.gauges[RESERVOIR] = drivers.SimReservoirGauge(self, self._reservoir, highest_Pa)
        self.supply = drivers.SimSupply(self)
        self.gas_alarm = drivers.SimGasAlarm(self)
        self.bridge = drivers.SimBridge(self, self.sensor)
        self.load_sample(Sample.model_validate(DEFAULT_SAMPLE).record())

    def load_sample(self, sample: Mapping[str, Any]) -> None:
        """Put a fresh sample in the cell: a damp adsorbent, or a hydride from a glove box."""
        with self._lock:
            self.truth = TrueBed(self.settings, sample)
            self.gas.water = self.truth.water_as_received
            if self.truth.hydride and self.truth.hydride.tabulated.air_sensitive:
                self.gas.cell = {self._inert: self.gas.ambient_Pa}
            self._plumb(asdict(self.gas))
            if self.truth.adsorbent and self._solid:
                self.truth.adsorbent.saturate(self.gas.cell, self.bed_temperature_K)

    def _plumb(self, state: Mapping[str, Any]) -> None:
        """Make the gas lines in this state. Moles are counted only where something needs them."""
        counted = bool(self._reservoir or self.truth.hydride)
        kind = CountedGas if counted else GasLines
        known = {each.name for each in fields(kind)}
        self.gas = kind(self._plumbing, **{key: state[key] for key in known & state.keys()})
        self._solid: Solid | None = None
        self._diffusion = (None, 0.0)
        if isinstance(self.gas, CountedGas):
            self._solid = self.truth.hydride or self.truth.adsorbent
            room_K = self._room.temperature_K(self._time - self._started)
            volumes = Volumes.of(self.settings, self._reservoir, self.truth.pores_m3, room_K)
            self.gas.measure(volumes, self._bed.mean_K(self.settings.slow_share))

    @property
    def violations(self) -> list[str]:
        """What has been done that would have harmed a real rig."""
        with self.up_to_date():
            return sorted(self.watch.violations)

    @property
    def bed_temperature_K(self) -> float:
        return self._bed.centre_K(self.settings.slow_share)

    def true_k(self) -> float:
        """The bed's conductivity now, with whatever water and stray gas it holds."""
        with self.up_to_date():
            return self.truth.k(self.gas.cell, self.gas.water, self.bed_temperature_K)

    def true_loading(self) -> float:
        """In mol/kg: a hydride's hydrogen, or an adsorbent's excess of the cell's main gas."""
        with self.up_to_date():
            if self.truth.hydride:
                return self.truth.hydride.loading_mol_kg
            if (adsorbent := self.truth.adsorbent) is None:
                return 0.0
            if self._solid is None:
                adsorbent.saturate(self.gas.cell, self.bed_temperature_K)
            main = max(self.gas.cell, key=self.gas.cell.__getitem__)
            return adsorbent.held_mol.get(main, 0.0) / adsorbent.mass_kg

    def true_porosity(self) -> float:
        with self.up_to_date():
            return self.truth.porosity

    def true_rho_c(self) -> float:
        with self.up_to_date():
            return self.truth.rho_c(self.gas.cell, self.gas.water, self.bed_temperature_K)

    def bed_history(self, times: Array) -> Array:
        """The bed's centre at these recent times, without the warmth of pulses."""
        steps_back = (self._step_end - times) / STEP_S
        recent = list(islice(reversed(self._history), int(max(steps_back.max(), 0)) + 2))
        return np.asarray(np.interp(steps_back, np.arange(len(recent)), recent))

    def check_cell(self) -> None:
        """Show the watch the cell as it is."""
        ends_K = (self._bed.wall_K, self.bed_temperature_K)
        self.watch.check_cell(self.gas, min(ends_K), max(ends_K))
        self.watch.check_hydride(self.gas, self.truth, max(ends_K))

    def inject(self, fault: Fault) -> None:
        """Let a fault strike now."""
        with self.up_to_date():
            self._strike(fault)

    @contextmanager
    def up_to_date(self) -> Iterator[float]:
        """Hold the simulation still at the present time, which is yielded."""
        with self._lock:
            now = self.clock.now()
            while self._scheduled and self._started + self._scheduled[0].at <= now:
                self._advance(self._started + self._scheduled[0].at)
                self._strike(self._scheduled.pop(0))
            self._advance(now)
            yield now

    def snapshot(self) -> dict[str, Any]:
        """The state as JSON, so that the rig can outlive its process as a real one does."""
        with self.up_to_date() as now:
            parts = {"oil": asdict(self.oil), "bed": asdict(self._bed), "gas": asdict(self.gas)}
            if self._solid:
                parts["solid"] = self._solid.snapshot()
            known = self.memory.recall()
            memory = known and known.model_dump(mode="json")
            return {"time": now, "started": self._started, "memory": memory, **parts}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take up a snapshot. Faults that had struck by then count as repaired."""
        with self._lock:
            repairs = ("bottle_empty", "regulator_runaway", "leak_Pa_s")
            kept = {key: value for key, value in state["gas"].items() if key not in repairs}
            self.oil, self._bed = Bath(**state["oil"]), Bed(**state["bed"])
            # The clock cannot go back, so the snapshot's times are brought forward if need be.
            self.clock.sleep(state["time"] - self.clock.now())
            self._time = self._step_end = self.clock.now()
            self._started = state["started"] + self._time - state["time"]
            if solid := self.truth.hydride or self.truth.adsorbent:
                solid.restore(state.get("solid", {}))
            self._plumb(deepcopy(kept))
            self._cell_before = dict(self.gas.cell)
            for name, valve in self.valves.items():
                valve.commanded = self.gas.open[name]
            if memory := state.get("memory"):
                then = memory["time"] + self._time - state["time"]
                self.memory.keep(Remembered.model_validate({**memory, "time": then}))
            self._history.extend([self.bed_temperature_K] * 2)
            self._scheduled = [f for f in self._scheduled if self._started + f.at > self._time]

    def _strike(self, fault: Fault) -> None:
        self.faults.add(f"{fault.kind}:{fault.device}" if fault.device else fault.kind)
        if fault.kind == "leak":
            self.gas.leak_Pa_s = fault.rate
        self.gas.bottle_empty = "empty_bottle" in self.faults
        self.gas.regulator_runaway = "runaway_regulator" in self.faults
        self.gas.balance_lines()

    def _advance(self, until: float) -> None:
        # Heat moves on a fixed grid, so that polling cannot change it; gas moves between events.
        left_alone = until - self._time > _LEFT_ALONE_S and "runaway_bath" not in self.faults
        while self._time < until:
            if self._time >= self._step_end:
                strides = left_alone and until - self._time > _LAST_MINUTES_S and self._is_quiet
                self._step_heat(_STRIDE_STEPS if strides else 1)
            end = min(until, self._step_end, self._time + self.gas.longest_step_s)
            moved = self.gas.flow(end - self._time, self._bed.mean_K(self.settings.slow_share))
            moved = self._react(end - self._time, moved)
            self._time = end
            self._gas_heat_K += moved * _GAS_HEAT_K_PA
            self.check_cell()
            if any(self.gas.joins(*way) for way in _WAYS_OUT):
                self.watch.check_outflow(self.gas, end, -moved)

    @property
    def _is_quiet(self) -> bool:
        return self.oil.is_quiet and abs(self._reaction_K_s) < _QUIET_K_S

    def _react(self, seconds: float, moved_Pa: float) -> float:
        """Let the solid exchange gas, and return what is left of the change that valves caused."""
        if self._solid is None or not isinstance(self.gas, CountedGas):
            return moved_Pa
        if self._diffusion[0] is None:
            self._refresh_bed()
        before_Pa = self.gas.pressure_Pa
        heat_J = self.gas.exchange(self._solid, seconds, self.bed_temperature_K, self._bed_J_K)
        self._bed.warm(heat_J / self._bed_J_K)
        self._reaction_K_s = heat_J / self._bed_J_K / seconds
        net_Pa = moved_Pa + self.gas.pressure_Pa - before_Pa
        return sorted((0.0, net_Pa, moved_Pa))[1]

    def _step_heat(self, steps: int) -> None:
        share, seconds = self.settings.slow_share, steps * STEP_S
        if self._gas_heat_K > 0 and self._solid is None:
            # First, since the regulator holds the pressure against this warming.
            filled = self._cell_before, self.gas.cell, self.bed_temperature_K
            self._bed.warm(self.truth.warming_on_filling(*filled))
        self._cell_before = dict(self.gas.cell)
        before = self._bed.mean_K(share)
        if steps == 1:
            self.oil.step(self.physical, "runaway_bath" in self.faults, self._wander)
        else:
            self.oil.coast(self.physical, seconds)
        oil_K = self.oil.oil_K + self.oil.wander_K
        self._bed.step(oil_K, self._diffusion_time_s(), self.settings.slow_lag, seconds)
        self._bed.warm(self._gas_heat_K)
        self._gas_heat_K = 0.0
        if isinstance(self.gas, CountedGas):
            self.gas.volumes.room_K = self._room.temperature_K(self._step_end - self._started)
        self.gas.warm(before, self._bed.mean_K(share), self.truth.expansion.exponent)
        self._step_end += seconds
        self._history.extend([self.bed_temperature_K] * steps)

    def _diffusion_time_s(self) -> float:
        """R²/α."""
        self._refresh_bed()
        return self._diffusion[1]

    def _refresh_bed(self) -> None:
        """Find its lag and heat capacity anew when the conditions have moved enough to matter."""
        cell, water, temperature = self.gas.cell, self.gas.water, self.bed_temperature_K
        # Following the wall, which settles first, keeps these small jumps out of the shots.
        conditions = (
            round(self._bed.wall_K / 4 + 0.37),
            round(4 * math.log(self.gas.pressure_Pa)),
            round(20 * water),
            max(cell, key=cell.__getitem__),
            round(50 * self.truth.porosity),
            round(4 * math.log(self.truth.particle_diameter_m)),
        )
        if conditions != self._diffusion[0]:
            k = self.truth.k(cell, water, temperature)
            rho_c = self.truth.rho_c(cell, water, temperature)
            self._bed_J_K = rho_c * self.truth.volume_m3
            # Where gas is counted, each step's heat of sorption is given to the bed itself.
            sorption = 0.0 if self._solid else self.truth.sorption_rho_c(cell, temperature)
            alpha = k / (rho_c + sorption)
            lag = self.settings.lag_scale * self.physical.cell_radius**2 / alpha
            self._diffusion = (conditions, lag)
