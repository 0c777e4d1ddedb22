"""Sieverts' balance, against worked values and a simulation that takes its gas from CoolProp."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given, settings
from hypothesis import strategies as st

from hotbed.analysis.sieverts import (
    Calibration,
    Count,
    Expansion,
    FreeVolumes,
    Leak,
    free_volumes,
    leak_from_decay,
)
from hotbed.core.errors import InputError

ROOM_K = 298.15
WORKED = Count(
    "H2", Calibration(150e-6, ROOM_K, noise_Pa=1e3), FreeVolumes(10e-6, 20e-6), mass_kg=1.0
)


@cache
def virial(gas, kelvin):
    return PropsSI("Bvirial", "T", round(kelvin), "P", 1e5, gas)


def density(gas, kelvin, pascal):
    return pascal / (8.314462618 * kelvin + virial(gas, round(kelvin)) * pascal)


def shared_pressure(gas, moles, spaces):
    """Of so many moles in these volumes, each with its temperature."""
    pascal = 1e5
    for _ in range(8):
        pascal *= moles / sum(volume * density(gas, kelvin, pascal) for volume, kelvin in spaces)
    return pascal


def expansion(bed_K, reservoir_Pa, cell_Pa, *, room_K=ROOM_K, reservoir_m3=150e-6):
    cell = [(10e-6, room_K), (20e-6, bed_K)]
    moles = reservoir_m3 * density("He", room_K, reservoir_Pa)
    moles += sum(volume * density("He", kelvin, cell_Pa) for volume, kelvin in cell)
    final_Pa = shared_pressure("He", moles, [(reservoir_m3, room_K), *cell])
    return Expansion(reservoir_Pa, cell_Pa, final_Pa, bed_K)


def test_the_worked_dose_and_its_uncertainty_after_one_dose_and_after_25():
    count = WORKED.begin(reservoir_Pa=20e5, cell_Pa=2e5, bed_K=573.15)
    first = count.loading(12e5, bed_K=573.15)
    assert 1e3 * first.mol_kg == pytest.approx(39.33, abs=0.01)
    assert 1e3 * first.u_mol_kg == pytest.approx(0.092, abs=0.001)
    for _ in range(24):
        count = count.refilled(from_Pa=12e5, to_Pa=20e5)
    assert 1e3 * count.loading(12e5, bed_K=573.15).u_mol_kg == pytest.approx(0.43, abs=0.005)


def test_helium_at_two_temperatures_splits_the_free_volume_and_at_one_gives_the_sum():
    calibration = Calibration(150e-6, ROOM_K, noise_Pa=20.0)
    cool, hot = (expansion(kelvin, 20e5, 0.0) for kelvin in (ROOM_K, 573.15))
    assert free_volumes(calibration, [cool, hot])[:2] == pytest.approx((10e-6, 20e-6), rel=2e-3)
    alone = free_volumes(calibration, [cool])
    assert alone.total_m3 == pytest.approx(30e-6, rel=1e-3)
    assert abs(alone.bed_m3 - 20e-6) < alone.u_of(warm=0, bed=1)


def test_a_valve_that_passed_no_helium_gives_no_volumes():
    with pytest.raises(InputError, match="did not share"):
        free_volumes(WORKED.calibration, [Expansion(20e5, 0.0, 20e5, ROOM_K)])


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.floats(1e5, 40e5), min_size=1, max_size=6), st.floats(250, 650))
def test_a_solid_that_takes_nothing_up_counts_nothing_at_any_temperature(fills_Pa, bed_K):
    count = WORKED.begin(reservoir_Pa=1e5, cell_Pa=1e5, bed_K=ROOM_K)
    pascal = 1e5
    moles = 180e-6 * density("H2", ROOM_K, pascal)
    for fill_Pa in fills_Pa:
        count = count.refilled(from_Pa=pascal, to_Pa=fill_Pa)
        moles += 150e-6 * (density("H2", ROOM_K, fill_Pa) - density("H2", ROOM_K, pascal))
        pascal = shared_pressure("H2", moles, [(160e-6, ROOM_K), (20e-6, bed_K)])
        # The second virial coefficient alone is good to about this share of the largest fill.
        allowed_mol = 5e-4 * 180e-6 * density("H2", ROOM_K, max(fills_Pa))
        assert abs(count.loading(pascal, bed_K=bed_K).mol_kg) < allowed_mol


def test_the_uncertainty_is_the_scatter_of_many_simulated_experiments():
    """Each has its own volume, gauge, room and mass, and goes up, warms, and comes back down."""
    rng = np.random.default_rng(1)
    stated = Calibration(150e-6, ROOM_K, 0.3e-6, u_room_K=0.5, noise_Pa=500.0, u_scale=0.002)
    # Each dose: the reservoir's pressure, the bed's temperature, and the moles then held.
    doses = [(20e5, 320, 0.09), (30e5, 320, 0.2), (40e5, 360, 0.21), (2e5, 360, 0.1)]
    doses += [(2e5, 360, 0.0)]
    swelling_m3_mol = 4e-6
    scores = []
    for _ in range(300):
        reservoir_m3 = rng.normal(150e-6, 0.3e-6)
        mean_room_K = rng.normal(ROOM_K, 0.5)
        scale = rng.normal(1, 0.002)

        def read(pascal, scale=scale):
            return scale * pascal + rng.normal(0, 500.0)

        expansions = []
        for bed_K in (ROOM_K, 400.0):
            room = {"room_K": rng.normal(mean_room_K, 0.5), "reservoir_m3": reservoir_m3}
            true = expansion(rng.normal(bed_K, 0.2), 20e5, 1e5, **room)
            expansions.append(Expansion(*map(read, true[:3]), bed_K))
        mass_kg = rng.normal(0.03, 1e-4)
        count = Count("H2", stated, free_volumes(stated, expansions), 0.03, 1e-4, swelling_m3_mol)
        moles = pascal = 0.0
        room_K = rng.normal(mean_room_K, 0.5)
        row = []
        for fill_Pa, bed_K, held_mol in doses:
            if moles:
                count = count.refilled(from_Pa=read(pascal), to_Pa=read(fill_Pa))
            else:
                count = count.begin(reservoir_Pa=read(fill_Pa), cell_Pa=0.0, bed_K=bed_K)
            moles += reservoir_m3 * (density("H2", room_K, fill_Pa) - density("H2", room_K, pascal))
            room_K = rng.normal(mean_room_K, 0.5)
            pores = (20e-6 - swelling_m3_mol * held_mol, rng.normal(bed_K, 0.2))
            pascal = shared_pressure(
                "H2", moles - held_mol, [(reservoir_m3 + 10e-6, room_K), pores]
            )
            found = count.loading(read(pascal), bed_K=bed_K)
            row.append((found.mol_kg - held_mol / mass_kg) / found.u_mol_kg)
        scores.append(row)
    assert np.abs(np.mean(scores, axis=0)).max() < 0.25
    assert np.std(scores, axis=0) == pytest.approx(1.0, abs=0.2)


def test_a_leak_is_measured_and_its_loss_stays_within_twice_the_uncertainty():
    rng = np.random.default_rng(2)
    times_s = np.arange(0.0, 1800.0, 20.0)
    readings = np.c_[times_s, rng.normal(11e5 - 10 * times_s, 1e3)]
    leak = leak_from_decay(
        WORKED.calibration, WORKED.volumes, readings, bed_K=ROOM_K, ambient_Pa=1e5
    )
    true_mol_s = 10 * 180e-6 / (8.314 * ROOM_K)
    assert abs(leak.conductance - true_mol_s / 10e5) < 3 * leak.u_conductance < leak.conductance

    def u_after(seconds, leak):
        count = replace(WORKED, leak=leak).begin(reservoir_Pa=11e5, cell_Pa=0.0, bed_K=ROOM_K)
        return count.held(seconds, over_ambient_Pa=10e5).loading(11e5, bed_K=ROOM_K).u_mol_kg

    assert u_after(1e4, Leak()) == u_after(0.0, leak)
    assert 2.2 * true_mol_s * 1e4 < 2 * u_after(1e4, leak)
