"""hotbed commission: a sound rig passes, each planted fault is named, and reports cite it."""

import io
import json
import re
import tomllib
from pathlib import Path

import pytest
import tomli_w

from hotbed.core.settings import validate
from hotbed.devices import RigFault
from hotbed.devices.emulators import Emulators
from hotbed.plans.commissioning import Reference
from hotbed.profiles import open_session
from hotbed.profiles.commissioning import QUESTIONS
from hotbed.profiles.resuming import Interrupted
from support.emulated import FAULTS, REFERENCE, hardware
from support.rigs import (
    BRISK,
    BY_HAND,
    GLASS,
    HYDROGEN,
    Bench,
    assert_safe,
    merged,
    rig_settings,
    sweep_table,
)

MANUAL = (Path(__file__).parents[2] / "docs/commissioning.md").read_text(encoding="utf-8")


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOTBED_INDEX", "off")
    write("reference.toml", REFERENCE)
    write("campaign.toml", {"sample": GLASS, "sweep": [sweep_table(repeats=1)]})
    return tmp_path


def write(name, tables):
    Path(name).write_text(tomli_w.dumps(tables))


def commission(hotbed, *options):
    """The exit status, and the details of the checks by their outcome."""
    outcome = hotbed("commission", "--rig", "rig.toml", "--json", *options)
    found = {"pass": {}, "fail": {}, "skipped": {}}
    for check in json.loads(outcome.out)["checks"]:
        found[check["outcome"]][check["check"]] = check["detail"]
    return outcome.status, found


def on_emulators(hotbed, rig, *options):
    with Emulators(merged(BRISK, hardware(), rig)) as emulators:
        emulators.sim.load_sample(validate(Reference, REFERENCE, "").sample.record())
        emulators.write_rig_file(Path("rig.toml"))
        result = commission(hotbed, *options)
        assert_safe(emulators.sim)
    return result


def test_a_sound_emulated_rig_passes_every_check(hotbed, lab, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("perhaps\n" + "yes\n" * 9))
    status, found = on_emulators(hotbed, {}, "--reference", "reference.toml")
    assert (status, found["fail"], list(found["skipped"])) == (0, {}, ["notification"])
    named = {re.sub(r" in \w+$|^\w+ (?=settings)", "", check) for check in found["pass"]}
    assert [name for name in {*named, *QUESTIONS} if name not in MANUAL] == []
    assert {"gauges in N2", "gauges in Ar", "bridge creep", "reference k"} < set(found["pass"])


def test_five_faults_planted_together_are_each_named_and_nothing_else_is(hotbed, lab):
    five = ["bath settings", "room pressure", "gauges in Ar", "bridge noise", "bridge creep"]
    status, found = on_emulators(hotbed, merged(*map(FAULTS.get, five)), "--unattended")
    assert (status, set(found["fail"])) == (1, set(five))
    assert "250.0 °C: it does not guard the cell" in found["fail"]["bath settings"]
    assert "reads 907 mbar" in found["fail"]["room pressure"]
    factor = re.search(r"vacuum gauge needs gas_factors Ar = (.*)", found["fail"]["gauges in Ar"])
    assert float(factor[1]) == pytest.approx(1.7, abs=0.1)


@pytest.mark.parametrize(
    ("fault", "check", "words"),
    [
        ({"kind": "leak"}, "leak test", "does not level off"),
        ({"kind": "open_sensor"}, "instruments answer", "sensor is open"),
    ],
)
def test_a_fault_that_ends_the_run_is_named_and_the_rest_skipped(hotbed, lab, fault, check, words):
    write("rig.toml", merged(BRISK, {"simulator": {"faults": [fault]}}))
    status, found = commission(hotbed, "--unattended")
    assert (status, list(found["fail"]), words in found["fail"][check]) == (1, [check], True)
    assert found["skipped"]["gauges in Ar"] == "a fault ended the run"


def test_a_wrong_k_fails_and_later_reports_in_any_folder_say_so(hotbed, lab):
    wrong = {"kind": "wrong_tcr", "error": 0.1, "below": "400 K"}
    write("rig.toml", merged(BRISK, {"simulator": {"faults": [wrong]}}))
    status, found = commission(hotbed, "--unattended", "--reference", "reference.toml")
    assert (status, list(found["fail"])) == (1, ["reference k"])
    (run,) = json.loads(hotbed("runs", "--data", "hotbed-data", "--json").out)
    assert (run["kind"], run["status"]) == ("commissioning", "fail")
    with open_session("sim", "hotbed-data", index=False) as session:
        assert session.rig.commissioning["uid"] == run["uid"]
        assert session.store.table().sizes["measurement"] == 0

    write("rig.toml", BRISK)
    assert hotbed("run", "campaign.toml", "--rig", "rig.toml", "--data", "other").status == 0
    assert hotbed("report", "other", "--model", "none").status == 0
    cited = re.search(r"Commissioning</dt><dd>(.*?)<", Path("report.html").read_text("utf-8"))[1]
    assert re.match(rf"Run {run['uid'][:8]} .* FAILED: reference k\. .*have changed since", cited)

    write("rig.toml", {**BRISK, "name": "another"})
    with open_session("rig.toml", "hotbed-data", index=False) as session:
        assert session.rig.commissioning == {}


@pytest.mark.parametrize("rig", [BY_HAND, HYDROGEN], ids=["by hand", "hydrogen"])
def test_other_kinds_of_rig_pass_unharmed(rig, tmp_path):
    bench = Bench(BRISK, rig)
    with open_session(bench.rig, tmp_path, index=False) as session:
        run = session.commission()
    assert run.stop["exit_status"] == "success", run.stop["reason"]
    assert_safe(bench.sim)


def test_a_campaign_that_is_resumed_afterwards_knows_of_the_air(tmp_path):
    rig = rig_settings(BRISK, {"simulator": {"faults": [{"kind": "empty_bottle"}]}})
    with open_session(rig, tmp_path, index=False) as session:
        with pytest.raises(RigFault, match="empty bottle"):
            session.run({"sample": GLASS, "sweep": [sweep_table()]})
        assert not Interrupted.find(session.store).progress().exposure
        session.commission()
        assert "commissioned since" in Interrupted.find(session.store).progress().exposure


def test_an_operator_who_says_no_is_heeded(hotbed, lab, monkeypatch):
    write("rig.toml", BRISK)
    monkeypatch.setattr("sys.stdin", io.StringIO("no\n"))
    assert "nothing was done" in hotbed("commission", "--rig", "rig.toml").err
    assert json.loads(hotbed("runs", "--data", "hotbed-data", "--json").out) == []
    monkeypatch.setattr("sys.stdin", io.StringIO("yes\nyes\nno\n"))
    status, found = commission(hotbed)
    assert (status, list(found["fail"]), "computer" in found["skipped"]) == (
        1,
        ["loss of power"],
        True,
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"k": 0.2}, "k: 0.2 has no unit"),
        ({"gas": "H2"}, "gas: "),
        ({"pressure": "9 bar"}, "pressure: "),
    ],
)
def test_a_bad_reference_is_refused_before_anything_moves(hotbed, lab, keys, words):
    write(
        "reference.toml", {**tomllib.loads(re.search(r"(?s)```toml\n(.*?)```", MANUAL)[1]), **keys}
    )
    outcome = hotbed("commission", "--rig", "sim", "--reference", "reference.toml")
    assert (outcome.status, f"reference.toml: {words}" in outcome.err) == (2, True)
    assert not Path("hotbed-data").exists()


@pytest.mark.parametrize("typed", ["skip\n", ""])
def test_a_real_rig_gets_no_air_without_a_yes(hotbed, lab, monkeypatch, typed):
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    with Emulators(merged(BRISK, hardware())) as emulators:
        emulators.write_rig_file(Path("rig.toml"))
        # Without this key, the emulators pass for real instruments.
        tables = tomllib.loads(Path("rig.toml").read_text())
        del tables["emulator"]
        write("rig.toml", tables)
        outcome = hotbed("commission", "--rig", "rig.toml")
    assert (outcome.status, "nothing was done" in outcome.err) == (1, True), outcome.err
    assert "Do you confirm that the cell holds nothing air-sensitive?" in outcome.err


def test_safe_fails_while_a_hydride_is_not_under_helium(hotbed, lab, monkeypatch):
    def remember(rig):
        rig.load_sample({**GLASS, "material": "LaNi5", "loaded_empty": True})

    monkeypatch.setattr("hotbed.profiles.recalling.recall_amendments", remember)
    outcome = hotbed("safe", "--rig", "sim")
    assert (outcome.status, "NOT SAFE YET" in outcome.err) == (1, True)
