import csv
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotbed.analysis import flow
from hotbed.core.errors import InputError

RIG = {"diameter_m": 0.06, "bed_area_m2": 0.08997, "emissivity": 0.045}
FIRST_TEST = {
    "power_W": 47.44,
    "surface_K": [348.80, 348.29, 350.90, 346.09, 352.51],
    "gas_K": [296.56, 296.71],
    "pressure_Pa": 101_600,
    "mass_flow_kg_s": 0.0266,
    **RIG,
}


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return [
            {name: float(cell) for name, cell in row.items() if name != "test_id"}
            for row in csv.DictReader(file)
        ]


def test_all_84_measured_points_give_the_corrected_results(data):
    measured, results = rows(data / "flow/measured_inputs.csv"), rows(data / "flow/results.csv")
    assert len(measured) == 84
    for point, expected in zip(measured, results, strict=True):
        gas_K = [point["T_gas1_K"], point["T_gas2_K"]]
        mass_flow, _ = flow.orifice_flow(
            drop_Pa=point["dp_orifice_Pa"],
            pressure_Pa=point["p_Pa"],
            temperature_K=np.mean(gas_K),
            pipe_m=0.0972,
            bore_m=0.0484,
        )
        test = flow.heated_sphere(
            power_W=point["q_elec_W"],
            surface_K=[point[f"T_surf{n}_K"] for n in (1, 2, 3, 4, "5_reconstructed")],
            gas_K=gas_K,
            pressure_Pa=point["p_Pa"],
            mass_flow_kg_s=mass_flow,
            **RIG,
        )
        assert test.h == pytest.approx(expected["h_corrected_W_per_m2_K"], rel=0.001)
        assert test.nusselt == pytest.approx(expected["Nu_corrected"], rel=0.015)
        assert test.prandtl == pytest.approx(expected["Pr_calc"], rel=0.015)
        # The orifice's bores are not published; these were inferred from the flows.
        assert test.reynolds == pytest.approx(expected["Re_printed"], rel=0.03)
        kta = test.compare(point["porosity"])["kta"]
        assert kta.nusselt == pytest.approx(expected["Nu_KTA_ht"], rel=0.03)
        assert kta.in_range == (point["porosity"] < 0.42)


def test_the_worked_examples_uncertainty():
    u = {"power_W": 1.91, "surface_K": 0.09, "gas_K": 0.04, "diameter_m": 1.155e-4}
    test = flow.heated_sphere(**FIRST_TEST, u={**u, "emissivity": 0.0144, "mass_flow_kg_s": 2.7e-4})
    assert test.radiated_W == pytest.approx(0.206, abs=0.001)
    assert test.u_h == pytest.approx(3.23, abs=0.02)
    assert test.u_nusselt / test.nusselt == pytest.approx(7.56 / 185.61, rel=0.02)
    assert test.u_reynolds == pytest.approx(21.06 / 2, rel=0.03)
    assert test.flags == ()


def test_an_uneven_surface_and_large_losses_are_flagged():
    test = flow.heated_sphere(**{**FIRST_TEST, "surface_K": [335, 365]}, lead_loss_W=6)
    assert test.flags == ("uneven_surface", "heat_loss")


@pytest.mark.parametrize("change", [{"surface_K": 290}, {"power_W": 0.1}, {"emissivity": 4.5}])
def test_an_impossible_test_is_refused(change):
    with pytest.raises(InputError):
        flow.heated_sphere(**{**FIRST_TEST, **change})


def test_lead_loss_matches_the_fin_formula():
    # Re = 64.4, so Nu = 0.51 Re^0.5 Pr^0.37 = 3.62 and h = 94 W/(m² K).
    gas = {"gas_K": 300, "pressure_Pa": 101_325, "velocity_m_s": 1.0123}
    loss = flow.lead_loss(surface_K=350, wire_diameter_m=1e-3, wire_k_W_mK=15, **gas)
    assert loss == pytest.approx(50 * math.sqrt(94 * math.pi**2 * 15e-9 / 4), rel=0.01)


def test_correlations_give_their_test_values(data):
    for row in rows(data / "flow/correlation_test_values.csv"):
        estimates = flow.sphere_nusselt(row["Re"], row["Pr"], row["porosity"])
        for name in ("KTA", "Gnielinski", "Achenbach", "Wakao"):
            assert estimates[name.lower()].nusselt == pytest.approx(row[f"Nu_{name}_ht"], rel=1e-6)
    wide, narrow = flow.wall_nusselt(100, 0.71, 10), flow.wall_nusselt(1000, 0.71, 3)
    assert wide["dixon_1984"] == (pytest.approx(12.862, abs=1e-3), True)
    assert narrow["dixon_1997"] == (pytest.approx(50.913, abs=1e-3), True)
    assert not wide["dixon_1997"].in_range
    assert flow.radial_porosity(0.5, 0.4) == pytest.approx(0.62073, abs=1e-5)
    assert flow.radial_porosity(0.5, 0.4, "winterberg_tsotsas") == pytest.approx(0.44465, abs=1e-5)


@given(st.floats(0.05, 0.95))
def test_porosity_falls_from_one_at_the_wall_to_the_bulk_value(bulk):
    profile = flow.radial_porosity(np.linspace(0, 12, 50), bulk)
    assert profile[[0, -1]] == pytest.approx([1, bulk])
    assert np.all(np.diff(profile) <= 0)


def test_steadiness_waits_for_a_transition_to_die_away():
    time = np.arange(0, 3600, 0.5)
    warming = 350 - 50 * np.exp(-time / 200) + np.random.default_rng(0).normal(0, 0.02, time.size)
    steady = flow.is_steady(time, warming)
    assert steady[-1]
    assert 50 * math.exp(-time[steady][0] / 200) < 0.05


def test_a_slow_ramp_passes_the_level_test_but_not_the_rate_test():
    time = np.arange(0, 7200.0)
    assert flow.is_steady(time, 300 + time / 600, rate_limit=1)[-1]
    assert not flow.is_steady(time, 300 + time / 600).any()


@pytest.mark.parametrize("level", [0.0, 295.15])
def test_a_constant_is_steady_after_ten_minutes(level):
    time = np.arange(0, 900.0)
    assert time[flow.is_steady(time, np.full(900, level))][0] == pytest.approx(600, abs=1)
