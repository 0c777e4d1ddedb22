"""Each step of the protocol as a plan of its own, recorded as one run.

Quantities are text with a unit. Arguments are checked before anything moves. On success every
valve is closed and the pump stopped; the bath keeps its temperature.
"""

import uuid
from collections.abc import Mapping, Sequence
from typing import Any

from hotbed.analysis.beds import gas_name
from hotbed.analysis.errors import InputError
from hotbed.analysis.settings import validate
from hotbed.analysis.units import to_si
from hotbed.devices import Rig
from hotbed.plans import _checks as checks
from hotbed.plans import hazards
from hotbed.plans._control import ending, preparation, pumping, sweeping
from hotbed.plans._control.pressure import Hold, hold_as_found, ramp
from hotbed.plans._control.shots import Measurer
from hotbed.plans._control.steady_bed import BedWatch
from hotbed.plans._estimate import Estimator
from hotbed.plans._timeline import Timeline
from hotbed.plans.job import Job, Plan
from hotbed.plans.route import Leg, Point, sweep_leg
from hotbed.plans.settings import Activation, Measurement, Sweep

Options = Mapping[str, Any] | None


def leak_test(rig: Rig, *, md: Options = None) -> Plan[None]:
    """Evacuate and isolate the cell; fail if its pressure keeps rising."""
    job = Job(rig, "leak_test", metadata=md)
    yield from _alone(job, preparation.leak_test(job))


def evacuate(rig: Rig, *, md: Options = None) -> Plan[None]:
    """Pump the cell down, gently at first, to the rig's base pressure."""
    job = Job(rig, "evacuate", metadata=md)
    yield from _alone(job, preparation.evacuate(job))


def purge(rig: Rig, gas: str = "N2", cycles: int = 2, *, md: Options = None) -> Plan[None]:
    """Evacuate and fill with a gas, ``cycles`` times."""
    job = Job(rig, "purge", metadata=md)
    yield from _alone(job, preparation.purge(job, _usable(rig, gas), _cycles(cycles)))
    rig.history.append(f"purged {cycles} times with {rig.cell_gas}")


def change_gas(rig: Rig, gas: str, cycles: int = 2, *, md: Options = None) -> Plan[None]:
    """Test for leaks, then purge with a new gas."""
    job = Job(rig, "change_gas", metadata=md)
    yield from _alone(job, preparation.change_gas(job, _usable(rig, gas), _cycles(cycles)))


def activate(
    rig: Rig,
    temperature: str = "150 degC",
    cycles: int = 6,
    gas: str = "N2",
    *,
    hold: str = "10 min",
    max_cycles: int | None = None,
    md: Options = None,
) -> Plan[None]:
    """Dry the bed hot, for at least ``cycles`` cycles and until its outgassing stops falling."""
    given = {"temperature": temperature, "cycles": cycles, "hold": hold, "max_cycles": max_cycles}
    activation = validate(Activation, given, "activate")
    checks.check_activation(activation, rig.settings, "activate: ")
    job = Job(rig, "activate", metadata=md)
    yield from _alone(job, preparation.activate(job, activation, _usable(rig, gas)))


def settle(
    rig: Rig, temperature: str, pressure: str | None = None, *, md: Options = None
) -> Plan[None]:
    """Go to a temperature, holding the pressure, and wait until the bed itself has followed."""
    job = Job(rig, "settle", metadata=md)
    conditions = _conditions(rig, "settle", temperature, pressure)

    def steps() -> Plan[None]:
        hold = yield from _reach(job, *conditions)
        yield from BedWatch(job, hold).until_within(job.protocol.bath_band)

    yield from _alone(job, steps())


def measure_point(
    rig: Rig,
    temperature: str | None = None,
    pressure: str | None = None,
    repeats: int = 3,
    *,
    measurement: Options = None,
    md: Options = None,
) -> Plan[None]:
    """Measure k at these conditions, or at the present ones.

    ``measurement`` takes the keys of a campaign's ``[measurement]``.
    """
    job = _measuring_job(rig, "measure_point", measurement, md)
    conditions = _conditions(rig, "measure_point", temperature, pressure)
    shots, measurer = _cycles(repeats, "repeats"), Measurer(job)
    job.timeline = Timeline(points_total=1)

    def steps() -> Plan[None]:
        hold = yield from _reach(job, *conditions)
        state = yield from job.look()
        point = Point(uuid.uuid4().hex[:6], rig.cell_gas, state.bath_K, state.pressure_Pa, shots)
        yield from measurer.point(point, hold)

    yield from job.guarded(measurer.run(job.run("sweep", _closed(job, steps()), gas=rig.cell_gas)))


def sweep(
    rig: Rig,
    gas: str,
    temperatures: Sequence[str],
    pressures: Sequence[str] = ("1.2 bar",),
    repeats: int = 3,
    *,
    purges: int = 2,
    measurement: Options = None,
    md: Options = None,
) -> Plan[None]:
    """Measure every pressure at every temperature, changing to the gas first if it is new."""
    job = _measuring_job(rig, "sweep", measurement, md)
    given = {"gas": gas, "temperatures": temperatures, "pressures": pressures}
    checked = validate(Sweep, {**given, "repeats": repeats, "purges": purges}, "sweep")
    checks.check_sweep(checked, rig.settings, "sweep: ")
    leg = sweep_leg(checked, 1, rig.settings.filled_by_hand)
    hazards.check_way_out(leg, rig.settings, rig.sample, "sweep")
    estimator = Estimator(
        rig.settings, rig.sample or {}, job.measurement, rig.bath.target_K, rig.cell_gas
    )
    job.timeline = Timeline(estimator.leg(leg), len(leg.points))
    yield from job.guarded(sweeping.measure_leg(job, leg))


def shut_down(rig: Rig, vent: bool = False, *, md: Options = None) -> Plan[None]:
    """Return to room temperature, close up and switch the bath off. ``vent`` lets air in.

    Hydrogen is first replaced with an inert gas.
    """
    job = Job(rig, "shut_down", metadata=md)
    yield from job.guarded(job.run("shutdown", ending.shut_down(job, vent)))


def _alone(job: Job, steps: Plan[Any]) -> Plan[None]:
    yield from job.guarded(job.run("preparation", _closed(job, steps)))


def _closed(job: Job, steps: Plan[Any]) -> Plan[None]:
    yield from pumping.close_cell(job)
    yield from steps
    yield from ending.leave(job)


def _reach(job: Job, temperature_K: float | None, pressure_Pa: float | None) -> Plan[Hold]:
    state = yield from job.look()
    target_K = temperature_K or job.rig.bath.target_K or round(state.bath_K, 1)
    if pressure_Pa is not None:
        return (yield from sweeping.go_to(job, target_K, pressure_Pa))
    if job.rig.settings.filled_by_hand and (problem := job.rig.cell.overfull(target_K)):
        raise InputError(f"{problem}; give a pressure, so that it is filled there")
    hold = yield from hold_as_found(job)
    yield from ramp(job, target_K, hold)
    return hold


def _conditions(
    rig: Rig, plan: str, temperature: str | None, pressure: str | None
) -> tuple[float | None, float | None]:
    kelvin = None if temperature is None else to_si(temperature, "temperature")
    pascal = None if pressure is None else to_si(pressure, "pressure")
    if kelvin is not None:
        checks.refuse(f"{plan}: temperature", rig.settings.limits.temperature_problem(kelvin))
    if pascal is not None:
        checks.refuse(f"{plan}: pressure", rig.settings.pressure_problem(pascal))
        if not rig.cell_gas:
            raise InputError(f"{plan}: the cell's gas is unknown; run change_gas or purge first")
    held_Pa = pascal or rig.monitor.pressure_Pa
    if rig.cell_gas and (kelvin or pascal) and held_Pa > 0:
        point = Point("", rig.cell_gas, kelvin or rig.bath.target_K or rig.monitor.bath_K, held_Pa)
        checks.check_gas(
            rig.cell_gas, point.temperature_K, held_Pa, rig.settings, f"{plan}: temperature"
        )
        if pascal or not rig.settings.filled_by_hand:
            hazards.check_way_out(Leg(point.gas, 0, (point,)), rig.settings, rig.sample, plan)
    return kelvin, pascal


def _measuring_job(rig: Rig, plan: str, measurement: Options, md: Options) -> Job:
    if rig.sample is None:
        raise InputError(f"{plan}: say what is in the cell first, with rig.load_sample({{...}})")
    return Job(rig, plan, validate(Measurement, measurement or {}, f"{plan}: measurement"), md)


def _usable(rig: Rig, gas: str) -> str:
    name = gas_name(gas)
    checks.refuse("gas", rig.settings.gas_problem(name))
    return name


def _cycles(count: int, name: str = "cycles") -> int:
    if not (isinstance(count, int) and 1 <= count <= 100):
        raise InputError(f"{name}: {count!r} is not a whole number from 1 to 100")
    return count
