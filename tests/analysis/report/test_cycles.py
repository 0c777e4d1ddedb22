"""A bed whose k changes as it is cycled."""

import numpy as np
import pandas as pd

from hotbed.analysis.beds import fit_table
from hotbed.analysis.report import write_report
from hotbed.analysis.selection import select_rows
from hotbed.analysis.table import make_table
from support.beds import simulated_table
from support.pages import Page

CYCLES = {1: 0.8, 2: 0.99, 5: 1.0, 20: 1.0, 50: 1.0, 100: 1.0}


def cycled():
    """One series and one filling throughout, so that only the cycle tells the points apart."""
    states = {"temperatures": (77,), "pressures": (1e5, 2e5, 3e5, 4.5e5), "series_error": 0}
    parts = [
        simulated_table(seed, fillings=1, gases=["H2"], **states).assign(cycle=cycle, porosity=0.4)
        for seed, cycle in enumerate(CYCLES)
    ]
    table = pd.concat(parts, ignore_index=True)
    same_bed = np.tile(parts[0].k_W_mK, len(parts))
    return table.assign(k_W_mK=same_bed * table.cycle.map(CYCLES))


def test_cycles_are_neither_repeats_nor_outliers_of_one_another():
    def faults(table):
        (fit,) = fit_table(table)
        return {one.kind for one in fit.findings} - {"implausible_parameter"}, fit.notes

    found, notes = faults(cycled())
    assert not found
    assert any("different cycles" in note and "cycle=100" in note for note in notes)
    one_state = cycled().query("pressure_Pa == 1e5")
    assert select_rows(one_state).repeat.values.tolist() == [1, 2, 3] * len(CYCLES)
    assert faults(cycled().drop(columns="cycle").assign(series=cycled().cycle))[0]


def test_the_report_draws_k_against_cycle_and_loading(tmp_path):
    table = cycled()
    table["loading_mol_kg"] = table.pressure_Pa**0.3 / 3
    table["loading_source"] = "computed from the isotherm"
    text = Page(write_report(tmp_path / "a.html", make_table(table), fits=())[0]).text["results"]
    assert "24 points" in text
    assert "conductivity against cycle." in text
    assert "against loading. The loading is computed from the sample's isotherm" in text
    assert "cycle 100" in text
