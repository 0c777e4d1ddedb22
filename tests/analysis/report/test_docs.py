"""The commands and examples of these pages, run as they are written."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

from hotbed.analysis.beds import conductivity
from hotbed.store import load_table
from support.pages import Page

ROOT = Path(__file__).parents[3]


def blocks(name, language):
    text = (ROOT / "docs" / name).read_text(encoding="utf-8")
    return "".join(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL))


@pytest.fixture
def follow(hotbed, tmp_path, monkeypatch):
    """Runs a page's commands in a copy of the files that they name, and returns their output."""
    for folder in ("hotdisk", "laboratory", "methods"):
        shutil.copytree(ROOT / "tests/data" / folder, tmp_path / "tests/data" / folder)
    shutil.copytree(ROOT / "analysis/examples", tmp_path / "analysis/examples")
    monkeypatch.chdir(tmp_path)

    def run(name):
        outputs = []
        for line in blocks(name, "sh").replace("\\\n", " ").splitlines():
            program, *arguments = shlex.split(line)
            outcome = hotbed(*arguments)
            assert (program, outcome.status, outcome.err) == ("hotbed", 0, ""), line
            outputs.append(outcome.out)
        return "".join(outputs)

    return run


def test_the_walkthrough_leads_from_a_folder_to_a_report(follow):
    out = follow("walkthrough.md")
    assert "the logs give 12 a temperature and 12 a pressure" in out and "ks0 = " in out
    assert "Fitted parameters" in Page(Path("report.html")).text["results"]
    table = load_table("measurements.xlsx")
    # The shots were simulated with this model's k.
    bed = {"material": "glass", "porosity": 0.4, "particle_diameter_m": 0.5e-3, "gas": "N2"}
    state = {name: table[name].values for name in ("temperature_K", "pressure_Pa")}
    assert table.k_W_mK.values == pytest.approx(conductivity("zbs", **bed, **state), rel=0.005)


def test_a_workbooks_report_has_the_vendors_k_beside_ours(follow, hotbed):
    bed = "--material x --gas N2 --pressure 1.2bar --porosity 0.4 --particle-diameter 1mm"
    hotbed("import", "tests/data/hotdisk/simulated.xlsx", "--data", "lab", *bed.split())
    hotbed("report", "lab", "--figures", "figures", "--figure-format", "pdf")
    page = Page(Path("report.html"))
    ours, theirs = ([float(row[n]) for row in page.rows["vendor"]] for n in (1, 2))
    assert ours == pytest.approx([0.130] * 3 + [0.141] * 3, rel=0.005)
    assert theirs == [0.130] * 3 + [0.141] * 3
    assert len(list(Path("figures").glob("*.pdf"))) == 7


def test_the_page_on_logs(follow):
    assert "They replace" in follow("logs.md")
    exec(blocks("logs.md", "python"), {})
    assert load_table("lab").gas.values.tolist() == ["N2"] * 12


def test_the_page_on_the_report(follow, campaign_folder):
    shutil.copytree(campaign_folder, "hotbed-demo")
    assert "Saved 2 figures" in follow("report.md")
    exec(blocks("report.md", "python"), {})
    assert "history" in Page(Path("demo.html")).text


def test_the_page_on_points(follow, tmp_path):
    for folder in ("imperfect", "transients", "points/set_1/bed_03"):
        shutil.copytree(ROOT / "tests/data" / folder, tmp_path / "tests/data" / folder)
    assert follow("points.md").count("≤") == 1
    exec(blocks("points.md", "python"), {})
    assert load_table("points.csv").k_W_mK.item() == pytest.approx(0.38716, rel=0.02)


def test_the_page_on_other_methods(follow, campaign_folder):
    shutil.copytree(campaign_folder, "hotbed-demo")
    follow("other-methods.md")
    assert "needle probe agree within" in Page(Path("both.html")).text["verdict"]
    page = str(ROOT / "docs/other-methods.md")
    failed, tried = doctest.testfile(page, module_relative=False, encoding="utf-8")
    assert (failed, tried) == (0, 4)


def test_the_page_on_correcting(follow):
    out = follow("correcting.md")
    first, dropped = out.split("Fe-btc: zbs")[1:3]
    assert "outlier_series" in first and "outlier_series" not in dropped
    assert "weighed again" in Page(Path("fillings.html")).text["amendments"]
    assert ["filling 2", "He", "0.420"] in [
        row[:3] for row in Page(Path("fillings.html")).rows["results"]
    ]
