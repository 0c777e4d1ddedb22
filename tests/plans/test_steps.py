"""A new step takes one module, and the line that imports it."""

import inspect
import runpy
from pathlib import Path

import pytest

from hotbed import plans
from hotbed.core import InputError
from hotbed.devices import RigFault
from hotbed.plans.steps import registry
from hotbed.profiles import open_session, queueserver, shell
from support.rigs import BRISK, GLASS, rig_settings, sweep_table

PAGE = (Path(__file__).parents[2] / "docs" / "extending.md").read_text(encoding="utf-8")
MODULE = PAGE.partition("# New file: plans/steps/dwell.py")[2].partition("```")[0]
CAMPAIGN = {"sample": GLASS, "sweep": [sweep_table(repeats=1)]}


@pytest.fixture
def session(tmp_path):
    (tmp_path / "dwell.py").write_text(MODULE)
    runpy.run_path(str(tmp_path / "dwell.py"))
    with open_session(rig_settings(BRISK), tmp_path / "data", index=False) as session:
        yield session
    del registry.PLANS["dwell"], registry.STEPS["dwell"]


def steps_of(store, *names):
    events = [e for run in store.runs() for e in store.load(run.uid).streams.get("steps", ())]
    return [event["step"] for event in events if event["step"] in names]


def test_the_shell_and_the_queue_server_offer_it(session, tmp_path, monkeypatch):
    began = session.rig.clock.now()
    session.RE(shell.namespace(session)["dwell"](session.rig, "5 min"))
    assert session.rig.clock.now() - began == pytest.approx(300)
    monkeypatch.setattr(queueserver, "open_session", lambda *_, **__: session)
    monkeypatch.setattr(queueserver.atexit, "register", lambda _: None)
    served = queueserver.startup_namespace("sim", tmp_path)["dwell"]
    assert str(inspect.signature(served)) == "(time: str = '10 min', *, md: dict | None = None)"
    session.RE(served("1 min"))
    assert steps_of(session.store, "dwell") == ["dwell"] * 2


def test_a_campaign_checks_estimates_runs_and_resumes_it(session):
    settings = session.rig.settings
    steps = [{"name": "dwell", "time": "1 h"}, {"name": "purge", "gas": "He"}, {"name": "evacuate"}]
    without, one = (
        plans.estimate_duration(plans.load_campaign({**CAMPAIGN, "step": some}, settings), settings)
        for some in ([], steps[:1])
    )
    assert one - without == pytest.approx(3600)

    def fail_in_the_last_step(_name, event):
        if event["data"].get("step") == "evacuate":
            session.RE.unsubscribe(token)
            raise OSError("no space left")

    token = session.RE.subscribe(fail_in_the_last_step, "event")
    with pytest.raises(RigFault, match="no space left"):
        session.run({**CAMPAIGN, "step": steps})
    session.resume()
    done = steps_of(session.store, "dwell", "evacuate", "gas_changed")
    assert done == ["dwell", "evacuate", "evacuate", "gas_changed"]
    assert session.store.table()["valid"].sum() == 1


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"name": "dwel"}, r"step\[1\].*unknown step 'dwel'.*dwell"),
        ({"time": "1 h"}, r"step\[1\].*needs a name"),
        ({"name": "dwell", "time": 5}, r"step\[1\]\.time"),
        ({"name": "purge", "gas": "H2"}, r"step\[1\]\.gas: hydrogen needs"),
        ({"name": "settle", "temperature": "900 K"}, r"step\[1\]\.temperature.*outside"),
    ],
)
def test_a_bad_step_is_refused_by_its_place(session, table, words):
    with pytest.raises(InputError, match=words):
        plans.load_campaign({**CAMPAIGN, "step": [table]}, session.rig.settings)
