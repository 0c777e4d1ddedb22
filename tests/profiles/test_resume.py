"""Whatever ends a campaign, resume finishes it with each planned point once."""

import errno
import os
import random
import shutil
import signal
import subprocess
import sys
from collections import Counter

import pytest

from hotbed import plans
from hotbed.core.errors import InputError
from hotbed.devices import Rig, RigFault
from hotbed.profiles import open_session
from hotbed.store import Store
from support.processes import write_toml
from support.rigs import (
    AX_21,
    BRISK,
    BY_HAND,
    CARBON,
    CRYOSTAT,
    GLASS,
    HYDROGEN,
    ScriptedOperator,
    assert_safe,
    k_error,
    merged,
    short_campaign,
    sweep_table,
)

CAMPAIGN = short_campaign()
PLANNED = {"1.1": 2, "2.1": 1, "2.2": 1}
# Imports once, then forks a victim for each folder, which kills itself at the given document.
KILLER = """
import os, signal, sys
from hotbed.profiles import open_session

rig, campaign, *jobs = sys.argv[1:]
for folder, moment in zip(jobs[::2], jobs[1::2]):
    if victim := os.fork():
        assert os.waitpid(victim, 0)[1] == signal.SIGKILL, "the campaign ended first"
        continue
    try:
        seen = open(f"{folder}.seen", "w", buffering=1)
        left = int(moment)

        def witness(name, document):
            global left
            if "shot_rise_K" in document.get("data", {}):
                print(repr(document["data"]["fired_at"]), file=seen)
            if (left := left - 1) == 0:
                os.kill(os.getpid(), signal.SIGKILL)

        session = open_session(rig, folder, index=False)
        session.RE.subscribe(witness)
        session.run(campaign)
    finally:
        os._exit(0)
"""


@pytest.fixture
def rig_file(tmp_path):
    return write_toml(tmp_path / "rig.toml", BRISK)


def stored(folder, stream):
    with Store(folder, index=False) as store:
        runs = [store.load(run.uid) for run in store.runs()]
    return [event for run in runs for event in run.streams.get(stream, ())]


def kinds_of_step(folder):
    return Counter(step["step"] for step in stored(folder, "steps"))


def resume_and_judge(rig_file, folder, **options):
    before = [shot["fired_at"] for shot in stored(folder, "primary")]
    with open_session(rig_file, folder, index=False) as session:
        assert session.resume(**options)
        assert session.resume() is None
        sim, table = session.rig.sim, session.store.table()
    assert_safe(sim)
    points = stored(folder, "points")
    assert [(point["point"], point["shots"]) for point in points] == list(PLANNED.items())
    assert [k_error(sim.truth, point) for point in points] == pytest.approx([0] * 3, abs=0.01)
    assert [shot["fired_at"] for shot in stored(folder, "primary")][: len(before)] == before
    assert int(table["valid"].sum()) == sum(PLANNED.values())


def interrupt(rig_file, folder, when, error=None):
    """Run until ``when(event data)`` holds."""

    def fail(_name, event):
        if when(event["data"]) and not failed:
            failed.append(True)
            raise error or RigFault("a power cut")

    failed = []
    with open_session(rig_file, folder, index=False) as session:
        session.RE.subscribe(fail, "event")
        with pytest.raises(RigFault):
            session.run(CAMPAIGN)


def first_counted_shot(data):
    return data.get("accepted")


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs kill -9")
@pytest.mark.parametrize("half", [0, 1])
def test_kill_9_at_twenty_seeded_moments_loses_and_repeats_nothing(tmp_path, rig_file, half):
    documents = []
    with open_session(rig_file, tmp_path / "whole", index=False) as session:
        session.RE.subscribe(lambda _name, document: documents.append(document))
        session.run(CAMPAIGN)
    # Half of the moments are the delicate ones: between a shot, its result and its point.
    delicate = [n for n, d in enumerate(documents, 1) if "point" in d.get("data", {})]
    others = [n for n in range(1, len(documents)) if n not in delicate]
    moments = random.Random(0).sample([delicate, others][half], 10)
    folders = [tmp_path / f"killed-{moment}" for moment in moments]
    jobs = [str(item) for job in zip(folders, moments, strict=True) for item in job]
    campaign = write_toml(tmp_path / "campaign.toml", CAMPAIGN)
    subprocess.run([sys.executable, "-c", KILLER, rig_file, campaign, *jobs], check=True)
    for folder in folders:
        seen = [float(line) for line in folder.with_suffix(".seen").read_text().split()]
        assert [shot["fired_at"] for shot in stored(folder, "primary")] == seen
        resume_and_judge(rig_file, folder)


def test_a_torn_last_line_and_a_deleted_catalog(tmp_path, rig_file):
    folder = tmp_path / "data"
    interrupt(rig_file, folder, first_counted_shot)
    with Store(folder) as store:
        assert len(store.db) == 2
    shutil.rmtree(folder / "catalog")
    journal = max((folder / "journal").glob("*.jsonl"))
    journal.write_bytes(journal.read_bytes()[:-40])
    resume_and_judge(rig_file, folder)
    with Store(folder) as store:
        assert len(store.db) == len(store.runs()) == 5


def test_a_full_disk_stops_the_rig_safely_and_loses_no_recorded_shot(
    tmp_path, rig_file, monkeypatch
):
    def full(_descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with (
        open_session(rig_file, tmp_path / "data", index=False) as session,
        monkeypatch.context() as m,
    ):
        session.RE.subscribe(
            lambda _, event: first_counted_shot(event["data"]) and m.setattr(os, "fsync", full),
            "event",
        )
        with pytest.raises(RigFault, match=r"No space left.*safe state"):
            session.run(CAMPAIGN)
        assert_safe(session.rig.sim)
    assert any(shot["accepted"] for shot in stored(tmp_path / "data", "reduced"))
    resume_and_judge(rig_file, tmp_path / "data")


def test_a_cell_still_above_ambient_is_not_activated_again(tmp_path, rig_file):
    interrupt(rig_file, tmp_path / "data", first_counted_shot)
    resume_and_judge(rig_file, tmp_path / "data")
    assert kinds_of_step(tmp_path / "data")["activated"] == 1


@pytest.mark.parametrize("how", ["found at ambient", "said by the user"])
def test_a_sample_that_may_have_seen_air_is_activated_again(tmp_path, rig_file, how):
    folder = tmp_path / "data"
    interrupt(rig_file, folder, first_counted_shot)
    if how == "found at ambient":
        (folder / "simulator.json").unlink()
    resume_and_judge(rig_file, folder, reactivate=how == "said by the user")
    steps = kinds_of_step(folder)
    assert (steps["exposed"], steps["activated"]) == (1, 2)


def test_the_commands_run_into_a_fault_and_resume_after_it(tmp_path, hotbed, monkeypatch):
    monkeypatch.setenv("HOTBED_INDEX", "off")
    fault = {"simulator": {"faults": [{"kind": "bath_alarm", "at": "50 min"}]}}
    rig = write_toml(tmp_path / "rig.toml", merged(BRISK, fault))
    campaign, folder = write_toml(tmp_path / "campaign.toml", CAMPAIGN), tmp_path / "data"
    stopped = hotbed("run", campaign, "--rig", rig, "--data", folder)
    assert stopped.status == 1
    assert "bath alarm: low oil level. The rig is in its safe state" in stopped.err
    assert f"hotbed resume --data {folder}" in stopped.err
    campaign.unlink()
    assert hotbed("resume", "--data", folder).status == 0
    assert [point["point"] for point in stored(folder, "points")] == list(PLANNED)
    assert "nothing to resume" in hotbed("resume", "--data", folder).out


def test_only_the_latest_campaign_is_resumed(tmp_path, rig_file):
    interrupt(rig_file, tmp_path, first_counted_shot)
    with open_session(rig_file, tmp_path, index=False) as session:
        session.run({"sample": {**GLASS, "name": "next"}, "sweep": [sweep_table(repeats=1)]})
        assert session.resume() is None


def test_a_folder_with_no_campaign_says_so(tmp_path):
    refusal = pytest.raises(InputError, match="holds no campaign")
    with open_session("sim", tmp_path, index=False) as session, refusal:
        session.resume()


def test_a_hand_filled_cell_is_refilled_to_no_more_than_it_held(tmp_path):
    rig = write_toml(tmp_path / "rig.toml", merged(BRISK, BY_HAND))
    sweep = sweep_table("N2", ["60 degC", "-20 degC"], ["1.4 bar"], repeats=1)

    def fail(_name, event):
        if event["data"].get("point") == "1.1" and "k_spread" in event["data"]:
            raise RigFault("a power cut")

    with open_session(rig, tmp_path, index=False, operator=ScriptedOperator()) as session:
        session.RE.subscribe(fail, "event")
        with pytest.raises(RigFault):
            session.run({"sample": GLASS, "sweep": [sweep]})
    with open_session(rig, tmp_path, index=False, operator=ScriptedOperator()) as session:
        session.resume()
        assert_safe(session.rig.sim)
    assert stored(tmp_path, "points")[1]["pressure_Pa"] == pytest.approx(
        1.4e5 * 253 / 333, rel=0.06
    )


def test_a_sample_vented_by_a_plan_of_its_own_is_activated_again(tmp_path, rig_file):
    interrupt(rig_file, tmp_path, first_counted_shot)
    with open_session(rig_file, tmp_path, index=False) as session:
        session.RE(plans.shut_down(session.rig, vent=True))
        session.RE(plans.purge(session.rig))
    resume_and_judge(rig_file, tmp_path)
    assert kinds_of_step(tmp_path)["activated"] == 2


def test_a_real_campaign_is_not_finished_with_simulated_shots(tmp_path, rig_file, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Rig, "simulated", False)
        interrupt(rig_file, tmp_path, lambda data: data.get("step") == "leak_test")
    refusal = pytest.raises(InputError, match="began on a real rig")
    with open_session("sim", tmp_path, index=False) as session, refusal:
        session.resume()


def test_each_rig_resumes_only_its_own_campaign(tmp_path, hotbed, monkeypatch):
    monkeypatch.setenv("HOTBED_INDEX", "off")
    folder = tmp_path / "data"
    left, right, third = (
        write_toml(tmp_path / f"{name}.toml", {"name": name, **BRISK})
        for name in ("left", "right", "third")
    )
    for rig in (left, right):
        interrupt(rig, folder, first_counted_shot)
    assert "several rigs" in hotbed("resume", "--data", folder).err
    assert (
        "cannot be resumed on the rig 'third'"
        in hotbed("resume", "--data", folder, "--rig", third).err
    )
    assert hotbed("resume", "--data", folder, "--rig", right).status == 0
    assert hotbed("resume", "--data", folder).status == 0
    with Store(folder, index=False) as store:
        pairs = {(run.start["campaign_id"], run.start["rig"]["name"]) for run in store.runs()}
        assert len(pairs) == [run.kind for run in store.runs()].count("shutdown") == 2


def test_an_earlier_campaign_is_listed_and_resumed_by_its_id(
    tmp_path, rig_file, hotbed, monkeypatch
):
    monkeypatch.setenv("HOTBED_INDEX", "off")
    interrupt(rig_file, tmp_path, first_counted_shot)
    with open_session(rig_file, tmp_path, index=False) as session:
        session.run({"sample": {**GLASS, "name": "next"}, "sweep": [sweep_table(repeats=1)]})
        earlier = session.store.runs()[0].start["campaign_id"][:8]
    assert f"{earlier} (beads" in hotbed("resume", "--data", tmp_path).out
    assert hotbed("resume", "--data", tmp_path, "--campaign", "zz").status == 2
    assert hotbed("resume", "--data", tmp_path, "--campaign", earlier).status == 0
    assert kinds_of_step(tmp_path)["activated"] == 2
    assert [point["point"] for point in stored(tmp_path, "points")] == ["1.1", *PLANNED]


def test_a_campaign_killed_in_cold_hydrogen_resumes_in_a_process_that_knows_nothing(tmp_path):
    rig = write_toml(tmp_path / "rig.toml", merged(HYDROGEN, BRISK, CRYOSTAT))
    hasty = {"pacing": "timetable", "soak": "10 min", "rest": 0, "retakes": 0}
    sweep = sweep_table("H2", ["77 K"], repeats=1)

    def fail(_name, event):
        if "shot_rise_K" in event["data"]:
            shutil.copy(tmp_path / "simulator.json", tmp_path / "as-killed")
            raise RigFault("a power cut")

    helium = tmp_path / "helium.csv"
    helium.write_text("# gas: He\nT/K,p/bar,absolute [mmol/g]\n77,0.5,0.01\n77,2,0.04")
    sample = {**CARBON, "isotherm": [AX_21, {"file": str(helium), "adsorbed_volume": "0 mL/g"}]}
    with open_session(rig, tmp_path, index=False) as session, pytest.raises(RigFault):
        session.RE.subscribe(fail, "event")
        session.run({"sample": sample, "sweep": [sweep], "measurement": hasty})
    helium.unlink()
    with Store(tmp_path, index=False) as store:
        store.amend({"isotherm": AX_21}, sample="carbon", reason="no helium is adsorbed")
    shutil.copy(tmp_path / "as-killed", tmp_path / "simulator.json")
    with open_session(rig, tmp_path, index=False) as session:
        assert session.resume()
        assert_safe(session.rig.sim)
    assert len(stored(tmp_path, "points")) == 1
