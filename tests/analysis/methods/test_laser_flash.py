import math

import numpy as np
import pytest

from hotbed.analysis.methods import flash
from hotbed.core.errors import InputError
from support.other_methods import noisy, rear_face, wandering

TIME = np.linspace(-0.5, 5, 1101)
ALPHA, THICKNESS = 1e-6, 2e-3


def signal(noise=0.005, **options):
    return 3 + 2 * noisy(rear_face(TIME, ALPHA, THICKNESS, **options), noise)


@pytest.mark.parametrize(("biot", "pulse"), [(0, 1e-9), (0.1, 1e-9), (0.5, 0.1)])
def test_alpha_is_recovered_with_heat_loss_and_a_finite_pulse(biot, pulse):
    result = flash(TIME, signal(biot=biot, pulse=pulse), THICKNESS, pulse_s=pulse)
    assert result.valid
    assert result.alpha == pytest.approx(ALPHA, rel=0.005)
    assert result.details["biot"] == pytest.approx(biot, abs=0.01)
    assert math.isnan(result.k)


def test_the_half_rise_formula_is_exact_without_loss():
    result = flash(TIME, signal(noise=0), THICKNESS)
    assert result.details["alpha_half_rise"] == pytest.approx(ALPHA, rel=0.001)


def test_heat_capacity_turns_alpha_into_k():
    result = flash(TIME, signal(), THICKNESS, rho_c=2e6, u_rho_c=8e4, u_thickness_m=3e-5)
    assert result.k == pytest.approx(2.0, rel=0.005)
    assert result.u_k / result.k == pytest.approx(math.hypot(0.04, 2 * 0.015), rel=0.01)


def test_stray_light_from_the_pulse_is_ignored():
    stray = 10 * np.exp(-np.abs(TIME) / 0.015) * (TIME > 0)
    assert flash(TIME, signal() + stray, THICKNESS).alpha == pytest.approx(ALPHA, rel=0.005)


@pytest.mark.parametrize(
    ("truth", "stated", "flag"),
    [
        ({}, {"window_s": (0.1, 0.9)}, "too_short"),
        ({}, {"window_s": (1.0, 5.0)}, "too_late"),
        ({"biot": 2}, {}, "heat_loss"),
        ({"pulse": 0.5}, {"pulse_s": 0.5}, "pulse_too_long"),
        ({"pulse": 0.5}, {}, "poor_fit"),
    ],
)
def test_broken_assumptions_are_flagged(truth, stated, flag):
    assert flag in flash(TIME, signal(**truth), THICKNESS, **stated).flags


def test_a_record_without_a_rise_is_flagged():
    assert flash(TIME, noisy(0 * TIME, 0.01), THICKNESS).flags == ("no_rise",)


@pytest.mark.parametrize(("seen", "sign"), [(0, 1), (8, 1), (-8, 1), (0, -1)])
def test_the_pulse_is_found_in_the_loggers_own_clock(seen, sign):
    spike = seen * ((TIME >= -1e-9) & (TIME < 0.02))
    result = flash(TIME + 7, sign * (signal(noise=0.002, biot=0.1) + spike), THICKNESS)
    assert result.valid
    assert result.details["pulse_at_s"] == pytest.approx(7, abs=0.005)
    assert result.alpha == pytest.approx(ALPHA, rel=0.01)


def test_the_window_shortens_where_the_late_curve_departs():
    result = flash(TIME, signal(noise=0.002) - 0.1 * (TIME - 3.5).clip(0) ** 2, THICKNESS)
    assert result.valid
    assert result.details["window_s"][1] < 3.6
    assert result.alpha == pytest.approx(ALPHA, rel=0.005)


def test_two_u_covers_the_truth_under_wandering_noise():
    time = TIME[::4]
    rise = rear_face(time, ALPHA, THICKNESS, biot=0.1)
    curves = [noisy(rise, 2e-3, seed) + wandering(time.size, 4e-3, seed) for seed in range(10)]
    results = [
        flash(time, curve, THICKNESS, u_thickness_m=0, window_s=(0.14, 5)) for curve in curves
    ]
    assert sum(r.valid and abs(r.alpha - ALPHA) < 2 * r.u_alpha for r in results) >= 9


def test_a_long_record_is_reduced_and_one_past_the_limit_is_refused():
    time = np.linspace(-0.5, 5, 370_000)
    rise = noisy(np.interp(time, TIME, signal(noise=0)), 0.2)
    assert flash(time, rise, THICKNESS).alpha == pytest.approx(ALPHA, rel=0.005)
    with pytest.raises(InputError, match="1,000,000 points"):
        flash(np.arange(1_000_001), np.zeros(1_000_001), THICKNESS)
