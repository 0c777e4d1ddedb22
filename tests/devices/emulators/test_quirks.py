"""What real instruments do and a rig file does not say: each is emulated, and each is met."""

import dataclasses

import numpy as np
import pytest
import tomli_w

from hotbed import plans
from hotbed.core import InputError
from hotbed.core.settings import validate
from hotbed.devices import RigFault, RigSettings
from hotbed.devices.safety.gauge_doubts import uncorrected
from hotbed.plans._control.heat_pulse import heating_time
from hotbed.profiles import open_session
from support.emulated import emulated, hardware, hot_disk
from support.rigs import BRISK, GLASS, Bench, merged, rig_settings, sweep_table

TCR = 0.0047


def rig_with(*tables, **quirks):
    return emulated(merged(hardware(), {"emulated": quirks}, *tables))


def gauge(name, **keys):
    return {"gauges": {name: keys}}


def unstated(name):
    rig = hardware()
    del rig["gauges"][name]["gas_factors"]
    return rig


def fill(bench, gas="N2"):
    """Open the way from a bottle to an empty cell, at 1.2 bar."""
    rig = bench.rig
    bench.sim.gas.cell.update(air=1.0)
    rig.look()
    moves = [(rig.supply, gas), (rig.regulator1, 3e5), (rig.regulator2, 1.2e5)]
    for device, value in [*moves, *((valve, True) for valve in rig.valves[:3])]:
        device.set(value).wait()
    rig.clock.sleep(40)


def shoot(bench, power_W, duration_s):
    bridge = bench.rig.bridge
    bridge.power.put(power_W)
    bridge.duration.put(duration_s)
    bridge.trigger().wait()
    return bridge.shot


@pytest.mark.parametrize(("stated", "read"), [("pirani", 73), ("independent", 43)])
def test_a_pirani_is_corrected_for_the_gas_that_was_let_in(stated, read):
    with rig_with(gauge("vacuum", gas_factors=stated), vacuum_gauge="pirani") as bench:
        fill(bench, "Ar")
        bench.rig.valves.sample.set(False).wait()
        bench.sim.gas.cell.update(air=0.7, Ar=72.3)
        assert bench.rig.look().pressure_Pa == pytest.approx(read, abs=1)


def test_a_vacuum_gauge_whose_top_rounds_down_is_not_believed_above_it():
    with rig_with() as bench:
        bench.sim.gas.cell.update(air=500.0)
        assert bench.rig.gauges.vacuum.pressure.get() == 130  # 1 torr, to two digits in mbar
        assert [bench.rig.look().pressure_Pa, bench.rig.monitor.glance()] == pytest.approx(
            [500] * 2, 0.02
        )


def test_a_wide_gauge_that_reads_low_in_helium_is_corrected_or_else_named():
    with rig_with(gauge("wide", gas_factors={"He": 1.18})) as bench:
        fill(bench, "He")
        assert [bench.rig.look().pressure_Pa for _ in range(4)] == pytest.approx([1.2e5] * 4, 1e-3)
    with emulated({**unstated("wide"), "emulated": {"wide_gauge": {"He": 1.18}}}) as bench:
        fill(bench, "He")
        with pytest.raises(RigFault, match=r"in He gauges\.wide has no gas_factors"):
            [bench.rig.look() for _ in range(4)]


COMBINED = {"gas_factors": "pirani", "independent_above": "60 torr"}


@pytest.mark.parametrize(
    ("rig", "gas", "pascals", "words"),
    [
        (unstated("vacuum"), "Ar", 50, "gauges.vacuum, which has no gas_factors"),
        (unstated("vacuum"), "N2", 50, None),
        (unstated("vacuum"), "Ar", 5e3, None),
        (unstated("wide"), "Ar", 5e3, "gauges.wide"),
        (unstated("wide"), "Ar", 1.2e5, None),  # regulator 2 gives it
        ({**unstated("wide"), "regulator2": {"driver": "manual"}}, "Ar", 1.2e5, "gauges.wide"),
        (hardware(), "SF6", 50, "no factor for SF6"),
        (merged(hardware(), gauge("wide", **COMBINED)), "He", 1e3, "readings up to 100 Pa"),
        (merged(hardware(), gauge("wide", **COMBINED)), "He", 5e4, None),
        ({}, "Ar", 50, None),
    ],
)
def test_which_pressures_rest_on_an_uncorrected_gauge(rig, gas, pascals, words):
    doubt = uncorrected(rig_settings(rig), gas, pascals)
    assert words in doubt if words else doubt is None


@pytest.mark.parametrize("factors", ["pirany", 1.7, {"Xe": 3}, {"He": 0}, {"He": "0.8"}])
def test_bad_gas_factors_are_refused(factors):
    rig = merged(hardware(), gauge("wide", gas_factors=factors))
    with pytest.raises(InputError, match=r"^rig\.toml: gauges\.wide\.gas_factors: "):
        validate(RigSettings, rig, "rig.toml")


def test_check_and_the_stored_run_say_when_a_gauge_is_uncorrected(hotbed, tmp_path):
    campaign, rehearsal = tmp_path / "campaign.toml", tmp_path / "rehearsal.toml"
    campaign.write_text(
        tomli_w.dumps({"sample": GLASS, "sweep": [sweep_table("Ar", pressures=["50 Pa"])]})
    )
    with emulated(merged(unstated("vacuum"), {"regulator2": {"unit": "psig"}})) as bench:
        bench.RE(plans.purge(bench.rig, "Ar", 1))
        bench.RE(plans.settle(bench.rig, "22 degC", "50 Pa"))
        bench.rig.close()
        bench.emulators.write_rig_file(rehearsal)
        said = hotbed("check", campaign, "--rig", rehearsal)
    words = "50 Pa of Ar is read by gauges.vacuum, which has no gas_factors"
    assert (said.status, words in said.err) == (0, True)
    assert "regulator2 counts from the room" in said.err
    assert [words in step["detail"] for step in bench.steps("warning")] == [True]


def test_gauge_pressure_counts_from_the_room():
    high = {"physical": {"ambient_pressure": "955 mbar"}, "regulator2": {"unit": "psig"}}
    with rig_with(high) as bench:
        fill(bench)
        assert [bench.rig.look().pressure_Pa, bench.sim.gas.pressure_Pa] == pytest.approx(
            [1.2e5] * 2, 1e-3
        )


def test_a_room_that_is_not_as_stated_is_noticed():
    with rig_with({"regulator2": {"unit": "barg"}}, room_pressure="970 mbar") as bench:
        bench.RE(plans.purge(bench.rig, "N2", 1))
        bench.RE(plans.settle(bench.rig, "22 degC", "1.2 bar"))
    (warning,) = bench.steps("warning")
    assert "not at physical.ambient_pressure" in warning["detail"]


def test_the_idle_sensor_is_read_finely_and_free_of_thermal_voltages():
    with rig_with(thermal_voltage="20 uV") as bench:
        ohms = np.array([bench.rig.bridge.driver.read_resistance() for _ in range(40)])
        errors_K = (ohms / bench.sim.sensor.resistance(bench.rig.clock.now()) - 1) / TCR
    assert abs(errors_K.mean()) < 2e-3
    assert 0.3e-3 < errors_K.std() < 1.3e-3


def test_the_meters_creep_reaches_neither_the_drift_record_nor_the_transient():
    def rises_K(creep):
        quiet = {"simulator": {"noise": "0 K"}}
        with rig_with(quiet, meter_noise="0 V", meter_creep=creep) as bench:
            shot = shoot(bench, 0.004, 320.0)
        return np.concatenate([shot.drift_change, shot.change]) / TCR

    assert rises_K("5 uV") == pytest.approx(rises_K("0 V"), abs=1e-4)


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("duration_s", [1.0, 20.0])
def test_a_pulse_lasts_as_asked_on_either_mains_with_no_trigger_link(mains_hz, duration_s):
    with rig_with({"bridge": {"trigger_link": False}}, mains_hz=mains_hz) as bench:
        shot, (pulse,) = shoot(bench, 0.03, duration_s), bench.sim.sensor.pulses
    assert duration_s <= pulse.end - pulse.start < duration_s + 0.4
    assert len(shot.time_s) > 195
    assert (np.diff(shot.change[::10]) > 0).all()


@pytest.mark.parametrize("link", [True, False])
def test_a_pulse_that_the_source_cut_short_is_blamed_on_the_source(link):
    with rig_with({"bridge": {"trigger_link": link}}, source_pace=0.0) as bench:
        with pytest.raises(RigFault, match=r"2400.* lasted 7 s, not the 76 s asked for"):
            shoot(bench, 0.03, 76.0)
        assert bench.sim.sensor.current_A == 0


@pytest.mark.parametrize(("field", "words"), [("time_s", "lasted 20 s"), ("power_W", "had 0.005")])
def test_any_bridges_shot_is_compared_with_what_was_asked(field, words, monkeypatch, caplog):
    bench = Bench(BRISK)
    finish = bench.sim.bridge._finish

    def halved():
        shot = finish()
        return dataclasses.replace(shot, **{field: getattr(shot, field) / 2})

    monkeypatch.setattr(bench.sim.bridge, "_finish", halved)
    shoot(bench, 0.01, 40.0)
    assert words in bench.rig.bridge.mismatch
    assert words in caplog.text


def test_slow_lines_put_no_gap_before_the_pulse_and_count_as_rest_after_it():
    with rig_with({"protocol": {"poll": "10 s"}}) as bench:
        shot, (pulse,) = shoot(bench, 0.03, 20.0), bench.sim.sensor.pulses
        fetching_s = bench.rig.clock.now() - pulse.end
        unwatched_s = bench.rig.clock.now() - bench.rig.monitor.last.time
    assert shot.drift_time_s[-1] > -4
    assert unwatched_s < 20 < fetching_s
    assert bench.rig.bridge.last_heating.ended == pytest.approx(pulse.end, abs=1)


@pytest.mark.parametrize(("stated", "ohms"), [("rear", 12), ("front", np.inf)])
def test_the_rear_terminals_are_chosen_again_after_each_reset(stated, ohms):
    with rig_with({"bridge": {"terminals": stated}}, terminals="rear") as bench:
        assert bench.rig.bridge.driver.read_resistance() == pytest.approx(ohms, abs=0.2)
        assert stated == "front" or shoot(bench, 0.03, 2.0).r0_ohm == pytest.approx(ohms, abs=0.2)


def test_no_setpoint_stands_while_the_supply_is_shut():
    with rig_with() as bench:
        rig, setpoints = bench.rig, bench.sim.gas.setpoints_Pa
        at_rest, set_up = [bench.sim.gas.ambient_Pa, 0], [3e5, 1.2e5]
        fill(bench)
        for move, expected in [
            (lambda: rig.valves.shutoff.set(False).wait(), at_rest),
            (lambda: rig.regulator2.set(1.2e5).wait(), at_rest),
            (lambda: rig.valves.shutoff.set(True).wait(), set_up),
            (rig.pause, at_rest),
            (rig.resume, set_up),
            (rig.make_safe, at_rest),
        ]:
            move()
            assert list(setpoints.values()) == pytest.approx(expected, abs=20)


def test_a_setpoint_that_ramps_is_waited_for():
    with rig_with({"regulator2": {"timeout": "1 s"}}, regulator_ramp="5 mbar/s") as bench:
        bench.rig.regulator2.set(1.2e5).wait()
        assert bench.sim.gas.setpoints_Pa["regulator2"] == pytest.approx(1.2e5, abs=30)


@pytest.mark.parametrize(
    ("left", "words"),
    [
        ({"bath_high_fault": "50 degC"}, "high-temperature fault limit is 50.0 °C: .* 60.0 °C"),
        ({"bath_low_fault": "5 degC"}, "low-temperature fault limit is 5.0 °C: .* -10.0 °C"),
    ],
)
def test_a_campaign_that_the_baths_own_limits_would_stop_never_starts(left, words, tmp_path):
    campaign = {"sample": GLASS, "sweep": [sweep_table("N2", ["60 degC", "-10 degC"])]}
    with rig_with(**left) as bench, open_session(bench.rig, tmp_path, index=False) as session:
        with pytest.raises(RigFault, match=words):
            session.run(campaign)
        assert session.store.runs() == []


def test_the_hot_disk_program_gets_only_its_own_times_and_sensor(tmp_path):
    rig = {**hardware(), "bridge": hot_disk(tmp_path)}
    with emulated(rig, folder=tmp_path) as bench:
        with pytest.raises(RigFault, match=r"offers only 2, 3, 5, .* not 73"):
            bench.rig.bridge.duration.put(73)
        assert len(shoot(bench, 0.03, 10.0).drift_time_s) == 101
    with (
        emulated({**rig, "sensor": {"design": "5465"}}, folder=tmp_path) as bench,
        pytest.raises(RigFault, match=r"schedule's sensor is 5501: \[sensor] is a 5465"),
    ):
        shoot(bench, 0.03, 10.0)


def test_the_time_chosen_from_a_list_is_in_the_valid_window():
    rig, offered = rig_settings(), [5 * 2**n for n in range(10)]
    sensor = rig.sensor.build()
    for crossing_s in np.geomspace(10, 7000, 60):
        alpha = sensor.radius_m**2 / crossing_s
        seconds = heating_time(alpha, sensor, 0.015, rig.limits, offered)
        assert seconds in offered
        assert 0.3 < seconds / crossing_s < 1
        assert (
            2 * (alpha * heating_time(alpha, sensor, 0.01, rig.limits, [1, *offered])) ** 0.5 < 0.01
        )
