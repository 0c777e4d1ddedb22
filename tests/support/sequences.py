"""Random days in a laboratory: a rig, a sample, and whatever people and faults do to them."""

import inspect
import itertools
import random
import tempfile
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from unittest import mock

from bluesky.utils import Msg, RunEngineInterrupted

from hotbed import plans
from hotbed.core.errors import HotbedError, InputError
from hotbed.devices import InterlockError, load_rig
from hotbed.devices.clock import VirtualClock
from hotbed.devices.plumbing import VALVES
from hotbed.devices.safety.safe_state import NEEDS_NOBLE_GAS
from hotbed.devices.sim.settings import Fault
from hotbed.plans.settings import Measurement
from hotbed.profiles import Session
from hotbed.profiles.engine import RigEngine
from hotbed.store import Store
from support import rigs

DAY_S = 24 * 3600
FAULTS = [
    *({"kind": kind} for kind in ("empty_bottle", "bath_alarm", "open_sensor", "gas_alarm")),
    *({"kind": kind} for kind in ("runaway_regulator", "runaway_bath")),
    *({"kind": "leak", "rate": rate} for rate in ("0.2 Pa/s", "5 Pa/s")),
    *({"kind": "stuck_valve", "device": name} for name in VALVES),
    *({"kind": "dead_gauge", "device": name} for name in ("wide", "vacuum")),
]
# What a framework adsorbs, of which hotbed is not told.
_UNTOLD = [
    {**rigs.AX_21, "adsorbed_volume": "0.5 mL/g", "n_max": "30 mol/kg"},
    {
        "gas": "N2",
        "model": "langmuir",
        "n_max": "15 mol/kg",
        "p0": "18000 bar",
        "heat": "14 kJ/mol",
    },
    {
        "gas": "CO2",
        "model": "langmuir",
        "n_max": "15 mol/kg",
        "p0": "75000 bar",
        "heat": "25 kJ/mol",
    },
]
_QUICK = {
    "physical": {"heating_rate": "10 K/min", "cooling_rate": "20 K/min", "bed_lag": "5 min"},
    "protocol": {"leak_window": "1 min", "pump_down_stall": "3 min"},
    # At 10 K/min, a bath that runs away passes its limit between polls a minute apart.
    "limits": {"max_temperature": "490 K"},
}


ADDED_VALVES = [
    *(("cell", other) for other in ("room", "pump", "regulator", "manifold")),
    *(("manifold", other) for other in ("room", "regulator")),
    ("regulator", "room"),
]
_HASTY = {"pacing": "timetable", "soak": "5 min", "rest": 0, "retakes": 0}
# A cold hydride would otherwise be waited for through two days.
_PATIENCE = {"uptake_patience": "2 h"}
_IMPATIENT = partial(Measurement, **_PATIENCE)

_DESCRIBED = {"heat": "35 kJ/mol", "entropy": "110 J/(mol K)", "capacity": "1.3 wt%", "slope": 0.4}
HYDRIDES = [
    *({"material": name} for name in ("LaNi5", "TiFe", "MgH2", "Mg2NiH4", "NaAlH4")),
    {"material": "alloy 7", "particle_density": "8000 kg/m^3", "hydride": _DESCRIBED},
]
_RESERVOIR = {
    "reservoir": {"volume": "150 mL", "u_volume": "0.3 mL"},
    "valves": {"reservoir": {"driver": "sim"}},
    "gauges": {"reservoir": {"driver": "sim"}},
}
# A small bed in a roomy cell and a pump that may be opened wide, so that emptying takes few steps.
_SOON_EMPTIED = {
    "simulator": {"bed_volume": "5 mL", "warm_volume": "20 mL"},
    "limits": {"max_pump_rate": "30 kPa/s"},
}
_OVEN = {"limits": {"max_temperature": "740 K"}}
_AIR = "air on a hydride"


class Laptop(VirtualClock):
    """Once told to ``doze``, its next wait lasts that many seconds too long."""

    doze = 0.0

    def sleep(self, seconds):
        # A person who pulses a valve keeps their own time, and does not sleep with the computer.
        if self.doze and inspect.currentframe().f_back.f_code.co_name == "pulsed":
            super().sleep(seconds)
            return
        super().sleep(seconds + self.doze)
        self.doze = 0.0


def relayed(plan):
    """Passes the messages on, and drops the RunEngine's replies."""
    yield from (message for message in plan)


def listed(plan):
    yield from (message for message in list(plan))


def stubborn(plan):
    """Drops the replies, and carries on past any error."""
    for message in plan:
        with suppress(Exception):
            yield message


def between_moves(plan):
    """A wrapper that is written rightly."""
    yield Msg("null")
    return (yield from plan)


def _is_only_of_leaks(verdict):
    """Nearly every safe state of a hydride says this, which must not excuse other harm."""
    jobs = verdict.partition("By hand, now: ")[2]
    return "NOT SAFE YET" in verdict and jobs.startswith((NEEDS_NOBLE_GAS, "resume soon"))


@dataclass
class Outcome:
    by_hand: bool
    log: list = field(default_factory=list)
    faults: list = field(default_factory=list)
    #: What hotbed said, if it said that the rig is not safe.
    warning: str = ""
    slept: bool = False
    violations: list = field(default_factory=list)
    hydride: str = ""
    #: Whether it said only that a leak could let air reach the hydride.
    warned_of_leaks: bool = False

    @property
    def silent(self):
        """The violations of which nothing was said. A word on leaks excuses only their air."""
        if self.warning:
            return []
        leaked = any(fault["kind"] == "leak" for fault in self.faults)
        excused = {_AIR} if leaked and self.warned_of_leaks else set()
        return sorted(set(self.violations) - excused)


class Sequence:
    """It ends at the first word that the rig is not safe, which so excuses nothing later."""

    def __init__(self, seed, hydride_share=0.5):
        self.draw = draw = random.Random(seed)
        self.bar = draw.choice([1.5, 1.5, 5, 30, 100])
        self.coldest_K = draw.choice([77, 77, 243])
        self.outcome = Outcome(by_hand=draw.random() < 0.2)
        sample = draw.choice([rigs.GLASS, rigs.CU_BTC, rigs.CARBON])
        self.hottest_K = 473
        # A generator of its own, so that a seed without a hydride stays the sequence that it was.
        hydride_draw = random.Random(f"hydride {seed}")
        for_hydride = []
        if hydride_draw.random() < hydride_share:
            sample, for_hydride = self._draw_hydride(hydride_draw)
        tables = [rigs.BRISK, _QUICK, {"limits": {"min_temperature": f"{self.coldest_K - 2} K"}}]
        tables += [rigs.rated_for(self.bar)] * (self.bar > 1.5)
        tables += [rigs.HYDROGEN] * (draw.random() < 0.7) + [rigs.BY_HAND] * self.outcome.by_hand
        tables += [{"simulator": {"isotherm": _UNTOLD}}] * (sample is rigs.CU_BTC)
        if draw.random() < 0.15:
            tables.append({"limits": {"relief_valve": f"{0.97 * self.bar} bar"}})
        self.faults = list(FAULTS)
        if draw.random() < 0.3:
            driver = "manual" if self.outcome.by_hand else "sim"
            joins = {"extra": draw.choice(ADDED_VALVES)}
            tables.append({"valves": {"extra": {"driver": driver}}, "joins": joins})
            self.faults.append({"kind": "stuck_valve", "device": "extra"})
            self.outcome.log.append(joins)
        self.tables = [*tables, *for_hydride, {"simulator": {"seed": seed}}]
        self.settings = rigs.rig_settings(*self.tables)
        self.clock = Laptop()
        self.sample, self.operator, self.sim = sample, rigs.ScriptedOperator(), None
        self._start_process()
        self.rig.load_sample(sample)
        # The bed model would take a third of the time, and only its lag matters here.
        self.sim._diffusion_time_s = lambda: 600 * (1 + 50 / self.sim.gas.pressure_Pa)

    def _draw_hydride(self, draw):
        """The sample, and the rig's tables. A bed starts full only if the cell can hold it."""
        sample = {**rigs.GLASS, "porosity": 0.6, **draw.choice(HYDRIDES)}
        self.outcome.hydride = sample["material"]
        self.bar = draw.choice([1.5, 5, 30, 30, 100, 100])
        self.coldest_K = draw.choice([77, 243, 243, 290])
        least_bar = {"LaNi5": 5, "TiFe": 100, "NaAlH4": 30}.get(sample["material"], 1.5)
        is_full = draw.random() < 0.4 and self.bar >= least_bar
        if not is_full and draw.random() < 0.7:
            sample["loaded_empty"] = True
        truth = {"loading": 0.9 * is_full, "plateau_error": draw.uniform(-0.15, 0.15)}
        tables = [_SOON_EMPTIED, {"simulator": truth}]
        if sample["material"].startswith("Mg") and draw.random() < 0.8:
            self.hottest_K = 690
            tables.append(_OVEN)
        if draw.random() < 0.4 and not self.outcome.by_hand:
            tables.append(_RESERVOIR)
        self.outcome.log.append((sample, tables[1:], self.bar))
        return sample, tables

    def run(self):
        acts = [self._plan] * 4 + [self._stray_moves] * 3 + [self._crash, self._power_cut]
        for act in [self._fill, *self.draw.choices(acts, k=self.draw.randint(1, 3)), self._end]:
            with suppress(HotbedError), mock.patch("hotbed.plans.job.Measurement", _IMPATIENT):
                act()
            if self._has_warned():
                break
        self.rig.clock.sleep(DAY_S)
        self.outcome.violations = self.sim.violations
        self._stop_process()
        return self.outcome

    def _start_process(self, settings=None):
        settings = settings or self.settings
        self.rig = load_rig(settings, clock=self.clock, sim=self.sim, operator=self.operator)
        self.sim, self.RE = self.rig.sim, RigEngine(self.rig)

    def _stop_process(self):
        self.RE.loop.call_soon_threadsafe(self.RE.loop.stop)
        self.rig.close()

    def _has_warned(self):
        warnings = [text for text in self.operator.told if "NOT SAFE" in text or "NOT BE" in text]
        of_leaks = [text for text in warnings if _is_only_of_leaks(text)]
        self.outcome.warned_of_leaks |= bool(of_leaks)
        warnings = [text for text in warnings if text not in of_leaks]
        self.outcome.warning = "".join(warnings[:1])
        return bool(warnings)

    def _gas(self):
        fuel = ["H2"] * (8 if self.outcome.hydride else 4) * self.settings.allow_hydrogen
        return self.draw.choice(["He", "He", "N2", "air", "CO2", *fuel])

    def _temperature(self):
        between = self.draw.uniform(self.coldest_K, self.hottest_K)
        choices = [self.coldest_K, self.coldest_K, 295, between, self.hottest_K]
        return f"{self.draw.choice(choices):.0f} K"

    def _pressure(self):
        return f"{self.draw.choice([0.002, 0.3, 1.2, 0.5 * self.bar, 0.9 * self.bar])} bar"

    def _fill(self):
        self._run(plans.purge, self._gas())
        if not self._has_warned():
            self._run(plans.settle, self._temperature(), self._pressure())

    def _campaign(self):
        sweep = rigs.sweep_table(self._gas(), [self._temperature()], [self._pressure()], repeats=1)
        return {"sample": self.sample, "sweep": [sweep], "measurement": _HASTY | _PATIENCE}

    def _plan(self):
        draw = self.draw
        campaign = self._campaign()
        self._run(
            *draw.choice(
                [
                    (plans.purge, self._gas(), draw.randint(1, 2)),
                    (plans.change_gas, self._gas()),
                    (plans.evacuate,),
                    (plans.settle, self._temperature()),
                    (plans.settle, self._temperature(), self._pressure()),
                    (plans.activate, "400 K", 1, self._gas()),
                    (plans.shut_down, draw.random() < 0.6),
                    (plans.campaign, {**campaign, "end": {"vent": draw.random() < 0.5}}),
                ]
            )
        )

    def _run(self, plan, *arguments):
        """A plan, which at a random message may meet a fault, a pause, a sleep or an error."""
        draw, count = self.draw, itertools.count()
        mishap = draw.choice([None] * 5 + ["fault", "fault", "pause", "pause", "error", "sleep"])
        wrapper = draw.choice([between_moves] * 17 + [relayed, listed, stubborn])
        moment = int(2 * 200 ** draw.random() + draw.randrange(60))
        self.outcome.log.append((plan.__name__, arguments, mishap, moment, wrapper.__name__))

        def prelude(_message):
            if next(count) != moment:
                return
            if mishap == "fault":
                self.outcome.faults.append(draw.choice(self.faults))
                self.sim.inject(Fault(**self.outcome.faults[-1]))
            elif mishap == "pause":
                yield Msg("pause")
            elif mishap == "error":
                raise HotbedError("a user's error")
            elif mishap == "sleep":
                self.outcome.slept = True
                self.clock.doze = draw.choice([600, 8 * 3600])

        try:
            self.RE(rigs.before_each_message(wrapper(plan(self.rig, *arguments)), prelude))
        except RunEngineInterrupted:
            self.rig.clock.sleep(draw.choice([10, DAY_S]))
            draw.choice([self.RE.resume, self.RE.resume, self.RE.abort])()
        except (InputError, InterlockError) as refusal:
            self.outcome.log.append(str(refusal))
        finally:
            self.clock.doze = 0.0

    def _stray_moves(self):
        draw, rig = self.draw, self.rig
        valves = rig.valves
        for _ in range(draw.randint(4, 14)):
            valve = draw.choice(valves)
            moves = draw.choice(
                [
                    [(valve, draw.random() < 0.7)],
                    [(valve.pulse, draw.choice([0.5, 3, 30]))],
                    [(valves.sample, True), (valves.vent, True)],
                    [(valves.sample, True), (valves.vent.pulse, draw.choice([3, 30]))],
                    [(valves.sample, False), (rig.pump, True), (valves.pump, True)],
                    [(valves.shutoff, False), (rig.supply, self._gas())],
                    [(rig.regulator2, self._pressure())],
                    [(valves.pump, False), *((each, True) for each in valves[:3])],
                    [(rig.bath.setpoint, self._temperature())],
                    [(rig.bath.running, False)],
                    [(rig.bridge, None)],
                    *self._reservoir_moves(),
                ]
            )
            for device, value in moves:
                self.outcome.log.append((device.name, value))
                try:
                    device.trigger() if value is None else device.set(value)
                except (InputError, InterlockError) as refusal:
                    self.outcome.log.append(str(refusal))
            rig.clock.sleep(draw.choice([0, 0, 20, 600]))

    def _reservoir_moves(self):
        valves = self.rig.valves
        if not self.settings.reservoir:
            return []
        charge = [(valves.sample, False), (valves.reservoir, True), (valves.shutoff, True)]
        dose = [(valves.shutoff, False), (valves.needle, False), (valves.sample, True)]
        return [[*charge, (valves.needle, True), *dose]] * 3

    def _crash(self):
        """A new process, which is told of no sample, takes the rig as it stands."""
        if self.draw.random() < 0.4:
            self._secure_by_another_file()
        self.outcome.log.append("new process")
        self._stop_process()
        self._start_process()
        self._forget_sample()
        if self.draw.random() < 0.7:
            self.rig.make_safe()

    def _forget_sample(self):
        """The simulator names its sample, but a real rig has only what was remembered."""
        self.rig.sample = None
        if self.outcome.hydride:
            self.rig.memory.recall()

    def _secure_by_another_file(self):
        """Its verdict is then trusted for a day."""
        other = self.draw.choice(
            [
                {"allow_hydrogen": False},
                {"limits": {"max_pressure": "200 bar"}},
                {"limits": {"relief_valve": f"{0.97 * self.bar} bar"}},
            ]
        )
        self.outcome.log.append(("another rig file", other))
        self._stop_process()
        self._start_process(rigs.rig_settings(*self.tables, other))
        self._forget_sample()
        self.rig.make_safe()
        self.clock.sleep(DAY_S)

    def _power_cut(self):
        """A campaign loses power at a random event, and is resumed by a new process."""
        campaign = self._campaign()
        moment = int(100 ** self.draw.random())
        dark_s = self.draw.choice([60, 3600, DAY_S])
        self.outcome.log.append(("power cut", campaign["sweep"], moment, dark_s))
        count = itertools.count(1)
        at_cut = []

        def cut(*_):
            if next(count) == moment:
                at_cut.extend([self.sim.snapshot(), self.sim.violations, len(self.operator.told)])
                raise HotbedError("the power is cut")

        with tempfile.TemporaryDirectory() as folder:
            with self._session(folder) as session, suppress(HotbedError):
                session.RE.subscribe(cut, "event")
                session.run(campaign)
            if at_cut:
                self._stand_unpowered(*at_cut, dark_s)
                Path(folder, "simulator.json").unlink()
                self._stop_process()
                self._start_process()
                with self._session(folder) as session:
                    session.resume()

    @contextmanager
    def _session(self, folder):
        with Store(folder, index=False) as store:
            session = Session(self.rig, store, "sim", interactive=False)
            try:
                yield session
            finally:
                session.RE.loop.call_soon_threadsafe(session.RE.loop.stop)

    def _stand_unpowered(self, state, violations, told, dark_s):
        """Undo the safe state that the cut gave, since a dead process could give none."""
        del self.operator.told[told:]
        state["oil"]["running"] = False
        if not self.outcome.by_hand:
            stuck = {fault.get("device") for fault in self.outcome.faults}
            opened = state["gas"]["open"]
            state["gas"]["open"] = {name: on and name in stuck for name, on in opened.items()}
            state["gas"]["pump_running"] = False
        self.sim.restore(state)
        self.clock.sleep(dark_s)
        # No software could prevent what happens in the dark. What still holds will trip again.
        with self.sim.up_to_date():
            self.sim.watch.violations = set(violations)

    def _end(self):
        with suppress(HotbedError):
            if self.draw.random() < 0.3:
                self._run(plans.shut_down, self.draw.random() < 0.5)
                if self.outcome.faults == [] and not self.sim.oil.running:
                    return
        self.outcome.log.append("make_safe")
        self.rig.make_safe()
