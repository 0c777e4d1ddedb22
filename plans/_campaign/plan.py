"""The campaign that joins the steps."""

import uuid
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from hotbed.devices import Rig, RigSettings
from hotbed.plans._checks import CampaignSource, load_campaign, warn_if_left_damp
from hotbed.plans._control import ending, preparation, pumping, sweeping
from hotbed.plans._estimate import Estimator
from hotbed.plans._timeline import Timeline
from hotbed.plans.job import Job, Plan
from hotbed.plans.progress import Progress
from hotbed.plans.route import Leg, Point, fillings, route
from hotbed.plans.settings import Activation, Campaign


def campaign(
    rig: Rig,
    campaign: CampaignSource,
    *,
    progress: Progress | None = None,
    md: Mapping[str, Any] | None = None,
) -> Plan[str]:
    """Leak test, activate, sweep and shut down. Returns the campaign's id.

    ``campaign`` is a file's path, or its contents as a mapping. With ``progress``, only what is
    missing is done.
    """
    checked = load_campaign(campaign, rig.settings)
    warn_if_left_damp(checked)
    metadata = {"campaign_id": uuid.uuid4().hex, "campaign": checked.written, **(md or {})}
    job = Job(rig, "campaign", checked.measurement, metadata)
    rig.load_sample(checked.sample)
    if progress is not None:
        rig.history = [*progress.history, "campaign resumed after an interruption"]
    yield from job.guarded(_steps(job, checked, progress or Progress()))
    rig.notifier.send("end", f"the campaign on {checked.sample.name} is finished")
    return str(metadata["campaign_id"])


def _steps(job: Job, campaign: Campaign, progress: Progress) -> Plan[None]:
    rig, settings = job.rig, job.rig.settings
    planned = route(campaign, settings.filled_by_hand, settings.physical.room_temperature)
    legs = _unfinished(planned, progress, settings)
    # The cell may have been opened since this process last filled it.
    yield from job.set(rig.cell, "")
    # A crash may have left the heater on.
    rig.bridge.driver.off()
    state = yield from job.look()
    air = progress.sign_of_air(state, settings.physical.ambient_pressure)
    activation = campaign.activation if legs and (air or not progress.activated) else None

    estimator = Estimator(settings, campaign.sample.record(), job.measurement, state.bath_K)
    total = sum(len(leg.points) for leg in planned)
    job.timeline = Timeline(estimator.campaign(activation, legs), total, len(progress.finished))
    if activation:
        gas = activation.gas or preparation.unless_flammable(settings, legs[0].gas)
        yield from job.run(
            "preparation", _prepare(job, activation, gas, progress.activated and air)
        )
    for leg in legs:
        yield from sweeping.measure_leg(job, leg, progress.shots)
    # A leak out of a cell above ambient, or a valve that has stuck, shows only under vacuum.
    last_gas = "" if settings.filled_by_hand else planned[-1].gas
    yield from job.run("shutdown", ending.shut_down(job, campaign.end.vent, last_gas))


def _prepare(job: Job, activation: Activation, gas: str, air: str | bool) -> Plan[None]:
    job.timeline.begin("preparation", job.rig.clock.now())
    if air:
        job.rig.history.append(f"may have seen air: {air}")
        yield from job.step("exposed", str(air), passed=False)
        yield from job.warn(f"activating again, since the sample may have seen air: {air}")
    yield from pumping.close_cell(job)
    yield from preparation.leak_test(job)
    yield from preparation.activate(job, activation, gas)


def _unfinished(legs: list[Leg], progress: Progress, settings: RigSettings) -> list[Leg]:
    left = [replace(leg, points=tuple(_points_left(leg, progress, settings))) for leg in legs]
    return [leg for leg in left if leg.points]


def _points_left(leg: Leg, progress: Progress, settings: RigSettings) -> Iterator[Point]:
    for filling in fillings(leg.points):
        left = [point for point in filling if point.name not in progress.finished]
        if left and settings.filled_by_hand:
            # Refill with as much gas as the closed cell held, which is what was found safe.
            held = filling[0].pressure_Pa * (left[0].temperature_K / filling[0].temperature_K)
            pressure = max(held, 2 * settings.protocol.base_pressure)
            left = [replace(point, pressure_Pa=pressure) for point in left]
        yield from left
