"""Uptake, from the file or the bridge to the fitted model. The curves are simulated."""

import csv
import json

import pytest

from hotbed import plans
from hotbed.analysis.runs import REDUCTION_VERSION
from hotbed.store import Store
from support.pages import Page
from support.rigs import BRISK, CU_BTC, GLASS, Bench, k_error, sweep_table

BED = ("--material", "carbon", "--gas", "H2", "--pressure", "1 bar", "--porosity", "0.4")
REAL = {"simulator": {"ideal": False}}


def test_conduction_reaches_the_table_the_fit_and_the_report(hotbed, data, tmp_path):
    files, folder = sorted((data / "imperfect").glob("sorption_1*")), tmp_path / "data"
    records = json.loads(hotbed("reduce", *files, "--json").out)
    assert "k conduction" in hotbed("reduce", files[0]).out
    facts = (*BED, "--particle-diameter", "1 mm", "--temperature", "300 K")
    assert hotbed("import", *files, "--data", folder, *facts).status == 0
    assert hotbed("replay", "--data", folder).status == 0
    with Store(folder, index=False) as store:
        assert {run.start["reduction_version"] for run in store.runs()} == {REDUCTION_VERSION}

    hotbed("export", tmp_path / "table.csv", "--data", folder)
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text("utf-8-sig").splitlines()))
    for key in ("k", "k_conduction", "u_k_conduction"):
        stored = [float(row[f"{key}_W_mK"]) for row in rows]
        assert stored == pytest.approx([record[key] for record in records])

    for key, choice in (("k", "apparent"), ("k_conduction", "conduction")):
        options = ("--free", "ks0", "--conductivity", choice, "--json")
        fitted = hotbed("fit", tmp_path / "table.csv", *options).out
        (tmp_path / "fit.json").write_text(fitted)
        predicted = hotbed("predict", folder, "--fit", tmp_path / "fit.json", "--json").out
        assert json.loads(fitted)[0]["conductivity"] == choice
        assert json.loads(predicted)[0]["k"] == pytest.approx(records[0][key], rel=0.003)

    hotbed("report", folder, "-o", tmp_path / "report.html")
    assert "0.387 by conduction alone" in Page(tmp_path / "report.html").text["verdict"]


@pytest.mark.parametrize(
    ("sample", "gas", "sorbs"), [(CU_BTC, "N2", True), (CU_BTC, "He", False), (GLASS, "N2", False)]
)
def test_the_realistic_rig_has_uptake_where_the_sample_sorbs(sample, gas, sorbs):
    bench = Bench(BRISK, REAL)
    bench.RE(plans.campaign(bench.rig, {"sample": sample, "sweep": [sweep_table(gas)]}))
    (point,), shot = bench.events("points"), bench.events("primary")[-1]
    assert shot["drift_rise_K"].std() == pytest.approx(0.013, rel=0.25)
    assert (point["shots"], point["k_conduction"] > 0) == (3, sorbs)
    k = point["k_conduction" if sorbs else "k"]
    assert abs(k_error(bench.sim.truth, {**point, "k": k})) < 0.01


def test_a_shot_that_would_come_out_the_same_is_not_retaken():
    bench = Bench(BRISK, simulator={"start_delay": "0 s"})
    poll = bench.sim.bridge.poll

    def with_a_late_clock():
        shot = poll()
        if not isinstance(shot, float):
            shot.time_s[:] -= 0.1 * shot.time_s[-1]
        return shot

    bench.sim.bridge.poll = with_a_late_clock
    campaign = {"sample": GLASS, "sweep": [sweep_table()], "measurement": {"pacing": "timetable"}}
    bench.RE(plans.campaign(bench.rig, campaign))
    repeats = [shot for shot in bench.events("primary") if shot["role"] == "repeat"]
    assert 1 <= len(repeats) <= 2
    assert "before time 0" in bench.steps("warning")[-1]["detail"]
