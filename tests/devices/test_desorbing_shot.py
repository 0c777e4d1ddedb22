"""A shot that drives a hydride's reaction, against an explicit solver on a fine, even mesh."""

import math

import numpy as np
import pytest

from hotbed.analysis.hydrides import find_hydride
from hotbed.devices.sim.desorbing_shot import DesorbingShot
from hotbed.devices.sim.hydride import TrueHydride
from hotbed.devices.sim.settings import SimulatorSettings
from tests.support.rigs import BRISK, HYDROGEN, Bench, rated_for

R = 8.314462618
BED_K = 298.15
K, RHO_C, DENSITY = 1.0, 1.8e6, 4150.0
RADIUS_M, CLEARANCE_M, POWER_W = 3e-3, 6e-3, 0.15
TIMES_S = np.array([1.0, 3.0, 8.0])


def ln_desorbing(kelvin, filled):
    """LaNi5 with rounded ends, written out from its parameters."""
    ends = 2 * np.log(np.expm1(-filled / 0.01) / np.expm1((filled - 1) / 0.01))
    return math.log(101325) - 32151 / (R * kelvin) + 112.8 / R + 0.13 * (filled - 0.5) + ends


def fine_rise(filled, pressure_Pa, rate_scale, cells=20):
    """The disc's mean rise, with ``cells`` across its radius."""
    size = RADIUS_M / cells
    faces = size * np.arange(3 * cells + 1)
    centres = faces[1:] - size / 2
    rise = np.zeros((2 * cells, 3 * cells))
    content = np.full(rise.shape, filled)
    seconds = 0.005
    found = []
    for step in range(1, round(TIMES_S[-1] / seconds) + 1):
        radial = np.diff(np.hstack([rise[:, :1], rise, -rise[:, -1:]]), axis=1) * faces
        axial = np.diff(np.vstack([rise[:1], rise, -rise[-1:]]), axis=0)
        heat = K * (np.diff(radial, axis=1) / centres + np.diff(axial, axis=0)) / size**2
        heat[0, :cells] += POWER_W / (2 * math.pi * RADIUS_M**2 * size)
        kelvin = BED_K + rise
        drive = np.maximum(ln_desorbing(kelvin, content) - math.log(pressure_Pa), 0)
        rate = rate_scale * 9.57 * np.exp(-16420 / (R * kelvin)) * drive * content
        content -= seconds * rate
        rise += seconds * (heat - rate * DENSITY * 7.503 * 32151) / RHO_C
        if np.isclose(step * seconds, TIMES_S).any():
            found.append(np.average(rise[0, :cells], weights=centres[:cells]))
    return np.array(found)


@pytest.fixture(scope="module")
def inert_rise():
    return fine_rise(filled=0.5, pressure_Pa=1e5, rate_scale=0.0)


@pytest.mark.parametrize(
    ("filled", "threshold_K", "rate_scale"),
    [(0.5, 0.0, 1.0), (0.5, 2.0, 30.0), (0.99, 0.0, 10.0), (0.01, 1.0, 100.0)],
)
def test_the_drop_agrees_with_a_finer_solver(inert_rise, filled, threshold_K, rate_scale):
    pressure_Pa = math.exp(ln_desorbing(BED_K + threshold_K, filled))
    truth = SimulatorSettings(ideal=True, loading=filled, rate_scale=rate_scale)
    shot = DesorbingShot(
        hydride=TrueHydride(find_hydride("LaNi5"), mass_kg=0.1, settings=truth),
        bed_density_kg_m3=DENSITY,
        temperature_K=BED_K,
        hydrogen_Pa=pressure_Pa,
        k=K,
        rho_c=RHO_C,
        power_W=POWER_W,
        radius_m=RADIUS_M,
        clearance_m=CLEARANCE_M,
    )
    expected = inert_rise - fine_rise(filled, pressure_Pa, rate_scale)
    assert shot.threshold_K == pytest.approx(threshold_K, abs=1e-6)
    assert expected[-1] > 0.02 * inert_rise[-1]
    assert shot.drop(TIMES_S, inert_rise) == pytest.approx(expected, rel=0.03, abs=0.02)


def final_rise(pressure_Pa, power_W, **simulator):
    """Of a shot on half-full LaNi5, whose branches are at 1.61 and 2.03 bar."""
    bench = Bench(BRISK, HYDROGEN, rated_for(bar=20), simulator={"loading": 0.5, **simulator})
    sample = {"name": "a", "material": "LaNi5", "porosity": 0.5, "particle_diameter": "50 um"}
    bench.rig.load_sample(sample)
    sim = bench.sim
    sim.gas.cell = {"H2": pressure_Pa}
    sim.sensor.drive(math.sqrt(power_W / 12))
    rise = sim.sensor.pulses[-1].rise(np.array([sim.clock.now() + 10]))
    bench.close()
    return float(rise[0])


def test_only_a_rise_past_the_hysteresis_is_cut_and_more_so_by_a_faster_alloy():
    def share(pressure_Pa, power_W, rate_scale):
        inert = final_rise(pressure_Pa, power_W, rate_scale=1e-9)
        return final_rise(pressure_Pa, power_W, rate_scale=rate_scale) / inert

    assert share(2.02e5, power_W=0.1, rate_scale=100.0) == 1
    assert share(2.02e5, power_W=1.0, rate_scale=1.0) < 0.99
    slow, usual, fast = (share(1.62e5, power_W=0.1, rate_scale=rate) for rate in (0.1, 1.0, 10.0))
    assert 1 > slow > usual > fast
    assert usual < 0.9
