"""A closed cell on warming, against figures worked out from a reference equation of state."""

import math

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hotbed.analysis.beds import Sample
from hotbed.analysis.beds.closed_cell import ClosedCell
from hotbed.analysis.gases import SPECIES
from hotbed.core.errors import InputError
from hotbed.core.settings import validate
from support.rigs import AX_21, CARBON, CU_BTC, GLASS


def cell(sample):
    return ClosedCell.of(validate(Sample, sample, "sample").record())


@pytest.mark.parametrize(
    ("start", "free", "on_carbon"),
    [(1, 4.0, 71), (10, 41.6, 195), (24.6, 108, 305), (60, 296, 528)],
)
def test_hydrogen_warmed_from_77_K(start, free, on_carbon):
    def bar(sample):
        return cell(sample).warmed("H2", start * 1e5, 77.0, 308.15) / 1e5

    assert bar(GLASS) == pytest.approx(free, rel=0.01)
    assert bar(CARBON) == pytest.approx(on_carbon, rel=0.015)
    assert bar(CU_BTC) >= on_carbon


@pytest.mark.parametrize("kelvin", [77, 120, 200, 280])
@pytest.mark.parametrize("pascal", [2, 1e3, 1e5])
def test_the_bound_lies_above_a_real_isotherm(kelvin, pascal):
    unknown = cell({**GLASS, "material": "some carbon"})
    real = cell(CARBON).warmed("H2", pascal, kelvin, 308.15)
    assert unknown.warmed("H2", pascal, kelvin, 308.15) >= real


def test_a_sample_may_say_that_it_takes_up_no_gas():
    sand = cell({**GLASS, "material": "sand", "adsorbent": False})
    assert sand.warmed("N2", 1e5, 250.0, 300.0) == pytest.approx(1.2e5, rel=0.002)


def test_a_liquid_has_no_bound_and_the_tables_edge_is_no_error():
    assert cell(GLASS).warmed("N2", 1.2e5, 77.0, 300.0) == 1e8
    assert cell(GLASS).warmed("He", 1e5, 60.0, 300.0) == pytest.approx(5e5, rel=0.01)


def test_the_dew_line_goes_on_below_the_table():
    # Nitrogen's triple point is at 63.15 K and 12.5 kPa.
    assert cell(GLASS).warmed("N2", 13.5e3, 63.15, 300.0) == 1e8
    assert cell(GLASS).warmed("N2", 11.5e3, 63.15, 300.0) < 1e5
    assert cell(GLASS).warmed("H2", 1e5, 20.0, 300.0) == 1e8


CELLS = [cell(sample) for sample in (GLASS, CU_BTC, CARBON)]
KELVIN = st.floats(-10, 2000) | st.floats()


@settings(max_examples=150)
@given(st.sampled_from(list(SPECIES)), st.floats(0, 2e8) | st.floats(), KELVIN, KELVIN)
@example("H2", 1e5, -3.0, 308.0)
@example("CO2", 1e-3, 4.0, 308.0)
@example("H2", 5e-324, 77.0, 308.0)
@example("He", math.nan, 77.0, 308.0)
def test_any_state_at_all_has_a_bound(gas, pascal, from_K, to_K):
    for one in CELLS:
        assert 0 <= one.warmed(gas, pascal, from_K, to_K) <= 1e8


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"isotherm": {**AX_21, "model": "dubinin"}}, "unknown model"),
        ({"isotherm": {**AX_21, "n_max": 71.6}}, "no unit"),
        ({"isotherm": [AX_21, AX_21]}, "one isotherm for each gas"),
        ({"particle_density": None}, "particle_density"),
        ({"adsorbent": False}, "adsorbent = false"),
    ],
)
def test_a_bad_isotherm_is_refused(change, words):
    sample = {key: value for key, value in {**CARBON, **change}.items() if value is not None}
    with pytest.raises(InputError, match=words):
        cell(sample)
