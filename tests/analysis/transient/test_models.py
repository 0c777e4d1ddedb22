"""The forward models, against a separate solver and against limits known in closed form."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotbed.analysis.transient import Sensor, layered_rise
from hotbed.analysis.transient.models import media
from hotbed.analysis.transient.models.layered import LayeredModel
from hotbed.analysis.transient.models.standard import StandardModel, ring_shape
from hotbed.core.errors import InputError
from support.finite_volume import Bed, step_response
from support.transients import FOAM, LARGE, METAL, MICA, POLYMER, POWDER, SMALL

SETUPS = {
    "powder": POWDER,
    "polymer": POLYMER,
    "metal": METAL,
    "foam": FOAM,
    "mica": (replace(SMALL, **MICA), Bed(1.6, 1.5e6, 3e-4), 5.0),
    "anisotropic": (SMALL, Bed(0.1, 1e6, 3e-4, k_radial=0.3), 20.0),
}
BARE_DISC = Sensor(5e-3, rings=40, ring_fill=1.0, foil_m=0.0, cover_m=0.0)


@pytest.mark.parametrize("name", SETUPS)
def test_the_layered_rise_agrees_with_finite_volumes_at_every_point(name):
    sensor, bed, duration = SETUPS[name]
    time = np.linspace(0, duration, 201)[1:]
    rise = layered_rise(
        time, sensor, bed.k, bed.rho_c, contact_m2K_W=bed.contact, k_radial=bed.k_radial
    )
    assert rise == pytest.approx(step_response(sensor, bed, duration)(time), rel=1e-3)


def test_a_bare_disc_begins_as_an_endless_plane():
    time, k, rho_c = 1e-6, 0.5, 1e6
    plane = math.sqrt(time / (math.pi * k * rho_c)) / BARE_DISC.metal_area_m2
    assert layered_rise(time, BARE_DISC, k, rho_c) == pytest.approx(plane, rel=1e-3)


def test_a_bare_disc_ends_at_its_steady_mean_temperature():
    radius = BARE_DISC.radius_m * (1 + 0.5 / BARE_DISC.rings)
    steady = 4 / (3 * math.pi**2 * radius * 0.5)
    assert layered_rise(1e9, BARE_DISC, 0.5, 1e6) == pytest.approx(steady, rel=1e-3)


@given(k=st.floats(0.01, 50), rho_c=st.floats(2e4, 4e6), contact=st.floats(0, 2e-3))
def test_the_rise_grows_with_time_and_falls_with_k(k, rho_c, contact):
    time = np.geomspace(0.05, 1000, 30)
    rise = layered_rise(time, LARGE, k, rho_c, contact_m2K_W=contact)
    assert np.all(np.diff(rise) > 0)
    assert np.all(layered_rise(time, LARGE, 1.5 * k, rho_c, contact_m2K_W=contact) < rise)


def test_there_is_no_rise_before_heating_and_none_for_an_impossible_sample():
    assert layered_rise([-1, 0], SMALL, 0.1, 1e6).tolist() == [0, 0]
    with pytest.raises(InputError, match="positive"):
        layered_rise([1], SMALL, -0.1, 1e6)


@pytest.mark.parametrize(
    ("rings", "steps"), [(4, [0.226744, 0.143365]), (10, [0.250098, 0.151323])]
)
def test_the_tabulated_shape_matches_direct_quadrature(rings, steps):
    assert np.diff(ring_shape(np.array([0.1, 0.5, 1]), rings)) == pytest.approx(steps, rel=1e-4)


TIME, POWER = np.linspace(2, 40, 20), np.full(20, 0.02)
LAYERED = LayeredModel(SMALL, TIME, POWER)
# Each model, and its two parameters of the medium.
MODELS = {
    "standard": (StandardModel(SMALL, TIME, POWER), (0, 0)),
    "bulk": (LAYERED, (0, 0)),
    "uptake": (LAYERED.of(media.uptake), (0.2, math.log(8))),
    "wall": (LAYERED.of(media.wall), (0.7, math.log(3e-3))),
    "loose layer": (LAYERED.of(media.loose_layer), (0.4, math.log(6e-4))),
    "slab": (LAYERED.of(media.Slab(8e-7)), (math.log(1e-3), math.log(0.033))),
}


@pytest.mark.parametrize("name", MODELS)
def test_derivatives_match_finite_differences(name):
    model, own = MODELS[name]
    at = np.array([math.log(0.1), math.log(2e-7), *own, 4e-4, 0.0, 0.02, 3e-3])
    for index, nudge in enumerate(np.diag([1e-3, 1e-3, 1e-3, 1e-3, 1e-6, 1e-3, 1e-2, 1e-4])):
        change = (model.evaluate(at + nudge)[0] - model.evaluate(at - nudge)[0]) / (2 * nudge.sum())
        assert model.evaluate(at)[index + 1] == pytest.approx(change, abs=2e-3 * abs(change).max())


@pytest.mark.parametrize(("time_s", "rho_c"), [(1e-7, 1.5e6), (1e9, 1e6)])
def test_uptake_is_more_capacity_if_it_is_quick_and_none_if_it_is_slow(time_s, rho_c):
    lagging = layered_rise(TIME, SMALL, 0.1, 1e6, uptake=0.5, uptake_time_s=time_s)
    assert lagging == pytest.approx(layered_rise(TIME, SMALL, 0.1, rho_c), rel=1e-6)
