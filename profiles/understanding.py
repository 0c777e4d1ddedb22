"""What hotbed took a campaign file to mean, and what it would ask its author."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from hotbed.analysis.transient.tcr import CURIE_K, NEAR_CURIE_K, curie_doubt
from hotbed.core.units import show_pressure, show_temperature
from hotbed.devices import RigSettings
from hotbed.plans import Campaign
from hotbed.plans.closed_system import as_expected
from hotbed.plans.convection import calm_rise, rayleigh_per_K
from hotbed.plans.plateau import expected_branch, is_on_plateau, quiet_rise_K, reacting
from hotbed.plans.route import Point, route
from hotbed.plans.tcr_rests import foresee_survey

# Walls loosen the packing of a bed that is fewer grains across than this.
_GRAINS_ACROSS = 10
_MOST_LISTED = 12
# From memory, and unconfirmed: the maker's limit for its Kapton sensors.
_HOTTEST_KAPTON_K = 573.15


def understood(campaign: Campaign) -> Iterator[str]:
    """The sample, the activation and each sweep, a line each."""
    sample, facts = campaign.sample, campaign.sample.record()
    yield f"Sample: {sample.name}, of {sample.material}, filling {sample.filling}"
    yield f"Grains: {_length(facts['particle_diameter_m'])}, {facts['particle_shape']}"
    doubt = f" ± {facts['u_porosity']:.2g}" if facts["u_porosity"] else ""
    how = "as stated"
    if sample.mass and sample.porosity is None:
        how = f"from {1e3 * sample.mass:.4g} g at {facts['particle_density_kg_m3']:.4g} kg/m^3"
    yield f"Porosity: {facts['porosity']:.3f}{doubt}, {how}"
    if activation := campaign.activation:
        heat = show_temperature(activation.temperature)
        if activation.pressure is not None:
            heat = (
                f"charged with {show_pressure(activation.pressure)} of H2 at "
                f"{show_temperature(activation.absorbing_K)} and emptied at {heat}"
            )
        yield f"Activation: {heat}, {activation.cycles} cycles or more"
    for number, sweep in enumerate(campaign.sweep, 1):
        aims = _listed(sweep.pressures, show_pressure) or _listed(sweep.loadings, str)
        yield (
            f"Sweep {number}: {sweep.gas} at {aims}{', metered' * sweep.is_metered}; "
            f"{_listed(sweep.temperatures, show_temperature)}; {sweep.repeats} shots a point"
        )
    if cycling := campaign.cycling:
        (first_K, first_Pa), (second_K, second_Pa) = cycling.ends.values()
        way = f"to {show_pressure(first_Pa)} and back to {show_pressure(second_Pa)}"
        if cycling.fill is not None:
            way = f"to {show_temperature(second_K)}, closed in at {show_pressure(first_Pa)}"
        yield (
            f"Cycling: {cycling.gas} at {show_temperature(first_K)}, {cycling.cycles} times {way}; "
            "measured in cycles "
            f"{_listed(sorted(cycling.measured_cycles), str)}"
        )


def point_plans(campaign: Campaign, rig: RigSettings) -> list[dict[str, Any]]:
    """Each point in turn: its rise, its Rayleigh number, and any rests that its TCR needs first."""
    sample, sensor, table = campaign.sample.record(), rig.sensor.build(), rig.sensor.tcr_table()
    plans = []
    for leg in route(campaign, rig.filled_by_hand, rig.physical.room_temperature):
        for point in (as_expected(each, rig, sample) for each in leg.measured):
            per_K = rayleigh_per_K(point, sample, sensor)
            plateau = _against_plateau(point, rig, sample)
            quiet_K = plateau.pop("quiet_rise_K", None) or math.inf
            rise_K = calm_rise(per_K, min(campaign.measurement.rise, quiet_K))
            rests, table = foresee_survey(table, point.temperature_K, rig)
            where = {key: getattr(point, key) for key in ("gas", "temperature_K", "pressure_Pa")}
            dose = {"rise_K": rise_K, "rayleigh": per_K * rise_K, "tcr_temperatures_K": rests}
            plans.append({"point": point.name, **where, **dose, **plateau})
    return plans


def _against_plateau(point: Point, rig: RigSettings, sample: dict[str, Any]) -> dict[str, Any]:
    """Empty, unless the point is of a hydride in hydrogen."""
    hydride = reacting(sample, point.gas)
    if hydride is None:
        return {}
    state = point.temperature_K, point.pressure_Pa
    branch = expected_branch(point, hydride, rig)
    quiet_K = quiet_rise_K(hydride, *state, branch)
    return {
        "on_plateau": is_on_plateau(hydride, *state),
        "branch": branch,
        "drives_reaction": quiet_K is None,
        "quiet_rise_K": quiet_K,
    }


def plateau_report(points: Sequence[dict[str, Any]]) -> Iterator[str]:
    """Which of the ``point_plans`` lie on a hydride's plateau, and how they are measured."""
    quiet = [p for p in points if p.get("on_plateau") and not p["drives_reaction"]]
    if quiet:
        named = _named([f"{point['point']} ({point['rise_K']:.2g} K)" for point in quiet])
        yield f"On the plateau, reached by absorption, with a rise inside the hysteresis: {named}."
    if driven := [point for point in points if point.get("drives_reaction")]:
        named = _named([f"{point['point']} ({point['rise_K']:.2g} K)" for point in driven])
        yield (
            f"On or near the plateau, where the rise drives the reaction: {named}. The point's "
            "fit allows for that, and k is less certain."
        )
    if any("on_plateau" in point for point in points) and not (quiet or driven):
        yield "No point lies on the plateau."


def _named(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def questions(campaign: Campaign, rig: RigSettings) -> list[str]:
    """What can be measured but may be a slip."""
    grain_m = campaign.sample.record()["particle_diameter_m"]
    cell_m, sensor_m = 2 * rig.physical.cell_radius, rig.sensor.build().radius_m
    grains, asked = f"{_length(grain_m)} grains", []
    if _GRAINS_ACROSS * grain_m > cell_m:
        asked.append(
            f"{grains} are large beside the {_length(cell_m)} cell, whose wall loosens a bed "
            f"under {_GRAINS_ACROSS} grains across; is particle_diameter right?"
        )
    if grain_m > sensor_m:
        asked.append(
            f"{grains} are large beside the sensor's radius, {_length(sensor_m)}, so it will see "
            "single grains and not the bed; is there a larger sensor?"
        )
    for number, sweep in enumerate(campaign.sweep, 1):
        hottest = max(sweep.temperatures)
        if (
            campaign.activation
            and not campaign.activation.pressure
            and hottest > campaign.activation.temperature + 0.5
        ):
            asked.append(
                f"sweep {number} reaches {show_temperature(hottest)}, hotter than the activation "
                f"at {show_temperature(campaign.activation.temperature)}, so the sample may give "
                "off more water and change as it is measured; should the activation be hotter?"
            )
    return asked + _oven_questions(campaign, rig)


def _oven_questions(campaign: Campaign, rig: RigSettings) -> list[str]:
    legs = route(campaign, rig.filled_by_hand, rig.physical.room_temperature)
    measured_K = {point.temperature_K for leg in legs for point in leg.measured}
    asked = []
    if near_K := sorted(filter(curie_doubt, measured_K)):
        asked.append(
            f"points at {_listed(near_K, show_temperature)} are within {NEAR_CURIE_K:g} K of "
            f"nickel's Curie point, {show_temperature(CURIE_K)}, where the sensor's TCR halves, so "
            f"k will be uncertain by {100 * min(map(curie_doubt, near_K)):.0f} % or more; "
            "can they be moved?"
        )
    heats_K = [point.temperature_K for leg in legs for point in leg.points]
    heats_K += [campaign.activation.temperature] if campaign.activation else []
    if max(heats_K) > _HOTTEST_KAPTON_K and rig.sensor.build().design.isdigit():
        asked.append(
            f"the campaign reaches {show_temperature(max(heats_K))}, and a Kapton sensor stands "
            f'about {show_temperature(_HOTTEST_KAPTON_K)}; is it a mica one, such as "mica 5465"?'
        )
    return asked


def _length(metres: float) -> str:
    return f"{1e3 * metres:.3g} mm" if metres >= 1e-4 else f"{1e6 * metres:.3g} µm"


def _listed(values: Sequence[Any], show: Callable[[Any], str]) -> str:
    if len(values) > _MOST_LISTED:
        return f"{len(values)} values from {show(min(values))} to {show(max(values))}"
    return ", ".join(map(show, values))
