import math

import pytest
from pydantic import ValidationError

from hotbed.analysis.beds import Sample, find_material

NAMED = {"name": "one", "material": "Cu-btc"}


@pytest.mark.parametrize(("material", "microns"), [("glass", 338), ("Fe-btc", 456)])
def test_published_sieve_results(data, material, microns):
    stated = {"name": "one", "material": material, "porosity": 0.4, "sieve": "sieves.csv"}
    sample = Sample.model_validate(stated, context={"folder": data / "beds"})
    assert sample.record()["particle_diameter_m"] * 1e6 == pytest.approx(microns, abs=0.5)


def test_a_pellet_counts_as_the_sphere_of_equal_area():
    pellet = {"length": "3.04 mm", "diameter": "3.09 mm"}
    record = Sample(**NAMED, porosity=0.4, pellet=pellet).record()
    assert record["particle_diameter_m"] == pytest.approx(3.764e-3, abs=5e-7)
    assert record["particle_shape"] == "cylinder"


def test_porosity_from_mass_with_its_uncertainty():
    size = {"bed_diameter": "50 mm", "bed_height": "80 mm", "particle_diameter": "3 mm"}
    record = Sample(**NAMED, mass="87 g", **size).record()
    solid = 0.087 / (math.pi * 0.025**2 * 0.08 * 946.9)
    assert record["porosity"] == pytest.approx(1 - solid)
    assert record["u_porosity"] == pytest.approx(solid * math.hypot(0.1 / 87, 2 / 50, 1 / 80, 0.1))


@pytest.mark.parametrize(
    ("stated", "cause"),
    [
        ({"mass": "500 g", "bed_volume": "100 mL"}, "does not fit"),
        ({"mass": "50 g", "bed_volume": "100 mL", "porosity": 0.4}, "either porosity"),
        ({"mass": "50 g"}, "bed_volume"),
        ({"porosity": 0.4, "sieve": "sieve.csv"}, "give one of"),
    ],
)
def test_an_impossible_sample_is_refused(stated, cause):
    with pytest.raises(ValidationError, match=cause):
        Sample(**NAMED, particle_diameter="3 mm", **stated)


def test_built_in_materials():
    assert find_material("Aluminum").ks(298.65) == pytest.approx(211.785, abs=1e-3)
    assert find_material("aluminium").ks(423.14) == pytest.approx(208.8957, abs=1e-3)
    assert find_material("glass beads").ks(300) == pytest.approx(1.102, abs=1e-3)
    assert find_material("HKUST-1").ks(273) == 0.33
    assert find_material("unobtainium") is None
