"""The report of a hydride, and the measured isotherm."""

import numpy as np
import pandas as pd

from hotbed.analysis.beds import conductivity
from hotbed.analysis.hydrides import find_hydride
from hotbed.analysis.report import write_report
from hotbed.analysis.report.isotherms import on_plateau
from hotbed.analysis.report.points import gather_points, measurements
from hotbed.analysis.report.results import Result
from hotbed.analysis.table import make_table
from hotbed.core.runs import Run
from hotbed.core.starts import StartDocument
from support.pages import Page

LANI5 = find_hydride("LaNi5")
# The grains' size in each cycle, in m.
SIZES = {1: 3e-5, 5: 6e-6, 20: 2e-6}


def states():
    plateau = [
        (LANI5.pressure(298.15, x, absorbing=branch == "absorbing"), x, branch)
        for branch, fractions in (("absorbing", (0.2, 0.5, 0.8)), ("desorbing", (0.7, 0.3)))
        for x in fractions
    ]
    empty = [(3e4, 0.0, "absorbing"), (1e5, 0.005, "absorbing")]
    full = [(6e5, 0.99, "absorbing"), (2e6, 1.0, "absorbing")]
    return [*empty, *plateau[:3], *full, *plateau[3:]]


def cycled_table():
    rows = pd.DataFrame(
        (*state, cycle, size) for cycle, size in SIZES.items() for state in states()
    ).set_axis(["pressure_Pa", "filled", "branch", "cycle", "size"], axis=1)
    bed = {"gas": "H2", "temperature_K": 298.15, "material": "LaNi5"}
    k = conductivity(
        "zbs",
        **bed,
        pressure_Pa=rows["pressure_Pa"],
        porosity=LANI5.porosity(0.55, rows["filled"]),
        particle_diameter_m=rows["size"],
    )
    rows = rows.assign(**bed, porosity=0.55, particle_diameter_m=5e-5, k_W_mK=k, u_k_W_mK=0.03 * k)
    return make_table(rows.assign(loading_mol_kg=7.503 * rows["filled"], u_loading_mol_kg=0.05))


def test_a_hydride_is_drawn_against_pressure_loading_and_cycle_and_no_change_is_a_fault(tmp_path):
    page = Page(write_report(tmp_path / "a.html", cycled_table())[0])
    for words in ("against pressure", "against loading", "against cycle", "measured isotherm"):
        assert words in page.text["results"]
    assert "tabulated, desorbing" in (tmp_path / "a.html").read_text(encoding="utf-8")
    assert page.text["results"].count("sorbing, on the plateau") == 5 * len(SIZES)
    assert "By cycle" in page.text["results"]
    assert "Only cycle 20, the last, is fitted" in page.text["verdict"]
    assert "a look" not in page.text["verdict"]


def test_a_k_that_falls_from_cycle_to_cycle_at_one_pressure_is_no_fault(tmp_path):
    path = write_report(tmp_path / "a.html", cycled_table(), where="pressure=6 bar")[0]
    assert "changes with its loading and its cycles" in Page(path).text["verdict"]
    assert "a look" not in Page(path).text["verdict"]


def test_an_adsorbents_isotherm_is_drawn_from_its_doses(tmp_path):
    state = {"gas": "N2", "temperature_K": 300.0}
    doses = [
        state | {"pressure_Pa": p, "loading_mol_kg": p / (p + 2e5), "branch": branch}
        for branch in ("absorbing", "desorbing")
        for p in np.linspace(2e4, 1e6, num=6)
    ]
    doses = [dose | {"u_loading_mol_kg": 0.01} for dose in doses]
    doses[-1]["loading_mol_kg"] = np.nan
    start = StartDocument(uid="a" * 32, time=0.0, kind="sweep", material="carbon")
    table = make_table([{**state, "material": "carbon", "pressure_Pa": 1e5, "k_W_mK": 0.1}])
    path = write_report(tmp_path / "a.html", table, runs=[Run(start, None, {"isotherm": doses})])[0]
    assert "The measured isotherm. Bars" in Page(path).text["results"]
    assert "tabulated" not in path.read_text(encoding="utf-8")


def test_a_part_filled_bed_far_from_the_plateaus_pressure_is_not_on_it():
    bed = {"material": "MgH2", "temperature_K": 623.15, "loading_mol_kg": 20.0, "k_W_mK": 1.0}
    rows = measurements(make_table([bed | {"pressure_Pa": p} for p in (1e5, 5.8e5, 19.1e5)]))
    assert on_plateau(gather_points(rows), find_hydride("MgH2")) == [False, True, False]


def test_the_headline_passes_over_the_least_certain_points():
    bed = {"material": "LaNi5", "gas": "H2", "temperature_K": 323.15}
    desorbed = bed | {"pressure_Pa": 5e5, "k_W_mK": 0.96, "u_k_W_mK": 0.13}
    absorbed = bed | {"pressure_Pa": 6e5, "k_W_mK": 0.888, "u_k_W_mK": 0.027}
    rows = measurements(make_table([desorbed, absorbed]))
    (headline,) = Result.of("LaNi5", gather_points(rows), None, rows).headlines()
    assert headline["value"].startswith("0.888")
