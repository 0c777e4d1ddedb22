"""The simulator against textbook limits, moved through its own drivers with no interlock."""

import math

import numpy as np
import pytest
from scipy.special import j1, jn_zeros

from hotbed.analysis.transient import Sensor, layered_rise
from hotbed.devices import load_rig
from hotbed.devices.sim.foil import Foil
from hotbed.devices.sim.pulse import Pulse
from hotbed.devices.sim.settings import Fault
from hotbed.devices.sim.thermal import STEP_S, Bed
from support.rigs import BRISK, CARBON, GLASS, rated_for, rig_settings


def simulator(*tables, **more):
    return load_rig(rig_settings(*tables, **more)).sim


def after(sim, seconds):
    sim.clock.sleep(seconds)
    with sim.up_to_date():
        return sim


def heat(sim, temperature_K):
    sim.bath.set_setpoint(temperature_K)
    sim.bath.set_running(True)


def pump(sim, seconds):
    sim.pump.switch(True)
    sim.valves["pump"].switch(True)
    after(sim, seconds).valves["pump"].switch(False)


def test_the_beds_centre_follows_the_bessel_series_of_a_cylinder():
    diffusion_s, bed = 20_000.0, Bed(wall_K=1.0, slow_K=0.0, lags_K=[0.0] * 4)
    zeros = jn_zeros(0, 30)
    for step in range(1, 6001):
        bed.step(1.0, diffusion_s, 1e9)
        if step in (3000, 6000):
            decay = np.exp(-(zeros**2) * step * STEP_S / diffusion_s)
            left = np.sum(2 * decay / (zeros * j1(zeros)))
            # Four modes lack the small delay of all the faster ones.
            assert 1 - bed.centre_K(0.0) == pytest.approx(left, rel=0.15)


def test_the_bath_is_rate_limited_and_overshoots():
    sim = simulator()
    heat(sim, 335.15)
    readings = [after(sim, 10).oil.oil_K for _ in range(200)]
    assert max(np.diff(readings)) * 6 == pytest.approx(2.0, abs=0.01)
    assert 335.17 < max(readings) < 336
    assert readings[-1] == pytest.approx(335.15, abs=0.01)


def test_a_closed_cell_follows_the_gas_law_and_the_watch_sees_it_burst():
    sim = simulator(BRISK)
    heat(sim, 450.0)
    assert after(sim, 7200).gas.pressure_Pa == pytest.approx(101325 * 450 / 295.15, rel=1e-3)
    assert sim.violations == ["over-pressure"]


def test_a_leak_raises_a_vacuum_at_its_stated_rate():
    sim = simulator(BRISK)
    pump(sim, 300)
    base = sim.gas.pressure_Pa
    assert base == pytest.approx(5e-3 * 133.32, rel=0.01)
    sim.inject(Fault(kind="leak", rate="6 Pa/min"))
    assert after(sim, 600).gas.pressure_Pa - base == pytest.approx(60, rel=0.01)


def test_water_leaves_only_when_hot_and_evacuated():
    def water_left(temperature_K, pumped):
        sim = simulator(BRISK, simulator={"water": 1.0})
        heat(sim, temperature_K)
        pump(sim, 3600) if pumped else after(sim, 3600)
        return sim.gas.water

    assert water_left(423.15, pumped=True) < 0.02
    assert water_left(423.15, pumped=False) > 0.75
    assert water_left(295.15, pumped=True) > 0.85


def test_gauges_show_two_digits_within_their_range():
    sim = simulator(BRISK)
    torr = 101325 / 760
    assert sim.gauges["vacuum"].read_pressure() == pytest.approx(torr)
    heat(sim, 420.0)
    assert after(sim, 7200).gauges["wide"].read_pressure() == pytest.approx(1000 * torr)
    pump(sim, 20)
    shown = sim.gauges["wide"].read_pressure() / torr
    assert shown == pytest.approx(round(sim.gas.pressure_Pa / torr, 1 - int(math.log10(shown))))


def test_the_watch_sees_each_forbidden_act():
    sim = simulator(BRISK)
    sim.valves["pump"].switch(True)
    sim.valves["sample"].switch(True)
    sim.pump.switch(True)
    sim.sensor.drive(1.0)
    assert set(after(sim, 20).violations) == {
        "over-power",
        "powder carried off",
        "pump stopped with its valve open",
        "pump valve and sample valve open together",
    }


@pytest.mark.parametrize(
    ("sample", "start", "end"), [(GLASS, 60, 296), (CARBON, 1, 71), (CARBON, 10, 195)]
)
def test_cold_hydrogen_warms_as_a_real_gas_and_comes_off_the_bed(sample, start, end):
    rig = load_rig(rig_settings(BRISK, physical={"room_temperature": "77 K"}))
    rig.load_sample(sample)
    rig.sim.gas.cell = {"H2": start * 1e5}
    heat(rig.sim, 308.15)
    assert after(rig.sim, 3000).gas.pressure_Pa == pytest.approx(end * 1e5, rel=0.05)


def test_a_long_wait_in_strides_ends_where_short_steps_do():
    def warmed(waits):
        sim = simulator(BRISK)
        heat(sim, 240.0)
        after(sim, 1800).bath.set_running(False)
        for _ in range(waits):
            after(sim, 10_000 / waits)
        return sim.bed_temperature_K

    assert warmed(1) == pytest.approx(warmed(10), abs=0.2)


@pytest.mark.parametrize(
    ("hydrogen", "air", "burns"), [(3, 97, False), (5, 95, True), (70, 30, True), (80, 20, False)]
)
def test_the_watch_knows_the_range_in_which_hydrogen_burns(hydrogen, air, burns):
    sim = simulator(BRISK)
    sim.gas.cell = {"H2": hydrogen * 1e3, "air": air * 1e3}
    after(sim, 2).sensor.drive(0.01)
    assert sim.violations == ["flammable mixture", "flammable mixture heated"] * burns


def test_the_watch_sees_high_pressure_mishandled_and_air_in_the_cold():
    sim = simulator(BRISK, rated_for(100), physical={"gauge_rating": "10 bar"})
    sim.gas.cell = {"N2": 90e5}
    pump(sim, 0.01)
    sim.valves["sample"].switch(True)
    sim.valves["vent"].switch(True)
    heat(after(sim, 60), 80.0)
    after(sim, 2000).gas.scale(0.5)
    sim.check_cell()
    assert set(sim.violations) >= {
        "gauge over its rating",
        "high pressure at the pump",
        "pressure let down too fast",
        "air let into a cold bed",
        "air in a cryogenic bed",
    }


def test_a_cold_pulse_follows_its_own_growing_power():
    """The simulator's closed form, against superposing the power that the foil really takes."""
    foil, sensor, time = Foil(12.0, 0.0), Sensor(6.4e-3), np.linspace(0, 100, 401)
    pulse = Pulse(0, np.inf, 0.03, 0.1, 4e5, 77, 1e5, sensor, 5e-4, 0.025, foil.tcr(77))
    pulse.feedback_per_K2 = foil.curvature(77)
    rise = pulse.rise(time)
    power = 0.03 * foil.resistance(77 + (rise[1:] + rise[:-1]) / 2) / foil.resistance(77)
    response = layered_rise(100 - time, sensor, 0.1, 4e5, contact_m2K_W=5e-4)
    assert power[-1] > 1.1 * 0.03
    assert rise[-1] == pytest.approx(power @ -np.diff(response), rel=0.002)
