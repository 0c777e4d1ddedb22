"""How long a campaign should take, from the rig file and what is known of the material."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle, islice
from typing import Any, Protocol

from hotbed.analysis.transient import TcrTable
from hotbed.devices import RigSettings
from hotbed.devices.limits import FLAMMABLE
from hotbed.plans import metering
from hotbed.plans._bed_guess import expected_alpha, expected_lag_s, expected_reaction_s
from hotbed.plans._control import heat_pulse
from hotbed.plans._control.helium import EXPANSIONS, LEAK_WATCH_S, SETTLED_K
from hotbed.plans._control.preparation import HOT_ENOUGH_K, OUTGASSING_WINDOW_S, unless_flammable
from hotbed.plans._control.reaction import BAND, DRIVE
from hotbed.plans._control.sweeping import SAME_TEMPERATURE_K
from hotbed.plans._control.tcr_survey import LEAST_WATCH_S, STILL_K
from hotbed.plans._timeline import Paced
from hotbed.plans.closed_system import as_expected
from hotbed.plans.plateau import (
    empty_below_Pa,
    expected_branch,
    quiet_rise_K,
    reacting,
    turning_pressure,
)
from hotbed.plans.route import Leg, Metering, Point, activation_leg
from hotbed.plans.settings import Activation, Measurement
from hotbed.plans.tcr_rests import foresee_survey

_DRIFT_S = 40.0
# Typical figures for the steps whose length only the rig can decide.
_BATH_SETTLES_S = 200.0
PUMP_DOWN_S = 130.0
_INERT_PURGE_S = 2 * PUMP_DOWN_S
_FILL_S = 30.0
_DRYING_S = 900.0
_TRIAL_S = 70.0
_RINSE_S = 600.0
_DOSE_S = 200.0
# Chosen, from the simulator: the uptake after a dose lasts so many of the bed's time constants.
_DOSE_LAGS = 15.0
# Chosen, from the simulator: a closed cell is watched for so many of the bed's time constants, and
# the spells with it closed make a reaction this much slower than its heat alone would.
_UPTAKE_WATCH_LAGS = 3.0
_SLOWER_THAN_HEAT = 2.0
# With 10 mK of noise on the idle sensor: how near to its end a bed is when its drift is known well
# enough, the least that it takes to see that, and the rest after a shot.
_STEADY_K = 0.3
_FIRST_LOOK_S = 500.0
_REST_HEATING_TIMES = 4.0


class Timed(Protocol):
    """A step of a campaign."""

    def seconds(self, estimator: "Estimator") -> float: ...


class Estimator:
    """Walks through the steps, keeping track of the bath and the gas."""

    def __init__(
        self,
        rig: RigSettings,
        sample: Mapping[str, Any],
        measurement: Measurement,
        bath_K: float | None = None,
        gas: str = "",
        tcr_table: TcrTable | None = None,
    ) -> None:
        self._rig, self._sample, self._measurement = rig, sample, measurement
        self._sensor, self._tcr_table = rig.sensor.build(), tcr_table or rig.sensor.tcr_table()
        self._bath_K, self._gas = bath_K or rig.physical.room_temperature, gas
        #: A hydride's loading over its capacity.
        self._filled = 0.0
        #: The gas that a metered sweep is counting.
        self._counted = ""
        self._knows_volumes = False

    def campaign(
        self, activation: Activation | None, steps: Sequence[Timed], legs: Sequence[Leg]
    ) -> dict[str, float]:
        """Seconds for each part, by the names that the plans give to the timeline."""
        parts = {}
        if activation:
            gas = activation.gas or unless_flammable(self._rig, legs[0].gas)
            parts["preparation"] = self.activation(activation, gas)
        if steps:
            parts["steps"], self._gas = sum(step.seconds(self) for step in steps), ""
        for leg in legs:
            parts |= self.leg(leg)
        protocol = self._rig.protocol
        parts["shutdown"] = self._ramp(protocol.shutdown_temperature) + protocol.shutdown_hold
        if not self._rig.filled_by_hand:
            parts["shutdown"] += self.leak_test() + PUMP_DOWN_S
        parts["shutdown"] += self._emptying_s()
        return parts

    def leg(self, leg: Leg) -> dict[str, float]:
        change = 0.0
        if leg.metering and leg.gas != self._counted:
            change = self._new_count(leg, leg.metering)
        elif leg.gas != self._gas:
            change = self._emptying_s() + self.leak_test() + self.purges(leg.gas, leg.purges)
        self._counted = leg.gas if leg.metering else ""
        parts = {f"gas {leg.points[0].name}": change}
        first = next(iter(leg.measured), None)
        for written in leg.points:
            point = as_expected(written, self._rig, self._sample)
            held_s = point.hold_s + (
                self._doses_s(leg, point) if leg.metering else self._reaction_s(point)
            )
            if point.repeats:
                before_s = held_s + self._survey(point)
                fixed_s, waiting_s = self._point(point, written is first)
                parts[point.name] = Paced(before_s + fixed_s, waiting_s)
            else:
                pumped = point.pressure_Pa < self._rig.lowest_regulated_pressure
                ramp_s = self._ramp(point.temperature_K)
                parts[point.name] = held_s + ramp_s + _FILL_S + pumped * PUMP_DOWN_S
        return parts

    def emptying(self, temperature_K: float) -> float:
        """Until the bed is empty enough for the zero of a count."""
        heating = self.move(temperature_K, self._rig.protocol.purge_pressure, HOT_ENOUGH_K)
        seconds = heating + self._emptying_s() + _DRYING_S + self.leak_test()
        return seconds + self.purges(metering.HELIUM, cycles=2)

    def helium(self, temperatures_K: Sequence[float]) -> float:
        """The free volumes, and the watch for a leak."""
        self._knows_volumes = True
        purge_Pa = self._rig.protocol.purge_pressure
        moves = sum(self.move(kelvin, purge_Pa, SETTLED_K) for kelvin in temperatures_K)
        expansions = EXPANSIONS * len(temperatures_K) * (PUMP_DOWN_S + _DOSE_S + _FIRST_LOOK_S)
        return _RINSE_S + moves + expansions + LEAK_WATCH_S

    def _new_count(self, leg: Leg, how: Metering) -> float:
        first_K = leg.points[0].temperature_K
        seconds = self.emptying(how.emptying_K)
        if not self._knows_volumes:
            seconds += self.helium(metering.helium_temperatures(self._rig, how.emptying_K, first_K))
        seconds += self.move(first_K, self._rig.protocol.purge_pressure, SETTLED_K)
        self._gas = leg.gas
        return seconds + PUMP_DOWN_S + _RINSE_S

    def _doses_s(self, leg: Leg, point: Point) -> float:
        assert point.dosing is not None
        doses = metering.expected_doses(self._rig, self._sample["mass_kg"], leg, point)
        state = point.temperature_K, point.pressure_Pa
        lag_s = expected_lag_s(self._rig, self._sample, point.gas, *state)
        if hydride := reacting(self._sample, point.gas):
            self._filled = point.dosing.expected_mol_kg / hydride.capacity_mol_kg
        return doses * (_DOSE_S + _DOSE_LAGS * lag_s)

    def _reaction_s(self, point: Point) -> float:
        """A hydride's way to a point, with any detour that lets it arrive by absorption."""
        hydride = reacting(self._sample, point.gas)
        if hydride is None:
            return 0.0
        state = point.temperature_K, point.pressure_Pa
        # The closed cell is watched once after the ramp, and once after the gas has moved.
        seconds = (
            2 * _UPTAKE_WATCH_LAGS * expected_lag_s(self._rig, self._sample, point.gas, *state)
        )
        if point.filled_at_K is not None:
            # A closed system moves only as much as its gas space takes, and mostly while it ramps.
            filling = point.temperature_K == point.filled_at_K
            return seconds / 2 + (self._react(*state) if filling else 0.0)
        turning_Pa = turning_pressure(hydride, *state, self._rig.lowest_regulated_pressure)
        if point.repeats and turning_Pa and self._filled > hydride.stable_range(*state)[0]:
            seconds += self._react(point.temperature_K, DRIVE * turning_Pa, (1 - BAND) * turning_Pa)
        absorbs = self._filled < hydride.stable_range(*state)[0]
        stop_Pa = (1 - BAND if absorbs else 1 + BAND) * point.pressure_Pa
        return seconds + self._react(*state, stop_Pa)

    def _react(
        self, temperature_K: float, pressure_Pa: float, stop_Pa: float | None = None
    ) -> float:
        """Under a pressure, until the bed would rest at ``stop_Pa``; by default, at that one."""
        hydride = reacting(self._sample, "H2")
        assert hydride is not None
        state = temperature_K, pressure_Pa
        before = self._filled
        self._filled = hydride.settled(before, temperature_K, stop_Pa or pressure_Pa)
        change = before, self._filled
        seconds = expected_reaction_s(self._rig, self._sample, hydride, state, change)
        return min(_SLOWER_THAN_HEAT * seconds, self._measurement.uptake_patience)

    def _emptying_s(self) -> float:
        hydride = reacting(self._sample, "H2")
        if hydride is None or not self._filled:
            return 0.0
        empty_Pa = empty_below_Pa(hydride, self._bath_K)
        if empty_Pa < self._rig.protocol.base_pressure:
            return 0.0  # It stays full under the pump.
        return self._react(self._bath_K, min(DRIVE * empty_Pa, self._rig.protocol.purge_pressure))

    def _survey(self, point: Point) -> float:
        needed, self._tcr_table = foresee_survey(self._tcr_table, point.temperature_K, self._rig)
        carrier = max(point.pressure_Pa, self._rig.protocol.purge_pressure)
        # A level is judged on the last half of its watch, which must lie past the approach.
        return sum(
            max(self.move(kelvin, carrier, STILL_K), LEAST_WATCH_S / 2) + LEAST_WATCH_S / 2
            for kelvin in needed
        )

    def purges(self, gas: str, cycles: int) -> float:
        inert = gas != self._gas and bool(FLAMMABLE & {gas, self._gas})
        self._gas = gas
        return cycles * PUMP_DOWN_S + inert * _INERT_PURGE_S

    def leak_test(self) -> float:
        return PUMP_DOWN_S + self._rig.protocol.leak_window

    def activation(self, activation: Activation, gas: str) -> float:
        self._gas = gas
        heating = self.move(activation.temperature, self._rig.protocol.purge_pressure, HOT_ENOUGH_K)
        cycle = PUMP_DOWN_S + activation.hold + OUTGASSING_WINDOW_S
        if activation.pressure is None or not reacting(self._sample, "H2"):
            return self.leak_test() + heating + _DRYING_S + activation.cycles * cycle
        seconds = 2 * self.leak_test() + heating + _DRYING_S + cycle + self.purges("H2", cycles=2)
        for _ in range(activation.cycles):
            seconds += self.move(activation.absorbing_K, activation.pressure, _STEADY_K)
            seconds += self._reaction_s(activation_leg(activation).points[0]) + activation.hold
            seconds += self.move(activation.temperature, activation.pressure, _STEADY_K)
            seconds += self._emptying_s()
        return seconds + self.purges(gas, cycles=0)

    def _point(self, point: Point, with_trial: bool) -> tuple[float, float]:
        """The seconds that are fixed, and those that the bed decides."""
        measurement, rig = self._measurement, self._rig
        alpha = self._alpha(point.temperature_K, point.pressure_Pa)
        wall_m = heat_pulse.nearest_wall_m(self._sample, self._sensor)
        duration = heat_pulse.heating_time(
            alpha, self._sensor, wall_m, rig.limits, rig.heating_times
        )
        hydride = reacting(self._sample, point.gas)
        branch = expected_branch(point, hydride, rig)
        reacts = quiet_rise_K(hydride, point.temperature_K, point.pressure_Pa, branch) is None
        factors = cycle(heat_pulse.length_factors(measurement, self._sample, point, reacts=reacts))
        *rested, last = (
            heat_pulse.scaled_time(duration, factor, rig.limits, rig.heating_times)
            for factor in islice(factors, point.repeats)
        )
        rested += [_TRIAL_S] * with_trial
        shots = sum(rested) + last + _DRIFT_S * (len(rested) + 1)
        if measurement.pacing == "timetable":
            waits = measurement.soak + measurement.rest * sum(rested)
            return self._ramp(point.temperature_K) + waits + shots, 0.0
        carrier = max(point.pressure_Pa, rig.protocol.purge_pressure)
        ramp = self._ramp_s(point.temperature_K)
        move = self.move(point.temperature_K, carrier, min(measurement.max_offset, _STEADY_K))
        if point.pressure_Pa < rig.lowest_regulated_pressure or not move:
            move += max(_FIRST_LOOK_S, _REST_HEATING_TIMES * duration)
        return ramp + shots, move - ramp + _REST_HEATING_TIMES * sum(rested)

    def _ramp(self, temperature_K: float) -> float:
        seconds, self._bath_K = self._ramp_s(temperature_K), temperature_K
        return seconds

    def _ramp_s(self, temperature_K: float) -> float:
        if abs(self._bath_K - temperature_K) <= SAME_TEMPERATURE_K:
            return 0.0
        return self._rig.physical.ramp_time(self._bath_K, temperature_K) + _BATH_SETTLES_S

    def move(self, temperature_K: float, pressure_Pa: float, offset_K: float) -> float:
        """A ramp, and the bed's approach to within ``offset_K``."""
        step = abs(temperature_K - self._bath_K)
        ramp = self._ramp(temperature_K)
        if not ramp:
            return 0.0
        lag_s = expected_lag_s(self._rig, self._sample, self._gas, temperature_K, pressure_Pa)
        # The slowest mode starts 1.6 times as large as the step that excites it.
        behind = -1.6 * step * lag_s / ramp * math.expm1(-ramp / lag_s)
        return ramp + max(lag_s * math.log(behind / offset_K), _FIRST_LOOK_S)

    def _alpha(self, temperature_K: float, pressure_Pa: float) -> float:
        return expected_alpha(self._sample, self._gas, temperature_K, pressure_Pa)
