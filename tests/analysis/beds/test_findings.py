import numpy as np
import pandas as pd
import pytest

from hotbed.analysis.beds import fit_table
from hotbed.analysis.examples import MEASUREMENTS
from hotbed.analysis.selection import select_rows
from hotbed.store import load_table
from support import beds
from support.beds import SHORT, SWEEP_PA, scaled, simulated_table

THERE_AND_BACK = (*SHORT, *SHORT[-2::-1])
PRESSURE_LOOP = {"temperatures": [300], "pressures": [*SWEEP_PA, *SWEEP_PA[-2::-1]]}


def findings(table):
    return fit_table(table)[0].findings


def test_the_faults_of_the_published_campaign_and_no_others():
    found = {
        (fit.material, f.kind): f
        for fit in fit_table(load_table(MEASUREMENTS))
        for f in fit.findings
    }
    for material in ("Cu-btc", "Fe-btc"):
        step = found.pop((material, "temperature_step"))
        assert 273 < step.temperature_K < 288
        assert step.size == pytest.approx(0.03, abs=0.01)
    first, outlier = found.pop(("Cu-btc", "first_shot")), found.pop(("Fe-btc", "outlier_series"))
    assert (first.gas, first.filling, first.size) == ("N2", "3", pytest.approx(-0.02, abs=0.01))
    assert (outlier.gas, outlier.filling, round(outlier.temperature_K)) == ("He", "3", 423)
    assert outlier.size == pytest.approx(-0.13, abs=0.02)
    assert set(found) == {
        ("glass beads", "outlier_point"),
        ("glass beads", "implausible_parameter"),
    }
    # The thesis's very first shot: 0.232, where its repeats give 0.260 and 0.265.
    assert found["glass beads", "outlier_point"].size == pytest.approx(0.232 / 0.26 - 1, abs=0.01)


@pytest.mark.parametrize(
    "design",
    [
        {},
        {"fillings": 1, "temperatures": SHORT},
        {"temperatures": THERE_AND_BACK},
        {"repeats": 1, "noise": 0.01},
        {"noise": 0, "u_porosity": 0, "series_error": 0},
        {"model": "kunii-smith", "temperatures": (*SHORT, 260, 290, 320, 400)},
        {"accommodation": 0.3, "diameter": 1e-4, **PRESSURE_LOOP},
        {"gases": ["He"], "temperatures": [77, 100, 150, 200, 300, 420], "model": "krupiczka"},
    ],
)
def test_clean_tables_have_no_findings_even_where_the_model_is_wrong(design):
    found = [f for seed in range(5) for f in findings(simulated_table(seed, **design))]
    # A wrong accommodation does leave ks0 undetermined, but that is no fault in the data.
    allowed = {"implausible_parameter"} if "accommodation" in design else set()
    assert {finding.kind for finding in found} == allowed


@pytest.mark.parametrize(("below", "size"), [(288, 0.03), (323, -0.02), (258, 0.05)])
def test_a_step_is_placed_and_sized(below, size):
    (step,) = findings(beds.with_step(simulated_table(), below, size))
    assert step.kind == "temperature_step"
    assert (step.temperature_K, step.size) == (
        pytest.approx(below, abs=1),
        pytest.approx(size, rel=0.15),
    )


def test_a_step_in_one_series_is_not_called_shared():
    table = simulated_table()
    found = findings(scaled(table, (table.series == "1") & (table.temperature_K < 288), 0.08))
    assert "temperature_step" not in [finding.kind for finding in found]


@pytest.mark.parametrize(
    ("spoil", "kind", "series", "size"),
    [
        (beds.with_first_shot, "first_shot", "2", -0.02),
        (beds.with_first_shot, "first_shot", "5", 0.03),
        (beds.with_tilt, "outlier_series", "3", -0.13),
        (beds.with_tilt, "outlier_series", "2", 0.15),
        (beds.with_offset, "outlier_series", "1", 0.15),
        (beds.with_hysteresis, "hysteresis", "4", 0.025),
        (beds.with_hysteresis, "hysteresis", "1", -0.04),
    ],
)
def test_a_fault_in_one_series_is_found_there_and_alone(spoil, kind, series, size):
    (found,) = findings(spoil(simulated_table(temperatures=THERE_AND_BACK), series, size))
    assert (found.kind, found.series) == (kind, series)
    assert found.size == pytest.approx(size, rel=0.25)


def test_hysteresis_in_a_pressure_sweep():
    table = beds.with_hysteresis(simulated_table(**PRESSURE_LOOP), along="pressure_Pa")
    (found,) = findings(table)
    assert "rising pressure" in found.message


def test_hysteresis_between_two_series_of_one_filling():
    table = beds.with_hysteresis(simulated_table(fillings=1, temperatures=THERE_AND_BACK))
    table["series"] = np.where(table.index.isin(range(18, 33)), "up", table.series)
    assert [(f.kind, f.series) for f in findings(table)] == [("hysteresis", "1 and up")]


def test_faults_do_not_hide_each_other():
    table = simulated_table(temperatures=(*beds.WIDE, *beds.WIDE[-2::-1]))
    for spoil in (beds.with_step, beds.with_first_shot, beds.with_tilt, beds.with_hysteresis):
        table = spoil(table)
    assert [(f.kind, f.series) for f in findings(table)] == [
        ("temperature_step", None),
        ("first_shot", "2"),
        ("outlier_series", "3"),
        ("hysteresis", "1"),
    ]


@pytest.mark.parametrize("second", [0.04, -0.03])
def test_two_steps_are_each_placed_and_sized(second):
    table = beds.with_step(beds.with_step(simulated_table(), 268, 0.03), 323, second)
    assert [(f.temperature_K, f.size) for f in findings(table)] == [
        (pytest.approx(268, abs=1), pytest.approx(0.03, abs=0.007)),
        (pytest.approx(323, abs=1), pytest.approx(second, abs=0.007)),
    ]


def test_a_lone_point_is_found_and_its_filter_drops_just_it():
    for seed in range(12):
        clean = simulated_table(seed, **beds.LIKE_THE_DEMO)
        table = beds.with_lone_point(clean, seed)
        (found,) = findings(table)
        assert (found.kind, abs(found.size)) == ("outlier_point", pytest.approx(0.08, abs=0.02))
        dropped = select_rows(table, where=found.rows).row.values - 1
        assert dropped.tolist() == table.index[table.k_W_mK != clean.k_W_mK].tolist()


def test_two_lone_points_do_not_hide_each_other_in_a_pressure_sweep():
    table = simulated_table(fillings=1, temperatures=[300], pressures=SWEEP_PA, diameter=2e-4)
    found = findings(scaled(table, (table.index // 3).isin([3, 8]), 0.1))
    assert [f.kind for f in found] == ["outlier_point"] * 2
    assert all(f.rows.startswith("gas=He,pressure_Pa=") for f in found)


def test_a_point_that_was_visited_twice_is_named_by_its_rows():
    table = simulated_table(fillings=1, temperatures=THERE_AND_BACK)
    (found,) = findings(scaled(table, table.index // 3 == 2, 0.1))
    assert found.rows == "row=7:9"


def test_rows_outside_the_models_range_are_named():
    tight, loose = (simulated_table(fillings=1, porosity=porosity) for porosity in (0.4, 0.85))
    (found,) = findings(pd.concat([tight, loose.assign(filling="2")]))
    assert (found.kind, found.rows) == ("outside_model_range", "filling=2")


@pytest.mark.parametrize(
    ("design", "options", "cause"),
    [
        ({"pressures": [1e-3], "diameter": 1e-5}, {"free": ["ks0", "flattening"]}, "hardly"),
        (
            {"accommodation": 1.0, "pressures": [30, 1e3]},
            {"free": ["ks0", "accommodation"], "settings": {"ks0": 0.5, "n": 0.2, "flattening": 0}},
            "bound",
        ),
        ({"n": 2.5}, {}, "outside what a solid can have"),
    ],
)
def test_a_parameter_that_cannot_be_believed(design, options, cause):
    (fit,) = fit_table(simulated_table(fillings=1, **design), **options)
    assert any(f.kind == "implausible_parameter" and cause in f.message for f in fit.findings)


def test_a_known_material_is_held_to_its_value():
    glass = {"gases": ["N2"], "n": 0.46}
    assert not findings(simulated_table(ks0=1.05, **glass).assign(material="glass"))
    (found,) = findings(simulated_table(ks0=0.5, **glass).assign(material="glass"))
    assert "far from the 1.05 known for glass" in found.message
