"""Each extension of docs/extending.md is made, as written there, in a copy of the source."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from support.transients import POWDER, simulate

ROOT = Path(__file__).parents[1]
LAYERS = ("analysis", "cli", "core", "devices", "plans", "profiles", "store")
PAGE = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Runs Python on the extended copy, and returns what it prints."""
    place = tmp_path_factory.mktemp("extended")
    for layer in LAYERS:
        shutil.copytree(ROOT / layer, place / "hotbed" / layer)
    (place / "hotbed" / "__init__.py").touch()
    for path, text in re.findall(r"# New file: (\S+)\n(.*?)```", PAGE, re.DOTALL):
        (place / "hotbed" / path).write_text(text, encoding="utf-8")
    for path, anchor, line in re.findall(r"# In (\S+), after: (.*)\n(.*\n)```", PAGE):
        file = place / "hotbed" / path
        before, found, after = file.read_text(encoding="utf-8").partition(f"\n{anchor}\n")
        assert found, anchor
        file.write_text(before + found + line + after, encoding="utf-8")

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(place), "HOTBED_INDEX": "off"}
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def test_a_driver(python, tmp_path):
    (tmp_path / "reading.txt").write_text("12.5")
    script = """if True:
        import pathlib, sys
        from hotbed.devices.drivers.base import DriverContext
        from hotbed.devices.settings import GaugeSettings
        gauges = GaugeSettings.model_validate({"wide": {"driver": "logged", "file": "reading.txt"}})
        print(gauges.wide.connect(DriverContext(None, pathlib.Path(sys.argv[1]))).read_pressure())
    """
    assert float(python("-c", script, tmp_path)) == 1250


def test_a_transient_model(python, tmp_path):
    sensor, bed, duration = POWDER
    shot = simulate(sensor, replace(bed, wall_m=4e-3, cold_wall=True), duration)
    heading = f"# power_W: {shot.power_W}\n# radius_m: {sensor.radius_m}\ntime_s,rise_K"
    path = tmp_path / "shot.csv"
    np.savetxt(path, np.c_[shot.time_s, shot.rise_K], delimiter=",", header=heading, comments="")
    (result,) = json.loads(python("-m", "hotbed.cli", "reduce", path, "--method=plates", "--json"))
    assert result["k"] == pytest.approx(bed.k, rel=0.01)
    script = "from hotbed.plans.settings import Measurement; Measurement(method='plates')"
    python("-c", script)


def test_a_table_column(python, data, tmp_path):
    folder = tmp_path / "data"
    python("-m", "hotbed.cli", "import", data / "transients" / "pmma.csv", "--data", folder)
    python("-m", "hotbed.cli", "export", tmp_path / "table.csv", "--data", folder)
    (row,) = csv.DictReader((tmp_path / "table.csv").read_text("utf-8-sig").splitlines())
    last_reading = (data / "transients" / "pmma.csv").read_text().split(",")[-1]
    assert float(row["total_rise_K"]) == pytest.approx(float(last_reading), abs=1e-3)


def test_a_protocol_step(python, tmp_path):
    python("-m", "hotbed.cli", "init", tmp_path)
    campaign = tmp_path / "campaign.toml"
    check = ("-m", "hotbed.cli", "check", campaign, "--rig", tmp_path / "rig.toml", "--json")
    campaign.write_text(campaign.read_text("utf-8") + '[[step]]\nname = "dwell"\ntime = "100 h"\n')
    assert 100 < json.loads(python(*check))["duration_s"] / 3600 < 120
