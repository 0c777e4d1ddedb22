import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotbed.analysis.transient import (
    TcrTable,
    nickel_ratio,
    rise_from_change,
    tcr_disagreement,
    tcr_in_place,
)
from hotbed.core.errors import InputError

SWEEP_K = np.repeat([243.0, 263, 278, 293, 333, 378, 423], 3)
GRID_K = np.arange(243.0, 424, 5)


def foil_ohm(temperature_K):
    """A foil that is not generic nickel."""
    celsius = temperature_K - 273.15
    return 12 * (1 + 5.3e-3 * celsius + 7.1e-6 * celsius**2)


def foil_tcr(temperature_K):
    return (foil_ohm(temperature_K + 0.5) - foil_ohm(temperature_K - 0.5)) / foil_ohm(temperature_K)


def derived(seed=0):
    bath_error = np.repeat(np.random.default_rng(seed).normal(0, 0.02, 7), 3)
    return tcr_in_place(SWEEP_K, foil_ohm(SWEEP_K + bath_error))


def test_generic_nickel_has_the_standard_ratio_at_100_degrees():
    assert nickel_ratio(373.15) == pytest.approx(1.618, abs=5e-4)


@pytest.mark.parametrize("seed", range(5))
def test_a_sweep_gives_its_own_tcr(seed):
    assert derived(seed).tcr(GRID_K) == pytest.approx(foil_tcr(GRID_K), rel=0.005)


@pytest.mark.parametrize("seed", range(5))
def test_four_temperatures_are_enough_for_a_foil_shaped_like_nickel(seed):
    bath = np.array([243.0, 293, 333, 423])
    real = bath + np.random.default_rng(seed).normal(0, 0.02, 4)
    slope = nickel_ratio(GRID_K + 0.5) - nickel_ratio(GRID_K - 0.5)
    table = tcr_in_place(bath, nickel_ratio(real) + 0.04)
    assert table.tcr(GRID_K) == pytest.approx(slope / (nickel_ratio(GRID_K) + 0.04), rel=0.002)


def test_a_table_that_is_wrong_in_the_cold_is_reported_there():
    rows = np.arange(240.0, 431)
    assert tcr_disagreement(derived(), TcrTable(rows, foil_tcr(rows))) is None
    wrong = TcrTable(rows, foil_tcr(rows) * np.where(rows < 280, 1.03, 1))
    assert "% high from 243 to 279 K" in tcr_disagreement(derived(), wrong)


@pytest.mark.parametrize(
    ("temperatures", "noise_K", "cause"),
    [
        ([250, 250.5, 300, 350], 0, "4 or more temperatures"),
        ([290, 293, 296, 299], 0.3, "cannot fix the TCR"),
        ([250, 280, 310, 340, 370], 3, "cannot fix the TCR"),
        ([300, 400, 500, 650], 0, "Curie"),
    ],
)
def test_a_sweep_that_cannot_fix_the_tcr_is_refused(temperatures, noise_K, cause):
    real = temperatures + noise_K * (-1) ** np.arange(len(temperatures))
    with pytest.raises(InputError, match=cause):
        tcr_in_place(temperatures, foil_ohm(real))


@given(temperature=st.floats(220, 500), rise=st.floats(-1, 10))
def test_a_change_of_resistance_gives_back_the_rise(temperature, rise):
    table = TcrTable.from_record(TcrTable.nickel().record())
    change = nickel_ratio(temperature + rise) / nickel_ratio(temperature) - 1
    found = rise_from_change(change, table.tcr(temperature), table.curvature(temperature))
    assert found == pytest.approx(rise, rel=3e-4, abs=1e-9)


@pytest.mark.parametrize(
    "rows", [([], []), ([300], [5.0]), ([300, 300], [0.005, 0.004]), ([300, 310], [0.005])]
)
def test_a_bad_table_is_refused(rows):
    with pytest.raises(InputError):
        TcrTable(*rows)
