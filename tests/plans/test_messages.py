"""The plans only yield messages, and take what Bluesky's own plans take."""

import bluesky.plan_stubs as bps
import pytest
from bluesky.simulators import check_limits, summarize_plan
from bluesky.utils import RunEngineInterrupted
from ophyd.sim import SynSignal

from hotbed import plans
from hotbed.core import InputError
from hotbed.core.data_keys import KEYS
from hotbed.devices import load_rig
from hotbed.plans.steps import PLANS
from support.metering import SIEVERTS
from support.rigs import BRISK, GLASS, Bench, before_each_message, short_campaign, sweep_table

ARGUMENTS = {
    "change_gas": ["He"],
    "settle": ["40 degC", "1 mbar"],
    "sweep": ["He", ["40 degC", "20 degC"]],
    "record_passivation": ["by the usual procedure"],
    "free_volumes": [["30 degC", "80 degC"]],
    "campaign": [short_campaign(step=[{"name": "evacuate"}], end={"vent": True})],
}
MEASURING = {
    "measure_point": lambda rig, **more: plans.measure_point(rig, "30 degC", repeats=1, **more),
    "sweep": lambda rig, **more: plans.sweep(rig, "N2", ["30 degC"], repeats=1, **more),
    "campaign": lambda rig, **more: plans.campaign(
        rig, {"sample": GLASS, "sweep": [sweep_table(repeats=1)]}, **more
    ),
}


def everything_about(rig):
    known = (rig.sample, list(rig.history), rig.cell_gas, rig.tended, rig.monitor.last)
    # Any reading of an instrument would draw on the simulator's noise.
    return known, rig.sim.snapshot(), rig.sim.readout.getstate()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PLANS)
def test_a_plan_without_an_engine_ends_and_touches_nothing(name, capsys):
    # Bluesky's check_limits needs the event loop that the bench's engine starts.
    bench = Bench(SIEVERTS) if name == "free_volumes" else Bench()
    rig = bench.rig
    before = everything_about(rig)
    for simulate in (summarize_plan, check_limits):
        simulate(PLANS[name](rig, *ARGUMENTS.get(name, ())))
    assert everything_about(rig) == before
    out = capsys.readouterr().out
    assert out.count("Open Run") == out.count("Close Run") > 0


def test_the_outline_has_the_runs_temperatures_and_accepted_shots_of_the_real_campaign():
    bench = Bench(BRISK)
    outline = list(plans.campaign(bench.rig, short_campaign()))
    bench.RE(plans.campaign(bench.rig, short_campaign()))
    kinds = [message.kwargs["kind"] for message in outline if message.command == "open_run"]
    assert kinds == [run.kind for run in bench.runs]
    setpoints = [m.args[0] for m in outline if m.command == "set" and m.obj == bench.rig.bath]
    points = [point["temperature_K"] for point in bench.events("points")]
    assert setpoints[1:-1] == pytest.approx(points, abs=1)
    accepted = sum(shot["accepted"] for shot in bench.events("reduced"))
    assert sum(message.command == "trigger" for message in outline) == accepted


@pytest.mark.parametrize("ending", ["resume", "abort", "halt"])
def test_a_users_engine_is_left_as_found_and_replays_nothing(ending):
    bench, sent = Bench(BRISK, plain=True), []
    bench.RE.msg_hook = sent.append
    tokens, md = dict(bench.RE.dispatcher._token_mapping), set(bench.RE.md)

    def pause(message):
        if message.command == "save" and len(bench.events("primary")) == 0 < len(pulses):
            yield from bps.pause()

    pulses = bench.sim.sensor.pulses
    with pytest.raises(RunEngineInterrupted):
        bench.RE(before_each_message(plans.measure_point(bench.rig, repeats=1), pause))
    getattr(bench.RE, ending)()
    bench.RE(bps.null())
    assert len(set(map(id, sent))) == len(sent)
    assert bench.RE.rewindable
    assert (bench.RE.dispatcher._token_mapping, set(bench.RE.md) - {"scan_id"}) == (tokens, md)


@pytest.mark.parametrize("name", MEASURING)
def test_detectors_join_each_shot_and_per_step_runs_at_each_point(name):
    bench, steps = Bench(BRISK, plain=True), []
    rig = bench.rig
    rig.load_sample(GLASS)
    counter = SynSignal(lambda: len(bench.sim.sensor.pulses), name="counter")

    def per_step(detectors, step, pos_cache):
        steps.append(step)
        yield from bps.one_nd_step(detectors, step, pos_cache)

    bench.RE(MEASURING[name](rig, detectors=[counter, rig.gauges.wide], per_step=per_step))
    shots = bench.events("primary")
    assert [shot["counter"] for shot in shots] == [shot["shot"] for shot in shots] != []
    assert all(shot["wide_gauge_pressure"] > 1e5 for shot in shots)
    assert steps == [{rig.bath: pytest.approx(303.15)}]
    assert [event["counter"] for event in bench.events("per_step")] == [0]
    assert len(bench.events("points")) == 1


@pytest.mark.parametrize("bad", [{"detectors": ["gauge"]}, {"per_step": 3}])
def test_a_bad_detector_or_hook_is_refused_before_any_message(bad):
    with pytest.raises(InputError, match=f"sweep: {next(iter(bad))}"):
        next(MEASURING["sweep"](load_rig("sim"), **bad))


def test_every_key_is_declared_with_its_unit_and_few_are_hinted():
    bench, descriptors = Bench(BRISK), []
    bench.rig.load_sample(GLASS)
    bench.RE(MEASURING["sweep"](bench.rig), {"descriptor": lambda _, doc: descriptors.append(doc)})
    for doc in descriptors:
        assert set(doc["data_keys"]) <= set(KEYS[doc["name"]])
        assert set(doc["hints"]) == set(doc["object_keys"])
    keys = {name: key for doc in descriptors for name, key in doc["data_keys"].items()}
    units = [keys[name]["units"] for name in ("k", "alpha", "drift_K_s", "elapsed_s")]
    assert units == ["W/(m K)", "m^2/s", "K/s", "s"]
    hinted = [name for d in descriptors for hint in d["hints"].values() for name in hint["fields"]]
    assert "k" in hinted and len(hinted) <= 8
