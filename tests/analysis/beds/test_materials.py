"""The grain's heat capacity against temperature."""

import numpy as np
import pytest
from scipy.integrate import quad

from hotbed.analysis.beds import Sample
from hotbed.analysis.beds.materials import specific_heat, specific_heat_doubt
from hotbed.core.errors import InputError
from hotbed.core.settings import validate

BED = {"name": "a", "material": "sand", "porosity": 0.4, "particle_diameter": "1 mm"}


def record(**changes):
    return validate(Sample, {**BED, **changes}, "sample").record()


@pytest.mark.parametrize("kelvin", [77, 90, 150, 250])
def test_aluminium_follows_debyes_law_within_its_doubt(kelvin):
    def integrand(x):
        return x**4 * np.exp(x) / np.expm1(x) ** 2

    debye = 9 * 8.3145 / 0.026982 * (kelvin / 390) ** 3 * quad(integrand, 0, 390 / kelvin)[0]
    sample = record(material="aluminium")
    assert specific_heat(sample, kelvin) == pytest.approx(
        debye, rel=specific_heat_doubt(sample, kelvin)
    )


def test_activated_carbon_has_the_bulk_density_of_ax_21_and_the_heat_of_graphite():
    sample = record(material="Activated carbon")
    assert sample["adsorbent"]
    assert 0.6 * sample["particle_density_kg_m3"] == pytest.approx(269, abs=0.1)
    assert specific_heat(sample, 100.0) == pytest.approx(1.674 / 0.012011, rel=0.005)


def test_a_stated_value_holds_at_room_temperature_and_falls_in_the_cold():
    sample = record(specific_heat="1 J/(g K)")
    values = [specific_heat(sample, kelvin) for kelvin in np.linspace(40, 1000, 200)]
    assert np.all(np.diff(values) > 0)
    assert specific_heat(sample, 298.15) == pytest.approx(1000)
    assert specific_heat(sample, 77.0) < 300
    assert specific_heat_doubt(sample, 77.0) > 4 * specific_heat_doubt(sample, 298.15)
    assert specific_heat(record(), 77.0) is None


def test_a_table_is_followed():
    sample = record(specific_heat={"200 K": "400 J/(kg K)", "100 K": "100 J/(kg K)"})
    for kelvin in (77.0, 150.0, 300.0):
        assert specific_heat(sample, kelvin) == pytest.approx(kelvin**2 / 100)
    assert specific_heat_doubt(sample, 150.0) < specific_heat_doubt(sample, 77.0)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"77 K": "90 J/(kg K)"}, "2 to 500 pairs"),
        ({"77": "90 J/(kg K)", "99 K": "95 J/(kg K)"}, "no unit"),
        ({"77 K": "0 J/(kg K)", "99 K": "95 J/(kg K)"}, "above zero"),
        ({"0 degC": "90 J/(kg K)", "273.15 K": "95 J/(kg K)"}, "twice"),
        ("-5 J/(kg K)", "above zero"),
    ],
)
def test_a_bad_specific_heat_is_refused(given, words):
    with pytest.raises(InputError, match=f"specific_heat: .*{words}"):
        record(specific_heat=given)
