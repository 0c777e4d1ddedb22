"""Error bars that hold the truth as often as they claim, for shots and for points."""

import math
from dataclasses import replace

import numpy as np
import pytest

from hotbed.analysis.transient import Reduction, reduce_transient, summarise_point
from hotbed.analysis.transient.shots import reduced_record, reduction_from_record
from support.transients import FOAM, METAL, POLYMER, POWDER, simulate, wandering


def coverage(shots, truth):
    results = [reduce_transient(shot) for shot in shots]
    assert all(result.valid for result in results)
    return np.mean([abs(result.k - truth) < 2 * result.u_k_fit for result in results])


@pytest.mark.parametrize(("setup", "noise_K"), [(POWDER, 6e-5), (POLYMER, 6e-5), (METAL, 3e-4)])
def test_two_fit_uncertainties_hold_the_truth_95_times_in_100(setup, noise_K):
    shots = (simulate(*setup, seed=seed, noise_K=noise_K) for seed in range(400))
    assert 0.92 <= coverage(shots, setup[1].k) <= 0.985


def test_wandering_noise_widens_the_error_bar_and_is_not_taken_for_a_wall():
    shots = (wandering(simulate(*POWDER, seed=seed), seed + 1000) for seed in range(150))
    results = [reduce_transient(shot) for shot in shots]
    scores = [(result.k - POWDER[1].k) / result.u_k_fit for result in results]
    assert 0.6 < np.std(scores) < 1.2
    assert not any({"uptake", "wall"} & set(result.flags) for result in results)


@pytest.mark.parametrize("setup", [POWDER, FOAM, METAL])
@pytest.mark.parametrize("real_over_stated", [0.85, 1.15])
def test_the_whole_uncertainty_allows_for_a_wrong_cover(setup, real_over_stated):
    stated = replace(setup[0], cover_m=setup[0].cover_m / real_over_stated)
    for seed in range(5):
        result = reduce_transient(simulate(*setup, seed=seed, stated=stated))
        assert result.valid
        assert abs(result.k - setup[1].k) < 2 * result.u_k


def test_the_cover_term_is_what_a_thicker_cover_does_to_k():
    shot = simulate(*POWDER)
    result = reduce_transient(shot)
    thicker = replace(shot.sensor, cover_m=1.05 * shot.sensor.cover_m)
    shift = abs(reduce_transient(replace(shot, sensor=thicker)).k / result.k - 1)
    term = next(term for term in result.budget if term.name == "cover")
    assert term.relative_k == pytest.approx(3 * shift, rel=0.1)
    assert result.u_k / result.k == pytest.approx(
        math.hypot(*(t.relative_k for t in result.budget))
    )


@pytest.fixture(scope="module")
def triplicate():
    return [reduce_transient(simulate(*POWDER, seed=seed)) for seed in range(3)]


def test_repeats_shrink_only_the_uncorrelated_terms(triplicate):
    shot = triplicate[0]
    point = summarise_point([shot] * 4)
    assert point.u_k_fit == pytest.approx(shot.u_k_fit / 2)
    assert point.u_k**2 - point.u_k_fit**2 == pytest.approx(shot.u_k**2 - shot.u_k_fit**2)


def test_an_outlier_is_marked_and_stays_in_the_mean(triplicate):
    assert summarise_point(triplicate).outliers == ()
    shots = [triplicate[0], replace(triplicate[1], k=1.06 * triplicate[1].k), triplicate[2]]
    point = summarise_point(shots)
    assert point.outliers == (1,)
    assert point.k == pytest.approx(1.02 * POWDER[1].k, rel=1e-3)
    assert point.u_k_fit == pytest.approx(np.std([s.k for s in shots], ddof=1) / math.sqrt(3))


def test_invalid_shots_stay_out_of_a_point(triplicate):
    assert summarise_point([Reduction(k=9.0), *triplicate]).k == summarise_point(triplicate).k
    assert summarise_point([Reduction(k=9.0)]).record()["k"] is None


def test_stored_results_give_the_same_point(triplicate):
    stored = summarise_point(reduction_from_record(reduced_record(shot)) for shot in triplicate)
    fresh = summarise_point(triplicate)
    assert (stored.k, stored.u_k) == pytest.approx((fresh.k, fresh.u_k), rel=1e-4)
