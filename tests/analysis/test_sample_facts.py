"""One declaration of the sample, which campaigns, amendments and files all follow."""

import subprocess
import sys

import pytest

from hotbed.analysis.beds import Sample
from hotbed.analysis.files import read_transients
from hotbed.analysis.sample_facts import BY_KEY, FILE_FACTS, SAMPLE_FACTS
from hotbed.core.errors import InputError
from hotbed.core.settings import validate
from hotbed.core.units import KINDS
from hotbed.store.facts import read_facts

SAND = {"name": "a", "material": "sand", "porosity": 0.4, "particle_diameter": "1 mm"}
TYPED = {"name": "b", "text": "b", "shape": "broken", "truth": True, "ratio": 0.3}
TYPED |= {kind: example for kind, (_, example) in KINDS.items()}
TYPED["hydride"] = "LaNi5"


def test_a_campaign_and_an_amendment_take_the_same_keys():
    assert set(Sample.model_fields) - {"sieve", "pellet"} == set(BY_KEY)


@pytest.mark.parametrize("key", [fact.key for fact in SAMPLE_FACTS if fact.kind != "isotherms"])
def test_they_read_each_fact_alike(key):
    fact = BY_KEY[key]
    given = {key: TYPED[fact.kind]}
    weighed = {"porosity": None, "bed_volume": "100 mL", "particle_density": "2 g/mL"}
    needed = {"mass": weighed, "hydride": {"material": "TiFe"}}.get(key, {})
    sample = Sample(**SAND | {"thickness": "1 mm"} | needed | given)
    held = getattr(sample, key) if fact.kept == "as porosity" else sample.record()[fact.recorded]
    assert {fact.recorded: held} == read_facts(given, material=sample.material)


def test_a_sample_that_states_nothing_more_is_recorded_as_in_earlier_releases():
    assert set(Sample(**SAND).record()) == {
        *("name", "material", "filling", "porosity", "u_porosity", "particle_diameter_m"),
        *("particle_shape", "aggregate_size_m", "agglomerate_size_m", "peak_pore_m"),
        *("clearance_m", "particle_density_kg_m3", "specific_heat_J_kgK", "adsorbent"),
        *("isotherms", "history", "notes"),
    }


def test_an_uptake_of_zero_is_recorded():
    assert Sample(**SAND, stated_uptake=0).record()["stated_uptake"] == 0


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"thickness": 0.3}, "thickness: 0.3 has no unit"),
        ({"thickness": "3 m"}, "thickness: .* check its unit"),
        ({"stated_rho_c": "1.2 J/(m^3 K)"}, "stated_rho_c: .* check its unit"),
        ({"stated_uptake": -1}, "stated_uptake: .* plain number"),
        ({"stated_uptake": True}, "stated_uptake: .* plain number"),
    ],
)
def test_they_refuse_alike(given, cause):
    with pytest.raises(InputError, match=cause):
        validate(Sample, SAND | given, "sample")
    with pytest.raises(InputError, match=cause):
        read_facts(given)


def test_a_backing_needs_a_slab():
    with pytest.raises(InputError, match="give thickness too"):
        validate(Sample, SAND | {"backing_k": "0.03 W/(m K)"}, "sample")


def test_a_transient_file_states_its_facts_under_their_recorded_names(data, tmp_path):
    stated = read_facts({fact.key: TYPED[fact.kind] for fact in FILE_FACTS})
    lines = [f"# {name}: {value}\n" for name, value in stated.items()]
    curve = (data / "slabs" / "steel.csv").read_text().partition("time_s")
    path = tmp_path / "shot.csv"
    path.write_text("".join([*lines, "# power_W: 0.2\n# sensor: 5465\n", *curve[1:]]))
    (shot,) = read_transients(path)
    assert stated.items() <= (vars(shot) | shot.metadata).items()


def test_the_declaration_loads_nothing_heavy():
    code = "import sys, hotbed.analysis.sample_facts; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"numpy", "pydantic", "pandas"}.isdisjoint(loaded)
