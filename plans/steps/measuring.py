"""Measuring one point, or a sweep of them."""

import uuid
from collections.abc import Sequence

from bluesky.protocols import Readable

from hotbed.analysis.beds import Sample
from hotbed.core import RunKind
from hotbed.core.errors import InputError
from hotbed.core.settings import Pressure, Settings, Temperature, validate
from hotbed.devices import Rig
from hotbed.plans import _outline
from hotbed.plans._checks import check_cell_for, check_conditions, check_sweep
from hotbed.plans._control import ending, sweeping
from hotbed.plans._control.shots import Measurer
from hotbed.plans._estimate import Estimator
from hotbed.plans._stand_ins import harmless
from hotbed.plans._timeline import Timeline
from hotbed.plans.convection import check_convection
from hotbed.plans.hazards import check_way_out
from hotbed.plans.job import Job, Options, PerStep, Plan, has_engine
from hotbed.plans.metering import check_loadings, check_metered
from hotbed.plans.route import Leg, Point, metered_leg, sweep_leg
from hotbed.plans.settings import AtLeastOnce, Measurement, Sweep
from hotbed.plans.steps.registry import register

_USUAL_PRESSURES = ("1.2 bar",)


class _OnePoint(Settings):
    temperature: Temperature | None
    pressure: Pressure | None
    repeats: AtLeastOnce


@register()
def measure_point(
    rig: Rig,
    temperature: str | None = None,
    pressure: str | None = None,
    repeats: int = 3,
    *,
    measurement: Options = None,
    detectors: Sequence[Readable] = (),
    per_step: PerStep | None = None,
    md: Options = None,
) -> Plan[None]:
    """Measure k at one temperature and pressure, in the gas that is in the cell.

    Parameters
    ----------
    rig
        From ``load_rig``, or a session's.
    temperature, pressure
        Each with its unit, such as ``"40 degC"`` and ``"1.2 bar"``; by default, the present one.
    repeats
        How many shots must be accepted.
    measurement
        The keys of a campaign's ``[measurement]``.
    detectors
        Further devices, which are triggered after each shot and read into its event.
    per_step
        A plan that is run at each point, before its shots, as
        ``per_step(detectors, step, pos_cache)``. What it reads goes to the stream ``per_step``.
    md
        Your own metadata, which is stored with the run and steers nothing.

    Yields
    ------
    Msg
    """
    name = "measure_point"
    job = Job(rig, name, _measurement(measurement, name), md, detectors, per_step)
    given = {"temperature": temperature, "pressure": pressure, "repeats": repeats}
    checked = validate(_OnePoint, given, name)
    kelvin, pascal = checked.temperature, checked.pressure
    check_conditions(kelvin, pascal, rig.settings, f"{name}: ")
    job.timeline, measurer = Timeline(points_total=1), Measurer(job)

    def outline() -> Plan[None]:
        yield from _outline.conditions(rig, kelvin, pascal)
        yield from _outline.shots(job, kelvin or rig.monitor.bath_K, repeats)

    def steps() -> Plan[None]:
        hold = yield from sweeping.reach(job, kelvin, pascal)
        state = yield from job.look()
        point = Point(uuid.uuid4().hex[:6], rig.cell_gas, state.bath_K, state.pressure_Pa, repeats)
        yield from sweeping.survey_as_held(job, rig.bath.target_K or state.bath_K, hold)
        yield from measurer.point(point, hold)

    if not (yield from has_engine()):
        yield from harmless(_outline.run(job, RunKind.SWEEP, outline(), rig.cell_gas))
        return
    _require_sample(rig, name)
    check_cell_for(kelvin, pascal, rig, name)
    state = kelvin or rig.bath.target_K or rig.monitor.bath_K, pascal or rig.monitor.pressure_Pa
    leg = Leg(rig.cell_gas, 0, (Point("", rig.cell_gas, *state),))
    check_convection(leg, rig.sample or {}, rig.sensor, job.measurement.rise, name)
    run = job.run(RunKind.SWEEP, ending.closed(job, steps()), rig.cell_gas)
    yield from job.guarded(measurer.run(run))


@register()
def sweep(
    rig: Rig,
    gas: str,
    temperatures: Sequence[str],
    pressures: Sequence[str] = _USUAL_PRESSURES,
    repeats: int = 3,
    *,
    loadings: Sequence[str] | None = None,
    metered: bool | None = None,
    max_pressure: str | None = None,
    purges: int = 2,
    measurement: Options = None,
    detectors: Sequence[Readable] = (),
    per_step: PerStep | None = None,
    md: Options = None,
) -> Plan[None]:
    """Measure every pressure at every temperature, changing to the gas first if it is new.

    Parameters
    ----------
    rig
        From ``load_rig``, or a session's.
    gas
        One of the rig's gases, such as ``"He"``.
    temperatures, pressures
        Each with its unit, such as ``["40 degC", "20 degC"]`` and ``["1.2 bar", "100 mbar"]``.
    repeats
        How many shots must be accepted at each point.
    loadings
        In place of ``pressures``, such as ``["3 mol/kg", "1 wt%", "90 % of capacity"]``.
    metered, max_pressure
        Whether the pressures are reached by metered doses, and the most that a dose may have.
        A metered sweep first empties the bed.
    purges
        Purge cycles, if the gas is new.
    measurement
        The keys of a campaign's ``[measurement]``.
    detectors
        Further devices, which are triggered after each shot and read into its event.
    per_step
        A plan that is run at each point, before its shots, as
        ``per_step(detectors, step, pos_cache)``. What it reads goes to the stream ``per_step``.
    md
        Your own metadata, which is stored with the run and steers nothing.

    Yields
    ------
    Msg
    """
    job = Job(rig, "sweep", _measurement(measurement, "sweep"), md, detectors, per_step)
    given: dict[str, object] = {"gas": gas, "temperatures": temperatures, "repeats": repeats}
    given |= {"purges": purges, "metered": metered, "max_pressure": max_pressure}
    if loadings is not None:
        given["loadings"] = loadings
    if loadings is None or pressures is not _USUAL_PRESSURES:
        given["pressures"] = pressures
    checked = validate(Sweep, given, "sweep")
    check_sweep(checked, rig.settings, "sweep: ")
    leg = _leg_of(checked, rig)
    if rig.sample is not None:
        check_convection(leg, rig.sample, rig.sensor, job.measurement.rise, "sweep")
        check_way_out(leg, rig.settings, rig.sample, "sweep")
    if not (yield from has_engine()):
        yield from harmless(_outline.sweep(job, leg))
        return
    _require_sample(rig, "sweep")
    estimator = Estimator(
        rig.settings,
        rig.sample or {},
        job.measurement,
        rig.bath.target_K,
        rig.cell_gas,
        rig.tcr_table,
    )
    job.timeline = Timeline(estimator.leg(leg), len(leg.points))
    yield from job.guarded(sweeping.measure_leg(job, leg))


def _leg_of(checked: Sweep, rig: Rig) -> Leg:
    if not checked.is_metered:
        return sweep_leg(checked, 1, rig.settings.filled_by_hand)
    _require_sample(rig, "sweep")
    sample = rig.sample or {}
    check_loadings(checked, sample, "sweep: ")
    leg = metered_leg(
        checked,
        number=1,
        sample=sample,
        baked_K=rig.settings.physical.room_temperature,
        u_mass_kg=Sample.model_fields["u_mass"].default,
    )
    check_metered([leg], rig.settings, sample, "sweep: ")
    return leg


def _measurement(given: Options, plan: str) -> Measurement:
    return validate(Measurement, given or {}, f"{plan}: measurement")


def _require_sample(rig: Rig, plan: str) -> None:
    if rig.sample is None:
        raise InputError(f"{plan}: say what is in the cell first, with rig.load_sample({{...}})")
