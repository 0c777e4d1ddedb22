"""Whatever the curve, there is a result or one clear error, in bounded memory."""

import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotbed.analysis.transient import FLAG_MEANINGS, METHODS, Transient, reduce_transient
from hotbed.analysis.transient.curve import MAX_POINTS
from hotbed.core.errors import InputError
from support.finite_volume import step_response
from support.transients import POWDER, SMALL

TIME = np.linspace(0, 40, 201)[1:]
NOT_HEATING = {
    "zero": 0 * TIME,
    "constant": 0 * TIME + 1,
    "cooling": -np.sqrt(TIME),
    "noise": np.random.default_rng(0).normal(0, 1e-3, 200),
    "step": 2.0 * (TIME > 20),
    "wave": 1 + np.sin(TIME),
    "runaway": np.exp(TIME / 20),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", NOT_HEATING)
def test_what_is_not_a_heating_curve_is_invalid(name, method):
    result = reduce_transient(Transient(TIME, NOT_HEATING[name], 0.02, SMALL), method)
    assert not result.valid
    assert result.flags


@pytest.mark.filterwarnings("error")
@given(
    count=st.integers(10, 60),
    drift_points=st.sampled_from([0, 1, 6, 30]),
    decades=st.tuples(st.integers(-6, 8), st.integers(-9, 6), st.integers(-8, 0)),
    exponent=st.floats(0.1, 2),
    method=st.sampled_from(list(METHODS)),
)
def test_any_curve_gives_a_result_fit_for_json(count, drift_points, decades, exponent, method):
    random = np.random.default_rng(count)
    duration, size, noise = 10.0 ** np.array(decades)
    share = np.concatenate([np.linspace(-1, 0, drift_points), np.sort(random.random(count))])
    rise = size * (share.clip(0) ** exponent + random.normal(0, noise, len(share)))
    result = reduce_transient(Transient(duration * share, rise, 0.02, SMALL), method, 1e6)
    record = json.loads(json.dumps(result.record(), allow_nan=False))
    assert set(record["flags"]) <= set(FLAG_MEANINGS)
    assert 0 < record["u_k"] < record["k"] if result.valid else record["flags"]


def test_the_longest_curve_is_right_in_little_memory():
    time = np.linspace(0, 40, MAX_POINTS + 1)[1:]
    coarse = np.geomspace(time[0], 40, 4000)
    rise = 0.012 * np.interp(time, coarse, step_response(*POWDER)(coarse))
    noise = np.random.default_rng(0).normal(0, [[1e-3], [1e-7]], (2, MAX_POINTS))
    shot = Transient(time, rise + noise[0], 0.012, SMALL, power_trace_W=0.012 + noise[1])
    tracemalloc.start()
    try:
        result = reduce_transient(shot)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 40e6
    assert result.k == pytest.approx(POWDER[1].k, rel=0.003)
    assert np.nanstd(result.residual_K) == pytest.approx(1e-3, rel=0.02)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"time_s": TIME[::-1]}, "must increase, but point 2"),
        ({"rise_K": TIME[1:]}, "200 values but rise_K has 199"),
        ({"rise_K": np.where(TIME > 1.1, np.nan, 0)}, "nan at point 6"),
        ({"rise_K": ["warm"] * 200}, "only numbers"),
        ({"time_s": TIME - 39}, "at least 10 points after time 0"),
        ({"time_s": np.arange(MAX_POINTS + 1)}, "at most 200000"),
        ({"power_W": 0}, "power_W"),
        ({"power_trace_W": [1, 2]}, "2 values for 200"),
        ({"clearance_m": -1}, "clearance_m"),
    ],
)
def test_a_malformed_shot_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        Transient(**{"time_s": TIME, "rise_K": TIME, "power_W": 1, "sensor": SMALL, **changes})


@pytest.mark.parametrize(("options", "cause"), [({"method": "x"}, "iso"), ({"rho_c": 1.3}, "m³")])
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        reduce_transient(Transient(TIME, TIME, 1, SMALL), **options)
