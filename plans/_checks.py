"""Whether a rig can do what is asked, decided before anything moves."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hotbed.analysis.beds import find_material, gas_properties
from hotbed.analysis.errors import InputError
from hotbed.analysis.settings import load_settings, validate
from hotbed.devices import RigSettings
from hotbed.devices.limits import CRYOGENIC_K, FLAMMABLE
from hotbed.plans.hazards import check_way_out
from hotbed.plans.route import route
from hotbed.plans.settings import Activation, Campaign, Sweep

CampaignSource = str | Path | Campaign | Mapping[str, Any]

logger = logging.getLogger(__name__)

# The shortest valid shot reaches 2 √0.3 sensor radii into the bed.
_LEAST_CLEARANCE_RADII = 1.2


def load_campaign(source: CampaignSource, rig: RigSettings) -> Campaign:
    """Read a campaign from a file or a mapping, and check it against the rig's limits."""
    label = str(source) if isinstance(source, str | Path) else "campaign"
    if isinstance(source, str | Path):
        campaign = load_settings(source, Campaign)
    else:
        campaign = source if isinstance(source, Campaign) else validate(Campaign, source, label)
    if campaign.activation:
        check_activation(campaign.activation, rig, f"{label}: activation.")
    if campaign.end.vent:
        limits, ends_K = rig.limits, rig.protocol.shutdown_temperature
        if not limits.min_vent_temperature < ends_K < limits.max_vent_temperature:
            refuse(f"{label}: end.vent", "air may not be let in at the rig's shutdown_temperature")
    for number, sweep in enumerate(campaign.sweep, start=1):
        check_sweep(sweep, rig, f"{label}: sweep[{number}].")
    for leg in route(campaign, rig.filled_by_hand, rig.physical.room_temperature):
        check_way_out(leg, rig, campaign.sample.record(), f"{label}: the {leg.gas} sweep")
    clearance, radius = campaign.sample.record()["clearance_m"], rig.sensor.build().radius_m
    if clearance and clearance < _LEAST_CLEARANCE_RADII * radius:
        raise InputError(
            f"{label}: sample.clearance: a {radius * 1e3:.3g} mm sensor needs at least "
            f"{_LEAST_CLEARANCE_RADII * radius * 1e3:.2g} mm; use a smaller sensor"
        )
    return campaign


def warn_if_left_damp(campaign: Campaign) -> None:
    """No flag can show water in the bed, since the k measured is then the damp bed's."""
    material = find_material(campaign.sample.material)
    if material and material.adsorbent and not campaign.activation:
        logger.warning(
            "%s takes up water, which raises k, and the campaign has no [activation]",
            campaign.sample.material,
        )


def refuse(place: str, problem: str | None) -> None:
    if problem:
        raise InputError(f"{place}: {problem}")


def check_activation(activation: Activation, rig: RigSettings, place: str) -> None:
    refuse(f"{place}temperature", rig.limits.temperature_problem(activation.temperature))
    if activation.gas:
        refuse(f"{place}gas", rig.gas_problem(activation.gas))


def check_sweep(sweep: Sweep, rig: RigSettings, place: str) -> None:
    refuse(f"{place}gas", rig.gas_problem(sweep.gas))
    for number, temperature in enumerate(sweep.temperatures, start=1):
        refuse(f"{place}temperatures[{number}]", rig.limits.temperature_problem(temperature))
    for number, pressure in enumerate(sweep.pressures, start=1):
        refuse(f"{place}pressures[{number}]", rig.pressure_problem(pressure))
    coldest_K = min(sweep.temperatures)
    check_gas(sweep.gas, coldest_K, max(sweep.pressures), rig, f"{place}temperatures")
    if sweep.purges < 2 and (sweep.gas in FLAMMABLE or coldest_K < CRYOGENIC_K):
        refuse(f"{place}purges", "hydrogen, and a cryogenic bed, need at least 2 to be rid of air")


def check_gas(
    gas: str, temperature_K: float, pressure_Pa: float, rig: RigSettings, place: str
) -> None:
    """It must stay a gas in the bed, and in the lines, which are as warm as the room."""
    if gas == "air" and temperature_K < CRYOGENIC_K:
        refuse(place, f"air may not be in a bed below {CRYOGENIC_K:g} K")
    # Lower pressures are reached by filling and then pumping.
    highest_Pa = max(pressure_Pa, rig.protocol.purge_pressure)
    try:
        gas_properties(gas, min(temperature_K, rig.physical.room_temperature), highest_Pa)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
