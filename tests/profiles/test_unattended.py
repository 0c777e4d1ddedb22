"""The lock, signals, the safe command and notifications."""

import json
import signal
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from hotbed import plans
from hotbed.devices import RigFault, load_rig
from hotbed.devices.sim.settings import Fault
from hotbed.store import Store
from support.processes import start_hotbed, wait_for, write_toml
from support.rigs import BRISK, BY_HAND, GLASS, Bench, assert_safe, rig_settings, sweep_table

ONE_POINT = {"sample": GLASS, "sweep": [sweep_table(repeats=1)]}


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize(
    ("sent", "name"), [("SIGTERM", "SIGTERM"), ("SIGINT", "Ctrl-C"), ("SIGHUP", "SIGHUP")]
)
def test_a_running_campaign_holds_the_lock_and_a_signal_ends_it_safely(
    tmp_path, hotbed, monkeypatch, sent, name
):
    monkeypatch.setenv("HOTBED_INDEX", "off")
    long = {"sample": GLASS, "sweep": [sweep_table("N2", ["30 degC", "60 degC"] * 500)]}
    campaign, rig = write_toml(tmp_path / "c.toml", long), write_toml(tmp_path / "rig.toml", BRISK)
    folder = tmp_path / "data"
    with start_hotbed("run", campaign, "--rig", rig, "--data", folder) as process:
        try:
            wait_for(lambda: any(b"k_spread" in p.read_bytes() for p in folder.glob("journal/*")))
            for command in (["safe"], ["run", campaign, "--data", tmp_path / "other"]):
                second = hotbed(*command, "--rig", rig)
                assert (second.status, "in use by another" in second.err) == (1, True)
            assert "still running" in hotbed("resume", "--data", folder).err
            process.send_signal(getattr(signal, sent))
            output = process.communicate(timeout=60)[0]
        finally:
            process.kill()
    assert process.returncode == 1
    assert f"{name} was received. The rig is in its safe state." in output
    assert "Traceback" not in output
    state = json.loads((folder / "simulator.json").read_text())
    assert not any(state["gas"]["open"].values())
    assert not state["oil"]["running"]
    with Store(folder, index=False) as store:
        assert f"{name} was received" in store.load(store.runs()[-1].uid).stop["reason"]
    assert hotbed("safe", "--rig", rig).status == 0


def test_a_fresh_process_secures_a_rig_left_cold_full_and_heating():
    crashed = Bench(BRISK)
    crashed.RE(plans.purge(crashed.rig))
    crashed.RE(plans.settle(crashed.rig, "-30 degC", "1.4 bar"))
    sim = crashed.sim
    for valve in ("shutoff", "needle", "sample"):
        sim.valves[valve].switch(True)
    sim.pump.switch(True)
    sim.sensor.drive(0.05)
    state = load_rig(rig_settings(BRISK), sim=sim).make_safe()
    assert state.problems == []
    assert_safe(sim)


def test_the_users_command_hears_of_prompts_a_fault_and_the_end(tmp_path):
    heard = tmp_path / "heard; echo.txt"
    script = "import sys; open(sys.argv[1], 'a').write(sys.stdin.read() + '\\n')"
    notify = {"command": [sys.executable, "-S", "-c", script, str(heard)]}
    bench = Bench(BRISK, name="$(rig)", supply=BY_HAND["supply"], notify=notify)
    bench.RE(plans.campaign(bench.rig, ONE_POINT))
    bench.rig.make_safe("a test")
    bench.close()
    messages = [json.loads(line) for line in heard.read_text().splitlines()]
    assert [message["event"] for message in messages] == ["prompt", "end", "fault"]
    assert {message["rig"] for message in messages} == {"$(rig)"}


@pytest.mark.parametrize("reply", [200, 500])
def test_a_webhook_hears_of_a_fault_and_its_address_is_never_stored(reply, caplog, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    bodies = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            bodies.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(reply)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        notify = {"webhook": f"http://127.0.0.1:{server.server_port}/secret-token"}
        bench = Bench(BRISK, notify=notify, simulator={"faults": [{"kind": "leak"}]})
        with pytest.raises(RigFault, match="leak"):
            bench.RE(plans.campaign(bench.rig, ONE_POINT))
        bench.close()
    assert [(body["event"], "leak" in body["text"]) for body in bodies] == [("fault", True)]
    assert ("the webhook failed" in caplog.text) == (reply == 500)
    assert "secret-token" not in str(bench.runs[0].start) + caplog.text


def test_a_campaign_outlives_whatever_was_reading_its_output(tmp_path, monkeypatch):
    monkeypatch.setenv("HOTBED_INDEX", "off")
    campaign = write_toml(tmp_path / "c.toml", ONE_POINT)
    rig = write_toml(tmp_path / "rig.toml", BRISK)
    with start_hotbed("run", campaign, "--rig", rig, "--data", tmp_path / "data") as process:
        try:
            process.stdout.close()
            process.wait(timeout=60)
        finally:
            process.kill()
    with Store(tmp_path / "data", index=False) as store:
        assert [run.status for run in store.runs()] == ["success", "success"]


def test_a_prompt_with_no_standard_input_says_so(monkeypatch):
    monkeypatch.setattr(sys, "stdin", None)
    rig = load_rig(rig_settings(BY_HAND))
    with pytest.raises(RigFault, match="standard input is closed"):
        rig.pump.set(True)


def test_an_operator_who_cannot_be_told_does_not_hold_up_the_safe_state():
    bench = Bench(BRISK, supply=BY_HAND["supply"])
    bench.RE(plans.settle(bench.rig, "30 degC"))
    bench.rig.supply.driver.select("N2")
    bench.operator.told = None
    with pytest.raises(AttributeError):
        bench.rig.make_safe()
    assert_safe(bench.sim)


@pytest.mark.parametrize(
    ("temperature", "pressure"),
    [("120 degC", "1 kPa"), ("22 degC", "20 Pa"), ("-30 degC", "1.4 bar")],
)
def test_a_fresh_process_with_a_dead_gauge_pumps_and_lets_no_air_in(temperature, pressure):
    crashed = Bench(BRISK)
    crashed.RE(plans.purge(crashed.rig))
    crashed.RE(plans.settle(crashed.rig, temperature, pressure))
    crashed.sim.inject(Fault(kind="dead_gauge", device="wide"))
    load_rig(rig_settings(BRISK), sim=crashed.sim).make_safe()
    assert_safe(crashed.sim)
    assert crashed.sim.gas.pressure_Pa < 2e3
