"""The commissioning checks that need the rig to move. Each ends in pass, fail or skipped."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import bluesky.preprocessors as bpp
import numpy as np

from hotbed.analysis.beds import Sample
from hotbed.core import RunKind, Stream
from hotbed.core.errors import InputError
from hotbed.core.settings import Conductivity, Percentage, Pressure, Settings, Temperature
from hotbed.core.units import show_pressure, show_temperature
from hotbed.devices import Rig, RigFault, RigSettings
from hotbed.devices.limits import FLAMMABLE
from hotbed.devices.roles.gauges import Gauge
from hotbed.devices.settings import Gas
from hotbed.plans._checks import check_conditions, check_gas, refuse
from hotbed.plans._control import ending, preparation, pumping, sweeping
from hotbed.plans._control.pressure import hold_as_found, ramp, rest
from hotbed.plans._control.shots import Measurer
from hotbed.plans._stand_ins import UNANSWERED
from hotbed.plans.hazards import check_way_out
from hotbed.plans.hydride_hazards import Visit, check_sample
from hotbed.plans.job import Job, Plan, has_engine
from hotbed.plans.route import Leg, Point

PASS, FAIL, SKIPPED = "pass", "fail", "skipped"
INSTRUMENTS = "instruments answer"

_VENT_S = 30.0
# Beyond what the displays' digits hide: the weather; a regulator; a thermal gauge.
_ROOM_SLACK, _HIGH_SLACK, _LOW_SLACK = 0.02, 0.02, 0.1
_LOW_SHARE = 0.3
# Those that a thermal gauge misreads most come first.
_SECOND_GASES = ("Ar", "He", "Kr", "CO2", "SF6")
_WINDOW_S, _READINGS, _MOST_WINDOWS = 600.0, 30, 12
# Working instruments scatter by 2 to 13 mK. The other two are for one window.
_MOST_NOISE_K, _MOST_DRIFT_K, _MOST_CREEP_V = 0.015, 0.02, 2e-6
_STILL_FALLING = 0.9


class Reference(Settings):
    """The reference file: a material of known conductivity, which is in the cell."""

    k: Conductivity
    tolerance: Percentage = 0.05
    #: By default nitrogen, at the rig's shutdown temperature and purge pressure.
    gas: Gas | None = None
    temperature: Temperature | None = None
    pressure: Pressure | None = None
    sample: Sample | None = None

    def point(self, rig: RigSettings, source: object = "reference") -> Point:
        """Where it is measured. ``InputError`` if the rig cannot go there."""
        gas, protocol = self.gas or _gases(rig)[0], rig.protocol
        kelvin = self.temperature or protocol.shutdown_temperature
        pascal = self.pressure or protocol.purge_pressure
        unfit = "commission with a gas that cannot burn" if gas in FLAMMABLE else None
        refuse(f"{source}: gas", unfit or rig.gas_problem(gas))
        check_conditions(kelvin, pascal, rig, f"{source}: ")
        check_gas(gas, kelvin, pascal, rig, f"{source}: temperature")
        point = Point("reference", gas, kelvin, pascal)
        sample = self.sample.record() if self.sample else None
        check_sample(sample, [Visit("gas", gas, kelvin, pascal)], rig, f"{source}: ")
        check_way_out(Leg(gas, 2, (point,)), rig, sample, str(source))
        return point


class Result(NamedTuple):
    check: str
    outcome: str
    detail: str

    @classmethod
    def of(cls, check: str, passed: bool, detail: str) -> "Result":
        return cls(check, PASS if passed else FAIL, detail)


def commission(rig: Rig, given: Sequence[Result], reference: Reference | None) -> Plan[None]:
    """One run that holds the ``given`` results and its own. It fails if any of them does."""
    job = Job(rig, "commission")
    job.timeline.points_total = int(reference is not None)
    first, *others = _gases(rig.settings)
    checks = _Checks(job, reference)
    steps: dict[tuple[str, ...], Callable[..., Plan[list[Result]]]] = {
        ("leak test",): checks.leak,
        ("room pressure",): checks.room,
        (f"gauges in {first}",): partial(checks.gauges, first),
        ("bridge noise", "bridge creep"): checks.bridge,
        ("reference k",): checks.reference,
        # Last, since a gauge that misreads this gas badly is a fault, which ends the run.
        (f"gauges in {others[0] if others else 'a second gas'}",): partial(
            checks.gauges, others[0] if others else ""
        ),
    }

    def record(results: Sequence[Result]) -> Plan[None]:
        for result in results:
            checks.failed += [result.check] * (result.outcome == FAIL)
            yield from job.emit(Stream.CHECKS, result._asdict())

    def work() -> Plan[None]:
        yield from record(given)
        fault: Exception | None = None
        if INSTRUMENTS in checks.failed:
            fault = RigFault("commissioning failed: an instrument does not answer")
        for names, step in steps.items():
            results = [Result(name, SKIPPED, "a fault ended the run") for name in names]
            try:
                results = results if fault else (yield from step(*names))
            except (RigFault, InputError) as error:
                fault, results[0] = error, Result(names[0], FAIL, str(error))
            yield from record(results)
        if fault:
            raise fault
        yield from ending.shut_down(job, vent=False)
        if checks.failed:
            raise RigFault(f"commissioning failed: {', '.join(checks.failed)}")

    if not (yield from has_engine()):
        raise InputError(f"commission: {UNANSWERED}")
    if reference and reference.sample:
        yield from job.tell(rig.supervisor.sample, reference.sample)
    yield from job.guarded(checks.measurer.run(job.run(RunKind.COMMISSIONING, work())))


def _gases(rig: RigSettings) -> list[str]:
    """The one that gauges are calibrated in, if the rig has it, and then the others."""
    first = [gas for gas in ("N2", "air") if gas in rig.gases][:1]
    usable = [*first, *(gas for gas in _SECOND_GASES if gas in rig.gases)]
    return usable or rig.gases or list(rig.supply.gases)


class _Checks:
    """Each takes the names of its results."""

    def __init__(self, job: Job, reference: Reference | None) -> None:
        self._job, self._rig, self._reference = job, job.rig, reference
        self.measurer = Measurer(job)
        self.failed: list[str] = []

    def leak(self, name: str) -> Plan[list[Result]]:
        job = self._job
        yield from job.tell(self._rig.supervisor.heater_off, True)
        yield from pumping.close_cell(job)
        yield from ramp(job, job.protocol.shutdown_temperature, (yield from hold_as_found(job)))
        rate = yield from preparation.leak_test(job)
        limit = job.protocol.leak_limit
        return [Result(name, PASS, f"{60 * rate:.2g} Pa/min; the limit is {60 * limit:.2g}")]

    def room(self, name: str) -> Plan[list[Result]]:
        job, rig, wide = self._job, self._rig, self._rig.gauges.wide
        if reason := rig.cell.air_problem():
            return [Result(name, SKIPPED, f"it would let air in, and {reason}")]
        yield from job.stage("letting air in, to read the room's pressure")
        if rig.cell.has_fuel(rig.cell.gases | rig.cell.line):
            yield from preparation.purge_inert(job)
            yield from pumping.pump_to(job, rig.settings.physical.ambient_pressure / 100)
        yield from pumping.leave_closed(job)
        yield from job.step("vented", "the cell was vented to air")
        yield from job.switch(True, rig.valves.sample, rig.valves.vent)
        yield from job.wait(_VENT_S)
        read_Pa, stated_Pa = wide.last_Pa, rig.settings.physical.ambient_pressure
        agree = abs(read_Pa - stated_Pa) <= wide.doubt_Pa + _ROOM_SLACK * stated_Pa
        yield from pumping.close_cell(job)
        detail = (
            f"the vented cell reads {read_Pa / 100:.0f} mbar, and physical.ambient_pressure is "
            f"{stated_Pa / 100:.0f} mbar"
        )
        advice = "; check that key, the wide gauge's unit, and the vent and sample valves"
        return [Result.of(name, agree, detail + advice * (not agree))]

    def gauges(self, gas: str, name: str) -> Plan[list[Result]]:
        if not gas:
            return [Result(name, SKIPPED, "the rig has no second gas that cannot burn")]
        if gas == "air" and (reason := self._rig.cell.air_problem()):
            return [Result(name, SKIPPED, reason)]
        job, (wide, vacuum) = self._job, self._rig.gauges
        yield from pumping.close_cell(job)
        yield from preparation.purge(job, gas, 1)
        found, outlet_Pa = [], (yield from job.wait(job.protocol.purge_time)).regulator_Pa
        if outlet_Pa > 0 and wide.in_range(wide.last_Pa):
            found.append(_compare(gas, wide, "regulator 2", outlet_Pa, _HIGH_SLACK * outlet_Pa))
        if vacuum is not None:
            yield from pumping.pump_to(job, min(_LOW_SHARE * vacuum.highest_Pa, 500.0))
            yield from job.wait(job.protocol.poll)
            slack_Pa = wide.doubt_Pa + _LOW_SLACK * wide.last_Pa
            found.append(_compare(gas, vacuum, "the wide gauge", wide.last_Pa, slack_Pa))
            yield from pumping.fill(job, job.protocol.purge_pressure)
        if not found:
            return [Result(name, SKIPPED, "there is nothing to compare the wide gauge with")]
        agreed, words = zip(*found, strict=True)
        return [Result.of(name, all(agreed), "; ".join(words))]

    def bridge(self, noise: str, creep: str) -> Plan[list[Result]]:
        job, driver = self._job, self._rig.bridge.driver
        if math.isnan((yield from job.look()).sensor_ohm):
            why = "the bridge cannot read the idle sensor"
            return [Result(name, SKIPPED, why) for name in (noise, creep)]
        kelvin = job.protocol.shutdown_temperature
        hold = yield from sweeping.go_to(job, kelvin, job.protocol.purge_pressure)
        yield from job.stage("watching the idle sensor")
        drifts_K = [math.inf] * 2
        # A bed that settles drifts less in each window; a bridge that creeps does not.
        for _ in range(_MOST_WINDOWS):
            rows = []
            for _ in range(_READINGS):
                yield from rest(job, _WINDOW_S / _READINGS, hold)
                state = self._rig.monitor.last or (yield from job.look())
                rows.append((state.time, state.sensor_ohm, getattr(driver, "zero_V", 0.0)))
            times, ohms, zeros_V = np.array(rows).T
            rise_K = np.log(ohms) / self._rig.tcr_table.tcr(kelvin)
            noise_K = float(np.diff(rise_K, 2).std() / math.sqrt(6))
            drift_K, creep_V = (_move(times, values) for values in (rise_K, zeros_V))
            steady = drift_K <= _MOST_DRIFT_K
            if steady or drift_K > _STILL_FALLING * drifts_K[-2]:
                break
            drifts_K.append(drift_K)
        scatter = (
            f"the idle sensor scatters by {1e3 * noise_K:.2g} mK ({1e3 * _MOST_NOISE_K:g} allowed)"
        )
        moves = f"in 10 min it moves by {1e3 * drift_K:.2g} mK ({1e3 * _MOST_DRIFT_K:g} allowed)"
        if hasattr(driver, "zero_V"):
            moves += f", and the zero by {1e6 * creep_V:.2g} µV ({1e6 * _MOST_CREEP_V:g} allowed)"
        quiet, still = noise_K <= _MOST_NOISE_K, steady and creep_V <= _MOST_CREEP_V
        return [
            Result.of(noise, quiet, scatter + "; check the leads and their shield" * (not quiet)),
            Result.of(
                creep, still, moves + "; warm up, and keep draughts off joints" * (not still)
            ),
        ]

    def reference(self, name: str) -> Plan[list[Result]]:
        job, known = self._job, self._reference
        if known is None:
            return [Result(name, SKIPPED, "no reference was given")]
        point, data = known.point(self._rig.settings), dict[str, Any]()
        if self._rig.cell_gas != point.gas:
            yield from preparation.purge(job, point.gas, 2)
        hold = yield from sweeping.go_to(job, point.temperature_K, point.pressure_Pa)
        yield from sweeping.survey_as_held(job, point.temperature_K, hold)

        def keep(_: str, document: dict[str, Any]) -> None:
            data.update(document["data"] if "k_spread" in document["data"] else {})

        yield from bpp.subs_wrapper(self.measurer.point(point, hold), {"event": keep})
        where = f"{point.gas}, {show_temperature(point.temperature_K)}"
        if not data["k"] > 0:
            return [Result(name, FAIL, f"no shot was accepted in {where}")]
        error = data["k"] / known.k - 1
        near = abs(error) <= known.tolerance
        detail = (
            f"{data['k']:#.4g} W/(m K) in {where}, {100 * error:+.1f} % from the known "
            f"{known.k:.4g} ({100 * known.tolerance:g} % allowed)"
        )
        advice = "; check [sensor], its TCR table and its contact with the sample"
        return [Result.of(name, near, detail + advice * (not near))]


def _compare(
    gas: str, gauge: Gauge, other: str, other_Pa: float, slack_Pa: float
) -> tuple[bool, str]:
    label = gauge.name.replace("_", " ")
    words = (
        f"the {label} reads {show_pressure(gauge.last_Pa)} and {other} {show_pressure(other_Pa)}"
    )
    if abs(gauge.last_Pa - other_Pa) <= gauge.doubt_Pa + slack_Pa:
        return True, words
    if gas in ("N2", "air"):
        return False, f"{words}: check their units, zeros and calibration"
    factor = other_Pa / gauge.shown_Pa
    return False, f"{words}: if that is right, the {label} needs gas_factors {gas} = {factor:.2f}"


def _move(times: Any, values: Any) -> float:
    """How far a straight line through the readings goes in one window."""
    return abs(float(np.polyfit(times - times[0], values, 1)[0])) * _WINDOW_S
