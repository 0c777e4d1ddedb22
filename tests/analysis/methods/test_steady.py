import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotbed.analysis.methods import cut_bar, dsc, guarded_hot_plate, heat_flow_meter, radial_flow
from hotbed.core.errors import InputError

PLATE = {"power_W": 2.0, "area_m2": 0.04, "thickness_m": 0.025, "drop_K": 20.0}
METER = {"flux_in_W_m2": 41.0, "flux_out_W_m2": 39.0, "thickness_m": 0.02, "drop_K": 16.0}
BAR = {
    "reference_k_W_mK": 15.0,
    "reference_spacing_m": 0.02,
    "hot_drop_K": 4.1,
    "cold_drop_K": 3.9,
    "spacing_m": 0.01,
    "drop_K": 6.0,
}
PIPE = {
    "power_W": 2 * math.pi,
    "length_m": 0.5,
    "inner_radius_m": 0.01,
    "outer_radius_m": 0.01 * math.e,
    "drop_K": 10.0,
}
PANS = {
    "sample_signal_W": -7e-3,
    "reference_signal_W": -5e-3,
    "empty_signal_W": -1e-3,
    "sample_mass_kg": 25e-6,
    "reference_mass_kg": 20e-6,
    "reference_cp_J_kgK": 775.0,
}


@pytest.mark.parametrize(
    ("method", "reading", "k"),
    [
        (guarded_hot_plate, PLATE, 0.0625),  # 2 × 0.025 / (0.04 × 20)
        (guarded_hot_plate, {**PLATE, "specimens": 2, "loss_W": 0.08}, 0.03),  # 0.96 W a side
        (heat_flow_meter, METER, 0.05),  # 40 × 0.02 / 16
        (heat_flow_meter, {**METER, "flux_out_W_m2": None}, 0.05125),
        (cut_bar, BAR, 5.0),  # 3000 W/m² through 600 K/m
        (cut_bar, {**BAR, "area_ratio": 2.0}, 10.0),
        (radial_flow, PIPE, 0.2),  # 2π × 1 / (2π × 0.5 × 10)
        (radial_flow, {**PIPE, "end_gap_m": 0.001}, 1 / 6),  # the ends add 0.1 m to the 0.5 m
    ],
)
def test_cases_worked_on_paper(method, reading, k):
    result = method(**reading)
    assert result.valid
    assert result.k == pytest.approx(k, rel=1e-12)


def test_dsc_gives_specific_and_volumetric_heat_capacity():
    result = dsc(**PANS, bulk_density_kg_m3=500.0, u={"sample_mass_kg": 0.25e-6})
    assert result.details["cp"] == pytest.approx(930.0)  # 775 × 0.8 × 1.5
    assert result.details["u_cp"] == pytest.approx(9.3)
    assert result.rho_c == pytest.approx(465e3)


@given(st.floats(0, 0.1), st.floats(0, 0.1))
def test_relative_uncertainties_add_in_quadrature(of_power, of_drop):
    result = guarded_hot_plate(**PLATE, u={"power_W": 2 * of_power, "drop_K": 20 * of_drop})
    assert result.u_k / result.k == pytest.approx(math.hypot(of_power, of_drop), abs=1e-8)


def test_an_unstated_uncertainty_is_unknown_rather_than_zero():
    assert math.isnan(cut_bar(**BAR).u_k)


def test_unequal_fluxes_widen_the_uncertainty():
    result = cut_bar(**BAR, u={"drop_K": 0.0})
    assert result.u_k == pytest.approx(5.0 * 0.025 / math.sqrt(3))


def test_a_large_loss_is_flagged():
    assert radial_flow(**PIPE, loss_W=1.0).flags == ("heat_loss",)


@pytest.mark.parametrize(
    ("method", "reading", "cause"),
    [
        (cut_bar, {**BAR, "hot_drop_K": 4.4}, "12.0 % apart"),
        (heat_flow_meter, {**METER, "flux_out_W_m2": 30.0}, "apart"),
        (guarded_hot_plate, {**PLATE, "drop_K": -20.0}, "drop_K"),
        (guarded_hot_plate, {**PLATE, "loss_W": 2.0}, "loss_W"),
        (guarded_hot_plate, {**PLATE, "specimens": 3}, "1 or 2"),
        (guarded_hot_plate, {**PLATE, "u": {"power": 0.1}}, "not one of"),
        (radial_flow, {**PIPE, "outer_radius_m": 0.005}, "larger"),
        (dsc, {**PANS, "sample_signal_W": 0.0}, "one side"),
    ],
)
def test_inconsistent_readings_are_refused(method, reading, cause):
    with pytest.raises(InputError, match=cause):
        method(**reading)
