"""The campaign file, and what can be said of it before anything moves."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from pydantic import ModelWrapValidatorHandler, PrivateAttr, model_validator

from hotbed.analysis.beds import Sample, find_material
from hotbed.analysis.transient.curve import is_slab
from hotbed.core.errors import InputError
from hotbed.core.settings import Settings, load_settings, validate
from hotbed.devices import RigSettings
from hotbed.plans._checks import check_cycling, check_sweep, refuse
from hotbed.plans._control.preparation import is_air_sensitive, unless_flammable
from hotbed.plans._estimate import Estimator
from hotbed.plans.closed_system import as_expected
from hotbed.plans.convection import check_convection
from hotbed.plans.hazards import check_way_out
from hotbed.plans.hydride_hazards import Visit, check_sample, check_venting, visits
from hotbed.plans.metering import check_loadings, check_metered
from hotbed.plans.reaction_checks import check_closed_cycles, check_hydriding
from hotbed.plans.route import route
from hotbed.plans.settings import Activation, Cycling, Ending, Measurement, Sweep
from hotbed.plans.steps.activate import Activate
from hotbed.plans.steps.registry import AnyStep

logger = logging.getLogger(__name__)

MAX_POINTS = 10_000
# The shortest valid shot reaches 2 √0.3 sensor radii into the bed.
_LEAST_CLEARANCE_RADII = 1.2


class Campaign(Settings):
    """A whole campaign file, with every quantity in SI units. ``load_campaign`` makes it.

    Parameters
    ----------
    sample
        What is in the cell.
    activation
        How it is dried; None if it needs no drying.
    step
        Further steps, run in order between the activation and the first sweep.
    sweep
        The points, with one entry for each gas.
    cycling
        Cycles of charge and discharge, after the sweeps; None for none.
    measurement
        When to fire, how hard and how often.
    end
        How the cell is left.
    """

    sample: Sample
    activation: Activation | None = None
    step: tuple[AnyStep, ...] = ()
    sweep: tuple[Sweep, ...] = ()
    cycling: Cycling | None = None
    measurement: Measurement = Measurement()
    end: Ending = Ending()

    _written: dict[str, Any] = PrivateAttr(default_factory=dict)

    @property
    def written(self) -> dict[str, Any]:
        """The campaign as its author wrote it, units and all."""
        return self._written

    @property
    def points(self) -> int:
        """How many points the sweeps and the cycles have."""
        swept = sum(
            len(sweep.pressures or sweep.loadings) * len(sweep.temperatures) for sweep in self.sweep
        )
        if not (cycling := self.cycling):
            return swept
        return swept + len(cycling.measured_cycles) * (2 if cycling.measure == "both" else 1)

    def visits(self, rig: RigSettings) -> list[Visit]:
        """Each gas, temperature (K) and pressure (Pa) to which it takes the bed, in order.

        Parameters
        ----------
        rig
            The settings of the rig that is to run it.
        """
        legs = route(self, rig.filled_by_hand, rig.physical.room_temperature)
        tables: dict[str, object] = {}
        if self.activation:
            gas = unless_flammable(rig, legs[0].gas, noble=is_air_sensitive(self.sample.record()))
            tables["activation"] = Activate.of(self.activation, gas)
        tables |= {f"step[{number}]": step for number, step in enumerate(self.step, start=1)}
        # Every cycle is like the first.
        return visits(tables, legs[: len(self.sweep) + 1], rig)

    def warn_if_left_damp(self) -> None:
        """Log a warning for an adsorbent with no activation. No flag can show water in the bed."""
        material = find_material(self.sample.material)
        if material and material.adsorbent and not self.activation:
            logger.warning(
                "%s takes up water, which raises k, and the campaign has no [activation]",
                self.sample.material,
            )

    @model_validator(mode="wrap")
    @classmethod
    def _remember_and_count(cls, values: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        campaign = handler(values)
        if not campaign.points:
            raise ValueError("it needs a [[sweep]], or [cycling]")
        if campaign.points > MAX_POINTS:
            raise ValueError(
                f"{campaign.points:,} points; a campaign may have up to {MAX_POINTS:,}"
            )
        if isinstance(values, Mapping):
            campaign._written = dict(values)
        return campaign


CampaignSource = str | Path | Campaign | Mapping[str, Any]


def load_campaign(
    source: CampaignSource, rig: RigSettings, *, is_amended: bool = False
) -> Campaign:
    """Read a campaign, and check it against the rig's limits.

    Parameters
    ----------
    source
        A file's path, or its contents as a mapping. Quantities are text with a unit.
    rig
        The settings of the rig that is to run it.
    is_amended
        For resuming: the sample has since been amended, so its hazards are left for the
        ``campaign`` plan, which always judges them.

    Returns
    -------
    Campaign
        With every quantity in SI units.

    Raises
    ------
    InputError
        Naming the file, the place and the cause.

    Examples
    --------
    >>> from hotbed.devices import load_rig_settings
    >>> sample = {"name": "a", "material": "glass", "porosity": 0.4, "particle_diameter": "1 mm"}
    >>> sweep = {"gas": "He", "temperatures": ["20 degC"], "pressures": ["1.2 bar", "1 mbar"]}
    >>> load_campaign({"sample": sample, "sweep": [sweep]}, load_rig_settings("sim")).points
    2
    """
    label = str(source) if isinstance(source, str | Path) else "campaign"
    if isinstance(source, str | Path):
        campaign = load_settings(source, Campaign)
    else:
        campaign = source if isinstance(source, Campaign) else validate(Campaign, source, label)
    if campaign.activation:
        Activate.of(campaign.activation).check(rig, f"{label}: activation.")
    for number, step in enumerate(campaign.step, start=1):
        step.check(rig, f"{label}: step[{number}].")
    if campaign.end.vent:
        limits, ends_K = rig.limits, rig.protocol.shutdown_temperature
        if not limits.min_vent_temperature < ends_K < limits.max_vent_temperature:
            refuse(f"{label}: end.vent", "air may not be let in at the rig's shutdown_temperature")
    for number, sweep in enumerate(campaign.sweep, start=1):
        check_sweep(sweep, rig, f"{label}: sweep[{number}].")
    if campaign.cycling:
        check_cycling(campaign.cycling, rig, f"{label}: cycling")
    sample, sensor = campaign.sample.record(), rig.sensor.build()
    if campaign.activation:
        check_hydriding(campaign.activation, rig, sample, f"{label}: activation.")
    for number, step in enumerate(campaign.step, start=1):
        if isinstance(step, Activate):
            check_hydriding(step, rig, sample, f"{label}: step[{number}].")
    if not is_amended:
        check_hydride(campaign, sample, rig, f"{label}: ")
    if problem := rig.sample_problem(sample):
        raise InputError(f"{label}: {problem}")
    if campaign.measurement.method != "layered" and is_slab(sample.get("thickness_m"), sensor):
        raise InputError(f"{label}: measurement.method: only the layered method can reduce a slab")
    if 2 * sample["particle_diameter_m"] > (cell_m := 2 * rig.physical.cell_radius):
        raise InputError(
            f"{label}: sample.particle_diameter: {1e3 * sample['particle_diameter_m']:.3g} mm "
            f"grains cannot form a bed in a {1e3 * cell_m:.3g} mm cell; check the unit"
        )
    for number, sweep in enumerate(campaign.sweep, start=1):
        check_loadings(sweep, sample, f"{label}: sweep[{number}].")
    legs = route(campaign, rig.filled_by_hand, rig.physical.room_temperature)
    check_metered(legs, rig, sample, f"{label}: ")
    # Every measured cycle is like the first.
    for leg in legs[: len(campaign.sweep) + 1]:
        place = f"{label}: {'cycling' if leg.cycle else f'the {leg.gas} sweep'}"
        check_closed_cycles(leg, rig, sample, place)
        expected = tuple(as_expected(point, rig, sample) for point in leg.measured)
        check_convection(
            replace(leg, points=expected), sample, sensor, campaign.measurement.rise, place
        )
        if not is_amended:
            check_way_out(leg, rig, sample, place)
    clearance, radius = sample["clearance_m"], sensor.radius_m
    if clearance and clearance < _LEAST_CLEARANCE_RADII * radius:
        raise InputError(
            f"{label}: sample.clearance: a {radius * 1e3:.3g} mm sensor needs at least "
            f"{_LEAST_CLEARANCE_RADII * radius * 1e3:.2g} mm; use a smaller sensor"
        )
    return campaign


def check_hydride(
    campaign: Campaign, sample: Mapping[str, Any], rig: RigSettings, label: str
) -> None:
    """``sample`` is the campaign's own record, or that as amended."""
    check_sample(sample, campaign.visits(rig), rig, label)
    if campaign.end.vent:
        check_venting(sample, f"{label}end.vent")


def estimate_duration(campaign: Campaign, rig: RigSettings, order: str | None = None) -> float:
    """How long a campaign should take, from the rig file and what is known of the material.

    Parameters
    ----------
    campaign
        From ``load_campaign``.
    rig
        The settings of the rig that is to run it.
    order
        ``"as_written"`` or ``"fastest"``; by default, the campaign's own.

    Returns
    -------
    float
        From start to shutdown, in s, without any wait for an operator.
    """
    legs = route(campaign, rig.filled_by_hand, rig.physical.room_temperature, order)
    estimator = Estimator(rig, campaign.sample.record(), campaign.measurement)
    return sum(estimator.campaign(campaign.activation, campaign.step, legs).values())
