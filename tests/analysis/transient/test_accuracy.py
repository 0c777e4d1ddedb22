"""k and α from simulated shots whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest

from hotbed.analysis.transient import reduce_transient
from support.transients import (
    POWDER,
    VARIATIONS,
    disturbed,
    errors,
    random_setup,
    sample,
    sample_truths,
    simulate,
)

TRUTHS = sample_truths()
GOOD = [name for name, (_, flag) in TRUTHS.items() if not flag]
BAD = [name for name in TRUTHS if name not in GOOD]
# Between them: both covers, 2 to 640 s, and k from 0.015 to 15 W/(m K).
SEEDS = (0, 3, 5, 10, 34, 40, 54, 69)


def assert_right(result, bed, note="", slack=0.0):
    k_error, alpha_error = errors(result, bed)
    assert abs(k_error) < (0.003 if bed.rho_c >= 1e5 else 0.01) + slack, note
    assert abs(alpha_error) < 0.01 + 4 * slack, note
    assert result.valid, note


@pytest.mark.parametrize("name", GOOD)
def test_good_sample_files_are_right_and_unflagged(name):
    result = reduce_transient(sample(name))
    assert_right(result, TRUTHS[name][0])
    assert result.flags == ()


@pytest.mark.parametrize("name", BAD)
def test_bad_sample_files_raise_their_flag(name):
    result, flag = reduce_transient(sample(name)), TRUTHS[name][1]
    assert flag in result.flags
    assert result.valid == (flag in ("low_rise", "high_rise", "drift"))
    if result.valid:
        assert abs(errors(result, TRUTHS[name][0])[0]) < 0.003


@pytest.mark.parametrize("name", GOOD)
def test_the_standard_fit_is_within_its_own_error_bar(name):
    result, bed = reduce_transient(sample(name), "iso"), TRUTHS[name][0]
    error = abs(errors(result, bed)[0])
    assert result.valid
    assert error < 2 * result.u_k / result.k
    assert error < 0.01 or bed.rho_c < 2e5


def test_a_known_heat_capacity_splits_k_into_its_axes():
    result = reduce_transient(sample("anisotropic_foam"), rho_c=1.35e6)
    assert (result.k_axial, result.k_radial) == pytest.approx((3.16, 4.34), rel=0.01)


@pytest.mark.parametrize("seed", SEEDS)
def test_sound_shots_of_any_kind_are_right(seed):
    setup = random_setup(seed)
    for name, make in VARIATIONS.items():
        result = reduce_transient(make(*setup, seed=seed))
        # Few points on a short shot leave k to the noise, and the error bar says so.
        assert_right(result, setup[1], name, slack=3 * result.u_k_fit / result.k)
        assert set(result.flags) <= ({"spike"} if "spike" in name else set()), name


@pytest.mark.parametrize("at", [slice(110, 111), slice(200, 201), slice(300, 301), slice(180, 183)])
def test_stray_points_are_marked_and_change_nothing(at):
    shot = simulate(*POWDER)
    result = reduce_transient(disturbed(shot, 0.02, at))
    assert result.flags == ("spike",)
    assert result.k == pytest.approx(reduce_transient(shot).k, rel=2e-4)
    first = shot.time_s.searchsorted(result.window_s[0])
    assert (first + np.flatnonzero(np.isnan(result.residual_K))).tolist() == [*range(301)][at]


def test_a_shot_measured_from_its_own_first_point_is_right():
    shot = simulate(*POWDER)
    assert_right(reduce_transient(disturbed(shot, -shot.rise_K[101], shot.heating)), POWDER[1])


def test_a_long_shot_is_fitted_only_up_to_two_characteristic_times():
    sensor, bed, duration = POWDER
    result = reduce_transient(simulate(sensor, bed, 4 * duration))
    assert_right(result, bed)
    assert result.flags == ("long_time",)
    assert bed.alpha * result.window_s[1] / sensor.radius_m**2 == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("cold", [False, True])
def test_a_wall_that_leaves_time_enough_only_ends_the_window_early(cold):
    sensor, bed, duration = POWDER
    shot = simulate(sensor, replace(bed, wall_m=4e-3, cold_wall=cold), duration)
    stated, unstated = reduce_transient(replace(shot, clearance_m=4e-3)), reduce_transient(shot)
    assert_right(stated, bed, slack=0.003)
    assert stated.probing_depth_m < 4e-3
    assert "wall" in unstated.flags
    assert not unstated.valid or abs(unstated.k - bed.k) < 2 * unstated.u_k


@pytest.mark.parametrize("size_K", [-0.5, 0.02, 0.1])
@pytest.mark.parametrize("settling_s", [20, 100, 600])
def test_a_settling_bed_is_flagged_or_else_right(size_K, settling_s):
    shot = simulate(*POWDER, baseline=lambda time: size_K * np.exp(-time / settling_s))
    result = reduce_transient(shot)
    error = abs(result.k - POWDER[1].k)
    assert "drift" in result.flags or error < 0.005 * result.k
    assert not result.valid or error < 2 * result.u_k


def test_a_strong_drift_with_no_record_is_found_by_a_rival():
    result = reduce_transient(simulate(*POWDER, drift_points=0, baseline=lambda time: 1e-3 * time))
    rival = next(rival for rival in result.rivals if rival.name == "instrument")
    assert result.flags == ("misfit",)
    assert (rival.k, rival.weight) == pytest.approx((POWDER[1].k, 1), rel=0.003)
    assert abs(result.k - POWDER[1].k) < 2 * result.u_k
