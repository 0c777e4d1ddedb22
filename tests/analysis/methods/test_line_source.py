import math

import numpy as np
import pytest

from hotbed.analysis.methods import hot_wire, needle_probe
from hotbed.core.errors import InputError
from support.other_methods import line_source, noisy, probe, wandering

WIRE_TIME = np.arange(1, 1001) / 100
PROBE_TIME = np.arange(1.0, 601.0)
WIRE, NEEDLE = 2.5e-5, 6e-4


@pytest.fixture(scope="module")
def powder():
    return noisy(probe(PROBE_TIME, 0.2, 7e5, 1.0, NEEDLE), 2e-3)


@pytest.fixture(scope="module")
def powder_in_a_narrow_cell():
    return noisy(probe(PROBE_TIME, 0.2, 7e5, 1.0, NEEDLE, wall=0.018), 2e-3)


@pytest.mark.parametrize(("k", "rho_c"), [(0.03, 1e5), (0.2, 1.5e6), (5.0, 2e6)])
def test_hot_wire_recovers_k_from_the_exact_line_source(k, rho_c):
    rise = noisy(line_source(WIRE_TIME, k, rho_c, 5 * k, WIRE), 2e-3)
    result = hot_wire(WIRE_TIME, rise, 5 * k, radius_m=WIRE)
    assert result.valid
    assert result.k == pytest.approx(k, rel=0.003)
    assert result.alpha == pytest.approx(k / rho_c, rel=0.03)


def test_hot_wire_allows_for_the_wires_own_heat_capacity():
    rise = noisy(probe(WIRE_TIME, 0.03, 1e5, 0.15, WIRE, contact=1e9, wall=0.05), 2e-3)
    plain_slope = np.polyfit(np.log(WIRE_TIME[100:]), rise[100:], 1)[0]
    assert 0.15 / (4 * math.pi * plain_slope) < 0.97 * 0.03
    assert hot_wire(WIRE_TIME, rise, 0.15).k == pytest.approx(0.03, rel=0.003)


@pytest.mark.parametrize(
    ("k", "rho_c", "contact", "step_s"),
    [(0.03, 1e5, 100, 3), (0.2, 7e5, 400, 1), (2.5, 2e6, 1000, 1)],
)
def test_needle_probe_recovers_k_and_the_contact_conductance(k, rho_c, contact, step_s):
    time = step_s * PROBE_TIME
    rise = noisy(probe(time, k, rho_c, 5 * k, NEEDLE, contact=contact), 2e-3)
    result = needle_probe(time, rise, 5 * k, radius_m=NEEDLE, rho_c=rho_c)
    assert result.valid
    assert result.k == pytest.approx(k, rel=0.005)
    assert abs(result.k - k) < 3 * result.u_k_fit < 3 * result.u_k
    assert result.details["contact_W_m2K"] == pytest.approx(contact, rel=0.05)


def test_contact_conductance_is_withheld_without_the_heat_capacity(powder):
    result = needle_probe(PROBE_TIME, powder, 1.0, radius_m=NEEDLE)
    assert math.isnan(result.details["contact_W_m2K"])
    assert math.isnan(result.alpha)


def test_a_drift_record_removes_offset_and_drift(powder):
    time = np.arange(-200.0, 601.0)
    readings = np.r_[noisy(np.zeros(201), 2e-3), powder] + 295 + 5e-4 * time
    assert needle_probe(time, readings, 1.0).k == pytest.approx(0.2, rel=0.01)


def test_the_window_stops_short_of_an_unstated_wall(powder_in_a_narrow_cell):
    result = needle_probe(PROBE_TIME, powder_in_a_narrow_cell, 1.0)
    assert result.valid
    assert result.details["window_s"][1] < 300
    assert result.k == pytest.approx(0.2, rel=0.01)


def test_a_window_that_reaches_the_wall_is_flagged(powder_in_a_narrow_cell):
    known = {"rho_c": 7e5, "clearance_m": 0.018}
    arguments = (PROBE_TIME, powder_in_a_narrow_cell, 1.0)
    assert "wall_reached" in needle_probe(*arguments, window_s=(6, 600), **known).flags
    assert "poor_fit" in needle_probe(*arguments, window_s=(6, 600)).flags


@pytest.mark.parametrize(("window", "flag"), [((1, 45), "too_early"), ((300, 600), "too_short")])
def test_a_window_outside_the_logarithmic_part_is_flagged(powder, window, flag):
    assert flag in needle_probe(PROBE_TIME, powder, 1.0, window_s=window).flags


def test_a_hot_wire_window_before_the_wire_looks_thin_is_flagged():
    time = WIRE_TIME / 1000
    rise = noisy(probe(time, 0.2, 1.5e6, 10.0, 1e-4, contact=1e9, wall=0.01), 2e-4)
    assert "too_early" in hot_wire(time, rise, 10.0, window_s=(1e-4, 1e-2)).flags


def test_noise_and_a_dead_heater_are_flagged(powder):
    assert "too_noisy" in needle_probe(PROBE_TIME, noisy(powder, 0.1), 1.0).flags
    dead = hot_wire(WIRE_TIME, noisy(0 * WIRE_TIME, 1e-3), 1.0)
    assert dead.flags == ("no_rise",)
    assert math.isnan(dead.k)


@pytest.mark.parametrize(
    ("time", "power", "cause"),
    [
        (WIRE_TIME[::-1], 1, "must increase"),
        (WIRE_TIME, 0, "heating_W_m"),
        (WIRE_TIME - 9.9, 1, "30"),
    ],
)
def test_impossible_input_is_refused(time, power, cause):
    with pytest.raises(InputError, match=cause):
        hot_wire(time, np.log(WIRE_TIME), power)


def switched(time, start, duration):
    on, off = (
        probe((time - at).clip(0), 0.2, 7e5, 1.0, NEEDLE) for at in (start, start + duration)
    )
    return on - off


@pytest.mark.parametrize("clock", [0, 43_200])
def test_heating_is_found_in_the_loggers_own_clock(clock):
    time = np.arange(0.0, 700.0)
    result = needle_probe(clock + time, noisy(21 + switched(time, 60.4, 300), 2e-3), 1.0)
    assert result.valid
    assert result.details["heating_s"] == pytest.approx([clock + 60.4, clock + 360.4], abs=1)
    assert result.k == pytest.approx(0.2, rel=0.005)


def test_the_cooling_removes_a_drift_that_nothing_else_records():
    rise = noisy(switched(PROBE_TIME, 0, 300) + 4e-4 * PROBE_TIME, 2e-3)
    result = needle_probe(PROBE_TIME, rise, 1.0)
    assert result.details["drift_K_s"] == pytest.approx(4e-4, rel=0.02)
    assert result.k == pytest.approx(0.2, rel=0.005)
    heating_alone = needle_probe(PROBE_TIME[:300], rise[:300], 1.0, window_s=(3, 300))
    assert heating_alone.k != pytest.approx(0.2, rel=0.05)


def test_a_misfit_that_hardly_moves_k_leaves_it_valid(powder):
    ripple = 4e-3 * np.sin(PROBE_TIME / 8)
    result = needle_probe(PROBE_TIME, powder + ripple, 1.0, window_s=(6, 600))
    assert result.valid
    assert result.k == pytest.approx(0.2, rel=0.005)


@pytest.mark.parametrize("method", [hot_wire, needle_probe])
def test_two_u_covers_the_truth_under_wandering_noise(method):
    time = 2 * PROBE_TIME[:300]
    wire = method is hot_wire
    rise = line_source(time, 0.2, 7e5, 1.0, WIRE) if wire else probe(time, 0.2, 7e5, 1.0, NEEDLE)
    curves = [noisy(rise, 2e-3, seed) + wandering(300, 5e-3, seed) for seed in range(20)]
    results = [method(time, curve, 1.0, u_scale=1e-6) for curve in curves]
    assert sum(r.valid and abs(r.k - 0.2) < 2 * r.u_k for r in results) >= 18
    white = method(time, noisy(rise, 2e-3), 1.0)
    assert np.median([r.u_k_fit for r in results]) > 3 * white.u_k_fit


def test_a_needle_whose_thermometer_lies_off_the_heater():
    time = np.arange(1, 161) / 2
    result = needle_probe(time, noisy(line_source(time, 1.2, 3e6, 2.0, 1e-3), 3e-3), 2.0)
    assert result.valid
    assert result.k == pytest.approx(1.2, rel=0.01)
