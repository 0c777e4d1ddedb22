"""The campaign that joins the steps."""

import logging
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bluesky.preprocessors import pchain
from bluesky.protocols import Readable

from hotbed.core import RunKind
from hotbed.devices import Rig, RigSettings
from hotbed.plans import _outline
from hotbed.plans._campaign.file import Campaign, CampaignSource, check_hydride, load_campaign
from hotbed.plans._control import ending, preparation, pumping, sweeping
from hotbed.plans._control.metered import Doser
from hotbed.plans._estimate import Estimator
from hotbed.plans._stand_ins import harmless
from hotbed.plans._timeline import Timeline
from hotbed.plans.convection import check_convection
from hotbed.plans.hazards import check_way_out
from hotbed.plans.hydride_hazards import overpressure
from hotbed.plans.job import Job, Options, PerStep, Plan, has_engine
from hotbed.plans.progress import Progress
from hotbed.plans.route import Leg, Point, fillings, route
from hotbed.plans.steps.activate import Activate
from hotbed.plans.steps.registry import Step, register

logger = logging.getLogger(__name__)


@register()
def campaign(
    rig: Rig,
    campaign: CampaignSource,
    *,
    progress: Progress | None = None,
    detectors: Sequence[Readable] = (),
    per_step: PerStep | None = None,
    md: Options = None,
) -> Plan[str]:
    """Leak test, activate, sweep and shut down, with a run for each gas.

    Parameters
    ----------
    rig
        From ``load_rig``, or a session's.
    campaign
        A file's path, or its contents as a mapping. Quantities are text with a unit.
    progress
        What an interrupted campaign had done; only the rest is done.
    detectors
        Further devices, which are triggered after each shot and read into its event.
    per_step
        A plan that is run at each point, before its shots, as
        ``per_step(detectors, step, pos_cache)``. What it reads goes to the stream ``per_step``.
    md
        Your own metadata, which is stored with each run. Only ``campaign_id`` means anything.

    Yields
    ------
    Msg

    Returns
    -------
    str
        The campaign's id.
    """
    supervisor = rig.supervisor
    amended = progress.amended_sample if progress else None
    checked = load_campaign(campaign, rig.settings, is_amended=bool(amended))
    checked.warn_if_left_damp()
    job = Job(rig, "campaign", checked.measurement, md, detectors, per_step)
    campaign_id = job.facts["campaign_id"] or uuid.uuid4().hex
    job.facts.update({"campaign_id": campaign_id, "campaign": checked.written})
    planned = route(checked, rig.settings.filled_by_hand, rig.settings.physical.room_temperature)
    if amended:
        check_hydride(checked, amended, rig.settings, "as amended, ")
        for leg in planned[: len(checked.sweep) + 1]:
            place = f"with the sample as amended, the {leg.gas} sweep"
            check_convection(leg, amended, rig.sensor, checked.measurement.rise, place)
            check_way_out(leg, rig.settings, amended, place)
    sample = amended or checked.sample.record()
    if too_high := overpressure(sample, checked.visits(rig.settings), rig.settings):
        logger.warning("%s", too_high)
    if not (yield from has_engine()):
        yield from harmless(_outline_of(job, checked, planned, progress or Progress()))
        return campaign_id
    if not amended or rig.sample != amended:
        yield from job.tell(supervisor.sample, checked.sample)
    if amended:
        yield from job.tell(supervisor.amended_sample, amended)
    if progress is not None:
        yield from job.tell(supervisor.resumed, True)
        history = [*progress.history, "campaign resumed after an interruption"]
        yield from job.tell(supervisor.history, history)
    yield from job.guarded(_steps(job, checked, planned, progress or Progress()))
    yield from job.tell(supervisor.farewell, f"the campaign on {checked.sample.name} is finished")
    return campaign_id


def _steps(job: Job, campaign: Campaign, planned: list[Leg], progress: Progress) -> Plan[None]:
    rig, settings = job.rig, job.rig.settings
    legs = _unfinished(planned, progress, settings)
    # The cell may have been opened since this process last filled it.
    yield from job.set(rig.cell, "")
    # A crash may have left the heater on.
    yield from job.tell(rig.supervisor.heater_off, True)
    state = yield from job.look()
    air = progress.sign_of_air(state, settings.physical.ambient_pressure)
    activation, steps = _preparation(campaign, legs, progress, air, settings)

    if progress.helium_points:
        job.facts["helium_points"] = progress.helium_points
    # Once the cell may have been opened, the foil may no longer lie as it did.
    yield from job.tell(rig.supervisor.tcr_levels, () if air else progress.tcr_levels)
    sample, total = rig.sample or {}, campaign.points
    estimator = Estimator(settings, sample, job.measurement, state.bath_K, "", rig.tcr_table)
    parts = estimator.campaign(activation, list(steps.values()), legs)
    job.timeline = Timeline(parts, total, len(progress.finished))
    if activation:
        exposure = air if progress.activated else ""
        done = 0 if air else progress.hydrogen_cycles
        yield from job.run(RunKind.PREPARATION, _activate(job, activation, exposure, done))
    if steps:
        yield from job.run(RunKind.PREPARATION, _further_steps(job, steps))
    doser = Doser(job, interrupted=progress.was_counting)
    for leg in legs:
        yield from sweeping.measure_leg(job, leg, progress.shots, doser)
    # A leak out of a cell above ambient, or a valve that has stuck, shows only under vacuum.
    last_gas = "" if settings.filled_by_hand else planned[-1].gas
    yield from job.run(RunKind.SHUTDOWN, ending.shut_down(job, campaign.end.vent, last_gas))


def _outline_of(job: Job, campaign: Campaign, planned: list[Leg], progress: Progress) -> Plan[None]:
    rig = job.rig
    legs = _unfinished(planned, progress, rig.settings)
    activation, steps = _preparation(campaign, legs, progress, progress.exposure, rig.settings)
    if activation:
        yield from _outline.run(job, RunKind.PREPARATION, activation.outline(rig))
    if steps:
        moves = pchain(*(step.outline(rig) for step in steps.values()))
        yield from _outline.run(job, RunKind.PREPARATION, moves)
    for leg in legs:
        yield from _outline.sweep(job, leg)
    yield from _outline.shut_down(job, campaign.end.vent)


def _preparation(
    campaign: Campaign, legs: list[Leg], progress: Progress, air: str, settings: RigSettings
) -> tuple[Activate | None, dict[int, Step]]:
    """The activation that is still to be done, and the further steps by their numbers."""
    if not legs:
        return None, {}
    activation = None
    if campaign.activation and (air or not progress.activated):
        noble = preparation.is_air_sensitive(progress.amended_sample or campaign.sample.record())
        gas = preparation.unless_flammable(settings, legs[0].gas, noble=noble)
        activation = Activate.of(campaign.activation, gas)
    done = 0 if activation or air else progress.steps_done
    return activation, dict(enumerate(campaign.step[done:], start=done + 1))


def _activate(job: Job, activation: Activate, air: str, cycles_done: int) -> Plan[None]:
    job.timeline.begin("preparation", job.rig.clock.now())
    if air:
        yield from job.remember(f"may have seen air: {air}")
        yield from job.step("exposed", air, passed=False)
        yield from job.warn(f"activating again, since the sample may have seen air: {air}")
    yield from pumping.close_cell(job)
    yield from preparation.leak_test(job)
    yield from activation.run(job, cycles_done)


def _further_steps(job: Job, steps: dict[int, Step]) -> Plan[None]:
    job.timeline.begin("steps", job.rig.clock.now())
    for number, step in steps.items():
        step.check_cell(job.rig)
        yield from ending.closed(job, step.run(job))
        yield from job.step("step_done", step.name, number)
    # Whatever they left in the cell, the first sweep makes its own leak test and purges.
    yield from job.set(job.rig.cell, "")


def _unfinished(legs: list[Leg], progress: Progress, settings: RigSettings) -> list[Leg]:
    left = [replace(leg, points=tuple(_points_left(leg, progress, settings))) for leg in legs]
    return [leg for leg in left if leg.points]


def _points_left(leg: Leg, progress: Progress, settings: RigSettings) -> Iterator[Point]:
    for filling in fillings(leg.points):
        left = [point for point in filling if not progress.is_done(point.name)]
        if left and settings.filled_by_hand:
            # Refill with as much gas as the closed cell held, which is what was found safe.
            held = filling[0].pressure_Pa * (left[0].temperature_K / filling[0].temperature_K)
            pressure = max(held, 2 * settings.protocol.base_pressure)
            left = [replace(point, pressure_Pa=pressure) for point in left]
        yield from left
