import json

import numpy as np
import pytest

from hotbed.analysis.convection import rayleigh
from hotbed.analysis.transient import Sensor, Transient, reduce_transient
from hotbed.devices.sim.pulse import Pulse

PELLETS = {"porosity": 0.415, "particle_diameter_m": 3.76e-3}
FINES = {"porosity": 0.44, "particle_diameter_m": 0.44e-3}
STATES = [("N2", 293, 1.2), ("H2", 293, 60), *(("H2", 77, bar) for bar in (1, 10, 30, 60))]


def bed_at(sample, gas, kelvin, bar):
    return {**sample, "gas": gas, "temperature_K": kelvin, "pressure_Pa": 1e5 * bar}


@pytest.mark.parametrize(
    ("sample", "k", "numbers"),
    [
        (PELLETS, 0.17, (0.007, 2.3, 0.07, 8.4, 93, 400)),
        (FINES, 0.2, (0.0001, 0.03, 0.001, 0.13, 1.4, 6.1)),
    ],
)
def test_rayleigh_numbers_agree_with_a_separate_calculation(sample, k, numbers):
    for (gas, kelvin, bar), number in zip(STATES, numbers, strict=True):
        found = rayleigh(bed_at(sample, gas, kelvin, bar), k, 6.4e-3, 2.5)
        # The small numbers are given to one figure.
        assert found == pytest.approx(number, rel=0.1 if number > 0.1 else 0.2)


def convecting(bar):
    sensor, bed, time = Sensor(6.4e-3), bed_at(PELLETS, "H2", 77, bar), np.linspace(0, 90, 201)[1:]
    per_K = rayleigh(bed, 0.14, sensor.radius_m, 1.0)
    pulse = Pulse(0, np.inf, 0.028, 0.14, 6e5, 77, 1e5 * bar, sensor.at(77), 2e-4, 0.025, 0.0)
    pulse.rayleigh_per_K = per_K
    rise = pulse.rise(time) + np.random.default_rng(0).normal(0, 6e-5, len(time))
    return Transient(time, rise, 0.028, sensor, temperature_K=77, metadata=bed, u_tcr=0.01)


@pytest.mark.parametrize("method", ["layered", "iso"])
def test_each_plane_source_method_flags_a_convecting_shot(method):
    still, *moving = (reduce_transient(convecting(bar), method) for bar in (1, 10, 15, 30, 60))
    assert still.valid
    assert [("convection" in shot.flags, shot.valid) for shot in moving] == [(True, False)] * 4
    assert moving[1].k > 1.03 * still.k


@pytest.mark.parametrize(("bar", "flags"), [(1, []), (30, ["convection"])])
def test_so_do_a_wire_and_a_radial_cell(hotbed, tmp_path, bar, flags):
    time, wire, radial = np.arange(1, 201) / 2, tmp_path / "wire.csv", tmp_path / "radial.csv"
    rise = 0.5 * np.log(1000 * time) / (4 * np.pi * 0.14)
    header = "# heating_W_m: 0.5\ntime_s,rise_K"
    np.savetxt(wire, np.c_[time, rise], delimiter=",", header=header, comments="")
    radial.write_text("power_W,length_m,inner_radius_m,outer_radius_m,drop_K\n1,0.5,0.004,0.02,4\n")
    bed = ("--gas=H2", "--temperature=77 K", "--porosity=0.415", "--particle-diameter=3.76 mm")
    for path, method in ((wire, "hot_wire"), (radial, "radial_flow")):
        told = hotbed("reduce", path, "--method", method, *bed, f"--pressure={bar} bar", "--json")
        assert json.loads(told.out)[0]["flags"] == flags
