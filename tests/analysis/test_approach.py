"""The forecast, on records made from closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hotbed.analysis.approach import Approach, BedMemory, EarlierPulse
from hotbed.analysis.approach.memory import SLOW_LAGS_S
from hotbed.analysis.transient import (
    TcrTable,
    Transient,
    find_sensor,
    layered_rise,
    nickel_ratio,
    reduce_transient,
)
from hotbed.analysis.transient.tcr_levels import Level

NICKEL = TcrTable.nickel()
BATH_K = 300.0


def watched(curve, until_s, seed=0, noise_K=10e-3, memory=None, began=0.0, bath_K=BATH_K):
    """The forecast for a sensor that is ``curve(t)`` above the bath, and read every 10 s."""
    memory = memory or BedMemory()
    approach, times = Approach(began, memory), np.arange(0.0, until_s + 1, 10.0)
    noise = np.random.default_rng(seed).normal(0, noise_K, len(times))
    for time, ohm in zip(times, 12 * nickel_ratio(bath_K + curve(times) + noise), strict=True):
        memory.follow(began + time, bath_K)
        approach.add(began + time, ohm)
    return approach.forecast(bath_K, NICKEL, 600.0)


def level_error_K(forecast, bath_K=BATH_K):
    ohm = forecast.scale.ohm(forecast.level[0])
    return np.log(ohm / (12 * nickel_ratio(bath_K))) / NICKEL.tcr(bath_K)


@settings(max_examples=15)
@given(st.floats(200, 1500), st.floats(1, 10), st.sampled_from([-1, 1]), st.integers(0, 99))
def test_one_exponential_gives_its_end_level(lag_s, size_K, sign, seed):
    forecast = watched(lambda t: sign * size_K * np.exp(-t / lag_s), 6 * lag_s, seed)
    assert abs(level_error_K(forecast)) < 4 * forecast.level[1] < 1.0


@pytest.mark.parametrize("noise_K", [60e-6, 10e-3])
def test_the_drift_of_two_exponentials_is_known_to_its_stated_doubt(noise_K):
    random, misses = np.random.default_rng(1), []
    for seed in range(30):
        fast_s, slow_s = random.uniform([200, 2000], [700, 8000])

        def curve(t, fast_s=fast_s, slow_s=slow_s):
            return 6 * np.exp(-t / fast_s) + np.exp(-t / slow_s)

        drift, doubt, _ = watched(curve, 3000, seed, noise_K).drift(3040, 40, 80, record_K=1.0)
        assert doubt < 1.5e-3
        misses.append((drift - curve(3120) + curve(3040)) / doubt)
    assert np.sqrt(np.mean(np.square(misses))) < 1.5


def test_a_second_lag_is_learnt_from_one_step_and_shortens_the_next():
    share, slow_s, memory, behind_K = 0.15, 5000.0, BedMemory(), 0.0
    memory.follow(0.0, BATH_K + 30)

    def step(began, bath_K, until_s, memory):
        def curve(t):
            return (1 - share) * 30 * np.exp(-t / 400) + share * behind_K * np.exp(-t / slow_s)

        return watched(curve, until_s, memory=memory, began=began, bath_K=bath_K)

    behind_K += 30
    memory.lessons = step(0.0, BATH_K, 9000, memory).lessons()
    likeliest = memory.lessons.lag_odds.argmax()
    assert SLOW_LAGS_S[likeliest] == pytest.approx(slow_s, rel=0.1)
    assert memory.lessons.share[likeliest] == pytest.approx(share, rel=0.1)

    behind_K = 30 + behind_K * np.exp(-9000 / slow_s)
    taught, untaught = (step(9000.0, BATH_K - 30, 2000, each) for each in (memory, BedMemory()))
    assert abs(level_error_K(taught, BATH_K - 30)) < 3 * taught.level[1] < untaught.level[1]


@pytest.mark.parametrize("wrong", [0.5, 1.0, 2.0])
def test_two_end_levels_scale_a_wrong_table(wrong):
    kelvin = np.linspace(250, 350, 11)
    table, memory = TcrTable(kelvin, wrong * NICKEL.tcr(kelvin)), BedMemory()
    ohm = 12 * float(nickel_ratio(301.0))
    memory.note(Level(305.0, 12 * float(nickel_ratio(305.0)), 0.01))
    assert memory.above_bath(ohm, table)[1] >= 1.0
    memory.note(Level(300.0, 12 * float(nickel_ratio(300.0)), 0.01))
    assert memory.above_bath(ohm, table)[0] == pytest.approx(1.0, abs=0.01)


def test_a_few_readings_give_no_forecast():
    assert watched(np.zeros_like, 100) is None
    assert watched(np.zeros_like, 110) is not None


def test_readings_wait_for_the_delayed_uptake_of_a_pulse():
    def readings_taken(uptake_time_s):
        memory, sensor = BedMemory(), find_sensor("5501")
        memory.pulses.append(
            EarlierPulse(0, 40, 0.05, 0.2, 1e6, sensor, 0.025, 0.01, uptake_time_s)
        )
        return watched(np.zeros_like, 250, memory=memory) is not None

    assert readings_taken(3.0)
    assert not readings_taken(60.0)


def test_a_noisy_drift_record_overrules_a_forecast_only_where_it_plainly_failed():
    sensor, random = find_sensor("5501"), np.random.default_rng(0)
    before, time = np.linspace(-40, 0, 101), np.linspace(0.8, 160, 200)
    scatter = random.normal(0, 13e-3, 101)
    scatter -= np.polyval(np.polyfit(before, scatter, 2), before)
    rise = layered_rise(time, sensor, 0.17, 1.25e6, power_W=0.03, contact_m2K_W=3e-4)
    rise += random.normal(0, 60e-6, 200)

    def error(seen_K_s, true_K_s, **metadata):
        kelvin = np.r_[scatter + seen_K_s * before, rise + true_K_s * time]
        shot = Transient(np.r_[before, time], kelvin, 0.03, sensor, metadata=metadata)
        return abs(reduce_transient(shot).k / 0.17 - 1)

    # The record's slope has a standard error of 0.11 mK/s.
    assert error(3.3e-4, 0.0, background_doubt_K=7e-4) < 0.001 < error(3.3e-4, 0.0)
    assert error(2e-3, 2e-3, background_doubt_K=7e-4) < 0.01
