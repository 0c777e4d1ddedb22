import json

import numpy as np
import pandas as pd
import pytest

from hotbed.analysis.beds import conductivity, fit_table, rank_models
from hotbed.analysis.beds.combinations import FAVOURITES, Combinations
from hotbed.analysis.examples import MEASUREMENTS
from hotbed.core.errors import InputError
from hotbed.profiles import open_session
from support.beds import SHORT, SWEEP_PA, simulated_table
from support.rigs import BRISK, merged, rig_settings, sweep_table

SIZES = {
    "aggregate_size_m": 2e-7,
    "agglomerate_size_m": 1e-5,
    "pore_sizes_m": np.geomspace(5e-9, 2e-5, 20),
    "pore_volumes": np.exp(-(np.linspace(-2, 3, 20) ** 2)),
}
SWEEP = {"fillings": 1, "gases": ("He", "N2", "Ar"), "temperatures": [300], "pressures": SWEEP_PA}


def leaders(ranking):
    return [standing.model for standing in ranking.standings if standing.leader]


def test_the_search_holds_2800_combinations_that_match_single_evaluations():
    at = {
        "gas": np.array(["He", "CO2"]),
        "temperature_K": 300.0,
        "pressure_Pa": np.array([50, 1e5]),
    }
    bed = {**at, **SIZES, "porosity": 0.85, "particle_diameter_m": 2e-8, "ks": 1.0, "k0": 0.004}
    search = Combinations(bed)
    every = {
        model.name + form: k
        for model in search.models()
        for form, k in zip(search.forms, search.evaluate(model), strict=True)
    }
    assert len(every) == 2800
    for label in [*list(every)[::23], *FAVOURITES]:
        assert every[label] == pytest.approx(conductivity(label, **bed)), label


def test_the_generating_combination_leads_all_2800_with_the_fit_that_fit_gives():
    model = "swimm-agglomerate/bauer/3/peak"
    table = simulated_table(model=model, porosity=0.88, diameter=2e-8, k0=0.004, **SWEEP, **SIZES)
    (ranking,) = rank_models(table, settings=SIZES, families=["powder"])
    assert len(ranking.standings) == 2800
    assert model in leaders(ranking) and len(leaders(ranking)) < 30
    standing = next(one for one in ranking.standings if one.model == model)
    assert standing.favourite == "precipitated silica"
    (fit,) = fit_table(table, model=model, settings=SIZES)
    expected = {name: fit.parameters[name].value for name in ("ks0", "k0")}
    assert standing.parameters == pytest.approx(expected, rel=0.02)


def test_errors_come_from_left_out_fillings():
    table = simulated_table(fillings=2, temperatures=SHORT, repeats=1, u_porosity=0.03)
    (ranking,) = rank_models(table)
    errors = [
        abs(fit_table(table[table.filling != name])[0].predict(out).k / out.k_W_mK - 1)
        for name, out in table.groupby("filling")
    ]
    by_model = {one.model: one.error for one in ranking.standings}
    assert ranking.left_out == "filling"
    assert by_model["zbs"] == pytest.approx(np.mean(errors), rel=0.01)
    order = [(one.bound, one.demoted, one.error) for one in ranking.standings]
    assert order == sorted(order)


def test_points_with_unequal_repeats_stay_in_their_filling():
    table, options = pd.read_csv(MEASUREMENTS).query("material == 'Fe-btc'"), {"exclude": "263:283"}
    (ranking,), (fit,) = rank_models(table, **options), fit_table(table, **options)
    zbs = next(one for one in ranking.standings if one.model == "zbs")
    assert zbs.parameters["n"] == pytest.approx(fit.parameters["n"].value, abs=0.01)


def test_it_says_when_the_leaders_cannot_be_told_apart():
    (one_gas,) = rank_models(simulated_table(gases=["He"], temperatures=SHORT))
    assert len(leaders(one_gas)) > 2
    assert "cannot tell" in one_gas.notes[0]


def test_materials_can_be_ranked_as_one_class():
    design = {"model": "bruggeman", "fillings": 2, "temperatures": [300], "u_porosity": 0}
    tables = [
        simulated_table(ks0=ks0, gases=["He", "N2", "Kr"], **design).assign(material=name)
        for name, ks0 in (("a", 0.2), ("b", 0.5))
    ]
    apart = rank_models(pd.concat(tables), families=["solid"])
    (together,) = rank_models(pd.concat(tables), families=["solid"], together=True)
    best = together.standings[0]
    each = [one.error for r in apart for one in r.standings if one.model == "bruggeman"]
    assert (best.model, best.error) == ("bruggeman", pytest.approx(np.mean(each)))


def test_a_bound_is_never_crowned_even_on_its_own_data():
    (ranking,) = rank_models(simulated_table(model="parallel", temperatures=SHORT, repeats=1))
    assert min(ranking.standings, key=lambda one: one.error).model == "parallel"
    assert {one.model for one in ranking.standings[-2:]} == {"parallel", "series"}
    assert "parallel" not in leaders(ranking)


def test_a_fit_with_an_implausible_grain_is_marked_and_demoted():
    (ranking,) = rank_models(pd.read_csv(MEASUREMENTS), materials=["glass"])
    zbs = next(one for one in ranking.standings if one.model == "zbs")
    assert zbs.demoted and not zbs.leader and "known for glass" in zbs.warnings[0]
    assert ranking.standings[0].parameters["ks0"] == pytest.approx(1.05, rel=0.3)


def test_too_little_data_is_refused():
    with pytest.raises(InputError, match="too few to rank"):
        rank_models(simulated_table(fillings=1, temperatures=[300]))


def test_a_pressure_sweep_runs_through_plans_store_and_rank(hotbed, tmp_path):
    model = "swimm-aggregate/bauer/5/peak"
    truth = {"ks0": 1.0, "n": 0.0, "k0": 0.02, "aggregate_size_m": 2e-5, "peak_pore_m": 5e-6}
    sample = {"name": "fine", "material": "fine powder", "porosity": 0.6, "clearance": "15 mm"}
    sample |= {"particle_diameter": "2 um", "aggregate_size": "20 um", "peak_pore": "5 um"}
    pressures = [f"{pressure:.4g} Pa" for pressure in SWEEP_PA]
    sweeps = [sweep_table(gas, ["25 degC"], pressures, repeats=1) for gas in ("N2", "Ar", "He")]
    rig = rig_settings(merged(BRISK, {"simulator": {"model": model, "parameters": truth}}))
    with open_session(rig, tmp_path, index=False) as session:
        session.run({"sample": sample, "sweep": sweeps})

    ranked = json.loads(hotbed("rank", tmp_path, "--json").out)
    leading = [row["model"] for row in ranked if row["leader"]]
    assert ranked[0]["points"] == 39
    assert model in leading and len(leading) < 30
