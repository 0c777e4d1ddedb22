"""What the logs say of a shot, against closed forms and a sum over a fine grid."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotbed.analysis.logs.joining import LEAD_S, Logbook, RankedTrace, ShotTime
from hotbed.analysis.logs.traces import events_of, stored_traces, thinned, traces_of
from hotbed.core.clock import ClockTime

T, P = "temperature_K", "pressure_Pa"


def ranked(clock_s, values, quantity=T, *, rank=1, log="a", offset_s=None):
    traces = traces_of(quantity, np.array(clock_s, float), np.array(values, float), offset_s)
    return [RankedTrace(trace, rank, log, rank, clock_stated=False) for trace in traces]


def during(traces, began_s, duration_s=10.0, offset_s=None):
    return Logbook(traces).during(ShotTime(ClockTime(began_s, offset_s), duration_s))


def test_a_ramp_gives_its_value_at_the_middle_of_the_shot_and_its_slope():
    clock = np.arange(0, 1000, 10)
    logged = during(ranked(clock, 300 + 0.01 * clock), began_s=503, duration_s=40)
    assert logged.values == {T: pytest.approx(300 + 0.01 * 523)}
    assert logged.drifts == {"temperature_drift_K_s": pytest.approx(0.01)}
    assert logged.flags == ["unsteady"]


@given(
    seed=st.integers(0, 1000),
    step_s=st.sampled_from([0.5, 1, 10, 60, 600]),
    duration_s=st.sampled_from([1, 10, 160]),
    share=st.floats(0.2, 0.7),
)
def test_the_stored_log_gives_the_mean_of_the_whole_one(seed, step_s, duration_s, share):
    random = np.random.default_rng(seed)
    clock = (1.7e9 + np.cumsum(step_s * random.uniform(0.7, 1.3, 2500))).round(3)
    values = 300 + np.cumsum(random.normal(0, 0.1, clock.size))
    began_s = clock[0] + share * (clock[-1] - clock[0])
    (whole,) = ranked(clock, values)
    kept = thinned(whole.trace, [(began_s - LEAD_S, began_s + duration_s)])
    stored = [whole._replace(trace=trace) for trace in stored_traces(events_of([kept]))]

    logged = during(stored, began_s, duration_s)
    fine = began_s + (np.arange(20_000) + 0.5) / 20_000 * duration_s
    assert logged.values[T] == pytest.approx(np.interp(fine, clock, values).mean(), abs=1e-4)
    first = clock[clock <= began_s - LEAD_S][-1]
    last = clock[clock >= began_s + duration_s][0]
    used = (clock >= first) & (clock <= last)
    slope = np.polyfit(clock[used] - began_s, values[used], 1)[0]
    assert logged.drifts["temperature_drift_K_s"] == pytest.approx(slope, abs=1e-6)
    assert step_s > 1 or kept.clock_s.size < clock.size / 3


@given(began_s=st.floats(0, 3000), by_nan=st.booleans())
def test_no_gap_is_crossed(began_s, by_nan):
    clock = np.arange(100, 2901, 10)
    in_gap = (clock > 1000) & (clock < 1100)
    values = np.where(clock <= 1000, 300.0, 400.0)
    log = (clock, np.where(in_gap, np.nan, values)) if by_nan else (clock[~in_gap], values[~in_gap])
    whole = ranked(*log)
    events = events_of([thinned(one.trace, kept=()) for one in whole])
    logged = during([whole[0]._replace(trace=trace) for trace in stored_traces(events)], began_s)
    if 100 <= began_s <= 990 or 1100 <= began_s <= 2890:
        assert logged.values == {T: pytest.approx(300 if began_s < 1000 else 400)}
        assert not logged.flags
    else:
        assert (logged.values, logged.flags) == ({}, ["log_gap"])


def test_a_logger_that_slows_down_has_no_gap_but_two_lines_hours_apart_have():
    clock = [*range(600), *range(600, 3000, 60)]
    assert len(ranked(clock, np.ones(len(clock)))) == 1
    assert during(ranked([0, 7200], [300, 300]), began_s=3000).flags == ["log_gap"]


def test_a_gap_in_the_quick_part_of_a_slow_log_is_not_crossed():
    clock = [*range(0, 60_000, 60), *range(60_000, 60_100), *range(60_340, 60_400)]
    clock += range(70_000, 130_000, 60)
    whole = ranked(clock, np.ones(len(clock)))
    stored = stored_traces(events_of([one.trace for one in whole]))
    assert during([whole[0]._replace(trace=trace) for trace in stored], 60_200).flags == ["log_gap"]


def test_a_shot_may_span_two_files():
    first = np.arange(0, 1001, 10)
    second = np.arange(1010, 2000, 10)
    logs = ranked(first, 300 + first / 1000) + ranked(second, 300 + second / 1000, log="b")
    for began_s in (995, 1003):
        assert during(logs, began_s).values[T] == pytest.approx(300 + (began_s + 5) / 1000)


def test_noise_is_not_taken_for_drift_but_an_opened_valve_is():
    clock = np.arange(0, 20_000, 10)
    noisy = ranked(clock, np.random.default_rng(0).normal(300, 0.3, clock.size))
    flagged = [bool(during(noisy, began_s).flags) for began_s in range(200, 19_000, 150)]
    assert np.mean(flagged) < 0.1
    stepped = ranked(clock, np.where(clock < 5000, 10e5, 11e5), P)
    assert [during(stepped, began_s).flags for began_s in (4900, 4995, 5100, 5200)] == [
        [],
        ["unsteady"],
        ["unsteady"],
        [],
    ]


def test_a_later_log_serves_and_equals_that_disagree_give_nothing():
    clock = np.arange(0, 1000, 10)
    cold = ranked(clock, 300 + 0 * clock)
    assert during(cold + ranked(clock, 350 + 0 * clock, rank=2, log="b"), 500).values == {T: 350}
    torn = during(cold + ranked(clock, 350 + 0 * clock, log="b"), 500)
    assert (torn.values, torn.flags) == ({}, ["log_ambiguous"])


def test_clocks_with_zones_are_compared_in_utc_and_others_as_they_stand():
    clock = np.arange(0, 10_000, 10)
    in_utc = ranked(clock, 300 + clock / 1e4, offset_s=0.0)
    assert during(in_utc, 7200 + 995, offset_s=7200.0).values[T] == pytest.approx(300.1)
    assert not during(in_utc, 995).values
    no_zone = ranked(clock, 300 + clock / 1e4)
    assert during(no_zone, 995, offset_s=7200.0).values[T] == pytest.approx(300.1)
