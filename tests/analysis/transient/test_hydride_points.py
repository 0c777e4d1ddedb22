"""The fit of a point on a hydride, against a separate solver with the non-linear rate law."""

import math
from dataclasses import replace
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hotbed.analysis.transient import assess_capacity, reduce_point, reduce_transient
from hotbed.analysis.transient.known_capacity import known_rho_c, known_uptake
from hotbed.analysis.transient.reaction import reaction_of
from support.reacting import ReactingBed, reacting_shots

DESORBING_PA = 1.841e5
HYSTERESIS = math.log(2.313 / 1.841)
LANI5 = {"material": "LaNi5", "gas": "H2", "temperature_K": 298.15}
HALF_FULL = {"loading_mol_kg": 3.75, "u_loading_mol_kg": 0.03}


@cache
def curves(distance, faster, durations_s):
    bed = ReactingBed(distance=distance, rate_per_s=0.0127 * faster)
    return reacting_shots(bed, {}, durations_s)


def shots(distance, faster=1.0, durations_s=(10, 40), **known):
    known = {**LANI5, "pressure_Pa": DESORBING_PA * math.exp(distance), "porosity": 0.5, **known}
    return [replace(shot, metadata=known) for shot in curves(distance, faster, durations_s)]


@pytest.mark.parametrize(
    ("state", "driven", "words"),
    [
        ({"pressure_Pa": 1e5}, False, "empty"),
        ({"pressure_Pa": 2e5, "loading_mol_kg": 0.01}, False, "empty"),
        ({"pressure_Pa": 1e5, **HALF_FULL}, True, "still holds"),
        ({"pressure_Pa": 1e6}, False, "below its desorption temperature"),
        ({"pressure_Pa": 2.3e5, "branch": "absorbing"}, False, "inside the hysteresis"),
        ({"pressure_Pa": 2.3e5, "branch": "absorbing", "rise_K": 6}, True, "passes the hysteresis"),
        ({"pressure_Pa": 2.3e5}, True, "may have come there by desorbing"),
        ({"pressure_Pa": 1.8e5, "branch": "desorbing"}, True, "any rise"),
        ({"gas": ""}, True, "pressure is not known"),
        ({"pressure_Pa": 1e6, "temperature_K": None}, True, "temperature is not known"),
        ({"material": "MgH2"}, False, "too cold"),
        # Between its two plateaus.
        ({"material": "NaAlH4", "temperature_K": 433, "pressure_Pa": 25e5}, False, "below its"),
        (
            {"material": "MgH2", "temperature_K": 673, "pressure_Pa": 17e5, "branch": "absorbing"},
            True,
            "no hysteresis is known",
        ),
    ],
)
def test_the_cases_are_told_apart(state, driven, words):
    reaction = reaction_of(LANI5 | state)
    assert reaction.driven is driven
    assert words in reaction.note


def test_only_a_hydride_in_hydrogen_reacts():
    assert reaction_of(LANI5 | {"gas": "Ar"}) is None
    assert reaction_of(LANI5 | {"material": "glass"}) is None


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    material=st.sampled_from(["LaNi5", "TiFe", "MgH2", "Mg2NiH4", "NaAlH4"]),
    temperature_K=st.none() | st.floats(20, 900),
    pressure_Pa=st.none() | st.floats(0, 1e8),
    loading_mol_kg=st.none() | st.floats(-1, 50),
    branch=st.sampled_from(["", "absorbing", "desorbing"]),
)
def test_a_greater_rise_never_stops_a_reaction(**bed):
    assert reaction_of(bed | {"rise_K": 1}).driven <= reaction_of(bed | {"rise_K": 8}).driven
    assert 0 < known_uptake(bed).value < math.inf


def test_the_heat_capacity_gains_the_hydrogens_own_and_nothing_from_swelling():
    bed = {"material": "MgH2", "temperature_K": 298.15, "porosity": 0.5}
    assert known_rho_c(bed | {"loading_mol_kg": 0}).value == pytest.approx(869 * 1020)
    # A kilogram of magnesium makes 1.083 kg of its hydride, of 1350 J/(kg K).
    full = known_rho_c(bed | {"loading_mol_kg": 40.8})
    assert full.value == pytest.approx(869 * 1.083 * 1350, rel=full.relative_u)


def test_inside_the_hysteresis_k_is_a_narrow_value():
    result = reduce_point(shots(HYSTERESIS, branch="absorbing", **HALF_FULL))
    assert result.valid
    assert result.k == pytest.approx(1, abs=0.02)
    assert result.u_k < 0.04
    assert any("inside the hysteresis" in note for note in result.notes)


@pytest.mark.parametrize(
    ("distance", "faster", "branch"), [(0, 0.05, ""), (0, 1, "desorbing"), (0.04, 1, "")]
)
def test_a_driven_reaction_is_allowed_for(distance, faster, branch):
    result = reduce_point(shots(distance, faster, branch=branch))
    assert result.k_apparent > 1.1
    assert result.valid
    assert not result.upper_limit
    assert abs(result.k - 1) < 2 * result.u_k
    assert any("may drive the hydride" in note for note in result.notes)


def test_a_single_shot_that_drives_the_reaction_gives_only_a_limit():
    result = reduce_transient(shots(0, 0.05)[0])
    assert result.valid
    assert result.upper_limit
    assert {"uptake", "upper_limit"} <= set(result.flags)
    assert result.k_conduction == pytest.approx(result.k + 3 * result.u_k)
    assert not reduce_transient(shots(0, 0.05, pressure_Pa=1e6)[0]).upper_limit


def test_a_bed_that_reacts_against_expectation_is_found_out():
    result = reduce_point(
        replace(shot, clearance_m=None) for shot in shots(0, 0.05, pressure_Pa=1e6)
    )
    assert result.upper_limit or abs(result.k - 1) < 2 * result.u_k
    assert any("the curves show" in note for note in result.notes)
    walled = reduce_point(shots(0, 0.05, pressure_Pa=1e6))
    assert walled.upper_limit or abs(walled.k - 1) < 2 * walled.u_k


@pytest.mark.parametrize(
    "case",
    [{"distance": 0.04, "porosity": None}, {"distance": 0, "faster": 100, "durations_s": (10,)}],
)
def test_where_no_value_can_be_had_the_limit_holds(case):
    result = reduce_point(shots(**case))
    assert result.upper_limit
    assert result.k > 1


def test_a_mean_of_apparent_k_is_only_a_limit():
    assert reduce_point(shots(0, 0.05), "iso").upper_limit


def test_the_checks_of_capacity_pass_a_sound_shot_on_the_plateau():
    for shot in shots(0, stated_rho_c_J_m3K=2e6):
        assert assess_capacity(reduce_transient(shot), shot.bed).valid
