"""A closed cell on warming, against figures worked out from a reference equation of state."""

import pytest

from hotbed.analysis.beds import Sample
from hotbed.analysis.beds.closed_cell import ClosedCell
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
