"""A session, used with Bluesky's own plans."""

import os
import sys
from pathlib import Path

import bluesky.plan_stubs as bps
import bluesky.plans as bp
import pytest
from jupyter_client import KernelManager
from jupyter_client.kernelspec import KernelSpec

from hotbed import plans
from hotbed.analysis.transient.callback import ReductionCallback
from hotbed.profiles import open_session
from hotbed.profiles.display import LiveTable
from support.rigs import BRISK, GLASS, rig_settings, sweep_table
from support.stock import run_stock_plans


@pytest.fixture
def session(tmp_path):
    with open_session(rig_settings(BRISK), tmp_path, index=False) as session:
        session.rig.load_sample(GLASS)
        yield session


@pytest.mark.parametrize("plain", [True, False], ids=["plain", "hotbed"])
def test_stock_plans_with_best_effort_a_baseline_a_monitor_and_a_suspender(tmp_path, plain):
    run_stock_plans(tmp_path, plain)


def test_the_same_in_a_jupyter_kernel(tmp_path):
    launch = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    manager = KernelManager(ip="127.0.0.1", connection_file=str(tmp_path / "kernel.json"))
    manager._kernel_spec = KernelSpec(argv=launch)  # this Python, whatever kernels are installed
    tests = str(Path(__file__).parents[1])
    manager.start_kernel(env={**os.environ, "PYTHONPATH": tests, "IPYTHONDIR": str(tmp_path)})
    client = manager.client()
    try:
        client.start_channels()
        client.wait_for_ready(timeout=200)
        for plain in (True, False):
            folder = str(tmp_path / str(plain))
            cell = f"import support.stock; support.stock.run_stock_plans({folder!r}, {plain})"
            reply = client.execute_interactive(cell, timeout=250, output_hook=lambda _: None)
            assert reply["content"]["status"] == "ok", "\n".join(reply["content"]["traceback"])
            assert len(list(Path(folder, "journal").glob("*.jsonl"))) == 5
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_a_stock_plans_shots_are_reduced_tabled_and_replayed(session):
    rig, reducer = session.rig, ReductionCallback()
    session.RE(plans.purge(rig, "He"))
    session.RE(plans.settle(rig, "30 degC", "1.2 bar"))
    session.RE(bps.mv(rig.bridge.power, "40 mW"))
    session.RE.subscribe(LiveTable(shots=True))
    (uid,) = session.RE(bp.count([rig.bridge], 2, delay=3600), reducer, sensor="mine")
    table = session.store.table()
    assert list(table["gas"].values) == ["He", "He"]
    assert list(table["temperature_K"].values) == pytest.approx([303.15] * 2, abs=0.2)
    assert list(table["pressure_Pa"].values) == pytest.approx([1.2e5] * 2, rel=0.05)
    assert list(table["k_W_mK"].values) == pytest.approx([each.k for each in reducer.results])
    assert reducer.last.k == pytest.approx(rig.sim.true_k(), rel=0.02)
    (replay,) = session.store.replay([uid])
    again = [event["k"] for event in session.store.load(replay).streams["reduced"]]
    assert again == pytest.approx(list(table["k_W_mK"].values))


def test_scan_id_goes_on_from_the_folders_last(tmp_path):
    for _ in range(2):
        with open_session("sim", tmp_path, index=False) as session:
            session.RE(bp.count([session.rig.bath]))
            numbers = [run.start["scan_id"] for run in session.store.runs()]
    assert numbers == [1, 2]


@pytest.mark.parametrize("through", ["RE", "md"])
def test_metadata_is_kept_and_steers_nothing(session, through):
    mine = {"sensor": "5501", "method": "TPS", "kind": 3, "campaign": "spring", "run": 7}
    plan = plans.measure_point(session.rig, repeats=1, md=mine if through == "md" else None)
    (uid,) = session.RE(plan, **(mine if through == "RE" else {}))
    start = session.store.load(uid).start
    assert {**start["user"], "run": start["run"]} == mine
    assert (start["kind"], start["method"]) == ("sweep", "layered")
    assert session.store.table()["valid"].any()


def test_a_campaign_takes_its_id_from_md(session):
    campaign = {"sample": GLASS, "sweep": [sweep_table(repeats=1)]}
    session.RE(plans.campaign(session.rig, campaign, md={"campaign_id": "spring"}))
    assert [run.kind for run in session.store.runs(campaign="spring")] == ["sweep", "shutdown"]
