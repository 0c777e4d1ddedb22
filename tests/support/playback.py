"""A simulated rig whose bridge plays back stored curves, whatever shot it is asked for."""

from itertools import cycle

import numpy as np

from hotbed import plans
from hotbed.devices.drivers.base import RawShot
from support.rigs import BRISK, GLASS, Bench, sweep_table


def play_back(points, sensor):
    """Run a campaign with one point for each list of transients. Returns its Bench."""
    bench = Bench(BRISK, sensor={"design": sensor})
    bridge, table = bench.sim.bridge, bench.rig.tcr_table
    poll = bridge.poll
    curves = [cycle(shots) for shots in points]

    def played():
        fired = poll()
        if not isinstance(fired, RawShot):
            return fired
        shot, at_K = next(curves[len(bench.events("points"))]), bench.sim.oil.oil_K
        time, rise = shot.time_s, shot.rise_K
        change = table.tcr(at_K) * rise + table.curvature(at_K) * rise**2
        drift, heating = shot.drift, shot.heating
        power = np.full(len(time[heating]), shot.power_W)
        records = (time[drift], change[drift], time[heating], change[heating])
        return RawShot(fired.r0_ohm, *records, power, fired.fired_at)

    bridge.poll = played
    # The idle sensor knows nothing of the stored curves, so the timetable sets the pace.
    measurement = {"pacing": "timetable", "soak": "2 min", "rest": 4}
    temperatures = [f"{30 + 3 * number} degC" for number in range(len(points))]
    sweep = sweep_table(temperatures=temperatures)
    campaign = {"sample": GLASS, "sweep": [sweep], "measurement": measurement}
    bench.RE(plans.campaign(bench.rig, campaign))
    return bench
