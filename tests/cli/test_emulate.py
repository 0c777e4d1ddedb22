"""Rehearsing a rig file, as docs/instruments.md tells it."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import tomli_w

from hotbed.core.errors import InputError
from hotbed.devices import RigSettings, load_rig
from hotbed.devices.drivers.base import DriverSettings
from hotbed.devices.drivers.registry import DRIVERS
from hotbed.devices.emulators import Emulators
from hotbed.devices.quirks import Quirks
from support.emulated import hardware
from support.interface import commands
from support.rigs import BRISK, GLASS, sweep_table

MANUAL = "".join(
    (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    for page in ("instruments.md", "other-instruments.md")
)


@pytest.fixture
def lab(hotbed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOTBED_INDEX", "off")
    hotbed("init", ".")
    return tmp_path


def check(hotbed, rig="rehearsal.toml"):
    outcome = hotbed("check", "campaign.toml", "--rig", rig, "--json")
    assert outcome.status == 0, outcome.err
    return {trial["device"]: trial for trial in json.loads(outcome.out)["instruments"]}


def test_a_campaign_is_rehearsed_from_another_process(hotbed, lab):
    (lab / "rig.toml").write_text(tomli_w.dumps(BRISK))
    campaign = {"sample": GLASS, "sweep": [sweep_table(repeats=1)]}
    (lab / "campaign.toml").write_text(tomli_w.dumps(campaign))
    command = [sys.executable, "-m", "hotbed.cli", "emulate", "campaign.toml", "--rig", "rig.toml"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as emulators:
        try:
            assert any("Ctrl-C" in line for line in emulators.stdout)
            assert check(hotbed)["bridge"]["driver"] == "keithley"
            ran = hotbed("run", "campaign.toml", "--rig", "rehearsal.toml", "--data", "data")
            assert (ran.status, "(simulated)" in ran.err) == (0, True), ran.err
            assert hotbed("safe", "--rig", "rehearsal.toml").status == 0
        finally:
            emulators.terminate()
        farewell = emulators.stdout.read()
    assert sys.platform == "win32" or "Harm to the simulated rig: none." in farewell


def test_the_commented_hardware_of_the_example_rig_answers(hotbed, lab):
    head, devices, tail = re.split(r"(?m)^(?=\[bath]|# Hear of)", (lab / "rig.toml").read_text())
    devices = re.sub(r'(?m)^[^#\n]*driver = "sim".*', "", devices)
    rig = tomllib.loads(head + re.sub(r"(?m)^# (?=\w+ = )", "", devices) + tail)
    assert '"sim"' not in tomli_w.dumps(rig)
    with Emulators(rig) as emulators:
        emulators.write_rig_file(lab / "rehearsal.toml")
        drivers = {trial["driver"] for trial in check(hotbed).values()}
    assert drivers >= {"ac200", "alicat", "cc10", "keithley", "modbus"}


def test_the_manuals_ophyd_gauge_is_read(hotbed, lab):
    (lab / "my_devices.py").write_text(re.search(r"(?s)```python\n(.*?)```", MANUAL)[1])
    gauges = tomllib.loads(re.search(r"(?s)```toml\n([^`]*my_devices.*?)```", MANUAL)[1])["gauges"]
    simulated = tomllib.loads((lab / "rig.toml").read_text())
    simulated["gauges"]["vacuum"] = gauges["vacuum"]
    (lab / "rig.toml").write_text(tomli_w.dumps(simulated))
    assert check(hotbed, "rig.toml")["gauges.vacuum"]["reading"] == "33.33 Pa"


def test_the_manual_names_every_key():
    models = [Quirks, *(model for role in DRIVERS.values() for model in role.values())]
    keys = {field.alias or key for model in models for key, field in model.model_fields.items()}
    assert [key for key in keys - {"driver"} if f"`{key}`" not in MANUAL] == []


def test_trace_logs_the_bytes_of_every_kind_of_instrument_and_then_stops(hotbed, lab):
    with Emulators({**hardware(), "emulated": {"bath_restarts": True}}) as emulators:
        emulators.write_rig_file(lab / "rehearsal.toml")
        outcome = hotbed("check", "campaign.toml", "--rig", "rehearsal.toml", "--trace")
        traced = (lab / "hotbed-trace.log").read_text()
        assert hotbed("safe", "--rig", "rehearsal.toml").status == 0
    assert (outcome.status, "bath: auto-restart is on" in outcome.err) == (0, True)
    for served in emulators.served:
        assert all(re.search(rf"\d {served.port} {way} b", traced) for way in "<>")
    assert r"> b'RT\r'" in traced
    assert (lab / "hotbed-trace.log").read_text() == traced


def test_every_command_that_takes_a_rig_can_trace():
    flags = [set(command["options"]) for command in commands().values()]
    assert [each for each in flags if "--rig" in each and "--trace" not in each] == []


def test_a_trace_that_cannot_be_written_does_not_stop_the_safe_state(hotbed, lab):
    (lab / "hotbed-trace.log").mkdir()
    outcome = hotbed("safe", "--rig", "sim", "--trace")
    assert (outcome.status, "nothing is traced" in outcome.err) == (0, True)


def test_a_rehearsal_reaches_nothing_outside(lab):
    rig = {**hardware(), "notify": {"command": ["tell-everyone"]}}
    rig["pump"] = {"driver": "ophyd", "signal": "mine.py:pump"}
    with Emulators(rig) as emulators:
        text = tomli_w.dumps(emulators.rig)
        assert not re.search("COM|relays|ophyd|notify", text)
        (lab / "edited.toml").write_text(
            text.replace(f'"{emulators.rig["bath"]["port"]}"', "'no-such-port'")
        )
        with pytest.raises(InputError, match=r"\[bath] is not one of the emulators"):
            load_rig(lab / "edited.toml")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["-o", "rig.toml"], "rig.toml: exists"),
        (["-o", "nowhere/rehearsal.toml"], "nowhere"),
        (["--bad-replies", "nan"], "from 0 to 50"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_lost(hotbed, lab, options, words):
    before = (lab / "rig.toml").read_text()
    outcome = hotbed("emulate", "campaign.toml", "--rig", "rig.toml", *options)
    assert (outcome.status, words in outcome.err) == (2, True)
    assert (lab / "rig.toml").read_text() == before


def test_emulators_that_have_stopped_are_named(hotbed, lab):
    with Emulators({}) as emulators:
        emulators.write_rig_file(lab / "rehearsal.toml")
    outcome = hotbed("check", "campaign.toml", "--rig", "rehearsal.toml")
    assert (outcome.status, "start them with hotbed emulate" in outcome.err) == (1, True)
    assert "rehearsal copy" in hotbed("emulate", "campaign.toml", "--rig", "rehearsal.toml").err


def test_a_driver_with_no_emulator_is_refused_and_its_port_never_kept(monkeypatch):
    class OtherGauge(DriverSettings):
        port: str

    devices = RigSettings.devices

    def with_other_gauge(settings):
        return [*devices(settings), ("gauges.spare", OtherGauge(driver="other", port="COM9"))]

    monkeypatch.setattr(RigSettings, "devices", with_other_gauge)
    with pytest.raises(InputError, match=r"gauges.spare.*'other' has no emulator"):
        Emulators(hardware())
