"""Bluesky's stock plans with all that a user hangs on them. A Jupyter kernel runs this too."""

import bluesky.plan_stubs as bps
import bluesky.plans as bp
import matplotlib.pyplot as plt
import pytest
from bluesky import RunEngine, SupplementalData
from bluesky.callbacks.best_effort import BestEffortCallback
from bluesky.suspenders import SuspendCeil

from hotbed import plans
from hotbed.profiles import open_session
from support.rigs import BRISK, GLASS, rig_settings


def run_stock_plans(folder, plain):
    with open_session(rig_settings(BRISK), folder, index=False, interactive=True) as session:
        rig, store, RE = session.rig, session.store, RunEngine() if plain else session.RE
        if plain:
            RE.subscribe(store)
        rig.load_sample(GLASS)
        RE(plans.purge(rig, "N2"))
        bath, regulator, bridge, suspensions = rig.bath, rig.regulator2, rig.bridge, []

        def cool():
            suspensions.append(bath.temperature.get())
            yield from bps.mv(bath, 303.0)
            RE.remove_suspender(guard)

        guard = SuspendCeil(bath.temperature, 315.0, pre_plan=cool)
        RE.install_suspender(guard)
        RE.subscribe(BestEffortCallback())
        RE.preprocessors.append(SupplementalData(baseline=[rig], monitors=[bath.temperature]))
        RE(bps.mv(bridge.power, "20 mW", bridge.duration, "60 s"))
        uids = [
            *RE(bp.count([bridge, bath, regulator], 2)),
            *RE(bp.scan([bridge], bath, 300, 304, 2)),
            *RE(bp.list_scan([rig.gauges.wide], bath, [306.0, 320.0])),
            *RE(bp.grid_scan([bridge], bath, 300, 302, 2, regulator, 1.1e5, 1.2e5, 2)),
        ]
        plt.close("all")

        _, scan, listed, grid = runs = [store.load(uid) for uid in uids]
        assert [run.stop["exit_status"] for run in runs] == ["success"] * 4
        assert [len(run.streams["primary"]) for run in runs] == [2, 2, 2, 4]
        assert [len(run.streams["baseline"]) for run in runs] == [2] * 4
        assert len(listed.streams["bath_temperature_monitor"]) > 3
        assert len(suspensions) == 1
        assert _column(scan, "bath_temperature") == pytest.approx([300, 304], abs=0.2)
        assert _column(listed, "bath_temperature") == pytest.approx([306, 320], abs=0.2)
        assert _column(grid, "regulator2_setpoint") == [1.1e5, 1.2e5] * 2
        assert store.table().sizes["measurement"] == len(rig.sim.sensor.pulses) == 8
        assert rig.sim.violations == []


def _column(run, key):
    return [event[key] for event in run.streams["primary"]]
