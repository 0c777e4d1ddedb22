"""init, check and run, and their refusals."""

import json
import re
import subprocess
import sys

import pytest

from hotbed.cli.main import COMMANDS
from support.processes import write_toml
from support.rigs import BRISK, BY_HAND, GLASS, merged, sweep_table


@pytest.fixture
def files(tmp_path, hotbed):
    assert hotbed("init", tmp_path).status == 0
    return tmp_path / "campaign.toml", tmp_path / "rig.toml"


def test_the_files_of_init_check_and_run_as_they_stand(files, hotbed, tmp_path, monkeypatch):
    monkeypatch.setenv("HOTBED_INDEX", "off")
    campaign, rig = files
    checked = json.loads(hotbed("check", campaign, "--rig", rig, "--json").out)
    assert checked["points"] == 4
    assert all(instrument["ok"] for instrument in checked["instruments"])
    ran = hotbed("run", campaign, "--rig", rig, "--data", tmp_path / "data")
    assert ran.status == 0
    assert re.search(r"1 of 4, .* left", ran.err)
    state = json.loads((tmp_path / "data" / "simulator.json").read_text())
    assert checked["duration_s"] == pytest.approx(state["time"] - state["started"], rel=0.2)


def test_init_overwrites_nothing(files, hotbed):
    files[0].write_text("mine")
    assert hotbed("init", files[0].parent).status == 2
    assert files[0].read_text() == "mine"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("repeats =", "repaets =", "sweep[1]: unknown key 'repaets'"),
        ("[activation]", "[activaton]", "activaton"),
        ('"60 degC"', "60", "sweep[1].temperatures[2]"),
        ('"60 degC"', '"60"', "unit"),
        ('"60 degC"', '"60 bar"', "temperature"),
        ('"60 degC"', '"260 degC"', "outside the rig's range"),
        ('"-30 degC"', '"-50 degC"', "sweep[1].temperatures[4]"),
        ('temperature = "150 degC"', 'temperature = "250 degC"', "activation.temperature"),
        ('"1.2 bar"', '"1.2 barg"', "working limit"),
        ('"1.2 bar"', '"0.01 Pa"', "base pressure"),
        ('"He"', '"H2"', "allow_hydrogen"),
        ('"He"', '"SO2"', "sweep[1].temperatures"),
        ('"15 mm"', '"2 mm"', "sample.clearance"),
        ("0.415", "41.5", "porosity"),
        ("repeats = 3", "repeats = 0", "repeats"),
        ("repeats = 3", "repeats = ", "line 29"),
    ],
)
def test_a_bad_campaign_is_refused_before_anything_moves(files, hotbed, tmp_path, old, new, words):
    campaign, rig = files
    campaign.write_text(campaign.read_text().replace(old, new))
    for command in (["check"], ["run", "--data", tmp_path / "data"]):
        refusal = hotbed(*command, campaign, "--rig", rig)
        assert (refusal.status, refusal.out) == (2, "")
        assert refusal.err.count("\n") == 1
        assert str(campaign) in refusal.err
        assert words in refusal.err
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    ("rig", "words"),
    [
        ({"bath": {"driver": "ac20"}}, "ac200"),
        ({"limits": {"max_pressure": 1.5}}, "limits.max_pressure"),
        ({"limits": {"max_pressure": "1.1 bar"}}, "purge_pressure"),
        ({"bath": {"driver": "ac200", "port": "COM9"}}, "name every driver"),
        ({"simulator": {"faults": [{"kind": "stuck_valve"}]}}, "needs a device"),
        ({"simulator": {"model": "zsb"}}, "simulator"),
        ({"simulator": {"parameters": {"kso": 1.0}}}, "simulator"),
    ],
)
def test_a_bad_rig_file_is_refused(files, hotbed, rig, words):
    refusal = hotbed("check", files[0], "--rig", write_toml(files[1], rig))
    assert refusal.status == 2
    assert str(files[1]) in refusal.err
    assert words in refusal.err


def test_check_works_out_whether_a_hand_filled_cell_can_be_left(tmp_path, hotbed):
    rig = write_toml(tmp_path / "rig.toml", merged(BRISK, BY_HAND))

    def check(*temperatures):
        campaign = {"sample": GLASS, "sweep": [sweep_table("N2", temperatures)]}
        return hotbed("check", write_toml(tmp_path / "campaign.toml", campaign), "--rig", rig)

    assert "waits for an operator" in check("150 degC", "0 degC").out
    warming = check("0 degC", "150 degC")
    assert warming.status == 2
    assert "would reach 1.86 bar" in warming.err


def test_check_offers_a_faster_order_and_names_a_dead_instrument(tmp_path, hotbed):
    zigzag = {"sample": GLASS, "sweep": [sweep_table("N2", ["0 degC", "150 degC"] * 2)]}
    dead = {"simulator": {"faults": [{"kind": "dead_gauge", "device": "wide"}]}}
    campaign = write_toml(tmp_path / "campaign.toml", zigzag)
    checked = hotbed("check", campaign, "--rig", write_toml(tmp_path / "rig.toml", dead))
    assert 'order = "fastest"' in checked.out
    assert checked.status == 1
    assert "gauges.wide: dead" in checked.err


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(hotbed, command):
    shown = hotbed(command, "--help")
    assert (shown.status, f"hotbed {command}" in shown.out) == (0, True)


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from hotbed.cli.main import main; main(['--help']); "
        "print({'tiled', 'CoolProp', 'bluesky', 'matplotlib', 'xarray'} & set(sys.modules))"
    )
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert shown.stdout.endswith("set()\n"), shown.stderr


def test_check_gives_the_worst_pressure_on_warming(tmp_path, hotbed):
    rig = write_toml(tmp_path / "rig.toml", {"limits": {"min_temperature": "70 K"}})
    cold = {"sample": GLASS, "sweep": [sweep_table("He", ["293 K", "77 K"], ["1.4 bar"])]}
    command = "check", write_toml(tmp_path / "campaign.toml", cold), "--rig", rig
    worst_Pa = json.loads(hotbed(*command, "--json").out)["worst_pressure_Pa"]
    assert worst_Pa == pytest.approx(1.4e5 * 308.15 / 77, rel=0.005)
    assert "only a relief valve" in hotbed(*command).out
