from dataclasses import replace

import pytest

from hotbed.analysis.transient import find_sensor, reduce_transient
from hotbed.analysis.transient.calibration import MAX_SHOTS, Reference, calibrate_sensor
from hotbed.core.errors import InputError
from support.transients import FOAM, LARGE, METAL, POLYMER, errors, sample, simulate


def calibrated(setup, stated, **reference):
    shots = [simulate(*setup, seed=seed, stated=stated) for seed in range(3)]
    known = {"k": setup[1].k, "rho_c": setup[1].rho_c, **reference}
    return calibrate_sensor(shots, Reference(**known))


@pytest.mark.parametrize(("cover", "radius"), [(0.85, 1.0), (1.15, 1.0), (1.15, 1.03)])
def test_a_light_reference_corrects_the_sensor_for_every_material(cover, radius):
    stated = replace(LARGE, cover_m=LARGE.cover_m / cover, radius_m=LARGE.radius_m / radius)
    result = calibrated(FOAM, stated)
    assert result.sensor.cover_m == pytest.approx(LARGE.cover_m, rel=0.02)
    assert result.sensor.radius_m == pytest.approx(LARGE.radius_m, rel=0.002)
    assert result.sensor.relative_u_cover < 0.05
    for setup in (FOAM, POLYMER, METAL):
        after = reduce_transient(simulate(*setup, seed=9, stated=result.sensor))
        assert abs(errors(after, setup[1])[0]) < 0.005
        assert after.calibration == result.sensor.calibration != ""


def test_a_dense_reference_corrects_the_radius_and_claims_nothing_of_the_cover():
    result = calibrated(POLYMER, replace(LARGE, radius_m=0.97 * LARGE.radius_m))
    assert result.k_errors == pytest.approx((0.03, 0), abs=0.002)
    assert result.sensor.radius_m == pytest.approx(LARGE.radius_m, rel=0.002)
    assert result.sensor.relative_u_cover > 0.1


@pytest.mark.parametrize("name", ["sensor.toml", "sensor.json"])
def test_the_saved_file_gives_the_sensor_back(tmp_path, name):
    shot = replace(sample("pmma"), label='a "quoted"\nlabel \x7f é')
    result = calibrate_sensor([shot], Reference(0.19, 1.7e6))
    result.save(tmp_path / name)
    assert find_sensor(tmp_path / name) == result.sensor


@pytest.mark.parametrize("wrong", [{"k": 0.25}, {"rho_c": 1.7e4}, {"k": 13.6, "rho_c": 3.8e6}])
def test_the_wrong_reference_is_refused(wrong):
    with pytest.raises(InputError, match="no plausible cover and radius"):
        calibrated(POLYMER, LARGE, **wrong)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["bad_too_short"], "no shot is valid.*short_time"),
        (["pmma", "glass_beads"], "one sensor"),
        (["pmma"] * (MAX_SHOTS + 1), "1 to 200 shots"),
    ],
)
def test_unsuitable_shots_are_refused(names, message):
    shots = {name: sample(name) for name in set(names)}
    with pytest.raises(InputError, match=message):
        calibrate_sensor([shots[name] for name in names], Reference(0.2, 1.25e6))


def test_a_heat_capacity_in_the_wrong_unit_is_refused():
    with pytest.raises(InputError, match="ρc"):
        Reference(0.19, 1.7)
