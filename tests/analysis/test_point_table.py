"""The table of points, and its export."""

import pandas as pd
import pytest
import xarray as xr

from hotbed.analysis.beds import fit_table
from hotbed.analysis.files import read_table, write_table
from hotbed.analysis.point_table import point_table
from hotbed.analysis.table import make_table, stated_cells
from support.joint import CAPACITY_NOTE, joint_shots, with_limits, without_joint_results

SHOTS = joint_shots()
LIMITED = with_limits(SHOTS, (SHOTS.gas == "N2") & (SHOTS.temperature_K < 280))
LAST = len(SHOTS) - 1


def last_point(table, **filters):
    return point_table(table, **filters).to_dataframe().iloc[-1]


@pytest.fixture
def folder(hotbed, tmp_path):
    write_table(make_table(LIMITED), tmp_path / "shots.csv")
    assert hotbed("import", tmp_path / "shots.csv", "--data", tmp_path / "lab").status == 0
    return tmp_path / "lab"


def test_a_point_has_its_joint_result_under_the_ordinary_names():
    points = point_table(LIMITED).to_dataframe()
    firsts = LIMITED[::3]
    for name in ("k_{}W_mK", "u_k_{}W_mK", "alpha_{}m2_s", "specific_heat_{}J_kgK"):
        assert points[name.format("")].tolist() == firsts[name.format("point_")].tolist()
    assert points["upper_limit"].tolist() == [False] * 10 + [True] * 2
    assert points["flags"].tolist() == firsts["point_flags"].tolist()
    assert set(points["shots"]) == {3}
    assert points["k_apparent_W_mK"].iloc[-1] == pytest.approx(SHOTS.k_W_mK[-3:].mean())


def test_a_withheld_diffusivity_is_not_replaced_by_that_of_the_shots():
    assert point_table(SHOTS.assign(alpha_point_m2_s=None)).alpha_m2_s.isnull().all()


def test_two_joint_results_at_one_condition_stay_two_points():
    shots = joint_shots(gases=["He"], temperatures=[300, 300])
    assert point_table(point_table(shots)).shots.values.tolist() == [3, 3]


def test_one_joint_result_is_one_point_though_each_shot_has_its_own_series():
    assert point_table(SHOTS.assign(series=SHOTS.index)).shots.size == 12


def test_without_a_joint_result_a_point_is_the_mean_of_its_valid_repeats():
    shots = without_joint_results(SHOTS)
    shots.loc[[0, 1, 2, LAST], ["valid", "flags"]] = [False, "drift"]
    points = point_table(shots).to_dataframe()
    assert points["k_W_mK"].iloc[-1] == pytest.approx(shots.k_W_mK[-3:-1].mean())
    assert points[["valid", "flags", "shots"]].iloc[-1].tolist() == [True, "uptake", 2]
    assert points[["valid", "flags", "shots"]].iloc[0].tolist() == [False, "drift", 0]


def test_the_scatter_of_repeats_does_not_pass_for_the_whole_uncertainty():
    point = last_point([{"k_W_mK": 0.1}, {"k_W_mK": 0.12}])
    assert pd.isna(point.u_k_W_mK)
    assert point.u_k_fit_W_mK == pytest.approx(0.01)


def test_a_joint_fit_that_failed_makes_an_invalid_point():
    point = last_point(SHOTS.assign(k_point_W_mK=None, point_valid=False, point_flags="misfit"))
    assert (point.valid, point["flags"], point.shots) == (False, "misfit", 3)


def test_a_shot_that_is_invalid_alone_may_count_in_the_joint_fit():
    shots = SHOTS.copy()
    shots.loc[LAST, ["valid", "flags"]] = [False, "short_time"]
    point = last_point(shots)
    assert point.k_W_mK == SHOTS.k_point_W_mK[LAST]
    assert "not valid by itself" in point.point_notes


@pytest.mark.parametrize("how", ["filtered", "set_aside", "marked by hand", "deleted from a file"])
def test_a_shot_that_is_left_out_does_not_come_back(how, tmp_path):
    table = SHOTS.copy()
    filters = {}
    if how == "filtered":
        filters = {"without": f"row={LAST + 1}"}
    elif how == "deleted from a file":
        write_table(make_table(SHOTS), path := tmp_path / "shots.csv")
        path.write_text("\n".join(path.read_text().splitlines()[:-1]))
        table = read_table(path)
    else:
        table.loc[LAST, ["valid", "flags"]] = [False, how if how == "set_aside" else ""]
    point = last_point(table, **filters)
    assert point.k_W_mK == pytest.approx(SHOTS.k_W_mK[-3:-1].mean())
    assert (point["flags"], point.shots) == ("uptake;shots_left_out", 2)
    assert point.u_k_W_mK > point.k_W_mK - SHOTS.k_point_W_mK[LAST]
    assert CAPACITY_NOTE not in point.point_notes
    (fit,) = fit_table(table, **filters)
    assert any("used a shot that is left out: 1" in note for note in fit.notes)


def test_leaving_a_shot_out_does_not_turn_an_upper_limit_into_a_value():
    assert last_point(LIMITED, without="repeat=1").upper_limit


@pytest.mark.parametrize(
    ("filters", "count"),
    [
        ({"where": "gas=He"}, 6),
        ({"where": "upper_limit=false"}, 10),
        ({"without": "flags=upper_limit"}, 10),
        ({"where": ["gas=N2", "repeat=2"]}, 6),
    ],
)
def test_filters_choose_points(filters, count):
    assert point_table(LIMITED, **filters).shots.size == count


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".nc"])
def test_exported_points_read_back_and_give_the_same_fit(hotbed, folder, tmp_path, suffix):
    path = tmp_path / f"points{suffix}"
    outcome = hotbed("export", path, "--data", folder, "--points")
    assert "Wrote 12 points" in outcome.out
    assert "For 2 points, k_W_mK is only an upper limit" in outcome.out
    points = read_table(path)
    assert set(points.source_file.values) == {"shots.csv"}
    of_folder = ["run_uid", "source_file"]
    xr.testing.assert_equal(points.drop_vars(of_folder), point_table(LIMITED).drop_vars(of_folder))
    (of_points,) = fit_table(points)
    (of_shots,) = fit_table(LIMITED)
    assert of_points.parameters == of_shots.parameters
    assert of_points.findings == of_shots.findings


def test_a_note_stays_text_in_an_export_of_points(tmp_path):
    points = point_table(SHOTS.assign(point_notes="=1+1", point_id="@" + SHOTS.point_id))
    write_table(points, tmp_path / "points.csv")
    written = pd.read_csv(tmp_path / "points.csv")
    assert (written.point_notes[0], written.point_id[0]) == ("'=1+1", "'@run/0")
    assert "k_point_W_mK" not in written


@pytest.mark.parametrize("option", [(), ("--points",)])
def test_export_says_that_a_filter_took_a_shot_from_a_joint_fit(hotbed, folder, tmp_path, option):
    outcome = hotbed("export", tmp_path / "t.csv", "--data", folder, "--without", "row=1", *option)
    assert "The joint fit of 1 point used a shot that is left out" in outcome.out


@pytest.mark.parametrize("option", [(), ("--points",)])
def test_export_says_that_reductions_are_mixed(hotbed, tmp_path, option):
    write_table(without_joint_results(SHOTS, SHOTS.gas == "N2"), tmp_path / "shots.csv")
    hotbed("import", tmp_path / "shots.csv", "--data", tmp_path / "lab")
    export = ("export", tmp_path / "t.csv", "--data", tmp_path / "lab", *option)
    assert "layered 2, shot by shot" in hotbed(*export).out
    assert "Note" not in hotbed(*export, "--where", "gas=He").out


def test_a_users_own_column_of_shots_is_not_taken_for_a_table_of_points(tmp_path, caplog):
    (tmp_path / "own.csv").write_text("temperature_K,k_W_mK,shots\n300,0.1,1\n300,0.12,2\n")
    assert point_table(read_table(tmp_path / "own.csv")).shots.item() == 2
    assert "columns not read: 'shots'" in caplog.text


def test_a_row_is_identified_without_the_columns_that_it_does_not_fill():
    given = {"k_W_mK": 0.2, "pressure_Pa": 0.0, "valid": False, "method": "flash"}
    (row,) = make_table([given]).to_dataframe().to_dict("records")
    assert stated_cells(row) == given
    assert stated_cells(row | {"upper_limit": True}) == given | {"upper_limit": True}
