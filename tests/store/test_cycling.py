"""A hydride's heating cycles in logs that a separate, ideal-gas calculation makes."""

import numpy as np
import pytest

from hotbed.analysis.logs.cycles import heating_cycles
from hotbed.analysis.logs.history import histories
from hotbed.analysis.logs.traces import Trace
from hotbed.store import Store, load_table
from support.laboratory import COLUMNS, at, log_text, shot_text, write
from support.pages import Page

R = 8.314462
RESERVOIR_M3 = 2e-3
CELL_M3 = 50e-6
MASS_KG = 0.008
CAPACITY_MOL_KG = 30.0
PERIOD = 360


def celsius(minute):
    """Two hours cold, one of heating, two hot with an overshoot, and one of cooling."""
    within = minute % PERIOD
    overshoot = 4 * np.exp(-(((within - 190) / 8) ** 2))
    return float(np.interp(within, [120, 180, 300, 360], [350, 430, 430, 350]) + overshoot)


def closed_system(minutes, *, capacity=CAPACITY_MOL_KG, fills=(), seed=0):
    """The pressure in bar and the loading at each minute. ``fills`` add moles at given minutes."""
    random = np.random.default_rng(seed)
    held, free = capacity * MASS_KG, 1.5
    bar, loading = {}, {}
    for minute in minutes:
        kelvin = 273.15 + celsius(minute)
        free += dict(fills).get(minute, 0)
        pascal = free * R / (RESERVOIR_M3 / 295.15 + CELL_M3 / kelvin)
        drive = np.log(pascal / 1e5) + 74_060 / (R * kelvin) - 133.4 / R
        taken = 0.3 * min(abs(drive), 0.4) * (capacity * MASS_KG - held if drive > 0 else -held)
        held, free = held + taken, free - taken
        bar[minute], loading[minute] = pascal / 1e5 + random.normal(0, 0.003), held / MASS_KG
    return bar, loading


def imported(tmp_path, logged, bar, shots, **facts):
    for minute in shots:
        write(tmp_path / f"shots/{minute}.csv", shot_text(at(minute), seed=minute, celsius=None))
    write(tmp_path / "log.csv", log_text(logged, celsius, bar.get))
    store = Store(tmp_path / "data", index=False)
    logs = {"logs": tmp_path / "log.csv", "log_columns": COLUMNS}
    done = store.import_files(tmp_path / "shots", **logs, **{"material": "MgH2", **facts})
    assert not done.errors
    return store, "\n".join(done.lines)


STATED = {"mass_kg": MASS_KG, "reservoir_volume_m3": RESERVOIR_M3, "cell_gas_volume_m3": CELL_M3}


def test_each_shot_gets_its_cycle_and_loading_and_each_cycle_its_release(tmp_path, hotbed):
    minutes = range(3 * PERIOD)
    bar, loading = closed_system(minutes)
    shots = (60, 180, 280, 460, 1000)
    store, said = imported(tmp_path, minutes, bar, shots, **STATED)
    assert "3 whole heating cycles" in said
    # Hydrogen's density at 20 bar is 1.2 % under the ideal gas's.
    released = [cycle["released_mol_kg"] for cycle in store.heating_cycles()]
    assert released == pytest.approx([CAPACITY_MOL_KG] * 3, rel=0.03)
    table = store.table()
    assert table.cycle.values.tolist() == [0, 1, 1, 1, 3]
    assert table.loading_mol_kg.values == pytest.approx([loading[m] for m in shots], abs=1.0)
    assert (np.sign(table.plateau_distance) == [1, -1, -1, 1, -1]).all()
    hotbed("report", store.folder, "-o", tmp_path / "report.html")
    assert "Heating cycles (3)" in Page(tmp_path / "report.html").text["timeline"]


def test_no_valve_step_expansion_or_gap_is_a_cycle(tmp_path):
    minutes = range(3 * PERIOD)
    bar, _ = closed_system(minutes, capacity=0, fills={150: 0.3, 420: -0.5, 900: 0.4})
    logged = [minute for minute in minutes if not 470 < minute < 560]
    bar |= {minute: bar[minute] + 3 for minute in minutes[560:]}
    store, _ = imported(tmp_path, logged, bar, [1000], **STATED)
    assert store.heating_cycles() == []
    assert store.table().cycle.item() == 0


def test_a_valve_step_is_left_out_of_a_release_and_ends_the_count(tmp_path):
    minutes = range(2 * PERIOD + 200)
    bar, _ = closed_system(minutes, fills={140: 0.1, 400: -0.1})
    store, _ = imported(tmp_path, minutes, bar, [380, 430], **STATED)
    cycles = store.heating_cycles()
    assert [(c["valve_moved"], c["whole"]) for c in cycles] == [(1, 1), (0, 1), (0, 0)]
    assert cycles[0]["released_mol_kg"] == pytest.approx(CAPACITY_MOL_KG, rel=0.04)
    assert np.isnan(store.table().u_loading_mol_kg.values).tolist() == [True, False]
    assert store.table().loading_source.values[0] == "computed from the plateau"


def released_by(temperatures, pressures):
    """In bar, for each cycle of a log with one reading a minute."""
    clock_s = 60.0 * np.arange(len(temperatures))
    traces = [
        Trace("temperature_K", clock_s, 273.15 + np.array(temperatures), 60.0, None),
        Trace("pressure_Pa", clock_s, 1e5 * np.array(pressures), 60.0, None),
    ]
    cycles = [cycle for history in histories(traces) for cycle in heating_cycles(history)]
    return [(cycle.after.pressure_Pa - cycle.before.pressure_Pa) / 1e5 for cycle in cycles]


def test_a_slow_fill_a_wild_reading_a_dip_and_an_early_release():
    minutes = np.arange(PERIOD)
    temperatures = np.array([celsius(minute) for minute in minutes])
    for lag in (0.5, 1, 2, 3):
        filled = 19 - 3 * np.expm1(-np.maximum(minutes - 230, 0) / lag)
        assert released_by(temperatures, filled) == []
    late = 19 + 2 * np.clip((minutes - 170) / 60, 0, 1)
    wild = np.where(minutes == 200, 0, temperatures)
    dipping = temperatures - 14 * np.exp(-(((minutes - 215) / 6) ** 2))
    early = 19 + 2 * np.clip((minutes - 120) / 20, 0, 1)
    for log in ((wild, late), (dipping, late), (temperatures, early)):
        assert released_by(*log) == pytest.approx([2.0], abs=0.02)


def test_a_release_beyond_the_capacity_is_questioned(tmp_path):
    minutes = range(PERIOD)
    store, said = imported(
        tmp_path, minutes, closed_system(minutes)[0], [60], **STATED | {"mass_kg": 0.003}
    )
    assert "check the mass" in said and not store.table().loading_mol_kg.item() > 41


def test_a_heating_split_by_a_gap_counts_once(tmp_path):
    minutes = range(2 * PERIOD)
    bar, _ = closed_system(minutes)
    store, said = imported(tmp_path, [m for m in minutes if not 150 < m < 165], bar, [700])
    assert [cycle["began"][11:13] for cycle in store.heating_cycles()] == ["20"]
    assert "--reservoir-volume" in said


def test_only_a_hydride_has_cycles_and_a_new_filling_counts_anew(tmp_path):
    minutes = range(3 * PERIOD)
    bar, _ = closed_system(minutes)
    store, _ = imported(tmp_path, minutes, bar, [400, 1000], material="glass")
    assert np.isnan(store.table().cycle).all()
    store.amend({"material": "MgH2"}, sample="glass", reason="a slip")
    assert store.table().cycle.values.tolist() == [1, 3]
    store.amend({"filling": "2"}, run=store.runs(kind="import")[-1].uid, reason="refilled")
    assert load_table(store.folder).cycle.values.tolist() == [1, 2]


def test_an_import_notes_once_the_shots_that_the_logs_put_on_the_plateau(tmp_path):
    minutes = range(PERIOD)
    bar, _ = closed_system(minutes)
    _, said = imported(tmp_path, minutes, bar, shots=(60, 165))
    assert said.count("may have driven the hydride") == 1
    assert "Note: 1 shot may have driven" in said
