import logging

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.polynomial import polyval
from scipy.integrate import quad
from scipy.optimize import brentq

from hotbed.analysis.beds import MODELS, bed_model, conductivity, evaluation, fit_table
from hotbed.analysis.beds.evaluation import Bed
from hotbed.analysis.beds.models import granular, powders, rarefaction
from hotbed.analysis.beds.models.kernels import cell_core, deformation
from hotbed.analysis.gases import gas_properties
from hotbed.core.errors import InputError
from support.beds import simulated_table

BED = {"porosity": 0.4, "ks": 1, "kf": 0.025, "temperature_K": 300, "particle_diameter_m": 1e-3}
CONTINUUM = {"kg": 0.025, "jump_length_m": 0.0}
SIZES = {"aggregate_size_m": 2e-7, "agglomerate_size_m": 1e-5, "peak_pore_m": 1e-6}
PHYSICAL = [name for name, model in MODELS.items() if model.family != "empirical"]
# The VDI Heat Atlas polynomials that the thesis used.
VDI = {
    "N2": (-0.133e-3, 0.101e-3, -0.060650e-6, 0.033610e-9, -0.007100e-12),
    "He": (34.00e-3, 0.457e-3, -0.21489e-6, 0.10071e-9, -0.01914e-12),
}


def k_of(model, **changes):
    return conductivity(model, **{**BED, **CONTINUUM, **changes})


@pytest.mark.parametrize(
    ("model", "changes", "published"),
    [
        ("parallel", {}, "0.610000"),
        ("series", {}, "0.060241"),
        ("maxwell", {}, "0.119355"),
        ("krupiczka", {}, "0.152344"),
        ("zehner-schlunder", {}, "0.163839"),
        ("zbs", {}, "0.173556"),
        ("kunii-smith", {}, "0.160789"),
        ("bicer", {}, "0.475374"),
        ("bicer", {"porosity": 0.3145, "ks": 0.323, "kf": 0.0214}, "0.188"),
        ("henriksen-axial", {"porosity": 0.931, "ks": 211.7847, "kf": 0.189279}, "5.02417"),
        ("henriksen-radial", {"porosity": 0.931, "ks": 211.7847, "kf": 0.189279}, "4.50418"),
        ("boomsma-poulikakos", {"porosity": 0.93, "ks": 211.8, "kf": 0.189}, "9.2792"),
        ("powder-russell", {}, "0.134473"),
        ("powder-maxwell", {"k0": 0.01}, "0.129355"),
        ("powder-zehner-schlunder", {"k0": 0.01}, "0.173839"),
        ("scaling", {"porosity": 0.9, "k0": 0.01}, "0.063200"),
        ("kaganer", {}, "0.147922"),
        ("schumann-voss", {}, "0.122870"),
        ("luikov", {"k0": 0.01}, "0.291853"),
        ("russell", {"porosity": 0.5, "kf": 0.01}, "0.43191"),
        ("frey", {"porosity": 0.5, "kf": 0.01}, "0.37796"),
        ("bruggeman", {"porosity": 0.5, "kf": 0.01}, "0.36316"),
        ("yagi-kunii", {"porosity": 0.5, "ks": 10, "kf": 0.18}, "0.8936"),
        ("alanate", {"hydrogen_fraction": 0}, "3.40000"),
        ("alanate", {"hydrogen_fraction": 0.5}, "0.96875"),
        ("alanate", {"hydrogen_fraction": 1, "graphite_fraction": 0.05}, "3.00000"),
        ("log-pressure", {"pressure_Pa": 1e7, "c0": 0.5, "c1": 0.1}, "0.96052"),
        ("light-density", {"porosity": 0.8, "c0": 1, "c1": 2, "c2": 3}, "16.4000"),
        ("dense-density", {"porosity": 0.2, "c0": 1, "c1": 2, "c2": 3}, "4.5200"),
    ],
)
def test_reference_value_to_its_last_digit(model, changes, published):
    last_digit = 10.0 ** -len(published.partition(".")[2])
    assert k_of(model, **changes) == pytest.approx(float(published), abs=last_digit)


def test_zbs_falls_with_pressure_as_published():
    pressure, specific_r = np.array([1e5, 1e3, 10, 1e-4]), 8.314462618 / 28.0134e-3
    speed = np.sqrt(2 * np.pi * specific_r * 300)
    jump = 2 * (1.1 / 0.9) * speed * 0.025 / (pressure * (2 * 1040 - specific_r))
    published = [0.172924, 0.132295, 0.019757, 0.012202]
    assert k_of("zbs", jump_length_m=jump) == pytest.approx(published, abs=2e-6)
    real_gas = conductivity("zbs", accommodation=0.9, **BED, gas="N2", pressure_Pa=pressure)
    assert real_gas == pytest.approx(published, rel=1e-3)


@pytest.mark.parametrize(
    ("porosity", "ratio", "jump", "flattening", "expected"),
    [(0.4, 1, 0, 0, 1), (0.4, 100, 0, 0, 8.88696), (0.7, 50, 1, 0.001, 0.597569)],
)
def test_zbs_without_radiation(porosity, ratio, jump, flattening, expected):
    k = granular.zbs(porosity, ratio, 1.0, 0.0, 1.0, jump, 1.25, flattening, 0.9, 0.0)
    assert k == pytest.approx(expected, rel=1e-6)


def test_zbs_in_vacuum_is_the_contact_path():
    k = granular.zbs(0.4, 2.0, 0.025, 0.0, 1e-3, 1e12, 1.25, 0.0077, 0.9, 0.0)
    assert k == pytest.approx(0.6**0.5 * 0.0077 * 2)


def test_iaea_adds_the_published_radiation_and_contact():
    unloaded = k_of("iaea", load_Pa=0)
    assert unloaded - k_of("zehner-schlunder") == pytest.approx(0.006383, abs=1e-6)
    assert k_of("iaea") - unloaded == pytest.approx(0.015044, abs=1e-6)


def test_loeb_adds_the_published_radiation():
    assert k_of("loeb", peak_pore_m=1e-4) == pytest.approx(k_of("russell", kf=0.025 + 3.674e-4))


def test_swimm_sphere():
    # At this porosity the open share is nil.
    k = powders.swimm(1 / 3, 1.0, 0.025, 0.025, 0.0, 0.28e-6, 10e-6)
    assert k == pytest.approx(0.109039, abs=1e-6)


def test_local_knudsen_number_vanishes_in_a_continuum():
    k = powders.local_zehner_schlunder(0.4, 1.0, 0.025, 0.025, 0.0, 0.0, 1e-3, 0.0, 0.9)
    assert k == pytest.approx(0.163839, abs=1e-6)


@pytest.mark.parametrize("model", [name for name in MODELS if MODELS[name].family == "powder"])
def test_a_powder_in_vacuum_has_k0(model):
    bed = {**BED, **SIZES, "porosity": 0.8, "particle_diameter_m": 1e-6}
    k = conductivity(model, **bed, gas="N2", pressure_Pa=0, k0=0.004)
    radiates = model.startswith("local")
    assert k == pytest.approx(0.004, rel=0.05 if radiates else 1e-3)


BOUNDED = ["parallel", "series", "maxwell", "zehner-schlunder", "zehner-schlunder-hsu"]
BOUNDED += ["russell", "frey", "bruggeman", "bicer", "hsu"]


@pytest.mark.parametrize("model", BOUNDED)
def test_limits_of_no_pores_no_solid_and_no_contrast(model):
    assert k_of(model, porosity=[0, 1]) == pytest.approx([1, 0.025], rel=1e-4)
    assert k_of(model, ks=0.025) == pytest.approx(0.025)


@pytest.mark.parametrize("model", ["krupiczka", "kunii-smith", "zbs", "kaganer", "schumann-voss"])
def test_no_contrast_gives_the_gas(model):
    assert k_of(model, ks=0.025, temperature_K=0) == pytest.approx(0.025)


def test_yagi_kunii_gives_the_gas_only_with_a_film_of_a_third():
    k = k_of("yagi-kunii", ks=0.025, film_thickness=[1 / 3, 0.1])
    assert np.isclose(k, 0.025).tolist() == [True, False]


@pytest.mark.parametrize(
    ("model", "share"), [("maxwell", 0.308), ("kunii-smith", 0.400), ("zehner-schlunder", 0.225)]
)
def test_limit_of_an_insulating_grain(model, share):
    assert k_of(model, ks=1e-9, temperature_K=0) / 0.025 == pytest.approx(share, abs=5e-4)


def test_zbs_reproduces_the_thesis(data):
    rows = pd.read_csv(data / "beds/published_zbs.csv")
    kf = np.array([polyval(row.temperature_K, VDI[row.gas]) for row in rows.itertuples()])
    bed = {n: rows[n] for n in ("porosity", "particle_diameter_m", "particle_shape")}
    k = conductivity(
        "zbs",
        **bed,
        temperature_K=rows.temperature_K,
        kf=kf,
        ks=rows.ks_over_kf * kf,
        jump_length_m=0,
    )
    assert abs(k - rows.k_zbs_W_mK).max() < 0.001


@pytest.mark.parametrize("direction", ["axial", "radial"])
def test_foam_columns(data, direction):
    rows = pd.read_csv(data / "beds/foam.csv")
    k = conductivity(
        f"henriksen-{direction}",
        porosity=rows.foam_porosity,
        ks=rows.aluminium_k_W_mK,
        k_filler=rows.published_filler_k_W_mK,
    )
    assert abs(k - rows[f"published_{direction}_W_mK"]).max() < 1e-4


def test_fly_ash_column(data):
    rows = pd.read_csv(data / "beds/fly_ash.csv")
    ks = np.array([0.513, 0.322, 0.286, 0.255])[pd.factorize(rows.tragacanth_percent)[0]]
    k = conductivity("bicer", porosity=rows.porosity, ks=ks, kf=0.0214)
    assert abs(k - rows.published_k_W_mK).max() < 0.002


def test_a_foam_takes_a_powder_as_its_filler():
    gas = {"gas": "N2", "temperature_K": 300, "pressure_Pa": 1e5, "particle_diameter_m": 4e-4}
    beads = conductivity("zbs", **gas, material="glass", porosity=0.42)
    foam = {"material": "aluminium", "porosity": 0.93, **gas}
    filled = conductivity("henriksen", **foam, filler_material="glass", filler_porosity=0.42)
    assert filled == pytest.approx(conductivity("henriksen", **foam, k_filler=beads))
    assert filled > conductivity("henriksen", **foam)


@given(
    ratio=st.floats(-2, 3).map(lambda e: 10**e),
    b=st.floats(0.2, 8),
    rarefied=st.floats(0.01, 1),
    singular=st.booleans(),
)
def test_the_unit_cell_matches_its_integral_even_where_n_is_zero(ratio, b, rarefied, singular):
    if singular:
        b = 1 / (rarefied / ratio + 1 - rarefied)

    def column(w):
        return 2 * w / (1 / rarefied - b * w / (1 + (b - 1) * w) * (1 - 1 / ratio))

    assert cell_core(ratio, b, rarefied) == pytest.approx(quad(column, 0, 1)[0], rel=1e-7)


@given(porosity=st.floats(0.1, 0.49), ratio=st.floats(0.1, 300))
def test_schumann_voss_matches_its_integral(porosity, ratio):
    p = brentq(lambda p: p * (p + 1) * np.log1p(1 / p) - p - porosity, 1e-9, 1e3)
    across = quad(lambda x: 1 / ((y := p * (1 - x) / (p + x)) + (1 - y) / ratio), 0, 1)[0]
    expected = porosity**3 + (1 - porosity**3) * across
    assert powders.schumann_voss(porosity, ratio, 1.0, 0.0) == pytest.approx(expected, rel=1e-5)


@settings(max_examples=10)
@given(porosity=st.floats(0.35, 0.94), pressure=st.sampled_from([10.0, 1e3, 1e5]))
def test_every_model_is_smooth_through_its_singular_points(porosity, pressure):
    bed = {**BED, **SIZES, "porosity": porosity, "gas": "N2", "pressure_Pa": pressure}
    state = Bed({**bed, "accommodation": 0.9, "emissivity": 0.9})
    b, rarefied = deformation(porosity, 1.25), 1 / (1 + state["jump_length_m"] / 1e-3)
    radiation = 4 * 5.670374419e-8 * 300**3 * 1e-3 / (2 / 0.9 - 1) / 0.025
    n_is_zero = b * rarefied / (1 - b * (1 - rarefied)) - radiation
    ratios = np.array([1, b, deformation(porosity, 1.0, 0.9676), max(n_is_zero, 0.1), 1 / 0.98])
    ks = 0.025 * np.outer(ratios, 1 + np.array([-1e-5, -1e-9, 0, 1e-9, 1e-5]))
    for name in PHYSICAL:
        if name != "boomsma-poulikakos" or porosity > 0.85:
            k = conductivity(name, **{**bed, "ks": ks})
            assert np.all(abs(k / k[:, [2]] - 1) < 2e-5), name


@pytest.mark.parametrize("gas", ["H2", "N2"])
def test_every_model_rises_smoothly_from_vacuum_to_100_bar(gas):
    pressure = np.append(0, np.geomspace(1e-4, 1e7, 500))
    for name in PHYSICAL:
        model = MODELS[name]
        bed = {**SIZES, "ks0": 1, "temperature_K": 300, "particle_diameter_m": 2e-8, "k0": 0.003}
        porosity = np.mean(model.ranges.get("porosity", 0.5))
        bed.update(porosity=porosity, gas=gas)
        steps = np.diff(np.log(conductivity(name, **bed, pressure_Pa=pressure)))
        assert steps.min() > -1e-3, name
        # A slope shrinks with the step; a jump does not.
        closer = np.linspace(*pressure[steps.argmax() :][:2], 21)
        fine = np.diff(np.log(conductivity(name, **bed, pressure_Pa=closer)))
        assert fine.max() <= steps.max() / 10, name


def test_accommodation_and_beta_forms_against_hand_values():
    gas = gas_properties("He", 273.0, 1e3)
    values = [
        rarefaction.accommodation_coefficient(form, gas, 273.0, 60.08e-3)
        for form in rarefaction.ACCOMMODATIONS
    ]
    assert values == pytest.approx([0.1171, 0.1405, 0.2342, 0.4353, 0.3705], abs=1e-4)
    betas = [rarefaction.beta_coefficient(form, 0.5, gas) for form in rarefaction.BETA_FORMS]
    assert betas == pytest.approx([11.25, 5.625, 6, 7.5, 11.045], rel=0.01)


def test_the_seven_length_scales():
    bed = Bed({**BED, **SIZES, "beta_path_m": 1e-6, "particle_diameter_m": 9e-8})
    bed.update(pore_sizes_m=np.array([1e-6, 3e-6]), pore_volumes=np.array([1.0, 3.0]))
    shares = [evaluation.pore_gas(bed, scale) / 0.025 for scale in rarefaction.LENGTH_SCALES]
    by_hand = [0.5, 0.6875, 0.34366, 0.54418, 0.03846, 0.08163, 0.81633]
    assert shares == pytest.approx(by_hand, abs=1e-5)


def test_a_model_warns_outside_its_range_only(caplog, monkeypatch):
    monkeypatch.setattr(evaluation, "_warned", set())
    with caplog.at_level(logging.WARNING):
        k_of("scaling", porosity=0.8)
        assert not caplog.records
        k_of("scaling", porosity=0.4)
    assert "porosity from 0.76 to 0.92" in caplog.text


def test_one_function_adds_a_model_that_can_be_fitted():
    @bed_model("geometric", "granular", "Woodside and Messmer")
    def geometric(porosity, ks, kf):
        """k = kf^ε ks^(1 − ε)"""
        return kf**porosity * ks ** (1 - porosity)

    try:
        (fit,) = fit_table(simulated_table(model="geometric"), model="geometric")
    finally:
        del MODELS["geometric"]
    assert fit.parameters["ks0"].value == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize(
    ("model", "changes", "cause"),
    [
        ("maxwel", {}, "did you mean 'maxwell'"),
        ("zbs", {"porosity": 40}, "porosity must be from 0 to 1"),
        ("zbs", {"flatening": 0.1}, "did you mean 'flattening'"),
        ("zbs", {"particle_shape": "cube"}, "unknown particle_shape 'cube'"),
        ("loeb", {}, "peak_pore_m is needed"),
        ("zbs/bauer/5/peak", {}, "is not a powder model"),
    ],
)
def test_bad_input_is_named(model, changes, cause):
    with pytest.raises(InputError, match=cause):
        k_of(model, **changes)


def test_the_manual_lists_every_model(data):
    page = (data.parents[1] / "docs/models.md").read_text(encoding="utf-8")
    for name, model in MODELS.items():
        structure = model.defaults.get("structure")
        assert f"`{name.replace(structure, 'D') if structure else name}`" in page
