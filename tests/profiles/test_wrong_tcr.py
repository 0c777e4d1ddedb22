import numpy as np
import pytest

from hotbed.profiles import open_session
from support.rigs import BRISK, CU_BTC, rig_settings, sweep_table

KELVIN = (423, 383, 343, 313, 293, 273, 258, 243)
CAMPAIGN = {"sample": CU_BTC, "sweep": [sweep_table("He", [f"{t} K" for t in KELVIN], repeats=2)]}


def step_at_280_K(table, truth):
    kept = table.isel({table["valid"].dims[0]: table["valid"].values})
    conditions = zip(kept["temperature_K"].values, kept["pressure_Pa"].values, strict=True)
    error = kept["k_W_mK"].values / [truth.dry_k("He", *at) for at in conditions] - 1
    cold = kept["temperature_K"].values < 280
    return np.mean(error[cold]) - np.mean(error[~cold])


@pytest.mark.parametrize("wrong", [0.03, 0.0])
def test_a_wrong_table_is_noticed_and_replay_in_place_removes_its_step(tmp_path, caplog, wrong):
    rig = rig_settings(BRISK, simulator={"faults": [{"kind": "wrong_tcr", "error": wrong}]})
    with open_session(rig, tmp_path, index=False) as session:
        session.run(CAMPAIGN)
        truth = session.rig.sim.truth
        assert ("replay --tcr in-place" in caplog.text) == bool(wrong)
        assert step_at_280_K(session.store.table(), truth) == pytest.approx(wrong, abs=0.004)
        session.store.replay(tcr="in-place")
        step = step_at_280_K(session.store.table(), truth)
    # The simulated cover differs from the stated one when cold, which alone leaves 0.3 %.
    assert abs(step) < 0.006
